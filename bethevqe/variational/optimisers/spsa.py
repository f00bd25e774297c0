"""SPSA, Spall's simultaneous perturbation stochastic approximation.

Each step draws a direction D of random signs, and measures f at x and at x ± c D. That gives

    the slope      g = (f(x + cD) - f(x - cD)) / 2c,
    the curvature  h = (f(x + cD) + f(x - cD) - 2 f(x)) / c^2,

and the step is x -> x - a g D, whose mean is -a times the gradient. Its cost does not grow with the parameters.

Spall leaves the gain a to the user. Here it follows from the recent curvatures, so that nothing need be tuned. On a
device each step is a job, so a step there averages over several directions.
"""

from collections import deque

import numpy as np

from bethevqe.execution.executor import Executor
from bethevqe.variational.cost_function import CostFunction, StopRun

_FEWEST_DEVICE_DIRECTIONS = 4
_MOST_DEVICE_DIRECTIONS = 32  # up to which there is one for each parameter, which is about the worth of a gradient
_REMEMBERED_CURVATURES = 40  # enough for their mean and their spread, and few enough to follow a change
_LONGEST_MOVE = 0.25  # of any parameter in one step, in units of `step_scale`
_PROBE_SHARE = 0.5  # c as a share of the objective's probe distance, since all parameters move at once

# With shots, the gain falls as (1 + step / A)^-0.602, and the result is the mean of the last points.
_DECAY_EXPONENT = 0.602  # Spall's
_DECAY_DELAY = 0.5  # A, as a share of all steps
_AVERAGED_SHARE = 0.2

_PATIENCE = 20  # without shots, a run ends after so many steps for each parameter have gained nothing


def directions_per_step(parameters: int, executor: Executor) -> int:
    """Return over how many directions a step averages."""
    if executor.most_steps is None:
        return 1
    return int(np.clip(parameters, _FEWEST_DEVICE_DIRECTIONS, _MOST_DEVICE_DIRECTIONS))


def step_circuits(parameters: int, executor: Executor) -> int:
    """Return the circuits of one step."""
    return 1 + 2 * directions_per_step(parameters, executor)


def _stable_gain(curvatures: np.ndarray, parameters: int, directions: int) -> float:
    """Return the gain m / (tr H + m L) for m directions, where L is the largest eigenvalue of the Hessian H.

    For one direction that is about an exact line search, and for many it is the gain of steepest descent. The mean of
    the curvatures is tr H. Their variance is twice the sum of the squares off H's diagonal, which bounds L.
    """
    trace = abs(curvatures.mean())
    largest = trace / parameters + curvatures.std() / 2**0.5
    return directions / max(trace + directions * largest, np.finfo(float).tiny ** 0.5)


def _has_stalled(objective: CostFunction, parameters: int) -> bool:
    """Tell whether the exact values have stopped falling."""
    window = _PATIENCE * parameters
    values = objective.values
    if len(values) <= window or len(values) % window:  # once in each window is often enough
        return False
    gain = min(values[:-window]) - min(values[-window:])
    return gain < objective.negligible_gain * max(1, abs(values[-1]))


def minimize(objective: CostFunction, start: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the parameters at which the budget ends, or the exact values stop falling."""
    x = start.copy().view(float)
    with_shots = objective.executor.shots is not None
    directions = directions_per_step(len(x), objective.executor)
    planned_steps = objective.budget // step_circuits(len(x), objective.executor)
    c = _PROBE_SHARE * objective.probe_distance
    longest = _LONGEST_MOVE * objective.step_scale
    curvatures: deque[float] = deque(maxlen=max(_REMEMBERED_CURVATURES, directions))
    visited: list[np.ndarray] = []
    try:
        while not objective.has_escaped(objective.parameters(x)):
            signs = random.choice([-1.0, 1.0], size=(directions, len(x)))
            centre, values = objective.around(x, c * np.vstack([signs, -signs]))
            forward, backward = values.reshape(2, directions)
            gradient = (forward - backward) / (2 * c) @ signs / directions
            curvatures.extend((forward + backward - 2 * centre.value) / c**2)

            gain = _stable_gain(np.array(curvatures), len(x), directions)
            if with_shots:
                gain *= (1 + len(visited) / (_DECAY_DELAY * planned_steps)) ** -_DECAY_EXPONENT
            move = -gain * gradient
            x = x + move * longest / max(longest, np.abs(move).max())
            visited.append(x)
            if not with_shots and _has_stalled(objective, len(x)):
                break
    except StopRun:  # the budget is spent
        pass

    if not with_shots or not visited:
        return objective.best_so_far(start)
    averaged = max(1, int(_AVERAGED_SHARE * len(visited)))
    return objective.parameters(np.mean(visited[-averaged:], axis=0))
