"""Newton's method on the roots: in doubles on the logarithmic equations, and in flint on the cleared ones.

`converge` takes rough roots of any kind to any number of digits, at k^3 operations in flint for each step. Where roots
have converged in doubles, chord.py refines them more cheaply.

A *defect* is the amount by which one equation fails. precise.py says what it means that a factor *cancels* digits.
"""

import math
from collections.abc import Callable, Sequence

import flint
import numpy as np

from bethevqe.equations.clusters import Cluster, deflate, digits_for_step, merged, parted, stepped
from bethevqe.equations.digits import GUARD_DIGITS, LEAST_DIGITS, MAX_LOST_DIGITS, guarded
from bethevqe.equations.findroot import by_findroot, findroot_applies
from bethevqe.equations.precise import ClearedSystem, Equations
from bethevqe.errors import ConvergenceError
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, solve_linear, to_flint
from bethevqe.runtime.progress import task

_NO_SOLUTION = "Newton's method found no solution near these roots"
_MAX_STEPS = 80  # far more than a good start needs; it bounds the time that a poor one wastes

# In doubles.
_MOST_HALVINGS = 8  # how often one step may be halved
_MOST_TIGHTENING = 4  # one step may make a root's smallest factor at most so many times smaller
_LAST_STEP = 1e-11  # a step this short leaves an error of its square, which is below rounding
_LAST_DEFECT = 1e-5  # the defects must be below this as well, since near a pole the steps are short without a solution

# Strings that are exact in the start, or nearly so.
_LOOKS_EXACT = 1e-4  # the deviation below which a rough start cannot be trusted to have a string's gaps right
_GAP_STEPS = 20  # the most steps for which such strings' centres are held
_GAPS_RIGHT = -3  # log10 of the defects at which the centres are set free
_SPARE_DIGITS = 5  # a factor that cancels all but so many of the working digits counts as zero

# When to stop. Newton's method squares the error, so a step of 10^(-goal / 2) leaves the roots with `goal` digits. The
# defects must be well below that. But an ill-conditioned Jacobian magnifies the step, so the step need only be below
# 10^(-goal / this).
_LAST_STEP_DIVISOR = 2.5

# When findroot takes over.
_MOST_LOST_IN_DOUBLES = 12  # if a string cancels more digits, its roots in doubles keep too few digits of its gap
_LAST_ROUGH_STEP = 1e-8  # as a share of the smallest gap; Newton's method squares that, to the rounding of doubles
_ROUNDING = 10 * np.finfo(float).eps
_QUADRATIC_RATIO = 1e-3  # step / last step below this shows quadratic convergence, so the solution is not multiple


def damped(step: np.ndarray, roots: np.ndarray, gaps_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Halve a Newton step that would carry a string's gap through zero, where the logarithm jumps.

    The step is to be subtracted from the roots. `gaps_of` returns the sizes of the gaps at any roots.
    """
    least_gaps = gaps_of(roots) / _MOST_TIGHTENING
    for _ in range(_MOST_HALVINGS):
        if np.all(gaps_of(roots - step) > least_gaps):
            break
        step = step / 2
    return step


def converge_in_doubles(equations: Equations, roots: np.ndarray) -> np.ndarray:
    """Solve the logarithmic equations from some unknowns whose strings are far from exact.

    Raises:
        ConvergenceError: If the steps do not converge.
    """
    with np.errstate(all="ignore"), task("Newton steps") as advance:
        for _ in range(_MAX_STEPS):
            advance()
            defects, jacobian = equations.logarithmic(roots)
            try:
                step = np.linalg.solve(jacobian, defects)
            except np.linalg.LinAlgError:
                break
            step = damped(step, roots, equations.gaps)
            roots = roots - step
            if np.abs(step).max() < _LAST_STEP and np.abs(defects).max() < _LAST_DEFECT:
                return roots
    raise ConvergenceError(_NO_SOLUTION)


def converge(
    equations: Equations,
    roots: Sequence[complex | flint.acb],
    digits: int,
    *,
    reach: float = math.inf,
    clusters: Sequence[Cluster] = (),
    most_lost: int = MAX_LOST_DIGITS,
    steps: int = _MAX_STEPS,
) -> list[flint.acb]:
    """Solve the cleared equations in flint's numbers.

    The precision grows as the strings tighten, since a string exact to m places cancels m digits. Where
    `findroot_applies` and doubles resolve the gaps, the steps here stop at double precision, and `mpmath.findroot` does
    the rest.

    Args:
        equations: What to solve.
        roots: The unknowns to start from, as doubles or as flint's or mpmath's numbers.
        digits: How many digits are to be reported.
        reach: How far an unknown may move from its start.
        clusters: Groups of roots that may be equal, or all but equal.
        most_lost: How many digits a factor may come to cancel.
        steps: How many steps may be taken.

    Raises:
        ConvergenceError: If no solution is found within those limits.
    """
    unknowns = [to_flint(u) for u in roots]
    if not unknowns:
        return unknowns
    start = rounded_roots(unknowns)
    clustered = {j for cluster in clusters for j in cluster}
    held_strings = [members for members in equations.strings(start, _LOOKS_EXACT) if clustered.isdisjoint(members)]
    findroot_finishes = findroot_applies(equations, len(unknowns)) and not clusters
    # `digits` are reported. The roots need `goal` digits for that, and the arithmetic has `working` digits.
    working = guarded(digits) + GUARD_DIGITS
    last_move = math.inf

    for iteration in range(steps):
        with precision(working):
            unknowns = _without_exact_zeros(equations, unknowns, clusters, working)
            goal = guarded(digits) + int(min(equations.lost_digits(unknowns), working))
            # A step cancels a string's digits once more, so all that the goal has beyond `digits` counts twice.
            working = max(working, 2 * goal - digits, digits_for_step(unknowns, clusters))
        if goal > guarded(digits) + most_lost:
            break

        with precision(working):
            system = equations.linearise(unknowns)
            log_defects = [decades(value) for value in system.values]
            log_defects += [deflate(unknowns, cluster, system) for cluster in clusters]
            defects_small = max(log_defects) < -(goal + GUARD_DIGITS) / 2
            if held_strings and (iteration == _GAP_STEPS or not _hold_centres(held_strings, system)):
                held_strings = []
            try:
                step = solve_linear(system.jacobian, system.values)
                unknowns = _after_step(unknowns, step, clusters, defects_small)
            except (
                ZeroDivisionError,
                ValueError,
            ):  # a singular Jacobian, or a cluster whose zeros flint cannot separate
                break

            if not np.abs(rounded_roots(unknowns) - start).max() <= reach:
                break
            # Towards equal roots the defects vanish long before the steps do.
            if defects_small and (clusters or _is_last_step(step, unknowns, goal)):
                return unknowns
            if findroot_finishes and not held_strings:
                move = float(np.max(np.abs(rounded_roots(step)) / np.maximum(1, np.abs(start))))
                if _as_good_as_doubles(equations, unknowns, move, last_move):
                    return _by_findroot_from_doubles(equations, unknowns, digits)
                last_move = move
    raise ConvergenceError(_NO_SOLUTION)


def _without_exact_zeros(
    equations: Equations, unknowns: list[flint.acb], clusters: Sequence[Cluster], working: int
) -> list[flint.acb]:
    """Separate equal roots and open exact strings, since a step divides by the differences and by the factors."""
    unknowns = parted(unknowns, clusters, working // 3)
    if equations.lost_digits(unknowns) > working - _SPARE_DIGITS:
        return equations.nudged(unknowns, flint.arb(10) ** (_SPARE_DIGITS - working))
    return unknowns


def _hold_centres(strings: list[list[int]], system: ClearedSystem) -> bool:
    """Change the system so that a step moves only the strings' gaps. If those are right already, return False instead.

    Where a gap is far off its true value, or zero, the equations say nothing of the string's centre.
    """
    values, jacobian, _ = system
    middles = {members[len(members) // 2] for members in strings}
    outer_members = {j for members in strings for j in members} - middles
    if max(decades(values[j]) for j in outer_members) < _GAPS_RIGHT:
        return False
    # Each other equation becomes: the steps of this root's string, or of this root alone, add up to 0.
    for j in set(range(len(values))) - outer_members:
        held = next((members for members in strings if j in members), [j])
        values[j] = 0
        jacobian[j] = [int(m in held) for m in range(len(values))]
    return True


def _after_step(
    unknowns: list[flint.acb], step: list[flint.acb], clusters: Sequence[Cluster], defects_small: bool
) -> list[flint.acb]:
    """Subtract a step from the unknowns. The roots of a cluster take it through their polynomial."""
    moved = [(x - change).mid() for x, change in zip(unknowns, step, strict=True)]
    for cluster in clusters:
        before = [unknowns[j] for j in cluster]
        after = stepped(before, [step[j] for j in cluster])
        if defects_small:
            after = merged(before, after)
        for j, x in zip(cluster, after, strict=True):
            moved[j] = x
    return moved


def _is_last_step(step: list[flint.acb], unknowns: list[flint.acb], goal: int) -> bool:
    """Tell whether a step was so short, relative to the unknowns, that it has left them with `goal` digits."""
    log_scale = max(0.0, *map(decades, unknowns))
    return max(map(decades, step)) < log_scale - goal / _LAST_STEP_DIVISOR


def _as_good_as_doubles(equations: Equations, unknowns: list[flint.acb], move: float, last_move: float) -> bool:
    """Tell whether doubles resolve the roots, and a Newton step of the size `move` has left them right to doubles."""
    lost = equations.lost_digits(unknowns)
    smallest_gap = 10**-lost
    small_enough = max(_LAST_ROUGH_STEP * smallest_gap, _ROUNDING)
    return lost <= _MOST_LOST_IN_DOUBLES and move < small_enough and move < _QUADRATIC_RATIO * last_move


def _by_findroot_from_doubles(equations: Equations, unknowns: list[flint.acb], digits: int) -> list[flint.acb]:
    """Round unknowns whose gaps doubles resolve, and take them from there to `digits`."""
    doubles = rounded_roots(unknowns)
    with precision(LEAST_DIGITS):
        goal = guarded(digits) + int(equations.lost_digits(unknowns))
    with precision(goal + 2 * GUARD_DIGITS):
        return by_findroot(equations, doubles.tolist(), goal)
