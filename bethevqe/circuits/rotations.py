"""The Cirq gates that a Gray gate is made of: shifts of a digit, and rotations of two basis states."""

from collections.abc import Sequence
from types import NotImplementedType
from typing import Any, ClassVar, Self, TypeAlias

import cirq
import numpy as np
import sympy

from bethevqe.errors import real_number

Angle: TypeAlias = float | sympy.Expr
Digits = tuple[int, ...]

_FULL_PRECISION = 16  # digits of an angle in a diagram, where Cirq sets no limit


def shift_gate(dimension: int, amount: int = 1) -> cirq.Gate:
    """Return X^amount, where X|m> = |m + 1 mod d>."""
    return cirq.XPowGate(exponent=amount, dimension=dimension)


def controlled(gate: cirq.Gate, digits: Sequence[int], dimension: int) -> cirq.Gate:
    """Control a gate on these digits. Cirq's own `controlled()` would turn a qudit's X into a CNOT of qubits."""
    return cirq.ControlledGate(gate, control_values=list(digits), control_qid_shape=[dimension] * len(digits))


def checked_angle(name: str, value: object) -> Angle:
    """Return an expression with symbols as it is, and any number as a finite float."""
    if isinstance(value, sympy.Basic):
        if not value.is_number:
            return value
        value = float(value)  # type: ignore[arg-type]
    elif isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return real_number(name, value)


def argument_text(value: object) -> str:
    """Write a gate's argument as code. The plain repr of a sympy expression would not evaluate to it."""
    if isinstance(value, sympy.Basic):
        return cirq._compat.proper_repr(value)
    return repr(value)


def angle_text(angle: Angle, args: cirq.CircuitDiagramInfoArgs) -> str:
    """Write an angle for a diagram."""
    if isinstance(angle, float):
        return f"{angle:.{args.precision or _FULL_PRECISION}g}"
    return str(angle)


@cirq.value_equality(approximate=True, distinct_child_types=True)
class TwoStateRotation(cirq.Gate):
    """A gate that rotates two basis states, and leaves all others as they are. On those two its matrix is

        [ cos theta               -sin theta             ]
        [ exp(i phi) sin theta     exp(i phi) cos theta  ]

    or the adjoint of that, if `inverse` is set. This class gives Cirq's protocols. A subclass names the two states.
    """

    _MODULE: ClassVar[str]  # where its repr says that the class is found
    _FIELDS: ClassVar[tuple[str, ...]]  # the subclass's own arguments, each of which is an attribute too
    dimension: int

    def __init__(self, theta: Angle, phi: Angle, inverse: bool) -> None:
        self.theta = checked_angle("theta", theta)
        self.phi = checked_angle("phi", phi)
        self.inverse = bool(inverse)

    def _rotated_states(self) -> tuple[Digits, Digits]:
        """Return the digits of the two basis states, in the order of the matrix."""
        raise NotImplementedError

    def _json_dict_(self) -> dict[str, Any]:
        """Return the arguments that make this gate. Equality, copies and the repr rest on them too."""
        return {name: getattr(self, name) for name in (*self._FIELDS, "theta", "phi", "inverse")}

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    def _replaced(self, **changes: object) -> Self:
        arguments: dict[str, Any] = self._json_dict_() | changes
        return type(self)(**arguments)

    def _value_equality_values_(self) -> tuple[object, ...]:
        return tuple(self._json_dict_().values())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={argument_text(value)}" for name, value in self._json_dict_().items())
        return f"{self._MODULE}.{type(self).__name__}({arguments})"

    def _qid_shape_(self) -> tuple[int, ...]:
        first, _ = self._rotated_states()
        return (self.dimension,) * len(first)

    def _is_parameterized_(self) -> bool:
        return not (isinstance(self.theta, float) and isinstance(self.phi, float))

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names((self.theta, self.phi)))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        theta = resolver.value_of(self.theta, recursive)
        phi = resolver.value_of(self.phi, recursive)
        return self._replaced(theta=theta, phi=phi)

    def __pow__(self, exponent: Angle) -> Self:
        if exponent == 1:
            return self._replaced()
        if exponent == -1:
            return self._replaced(inverse=not self.inverse)
        if self.phi == 0:  # only then do the angles of repeated gates add up
            return self._replaced(theta=self.theta * exponent)
        return NotImplemented

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _matrix(self) -> np.ndarray:
        cos = np.cos(self.theta)
        sin = np.sin(self.theta)
        phase = np.exp(1j * self.phi)
        matrix = np.array([[cos, -sin], [phase * sin, phase * cos]])
        return matrix.conj().T if self.inverse else matrix

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray | NotImplementedType:
        if self._is_parameterized_():
            return NotImplemented
        matrix = self._matrix()
        first, second = self._rotated_states()
        tensor = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))  # a view, with our qudits first
        new_first = matrix[0, 0] * tensor[first] + matrix[0, 1] * tensor[second]
        new_second = matrix[1, 0] * tensor[first] + matrix[1, 1] * tensor[second]
        tensor[first] = new_first
        tensor[second] = new_second
        return args.target_tensor

    def _angles_text(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        """Return "(theta,phi)" for a diagram, without a phi of 0, and with a dagger for an inverse."""
        shown = [self.theta] if self.phi == 0 else [self.theta, self.phi]
        texts = [angle_text(angle, args) for angle in shown]
        text = f"({','.join(texts)})"
        if self.inverse:
            text += "†" if args.use_unicode_characters else "^-1"
        return text


class GivensGate(TwoStateRotation):
    """The gate R_{m, m-1}(theta, phi) of arXiv:2601.14513, which rotates a qudit's |m> into |m - 1>. m is `level`."""

    _MODULE = __name__
    _FIELDS = ("dimension", "level")

    def __init__(self, dimension: int, level: int, theta: Angle, phi: Angle = 0.0, inverse: bool = False) -> None:
        super().__init__(theta, phi, inverse)
        self.dimension = dimension
        self.level = level

    def _rotated_states(self) -> tuple[Digits, Digits]:
        return (self.level,), (self.level - 1,)

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> cirq.OP_TREE | NotImplementedType:
        if not self._is_parameterized_():
            return cirq.MatrixGate(cirq.unitary(self), qid_shape=(self.dimension,)).on(*qudits)
        if self.dimension > 2:  # Cirq has rotations by a symbol for qubits alone
            return NotImplemented
        phase_on_zero = cirq.ZPowGate(exponent=-self.phi / np.pi, global_shift=-1)
        gates = [cirq.ry(-2 * self.theta), phase_on_zero]
        if self.inverse:
            gates = [gate**-1 for gate in reversed(gates)]
        return [gate.on(*qudits) for gate in gates]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"R{self.level},{self.level - 1}{self._angles_text(args)}"
