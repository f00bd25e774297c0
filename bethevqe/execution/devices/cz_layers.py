"""Circuits of Cirq's as layers: a quick compiler to CZ gates, and the pieces in which a wide circuit is folded."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from bethevqe.execution.devices.base import BASIS_CHANGES, Skeleton
from bethevqe.execution.simulators.shallow.sweep import block_numbers

_GATES_OF_ANY_UNITARY = 3  # CZ gates that make any unitary on two qubits
_ROUNDING = 1e-10  # within which a one-qubit gate is a mere phase, and is left out
_HADAMARD = BASIS_CHANGES["X"]


def is_short_already(operations: Sequence[cirq.Operation], shape: Skeleton) -> bool:
    """Tell whether a line or a ring joins pairs only by CNOT and CZ, and by no more in a row than any unitary takes."""
    if not (shape.is_line or shape.is_ring):
        return False
    if any(len(each.qubits) == 2 and each.gate not in (cirq.CNOT, cirq.CZ) for each in operations):
        return False
    return max(Counter(block_numbers(shape.pairs)).values(), default=0) <= _GATES_OF_ANY_UNITARY


def _as_one_gate(qubit: cirq.Qid, unitary: np.ndarray) -> list[cirq.Operation]:
    if abs(unitary[0, 1]) < _ROUNDING and abs(unitary[0, 0] - unitary[1, 1]) < _ROUNDING:
        return []
    return [cirq.PhasedXZGate.from_matrix(unitary).on(qubit)]


def cz_layers(operations: Sequence[cirq.Operation]) -> cirq.Circuit:
    """Return CNOT, CZ and one-qubit gates as moments of PhasedXZ and of CZ gates in turn, each as early as can be."""
    waiting: dict[cirq.Qid, np.ndarray] = defaultdict(lambda: np.eye(2))
    layers_done: dict[cirq.Qid, int] = defaultdict(int)
    moments: dict[int, list[cirq.Operation]] = defaultdict(list)
    for operation in operations:
        if len(operation.qubits) == 1:
            (qubit,) = operation.qubits
            waiting[qubit] = cirq.unitary(operation) @ waiting[qubit]
            continue

        control, target = operation.qubits
        is_cnot = operation.gate == cirq.CNOT  # which is a CZ between two Hadamard gates on its target
        if is_cnot:
            waiting[target] = _HADAMARD @ waiting[target]
        layer = max(layers_done[control], layers_done[target])
        for qubit in operation.qubits:
            moments[2 * layer] += _as_one_gate(qubit, waiting[qubit])
            del waiting[qubit]
            layers_done[qubit] = layer + 1
        moments[2 * layer + 1].append(cirq.CZ(control, target))
        if is_cnot:
            waiting[target] = _HADAMARD

    last = 2 * max(layers_done.values(), default=0)
    for qubit, unitary in waiting.items():
        moments[last] += _as_one_gate(qubit, unitary)
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*gates) for _, gates in sorted(moments.items()) if gates))


def pieces(moments: Sequence[cirq.Moment]) -> Iterator[list[cirq.Moment]]:
    """Cut a circuit into runs of moments, in each of which every qubit has one partner at most."""
    piece: list[cirq.Moment] = []
    pair_of: dict[cirq.Qid, frozenset[cirq.Qid]] = {}
    for moment in moments:
        pairs = [frozenset(operation.qubits) for operation in moment if len(operation.qubits) == 2]
        if any(pair_of.get(qubit, pair) != pair for pair in pairs for qubit in pair):
            yield piece
            piece = []
            pair_of = {}
        piece.append(moment)
        pair_of.update((qubit, pair) for pair in pairs for qubit in pair)
    yield piece
