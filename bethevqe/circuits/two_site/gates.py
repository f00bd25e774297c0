"""The R-matrix as a Cirq gate, and a whole stage of two-site gates as one."""

from collections.abc import Iterator, Sequence
from types import NotImplementedType
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from bethevqe.circuits.rotations import Angle, angle_text, argument_text, checked_angle
from bethevqe.circuits.two_site.program import Stage, Unitaries, conserves_digit_sum
from bethevqe.circuits.two_site.r_matrices import SU2, SYMMETRIES, RMatrices, r_matrices
from bethevqe.errors import InputError, one_of, whole_number

_UNITARITY = 1e-9  # how far a stored matrix may be from unitary; JSON keeps all digits, so only damage comes near it


@cirq.value_equality(approximate=True)
class RMatrixGate(cirq.InterchangeableQubitsGate, cirq.Gate):
    """The R-matrix of the integrable chain, a Cirq gate on two qudits.

    On two spins s of total spin J it is a phase. On two sites of SU(N) it is made of their swap P:

        R_J(x) = prod_{l = J+1 .. 2s} (x - il) / (x + il)            R(x) = (x + iP) / (x + i)

    The two agree for spin 1/2. Both go from the identity at infinite x to the swap at x = 0. The inverse is R(-x).

    Args:
        dimension: The number of states of each qudit: 2s + 1, or N.
        x: The spectral parameter, a real number or a sympy expression.
        symmetry: "su2" for the first formula, or "sun" for the second.
        swapped: Whether the gate is P R(x), which also exchanges the two sites.

    Raises:
        InputError: If the dimension is below 2, x is no finite real number, or the symmetry is unknown.

    Example:
        >>> import bethevqe as bv
        >>> import cirq
        >>> gate = bv.RMatrixGate(dimension=2, x=0)
        >>> cirq.allclose_up_to_global_phase(cirq.unitary(gate), cirq.unitary(cirq.SWAP))
        True
    """

    def __init__(self, dimension: int, x: Angle, *, symmetry: str = SU2, swapped: bool = False) -> None:
        self.dimension = whole_number("dimension", dimension, 2)
        self.x = checked_angle("x", x)
        self.symmetry = one_of("symmetry", symmetry, SYMMETRIES)
        self.swapped = bool(swapped)

    def _at(self, x: Angle) -> "RMatrixGate":
        return RMatrixGate(self.dimension, x, symmetry=self.symmetry, swapped=self.swapped)

    def _qid_shape_(self) -> tuple[int, int]:
        return self.dimension, self.dimension

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _unitary_(self) -> np.ndarray | NotImplementedType:
        if self._is_parameterized_():
            return NotImplemented
        return r_matrices(np.array([self.x]), self.dimension, self.symmetry, swapped=self.swapped)[0]

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> cirq.OP_TREE | NotImplementedType:
        """Return one of Cirq's own gates. On qubits that is a power of the swap, since R is a phase on the singlet."""
        if self.dimension == 2:
            return cirq.SwapPowGate(exponent=self._swap_exponent()).on(*qudits)
        if self._is_parameterized_():
            return NotImplemented
        return cirq.MatrixGate(self._unitary_(), qid_shape=self._qid_shape_()).on(*qudits)

    def _swap_exponent(self) -> Angle:
        """Return the t with exp(i pi t) = (x - i) / (x + i), or with minus that if the gate is swapped."""
        if isinstance(self.x, float):
            turn = 2 * float(np.arctan(self.x)) / np.pi
        else:
            import sympy

            turn = 2 * sympy.atan(self.x) / sympy.pi
        return turn if self.swapped else turn - 1

    def __pow__(self, exponent: Angle) -> "RMatrixGate":
        if exponent == 1:
            return self._at(self.x)
        if exponent == -1:
            return self._at(-self.x)
        return NotImplemented  # any other power is no R-matrix

    def _is_parameterized_(self) -> bool:
        return not isinstance(self.x, float)

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names(self.x))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> "RMatrixGate":
        return self._at(resolver.value_of(self.x, recursive))

    def _json_dict_(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "x": self.x, "symmetry": self.symmetry, "swapped": self.swapped}

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    def _value_equality_values_(self) -> tuple[object, ...]:
        return tuple(self._json_dict_().values())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={argument_text(value)}" for name, value in self._json_dict_().items())
        return f"bethevqe.RMatrixGate({arguments})"

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, str]:
        name = "PR" if self.swapped else "R"
        return f"{name}({angle_text(self.x, args)})", name


def stage_operations(stage: Stage, qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Yield a stage's gates one by one, on a chain's qudits."""
    d = stage.levels
    gates: Iterator[cirq.Gate]
    if isinstance(stage, RMatrices):
        gates = (RMatrixGate(d, x, symmetry=stage.symmetry, swapped=stage.swapped) for x in stage.x.tolist())
    else:
        matrices = (matrix for batch in stage.batches() for matrix in batch.matrices)
        gates = (cirq.MatrixGate(matrix, name="U", qid_shape=(d, d), unitary_check=False) for matrix in matrices)
    for gate, (i, j) in zip(gates, stage.pairs.tolist(), strict=True):
        yield gate.on(qudits[i], qudits[j])


class StageGate(cirq.Gate):
    """A stage of two-site gates as one gate on all the qudits, which holds them as arrays. It decomposes into them."""

    def __init__(self, sites: int, stage: Stage) -> None:
        self.sites = sites
        self.stage = stage

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.stage.levels,) * self.sites

    def _has_unitary_(self) -> bool:
        return True

    def _decompose_(self, qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
        return stage_operations(self.stage, qudits)

    def _fields(self) -> dict[str, Any]:
        """Return what makes this gate, with arrays as they are."""
        stage = self.stage
        fields = {"sites": self.sites, "dimension": stage.levels, "pairs": stage.pairs}
        if isinstance(stage, RMatrices):
            return fields | {"x": stage.x, "symmetry": stage.symmetry, "swapped": stage.swapped}
        matrices = stage.matrices(slice(None))
        return fields | {"real": matrices.real, "imaginary": matrices.imag}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StageGate):
            return NotImplemented
        own = self._fields()
        others = other._fields()
        return own.keys() == others.keys() and all(np.array_equal(own[name], others[name]) for name in own)

    def __hash__(self) -> int:
        return hash((self.sites, len(self.stage)))

    @classmethod
    def _json_namespace_(cls) -> str:
        return "bethevqe"

    def _json_dict_(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in self._fields().items()}

    @classmethod
    def _from_json_dict_(cls, sites: int, dimension: int, pairs: ArrayLike, **fields: Any) -> "StageGate":
        pairs = np.array(pairs, dtype=int).reshape(-1, 2)
        is_valid = bool(np.all((pairs >= 0) & (pairs < sites)) and np.all(pairs[:, 0] != pairs[:, 1]))
        stage: Stage
        if "x" in fields:
            x = np.array(fields["x"], dtype=float).reshape(len(pairs))
            stage = RMatrices(pairs, x, dimension, fields["symmetry"], fields["swapped"])
            is_valid = is_valid and bool(np.isfinite(x).all()) and fields["symmetry"] in SYMMETRIES
        else:
            matrices = np.array(fields["real"]) + 1j * np.array(fields["imaginary"])
            stage = Unitaries(pairs, matrices.reshape(len(pairs), dimension**2, dimension**2))
            is_valid = is_valid and _are_unitary(stage.unitaries) and conserves_digit_sum(stage.unitaries)
        if not is_valid:
            raise InputError("the stored two-site gates are damaged: they are no gates on their qudits")
        return cls(sites, stage)

    def __repr__(self) -> str:
        return f"StageGate({len(self.stage)} gates)"

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        later_sites = [f"#{site}" for site in range(2, self.sites + 1)]
        return [repr(self), *later_sites]


def _are_unitary(matrices: np.ndarray) -> bool:
    products = matrices @ matrices.conj().transpose(0, 2, 1)
    return np.allclose(products, np.eye(matrices.shape[1]), atol=_UNITARITY)
