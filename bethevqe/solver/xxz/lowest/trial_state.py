"""A small matrix product state of an open chain, whose energy no lowest level can lie above.

It is optimised by the DMRG of hilbert/dmrg/. The state only checks the search for the lowest level: no root and no
returned energy comes from it. Here d is the dimension of a site.
"""

from typing import NamedTuple

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.dmrg.sweeps import Dmrg, with_any_ends
from bethevqe.runtime.progress import task
from bethevqe.runtime.threads import one_thread

_LEAST_WEIGHT = 1e-14  # a Schmidt weight that is lost in rounding
_SETTLED = 5e-3  # a sweep that gains less is the last one; the levels to be told apart are some 0.1 apart
_MOST_SWEEPS = 6  # at one bond dimension; the next round goes on where a state has not settled
# The bond dimension of each round, and how many of the best states so far take part in it. The first takes all starts.
_ROUNDS = ((8, None), (32, 3), (64, 1))
_SAME_STATE = 0.02  # two starts that end this close in energy have most likely met
_LARGEST_SITE_DIMENSION = 7  # the time of a sweep grows with its fourth power
_MOST_WORK = 2000  # sites times starts; the rounds then take about ten seconds


class TrialEnergy(NamedTuple):
    """The least <H> that was reached, and by how much it fell when the bond dimension was last doubled."""

    energy: float
    last_gain: float


def _distinct(states: list[Dmrg]) -> list[Dmrg]:
    """Return the states by rising energy, with one for each group that has nearly the same."""
    kept: list[Dmrg] = []
    for state in sorted(states, key=lambda state: state.least_energy):
        if not kept or state.least_energy > kept[-1].least_energy + _SAME_STATE:
            kept.append(state)
    return kept


def trial_energy(bonds: Bonds, magnons: int) -> TrialEnergy | None:
    """Return an upper bound on the lowest level of an open chain's sector; None if that would take too long."""
    d = bonds.dimension
    if d > _LARGEST_SITE_DIMENSION or bonds.sites * d**2 > _MOST_WORK:
        return None
    states = [Dmrg(bonds, digits) for digits in with_any_ends(bonds.sites, d, magnons)]
    best_of_each_round = []
    with one_thread(), task("sweeps of a trial state") as advance:
        for bond_dimension, taking_part in _ROUNDS:
            states = states[:taking_part]
            for state in states:
                for _ in range(_MOST_SWEEPS):
                    advance()
                    before = state.least_energy
                    state.sweep(Truncation(_LEAST_WEIGHT, bond_dimension))
                    if before - state.least_energy < _SETTLED:
                        break
            states = _distinct(states)
            best_of_each_round.append(states[0].least_energy)
    *_, before, energy = best_of_each_round
    return TrialEnergy(energy, before - energy)
