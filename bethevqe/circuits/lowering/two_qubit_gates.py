"""Lower a gate on two qubits that conserves S^z to three CNOTs, or to two if it has no ZZ part.

With P(a) = diag(1, exp(ia)), and the first qubit on the left, every such gate is

    U = exp(i phase) [P(first_after) x P(second_after)] exp(i hopping (XX + YY) + i zz ZZ) [P(first_before) x 1]
"""

import math
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.lowering.synthesis import HADAMARD, QUBIT, Matrix, Synthesiser, phases
from bethevqe.circuits.two_site.program import Batch, Stage
from bethevqe.circuits.two_site.r_matrices import r_matrices

_NO_ZZ = 1e-14  # a smaller angle is rounding error, and is not worth a third CNOT


class _Angles(NamedTuple):
    """The angles of the formula above."""

    phase: float
    first_before: float
    hopping: float
    zz: float
    first_after: float
    second_after: float


def _zz_angles(matrices: np.ndarray) -> np.ndarray:
    """Return zz. The two corners of U multiply to exp(4 i zz) times the determinant of its middle block."""
    corners = matrices[:, 0, 0] * matrices[:, 3, 3]
    determinant = matrices[:, 1, 1] * matrices[:, 2, 2] - matrices[:, 1, 2] * matrices[:, 2, 1]
    return np.angle(corners * determinant.conj()) / 4


def _angles(matrices: np.ndarray) -> list[_Angles]:
    """Read the angles off the columns of |00>, |01> and |11>. Unitarity then fixes the column of |10>."""
    zz = _zz_angles(matrices)
    phase = np.angle(matrices[:, 0, 0]) - zz
    stays = matrices[:, 1, 1]
    hops = matrices[:, 2, 1]
    hopping = np.arctan2(np.abs(hops), np.abs(stays)) / 2
    second_after = np.angle(stays) - phase + zz
    first_after = np.angle(hops) - np.pi / 2 - phase + zz
    first_before = np.angle(matrices[:, 3, 3]) - phase - zz - first_after - second_after
    table = np.stack([phase, first_before, hopping, zz, first_after, second_after], axis=1)
    return [_Angles(*row) for row in table.tolist()]


def _exp_ix(angle: float) -> Matrix:
    """Return exp(i angle X)."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    return cos, 1j * sin, 1j * sin, cos


def _add_hopping(circuit: Synthesiser, first: int, second: int, hopping: float) -> None:
    """Add exp(i hopping (XX + YY)). A quarter turn about X makes that XX + ZZ, and a CNOT then X1 + 1Z."""
    for wire in (first, second):
        circuit.single(wire, QUBIT, _exp_ix(-math.pi / 4))
    circuit.controlled((first, 1), second, QUBIT)
    circuit.single(first, QUBIT, _exp_ix(hopping))
    circuit.single(second, QUBIT, phases(hopping, -hopping))
    circuit.controlled((first, 1), second, QUBIT)
    for wire in (first, second):
        circuit.single(wire, QUBIT, _exp_ix(math.pi / 4))


def _add_exchange(circuit: Synthesiser, first: int, second: int, hopping: float, zz: float) -> None:
    """Add exp(i hopping (XX + YY) + i zz ZZ).

    Between two CNOTs, XX becomes X1, ZZ becomes 1Z, and YY becomes -XZ, which between two CZs is -X1. The first CNOT
    and the first CZ merge into a controlled iY, which is one CNOT between phase gates.
    """
    quarter_turn = math.pi / 2
    circuit.single(second, QUBIT, phases(0, -quarter_turn))
    circuit.controlled((first, 1), second, QUBIT)
    circuit.single(first, QUBIT, phases(0, quarter_turn))
    circuit.single(second, QUBIT, phases(0, quarter_turn))

    circuit.single(first, QUBIT, _exp_ix(-hopping))
    circuit.single(second, QUBIT, HADAMARD)
    circuit.controlled((first, 1), second, QUBIT)
    circuit.single(second, QUBIT, HADAMARD)

    circuit.single(first, QUBIT, _exp_ix(hopping))
    circuit.single(second, QUBIT, phases(zz, -zz))
    circuit.controlled((first, 1), second, QUBIT)


class TwoQubitGates:
    """The `GateLowering` of spin 1/2. Its two shapes are the gate without a ZZ part, and the gate with one."""

    def examples(self) -> np.ndarray:
        return np.array([np.eye(4), r_matrices(np.ones(1), 2)[0]])

    def shapes(self, stage: Stage, gates: slice) -> np.ndarray:
        return (np.abs(_zz_angles(stage.matrices(gates))) > _NO_ZZ).astype(np.int64)

    def add(self, circuit: Synthesiser, batch: Batch) -> float:
        total_phase = 0.0
        for (first, second), angles in zip(batch.pairs.tolist(), _angles(batch.matrices), strict=True):
            circuit.single(first, QUBIT, phases(0, angles.first_before))
            if abs(angles.zz) > _NO_ZZ:
                _add_exchange(circuit, first, second, angles.hopping, angles.zz)
            else:
                _add_hopping(circuit, first, second, angles.hopping)
            circuit.single(first, QUBIT, phases(0, angles.first_after))
            circuit.single(second, QUBIT, phases(0, angles.second_after))
            total_phase += angles.phase
        return total_phase
