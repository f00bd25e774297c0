"""Newton's method on the roots, from a few digits to any number of them."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.equations.clusters import Cluster, closeness, deflate, merged, stepped
from bethevqe.equations.findroot import by_findroot, findroot_applies
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, solve_linear, to_flint
from bethevqe.runtime.progress import task

LEAST_DIGITS = 30  # every solution is found to this many, so that the order of a list never changes
GUARD_DIGITS = 16
_MAX_LOST_DIGITS = 20_000
_CHORD_DIGITS = 100  # for each root; past that, Newton steps that double the digits are quicker
_MAX_STEPS = 80
_GAP_STEPS = 20
_LEAST_GAIN = 0.05  # of a step of the chord method
_LOOKS_EXACT = 1e-4
_FINDROOT_LOST = 200  # digits that a string may cancel; mpmath's arithmetic slows down sooner than flint's
_RESOLVED = 12  # digits that a string may cancel, for its roots in doubles to keep a few of its gap
_LAST_ROUGH_STEP = 1e-8  # as a share of the smallest gap; Newton's method squares that, to the rounding of doubles
_QUADRATIC = 1e-3  # a step that is this much shorter than the last does not lead to a multiple solution
_ONE = flint.acb(1)


def converge_in_doubles(equations: Equations, roots: np.ndarray) -> np.ndarray:
    """Solve the logarithmic equations. For roots whose strings are far from exact."""
    with np.errstate(all="ignore"), task("Newton steps") as advance:
        for _ in range(_MAX_STEPS):
            advance()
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


def extend_digits(
    equations: Equations,
    rough: np.ndarray,
    inverse: np.ndarray,
    digits: int,
    *,
    gaps: Collection[int] = (),
    placing: Callable[[], Callable[[list], list]] = lambda: list,
) -> list[Any]:
    """Take unknowns that converged in doubles to `digits` by the chord method: a dozen more for each k^2 operations.

    Only the residual needs multiple precision; the `inverse` Jacobian stays that of the doubles. The unknowns at
    `gaps` are logarithms. `placing`, called at the working precision, returns the function that turns those gaps
    themselves, and the other unknowns, into the unknowns of the `equations`.

    The few roots of a single solution go by `mpmath.findroot` instead.
    """
    lost = -min((rough[j].real for j in gaps), default=0) / math.log(10)
    if lost > _MAX_LOST_DIGITS:
        raise TooLarge(
            f"a string of this solution is exact to {lost:,.0f} places, and the limit is {_MAX_LOST_DIGITS:,}"
        )
    # Roots that are stored as u keep all their digits right, down to those that resolve a string.
    magnified = int(math.log10(np.abs(inverse).max(initial=1)))
    lost = int(max(lost, 0)) + magnified
    goal = max(digits, LEAST_DIGITS) + GUARD_DIGITS + (lost if equations.in_u else 0)
    doubling = goal > _CHORD_DIGITS * (len(rough) + 2)
    with precision((goal + 2 * GUARD_DIGITS + lost) // 10 * 10), task("digits", goal) as advance:
        placed = placing()

        def with_gaps(numbers: Sequence[flint.acb]) -> list[flint.acb]:
            return [x.exp().mid() if j in gaps else x for j, x in enumerate(numbers)]

        if findroot_applies(equations, len(rough)) and lost <= _FINDROOT_LOST:
            # The roots are off by the defects times the inverse Jacobian.
            places = max(digits, LEAST_DIGITS) + GUARD_DIGITS + magnified
            return by_findroot(equations, rough.tolist(), max(goal, places), lambda x: placed(with_gaps(x)))
        exact = with_gaps([flint.acb(x) for x in rough.tolist()])
        reached = gained = 0
        # A step shows the digits that were `reached` before it, and adds about as many as the step before did.
        while reached < (LEAST_DIGITS if doubling else goal - min(max(6, gained - 2), 12)):
            scale = flint.arb(10) ** reached
            defects = [complex((left / right - _ONE) * scale) for left, right in equations.sides(placed(exact))]
            steps, unit = (inverse @ np.array(defects)).tolist(), 1 / scale
            for j, step in enumerate(steps):
                move = flint.acb(step.real, step.imag) * unit
                exact[j] = (exact[j] - (move * exact[j] if j in gaps else move)).mid()
            if not all(abs(step) < _LEAST_GAIN for step in steps):
                raise ConvergenceError("the roots stopped gaining digits")
            gained = -int(math.log10(max([*map(abs, steps), 1e-30])))
            reached += gained
            advance(gained)
        unknowns = placed(exact)
    return converge(equations, unknowns, digits) if doubling else unknowns


def extend_loose(equations: Equations, unknowns: np.ndarray, digits: int) -> list[Any]:
    """Take unknowns that converged in doubles, and whose strings are far from exact, to `digits`."""
    with precision(60):  # a root near infinity takes more digits on the way back to u
        lost = int(equations.lost_digits([flint.acb(x) for x in unknowns.tolist()]))
    inverse = np.linalg.inv(equations.logarithmic(unknowns)[1])
    return extend_digits(equations, unknowns, inverse, max(digits, LEAST_DIGITS) + (lost if lost < 10 else 70))


def _goal(equations: Equations, roots: Sequence[Any], digits: int, most_lost: float = math.inf) -> int:
    return max(digits, LEAST_DIGITS) + GUARD_DIGITS + int(min(equations.lost_digits(roots), most_lost))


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


def _parted(roots: list[Any], clusters: list[Cluster], places: int) -> list[Any]:
    """Move apart the roots of each cluster that agree to more than so many places."""
    roots = list(roots)
    for cluster in clusters:
        if closeness(roots, [cluster]) > places:
            for place, j in enumerate(cluster):
                roots[j] = (roots[j] + (2 * place + 1 - len(cluster)) * flint.arb(10) ** -places).mid()
    return roots


def _by_findroot_from_doubles(equations: Equations, roots: Sequence[Any], digits: int) -> list[Any]:
    """Take unknowns whose gaps doubles resolve from doubles to `digits`."""
    doubles = rounded_roots(roots)
    with precision(LEAST_DIGITS):
        goal = _goal(equations, roots, digits)
    with precision(goal + 2 * GUARD_DIGITS):
        return by_findroot(equations, doubles.tolist(), goal)


def _as_good_as_doubles(equations: Equations, roots: Sequence[Any], move: float, move_before: float) -> bool:
    """Tell whether doubles resolve the roots, and a Newton step of the size `move` has left them right to doubles."""
    lost = equations.lost_digits(roots)
    smallest_gap = 10**-lost
    small_enough = max(_LAST_ROUGH_STEP * smallest_gap, 10 * np.finfo(float).eps)
    return lost <= _RESOLVED and move < small_enough and move < _QUADRATIC * move_before


def converge(
    equations: Equations,
    roots: Sequence[Any],
    digits: int,
    *,
    reach: float = math.inf,
    clusters: Sequence[Cluster] = (),
    most_lost: int = _MAX_LOST_DIGITS,
    steps: int = _MAX_STEPS,
) -> list[Any]:
    """Solve the cleared equations in flint's numbers, moving no root by more than `reach`.

    The precision grows as the strings tighten, since a string exact to m places cancels m digits.
    The roots of each of the `clusters` may be equal, or all but equal.

    The few roots of a single solution are taken only as far as doubles, if those resolve them.
    `mpmath.findroot` does the rest.
    """
    exact, working = [to_flint(u) for u in roots], max(digits, LEAST_DIGITS) + 2 * GUARD_DIGITS
    start, clusters = rounded_roots(exact), list(clusters)
    clustered = {j for cluster in clusters for j in cluster}
    strings = [members for members in equations.strings(start, _LOOKS_EXACT) if clustered.isdisjoint(members)]
    hands_over = findroot_applies(equations, len(exact)) and not clusters
    move_before = math.inf
    for number in range(steps if exact else 0):
        with precision(working):
            exact = _parted(exact, clusters, working // 3)
            if equations.lost_digits(exact) > working - 5:  # an exact string: no side may be zero
                exact = equations.nudged(exact, flint.arb(10) ** (5 - working))
            goal = _goal(equations, exact, digits, working)
            # A step of m roots within d of each other magnifies rounding by d^(2 - 2m), and must end far below d.
            apart = (int((2 * len(own) + 1) * closeness(exact, [own])) for own in clusters)
            working = max(working, 2 * goal - digits, *apart)
        if goal > max(digits, LEAST_DIGITS) + GUARD_DIGITS + most_lost:
            break
        with precision(working):
            values, jacobian, sizes = equations.linearise(exact)
            defects = [*map(decades, values), *(deflate(exact, own, sizes, values, jacobian) for own in clusters)]
            settled = max(defects) < -(goal + GUARD_DIGITS) / 2
            if strings and (number == _GAP_STEPS or not _hold_centres(strings, values, jacobian)):
                strings = []
            try:
                step = solve_linear(jacobian, values)
                before, exact = exact, [(u - own).mid() for u, own in zip(exact, step, strict=True)]
                for cluster in clusters:
                    old = [before[j] for j in cluster]
                    new = stepped(old, [step[j] for j in cluster])
                    for j, u in zip(cluster, merged(old, new) if settled else new, strict=True):
                        exact[j] = u
            except (ZeroDivisionError, ValueError):
                break
            if not np.abs(rounded_roots(exact) - start).max() <= reach:
                break
            # Towards equal roots the defects vanish long before the steps do.
            if settled and (clusters or max(map(decades, step)) < max(map(decades, [*exact, _ONE])) - goal / 2.5):
                return exact
            if hands_over and not strings:
                move = float(np.max(np.abs(rounded_roots(step)) / np.maximum(1, np.abs(start))))
                if _as_good_as_doubles(equations, exact, move, move_before):
                    return _by_findroot_from_doubles(equations, exact, digits)
                move_before = move
    if exact:
        raise ConvergenceError("Newton's method found no solution near these roots")
    return exact
