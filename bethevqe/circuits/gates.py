"""The Gray gate as a Cirq gate, and a whole run of them as one."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bethevqe.circuits.program import Moves, angles, moves_from_lists
from bethevqe.circuits.rotations import Angle, Digits, GivensGate, TwoStateRotation, controlled, shift_gate
from bethevqe.circuits.two_site.gates import RMatrixGate, StageGate
from bethevqe.errors import InputError, whole_number, wrong_type


class GrayGate(TwoStateRotation):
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

    _MODULE = "bethevqe"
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
        top = self.dimension - 1
        self.raised = whole_number("the raised digit", raised, 0, top - 1)
        self.lowered = whole_number("the lowered digit", lowered, 1, top)
        self.units = whole_number("the units moved", units, 1, min(self.lowered, top - self.raised))
        try:
            self.controls = tuple(map(int, controls))
        except (TypeError, ValueError):
            raise wrong_type("the controls", controls, "a sequence of digits") from None
        if self.controls and (min(self.controls) < 0 or max(self.controls) > top):
            raise InputError(f"the controls must be digits from 0 to {top}, not {self.controls}")

    def _json_dict_(self) -> dict[str, Any]:
        arguments = super()._json_dict_()
        if self.units > 1:  # otherwise left out, so that releases without `units` can read the gate
            arguments["units"] = self.units
        return arguments

    @staticmethod
    def json_resolver(name: str) -> type[cirq.Gate] | None:
        """Find our gates, in `cirq.read_json(..., resolvers=[GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS])`."""
        gates: dict[str, type[cirq.Gate]] = {
            "bethevqe.GrayGate": GrayGate,
            "bethevqe.GivensGate": GivensGate,
            "bethevqe.GrayLadder": GrayLadder,
            "bethevqe.RMatrixGate": RMatrixGate,
            "bethevqe.StageGate": StageGate,
        }
        return gates.get(name)

    def _rotated_states(self) -> tuple[Digits, Digits]:
        before = (self.raised, self.lowered, *self.controls)
        after = (self.raised + self.units, self.lowered - self.units, *self.controls)
        return before, after

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        """Return the paper's three gates: a shift, a Givens rotation, and the shift undone.

        The shift takes |m_i, m_j> to |m_i + units, m_j>. The two states then differ on qudit j alone.
        """
        i, j, *others = qudits
        d = self.dimension
        rotation = GivensGate(d, self.lowered, self.theta, self.phi, self.inverse)
        operations = [
            controlled(shift_gate(d, self.units), [self.lowered], d).on(j, i),
            controlled(rotation, [*self.controls, self.raised + self.units], d).on(*others, i, j),
            controlled(shift_gate(d, -self.units), [self.lowered], d).on(j, i),
        ]
        if self.units == 1:
            return operations
        # A Givens rotation joins neighbouring digits, so m_j - units stands in the place of m_j - 1 meanwhile.
        exchange = _digit_exchange(d, self.lowered - 1, self.lowered - self.units).on(j)
        return [exchange, *operations, exchange]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        sharp, flat = "♯♭" if args.use_unicode_characters else "#b"
        raised = f"{sharp * self.units}{self.raised}"
        lowered = f"{flat * self.units}{self.lowered}{self._angles_text(args)}"
        controls = [f"({digit})" for digit in self.controls]
        return (raised, lowered, *controls)


def _digit_exchange(dimension: int, first: int, second: int) -> cirq.Gate:
    """Return the gate that exchanges two digits of one qudit."""
    matrix = np.eye(dimension)
    matrix[[first, second]] = matrix[[second, first]]
    return cirq.MatrixGate(matrix, qid_shape=(dimension,))


def gray_operations(
    moves: Moves, theta: Sequence[Angle], phi: Sequence[Angle], qudits: Sequence[cirq.Qid]
) -> Iterator[cirq.Operation]:
    """Yield one Gray gate for each move, on a chain's qudits."""
    d = qudits[0].dimension
    edges = moves.edges.tolist()
    amounts = moves.amounts.tolist()
    control_sites, control_digits = moves.controls.T.tolist()
    for step, (i, j, m_i, m_j) in enumerate(moves.targets.tolist()):
        own = slice(edges[step], edges[step + 1])
        gate = GrayGate(d, m_i, m_j, theta[step], phi[step], controls=control_digits[own], units=amounts[step])
        yield gate.on(qudits[i], qudits[j], *(qudits[site] for site in control_sites[own]))


class GrayLadder(cirq.Gate):
    """A run of Gray gates as one gate on all the qudits, which holds them as arrays. It decomposes into them.

    This is what `compact=True` gives, for a sequential circuit as well as for a Gray circuit.

    Args:
        shape: The dimension of each qudit.
        moves: Where the gates act.
        rotations: Their angles, as in `Program`.
    """

    def __init__(self, shape: tuple[int, ...], moves: Moves, rotations: np.ndarray) -> None:
        self.shape = shape
        self.moves = moves
        self.rotations = rotations

    def operations(self, qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        """Yield the Gray gates one by one. Nothing is computed before the first is asked for."""
        theta, phi = angles(self.rotations)
        yield from gray_operations(self.moves, theta.tolist(), phi.tolist(), qudits)

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        return self.operations(qudits)

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.shape

    def _has_unitary_(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GrayLadder):
            return NotImplemented
        return (
            self.shape == other.shape
            and np.array_equal(self.moves.targets, other.moves.targets)
            and np.array_equal(self.moves.amounts, other.moves.amounts)
            and np.array_equal(self.moves.edges, other.moves.edges)
            and np.array_equal(self.moves.controls, other.moves.controls)
            and np.array_equal(self.rotations, other.rotations)
        )

    def __hash__(self) -> int:
        return hash((self.shape, len(self.moves)))

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    def _json_dict_(self) -> dict[str, Any]:
        fields = {
            "shape": self.shape,
            "targets": self.moves.targets.tolist(),
            "edges": self.moves.edges.tolist(),
            "controls": self.moves.controls.tolist(),
            "rotations": self.rotations.tolist(),
        }
        if self.moves.units is not None:
            fields["units"] = self.moves.units.tolist()
        return fields

    @classmethod
    def _from_json_dict_(
        cls,
        shape: list[int],
        targets: ArrayLike,
        edges: ArrayLike,
        controls: ArrayLike,
        rotations: ArrayLike,
        units: ArrayLike = 1,
        **_: object,
    ) -> "GrayLadder":
        moves = moves_from_lists(targets, edges, controls, units)
        rotation_table = np.array(rotations, dtype=float).reshape(4, len(moves))
        if not moves.fit_chain(sites=len(shape), d=shape[0]):
            raise InputError("the stored ladder is damaged: its gates do not fit its qudits")
        return cls(tuple(shape), moves, rotation_table)

    def __repr__(self) -> str:
        return f"GrayLadder({len(self.moves)} gates)"

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        later_sites = [f"#{site}" for site in range(2, len(self.shape) + 1)]
        return [repr(self), *later_sites]
