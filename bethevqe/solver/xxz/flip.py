"""Solutions with k > s n, from those of the chain with all spins flipped. Both have the same T, with another Q."""

import cmath
import dataclasses
import math
from contextlib import suppress

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, Shift, flipped_shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import waves_of
from bethevqe.solver.xxz.endgame import GUARD_DIGITS, end_of, nearby_from, regular_end, within
from bethevqe.solver.xxz.refine import converged
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.limits import beside, limit_solution
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, system_at

_SHORT = 24  # sites up to which the limit is always taken at a root of unity


def _infinite_roots(chain: XXZ, count: int) -> list[flint.acb] | None:
    """Return the z_j of so many roots at infinity, if adding them turns any flipped solution into one of this chain."""
    system = system_at(chain, count, NO_SHIFT)
    couplings = system.couplings
    # These roots alone must give the T of the flipped vacuum. The two are compared at one arbitrary point.
    probe = flint.acb(0.6, 0.8)
    flipped_value = system_at(chain.flipped(), 0, NO_SHIFT).baxter_value([], probe)
    if chain.sites <= _SHORT:
        root_of_unity = any(decades(couplings.bracket(m)) < -20 for m in range(2, chain.sites * chain.levels))
        if root_of_unity:
            return None  # some of the roots may stay finite instead, in complete strings

    # u = ±infinity has z = exp(±2 i g s). A ring may have any number of roots on each side.
    far_wave = (flint.acb(0, 2) * couplings.g * couplings.spin).exp().mid()
    most_positive = 0 if chain.has_ends else count
    for positive in range(most_positive + 1):
        waves = [far_wave] * positive + [(1 / far_wave).mid()] * (count - positive)
        value = system.baxter_value(system.zeros_of(waves), probe)
        if decades(value / flipped_value - 1) < -LEAST_DIGITS:
            return waves
    return None


@stage("finding the roots from the flipped chain's")
def _dual(state: LinkedRoots, gaudin: np.ndarray, chain: XXZ, magnons: int, digits: int) -> Solution:
    """Return the regular solution whose T is that of the flipped chain's roots: the other Q of Baxter's equation."""
    flipped = chain.flipped()
    equations = Equations.of(chain)
    for working_digits in (40 + chain.sites + magnons, 100 + 4 * (chain.sites + magnons)):
        flipped_waves = state.extended(Equations.of(flipped), gaudin, working_digits)
        with suppress(ConvergenceError), precision(2 * working_digits):
            flipped_system = system_at(flipped, len(flipped_waves), NO_SHIFT)
            system = system_at(chain, magnons, NO_SHIFT)
            eigenvalue = flipped_system.of_zeros(flipped_system.zeros_of(flipped_waves))
            waves = [system.wave(zero) for zero in system.zeros(eigenvalue, working_digits)]
            return checked_solution(equations, converged(equations, waves, digits, reach=1e-9), digits)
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
    """Return the solution of a chain whose flipped roots are on their straight way to the flipped chain's `table`.

    Its further roots are either all at infinity, or all its roots follow from the flipped solution's T. If neither
    gives a regular solution, it is the limit of those beside the chain.
    """
    flipped = chain.flipped()
    shift = beside(chain)
    places = max(digits, LEAST_DIGITS) + GUARD_DIGITS
    with precision(places + 30):
        infinite = _infinite_roots(chain, magnons - len(state.roots))

    def nearby() -> Nearby:
        """Return the T beside the chain, which is that beside the flipped chain at the flipped shift."""
        found = _flipped_nearby(state, flipped, table, flipped_shift(shift), tolerance)
        return dataclasses.replace(found, shift=tuple(map(complex, shift)))  # type: ignore[arg-type]

    if infinite is None:
        with suppress(ConvergenceError):
            end, gaudin = regular_end(state, flipped, table, tolerance)
            return _dual(end, gaudin, chain, magnons, digits)
        if chain.sites > MAX_CLOSED_SITES:
            raise ConvergenceError(f"a special solution with k > s n is found on up to {MAX_CLOSED_SITES} sites")
        return limit_solution(chain, magnons, nearby(), digits)

    flipped_solution = end_of(state, flipped, table, flipped_shift(shift), places, tolerance)
    with precision(places + 30), suppress(ConvergenceError):
        waves = waves_of(flipped_solution, Equations.of(flipped).couplings) + infinite
        equations = Equations.of(chain)
        distinct = len(set(rounded_roots(infinite).tolist())) == len(infinite)
        if distinct and not flipped_solution.special:
            return checked_solution(equations, converged(equations, waves, digits, reach=1e-13), digits)
    limit = nearby()
    momentum = flipped_solution.momentum or 0  # an open chain has none
    wave_product = cmath.exp(1j * (2 * math.pi * momentum + magnons * chain.twist) / chain.sites)
    with precision(places + 30):
        return special_solution(chain, waves, to_flint(flipped_solution.energy), wave_product, digits, limit)
