"""Run preparations on a qubit device: encode, place, measure in batches, decode and mitigate."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.lowering.choice import Route, route_of
from bethevqe.circuits.lowering.decomposition import circuit_program, is_lowered
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.preparation import program_circuit
from bethevqe.circuits.program import Program
from bethevqe.errors import TooLarge, notice, whole_number
from bethevqe.execution.devices.base import Placed, require_placeable
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.executor import ENERGY, Estimate, Executor, Preparation, Values
from bethevqe.execution.options import Measuring
from bethevqe.execution.shots import mitigation
from bethevqe.execution.shots.jobs import Cost, Jobs, Order, Reading
from bethevqe.execution.shots.pauli_settings import PauliPlan
from bethevqe.execution.shots.stored_counts import foreign_files, refuse_foreign
from bethevqe.execution.simulators.noise import noise_model
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import say, stage
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.states.state import State

DEFAULT_SHOTS, _MAX_SHOTS = 10_000, 10**7
_WEAK, _HOPELESS = 0.3, 0.01  # the chance that no gate errs


@dataclasses.dataclass(frozen=True)
class Pending:
    """A preparation that is placed once, when that is first needed."""

    fingerprint: str
    placed: Callable[[], Placed]


class QubitDevice(Executor):
    """`route` says how a preparation gets onto qubits; set it before the first run."""

    default_restarts, most_steps, error_repeats = 0, 12, 2

    def __init__(self, sector: Sector, bonds: Bonds, measuring: Measuring) -> None:
        super().__init__(sector, bonds)
        noise, shots = noise_model(measuring.noise, measuring.readout), measuring.shots
        self.backend = qubit_backend(measuring.device, measuring.backend, noise)
        self.shots = DEFAULT_SHOTS if shots is None else whole_number("shots on a device", shots, 2, _MAX_SHOTS)
        self.noisy = self.backend.noisy
        self.simulator = self.backend.simulator
        self.noise_model = self.backend.noise_model
        self.noise_key = self.backend.noise
        self.postselect = bool(measuring.postselect)
        self.mitigate = bool(measuring.mitigate)
        # Listed now, since a VQE may put its Optuna storage into the same folder before it sends anything.
        self._foreign = foreign_files(measuring.counts)
        self.encoding, self._counts, self._routed = measuring.encoding, measuring.counts, False
        self.route = Route(encoding=self.encoding or "binary")
        self.jobs = Jobs(self.backend, self.shots, measuring.max_jobs, measuring.max_shots)
        self._plans: dict[tuple[str, frozenset[str]], PauliPlan] = {}
        self._require_qubits(Layout(sector.levels, self.route.encoding))

    @property
    def jobs_spent(self) -> int:
        """The jobs that the results so far rest on."""
        return self.jobs.spent.jobs

    def circuit(self, sources: Mapping[str, Any], method: str) -> cirq.Circuit:
        """Return the circuit of a state. All states take the first one's route."""
        if not self._routed:
            self.route, self._routed = route_of(dict(sources), method, self.encoding), True
        return self.route.circuit(sources[self.route.method])

    def _require_qubits(self, layout: Layout) -> None:
        self.backend.require_qubits(qubits := self.sector.sites * layout.width, run=True)
        if self.mitigate and qubits > mitigation.MAX_QUBITS:
            raise TooLarge(
                f"errors are mitigated on up to {mitigation.MAX_QUBITS} qubits, and this chain takes {qubits}"
            )

    def _plan(self, wanted: frozenset[str]) -> PauliPlan:
        if (key := (self.route.encoding, wanted | {ENERGY})) not in self._plans:
            self._require_qubits(layout := Layout(self.sector.levels, self.route.encoding))
            self._plans[key] = PauliPlan(self.sector, self.bonds, layout, wanted)
        return self._plans[key]

    def _on_qubits(self, preparation: Preparation) -> cirq.AbstractCircuit:
        if isinstance(preparation, Program):
            own = self.route.method == "gray"  # the ansatz's ladder serves the other routes as a list of amplitudes
            preparation = (
                program_circuit(preparation, compact=True)
                if own
                else self.route.circuit(State(self.sector, run_program(preparation)))
            )
        if not is_lowered(preparation):
            require_placeable(0 if self.route.multiplex else len(circuit_program(preparation).moves))
            return self.route.lowered(preparation)
        idle = set(cirq.LineQubit.range(self._plan(frozenset()).qubits)) - preparation.all_qubits()
        return cirq.Circuit(cirq.I.on_each(sorted(idle)), preparation) if idle else preparation

    def _placed(self, preparation: Preparation) -> Placed:
        circuit = self._on_qubits(preparation)
        self.backend.require_qubits(len(circuit.all_qubits()), run=True)
        require_placeable(sum(len(each.qubits) == 2 for each in circuit.all_operations()))
        return self.backend.place(circuit)

    def pending(self, preparation: Preparation) -> Pending:
        """Return a preparation as `announce` and the jobs take it."""
        return Pending(_fingerprint(preparation), functools.cache(lambda: self._placed(preparation)))

    def cost(self, wanted: frozenset[str], batches: Sequence[tuple[int, int]], *, raw: bool = False) -> Cost:
        """Return what batches take, each given as its number of preparations and how often it is sent."""
        mitigated = self.mitigate and not raw
        circuits = len(self._plan(wanted).bases) * (1 + mitigated)
        return self.jobs.cost([(size * circuits, times, mitigated) for size, times in batches])

    def session(self, identity: Any, seed: int, given: bool) -> AbstractContextManager[int]:
        """Keep the counts of the run that `identity` names, and yield its seed."""
        return self.jobs.kept(self._counts, identity, seed, given)

    def announce(self, cost: Cost, preparations: Sequence[Pending]) -> None:
        """Say what a run may take, or refuse it if it is past the caps or would carry no signal."""
        refuse_foreign(self._counts, self._foreign)
        self.jobs.require(cost)
        with stage(f"placing the circuit on {self.backend.name}"):
            worst = min(
                (each.placed() for each in preparations), key=lambda placed: (placed.signal, -placed.native_gates)
            )
        size = f"{worst.native_gates:,} two-qubit gates on {len(worst.wires)} qubits"
        faint = f"{self.backend.name} runs these {size} without an error in only {100 * worst.signal:.2g}% of the shots"
        if worst.signal < _HOPELESS:
            raise TooLarge(f"{faint}, which leaves no signal; take a smaller sector, or a fitted circuit")
        if worst.signal < _WEAK:
            notice(f"{faint}, so expect little signal")
        say(f"{self.backend.name}: up to {cost}; each has {size}", always=not self.backend.offline)

    def _orders(self, preparation: Pending, plan: PauliPlan, mitigate: bool) -> list[Order]:
        name, plain = f"{self.route} {preparation.fingerprint}", preparation.placed
        folded: Callable[[], Placed] = functools.cache(lambda: self.backend.folded(plain()))
        forms = [plain, folded][: 1 + mitigate]
        return [Order(f"{name} {fold}", form, basis) for fold, form in enumerate(forms) for basis in plan.bases]

    def _readings(
        self, preparations: Sequence[Pending], plan: PauliPlan, mitigate: bool, random: Generator
    ) -> list[list[list[Reading]]]:
        """Return them as [preparation][plain or folded][setting]."""
        orders = [order for each in preparations for order in self._orders(each, plan, mitigate)]
        flat = iter(self.jobs.run(orders, mitigate, random))
        return [[[next(flat) for _ in plan.bases] for _ in range(1 + mitigate)] for _ in preparations]

    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations from one batch, as measured."""
        plan = self._plan(wanted)
        # An ansatz writes each program's rotations into the same buffer.
        preparations = [self.pending(dataclasses.replace(each, rotations=each.rotations.copy())) for each in programs]
        readings = self._readings(preparations, plan, False, random)
        return [plan.statistics([each.counts for each in plain], self.postselect)[0] for (plain,) in readings]

    def _estimates(self, preparations: Sequence[Pending], random: Generator, wanted: frozenset[str]) -> list[Estimate]:
        plan, estimates = self._plan(wanted), []
        for readings in self._readings(preparations, plan, self.mitigate, random):
            raw, kept = plan.statistics([each.counts for each in readings[0]], self.postselect)
            better = mitigation.mitigated(plan, readings, random) if self.mitigate else (None, None)
            along_z = readings[0][0]
            estimates.append(
                self._reported(
                    raw,
                    kept=kept,
                    settings=len(plan.bases),
                    qubits=along_z.qubits,
                    native_gates=along_z.native_gates,
                    jobs=self.jobs.spent.jobs,
                    outside=plan.outside(along_z.counts),
                    mitigated_energy=better[0],
                    mitigated_stderr=better[1],
                )
            )
        return estimates

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = frozenset()) -> Estimate:
        """Return the energy and what else is wanted. The rest would cost more settings, and is NaN."""
        return self._estimates([self.pending(preparation)], random, wanted)[0]

    def estimate_all(
        self, circuits: Iterable[cirq.AbstractCircuit], count: int, seed: Seed
    ) -> tuple[list[Estimate], int]:
        """Announce and run one batch of energies, as a run of its own. Return them, and the seed."""
        cost, pending = self.cost(frozenset(), [(count, 1)]), list(map(self.pending, circuits))
        self.announce(cost, pending)
        identity = [self.shots, self.mitigate, self._plan(frozenset()).bases, *(each.fingerprint for each in pending)]
        with self.session(identity, seed_or_fresh(seed), seed is not None) as used:
            estimates = self._estimates(pending, np.random.default_rng(used), frozenset())
        return [dataclasses.replace(each, seed=used) for each in estimates], used


def _fingerprint(preparation: Preparation) -> str:
    """Name a preparation by its gates, to ten digits."""
    digest = hashlib.sha256()
    if not isinstance(preparation, Program) and is_lowered(preparation):
        for operation in preparation.all_operations():
            digest.update(str(operation.qubits).encode() + (cirq.unitary(operation).round(10) + 0).tobytes())
    else:
        program = preparation if isinstance(preparation, Program) else circuit_program(preparation)
        for part in (program.start, program.moves.targets, program.moves.controls, program.rotations.round(10) + 0):
            digest.update(part.tobytes())
    return digest.hexdigest()
