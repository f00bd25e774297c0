"""Lower a gate on two qudits that conserves S^z, on qudits or in an encoding on qubits, with no ancilla.

The gate is block diagonal. Givens rotations G between two states of a block make it diagonal, G_k ... G_1 U = D, and
so U is D followed by the rotations undone. Each rotation is lowered by the recipe of a Gray gate (encodings.py).
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from bethevqe.circuits.lowering.diagonal_gates import add_pair_phases
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.synthesis import Matrix, Synthesiser, phases
from bethevqe.circuits.two_site.program import ROUNDING, Batch, Stage
from bethevqe.circuits.two_site.r_matrices import RMatrices, projectors


class _Elimination(NamedTuple):
    """A rotation of the rows `upper` and `lower`, which makes the latter 0 in one column. All three are m_i d + m_j."""

    column: int
    upper: int
    lower: int


def _mixed_states(stage: Stage) -> np.ndarray:
    """Return a d^2 x d^2 table that marks the entries in which some gate of a stage may be non-zero."""
    if isinstance(stage, RMatrices):
        return np.any(projectors(stage.levels, stage.symmetry) != 0, axis=0)
    return np.any([np.any(np.abs(batch.matrices) > ROUNDING, axis=0) for batch in stage.batches()], axis=0)


def _eliminations(stage: Stage) -> list[_Elimination]:
    """Return rotations that make each gate of a stage diagonal. A gate of SU(N) has smaller blocks, and needs fewer."""
    blocks, block_of_state = connected_components(_mixed_states(stage), directed=False)
    eliminations = []
    for block in range(blocks):
        states = np.flatnonzero(block_of_state == block).tolist()
        for place, column in enumerate(states):
            neighbours = list(itertools.pairwise(states[place:]))
            eliminations += [_Elimination(column, upper, lower) for upper, lower in reversed(neighbours)]
    return eliminations


def _givens(upper: complex, lower: complex) -> np.ndarray:
    """Return the matrix of determinant 1 that takes (upper, lower) to (r, 0)."""
    length = np.hypot(abs(upper), abs(lower))
    if length < ROUNDING:
        return np.eye(2)
    return np.array([[upper.conjugate(), lower.conjugate()], [-lower, upper]]) / length


class TwoQuditGates:
    """The `GateLowering` of one stage above spin 1/2. All its gates have one shape."""

    def __init__(self, stage: Stage, layout: Layout) -> None:
        self._d = stage.levels
        self._layout = layout
        self._eliminations = _eliminations(stage)

    def examples(self) -> np.ndarray:
        return np.eye(self._d**2, dtype=complex)[None]

    def shapes(self, stage: Stage, gates: slice) -> np.ndarray:
        return np.zeros(len(stage.pairs[gates]), dtype=np.int64)

    def add(self, circuit: Synthesiser, batch: Batch) -> float:
        total_phase = 0.0
        for (first, second), matrix in zip(batch.pairs.tolist(), batch.matrices, strict=True):
            total_phase += self._add_gate(circuit, first, second, matrix)
        return total_phase

    def _add_gate(self, circuit: Synthesiser, first: int, second: int, matrix: np.ndarray) -> float:
        remainder = matrix.astype(complex)
        inverses: list[Matrix] = []
        for column, upper, lower in self._eliminations:
            rotation = _givens(remainder[upper, column], remainder[lower, column])
            remainder[[upper, lower]] = rotation @ remainder[[upper, lower]]
            inverses.append(tuple(rotation.conj().T.ravel().tolist()))

        wires = self._layout.wires_of(first) + self._layout.wires_of(second)
        # An identity on each wire keeps a flip of this gate from cancelling one of the last, so the shape stays fixed.
        for wire in wires:
            circuit.single(wire, (0, 1), phases(0, 0))
        angles = np.angle(np.diag(remainder)).reshape(self._d, self._d)
        phase = add_pair_phases(circuit, self._layout, first, second, angles)
        for elimination, inverse in zip(reversed(self._eliminations), reversed(inverses), strict=True):
            self._add_rotation(circuit, wires, elimination, inverse)
        return phase

    def _add_rotation(self, circuit: Synthesiser, wires: list[int], states: _Elimination, matrix: Matrix) -> None:
        raised, lowered = divmod(states.upper, self._d)
        units = states.lower // self._d - raised
        recipe = self._layout.recipe(raised, lowered, units)
        controls = [(wires[wire], value) for wire, value in recipe.controls]

        for flip in recipe.flips:
            circuit.controlled((wires[flip.control_wire], flip.control_value), wires[flip.target], flip.values)
        circuit.rotation(controls, wires[recipe.target], recipe.values, matrix)
        for flip in reversed(recipe.flips):
            circuit.controlled((wires[flip.control_wire], flip.control_value), wires[flip.target], flip.values)
