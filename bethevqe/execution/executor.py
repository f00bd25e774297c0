"""What every back end does: run preparations, and return the quantities wanted with their error bars."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from bethevqe.circuits.methods import Sources, preparation_circuit
from bethevqe.circuits.program import Program
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed, seed_or_fresh

if TYPE_CHECKING:
    import cirq

ENERGY = "energy"  # <H>
VARIANCE = "variance"  # <H^2> - <H>^2
SPIN = "spin"  # <S^- S^+>, which is 0 in a state of highest weight
EVERYTHING = frozenset({ENERGY, VARIANCE, SPIN})

Preparation: TypeAlias = "Program | TwoSiteProgram | cirq.AbstractCircuit"


class Quantity(NamedTuple):
    """An expectation value, with the standard error of its shot noise."""

    value: float
    stderr: float


Values = dict[str, Quantity]  # by ENERGY, VARIANCE and SPIN

_NOT_MEASURED = Quantity(math.nan, math.nan)


class Measured(NamedTuple):
    """The quantities from some shots, and the share of those shots that post-selection kept."""

    values: Values
    kept: float


class Estimates(NamedTuple):
    """An estimate for each circuit of a run, and the seed that repeats the run."""

    estimates: list[Estimate]
    seed: int


class Executor(ABC):
    """Runs preparations in one sector. Each call is given the random numbers for its shots.

    Attributes:
        sector: That of the prepared states.
        bonds: The Hamiltonian that is measured.
        shots: The number for each setting, or None for exact values.
        total_shots: All the shots that the results so far rest on.
        by_hand: Whether the user runs each batch of circuits, so that a VQE should send few.
        noisy: Whether there is noise, or may be.
        simulator: What runs the circuits, in a result's words.
        noise_model: The noise in a result's words, or None without noise.
        noise_key: Tells one noise from another in a stored run, and so is never reworded.
        default_restarts: A VQE's restarts, where jobs cost too much to leave that to the VQE.
        most_steps: Likewise, the steps of the linear method.
        error_repeats: How often a VQE repeats the circuits that give its roots their error bars. More repeats make
            those bars surer, and cost shots.
    """

    shots: int | None = None
    total_shots = 0
    by_hand = False
    noisy = False
    simulator = "bethevqe's own simulator"
    noise_model: str | None = None
    noise_key = ""
    default_restarts: int | None = None
    most_steps: int | None = None
    error_repeats = 8

    def __init__(self, sector: Sector, bonds: Bonds) -> None:
        self.sector = sector
        self.bonds = bonds

    @property
    def exact(self) -> bool:
        """Whether expectation values come from the state itself."""
        return self.shots is None and not self.noisy

    @property
    def jobs_spent(self) -> int | None:
        """The jobs that a provider has been sent, or None if there is no provider."""
        return None

    @abstractmethod
    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some programs. Each may be overwritten once the next is asked for."""

    @abstractmethod
    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return what is wanted, and the other quantities where they come cheaply. The rest is NaN."""

    def circuit(self, sources: Sources, method: str) -> "cirq.Circuit":
        """Return the circuit that this executor runs for a state, by one of the methods or by the best."""
        from bethevqe.circuits.lowering.choice import scheme_for

        chosen = scheme_for(sources, method, None).method
        return preparation_circuit(sources[chosen], chosen, "walsh", simplify=False)

    def estimate_all(self, circuits: Iterable["cirq.AbstractCircuit"], count: int, seed: Seed) -> Estimates:
        """Estimate `count` circuits as a run of their own."""
        seed = seed_or_fresh(seed)
        random = np.random.default_rng(seed)
        estimates = []
        with task("states", count, shown=count > 1) as advance:
            for circuit in circuits:
                estimate = self.estimate(circuit, random)
                if self.shots:
                    estimate = replace(estimate, seed=seed)
                estimates.append(estimate)
                advance()
        return Estimates(estimates, seed)

    def _as_estimate(self, values: Values, *, settings: int = 0, kept: float = 1.0) -> Estimate:
        """Report some quantities. The total spin is S^2 = S^- S^+ + S^z (S^z + 1), and the sector fixes S^z."""
        energy = values[ENERGY]
        variance = values.get(VARIANCE, _NOT_MEASURED)
        raising = values.get(SPIN, _NOT_MEASURED)
        return Estimate(
            energy=energy.value,
            stderr=energy.stderr,
            variance=variance.value,
            variance_stderr=variance.stderr,
            spin_squared=raising.value + diagonal_spin_squared(self.sector),
            spin_squared_stderr=raising.stderr,
            kept=kept,
            shots=self.shots,
            settings=settings,
            total_shots=(self.shots or 0) * settings,
            noise_model=self.noise_model,
        )
