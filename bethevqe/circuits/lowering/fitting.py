"""Fit a short circuit of neighbour gates on a line of qubits to a state.

The circuit is a brick wall of blocks that take two CNOTs each. It grows by a layer until it reaches the
fidelity, and then loses the blocks that it can do without. A real state needs only real blocks.
"""

import functools
from dataclasses import dataclass

import cirq
import numpy as np
import scipy.optimize

from bethevqe.errors import TooLarge
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.progress import task

MAX_QUBITS = 16
_WORK = 6e9  # products of a block with an amplitude; counted, not timed, so that a seed fixes the result
_OVERHEAD = 600  # the cost of a block's own matrices, in amplitudes
_ATTEMPTS = 4  # from other random angles, as far as the work allows
_KICK = 0.1  # the size of a new block's angles; at zero its gradient may vanish by symmetry
_STEPS, _WINDOW, _PROGRESS = 2000, 40, 0.02  # an optimisation ends when so many steps gain so small a share
_TRIALS = 3  # blocks whose removal may fail in a row
_REAL, _LOCAL = ("XY", "YX", "ZY", "YZ", "YI", "IY"), ("XI", "IX", "ZI", "IZ")


@kernel
def _mix(vector: np.ndarray, matrix: np.ndarray, stride: int) -> None:
    """Apply a 4 x 4 matrix to two neighbouring qubits, the lower of which has this stride."""
    for first in range(0, len(vector), 4 * stride):
        for at in range(first, first + stride):
            a, b, c, d = vector[at], vector[at + stride], vector[at + 2 * stride], vector[at + 3 * stride]
            for row in range(4):
                vector[at + row * stride] = (
                    matrix[row, 0] * a + matrix[row, 1] * b + matrix[row, 2] * c + matrix[row, 3] * d
                )


@kernel
def _outer(ket: np.ndarray, bra: np.ndarray, stride: int) -> np.ndarray:
    """Return ket x bra, summed over all other qubits."""
    total = np.zeros((4, 4), dtype=ket.dtype)
    for row in range(4):
        a = b = c = d = total[0, 0] * 0
        for first in range(0, len(ket), 4 * stride):
            for at in range(first, first + stride):
                x = ket[at + row * stride]
                a, b = a + x * bra[at], b + x * bra[at + stride]
                c, d = c + x * bra[at + 2 * stride], d + x * bra[at + 3 * stride]
        total[row, 0], total[row, 1], total[row, 2], total[row, 3] = a, b, c, d
    return total


@kernel
def _product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(4):
        for j in range(4):
            out[i, j] = (
                left[i, 0] * right[0, j]
                + left[i, 1] * right[1, j]
                + left[i, 2] * right[2, j]
                + left[i, 3] * right[3, j]
            )


@kernel
def _turns(angles: np.ndarray, generators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return as [block, a] each exp(angle_a G_a), and the product of those before it; the last is the block."""
    blocks, count = angles.shape
    turns = np.empty((blocks, count, 4, 4), dtype=generators.dtype)
    products = np.zeros((blocks, count + 1, 4, 4), dtype=generators.dtype)
    for block in range(blocks):
        for i in range(4):
            products[block, 0, i, i] = 1
        for a in range(count):
            cos, sin = np.cos(angles[block, a]), np.sin(angles[block, a])
            for i in range(4):
                for j in range(4):
                    turns[block, a, i, j] = sin * generators[a, i, j] + (cos if i == j else 0.0)
            _product(turns[block, a], products[block, a], products[block, a + 1])
    return turns, products


@kernel
def _overlap(angles: np.ndarray, generators: np.ndarray, strides: np.ndarray, target: np.ndarray) -> tuple:
    """Return <target|circuit|0>, its derivatives in the angles, and what it would be without each block."""
    turns, products = _turns(angles, generators)
    ket, bra = np.zeros_like(target), np.conj(target)
    ket[0] = 1
    for block in range(len(strides)):
        _mix(ket, products[block, -1], strides[block])
    overlap, slopes = np.dot(bra, ket), np.zeros(angles.shape, dtype=target.dtype)
    without = np.zeros(len(strides), dtype=target.dtype)
    before, after = np.zeros((4, 4), dtype=target.dtype), np.zeros((4, 4), dtype=target.dtype)
    for block in range(len(strides) - 1, -1, -1):
        for i in range(4):
            for j in range(4):
                before[i, j], after[i, j] = products[block, -1, j, i].conjugate(), products[block, -1, j, i]
        _mix(ket, before, strides[block])
        outer = _outer(ket, bra, strides[block])
        _mix(bra, after, strides[block])
        without[block] = outer[0, 0] + outer[1, 1] + outer[2, 2] + outer[3, 3]
        for a in range(angles.shape[1] - 1, -1, -1):
            _product(products[block, a + 1], outer, before)
            for i in range(4):
                for j in range(4):
                    slopes[block, a] += generators[a, i, j] * before[j, i]
            _product(outer, turns[block, a], after)
            outer, after = after, outer
    return overlap, slopes, without


@dataclass(frozen=True)
class _Wall:
    places: np.ndarray  # each block's first qubit
    angles: np.ndarray  # [block, generator]
    fidelity: float = 0.0


class _Fitter:
    def __init__(self, target: np.ndarray, wanted: float, advance: functools.partial) -> None:
        target = target * np.exp(-1j * np.angle(target[np.abs(target).argmax()]))
        real = np.linalg.norm(target.imag) < 1e-8
        names = _REAL if real else _LOCAL + _REAL + _LOCAL
        generators = np.array([1j * cirq.unitary(cirq.DensePauliString(name)) for name in names])
        self.target, self.generators = (np.ascontiguousarray(x.real if real else x) for x in (target, generators))
        self.qubits, self.wanted, self.work, self._advance = len(target).bit_length() - 1, wanted, 0.0, advance

    def evaluate(self, places: np.ndarray, angles: np.ndarray) -> tuple:
        self.work += len(places) * (len(self.target) + _OVERHEAD) * self.target.itemsize / 8
        self._advance()
        return _overlap(angles.reshape(len(places), -1), self.generators, 2 ** (self.qubits - 2 - places), self.target)

    def optimised(self, places: np.ndarray, angles: np.ndarray) -> _Wall:
        history: list[float] = []

        def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
            overlap, slopes, _ = self.evaluate(places, flat)
            return -np.log(abs(overlap) ** 2 + 1e-300), -2 * (slopes / (overlap + 1e-150)).real.ravel()

        def watch(intermediate_result: scipy.optimize.OptimizeResult) -> None:
            history.append(value := intermediate_result.fun)
            stalled = len(history) > _WINDOW and value > (1 - _PROGRESS) * history[-_WINDOW]
            if stalled or value < -np.log(self.wanted) or self.work > _WORK:
                raise StopIteration

        options = {"maxiter": _STEPS, "maxcor": 20, "ftol": 0, "gtol": 1e-9}
        found = scipy.optimize.minimize(
            loss, angles.ravel(), jac=True, method="L-BFGS-B", callback=watch, options=options
        )
        return _Wall(places, found.x.reshape(len(places), -1), float(np.exp(-found.fun)))

    def grown(self, random: np.random.Generator) -> _Wall:
        """Add layers, of even and odd bonds in turn, until the fidelity is reached or the work is spent."""
        wall, layer = _Wall(np.zeros(0, dtype=np.int64), np.zeros((0, len(self.generators)))), 0
        best, enough = wall, 2 * len(self.target)  # blocks that could make any state several times over
        while best.fidelity < self.wanted and self.work < _WORK and len(wall.places) < enough:
            places = np.arange(layer % 2 * (self.qubits > 2), self.qubits - 1, 2)
            angles = random.normal(scale=_KICK if layer else 1, size=(len(places), len(self.generators)))
            wall, layer = self.optimised(np.append(wall.places, places), np.vstack([wall.angles, angles])), layer + 1
            best = max(wall, best, key=lambda each: each.fidelity)
        return best

    def pruned(self, wall: _Wall) -> _Wall:
        """Take out the block that matters least, as long as the others can make up for it."""
        while len(wall.places) > 1 and wall.fidelity >= self.wanted:
            for block in np.argsort(-np.abs(self.evaluate(wall.places, wall.angles)[2]))[:_TRIALS]:
                shorter = self.optimised(np.delete(wall.places, block), np.delete(wall.angles, block, axis=0))
                if shorter.fidelity >= self.wanted:
                    wall = shorter
                    break
            else:
                break
        return wall

    def circuit(self, wall: _Wall) -> cirq.Circuit:
        """Return one-qubit gates and CNOTs. A block that meets two fresh qubits takes one CNOT at most."""
        qubits, operations, used = cirq.LineQubit.range(self.qubits), [], set[cirq.Qid]()
        for place, matrix in zip(wall.places.tolist(), _turns(wall.angles, self.generators)[1][:, -1], strict=True):
            pair = qubits[place], qubits[place + 1]
            if used.isdisjoint(pair):
                operations += _from_zeros(*pair, matrix[:, 0])
            else:
                operations += cirq.two_qubit_matrix_to_cz_operations(*pair, matrix + 0j, allow_partial_czs=False)
            used.update(pair)
        gates = [
            (cirq.H(o.qubits[1]), cirq.CNOT(*o.qubits), cirq.H(o.qubits[1])) if len(o.qubits) == 2 else o
            for o in operations
        ]
        return cirq.merge_k_qubit_unitaries(
            cirq.Circuit(cirq.I.on_each(qubits), gates),
            k=1,
            rewriter=lambda run: cirq.MatrixGate(cirq.unitary(run)).on(*run.qubits),
        ).unfreeze()


def _from_zeros(first: cirq.Qid, second: cirq.Qid, state: np.ndarray) -> list[cirq.Operation]:
    """Prepare a state of two qubits by its Schmidt decomposition, in full precision."""
    left, values, right = np.linalg.svd(state.reshape(2, 2))
    entangling = [
        cirq.ry(2 * np.arctan2(values[1], values[0]))(first),
        cirq.H(second),
        cirq.CZ(first, second),
        cirq.H(second),
    ]
    return [
        *entangling * bool(values[1] > 1e-6),
        cirq.MatrixGate(left + 0j)(first),
        cirq.MatrixGate(right.T + 0j)(second),
    ]


def require_fittable(qubits: int) -> None:
    """Refuse a state too large to fit."""
    if qubits > MAX_QUBITS:
        raise TooLarge(f"a circuit is fitted on up to {MAX_QUBITS} qubits, and this state takes {qubits}")


def fitted_circuit(target: np.ndarray, fidelity: float, random: np.random.Generator) -> cirq.Circuit:
    """Return the shortest circuit found that reaches a fidelity with a vector of qubits, or else the nearest."""
    with task("steps of the fit") as advance:
        fitter = _Fitter(target, fidelity + (1 - fidelity) * 1e-4, functools.partial(advance))
        walls = [fitter.pruned(fitter.grown(random))]
        while len(walls) < _ATTEMPTS and fitter.work * (1 + 1 / len(walls)) < _WORK:
            walls.append(fitter.pruned(fitter.grown(random)))
    return fitter.circuit(min(walls, key=lambda wall: (-min(wall.fidelity, fidelity), len(wall.places))))
