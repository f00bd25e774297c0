"""Circuits for other tools: Cirq JSON of stock gates, OpenQASM, and drawings."""

import json
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.gates import GivensGate, GrayGate, GrayLadder, controlled
from bethevqe.circuits.lowering.decomposition import decompose, is_lowered
from bethevqe.circuits.preparation import as_circuit
from bethevqe.errors import InputError, TooLarge, notice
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
    """Return a circuit as JSON that `cirq.read_json` opens without bethevqe.

    Each Gray gate is written as three of Cirq's controlled gates: a shift, a rotation, and the shift undone.

    Args:
        circuit: A circuit or a `PreparedState`. A state, a solution or a VQE result stands for its `gray_circuit`.

    Returns:
        The JSON text.

    Raises:
        InputError: If the circuit holds unresolved symbols, or the text does not fit in memory.

    Example:
        >>> import bethevqe as bv
        >>> import cirq
        >>> text = bv.to_cirq_json(bv.dicke_state(2, magnons=1))
        >>> circuit = cirq.read_json(json_text=text)
        >>> print(cirq.dirac_notation(cirq.final_state_vector(circuit)))
        0.71|01⟩ + 0.71|10⟩
    """
    circuit = as_circuit(circuit)
    if cirq.is_parameterized(circuit):
        raise InputError("the circuit still holds symbols; resolve them first")
    require_memory(_JSON_BYTES_PER_GATE * _length(circuit), "the circuit as JSON")
    stock = cirq.Circuit(part for operation in separate_gates(circuit).all_operations() for part in _stock(operation))
    data = json.loads(cirq.to_json(stock, indent=None))
    return json.dumps({**data, "format": FORMAT, "version": __version__}) + "\n"


def to_qasm(circuit: Any, *, encoding: str = "binary", multiplex: bool = False) -> str:
    """Return a circuit as OpenQASM 2, in `u3` and `cx` gates. QASM drops the global phase.

    Args:
        circuit: What `decompose` takes, or a circuit that is on qubits already. A `PreparedState` that has an
            encoding keeps it, and the next two arguments are then ignored.
        encoding: "binary" or "unary", as in `decompose`.
        multiplex: Whether to use multiplexed rotations, as in `decompose`.

    Returns:
        The program's text. The sites' qubits come first, and then the ancillas.

    Raises:
        InputError: If `decompose` refuses the circuit.

    Example:
        >>> import bethevqe as bv
        >>> text = bv.to_qasm(bv.dicke_state(3, magnons=1))
        >>> [line for line in text.splitlines() if line.startswith(("OPENQASM", "qreg"))]
        ['OPENQASM 2.0;', 'qreg q[3];']
    """
    if getattr(circuit, "encoding", None):  # what `prepare` returns
        if encoding not in ("binary", circuit.encoding):
            notice(f"the state was prepared in the {circuit.encoding} encoding, and is written in that one")
        encoding, multiplex = circuit.encoding, circuit.multiplex
    circuit = as_circuit(circuit)
    lowered = circuit.unfreeze() if is_lowered(circuit) else decompose(circuit, encoding=encoding, multiplex=multiplex)
    lowered[0] = cirq.Moment(operation for operation in lowered[0] if operation.qubits)  # QASM has no global phase
    return lowered.to_qasm(header=f"{_HEADER}, {encoding} encoding", precision=17)


def drawable(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return a circuit of separate gates, unless it is too long to draw."""
    circuit = as_circuit(circuit)
    if _length(circuit) > _MOST_DRAWN:
        raise TooLarge(f"a drawing takes up to {_MOST_DRAWN:,} steps, and this circuit has {_length(circuit):,}")
    return separate_gates(circuit)


def draw(circuit: cirq.AbstractCircuit, *, svg: bool = False) -> str:
    """Return a circuit's diagram, as text or as an SVG image.

    A Gray gate has ♯ on the site that it raises and ♭ on the site that it lowers, each with the digit that the site
    holds before. The angles follow the ♭, and a control is its digit in brackets. Where the standard output cannot
    show these signs, the text is in ASCII, with # and b. A text of more than eight steps runs down the page.

    Args:
        circuit: A circuit or a `PreparedState`. A state, a solution or a VQE result stands for its `gray_circuit`.
        svg: Whether to return the source of an SVG image instead.

    Returns:
        The diagram. Nothing is printed or written.

    Raises:
        InputError: If the circuit has more than 2000 steps.

    Example:
        One Gray gate with theta = pi/4 shares a magnon between two sites.

        >>> import bethevqe as bv
        >>> diagram = bv.draw(bv.dicke_state(2, magnons=1))
        >>> "1(0.785)" in diagram
        True
    """
    opened = drawable(circuit)
    if not svg:
        return opened.to_text_diagram(transpose=len(opened) > 8, use_unicode_characters=can_show("♯♭─│┼†π"))
    from cirq.contrib.svg import circuit_to_svg

    return f"{circuit_to_svg(opened)}\n<!-- {_HEADER} -->\n"
