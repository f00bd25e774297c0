"""A few roots' Bethe vector as a sum of plane waves, in doubles that hold however tight their strings are.

The B operators reach a tight string's state by cancellation. Here the gap is a factor of the waves that it
suppresses, so nothing cancels if that factor is given exactly. The sum runs over subsets, not permutations.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bethevqe.hilbert.sector import count
from bethevqe.models.base import Chain
from bethevqe.runtime.jit import kernel

END = -1  # stands for the right end of an open chain where a gap's lower root would
LogGaps = Mapping[tuple[int, int], complex]  # of u_upper - u_lower - i, or of u less the root that the end binds
ZERO = -1e6  # the logarithm of a factor that vanishes

MOST_ROOTS = {False: 10, True: 6}  # without and with open ends; a vector takes 3^k or 6^k steps for each site


@kernel
def _sum_over_subsets(waves: np.ndarray, passing: np.ndarray, weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Add sites from the right. The vector of a subset has just those roots on the sites so far."""
    k, sites, top = len(waves), len(sizes) - 1, len(weights) - 1
    members, moved = np.zeros(1 << k, dtype=np.int64), np.ones(1 << k, dtype=np.complex128)
    before = np.ones((k, 1 << k), dtype=np.complex128)  # a root's factor for standing left of a subset
    for root in range(k):
        for rest in range(1 << root):
            subset = rest | 1 << root
            members[subset], moved[subset] = members[rest] + 1, moved[rest] * waves[root]
            for other in range(k):
                before[other, subset] = before[other, rest] * passing[other, root]
    old, old_starts = np.ones(1, dtype=np.complex128), np.zeros((1 << k) + 1, dtype=np.int64)
    for done in range(sites):
        starts = np.zeros((1 << k) + 1, dtype=np.int64)
        for subset in range(1 << k):
            needed = k - members[subset] <= top * (sites - 1 - done)
            starts[subset + 1] = starts[subset] + (sizes[done + 1, members[subset]] if needed else 0)
        new = np.zeros(starts[-1], dtype=np.complex128)
        for subset in range(1 << k):
            total, here = members[subset], subset
            while starts[subset + 1] > starts[subset] and here >= 0:
                digit, rest = members[here], subset ^ here
                if digit <= top and sizes[done, total - digit]:
                    factor, place = weights[digit] * moved[rest], starts[subset]
                    for root in range(k):
                        if here >> root & 1:
                            factor *= before[root, rest]
                    for lower in range(digit):
                        place += sizes[done, total - lower]
                    for j in range(sizes[done, total - digit]):
                        new[place + j] += factor * old[old_starts[rest] + j]
                here = (here - 1) & subset if here else -1
        old, old_starts = new, starts
    return old


def log_or_zero(number: Any) -> Any:
    """Return the complex logarithm, or ZERO."""
    return np.where(number == 0, ZERO, np.log(number + (number == 0) + 0j))


def _set_gap(chain: Chain, raised: np.ndarray, ends: np.ndarray, pair: tuple[int, int], value: complex) -> None:
    """Put a value wherever the factor stands that vanishes with a gap."""
    (upper, lower), k = pair, len(raised) // 2
    if lower == END:
        ends[k + upper] = value
    else:
        raised[lower, upper] = value
        if chain.has_ends:
            raised[k + upper, k + lower] = value


def wave_logs(chain: Chain, roots: np.ndarray, gaps: LogGaps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the logarithms of each node's z, of its constant factor, and of sh(a - b + i) / sh(a - b) for a left of b.

    A node is a root, or on an open chain also its negative. Some gaps are known better than the roots show.
    """
    k, shift = len(roots), 1j * float(chain.spin)
    nodes = np.concatenate([roots, -roots]) if chain.has_ends else roots
    differences, below = nodes[:, None] - nodes, np.log(chain.sh(nodes - shift))
    raised, steps = log_or_zero(chain.sh(differences + 1j)), np.log(chain.sh(nodes + shift)) - below
    ends = log_or_zero(chain.right_end(-nodes)) if chain.has_ends else np.zeros(k)
    for pair, log_gap in gaps.items():
        gap = np.exp(log_gap) if log_gap.real > -30 else 1e-13
        _set_gap(chain, raised, ends, pair, log_gap + np.log(chain.sh(gap) / gap) + 1j * np.pi * (pair[1] != END))
    own = ends - np.log(chain.sh(2 * nodes)) - below - chain.sites * steps if chain.has_ends else ends
    return steps, own, raised - np.log(chain.sh(differences) + np.eye(len(nodes)))


def wave_slopes(
    chain: Chain, roots: np.ndarray, gaps: LogGaps, moves: np.ndarray, gap_moves: LogGaps
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the derivatives of `wave_logs` as the roots and the logarithms of the gaps move at the given rates."""
    k, shift, g = len(roots), 1j * float(chain.spin), np.arccos(chain.delta + 0j)
    nodes, rates = (np.concatenate([each, -each]) if chain.has_ends else each for each in (roots, moves))
    step = 1 / (1 + abs(g))

    def log_slope(x: Any, factor: Callable[[Any], Any] = chain.sh) -> Any:
        """Every factor has f'' = g^2 f, for which this difference is exact."""
        return (factor(x + step) - factor(x - step)) / (2 * step * np.sinc(1j * g * step / np.pi) * factor(x))

    differences, parting, below = nodes[:, None] - nodes, rates[:, None] - rates, rates * log_slope(nodes - shift)
    raised, steps = parting * log_slope(differences + 1j), rates * log_slope(nodes + shift) - below
    ends = -rates * log_slope(-nodes, chain.right_end) if chain.has_ends else np.zeros(k)
    for pair, log_gap in gaps.items():
        gap = np.exp(log_gap) if log_gap.real > -30 else 1e-13
        _set_gap(chain, raised, ends, pair, gap_moves[pair] * gap * log_slope(gap))
    own = ends - 2 * rates * log_slope(2 * nodes) - below - chain.sites * steps if chain.has_ends else ends
    return steps, own, raised - parting * log_slope(differences + step * np.eye(len(nodes)))


def site_weights(chain: Chain, magnons: int) -> np.ndarray:
    """Return the factor of a site that holds 0, 1, ... of the roots."""
    hops = chain.lax(np.array([0.3 + 0j])).blocks[0, 0, :magnons, 1]
    return np.append(1, np.cumprod(hops / hops[:1]))


class WaveSum:
    """The tables for so many roots on one chain."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self._chain, self._weights = chain, site_weights(chain, magnons)
        self._sizes = np.array(
            [[count(n, k, chain.levels) for k in range(magnons + 1)] for n in range(chain.sites + 1)]
        )

    def vector(self, roots: np.ndarray, gaps: LogGaps) -> np.ndarray:
        """Return the normalised vector of some roots."""
        k, (steps, own, table) = len(roots), wave_logs(self._chain, roots, gaps)
        passing, waves = np.exp(table), np.exp(steps)
        if not self._chain.has_ends:
            total = _sum_over_subsets(waves, passing, self._weights, self._sizes)
        else:  # each root runs towards the right end or away from it
            choices = np.array(list(itertools.product((0, k), repeat=k))) + np.arange(k)
            first, second = np.triu_indices(k, 1)
            scales = own[choices].sum(axis=1) + table[choices[:, first], (choices[:, second] + k) % (2 * k)].sum(axis=1)
            terms = np.array(
                [_sum_over_subsets(waves[c], passing[np.ix_(c, c)], self._weights, self._sizes) for c in choices]
            )
            sizes = np.abs(terms).max(axis=1) + 1e-300
            scales += np.log(sizes)
            total = np.exp(scales - scales.real.max()) @ (terms / sizes[:, None])
        total /= np.abs(total).max()
        return total / np.linalg.norm(total)
