"""The state before a wall's first gate: a product of cells, each a single digit or a multiplet's state on two sites."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.coupling import clebsch_gordan
from bethevqe.circuits.program import Program, moves_from_lists, rotations_of
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.states.mps.blocks import Site
from bethevqe.states.mps.matrix_product import MatrixProduct

_ZERO = 1e-12  # a smaller Clebsch-Gordan coefficient is the rounding error of one that vanishes


class Cell(NamedTuple):
    """One site with `magnons` as its digit or, if `pair_spin` is given, two sites of that total spin and digit sum."""

    magnons: int
    pair_spin: int | None = None

    @property
    def sites(self) -> int:
        return 1 if self.pair_spin is None else 2

    def amplitudes(self, d: int) -> dict[tuple[int, ...], float]:
        """Return the amplitude of each of its ditstrings, in their order."""
        if self.pair_spin is None:
            return {(self.magnons,): 1.0}
        coefficients = clebsch_gordan(d - 1, d)[d - 1 - self.pair_spin]
        firsts = range(max(0, self.magnons - d + 1), min(self.magnons, d - 1) + 1)
        return {(m, self.magnons - m): float(coefficients[m, self.magnons - m]) for m in firsts}


def singlet(d: int) -> Cell:
    return Cell(magnons=d - 1, pair_spin=0)


@dataclass(frozen=True)
class Start:
    """A row of cells that fills the chain, and lies in a sector."""

    sector: Sector
    cells: tuple[Cell, ...]

    @property
    def first_sites(self) -> list[int]:
        """The first site of each cell."""
        return [0, *itertools.accumulate(cell.sites for cell in self.cells[:-1])]

    @property
    def paired_bonds(self) -> list[int]:
        """The bonds that lie within a cell."""
        return [site for site, cell in zip(self.first_sites, self.cells, strict=True) if cell.sites == 2]

    @property
    def polarised_sites(self) -> dict[int, int]:
        """The digit of each single site that has S^z = s or -s."""
        singles = {
            site: cell.magnons for site, cell in zip(self.first_sites, self.cells, strict=True) if cell.sites == 1
        }
        return {site: digit for site, digit in singles.items() if digit in (0, self.sector.levels - 1)}

    def state(self) -> MatrixProduct:
        """Return the state."""
        blocks: list[Site] = []
        to_come = self.sector.magnons
        one = np.ones((1, 1), dtype=complex)
        for cell in self.cells:
            amplitudes = {digits: x for digits, x in cell.amplitudes(self.sector.levels).items() if abs(x) > _ZERO}
            blocks.append({(to_come, digits[0]): one for digits in amplitudes})
            if cell.sites == 2:
                blocks.append({(to_come - first, second): x * one for (first, second), x in amplitudes.items()})
            to_come -= cell.magnons
        return MatrixProduct(self.sector.enclosing, blocks)

    def program(self) -> Program:
        """Return the Gray gates that prepare it. Each leaves one ditstring its amplitude, and moves the rest on."""
        digits: list[int] = []
        targets = []
        theta = []
        for site, cell in zip(self.first_sites, self.cells, strict=True):
            amplitudes = cell.amplitudes(self.sector.levels)
            ditstrings = list(amplitudes)
            values = list(amplitudes.values())
            digits += ditstrings[0]
            for index, ditstring in enumerate(ditstrings[:-1]):
                later = values[index + 1 :]
                moved = later[0] if len(later) == 1 else np.linalg.norm(later)  # the last gate sets the last sign
                targets.append((site, site + 1, *ditstring))
                theta.append(np.arctan2(moved, values[index]))
        moves = moves_from_lists(targets, edges=np.zeros(len(targets) + 1, dtype=int), controls=[], amounts=1)
        rotations = rotations_of(np.array(theta), np.zeros(len(theta)))
        return Program(self.sector, np.array(digits, dtype=np.int8), moves, rotations, phase=1)


def _interleaved(*groups: list[Cell]) -> tuple[Cell, ...]:
    """Spread each group of cells evenly over one row."""
    placed = [((index + 0.5) / len(group), cell) for group in groups for index, cell in enumerate(group)]
    return tuple(cell for _, cell in sorted(placed, key=lambda item: item[0]))


def even_start(sector: Sector) -> Start:
    """Return a start for an antiferromagnet's lowest state, without looking at any state.

    It has as many singlets as the sector allows, with polarised sites spread among them. One cell takes the rest of
    S^z. The total spin is then |S^z|, unless n is odd and |S^z| < s. A content has its digits spread evenly.
    """
    if isinstance(sector, ContentSector):
        return Start(sector, _interleaved(*([Cell(digit)] * count for digit, count in enumerate(sector.content))))

    top = sector.levels - 1
    excess = top * sector.sites - 2 * sector.magnons  # 2 S^z
    if sector.sites % 2 and abs(excess) < top:
        singlets = [singlet(sector.levels)] * (sector.sites // 2)
        return Start(sector, _interleaved(singlets, [Cell((top - excess) // 2)]))

    polarised = abs(excess) // top
    polarised -= (sector.sites - polarised) % 2
    rest = (abs(excess) - top * polarised) // 2
    sign = 1 if excess >= 0 else -1
    extra_pair = [Cell(top - sign * rest, pair_spin=rest)] if rest else []
    singlets = [singlet(sector.levels)] * ((sector.sites - polarised) // 2 - len(extra_pair))
    return Start(sector, _interleaved(singlets, [Cell(0 if sign > 0 else top)] * polarised, extra_pair))


def has_least_spin(start: Start) -> bool:
    """Tell whether the start's total spin is |S^z|, as gates that keep the total spin need it to be."""
    sector = start.sector
    top = sector.levels - 1
    twice_the_spins = sum(top if cell.pair_spin is None else 2 * cell.pair_spin for cell in start.cells)
    return twice_the_spins == abs(top * sector.sites - 2 * sector.magnons)
