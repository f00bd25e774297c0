"""What the shots of an energy setting can read on a matrix product, and how likely each reading is.

A shot enters the estimate only through the sum of its bonds' eigenvalues, and few magnons allow few such sums. Their
chances follow from one pass along the chain, so any number of shots is drawn at once, with their exact distribution.

The pass sorts the readings of the sites so far into classes, by their energy and by the magnons still to come. A class
has a density matrix rho on the bond. Reading the next digits, whose matrix is M, takes it to M^+ rho M.

As in `states/mps`, a site maps (r, m) to a matrix, where r magnons lie on the sites from this one on, and m on it.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.linalg

from bethevqe.execution.shots.qudit_plan import Outcomes, QuditPlan
from bethevqe.execution.shots.settings import Setting
from bethevqe.states.mps.blocks import Site, bond_sizes

_IMPOSSIBLE = 1e-24  # a chance that no number of shots can show
_ENERGY_DECIMALS = 9  # sums of eigenvalues that agree to so many decimals differ by rounding alone

Digits = tuple[int, ...]


class _Readout(NamedTuple):
    """How a bond, or a site in no bond, is read: the `rotation` of its `width` sites, and each reading's energy."""

    width: int
    rotation: np.ndarray
    energies: np.ndarray


class _ClassKey(NamedTuple):
    magnons_to_come: int
    rounded_energy: float


class _ShotClass(NamedTuple):
    """The readings of the sites so far that have one key.

    Attributes:
        density: Their summed density matrix on the bond.
        energy: The sum of their bonds' eigenvalues.
        example: One of these readings.
    """

    density: np.ndarray
    energy: float
    example: Digits


def _first_site_last(sites: Sequence[Site], magnons: int, dimension: int) -> list[Site]:
    """Return the state with its first site moved behind the last.

    The bonds carry that site's digit along. So each matrix becomes block diagonal, with a block for each such digit.
    """
    carried_digits = [m for m in range(dimension) if (magnons, m) in sites[0]]
    sizes = [*map(bond_sizes, sites[1:]), {0: 1}]

    moved: list[Site] = []
    for site, (rows, columns) in zip(sites[1:], itertools.pairwise(sizes), strict=True):
        matrices: Site = {}
        for r, m in itertools.product(range(magnons + 1), range(dimension)):
            blocks = []
            for carried in carried_digits:
                old_r = r - carried
                empty = np.zeros((rows.get(old_r, 0), columns.get(old_r - m, 0)))
                blocks.append(site.get((old_r, m), empty))
            matrix = scipy.linalg.block_diag(*blocks)
            if matrix.size:
                matrices[r, m] = matrix
        moved.append(matrices)

    # The first site's amplitudes go into the new first site, and the new last site only puts the digit down.
    amplitudes = np.hstack([sites[0][magnons, carried] for carried in carried_digits])
    moved[0] = {(r, m): amplitudes @ matrix for (r, m), matrix in moved[0].items() if r == magnons}
    moved.append({(carried, carried): np.ones((1, 1)) for carried in carried_digits})
    return moved


def _matrix_of(sites: Sequence[Site], r: int, digits: Digits) -> np.ndarray | None:
    """Return the product of some sites' matrices for these digits, or None where the state has no such part."""
    keys = [(r - sum(digits[:place]), m) for place, m in enumerate(digits)]
    if not all(key in site for key, site in zip(keys, sites, strict=True)):
        return None
    if len(sites) == 1:
        return sites[0][keys[0]]
    return sites[0][keys[0]] @ sites[1][keys[1]]


def _rotated_matrices(
    sites: Sequence[Site], rotation: np.ndarray, ditstrings: Sequence[Digits]
) -> dict[int, dict[int, np.ndarray]]:
    """Return the matrices of one or two sites after a rotation, as [magnons to come][index of the digits read]."""
    rotated: dict[int, dict[int, np.ndarray]] = {}
    for r in bond_sizes(sites[0]):
        rotated[r] = {}
        for column, digits in enumerate(ditstrings):
            matrix = _matrix_of(sites, r, digits)
            if matrix is None:
                continue
            for row in np.flatnonzero(rotation[:, column]).tolist():
                rotated[r][row] = rotated[r].get(row, 0) + rotation[row, column] * matrix
    return rotated


def _after_reading(
    classes: dict[_ClassKey, _ShotClass], sites: Sequence[Site], readout: _Readout, dimension: int
) -> dict[_ClassKey, _ShotClass]:
    """Return the classes once the next one or two `sites` have been read."""
    ditstrings = list(np.ndindex((dimension,) * readout.width))
    matrices = _rotated_matrices(sites, readout.rotation, ditstrings)
    onward: dict[_ClassKey, _ShotClass] = {}
    for (r, _), before in classes.items():
        for index, matrix in matrices.get(r, {}).items():
            digits = ditstrings[index]
            energy = before.energy + readout.energies[index]
            density = matrix.conj().T @ before.density @ matrix
            key = _ClassKey(r - sum(digits), round(energy, _ENERGY_DECIMALS))
            known = onward.get(key)
            if known is None:
                onward[key] = _ShotClass(density, energy, before.example + digits)
            else:
                onward[key] = _ShotClass(known.density + density, known.energy, known.example)
    return onward


def _bond_readouts(plan: QuditPlan, setting: Setting) -> dict[int, _Readout]:
    """Return the readout of each bond of a setting, by the bond's first site."""
    by_name = {}
    for term in setting.terms:
        if term.name not in by_name:
            eigenvalues, rotation = plan.operators.eigenbasis(term)
            by_name[term.name] = _Readout(2, cirq.unitary(rotation), eigenvalues)
    return {term.sites[0]: by_name[term.name] for term in setting.terms}


def shot_classes(plan: QuditPlan, setting: Setting, sites: Sequence[Site]) -> Outcomes:
    """Return one ditstring for each energy that a shot of this setting can read, and the chance of that energy."""
    sector = plan.sector
    dimension = sector.levels
    readouts = _bond_readouts(plan, setting)
    lone_site = _Readout(1, np.eye(dimension), np.zeros(dimension))

    # If a ring's last bond is measured, the pass begins at the second site, so that this bond's sites are neighbours.
    shift = 0
    if sector.sites - 1 in readouts:
        shift = 1
        sites = _first_site_last(sites, sector.magnons, dimension)

    classes = {_ClassKey(sector.magnons, 0.0): _ShotClass(np.ones((1, 1)), 0.0, ())}
    place = 0
    while place < sector.sites:
        readout = readouts.get(place + shift, lone_site)
        classes = _after_reading(classes, sites[place : place + readout.width], readout, dimension)
        place += readout.width

    examples = []
    chances = []
    for key, shot_class in classes.items():
        chance = shot_class.density[0, 0].real
        if key.magnons_to_come == 0 and chance > _IMPOSSIBLE:
            examples.append(shot_class.example)
            chances.append(chance)
    return Outcomes(np.roll(np.array(examples, dtype=np.int8), shift, axis=1), np.array(chances))
