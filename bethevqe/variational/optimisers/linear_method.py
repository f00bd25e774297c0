"""The linear method: step to the best state in the span of the present one and its derivatives.

It takes no notice of how the roots are scaled. So it copes with near-exact strings, whose basins are
far narrower in one direction than in the others, and its matrices can be measured with shots.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bethevqe.execution.executor import VARIANCE
from bethevqe.variational.ansatz.family import TangentSpace
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.objective import Objective, StopRun, TangentModel

_STEPS, _CORRECTIONS, _STEEP = 80, 3, 5
_OPENING = 3  # steps that open exact strings at fixed centres, where the state is linear in each gap
_STALL, _NO_EIGENSTATE = 5, 1e-6  # steps; a variance
_LONGEST_STEP = 0.25  # for roots of size up to 1, and in proportion beyond
_DAMPINGS = (0, *4.0 ** np.arange(-3, 8))
_AVERAGED = 8  # steps that are averaged once shot noise has taken over
_SHORT = 16  # sites
_SOFTEST = 0.05  # curvature below which shot noise cannot be told from a flat direction


def _operator(objective: Objective, model: TangentModel, shift: float = 0.0) -> np.ndarray:
    """Return the objective as a matrix, less its present value. For the variance it is (H - <H> - shift)^2."""
    main = model.square - 2 * shift * model.energy if objective.kind == VARIANCE else model.energy
    matrix = main + objective.penalty * model.raised
    return matrix - matrix[0, 0].real * np.eye(len(matrix))


def _rayleigh(matrix: np.ndarray, vector: np.ndarray) -> float:
    return float(np.vdot(vector, matrix @ vector).real / (np.vdot(vector, vector).real + 1e-300))


def _aim(
    objective: Objective, model: TangentModel, damping: float, shift: float, rounds: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the damped problem's lowest state as (1, aim), the matrix that it is lowest for, and its <H> less ours."""
    for _ in range(rounds):
        matrix = _operator(objective, model, shift)
        vector = np.linalg.eigh(matrix + np.diag([0, *(damping / model.space.sizes**2)]))[1][:, 0]
        shift = np.vdot(vector, model.energy @ vector).real
    return vector[1:] / (vector[0] + 1e-100), matrix, shift


def _pursued(
    space: TangentSpace, point: Point, aim: np.ndarray, matrix: np.ndarray, charge: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the rating and the step that aims at a state of the span, and then those of corrections to it.

    A move is rated by the ansatz's state there, which costs no measurement. Its weight outside the span is charged.
    """
    hope, rating, step, missed = _rayleigh(matrix, np.append(1, aim)), np.inf, np.zeros_like(point.roots), aim
    for _ in range(1 + _CORRECTIONS):
        step = step + space.axes @ (missed / space.sizes)
        (inside, outside), before = space.components(point.moved(step)), rating
        yield (rating := np.vdot(inside, matrix @ inside).real + outside * charge), step
        if not 0.8 * hope + 1e-16 < rating < before:
            return
        # In a narrow valley that bends, the steep directions lead back to where the step was aimed.
        missed = (aim - inside[1:] / (inside[0] + 1e-100)) * (space.sizes > _STEEP * space.sizes[-1])


def _step(objective: Objective, model: TangentModel, point: Point, first: int) -> tuple[np.ndarray, int]:
    """Return the step that is rated best, among ever more damped ones from the `first` on, and its place."""
    space, best, least, shift, chosen = model.space, np.zeros_like(point.roots), np.inf, 0.0, len(_DAMPINGS)
    highest, spacing = max(1, np.linalg.eigvalsh(_operator(objective, model))[-1]), _level_spacing(objective)
    for place, damping in list(enumerate(_DAMPINGS))[first:]:
        rounds = 3 if place == first and objective.kind == VARIANCE else 1
        aim, matrix, shift = _aim(objective, model, damping, shift, rounds)
        aim *= min(1, _LONGEST_STEP / (point.reach(space.axes @ (aim / space.sizes)) + 1e-300))
        # What a step leaves outside is a second derivative, which lies a few times as high as the first.
        charge = min(highest, highest * spacing + 8 * abs(_rayleigh(matrix[1:, 1:], aim)))
        for rating, step in _pursued(space, point, aim, matrix, charge):
            if rating < least:
                best, least, chosen = step, rating, place
        if least < 0.5 * _rayleigh(matrix, np.append(1, aim)) + 1e-16:
            break
    return best, chosen


def _level_spacing(objective: Objective) -> float:
    """Return the objective's scale beside that of a short chain. The levels of few magnons lie 1 / n^2 apart."""
    sector = objective.executor.sector
    return min(1, max(_SHORT, 4 * sector.magnons) / sector.sites) ** (4 if objective.kind == VARIANCE else 2)


def root_errors(objective: Objective, model: TangentModel) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the Newton step to the optimum, its standard error from shot noise, and what it would gain."""
    matrix = _operator(objective, model)
    curvatures, axes = np.linalg.eigh(matrix[1:, 1:])
    inverse = (axes / np.maximum(curvatures, _SOFTEST * _level_spacing(objective))) @ axes.conj().T
    response = (model.space.axes / model.space.sizes) @ inverse
    gain = np.vdot(matrix[1:, 0], inverse @ matrix[1:, 0]).real
    return -response @ matrix[1:, 0], np.sqrt(np.abs(response) ** 2 @ model.noise**2), float(gain)


def _within_noise(step: np.ndarray, spread: np.ndarray) -> bool:
    return bool(np.all(np.abs(step) < 3 * spread))


def _has_stalled(values: list[float], model: TangentModel) -> bool:
    """Tell whether the last steps gained next to nothing of what an eigenstate would, which is about the variance."""
    variance = model.square[0, 0].real
    return variance > _NO_EIGENSTATE and min(values[:-_STALL], default=np.inf) - min(values) < 1e-2 * variance


def minimize(objective: Objective, point: Point, enough: float = 0.0) -> Point:
    """Return the point at which the steps die out or the budget ends, or the mean of those that shot noise keeps up.

    It also ends after an undamped step that turned the state by less than `enough`.
    """
    settled: list[Point] = []
    values: list[float] = []
    previous, damped = np.inf, 0
    with suppress(StopRun):
        for _ in range(_OPENING if point.is_closed else 0):
            point = point.moved(_step(objective, objective.tangent_model(point, gaps_only=True), point, 0)[0])
        for _ in range(_STEPS):
            point = point if settled else relinked(point)
            model = objective.tangent_model(point)
            values.append(objective.values[-1])
            step, damped = _step(objective, model, point, max(0, damped - 3))
            length, point = point.reach(step), point.moved(step)
            # Setting a string's gap takes tiny steps that still change the state a lot.
            turned = np.linalg.norm(model.space.sizes * (step @ model.space.axes.conj()))
            if point.chain.escaped(point.roots) or (turned < enough and not damped):
                break
            if objective.executor.shots is None:
                if turned < 1e-3 and (length < 1e-11 or previous < length < 1e-7):
                    break
                if length < 1e-8 > turned or _has_stalled(values, model):
                    break
                previous = length
            elif settled or _within_noise(*root_errors(objective, model)[:2]):
                settled.append(point)
                if len(settled) == (1 if enough else _AVERAGED):
                    break
    if settled and settled[-1] is point:
        return point.moved(np.mean([each.coordinates() for each in settled], axis=0) - point.coordinates())
    return point
