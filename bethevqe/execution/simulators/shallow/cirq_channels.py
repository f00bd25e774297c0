"""The channels of a Cirq circuit under a noise model, from its first gate to the errors of its readout."""

import functools
import itertools
from collections.abc import Hashable, Sequence

import cirq
import numpy as np

from bethevqe.execution.simulators.density_matrix import noisy_run
from bethevqe.execution.simulators.noise import Depolarize, DepolarizingNoise
from bethevqe.execution.simulators.shallow.channels import Channel, channel_of_kraus, misreading

_END_TAG = "end of the moment"
_PATTERNS_KEPT = 2000  # a few for each moment of a long circuit. Twirling keeps making new ones

# The channels of a noisy moment, in order. A plain tuple of qubits is a placeholder for the moment's own gate on them.
_Pattern = list[Channel | tuple[cirq.Qid, ...]]


@functools.lru_cache(maxsize=16)
def _depolarising_matrix(gate: Depolarize) -> np.ndarray:
    return channel_of_kraus([0], cirq.kraus(gate)).matrix


def channel_of(operation: cirq.Operation) -> Channel:
    """Return a gate or a channel of Cirq's as ours."""
    if isinstance(operation.gate, Depolarize):  # most operations of a noisy circuit are this one
        return Channel(operation.qubits, _depolarising_matrix(operation.gate))
    unitary = cirq.unitary(operation, None)  # quicker than `cirq.kraus`, which tries it last
    return channel_of_kraus(operation.qubits, cirq.kraus(operation) if unitary is None else [unitary])


def _readout_errors(measurement: cirq.Operation) -> list[Channel]:
    """Return a measurement's confusion maps, and then its invert mask, which exchanges the digits 0 and 1."""
    gate = measurement.gate
    assert isinstance(gate, cirq.MeasurementGate)
    channels = []
    for places, confusion in gate.confusion_map.items():
        channels.append(misreading([measurement.qubits[place] for place in places], confusion))
    for qudit in itertools.compress(measurement.qubits, gate.invert_mask):
        inversion = np.eye(qudit.dimension)[[1, 0, *range(2, qudit.dimension)]]
        channels.append(misreading([qudit], inversion))
    return channels


def noisy_channels(circuit: cirq.Circuit, qudits: Sequence[cirq.Qid], noise: cirq.NoiseModel | None) -> list[Channel]:
    """Return all that happens to some qudits in a circuit without measurements, and then as all of them are read."""
    run = noisy_run(circuit, qudits, noise)
    channels = []
    for operation in run.circuit.all_operations():
        if operation.qubits and not isinstance(operation.gate, cirq.IdentityGate):
            channels.append(channel_of(operation))
    for measurement in run.measurements:
        channels += _readout_errors(measurement)
    return channels


def depends_on_gate_types_alone(noise: cirq.NoiseModel) -> bool:
    """Tell whether a model is known to add the same channels to all moments with the same types of gates.

    Any other may look at angles, replace gates, count time, or change the measurement.
    """
    from_calibration = isinstance(noise, cirq.devices.NoiseModelFromNoiseProperties)
    return from_calibration or type(noise) is DepolarizingNoise or noise is cirq.NO_NOISE


class NoisePatterns:
    """A model that `depends_on_gate_types_alone`. It is asked once for each layout of gates, since asking is slow."""

    def __init__(self, noise: cirq.NoiseModel) -> None:
        self._noise = noise
        self._patterns: dict[Hashable, _Pattern] = {}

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
                pattern.append(channel_of(operation))
        return pattern

    def channels(self, moment: cirq.Moment, qubits: list[cirq.Qid]) -> list[Channel]:
        """Return a moment's gates and their noise, up to a measurement. `qubits` are all those of its circuit."""
        gates = {operation.qubits: operation for operation in moment}
        gate_types = frozenset((type(operation.gate), operation.qubits) for operation in moment)
        key = (tuple(qubits), gate_types)
        if key not in self._patterns:
            if len(self._patterns) >= _PATTERNS_KEPT:
                self._patterns.clear()
            self._patterns[key] = self._pattern(moment, qubits)
        return [entry if isinstance(entry, Channel) else channel_of(gates[entry]) for entry in self._patterns[key]]
