"""The solution at the end of a path: a regular one, or the limit of those at nearby couplings.

At special couplings, roots go to infinity, repeat, or form strings on which the Bethe equations say 0 = 0. That happens
where g is a rational multiple of pi (exp(ig) is a root of unity), and wherever the chain gains a symmetry. The tracker
then cannot finish the last leg. `end_of` tries these ways in order:

1. A regular end (last_leg.py).
2. The limit from shifted couplings: by the equations of a singular solution, as the mean over a circle of couplings
   (cauchy.py), or by following the transfer matrix (transfer/limits.py).
3. A regular end that is too ill-conditioned for doubles.
"""

import functools
import math

import flint
import numpy as np

from bethevqe.equations.chord import extend_well_separated
from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.newton import converge_in_doubles
from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.couplings import NO_SHIFT, Shift
from bethevqe.models.factors import singular_string
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, rounded_roots
from bethevqe.runtime.attempts import Attempt, first_success
from bethevqe.solver.checks import Charges, checked_solution
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.xxz.ends.cauchy import limit_on_circle
from bethevqe.solver.xxz.ends.last_leg import (
    DIGITS_AT_A_POLE,
    NEAR_ENOUGH,
    WORKING_GUARD,
    a_shift_short,
    move_to_nearby,
    move_towards,
    regular_end,
)
from bethevqe.solver.xxz.refine import converged
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.limits import limit_solution, solution_at_limit
from bethevqe.solver.xxz.transfer.nearby import scaled_shift
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES

_LIMIT_GUARD = 12  # digits that a limit is taken to, beyond those that are asked for
# The radii of the circles that are tried, as multiples of the shift. A small circle needs few points. But a complete
# string, which winds once around the period i pi / g, may have gaps on it that doubles do not resolve.
_RADII = (0.1, 3, 0.003)
# At the shifted couplings, the roots of a singular string lie within this of their limits. The other z_j may move by
# n times this, relative to their size.
_MAX_SINGULAR_MOVE = 1e-3
_NEWTON_REACH = 1e-4  # how far short of the chain a path may stop, for Newton's method to finish it and not jump


def limit_places(digits: int) -> int:
    """Return the places to which a limit is taken, for a solution of so many digits."""
    return max(digits, LEAST_DIGITS) + _LIMIT_GUARD


def _outside_singular_string(state: LinkedRoots, chain: XXZ) -> np.ndarray | None:
    """Return a mask of the roots outside the singular string, or None unless they hold that string on a ring."""
    if chain.has_ends or state.staggered:
        return None
    outside = np.ones(len(state.roots), dtype=bool)
    for member in singular_string(float(chain.spin)):
        distances = np.abs(chain.images(state.roots, np.array([member]))[0] - member)
        distances[~outside] = np.inf  # no root stands for two members
        if not distances.min(initial=np.inf) < _MAX_SINGULAR_MOVE:
            return None
        outside[distances.argmin()] = False
    return outside


@np.errstate(all="ignore")
def _singular_limit(state: LinkedRoots, chain: XXZ, digits: int, nearby: Nearby) -> Solution | None:
    """Return the limit of roots that hold the singular string of a ring, or None if they do not hold it.

    The string's limit is known. Divided out of the Bethe equations, it leaves regular equations for the other roots.
    """
    outside = _outside_singular_string(state, chain)
    if outside is None:
        return None
    places = limit_places(digits)
    equations = Equations.of(chain, singular=True)
    start = state.waves()[outside]
    waves = []
    if len(start):
        try:
            waves = extend_well_separated(equations, converge_in_doubles(equations, start), places)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the Gaudin matrix of the other roots is singular") from None
    if not np.all(np.abs(rounded_roots(waves) / start - 1) < _MAX_SINGULAR_MOVE * chain.sites):
        raise ConvergenceError("the other roots have no regular limit")

    with precision(places + WORKING_GUARD):
        couplings = equations.couplings
        inner_members = singular_string(float(chain.spin))[1:-1]
        waves += [couplings.wave(flint.acb(u)) for u in inner_members]
        # The string's outer members ±is have z = infinity, which is written None, and z = 0. In the limit, the product
        # of these two z is -1, and their terms in the energy have a finite sum.
        energy = couplings.energy(waves) + couplings.energy_of_poles()
        wave_product = -complex(flint.acb(math.prod(waves)))
        return special_solution(chain, [*waves, None, flint.acb(0)], Charges(energy, wave_product), digits, nearby)


def _special_end(
    state: LinkedRoots, chain: XXZ, table: np.ndarray, shift: Shift, digits: int, tolerance: float
) -> Solution:
    """Return the solution that the roots turn into, as the couplings come back from `shift` to the chain's."""
    state = a_shift_short(state, table, shift, tolerance)
    nearby = move_to_nearby(state, chain, shift, tolerance)
    places = limit_places(digits)

    def on_a_circle(radius: float) -> Solution:
        with precision(places + WORKING_GUARD):
            limit = limit_on_circle(state, chain, scaled_shift(shift, radius), places, tolerance)
            return solution_at_limit(chain, limit.zeros, limit.charges, digits, nearby)

    # The cheapest comes first.
    attempts = [Attempt("the equations of a singular solution", lambda: _singular_limit(state, chain, digits, nearby))]
    for radius in _RADII:
        attempts.append(Attempt(f"the mean over a circle of radius {radius}", functools.partial(on_a_circle, radius)))
    if chain.sites <= MAX_CLOSED_SITES:
        attempts.append(Attempt("the transfer matrix", lambda: limit_solution(chain, len(state.roots), nearby, digits)))
    return first_success("a special solution", attempts).value


def _regular_solution(state: LinkedRoots, chain: XXZ, table: np.ndarray, digits: int, tolerance: float) -> Solution:
    """Return the solution of a path that doubles follow to its end."""
    end, gaudin = regular_end(state, chain, table, tolerance)
    equations = Equations.of(chain)
    return checked_solution(equations, end.extended(equations, gaudin, digits), digits)


def _ill_conditioned_end(state: LinkedRoots, chain: XXZ, table: np.ndarray, digits: int, tolerance: float) -> Solution:
    """Return a regular solution whose Gaudin matrix is singular to doubles, by Newton's method in multiple precision.

    This happens at a large delta, where the period i pi / g of the roots is short, and strings nearly form a cycle.
    """
    state = state.copy()
    move_towards(state, table, tolerance, NEAR_ENOUGH, _NEWTON_REACH)
    lost_digits = int(-state.gaps.real.min(initial=0) / math.log(10))
    with precision(DIGITS_AT_A_POLE + lost_digits):
        waves = state.precise_waves(chain, NO_SHIFT)
    equations = Equations.of(chain)
    found = converged(equations, waves, digits, _NEWTON_REACH)
    if not np.all(np.abs(rounded_roots(found) / rounded_roots(waves) - 1) < _NEWTON_REACH * chain.sites):
        raise PathLost("Newton's method left the end of the path")
    return checked_solution(equations, found, digits)


def end_of(state: LinkedRoots, chain: XXZ, table: np.ndarray, shift: Shift, digits: int, tolerance: float) -> Solution:
    """Return the solution at the end of the straight way to a table. A special one is the limit from `shift`."""
    attempts = (
        Attempt("a regular end", lambda: _regular_solution(state, chain, table, digits, tolerance)),
        Attempt("a limit", lambda: _special_end(state, chain, table, shift, digits, tolerance)),
        Attempt("an ill-conditioned end", lambda: _ill_conditioned_end(state, chain, table, digits, tolerance)),
    )
    return first_success("the end of a path", attempts).value
