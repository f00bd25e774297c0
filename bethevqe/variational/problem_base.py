"""What the problem of every VQE holds, whether its parameters are roots (problem.py) or angles (circuit_ansatz/)."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bethevqe.errors import InputError
from bethevqe.execution.executor import Executor
from bethevqe.execution.options import QUBIT_OPTIONS
from bethevqe.io.files import FORMAT
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.base import Chain
from bethevqe.variational.arguments import BETHE, Inputs, Method, Options
from bethevqe.variational.optimiser_choice import Optimiser, default_budget

# These say how much is spent or where it is kept, so they may change when a stored run resumes.
_NOT_THE_PROBLEM = ("restarts", "finish", "max_evaluations", "max_jobs", "max_shots", "counts")
# Runs were stored before these options existed, so at their defaults they are no part of a run's identity.
_LATER_OPTIONS = {"ansatz": BETHE, "layers": None, "wall": None, "add": None}


@dataclass(frozen=True, kw_only=True)
class BaseProblem(ABC):
    """A VQE's options, checked and with their defaults filled in."""

    chain: Chain
    options: Options  # as they were given
    optimiser: Optimiser
    executor: Executor  # runs the gates, and measures
    seed: int
    inputs: Inputs  # the options as they were settled

    @property
    @abstractmethod
    def parameters(self) -> int:
        """The number of real parameters."""

    def check_storage(self, storage: PathLike | None) -> None:
        """Refuse a storage that is no path, or that this problem's optimiser would not use."""
        if storage is not None and as_path(storage) and not self.optimiser.uses_optuna:
            raise InputError("a storage keeps an Optuna study, so the optimizer must be cmaes, tpe or a sampler")

    def with_seed(self, seed: int) -> Self:
        """Return the problem with the seed of a stored run."""
        return replace(self, seed=seed, inputs=self.inputs | {"seed": seed})

    def random(self, *stream: int) -> np.random.Generator:
        """Return random numbers that depend on the seed and the `stream` alone: a run's index, and their purpose."""
        return np.random.default_rng([self.seed, *stream])

    def budget(self, method: Method) -> int:
        """Return the evaluations that one run of a method may take."""
        if self.optimiser.max_evaluations is not None:
            return self.optimiser.max_evaluations
        return default_budget(method, self.parameters, self.executor)

    def identity(self) -> Inputs:
        """Return what a stored run must share with this problem. Storages hold it, so its form must not change."""
        identity = {"sites": self.chain.sites, "spin": str(self.chain.spin), **self.inputs}
        if self.chain.file_format == FORMAT:  # a storage of the first format may name no couplings; None matches that
            identity |= dict.fromkeys(self.chain.couplings())
        else:
            identity |= self.chain.couplings()
        if self.options.bond is not None:
            identity["bond"] = fingerprint(self.executor.bonds.bulk)

        left_out = set(_NOT_THE_PROBLEM)
        left_out |= {name for name, default in _LATER_OPTIONS.items() if identity[name] == default}
        if not self.options.measuring.on_qubits(self.chain.levels):
            left_out |= {"device", *QUBIT_OPTIONS}
        return {name: value for name, value in identity.items() if name not in left_out}

    def study_identity(self, stored: Inputs | None) -> Inputs:
        """Return `identity` and the noise, which the inputs may name by its class alone.

        `stored` is the identity that the storage holds, if any. An older one lacks the noise, and still resumes.
        """
        if stored is not None and "noise model" not in stored:
            return self.identity()
        return self.identity() | {"noise model": self.executor.noise_key}


def fingerprint(numbers: np.ndarray) -> str:
    """Return a short hash of an array, rounded to 12 decimals."""
    rounded = numbers.round(12) + 0  # the sum turns -0.0 into 0.0, whose bytes differ
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:16]


def require_error_bars(executor: Executor) -> None:
    """Refuse a single shot."""
    if executor.shots == 1:
        raise InputError("a VQE needs at least 2 shots for each setting, or there is no error bar to judge it by")
