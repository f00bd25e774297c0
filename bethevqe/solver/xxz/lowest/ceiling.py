"""An energy that the lowest level cannot lie above. It checks a search where Lanczos does not reach."""

import functools
import itertools
import math
from collections.abc import Sequence

from bethevqe.errors import ConvergenceError, TooLarge, notice
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.lowest.bounds import Bound, upper_bounds
from bethevqe.solver.xxz.lowest.candidates import sector_candidates
from bethevqe.solver.xxz.lowest.growth import comes_near_a_pole, field_over_pole
from bethevqe.solver.xxz.lowest.known import known_lowest
from bethevqe.solver.xxz.lowest.trial_state import TrialEnergy, trial_energy
from bethevqe.solver.xxz.rough_roots import RoughSolver

_BOUND_ROUNDING = 1e-2  # the level in a bound comes from doubles, and from a path that stops just short of its end
_TRIED_FOR_A_BOUND = 4  # configurations, should the paths of the first ones be lost
_TRIAL_ROUNDING = 1e-9  # of a trial state's energy, relative to the largest entry of H or to that energy
_TIGHT = 0.1  # how near a trial state must come to an answer, and to its own limit. Misses were mostly 0.2 or more


def _plain_level(bound: Bound) -> float:
    """Return a low level of a bound's plain chain; infinity if none was reached."""
    chain, magnons, momentum, _ = bound
    known = known_lowest(chain, magnons) if momentum is None else []
    searched = (riggings for _, riggings in sector_candidates(chain, magnons, momentum) if riggings is not None)
    solver = RoughSolver(chain, magnons)
    for riggings in itertools.islice(itertools.chain(known, searched), _TRIED_FOR_A_BOUND):
        if magnons == 0:
            return 0.0
        with may_fail("following a level for a bound", ConvergenceError, TooLarge):
            return solver.rough_energy(riggings, 0)
    return math.inf


@functools.lru_cache(maxsize=256)
def _trial(chain: XXZ, magnons: int) -> TrialEnergy | None:
    """Return the energy of a matrix product state, on the chains where the search needs that check."""
    if not comes_near_a_pole(chain):
        return None
    return trial_energy(chain.bonds(), magnons)


@functools.lru_cache(maxsize=256)
def ceiling(chain: XXZ, magnons: int, momentum: int | None) -> float:
    """Return an energy that the lowest level of a sector, or of one momentum, cannot lie above."""
    bounds = (_plain_level(bound) + bound.allowance for bound in upper_bounds(chain, magnons, momentum))
    by_plain_chains = min(bounds, default=math.inf) + _BOUND_ROUNDING
    trial = _trial(chain, magnons)
    if trial is None:
        return by_plain_chains
    largest_entry = max(abs(bond).max() for bond in chain.bonds().exceptions.values())
    return min(by_plain_chains, trial.energy + _TRIAL_ROUNDING * max(abs(trial.energy), largest_entry))


def lies_too_high(chain: XXZ, solutions: Sequence[Solution], momentum: int | None) -> bool:
    """Tell whether the ceiling shows that the first of these is not the lowest."""
    if not solutions:
        return False
    return solutions[0].float_energy > ceiling(chain, len(solutions[0].roots), momentum)


def note_if_unchecked(chain: XXZ, solutions: Sequence[Solution], count: int) -> None:
    """Give a notice where the search is known to miss levels, and no tight bound backs the `count` lowest of these."""
    if field_over_pole(chain) <= 1 or not solutions:
        return
    trial = _trial(chain, len(solutions[0].roots))
    if trial is None:
        doubt = "this chain is too large for a check by a trial state, so a lower level may exist"
    elif max(trial.last_gain, trial.energy - solutions[0].float_energy) > _TIGHT:
        doubt = f"a trial state did not confirm the lowest energy to within {_TIGHT}, so a lower level may exist"
    elif count > 1:
        doubt = "a trial state confirms only the lowest level of a sector, so some above it may be missing"
    else:
        return
    notice(f"in boundary fields this strong the search can miss a level; {doubt}. Each level given is exact")
