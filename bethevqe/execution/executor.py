"""What every back end does: run preparations, and return the quantities wanted with their error bars."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from bethevqe.circuits.program import Program
from bethevqe.execution.result import Estimate, with_error  # noqa: F401  # TEMPORARY ALIAS
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed, seed_or_fresh

ENERGY, VARIANCE, SPIN = "energy", "variance", "spin"  # SPIN is <S^- S^+>, which is 0 in a state of highest weight
EVERYTHING = frozenset({ENERGY, VARIANCE, SPIN})
Values = dict[str, tuple[float, float]]  # each quantity with its standard error
Preparation = Any  # a Program or a Cirq circuit. Cirq is imported only where a circuit is met


class Executor(ABC):
    """Runs preparations in one sector. Each call is given the random numbers for its shots."""

    shots: int | None = None  # for each setting
    noisy = False
    simulator = "bethevqe's own simulator"  # what runs the circuits, in words
    noise_model: str | None = None  # in words; None without noise
    noise_key = ""  # tells one noise from another in a stored run, and so is never reworded
    # What a VQE may spend, where that is not its own choice.
    default_restarts: int | None = None
    most_steps: int | None = None  # of the linear method
    error_repeats = 8  # of the circuits that give the roots their error bars

    def __init__(self, sector: Sector, bonds: Bonds) -> None:
        self.sector, self.bonds = sector, bonds

    @property
    def exact(self) -> bool:
        """Whether expectation values come from the state itself."""
        return self.shots is None and not self.noisy

    @property
    def jobs_spent(self) -> int | None:
        """The jobs that a provider has been sent."""
        return None

    @abstractmethod
    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations, which are taken one at a time."""

    @abstractmethod
    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return what is wanted, and the other quantities where they come cheaply. The rest is NaN."""

    def circuit(self, sources: Mapping[str, Any], method: str) -> Any:
        """Return the circuit of a state, from what each method builds on."""
        from bethevqe.circuits.lowering.choice import route_of
        from bethevqe.circuits.preparation import preparation_circuit

        name = route_of(dict(sources), method, None).method
        return preparation_circuit(sources[name], name, "walsh", simplify=False)

    def estimate_all(self, circuits: Iterable[Any], count: int, seed: Seed) -> tuple[list[Estimate], int]:
        """Estimate so many circuits as a run of its own. Return the estimates, and the seed."""
        seed = seed_or_fresh(seed)
        random = np.random.default_rng(seed)
        estimates = []
        with task("states", count, shown=count > 1) as advance:
            for circuit in circuits:
                estimate = self.estimate(circuit, random)
                estimates.append(replace(estimate, seed=seed) if self.shots else estimate)
                advance()
        return estimates, seed

    def _reported(self, found: Values, **more: Any) -> Estimate:
        unmeasured = np.nan, np.nan
        raised, error = found.get(SPIN, unmeasured)
        spin = raised + diagonal_spin_squared(self.sector)
        values = (*found[ENERGY], *found.get(VARIANCE, unmeasured), spin, error)
        return Estimate(*values, shots=self.shots, noise_model=self.noise_model, **more)
