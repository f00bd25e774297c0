"""Any Cirq sampler of qubits, with its device or its gate set if it has one."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
from cirq.transformers.gauge_compiling import CZGaugeTransformer

from bethevqe.errors import InputError
from bethevqe.execution.devices.base import TURNS, Counts, Placed, QubitBackend, Ticket, skeleton
from bethevqe.execution.devices.placement import best_start, routed

_UNKNOWN_ERROR = 1e-9  # the same for all pairs, so that the fewest gates win
_COHERENT = 3  # a coherent error's weight in placing: over many gates it adds up faster than a random one


def _gate_set(device: Any) -> cirq.CompilationTargetGateset | None:
    metadata = getattr(device, "metadata", None)
    named = [getattr(owner, "gateset", None) for owner in (metadata, device)]
    found = [device, *getattr(metadata, "compilation_target_gatesets", ()), *named]
    usual = None if device is None else cirq.CZTargetGateset()
    return next((each for each in found if isinstance(each, cirq.CompilationTargetGateset)), usual)


def _errors(calibration: Mapping[str, Mapping[tuple, list]], coherent: float) -> dict[frozenset, float]:
    """Read the errors of gates and readout from a calibration in Google's form."""
    errors: dict[frozenset, float] = defaultdict(float)
    for metric, values in calibration.items():
        for qubits, (value, *_) in values.items():
            if metric.endswith(("p00_error", "p11_error")):
                errors[frozenset(qubits)] += value / 2
            elif metric.startswith("two_qubit_parallel") and metric.endswith("xeb_pauli_error_per_cycle"):
                errors[frozenset(qubits)] = max(errors[frozenset(qubits)], value)
    for metric, values in calibration.items():
        for qubits, (angle, *_) in values.items() if "entangler" in metric else ():
            errors[frozenset(qubits)] += coherent * angle**2 / (2 if "theta" in metric else 5)
    return errors


def _rotations(operation: cirq.Operation, _: int) -> cirq.OP_TREE:
    """Write a gate in rotations about z and y and in CNOTs, which every sampler knows."""
    if len(operation.qubits) == 2:
        return operation
    first, tilt, last = cirq.deconstruct_single_qubit_matrix_into_angles(cirq.unitary(operation))
    return [gate.on(*operation.qubits) for gate in (cirq.rz(first), cirq.ry(tilt), cirq.rz(last))]


class CirqBackend(QubitBackend):
    """`sampler` gives the sampler for a job's seed. Without a device, all qubits are connected."""

    def __init__(
        self, name: str, sampler: Callable[[int], cirq.Sampler], device: Any = None, calibration: Any = None
    ) -> None:
        self.name, self._sampler, self._gates = name, sampler, _gate_set(device)
        self._device = device if isinstance(device, cirq.Device) else None
        self._graph = getattr(getattr(device, "metadata", None), "nx_graph", None)
        self.qubits = 10**6 if self._graph is None else len(self._graph)
        self._errors, costs = _errors(calibration or {}, 0), _errors(calibration or {}, _COHERENT)
        if self._graph is not None:
            self._graph, unknown = self._graph.to_undirected(), max(costs.values(), default=_UNKNOWN_ERROR)
            costs = dict.fromkeys(map(frozenset, self._graph.edges), unknown) | costs
        self._start = functools.cache(lambda shape: best_start(shape, self._graph, costs))
        self._turn = functools.cache(
            lambda wire, letter: self._native(cirq.Circuit(cirq.MatrixGate(TURNS[letter])(wire)))
        )

    def _native(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        if self._gates is None:
            return cirq.Circuit(cirq.map_operations_and_unroll(circuit, _rotations).all_operations())
        return self._validated(cirq.optimize_for_target_gateset(circuit, gateset=self._gates))

    def _validated(self, circuit: cirq.Circuit) -> cirq.Circuit:
        try:
            if self._device:
                self._device.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{self.name} refuses the compiled circuit: {error}") from None
        return circuit

    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Route with RouteCQC, and compile to the device's target gate set."""
        wires = sorted(circuit.all_qubits())
        self.require_qubits(len(wires))
        body: cirq.AbstractCircuit = cirq.Circuit(each for each in circuit.all_operations() if each.qubits)
        if self._graph is not None:
            body, end = routed(body, self._graph, dict(zip(wires, self._start(skeleton(circuit)), strict=True)))
            wires = [end[wire] for wire in wires]
        native = self._native(body)
        pairs = [frozenset(each.qubits) for each in native.all_operations() if len(each.qubits) == 2]
        return Placed(native, tuple(wires), len(pairs), math.prod(1 - self._errors[pair] for pair in pairs))

    def _inverse(self, moment: cirq.Moment) -> cirq.Circuit:
        inverse = cirq.Circuit.from_moments(cirq.Moment.from_ops(*(o if o.gate == cirq.CZ else o**-1 for o in moment)))
        return inverse if self._gates is None or self._gates.validate(inverse) else self._native(inverse)

    def folded(self, placed: Placed) -> Placed:
        """Mirror the circuit moment by moment, so that idle times triple too."""
        back = cirq.Circuit.from_moments(*(each for moment in placed.circuit[::-1] for each in self._inverse(moment)))
        whole = cirq.Circuit.from_moments(*placed.circuit, *self._validated(back), *placed.circuit)
        return dataclasses.replace(placed, circuit=whole)

    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Let Cirq twirl a circuit of CZ gates, and merge the Paulis into their neighbours. Others stay as they are."""
        if not isinstance(self._gates, cirq.CZTargetGateset):
            return placed
        twirled = CZGaugeTransformer(placed.circuit, prng=np.random.default_rng(seed))
        return dataclasses.replace(placed, circuit=cirq.merge_single_qubit_moments_to_phxz(twirled))

    def measured(self, placed: Placed | None, wires: Sequence[Any], basis: str) -> cirq.Circuit:
        """Return the circuit, with one measurement of the key "m"."""
        turns = [self._turn(wire, letter) for wire, letter in zip(wires, basis, strict=True) if letter != "Z"]
        last = cirq.Circuit.zip(*turns) + cirq.Circuit(cirq.measure(*wires, key="m"))
        return cirq.Circuit.from_moments(*(placed.circuit if placed else ()), *self._validated(last))

    def run(self, circuits: Sequence[cirq.Circuit], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job."""
        return [
            _counted(result.measurements["m"])
            for (result,) in self._sampler(seed).run_batch(circuits, repetitions=shots)
        ]


def _counted(bits: np.ndarray) -> Counts:
    rows, counts = np.unique(
        np.ascontiguousarray(bits + ord("0"), np.uint8).view(f"S{bits.shape[1]}"), return_counts=True
    )
    return {row.decode(): count for row, count in zip(rows.tolist(), counts.tolist(), strict=True)}
