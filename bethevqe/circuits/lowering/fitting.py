"""Fit a short circuit of neighbour gates on a line of qubits to a state.

The circuit is a brick wall of blocks that take two CNOTs each. Its angles minimise -log F, where F is the fidelity
|<target|wall|0>|^2. The wall grows by a layer until it reaches the fidelity that is wanted, and then loses the blocks
that it can do without.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import cirq
import numpy as np
import scipy.optimize

from bethevqe.circuits.lowering.fit_overlap import Overlap, block_factors, wall_overlap
from bethevqe.runtime.progress import task

MAX_QUBITS = 16  # each step of the fit works on all 2^q amplitudes

# The fit ends after this much work, which takes about a minute. The unit is one block applied to one real amplitude.
# Work is counted and not timed, so that a seed fixes the result.
_MOST_WORK = 6e9
_WORK_PER_BLOCK = 600  # on the block's own 4 x 4 matrices, which dominates on few qubits

# A wall may end in a local minimum, so up to this many are grown from random angles, as far as the work allows.
_MOST_WALLS = 4
# Blocks whose removal may fail in a row before pruning ends. Each failure costs a whole optimisation.
_PRUNING_TRIALS = 3
# Pruning seldom shortens a wall by more than this factor.
_MOST_PRUNED = 1.5
# The size of a new layer's angles. Small ones keep what the wall has reached; at 0 a symmetry may make the gradient 0.
_NEW_ANGLES = 0.1

# An optimisation has stalled if so many steps lower -log F by less than this share. A new layer then gains more.
_STALL_STEPS = 40
_STALL_GAIN = 0.02
# L-BFGS ends by our own rules, and otherwise only at a stationary point or a step count that is far past them.
_LBFGS_OPTIONS = {"maxiter": 2000, "maxcor": 20, "ftol": 0, "gtol": 1e-9}
_LEAST_OVERLAP = 1e-150  # is added to the overlap, and its square to F, so that -log F and its gradient stay finite

# The fit aims at an infidelity that is smaller by this share, so that rounding in the exported gates cannot miss it.
_MARGIN = 1e-4
# An imaginary part or a Schmidt value below these changes the fidelity by its square, and is worth no gate.
_REAL_UP_TO = 1e-8
_PRODUCT_UP_TO = 1e-6

# The generators of a block are i times these Pauli strings. Those with one Y are real and span so(4), whose gates take
# two CNOTs. A complex state needs one-qubit rotations around them too.
_REAL_STRINGS = ("XY", "YX", "ZY", "YZ", "YI", "IY")
_ONE_QUBIT_STRINGS = ("XI", "IX", "ZI", "IZ")
_COMPLEX_STRINGS = _ONE_QUBIT_STRINGS + _REAL_STRINGS + _ONE_QUBIT_STRINGS


class _Wall(NamedTuple):
    """Blocks in the order in which they act."""

    first_qubits: np.ndarray
    angles: np.ndarray  # [block, generator]
    fidelity: float

    @property
    def blocks(self) -> int:
        return len(self.first_qubits)


def _generators(strings: tuple[str, ...]) -> np.ndarray:
    return np.array([1j * cirq.unitary(cirq.DensePauliString(string)) for string in strings])


class _Fitter:
    """Grows and prunes walls for one target, and counts the work."""

    def __init__(self, target: np.ndarray, wanted: float, advance: Callable[[], None]) -> None:
        largest = target[np.abs(target).argmax()]
        target = target * np.exp(-1j * np.angle(largest))
        if np.linalg.norm(target.imag) < _REAL_UP_TO:
            self.target = np.ascontiguousarray(target.real)
            self.generators = np.ascontiguousarray(_generators(_REAL_STRINGS).real)
        else:
            self.target = target
            self.generators = _generators(_COMPLEX_STRINGS)
        self.qubits = len(target).bit_length() - 1
        self.wanted = wanted
        self.work = 0.0
        self._advance = advance

    def _overlap(self, first_qubits: np.ndarray, angles: np.ndarray) -> Overlap:
        reals_per_amplitude = 2 if np.iscomplexobj(self.target) else 1
        self.work += len(first_qubits) * (len(self.target) + _WORK_PER_BLOCK) * reals_per_amplitude
        self._advance()
        strides = 2 ** (self.qubits - 2 - first_qubits)
        return wall_overlap(angles.reshape(len(first_qubits), -1), self.generators, strides, self.target)

    def _optimised(self, first_qubits: np.ndarray, angles: np.ndarray) -> _Wall:
        """Minimise -log F from these angles, until F is reached, the descent stalls or the work is spent."""
        losses: list[float] = []

        def loss_and_gradient(flat_angles: np.ndarray) -> tuple[float, np.ndarray]:
            overlap = self._overlap(first_qubits, flat_angles)
            loss = -np.log(abs(overlap.value) ** 2 + _LEAST_OVERLAP**2)
            gradient = -2 * (overlap.gradient / (overlap.value + _LEAST_OVERLAP)).real
            return loss, gradient.ravel()

        def stop_if_done(intermediate_result: scipy.optimize.OptimizeResult) -> None:  # SciPy goes by this name
            loss = intermediate_result.fun
            losses.append(loss)
            reached = loss < -np.log(self.wanted)
            stalled = len(losses) > _STALL_STEPS and loss > (1 - _STALL_GAIN) * losses[-_STALL_STEPS]
            if reached or stalled or self.work > _MOST_WORK:
                raise StopIteration

        found = scipy.optimize.minimize(
            loss_and_gradient,
            angles.ravel(),
            jac=True,
            method="L-BFGS-B",
            callback=stop_if_done,
            options=_LBFGS_OPTIONS,
        )
        return _Wall(first_qubits, found.x.reshape(len(first_qubits), -1), float(np.exp(-found.fun)))

    def _with_layer(self, wall: _Wall, layer: int, random: np.random.Generator) -> _Wall:
        """Return a wall with another layer, optimised. The layers lie on the even and the odd bonds in turn."""
        has_odd_bonds = self.qubits > 2
        first_bond = layer % 2 if has_odd_bonds else 0
        first_qubits = np.arange(first_bond, self.qubits - 1, 2)
        scale = 1 if layer == 0 else _NEW_ANGLES
        angles = random.normal(scale=scale, size=(len(first_qubits), len(self.generators)))
        return self._optimised(np.append(wall.first_qubits, first_qubits), np.vstack([wall.angles, angles]))

    def grown(self, random: np.random.Generator, useful_blocks: float) -> _Wall:
        """Add layers until the fidelity is reached or the work is spent. Return the best wall on the way."""
        enough_blocks = 2 * len(self.target)  # these have several times the parameters of any state
        most_blocks = min(enough_blocks, useful_blocks)
        wall = _Wall(np.zeros(0, dtype=np.int64), np.zeros((0, len(self.generators))), fidelity=0.0)
        best = wall
        layer = 0
        while best.fidelity < self.wanted and self.work < _MOST_WORK and wall.blocks < most_blocks:
            wall = self._with_layer(wall, layer, random)
            if wall.fidelity >= best.fidelity:
                best = wall
            layer += 1
        return best

    def _one_block_shorter(self, wall: _Wall) -> _Wall | None:
        """Take out one of the blocks that matter least, if the others can make up for it."""
        without_block = self._overlap(wall.first_qubits, wall.angles).without_block
        least_needed = np.argsort(-np.abs(without_block))[:_PRUNING_TRIALS]
        for block in least_needed:
            shorter = self._optimised(np.delete(wall.first_qubits, block), np.delete(wall.angles, block, axis=0))
            if shorter.fidelity >= self.wanted:
                return shorter
        return None

    def pruned(self, wall: _Wall) -> _Wall:
        """Take out blocks as long as the wall keeps the fidelity."""
        while wall.blocks > 1 and wall.fidelity >= self.wanted:
            shorter = self._one_block_shorter(wall)
            if shorter is None:
                break
            wall = shorter
        return wall


def _two_qubit_state(first: cirq.Qid, second: cirq.Qid, state: np.ndarray) -> list[cirq.Operation]:
    """Prepare a state of two qubits from |00> by its Schmidt decomposition, with at most one CZ, in full precision."""
    left, schmidt_values, right = np.linalg.svd(state.reshape(2, 2))
    operations: list[cirq.Operation] = []
    if schmidt_values[1] > _PRODUCT_UP_TO:
        angle = 2 * np.arctan2(schmidt_values[1], schmidt_values[0])
        operations += [cirq.ry(angle).on(first), cirq.H(second), cirq.CZ(first, second), cirq.H(second)]
    operations += [cirq.MatrixGate(left + 0j).on(first), cirq.MatrixGate(right.T + 0j).on(second)]
    return operations


def _with_cnot(operation: cirq.Operation) -> list[cirq.Operation]:
    """Write a CZ as a CNOT between Hadamard gates, and leave a one-qubit gate as it is."""
    if len(operation.qubits) == 1:
        return [operation]
    control, target = operation.qubits
    return [cirq.H(target), cirq.CNOT(control, target), cirq.H(target)]


def _as_one_gate(run: cirq.CircuitOperation) -> cirq.Operation:
    return cirq.MatrixGate(cirq.unitary(run)).on(*run.qubits)


def _wall_circuit(wall: _Wall, generators: np.ndarray, width: int) -> cirq.Circuit:
    """Return a wall as one-qubit gates and CNOTs. A block on two qubits that are still |00> takes one CNOT at most."""
    qubits = cirq.LineQubit.range(width)
    _, products = block_factors(wall.angles, generators)
    operations: list[cirq.Operation] = []
    used: set[cirq.Qid] = set()
    for place, matrix in zip(wall.first_qubits.tolist(), products[:, -1], strict=True):
        first, second = qubits[place : place + 2]
        if first in used or second in used:
            operations += cirq.two_qubit_matrix_to_cz_operations(first, second, matrix + 0j, allow_partial_czs=False)
        else:
            operations += _two_qubit_state(first, second, matrix[:, 0])
        used |= {first, second}

    circuit = cirq.Circuit(cirq.I.on_each(qubits), map(_with_cnot, operations))
    return cirq.merge_k_qubit_unitaries(circuit, k=1, rewriter=_as_one_gate).unfreeze()


def fitted_circuit(
    target: np.ndarray, fidelity: float, random: np.random.Generator, cnots_to_beat: float = math.inf
) -> cirq.Circuit:
    """Return the shortest circuit found that reaches a fidelity with a vector of qubits, or else the nearest.

    `cnots_to_beat` is the length of another circuit that reaches the fidelity. No wall is grown far past it.
    """
    useful_blocks = max(1, _MOST_PRUNED * cnots_to_beat / 2)
    walls: list[_Wall] = []
    with task("steps of the fit") as advance:
        fitter = _Fitter(target, fidelity + (1 - fidelity) * _MARGIN, advance)
        while len(walls) < _MOST_WALLS:
            walls.append(fitter.pruned(fitter.grown(random, useful_blocks)))
            work_after_another = fitter.work * (1 + 1 / len(walls))
            if work_after_another >= _MOST_WORK:
                break

    # Among the walls that reach the fidelity, only their size counts.
    best = min(walls, key=lambda wall: (-min(wall.fidelity, fidelity), wall.blocks))
    return _wall_circuit(best, fitter.generators, fitter.qubits)
