"""Correct counts for readout errors and gate noise, and post-select. No energy is known here.

The distribution of each setting is corrected qubit by qubit for the readout, and then extrapolated to no
noise from those at one and at three times the noise. The error bar comes from resampling all counts.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from bethevqe.errors import ConvergenceError
from bethevqe.execution.shots.jobs import Reading
from bethevqe.execution.shots.pauli_settings import PauliPlan, bit_rows

MAX_QUBITS = 16  # distributions are held whole
_RESAMPLES = 64
_LEAST_LEFT = 0.05  # of the signal after folding; the extrapolation goes no further than this would take it
_MODEL_ERROR = 0.15  # of the correction: errors do not all decay at one rate


def _distributions(reading: Reading, random: Generator) -> np.ndarray:
    """Return as row 0 the outcomes' chances before the readout, and in the other rows those of resampled counts."""
    bits, times = bit_rows(reading.counts)
    qubits, shots = bits.shape[1], times.sum()
    chances = np.zeros((1 + _RESAMPLES, 2**qubits))
    chances[:, bits @ 2 ** np.arange(qubits)[::-1]] = np.vstack(
        [times, random.multinomial(shots, times / shots, _RESAMPLES)]
    )
    for qubit, misread in enumerate(reading.misread):
        if sum(misread) > 0.8 * shots:
            raise ConvergenceError(f"the readout of qubit {qubit} says too little of it to be corrected")
        # The circuits of a job share their calibration, and so they do its resampling.
        again = np.random.default_rng(misread).binomial(shots, np.array(misread) / shots, (_RESAMPLES, 2))
        up, down = (np.vstack([misread, again]) / shots).T[:, :, None, None]
        zero, one = np.moveaxis(chances.reshape(len(chances), 2**qubit, 2, -1), 2, 0)
        flow = (up * zero - down * one) / np.maximum(1 - up - down, _LEAST_LEFT)
        zero += flow
        one -= flow
    return chances / shots


def _walsh(values: np.ndarray) -> np.ndarray:
    """Return the sums of the last axis against each string of Z's."""
    result = values.astype(float)
    for qubit in range(values.shape[-1].bit_length() - 1):
        zero, one = np.moveaxis(result.reshape(-1, 2, 2**qubit), 1, 0)
        zero[:], one[:] = zero + one, zero - one
    return result


def _extrapolated(plain: np.ndarray, folded: np.ndarray, energies: np.ndarray, shots: int) -> np.ndarray:
    """Return a setting's distributions without gate noise.

    Noise shrinks a Pauli string's mean by a factor f, and folding by f^2 more. That is fitted to the setting's strings
    and not to their sum, in which they may cancel. Where they show nothing but shot noise, f is 1.
    """
    weights = _walsh(energies)[1:] ** 2
    first, third = _walsh(plain)[:, 1:], _walsh(folded)[:, 1:]
    prior = weights.sum() * 9 / shots + 1e-300
    left = (((first * third) @ weights + prior) / ((first * first) @ weights + prior)).clip(_LEAST_LEFT, 1)
    return plain + (plain - folded) / (left**0.5 + left)[:, None]


def mitigated(plan: PauliPlan, readings: Sequence[Sequence[Reading]], random: Generator) -> tuple[float, float]:
    """Return the energy and its error bar from readings[plain or folded][setting]."""
    outcomes = np.indices((2,) * plan.qubits).reshape(plan.qubits, -1).T
    total, corrections = np.zeros(1 + _RESAMPLES), []
    for setting, both in enumerate(zip(*readings, strict=True)):
        (plain, folded), energies = (_distributions(each, random) for each in both), plan.readings(setting, outcomes)[0]
        chances = np.array([plain, _extrapolated(plain, folded, energies, sum(both[0].counts.values()))])
        before, after = chances @ energies
        corrections.append(after[0] - before[0])
        total += after
    doubt = _MODEL_ERROR * np.abs(corrections).sum()
    return float(total[0] + plan.constants[0]), float(np.hypot(total[1:].std(ddof=1), doubt))
