"""Which optimiser a VQE uses, how often it may restart, and how long one run may go on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bethevqe.errors import InputError, one_of, whole_number
from bethevqe.execution.executor import Executor
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.variational.arguments import Method, Options
from bethevqe.variational.optimisers import quadratic, spsa
from bethevqe.variational.optimisers.custom import check_minimizer
from bethevqe.variational.optimisers.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS
from bethevqe.variational.shift_rule import model_circuits
from bethevqe.variational.target import Target

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear", "quadratic", "spsa")
OPTUNA_METHODS = ("cmaes", "tpe")

# Restarts. The default is a bound: low where a run is dear, and high where many end in a wrong minimum.
_MOST_RESTARTS = 100_000  # that may be asked for; the result keeps every run
_RESTARTS_WITHOUT_DERIVATIVES = 3  # such a run takes many more evaluations
_RESTARTS_WITH_SHOTS = 5  # or noise; each step of the linear method then takes about (k + 2)^2 circuits
_RESTARTS_ON_LONG_CHAINS = 5  # where each evaluation is slow
_RESTARTS_WITHOUT_STRINGS = 30
_RESTARTS_WITH_STRINGS = 60  # tight strings add local minima
_RESTARTS_WITH_RANDOM_STRINGS = 300  # a random start must also hit on the right lengths


class _Budget(NamedTuple):
    """The default evaluations of one run. A larger budget lets a slow run finish, and a lost one waste more."""

    fixed: int
    per_parameter: int

    def total(self, parameters: int) -> int:
        return self.fixed + self.per_parameter * parameters


_GRADIENT_BUDGET = _Budget(500, 100)
_DIRECT_BUDGET = _Budget(0, 1500)  # CMA-ES, SPSA and a user's function too
_COBYLA_BUDGET = _Budget(0, 500)
_SHOTS_BUDGET = _Budget(0, 300)  # of these; shot noise hides the last digits, which further evaluations would be for
_SAMPLER_BUDGET = _Budget(200, 40)  # TPE, whose trials get slower as they add up, or a user's sampler
_LINEAR_STEPS = 100  # more than the linear method takes, so that its own count of steps ends it first
_QUADRATIC_STEPS = 60  # without shots; it needs about ten from a good start
_QUADRATIC_STEPS_WITH_SHOTS = 20


@dataclass(frozen=True)
class Optimiser:
    """A method's name, an Optuna sampler or a user's function, and how long it may go on."""

    method: Method
    finish: str | None  # a local method that goes on from where the first ended
    restarts: int  # the most runs after the first
    max_evaluations: int | None  # for each method in each run; None for `default_budget`

    @property
    def uses_optuna(self) -> bool:
        """Whether the method is one of Optuna's."""
        return self.method not in LOCAL_METHODS and not callable(self.method)

    @property
    def stages(self) -> list[Method]:
        """The methods that each run goes through, in order."""
        if self.finish is None:
            return [self.method]
        return [self.method, self.finish]

    def settled(self) -> dict[str, object]:
        """Return the options of `vqe` that it has settled."""
        return {
            "optimizer": self.method,
            "finish": self.finish,
            "restarts": self.restarts,
            "max_evaluations": self.max_evaluations,
        }


def checked_optimiser(
    options: Options, executor: Executor, default_method: str, default_restarts: Callable[[Method], int]
) -> Optimiser:
    """Return the optimiser that the options ask for, with the defaults of their ansatz filled in."""
    method = options.optimizer
    if method is None:
        method = default_method
    elif isinstance(method, str):
        method = one_of("optimizer", method.lower(), LOCAL_METHODS + OPTUNA_METHODS)
    elif callable(method):
        check_minimizer(method)
    elif not hasattr(method, "sample_independent"):
        raise InputError(f"the optimizer must be a name, a function or an Optuna sampler, not {method!r}")

    finish = options.finish
    if finish is not None:
        finish = one_of("finish", str(finish).lower(), LOCAL_METHODS)
    if not executor.exact and (method in GRADIENT_METHODS or finish in GRADIENT_METHODS):
        raise InputError(
            f"gradient methods need exact energies; with shots or noise use {default_method}, or else cmaes or cobyla"
        )

    max_evaluations = options.max_evaluations
    if max_evaluations is not None:
        max_evaluations = whole_number("max_evaluations", max_evaluations, 1)

    restarts = options.restarts
    if restarts is None:
        # A device, whose jobs are counted, has a default of its own.
        restarts = default_restarts(method) if executor.default_restarts is None else executor.default_restarts
    restarts = whole_number("restarts", restarts, 0, _MOST_RESTARTS)
    return Optimiser(method, finish, restarts, max_evaluations)


def root_optimiser(
    chain: Chain, target: Target, executor: Executor, options: Options, *, random_start: bool
) -> Optimiser:
    """Return the optimiser of a VQE over the roots."""

    def default_restarts(method: Method) -> int:
        return _default_restarts(method, target, executor, random_start=random_start)

    return checked_optimiser(options, executor, _default_method(chain, target, executor), default_restarts)


def _default_method(chain: Chain, target: Target, executor: Executor) -> str:
    """Return BFGS for exact energies and exact derivatives in well-scaled roots, and else the linear method.

    That one works with shots too, and takes no notice of how the roots are scaled.
    """
    if not executor.exact or not chain.has(Capability.LAX_OPERATOR):
        return "linear"
    if target.tight_strings or (target.dilute and target.integrable):
        return "linear"
    return "bfgs"


def _default_restarts(method: Method, target: Target, executor: Executor, *, random_start: bool) -> int:
    """Return the bound on the restarts. Most VQEs stop well before it, by the rules in restarts.py."""
    if method not in (*GRADIENT_METHODS, "linear"):
        return _RESTARTS_WITHOUT_DERIVATIVES
    if not executor.exact:
        return _RESTARTS_WITH_SHOTS
    if target.dilute and not random_start:
        return _RESTARTS_ON_LONG_CHAINS
    if not target.tight_strings:
        return _RESTARTS_WITHOUT_STRINGS
    return _RESTARTS_WITH_RANDOM_STRINGS if random_start else _RESTARTS_WITH_STRINGS


def step_circuits(method: Method, parameters: int, executor: Executor) -> int:
    """Return the circuits that a method measures together, with shots or noise, before it can take a step."""
    if method == "linear":
        return model_circuits(parameters // 2)
    if method == "quadratic":
        return quadratic.step_circuits(parameters)
    if method == "spsa":
        return spsa.step_circuits(parameters, executor)
    return 1


def default_budget(method: Method, parameters: int, executor: Executor) -> int:
    """Return the evaluations that one run of a method may take for so many real parameters, unless the user says."""
    circuits = step_circuits(method, parameters, executor)
    if executor.most_steps and method in ("linear", "quadratic", "spsa"):
        return executor.most_steps * circuits
    if method in GRADIENT_METHODS:
        return _GRADIENT_BUDGET.total(parameters)
    if method == "linear":
        return _LINEAR_STEPS * (parameters + 4) ** 2  # the square is more than one step's circuits
    if method == "quadratic":
        return circuits * (_QUADRATIC_STEPS_WITH_SHOTS if executor.shots else _QUADRATIC_STEPS)
    if method not in (*DIRECT_METHODS, "cmaes", "spsa") and not callable(method):
        return _SAMPLER_BUDGET.total(parameters)
    if executor.shots:
        return _SHOTS_BUDGET.total(parameters)
    if method == "cobyla":
        return _COBYLA_BUDGET.total(parameters)
    return _DIRECT_BUDGET.total(parameters)
