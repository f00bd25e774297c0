"""The paper's gates as Cirq gates."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from bethevqe.circuits.program import Moves, angles, units_or_none
from bethevqe.errors import InputError, real_number, whole_number, wrong_type

Angle = Any  # a float or a sympy expression


def shift_gate(dimension: int, amount: int = 1) -> cirq.Gate:
    """Return X^amount, where X|m> = |m + 1 mod d>."""
    return cirq.XPowGate(exponent=amount, dimension=dimension)


def controlled(gate: cirq.Gate, values: Sequence[int], dimension: int) -> cirq.Gate:
    """Control a gate on digits. Cirq's own `controlled()` turns a qudit X into a qubit CNOT."""
    return cirq.ControlledGate(gate, control_values=list(values), control_qid_shape=[dimension] * len(values))


def _angle(name: str, value: Any) -> Angle:
    if isinstance(value, sympy.Basic):
        return real_number(name, float(value)) if value.is_number else value  # type: ignore[arg-type]
    return real_number(name, value.item() if isinstance(value, np.ndarray) and value.size == 1 else value)


@cirq.value_equality(approximate=True, distinct_child_types=True)
class _Rotation(cirq.Gate):
    """A rotation of two basis states: (x, y) -> (x cos theta - y sin theta, e^(i phi) (x sin + y cos))."""

    _FIELDS: tuple[str, ...]
    dimension: int

    def __init__(self, theta: Angle, phi: Angle, inverse: bool) -> None:
        self.theta, self.phi, self.inverse = _angle("theta", theta), _angle("phi", phi), bool(inverse)

    def _states(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        raise NotImplementedError

    def _json_dict_(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._FIELDS, "theta", "phi", "inverse")}

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    def _with(self, **changes: Any) -> Any:
        return type(self)(**{**self._json_dict_(), **changes})

    def _value_equality_values_(self) -> Any:
        return tuple(self._json_dict_().values())

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            return cirq._compat.proper_repr(value) if isinstance(value, sympy.Basic) else repr(value)

        fields = ", ".join(f"{name}={show(value)}" for name, value in self._json_dict_().items())
        module = "bethevqe" if isinstance(self, GrayGate) else __name__
        return f"{module}.{type(self).__name__}({fields})"

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.dimension,) * len(self._states()[0])

    def _is_parameterized_(self) -> bool:
        return not (isinstance(self.theta, float) and isinstance(self.phi, float))

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names((self.theta, self.phi)))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Any:
        return self._with(theta=resolver.value_of(self.theta, recursive), phi=resolver.value_of(self.phi, recursive))

    def __pow__(self, exponent: Any) -> Any:
        if exponent in (1, -1):
            return self._with(inverse=self.inverse != (exponent == -1))
        return self._with(theta=self.theta * exponent) if self.phi == 0 else NotImplemented

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Any:
        if self._is_parameterized_():
            return NotImplemented
        cos, sin, turn = np.cos(self.theta), np.sin(self.theta), np.exp(1j * self.phi)
        matrix = np.array([[cos, -sin], [turn * sin, turn * cos]])
        (a, b), (c, d) = matrix.conj().T if self.inverse else matrix
        view = np.moveaxis(args.target_tensor, args.axes, range(len(args.axes)))
        first, second = self._states()
        view[first], view[second] = a * view[first] + b * view[second], c * view[first] + d * view[second]
        return args.target_tensor

    def _angles_text(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        def show(value: Angle) -> str:
            return f"{value:.{args.precision or 16}g}" if isinstance(value, float) else str(value)

        shown = (self.theta,) if self.phi == 0 else (self.theta, self.phi)
        return f"({','.join(map(show, shown))})" + ("†" if args.use_unicode_characters else "^-1") * self.inverse


class GivensGate(_Rotation):
    """The paper's R_{m, m-1}(theta, phi) on one qudit, with m = `level`."""

    _FIELDS = ("dimension", "level")

    def __init__(self, dimension: int, level: int, theta: Angle, phi: Angle = 0.0, inverse: bool = False) -> None:
        super().__init__(theta, phi, inverse)
        self.dimension, self.level = dimension, level

    def _states(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.level,), (self.level - 1,)

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> Any:
        if not self._is_parameterized_():
            return cirq.MatrixGate(cirq.unitary(self), qid_shape=(self.dimension,)).on(*qudits)
        if self.dimension > 2:
            return NotImplemented
        steps = [cirq.ry(-2 * self.theta), cirq.ZPowGate(exponent=-self.phi / np.pi, global_shift=-1)]
        return [(gate**-1)(*qudits) for gate in steps[::-1]] if self.inverse else [gate(*qudits) for gate in steps]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"R{self.level},{self.level - 1}{self._angles_text(args)}"


class GrayGate(_Rotation):
    """The Gray gate of arXiv:2601.14513, a Cirq gate on the qudits (i, j, *controls). It moves one unit from j to i:

        |m_i, m_j>         ->  cos(theta) |m_i, m_j> + e^(i phi) sin(theta) |m_i + 1, m_j - 1>
        |m_i + 1, m_j - 1> -> -sin(theta) |m_i, m_j> + e^(i phi) cos(theta) |m_i + 1, m_j - 1>

    It leaves all other basis states as they are, and so conserves S^z.

    Args:
        dimension: The number of states of each qudit, d = 2s + 1.
        raised: The digit m_i, from 0 to d - 2.
        lowered: The digit m_j, from 1 to d - 1.
        theta: The angle of the rotation, a number or a sympy expression.
        phi: Its phase, a number or a sympy expression.
        controls: One digit for each further qudit. The gate acts only where they hold these digits.
        inverse: Whether to give the adjoint gate.
        units: How many units move, in place of 1. With m_j - m_i, the gate rotates a pair of digits into their
            transposition, as the circuits of SU(N) need.

    Raises:
        InputError: If a digit is out of range before or after the move, or an angle is no finite real number.

    Example:
        On two qubits, this gate takes |01> to (|01> + |10>) / sqrt(2).

        >>> import bethevqe as bv
        >>> import cirq
        >>> import math
        >>> gate = bv.GrayGate(dimension=2, raised=0, lowered=1, theta=math.pi / 4)
        >>> cirq.unitary(gate)[:, 0b01].real.round(6).tolist()
        [0.0, 0.707107, 0.707107, 0.0]
    """

    _FIELDS = ("dimension", "raised", "lowered", "controls")

    def __init__(
        self,
        dimension: int,
        raised: int,
        lowered: int,
        theta: Angle,
        phi: Angle = 0.0,
        *,
        controls: Sequence[int] = (),
        inverse: bool = False,
        units: int = 1,
    ) -> None:
        super().__init__(theta, phi, inverse)
        self.dimension = whole_number("dimension", dimension, 2)
        self.raised = whole_number("the raised digit", raised, 0, self.dimension - 2)
        self.lowered = whole_number("the lowered digit", lowered, 1, self.dimension - 1)
        self.units = whole_number("the units moved", units, 1, min(self.lowered, self.dimension - 1 - self.raised))
        try:
            self.controls = tuple(map(int, controls))
        except (TypeError, ValueError):
            raise wrong_type("the controls", controls, "a sequence of digits") from None
        if self.controls and not 0 <= min(self.controls) <= max(self.controls) < dimension:
            raise InputError(f"the controls must be digits from 0 to {dimension - 1}, not {self.controls}")

    def _json_dict_(self) -> dict[str, Any]:
        return super()._json_dict_() | ({"units": self.units} if self.units > 1 else {})

    @staticmethod
    def json_resolver(name: str) -> Any:
        """For `cirq.read_json(..., resolvers=[GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS])`."""
        return {
            "bethevqe.GrayGate": GrayGate,
            "bethevqe.GivensGate": GivensGate,
            "bethevqe.GrayLadder": GrayLadder,
        }.get(name)

    def _states(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.raised, self.lowered, *self.controls), (
            self.raised + self.units,
            self.lowered - self.units,
            *self.controls,
        )

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        i, j, *others = qudits
        d, rotation = self.dimension, GivensGate(self.dimension, self.lowered, self.theta, self.phi, self.inverse)
        lifts = []  # which bring the lower digit next to the lowered one
        if self.units > 1:
            order = list(range(d))
            order[self.lowered - 1], order[self.lowered - self.units] = self.lowered - self.units, self.lowered - 1
            lifts.append(cirq.MatrixGate(np.eye(d)[order], qid_shape=(d,)).on(j))
        return [
            *lifts,
            controlled(shift_gate(d, self.units), [self.lowered], d).on(j, i),
            controlled(rotation, [*self.controls, self.raised + self.units], d).on(*others, i, j),
            controlled(shift_gate(d, -self.units), [self.lowered], d).on(j, i),
            *lifts,
        ]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        sharp, flat = "♯♭" if args.use_unicode_characters else "#b"
        targets = f"{sharp * self.units}{self.raised}", f"{flat * self.units}{self.lowered}{self._angles_text(args)}"
        return (*targets, *(f"({digit})" for digit in self.controls))


def gray_operations(
    moves: Moves, theta: Sequence[Angle], phi: Sequence[Angle], qudits: Sequence[cirq.Qid]
) -> Iterator[cirq.Operation]:
    """Yield one Cirq operation for each move."""
    edges, (sites, digits) = moves.edges.tolist(), moves.controls.T.tolist()
    for g, ((i, j, raised, lowered), units) in enumerate(
        zip(moves.targets.tolist(), moves.amounts.tolist(), strict=True)
    ):
        own = slice(edges[g], edges[g + 1])
        gate = GrayGate(qudits[0].dimension, raised, lowered, theta[g], phi[g], controls=digits[own], units=units)
        yield gate.on(qudits[i], qudits[j], *(qudits[site] for site in sites[own]))


class GrayLadder(cirq.Gate):
    """A whole run of Gray gates as one gate on all the qudits. It decomposes into them."""

    def __init__(self, shape: tuple[int, ...], moves: Moves, rotations: np.ndarray) -> None:
        self.shape, self.moves, self.rotations = shape, moves, rotations

    def _arrays(self) -> dict[str, np.ndarray]:
        moves = self.moves
        arrays = {"targets": moves.targets, "edges": moves.edges, "controls": moves.controls}
        return arrays | {"rotations": self.rotations} | ({} if moves.units is None else {"units": moves.units})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GrayLadder):
            return NotImplemented
        return (
            self.shape == other.shape
            and np.array_equal(self.moves.amounts, other.moves.amounts)
            and all(map(np.array_equal, self._arrays().values(), other._arrays().values()))
        )

    def __hash__(self) -> int:
        return hash((self.shape, len(self.moves)))

    def _json_dict_(self) -> dict[str, Any]:
        return {"shape": self.shape} | {name: array.tolist() for name, array in self._arrays().items()}

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    @classmethod
    def _from_json_dict_(
        cls, shape: list, targets: list, edges: list, controls: list, rotations: list, units: Any = 1, **_: Any
    ) -> "GrayLadder":
        moves = Moves(
            np.array(targets, np.int16).reshape(-1, 4),
            np.array(edges),
            np.array(controls, np.int16).reshape(-1, 2),
            units_or_none(units),
        )
        ladder = cls(tuple(shape), moves, np.array(rotations, dtype=float).reshape(4, len(moves)))
        if not moves.fit(len(shape), shape[0]):  # the kernels do not check bounds
            raise InputError("the stored ladder is damaged: its gates do not fit its qudits")
        return ladder

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.shape

    def _has_unitary_(self) -> bool:
        return True

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        theta, phi = angles(self.rotations)
        return gray_operations(self.moves, theta.tolist(), phi.tolist(), qudits)

    def __repr__(self) -> str:
        return f"GrayLadder({len(self.moves)} gates)"

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        return [repr(self)] + [f"#{site}" for site in range(2, len(self.shape) + 1)]
