"""A sampler for a few noisy qubits that keeps their density matrix, and so needs one pass for all shots."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from bethevqe.errors import NotSupported, TooLarge
from bethevqe.execution.simulators.noise import DepolarizingNoise, noisy_run, read_out

MAX_NOISY = 12  # qubits; a circuit on as many takes some minutes
_TAIL = 2  # moments in which the circuits of one preparation differ: the turns and the measurement
_END = "end of the moment"


def require_noisy(qubits: int) -> None:
    """Refuse a routed circuit whose density matrix is out of reach. Routing may borrow one more qubit."""
    if qubits > MAX_NOISY + 1:
        raise TooLarge(f"the routed circuit takes {qubits} qubits, too many to simulate with noise")


def _superoperator(kraus: Sequence[np.ndarray]) -> np.ndarray:
    """Return the channel as a matrix on (ket, bra) of the first qubit, then of the second."""
    if len(kraus[0]) > 4:
        raise NotSupported("on a device, each channel of the noise model must act on one or two qubits")
    total = sum(np.multiply.outer(matrix, matrix.conj()) for matrix in kraus)
    if len(kraus[0]) == 2:
        return np.transpose(total, (0, 2, 1, 3)).reshape(4, 4)
    return np.reshape(total, (2,) * 8).transpose(0, 4, 1, 5, 2, 6, 3, 7).reshape(16, 16)


def _depends_on_kinds_alone(noise: cirq.NoiseModel) -> bool:
    """Tell whether a model is known to add the same channels to all moments with the same kinds of gates.

    Any other may look at angles, replace gates, count time, or change the measurement.
    """
    from_calibration = isinstance(noise, cirq.devices.NoiseModelFromNoiseProperties)
    return from_calibration or type(noise) is DepolarizingNoise or noise is cirq.NO_NOISE


class DensitySampler(cirq.Sampler):
    """Takes circuits that end in one measurement, under any noise model whose channels act on one or two qubits."""

    def __init__(self, noise: cirq.NoiseModel) -> None:
        self._noise, self._random = noise, np.random.default_rng(0)
        self._by_kinds = _depends_on_kinds_alone(noise)
        self._patterns: dict[Any, list[Any]] = {}
        self._last: tuple[list, list[cirq.Moment], np.ndarray | None] = [], [], None

    def seeded(self, seed: int) -> "DensitySampler":
        """Return this sampler, with new random numbers."""
        self._random = np.random.default_rng(seed)
        return self

    def _channels(self, moment: cirq.Moment, qubits: list[cirq.Qid]) -> list[tuple[tuple, np.ndarray]]:
        """Return the qubits and matrices of a moment's gates and their noise, up to a measurement."""
        if not self._by_kinds:  # the moment is one of the noisy circuit
            return [(each.qubits, _superoperator(cirq.kraus(each))) for each in moment if each.qubits]
        gates = {operation.qubits: operation for operation in moment}
        key = *qubits, frozenset((type(operation.gate), wires) for wires, operation in gates.items())
        if key not in self._patterns:
            self._patterns[key] = pattern = []
            # Google's model lets a qubit decay while it idles only if the moments name it, so one more names them all.
            end = cirq.Moment(cirq.I(qubit).with_tags(_END) for qubit in qubits)
            for operation in cirq.flatten_to_ops(self._noise.noisy_moments([moment, end], qubits)):
                if cirq.is_measurement(operation) or _END in operation.tags:
                    break
                own = gates.get(operation.qubits) == operation.untagged
                pattern.append((operation.qubits, None if own else _superoperator(cirq.kraus(operation))))
        return [
            (wires, _superoperator([cirq.unitary(gates[wires])]) if matrix is None else matrix)
            for wires, matrix in self._patterns[key]
        ]

    def _evolved(self, density: np.ndarray, moments: Sequence[cirq.Moment], qubits: list[cirq.Qid]) -> np.ndarray:
        """One-qubit channels wait, and join the next channel on two."""
        axis, identity = {qubit: j for j, qubit in enumerate(qubits)}, np.eye(4)
        waiting = [identity] * len(qubits)

        def applied(matrix: np.ndarray, axes: list[int]) -> np.ndarray:
            order = axes + [j for j in range(len(qubits)) if j not in axes]
            result = matrix @ density.transpose(order).reshape(len(matrix), -1)
            return result.reshape(density.shape).transpose(np.argsort(order))

        for moment in moments:
            for wires, matrix in self._channels(moment, qubits):
                axes = [axis[wire] for wire in wires]
                if len(axes) == 1:
                    waiting[axes[0]] = matrix @ waiting[axes[0]]
                    continue
                if any(waiting[j] is not identity for j in axes):
                    matrix = matrix @ np.einsum("ac,bd->abcd", *(waiting[j] for j in axes)).reshape(16, 16)
                density, waiting[axes[0]], waiting[axes[1]] = applied(matrix, axes), identity, identity
        for j, matrix in enumerate(waiting):
            density = applied(matrix, [j])
        return density

    def _diagonal(self, moments: list[cirq.Moment], preparation: int, qubits: list[cirq.Qid]) -> np.ndarray:
        """Return the chance of each string of bits. The state after `preparation` moments serves the next call too."""
        same, done, density = self._last
        shared = same == qubits and len(done) < len(moments) and done == moments[: len(done)]
        if density is None or not shared:
            done, density = [], np.zeros((4,) * len(qubits), dtype=complex)
            density.flat[0] = 1
        body = moments[: max(len(done), preparation)]
        self._last = qubits, body, (density := self._evolved(density, body[len(done) :], qubits))
        return self._evolved(density, moments[len(body) :], qubits)[np.ix_(*[[0, 3]] * len(qubits))].real

    def probabilities(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """Return the chance of each outcome, with one axis for each measured qubit."""
        qubits = sorted(circuit.all_qubits())
        (measurement,) = circuit[-1].operations
        if self._by_kinds:
            diagonal = self._diagonal(list(circuit), len(circuit) - _TAIL, qubits)
        else:
            noisy, readings = noisy_run(circuit[:-1].unfreeze(), qubits, self._noise)
            # Where the noisy preparation ends is a guess, which decides only how much the next circuit can reuse.
            preparation = len(circuit[:-_TAIL].unfreeze().with_noise(self._noise))
            diagonal = self._diagonal(list(noisy), preparation, qubits)
            diagonal = read_out(diagonal, readings, qubits).reshape(diagonal.shape)
        return np.einsum(diagonal, range(len(qubits)), [qubits.index(qubit) for qubit in measurement.qubits]).clip(0)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Return the shots, sorted."""
        chances = self.probabilities(program)
        counts = self._random.multinomial(repetitions, chances.ravel() / chances.sum())
        bits = np.repeat(np.indices(chances.shape, dtype=np.int8).reshape(chances.ndim, -1).T, counts, axis=0)
        return [cirq.ResultDict(measurements={cirq.measurement_key_name(program[-1].operations[0]): bits})]
