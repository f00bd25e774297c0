"""Run preparations on a qubit device: encode, place, measure in batches, decode and mitigate.

Jobs may cost money. So a run first adds up its `cost`, then calls `announce`, which may refuse it, and sends its
circuits within a `session`, which stores their counts. `estimate_all` does all that by itself.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.assembly import program_circuit
from bethevqe.circuits.lowering.choice import QubitScheme, scheme_for
from bethevqe.circuits.lowering.decomposition import is_lowered
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.methods import Sources
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import Program
from bethevqe.circuits.two_site.circuit import read_preparation, two_site_circuit
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import InputError, whole_number
from bethevqe.execution.devices.base import FEW_QUBITS, Placed, require_placeable
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.devices.prospects import require_signal, trajectory_work
from bethevqe.execution.devices.simulation import DENSITY_MATRIX
from bethevqe.execution.executor import ENERGY, Estimates, Executor, Measured, Preparation, Values
from bethevqe.execution.options import Measuring
from bethevqe.execution.result import Estimate
from bethevqe.execution.shots import mitigation
from bethevqe.execution.shots.cost import Batch, Caps, Cost
from bethevqe.execution.shots.fingerprint import fingerprint
from bethevqe.execution.shots.jobs import Jobs, Order
from bethevqe.execution.shots.pauli_plan import ALONG_Z, PauliPlan
from bethevqe.execution.shots.stored_batch import Reading
from bethevqe.execution.shots.stored_counts import foreign_files, refuse_foreign
from bethevqe.execution.simulators.noise import noise_model
from bethevqe.execution.simulators.shallow.sweep import SECONDS_PER_PRODUCT, TRAJECTORY_SIMULATOR
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import say, stage
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.states.state import State

DEFAULT_SHOTS = 10_000  # for each setting. They give a Pauli string's mean to 0.01
_LEAST_SHOTS = 2  # for an error bar
_MOST_SHOTS = 10**7  # as many as a whole batch holds

_BYTES_PER_OUTCOME = 300  # in the dictionaries of counts, beside its bits
_COPIES_OF_BITS = 4  # as text in those dictionaries and in their file, and as arrays
_BYTES_PER_STRING_VALUE = 24  # of an outcome of one setting, while the Pauli strings are evaluated
_SECONDS_WORTH_A_WORD = 60  # trajectories that take longer than this are announced

_SEED_BY_HAND = 0  # without a given one. A run by hand stores nothing, and must make the same circuits each time

_ENERGY_ALONE = frozenset({ENERGY})


class Pending(NamedTuple):
    """A preparation's name, and a function that places it on the device. That is done once, if it is needed at all."""

    fingerprint: str
    placed: Callable[[], Placed]


class _Readings(NamedTuple):
    """What each setting gave for one preparation U, and with mitigation for the folded one, U U^-1 U."""

    plain: list[Reading]
    folded: list[Reading]


def _two_qubit_gates(circuit: cirq.AbstractCircuit) -> int:
    return sum(len(operation.qubits) == 2 for operation in circuit.all_operations())


class QubitDevice(Executor):
    """A qubit device, or a model of one.

    Attributes:
        scheme: How a preparation gets onto qubits. Set it before the first run, or let `circuit` choose it.
        encoding: The one that the user asked for, if any.
        jobs: What has been sent, and what the caps allow.
    """

    # A VQE takes one job for each step, so these trade its precision against the bill.
    default_restarts = 0
    most_steps = 12
    error_repeats = 2

    shots: int

    def __init__(self, sector: Sector, bonds: Bonds, measuring: Measuring) -> None:
        super().__init__(sector, bonds)
        noise = noise_model(measuring.noise, measuring.readout)
        self._backend = qubit_backend(measuring.device, measuring.backend, noise)
        self.noisy = self._backend.noisy
        self.by_hand = self._backend.by_hand
        self.simulator = self._backend.simulator
        self.noise_model = self._backend.noise_model
        self.noise_key = self._backend.noise_key

        self.shots = DEFAULT_SHOTS
        if measuring.shots is not None:
            self.shots = whole_number("shots on a device", measuring.shots, _LEAST_SHOTS, _MOST_SHOTS)
        self._postselect = bool(measuring.postselect)
        self._mitigate = bool(measuring.mitigate)
        self._workers = measuring.workers
        self._scheduler = measuring.scheduler
        if self.by_hand and measuring.counts is not None:
            raise InputError(f"{self._backend.name} has its counts in that folder; leave out `counts`")
        self._counts_folder = measuring.counts
        # Listed now, since a VQE may put its Optuna storage into the same folder before it sends anything.
        self._foreign_files = foreign_files(measuring.counts)
        self.jobs = Jobs(self._backend, self.shots, Caps(measuring.max_jobs, measuring.max_shots))

        self.encoding = measuring.encoding
        self.scheme = QubitScheme(encoding=self.encoding or "binary")
        self._scheme_is_chosen = False
        self._plans: dict[tuple[str, frozenset[str]], PauliPlan] = {}
        self._checked_layout()

    @property
    def jobs_spent(self) -> int:
        """The jobs that the results so far rest on."""
        return self.jobs.spent.jobs

    @property
    def total_shots(self) -> int:  # type: ignore[override]
        """The shots that they rest on."""
        return self.jobs.spent.shots + self.jobs.surplus_shots

    # From a preparation to the device's gates.

    def circuit(self, sources: Sources, method: str) -> cirq.Circuit:
        """Return the circuit of a state. All states take the first one's scheme, and so share their settings."""
        if not self._scheme_is_chosen:
            self.scheme = scheme_for(sources, method, self.encoding)
            self._scheme_is_chosen = True
        return self.scheme.circuit(sources[self.scheme.method])

    def _checked_layout(self) -> Layout:
        """Return how the scheme lays a site on qubits, unless the chain then takes too many."""
        layout = Layout(self.sector.levels, self.scheme.encoding)
        qubits = self.sector.sites * layout.width
        self._backend.require_runnable(qubits)
        return layout

    def _plan(self, wanted: frozenset[str]) -> PauliPlan:
        key = (self.scheme.encoding, wanted | _ENERGY_ALONE)
        if key not in self._plans:
            self._plans[key] = PauliPlan(self.sector, self.bonds, self._checked_layout(), wanted)
        return self._plans[key]

    def _circuit_of_program(self, program: Program) -> cirq.Circuit:
        """An ansatz gives Gray ladders. Any other method builds its own circuit for the ladder's amplitudes."""
        if self.scheme.method == "gray":
            return program_circuit(program, compact=True)
        return self.scheme.circuit(State(self.sector, run_program(program)))

    def _on_qubits(self, preparation: Preparation) -> cirq.AbstractCircuit:
        """Return a circuit in gates on one or two qubits, which names each qubit of the chain."""
        circuit: cirq.AbstractCircuit
        if isinstance(preparation, Program):
            circuit = self._circuit_of_program(preparation)
        elif isinstance(preparation, TwoSiteProgram):
            circuit = two_site_circuit(preparation)
        else:
            circuit = preparation

        if not is_lowered(circuit):
            if not self.scheme.multiplex:  # each gate will take a two-qubit gate at least
                program = read_preparation(circuit)
                require_placeable(len(program.moves) if isinstance(program, Program) else program.gates)
            return self.scheme.lowered(circuit)
        idle = set(cirq.LineQubit.range(self._plan(_ENERGY_ALONE).qubits)) - circuit.all_qubits()
        if idle:
            return cirq.Circuit(cirq.I.on_each(sorted(idle)), circuit)
        return circuit

    def cnots(self, preparation: Preparation) -> int:
        """Return a preparation's two-qubit gates before routing."""
        return _two_qubit_gates(self._on_qubits(preparation))

    def _placed(self, preparation: Preparation) -> Placed:
        circuit = self._on_qubits(preparation)
        self._backend.require_runnable(len(circuit.all_qubits()))
        require_placeable(_two_qubit_gates(circuit))
        return self._backend.place(circuit)

    def pending(self, preparation: Preparation) -> Pending:
        """Return a preparation as `announce` takes it."""
        return Pending(fingerprint(preparation), functools.cache(lambda: self._placed(preparation)))

    # Before anything is sent.

    def cost(self, wanted: frozenset[str], batches: Sequence[Batch], *, raw: bool = False) -> Cost:
        """Return what batches of preparations take: through `estimate`, or if `raw` through `measure_all`."""
        mitigated = self._mitigate and not raw
        circuits_each = len(self._plan(wanted).bases)
        if mitigated:
            circuits_each *= 2  # plain and folded
        return self.jobs.cost([Batch(size * circuits_each, times) for size, times in batches], calibrated=mitigated)

    def announce(self, cost: Cost, preparations: Sequence[Pending]) -> None:
        """Say what a run may take, or refuse it if it is past the caps, too deep to simulate, or without signal."""
        refuse_foreign(self._counts_folder, self._foreign_files)
        self.jobs.require(cost)
        name = self._backend.name
        with stage(f"placing the circuit on {name}"):
            all_placed = [preparation.placed() for preparation in preparations]
        require_signal(name, all_placed)
        largest = max(all_placed, key=lambda placed: placed.native_gates)
        work = trajectory_work(self._backend, largest, self.shots)

        size = f"{largest.native_gates:,} two-qubit gates on {len(largest.wires)} qubits"
        say(f"{name}: up to {cost}; each has {size}", always=not self._backend.offline)
        if work is not None:
            self.simulator = f"{TRAJECTORY_SIMULATOR}, on qubits"
            seconds = cost.shots * work.products * SECONDS_PER_PRODUCT
            if seconds > _SECONDS_WORTH_A_WORD:
                say(f"their trajectories would take one core about {seconds / 60:,.0f} minute(s)")

    def session(self, identity: object, seed: int, given: bool) -> AbstractContextManager[int]:
        """Keep the counts of the run that `identity` names, and yield its seed: if none is `given`, any stored one."""
        if self.by_hand:
            return nullcontext(seed if given else _SEED_BY_HAND)
        if self._is_wide_model and self._counts_folder is None:  # its counts cost little, and would fill the cache
            return nullcontext(seed)
        return self.jobs.kept(self._counts_folder, identity, seed, given)

    @property
    def _is_wide_model(self) -> bool:
        """Whether this is one of our models, on too many qubits for a density matrix."""
        has_trajectories = self._backend.whole_state is not None
        return has_trajectories and self._plan(_ENERGY_ALONE).qubits > DENSITY_MATRIX.most_qubits

    # Measuring.

    def _orders(self, preparation: Pending, plan: PauliPlan, mitigate: bool) -> list[Order]:
        """Return the circuit of each setting, and then with mitigation the folded ones."""
        name = f"{self.scheme.stored_name} {preparation.fingerprint}"
        orders = [Order(f"{name} 0", preparation.placed, basis) for basis in plan.bases]
        if mitigate:
            folded = functools.cache(lambda: self._backend.folded(preparation.placed()))
            orders += [Order(f"{name} 1", folded, basis) for basis in plan.bases]
        return orders

    def _require_memory_for(self, circuits: int, plan: PauliPlan, mitigate: bool) -> None:
        """Refuse too many shots. On many qubits nearly each has an outcome of its own, which is kept."""
        outcomes = min(self.shots, 2**plan.qubits)
        stored = circuits * (_BYTES_PER_OUTCOME + _COPIES_OF_BITS * plan.qubits)
        evaluated = _BYTES_PER_STRING_VALUE * plan.qubits + (mitigation.BYTES_PER_OUTCOME if mitigate else 0)
        what = f"the counts of {circuits:,} circuits with {self.shots:,} shots each"
        require_memory(outcomes * (stored + evaluated), what)

    def _on_workers(self, plan: PauliPlan) -> AbstractContextManager[None]:
        """Return the context in which any trajectories run on the user's workers."""
        if self._backend.whole_state is None or plan.qubits <= FEW_QUBITS:
            return nullcontext()
        from bethevqe.execution.simulators.shallow.trajectories import on_workers  # it brings in numba

        return on_workers(self._workers, self._scheduler)

    def _readings(
        self, preparations: Sequence[Pending], plan: PauliPlan, random: Generator, *, mitigate: bool
    ) -> list[_Readings]:
        """Send the circuits of some preparations together, and sort what comes back by preparation."""
        orders = [order for preparation in preparations for order in self._orders(preparation, plan, mitigate)]
        self._require_memory_for(len(orders), plan, mitigate)
        with self._on_workers(plan):
            in_order = iter(self.jobs.run(orders, random, calibrated=mitigate))
        readings = []
        for _ in preparations:
            plain = [next(in_order) for _ in plan.bases]
            folded = [next(in_order) for _ in plan.bases] if mitigate else []
            readings.append(_Readings(plain, folded))
        return readings

    def _unmitigated(self, readings: _Readings, plan: PauliPlan) -> Measured:
        return plan.statistics([reading.counts for reading in readings.plain], self._postselect)

    def _estimate_of(self, readings: _Readings, plan: PauliPlan, random: Generator) -> Estimate:
        values, kept = self._unmitigated(readings, plan)
        along_z = readings.plain[ALONG_Z]
        estimate = replace(
            self._as_estimate(values, kept=kept, settings=len(plan.bases)),
            qubits=along_z.qubits,
            native_gates=along_z.native_gates,
            jobs=self.jobs_spent,
            total_shots=self.total_shots,
            outside=plan.outside(along_z.counts),
        )
        if not self._mitigate:
            return estimate
        energy = mitigation.mitigated_energy(plan, readings.plain, readings.folded, random)
        return replace(estimate, mitigated_energy=energy.value, mitigated_stderr=energy.stderr)

    def _estimates(self, preparations: Sequence[Pending], wanted: frozenset[str], random: Generator) -> list[Estimate]:
        plan = self._plan(wanted)
        all_readings = self._readings(preparations, plan, random, mitigate=self._mitigate)
        return [self._estimate_of(readings, plan, random) for readings in all_readings]

    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some programs from one batch, without mitigation."""
        plan = self._plan(wanted)
        preparations = []
        for program in programs:
            if isinstance(program, Program):  # an ansatz writes each program's rotations into the same buffer
                program = replace(program, rotations=program.rotations.copy())
            preparations.append(self.pending(program))
        all_readings = self._readings(preparations, plan, random, mitigate=False)
        return [self._unmitigated(readings, plan).values for readings in all_readings]

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = _ENERGY_ALONE) -> Estimate:
        """Return the energy and what else is wanted. The rest would cost more settings, and is NaN."""
        (estimate,) = self._estimates([self.pending(preparation)], wanted, random)
        return estimate

    def estimate_all(self, circuits: Iterable[cirq.AbstractCircuit], count: int, seed: Seed) -> Estimates:
        """Announce and run one batch of energies, as a run of its own."""
        cost = self.cost(_ENERGY_ALONE, [Batch(count, times=1)])
        preparations = [self.pending(circuit) for circuit in circuits]
        self.announce(cost, preparations)

        fingerprints = [preparation.fingerprint for preparation in preparations]
        identity = [self.shots, self._mitigate, self._plan(_ENERGY_ALONE).bases, *fingerprints]
        with self.session(identity, seed_or_fresh(seed), given=seed is not None) as used_seed:
            estimates = self._estimates(preparations, _ENERGY_ALONE, np.random.default_rng(used_seed))
        return Estimates([replace(estimate, seed=used_seed) for estimate in estimates], used_seed)
