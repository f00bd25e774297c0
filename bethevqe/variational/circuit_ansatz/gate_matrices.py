"""The matrices of a user's gates for some angles, and their derivatives.

Resolving a symbol takes Cirq far longer than applying a small gate does. But most gates are rotations
U(t) = exp(i t G) U(0) by one angle t. These are recognised once, and then need no Cirq.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

_DIFFERENCE = 1e-5  # the step of a central difference, whose error and rounding are then both about 1e-10
_SMALL_TURN = 1e-3  # from which G is read; no gate turns by pi within it
_TRIAL_ANGLES = (0.7, -2.3, 9.1)  # at which a gate must equal its rotation; none is a simple multiple of another
_SAME_MATRIX = 1e-9


class Resolved(NamedTuple):
    """A gate's matrix, and its derivative by each angle that it depends on, under that angle's index."""

    matrix: np.ndarray
    derivatives: dict[int, np.ndarray]


class _Rotation(NamedTuple):
    """U(t) = axes @ diag(exp(i t rates)) @ after."""

    axes: np.ndarray
    rates: np.ndarray
    after: np.ndarray

    def at(self, angle: float) -> np.ndarray:
        return self.axes * np.exp(1j * angle * self.rates) @ self.after

    def derivative(self, angle: float) -> np.ndarray:
        return self.axes * (1j * self.rates * np.exp(1j * angle * self.rates)) @ self.after


class GateMatrix:
    """One operation as a function of all the circuit's angles. `index_of` gives each symbol's place among them."""

    def __init__(self, operation: cirq.Operation, index_of: Mapping[str, int]) -> None:
        self._operation = operation
        self._names = sorted(cirq.parameter_names(operation))
        self._indices = [index_of[name] for name in self._names]
        self._constant = None if self._names else self._by_cirq([])
        self._rotation = self._as_rotation() if len(self._names) == 1 else None

    def _by_cirq(self, own_angles: Sequence[float] | np.ndarray) -> np.ndarray:
        values = {name: float(angle) for name, angle in zip(self._names, own_angles, strict=True)}
        return cirq.unitary(cirq.resolve_parameters(self._operation, values)).astype(complex)

    def _as_rotation(self) -> _Rotation | None:
        """Return the rotation that the gate is, if it is one. A small turn has (U - U^†) / 2i = sin(t G)."""
        first = _TRIAL_ANGLES[0]
        origin = self._by_cirq([first])
        turn = self._by_cirq([first + _SMALL_TURN]) @ origin.conj().T
        sines, axes = np.linalg.eigh((turn - turn.conj().T) / 2j)
        rates = np.arcsin(sines.clip(-1, 1)) / _SMALL_TURN
        rotation = _Rotation(axes, rates, np.exp(-1j * first * rates)[:, None] * axes.conj().T @ origin)
        if all(np.abs(rotation.at(angle) - self._by_cirq([angle])).max() < _SAME_MATRIX for angle in _TRIAL_ANGLES):
            return rotation
        return None

    def resolved(self, angles: np.ndarray, *, derivatives: bool) -> Resolved:
        """Return the matrix, and if they are asked for its derivatives."""
        if self._constant is not None:
            return Resolved(self._constant, {})
        own_angles = angles[self._indices]
        matrix = self._by_cirq(own_angles) if self._rotation is None else self._rotation.at(own_angles[0])
        if not derivatives:
            return Resolved(matrix, {})
        if self._rotation is not None:
            return Resolved(matrix, {self._indices[0]: self._rotation.derivative(own_angles[0])})

        slopes = {}
        for index, step in zip(self._indices, _DIFFERENCE * np.eye(len(own_angles)), strict=True):
            slopes[index] = (self._by_cirq(own_angles + step) - self._by_cirq(own_angles - step)) / (2 * _DIFFERENCE)
        return Resolved(matrix, slopes)
