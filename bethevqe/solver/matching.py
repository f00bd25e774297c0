"""Distances between sets of roots, whose order means nothing."""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.solution import Solution

NEARBY = 0.1  # the most that refinement may move a root, or this share of its size if that is more
NOTHING_NEAR = "no solution of the Bethe equations lies near these roots"

_LARGEST_DECAY = 200  # |Im p| that stands for infinity, and whose exponential is still a double
_CHART_POLE = 0.2 - 0.3j  # 1/z at which the chart of `wave_distance` is infinite: a point that no symmetry favours


def _bottleneck_assignment(distances: np.ndarray) -> np.ndarray:
    """Return a column for each row, all different, so that the largest of their distances is smallest.

    Bisection finds the least bound under which an assignment exists. Of those, the one with the least sum is taken.
    """
    from scipy.optimize import linear_sum_assignment  # which takes longer to import than a short solve takes

    bounds = np.unique(distances)
    low = 0
    high = len(bounds) - 1
    while low < high:
        middle = (low + high) // 2
        too_far = distances > bounds[middle]
        if too_far[linear_sum_assignment(too_far)].any():
            low = middle + 1
        else:
            high = middle
    _, columns = linear_sum_assignment(np.where(distances > bounds[low], np.inf, distances))
    return columns


def match_roots(roots: np.ndarray, reference: np.ndarray, chain: Chain | None = None) -> np.ndarray:
    """Return `reference` in the order that makes its largest distance from `roots` smallest.

    With a `chain`, each is also written as the nearest number that stands for the same root.
    """
    count = len(roots)
    if not count:
        return reference
    images = np.broadcast_to(reference, (count, count)) if chain is None else chain.images(reference, roots)
    distances = np.abs(roots[:, None] - images)
    partners = distances.argmin(axis=1)
    if len(set(partners)) < count:  # two roots have the same nearest one
        partners = _bottleneck_assignment(distances)
    return images[np.arange(count), partners]


def root_distance(roots: np.ndarray, reference: np.ndarray, chain: Chain | None = None) -> float:
    """Return the largest distance between two sets of roots under their best matching."""
    return float(np.abs(roots - match_roots(roots, reference, chain)).max(initial=0))


def closest_pair(roots: np.ndarray) -> float:
    """Return the smallest distance between two of the roots."""
    distances = np.abs(roots[:, None] - roots)
    return float(distances[np.triu_indices(len(roots), 1)].min(initial=np.inf))


def solution_waves(solution: Solution) -> np.ndarray:
    """Return a solution's z_j = exp(i p_j) in doubles. At the roots ±is they are just very large and very small."""
    momenta = rounded_roots(solution.momenta)
    return np.exp(1j * momenta.real - momenta.imag.clip(-_LARGEST_DECAY, _LARGEST_DECAY))


def wave_distance(chain: Chain, first: np.ndarray, second: np.ndarray) -> float:
    """Return the distance between two sets of z_j, after a Möbius map that makes 0 and infinity ordinary points."""

    def charted(z: np.ndarray) -> np.ndarray:
        if chain.has_ends:
            z = (z + 1 / z) / 2  # cos p stands for both p and -p
        return np.where(np.abs(z) < 1e100, z / (1 - _CHART_POLE * z), -1 / _CHART_POLE)

    with np.errstate(all="ignore"):
        return root_distance(charted(first), charted(second))
