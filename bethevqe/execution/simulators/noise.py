"""Depolarising noise on qudits, and two descriptions of any noise model.

A model's *name* is the text that a result shows, and may be reworded. Its *key* tells it from other models in a
stored run or a folder of counts, and so must never change.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress

import cirq
import numpy as np

from bethevqe.errors import InputError, real_number

_LONGEST_NOISE_NAME = 200  # characters; the text of a whole chip's calibration would fill a screen
_KEY_HASH_DIGITS = 16  # hexadecimal. Stored keys have this many


@cirq.value_equality
class Depolarize(cirq.Gate):
    """With probability p, replace a qudit by the maximally mixed state: rho -> (1 - p) rho + p 1/d."""

    def __init__(self, probability: float, dimension: int) -> None:
        self.probability = probability
        self.dimension = dimension

    def _value_equality_values_(self) -> tuple[float, int]:
        return self.probability, self.dimension

    def _qid_shape_(self) -> tuple[int]:
        return (self.dimension,)

    def _has_mixture_(self) -> bool:
        return True

    def _mixture_(self) -> list[tuple[float, np.ndarray]]:
        """Return the channel as unitaries with their chances. Averaging the d^2 Weyl operators X^a Z^b gives 1/d."""
        d = self.dimension
        clocks = [np.diag(np.exp(2j * np.pi * power * np.arange(d) / d)) for power in range(d)]
        identity, *errors = [np.roll(clock, shift, axis=0) for shift in range(d) for clock in clocks]
        chance = self.probability / d**2
        return [(1 - self.probability + chance, identity)] + [(chance, error) for error in errors]

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        """Apply the formula in place, where Cirq would add up d^2 Kraus terms."""
        blocks = np.moveaxis(args.target_tensor, (*args.left_axes, *args.right_axes), (0, 1))
        mixed = np.trace(blocks) * (self.probability / self.dimension)
        args.target_tensor *= 1 - self.probability
        for digit in range(self.dimension):
            blocks[digit, digit] += mixed
        return args.target_tensor

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"D({self.probability:g})"


def _depolarized(qudits: Sequence[cirq.Qid], probability: float) -> list[cirq.Operation]:
    return [Depolarize(probability, qudit.dimension).on(qudit) for qudit in qudits]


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
        if readout is None:
            self.readout = self.probability
        else:
            self.readout = real_number("the readout error", readout, 0, 1)

    def __repr__(self) -> str:
        return f"DepolarizingNoise({self.probability}, readout={self.readout})"

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> list[cirq.Moment]:
        """Return a moment, with the readout errors of its measurements before it and its gates' errors after it."""
        readout_errors = []
        gate_errors = []
        for operation in moment:
            if isinstance(operation.gate, cirq.MeasurementGate):
                readout_errors += _depolarized(operation.qubits, self.readout)
            elif not isinstance(operation.gate, cirq.IdentityGate):
                gate_errors += _depolarized(operation.qubits, self.probability)

        moments = [moment]
        if readout_errors:
            moments.insert(0, cirq.Moment.from_ops(*readout_errors))
        if gate_errors:
            moments.append(cirq.Moment.from_ops(*gate_errors))
        return moments


def noise_model(noise: float | cirq.NoiseModel | None, readout: float | None) -> cirq.NoiseModel | None:
    """Return the model that the arguments `noise` and `readout` stand for, or None without noise."""
    if isinstance(noise, cirq.NoiseModel):
        if readout is not None:
            raise InputError("a noise model holds its own readout error; leave out `readout`")
        return noise
    model = DepolarizingNoise(0 if noise is None else noise, readout)
    if model.probability or model.readout:
        return model
    return None


def has_channels(circuit: cirq.AbstractCircuit) -> bool:
    """Tell whether a circuit holds noise of its own, as one from `Circuit.with_noise` does."""
    return any(not cirq.has_unitary(operation) and cirq.has_kraus(operation) for operation in circuit.all_operations())


def short_hash(text: str) -> str:
    """Return what stands for a long description in a noise model's key."""
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_HASH_DIGITS]


def noise_key(noise: object) -> str:
    """Return a text that tells a noise model from others, and is the same in every process. No noise has ""."""
    if noise is None or noise is cirq.NO_NOISE:
        return ""
    text = repr(noise)
    if " at 0x" not in text:  # Python's default holds the object's address
        return text
    class_name = type(noise).__name__
    with suppress(TypeError, ValueError):  # the model has no JSON form
        return f"{class_name} {short_hash(cirq.to_json(noise))}"
    parameters = {name: value for name, value in vars(noise).items() if isinstance(value, float | str | cirq.Gate)}
    return f"{class_name} {parameters}"


def short_noise_name(noise: cirq.NoiseModel) -> str:
    """Return a model's key, or its class where the key is too long for a table."""
    key = noise_key(noise)
    if len(key) > _LONGEST_NOISE_NAME:
        return type(noise).__name__
    return key


def noise_name(noise: cirq.NoiseModel | None, gates: str) -> str | None:
    """Name a noise model and the gates that it acts on, as a result does. None stands for no noise.

    One model on Gray gates and on their CZ gates gives quite different energies, so the name must hold both.
    """
    if noise is None or noise is cirq.NO_NOISE:
        return None
    if type(noise) is not DepolarizingNoise:  # a subclass may add other noise
        return f"{short_noise_name(noise)}, on {gates}"
    if not noise.probability and not noise.readout:
        return None
    return f"depolarising, {noise.probability:g} after {gates}, and {noise.readout:g} at readout"
