"""Newton's method on the logarithmic Bethe equations, compiled and in doubles.

The unknowns are the free roots and the logarithms of the linked roots' gaps; see gaps.py. `correct` takes a few
steps within a path, and `settle` takes as many as it needs at the path's end.
"""

import numpy as np

from bethevqe.equations.elementary import inverse, squared, without_whole_turns
from bethevqe.equations.gaps import PARENT, ROW, RootArrays, parents_first, place
from bethevqe.equations.gaudin import DEFECT, RATE, linearise
from bethevqe.equations.shapes import shapes_of
from bethevqe.equations.table import CENTRE, PARTNER
from bethevqe.equations.tracking.homotopy import Waypoint, table_beside
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel, separate_kernel, shared_kernel

# For `correct`.
_CORRECTING_STEPS = 6  # each must be at most half the last, so a prediction that needs more was a poor one
_CORRECTED = 2e-3  # a step below this size is the last. Newton's method leaves an error of about its square

# For `settle`.
_SETTLING_STEPS = 24  # these may begin from rough roots
_SETTLED = 1e-13  # a step below this size is the last. It is a little above rounding
_LEAST_SHRINKING = 4  # the steps have *stalled* if one is not so many times shorter than the last
_ROUNDING_RANGE = 1e-5  # below this size, stalled steps are the rounding of an ill-conditioned solution
_QUADRATIC_RANGE = 1e-2  # below this size, steps towards a regular solution do not stall
_GRACE_STEPS = 2  # the first step and so many more may stall, since the start may be rough
_LEAST_OPENING_LIMIT = 0.5  # one step may always raise log |gap| by this much

_FEWEST_FOR_LAPACK = 20  # with fewer unknowns, the loops of `_solved` are quicker than a call of LAPACK

# Solving for the columns DEFECT and RATE gives these two: the Newton step, and minus the tangent of the path.
_NEWTON_STEP = DEFECT
_MINUS_TANGENT = RATE


@kernel
def _solved(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve a linear system for two right-hand sides. Both arrays may be overwritten. A singular matrix gives NaN."""
    count = len(matrix)
    if count >= _FEWEST_FOR_LAPACK:
        return lapack.solve(matrix, sides)
    # Gaussian elimination with partial pivoting. The diagonal ends up holding the pivots' inverses.
    for j in range(count):
        pivot = j
        for m in range(j + 1, count):
            if squared(matrix[m, j]) > squared(matrix[pivot, j]):
                pivot = m
        for column in range(j, count):
            matrix[j, column], matrix[pivot, column] = matrix[pivot, column], matrix[j, column]
        for rhs in range(2):
            sides[j, rhs], sides[pivot, rhs] = sides[pivot, rhs], sides[j, rhs]
        matrix[j, j] = inverse(matrix[j, j])
        for m in range(j + 1, count):
            multiple = matrix[m, j] * matrix[j, j]
            for column in range(j + 1, count):
                matrix[m, column] -= multiple * matrix[j, column]
            for rhs in range(2):
                sides[m, rhs] -= multiple * sides[j, rhs]
    for j in range(count - 1, -1, -1):
        for rhs in range(2):
            for m in range(j + 1, count):
                sides[j, rhs] -= matrix[j, m] * sides[m, rhs]
            sides[j, rhs] *= matrix[j, j]
    return sides


@shared_kernel
def _take_step(state: RootArrays, order: np.ndarray, table: np.ndarray, step: np.ndarray) -> None:
    """Subtract the Newton step from the unknowns. That column of `step` is overwritten, and `place` must follow."""
    roots, links, gaps = state
    for j in range(len(roots)):
        if links[j, ROW]:
            gaps[j] -= step[j, _NEWTON_STEP]
        else:
            roots[j] -= step[j, _NEWTON_STEP]
    # A linked root goes along with its parent, so that `place` finds it in the right period.
    for j in order:
        if links[j, PARENT] >= 0:
            step[j, _NEWTON_STEP] = table[links[j, ROW], PARTNER].real * step[links[j, PARENT], _NEWTON_STEP]
            roots[j] -= step[j, _NEWTON_STEP]
        else:
            step[j, _NEWTON_STEP] = 0


@kernel
def correct(
    state: RootArrays, order: np.ndarray, waypoint: Waypoint, room: np.ndarray, allowed: float
) -> tuple[float, np.ndarray]:
    """Correct a predicted state in place. Return the first Newton step's size, and the tangent of the path.

    A step's size is the largest of these: the defects of the firm equations (see `Linearisation`), each root's move in
    units of its `room`, and the change of each log(gap) whose equation is firm. The size returned is infinite, and the
    tangent meaningless, if the first step is longer than `allowed`, if a later one is more than half the last, or if
    the steps run out. The tangent is the unknowns' derivative by the distance.
    """
    table, shapes, speed, difference_step = waypoint
    roots, links, gaps = state
    count = len(roots)
    centre_speeds = np.empty(len(table), dtype=np.complex128)
    for row in range(len(table)):
        centre_speeds[row] = speed[row, CENTRE]
    parts = np.empty((2, count), dtype=np.complex128)
    tangent = np.empty(count, dtype=np.complex128)
    first_size = np.inf
    for iteration in range(_CORRECTING_STEPS):
        jacobian, sides, firm = linearise(state, order, table, shapes, centre_speeds)
        squared_size = 0.0
        for j in range(count):
            if not squared(sides[j, DEFECT]) + squared(jacobian[j, j]) < np.inf:
                return np.inf, tangent
            if firm[j]:
                squared_size = max(squared_size, squared(sides[j, DEFECT]))
        if squared_size > allowed * allowed:
            break

        old_roots = roots.copy()  # before `linearise` places the linked ones for another table
        old_gaps = gaps.copy()
        # `linearise` gives the RATE only for moving sites. If couplings move, a difference quotient replaces it.
        if difference_step:
            beside = table_beside(waypoint)
            sides_beside = linearise(state, order, beside, shapes_of(beside), centre_speeds).sides
            for j in range(count):
                change = without_whole_turns(sides_beside[j, DEFECT] - sides[j, DEFECT])
                sides[j, RATE] = change * (1 / difference_step)
        step = _solved(jacobian, sides)
        _take_step(state, order, table, step)
        place(state, order, table, shapes, parts)

        for j in range(count):
            moved = squared(roots[j] - old_roots[j]) / room[j] ** 2
            if firm[j] and links[j, ROW]:  # a gap in a loop is measured against its own size
                moved = max(moved, squared(gaps[j] - old_gaps[j]))
            if np.isnan(moved):
                return np.inf, tangent
            squared_size = max(squared_size, moved)
        size = np.sqrt(squared_size)
        if size > allowed:
            break
        if iteration == 0:
            first_size = size
        if size < _CORRECTED:
            for j in range(count):
                tangent[j] = -step[j, _MINUS_TANGENT]
            return first_size, tangent
        allowed = size / 2
    return np.inf, tangent


@separate_kernel
def settle(state: RootArrays, table: np.ndarray) -> np.ndarray:
    """Correct a state in place to all the digits of a double, and return its Jacobian; an empty one if that fails."""
    roots, links, gaps = state
    order = parents_first(links)
    shapes = shapes_of(table)
    centres_at_rest = np.zeros(len(table), dtype=np.complex128)
    parts = np.empty((2, len(roots)), dtype=np.complex128)
    last_size = np.inf
    for iteration in range(_SETTLING_STEPS):
        jacobian, sides, _ = linearise(state, order, table, shapes, centres_at_rest)
        step = _solved(jacobian.copy(), sides)
        squared_size = 0.0
        for j in range(len(roots)):
            if links[j, ROW]:
                squared_size += squared(step[j, _NEWTON_STEP])
                # From a rough start, a step could throw a tight gap wide open. So log |gap| may rise by at most
                # (1 - log |gap|) / 2. The step is subtracted, which makes this a lower bound on it.
                lowest_step = min(gaps[j].real / 2 - 0.5, -_LEAST_OPENING_LIMIT)
                step[j, _NEWTON_STEP] += max(lowest_step - step[j, _NEWTON_STEP].real, 0.0)
            else:
                squared_size += squared(step[j, _NEWTON_STEP]) / (1 + squared(roots[j]))
        size = np.sqrt(squared_size)
        stalled = size > last_size / _LEAST_SHRINKING
        # Towards a solution with a singular Jacobian, the steps shrink only by a constant factor.
        not_regular = stalled and iteration > _GRACE_STEPS and _ROUNDING_RANGE < last_size < _QUADRATIC_RANGE
        if not_regular or not size < np.inf:
            break
        _take_step(state, order, table, step)
        place(state, order, table, shapes, parts)
        if size < _SETTLED or (stalled and size < _ROUNDING_RANGE):
            return jacobian
        last_size = size
    return np.zeros((0, len(roots)), dtype=np.complex128)
