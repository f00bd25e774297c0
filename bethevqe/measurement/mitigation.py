"""Correct counts for readout errors and gate noise, and post-select. No energy is known here.

The distribution of each setting is corrected qubit by qubit for the readout, and then extrapolated to no
noise from those at one and at three times the noise. The error bar comes from resampling all counts.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from bethevqe.errors import ConvergenceError
from bethevqe.measurement.jobs import Reading
from bethevqe.measurement.pauli_settings import PauliPlan, bit_rows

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


def _sums(plan: PauliPlan, readings: Sequence[Reading], random: Generator) -> np.ndarray:
    """Return as [row, resampling] each setting's energy, then the first one's within the sector, and its share."""
    outcomes = np.indices((2,) * plan.qubits).reshape(plan.qubits, -1).T
    inside, sums = plan.in_sector(outcomes), np.empty((len(readings) + 2, 1 + _RESAMPLES))
    for setting, reading in enumerate(readings):
        chances, energies = _distributions(reading, random), plan.readings(setting, outcomes)[0]
        sums[setting] = chances @ energies
        if not setting:
            sums[-2], sums[-1] = chances @ (energies * inside), chances @ inside
    return sums


def _selected(sums: np.ndarray) -> np.ndarray:
    """Return the energy, with the first setting post-selected."""
    return sums[1:-2].sum(axis=0) + sums[-2] / np.maximum(sums[-1], _LEAST_LEFT)


def mitigated(plan: PauliPlan, readings: Sequence[Sequence[Reading]], random: Generator) -> tuple[float, float]:
    """Return the energy and its error bar from readings[plain or folded][setting]."""
    plain, folded = (_sums(plan, each, random) for each in readings)
    # Noise shrinks a Pauli string's mean by a factor f, and folding by f^2 more.
    left = (folded[:-2].sum(axis=0) / (plain[:-2].sum(axis=0) + 1e-300)).clip(_LEAST_LEFT, 1)
    energies = _selected(plain + (plain - folded) / (left**0.5 + left))
    doubt = _MODEL_ERROR * (energies - _selected(plain))[0]
    return float(energies[0] + plan.constants[0]), float(np.hypot(energies[1:].std(ddof=1), doubt))
