"""A Cirq simulator that keeps only the D amplitudes of one sector."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.circuits.assembly import line
from bethevqe.circuits.pairs import matched_pairs, rotate, run_program
from bethevqe.circuits.reading import (
    as_circuit,
    chain_qudits,
    circuit_program,
    gray_run,
    is_gray,
    sector_of_digits,
    split_start,
)
from bethevqe.circuits.two_site.circuit import is_two_site, stages_of
from bethevqe.errors import InputError, LeavesSector, NotSupported, whole_number
from bethevqe.execution.options import require_cirq_vector
from bethevqe.execution.simulators.conserving import ConservingGate, basis
from bethevqe.hilbert.sector import Sector, dense_index, require_room
from bethevqe.hilbert.two_site import TwoSiteAction
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import State

Records = dict[str, np.ndarray]  # as Cirq has them: for each key, the digits as [shot, measurement, qudit]

_NORM_TOLERANCE = 1e-6  # far above the rounding of the longest circuits, so that only a real loss of weight is refused
_BYTES_PER_AMPLITUDE = 64  # room for four complex vectors, since a gate that is no Gray gate makes a new one
_BYTES_PER_SHOT = 16  # a random number, and the rank that it draws
_BYTES_PER_DIGIT_READ = 3  # a shot's digits are copied twice on their way into the records

# Runs of Gray gates and runs of two-site gates each have a kernel of their own. Any other gate is applied alone.
_GRAY = "Gray"
_TWO_SITE = "two-site"
_OTHER = "other"


def simulate(circuit: cirq.AbstractCircuit, sector: Sector, backend: str) -> np.ndarray:
    """Return the sector's amplitudes after a circuit, from our simulator ("sector") or from Cirq's ("cirq").

    Raises:
        LeavesSector: If some of the output lies outside the sector.
    """
    if backend != "sector":
        amplitudes = _by_cirq(circuit, sector)
    elif sector == sector.enclosing:
        amplitudes = _by_sector_simulator(circuit, sector)
    else:
        # The sector of one content is a small part of that of its digit sum. Transpositions never leave it.
        with may_fail("simulating a circuit within its content", NotSupported, LeavesSector):
            program = dataclasses.replace(circuit_program(circuit), sector=sector)
            return run_program(program) * program.phase
        ranks = sector.enclosing.ranks(sector.digits())
        amplitudes = _by_sector_simulator(circuit, sector)[ranks]

    if abs(np.linalg.norm(amplitudes) - 1) > _NORM_TOLERANCE:
        raise LeavesSector(f"the circuit leaves the sector {sector}; estimate it with shots")
    return amplitudes


def _by_sector_simulator(circuit: cirq.AbstractCircuit, sector: Sector) -> np.ndarray:
    return SectorSimulator().simulate(circuit, qubit_order=line(sector)).state.amplitudes


def _by_cirq(circuit: cirq.AbstractCircuit, sector: Sector) -> np.ndarray:
    require_cirq_vector(sector)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    result = simulator.simulate(circuit, qubit_order=line(sector))
    return result.final_state_vector[dense_index(sector)]


class SectorResult(cirq.SimulationTrialResult):
    """The end of a simulation. `state` holds the D amplitudes; measurements do not collapse it."""

    def __init__(
        self, params: cirq.ParamResolver, measurements: dict[str, np.ndarray], state: State, qudits: Sequence[cirq.Qid]
    ) -> None:
        super().__init__(params, measurements, state)
        self.state = state
        self._qudits = qudits

    @property
    def qubit_map(self) -> dict[cirq.Qid, int]:
        """Each qudit's place in a ditstring."""
        return {qudit: place for place, qudit in enumerate(self._qudits)}

    def _value_equality_values_(self) -> tuple[object, ...]:
        measured = {key: record.tolist() for key, record in self.measurements.items()}
        return self.params, measured, tuple(self._qudits), self.state.sector, self.state.amplitudes.tobytes()

    @property
    def final_state_vector(self) -> np.ndarray:
        """The state among all d^n amplitudes, as `cirq.Simulator` gives it."""
        return np.asarray(self.state)

    def __repr__(self) -> str:
        return f"SectorResult({self.state!r})"


class _Split(NamedTuple):
    """A circuit whose measurements all come last.

    Attributes:
        gates: Its other operations.
        measured_sites: For each key, the sites of each measurement that has this key.
    """

    gates: list[cirq.Operation]
    measured_sites: dict[str, list[list[int]]]


class _Output(NamedTuple):
    state: State
    records: Records


def _unrolled(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """Return a circuit with the operations of its subcircuits in their place."""
    if any(isinstance(operation.untagged, cirq.CircuitOperation) for operation in circuit.all_operations()):
        return cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
    return circuit


def _split_off_measurements(circuit: cirq.AbstractCircuit, qudits: Sequence[cirq.Qid]) -> _Split:
    """A measurement with readout errors is left among the gates, where it is refused."""
    gates = []
    measured_sites = defaultdict(list)
    measured: set[cirq.Qid] = set()
    for operation in circuit.all_operations():
        gate = operation.gate
        if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask) and not gate.confusion_map:
            measured_sites[gate.key].append([qudits.index(qudit) for qudit in operation.qubits])
            measured.update(operation.qubits)
        elif measured and measured.intersection(operation.qubits):
            raise NotSupported(f"the sector simulator measures only at the end, but {operation} comes later")
        else:
            gates.append(operation)
    return _Split(gates, measured_sites)


def _kind_of_gate(operation: cirq.Operation) -> str:
    if is_gray(operation):
        return _GRAY
    return _TWO_SITE if is_two_site(operation) else _OTHER


def _after_gates(
    vector: np.ndarray, sector: Sector, gates: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]
) -> State:
    """Return the state that gates make of a sector's vector, which is overwritten."""
    two_site_action = functools.cache(lambda: TwoSiteAction(sector))  # whose tables most circuits do not need
    for kind, operations in itertools.groupby(gates, _kind_of_gate):
        if kind == _GRAY:
            moves, rotations = gray_run(list(operations), qudits)
            rotate(vector, *matched_pairs(moves, sector), rotations)
            continue
        if kind == _TWO_SITE:
            for stage in stages_of(operations, qudits):
                for pairs, matrices in stage.batches():
                    two_site_action().apply(vector, pairs, matrices)
            continue
        for operation in operations:
            if operation.qubits:
                sites = [qudits.index(qudit) for qudit in operation.qubits]
                vector = ConservingGate(operation, sites).apply(vector, sector)
            else:  # a global phase
                vector *= cirq.unitary(operation)[0, 0]
    return State(sector, vector)


def _final_state(gates: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid], start: State | None) -> State:
    """Run gates from a given state, or else from |0...0>. The first of them then choose the sector."""
    dimension = qudits[0].dimension
    if start is not None:
        if start.sector.sites != len(qudits) or start.sector.levels != dimension:
            raise InputError(f"the initial state, of {start.sector}, does not fit the circuit's qudits")
        return _after_gates(start.amplitudes.copy(), start.sector, gates, qudits)

    digits, phase, later_gates = split_start(gates, qudits)
    sector = sector_of_digits(digits, dimension)
    require_room(sector, _BYTES_PER_AMPLITUDE, "the simulation")
    vector = np.zeros(sector.dimension, dtype=complex)
    vector[sector.index(digits)] = phase
    return _after_gates(vector, sector, later_gates, qudits)


def _as_start(initial_state: object) -> State | None:
    """Return the state that Cirq's argument `initial_state` names, or None for |0...0>."""
    if initial_state is None or isinstance(initial_state, State):
        return initial_state
    if np.array_equal(initial_state, 0):  # type: ignore[arg-type]
        return None
    raise InputError("the sector simulator starts from |0...0> or from a bethevqe State")


class SectorSimulator(cirq.SimulatesSamples, cirq.SimulatesFinalState[SectorResult]):
    """A Cirq simulator and sampler that keeps the D amplitudes of one sector, in place of all d^n.

    It takes circuits that shift |0...0> to one ditstring, then conserve its digit sum, and measure last. Gray gates
    run in a compiled kernel, and so do other small gates that conserve the sum.

    `simulate(circuit).state` is the output as a `State`. `run(circuit, repetitions=...)` samples it. On qudits, read
    that result's `measurements`, since Cirq's `histogram` and `data` take digits for bits.

    Args:
        seed: Fixes the samples: a whole number or a NumPy Generator. By default they differ from run to run.

    Raises:
        InputError: If the seed is invalid. Its methods raise it for a gate that leaves the sector or follows a
            measurement, and for a sector that does not fit in memory.

    Example:
        One magnon on 50 sites has 50 amplitudes, where a full state vector has 2^50.

        >>> import bethevqe as bv
        >>> circuit = bv.gray_circuit(bv.dicke_state(50, magnons=1))
        >>> output = bv.SectorSimulator().simulate(circuit).state
        >>> output.amplitudes.shape
        (50,)
        >>> print(f"{abs(output.amplitudes[0]) ** 2:.6f}")
        0.020000
    """

    def __init__(self, seed: int | np.random.Generator | None = None) -> None:
        if not isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None):
            seed = whole_number("seed", seed, 0)
        self._random = np.random.default_rng(seed)

    def _simulate(
        self, circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList, start: State | None, shots: int
    ) -> _Output:
        circuit = _unrolled(circuit)
        qudits = chain_qudits(circuit, order)
        gates, measured_sites = _split_off_measurements(circuit, qudits)
        state = _final_state(gates, qudits, start)
        if not measured_sites:
            return _Output(state, {})

        require_memory(shots * (_BYTES_PER_SHOT + _BYTES_PER_DIGIT_READ * len(qudits)), f"{shots:,} shots")
        ranks = self._random.choice(len(state.amplitudes), shots, p=np.abs(state.amplitudes) ** 2)
        digits = basis(state.sector)[ranks]
        records = {}
        for key, measurements in measured_sites.items():
            records[key] = np.stack([digits[:, sites] for sites in measurements], axis=1)
        return _Output(state, records)

    def _run(self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int) -> Records:
        resolved = cirq.resolve_parameters(circuit, param_resolver)
        return self._simulate(resolved, cirq.QubitOrder.DEFAULT, None, repetitions).records

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: object = None,
    ) -> Iterator[SectorResult]:
        """Yield the result for each set of parameters. `initial_state` may be a bethevqe State."""
        start = _as_start(initial_state)
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(as_circuit(program), resolver)
            state, records = self._simulate(circuit, qubit_order, start, shots=1)
            last_readings = {key: record[0, -1] for key, record in records.items()}
            yield SectorResult(resolver, last_readings, state, chain_qudits(circuit, qubit_order))
