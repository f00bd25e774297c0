"""What the shots of an energy setting can read on a matrix product, and how likely each reading is.

A shot enters the estimate only through the sum of its bonds' eigenvalues, and few magnons allow few such sums. Their
chances follow from one pass along the chain, so any number of shots is drawn at once, with their exact distribution.
"""

import itertools
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from bethevqe.execution.shots.settings import Outcomes, Plan, Setting
from bethevqe.states.mps.blocks import Site, bond_sizes

_IMPOSSIBLE = 1e-24  # a chance that no number of shots can show


def _first_site_last(sites: Sequence[Site], magnons: int, levels: int) -> list[Site]:
    """Return the state with its first site moved behind the last. Meanwhile the bonds carry its digit along."""
    held = [m for m in range(levels) if (magnons, m) in sites[0]]
    bonds = [*map(bond_sizes, sites[1:]), {0: 1}]
    rolled: list[Site] = []
    for site, rows, columns in zip(sites[1:], bonds, bonds[1:], strict=False):
        rolled.append({})
        for r, m in itertools.product(range(magnons + 1), range(levels)):
            shapes = [(rows.get(r - first, 0), columns.get(r - first - m, 0)) for first in held]
            parts = [site.get((r - first, m), np.zeros(shape)) for first, shape in zip(held, shapes, strict=True)]
            if (block := scipy.linalg.block_diag(*parts)).size:
                rolled[-1][r, m] = block
    head = np.hstack([sites[0][magnons, first] for first in held])
    rolled[0] = {(r, m): head @ block for (r, m), block in rolled[0].items() if r == magnons}
    return [*rolled, {(first, first): np.ones((1, 1)) for first in held}]


def _readings(
    sites: Sequence[Site], rotation: np.ndarray, levels: int
) -> dict[tuple[int, tuple[int, ...]], np.ndarray]:
    """Return the matrices of one or two sites after a rotation, by the magnons to come and the digits that are read."""
    digits = list(np.ndindex((levels,) * len(sites)))
    result: dict[tuple[int, tuple[int, ...]], np.ndarray] = {}
    for r, (column, before) in itertools.product(bond_sizes(sites[0]), enumerate(digits)):
        keys = [(r - sum(before[:j]), m) for j, m in enumerate(before)]
        if all(key in site for key, site in zip(keys, sites, strict=True)):
            matrix = sites[0][keys[0]] if len(sites) == 1 else sites[0][keys[0]] @ sites[1][keys[1]]
            for row in np.flatnonzero(rotation[:, column]):
                result[r, digits[row]] = result.get((r, digits[row]), 0) + rotation[row, column] * matrix
    return result


def shot_classes(plan: Plan, setting: Setting, sites: Sequence[Site]) -> Outcomes:
    """Return one ditstring for each energy that a shot of this setting can read, and the chance of that energy."""
    sector, starts = plan.sector, {places[0]: name for name, places in setting.factors}
    rolled = int(sector.sites - 1 in starts)  # then the ring's last bond is measured
    sites = _first_site_last(sites, sector.magnons, sector.levels) if rolled else sites
    bases = {name: (plan.eigenbasis(name)[0], cirq.unitary(plan.eigenbasis(name)[1])) for name in set(starts.values())}
    unmeasured = np.zeros(sector.levels), np.eye(sector.levels)
    # By the magnons to come and the energy so far: the bond's density matrix, that energy, and digits that give it.
    classes: dict[tuple[int, float], tuple] = {(sector.magnons, 0.0): (np.ones((1, 1)), 0.0, ())}
    place = 0
    while place < sector.sites:
        energies, rotation = bases.get(starts.get(place + rolled, ""), unmeasured)
        group = sites[place : place + (2 if place + rolled in starts else 1)]
        readings, onward = _readings(group, rotation, sector.levels), dict[tuple[int, float], tuple]()
        for ((r, _), (density, energy, example)), ((at, digits), matrix) in itertools.product(
            classes.items(), readings.items()
        ):
            if at == r:
                total = energy + energies[np.ravel_multi_index(digits, (sector.levels,) * len(digits))]
                key, part = (r - sum(digits), round(total, 9)), matrix.conj().T @ density @ matrix
                before = onward.get(key, (0, total, example + digits))
                onward[key] = before[0] + part, *before[1:]
        classes, place = onward, place + len(group)
    ends = [(density[0, 0].real, example) for (r, _), (density, _, example) in classes.items() if not r]
    chances, examples = zip(*(end for end in ends if end[0] > _IMPOSSIBLE), strict=True)
    return np.roll(np.array(examples, dtype=np.int8), rolled, axis=1), np.array(chances)
