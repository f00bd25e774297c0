"""Distances between sets of roots."""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.solution import Solution

NOTHING_NEAR = "no solution of the Bethe equations lies near these roots"
NEARBY = 0.1  # the most that refinement may move a root, or this share of its size if that is more


def match_roots(roots: np.ndarray, reference: np.ndarray, chain: Chain | None = None) -> np.ndarray:
    """Return `reference` in the order that makes its largest distance from `roots` smallest.

    With a `chain`, each is also written as the nearest number that stands for the same root.
    """
    if not len(roots):
        return reference
    images = chain.images(reference, roots) if chain else np.broadcast_to(reference, (len(roots),) * 2)
    distances, rows = np.abs(roots[:, None] - images), np.arange(len(roots))
    if len(set(nearest := distances.argmin(axis=1))) == len(roots):
        return images[rows, nearest]
    from scipy.optimize import linear_sum_assignment

    levels = np.unique(distances)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        too_far = distances > levels[middle]
        low, high = (middle + 1, high) if too_far[linear_sum_assignment(too_far)].any() else (low, middle)
    return images[rows, linear_sum_assignment(np.where(distances > levels[low], np.inf, distances))[1]]


def root_distance(roots: np.ndarray, reference: np.ndarray, chain: Chain | None = None) -> float:
    """Return the largest distance between two sets of roots under their best matching."""
    return float(np.abs(roots - match_roots(roots, reference, chain)).max(initial=0))


def closest_pair(roots: np.ndarray) -> float:
    """Return the smallest distance between two of the roots."""
    return float(np.abs(roots[:, None] - roots)[np.triu_indices(len(roots), 1)].min(initial=np.inf))


def solution_waves(solution: Solution) -> np.ndarray:
    """Return a solution's z_j in doubles. At the roots ±is they are just very large and very small."""
    momenta = rounded_roots(solution.momenta)
    return np.exp(1j * momenta.real - momenta.imag.clip(-200, 200))


def wave_distance(chain: Chain, first: np.ndarray, second: np.ndarray) -> float:
    """Return the distance between two sets of z_j, in a chart in which 0 and infinity are ordinary points."""

    def charted(z: np.ndarray) -> np.ndarray:
        z = (z + 1 / z) / 2 if chain.has_ends else z  # cos p stands for both p and -p
        return np.where(np.abs(z) < 1e100, z / (1 + 0.3j * z - 0.2 * z), 1 / (0.3j - 0.2))

    with np.errstate(all="ignore"):
        return root_distance(charted(first), charted(second))
