"""Solutions with k > s n, from those of the chain with all spins flipped, which have fewer roots.

Both have the same eigenvalue T of the transfer matrix. Baxter's equation is of second order, so one T has two Q: the
flipped solution's, of degree 2 s n - k, and the *dual* one of degree k. The zeros of the dual Q are the wanted roots.
At some couplings it is just the flipped solution's Q with further zeros at u = infinity.
"""

import cmath
import functools
import math
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, flipped_shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.runtime.progress import stage
from bethevqe.solver.checks import Charges
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import waves_of
from bethevqe.solver.xxz.ends.endgame import end_of, limit_places
from bethevqe.solver.xxz.ends.last_leg import WORKING_GUARD, RegularEnd, a_shift_short, move_to_nearby, regular_end
from bethevqe.solver.xxz.refine import polished_solution
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.limits import limit_solution
from bethevqe.solver.xxz.transfer.nearby import regularising_shift, unflipped_nearby
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, system_at


class _DualDigits(NamedTuple):
    """One choice of the digits for the dual Q: base + per_site_and_root * (n + k).

    The linear equations for Q lose some digits for each site and each root.
    """

    base: int
    per_site_and_root: int


_DUAL_DIGITS = (_DualDigits(40, 1), _DualDigits(100, 4))
_DUAL_REACH = 1e-9  # how far Newton's method may move the roots of the dual Q
_SHORT_CHAIN = 24  # up to so many sites, further roots are never assumed to be infinite at a root of unity
_VANISHING_DECADES = -20  # if [m] = sin(g m) / sin g is below 10^-20, g counts as a multiple of pi / m


def _infinite_roots(chain: XXZ, count: int) -> list[flint.acb] | None:
    """Return the z_j of `count` roots at infinity that turn each flipped solution into one of this chain, or None.

    A root at infinity only multiplies the two terms of Baxter's equation by constants. So whether such roots make up
    for the flip depends on the couplings alone, and can be tested on the flipped state that has no roots.
    """
    system = system_at(chain, count, NO_SHIFT)
    couplings = system.couplings
    if chain.sites <= _SHORT_CHAIN:
        orders = range(2, chain.sites * chain.levels)
        if any(decades(couplings.bracket(m)) < _VANISHING_DECADES for m in orders):
            return None  # at a root of unity some of the roots may stay finite instead, in complete strings

    # These roots alone must give the T of the flipped vacuum. The two are compared at one arbitrary point.
    probe = flint.acb(0.6, 0.8)
    flipped_value = system_at(chain.flipped(), 0, NO_SHIFT).baxter_value([], probe)
    # u = ±infinity has z = exp(±2 i g s). A ring may have any number of roots on each side.
    far_wave = (flint.acb(0, 2) * couplings.g * couplings.spin).exp().mid()
    most_positive = 0 if chain.has_ends else count
    for positive in range(most_positive + 1):
        waves = [far_wave] * positive + [(1 / far_wave).mid()] * (count - positive)
        value = system.baxter_value(system.zeros_of(waves), probe)
        if decades(value / flipped_value - 1) < -LEAST_DIGITS:
            return waves
    return None


class FlippedEnd:
    """Finishes a path that leads to the flipped chain, and turns its end into a solution of `chain` itself.

    `state` holds the flipped chain's roots at the start of the last leg, and `table` its equations at the end.
    """

    def __init__(
        self, state: LinkedRoots, chain: XXZ, magnons: int, table: np.ndarray, digits: int, tolerance: float
    ) -> None:
        self._state = state
        self._chain = chain
        self._flipped = chain.flipped()
        self._magnons = magnons
        self._table = table
        self._digits = digits
        self._tolerance = tolerance
        self._shift = regularising_shift(chain)
        self._working_digits = limit_places(digits) + WORKING_GUARD

    def solution(self) -> Solution:
        """Return the solution of the chain itself.

        If the couplings allow it, this has the flipped solution's roots and further ones at infinity. Otherwise its
        roots are the zeros of the dual Q. If those are no regular solution, it is the limit from shifted couplings.
        """
        with precision(self._working_digits):
            infinite = _infinite_roots(self._chain, self._magnons - len(self._state.roots))
        if infinite is not None:
            return self._with_infinite_roots(infinite)
        attempts = (Attempt("the dual Q", self._dual), Attempt("a limit", self._limit))
        return first_success("a solution with k > s n", attempts).value

    def _regular_end(self) -> RegularEnd:
        return regular_end(self._state, self._flipped, self._table, self._tolerance)

    def _nearby(self) -> Nearby:
        """Return T at the shifted couplings from which the solution is the limit.

        If the flipped chain's end is regular, the roots go to that end first, and then out along the shift. The short
        cut leaves the last leg before its end. It could pass a narrowly avoided crossing of two levels on the other
        side, and so reach the wrong one of them. It therefore serves only if the first way fails.
        """
        shift = flipped_shift(self._shift)

        def from_regular_end() -> Nearby:
            return move_to_nearby(self._regular_end().state, self._flipped, shift, self._tolerance)

        def by_short_cut() -> Nearby:
            state = a_shift_short(self._state, self._table, shift, self._tolerance)
            return move_to_nearby(state, self._flipped, shift, self._tolerance)

        attempts = (Attempt("going by the regular end", from_regular_end), Attempt("the short cut", by_short_cut))
        return unflipped_nearby(first_success("T near the flipped chain", attempts).value, self._shift)

    def _dual_at(self, end: RegularEnd, working_digits: int) -> Solution:
        flipped_waves = end.state.extended(Equations.of(self._flipped), end.gaudin, working_digits)
        with precision(2 * working_digits):
            transfer = system_at(self._flipped, len(flipped_waves), NO_SHIFT).transfer_of(flipped_waves)
            waves = system_at(self._chain, self._magnons, NO_SHIFT).waves_of(transfer, working_digits)
            return polished_solution(self._chain, waves, self._digits, _DUAL_REACH)

    def _dual(self) -> Solution:
        """Return the regular solution whose T is that of the flipped chain's roots."""
        end = self._regular_end()
        size = self._chain.sites + self._magnons
        precisions = (each.base + each.per_site_and_root * size for each in _DUAL_DIGITS)
        attempts = (Attempt(f"{digits} digits", functools.partial(self._dual_at, end, digits)) for digits in precisions)
        with stage("finding the roots from the flipped chain's"):
            return first_success("the dual Q", attempts).value

    def _limit(self) -> Solution:
        """Return the solution as the limit of T from shifted couplings."""
        if self._chain.sites > MAX_CLOSED_SITES:
            raise ConvergenceError(f"a special solution with k > s n is found on up to {MAX_CLOSED_SITES} sites")
        return limit_solution(self._chain, self._magnons, self._nearby(), self._digits)

    def _with_infinite_roots(self, infinite: list[flint.acb]) -> Solution:
        """Return the solution that has the flipped one's roots, and these at infinity."""
        chain = self._chain
        shift = flipped_shift(self._shift)
        flipped = end_of(self._state, self._flipped, self._table, shift, limit_places(self._digits), self._tolerance)
        with precision(self._working_digits):
            waves = waves_of(flipped, Equations.of(self._flipped).couplings) + infinite
            all_distinct = len(set(rounded_roots(infinite).tolist())) == len(infinite)
            if all_distinct and not flipped.special:
                with may_fail("taking roots at infinity for a regular solution", ConvergenceError):
                    return polished_solution(chain, waves, self._digits)

        nearby = self._nearby()
        momentum = flipped.momentum or 0  # an open chain has none
        # The momenta p_j add up to (2 pi q + k twist) / n, and q is that of the flipped solution.
        wave_product = cmath.exp(1j * (2 * math.pi * momentum + self._magnons * chain.twist) / chain.sites)
        with precision(self._working_digits):
            return special_solution(chain, waves, Charges(to_flint(flipped.energy), wave_product), self._digits, nearby)
