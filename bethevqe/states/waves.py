"""A few roots' Bethe vector as a sum of plane waves, in doubles that hold however tight their strings are.

The B operators reach a tight string's state by cancellation. Here the gap is a factor of the waves that it
suppresses, so nothing cancels if that factor is given exactly. The sum runs over subsets, not permutations.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from bethevqe.chain.sector import count
from bethevqe.models.base import Chain
from bethevqe.runtime.jit import kernel

END = -1  # stands for the right end of an open chain where a gap's lower root would
Gaps = Mapping[tuple[int, int], complex]  # u_upper - u_lower - i, or u less the root that the end binds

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


class WaveSum:
    """The tables for so many roots on one chain."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self._chain, lax = chain, chain.lax(np.array([0.3 + 0j]))
        self._open, hops = chain.has_ends, lax.blocks[0, 0, :magnons, 1]
        self._weights = np.append(1, np.cumprod(hops / hops[0]))
        self._sizes = np.array(
            [[count(n, k, chain.levels) for k in range(magnons + 1)] for n in range(chain.sites + 1)]
        )

    def vector(self, roots: np.ndarray, gaps: Gaps) -> np.ndarray:
        """Return the normalised vector of roots, some of whose gaps are known better than they show."""
        chain, k, shift = self._chain, len(roots), 1j * float(self._chain.spin)
        nodes = np.concatenate([roots, -roots]) if self._open else roots
        differences = nodes[:, None] - nodes
        raised, below, above = chain.sh(differences + 1j), chain.sh(nodes - shift), chain.sh(nodes + shift)
        for (upper, lower), gap in gaps.items():
            if lower != END:
                raised[lower, upper] = -chain.sh(gap)
                if self._open:
                    raised[k + upper, k + lower] = -chain.sh(gap)
        passing, waves = raised / (chain.sh(differences) + np.eye(len(nodes))), above / below
        if not self._open:
            total = _sum_over_subsets(waves, passing, self._weights, self._sizes)
        else:  # each root runs towards the right end or away from it
            ends = chain.right_end(-nodes)
            for (upper, lower), gap in gaps.items():
                if lower == END:
                    ends[k + upper] = chain.right_end(roots[upper], gap)
            own = np.log(ends / (chain.sh(2 * nodes) * below)) - chain.sites * np.log(waves)
            choices = np.array(list(itertools.product((0, k), repeat=k))) + np.arange(k)
            first, second = np.triu_indices(k, 1)
            scales = own[choices].sum(axis=1) + np.log(
                passing[choices[:, first], (choices[:, second] + k) % (2 * k)]
            ).sum(axis=1)
            terms = np.array(
                [_sum_over_subsets(waves[c], passing[np.ix_(c, c)], self._weights, self._sizes) for c in choices]
            )
            sizes = np.abs(terms).max(axis=1) + 1e-300
            scales += np.log(sizes)
            total = np.exp(scales - scales.real.max()) @ (terms / sizes[:, None])
        total /= np.abs(total).max()
        return total / np.linalg.norm(total)
