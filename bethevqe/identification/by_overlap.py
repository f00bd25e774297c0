"""Decide by the state's weight in the multiplet of each solution near its energy."""

from collections.abc import Sequence

from bethevqe.errors import ConvergenceError, NotSupported, TooLarge
from bethevqe.identification.candidates import Candidates, SolverOptions, all_candidates, likely_candidates, merged
from bethevqe.identification.match import (
    EXACT_VARIANCE,
    LEAST_FIDELITY,
    MIXTURE,
    NARROW_VARIANCE,
    NEAR_MIXTURE,
    NO_EIGENSTATE,
    TOO_HIGH,
    Component,
    Match,
    energy_window,
    same_level,
    verdict_for_one_solution,
)
from bethevqe.identification.readings import EIGENSTATE_VARIANCE, Reading
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.states.base import SectorState
from bethevqe.states.multiplets import weight_in_multiplet
from bethevqe.states.reading.basis_changes import has_amplitudes

_LEAST_WEIGHT = 1e-6  # of a component that is listed
_FEW_ROOTS = 6  # up to which the states of many candidates are quick to build on a long chain


def can_overlap(state: SectorState) -> bool:
    """Tell whether the solutions' states in this one's sector are cheap enough to compare it with."""
    return has_amplitudes(state) or state.sector.magnons <= _FEW_ROOTS


def _components(reading: Reading, lists: Sequence[Candidates], options: SolverOptions) -> list[Component]:
    """Return the candidates near the state's energy that hold a part of it, the heaviest first."""
    window = energy_window(reading.variance)
    parts = [part for part in reading.parts if can_overlap(part.state)]
    components = []
    for candidates in lists:
        for solution in candidates.up_to(reading.energy + window, options):
            if abs(solution.energy - reading.energy) >= window:
                continue
            weight = sum(part.weight * weight_in_multiplet(solution, part.state) for part in parts)
            if weight > _LEAST_WEIGHT:
                components.append(Component(solution, weight))
    return sorted(components, key=lambda component: -component.weight)


def _compare(reading: Reading, lists: Sequence[Candidates], options: SolverOptions) -> Match:
    """Tell whether one of these candidates holds the state, or one level of them, or several near levels."""
    components = _components(reading, lists, options)
    if not components:
        return Match(NO_EIGENSTATE, fidelity=0.0)
    best, fidelity = components[0]
    if fidelity >= LEAST_FIDELITY:
        return Match(verdict_for_one_solution(reading), best, min(fidelity, 1.0))

    in_level = sum(weight for solution, weight in components if same_level(solution, best))
    in_window = sum(weight for _, weight in components)
    if in_level >= LEAST_FIDELITY:
        verdict = MIXTURE
    elif in_window >= LEAST_FIDELITY and reading.variance < EIGENSTATE_VARIANCE:
        verdict = NEAR_MIXTURE
    else:
        verdict = NO_EIGENSTATE
    return Match(verdict, None, fidelity, tuple(components))


def match_by_overlap(chain: Chain, reading: Reading, options: SolverOptions) -> Match:
    """Compare with the likely solutions. A mixture can mimic another's spin or momentum, so then compare with all."""
    states = [part.state for part in reading.main_parts]
    is_rough = reading.variance > NARROW_VARIANCE
    likely = merged([each for state in states for each in likely_candidates(chain, state)])
    try:
        match = _compare(reading, likely, options)
    except (TooLarge, NotSupported) as refusal:
        if not is_rough:
            raise
        log_failure("listing the likely solutions", refusal)  # and so rough a state is not worth a higher limit
        return Match(TOO_HIGH)
    explained = sum(component.weight for component in match.components)
    if match.solution is not None or explained > 1 - _LEAST_WEIGHT or is_rough:
        return match

    every = merged([each for state in states for each in all_candidates(chain, state)])
    if every != likely:
        # One Bethe state has sharp charges, and would have been among the likely solutions. So this is a mixture,
        # and a list that is out of reach would only name more of its components.
        with may_fail("listing all components of a mixture", TooLarge, NotSupported, ConvergenceError):
            match = _compare(reading, every, options)
    if not match.is_eigenstate and reading.variance < EXACT_VARIANCE:
        return match._replace(verdict=MIXTURE)
    return match
