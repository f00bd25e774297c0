"""Which optimiser a VQE uses, how often it may restart, and how long one run may go on."""

from dataclasses import dataclass
from typing import NamedTuple

from bethevqe.errors import InputError, one_of, whole_number
from bethevqe.execution.executor import Executor
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.variational.arguments import Method, Options
from bethevqe.variational.optimisers.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS
from bethevqe.variational.shift_rule import model_circuits
from bethevqe.variational.target import Target

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear")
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
_DIRECT_BUDGET = _Budget(0, 1500)  # CMA-ES too
_COBYLA_BUDGET = _Budget(0, 500)
_SHOTS_BUDGET = _Budget(0, 300)  # of these; shot noise hides the last digits, which further evaluations would be for
_SAMPLER_BUDGET = _Budget(200, 40)  # TPE, whose trials get slower as they add up, or a user's sampler
_LINEAR_STEPS = 100  # more than the linear method takes, so that its own count of steps ends it first


@dataclass(frozen=True)
class Optimiser:
    """A method's name or an Optuna sampler, and how long it may go on."""

    method: Method
    finish: str | None  # a local method that goes on from where the first ended
    restarts: int  # the most runs after the first
    max_evaluations: int | None  # for each method in each run; None for `default_budget`

    @property
    def uses_optuna(self) -> bool:
        """Whether the method is one of Optuna's."""
        return self.method not in LOCAL_METHODS

    @property
    def stages(self) -> list[Method]:
        """The methods that each run goes through, in order."""
        if self.finish is None:
            return [self.method]
        return [self.method, self.finish]


def checked_optimiser(
    chain: Chain, target: Target, executor: Executor, options: Options, *, random_start: bool
) -> Optimiser:
    """Return the optimiser that the options ask for, with its defaults filled in."""
    method = options.optimizer
    if method is None:
        method = _default_method(chain, target, executor)
    elif isinstance(method, str):
        method = one_of("optimizer", method.lower(), LOCAL_METHODS + OPTUNA_METHODS)
    elif not hasattr(method, "sample_independent"):
        raise InputError(f"the optimizer must be a name or an Optuna sampler, not {method!r}")

    finish = options.finish
    if finish is not None:
        finish = one_of("finish", str(finish).lower(), LOCAL_METHODS)
    if not executor.exact and (method in GRADIENT_METHODS or finish in GRADIENT_METHODS):
        raise InputError("gradient methods need exact energies; with shots or noise use linear, cmaes or cobyla")

    max_evaluations = options.max_evaluations
    if max_evaluations is not None:
        max_evaluations = whole_number("max_evaluations", max_evaluations, 1)

    restarts = options.restarts
    if restarts is None:
        restarts = _default_restarts(method, target, executor, random_start=random_start)
    restarts = whole_number("restarts", restarts, 0, _MOST_RESTARTS)
    return Optimiser(method, finish, restarts, max_evaluations)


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
    if executor.default_restarts is not None:  # a device, whose jobs are counted
        return executor.default_restarts
    if method not in (*GRADIENT_METHODS, "linear"):
        return _RESTARTS_WITHOUT_DERIVATIVES
    if not executor.exact:
        return _RESTARTS_WITH_SHOTS
    if target.dilute and not random_start:
        return _RESTARTS_ON_LONG_CHAINS
    if not target.tight_strings:
        return _RESTARTS_WITHOUT_STRINGS
    return _RESTARTS_WITH_RANDOM_STRINGS if random_start else _RESTARTS_WITH_STRINGS


def default_budget(method: Method, magnons: int, executor: Executor) -> int:
    """Return the evaluations that one run of a method may take, unless the user says otherwise."""
    parameters = 2 * magnons  # the roots' real and imaginary parts
    if method in GRADIENT_METHODS:
        return _GRADIENT_BUDGET.total(parameters)
    if method == "linear":
        if executor.most_steps:
            return executor.most_steps * model_circuits(magnons)
        return _LINEAR_STEPS * (parameters + 4) ** 2  # the square is more than one step's circuits
    if method != "cmaes" and method not in DIRECT_METHODS:
        return _SAMPLER_BUDGET.total(parameters)
    if executor.shots:
        return _SHOTS_BUDGET.total(parameters)
    if method == "cobyla":
        return _COBYLA_BUDGET.total(parameters)
    return _DIRECT_BUDGET.total(parameters)
