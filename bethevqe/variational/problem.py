"""The options of a VQE, checked and with their defaults filled in. Making them allocates nothing."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bethevqe.circuits.methods import BEST, method_or_default
from bethevqe.errors import InputError, one_of, real_number, whole_number
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import ENERGY, VARIANCE, Executor
from bethevqe.execution.options import QUBIT_OPTIONS, Measuring
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import as_path, is_file
from bethevqe.models.base import as_chain, require_six_vertex, sector_of, solvable_sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.lowest.sector import known_lowest
from bethevqe.solver.select import given_name
from bethevqe.solver.spectrum import checked_momentum
from bethevqe.solver.strings.configurations import configuration_of, format_configuration
from bethevqe.states.mps.bethe_product import MAX_ROOTS
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.bethe import Ansatz
from bethevqe.variational.ansatz.family import Family
from bethevqe.variational.ansatz.product_family import ProductFamily
from bethevqe.variational.objective import model_circuits
from bethevqe.variational.optimisers.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS
from bethevqe.variational.result import jsonable

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear")
OPTUNA_METHODS = ("cmaes", "tpe")
LARGEST_DEFAULT_PERTURB = 0.05
_PENALTY = 2.0  # lifts a descendant by at least 4
_SELECTORS = ("state", "momentum", "configuration")
_MOST_PRODUCT_ROOTS = 6  # unless the sequential circuit is asked for
_AMPLITUDES_PER_SITE = 2500  # past which a step on matrix products is the quicker, for up to four roots
_SEQUENTIAL_AMPLITUDES = 20_000  # the same for the sequential circuit, each of whose gates turns many amplitudes
_NOT_THE_PROBLEM = ("restarts", "finish", "max_evaluations", "max_jobs", "max_shots", "counts")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `vqe` as they were given, but for its chain, storage and workers."""

    magnons: int | None = None
    state: int | None = None
    momentum: int | None = None
    configuration: Any = None
    start: Any = "solver"
    convention: str | None = None
    perturb: float | None = None
    restarts: int | None = None
    objective: str | None = None
    optimizer: Any = None
    finish: str | None = None
    max_evaluations: int | None = None
    method: str | None = None
    measuring: Measuring
    bond: Any = None
    seed: Seed = None

    def __post_init__(self) -> None:
        # A generator is asked once, so that a run which resumes from a storage has the seed of its first attempt.
        if self.seed is not None:
            object.__setattr__(self, "seed", seed_or_fresh(self.seed))


@dataclass(frozen=True)
class Start:
    """Where the roots begin: "solver", "random", or the given "roots"."""

    kind: str
    perturb: float
    roots: np.ndarray | None = None
    hint: str | None = None  # on the convention of the given roots


@dataclass(frozen=True)
class Target:
    """What is looked for, and the objective that leads there."""

    sector: Sector
    chosen: dict[str, Any]  # the selectors of `solve` that name the solution; none for the lowest
    integrable: bool  # False for a user's bond
    objective: str
    penalty: float
    strings: bool  # whether the solution may hold near-exact strings that are coordinates of their own
    dilute: bool  # whether few magnons lie on a long chain, so that its eigenstates crowd together in the roots


@dataclass(frozen=True)
class Optimiser:
    """A method's name or an Optuna sampler, and how long it may go on."""

    method: Any
    finish: str | None
    restarts: int
    max_evaluations: int | None

    @property
    def uses_optuna(self) -> bool:
        """Whether the method is one of Optuna's."""
        return self.method not in LOCAL_METHODS


@dataclass(frozen=True)
class Problem:
    """All that a VQE needs. `inputs` holds its options as JSON values."""

    chain: XXZ
    options: Options
    target: Target
    start: Start
    optimiser: Optimiser
    family: Family
    executor: Executor
    seed: int
    inputs: dict[str, Any]

    @property
    def grows(self) -> bool:
        """Whether the start comes from shorter chains."""
        blind = self.start.kind == "random" and self.target.objective == ENERGY and self.optimiser.method == "linear"
        free = self.executor.jobs_spent is None and not self.executor.noisy
        return blind and free and self.target.dilute and self.target.integrable

    def check_storage(self, storage: Any) -> None:
        """Refuse a storage that this problem's optimiser would not use."""
        if storage is not None and as_path(storage) and not self.optimiser.uses_optuna:
            raise InputError("a storage keeps an Optuna study, so the optimizer must be cmaes, tpe or a sampler")

    def with_seed(self, seed: int) -> "Problem":
        """Return the problem with the seed of a stored run."""
        return replace(self, seed=seed, inputs=self.inputs | {"seed": seed})

    def budget(self, method: Any) -> int:
        """Return the evaluations that one run of a method may take."""
        size = 2 * self.target.sector.magnons
        if self.optimiser.max_evaluations is not None:
            return self.optimiser.max_evaluations
        if method in GRADIENT_METHODS:
            return 500 + 100 * size
        if method == "linear" and self.executor.most_steps:
            return self.executor.most_steps * model_circuits(size // 2)
        if method == "linear":
            return 100 * (size + 4) ** 2  # its own count of steps ends it first
        if method == "cmaes" or method in DIRECT_METHODS:
            return (300 if self.executor.shots else 500 if method == "cobyla" else 1500) * size
        return 200 + 40 * size

    def identity(self) -> dict[str, Any]:
        """Return what a stored study must share with this problem. More trials or a finish may be added."""
        inputs = {"sites": self.chain.sites, "spin": str(self.chain.spin), **self.inputs}
        inputs |= dict.fromkeys(self.chain.couplings()) if self.chain.is_xxx_ring else self.chain.couplings()
        if not self.target.integrable:
            inputs["bond"] = hashlib.sha256((self.executor.bonds.bulk.round(12) + 0).tobytes()).hexdigest()[:16]
        unused = () if self.options.measuring.on_qubits(self.chain.levels) else ("device", *QUBIT_OPTIONS)
        return {name: value for name, value in inputs.items() if name not in (*_NOT_THE_PROBLEM, *unused)}

    def study_identity(self, stored: dict[str, Any] | None) -> dict[str, Any]:
        """Return `identity` and the noise, which the inputs may name by its class alone.

        `stored` is the identity that the storage holds, if any. An older one lacks the noise, and still resumes.
        """
        if stored is not None and "noise model" not in stored:
            return self.identity()
        return self.identity() | {"noise model": self.executor.noise_key}


def start_kind(start: Any) -> str:
    """Return "solver", "random" or "roots", and refuse a word that is none of them."""
    if not isinstance(start, str):
        return "roots"
    if start not in ("solver", "random") and (is_file(start) or not re.fullmatch(r"[^\w\[]*([^\W\d]{3,}\W*)?", start)):
        return "roots"
    return one_of("start", start, ("solver", "random", "a file of roots"))


def default_perturb(chain: XXZ) -> float:
    """Return 0.05, or less where the solutions of one magnon, or of one string of length 2s, lie closer together."""
    size = min(0.2 * chain.string_spacing(1), 0.3 * chain.string_spacing(chain.levels - 1))
    return min(LARGEST_DEFAULT_PERTURB, float(f"{size:.1g}"))


def _start(chain: XXZ, magnons: int | None, options: Options) -> Start:
    kind, given_perturb = start_kind(options.start), options.perturb
    perturb = default_perturb(chain) if given_perturb is None else real_number("perturb", given_perturb, 0, 100)
    check_convention(options.convention, kind == "roots")
    if kind != "roots":
        return Start(kind, perturb)
    given = read_roots(chain, options.start, options.convention, chain.sector(magnons).magnons)
    roots = rounded_roots(given.roots)
    if np.abs(roots).max(initial=0) > 1e100:
        raise InputError("a root of the start is larger than 1e100")
    return Start(kind, perturb, roots, given.hint())


def _selectors(chain: XXZ, options: Options) -> tuple[dict[str, Any], int | None]:
    """Return the selectors that were given, and the magnons as far as these or the options fix them."""
    chosen, magnons = (
        {name: getattr(options, name) for name in _SELECTORS if getattr(options, name) is not None},
        options.magnons,
    )
    if "momentum" in chosen:
        chosen["momentum"] = checked_momentum(chain, chosen["momentum"])
    if strings := given_name(chain, magnons, configuration=options.configuration):
        if len(chosen) > 1:
            raise InputError("a configuration names one solution; give no state or momentum beside it")
        return {"configuration": format_configuration(configuration_of(chain, strings[0]))}, strings[1].magnons
    return chosen, magnons


def _target(chain: XXZ, sector: Sector, chosen: dict[str, Any], start: Start, options: Options) -> Target:
    integrable = options.bond is None
    if "state" in chosen:
        last = chain.solution_count(sector.magnons) - 1
        chosen = chosen | {"state": whole_number(f"the state, in the sector {sector},", chosen["state"], 0, last)}
    if not integrable and sector != sector.enclosing:
        require_six_vertex(chain, "another bond")
    if chosen and not integrable:
        raise InputError("a state's index, momentum or strings refer to the integrable chain, not to another one")
    excited = chosen not in ({}, {"state": 0})
    if start.kind == "random" and ("configuration" in chosen or chosen.get("state")):
        raise InputError(
            "a random start can aim at the lowest state, or at the lowest of a momentum; or search for all"
        )
    default = VARIANCE if excited or (chosen and start.kind != "random") else ENERGY
    objective = one_of("objective", options.objective or default, (ENERGY, VARIANCE))
    if excited and objective == ENERGY:
        raise InputError("the energy leads to the lowest state only; an excited one needs the objective variance")
    if not chain.six_vertex:
        penalty, strings = _PENALTY if integrable and chain.su2 else 0.0, objective == VARIANCE and integrable
        return Target(sector, chosen, integrable, objective, penalty, strings, dilute=False)
    # For spin 1/2, and for an even chain's singlet, the lowest level is no descendant. A ring's has no tight string.
    singlet = chain.sites % 2 == 0 and sector.magnons == chain.spin * chain.sites
    known = objective == ENERGY and (singlet or chain.levels == 2)
    one_sea = 0 < sector.magnons <= chain.spin * chain.sites and bool(known_lowest(chain, sector.magnons))
    strings = integrable and not (known and not chain.has_ends and (chain.is_xxx_ring or one_sea))
    dilute = sector.magnons > 0 and sector.sites >= max(32, 6 * sector.magnons + 12)
    return Target(
        sector,
        chosen,
        integrable,
        objective,
        _PENALTY if integrable and not known and chain.su2 else 0.0,
        strings,
        dilute,
    )


def _optimiser(chain: XXZ, target: Target, start: Start, executor: Executor, options: Options) -> Optimiser:
    method, finish, restarts, most = (
        getattr(options, name) for name in ("optimizer", "finish", "restarts", "max_evaluations")
    )
    if method is None:
        method = (
            "bfgs"
            if executor.exact and chain.six_vertex and not (target.strings or (target.dilute and target.integrable))
            else "linear"
        )
    elif isinstance(method, str):
        method = one_of("optimizer", method.lower(), LOCAL_METHODS + OPTUNA_METHODS)
    elif not hasattr(method, "sample_independent"):
        raise InputError(f"the optimizer must be a name or an Optuna sampler, not {method!r}")
    if finish is not None:
        finish = one_of("finish", str(finish).lower(), LOCAL_METHODS)
    if not executor.exact and (method in GRADIENT_METHODS or finish in GRADIENT_METHODS):
        raise InputError("gradient methods need exact energies; with shots or noise use linear, cmaes or cobyla")
    if restarts is None and executor.default_restarts is not None:
        restarts = executor.default_restarts
    elif restarts is None:
        quick = method in (*GRADIENT_METHODS, "linear")
        plenty = (300 if start.kind == "random" else 60) if target.strings else 30
        plenty = 5 if target.dilute and start.kind != "random" else plenty
        restarts = plenty if quick and executor.exact else 5 if quick else 3
    most = None if most is None else whole_number("max_evaluations", most, 1)
    return Optimiser(method, finish, whole_number("restarts", restarts, 0, 100_000), most)


def _recorded(value: Any) -> Any:
    """Return an option as a JSON value. An object from Python is recorded by its name."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path):
        return str(value)
    text = repr(value)
    return type(value).__name__ if " at 0x" in text or len(text) > 200 else text


def takes_products(sector: Sector, options: Options, objective: str) -> bool:
    """Tell whether the VQE does without amplitudes: where that is quicker, or where they do not fit."""
    measuring, named = options.measuring, options.method == "sequential"
    if options.method not in (None, "sequential") or not 0 < sector.magnons <= (
        MAX_ROOTS if named else _MOST_PRODUCT_ROOTS
    ):
        return False
    if not measuring.suits_products(sector) or (measuring.shots is not None and objective == VARIANCE):
        return False
    wider = 4 ** max(0, sector.magnons - 4)
    crowded = sector.sites < 4 * sector.magnons  # there roots may repeat, which the basis of plane waves cannot hold
    slow = sector.dimension * max(1, sector.sites / 100) > _AMPLITUDES_PER_SITE * wider * sector.sites
    slow |= named and sector.dimension > _SEQUENTIAL_AMPLITUDES
    return measuring.shots is not None or (slow and not crowded and (named or options.bond is None))


def _inputs(options: Options, settled: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in vars(options).items() if name not in ("measuring", "convention")}
    return {name: _recorded(value) for name, value in (given | vars(options.measuring) | settled).items()}


def checked_problem(chain: XXZ, options: Options) -> Problem:
    """Return the problem that the arguments of `vqe` describe."""
    chosen, magnons = _selectors(as_chain(chain), options)
    start = _start(chain, magnons, options)
    sector = solvable_sector(
        chain, magnons if start.roots is None else sector_of(chain, magnons, len(start.roots)).magnons
    )
    target = _target(chain, sector, chosen, start, options)
    products = chain.six_vertex and takes_products(sector, options, target.objective)
    method = "sequential" if products else method_or_default(options.method, options.measuring.on_qubits(chain.levels))
    ansatz = None if products else Ansatz(chain, sector.magnons, method="gray" if method == BEST else method)
    family = ProductFamily(chain, sector.magnons) if ansatz is None else AmplitudeFamily(ansatz)
    executor = executor_for(sector, chain.bonds(options.bond), options.measuring, products=products)
    if executor.shots == 1:
        raise InputError("a VQE needs at least 2 shots for each setting, or there is no error bar to judge it by")
    target = replace(target, penalty=0.0) if products else target
    optimiser, seed = _optimiser(chain, target, start, executor, options), seed_or_fresh(options.seed)
    if ansatz is not None:
        uses_tangents = "linear" in (optimiser.method, optimiser.finish) or not executor.exact
        ansatz.require_room(64 * sector.magnons if uses_tangents else 0)
    settled = {"magnons": sector.magnons, **target.chosen, "perturb": start.perturb, "objective": target.objective}
    settled |= {"optimizer": optimiser.method, "finish": optimiser.finish, "restarts": optimiser.restarts}
    settled |= {"max_evaluations": optimiser.max_evaluations, "shots": executor.shots, "seed": seed, "method": method}
    inputs = _inputs(options, settled)
    inputs["start"] = start.kind if start.roots is None else jsonable(start.roots)  # as u, whatever was given
    inputs["bond"] = None if target.integrable else jsonable(executor.bonds.bulk.astype(complex))
    return Problem(chain, options, target, start, optimiser, family, executor, seed, inputs)
