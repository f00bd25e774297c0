"""SciPy's optimisers on the real and imaginary parts of the roots."""

import numpy as np
import scipy.optimize

from bethevqe.variational.objective import Objective, StopRun

GRADIENT_METHODS = ("bfgs", "l-bfgs-b")
DIRECT_METHODS = ("cobyla", "nelder-mead", "powell")
_FIRST_STEP = 0.05
_ROUNDING, _NEARLY_THERE = 1e-12, 1e-5
_UNLIMITED = 10**9  # the objective keeps the count


def _polish(objective: Objective, x: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Go on by BFGS steps that look at the gradient alone, once rounding hides the changes of the value."""
    gradient = objective.value_and_gradient(x.view(complex))[1].view(float)
    for _ in range(len(x) + 10):
        step = -inverse @ gradient
        if not 1e-11 < np.abs(step).max() < 1e-3:
            break
        new = objective.value_and_gradient((x + step).view(complex))[1].view(float)
        if (curvature := step @ (new - gradient)) <= 0:
            break
        mixing = np.eye(len(x)) - np.outer(step, new - gradient) / curvature
        inverse = mixing @ inverse @ mixing.T + np.outer(step, step) / curvature
        if np.linalg.norm(new) < 2 * np.linalg.norm(gradient):
            x, gradient = x + step, new
    return x


def minimize(objective: Objective, roots: np.ndarray, method: str) -> np.ndarray:
    """Run one SciPy method until it ends by its own tests, or the roots escape."""
    start = roots.copy().view(float)

    def as_roots(x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(x).view(complex)

    def watch(x: np.ndarray) -> None:
        if objective.family.chain.escaped(as_roots(x)):
            raise StopRun

    last, last_value = start, np.inf

    def watch_rounding(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        """Stop before a line search is lost in rounding, which takes a hundred evaluations."""
        nonlocal last, last_value
        watch(x := intermediate_result.x.copy())
        value = intermediate_result.fun
        if last_value - value < _ROUNDING * abs(value) and np.abs(x - last).max() < _NEARLY_THERE:
            raise StopIteration
        last, last_value = x, value

    def with_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective.value_and_gradient(as_roots(x))
        return value, gradient.view(float)

    if method in GRADIENT_METHODS:
        # SciPy's first trial step has length 1 for a steep start, which would jump across a string.
        bfgs = {"gtol": 1e-6, "hess_inv0": 0.1 * np.eye(len(start))}
        options = bfgs if method == "bfgs" else {"gtol": 1e-6, "ftol": 0, "maxcor": 2 * len(start) + 10}
        options["maxiter"] = _UNLIMITED
        found = scipy.optimize.minimize(
            with_gradient, start, jac=True, method=method, callback=watch_rounding, options=options
        )
        return as_roots(_polish(objective, found.x, found.hess_inv @ np.eye(len(start))))
    fine = objective.executor.shots is None
    simplex = start + np.vstack([np.zeros(len(start)), _FIRST_STEP * np.eye(len(start))])
    options = {
        "cobyla": {"rhobeg": 2 * _FIRST_STEP, "tol": 1e-10 if fine else 1e-3},
        "nelder-mead": {"xatol": 1e-9 if fine else 1e-3, "fatol": np.inf, "adaptive": True, "initial_simplex": simplex},
        "powell": {"xtol": 1e-6 if fine else 1e-2, "ftol": 1e-16, "direc": _FIRST_STEP * np.eye(len(start))},
    }[method] | {"maxiter": _UNLIMITED}
    found = scipy.optimize.minimize(
        lambda x: objective.value(as_roots(x)), start, method=method, callback=watch, options=options
    )
    return as_roots(found.x)
