"""The chord method: from roots that have converged in doubles to any number of digits.

It is Newton's method with the inverse Jacobian of the doubles kept for every step,

    x <- x - J^-1 (left / right - 1).

Only the defects need multiple precision. So a step takes k^2 operations in flint, not k^3, and gains a dozen digits.
"""

import math
from collections.abc import Callable, Collection, Sequence

import flint
import numpy as np

from bethevqe.equations.digits import (
    GUARD_DIGITS,
    LEAST_DIGITS,
    MAX_LOST_DIGITS,
    MAX_LOST_IN_DOUBLES,
    ROUNDING_OF_DOUBLES,
    guarded,
    in_doubles,
)
from bethevqe.equations.findroot import Placement, by_findroot, findroot_applies
from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task

_ONE = flint.acb(1)

_CHORD_DIGITS_PER_ROOT = 100  # for more digits than about this times k, Newton steps, which double them, are quicker
_MOST_LOST_FOR_FINDROOT = 200  # digits that a string may cancel; mpmath's arithmetic slows down sooner than flint's
_PRECISION_STEP = 10  # working digits are a multiple of this, so that a list's solutions share the equations' forms

# Steps are measured in units of 10^-reached, where `reached` counts the digits that are known to be right.
_LONGEST_STEP = 0.05  # a longer step shows that the one before it has not gained a whole digit
_SHORTEST_STEP = 1e-30  # a shorter one, such as an exact 0, counts as this long

# A step's size is the error *before* that step, so `reached` lags one step behind. To spare a step that would only
# confirm the digits, the last step is assumed to gain as many as the one before it, less a margin and within bounds.
_CREDIT_MARGIN = 2
_LEAST_CREDIT = 6
_MOST_CREDIT = 12

# For `extend_well_separated`, which measures the lost digits from roots in doubles.
_MEASURING_DIGITS = 60  # as many as `Equations.lost_digits` allows for a root near infinity
_MEASURABLE_LOSS = 10  # doubles cannot tell the loss of so many digits or more from a total loss
_UNMEASURED_LOSS = 70  # the loss that is assumed in that case. It exceeds those 60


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

    Where `findroot_applies`, `mpmath.findroot` does the work instead. For very many digits the chord method only makes
    a start, and `converge` finishes. For `DOUBLES` no step is taken, unless the solution cancels too many digits.

    Args:
        equations: What to solve.
        doubles: The solution, as the equations' own unknowns or as free roots and logarithms of gaps.
        inverse_jacobian: Turns the defects log(left / right) into the errors of `doubles`.
        digits: How many digits are to be reported.
        log_gaps: Which of `doubles` are logarithms of gaps.
        placement: Called at the working precision. It returns the function that turns the free roots and the gaps
            themselves into the equations' unknowns. By default `doubles` are those unknowns, and it only copies them.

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
    newton_finishes = goal > _CHORD_DIGITS_PER_ROOT * (len(doubles) + 2)

    with precision(working), task("digits", goal) as advance:
        to_unknowns = placement()
        if in_doubles(digits) and lost < MAX_LOST_IN_DOUBLES:
            return _cleaned(equations, to_unknowns(_exponentiated([flint.acb(x) for x in doubles.tolist()], log_gaps)))
        if findroot_applies(equations, len(doubles)) and lost <= _MOST_LOST_FOR_FINDROOT:
            places = max(goal, guarded(digits) + lost_to_conditioning)
            return by_findroot(equations, doubles.tolist(), places, lambda x: to_unknowns(_exponentiated(x, log_gaps)))

        point = _exponentiated([flint.acb(x) for x in doubles.tolist()], log_gaps)
        reached = 0
        gained = 0
        while reached < (LEAST_DIGITS if newton_finishes else goal - _credit(gained)):
            gained = _take_step(point, equations.sides(to_unknowns(point)), inverse_jacobian, log_gaps, reached)
            reached += gained
            advance(gained)
        unknowns = to_unknowns(point)
    if newton_finishes:
        return converge(equations, unknowns, digits)
    return unknowns


def extend_well_separated(equations: Equations, unknowns: np.ndarray, digits: int) -> list[flint.acb]:
    """Take the result of `converge_in_doubles`, whose strings are far from exact, to `digits`."""
    with precision(_MEASURING_DIGITS):  # a root near infinity takes more digits on the way back to u
        lost = int(equations.lost_digits([flint.acb(x) for x in unknowns.tolist()]))
        if in_doubles(digits) and lost <= MAX_LOST_IN_DOUBLES:
            return _cleaned(equations, [flint.acb(x) for x in unknowns.tolist()])
    if lost >= _MEASURABLE_LOSS:
        lost = _UNMEASURED_LOSS
    _, jacobian = equations.logarithmic(unknowns)
    return extend_digits(equations, unknowns, np.linalg.inv(jacobian), max(digits, LEAST_DIGITS) + lost)


def _cleaned(equations: Equations, unknowns: Sequence[flint.acb]) -> list[flint.acb]:
    """Put unknowns that are right only to doubles exactly on the line that they lie on: an axis, or for z |z| = 1."""
    cleaned = []
    for x in unknowns:
        double = complex(x)
        least = ROUNDING_OF_DOUBLES * (1 if equations.in_u else abs(double))
        real = x.real if abs(double.real) > least else 0
        imag = x.imag if abs(double.imag) > least else 0
        on_axes = flint.acb(real, imag)
        is_a_real_momentum = not equations.in_u and abs(abs(double) - 1) < ROUNDING_OF_DOUBLES
        cleaned.append((on_axes / abs(on_axes)).mid() if is_a_real_momentum else on_axes)
    return cleaned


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
    """Take one chord step on the free roots and the gaps in `point`, in place.

    The step's size is the error that the point had. Returns how many digits beyond `reached` this shows to be right.
    """
    scale = flint.arb(10) ** reached  # brings the defects into the range of doubles
    unit = 1 / scale
    defects = [complex((left / right - _ONE) * scale) for left, right in sides]
    steps = (inverse_jacobian @ np.array(defects)).tolist()
    if not all(abs(step) < _LONGEST_STEP for step in steps):
        raise ConvergenceError("the roots stopped gaining digits")
    for j, step in enumerate(steps):
        move = flint.acb(step.real, step.imag) * unit
        if j in log_gaps:  # the step is one in log(gap), but `point` holds the gap
            move *= point[j]
        point[j] = (point[j] - move).mid()
    longest = max([*map(abs, steps), _SHORTEST_STEP])
    return -int(math.log10(longest))
