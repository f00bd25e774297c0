"""A back end with its shots and noise: it runs a preparation and returns what was measured."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.backends.conserving import basis
from bethevqe.backends.noise import evolve_density, noise_model, noisy_run, read_out
from bethevqe.backends.simulator import (
    BACKENDS,
    simulate,
)
from bethevqe.backends.staircase import is_staircase, run_staircase
from bethevqe.chain.bonds import Bonds
from bethevqe.chain.operators import bond_operator, diagonal_spin_squared, spin_ladder
from bethevqe.chain.sector import Sector, ditstrings
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.preparation import line, program_circuit
from bethevqe.circuits.program import Program
from bethevqe.errors import ConvergenceError, InputError, one_of
from bethevqe.lowering.decomposition import circuit_program
from bethevqe.lowering.export import separate_gates
from bethevqe.measurement.limits import require_runnable
from bethevqe.measurement.settings import ENERGY, SPIN, VARIANCE, Plan
from bethevqe.runtime.console import plus_minus
from bethevqe.runtime.progress import task
from bethevqe.states.bethe_product import is_large
from bethevqe.states.matrix_product import checked_product
from bethevqe.states.mpo import raised_weight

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
    qubits: int | None = None  # this and the rest are for a qubit device
    native_gates: int | None = None  # on two qubits, after routing
    jobs: int | None = None
    outside: float | None = None  # the share of shots along z that fell outside the encoding
    mitigated_energy: float | None = None
    mitigated_stderr: float | None = None

    def __repr__(self) -> str:
        energy, variance = with_error(self.energy, self.stderr), with_error(self.variance, self.variance_stderr)
        more = f", variance={variance}" * (self.variance == self.variance)
        if self.mitigated_energy is not None:
            more += f", mitigated_energy={with_error(self.mitigated_energy, self.mitigated_stderr or 0)}"
        return f"Estimate(energy={energy}{more}, shots={self.shots})"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values; what too few shots leave undefined is None."""
        return {name: None if value != value else value for name, value in asdict(self).items()}


def with_error(value: float, error: float) -> str:
    """Write a value to two digits of its error."""
    if not error > 1e-14:
        return f"{value:.14g}"
    places = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{places}f} {plus_minus()} {error:.{places}f}"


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
        self.noise = noise_model(noise, readout)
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

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all quantities of a preparation, wanted or not."""
        if self.exact:
            staircase = self._staircase(preparation)
            return self._from_product(staircase) if staircase else self._from_state(self.state(preparation))
        found, kept = self.measure(preparation, EVERYTHING, random)
        settings = len(self._plan(EVERYTHING).settings)
        return Estimate(*found[ENERGY], *found[VARIANCE], *found[SPIN], kept, self.shots, settings)

    def _staircase(self, preparation: Preparation) -> Program | None:
        """Return the gates of a circuit that is better simulated as a matrix product."""
        if self.backend != "sector" or isinstance(preparation, Program) or not is_large(self.sector):
            return None
        with suppress(InputError):  # it has other gates than ours
            program = circuit_program(preparation)
            return program if program.sector == self.sector and is_staircase(program) else None
        return None

    def _from_product(self, program: Program) -> Estimate:
        state = checked_product(self.sector, run_staircase(program), self.bonds)
        assert state.energy is not None and state.residual is not None
        spin = raised_weight(self.sector, state.blocks) + diagonal_spin_squared(self.sector)
        return Estimate(state.energy, 0.0, state.residual**2, 0.0, spin, 0.0)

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

    def measure_all(
        self, preparations: Iterable[Preparation], wanted: frozenset[str], random: Generator
    ) -> list[dict[str, tuple[float, float]]]:
        """Return the wanted quantities of some preparations, taking one at a time."""
        return [self.measure(preparation, wanted, random)[0] for preparation in preparations]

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


def _circuit(preparation: Preparation) -> cirq.AbstractCircuit:
    return program_circuit(preparation, with_phase=False) if isinstance(preparation, Program) else preparation
