"""SciPy's optimisers. They work on the real vector x of the parameters."""

import numpy as np
import scipy.optimize

from bethevqe.variational.cost_function import CostFunction, StopRun

GRADIENT_METHODS = ("bfgs", "l-bfgs-b")
DIRECT_METHODS = ("cobyla", "nelder-mead", "powell")

_UNLIMITED = 10**9  # iterations, since the objective keeps the count

# The gradient methods. Near a minimum the value changes by the square of a step, so it is lost in rounding long before
# the gradient is. SciPy's line search needs the value; it is stopped there, and `_polished` goes on.
_GRADIENT_TOLERANCE = 1e-6
_FIRST_INVERSE_HESSIAN = 0.1  # with SciPy's 1, a steep start's first step has length 1 and jumps across a string
_VALUE_ROUNDING = 1e-12  # the relative gain of a step at which rounding is about to take over,
_NEARLY_THERE = 1e-5  # if that step was also shorter than this
_SPARE_STEPS = 10  # beyond one for each parameter, which BFGS needs to learn a quadratic; also for L-BFGS-B's memory
_LONGEST_MEMORY = 100  # steps of L-BFGS-B, whose own work grows as their cube

# The polishing steps.
_SHORTEST_POLISH = 1e-11  # near the rounding of the roots
_LONGEST_POLISH = 1e-3  # a longer step shows that the minimum is not near, and would need a line search
_ALLOWED_GROWTH = 2  # of the gradient in a step that is taken; it need not fall in every step of BFGS

# The direct methods.
_FIRST_STEP = 0.25  # in units of `step_scale`; for roots it is the default distance of a start from its solution
# The tolerance in x of each, without shots and with them. Shot noise hides the digits that a finer one would be for.
_EXACT_TOLERANCES = {"cobyla": 1e-10, "nelder-mead": 1e-9, "powell": 1e-6}
_SHOT_TOLERANCES = {"cobyla": 1e-3, "nelder-mead": 1e-3, "powell": 1e-2}
_POWELL_VALUE_TOLERANCE = 1e-16  # rounding, so that it goes on for as long as it gains anything


def minimize(objective: CostFunction, parameters: np.ndarray, method: str) -> np.ndarray:
    """Return the parameters at which a SciPy method ends. Raise StopRun if they escape or stall, or the budget ends."""
    start = parameters.copy().view(float)
    if method in GRADIENT_METHODS:
        return objective.parameters(_by_gradient(objective, start, method))
    return objective.parameters(_by_values(objective, start, method))


def _stop_if_escaped(objective: CostFunction, x: np.ndarray) -> None:
    if objective.has_escaped(objective.parameters(x)):
        raise StopRun


def _by_gradient(objective: CostFunction, start: np.ndarray, method: str) -> np.ndarray:
    """Run BFGS or L-BFGS-B, and polish its result."""
    last_x = start
    last_value = np.inf

    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective.value_and_gradient(objective.parameters(x))
        return value, gradient.view(float)

    def after_step(intermediate_result: scipy.optimize.OptimizeResult) -> None:  # SciPy goes by this argument's name
        """Stop before a line search is lost in rounding, which takes a hundred evaluations."""
        nonlocal last_x, last_value
        x = intermediate_result.x.copy()
        value = intermediate_result.fun
        _stop_if_escaped(objective, x)
        if objective.has_stalled():
            raise StopRun
        if last_value - value < _VALUE_ROUNDING * abs(value) and np.abs(x - last_x).max() < _NEARLY_THERE:
            raise StopIteration
        last_x = x
        last_value = value

    identity = np.eye(len(start))
    options: dict[str, object] = {"gtol": _GRADIENT_TOLERANCE, "maxiter": _UNLIMITED}
    if method == "bfgs":
        options["hess_inv0"] = _FIRST_INVERSE_HESSIAN * identity
    else:
        options["ftol"] = 0
        options["maxcor"] = min(2 * len(start) + _SPARE_STEPS, _LONGEST_MEMORY)
    found = scipy.optimize.minimize(
        value_and_gradient, start, jac=True, method=method, callback=after_step, options=options
    )
    inverse_hessian = found.hess_inv @ identity  # L-BFGS-B gives an operator, and no matrix
    return _polished(objective, found.x, inverse_hessian)


def _polished(objective: CostFunction, x: np.ndarray, inverse_hessian: np.ndarray) -> np.ndarray:
    """Go on by BFGS steps that look at the gradient alone.

    After a step s that changes the gradient by y, the inverse Hessian B becomes

        (1 - s y^T / s.y) B (1 - y s^T / s.y) + s s^T / s.y.
    """

    def gradient_at(x: np.ndarray) -> np.ndarray:
        _, gradient = objective.value_and_gradient(objective.parameters(x))
        return gradient.view(float)

    gradient = gradient_at(x)
    for _ in range(len(x) + _SPARE_STEPS):
        step = -inverse_hessian @ gradient
        if not _SHORTEST_POLISH < np.abs(step).max() < _LONGEST_POLISH:
            break
        new_gradient = gradient_at(x + step)
        gradient_change = new_gradient - gradient
        curvature = step @ gradient_change
        if curvature <= 0:
            break
        projector = np.eye(len(x)) - np.outer(step, gradient_change) / curvature
        inverse_hessian = projector @ inverse_hessian @ projector.T + np.outer(step, step) / curvature
        if np.linalg.norm(new_gradient) < _ALLOWED_GROWTH * np.linalg.norm(gradient):
            x = x + step
            gradient = new_gradient
    return x


def _by_values(objective: CostFunction, start: np.ndarray, method: str) -> np.ndarray:
    """Run one of the methods that need no derivative."""
    tolerances = _EXACT_TOLERANCES if objective.executor.shots is None else _SHOT_TOLERANCES
    tolerance = tolerances[method]
    first_step = _FIRST_STEP * objective.step_scale
    first_steps = first_step * np.eye(len(start))
    options: dict[str, object]
    if method == "cobyla":
        options = {"rhobeg": 2 * first_step, "tol": tolerance}
    elif method == "nelder-mead":  # it ends by the size of its simplex alone
        simplex = start + np.vstack([np.zeros(len(start)), first_steps])
        options = {"xatol": tolerance, "fatol": np.inf, "adaptive": True, "initial_simplex": simplex}
    else:
        options = {"xtol": tolerance, "ftol": _POWELL_VALUE_TOLERANCE, "direc": first_steps}

    found = scipy.optimize.minimize(
        lambda x: objective.value(objective.parameters(x)),
        start,
        method=method,
        callback=lambda x: _stop_if_escaped(objective, x),
        options=options | {"maxiter": _UNLIMITED},
    )
    return found.x
