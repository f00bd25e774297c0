"""The options of a VQE, checked and with their defaults filled in. Making them allocates nothing."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.errors import InputError, one_of, real_number, whole_number
from bethevqe.io.text import as_path, is_file
from bethevqe.lowering.choice import BEST, method_or_default
from bethevqe.measurement.choose import QUBIT_OPTIONS, device_for, on_qubits
from bethevqe.measurement.device import Device
from bethevqe.measurement.qubit_device import QubitDevice
from bethevqe.measurement.settings import ENERGY, VARIANCE
from bethevqe.models.base import as_chain, sector_of, solvable_sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.runtime.randomness import seed_or_fresh
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.lowest import known_lowest
from bethevqe.solver.select import given_name
from bethevqe.solver.spectrum import checked_momentum
from bethevqe.solver.strings.configurations import configuration_of, format_configuration
from bethevqe.variational.ansatz import Ansatz
from bethevqe.variational.objective import model_circuits
from bethevqe.variational.result import jsonable
from bethevqe.variational.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear")
OPTUNA_METHODS = ("cmaes", "tpe")
LARGEST_DEFAULT_PERTURB = 0.05
_SHARE_OF_SPACING = 0.2
_GUARD = 2.0  # lifts a descendant by at least 4
_SELECTORS = ("state", "momentum", "configuration")
_DEVICE_STEPS = 12  # of the linear method on a qubit device
_NOT_THE_PROBLEM = ("restarts", "finish", "max_evaluations", "max_jobs", "max_shots", "counts")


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
    guard: float
    strings: bool  # whether the solution may hold near-exact strings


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
    target: Target
    start: Start
    optimiser: Optimiser
    ansatz: Ansatz
    device: Device | QubitDevice
    seed: int
    inputs: dict[str, Any]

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
        if method == "linear" and isinstance(self.device, QubitDevice):
            return _DEVICE_STEPS * model_circuits(size // 2)
        if method == "linear":
            return 100 * (size + 4) ** 2  # its own count of steps ends it first
        if method == "cmaes" or method in DIRECT_METHODS:
            return (300 if self.device.shots else 500 if method == "cobyla" else 1500) * size
        return 200 + 40 * size

    def identity(self) -> dict[str, Any]:
        """Return what a stored study must share with this problem. More trials or a finish may be added."""
        inputs = {"sites": self.chain.sites, "spin": str(self.chain.spin), **self.inputs}
        inputs |= dict.fromkeys(self.chain.couplings()) if self.chain.is_xxx_ring else self.chain.couplings()
        if not self.target.integrable:
            inputs["bond"] = hashlib.sha256((self.device.bonds.bulk.round(12) + 0).tobytes()).hexdigest()[:16]
        unused = () if isinstance(self.device, QubitDevice) else ("device", *QUBIT_OPTIONS)
        return {name: value for name, value in inputs.items() if name not in (*_NOT_THE_PROBLEM, *unused)}


def start_kind(start: Any) -> str:
    """Return "solver", "random" or "roots", and refuse a word that is none of them."""
    if not isinstance(start, str):
        return "roots"
    if start not in ("solver", "random") and (is_file(start) or not re.fullmatch(r"[^\w\[]*([^\W\d]{3,}\W*)?", start)):
        return "roots"
    return one_of("start", start, ("solver", "random", "a file of roots"))


def default_perturb(chain: XXZ) -> float:
    """Return 0.05, or a fifth of the distance between the closest solutions of one magnon if that is less."""
    return min(LARGEST_DEFAULT_PERTURB, float(f"{_SHARE_OF_SPACING * chain.root_spacing():.1g}"))


def _start(chain: XXZ, magnons: int | None, options: dict[str, Any]) -> Start:
    kind, given_perturb = start_kind(options["start"]), options["perturb"]
    perturb = default_perturb(chain) if given_perturb is None else real_number("perturb", given_perturb, 0, 100)
    check_convention(options["convention"], kind == "roots")
    if kind != "roots":
        return Start(kind, perturb)
    given = read_roots(chain, options["start"], options["convention"], chain.sector(magnons).magnons)
    roots = rounded_roots(given.roots)
    if np.abs(roots).max(initial=0) > 1e100:
        raise InputError("a root of the start is larger than 1e100")
    return Start(kind, perturb, roots, given.hint())


def _selectors(chain: XXZ, options: dict[str, Any]) -> tuple[dict[str, Any], int | None]:
    """Return the selectors that were given, and the magnons as far as these or the options fix them."""
    chosen, magnons = {name: options[name] for name in _SELECTORS if options[name] is not None}, options["magnons"]
    if "momentum" in chosen:
        chosen["momentum"] = checked_momentum(chain, chosen["momentum"])
    if strings := given_name(chain, magnons, configuration=options["configuration"]):
        if len(chosen) > 1:
            raise InputError("a configuration names one solution; give no state or momentum beside it")
        return {"configuration": format_configuration(configuration_of(chain, strings[0]))}, strings[1].magnons
    return chosen, magnons


def _target(chain: XXZ, sector: Sector, chosen: dict[str, Any], start: Start, options: dict[str, Any]) -> Target:
    integrable = options["bond"] is None
    if "state" in chosen:
        last = chain.solution_count(sector.magnons) - 1
        chosen = chosen | {"state": whole_number(f"the state, in the sector {sector},", chosen["state"], 0, last)}
    if chosen and not integrable:
        raise InputError("a state's index, momentum or strings refer to the integrable chain, not to another one")
    excited = chosen not in ({}, {"state": 0})
    if start.kind == "random" and ("configuration" in chosen or chosen.get("state")):
        raise InputError("a blind start can aim at the lowest state, or at the lowest of a momentum; or search for all")
    default = VARIANCE if excited or (chosen and start.kind != "random") else ENERGY
    objective = one_of("objective", options["objective"] or default, (ENERGY, VARIANCE))
    if excited and objective == ENERGY:
        raise InputError("the energy leads to the lowest state only; an excited one needs the objective variance")
    # For spin 1/2, and for an even chain's singlet, the lowest level is no descendant. A ring's has no tight string.
    singlet = chain.sites % 2 == 0 and sector.magnons == chain.spin * chain.sites
    known = objective == ENERGY and (singlet or chain.levels == 2)
    one_sea = 0 < sector.magnons <= chain.spin * chain.sites and bool(known_lowest(chain, sector.magnons))
    strings = integrable and not (known and not chain.has_ends and (chain.is_xxx_ring or one_sea))
    return Target(
        sector, chosen, integrable, objective, _GUARD if integrable and not known and chain.su2 else 0.0, strings
    )


def _optimiser(target: Target, start: Start, device: Device | QubitDevice, options: dict[str, Any]) -> Optimiser:
    method, finish, restarts, most = (options[name] for name in ("optimizer", "finish", "restarts", "max_evaluations"))
    if method is None:
        method = "bfgs" if device.exact and not target.strings else "linear"
    elif isinstance(method, str):
        method = one_of("optimizer", method.lower(), LOCAL_METHODS + OPTUNA_METHODS)
    elif not hasattr(method, "sample_independent"):
        raise InputError(f"the optimizer must be a name or an Optuna sampler, not {method!r}")
    if finish is not None:
        finish = one_of("finish", str(finish).lower(), LOCAL_METHODS)
    if not device.exact and (method in GRADIENT_METHODS or finish in GRADIENT_METHODS):
        raise InputError("gradient methods need exact energies; with shots or noise use linear, cmaes or cobyla")
    if restarts is None and isinstance(device, QubitDevice):
        restarts = 0
    elif restarts is None:
        quick = method in (*GRADIENT_METHODS, "linear")
        plenty = (300 if start.kind == "random" else 60) if target.strings else 30
        restarts = plenty if quick and device.exact else 5 if quick else 3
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


def checked_problem(chain: XXZ, **options: Any) -> Problem:
    """Return the problem that the arguments of `vqe` describe, but for its storage and workers."""
    chosen, magnons = _selectors(as_chain(chain), options)
    start = _start(chain, magnons, options)
    sector = solvable_sector(
        chain, magnons if start.roots is None else sector_of(chain, magnons, len(start.roots)).magnons
    )
    method = method_or_default(options["method"], on_qubits(options, chain.levels))
    ansatz = Ansatz(chain, sector.magnons, method="gray" if method == BEST else method)
    device = device_for(sector, chain.bonds(options["bond"]), options)
    if device.shots == 1:
        raise InputError("a VQE needs at least 2 shots for each setting, or there is no error bar to judge it by")
    target = _target(chain, sector, chosen, start, options)
    optimiser, seed = _optimiser(target, start, device, options), seed_or_fresh(options["seed"])
    uses_tangents = "linear" in (optimiser.method, optimiser.finish) or not device.exact
    ansatz.require_room(64 * sector.magnons if uses_tangents else 0)
    settled = {"magnons": sector.magnons, **target.chosen, "perturb": start.perturb, "objective": target.objective}
    settled |= {"optimizer": optimiser.method, "finish": optimiser.finish, "restarts": optimiser.restarts}
    settled |= {"max_evaluations": optimiser.max_evaluations, "shots": device.shots, "seed": seed, "method": method}
    inputs = {name: _recorded(value) for name, value in (options | settled).items() if name != "convention"}
    inputs["start"] = start.kind if start.roots is None else jsonable(start.roots)  # as u, whatever was given
    inputs["bond"] = None if target.integrable else jsonable(device.bonds.bulk.astype(complex))
    return Problem(chain, target, start, optimiser, ansatz, device, seed, inputs)
