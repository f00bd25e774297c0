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

_CORRECTING_STEPS = 6  # each must halve the last, so a prediction that needs more was a poor one
_CORRECTED = 2e-3  # the size of the last of those steps. Newton's method leaves an error of about its square
_SETTLING_STEPS = 24  # these may begin from rough roots
_SETTLED = 1e-13  # the size of the last of those, a little above rounding
_ROUNDING_RULES = 1e-5  # below this size, steps that stop shrinking are the rounding of an ill-conditioned solution
_QUADRATIC = 1e-2  # below this size, steps towards a regular solution shrink by far more than a quarter
_LAPACK = 20  # unknowns from which its call pays


@kernel
def _solved(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Solve a linear system for two right-hand sides. Both arrays may be overwritten. A singular matrix gives NaN."""
    count = len(matrix)
    if count >= _LAPACK:
        return lapack.solve(matrix, sides)
    # Gaussian elimination with partial pivoting. The diagonal ends up holding the pivots' inverses.
    for j in range(count):
        pivot = j
        for m in range(j + 1, count):
            if squared(matrix[m, j]) > squared(matrix[pivot, j]):
                pivot = m
        for column in range(j, count):
            matrix[j, column], matrix[pivot, column] = matrix[pivot, column], matrix[j, column]
        for side in range(2):
            sides[j, side], sides[pivot, side] = sides[pivot, side], sides[j, side]
        matrix[j, j] = inverse(matrix[j, j])
        for m in range(j + 1, count):
            multiple = matrix[m, j] * matrix[j, j]
            for column in range(j + 1, count):
                matrix[m, column] -= multiple * matrix[j, column]
            for side in range(2):
                sides[m, side] -= multiple * sides[j, side]
    for j in range(count - 1, -1, -1):
        for side in range(2):
            for m in range(j + 1, count):
                sides[j, side] -= matrix[j, m] * sides[m, side]
            sides[j, side] *= matrix[j, j]
    return sides


@shared_kernel
def _take_step(state: RootArrays, order: np.ndarray, table: np.ndarray, step: np.ndarray) -> None:
    """Subtract the first column of `step` from the unknowns, and overwrite it. `place` must follow."""
    roots, links, gaps = state
    for j in range(len(roots)):
        if links[j, ROW]:
            gaps[j] -= step[j, 0]
        else:
            roots[j] -= step[j, 0]
    # A linked root goes along with its parent, so that `place` finds it in the right period.
    for j in order:
        if links[j, PARENT] >= 0:
            step[j, 0] = table[links[j, ROW], PARTNER].real * step[links[j, PARENT], 0]
            roots[j] -= step[j, 0]
        else:
            step[j, 0] = 0


@kernel
def correct(
    state: RootArrays, order: np.ndarray, waypoint: Waypoint, room: np.ndarray, allowed: float
) -> tuple[float, np.ndarray]:
    """Correct a predicted state in place. Return the first Newton step's size, and the tangent of the path.

    A step's size is the largest of the firm defects (see `Linearisation`) and of the roots' moves, in units of each
    root's `room`. The size returned is infinite, and the tangent meaningless, if the first step is longer than
    `allowed` or a later one is not half the last. The tangent is the unknowns' derivative by the distance.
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
        if difference_step:  # more than the sites move, and `linearise` knows only their derivative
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
            if firm[j] and links[j, ROW]:  # a gap in a loop has no room but its own size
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
                tangent[j] = -step[j, RATE]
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
                squared_size += squared(step[j, 0])
                # From a rough start a tight gap is not thrown wide open: log |gap| rises at most halfway to 1.
                most_opening = min(gaps[j].real / 2 - 0.5, -0.5)
                step[j, 0] += max(most_opening - step[j, 0].real, 0.0)
            else:
                squared_size += squared(step[j, 0]) / (1 + squared(roots[j]))
        size = np.sqrt(squared_size)
        stalled = size > last_size / 4
        # Towards a solution that is not regular, the steps shrink by a fixed share.
        not_regular = stalled and iteration > 2 and _ROUNDING_RULES < last_size < _QUADRATIC
        if not_regular or not size < np.inf:
            break
        _take_step(state, order, table, step)
        place(state, order, table, shapes, parts)
        if size < _SETTLED or (stalled and size < _ROUNDING_RULES):
            return jacobian
        last_size = size
    return np.zeros((0, len(roots)), dtype=np.complex128)
