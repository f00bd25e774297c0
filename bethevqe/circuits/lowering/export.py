"""Circuits for other tools: Cirq JSON of stock gates, OpenQASM, and drawings."""

import json
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.gates import GivensGate, GrayGate, GrayLadder, controlled
from bethevqe.circuits.lowering.decomposition import decompose, is_lowered
from bethevqe.circuits.preparation import as_circuit
from bethevqe.errors import InputError
from bethevqe.io.files import FORMAT
from bethevqe.runtime.console import can_show
from bethevqe.runtime.memory import require_memory
from bethevqe.version import __version__

_HEADER = f"bethevqe {__version__}, format {FORMAT}"
_MOST_DRAWN = 2000  # moments
_JSON_BYTES_PER_GATE = 60_000


def separate_gates(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return the circuit with each single-gate ladder opened into its Gray gates."""
    moments: list[cirq.Moment] = []
    for moment in circuit:
        ladders = [operation for operation in moment if isinstance(operation.gate, GrayLadder)]
        if len(ladders) < len(moment):
            moments.append(
                cirq.Moment(operation for operation in moment if operation not in ladders) if ladders else moment
            )
        moments += [cirq.Moment.from_ops(gate) for ladder in ladders for gate in cirq.decompose_once(ladder)]
    return cirq.Circuit.from_moments(*moments)


def _length(circuit: cirq.AbstractCircuit) -> int:
    gates = (operation.gate for operation in circuit.all_operations())
    return len(circuit) + sum(len(gate.moves) for gate in gates if isinstance(gate, GrayLadder))


def _stock(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    for part in cirq.decompose_once(operation) if isinstance(operation.gate, GrayGate) else [operation]:
        gate = part.gate
        inner = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
        # Cirq's JSON keeps matrices whole, but drops the dimension of its own qudit shift.
        if isinstance(inner, GivensGate) or (isinstance(inner, cirq.XPowGate) and inner.dimension > 2):
            d, unitary = inner.dimension, cirq.unitary(inner)
            matrix = cirq.MatrixGate(np.where(np.abs(unitary) > 1e-15, unitary, 0), qid_shape=(d,))
            values = next(iter(gate.control_values.expand())) if isinstance(gate, cirq.ControlledGate) else ()
            part = (controlled(matrix, values, d) if values else matrix).on(*part.qubits)
        yield part


def to_cirq_json(circuit: cirq.AbstractCircuit) -> str:
    """Return Cirq JSON that `cirq.read_json` opens without bethevqe: each Gray gate as the paper's three."""
    circuit = as_circuit(circuit)
    if cirq.is_parameterized(circuit):
        raise InputError("the circuit still holds symbols; resolve them first")
    require_memory(_JSON_BYTES_PER_GATE * _length(circuit), "the circuit as JSON")
    stock = cirq.Circuit(part for operation in separate_gates(circuit).all_operations() for part in _stock(operation))
    data = json.loads(cirq.to_json(stock, indent=None))
    return json.dumps({**data, "format": FORMAT, "version": __version__}) + "\n"


def to_qasm(circuit: Any, *, encoding: str = "binary", multiplex: bool = False) -> str:
    """Return OpenQASM 2 of `u3` and `cx` gates. The sites' qubits come first, then the ancillas."""
    if getattr(circuit, "encoding", None):  # what `prepare` returns
        encoding, multiplex = circuit.encoding, circuit.multiplex
    circuit = as_circuit(circuit)
    lowered = circuit.unfreeze() if is_lowered(circuit) else decompose(circuit, encoding=encoding, multiplex=multiplex)
    lowered[0] = cirq.Moment(operation for operation in lowered[0] if operation.qubits)  # QASM has no global phase
    return lowered.to_qasm(header=f"{_HEADER}, {encoding} encoding", precision=17)


def drawable(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return a circuit of separate gates, unless it is too long to draw."""
    circuit = as_circuit(circuit)
    if _length(circuit) > _MOST_DRAWN:
        raise InputError(f"a drawing takes up to {_MOST_DRAWN:,} steps, and this circuit has {_length(circuit):,}")
    return separate_gates(circuit)


def draw(circuit: cirq.AbstractCircuit, *, svg: bool = False) -> str:
    """Return a text diagram or an SVG image, with the paper's sharp and flat for the two targets.

    Where the standard output cannot show them, the text is in ASCII, with # and b.
    """
    opened = drawable(circuit)
    if not svg:
        return opened.to_text_diagram(transpose=len(opened) > 8, use_unicode_characters=can_show("♯♭─│┼†π"))
    from cirq.contrib.svg import circuit_to_svg

    return f"{circuit_to_svg(opened)}\n<!-- {_HEADER} -->\n"
