"""The starts that overlap most with a state, by a beam search from the left.

The first cells of a start have a probability in the state: that of finding them if those sites are measured. The search
keeps the likeliest beginnings for each length and each number of magnons, and extends each by every cell.
"""

import heapq
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.families import Family, Isotropic
from bethevqe.circuits.brickwall.products import on_ditstrings
from bethevqe.circuits.brickwall.starts import Cell, Start, singlet
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.states.base import SectorState

_BEAM_WIDTH = 6
_LEAST_SCHMIDT_WEIGHT = 1e-8  # the overlaps only rank the starts
_LEAST_SHARE = 1e-10  # of a beginning's probability, that a further cell must leave. Less is rounding error


class _Beginning(NamedTuple):
    """Some first cells, their probability, and their overlap with each Schmidt state of their sites."""

    cells: tuple[Cell, ...]
    probability: float
    overlaps: np.ndarray


def _cells_for(sector: Sector, family: Family) -> list[Cell]:
    """Return the cells that a start may have. For isotropic gates each has the spin |S^z|, and so has their product."""
    d = sector.levels
    top = d - 1
    if isinstance(family, Isotropic):
        if 2 * sector.magnons <= top * sector.sites:
            return [Cell(0), *(Cell(top - spin, spin) for spin in range(top))]
        return [Cell(top), *(Cell(top + spin, spin) for spin in range(top))]
    digits = [Cell(digit) for digit in range(d)]
    if isinstance(sector, ContentSector):
        return digits
    return [*digits, singlet(d)]


def _keeps_content(sector: Sector, cells: tuple[Cell, ...]) -> bool:
    if not isinstance(sector, ContentSector):
        return True
    return all(count <= sector.content[cell.magnons] for cell, count in Counter(cells).items())


def nearest_starts(state: SectorState, sector: Sector, family: Family) -> list[Start]:
    """Return a few starts for a family's gates, the one of the largest overlap first. There may be none."""
    tensors, _, weights = on_ditstrings(state, _LEAST_SCHMIDT_WEIGHT)
    amplitudes = {cell: cell.amplitudes(sector.levels) for cell in _cells_for(sector, family)}
    by_length: list[dict[int, list[_Beginning]]] = [defaultdict(list) for _ in range(sector.sites + 1)]
    by_length[0][0].append(_Beginning((), 1.0, np.ones(1)))

    def likeliest(beginnings: list[_Beginning]) -> list[_Beginning]:
        return heapq.nlargest(_BEAM_WIDTH, beginnings, key=lambda beginning: beginning.probability)

    def extended(beginning: _Beginning, site: int, cell: Cell) -> _Beginning:
        total = np.zeros(len(weights[site + cell.sites]), dtype=complex)
        for digits, amplitude in amplitudes[cell].items():
            overlaps = beginning.overlaps
            for tensor, digit in zip(tensors[site:], digits, strict=False):
                overlaps = overlaps @ tensor[:, digit]
            total += amplitude * overlaps
        return _Beginning((*beginning.cells, cell), np.abs(total) ** 2 @ weights[site + cell.sites], total)

    for site in range(sector.sites):
        cells = [cell for cell in amplitudes if site + cell.sites <= sector.sites]
        for magnons, beginnings in by_length[site].items():
            for beginning in likeliest(beginnings):
                for cell in cells:
                    longer = extended(beginning, site, cell)
                    if longer.probability > _LEAST_SHARE * beginning.probability and _keeps_content(
                        sector, longer.cells
                    ):
                        by_length[site + cell.sites][magnons + cell.magnons].append(longer)
    return [Start(sector, whole.cells) for whole in likeliest(by_length[-1][sector.magnons])]
