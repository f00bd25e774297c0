"""Newton's method for roots that are equal, or differ in the n-th place only.

Equal roots satisfy the same equation twice. The condition that is missing is that the polynomial of
such a cluster divides a(u) Q(u - i) + a*(u) Q(u + i), so the cluster's unknowns are that polynomial's
coefficients. They stay smooth where the roots meet.
"""

import math
from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.equations.precise import ClearedSystem
from bethevqe.runtime.arithmetic import decades

Cluster = list[int]  # indices of roots

_DRAWN_TOGETHER = 3  # decades by which the last step must shrink a distance, for the two roots to count as one
_ISOLATING_PRECISION = 8  # times the working precision, which flint may use to tell a polynomial's zeros apart


def find_clusters(roots: np.ndarray, tolerance: float) -> list[Cluster]:
    """Return the groups of two or more roots that lie within `tolerance` of their first."""
    free = np.ones(len(roots), dtype=bool)
    clusters = []
    for j, root in enumerate(roots):
        if not free[j]:
            continue
        members = np.flatnonzero(free & (np.abs(roots - root) < tolerance)).tolist()
        free[members] = False
        if len(members) > 1:
            clusters.append(members)
    return clusters


def _shared_places(roots: Sequence[flint.acb]) -> float:
    """Return -log10 of the smallest distance between two of some roots."""
    log_distances = (decades(u - v) for j, u in enumerate(roots) for v in roots[:j])
    return -min(log_distances, default=0)


def digits_for_step(roots: Sequence[flint.acb], clusters: Sequence[Cluster]) -> int:
    """Return the working digits that the clusters ask for.

    A step of m roots within d of each other magnifies rounding by d^(2 - 2m), and must end far below d.
    """
    needs = ((2 * len(cluster) + 1) * _shared_places([roots[j] for j in cluster]) for cluster in clusters)
    return int(max(needs, default=0))


def parted(roots: Sequence[flint.acb], clusters: Sequence[Cluster], places: int) -> list[flint.acb]:
    """Return the roots with each cluster spread evenly, by 10^-places, if two of its roots agree to more places."""
    result = list(roots)
    for cluster in clusters:
        if _shared_places([result[j] for j in cluster]) > places:
            for number, j in enumerate(cluster):
                steps_from_middle = 2 * number + 1 - len(cluster)
                result[j] = (result[j] + steps_from_middle * flint.arb(10) ** -places).mid()
    return result


def deflate(roots: Sequence[flint.acb], cluster: Cluster, system: ClearedSystem) -> float:
    """Turn a cluster's rows into those for its polynomial, in place, and return log10 of the defect that they lacked.

    That takes from each diagonal entry the slope of the polynomial p through the cluster's defects f_j. With the
    barycentric weights w_j = 1 / prod_m (u_j - u_m), it is

        p'(u_j) = sum_m (w_m / w_j) (f_m - f_j) / (u_j - u_m).
    """
    values, jacobian, sizes = system
    weights = {j: 1 / math.prod(roots[j] - roots[m] for m in cluster if m != j) for j in cluster}
    log_worst = -math.inf
    for j in cluster:
        total = flint.acb(0)
        for m in cluster:
            if m != j:
                difference = values[m] * sizes[m] / sizes[j] - values[j]  # in the units of row j
                total += weights[m] * difference / (roots[j] - roots[m])
        slope = total / weights[j]
        jacobian[j][j] -= slope
        log_worst = max(log_worst, decades(slope))
    return log_worst


def stepped(roots: Sequence[flint.acb], steps: Sequence[flint.acb]) -> list[flint.acb]:
    """Return a cluster's roots after a Newton step, taken in the coefficients of its polynomial q.

    They are the zeros of q(u) (1 + sum_j step_j / (u - u_j)), which to first order are the u_j - step_j.
    """
    degree = len(roots)
    centre = (sum(roots) - sum(steps)) / degree
    centred = [(u - centre).mid() for u in roots]
    polynomial = flint.acb_poly.from_roots(centred)
    for j, step in enumerate(steps):
        polynomial += flint.acb_poly.from_roots(centred[:j] + centred[j + 1 :]) * step

    # flint finds simple zeros only. This offset, in no special direction, parts a multiple one invisibly.
    coefficients = [c.mid() for c in polynomial.coeffs()]
    coefficients[0] += flint.acb(3, 1) * flint.arb(10) ** (-flint.ctx.dps * degree // 2)

    # The zeros are found on their own scale.
    log_scale = max(decades(c) / (degree - power) for power, c in enumerate(coefficients[:-1]))
    scale = flint.arb(10) ** round(log_scale)
    scaled = flint.acb_poly([(c * scale ** (power - degree)).mid() for power, c in enumerate(coefficients)])
    zeros = scaled.roots(tol=flint.arb(10) ** -flint.ctx.dps, maxprec=_ISOLATING_PRECISION * flint.ctx.prec)
    return [(centre + scale * zero).mid() for zero in zeros]


def merged(before: Sequence[flint.acb], after: Sequence[flint.acb]) -> list[flint.acb]:
    """Return a cluster's roots after the last step, with those that it still drew together as one repeated root."""
    log_equal = -_shared_places(before) - _DRAWN_TOGETHER
    result = []
    for u in after:
        equals = [v for v in after if decades(u - v) < log_equal]
        result.append((flint.acb(sum(equals)) / len(equals)).mid())
    return result


def symmetrised(roots: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Return the roots made exactly symmetric under u -> -u, or None if they are not so to within `tolerance`.

    It is that symmetry which puts two strings on one centre. Until their gaps are resolved, the
    equations say nothing of where that centre is, so it has to be right from the start.
    """
    result = roots.copy()
    unpaired = list(range(len(roots)))
    while unpaired:
        j = unpaired[0]
        mirror = min(unpaired, key=lambda m: abs(roots[m] + roots[j]))
        if abs(roots[mirror] + roots[j]) > tolerance:
            return None
        result[j] = (roots[j] - roots[mirror]) / 2
        result[mirror] = (roots[mirror] - roots[j]) / 2
        unpaired = [m for m in unpaired if m not in (j, mirror)]
    return result
