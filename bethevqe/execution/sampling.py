"""Measurement circuits on qudits, with shots or noise.

A setting's outcomes come from one of these:

    back end     without noise              with noise
    "sector"     the sector's amplitudes    our density matrix
    "cirq"       shots from cirq.Simulator  Cirq's density matrix, or shots from it
    a sampler    its shots                  its shots of the noisy circuit
"""

import functools
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.assembly import line
from bethevqe.circuits.lowering.export import separate_gates
from bethevqe.circuits.two_site.circuit import circuit_of
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.execution.amplitudes import CIRQ_SIMULATOR, SECTOR_SIMULATOR, simulated
from bethevqe.execution.executor import ENERGY, EVERYTHING, Executor, Measured, Preparation, Values
from bethevqe.execution.options import Measuring
from bethevqe.execution.result import Estimate
from bethevqe.execution.shots.qudit_plan import Outcomes, QuditPlan
from bethevqe.execution.simulators.conserving import basis
from bethevqe.execution.simulators.density_matrix import NoisyRun, evolve_density, noisy_run, read_out, vacuum_density
from bethevqe.execution.simulators.noise import noise_key, noise_model, noise_name
from bethevqe.execution.simulators.noise_names import is_known_noise, joined_noise
from bethevqe.execution.simulators.samplers import sampler_name, sampler_noise_key, sampler_noise_name
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.ranking import ditstrings
from bethevqe.hilbert.sector import Sector, widened
from bethevqe.runtime.progress import task

_CIRQ_SEEDS = 2**32  # Cirq takes a seed below this


class QuditSampler(Executor):
    """Runs a measurement circuit for each setting. Without shots it gives the limit of infinitely many.

    With `energy_only` an estimate leaves out the variance and the total spin, which take most of the settings.
    """

    def __init__(self, sector: Sector, bonds: Bonds, measuring: Measuring, *, energy_only: bool = False) -> None:
        super().__init__(sector, bonds)
        self._estimated = frozenset({ENERGY}) if energy_only else EVERYTHING
        self._backend = measuring.backend
        self._postselect = bool(measuring.postselect)
        self._noise = noise_model(measuring.noise, measuring.readout)
        self._qudits = line(sector)
        self._plan = functools.cache(functools.partial(QuditPlan, sector, bonds))
        self.shots = measuring.checked_shots()

        self.noise_model = noise_name(self._noise, "each gate on the spins (a Gray gate counts as one)")
        self.noise_key = noise_key(self._noise)
        if isinstance(self._backend, str):
            self.simulator = _simulator_name(self._backend, noisy=self._noise is not None)
        else:
            self.simulator = sampler_name(self._backend)
            self.noise_model = joined_noise(self.noise_model, sampler_noise_name(self._backend))
            self.noise_key += sampler_noise_key(self._backend)
        self.noisy = self._noise is not None or is_known_noise(self.noise_model)

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all quantities or the energy alone, whatever is wanted."""
        values, kept = self._measure(preparation, self._estimated, random)
        return self._as_estimate(values, kept=kept, settings=len(self._plan(self._estimated).settings))

    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some programs."""
        return [self._measure(program, wanted, random).values for program in programs]

    @property
    def _keeps_to_sector(self) -> bool:
        """Whether the sector's own amplitudes are simulated."""
        return self._backend == "sector" and not self._noise

    def _measure(self, preparation: Preparation, wanted: frozenset[str], random: Generator) -> Measured:
        plan = self._plan(wanted)
        self.total_shots += (self.shots or 0) * len(plan.settings)
        shares_kept = []

        def selected(all_outcomes: Iterable[Outcomes]) -> Iterator[Outcomes]:
            """Pass on one setting at a time, since the outcomes of each may be as large as the state."""
            with task("settings", len(plan.settings)) as advance:
                for outcomes in all_outcomes:
                    kept = self._postselected(outcomes)
                    shares_kept.append(kept.counts.sum() / outcomes.counts.sum())
                    yield kept
                    advance()

        has_one_outcome = self._keeps_to_sector and self.sector.enclosing.dimension == 1
        all_outcomes = self._outcomes(preparation, plan, random)
        values = plan.statistics(selected(all_outcomes), exact=self.shots is None, certain=has_one_outcome)
        return Measured(values, float(np.mean(shares_kept)))

    def _postselected(self, outcomes: Outcomes) -> Outcomes:
        if not self._postselect:
            return outcomes
        counts = outcomes.counts * self.sector.enclosing.holds(outcomes.digits)
        if not counts.any():
            raise ConvergenceError("post-selection left no shot of a setting; take more shots or less noise")
        return Outcomes(outcomes.digits, counts)

    def _outcomes(self, preparation: Preparation, plan: QuditPlan, random: Generator) -> Iterator[Outcomes]:
        """Return each setting's outcomes, which are drawn as they are asked for."""
        if self._keeps_to_sector:
            return self._from_amplitudes(simulated(preparation, self.sector, "sector"), plan, random)

        gates = separate_gates(
            circuit_of(preparation)
        )  # the noise follows each Gray gate, and not a whole ladder of them
        runs = [noisy_run(gates + cirq.Circuit(rotation), self._qudits, self._noise) for rotation in plan.rotations]
        if self._backend == "sector":
            return self._from_our_density_matrix(runs, random)
        return (self._from_cirq(run, random) for run in runs)

    def _from_amplitudes(self, amplitudes: np.ndarray, plan: QuditPlan, random: Generator) -> Iterator[Outcomes]:
        # A setting's rotations keep the digit sum, but not a content.
        sector = self.sector.enclosing
        prepared = widened(self.sector, amplitudes)
        for gates in plan.sector_gates:
            rotated = prepared
            for gate in gates:
                rotated = gate.apply(rotated, sector)
            yield Outcomes(basis(sector), np.abs(rotated) ** 2).drawn(self.shots, random)

    def _from_our_density_matrix(self, runs: Sequence[NoisyRun], random: Generator) -> Iterator[Outcomes]:
        """All settings begin with the same noisy preparation, which is run once."""
        all_operations = [list(run.circuit.all_operations()) for run in runs]
        shared = _common_length(all_operations)
        vacuum = vacuum_density((self.sector.levels,) * (2 * self.sector.sites))
        prepared = evolve_density(vacuum, all_operations[0][:shared], self._qudits)
        for run, operations in zip(runs, all_operations, strict=True):
            density = evolve_density(prepared, operations[shared:], self._qudits)
            outcomes = self._read_density(density, run, random)
            del density  # before the next one is made
            yield outcomes

    @functools.cached_property
    def _all_ditstrings(self) -> np.ndarray:
        sites = self.sector.sites
        dimension = self.sector.levels
        return ditstrings(sites, 0, sites * (dimension - 1), dimension)

    def _read_density(self, density: np.ndarray, run: NoisyRun, random: Generator) -> Outcomes:
        diagonal = density.reshape(len(self._all_ditstrings), -1).diagonal().real
        probabilities = read_out(diagonal, run.measurements, self._qudits)
        return Outcomes(self._all_ditstrings, probabilities).drawn(self.shots, random)

    def _from_cirq(self, run: NoisyRun, random: Generator) -> Outcomes:
        if not isinstance(self._backend, str):
            return self._from_sampler(self._backend, run)
        kind = cirq.DensityMatrixSimulator if self._noise else cirq.Simulator
        simulator = kind(dtype=np.complex128, seed=int(random.integers(_CIRQ_SEEDS)), split_untangled_states=False)
        if self.shots is not None:
            return self._from_sampler(simulator, run)
        assert isinstance(simulator, cirq.DensityMatrixSimulator)  # without shots there is noise
        result = simulator.simulate(run.circuit, qubit_order=self._qudits)
        return self._read_density(result.final_density_matrix, run, random)

    def _from_sampler(self, sampler: cirq.Sampler, run: NoisyRun) -> Outcomes:
        assert self.shots is not None
        try:
            result = sampler.run(run.circuit + cirq.Circuit(run.measurements), repetitions=self.shots)
            readings = result.measurements  # Cirq's histogram and data frame would take the digits for bits
        except InputError:  # ours is a ValueError too, and says best what is wrong
            raise
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"the sampler refuses the circuit on qudits ({error}); pass its `device`, or device='qubits'"
            ) from error

        site_of: dict[cirq.Qid, int] = {qudit: site for site, qudit in enumerate(self._qudits)}
        digits = np.empty((self.shots, self.sector.sites), dtype=np.int8)
        for measurement in run.measurements:
            sites = [site_of[qudit] for qudit in measurement.qubits]
            digits[:, sites] = readings[cirq.measurement_key_name(measurement)]
        return _counted(digits)


def _simulator_name(backend: str, *, noisy: bool) -> str:
    if backend == "cirq":
        return "cirq.DensityMatrixSimulator" if noisy else CIRQ_SIMULATOR
    return "bethevqe's density-matrix simulator" if noisy else SECTOR_SIMULATOR


def _common_length(sequences: Sequence[Sequence[cirq.Operation]]) -> int:
    """Return the number of leading operations on which all sequences agree."""
    length = 0
    for first, *others in zip(*sequences, strict=False):
        if any(other is not first and other != first for other in others):
            break
        length += 1
    return length


def _counted(digits: np.ndarray) -> Outcomes:
    """Return the different rows of shots [shot, site], with their counts. Each row is compared as one run of bytes."""
    rows, counts = np.unique(digits.view(f"V{digits.shape[1]}"), return_counts=True)
    return Outcomes(rows.view(np.int8).reshape(len(counts), -1), counts)
