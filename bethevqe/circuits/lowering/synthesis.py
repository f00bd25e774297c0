"""Gates with many controls, from gates on one wire with at most one control.

Controls are combined on a stack of ancillas: ancilla t is set if the first t + 2 controls hold. That costs a fixed
number of gates for each control. The stack is left standing as long as the next gate can use it, which along a Gray
code is most of the time.

A circuit may take millions of steps, so their 2 x 2 matrices are tuples and not NumPy arrays.
"""

import cmath
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from bethevqe.circuits.lowering.encodings import Control, ValuePair

Matrix = tuple[complex, complex, complex, complex]  # 2 x 2, row by row
Factor = tuple[ValuePair, Matrix]  # a matrix, with the two values of the wire that it acts on


class Step(NamedTuple):
    """One gate of the lowered circuit. Its matrix is the product of its factors, of which the first acts first."""

    control: Control | None
    wire: int
    factors: list[Factor]


class _Diagonalised(NamedTuple):
    """A unitary as exp(i phase) V diag(exp(i angle), exp(-i angle)) V^dagger, where V is `basis`."""

    phase: float
    angle: float
    basis: Matrix


def phases(first: float, second: float) -> Matrix:
    """Return diag(exp(i first), exp(i second))."""
    return cmath.exp(1j * first), 0, 0, cmath.exp(1j * second)


def real_rotation(angle: float) -> Matrix:
    """Return the matrix that takes |0> to cos(angle) |0> + sin(angle) |1>."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    return cos, -sin, sin, cos


QUBIT: ValuePair = (0, 1)
FLIP: Matrix = (0, 1, 1, 0)  # recognised by `is`: pass this very tuple
HADAMARD: Matrix = (0.5**0.5, 0.5**0.5, 0.5**0.5, -(0.5**0.5))
_MARGOLUS_FORWARD = real_rotation(math.pi / 8)
_MARGOLUS_BACK = real_rotation(-math.pi / 8)

_NO_PHASE = 1e-15  # a determinant's phase below this is rounding error, and is given no gates


def _adjoint(matrix: Matrix) -> Matrix:
    a, b, c, d = matrix
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


def _diagonalise(matrix: Matrix) -> _Diagonalised:
    """Split off the determinant's phase, and find the axis and the angle of the SU(2) rotation that is left.

    That rotation's first column is (cos angle + i n_z sin angle, i (n_x + i n_y) sin angle), for its axis n.
    """
    a, b, c, d = matrix
    phase = cmath.phase(a * d - b * c) / 2
    upper = a * cmath.exp(-1j * phase)
    lower = c * cmath.exp(-1j * phase)
    angle = math.atan2(math.hypot(upper.imag, abs(lower)), upper.real)

    half_polar = math.atan2(abs(lower), upper.imag) / 2
    cos = math.cos(half_polar)
    sin = math.sin(half_polar)
    azimuth = cmath.exp(1j * cmath.phase(-1j * lower))
    return _Diagonalised(phase, angle, basis=(cos, -sin * azimuth.conjugate(), sin * azimuth, cos))


@functools.cache
def flip_order(controls: int) -> list[int]:
    """Return the control of each flip in a multiplexed rotation: the next bit to change in the binary Gray code.

    That is the lowest set bit of the step's number. The last step closes the cycle, by the highest bit.
    """
    return [min((step & -step).bit_length(), controls) - 1 for step in range(1, 2**controls + 1)]


class Synthesiser:
    """Collects the steps of a lowered circuit. On qubits, every step with a control is a CNOT.

    Args:
        wires: The number of the sites' wires. The ancillas come after them.
        dimension: The number of values of each wire.

    Attributes:
        steps: The gates so far. One whose flips have cancelled is left with no factors.
        ancillas: The most ancillas that were in use at once.
    """

    def __init__(self, wires: int, dimension: int) -> None:
        self.wires = wires
        self.dimension = dimension
        self.ancillas = 0
        self.steps: list[Step] = []
        self._on_qubits = dimension == 2
        self._all_hold = 1 if self._on_qubits else 2  # the value of an ancilla whose controls all hold
        self._stack: list[Control] = []
        # For each wire, the factors of its last step if that has no control. Further such gates merge into it.
        self._open_factors: dict[int, list[Factor]] = {}

    def single(self, wire: int, values: ValuePair, matrix: Matrix) -> None:
        """Add a gate with no control."""
        factors = self._open_factors.get(wire)
        if factors is None:
            factors = []
            self._open_factors[wire] = factors
            self.steps.append(Step(None, wire, factors))
        if matrix is FLIP and factors and factors[-1] == (values, FLIP):
            factors.pop()
        else:
            factors.append((values, matrix))

    def controlled(self, control: Control, wire: int, values: ValuePair, matrix: Matrix = FLIP) -> None:
        """Add a gate with one control. On qubits it must be the flip."""
        control_wire, control_value = control
        if self._on_qubits and control_value == 0:  # a CNOT tests for 1
            self.single(control_wire, QUBIT, FLIP)
            self.controlled((control_wire, 1), wire, values, matrix)
            self.single(control_wire, QUBIT, FLIP)
            return
        self._open_factors.pop(control_wire, None)
        self._open_factors.pop(wire, None)
        self.steps.append(Step(control, wire, [(values, matrix)]))

    def apply(self, controls: Sequence[Control], wire: int, values: ValuePair, matrix: Matrix) -> None:
        """Add a unitary on two values of a wire, with any controls. List first those that later gates will share."""
        self._release_wire(wire)
        if not controls:
            self.single(wire, values, matrix)
            return
        if matrix is FLIP and len(controls) == 1:
            self.controlled(controls[0], wire, values)
            return

        phase, angle, basis = _diagonalise(matrix)
        has_phase = abs(phase) >= _NO_PHASE
        # Two controls are cheaper than another ancilla, but their phase gate is written for qubits alone.
        most = 1 if has_phase and not self._on_qubits else 2
        few = self._reduced(controls, most)
        if len(few) == 1 and not self._on_qubits:
            self.controlled(few[0], wire, values, matrix)
            return

        self._multiplexed_rotation(few, wire, values, angle, basis)
        if has_phase:
            self._controlled_phase(few, phase)

    def rotation(self, controls: Sequence[Control], wire: int, values: ValuePair, matrix: Matrix) -> None:
        """Add a matrix of determinant 1 without an ancilla. On qubits, c controls take 2^c CNOTs."""
        if not controls:
            self.single(wire, values, matrix)
        elif len(controls) == 1 and not self._on_qubits:
            self.controlled(controls[0], wire, values, matrix)
        else:
            _, angle, basis = _diagonalise(matrix)
            self._multiplexed_rotation(controls, wire, values, angle, basis)

    def _multiplexed_rotation(
        self, controls: Sequence[Control], wire: int, values: ValuePair, angle: float, basis: Matrix
    ) -> None:
        """In the eigenbasis, rotations of alternating sign between the flips cancel unless every control holds."""
        self.single(wire, values, _adjoint(basis))
        share = angle / 2 ** len(controls)
        for index in flip_order(len(controls)):
            self.single(wire, values, phases(share, -share))
            self.controlled(controls[index], wire, values)
            share = -share
        self.single(wire, values, basis)

    def controlled_phases(self, control: Control, wire: int, angles: Sequence[float]) -> None:
        """On qudits, add one controlled gate that multiplies each value v > 0 of a wire by exp(i angles[v])."""
        self.controlled(control, wire, (0, 1), phases(0, angles[1]))
        self.steps[-1].factors.extend(((0, value), phases(0, angles[value])) for value in range(2, len(angles)))

    def beam_splitter(self, raised: int, lowered: int, theta: float, phi: float) -> None:
        """Add |01> -> cos theta |01> + exp(i phi) sin theta |10> on two qubits, with determinant 1, in two CNOTs."""
        self.release()
        self.single(raised, QUBIT, phases(0, -phi))
        self.single(raised, QUBIT, HADAMARD)
        self.controlled((raised, 1), lowered, QUBIT)
        self.single(raised, QUBIT, real_rotation(-theta / 2))
        self.single(lowered, QUBIT, real_rotation(-theta / 2))
        self.controlled((raised, 1), lowered, QUBIT)
        self.single(raised, QUBIT, HADAMARD)
        self.single(raised, QUBIT, phases(0, phi))

    def shared_magnon(self, raised: int, lowered: int, theta: float, phi: float) -> None:
        """Add what `beam_splitter` does to two qubits that are known to be in |01>, in one CNOT."""
        self.release()
        self.single(raised, QUBIT, real_rotation(theta))
        self.single(raised, QUBIT, phases(0, phi))
        self.controlled((raised, 1), lowered, QUBIT)

    def _controlled_phase(self, controls: list[Control], phase: float) -> None:
        """Multiply by exp(i phase) where one or two controls on qubits all hold."""
        for control in controls:
            self._phase_where(control, phase / len(controls))
        if len(controls) == 2:  # a AND b = (a + b - (a XOR b)) / 2
            first, second = controls
            second_wire, _ = second
            self.controlled(first, second_wire, QUBIT)
            self._phase_where(second, -phase / 2)
            self.controlled(first, second_wire, QUBIT)

    def _phase_where(self, control: Control, phase: float) -> None:
        wire, value = control
        self.single(wire, (1 - value, value), phases(0, phase))

    # The stack of controls.

    def release(self, depth: int = 0) -> None:
        """Clear the stack down to `depth` controls. Call it after the last gate, so that all ancillas end in |0>."""
        while len(self._stack) > depth:
            self._toggle_ancilla(clear=True)
            self._stack.pop()

    def _release_wire(self, wire: int) -> None:
        """Take any control on this wire off the stack. Once the wire changes, its ancilla could not be cleared."""
        for depth, (control_wire, _) in enumerate(self._stack):
            if control_wire == wire:
                self.release(depth)
                return

    def _shared_depth(self, controls: Sequence[Control]) -> int:
        """Return how far up the stack holds only controls that are among these."""
        for depth, control in enumerate(self._stack):
            if control not in controls:
                return depth
        return len(self._stack)

    def _reduced(self, controls: Sequence[Control], most: int) -> list[Control]:
        """Put controls on the stack, from the first on, and return at most `most` that stand for them all."""
        depth = self._shared_depth(controls)
        shares_an_ancilla = depth >= 2
        if len(controls) <= most and not shares_an_ancilla:
            return list(controls)

        shared = self._stack[:depth]
        rest = [control for control in controls if control not in shared]
        while depth == 0 or len(rest) >= most:
            self.release(depth)
            self._stack.append(rest.pop(0))
            self._toggle_ancilla(clear=False)
            depth += 1
        return [self._conjunction(depth), *rest]

    def _conjunction(self, depth: int) -> Control:
        """Return the one control that holds if the first `depth` on the stack all do."""
        if depth == 1:
            return self._stack[0]
        return self.wires + depth - 2, self._all_hold

    def _toggle_ancilla(self, clear: bool) -> None:
        """Set or clear the ancilla of the whole stack. A single control needs none."""
        depth = len(self._stack)
        if depth < 2:
            return
        self.ancillas = max(self.ancillas, depth - 1)
        ancilla, _ = self._conjunction(depth)
        earlier = self._conjunction(depth - 1)
        latest = self._stack[-1]

        if self._on_qubits:
            self._margolus_gate(earlier, latest, ancilla)
        elif clear:
            self.controlled(latest, ancilla, (1, 2))
            self.controlled(earlier, ancilla, (0, 1))
        else:  # a qudit counts to two
            self.controlled(earlier, ancilla, (0, 1))
            self.controlled(latest, ancilla, (1, 2))

    def _margolus_gate(self, first: Control, second: Control, ancilla: int) -> None:
        """Add a Toffoli gate in three CNOTs. It has one wrong sign, on a state that a clean ancilla is never in."""
        self.single(ancilla, QUBIT, _MARGOLUS_FORWARD)
        self.controlled(second, ancilla, QUBIT)
        self.single(ancilla, QUBIT, _MARGOLUS_FORWARD)
        self.controlled(first, ancilla, QUBIT)
        self.single(ancilla, QUBIT, _MARGOLUS_BACK)
        self.controlled(second, ancilla, QUBIT)
        self.single(ancilla, QUBIT, _MARGOLUS_BACK)


class Lowering(NamedTuple):
    """A lowered circuit, as steps on some wires of one dimension, and then a global phase."""

    steps: list[Step]
    wires: int  # ancillas included
    ancillas: int
    dimension: int
    phase: complex


def finished(synthesiser: Synthesiser, phase: complex) -> Lowering:
    """Clear a synthesiser's ancillas, and return its circuit without the steps that have cancelled."""
    synthesiser.release()
    return Lowering(
        steps=[step for step in synthesiser.steps if step.factors],
        wires=synthesiser.wires + synthesiser.ancillas,
        ancillas=synthesiser.ancillas,
        dimension=synthesiser.dimension,
        phase=phase,
    )
