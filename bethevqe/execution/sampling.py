"""Measurement circuits on qudits, with shots or noise: on the sector simulator, a density matrix or a Cirq sampler."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.lowering.export import separate_gates
from bethevqe.circuits.preparation import line, program_circuit
from bethevqe.circuits.program import Program
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.execution.amplitudes import CIRQ_SIMULATOR, SECTOR_SIMULATOR, simulated
from bethevqe.execution.executor import EVERYTHING, Estimate, Executor, Preparation, Values
from bethevqe.execution.options import Measuring
from bethevqe.execution.shots.settings import Outcomes, Plan
from bethevqe.execution.simulators.conserving import basis
from bethevqe.execution.simulators.noise import evolve_density, noise_model, noise_name, noise_text, noisy_run, read_out
from bethevqe.execution.simulators.noise_names import is_known_noise, joined_noise
from bethevqe.execution.simulators.samplers import sampler_name, sampler_noise_name, sampler_noise_text
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, ditstrings, widened
from bethevqe.runtime.progress import task


class QuditSampler(Executor):
    """Without shots it gives the limit of infinitely many."""

    def __init__(self, sector: Sector, bonds: Bonds, measuring: Measuring) -> None:
        super().__init__(sector, bonds)
        self.backend, self.postselect = measuring.backend, bool(measuring.postselect)
        self.noise = noise_model(measuring.noise, measuring.readout)
        self.shots = measuring.checked_shots()
        self.simulator = _simulator_name(measuring, noisy=self.noise is not None)
        self.noise_model = noise_name(self.noise, "each gate on the spins (a Gray gate counts as one)")
        self.noise_key = noise_text(self.noise)
        if measuring.has_sampler:
            self.noise_model = joined_noise(self.noise_model, sampler_noise_name(self.backend))
            self.noise_key += sampler_noise_text(self.backend)
        self.noisy = self.noise is not None or is_known_noise(self.noise_model)
        self._plan = functools.cache(functools.partial(Plan, sector, bonds))

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all quantities, wanted or not."""
        found, kept = self.measure(preparation, EVERYTHING, random)
        return self._reported(found, kept=kept, settings=len(self._plan(EVERYTHING).settings))

    def measure(self, preparation: Preparation, wanted: frozenset[str], random: Generator) -> tuple[Values, float]:
        """Return the wanted quantities from measurement circuits, and the share of shots kept."""
        plan, shares = self._plan(wanted), []

        def selected(outcomes: Iterable[Outcomes]) -> Iterator[Outcomes]:
            with task("settings", len(plan.settings)) as advance:
                for digits, counts in outcomes:
                    kept = counts * self.sector.enclosing.holds(digits) if self.postselect else counts
                    if not kept.any():
                        raise ConvergenceError(
                            "post-selection left no shot of a setting; take more shots or less noise"
                        )
                    shares.append(kept.sum() / counts.sum())
                    yield digits, kept
                    advance()

        certain = self.backend == "sector" and not self.noise and self.sector.enclosing.dimension == 1
        found = plan.statistics(selected(self._outcomes(preparation, plan, random)), self.shots is None, certain)
        return found, float(np.mean(shares))

    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations, taking one at a time."""
        return [self.measure(program, wanted, random)[0] for program in programs]

    def _outcomes(self, preparation: Preparation, plan: Plan, random: Generator) -> Iterator[Outcomes]:
        if self.backend == "sector" and not self.noise:
            return self._sector_outcomes(simulated(preparation, self.sector, "sector"), plan, random)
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
        sector, vector = self.sector.enclosing, widened(self.sector, vector)  # a rotation keeps the digit sum alone
        for gates in plan.sector_gates:
            rotated = vector
            for gate in gates:
                rotated = gate.apply(rotated, sector)
            yield self._drawn(basis(sector), np.abs(rotated) ** 2, random)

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
        try:
            read = sampler.run(circuit + cirq.Circuit(measurements), repetitions=self.shots).measurements
        except InputError:
            raise
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"the sampler refuses the circuit on qudits ({error}); pass its `device`, or device='qubits'"
            ) from error
        digits = np.empty((self.shots, len(qudits)), dtype=np.int8)
        for measurement in measurements:
            digits[:, list(map(qudits.index, measurement.qubits))] = read[cirq.measurement_key_name(measurement)]
        rows, counts = np.unique(digits.view(f"V{digits.shape[1]}"), return_counts=True)
        return rows.view(np.int8).reshape(len(counts), -1), counts


def _simulator_name(measuring: Measuring, *, noisy: bool) -> str:
    if measuring.has_sampler:
        return sampler_name(measuring.backend)
    if measuring.backend == "cirq":
        return "cirq.DensityMatrixSimulator" if noisy else CIRQ_SIMULATOR
    return "bethevqe's density-matrix simulator" if noisy else SECTOR_SIMULATOR


def _circuit(preparation: Preparation) -> cirq.AbstractCircuit:
    return program_circuit(preparation, with_phase=False) if isinstance(preparation, Program) else preparation
