"""A user's own optimiser, in the form of a custom method of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable

import numpy as np

from bethevqe.errors import InputError
from bethevqe.variational.cost_function import CostFunction

Minimizer = Callable[..., object]  # minimizer(fun, x0, jac=..., ...) gives an object with the attribute x, or x itself

_FORM = "optimizer(fun, x0, jac=None, **options)"


def name_of(minimizer: Minimizer) -> str:
    """Return the name by which a result records it. That of a `functools.partial` is its function's."""
    function = getattr(minimizer, "func", minimizer)
    return getattr(function, "__name__", type(function).__name__)


def _keywords(minimizer: Minimizer, jac: object) -> dict[str, object]:
    """Return those of SciPy's keyword arguments that the minimizer takes, and has not been given already."""
    offered = {"args": (), "jac": jac, "hess": None, "hessp": None, "bounds": None, "constraints": (), "callback": None}
    given = getattr(minimizer, "keywords", {})
    offered = {name: value for name, value in offered.items() if name not in given}
    accepted = inspect.signature(minimizer).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        return offered
    return {name: value for name, value in offered.items() if name in accepted}


def check_minimizer(minimizer: Minimizer) -> None:
    """Refuse a function that cannot be called as SciPy calls a custom method."""
    try:
        inspect.signature(minimizer).bind("fun", "x0", **_keywords(minimizer, None))
    except (TypeError, ValueError) as error:
        raise InputError(f"the optimizer {name_of(minimizer)} must have the form {_FORM}: {error}") from None


class _RealFunction:
    """An objective as a function of the real vector x, and its gradient."""

    def __init__(self, objective: CostFunction, size: int) -> None:
        self._objective = objective
        self._size = size

    def parameters(self, x: object, what: str) -> np.ndarray:
        """Return the parameters of a vector that the user's code has made."""
        vector = np.asarray(x)
        if vector.dtype.kind not in "iuf" or vector.shape != (self._size,) or not np.isfinite(vector).all():
            raise InputError(f"{what} must be {self._size} finite real numbers, as x0 is, and not {x!r:.80}")
        return self._objective.parameters(vector.astype(float))

    def fun(self, x: object) -> float:
        """Return the objective at x."""
        return self._objective.value(self.parameters(x, "what the optimizer passes to fun"))

    def jac(self, x: object) -> np.ndarray:
        """Return its exact gradient."""
        _, gradient = self._objective.value_and_gradient(self.parameters(x, "what the optimizer passes to jac"))
        return gradient.view(float)


def minimize(objective: CostFunction, start: np.ndarray, minimizer: Minimizer) -> np.ndarray:
    """Return the parameters at which the minimizer ends. Raise StopRun if the budget is spent first."""
    x0 = start.copy().view(float)
    function = _RealFunction(objective, len(x0))
    jac = function.jac if objective.executor.exact else None
    found = minimizer(function.fun, x0, **_keywords(minimizer, jac))
    return function.parameters(getattr(found, "x", found), "what the optimizer returns, or its attribute x,")
