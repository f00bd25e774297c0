"""Any Cirq sampler of qubits, with its device or its gate set if it has one."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import cirq
import networkx
import numpy as np
from cirq.transformers.gauge_compiling import CZGaugeTransformer

from bethevqe.errors import InputError
from bethevqe.execution.devices.base import (
    BASIS_CHANGES,
    FEW_QUBITS,
    Counts,
    Description,
    NativeGate,
    Placed,
    QubitBackend,
    Skeleton,
    Ticket,
    counted,
    skeleton,
)
from bethevqe.execution.devices.calibration import Calibration, Errors, calibrated_errors
from bethevqe.execution.devices.cz_layers import cz_layers, is_short_already, pieces
from bethevqe.execution.devices.lines import best_line, gate_cost, readout_cost
from bethevqe.execution.devices.placement import best_start, routed

CirqTarget = cirq.Device | cirq.CompilationTargetGateset | None  # None allows any gates on all pairs

_ANY_NUMBER_OF_QUBITS = 10**6  # stands for the size of a device that has no graph of its qubits
_UNKNOWN_ERROR = 1e-9  # without a calibration. It is the same for all pairs, so that the fewest gates win
_COHERENT_WEIGHT = 3  # in placing: over many gates a coherent error adds up faster than a random one
_KEY = "m"  # of a circuit's one measurement


def _gate_set(target: CirqTarget) -> cirq.CompilationTargetGateset | None:
    """Return the gates to compile to. Providers keep them in different places, and CZ gates are the usual ones."""
    if target is None:
        return None
    metadata = getattr(target, "metadata", None)
    candidates = [
        target,
        *getattr(metadata, "compilation_target_gatesets", ()),
        getattr(metadata, "gateset", None),
        getattr(target, "gateset", None),
    ]
    for candidate in candidates:
        if isinstance(candidate, cirq.CompilationTargetGateset):
            return candidate
    return cirq.CZTargetGateset()


def _graph(target: CirqTarget) -> networkx.Graph | None:
    """Return which qubits are coupled, or None if all are."""
    graph = getattr(getattr(target, "metadata", None), "nx_graph", None)
    if graph is None:
        return None
    return graph.to_undirected()


def _placing_costs(graph: networkx.Graph, calibration: Calibration) -> Errors:
    """Return the errors by which qubits are chosen. A pair without a calibration counts as the worst that has one."""
    known = calibrated_errors(calibration, coherent_weight=_COHERENT_WEIGHT)
    worst = max(known.values(), default=_UNKNOWN_ERROR)
    return dict.fromkeys(map(frozenset, graph.edges), worst) | known


def _as_euler_rotations(operation: cirq.Operation, _moment: int) -> cirq.OP_TREE:
    """Write a one-qubit gate as rotations about z, y and z. Every sampler knows those, and the CNOTs between them."""
    if len(operation.qubits) == 2:
        return operation
    first, tilt, last = cirq.deconstruct_single_qubit_matrix_into_angles(cirq.unitary(operation))
    return [gate.on(*operation.qubits) for gate in (cirq.rz(first), cirq.ry(tilt), cirq.rz(last))]


def _inverse(operation: cirq.Operation) -> cirq.Operation:
    if operation.gate == cirq.CZ:  # its own inverse, which Cirq would write as CZ**-1
        return operation
    return operation**-1


class CirqBackend(QubitBackend):
    """A device that Cirq drives.

    Args:
        description: The words for it.
        sampler: Returns the sampler for a job's seed. It is None in a subclass that runs its jobs otherwise.
        target: What the circuits are routed and compiled for.
        calibration: The errors by which the device's best qubits are chosen.
    """

    def __init__(
        self,
        description: Description,
        sampler: Callable[[int], cirq.Sampler] | None,
        target: CirqTarget = None,
        calibration: Calibration | None = None,
    ) -> None:
        self._graph = _graph(target)
        super().__init__(description, _ANY_NUMBER_OF_QUBITS if self._graph is None else len(self._graph))
        self._sampler = sampler
        self._target = target
        self._gates = _gate_set(target)
        self._calibration = calibration or {}
        self._errors = calibrated_errors(self._calibration, coherent_weight=0)
        self._line = functools.cache(self._best_line)
        self._start = functools.cache(self._best_start)
        self._basis_change = functools.cache(self._compiled_basis_change)

    def _best_line(self, shape: Skeleton) -> list[cirq.Qid] | None:
        assert self._graph is not None
        errors = _placing_costs(self._graph, self._calibration)
        pair_costs = {frozenset(pair): gate_cost(errors[frozenset(pair)]) for pair in self._graph.edges}
        qubit_costs = {qubit: readout_cost(errors.get(frozenset([qubit]), 0)) for qubit in sorted(self._graph)}
        return best_line(shape, pair_costs, qubit_costs)

    def _best_start(self, shape: Skeleton) -> list[cirq.Qid]:
        return best_start(shape, self._graph, _placing_costs(self._graph, self._calibration))

    def _compiled_basis_change(self, wire: cirq.Qid, letter: str) -> cirq.Circuit:
        return self._compiled(cirq.Circuit(cirq.MatrixGate(BASIS_CHANGES[letter]).on(wire)))

    def _compiled(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        if self._gates is None:
            return cirq.Circuit(cirq.map_operations_and_unroll(circuit, _as_euler_rotations).all_operations())
        compiled = cirq.optimize_for_target_gateset(circuit, gateset=self._gates)
        self._validate(compiled)
        return compiled

    def _validate(self, circuit: cirq.Circuit) -> None:
        if not isinstance(self._target, cirq.Device):
            return
        try:
            self._target.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{self.name} refuses the compiled circuit: {error}") from None

    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Lay a line or a ring on the best such qubits, and route all else with RouteCQC. Then compile."""
        wires = sorted(circuit.all_qubits())
        self.require_room(len(wires))
        shape = skeleton(circuit)
        operations = [operation for operation in circuit.all_operations() if operation.qubits]  # without the phase

        line = wires if self._graph is None else self._line(shape)
        if line is None:
            start = dict(zip(wires, self._start(shape), strict=True))
            with_swaps, end = routed(cirq.Circuit(operations), self._graph, start)
            native = self._compiled(with_swaps)
            wires = [end[wire] for wire in wires]
        else:
            on_device = dict(zip(wires, line, strict=True))
            native = self._compiled_in_place([operation.transform_qubits(on_device) for operation in operations], shape)
            wires = line

        pairs = [operation.qubits for operation in native.all_operations() if len(operation.qubits) == 2]
        return Placed(native, tuple(wires), [NativeGate(pair, self._errors[frozenset(pair)]) for pair in pairs])

    def _compiled_in_place(self, operations: list[cirq.Operation], shape: Skeleton) -> cirq.Circuit:
        """Compile gates that need no routing. Cirq takes seconds to find that a brick wall cannot be shortened."""
        if isinstance(self._gates, cirq.CZTargetGateset) and is_short_already(operations, shape):
            native = cz_layers(operations)
            self._validate(native)
            return native
        return self._compiled(cirq.Circuit(operations))

    def _inverse_moment(self, moment: cirq.Moment) -> cirq.Circuit:
        inverse = cirq.Circuit.from_moments(cirq.Moment.from_ops(*map(_inverse, moment)))
        if self._gates is None or self._gates.validate(inverse):
            return inverse
        return self._compiled(inverse)

    def folded(self, placed: Placed) -> Placed:
        """Mirror each piece moment by moment, so that idle times triple too."""
        moments = list(placed.circuit)
        whole: list[cirq.Moment] = []
        for piece in [moments] if len(placed.wires) <= FEW_QUBITS else pieces(moments):
            backwards = [inverse for moment in reversed(piece) for inverse in self._inverse_moment(moment)]
            self._validate(cirq.Circuit.from_moments(*backwards))
            whole += [*piece, *backwards, *piece]
        return dataclasses.replace(placed, circuit=cirq.Circuit.from_moments(*whole))

    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Let Cirq twirl a circuit of CZ gates, and merge the Paulis into their neighbours. Others stay as they are."""
        if not isinstance(self._gates, cirq.CZTargetGateset):
            return placed
        twirled = CZGaugeTransformer(placed.circuit, prng=np.random.default_rng(seed))
        return dataclasses.replace(placed, circuit=cirq.merge_single_qubit_moments_to_phxz(twirled))

    def measured(self, placed: Placed | None, wires: Sequence[cirq.Qid], basis: str) -> cirq.Circuit:
        """Return the circuit, with one measurement of all wires in its last moment."""
        changes = [self._basis_change(wire, letter) for wire, letter in zip(wires, basis, strict=True) if letter != "Z"]
        readout = cirq.Circuit.zip(*changes) + cirq.Circuit(cirq.measure(*wires, key=_KEY))
        self._validate(readout)
        preparation = placed.circuit if placed else ()
        return cirq.Circuit.from_moments(*preparation, *readout)

    def run(self, circuits: Sequence[cirq.Circuit], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job. A Cirq sampler gives no id by which to fetch it later."""
        assert self._sampler is not None
        results = self._sampler(seed).run_batch(circuits, repetitions=shots)
        return [counted(result.measurements[_KEY]) for (result,) in results]
