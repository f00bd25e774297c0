"""One step of the linear method: towards the best state in the span of the present one and its derivatives.

Write a state of the tangent space as psi_0 + sum_b x_b e_b, with orthonormal e_b. We call x the *change* of the state.
Let M be the matrix of the objective in that basis, less its present value, so that M_00 = 0. A step is chosen thus:

1. Aim. The lowest eigenvector of M, written as (1, x), is the best state in the span. A *damping* lambda adds
   lambda |step|^2 to M, which shortens the step and turns it towards the gradient.
2. Predict. The ansatz is curved, so the step does not reach (1, x). The state that it does reach is computed and
   projected on the span, where M gives its value. Its weight outside the span is assumed to lie high.
3. Correct. If that falls short of what (1, x) promised, further steps make up the difference between the two states.
4. Repeat with more damping, until some step is predicted to gain enough of its promise.

All values here are changes of the objective, so a gain is negative. None of this runs a circuit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.execution.executor import VARIANCE
from bethevqe.variational.ansatz.family import TangentSpace
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.objective import Objective, TangentModel

# Aiming.
_DAMPINGS = (0, *4.0 ** np.arange(-3, 8))  # in the order in which they are tried; the last leaves a tiny gradient step
_LONGEST_STEP = 0.25  # of a root, as `Point.step_length` counts it; short beside the distance i within a string
_ENERGY_ROUNDS = 3  # in which the variance's aim and its energy are fitted to each other; later dampings take one more

# Predicting. What a step leaves outside the span is a second derivative, which lies a few times as high as the first.
_OUTSIDE_FACTOR = 8
_SHORT_CHAIN = 16  # sites, up to which the objective's levels are taken to lie about 1 apart
_SITES_PER_MAGNON = 4  # likewise, on a longer chain that is filled so densely

# Correcting. Each correction costs one more state, where a wasted step would cost a whole tangent space.
_MOST_CORRECTIONS = 3
_STEEP = 5  # a direction is steep if it changes the state so many times faster than the softest
_NEEDS_NO_CORRECTION = 0.8  # the share of its promise that a step must be predicted to gain for that,
_NEEDS_NO_DAMPING = 0.5  # and for this
_ROUNDING = 1e-16  # of a predicted value; at the optimum nothing is promised, and any step is good enough

_SOFTEST = 0.05  # the curvature, in level spacings, below which shot noise cannot be told from a flat direction

# These keep a quotient finite whose divisor is 0, and change no other.
_TINY = 1e-300
_TINY_AMPLITUDE = 1e-100  # larger, since its quotient is squared


class Step(NamedTuple):
    """A chosen step."""

    move: np.ndarray  # of the coordinates
    damping_index: int  # 0 if it is undamped; past the last damping if no step had a finite prediction


class NewtonStep(NamedTuple):
    """The way to the objective's minimum, if that is near."""

    move: np.ndarray  # of the coordinates
    stderr: np.ndarray  # of that move, from shot noise
    gain: float  # by how much the objective would fall; positive


class _Aim(NamedTuple):
    """A state (1, change) of the span."""

    change: np.ndarray
    matrix: np.ndarray  # the M for which it is the best
    energy_shift: float  # its <H>, less the present one


class _Candidate(NamedTuple):
    """A step, and the objective's change that is predicted for it."""

    move: np.ndarray
    predicted: float


def best_step(objective: Objective, model: TangentModel, point: Point, first_damping: int = 0) -> Step:
    """Return the step with the lowest prediction, among ever more damped ones from the index `first_damping` on."""
    highest_level = max(1, np.linalg.eigvalsh(_objective_matrix(objective, model))[-1])
    low_level = highest_level * _level_spacing(objective)
    best = Step(np.zeros_like(point.roots), len(_DAMPINGS))
    best_predicted = np.inf
    energy_shift = 0.0

    for index in range(first_damping, len(_DAMPINGS)):
        rounds = _ENERGY_ROUNDS if index == first_damping and objective.kind == VARIANCE else 1
        for _ in range(rounds):
            aim = _aim(objective, model, _DAMPINGS[index], energy_shift)
            energy_shift = aim.energy_shift
        aim = _shortened(aim, model.space, point)

        promised = _expectation(aim.matrix, np.append(1, aim.change))
        tangent_level = abs(_expectation(aim.matrix[1:, 1:], aim.change))
        outside_level = min(highest_level, low_level + _OUTSIDE_FACTOR * tangent_level)
        for candidate in _candidates(model.space, point, aim, promised, outside_level):
            if candidate.predicted < best_predicted:
                best = Step(candidate.move, index)
                best_predicted = candidate.predicted
        if best_predicted < _NEEDS_NO_DAMPING * promised + _ROUNDING:
            break
    return best


def _objective_matrix(objective: Objective, model: TangentModel, energy_shift: float = 0.0) -> np.ndarray:
    """Return M, the objective's matrix less its present value.

    The variance is no expectation value of a fixed operator. It is that of (H - E)^2 where E is the state's own energy,
    which is taken to be the present one plus `energy_shift`.
    """
    energy, square, raised = model.operators
    main_term = square - 2 * energy_shift * energy if objective.kind == VARIANCE else energy
    matrix = main_term + objective.penalty * raised
    return matrix - matrix[0, 0].real * np.eye(len(matrix))


def _expectation(matrix: np.ndarray, vector: np.ndarray) -> float:
    """Return <v|M|v> / <v|v>."""
    return float(np.vdot(vector, matrix @ vector).real / (np.vdot(vector, vector).real + _TINY))


def _aim(objective: Objective, model: TangentModel, damping: float, energy_shift: float) -> _Aim:
    """Return the lowest state of M + damping |step|^2, where |step|^2 = sum_b |x_b / sizes_b|^2."""
    matrix = _objective_matrix(objective, model, energy_shift)
    damping_term = np.diag([0, *(damping / model.space.sizes**2)])
    _, eigenvectors = np.linalg.eigh(matrix + damping_term)
    lowest = eigenvectors[:, 0]
    return _Aim(_change_of(lowest), matrix, np.vdot(lowest, model.operators.energy @ lowest).real)


def _change_of(state: np.ndarray) -> np.ndarray:
    """Return the x of a state of the span that is proportional to (1, x)."""
    return state[1:] / (state[0] + _TINY_AMPLITUDE)


def _shortened(aim: _Aim, space: TangentSpace, point: Point) -> _Aim:
    """Return an aim in the same direction whose step is not too long."""
    length = point.step_length(space.step_for(aim.change))
    factor = min(1, _LONGEST_STEP / (length + _TINY))
    return aim._replace(change=aim.change * factor)


def _candidates(
    space: TangentSpace, point: Point, aim: _Aim, promised: float, outside_level: float
) -> Iterator[_Candidate]:
    """Yield the step towards an aim, and then its corrections for as long as they help.

    `outside_level` is the objective's assumed value in whatever a step leaves outside the span.
    """
    move = np.zeros_like(point.roots)
    missing_change = aim.change
    previous = np.inf
    for _ in range(1 + _MOST_CORRECTIONS):
        move = move + space.step_for(missing_change)
        inside, outside = space.projection(point.moved(move))
        predicted = np.vdot(inside, aim.matrix @ inside).real + outside * outside_level
        yield _Candidate(move, predicted)

        falls_short = predicted > _NEEDS_NO_CORRECTION * promised + _ROUNDING
        if not (falls_short and predicted < previous):
            return
        previous = predicted
        # A straight step climbs the wall of a narrow valley that bends. The steep directions lead back to its floor.
        steep = space.sizes > _STEEP * space.sizes[-1]
        missing_change = (aim.change - _change_of(inside)) * steep


def _level_spacing(objective: Objective) -> float:
    """Return the spacing of the objective's low levels, beside that on a short chain.

    The energies of few magnons lie 1 / n^2 apart, and their squares 1 / n^4.
    """
    sector = objective.executor.sector
    short_sites = max(_SHORT_CHAIN, _SITES_PER_MAGNON * sector.magnons)
    power = 4 if objective.kind == VARIANCE else 2
    return min(1, short_sites / sector.sites) ** power


def newton_step(objective: Objective, model: TangentModel) -> NewtonStep:
    """Return the step to the minimum of the objective's quadratic form, with the error that the shots give it.

    With the gradient g = M[1:, 0] and the curvature A = M[1:, 1:], the state changes by x = -A^-1 g and the objective
    falls by g^dagger A^-1 g. The error is that of g alone, which decides where the minimum lies.
    """
    matrix = _objective_matrix(objective, model)
    gradient = matrix[1:, 0]
    curvatures, directions = np.linalg.eigh(matrix[1:, 1:])
    curvatures = np.maximum(curvatures, _SOFTEST * _level_spacing(objective))
    inverse = (directions / curvatures) @ directions.conj().T
    response = (model.space.axes / model.space.sizes) @ inverse  # of the coordinates to the gradient
    return NewtonStep(
        move=-response @ gradient,
        stderr=np.sqrt(np.abs(response) ** 2 @ model.gradient_stderr**2),
        gain=float(np.vdot(gradient, inverse @ gradient).real),
    )
