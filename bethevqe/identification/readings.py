"""A given state in one basis, with its energy and variance; and the usual change of basis that suits it best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bethevqe.hilbert.operators import bond_operator
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task
from bethevqe.states.mps.matrix_product import checked_product
from bethevqe.states.reading.basis_changes import Change, in_other_bases, usual_changes
from bethevqe.states.reading.parts import OUTSIDE, Part
from bethevqe.states.state import State, checked_state

EIGENSTATE_VARIANCE = 1e-4  # below which a state counts as an eigenstate; converged DMRG gives less
_CLEARLY_LESS = 0.5  # of the variance, which a change must reach; one that is a symmetry of H leaves it as it is


@dataclass(frozen=True)
class Reading:
    """A state's parts, heaviest first, after some `changes` of basis; with <H> and <H^2> - <H>^2 of the whole."""

    parts: list[Part]
    changes: tuple[Change, ...]
    energy: float
    variance: float

    @property
    def main_parts(self) -> list[Part]:
        """The parts that hold all but `OUTSIDE` of the weight, and the lighter ones that are eigenstates, not noise."""
        main = []
        weight = 0.0
        for part in self.parts:
            if weight < 1 - OUTSIDE or _moments(part)[1] < EIGENSTATE_VARIANCE:
                main.append(part)
            weight += part.weight
        return main


def _moments(part: Part) -> tuple[float, float]:
    energy, residual = part.state.energy, part.state.residual
    assert energy is not None and residual is not None
    return energy, residual**2


def measured(chain: Chain, parts: Sequence[Part], changes: tuple[Change, ...] = ()) -> Reading:
    """Measure H, which joins no two sectors: E = sum w_k E_k, and the variance is sum w_k (var_k + (E_k - E)^2)."""
    checked = []
    for weight, state in parts:
        if isinstance(state, State):
            state = checked_state(state.sector, state.amplitudes, bond_operator(state.sector, chain.bonds()))
        else:
            state = checked_product(state.sector, list(state.blocks), chain.bonds())
        checked.append(Part(weight, state))
    weights = [part.weight for part in checked]
    energies, variances = np.array([_moments(part) for part in checked]).T
    energy = float(np.average(energies, weights=weights))
    variance = float(np.average(variances + (energies - energy) ** 2, weights=weights))
    return Reading(checked, changes, energy, variance)


def in_better_basis(chain: Chain, given: Reading, sector_vector: bool) -> Reading | None:
    """Return the state after the usual changes of basis that lower its variance most; None if none does."""
    if given.variance < EIGENSTATE_VARIANCE:
        return None
    steps = usual_changes(chain, given.parts, sector_vector)
    best = given
    with task("other bases", math.prod(len(step) + 1 for step in steps) - 1) as advance:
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
    most = (chain.levels - 1) * chain.sites
    magnons = [part.state.sector.magnons for part in parts]
    flipped = min(max(magnons), most - min(magnons))  # counted from all up or from all down, whichever is fewer
    bulk = min(chain.sites, 2 * flipped) * bond_width(bonds.bulk)
    return bulk + sum(map(bond_width, bonds.exceptions.values()))
