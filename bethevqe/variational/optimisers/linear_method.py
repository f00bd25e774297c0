"""The linear method: step again and again to the best state in the span of the present one and its derivatives.

It chooses among states, and so takes no notice of how the roots are scaled. It therefore copes with near-exact strings,
whose basins are far narrower in one direction than in the others. Its matrices can be measured with shots.

This file holds the loop and the rules that end it; linear_step.py chooses each step. docs/methods/linear_method.md
explains the method from the start.

A step has two sizes, and each rule says which it means. Its *length* is how far it moves the roots, and its *angle* is
how far it turns the state. Setting the gap of a tight string takes a tiny length, and yet a large angle.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.cost_function import StopRun
from bethevqe.variational.objective import Objective, TangentModel
from bethevqe.variational.optimisers.linear_step import best_step, newton_step

_MOST_STEPS = 80  # near a solution each step doubles the digits, so a run that takes this many is lost
_OPENING_STEPS = 3  # that set the gaps of exact strings before their centres move; the state is linear in each gap
_DAMPING_RELIEF = 3  # a step's search through the dampings begins so many below the one that the last step took

# Without shots, the steps end when they are negligible.
_STEP_TOLERANCE = 1e-8  # of both length and angle; the next step would be about its square, which is rounding

# A string's gap magnifies rounding, which can keep the angle as large as the first of these. So below it the steps also
# end if their length is near the rounding of the roots, or if it is below the plateau and no longer falls. A repeated
# root has such a plateau, since it is fixed only to the square root of rounding.
_ROUNDING_ANGLE = 1e-3
_ROUNDING_LENGTH = 1e-11
_PLATEAU_LENGTH = 1e-7

# They also end in a local minimum that is no eigenstate. Reaching an eigenstate would gain about the variance. So a run
# has stalled if its last few steps have together gained less than a small share of a variance that is not negligible.
_STALLED_STEPS = 5
_STALLED_SHARE = 1e-2
_NO_EIGENSTATE = 1e-6

# With shots, the steps never end. They come to scatter around the minimum, and the mean of those points is the result.
_WITHIN_NOISE = 3  # standard errors of the way to the minimum, within which that scatter has begun
_AVERAGED_POINTS = 8  # each costs a step's circuits, and the mean's error falls as the square root of their number


class _TakenStep(NamedTuple):
    """What the rules for stopping know of a step."""

    value: float  # of the objective, before the step
    length: float
    angle: float


def minimize(objective: Objective, point: Point, enough: float = 0.0) -> Point:
    """Return the point at which the steps die out or the budget ends. With shots it is the mean of the last ones.

    Args:
        objective: What is minimised. It counts the evaluations.
        point: The start.
        enough: For a rough result. The steps then also end after an undamped one whose angle is below this, and with
            shots at the first point that lies within their noise of the minimum.
    """
    steps: list[_TakenStep] = []
    scattered: list[Point] = []  # the points since shot noise has taken over
    # Each step on a device that is run by hand is a round of the user's work; more shots do the same in one.
    points_to_average = 1 if enough or objective.executor.by_hand else _AVERAGED_POINTS
    damping_index = 0
    try:
        if point.has_exact_strings:
            for _ in range(_OPENING_STEPS):
                model = objective.tangent_model(point, gaps_only=True)
                point = point.moved(best_step(objective, model, point).move)

        for _ in range(_MOST_STEPS):
            if not scattered:  # points that are averaged must have the same coordinates
                point = relinked(point)
            model = objective.tangent_model(point)
            move, damping_index = best_step(objective, model, point, max(0, damping_index - _DAMPING_RELIEF))
            step = _TakenStep(objective.values[-1], point.step_length(move), model.space.angle_of(move))
            steps.append(step)
            point = point.moved(move)

            is_enough = step.angle < enough and damping_index == 0
            if is_enough or point.chain.escaped(point.roots):
                return point
            if objective.executor.shots is None:
                if _has_converged(steps) or _has_stalled(steps, model):
                    return point
            elif scattered or _is_within_noise(objective, model):
                scattered.append(point)
                if len(scattered) == points_to_average:
                    break
    except StopRun:  # the budget is spent, or the state vanishes; the run is judged where it stands
        pass
    return _mean(scattered) if scattered else point


def _has_converged(steps: list[_TakenStep]) -> bool:
    """Tell whether the last step was negligible, or was no more than rounding."""
    last = steps[-1]
    if last.length < _STEP_TOLERANCE and last.angle < _STEP_TOLERANCE:
        return True
    stopped_falling = len(steps) > 1 and steps[-2].length < last.length < _PLATEAU_LENGTH
    return last.angle < _ROUNDING_ANGLE and (last.length < _ROUNDING_LENGTH or stopped_falling)


def _has_stalled(steps: list[_TakenStep], model: TangentModel) -> bool:
    """Tell whether the state is no eigenstate, and the last steps have gained next to nothing."""
    variance = model.operators.square[0, 0].real
    values = [step.value for step in steps]
    recent_gain = min(values[:-_STALLED_STEPS], default=np.inf) - min(values)
    return variance > _NO_EIGENSTATE and recent_gain < _STALLED_SHARE * variance


def _is_within_noise(objective: Objective, model: TangentModel) -> bool:
    """Tell whether the shots cannot tell the model's point from the minimum."""
    to_minimum = newton_step(objective, model)
    return bool(np.all(np.abs(to_minimum.move) < _WITHIN_NOISE * to_minimum.stderr))


def _mean(points: list[Point]) -> Point:
    """Return the mean of points that have the same links, in their coordinates."""
    mean = np.mean([point.coordinates() for point in points], axis=0)
    return points[-1].moved(mean - points[-1].coordinates())
