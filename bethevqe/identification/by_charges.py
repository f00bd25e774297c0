"""Decide by the energy, the momentum and the total spin alone, for a state that is too large for an overlap.

By Chebyshev's inequality, the levels at a distance `gap` or more from E hold at most <(H - E)^2> / gap^2 of the weight.
"""

import math

from bethevqe.identification.candidates import Candidates, SolverOptions, likely_candidates
from bethevqe.identification.match import (
    BETHE_STATE,
    LEAST_FIDELITY,
    MIXTURE,
    NO_EIGENSTATE,
    ONE_OF_SEVERAL,
    SAME_LEVEL,
    TOO_ROUGH,
    Component,
    Match,
    energy_window,
    same_level,
    verdict_for_one_solution,
)
from bethevqe.identification.readings import EIGENSTATE_VARIANCE, Reading, bond_width, moments_of
from bethevqe.models.base import Chain
from bethevqe.solver.comparing import same_solution
from bethevqe.states.base import SectorState
from bethevqe.states.symmetries import momentum_of

_OTHER_LEVELS = 0.01  # the weight that other levels may hold
_TRANSLATION_LOSS = 10  # by which DMRG's truncation may lower |<T>|, in units of the variance


def _has_sharp_charges(chain: Chain, state: SectorState, candidates: Candidates, variance: float) -> bool:
    """Tell whether the state's total spin and momentum are those of the candidates, and no averages over several."""
    infidelity = 1 - LEAST_FIDELITY
    if chain.has_spin_multiplets:
        total_spin = float(chain.spin * chain.sites) - candidates.magnons
        if abs(state.total_spin() - total_spin) > infidelity:
            return False
    if chain.has_ends:
        return True
    # A weight w at the next momentum lowers |<T>| by w (1 - cos(2 pi / n)).
    allowed_loss = infidelity * (1 - math.cos(2 * math.pi / chain.sites)) + _TRANSLATION_LOSS * variance
    return momentum_of(candidates.chain, state).modulus > 1 - allowed_loss


def _match_in_sector(chain: Chain, state: SectorState, options: SolverOptions) -> Match:
    """Take the nearest solution of the state's spin and momentum, if the next one is far enough."""
    energy, variance = moments_of(state)
    widest_gap = 2 * bond_width(chain.bonds().bulk)  # the cost of flipping one spin
    if variance > _OTHER_LEVELS * widest_gap**2:
        return Match(TOO_ROUGH)
    candidates = likely_candidates(chain, state)[0]
    if not _has_sharp_charges(chain, state, candidates, variance):
        return Match(MIXTURE if variance < EIGENSTATE_VARIANCE else TOO_ROUGH)

    solutions = candidates.up_to(energy + energy_window(variance), options, at_least=2)
    if not solutions:
        return Match(NO_EIGENSTATE)
    nearest, *others = sorted(solutions, key=lambda solution: abs(solution.energy - energy))
    gap = min((abs(float(other.energy - nearest.energy)) for other in others), default=math.inf)
    if gap < SAME_LEVEL:
        return Match(ONE_OF_SEVERAL)
    squared_distance = variance + float(nearest.energy - energy) ** 2  # <(H - E)^2>
    if squared_distance > _OTHER_LEVELS * gap**2:
        return Match(TOO_ROUGH)
    return Match(BETHE_STATE, nearest)


def match_by_charges(chain: Chain, reading: Reading, options: SolverOptions) -> Match:
    """Find a solution for the state's part in each sector, and tell whether they are one."""
    components = []
    for part in reading.main_parts:
        match = _match_in_sector(chain, part.state, options)
        if match.solution is None:
            return match
        components.append(Component(match.solution, part.weight))

    solutions = [component.solution for component in components]
    best = solutions[0]
    if all(each.sector == best.sector and same_solution(each, best) for each in solutions):
        return Match(f"{verdict_for_one_solution(reading)}, by its energy, momentum and spin", best)
    are_degenerate = all(same_level(each, best) for each in solutions)
    return Match(MIXTURE if are_degenerate else NO_EIGENSTATE, components=tuple(components))
