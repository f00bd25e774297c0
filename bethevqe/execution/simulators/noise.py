"""Qudit noise, and the density matrices that it needs."""

import hashlib
import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import cirq
import numpy as np

from bethevqe.errors import InputError, real_number

_LONGEST_NOISE_NAME = 200  # characters; the text of a whole chip's calibration would fill a screen


@cirq.value_equality
class Depolarize(cirq.Gate):
    """With probability p, replace a qudit by the maximally mixed state: rho -> (1 - p) rho + p 1/d."""

    def __init__(self, probability: float, dimension: int) -> None:
        self.probability, self.dimension = probability, dimension

    def _value_equality_values_(self) -> Any:
        return self.probability, self.dimension

    def _qid_shape_(self) -> tuple[int]:
        return (self.dimension,)

    def _has_mixture_(self) -> bool:
        return True

    def _mixture_(self) -> list[tuple[float, np.ndarray]]:
        d, share = self.dimension, self.probability / self.dimension**2
        clocks = [np.diag(np.exp(2j * np.pi * power * np.arange(d) / d)) for power in range(d)]
        weyl = [np.roll(clock, shift, axis=0) for shift in range(d) for clock in clocks]
        return [(1 - self.probability + share, weyl[0])] + [(share, matrix) for matrix in weyl[1:]]

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        view = np.moveaxis(args.target_tensor, (*args.left_axes, *args.right_axes), (0, 1))
        mixed = np.trace(view) * (self.probability / self.dimension)
        args.target_tensor *= 1 - self.probability
        for m in range(self.dimension):
            view[m, m] += mixed
        return args.target_tensor

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"D({self.probability:g})"


class DepolarizingNoise(cirq.NoiseModel):
    """A Cirq noise model that depolarises each qudit that a gate acts on, controls included, right after that gate.

    With probability p the qudit is replaced by the maximally mixed state: rho -> (1 - p) rho + p 1/d. Identities and
    idle qudits get no noise. This is the model behind the argument `noise=p` of `estimate` and `vqe`.

    Args:
        probability: The probability p, for each qudit of each gate.
        readout: The probability with which each qudit is depolarised before it is measured, so that its reading is
            a uniformly random digit. By default it is p too.

    Raises:
        InputError: If a probability is not from 0 to 1.

    Example:
        After a noisy X gate, a qubit is still in |0> with the probability p / 2.

        >>> import bethevqe as bv
        >>> import cirq
        >>> circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0))).with_noise(bv.DepolarizingNoise(0.1))
        >>> density = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
        >>> print(f"{density[0, 0].real:.3f}")
        0.050
    """

    def __init__(self, probability: float, readout: float | None = None) -> None:
        self.probability = real_number("the noise probability", probability, 0, 1)
        self.readout = self.probability if readout is None else real_number("the readout error", readout, 0, 1)

    def __repr__(self) -> str:
        return f"DepolarizingNoise({self.probability}, readout={self.readout})"

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
        before, after = [], []
        for operation in moment:
            if isinstance(operation.gate, cirq.MeasurementGate):
                before += [Depolarize(self.readout, qudit.dimension).on(qudit) for qudit in operation.qubits]
            elif not isinstance(operation.gate, cirq.IdentityGate):
                after += [Depolarize(self.probability, qudit.dimension).on(qudit) for qudit in operation.qubits]
        return [cirq.Moment.from_ops(*before)] * bool(before) + [moment] + [cirq.Moment.from_ops(*after)] * bool(after)


def noise_model(noise: Any, readout: float | None) -> cirq.NoiseModel | None:
    """Return the model that the arguments `noise` and `readout` stand for, or None without noise."""
    if isinstance(noise, cirq.NoiseModel):
        if readout is not None:
            raise InputError("a noise model holds its own readout error; do not give one beside it")
        return noise
    model = DepolarizingNoise(0 if noise is None else noise, readout)
    return model if model.probability or model.readout else None


def noise_text(noise: Any) -> str:
    """Describe a noise model in words that are the same in every process. Stored runs compare them."""
    if noise is None or noise is cirq.NO_NOISE:
        return ""
    if " at 0x" not in (text := repr(noise)):
        return text
    with suppress(TypeError, ValueError):
        return f"{type(noise).__name__} {hashlib.sha256(cirq.to_json(noise).encode()).hexdigest()[:16]}"
    parts = {name: value for name, value in vars(noise).items() if isinstance(value, float | str | cirq.Gate)}
    return f"{type(noise).__name__} {parts}"


def short_noise_text(noise: cirq.NoiseModel) -> str:
    """Return `noise_text`, or the model's class where that is too long for a table."""
    text = noise_text(noise)
    return text if len(text) <= _LONGEST_NOISE_NAME else type(noise).__name__


def noise_name(noise: cirq.NoiseModel | None, gates: str) -> str | None:
    """Name a noise model and the gates that it acts on, as a result does. None stands for no noise.

    One model on Gray gates and on their CZ gates gives quite different energies, so the name must hold both.
    """
    if noise is None or noise is cirq.NO_NOISE:
        return None
    if type(noise) is not DepolarizingNoise:
        return f"{short_noise_text(noise)}, on {gates}"
    if not noise.probability and not noise.readout:
        return None
    return f"depolarising, {noise.probability:g} after {gates}, and {noise.readout:g} at readout"


def has_channels(circuit: cirq.AbstractCircuit) -> bool:
    """Tell whether a circuit holds noise of its own, as one from `Circuit.with_noise` does."""
    return any(not cirq.has_unitary(each) and cirq.has_kraus(each) for each in circuit.all_operations())


def evolve_density(density: np.ndarray, operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> np.ndarray:
    """Return a density tensor, with two axes for each qudit, after gates and channels."""
    axis = {qudit: j for j, qudit in enumerate(qudits)}
    density, buffers = density.copy(), [np.empty_like(density) for _ in range(3)]
    for operation in operations:
        left = [axis[qudit] for qudit in operation.qubits]
        if left and not isinstance(operation.gate, cirq.IdentityGate):
            args = cirq.ApplyChannelArgs(density, *buffers, left, [j + len(qudits) for j in left])  # type: ignore[call-arg, arg-type]
            result = cirq.apply_channel(operation.gate or operation, args)
            buffers, density = [density if buffer is result else buffer for buffer in buffers], result
    return density


def noisy_run(
    circuit: cirq.Circuit, qudits: Sequence[cirq.Qid], noise: cirq.NoiseModel | None
) -> tuple[cirq.Circuit, list[cirq.Operation]]:
    """Return a circuit with its noise, and the measurements of all qudits as the noise model leaves them.

    What a model adds after a qudit is read is never seen, and is left out.
    """
    measurement = cirq.measure(*qudits, key="m")
    if noise is None:
        return circuit, [measurement]
    moments, measurements, read = [], [], set()
    for moment in (circuit + cirq.Circuit(measurement)).with_noise(noise):
        for operation in filter(cirq.is_measurement, moment):
            measurements.append(operation)
            read.update(operation.qubits)
        moments.append(moment.without_operations_touching(read))
    plain = all(isinstance(operation.gate, cirq.MeasurementGate) for operation in measurements)
    if not plain or sorted(qudit for operation in measurements for qudit in operation.qubits) != list(qudits):
        raise InputError("the noise model must leave each qudit measured once, by a cirq.MeasurementGate")
    return cirq.Circuit.from_moments(*moments), measurements


def read_out(
    probabilities: np.ndarray, measurements: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]
) -> np.ndarray:
    """Return the probability of reading each ditstring, after the measurements' confusion maps and invert masks."""
    tensor = probabilities.reshape([qudit.dimension for qudit in qudits])
    for operation in measurements:
        gate, sites = operation.gate, list(map(qudits.index, operation.qubits))
        assert isinstance(gate, cirq.MeasurementGate)
        for wires, matrix in gate.confusion_map.items():  # its rows are the true digits
            axes = [sites[wire] for wire in wires]
            tensor = cirq.targeted_left_multiply(matrix.T.reshape([tensor.shape[a] for a in axes] * 2), tensor, axes)
        for site in itertools.compress(sites, gate.invert_mask):
            tensor = tensor.take([1, 0, *range(2, tensor.shape[site])], axis=site)
    return tensor.ravel()
