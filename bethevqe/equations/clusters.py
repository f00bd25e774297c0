"""Newton's method for roots that are equal, or differ in the n-th place only.

Equal roots satisfy the same equation twice. The condition that is missing is that the polynomial of
such a cluster divides a(u) Q(u - i) + a*(u) Q(u + i), so the cluster's unknowns are that polynomial's
coefficients. They stay smooth where the roots meet.
"""

import math
from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.runtime.arithmetic import decades

Cluster = list[int]  # indices of roots


def find_clusters(roots: np.ndarray, tolerance: float) -> list[Cluster]:
    """Return the groups of two or more roots that lie within `tolerance` of their first."""
    free, clusters = np.ones(len(roots), dtype=bool), []
    for j in range(len(roots)):
        if free[j]:
            clusters.append(np.flatnonzero(free & (np.abs(roots - roots[j]) < tolerance)).tolist())
            free[clusters[-1]] = False
    return [cluster for cluster in clusters if len(cluster) > 1]


def closeness(roots: Sequence[Any], clusters: list[Cluster]) -> float:
    """Return -log10 of the smallest distance within a cluster."""
    return -min((decades(roots[j] - roots[m]) for own in clusters for j in own for m in own if m < j), default=0)


def deflate(
    roots: Sequence[Any], cluster: Cluster, sizes: Sequence[Any], values: list[Any], jacobian: list[list[Any]]
) -> float:
    """Turn a cluster's rows into those for its polynomial, and return log10 of the defect that they lacked.

    That takes from each diagonal entry the slope of the polynomial through the cluster's defects. Row j
    has been divided by sizes[j].
    """
    weights = {j: 1 / math.prod(roots[j] - roots[m] for m in cluster if m != j) for j in cluster}
    worst = -math.inf
    for j in cluster:
        others = (m for m in cluster if m != j)
        slope = sum(weights[m] * (values[m] * sizes[m] / sizes[j] - values[j]) / (roots[j] - roots[m]) for m in others)
        jacobian[j][j] -= slope / weights[j]
        worst = max(worst, decades(slope / weights[j]))
    return worst


def stepped(roots: Sequence[Any], steps: Sequence[Any]) -> list[Any]:
    """Return the zeros of a cluster's polynomial, after the change that moves each root by minus its step."""
    centre = (sum(roots) - sum(steps)) / len(roots)
    around = [(u - centre).mid() for u in roots]
    polynomial = flint.acb_poly.from_roots(around)
    for j, step in enumerate(steps):
        polynomial += flint.acb_poly.from_roots(around[:j] + around[j + 1 :]) * step
    # The zeros are found on their own scale. The offset parts a multiple zero, by far less than is resolved.
    coefficients = [c.mid() for c in polynomial.coeffs()]
    coefficients[0] += flint.acb(3, 1) * flint.arb(10) ** (-flint.ctx.dps * len(roots) // 2)
    scale = flint.arb(10) ** round(max(decades(c) / (len(roots) - j) for j, c in enumerate(coefficients[:-1])))
    scaled = flint.acb_poly([(c * scale ** (j - len(roots))).mid() for j, c in enumerate(coefficients)])
    zeros = scaled.roots(tol=flint.arb(10) ** -flint.ctx.dps, maxprec=8 * flint.ctx.prec)
    return [(centre + scale * zero).mid() for zero in zeros]


def merged(before: Sequence[Any], after: Sequence[Any]) -> list[Any]:
    """Return a cluster's roots after the last step, with those that it still drew together as one repeated root."""
    close = -closeness(before, [list(range(len(before)))]) - 3
    twins = [[v for v in after if decades(u - v) < close] for u in after]
    return [(flint.acb(sum(own)) / len(own)).mid() for own in twins]


def symmetrised(roots: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Return the roots made exactly symmetric under u -> -u, if they are so to within `tolerance`.

    It is that symmetry which puts two strings on one centre. Until their gaps are resolved, the
    equations say nothing of where that centre is, so it has to be right from the start.
    """
    result, free = roots.copy(), list(range(len(roots)))
    while free:
        j = free[0]
        partner = min(free, key=lambda m: abs(roots[m] + roots[j]))
        if abs(roots[partner] + roots[j]) > tolerance:
            return None
        result[j], result[partner] = (roots[j] - roots[partner]) / 2, (roots[partner] - roots[j]) / 2
        free = [m for m in free if m not in (j, partner)]
    return result
