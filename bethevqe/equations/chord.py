"""The chord method: from roots that have converged in doubles to any number of digits.

It is Newton's method with the inverse Jacobian of the doubles kept for every step,

    x <- x - J^-1 (left / right - 1).

Only the defects need multiple precision. So a step takes k^2 operations in flint, not k^3, and gains a dozen digits.
"""

import math
from collections.abc import Callable, Collection, Sequence

import flint
import numpy as np

from bethevqe.equations.digits import GUARD_DIGITS, LEAST_DIGITS, MAX_LOST_DIGITS, guarded
from bethevqe.equations.findroot import Placement, by_findroot, findroot_applies
from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task

_ONE = flint.acb(1)

_CHORD_DIGITS = 100  # for each root; past that, Newton steps that double the digits are quicker
_FINDROOT_LOST = 200  # digits that a string may cancel; mpmath's arithmetic slows down sooner than flint's
_PRECISION_STEP = 10  # working digits are a multiple of this, so that a list's solutions share the equations' forms

_LONGEST_STEP = 0.05  # in units of the last digit that was reached. A longer step has not gained a whole digit
_SHORTEST_STEP = 1e-30  # a shorter one, such as an exact 0, counts as this long
# A step's size shows the digits that were reached before it. It adds about as many as the step before did, so the last
# step is credited with those, less a margin and within these bounds.
_CREDIT_MARGIN = 2
_LEAST_CREDIT = 6
_MOST_CREDIT = 12

# For `extend_well_separated`.
_MEASURING_DIGITS = 60  # as many as `Equations.lost_digits` allows for a root near infinity
_MEASURABLE_LOSS = 10  # digits. Doubles cannot tell a larger loss from a total one,
_UNMEASURED_LOSS = 70  # which is given this many: more than those 60


def extend_digits(
    equations: Equations,
    doubles: np.ndarray,
    inverse_jacobian: np.ndarray,
    digits: int,
    *,
    log_gaps: Collection[int] = (),
    placement: Callable[[], Placement] = lambda: list,
) -> list[flint.acb]:
    """Take a solution in doubles to `digits`, and return the unknowns of the equations.

    The few roots of a single solution go by `mpmath.findroot` instead. For very many digits Newton's method finishes.

    Args:
        equations: What to solve.
        doubles: The solution, as the equations' own unknowns or as free roots and logarithms of gaps.
        inverse_jacobian: Turns the defects log(left / right) into the errors of `doubles`.
        digits: How many digits are to be reported.
        log_gaps: Which of `doubles` are logarithms of gaps.
        placement: Called at the working precision. It returns the function that turns the free roots and the gaps
            themselves into the equations' unknowns.

    Raises:
        TooLarge: If a string cancels more than MAX_LOST_DIGITS.
        ConvergenceError: If the steps stop gaining digits.
    """
    lost_to_gaps = -min((doubles[j].real for j in log_gaps), default=0) / math.log(10)
    if lost_to_gaps > MAX_LOST_DIGITS:
        raise TooLarge(
            f"a string of this solution is exact to {lost_to_gaps:,.0f} places, and the limit is {MAX_LOST_DIGITS:,}"
        )
    # The roots are off by the defects times the inverse Jacobian.
    lost_to_conditioning = int(math.log10(np.abs(inverse_jacobian).max(initial=1)))
    lost = int(max(lost_to_gaps, 0)) + lost_to_conditioning
    goal = guarded(digits)
    if equations.in_u:  # roots that are stored as u keep all their digits right, down to those that resolve a string
        goal += lost
    working = (goal + 2 * GUARD_DIGITS + lost) // _PRECISION_STEP * _PRECISION_STEP
    newton_finishes = goal > _CHORD_DIGITS * (len(doubles) + 2)

    with precision(working), task("digits", goal) as advance:
        placed = placement()
        if findroot_applies(equations, len(doubles)) and lost <= _FINDROOT_LOST:
            places = max(goal, guarded(digits) + lost_to_conditioning)
            return by_findroot(equations, doubles.tolist(), places, lambda x: placed(_exponentiated(x, log_gaps)))

        point = _exponentiated([flint.acb(x) for x in doubles.tolist()], log_gaps)
        reached = 0
        gained = 0
        while reached < (LEAST_DIGITS if newton_finishes else goal - _credit(gained)):
            gained = _take_step(point, equations.sides(placed(point)), inverse_jacobian, log_gaps, reached)
            reached += gained
            advance(gained)
        unknowns = placed(point)
    if newton_finishes:
        return converge(equations, unknowns, digits)
    return unknowns


def extend_well_separated(equations: Equations, unknowns: np.ndarray, digits: int) -> list[flint.acb]:
    """Take the result of `converge_in_doubles`, whose strings are far from exact, to `digits`."""
    with precision(_MEASURING_DIGITS):  # a root near infinity takes more digits on the way back to u
        lost = int(equations.lost_digits([flint.acb(x) for x in unknowns.tolist()]))
    if lost >= _MEASURABLE_LOSS:
        lost = _UNMEASURED_LOSS
    _, jacobian = equations.logarithmic(unknowns)
    return extend_digits(equations, unknowns, np.linalg.inv(jacobian), max(digits, LEAST_DIGITS) + lost)


def _exponentiated(numbers: Sequence[flint.acb], log_gaps: Collection[int]) -> list[flint.acb]:
    """Return the numbers with each logarithm of a gap turned into the gap."""
    return [x.exp().mid() if j in log_gaps else x for j, x in enumerate(numbers)]


def _credit(gained: int) -> int:
    """Return the digits that a step can be trusted to have added, if the step before it `gained` so many."""
    return min(max(_LEAST_CREDIT, gained - _CREDIT_MARGIN), _MOST_CREDIT)


def _take_step(
    point: list[flint.acb],
    sides: list[tuple[flint.acb, flint.acb]],
    inverse_jacobian: np.ndarray,
    log_gaps: Collection[int],
    reached: int,
) -> int:
    """Move the free roots and the gaps of a point in place. Return how many digits past `reached` it had before."""
    scale = flint.arb(10) ** reached  # brings the defects into the range of doubles
    unit = 1 / scale
    defects = [complex((left / right - _ONE) * scale) for left, right in sides]
    steps = (inverse_jacobian @ np.array(defects)).tolist()
    if not all(abs(step) < _LONGEST_STEP for step in steps):
        raise ConvergenceError("the roots stopped gaining digits")
    for j, step in enumerate(steps):
        move = flint.acb(step.real, step.imag) * unit
        if j in log_gaps:
            move *= point[j]
        point[j] = (point[j] - move).mid()
    longest = max([*map(abs, steps), _SHORTEST_STEP])
    return -int(math.log10(longest))
