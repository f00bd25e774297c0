"""The arguments of `vqe` as they were given, and the record of them that a result keeps as its `inputs`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bethevqe.errors import wrong_type
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.added_terms import Added, added_text
from bethevqe.hilbert.bonds import Bonds
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.variational.cost_function import Callback
from bethevqe.variational.json_fields import jsonable
from bethevqe.variational.optimisers.custom import Minimizer, name_of

if TYPE_CHECKING:
    from optuna import Study
    from optuna.distributions import BaseDistribution
    from optuna.trial import FrozenTrial

BETHE = "bethe"  # the ansatz whose parameters are the roots
BRICKWALL = "brickwall"

Inputs = dict[str, Any]  # each option's name, and its value in JSON
_LONGEST_RECORDED_REPR = 200  # characters; a longer one would swell every stored result
_NOT_RECORDED = ("measuring", "convention", "callback", "workers", "scheduler")  # a start is recorded as roots u


class OptunaSampler(Protocol):
    """What we know one of Optuna's samplers by, without importing Optuna."""

    def sample_independent(
        self, study: "Study", trial: "FrozenTrial", param_name: str, param_distribution: "BaseDistribution"
    ) -> object:
        """Draw one parameter of a trial."""


Method = str | OptunaSampler | Minimizer  # an optimiser


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `vqe`, but for its chain, storage and workers. Only the seed and the callback are checked."""

    magnons: int | None = None
    state: int | None = None
    momentum: int | None = None
    configuration: object = None  # in any form that `solve` reads
    start: object = "solver"  # a word, or roots in any form that `solve` reads
    convention: str | None = None
    perturb: float | None = None
    restarts: int | None = None
    objective: str | None = None
    optimizer: Method | None = None
    finish: str | None = None
    max_evaluations: int | None = None
    method: str | None = None  # of the circuit
    measuring: Measuring
    bond: ArrayLike | None = None
    seed: Seed = None
    ansatz: object = BETHE  # a name, or a circuit of Cirq or Qiskit
    layers: int | None = None
    wall: str | None = None
    add: Added = None
    callback: Callback | None = None

    def __post_init__(self) -> None:
        # A generator is asked once, so that a run which resumes from a storage has the seed of its first attempt.
        if self.seed is not None:
            object.__setattr__(self, "seed", seed_or_fresh(self.seed))
        if self.callback is not None and not callable(self.callback):
            raise wrong_type("the callback", self.callback, "a function callback(parameters, value)")

    @property
    def varies_roots(self) -> bool:
        """Whether the ansatz is the Bethe state."""
        return isinstance(self.ansatz, str) and self.ansatz == BETHE

    @property
    def integrable(self) -> bool:
        """Whether the Hamiltonian is the chain's own."""
        return self.bond is None and added_text(self.add) is None


def recorded_inputs(options: Options, settled: Mapping[str, object], bonds: Bonds) -> Inputs:
    """Return the options as JSON values, with the `settled` values in place of those that were given."""
    values = {**vars(options), **vars(options.measuring), "add": added_text(options.add), **settled}
    if callable(values["optimizer"]):
        values["optimizer"] = name_of(values["optimizer"])
    inputs = {name: _recorded(value) for name, value in values.items() if name not in _NOT_RECORDED}
    if options.bond is not None:
        inputs["bond"] = jsonable(bonds.bulk.astype(complex))
    return inputs


def _recorded(value: object) -> object:
    """Return an option as a JSON value. An object from Python is recorded by its repr, or else by its class."""
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path):
        return str(value)
    text = repr(value)
    holds_address = " at 0x" in text  # which would differ in the process that resumes the run
    if holds_address or len(text) > _LONGEST_RECORDED_REPR:
        return type(value).__name__
    return text
