"""Circuits for other tools: Cirq JSON of Cirq's own gates, OpenQASM, and drawings."""

import json
from collections.abc import Iterator

import cirq
import numpy as np

from bethevqe.circuits.gates import GrayGate, GrayLadder
from bethevqe.circuits.lowering.decomposition import collector_paused, is_lowered, lower
from bethevqe.circuits.lowering.encodings import ENCODINGS
from bethevqe.circuits.lowering.qasm import qasm_pieces
from bethevqe.circuits.lowering.two_site import count_two_site, lowered_pieces
from bethevqe.circuits.program import Program
from bethevqe.circuits.reading import CircuitLike, HoldsCircuit, as_circuit, require_resolved
from bethevqe.circuits.rotations import GivensGate, controlled
from bethevqe.circuits.two_site.circuit import read_preparation
from bethevqe.circuits.two_site.gates import RMatrixGate, StageGate
from bethevqe.errors import TooLarge, notice, one_of
from bethevqe.io.files import FORMAT, atomic_file
from bethevqe.io.text import PathLike
from bethevqe.runtime.console import can_show
from bethevqe.runtime.memory import require_memory
from bethevqe.version import __version__

_HEADER = f"bethevqe {__version__}, format {FORMAT}"

_COMPACT_GATES = (GrayLadder, StageGate)

_JSON_BYTES_PER_GATE = 60_000  # at the peak, when a Gray gate's three parts are held as objects and as text
_ROUNDING = 1e-15  # an entry of a unitary below this is written as 0
_QASM_BYTES_PER_GATE = 150  # a line, once in its piece and once in the whole text
_QASM_DIGITS = 17  # which hold a double exactly

_MOST_DRAWN_STEPS = 2000  # Cirq lays out a diagram slowly, and nobody could read a longer one
_MOST_STEPS_ACROSS = 8  # a longer text diagram would wrap in a terminal, and runs down the page instead
_DIAGRAM_SIGNS = "♯♭─│┼†π"


def separate_gates(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """Return the circuit with each compact gate opened into the gates that it holds, one in each moment."""
    moments: list[cirq.Moment] = []
    for moment in circuit:
        ladders = [operation for operation in moment if isinstance(operation.gate, _COMPACT_GATES)]
        others = [operation for operation in moment if not isinstance(operation.gate, _COMPACT_GATES)]
        if others:
            moments.append(cirq.Moment(others) if ladders else moment)
        for ladder in ladders:
            moments += map(cirq.Moment.from_ops, cirq.decompose_once(ladder))
    return cirq.Circuit.from_moments(*moments)


def _steps_when_opened(circuit: cirq.AbstractCircuit) -> int:
    """Return about the length of `separate_gates(circuit)`, without building it."""
    steps = len(circuit)
    for operation in circuit.all_operations():
        if isinstance(operation.gate, GrayLadder):
            steps += len(operation.gate.moves)
        elif isinstance(operation.gate, StageGate):
            steps += len(operation.gate.stage)
    return steps


def _as_matrix_if_needed(operation: cirq.Operation) -> cirq.Operation:
    """Write a Givens rotation or a qudit's shift as a matrix, with the controls that it has.

    The first is our own gate. The second is an XPowGate, which a reader that drops its dimension takes for a qubit's.
    """
    gate = operation.gate
    control_values: tuple[int, ...] = ()
    if isinstance(gate, cirq.ControlledGate):
        control_values = next(iter(gate.control_values.expand()))
        gate = gate.sub_gate
    if not (isinstance(gate, GivensGate) or (isinstance(gate, cirq.XPowGate) and gate.dimension > 2)):
        return operation

    unitary = cirq.unitary(gate)
    matrix = cirq.MatrixGate(np.where(np.abs(unitary) > _ROUNDING, unitary, 0), qid_shape=(gate.dimension,))
    if control_values:
        return controlled(matrix, control_values, gate.dimension).on(*operation.qubits)
    return matrix.on(*operation.qubits)


def _in_cirqs_own_gates(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    for operation in separate_gates(circuit).all_operations():
        if isinstance(operation.gate, GrayGate | RMatrixGate):
            yield from map(_as_matrix_if_needed, cirq.decompose_once(operation))
        else:
            yield _as_matrix_if_needed(operation)


def to_cirq_json(circuit: CircuitLike) -> str:
    """Return a circuit as JSON that `cirq.read_json` opens without bethevqe.

    Each Gray gate is written as three of Cirq's controlled gates: a shift, a rotation, and the shift undone. An
    R-matrix is written as a power of the swap on qubits, and else as its matrix.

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
    require_resolved(circuit)
    require_memory(_JSON_BYTES_PER_GATE * _steps_when_opened(circuit), "the circuit as JSON")
    portable = cirq.Circuit(_in_cirqs_own_gates(circuit))
    fields = json.loads(cirq.to_json(portable, indent=None))
    return json.dumps(fields | {"format": FORMAT, "version": __version__}) + "\n"


def to_qasm(circuit: CircuitLike, *, encoding: str = "binary", multiplex: bool = False) -> str:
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
    return "".join(_qasm_text(circuit, encoding, multiplex, in_memory=True))


def write_qasm(path: PathLike, circuit: CircuitLike) -> None:
    """Write `to_qasm(circuit)` to a file. A circuit of two-site gates may be far longer than the memory would hold."""
    with atomic_file(path) as stream:
        for text in _qasm_text(circuit, "binary", multiplex=False, in_memory=False):
            stream.write(text.encode())


def _qasm_text(circuit: CircuitLike, encoding: str, multiplex: bool, *, in_memory: bool) -> Iterator[str]:
    if isinstance(circuit, HoldsCircuit) and circuit.encoding:
        if encoding not in ("binary", circuit.encoding):  # "binary" is the default, and need not have been asked for
            notice(f"the state was prepared in the {circuit.encoding} encoding, and is written in that one")
        encoding = circuit.encoding
        multiplex = circuit.multiplex
    header = f"{_HEADER}, {one_of('encoding', encoding, ENCODINGS)} encoding"

    circuit = as_circuit(circuit)
    if is_lowered(circuit):
        lowered = circuit.unfreeze()
        without_global_phase = [operation for operation in lowered[0] if operation.qubits]
        lowered[0] = cirq.Moment(without_global_phase)
        yield lowered.to_qasm(header=header, precision=_QASM_DIGITS)
        return

    program = read_preparation(circuit)
    with collector_paused():
        if isinstance(program, Program) or multiplex:
            yield from qasm_pieces([lower(program, encoding, multiplex)], header)
            return
        if in_memory:
            require_memory(_QASM_BYTES_PER_GATE * count_two_site(program, encoding).steps, "the circuit as QASM")
        yield from qasm_pieces(lowered_pieces(program, encoding), header)


def drawable(circuit: CircuitLike) -> cirq.Circuit:
    """Return a circuit of separate gates, unless it is too long to draw."""
    circuit = as_circuit(circuit)
    steps = _steps_when_opened(circuit)
    if steps > _MOST_DRAWN_STEPS:
        raise TooLarge(f"a drawing takes up to {_MOST_DRAWN_STEPS:,} steps, and this circuit has {steps:,}")
    return separate_gates(circuit)


def draw(circuit: CircuitLike, *, svg: bool = False) -> str:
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
    if svg:
        from cirq.contrib.svg import circuit_to_svg  # which imports matplotlib

        return f"{circuit_to_svg(opened)}\n<!-- {_HEADER} -->\n"
    runs_down = len(opened) > _MOST_STEPS_ACROSS
    return opened.to_text_diagram(transpose=runs_down, use_unicode_characters=can_show(_DIAGRAM_SIGNS))
