"""Newton's method on the roots, from a few digits to any number of them."""

import math
from collections.abc import Sequence
from typing import Any

import flint
import mpmath
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.progress import task
from bethevqe.solver.arithmetic import decades, from_flint, precision, rounded_roots, solve_linear, to_flint
from bethevqe.solver.equations import Equations
from bethevqe.solver.solution import LEAST_DIGITS
from bethevqe.solver.strings import find_strings

_GUARD_DIGITS = 16
_FINDROOT_ROOTS = 8  # mpmath's linear algebra takes k^3 Python operations
_MAX_LOST_DIGITS = 20_000
_MAX_STEPS = 80
_GAP_STEPS = 20
_LOOKS_EXACT = 1e-4


def converge_in_doubles(equations: Equations, roots: np.ndarray) -> np.ndarray:
    """Solve the logarithmic equations. For roots whose strings are far from exact."""
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            values, jacobian = equations.logarithmic(roots)
            try:
                step = np.linalg.solve(jacobian, values)
            except np.linalg.LinAlgError:
                break
            # Halve a step that would carry a string's deviation through zero, where the logarithm jumps.
            for _ in range(8):
                if np.all(equations.gaps(roots - step) > equations.gaps(roots) / 4):
                    break
                step /= 2
            roots = roots - step
            if np.abs(step).max() < 1e-11 and np.abs(values).max() < 1e-5:
                return roots
    raise ConvergenceError("Newton's method found no solution near these roots")


def extend_digits(equations: Equations, roots: np.ndarray, digits: int) -> list[Any]:
    """Take roots that converged in doubles to `digits`, a dozen more for each k^2 multiplications.

    Only the residual needs multiple precision; the Jacobian stays that of the doubles.
    """
    inverse = np.linalg.inv(equations.logarithmic(roots)[1])
    exact = [flint.acb(u) for u in roots.tolist()]
    goal = _goal(equations, exact, digits)
    with precision(goal + _GUARD_DIGITS), task("digits", goal) as advance:
        reached = 0
        for _ in range(goal // 4):
            values = [left / right - 1 for left, right in equations.sides(exact)]
            scale = flint.arb(10) ** reached
            step = inverse @ np.array([complex(value * scale) for value in values])
            exact = [(u - flint.acb(move) / scale).mid() for u, move in zip(exact, step.tolist(), strict=True)]
            gained = -int(math.log10(max(np.abs(step).max(), 1e-30)))
            reached += gained
            advance(gained)
            if reached >= goal - 6:  # the step just taken has added more than the six
                return _last_refinement(equations, exact, digits)
    raise ConvergenceError("the roots stopped gaining digits")


def _goal(equations: Equations, roots: Sequence[Any], digits: int, most_lost: float = math.inf) -> int:
    return max(digits, LEAST_DIGITS) + _GUARD_DIGITS + int(min(equations.lost_digits(roots), most_lost))


def _hold_centres(strings: list[list[int]], values: list[Any], jacobian: list[list[Any]]) -> bool:
    """Change the system so that a step moves only the strings' gaps, unless these are right already.

    Where a gap is far off its true value, or zero, the equations say nothing of the string's centre.
    """
    centres = {members[len(members) // 2] for members in strings}
    gaps = {j for members in strings for j in members} - centres
    if max(decades(values[j]) for j in gaps) < -3:
        return False
    for j in set(range(len(values))) - gaps:
        group = next((members for members in strings if j in members), [j])
        values[j], jacobian[j] = 0, [int(m in group) for m in range(len(values))]
    return True


def converge(equations: Equations, roots: Sequence[Any], digits: int, *, reach: float = math.inf) -> list[Any]:
    """Solve the cleared equations in flint's numbers, moving no root by more than `reach`.

    The precision grows as the strings tighten, since a string exact to m places cancels m digits.
    """
    exact, working = [to_flint(u) for u in roots], max(digits, LEAST_DIGITS) + 2 * _GUARD_DIGITS
    start = rounded_roots(exact)
    strings = find_strings(start, _LOOKS_EXACT)
    for number in range(_MAX_STEPS if exact else 0):
        with precision(working):
            if equations.lost_digits(exact) > working - 5:  # an exact string: no side may be zero
                tiny = flint.arb(10) ** (5 - working)
                exact = [(u + u.imag * flint.acb(0, tiny) + tiny).mid() for u in exact]
            goal = _goal(equations, exact, digits, working)
        working = max(working, 2 * goal - digits)
        if goal > digits + _MAX_LOST_DIGITS:
            break
        with precision(working):
            values, jacobian = equations.linearise(exact)
            settled = max(map(decades, values)) < -max(digits, LEAST_DIGITS) / 2 - _GUARD_DIGITS
            if strings and (number == _GAP_STEPS or not _hold_centres(strings, values, jacobian)):
                strings = []
            try:
                step = solve_linear(jacobian, values)
            except ZeroDivisionError:
                break
            exact = [(u - move).mid() for u, move in zip(exact, step, strict=True)]
            if not np.abs(rounded_roots(exact) - start).max() <= reach:
                break
            if settled:
                return _last_refinement(equations, exact, digits)
    if exact:
        raise ConvergenceError("Newton's method found no solution near these roots")
    return exact


def _last_refinement(equations: Equations, roots: list[Any], digits: int) -> list[Any]:
    """Confirm a few roots by mpmath's root finder, at a higher precision than they were found to."""
    if not 0 < len(roots) <= _FINDROOT_ROOTS:
        return roots
    goal = _goal(equations, roots, digits, _MAX_LOST_DIGITS)
    if goal > digits + _MAX_LOST_DIGITS:
        raise ConvergenceError("the roots ran into an exact string")
    with precision(2 * goal - digits + _GUARD_DIGITS):
        start = [from_flint(u) for u in roots]
        jacobian = [[from_flint(flint.acb(entry)) for entry in row] for row in equations.linearise(roots)[1]]
        sizes = [mpmath.mpf((abs(left) + abs(right)).mid()) for left, right in equations.sides(roots)]

        def defects(*point: mpmath.mpc) -> list[mpmath.mpc]:
            return [(left - right) / size for (left, right), size in zip(equations.sides(point), sizes, strict=True)]

        # One step is all that can be needed, and findroot has been reported to hang.
        try:
            found = list(
                mpmath.findroot(
                    defects,
                    start,
                    solver="mdnewton",
                    J=lambda *_: mpmath.matrix(jacobian),
                    maxsteps=1,
                    verify=False,
                )
            )
        except (ValueError, ZeroDivisionError, TypeError):
            return roots  # findroot gives up where the residual is already zero; the final check decides
        if max(abs(u - v) for u, v in zip(found, start, strict=True)) > mpmath.mpf(10) ** -(
            max(digits, LEAST_DIGITS) + 2
        ):
            raise ConvergenceError("the roots moved when the precision was raised")
        return found
