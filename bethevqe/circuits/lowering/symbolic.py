"""A run of Gray gates on qubits, with its angles left open: a circuit for Qiskit or Cirq that is compiled only once.

gate_by_gate.py looks at each gate's angles to shorten it, so its circuit changes with them. Here the gates are the same
for all angles. Each *parameter* is the angle of exactly one Ry or Rz, and a fixed multiple of one Gray gate's theta or
phi. So the plain shift rule holds for each of them:

    d<H>/da = (<H>(a + pi/2) - <H>(a - pi/2)) / 2.

On the qubit that it rotates, a Gray gate is P(phi) Ry(2 theta) with P(phi) = diag(1, exp(i phi)), under its controls.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bethevqe.circuits.lowering.encodings import Control, Layout, ValuePair
from bethevqe.circuits.lowering.gate_by_gate import add_program
from bethevqe.circuits.lowering.synthesis import FLIP, HADAMARD, QUBIT, Matrix, Step, Synthesiser, flip_order
from bethevqe.circuits.program import Program, rotations_of
from bethevqe.errors import extra
from bethevqe.runtime.memory import require_memory

if TYPE_CHECKING:
    import cirq
    import qiskit

THETA, PHI = 0, 1  # the rows of an array of Gray angles

_ANY_ANGLE = 1.0  # for theta and phi while the gates are laid out. It is one for which no gate can be shortened
_BYTES_PER_GATE = 3000  # of a gate with a symbol, in either library


class QubitGate(NamedTuple):
    """One gate, by its name in OpenQASM: x, h, cx, ry or rz. A rotation has a fixed `angle`, or takes a `parameter`."""

    name: str
    qubits: tuple[int, ...]
    angle: float | None = None
    parameter: int | None = None


class _Parameter(NamedTuple):
    """A rotation by `factor` times the angle THETA or PHI of a Gray gate."""

    name: str
    gray_gate: int
    angle: int
    factor: float


class _OpenSynthesiser(Synthesiser):
    """Takes the calls of `add_program`, which makes one for each Gray gate, and leaves that gate's angles open.

    Attributes:
        parameters: The open rotations, by the place of the empty step that stands for each.
    """

    def __init__(self, wires: int) -> None:
        super().__init__(wires, dimension=2)
        self.parameters: dict[int, _Parameter] = {}
        self._gray_gate = 0

    def _turn(self, name: str, wire: int, angle: int, factor: float) -> None:
        self._open_factors.pop(wire, None)
        self.parameters[len(self.steps)] = _Parameter(name, self._gray_gate, angle, factor)
        self.steps.append(Step(None, wire, []))

    def beam_splitter(self, raised: int, lowered: int, theta: float, phi: float) -> None:
        self.release()
        self._turn("rz", raised, PHI, -1)
        self.single(raised, QUBIT, HADAMARD)
        self.controlled((raised, 1), lowered, QUBIT)
        self._turn("ry", raised, THETA, -1)
        self._turn("ry", lowered, THETA, -1)
        self.controlled((raised, 1), lowered, QUBIT)
        self.single(raised, QUBIT, HADAMARD)
        self._turn("rz", raised, PHI, 1)
        self._gray_gate += 1

    def apply(self, controls: Sequence[Control], wire: int, values: ValuePair, matrix: Matrix) -> None:
        if matrix is FLIP:
            super().apply(controls, wire, values, matrix)
            return
        self._release_wire(wire)
        few = self._reduced(controls, most=2)
        flips = [few[index] for index in flip_order(len(few))] if few else []
        sign = 1 if values == QUBIT else -1  # exchanging the two values reverses both rotations

        a, b, c, d = matrix
        if abs(a * d - b * c - 1) < _ANY_ANGLE / 2:
            # The gate finds its second state empty, so it may be P(phi) Ry P(-phi), in which the P need no controls.
            self._turn("rz", wire, PHI, -sign)
            self._alternating("ry", wire, THETA, 2 * sign / 2 ** len(few), flips[:-1])
            for control in flips[-1:]:
                self.controlled(control, wire, QUBIT)
            self._turn("rz", wire, PHI, sign)
        else:
            # P(phi) = exp(i phi / 2) Rz(phi). The Rz runs backwards, so that its closing flip and that of Ry cancel.
            self._alternating("ry", wire, THETA, 2 * sign / 2 ** len(few), flips[:-1])
            last_sign = -sign if few else sign
            self._alternating("rz", wire, PHI, last_sign / 2 ** len(few), flips[:-1][::-1])
            self._half_phi_where(few)
        self._gray_gate += 1

    def _alternating(self, name: str, wire: int, angle: int, factor: float, flips: Sequence[Control]) -> None:
        """Add rotations of alternating sign with a flip between each two. They cancel unless every control holds."""
        self._turn(name, wire, angle, factor)
        for control in flips:
            self.controlled(control, wire, QUBIT)
            factor = -factor
            self._turn(name, wire, angle, factor)

    def _half_phi_where(self, controls: Sequence[Control]) -> None:
        """Multiply by exp(i phi / 2) where up to two controls all hold, up to a global phase."""

        def phase_where(control: Control, factor: float) -> None:
            wire, value = control
            self._turn("rz", wire, PHI, factor if value else -factor)

        for control in controls:
            phase_where(control, 1 / 2 / len(controls))
        if len(controls) == 2:  # a AND b = (a + b - (a XOR b)) / 2
            first, second = controls
            second_wire, _ = second
            self.controlled(first, second_wire, QUBIT)
            phase_where(second, -1 / 4)
            self.controlled(first, second_wire, QUBIT)


def _fixed_gates(step: Step) -> Iterator[QubitGate]:
    """Yield the gates of a step with no parameter. Beside flips and Hadamard gates, such steps have real rotations."""
    if step.control:
        control_wire, _ = step.control
        yield QubitGate("cx", (control_wire, step.wire))
        return
    for _, matrix in step.factors:
        if matrix is FLIP:
            yield QubitGate("x", (step.wire,))
        elif matrix is HADAMARD:
            yield QubitGate("h", (step.wire,))
        else:
            cos, _, sin, _ = matrix
            yield QubitGate("ry", (step.wire,), angle=2 * math.atan2(sin.real, cos.real))


class SymbolicCircuit:
    """The qubit circuit of all programs that differ from one in their rotations alone. The global phase is left out.

    Attributes:
        qubits: The number of qubits: those of the sites, and then ancillas, which end in |0>.
        gates: The gates in their order. So are the parameters numbered.
    """

    def __init__(self, program: Program, encoding: str) -> None:
        layout = Layout(program.sector.levels, encoding)
        any_angles = np.full(len(program.moves), _ANY_ANGLE)
        synthesiser = _OpenSynthesiser(program.sector.sites * layout.width)
        add_program(synthesiser, dataclasses.replace(program, rotations=rotations_of(any_angles, any_angles)), layout)
        self.qubits = synthesiser.wires + synthesiser.ancillas

        self._parameters: list[_Parameter] = []
        self.gates: list[QubitGate] = []
        for place, step in enumerate(synthesiser.steps):
            parameter = synthesiser.parameters.get(place)
            if parameter is None:
                self.gates += _fixed_gates(step)
            else:
                self.gates.append(QubitGate(parameter.name, (step.wire,), parameter=len(self._parameters)))
                self._parameters.append(parameter)

    def values(self, gray_angles: np.ndarray) -> np.ndarray:
        """Return the parameters for gray_angles[THETA or PHI, gate]. This is linear, and keeps any further axes."""
        angles = [parameter.angle for parameter in self._parameters]
        gates = [parameter.gray_gate for parameter in self._parameters]
        factors = np.array([parameter.factor for parameter in self._parameters])
        return (factors * gray_angles[angles, gates].T).T

    def _require_room(self) -> None:
        require_memory(_BYTES_PER_GATE * len(self.gates), f"a circuit of {len(self.gates):,} gates with parameters")

    def to_qiskit(self) -> "qiskit.QuantumCircuit":
        """Return the circuit with a `ParameterVector`. Qiskit would sort separate parameters by name, 10 before 2."""
        library = extra("qiskit.circuit", "ibm", "a Qiskit circuit")
        self._require_room()
        parameters = library.ParameterVector("angle", len(self._parameters))
        circuit = library.QuantumCircuit(self.qubits)
        for name, qubits, angle, parameter in self.gates:
            if parameter is not None:
                getattr(circuit, name)(parameters[parameter], *qubits)
            elif angle is not None:
                getattr(circuit, name)(angle, *qubits)
            else:
                getattr(circuit, name)(*qubits)
        return circuit

    def to_cirq(self) -> "cirq.Circuit":
        """Return the circuit with the symbols angle_00, angle_01, ... Their zeros make sorting give their order."""
        import cirq
        import sympy

        self._require_room()
        width = len(str(len(self._parameters) - 1))
        fixed = {"x": cirq.X, "h": cirq.H, "cx": cirq.CNOT}
        rotations = {"ry": cirq.ry, "rz": cirq.rz}
        line = cirq.LineQubit.range(self.qubits)
        idle = set(range(self.qubits)).difference(*(gate.qubits for gate in self.gates))
        operations = [cirq.I(line[qubit]) for qubit in sorted(idle)]
        for name, qubits, angle, parameter in self.gates:
            if parameter is not None:
                gate: cirq.Gate = rotations[name](sympy.Symbol(f"angle_{parameter:0{width}}"))
            elif angle is not None:
                gate = rotations[name](angle)
            else:
                gate = fixed[name]
            operations.append(gate.on(*(line[qubit] for qubit in qubits)))
        return cirq.Circuit(operations)
