"""Choose a Cirq device's qubits and routes, by trying Cirq's router on its best patches."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import networkx

from bethevqe.errors import TooLarge
from bethevqe.execution.devices.base import Skeleton

Errors = Mapping[frozenset, float]  # of a pair's gate, and of a qubit's readout

_PATCHES, _ORDERS, _PASSES = 6, 4, 3
_EFFORT = 5000  # gates routed in all trials together, past which they are thinned out


def _patches(graph: networkx.Graph, size: int, errors: Errors) -> list[list[cirq.Qid]]:
    """Grow a patch from each qubit, by the neighbour with the best gates into it. More gates make shorter routes."""

    def cost(qubit: cirq.Qid, patch: Sequence[cirq.Qid]) -> float:
        gates = [errors[frozenset((qubit, other))] for other in graph[qubit] if other in patch]
        return sum(gates) / len(gates) ** 1.5 + errors.get(frozenset([qubit]), 0) / 10

    found = {}
    for first in sorted(graph):
        patch = [first]
        while len(patch) < size and (border := sorted({q for p in patch for q in graph[p]} - set(patch))):
            patch.append(min(border, key=lambda qubit: cost(qubit, patch)))
        if len(patch) == size:
            found[frozenset(patch)] = sum(cost(qubit, patch) for qubit in patch if size > 1), patch
    if not found:
        raise TooLarge(f"the device has no {size} qubits that are connected")
    return [patch for _, patch in sorted(found.values())[:_PATCHES]]


class _Router(cirq.RouteCQC):
    """Cirq 1.7 fails where no two swaps are disjoint. None lets it go on to its last strategy."""

    @classmethod
    def _choose_pair_of_swaps(cls, *arguments: Any) -> Any:  # type: ignore[override]
        try:
            return super()._choose_pair_of_swaps(*arguments)
        except IndexError:
            return None


def routed(circuit: cirq.AbstractCircuit, graph: networkx.Graph, start: dict) -> tuple[cirq.AbstractCircuit, dict]:
    """Return a circuit with swaps, within the qubits that it starts on, and where each of its qubits ends."""
    router = _Router(graph.subgraph(start.values()).copy())
    result, _, moved = router.route_circuit(circuit, initial_mapper=cirq.HardCodedInitialMapper(start))
    return result, {qubit: moved[place] for qubit, place in start.items()}


def _error(circuit: cirq.AbstractCircuit, errors: Errors) -> float:
    """Add up the gates' errors. A swap is three gates, and the compiler makes any run on one pair three at most."""
    total, runs = 0.0, dict[cirq.Qid, list[Any]]()
    for operation in circuit.all_operations():
        a, b = operation.qubits
        if a not in runs or runs[a] is not runs.get(b):
            runs[a] = runs[b] = [0]
        added = min(3 if operation.gate == cirq.SWAP else 1, 3 - runs[a][0])
        runs[a][0] += added
        total += added * errors[frozenset((a, b))]
    return total


def best_start(shape: Skeleton, graph: networkx.Graph, errors: Errors) -> list[cirq.Qid]:
    """Return the device's qubit for each of the circuit's. Routing it backwards in turn improves on a random order."""
    qubits, chance, trials = cirq.LineQubit.range(shape[0][0]), random.Random(0), []
    gates = [cirq.CZ(qubits[a], qubits[b]) for a, b in shape[1:]]
    forwards, backwards = cirq.Circuit(gates), cirq.Circuit(gates[::-1])
    patches = _patches(graph, len(qubits), errors)
    for patch in (patches * _ORDERS)[: max(1, _EFFORT // (1 + len(gates) * _PASSES))]:
        start = dict(zip(qubits, chance.sample(patch, len(patch)), strict=True))
        for _ in range(_PASSES):
            circuit, end = routed(forwards, graph, start)
            trials.append((_error(circuit, errors), list(start.values())))
            start = routed(backwards, graph, end)[1]
    return min(trials)[1]
