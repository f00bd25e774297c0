"""The two lowest levels of an operator, without their vectors.

This is Lanczos' three-term recursion and no more. exact.py takes ARPACK, which keeps thirty vectors orthogonal in order
to return eigenvectors, and is several times slower. Without that, rounding makes a converged level appear again and
again. That does no harm where only the different values are wanted.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from bethevqe.errors import ConvergenceError

SAME_LEVEL = 1e-9  # beside the energy, the largest difference between two copies of one level

_RESIDUAL = 1e-8  # beside the size of H, up to which a level counts as found. Its error is about the square of that
_STEPS_PER_CHECK = 10
_MOST_COPIES = 20  # of the lowest level, that may appear before the next has converged
_MOST_STEPS = 2000  # a few magnons on n sites take about n steps, and a dense chain about a hundred


def two_lowest_levels(apply: Callable[[np.ndarray], np.ndarray], size: int) -> list[float]:
    """Return the two lowest different eigenvalues of a Hermitian operator, or one if it has no other.

    Raises ConvergenceError if they lie too close to others to be found soon.
    """
    vector = np.random.default_rng(0).normal(size=size) + 0j
    vector /= np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    beside: list[float] = []
    length = 0.0
    scale = 0.0
    for step in range(1, _MOST_STEPS + 1):
        image = apply(vector) - length * previous
        diagonal.append(np.vdot(vector, image).real)
        image -= diagonal[-1] * vector
        length = math.sqrt(np.vdot(image, image).real)
        scale = max(scale, abs(diagonal[-1]), length)

        has_spanned_all = length <= _RESIDUAL * scale
        if has_spanned_all or step % _STEPS_PER_CHECK == 0:
            levels, last_components = _lowest_ritz_values(diagonal, beside)
            if has_spanned_all or (len(levels) == 2 and length * last_components.max() <= _RESIDUAL * scale):
                return levels
        beside.append(length)
        previous, vector = vector, image / length
    raise ConvergenceError(f"Lanczos did not find the two lowest levels in {_MOST_STEPS} steps")


def _lowest_ritz_values(diagonal: list[float], beside: list[float]) -> tuple[list[float], np.ndarray]:
    """Return the two lowest different eigenvalues of the tridiagonal matrix, and their vectors' last components.

    Such a component, times the next off-diagonal entry, is the residual of that level. Of several copies, the least
    counts.
    """
    count = min(len(diagonal), _MOST_COPIES)
    values, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, count - 1))
    steps_up = np.flatnonzero(np.diff(values) > SAME_LEVEL * max(1, abs(values[0]))) + 1
    two_levels = np.split(np.arange(count), steps_up)[:2]
    levels = [float(values[copies[0]]) for copies in two_levels]
    return levels, np.array([np.abs(vectors[-1, copies]).min() for copies in two_levels])
