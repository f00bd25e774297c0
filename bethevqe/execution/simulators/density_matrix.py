"""Run a noisy circuit on the density matrix of a few qudits, and apply the errors of its readout.

A density tensor has the kets of all qudits as its first axes, and their bras as the others.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.errors import InputError

_CIRQ_BUFFERS = 3  # that `cirq.ApplyChannelArgs` takes beside the tensor itself


class NoisyRun(NamedTuple):
    """A circuit that ends by measuring all qudits, as a noise model leaves it.

    Attributes:
        circuit: The gates and channels before the measurements.
        measurements: These read each qudit once. The model may have split them, or given them readout errors.
    """

    circuit: cirq.Circuit
    measurements: list[cirq.Operation]


def noisy_run(circuit: cirq.Circuit, qudits: Sequence[cirq.Qid], noise: cirq.NoiseModel | None) -> NoisyRun:
    """Add a measurement of all qudits to a circuit, and then its noise.

    What a model adds after a qudit is read is never seen, and is left out.
    """
    measurement = cirq.measure(*qudits, key="m")
    if noise is None:
        return NoisyRun(circuit, [measurement])

    moments = []
    measurements = []
    already_read: set[cirq.Qid] = set()
    for moment in (circuit + cirq.Circuit(measurement)).with_noise(noise):
        for operation in filter(cirq.is_measurement, moment):
            measurements.append(operation)
            already_read.update(operation.qubits)
        moments.append(moment.without_operations_touching(already_read))

    are_plain = all(isinstance(operation.gate, cirq.MeasurementGate) for operation in measurements)
    measured = sorted(qudit for operation in measurements for qudit in operation.qubits)
    if not are_plain or measured != list(qudits):
        raise InputError("the noise model must leave each qudit measured once, by a cirq.MeasurementGate")
    return NoisyRun(cirq.Circuit.from_moments(*moments), measurements)


def vacuum_density(shape: tuple[int, ...]) -> np.ndarray:
    """Return |0...0><0...0| as a tensor of this shape."""
    density = np.zeros(shape, dtype=complex)
    density.flat[0] = 1
    return density


def evolve_density(density: np.ndarray, operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> np.ndarray:
    """Return a density tensor after gates and channels. The given one is left as it is."""
    ket_axis = {qudit: axis for axis, qudit in enumerate(qudits)}
    density = density.copy()
    buffers = [np.empty_like(density) for _ in range(_CIRQ_BUFFERS)]
    for operation in operations:
        if not operation.qubits or isinstance(operation.gate, cirq.IdentityGate):
            continue
        kets = [ket_axis[qudit] for qudit in operation.qubits]
        bras = [axis + len(qudits) for axis in kets]
        args = cirq.ApplyChannelArgs(density, *buffers, kets, bras)  # type: ignore[call-arg, arg-type]
        result = cirq.apply_channel(operation.gate or operation, args)
        # If Cirq wrote the result into one of the buffers, the old tensor takes that buffer's place.
        buffers = [density if buffer is result else buffer for buffer in buffers]
        density = result
    return density


def read_out(
    probabilities: np.ndarray, measurements: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]
) -> np.ndarray:
    """Return the probability of reading each ditstring, after the measurements' confusion maps and invert masks.

    A confusion map's matrix has the true digits as its rows, and the digits that are read as its columns. An invert
    mask exchanges the digits 0 and 1, and leaves any others.
    """
    tensor = probabilities.reshape([qudit.dimension for qudit in qudits])
    for operation in measurements:
        gate = operation.gate
        assert isinstance(gate, cirq.MeasurementGate)
        sites = [qudits.index(qudit) for qudit in operation.qubits]
        for wires, confusion in gate.confusion_map.items():
            axes = [sites[wire] for wire in wires]
            shape = [tensor.shape[axis] for axis in axes]
            tensor = cirq.targeted_left_multiply(confusion.T.reshape(shape + shape), tensor, axes)
        for site in itertools.compress(sites, gate.invert_mask):
            inverted_order = [1, 0, *range(2, tensor.shape[site])]
            tensor = tensor.take(inverted_order, axis=site)
    return tensor.ravel()
