"""`mpmath.findroot` takes the few roots of a single solution from doubles to their digits.

Its linear algebra takes k^3 Python operations for each step. So lists and long chains go by the chord method of
chord.py instead. The code that refines roots cannot see whether they belong to a list, so `solve` marks its work
with `single_solution`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import flint
import mpmath

from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.runtime.arithmetic import from_flint, to_flint

FEW_ROOTS = 8  # findroot then takes some hundredths of a second
SHORT_LIST = 100  # solutions; where one is picked from so few, findroot for each adds about a second
_MOST_STEPS = 16  # each doubles the digits, so ten lead from doubles to the 10,000 that may be asked for

# Turns the numbers that a method varies, such as free roots and gaps, into the unknowns of the equations.
Placement = Callable[[list[flint.acb]], list[flint.acb]]

_single = ContextVar("single solution", default=False)


@contextmanager
def single_solution(single: bool = True) -> Iterator[None]:
    """Mark the work inside as that for one solution, or as not. It also serves as a decorator."""
    token = _single.set(single)
    try:
        yield
    finally:
        _single.reset(token)


def findroot_only_if_short(count: int) -> AbstractContextManager[None]:
    """Mark the work inside as that for a list. A long one does without findroot, even if only one entry is wanted."""
    return single_solution(_single.get() and count <= SHORT_LIST)


def findroot_applies(equations: Equations, count: int) -> bool:
    """Tell whether findroot is to refine so many roots. Those at shifted couplings are only a step towards a limit."""
    return _single.get() and 0 < count <= FEW_ROOTS and not any(equations.shift)


def by_findroot(
    equations: Equations,
    doubles: Sequence[complex],
    digits: int,
    placed: Placement = list,
) -> list[flint.acb]:
    """Solve left_j / right_j = 1 to 10^-digits, from a solution in `doubles`, and return the equations' unknowns.

    `placed` turns the numbers that findroot varies into those unknowns. The working precision must be `digits`
    plus the digits that tight strings lose to cancellation. Raises ConvergenceError if the digits are not reached.
    """
    # findroot halves a step that gains nothing without end. A good step takes k + 2 calls, with its Jacobian.
    calls_left = _MOST_STEPS * (len(doubles) + 2)

    def defects(*point: mpmath.mpc) -> list[mpmath.mpc]:
        nonlocal calls_left
        calls_left -= 1
        if calls_left < 0:
            raise ConvergenceError("the roots stopped gaining digits")
        sides = equations.sides(placed([to_flint(x) for x in point]))
        return [from_flint(left / right - 1) for left, right in sides]

    start = [mpmath.mpc(x) for x in doubles]
    tolerance = mpmath.mpf(10) ** -digits
    if all(abs(defect) < tolerance for defect in defects(*start)):  # as at u = 0; no step could gain anything
        return placed([to_flint(x) for x in start])
    # findroot multiplies its tolerance by the largest unknown, and its own `verify` asks for half the digits only.
    largest = max(1, *map(abs, start))
    try:
        found = list(mpmath.findroot(defects, start, tol=tolerance / largest, maxsteps=_MOST_STEPS, verify=False))
    except (ZeroDivisionError, TypeError):  # mpmath raises either where its LU decomposition finds no pivot
        raise ConvergenceError("the Jacobian of the Bethe equations is singular at these roots") from None
    if not all(abs(defect) < 2 * tolerance for defect in defects(*found)):
        raise ConvergenceError("the roots stopped gaining digits")
    return placed([to_flint(x) for x in found])
