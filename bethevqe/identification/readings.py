"""A given state in one basis, with its energy and variance; and the usual change of basis that suits it best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task
from bethevqe.states.base import SectorState
from bethevqe.states.reading.basis_changes import Change, in_other_bases, usual_changes
from bethevqe.states.reading.parts import OUTSIDE, Part

EIGENSTATE_VARIANCE = 1e-4  # below which a state counts as an eigenstate; converged DMRG gives less
_CLEARLY_LESS = 0.5  # of the variance, which a change must reach; one that is a symmetry of H leaves it as it is


@dataclass(frozen=True)
class Reading:
    """The given state in one basis.

    Attributes:
        parts: Its parts in the sectors, the heaviest first. Each has its own energy and residual.
        changes: The changes of basis that were made.
        energy: <H> of the whole.
        variance: <H^2> - <H>^2 of the whole.
    """

    parts: list[Part]
    changes: tuple[Change, ...]
    energy: float
    variance: float

    @property
    def is_in_one_sector(self) -> bool:
        """Whether its heaviest part holds all but `OUTSIDE` of the weight."""
        return self.parts[0].weight >= 1 - OUTSIDE

    @property
    def main_parts(self) -> list[Part]:
        """The parts that hold all but `OUTSIDE` of the weight, and the lighter ones that are eigenstates, not noise."""
        main = []
        weight = 0.0
        for part in self.parts:
            if weight < 1 - OUTSIDE or moments_of(part.state).variance < EIGENSTATE_VARIANCE:
                main.append(part)
            weight += part.weight
        return main


class Moments(NamedTuple):
    """<H> and <H^2> - <H>^2."""

    energy: float
    variance: float


def moments_of(state: SectorState) -> Moments:
    """Return the moments of a part of a `Reading`."""
    assert state.energy is not None and state.residual is not None
    return Moments(state.energy, state.residual**2)


def measured(chain: Chain, parts: Sequence[Part], changes: tuple[Change, ...] = ()) -> Reading:
    """Measure H, which joins no two sectors: E = sum w_k E_k, and the variance is sum w_k (var_k + (E_k - E)^2)."""
    checked = [Part(weight, state.checked(chain.bonds())) for weight, state in parts]
    weights = [part.weight for part in checked]
    energies, variances = np.array([moments_of(part.state) for part in checked]).T
    energy = float(np.average(energies, weights=weights))
    variance = float(np.average(variances + (energies - energy) ** 2, weights=weights))
    return Reading(checked, changes, energy, variance)


def in_better_basis(chain: Chain, given: Reading, is_sector_vector: bool) -> Reading | None:
    """Return the state after the usual changes of basis that lower its variance most; None if none does.

    `is_sector_vector` says that it came as D bare amplitudes, whose order is then in doubt too.
    """
    if given.variance < EIGENSTATE_VARIANCE:
        return None
    steps = usual_changes(chain, given.parts, is_sector_vector)
    best = given
    combinations = math.prod(len(step) + 1 for step in steps) - 1  # at most one change from each step, and not none
    with task("other bases", combinations) as advance:
        for changes, parts in in_other_bases(given.parts, steps):
            reading = measured(chain, parts, changes)
            if reading.variance < _CLEARLY_LESS * best.variance:
                best = reading
            if best.variance < EIGENSTATE_VARIANCE:
                break
            advance()
    return None if best is given else best


def bond_width(bond: np.ndarray) -> float:
    """Return the distance from the lowest to the highest level of a bond."""
    return float(np.ptp(np.linalg.eigvalsh(bond)))


def spectral_width(chain: Chain, parts: Sequence[Part]) -> float:
    """Bound the distance between any two levels in the sectors of some parts.

    A bond adds at most its own width. One between two up spins is constant, and k magnons touch at most 2k bonds.
    """
    bonds = chain.bonds()
    magnons = [part.state.sector.magnons for part in parts]
    # Counted from all up or from all down, whichever is fewer.
    flipped = min(max(magnons), chain.most_magnons - min(magnons))
    bulk = min(chain.sites, 2 * flipped) * bond_width(bonds.bulk)
    return bulk + sum(map(bond_width, bonds.exceptions.values()))
