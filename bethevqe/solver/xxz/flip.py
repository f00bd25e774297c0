"""Solutions with k > s n, from those of the chain with all spins flipped. Both have the same T, with another Q."""

import cmath
import dataclasses
import math
from contextlib import suppress

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, Shift, flipped_shift
from bethevqe.models.equations import Equations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.solver.checks import checked_solution, special_solution, waves_of
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.transfer.limits import beside, limit_solution
from bethevqe.solver.transfer.system import MAX_CLOSED_SITES, system_at
from bethevqe.solver.xxz.endgame import end_of, nearby_from, regular_end, within
from bethevqe.solver.xxz.refine import converged

_SHORT = 24  # sites up to which the limit is always taken at a root of unity


def _infinite_roots(chain: XXZ, count: int) -> list[flint.acb] | None:
    """Return the z_j of so many roots at infinity, if adding them turns any flipped solution into one of this chain."""
    system, probe = system_at(chain, count, NO_SHIFT), flint.acb(0.6, 0.8)
    couplings, flipped = system.couplings, system_at(chain.flipped(), 0, NO_SHIFT).baxter_value([], probe)
    if chain.sites <= _SHORT and any(decades(couplings.bracket(m)) < -20 for m in range(2, chain.sites * chain.levels)):
        return None  # some of the roots may stay finite instead, in complete strings
    far = (flint.acb(0, 2) * couplings.g * couplings.spin).exp().mid()
    for above in range(1 if chain.has_ends else count + 1):
        waves = [far] * above + [(1 / far).mid()] * (count - above)
        if decades(system.baxter_value(system.zeros_of(waves), probe) / flipped - 1) < -LEAST_DIGITS:
            return waves
    return None


@stage("finding the roots from the flipped chain's")
def _dual(state: LinkedRoots, jacobian: np.ndarray, chain: XXZ, magnons: int, digits: int) -> Solution:
    """Return the regular solution whose T is that of the flipped chain's roots."""
    flipped, equations = chain.flipped(), Equations.of(chain)
    for working in (40 + chain.sites + magnons, 100 + 4 * (chain.sites + magnons)):
        waves = state.extended(Equations.of(flipped), jacobian, working)
        with suppress(ConvergenceError), precision(2 * working):
            source, system = system_at(flipped, len(waves), NO_SHIFT), system_at(chain, magnons, NO_SHIFT)
            zeros = system.zeros(source.of_zeros(source.zeros_of(waves)), working)
            return checked_solution(
                equations, converged(equations, list(map(system.wave, zeros)), digits, 1e-9), digits
            )
    raise ConvergenceError("the flipped chain's solution gives no regular one")


def _flipped_nearby(state: LinkedRoots, flipped: XXZ, table: np.ndarray, shift: Shift, tolerance: float) -> Nearby:
    """Return the T beside the flipped chain whose limit is the end of the roots' way.

    From a regular end it is reached along the shift itself. A short cut could pass a narrowly avoided crossing on its
    other side, and so lead to the partner's state.
    """
    with suppress(ConvergenceError):
        end, _ = regular_end(state, flipped, table, tolerance)
        return nearby_from(end, flipped, shift, tolerance)
    return nearby_from(within(state, table, shift, tolerance), flipped, shift, tolerance)


def flipped_end(
    state: LinkedRoots, chain: XXZ, magnons: int, table: np.ndarray, digits: int, tolerance: float
) -> Solution:
    """Return the solution of a chain whose flipped roots are on their straight way to the flipped chain's `table`."""
    flipped, shift, places = chain.flipped(), beside(chain), max(digits, LEAST_DIGITS) + 12
    negated = flipped_shift(shift)
    with precision(places + 30):
        infinite = _infinite_roots(chain, magnons - len(state.roots))
    if infinite is None:
        with suppress(ConvergenceError):
            return _dual(*regular_end(state, flipped, table, tolerance), chain, magnons, digits)
        if chain.sites > MAX_CLOSED_SITES:
            raise ConvergenceError(f"a special solution with k > s n is found on up to {MAX_CLOSED_SITES} sites")
    else:
        own = end_of(state, flipped, table, negated, places, tolerance)
        with precision(places + 30), suppress(ConvergenceError):
            waves, equations = waves_of(own, Equations.of(flipped).couplings) + infinite, Equations.of(chain)
            if not own.special and len(set(rounded_roots(infinite).tolist())) == len(infinite):
                return checked_solution(equations, converged(equations, waves, digits, 1e-13), digits)
    nearby = _flipped_nearby(state, flipped, table, negated, tolerance)
    nearby = dataclasses.replace(nearby, shift=tuple(map(complex, shift)))  # type: ignore[arg-type]
    if infinite is None:
        return limit_solution(chain, magnons, nearby, digits)
    turn = cmath.exp(1j * (2 * math.pi * (own.momentum or 0) + magnons * chain.twist) / chain.sites)
    with precision(places + 30):
        return special_solution(chain, waves, to_flint(own.energy), turn, digits, nearby)
