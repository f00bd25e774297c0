"""Logarithms of the Bethe equations in plain NumPy, for code that must not import numba."""

import numpy as np


def without_whole_turns(log_ratios: np.ndarray) -> np.ndarray:
    """Return complex logarithms on their principal branch: each less the nearest multiple of 2 pi i.

    Kernels cannot call this function. They have their own, for one number, in elementary.py.
    """
    return log_ratios - 2j * np.pi * np.rint(log_ratios.imag / (2 * np.pi))
