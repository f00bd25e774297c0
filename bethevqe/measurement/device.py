"""A back end with its shots and noise: it runs a preparation and returns what was measured."""

import functools
import itertools
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.backends.conserving import basis
from bethevqe.backends.noise import DepolarizingNoise, evolve_density, noisy_run, read_out
from bethevqe.backends.simulator import (
    BACKENDS,
    simulate,
)
from bethevqe.chain.bonds import Bonds
from bethevqe.chain.operators import bond_operator, diagonal_spin_squared, spin_ladder
from bethevqe.chain.sector import Sector, ditstrings
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.preparation import line, program_circuit
from bethevqe.circuits.program import Program
from bethevqe.errors import ConvergenceError, InputError, one_of, whole_number
from bethevqe.lowering.export import separate_gates
from bethevqe.measurement.limits import require_runnable
from bethevqe.measurement.settings import ENERGY, SPIN, VARIANCE, Plan
from bethevqe.runtime.console import plus_minus
from bethevqe.runtime.progress import task

Preparation = Program | cirq.AbstractCircuit
Outcomes = tuple[np.ndarray, np.ndarray]  # ditstrings, and the count or probability of each
EVERYTHING = frozenset({ENERGY, VARIANCE, SPIN})


@dataclass(frozen=True, repr=False)
class Estimate:
    """<H>, its variance <H^2> - <H>^2, and <S^2> of the total spin, each with its standard error.

    The errors are zero without shots. `kept` is the share of shots that passed post-selection.
    """

    energy: float
    stderr: float
    variance: float
    variance_stderr: float
    spin_squared: float
    spin_squared_stderr: float
    kept: float = 1.0
    shots: int | None = None  # for each setting
    settings: int = 0

    def __repr__(self) -> str:
        energy, variance = with_error(self.energy, self.stderr), with_error(self.variance, self.variance_stderr)
        return f"Estimate(energy={energy}, variance={variance}, shots={self.shots})"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values; what too few shots leave undefined is None."""
        return {name: None if value != value else value for name, value in asdict(self).items()}


def with_error(value: float, error: float) -> str:
    """Write a value to two digits of its error."""
    if not error > 1e-14:
        return f"{value:.14g}"
    places = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{places}f} {plus_minus()} {error:.{places}f}"


def seed_or_fresh(seed: int | None) -> int:
    """Return the seed that was given, or draw one that can be recorded."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


class Device:
    """Runs preparations in one sector. Each call is given the random numbers for its shots."""

    def __init__(
        self,
        sector: Sector,
        bonds: Bonds,
        *,
        backend: str | cirq.Sampler,
        shots: int | None,
        noise: float | cirq.NoiseModel | None,
        readout: float | None,
        postselect: bool,
    ) -> None:
        self.sector, self.bonds, self.postselect = sector, bonds, bool(postselect)
        self.backend = backend if isinstance(backend, cirq.Sampler) else one_of("backend", backend, BACKENDS)
        if isinstance(noise, cirq.NoiseModel):
            if readout is not None:
                raise InputError("a noise model holds its own readout error; do not give one beside it")
            self.noise: cirq.NoiseModel | None = noise
        else:
            model = DepolarizingNoise(0 if noise is None else noise, readout)
            self.noise = model if model.probability or model.readout else None
        self.shots = require_runnable(sector, backend, shots, noisy=self.noise is not None)
        self._plan = functools.cache(functools.partial(Plan, sector, bonds))

    @property
    def exact(self) -> bool:
        """Whether expectation values come from the state vector itself."""
        return self.shots is None and self.noise is None

    def state(self, preparation: Preparation, out: np.ndarray | None = None) -> np.ndarray:
        """Return the sector's amplitudes after simulating the gates, without noise."""
        if isinstance(preparation, Program):
            if self.backend == "sector":
                return run_program(preparation, out)
            if not np.isfinite(preparation.rotations).all():  # a state that vanishes has no gates
                return np.full(self.sector.dimension, np.nan + 0j)
        return simulate(_circuit(preparation), self.sector, str(self.backend))

    def estimate(self, preparation: Preparation, random: Generator) -> Estimate:
        """Return all quantities of a preparation."""
        if self.exact:
            return self._from_state(self.state(preparation))
        found, kept = self.measure(preparation, EVERYTHING, random)
        settings = len(self._plan(EVERYTHING).settings)
        return Estimate(*found[ENERGY], *found[VARIANCE], *found[SPIN], kept, self.shots, settings)

    def _from_state(self, vector: np.ndarray) -> Estimate:
        sector, image = self.sector, bond_operator(self.sector, self.bonds)(vector)
        energy = np.vdot(vector, image).real
        raised = np.linalg.norm(spin_ladder(sector, -1)(vector)) ** 2 if sector.magnons else 0.0
        return Estimate(
            float(energy),
            0.0,
            float(np.linalg.norm(image - energy * vector) ** 2),
            0.0,
            float(raised + diagonal_spin_squared(sector)),
            0.0,
        )

    def measure(
        self, preparation: Preparation, wanted: frozenset[str], random: Generator
    ) -> tuple[dict[str, tuple[float, float]], float]:
        """Return the wanted quantities from measurement circuits, and the share of shots kept."""
        plan, shares = self._plan(wanted), []

        def selected(outcomes: Iterable[Outcomes]) -> Iterator[Outcomes]:
            with task("settings", len(plan.settings)) as advance:
                for digits, counts in outcomes:
                    kept = counts * (digits.sum(axis=1) == self.sector.magnons) if self.postselect else counts
                    if not kept.any():
                        raise ConvergenceError(
                            "post-selection left no shot of a setting; take more shots or less noise"
                        )
                    shares.append(kept.sum() / counts.sum())
                    yield digits, kept
                    advance()

        certain = self.backend == "sector" and not self.noise and self.sector.dimension == 1
        found = plan.statistics(selected(self._outcomes(preparation, plan, random)), self.shots is None, certain)
        return found, float(np.mean(shares))

    def _outcomes(self, preparation: Preparation, plan: Plan, random: Generator) -> Iterator[Outcomes]:
        if self.backend == "sector" and not self.noise:
            return self._sector_outcomes(self.state(preparation), plan, random)
        qudits, body = line(self.sector), separate_gates(_circuit(preparation))
        runs = [noisy_run(body + cirq.Circuit(rotation), qudits, self.noise) for rotation in plan.rotations]
        if self.backend == "sector":
            return self._density_outcomes(runs, random)
        return (self._sampled(*run, random) for run in runs)

    def _drawn(self, digits: np.ndarray, probabilities: np.ndarray, random: Generator) -> Outcomes:
        """Return the counts of independent shots, which are all that the estimates need of them."""
        probabilities = np.maximum(probabilities, 0) / np.maximum(probabilities, 0).sum()
        return digits, probabilities if self.shots is None else random.multinomial(self.shots, probabilities)

    def _sector_outcomes(self, vector: np.ndarray, plan: Plan, random: Generator) -> Iterator[Outcomes]:
        for gates in plan.sector_gates:
            rotated = vector
            for gate in gates:
                rotated = gate.apply(rotated, self.sector)
            yield self._drawn(basis(self.sector), np.abs(rotated) ** 2, random)

    @functools.cached_property
    def _all_ditstrings(self) -> np.ndarray:
        n, d = self.sector.sites, self.sector.levels
        return ditstrings(n, 0, n * (d - 1), d)

    def _density_outcomes(
        self, runs: list[tuple[cirq.Circuit, list[cirq.Operation]]], random: Generator
    ) -> Iterator[Outcomes]:
        qudits, gates = line(self.sector), [list(circuit.all_operations()) for circuit, _ in runs]
        # All settings begin with the same preparation, which is run once.
        columns = zip(*gates, strict=False)
        shared = sum(1 for _ in itertools.takewhile(lambda column: column.count(column[0]) == len(runs), columns))
        start = np.zeros((self.sector.levels,) * (2 * len(qudits)), dtype=complex)
        start.flat[0] = 1
        prepared = evolve_density(start, gates[0][:shared], qudits)
        for own, (_, measurements) in zip(gates, runs, strict=True):
            yield self._from_density(evolve_density(prepared, own[shared:], qudits), measurements, random)

    def _from_density(self, density: np.ndarray, measurements: list[cirq.Operation], random: Generator) -> Outcomes:
        probabilities = density.reshape(len(self._all_ditstrings), -1).diagonal().real
        return self._drawn(self._all_ditstrings, read_out(probabilities, measurements, line(self.sector)), random)

    def _sampled(self, circuit: cirq.Circuit, measurements: list[cirq.Operation], random: Generator) -> Outcomes:
        sampler: Any = self.backend
        qudits: list[cirq.Qid] = list(line(self.sector))
        if self.backend == "cirq":
            kind = cirq.DensityMatrixSimulator if self.noise else cirq.Simulator
            sampler = kind(dtype=np.complex128, seed=int(random.integers(2**32)), split_untangled_states=False)
        if self.shots is None:
            return self._from_density(
                sampler.simulate(circuit, qubit_order=qudits).final_density_matrix, measurements, random
            )
        # Cirq's histogram and data frame take digits for bits; only the raw arrays are right on qudits.
        read = sampler.run(circuit + cirq.Circuit(measurements), repetitions=self.shots).measurements
        digits = np.empty((self.shots, len(qudits)), dtype=np.int8)
        for measurement in measurements:
            digits[:, list(map(qudits.index, measurement.qubits))] = read[cirq.measurement_key_name(measurement)]
        rows, counts = np.unique(digits.view(f"V{digits.shape[1]}"), return_counts=True)
        return rows.view(np.int8).reshape(len(counts), -1), counts


def _circuit(preparation: Preparation) -> cirq.AbstractCircuit:
    return program_circuit(preparation, with_phase=False) if isinstance(preparation, Program) else preparation
