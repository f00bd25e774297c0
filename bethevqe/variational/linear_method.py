"""The linear method: step to the best state in the span of the present one and its derivatives.

It takes no notice of how the roots are scaled. So it copes with near-exact strings, whose basins are
far narrower in one direction than in the others, and its matrices can be measured with shots.
"""

import numpy as np

from bethevqe.measurement.settings import VARIANCE
from bethevqe.models.strings import find_strings
from bethevqe.variational.objective import Objective, TangentModel

_STEPS = 80
_LONGEST_STEP = 0.25  # for roots of size up to 1, and in proportion beyond
_DAMPINGS = (0, *4.0 ** np.arange(-3, 8))
_AVERAGED = 8  # steps that are averaged once shot noise has taken over
_SOFTEST = 0.05  # curvature below which shot noise cannot be told from a flat direction


def _operator(objective: Objective, model: TangentModel, shift: float = 0.0) -> np.ndarray:
    """Return the objective as a matrix. For the variance it is (H - <H> - shift)^2."""
    main = model.square - 2 * shift * model.energy if objective.kind == VARIANCE else model.energy
    return main + objective.guard * model.guard


def _step(objective: Objective, model: TangentModel, roots: np.ndarray) -> np.ndarray:
    """Return the move of the roots that the model rates best, among ever more damped ones.

    A move is rated by the ansatz's amplitudes there, which costs no measurement. The part of them
    outside the span is charged the span's highest value.
    """
    best, least, identity = np.zeros_like(roots), np.inf, np.eye(len(model.span))
    for damping in _DAMPINGS:
        shift = 0.0
        for _ in range(3 if objective.kind == VARIANCE else 1):
            matrix = _operator(objective, model, shift)
            matrix = matrix - matrix[0, 0].real * identity
            vector = np.linalg.eigh(matrix + np.diag([0, *(damping / model.sizes**2)]))[1][:, 0]
            shift = np.vdot(vector, model.energy @ vector).real
        step = model.axes @ (vector[1:] / (vector[0] + 1e-100) / model.sizes)
        step *= min(1, _LONGEST_STEP / (np.max(np.abs(step) / np.maximum(1, np.abs(roots))) + 1e-300))
        reached = objective.ansatz.vector.amplitudes(roots + step)
        inside = model.span.conj() @ reached
        outside = np.linalg.norm(reached - inside @ model.span) ** 2
        rating = np.vdot(inside, matrix @ inside).real + outside * max(1, np.linalg.eigvalsh(matrix)[-1])
        if rating < least:
            best, least = step, rating
        if rating < 0.8 * np.vdot(vector, matrix @ vector).real + 1e-16:
            break
    return best


def closed_strings(roots: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the roots with every chain of gaps within `tolerance` of i closed to an exact string.

    Near an exact string the state is (bound part) + gap x (unbound part), and the second is larger by
    many decades. So the basin is tiny unless one starts at gap 0, from where it is linear.
    """
    closed = roots.copy()
    for members in find_strings(roots, tolerance):
        closed[members] = roots[members].mean() + 1j * (np.arange(len(members)) - (len(members) - 1) / 2)
    return closed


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


def minimize(objective: Objective, roots: np.ndarray) -> np.ndarray:
    """Return the roots at which the steps die out, or the mean of those that shot noise keeps up."""
    settled: list[np.ndarray] = []
    previous = np.inf
    for _ in range(_STEPS):
        model = objective.tangent_model(roots)
        step = _step(objective, model, roots)
        roots, length = roots + step, float(np.abs(step).max())
        if objective.ansatz.chain.escaped(roots):
            break
        if objective.device.shots is None:
            # Setting a string's gap takes tiny steps that still change the state a lot.
            turned = np.linalg.norm(model.sizes * (step @ model.axes.conj()))
            if turned < 1e-3 and (length < 1e-11 or previous < length < 1e-7):
                break
            previous = length
        elif settled or _within_noise(*root_errors(objective, model)[:2]):
            settled.append(roots)
            if len(settled) == _AVERAGED:
                return np.mean(settled, axis=0)
    return roots
