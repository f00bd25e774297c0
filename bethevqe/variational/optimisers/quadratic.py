"""Newton's method on a quadratic that is fitted to measured values. It takes few steps, of many circuits each.

Each step measures f at x, and at x ± r d for each axis d = e_i and each diagonal d = (e_i + e_j) / sqrt 2. For p
parameters those are 1 + p (p + 1) circuits, which a device gets as one batch. Along each direction,

    (f(x + rd) - f(x - rd)) / 2r = g.d        (f(x + rd) + f(x - rd) - 2 f(x)) / r^2 = d.H.d,

which fixes the gradient g and the Hessian H. Along each eigenvector of H the step is -g / |eigenvalue|, within a trust
radius. The modulus makes it lead away from a saddle.
"""

import itertools
from typing import NamedTuple

import numpy as np

from bethevqe.execution.executor import Quantity
from bethevqe.variational.cost_function import CostFunction, StopRun

MOST_PARAMETERS = 12  # for which this is the default; a step then takes 157 circuits

_TRUST_RADIUS = 0.6  # the longest step along one eigenvector, in units of `step_scale`
_SHRINKING = 3  # of that radius, after a step that led uphill
_REGROWTH = 1.5  # after one that did not
_SIGNIFICANT = 3  # error bars, past which a rise or a negative curvature is not put down to the shots
_ROUNDING = 1e-14  # of a value, relative to its size; it takes the error bar's place without shots
_ARRIVED = 1.0  # the steps end with one that gains fewer error bars than this; it leaves a small part of that to gain


class Model(NamedTuple):
    """f(x + axes @ t) = centre + sum_i (slopes_i t_i + curvatures_i t_i^2 / 2), and how well it is known."""

    x: np.ndarray
    centre: Quantity
    axes: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray
    slope_error: float
    curvature_error: float


class Step(NamedTuple):
    """A change of x, and by how much the model expects it to lower f."""

    move: np.ndarray
    gain: float


def step_circuits(parameters: int) -> int:
    """Return the circuits of one step."""
    return 1 + parameters * (parameters + 1)


def gain_circuits(parameters: int) -> int:
    """Return the circuits of `possible_gain`."""
    return step_circuits(parameters) if parameters <= MOST_PARAMETERS else 1 + 2 * parameters


def fitted_model(objective: CostFunction, x: np.ndarray, *, diagonals: bool = True) -> Model:
    """Measure the model around x. Without the `diagonals`, the parameters are taken to act independently."""
    identity = np.eye(len(x))
    pairs = list(itertools.combinations(range(len(x)), 2)) if diagonals else []
    directions = np.array([*identity, *((identity[i] + identity[j]) / 2**0.5 for i, j in pairs)])
    r = objective.probe_distance
    centre, values = objective.around(x, r * np.vstack([directions, -directions]))
    forward, backward = values.reshape(2, len(directions))

    gradient, *_ = np.linalg.lstsq(directions, (forward - backward) / (2 * r))
    along = (forward + backward - 2 * centre.value) / r**2
    hessian = np.diag(along[: len(x)])
    for (i, j), curvature in zip(pairs, along[len(x) :], strict=True):
        hessian[i, j] = curvature - (along[i] + along[j]) / 2
        hessian[j, i] = hessian[i, j]
    curvatures, axes = np.linalg.eigh(hessian)

    error = max(centre.stderr, _ROUNDING * max(1, abs(centre.value)))
    repeats = (len(x) + 1) / 2 if pairs else 1  # each slope is seen along the diagonals too
    slope_error = error / (r * (2 * repeats) ** 0.5)
    curvature_error = 6**0.5 * error / r**2
    return Model(x, Quantity(centre.value, error), axes, gradient @ axes, curvatures, slope_error, curvature_error)


def model_step(model: Model, radius: float) -> Step:
    """Return the step to the model's minimum. A curvature that the shots hide is taken to be their error bar."""
    stiffness = np.maximum(np.abs(model.curvatures), model.curvature_error)
    lengths = np.clip(-model.slopes / stiffness, -radius, radius)
    on_ridge = model.curvatures < -_SIGNIFICANT * model.curvature_error
    lengths = np.where(on_ridge, np.copysign(radius, -model.slopes), lengths)

    curvatures = np.where(on_ridge, model.curvatures, stiffness)
    gain = -(model.slopes @ lengths + curvatures @ lengths**2 / 2)
    gain_by_chance = np.sum(model.slope_error**2 / (2 * stiffness))  # what noise in the slopes shows at the minimum
    return Step(model.axes @ lengths, float(gain - gain_by_chance))


def possible_gain(objective: CostFunction, x: np.ndarray) -> float:
    """Measure by how much f could still fall near x. Many parameters are each varied alone."""
    model = fitted_model(objective, x, diagonals=len(x) <= MOST_PARAMETERS)
    return model_step(model, _TRUST_RADIUS * objective.step_scale).gain


def minimize(objective: CostFunction, start: np.ndarray) -> np.ndarray:
    """Return the parameters from which f can fall by no more than its error bar, or at which the budget ends."""
    x = start.copy().view(float)
    largest_radius = _TRUST_RADIUS * objective.step_scale
    radius = largest_radius
    accepted: Model | None = None
    try:
        while not objective.has_escaped(objective.parameters(x)):
            model = fitted_model(objective, x)
            centre = model.centre
            if accepted is not None and centre.value > accepted.centre.value + _SIGNIFICANT * centre.stderr:
                radius = min(radius, np.abs((x - accepted.x) @ accepted.axes).max()) / _SHRINKING
            else:
                accepted = model
                radius = min(largest_radius, radius * _REGROWTH)
            step = model_step(accepted, radius)
            x = accepted.x + step.move
            if step.gain < max(_ARRIVED * centre.stderr, objective.negligible_gain * abs(centre.value)):
                break
    except StopRun:  # the budget is spent. With shots the step that was last paid for is still taken
        if objective.executor.shots is None:
            return objective.best_so_far(start)
    return objective.parameters(x)
