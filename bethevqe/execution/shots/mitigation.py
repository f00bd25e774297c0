"""Correct a device's energy for readout errors and for gate noise. No exact energy is known here.

Each Pauli string of H is corrected by itself, so nothing grows with the number of qubits but the number of strings.
Its mean is first freed of the readout errors of its own qubits. It is then extrapolated to no noise, from the circuit
and from the folded one, which has three times the noise.

The error bar is a bootstrap. So an array of means has the measured ones as its row 0, and in its other rows those of
resampled counts. Every step acts on all rows.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import sparse

from bethevqe.errors import ConvergenceError
from bethevqe.execution.devices.base import FEW_QUBITS
from bethevqe.execution.executor import Quantity
from bethevqe.execution.shots.pauli_plan import PauliPlan, bit_counts
from bethevqe.execution.shots.stored_batch import Reading

_RESAMPLES = 64  # the error bar is then itself known to 1 / sqrt(2 * 64), or 9%
_MEASURED = 0  # the row of the counts as they came
BYTES_PER_OUTCOME = 3 * 8 * _RESAMPLES  # its resampled counts, and two copies of them

# A readout's contrast is 1 - P(1|0) - P(0|1), and the correction divides by it.
_MOST_MISREAD = 0.8  # P(1|0) + P(0|1). Past this the correction would magnify the shot noise more than five times
_LEAST_CONTRAST = 0.05  # for a resampled calibration, which by chance may have next to none

_LEAST_DECAY = 0.05  # the share of the signal that folding leaves. The extrapolation goes no further than this takes it
_SIGNIFICANCE = 3  # standard errors of shot noise, below which a string's mean says little about the decay
_TINY = 1e-300  # avoids 0 / 0 in a setting that has no strings
_MODEL_ERROR = 0.15  # of the correction, since errors do not all decay at one rate. It is a rule of thumb


def _corrected_signs(qubit: int, misread: list[int], shots: list[int]) -> np.ndarray:
    """Return as [row, bit] what a qubit's reading counts for in place of (-1)^bit, so that its errors cancel.

    If it reads a 0 as 1 with the chance a, and a 1 as 0 with the chance b, then that is

        ((-1)^bit + a - b) / (1 - a - b).

    `misread` holds a and b as numbers of shots, out of `shots`.
    """
    chances = np.divide(misread, shots)
    if chances.sum() > _MOST_MISREAD:
        raise ConvergenceError(
            f"qubit {qubit} is misread too often for its readout to be corrected; run without mitigation, or with "
            "a smaller readout error"
        )
    # The circuits of a batch share their calibration. Seeding by it makes them share its resampling too.
    resampled = np.random.default_rng([qubit, *misread]).binomial(shots, chances, (_RESAMPLES, 2))
    a, b = (np.vstack([misread, resampled]) / shots).T[:, :, None]
    return (np.array([1, -1]) + a - b) / np.maximum(1 - a - b, _LEAST_CONTRAST)


def _means_before_readout(reading: Reading, supports: np.ndarray, random: Generator) -> np.ndarray:
    """Return the means [row, string] of some strings [string, qubit], without the readout errors."""
    bits, times = bit_counts(reading.counts)
    shots = reading.shots
    counts = np.vstack([times, random.multinomial(shots, times / shots, _RESAMPLES)])
    shares = np.ascontiguousarray(counts.T / shots)  # [outcome, row]
    calibration_shots = reading.calibration_shots or [shots, shots]
    signs = [_corrected_signs(qubit, misread, calibration_shots) for qubit, misread in enumerate(reading.misread)]

    outcomes = np.arange(len(bits))
    means = np.empty((1 + _RESAMPLES, len(supports)))
    for string, support in enumerate(supports):
        # A string sees only the pattern of bits on its own qubits, so the outcomes are first added up by that.
        qubits = np.flatnonzero(support)
        codes = bits[:, qubits] @ 2 ** np.arange(len(qubits))
        _, examples, pattern_of = np.unique(codes, return_index=True, return_inverse=True)
        summed = sparse.csr_array((np.ones(len(bits)), (pattern_of, outcomes))) @ shares
        values = np.prod([signs[qubit][:, bits[examples, qubit]] for qubit in qubits], axis=0)
        means[:, string] = (values * summed.T).sum(axis=1)
    return means


def _without_gate_noise(
    plain: np.ndarray, folded: np.ndarray, weights: np.ndarray, shots: int, *, is_wide: bool
) -> np.ndarray:
    """Extrapolate the means of a setting's strings to no gate noise. `weights` are those of the strings in H.

    Noise shrinks a string's mean P to P_1 = f P, and in the folded circuit to P_3 = f^3 P. So

        P = P_1 + (P_1 - P_3) / (f + f^2).

    The setting's decay f^2 is a least-squares fit of P_3 = f^2 P_1, in which each string has its squared weight. It is
    fitted to the strings and not to their sum, in which they may cancel. Where they show nothing but shot noise, a
    prior takes f to 1.

    On few qubits all strings share one light cone, and so that decay. In a wide circuit each has gates of its own,
    good or bad. There it takes its own decay P_3 / P_1, and the setting's is the prior for a mean that is too small.
    """
    noise_floor = _SIGNIFICANCE**2 / shots
    squared_weights = weights**2
    prior = squared_weights.sum() * noise_floor + _TINY
    decay = ((plain * folded) @ squared_weights + prior) / ((plain * plain) @ squared_weights + prior)
    decay = decay[:, None]
    if is_wide:
        decay = (plain * folded + noise_floor * decay) / (plain * plain + noise_floor)
    decay = decay.clip(_LEAST_DECAY, 1)
    return plain + (plain - folded) / (decay**0.5 + decay)


def mitigated_energy(
    plan: PauliPlan, plain_readings: Sequence[Reading], folded_readings: Sequence[Reading], random: Generator
) -> Quantity:
    """Return the energy without readout errors and gate noise, from each setting's plain and folded circuit."""
    total = np.zeros(1 + _RESAMPLES)
    corrections = []
    for setting, (plain_reading, folded_reading) in enumerate(zip(plain_readings, folded_readings, strict=True)):
        supports, weights = plan.energy_strings(setting)
        plain = _means_before_readout(plain_reading, supports, random)
        folded = _means_before_readout(folded_reading, supports, random)
        is_wide = plan.qubits > FEW_QUBITS
        extrapolated = _without_gate_noise(plain, folded, weights, plain_reading.shots, is_wide=is_wide)
        corrections.append((extrapolated - plain)[_MEASURED] @ weights)
        total += extrapolated @ weights

    shot_error = total[_MEASURED + 1 :].std(ddof=1)
    model_error = _MODEL_ERROR * np.abs(corrections).sum()
    return Quantity(float(total[_MEASURED] + plan.energy_constant), float(np.hypot(shot_error, model_error)))
