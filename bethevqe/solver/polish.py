"""Newton's method on the roots, from a few digits to any number of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import flint
import mpmath
import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.rational import Equations
from bethevqe.models.trigonometric import WaveEquations
from bethevqe.runtime.arithmetic import decades, from_flint, precision, rounded_roots, solve_linear, to_flint
from bethevqe.runtime.progress import task
from bethevqe.solver.clusters import Cluster, closeness, deflate, merged, stepped
from bethevqe.solver.solution import LEAST_DIGITS

GUARD_DIGITS = 16
_FINDROOT_ROOTS = 8  # mpmath's linear algebra takes k^3 Python operations
_MAX_LOST_DIGITS = 20_000
_CHORD_DIGITS = 100  # for each root; past that, Newton steps that double the digits are quicker
_MAX_STEPS = 80
_GAP_STEPS = 20
_LOOKS_EXACT = 1e-4
_I = flint.acb(0, 1)


BetheEquations = Equations | WaveEquations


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


@dataclass(frozen=True)
class Linked:
    """Roots that have converged in doubles, as tracker.py holds them, and the Jacobian in those unknowns."""

    roots: np.ndarray
    below: np.ndarray
    gaps: np.ndarray
    jacobian: np.ndarray

    @classmethod
    def loose(cls, equations: Equations, roots: np.ndarray) -> "Linked":
        """Return roots whose strings are far from exact, and need no links."""
        return cls(roots, np.full(len(roots), -1), np.zeros(len(roots)), equations.logarithmic(roots)[1])


def require_resolvable(lost: float) -> None:
    """Refuse a solution whose gaps cancel too many digits."""
    if lost > _MAX_LOST_DIGITS:
        raise InputError(
            f"a string of this solution is exact to {lost:,.0f} places, and the limit is {_MAX_LOST_DIGITS:,}"
        )


def chord(
    equations: BetheEquations,
    rough: np.ndarray,
    gaps: set[int],
    placed: Callable[[list], list],
    inverse: np.ndarray,
    goal: int,
) -> list[Any]:
    """Take unknowns that converged in doubles to `goal` digits, a dozen more for each k^2 multiplications.

    Only the residual needs multiple precision; the `inverse` Jacobian stays that of the doubles. The unknowns at
    `gaps` are logarithms. `placed` gets those gaps themselves, and the other unknowns, and returns the roots.
    """
    exact, reached = [flint.acb(x).exp().mid() if j in gaps else flint.acb(x) for j, x in enumerate(rough.tolist())], 0
    with task("digits", goal) as advance:
        for _ in range(goal // 3 + 1):
            roots = placed(exact)
            if reached >= goal - 6:  # the step just taken has added more than the six
                return roots
            scale = flint.arb(10) ** reached
            step = inverse @ np.array([complex((left / right - 1) * scale) for left, right in equations.sides(roots)])
            for j, move in enumerate(step.tolist()):
                exact[j] = (exact[j] - flint.acb(move) / scale * (exact[j] if j in gaps else 1)).mid()
            if not np.isfinite(size := np.abs(step).max()):
                break
            gained = -int(math.log10(max(size, 1e-30)))
            reached += gained
            advance(gained)
    raise ConvergenceError("the roots stopped gaining digits")


def extend_digits(equations: Equations, rough: Linked, digits: int) -> list[Any]:
    """Take roots of the XXX ring that converged in doubles to `digits`."""
    below = rough.below.tolist()
    upward = [j for j in np.argsort(rough.roots.imag).tolist() if below[j] >= 0]
    lost = max(
        -rough.gaps.real[upward].min(initial=0) / math.log(10), -math.log10(equations.gaps(rough.roots, below).min())
    )
    require_resolvable(lost)
    goal = max(digits, LEAST_DIGITS) + GUARD_DIGITS + int(max(lost, 0))
    inverse = np.linalg.inv(rough.jacobian)
    for j in upward:  # its rows are the equations summed down each string
        inverse[:, j] += inverse[:, below[j]]

    def placed(unknowns: list[Any]) -> list[Any]:
        roots = list(unknowns)
        for j in upward:
            roots[j] = (roots[below[j]] + _I + unknowns[j]).mid()
        return roots

    # For very many digits, Newton steps that double them are quicker.
    doubling = goal > _CHORD_DIGITS * (len(below) + 2)
    with precision(goal + GUARD_DIGITS + int(max(lost, 0))):
        unknowns = np.where(rough.below < 0, rough.roots, rough.gaps)
        roots = chord(equations, unknowns, set(upward), placed, inverse, 0 if doubling else goal)
    return converge(equations, roots, digits) if doubling else roots


def _goal(equations: BetheEquations, roots: Sequence[Any], digits: int, most_lost: float = math.inf) -> int:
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


def converge(
    equations: BetheEquations,
    roots: Sequence[Any],
    digits: int,
    *,
    reach: float = math.inf,
    clusters: Sequence[Cluster] = (),
    most_lost: int = _MAX_LOST_DIGITS,
) -> list[Any]:
    """Solve the cleared equations in flint's numbers, moving no root by more than `reach`.

    The precision grows as the strings tighten, since a string exact to m places cancels m digits.
    The roots of each of the `clusters` may be equal, or all but equal.
    """
    exact, working = [to_flint(u) for u in roots], max(digits, LEAST_DIGITS) + 2 * GUARD_DIGITS
    start, clusters = rounded_roots(exact), list(clusters)
    clustered = {j for cluster in clusters for j in cluster}
    strings = [members for members in equations.strings(start, _LOOKS_EXACT) if clustered.isdisjoint(members)]
    for number in range(_MAX_STEPS if exact else 0):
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
                before, exact = exact, [(u - move).mid() for u, move in zip(exact, step, strict=True)]
                for cluster in clusters:
                    old = [before[j] for j in cluster]
                    new = stepped(old, [step[j] for j in cluster])
                    for j, u in zip(cluster, merged(old, new) if settled else new, strict=True):
                        exact[j] = u
            except (ZeroDivisionError, ValueError):
                break
            if not np.abs(rounded_roots(exact) - start).max() <= reach:
                break
            if settled:
                return exact
    if exact:
        raise ConvergenceError("Newton's method found no solution near these roots")
    return exact


def findroot_step(equations: BetheEquations, roots: Sequence[flint.acb], digits: int) -> list[Any] | None:
    """Refine a few distinct roots once more, by mpmath's root finder at a higher precision than they were found to."""
    if not 0 < len({u.str(digits + LEAST_DIGITS) for u in roots}) == len(roots) <= _FINDROOT_ROOTS:
        return None
    with precision(max(u.bits() for u in roots) // 3 + 50):
        goal = _goal(equations, roots, digits)
    with precision(2 * goal - digits + GUARD_DIGITS):
        _, rows, divisors = equations.linearise(roots)
        start, jacobian = [from_flint(u) for u in roots], [[from_flint(flint.acb(x)) for x in row] for row in rows]

        def defects(*point: mpmath.mpc) -> list[mpmath.mpc]:
            sides = equations.sides([to_flint(u) for u in point])
            return [from_flint((left - right) / abs(size)) for (left, right), size in zip(sides, divisors, strict=True)]

        # One step is all that can be needed, and findroot has been reported to hang.
        try:
            options = {"solver": "mdnewton", "J": lambda *_: mpmath.matrix(jacobian), "maxsteps": 1, "verify": False}
            found = list(mpmath.findroot(defects, start, **options))
        except (ValueError, ZeroDivisionError, TypeError):
            return None  # findroot gives up where the residual is already zero
        moved = max(abs(u - v) / max(1, abs(u)) for u, v in zip(found, start, strict=True))
        if moved > mpmath.mpf(10) ** -(max(digits, LEAST_DIGITS) + 2):
            raise ConvergenceError("the roots moved when the precision was raised")
        return [to_flint(u) for u in found]
