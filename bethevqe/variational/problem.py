"""The options of a VQE, checked and with their defaults filled in."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.chain.model import XXX, as_chain, highest_weight_sector
from bethevqe.chain.spin import checked_bond
from bethevqe.errors import InputError, one_of, real_number, whole_number
from bethevqe.io.text import as_path, is_file
from bethevqe.solver.arithmetic import rounded_roots
from bethevqe.solver.configurations import configuration_of, format_configuration
from bethevqe.solver.conventions import check_convention, read_roots
from bethevqe.solver.select import named_strings, sector_of
from bethevqe.solver.spectrum import checked_momentum
from bethevqe.variational.ansatz import Ansatz
from bethevqe.variational.device import Device, seed_or_fresh
from bethevqe.variational.measurements import ENERGY, VARIANCE
from bethevqe.variational.result import jsonable
from bethevqe.variational.scipy_methods import DIRECT_METHODS, GRADIENT_METHODS

LOCAL_METHODS = (*GRADIENT_METHODS, *DIRECT_METHODS, "linear")
OPTUNA_METHODS = ("cmaes", "tpe")
_GUARD = 2.0  # lifts a descendant by at least 4


def start_kind(start: Any) -> str:
    """Return "solver", "random" or "roots", and refuse a word that is none of them."""
    if (
        isinstance(start, str)
        and not is_file(start)
        and re.fullmatch(r"\W*(?:[^\W\d]{3,}\W*)?", start)
        and "[" not in start
    ):
        return one_of("start", start, ("solver", "random", "a file of roots"))
    return start if isinstance(start, str) and start in ("solver", "random") else "roots"


@dataclass(kw_only=True)
class Problem:
    """The arguments of `vqe`. Making one checks them all and allocates nothing."""

    chain: XXX
    magnons: int | None
    state: int | None
    momentum: int | None
    configuration: Any
    start: Any
    convention: str | None
    perturb: float
    restarts: int | None
    objective: str | None
    optimizer: Any
    finish: str | None
    max_evaluations: int | None
    method: str
    backend: Any
    shots: int | None
    noise: Any
    readout: float | None
    postselect: bool
    bond: Any
    seed: int | None

    def __post_init__(self) -> None:
        chain = as_chain(self.chain)
        self.momentum = checked_momentum(chain, self.momentum)
        if strings := named_strings(chain, self.magnons, configuration=self.configuration):
            if self.state is not None or self.momentum is not None:
                raise InputError("a configuration names one solution; give no state or momentum beside it")
            self.configuration, self.magnons = (
                format_configuration(configuration_of(chain, strings[0])),
                strings[1].magnons,
            )
        self._check_start()
        self.sector = highest_weight_sector(chain, self.magnons)
        self.integrable = self.bond is None
        self.bond = chain.bond() if self.bond is None else checked_bond(self.bond, chain.levels)
        self.ansatz = Ansatz(chain, self.sector.magnons, method=self.method)
        options = {name: getattr(self, name) for name in ("backend", "shots", "noise", "readout", "postselect")}
        self.seed = seed_or_fresh(self.seed)
        self.device = Device(self.sector, self.bond, seed=self.seed, **options)
        self.shots = self.device.shots
        if self.device.shots == 1:
            raise InputError("a VQE needs at least 2 shots for each setting, or there is no error bar to judge it by")
        self.perturb = real_number("perturb", self.perturb, 0, 100)
        self._check_objective()
        self._check_optimizer()
        self.ansatz._require_room(64 * self.sector.magnons if self._uses_tangents else 0)

    @property
    def chosen(self) -> dict[str, Any]:
        """The selectors of `solve` that name the solution aimed at; none for the lowest."""
        return {
            name: value for name in ("state", "momentum", "configuration") if (value := getattr(self, name)) is not None
        }

    def _check_start(self) -> None:
        self.start_kind = start_kind(self.start)
        check_convention(self.convention, self.start_kind == "roots")
        self.hint = None  # on the start's convention
        if self.start_kind == "roots":
            given = read_roots(self.chain, self.start, self.convention, self.chain.sector(self.magnons).magnons)
            self.start, self.hint = rounded_roots(given.roots), given.hint()
            self.magnons = sector_of(self.chain, self.magnons, len(self.start)).magnons
            if np.abs(self.start).max(initial=0) > 1e100:
                raise InputError("a root of the start is larger than 1e100")

    def _check_objective(self) -> None:
        if self.state is not None:
            count = self.chain.solution_count(self.magnons)
            self.state = whole_number(f"the state, in the sector {self.sector},", self.state, 0, count - 1)
        if self.chosen and not self.integrable:
            raise InputError("a state's index, momentum or strings refer to the integrable chain, not to another one")
        excited = bool(self.state) or self.momentum is not None or self.configuration is not None
        if excited and self.start_kind == "random":
            raise InputError("a blind start cannot aim at one excited state; start from the solver, or search for all")
        default = VARIANCE if self.chosen and self.start_kind != "random" else ENERGY
        self.objective = one_of("objective", self.objective or default, (ENERGY, VARIANCE))
        if excited and self.objective == ENERGY:
            raise InputError("the energy leads to the lowest state only; an excited one needs the objective variance")
        # The sector's lowest level is known to be no descendant for spin 1/2, and for an even chain's singlet.
        ground = self.chain.sites % 2 == 0 and self.sector.magnons == self.chain.spin * self.chain.sites
        safe = self.objective == ENERGY and (ground or self.chain.levels == 2)
        self.guard = _GUARD if self.integrable and not safe else 0.0

    def _check_optimizer(self) -> None:
        # Outside the sectors that need no guard, even the lowest state may hold a near-exact string.
        smooth = self.device.exact and (not self.guard or (self.start_kind == "random" and self.objective == ENERGY))
        if self.optimizer is None:
            self.optimizer = "bfgs" if smooth else "linear"
        elif isinstance(self.optimizer, str):
            self.optimizer = one_of("optimizer", self.optimizer.lower(), LOCAL_METHODS + OPTUNA_METHODS)
        elif not hasattr(self.optimizer, "sample_independent"):
            raise InputError(f"the optimizer must be a name or an Optuna sampler, not {self.optimizer!r}")
        if self.finish is not None:
            self.finish = one_of("finish", str(self.finish).lower(), LOCAL_METHODS)
        if not self.device.exact and (self.optimizer in GRADIENT_METHODS or self.finish in GRADIENT_METHODS):
            raise InputError("gradient methods need exact energies; with shots or noise use linear, cmaes or cobyla")
        self.uses_optuna = self.optimizer not in LOCAL_METHODS
        self._uses_tangents = "linear" in (self.optimizer, self.finish) or not self.device.exact
        quick = self.optimizer in (*GRADIENT_METHODS, "linear")
        if self.restarts is None:
            self.restarts = (
                (60 if self.objective == VARIANCE else 30) if quick and self.device.exact else 5 if quick else 3
            )
        self.restarts = whole_number("restarts", self.restarts, 0, 100_000)
        if self.max_evaluations is not None:
            self.max_evaluations = whole_number("max_evaluations", self.max_evaluations, 1)

    def check_storage(self, storage: Any) -> None:
        """Refuse a storage that this problem's optimiser would not use."""
        if storage is not None:
            as_path(storage)
        if storage is not None and not self.uses_optuna:
            raise InputError("a storage keeps an Optuna study, so the optimizer must be cmaes, tpe or a sampler")

    def budget(self, method: Any) -> int:
        """Return the evaluations that one run of a method may take."""
        size = 2 * self.sector.magnons
        if self.max_evaluations is not None:
            return self.max_evaluations
        if method in GRADIENT_METHODS:
            return 500 + 100 * size
        if method == "linear":
            return 100 * (size + 4) ** 2  # its own count of steps ends it first
        if method == "cmaes" or method in DIRECT_METHODS:
            return (300 if self.device.shots else 500 if method == "cobyla" else 1500) * size
        return 200 + 40 * size

    def inputs(self) -> dict[str, Any]:
        """Return the options as JSON values. An object from Python is recorded by its name."""

        def named(value: Any) -> Any:
            if value is None or isinstance(value, str | bool | int | float):
                return value
            if isinstance(value, np.generic):
                return value.item()
            text = repr(value)
            return type(value).__name__ if " at 0x" in text or len(text) > 200 else text

        # The start is recorded as u, whatever its convention was.
        unrecorded = ("chain", "bond", "convention")
        options = {name: named(getattr(self, name)) for name in self.__dataclass_fields__ if name not in unrecorded}
        start = jsonable(self.start) if self.start_kind == "roots" else self.start
        bond = None if self.integrable else jsonable(self.bond.astype(complex))
        return options | {"magnons": self.sector.magnons, "start": start, "bond": bond}

    def identity(self) -> dict[str, Any]:
        """Return what a stored study must share with this problem. More trials or a finish may be added."""
        inputs = {"sites": self.chain.sites, "spin": str(self.chain.spin), **self.inputs()}
        inputs["bond"] = inputs["bond"] and hashlib.sha256((self.bond.round(12) + 0).tobytes()).hexdigest()[:16]
        return {name: value for name, value in inputs.items() if name not in ("restarts", "finish", "max_evaluations")}
