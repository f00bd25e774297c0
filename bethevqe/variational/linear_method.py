"""The linear method: step to the best state in the span of the present one and its derivatives.

It takes no notice of how the roots are scaled. So it copes with near-exact strings, whose basins are
far narrower in one direction than in the others, and its matrices can be measured with shots.
"""

from contextlib import suppress

import numpy as np

from bethevqe.measurement.settings import VARIANCE
from bethevqe.variational.objective import Objective, StopRun, TangentModel
from bethevqe.variational.points import Point

_STEPS, _CORRECTIONS, _STEEP = 80, 3, 5
_OPENING = 3  # steps that open exact strings at fixed centres, where the state is linear in each gap
_STALL, _NO_EIGENSTATE = 5, 1e-6  # steps; a variance
_LONGEST_STEP = 0.25  # for roots of size up to 1, and in proportion beyond
_DAMPINGS = (0, *4.0 ** np.arange(-3, 8))
_AVERAGED = 8  # steps that are averaged once shot noise has taken over
_SOFTEST = 0.05  # curvature below which shot noise cannot be told from a flat direction


def _operator(objective: Objective, model: TangentModel, shift: float = 0.0) -> np.ndarray:
    """Return the objective as a matrix. For the variance it is (H - <H> - shift)^2."""
    main = model.square - 2 * shift * model.energy if objective.kind == VARIANCE else model.energy
    return main + objective.guard * model.guard


def _step(objective: Objective, model: TangentModel, point: Point, first: int) -> tuple[np.ndarray, int]:
    """Return the step that the model rates best, among ever more damped ones from the `first` on, and its place.

    A move is rated by the ansatz's amplitudes there, which costs no measurement. The part of them
    outside the span is charged the span's highest value.
    """
    best, least, identity = np.zeros_like(point.roots), np.inf, np.eye(len(model.span))
    highest = max(1, np.linalg.eigvalsh(plain := _operator(objective, model))[-1] - plain[0, 0].real)
    shift, chosen = 0.0, len(_DAMPINGS)
    for place, damping in list(enumerate(_DAMPINGS))[first:]:
        for _ in range(3 if place == first and objective.kind == VARIANCE else 1):
            matrix = _operator(objective, model, shift)
            matrix = matrix - matrix[0, 0].real * identity
            vector = np.linalg.eigh(matrix + np.diag([0, *(damping / model.sizes**2)]))[1][:, 0]
            shift = np.vdot(vector, model.energy @ vector).real
        aim = vector[1:] / (vector[0] + 1e-100)
        aim *= min(1, _LONGEST_STEP / (point.reach(model.axes @ (aim / model.sizes)) + 1e-300))
        hoped, step, missed = np.append(1, aim), np.zeros_like(best), aim
        hope, rating = np.vdot(hoped, matrix @ hoped).real / np.vdot(hoped, hoped).real, np.inf
        for _ in range(1 + _CORRECTIONS):
            step = step + model.axes @ (missed / model.sizes)
            reached = objective.ansatz.amplitudes(point.moved(step))
            inside, before = model.span.conj() @ reached, rating
            outside = np.linalg.norm(reached - inside @ model.span) ** 2
            rating = np.vdot(inside, matrix @ inside).real + outside * highest
            if rating < least:
                best, least, chosen = step, rating, place
            if not 0.8 * hope + 1e-16 < rating < before:
                break
            # In a narrow valley that bends, the steep directions lead back to where the step was aimed.
            missed = (aim - inside[1:] / (inside[0] + 1e-100)) * (model.sizes > _STEEP * model.sizes[-1])
        if least < 0.5 * hope + 1e-16:
            break
    return best, chosen


def root_errors(objective: Objective, model: TangentModel) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the Newton step to the optimum, its standard error from shot noise, and what it would gain."""
    matrix = _operator(objective, model)
    curvatures, axes = np.linalg.eigh(matrix[1:, 1:] - matrix[0, 0].real * np.eye(len(matrix) - 1))
    inverse = (axes / np.maximum(curvatures, _SOFTEST)) @ axes.conj().T
    response = (model.axes / model.sizes) @ inverse
    gain = np.vdot(matrix[1:, 0], inverse @ matrix[1:, 0]).real
    return -response @ matrix[1:, 0], np.sqrt(np.abs(response) ** 2 @ model.noise**2), float(gain)


def _within_noise(step: np.ndarray, spread: np.ndarray) -> bool:
    return bool(np.all(np.abs(step) < 3 * spread))


def _has_stalled(values: list[float], model: TangentModel) -> bool:
    """Tell whether the last steps gained next to nothing of what an eigenstate would, which is about the variance."""
    variance = model.square[0, 0].real
    return variance > _NO_EIGENSTATE and min(values[:-_STALL], default=np.inf) - min(values) < 1e-2 * variance


def minimize(objective: Objective, point: Point) -> Point:
    """Return the point at which the steps die out or the budget ends, or the mean of those that shot noise keeps up."""
    settled: list[Point] = []
    values: list[float] = []
    previous, damped = np.inf, 0
    with suppress(StopRun):
        for _ in range(_OPENING if point.links and not any(point.gaps.values()) else 0):
            point = point.moved(_step(objective, objective.tangent_model(point, gaps_only=True), point, 0)[0])
        for _ in range(_STEPS):
            point = point if settled else point.relinked()
            model = objective.tangent_model(point)
            values.append(objective.values[-1])
            step, damped = _step(objective, model, point, max(0, damped - 3))
            length, point = point.reach(step), point.moved(step)
            if objective.ansatz.chain.escaped(point.roots):
                break
            if objective.device.shots is None:
                # Setting a string's gap takes tiny steps that still change the state a lot.
                turned = np.linalg.norm(model.sizes * (step @ model.axes.conj()))
                if turned < 1e-3 and (length < 1e-11 or previous < length < 1e-7):
                    break
                if length < 1e-8 > turned or _has_stalled(values, model):
                    break
                previous = length
            elif settled or _within_noise(*root_errors(objective, model)[:2]):
                settled.append(point)
                if len(settled) == _AVERAGED:
                    break
    if settled and settled[-1] is point:
        return point.moved(np.mean([each.coordinates() for each in settled], axis=0) - point.coordinates())
    return point
