"""Which optimiser a VQE uses, how often it may restart, and how long one run may go on."""

from dataclasses import dataclass

from bethevqe.errors import InputError, one_of, whole_number
from bethevqe.execution.executor import Executor
from bethevqe.models.xxz import XXZ
from bethevqe.variational.arguments import Method, Options
from bethevqe.variational.optimisers.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS
from bethevqe.variational.shift_rule import model_circuits
from bethevqe.variational.target import Target

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear")
OPTUNA_METHODS = ("cmaes", "tpe")
_MOST_RESTARTS = 100_000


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
    chain: XXZ, target: Target, executor: Executor, options: Options, *, random_start: bool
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


def _default_method(chain: XXZ, target: Target, executor: Executor) -> str:
    """Return BFGS for exact energies in well-scaled roots, and else the linear method.

    That one works with shots too, and takes no notice of how the roots are scaled.
    """
    if not executor.exact or not chain.six_vertex:
        return "linear"
    if target.tight_strings or (target.dilute and target.integrable):
        return "linear"
    return "bfgs"


def _default_restarts(method: Method, target: Target, executor: Executor, *, random_start: bool) -> int:
    """Return the bound on the restarts: low where a run is dear, and high where many end in a wrong minimum.

    Most VQEs stop well before it, by the rules in restarts.py.
    """
    if executor.default_restarts is not None:  # a device, whose jobs are counted
        return executor.default_restarts
    if method not in (*GRADIENT_METHODS, "linear"):  # without derivatives a run takes many more evaluations
        return 3
    if not executor.exact:  # each step of the linear method then takes about (k + 2)^2 circuits
        return 5
    if target.dilute and not random_start:  # each evaluation simulates a long chain
        return 5
    if not target.tight_strings:
        return 30
    return 300 if random_start else 60  # a random start must also hit on the right lengths of strings


def default_budget(method: Method, magnons: int, executor: Executor) -> int:
    """Return the evaluations that one run of a method may take, unless the user says otherwise."""
    parameters = 2 * magnons  # the roots' real and imaginary parts
    if method in GRADIENT_METHODS:
        return 500 + 100 * parameters
    if method == "linear":
        if executor.most_steps:
            return executor.most_steps * model_circuits(magnons)
        return 100 * (parameters + 4) ** 2  # its own count of steps ends it first
    if method == "cmaes" or method in DIRECT_METHODS:
        if executor.shots:  # shot noise hides the last digits, which the further evaluations would be for
            return 300 * parameters
        if method == "cobyla":
            return 500 * parameters
        return 1500 * parameters
    return 200 + 40 * parameters  # TPE, or a user's sampler
