"""Choose a Cirq device's qubits and routes, by trying Cirq's router on its best patches.

A patch is a connected set of as many qubits as the circuit has. The circuit is laid on a patch in a random order, and
routed forwards and backwards in turn. Each pass starts where the last has left the qubits, which improves the order.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cirq
import networkx

from bethevqe.errors import TooLarge
from bethevqe.execution.devices.base import Skeleton
from bethevqe.execution.devices.calibration import Errors

QubitMap = dict[cirq.Qid, cirq.Qid]  # from the circuit's qubits to the device's

# These trade the error of the routed circuit against the time of the search, which grows with their product.
_PATCHES = 6  # the best ones are tried
_ORDERS = 4  # random ones on each patch
_PASSES = 3  # forwards and backwards from each order
_MOST_GATES_ROUTED = 5000  # forwards, in all trials together. A long circuit gets fewer trials

# A qubit's cost in a patch is the summed error of its m gates into the patch, over m^1.5. The power 1 would give their
# mean error. A higher one prefers qubits with several such gates, which make the routes shorter.
_CONNECTIVITY_POWER = 1.5
_GATES_PER_READOUT = 10  # a qubit is read once, and takes part in many gates
_GATES_OF_ANY_UNITARY = 3  # CZ gates that make any unitary on two qubits. A swap takes them all


class Routed(NamedTuple):
    """A circuit with swaps on a device's qubits, and where each of its own qubits ends."""

    circuit: cirq.AbstractCircuit
    end: QubitMap


class _Rated(NamedTuple):
    """Some qubits of the device, in order. The lowest cost sorts first."""

    cost: float
    qubits: list[cirq.Qid]


def _cost_in_patch(qubit: cirq.Qid, patch: Sequence[cirq.Qid], graph: networkx.Graph, errors: Errors) -> float:
    gate_errors = [errors[frozenset((qubit, neighbour))] for neighbour in graph[qubit] if neighbour in patch]
    readout_error = errors.get(frozenset([qubit]), 0)
    return sum(gate_errors) / len(gate_errors) ** _CONNECTIVITY_POWER + readout_error / _GATES_PER_READOUT


def _grown_patch(first: cirq.Qid, size: int, graph: networkx.Graph, errors: Errors) -> list[cirq.Qid] | None:
    """Grow a patch from one qubit, always by its cheapest neighbour. Return None if too few are connected to it."""
    patch = [first]
    while len(patch) < size:
        border = {neighbour for qubit in patch for neighbour in graph[qubit]} - set(patch)
        if not border:
            return None
        patch.append(min(sorted(border), key=lambda qubit: _cost_in_patch(qubit, patch, graph, errors)))
    return patch


def _best_patches(size: int, graph: networkx.Graph, errors: Errors) -> list[list[cirq.Qid]]:
    rated = {}
    for first in sorted(graph):
        patch = _grown_patch(first, size, graph, errors)
        if patch is None:
            continue
        cost = 0.0
        if size > 1:
            cost = sum(_cost_in_patch(qubit, patch, graph, errors) for qubit in patch)
        rated[frozenset(patch)] = _Rated(cost, patch)
    if not rated:
        raise TooLarge(f"the circuit takes {size} qubits, and the device has no {size} that are connected")
    return [patch.qubits for patch in sorted(rated.values())[:_PATCHES]]


class _Router(cirq.RouteCQC):
    """Cirq 1.7 fails where no two swaps are disjoint. None lets it go on to its last strategy."""

    @classmethod
    def _choose_pair_of_swaps(cls, *arguments: Any) -> Any:  # type: ignore[override]
        try:
            return super()._choose_pair_of_swaps(*arguments)
        except IndexError:
            return None


def routed(circuit: cirq.AbstractCircuit, graph: networkx.Graph, start: QubitMap) -> Routed:
    """Add swaps to a circuit, within the qubits that it starts on."""
    router = _Router(graph.subgraph(start.values()).copy())
    with_swaps, _, moved = router.route_circuit(circuit, initial_mapper=cirq.HardCodedInitialMapper(start))
    return Routed(with_swaps, {qubit: moved[place] for qubit, place in start.items()})


@dataclass(eq=False)
class _Block:
    """Consecutive gates on one pair of qubits, which the compiler merges."""

    native_gates: int = 0


def _summed_error(circuit: cirq.AbstractCircuit, errors: Errors) -> float:
    """Add up the errors of the native gates that a routed circuit of two-qubit gates will be compiled to."""
    total = 0.0
    last_block: dict[cirq.Qid, _Block] = {}
    for operation in circuit.all_operations():
        first, second = operation.qubits
        block = last_block.get(first)
        if block is None or block is not last_block.get(second):
            block = last_block[first] = last_block[second] = _Block()
        own_gates = _GATES_OF_ANY_UNITARY if operation.gate == cirq.SWAP else 1
        added = min(own_gates, _GATES_OF_ANY_UNITARY - block.native_gates)
        block.native_gates += added
        total += added * errors[frozenset((first, second))]
    return total


def best_start(shape: Skeleton, graph: networkx.Graph, errors: Errors) -> list[cirq.Qid]:
    """Return the device's qubit on which each of a circuit's qubits should start. It is the same in every run."""
    qubits = cirq.LineQubit.range(shape.qubits)
    gates = [cirq.CZ(qubits[first], qubits[second]) for first, second in shape.pairs]
    forwards = cirq.Circuit(gates)
    backwards = cirq.Circuit(gates[::-1])
    patches = _best_patches(shape.qubits, graph, errors) * _ORDERS
    affordable = max(1, _MOST_GATES_ROUTED // (1 + len(gates) * _PASSES))

    shuffler = random.Random(0)
    trials = []
    for patch in patches[:affordable]:
        start: QubitMap = dict(zip(qubits, shuffler.sample(patch, len(patch)), strict=True))
        for _ in range(_PASSES):
            circuit, end = routed(forwards, graph, start)
            trials.append(_Rated(_summed_error(circuit, errors), list(start.values())))
            start = routed(backwards, graph, end).end
    return min(trials).qubits
