"""A sampler for a few noisy qubits that keeps their density matrix, and so needs one pass for all shots.

The density tensor has one axis of length 4 for each qubit, with the index 2 ket + bra. A channel is then a 4 x 4 or a
16 x 16 matrix, and consecutive channels can be multiplied before they touch the tensor. That makes this quicker than
`simulators/density_matrix.py`, which takes any channels on any qudits.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

import cirq
import numpy as np

from bethevqe.errors import NotSupported, TooLarge
from bethevqe.execution.simulators.density_matrix import noisy_run, read_out, vacuum_density
from bethevqe.execution.simulators.noise import DepolarizingNoise

MAX_NOISY_QUBITS = 12  # a circuit on as many takes some minutes
_READOUT_MOMENTS = 2  # in which the circuits of one preparation differ: the changes of basis, and the measurement
_END_TAG = "end of the moment"
_DIAGONAL = [0, 3]  # the indices of an axis at which the ket equals the bra


class _Channel(NamedTuple):
    """A gate or its noise, as a matrix on the axes of one or two qubits."""

    qubits: tuple[cirq.Qid, ...]
    matrix: np.ndarray


# The channels of a noisy moment, in order. A tuple of qubits is a placeholder for the moment's own gate on them.
_Pattern = list[_Channel | tuple[cirq.Qid, ...]]


class _Prepared(NamedTuple):
    """The density tensor of some qubits after some moments."""

    qubits: list[cirq.Qid]
    moments: list[cirq.Moment]
    density: np.ndarray

    def begins(self, moments: list[cirq.Moment], qubits: list[cirq.Qid]) -> bool:
        """Tell whether a longer circuit can go on from here."""
        length = len(self.moments)
        return self.qubits == qubits and length < len(moments) and self.moments == moments[:length]


def require_density_matrix(qubits: int) -> None:
    """Refuse a routed circuit whose density matrix is out of reach. Routing may borrow one more qubit."""
    if qubits > MAX_NOISY_QUBITS + 1:
        raise TooLarge(f"the routed circuit takes {qubits} qubits, too many to simulate with noise; take fewer sites")


def _superoperator(kraus: Sequence[np.ndarray]) -> np.ndarray:
    """Return rho -> sum_K K rho K^+ as a matrix on (ket, bra) of the first qubit, and then of the second."""
    size = len(kraus[0])
    if size > 4:
        raise NotSupported("on a device, each channel of the noise model must act on one or two qubits")
    # Its axes are: kets out, kets in, bras out, bras in.
    tensor = sum(np.multiply.outer(matrix, matrix.conj()) for matrix in kraus)
    if size == 2:
        return np.transpose(tensor, (0, 2, 1, 3)).reshape(4, 4)
    return np.reshape(tensor, (2,) * 8).transpose(0, 4, 1, 5, 2, 6, 3, 7).reshape(16, 16)


def _channel_of(operation: cirq.Operation) -> _Channel:
    return _Channel(operation.qubits, _superoperator(cirq.kraus(operation)))


def _applied(matrix: np.ndarray, axes: list[int], density: np.ndarray) -> np.ndarray:
    """Return a density tensor after a channel on some of its axes."""
    order = axes + [axis for axis in range(density.ndim) if axis not in axes]
    result = matrix @ density.transpose(order).reshape(len(matrix), -1)
    return result.reshape(density.shape).transpose(np.argsort(order))


def _depends_on_gate_types_alone(noise: cirq.NoiseModel) -> bool:
    """Tell whether a model is known to add the same channels to all moments with the same types of gates.

    Any other may look at angles, replace gates, count time, or change the measurement.
    """
    from_calibration = isinstance(noise, cirq.devices.NoiseModelFromNoiseProperties)
    return from_calibration or type(noise) is DepolarizingNoise or noise is cirq.NO_NOISE


class DensitySampler(cirq.Sampler):
    """Takes circuits that end in one measurement, under any noise model whose channels act on one or two qubits.

    It keeps two caches between circuits. One is the prepared state, which all settings of a measurement share. The
    other is the noise for each layout of gates, where the model allows that, since asking the model is slow.
    """

    def __init__(self, noise: cirq.NoiseModel) -> None:
        self._noise = noise
        self._random = np.random.default_rng(0)
        self._uses_patterns = _depends_on_gate_types_alone(noise)
        self._patterns: dict[Hashable, _Pattern] = {}
        self._prepared: _Prepared | None = None

    def seeded(self, seed: int) -> Self:
        """Return this sampler, with new random numbers."""
        self._random = np.random.default_rng(seed)
        return self

    def _pattern(self, moment: cirq.Moment, qubits: list[cirq.Qid]) -> _Pattern:
        """Ask the noise model what it makes of a moment, up to a measurement."""
        gates = {operation.qubits: operation for operation in moment}
        # Google's model lets a qubit decay while it idles only if the moments name it, so one more names them all.
        end = cirq.Moment(cirq.I(qubit).with_tags(_END_TAG) for qubit in qubits)
        pattern: _Pattern = []
        for operation in cirq.flatten_to_ops(self._noise.noisy_moments([moment, end], qubits)):
            if cirq.is_measurement(operation) or _END_TAG in operation.tags:
                break
            if gates.get(operation.qubits) == operation.untagged:
                pattern.append(operation.qubits)
            else:
                pattern.append(_channel_of(operation))
        return pattern

    def _channels(self, moment: cirq.Moment, qubits: list[cirq.Qid]) -> list[_Channel]:
        """Return a moment's gates and their noise, up to a measurement."""
        if not self._uses_patterns:  # the moment is one of the noisy circuit already
            return [_channel_of(operation) for operation in moment if operation.qubits]

        gates = {operation.qubits: operation for operation in moment}
        gate_types = frozenset((type(operation.gate), operation.qubits) for operation in moment)
        key = (tuple(qubits), gate_types)
        if key not in self._patterns:
            self._patterns[key] = self._pattern(moment, qubits)

        channels = []
        for entry in self._patterns[key]:
            if isinstance(entry, _Channel):
                channels.append(entry)
            else:
                channels.append(_Channel(entry, _superoperator([cirq.unitary(gates[entry])])))
        return channels

    def _evolved(self, density: np.ndarray, moments: Sequence[cirq.Moment], qubits: list[cirq.Qid]) -> np.ndarray:
        """Return a density tensor after some moments. One-qubit channels wait, and join the next channel on two."""
        axis_of = {qubit: axis for axis, qubit in enumerate(qubits)}
        identity = np.eye(4)
        waiting = [identity] * len(qubits)
        for moment in moments:
            for wires, matrix in self._channels(moment, qubits):
                if len(wires) == 1:
                    axis = axis_of[wires[0]]
                    waiting[axis] = matrix @ waiting[axis]
                    continue
                first, second = (axis_of[wire] for wire in wires)
                if waiting[first] is not identity or waiting[second] is not identity:
                    side_by_side = np.einsum("ac,bd->abcd", waiting[first], waiting[second]).reshape(16, 16)
                    matrix = matrix @ side_by_side
                    waiting[first] = waiting[second] = identity
                density = _applied(matrix, [first, second], density)
        for axis, matrix in enumerate(waiting):
            density = _applied(matrix, [axis], density)
        return density

    def _diagonal(self, moments: list[cirq.Moment], shared: int, qubits: list[cirq.Qid]) -> np.ndarray:
        """Return the chance of each string of bits. The state after the first `shared` moments is kept."""
        known = self._prepared
        if known is None or not known.begins(moments, qubits):
            known = _Prepared(qubits, [], vacuum_density((4,) * len(qubits)))
        done = len(known.moments)
        shared = max(done, shared)
        self._prepared = _Prepared(qubits, moments[:shared], self._evolved(known.density, moments[done:shared], qubits))
        del known  # a density tensor of 12 qubits takes 270 MB

        density = self._evolved(self._prepared.density, moments[shared:], qubits)
        return density[np.ix_(*[_DIAGONAL] * len(qubits))].real

    def probabilities(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """Return the chance of each outcome, with one axis for each measured qubit."""
        qubits = sorted(circuit.all_qubits())
        (measurement,) = circuit[-1].operations
        if self._uses_patterns:
            chances = self._diagonal(list(circuit), len(circuit) - _READOUT_MOMENTS, qubits)
        else:
            run = noisy_run(circuit[:-1].unfreeze(), qubits, self._noise)
            # Where the noisy preparation ends is a guess, which decides only how much the next circuit can reuse.
            shared = len(circuit[:-_READOUT_MOMENTS].unfreeze().with_noise(self._noise))
            before_readout = self._diagonal(list(run.circuit), shared, qubits)
            chances = read_out(before_readout, run.measurements, qubits).reshape(before_readout.shape)

        measured_axes = [qubits.index(qubit) for qubit in measurement.qubits]
        summed_over_ancillas = np.einsum(chances, range(len(qubits)), measured_axes)
        return summed_over_ancillas.clip(0)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Return the shots, sorted by their outcome."""
        chances = self.probabilities(program)
        counts = self._random.multinomial(repetitions, chances.ravel() / chances.sum())
        outcomes = np.indices(chances.shape, dtype=np.int8).reshape(chances.ndim, -1).T
        key = cirq.measurement_key_name(program[-1].operations[0])
        return [cirq.ResultDict(measurements={key: np.repeat(outcomes, counts, axis=0)})]
