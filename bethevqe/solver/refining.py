"""From the roots that a `RouteFromStarts` has found to a checked solution. Each function takes one kind of roots.

    what is known                          function
    roots of any precision, or special     solution_of
    a solution's roots in doubles          polished
    real roots of a long ring              solution_of_real_roots
    a user's rough roots                   solution_near

All raise ConvergenceError where Newton's method or the check fails.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.equations.chord import extend_well_separated
from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.newton import converge, converge_in_doubles
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.runtime.attempts import Attempt, first_success
from bethevqe.solver.checks import checked_solution, functional_solution
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, root_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import Wave

BEYOND_DOUBLES = 30  # working digits at which a result is still right to a double after some cancellation

# Roots that came in doubles. Newton's method may move them by this share of the largest. From there it takes a few
# steps, unless it is on its way to a singular solution.
_POLISHING_REACH = 1e-3
_POLISHING_STEPS = 12

# A user's roots.
_MOST_IN_FLINT = 24  # a step in flint's numbers costs k^3, so more roots converge in doubles first
_SPARE_DIGITS = 20
_NUDGE_DECADES = 40  # they are moved by this little, so that no factor of the equations is exactly 0
_WANDERING = 10 * NEARBY  # Newton's method may overshoot on its way to a solution that is `NEARBY`
_MOST_LOST_DIGITS = 60  # a string that grows tighter than this is taken to be on its way to an exact one
_MOST_STEPS = 30  # a regular solution takes far fewer, and the list is there for the others


class FoundRoots(NamedTuple):
    """Roots that are still to be checked.

    Attributes:
        unknowns: The unknowns of the chain's `Equations`, level by level: the u or the z, with None for z = infinity.
        defect: None for a regular solution. At a special one the Bethe equations read 0 = 0. The unknowns then have
            all their digits, and this is log10 of the residual of the functional equation that gave them.
    """

    unknowns: Sequence[Wave]
    defect: float | None = None


def unknowns_of_doubles(chain: Chain, roots: Sequence[complex] | np.ndarray) -> list[flint.acb]:
    """Return the unknowns of a chain's equations for roots u in doubles."""
    with precision(BEYOND_DOUBLES):
        return Equations.of(chain).unknowns([flint.acb(complex(u)) for u in roots])


def solution_of(chain: Chain, found: FoundRoots, digits: int) -> Solution:
    """Check some roots. Regular ones that lack the digits are refined first."""
    equations = Equations.of(chain)
    if found.defect is not None:
        return functional_solution(equations, found.unknowns, found.defect, digits)

    def as_they_are() -> Solution:
        return checked_solution(equations, found.unknowns, digits)

    def refined() -> Solution:
        return checked_solution(equations, converge(equations, found.unknowns, digits, reach=NEARBY), digits)

    attempts = [Attempt("the roots as they are", as_they_are), Attempt("Newton's method", refined)]
    return first_success("a checked solution", attempts).value


def polished(chain: Chain, unknowns: Sequence[complex], digits: int) -> list[flint.acb]:
    """Take the unknowns of a regular solution from doubles to their digits. It gives up early if they move."""
    reach = _POLISHING_REACH * np.abs(unknowns).max(initial=1)
    steps = _POLISHING_STEPS + digits.bit_length()  # each further step doubles the digits
    return converge(Equations.of(chain), unknowns, digits, reach=reach, steps=steps)


def converged_in_doubles(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return in doubles the unknowns of the solution near roots u that hold no tight string."""
    unknowns = rounded_roots(unknowns_of_doubles(chain, roots))
    if not len(roots):
        return unknowns
    return converge_in_doubles(Equations.of(chain), unknowns)


def solution_of_real_roots(chain: Chain, roots: np.ndarray, digits: int) -> Solution:
    """Return the solution near roots u that hold no tight string. It factorises in doubles, and so takes thousands."""
    equations = Equations.of(chain)
    return checked_solution(
        equations, extend_well_separated(equations, converged_in_doubles(chain, roots), digits), digits
    )


def _solution_near_few(chain: Chain, roots: Sequence[Any], digits: int) -> Solution:
    equations = Equations.of(chain)
    with precision(max(digits, LEAST_DIGITS) + _SPARE_DIGITS):
        nudged = [to_flint(u) + flint.acb(j, 1) / 10**_NUDGE_DECADES for j, u in enumerate(roots)]
        unknowns = equations.unknowns(nudged)
    unknowns = converge(equations, unknowns, digits, reach=_WANDERING, most_lost=_MOST_LOST_DIGITS, steps=_MOST_STEPS)
    return checked_solution(equations, unknowns, digits)


def solution_near(chain: Chain, roots: Sequence[Any], digits: int) -> Solution:
    """Return the regular solution that Newton's method reaches from rough roots u, if it lies `NEARBY`."""
    rough = rounded_roots(roots)
    if len(roots) > _MOST_IN_FLINT:
        solution = solution_of_real_roots(chain, rough, digits)
    else:
        solution = _solution_near_few(chain, roots, digits)
    reach = NEARBY * max(1, np.abs(rough).max(initial=0))
    if solution.infinite or not root_distance(rough, solution.to_numpy(), chain) < reach:
        raise ConvergenceError(NOTHING_NEAR)
    return solution
