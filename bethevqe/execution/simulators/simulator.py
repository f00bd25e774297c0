"""A Cirq simulator that keeps only the D amplitudes of one sector."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.lowering.decomposition import circuit_program
from bethevqe.circuits.pairs import matched_pairs, rotate, run_program
from bethevqe.circuits.preparation import (
    as_circuit,
    chain_qudits,
    gray_run,
    is_gray,
    line,
    sector_of_digits,
    split_start,
)
from bethevqe.errors import InputError, LeavesSector, whole_number
from bethevqe.execution.simulators.conserving import ConservingGate, basis
from bethevqe.hilbert.sector import Sector, dense_index, require_dense, require_room
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import State

BACKENDS = ("sector", "cirq")


def simulate(circuit: cirq.AbstractCircuit, sector: Sector, backend: str) -> np.ndarray:
    """Return the sector's amplitudes from our simulator, or from Cirq's, gate by gate in complex128."""
    if backend == "sector":
        if sector != sector.enclosing:
            with suppress(InputError):  # unless all its gates are transpositions, it passes through other contents
                program = dataclasses.replace(circuit_program(circuit), sector=sector)
                return run_program(program) * program.phase
        vector = SectorSimulator().simulate(circuit, qubit_order=line(sector)).state.amplitudes
        vector = vector if sector == sector.enclosing else vector[sector.enclosing.ranks(sector.digits())]
    else:
        require_dense(sector, 6)
        simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
        vector = simulator.simulate(circuit, qubit_order=line(sector)).final_state_vector[dense_index(sector)]
    if abs(np.linalg.norm(vector) - 1) > 1e-6:
        raise LeavesSector(f"the circuit leaves the sector {sector}; estimate it with shots")
    return vector


class SectorResult(cirq.SimulationTrialResult):
    """The end of a simulation. `state` holds the D amplitudes; measurements do not collapse it."""

    def __init__(
        self, params: cirq.ParamResolver, measurements: dict[str, np.ndarray], state: State, qudits: Sequence[cirq.Qid]
    ) -> None:
        super().__init__(params, measurements, state)
        self.state, self._qudits = state, qudits

    @property
    def qubit_map(self) -> dict[cirq.Qid, int]:
        """Each qudit's place in a ditstring."""
        return {qudit: place for place, qudit in enumerate(self._qudits)}

    def _value_equality_values_(self) -> Any:
        measured = {key: record.tolist() for key, record in self.measurements.items()}
        return self.params, measured, tuple(self._qudits), self.state.sector, self.state.amplitudes.tobytes()

    @property
    def final_state_vector(self) -> np.ndarray:
        """The state among all d^n amplitudes, as `cirq.Simulator` gives it."""
        return np.asarray(self.state)

    def __repr__(self) -> str:
        return f"SectorResult({self.state!r})"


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
        given = seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator)
        self._random = np.random.default_rng(seed if given else whole_number("seed", seed, 0))

    def _evolve(self, operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid], start: State | None) -> State:
        if start is None:
            digits, phase, operations = split_start(operations, qudits)
            sector = sector_of_digits(digits, qudits[0].dimension)
            require_room(sector, 64, "the simulation")
            vector = np.zeros(sector.dimension, dtype=complex)
            vector[sector.index(digits)] = phase
        elif (start.sector.sites, start.sector.levels) == (len(qudits), qudits[0].dimension):
            sector, vector = start.sector, start.amplitudes.copy()
        else:
            raise InputError(f"the initial state, of {start.sector}, does not fit the circuit's qudits")
        for gray, group in itertools.groupby(operations, is_gray):
            if gray:
                moves, rotations = gray_run(list(group), qudits)
                rotate(vector, *matched_pairs(moves, sector), rotations)
                continue
            for operation in group:
                if not operation.qubits:
                    vector *= cirq.unitary(operation)[0, 0]
                else:
                    vector = ConservingGate(operation, [qudits.index(q) for q in operation.qubits]).apply(
                        vector, sector
                    )
        return State(sector, vector)

    def _simulate(
        self, circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList, start: State | None, repetitions: int
    ) -> tuple[State, dict[str, np.ndarray]]:
        circuit = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None) if _is_nested(circuit) else circuit
        qudits, gates, read = chain_qudits(circuit, order), [], []
        measured: set[cirq.Qid] = set()
        for operation in circuit.all_operations():
            gate = operation.gate
            if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask) and not gate.confusion_map:
                read.append((gate.key, [qudits.index(qudit) for qudit in operation.qubits]))
                measured.update(operation.qubits)
            elif measured and measured.intersection(operation.qubits):
                raise InputError(f"the sector simulator measures only at the end, but {operation} comes later")
            else:
                gates.append(operation)
        state = self._evolve(gates, qudits, start)
        if not read:
            return state, {}
        require_memory(repetitions * (16 + 3 * len(qudits)), f"{repetitions:,} shots")
        drawn = self._random.choice(len(state.amplitudes), repetitions, p=np.abs(state.amplitudes) ** 2)
        digits = basis(state.sector)[drawn]
        return state, {key: np.stack([digits[:, sites] for k, sites in read if k == key], axis=1) for key, _ in read}

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        resolved = cirq.resolve_parameters(circuit, param_resolver)
        return self._simulate(resolved, cirq.QubitOrder.DEFAULT, None, repetitions)[1]

    def simulate_sweep_iter(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        qubit_order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT,
        initial_state: Any = None,
    ) -> Iterator[SectorResult]:
        """Yield the result for each set of parameters. `initial_state` may be a bethevqe State."""
        if not isinstance(initial_state, State) and not np.array_equal(initial_state, 0) and initial_state is not None:
            raise InputError("the sector simulator starts from |0...0> or from a bethevqe State")
        start = initial_state if isinstance(initial_state, State) else None
        for resolver in cirq.to_resolvers(params):
            circuit = cirq.resolve_parameters(as_circuit(program), resolver)
            state, records = self._simulate(circuit, qubit_order, start, 1)
            measured = {key: record[0, -1] for key, record in records.items()}
            yield SectorResult(resolver, measured, state, chain_qudits(circuit, qubit_order))


def _is_nested(circuit: cirq.AbstractCircuit) -> bool:
    return any(isinstance(operation.untagged, cirq.CircuitOperation) for operation in circuit.all_operations())
