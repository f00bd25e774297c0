"""The BFGS method, which hands back the curvature that it has learnt.

A wall's angles are ill-conditioned, so most steps go into learning that curvature. A wall with a row more, or a few
gates fewer, has nearly the same. SciPy's BFGS takes the cube of the number of angles for each step, and its L-BFGS
forgets; neither can go on where a related fit has ended.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]  # the value and the gradient, in the shape of the angles

_LARGEST_TURN = 0.5  # of one angle in one step, in radians. A longer step may land in another, poorer valley
_SUFFICIENT_DECREASE = 1e-4  # Armijo's share of the decrease that the slope promises
_MOST_TRIALS = 5  # of ever shorter steps. If all fail, rounding or truncation hides what is left to gain


class Point(NamedTuple):
    """Some angles, with the objective's value and gradient and an estimate of its inverse Hessian."""

    angles: np.ndarray
    value: float
    gradient: np.ndarray
    inverse_hessian: np.ndarray


def _step(objective: Objective, point: Point) -> tuple[np.ndarray, float, np.ndarray] | None:
    """Return the angles, value and gradient after a step that lowers the value, or None if there is none."""
    direction = -(point.inverse_hessian @ point.gradient.ravel()).reshape(point.angles.shape)
    slope = float(np.sum(direction * point.gradient))
    if not slope < 0:
        return None
    length = min(1.0, _LARGEST_TURN / np.abs(direction).max())
    for _ in range(_MOST_TRIALS):
        angles = point.angles + length * direction
        value, gradient = objective(angles)
        if value < point.value + _SUFFICIENT_DECREASE * length * slope:
            return angles, value, gradient
        # Go to the minimum of the parabola through what is known.
        rise_above_tangent = value - point.value - length * slope
        length *= np.clip(-slope * length / (2 * rise_above_tangent), 0.1, 0.5)
    return None


def descend(objective: Objective, angles: np.ndarray, inverse_hessian: np.ndarray) -> Iterator[Point]:
    """Yield the first point, and one after each step, until no step lowers the value. The caller may stop sooner.

    All points share one inverse Hessian, a copy of the given one that each step updates in place.
    """
    from scipy.linalg.blas import dger

    point = Point(angles, *objective(angles), np.array(inverse_hessian, order="F"))
    yield point
    while found := _step(objective, point):
        angles, value, gradient = found
        step = (angles - point.angles).ravel()
        change = (gradient - point.gradient).ravel()
        curvature = step @ change
        if curvature > 0:  # or the estimate would not stay positive
            predicted_step = point.inverse_hessian @ change
            correction = ((1 + change @ predicted_step / curvature) * step / 2 - predicted_step) / curvature
            dger(1.0, step, correction, a=point.inverse_hessian, overwrite_a=True)
            dger(1.0, correction, step, a=point.inverse_hessian, overwrite_a=True)
        point = Point(angles, value, gradient, point.inverse_hessian)
        yield point
