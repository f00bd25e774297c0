"""Distances between sets of roots."""

import numpy as np

from bethevqe.models.base import Chain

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
