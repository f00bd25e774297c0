"""Hand a run to the optimiser that a method names. The linear method is not among them, since it needs the roots."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.variational.arguments import Method
from bethevqe.variational.cost_function import CostFunction, StopRun
from bethevqe.variational.optimisers import custom, quadratic, scipy_methods, spsa
from bethevqe.variational.optimisers.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS

if TYPE_CHECKING:  # Optuna is imported only by a VQE that uses it
    from bethevqe.variational.optimisers.optuna_storage import Store

_SAMPLER_SEEDS = 2**31  # Optuna's samplers take seeds of 32 bits

_NAMES = {
    "bfgs": "SciPy's BFGS, with last steps of our own by the gradient alone",
    "l-bfgs-b": "SciPy's L-BFGS-B, with last steps of our own by the gradient alone",
    "cobyla": "SciPy's COBYLA",
    "nelder-mead": "SciPy's Nelder-Mead",
    "powell": "SciPy's Powell",
    "linear": "bethevqe's linear method",
    "quadratic": "bethevqe's Newton steps on a fitted quadratic",
    "spsa": "bethevqe's SPSA",
    "cmaes": "Optuna's CMA-ES",
    "tpe": "Optuna's TPE",
}


class Setting(NamedTuple):
    """What some methods need besides the objective and the start."""

    random: np.random.Generator  # for the method's own choices
    half_width: float  # of the box that Optuna searches
    run: int  # the run's index, under which a store keeps its trials
    store: "Store | None"


def method_in_words(method: Method) -> str:
    """Return a method as a result's `optimized_by` names it."""
    if isinstance(method, str):
        return _NAMES[method]
    if callable(method):
        return f"the user's {custom.name_of(method)}"
    return f"Optuna's {type(method).__name__}"


def minimize(objective: CostFunction, start: np.ndarray, method: Method, setting: Setting) -> np.ndarray:
    """Return the parameters at which a method ends, or its best ones if the budget or the user stops it."""
    try:
        if callable(method):
            return custom.minimize(objective, start, method)
        if method == "spsa":
            return spsa.minimize(objective, start, setting.random)
        if method == "quadratic":
            return quadratic.minimize(objective, start)
        if isinstance(method, str) and method in (*GRADIENT_METHODS, *DIRECT_METHODS):
            return scipy_methods.minimize(objective, start, method)
        return _by_optuna(objective, start, method, setting)
    except StopRun:
        return objective.best_so_far(start)


def _by_optuna(objective: CostFunction, start: np.ndarray, sampler: Method, setting: Setting) -> np.ndarray:
    from bethevqe.variational.optimisers import optuna_methods, optuna_storage

    seed = int(setting.random.integers(_SAMPLER_SEEDS))
    with optuna_storage.quiet():
        return optuna_methods.minimize(
            objective, start, setting.half_width, sampler, seed=seed, run=setting.run, store=setting.store
        )
