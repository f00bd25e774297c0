"""Tell whether some counts can be those of a circuit. Counts do not name theirs, so only a contradiction shows.

What is compared is the mean of (-1)^bit for each bit, and of that product for each two neighbouring bits. Noise shrinks
such a mean towards 0. It does not make one grow, or turn its sign.
"""

from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.execution.devices.base import Counts
from bethevqe.execution.shots.pauli_plan import bit_counts
from bethevqe.execution.simulators.shallow.cirq_channels import channel_of
from bethevqe.execution.simulators.shallow.sweep import Work

_IDEAL_SHOTS = 2000
_MOST_PRODUCTS = 2e8  # for those shots, a fifth of a second. A larger circuit is not checked
_STANDARD_ERRORS = 3  # that are put down to shot noise

# The root mean square by which the means may exceed that. It leaves room for readout that favours 0, for decay, and
# for coherent errors: a device that adds more than this to every mean has no signal left.
_MOST_EXCESS = 0.2
_LEAST_CONTRAST = 0.2  # of the readout, in a circuit whose outcome is certain. The mitigation needs as much


class Means(NamedTuple):
    """The means of the single bits and then of the neighbouring pairs, and a bound on the standard error of each."""

    values: np.ndarray
    error: float

    @classmethod
    def of_shots(cls, bits: np.ndarray, times: np.ndarray) -> "Means":
        """Return the means of some outcomes [outcome, bit], each of which came up so many times."""
        parities = np.hstack([bits, bits[:, 1:] ^ bits[:, :-1]])
        return cls(1 - 2 * (times @ parities) / times.sum(), times.sum() ** -0.5)

    def differ_from(self, other: "Means") -> bool:
        """Tell whether two circuits clearly have different outcomes."""
        return np.abs(self.values - other.values).max() > _STANDARD_ERRORS * (self.error + other.error)


def ideal_means(circuit: cirq.AbstractCircuit) -> Means | None:
    """Return the means of a measured circuit without noise, or None if it is too large to simulate in passing."""
    from bethevqe.execution.simulators.shallow.trajectories import sample  # it brings in numba

    gates = list(circuit[:-1].all_operations())
    work = Work.of_gates([gate.qubits for gate in gates if len(gate.qubits) == 2], levels=2)
    if _IDEAL_SHOTS * work.products > _MOST_PRODUCTS:
        return None
    (measurement,) = circuit[-1].operations
    bits = sample(map(channel_of, gates), measurement.qubits, _IDEAL_SHOTS, seed=0)
    return Means.of_shots(bits, np.ones(_IDEAL_SHOTS))


def contradicts(counts: Counts, ideal: Means) -> bool:
    """Tell whether no noise that leaves a signal would turn a circuit's ideal outcomes into these counts."""
    measured = Means.of_shots(*bit_counts(counts))
    shot_noise = _STANDARD_ERRORS * (measured.error + ideal.error)
    is_certain = (np.abs(ideal.values) == 1).all()  # as in the circuits that calibrate the readout
    if is_certain and np.mean(measured.values * ideal.values) < _LEAST_CONTRAST - shot_noise:
        return True
    shrunk = measured.values.clip(np.minimum(0, ideal.values), np.maximum(0, ideal.values))
    excess = (np.abs(measured.values - shrunk) - shot_noise).clip(0)
    return np.sqrt(np.mean(excess**2)) > _MOST_EXCESS
