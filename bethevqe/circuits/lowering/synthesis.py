"""Multi-controlled gates from gates on one wire with at most one control.

Controls are combined on a stack of ancillas: ancilla t is set if the first t + 2 controls hold. That
costs a fixed number of gates for each control, and the stack is left standing as long as the next
gate can use it, which along a Gray code is most of the time.
"""

import cmath
import functools
import math
from collections.abc import Sequence

from bethevqe.circuits.lowering.encodings import Control

Matrix = tuple[complex, complex, complex, complex]  # 2 x 2, row by row
Factor = tuple[tuple[int, int], Matrix]  # the two levels that it acts on, and how
Step = tuple[Control | None, int, list[Factor]]  # control, target wire, and factors in the order applied

FLIP: Matrix = (0, 1, 1, 0)
_HADAMARD: Matrix = (0.5**0.5, 0.5**0.5, 0.5**0.5, -(0.5**0.5))
QUBIT = (0, 1)


def phases(first: float, second: float) -> Matrix:
    """Return diag(e^(i first), e^(i second))."""
    return cmath.exp(1j * first), 0, 0, cmath.exp(1j * second)


def turn_by(angle: float) -> Matrix:
    """Return the real rotation by `angle`."""
    return math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)


def _diagonalise(matrix: Matrix) -> tuple[float, float, Matrix]:
    """Return (phase, angle, V) with matrix = e^(i phase) V diag(e^(i angle), e^(-i angle)) V^dagger."""
    phase = cmath.phase(matrix[0] * matrix[3] - matrix[1] * matrix[2]) / 2
    a, c = (entry * cmath.exp(-1j * phase) for entry in (matrix[0], matrix[2]))
    tilt, turn = math.atan2(abs(c), a.imag) / 2, cmath.exp(1j * cmath.phase(-1j * c))
    basis = (math.cos(tilt), -math.sin(tilt) * turn.conjugate(), math.sin(tilt) * turn, math.cos(tilt))
    return phase, math.atan2(math.hypot(a.imag, abs(c)), a.real), basis


def _adjoint(matrix: Matrix) -> Matrix:
    return matrix[0].conjugate(), matrix[2].conjugate(), matrix[1].conjugate(), matrix[3].conjugate()


@functools.cache
def flip_order(controls: int) -> list[int]:
    """Return which control each flip of a multiplexed rotation takes: the reflected binary code."""
    return [min((step & -step).bit_length(), controls) - 1 for step in range(1, 2**controls + 1)]


class Synthesiser:
    """Collects steps on `wires` wires of one dimension. On qubits every controlled step is a CNOT."""

    def __init__(self, wires: int, dimension: int) -> None:
        self.wires, self.dimension, self.ancillas = wires, dimension, 0
        self.steps: list[Step] = []
        self._open: dict[int, list[Factor]] = {}  # one-wire gates merge until a controlled step comes
        self._held: list[Control] = []

    def single(self, wire: int, levels: tuple[int, int], matrix: Matrix) -> None:
        """Add a gate with no control."""
        if wire not in self._open:
            self._open[wire] = []
            self.steps.append((None, wire, self._open[wire]))
        factors = self._open[wire]
        if matrix is FLIP and factors and factors[-1] == (levels, FLIP):
            factors.pop()
        else:
            factors.append((levels, matrix))

    def controlled(self, control: Control, wire: int, levels: tuple[int, int], matrix: Matrix = FLIP) -> None:
        """Add a gate with one control; on qubits it must be the flip."""
        negated = self.dimension == 2 and control[1] == 0
        if negated:
            self.single(control[0], QUBIT, FLIP)
        self._open.pop(control[0], None)
        self._open.pop(wire, None)
        self.steps.append(((control[0], 1) if negated else control, wire, [(levels, matrix)]))
        if negated:
            self.single(control[0], QUBIT, FLIP)

    def _combined(self, depth: int) -> Control:
        """Return the one control that stands for the first `depth` on the stack."""
        return self._held[0] if depth == 1 else (self.wires + depth - 2, min(2, self.dimension - 1))

    def _toggle(self, undo: bool) -> None:
        """Set or clear the ancilla of the whole stack."""
        depth = len(self._held)
        if depth < 2:
            return
        first, second, wire = self._combined(depth - 1), self._held[-1], self._combined(depth)[0]
        self.ancillas = max(self.ancillas, depth - 1)
        if self.dimension > 2:  # count to two
            for control, levels in [(first, (0, 1)), (second, (1, 2))][:: -1 if undo else 1]:
                self.controlled(control, wire, levels)
            return
        # Margolus's Toffoli gate. Its stray sign is on a state that a clean ancilla never is in.
        for control, sign in ((second, 1), (first, 1), (second, -1)):
            self.single(wire, QUBIT, turn_by(sign * math.pi / 8))
            self.controlled(control, wire, QUBIT)
        self.single(wire, QUBIT, turn_by(-math.pi / 8))

    def release(self, depth: int = 0) -> None:
        """Clear the stack down to `depth` controls."""
        while len(self._held) > depth:
            self._toggle(undo=True)
            self._held.pop()

    def _shared(self, controls: Sequence[Control]) -> int:
        """Return how far up the stack holds only these controls."""
        return next((depth for depth, control in enumerate(self._held) if control not in controls), len(self._held))

    def _reduce(self, controls: Sequence[Control], most: int) -> list[Control]:
        """Put controls on the stack, from the first on, until at most `most` stand for them all."""
        depth = self._shared(controls)
        if len(controls) <= most and depth < 2:
            return list(controls)
        rest = [control for control in controls if control not in self._held[:depth]]
        while depth == 0 or len(rest) >= most:
            self.release(depth)
            self._held.append(rest.pop(0))
            self._toggle(undo=False)
            depth += 1
        return [self._combined(depth), *rest]

    def apply(self, controls: Sequence[Control], wire: int, levels: tuple[int, int], matrix: Matrix) -> None:
        """Add a unitary on two levels of a wire. List first the controls that later gates will share."""
        self.release(next((depth for depth, held in enumerate(self._held) if held[0] == wire), len(self._held)))
        if not controls:
            return self.single(wire, levels, matrix)
        if matrix is FLIP and len(controls) == 1:
            return self.controlled(controls[0], wire, levels)
        phase, angle, basis = _diagonalise(matrix)
        special = abs(phase) < 1e-15
        few = self._reduce(controls, 2 if special or self.dimension == 2 else 1)
        if len(few) == 1 and self.dimension > 2:
            return self.controlled(few[0], wire, levels, matrix)
        # Between the flips, turns of alternating sign cancel unless every control holds.
        self.single(wire, levels, _adjoint(basis))
        for step, index in enumerate(flip_order(len(few))):
            share = angle * (-1) ** step / 2 ** len(few)
            self.single(wire, levels, phases(share, -share))
            self.controlled(few[index], wire, levels)
        self.single(wire, levels, basis)
        if not special:  # on qubits, what is left is a phase on the controls
            self._controlled_phase(few, phase)
        return None

    def beam_splitter(self, raised: int, lowered: int, theta: float, phi: float) -> None:
        """Add |01> -> cos |01> + e^(i phi) sin |10>, with determinant 1, on two qubits: two CNOTs."""
        self.release()
        self.single(raised, QUBIT, phases(0, -phi))
        self.single(raised, QUBIT, _HADAMARD)
        self.controlled((raised, 1), lowered, QUBIT)
        self.single(raised, QUBIT, turn_by(-theta / 2))
        self.single(lowered, QUBIT, turn_by(-theta / 2))
        self.controlled((raised, 1), lowered, QUBIT)
        self.single(raised, QUBIT, _HADAMARD)
        self.single(raised, QUBIT, phases(0, phi))

    def _controlled_phase(self, controls: list[Control], phase: float) -> None:
        def mark(control: Control, angle: float) -> None:
            self.single(control[0], (1 - control[1], control[1]), phases(0, angle))

        for control in controls:
            mark(control, phase / len(controls))
        if len(controls) == 2:  # a AND b = (a + b - (a XOR b)) / 2
            self.controlled(controls[0], controls[1][0], QUBIT)
            mark(controls[1], -phase / 2)
            self.controlled(controls[0], controls[1][0], QUBIT)
