"""Correct a device's energy for readout errors and for gate noise. No exact energy is known here.

The distribution of each setting is corrected qubit by qubit for the readout. It is then extrapolated to no noise,
from the circuit U and from the folded one U U^-1 U, which has three times the noise.

The error bar is a bootstrap. So an array of distributions has the measured one as its row 0, and in its other rows
those of resampled counts. Every step acts on all rows.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from bethevqe.errors import ConvergenceError
from bethevqe.execution.executor import Quantity
from bethevqe.execution.shots.pauli_plan import PauliPlan, bit_counts
from bethevqe.execution.shots.stored_batch import Reading

MAX_QUBITS = 16  # each distribution is held whole, with 2^qubits entries
_RESAMPLES = 64  # the error bar is then itself known to 1 / sqrt(2 * 64), or 9%
_MEASURED = 0  # the row of the counts as they came

# A readout's contrast is 1 - P(1|0) - P(0|1), and the correction divides by it.
_MOST_MISREAD = 0.8  # P(1|0) + P(0|1). Past this the correction would magnify the shot noise more than five times
_LEAST_CONTRAST = 0.05  # for a resampled calibration, which by chance may have next to none

_LEAST_DECAY = 0.05  # the share of the signal that folding leaves. The extrapolation goes no further than this takes it
_SIGNIFICANCE = 3  # standard errors of shot noise, below which a string's mean says little about the decay
_TINY = 1e-300  # avoids 0 / 0 in a setting that has no strings
_MODEL_ERROR = 0.15  # of the correction, since errors do not all decay at one rate. It is a rule of thumb


def _resampled_counts(reading: Reading, random: Generator) -> np.ndarray:
    """Return the measured and the resampled counts, over all outcomes in the order of their binary numbers."""
    bits, times = bit_counts(reading.counts)
    qubits = bits.shape[1]
    shots = times.sum()
    outcomes = bits @ 2 ** np.arange(qubits)[::-1]
    counts = np.zeros((1 + _RESAMPLES, 2**qubits))
    counts[:, outcomes] = np.vstack([times, random.multinomial(shots, times / shots, _RESAMPLES)])
    return counts


def _undo_readout(counts: np.ndarray, qubit: int, misread: list[int], shots: int) -> None:
    """Invert one qubit's readout errors, in place.

    If it reads a 0 as 1 with the chance a, and a 1 as 0 with the chance b, then the counts that went from 0 to 1 are

        (a N_0 - b N_1) / (1 - a - b),

    in terms of the counts N that were read. `misread` holds a and b as numbers of shots.
    """
    if sum(misread) > _MOST_MISREAD * shots:
        raise ConvergenceError(
            f"qubit {qubit} is misread too often for its readout to be corrected; run without mitigation, or with "
            "a smaller readout error"
        )
    # The circuits of a batch share their calibration. Seeding by it makes them share its resampling too.
    resampled = np.random.default_rng(misread).binomial(shots, np.array(misread) / shots, (_RESAMPLES, 2))
    rates = np.vstack([misread, resampled]) / shots
    a = rates[:, 0, None, None]
    b = rates[:, 1, None, None]

    by_bit = counts.reshape(len(counts), 2**qubit, 2, -1)
    read_zero = by_bit[:, :, 0]
    read_one = by_bit[:, :, 1]
    moved = (a * read_zero - b * read_one) / np.maximum(1 - a - b, _LEAST_CONTRAST)
    read_zero += moved
    read_one -= moved


def _before_readout(reading: Reading, random: Generator) -> np.ndarray:
    """Return the measured and the resampled distributions of a circuit's outcomes, without the readout errors."""
    counts = _resampled_counts(reading, random)
    for qubit, misread in enumerate(reading.misread):
        _undo_readout(counts, qubit, misread, reading.shots)
    return counts / reading.shots


def _walsh_transform(values: np.ndarray) -> np.ndarray:
    """Return sum_x (-1)^(s . x) values[..., x] for each s. Of a distribution, these are the means of all Z strings."""
    result = values.astype(float)
    qubits = values.shape[-1].bit_length() - 1
    for qubit in range(qubits):
        by_bit = result.reshape(-1, 2, 2**qubit)
        sums = by_bit[:, 0] + by_bit[:, 1]
        differences = by_bit[:, 0] - by_bit[:, 1]
        by_bit[:, 0] = sums
        by_bit[:, 1] = differences
    return result


def _without_gate_noise(plain: np.ndarray, folded: np.ndarray, energies: np.ndarray, shots: int) -> np.ndarray:
    """Extrapolate a setting's distributions to no gate noise. `energies` has that of each outcome.

    Noise shrinks a Pauli string's mean P to P_1 = f P, and in the folded circuit to P_3 = f^3 P. So

        P = P_1 + (P_1 - P_3) / (f + f^2).

    The decay f^2 is a least-squares fit of P_3 = f^2 P_1, in which each string has its squared weight in H. It is
    fitted to the strings and not to their sum, in which they may cancel. Where they show nothing but shot noise, a
    prior takes f to 1.
    """
    # Entry 0 of each transform is the identity, which does not decay.
    weights = _walsh_transform(energies)[1:] ** 2
    plain_means = _walsh_transform(plain)[:, 1:]
    folded_means = _walsh_transform(folded)[:, 1:]

    prior = weights.sum() * _SIGNIFICANCE**2 / shots + _TINY
    decay = ((plain_means * folded_means) @ weights + prior) / ((plain_means * plain_means) @ weights + prior)
    decay = decay.clip(_LEAST_DECAY, 1)
    return plain + (plain - folded) / (decay**0.5 + decay)[:, None]


def mitigated_energy(
    plan: PauliPlan, plain_readings: Sequence[Reading], folded_readings: Sequence[Reading], random: Generator
) -> Quantity:
    """Return the energy without readout errors and gate noise, from each setting's plain and folded circuit."""
    all_outcomes = np.indices((2,) * plan.qubits).reshape(plan.qubits, -1).T
    total = np.zeros(1 + _RESAMPLES)
    corrections = []
    for setting, (plain_reading, folded_reading) in enumerate(zip(plain_readings, folded_readings, strict=True)):
        plain = _before_readout(plain_reading, random)
        folded = _before_readout(folded_reading, random)
        energies = plan.shot_energies(setting, all_outcomes)
        extrapolated = _without_gate_noise(plain, folded, energies, plain_reading.shots)
        noisy_energy, noiseless_energy = np.array([plain, extrapolated]) @ energies
        corrections.append(noiseless_energy[_MEASURED] - noisy_energy[_MEASURED])
        total += noiseless_energy

    shot_error = total[_MEASURED + 1 :].std(ddof=1)
    model_error = _MODEL_ERROR * np.abs(corrections).sum()
    return Quantity(float(total[_MEASURED] + plan.energy_constant), float(np.hypot(shot_error, model_error)))
