"""A few roots' Bethe vector as a sum of plane waves, in doubles that hold however tight their strings are.

On a ring, the amplitude of magnons on the sites x_1 <= ... <= x_k is the coordinate Bethe ansatz

    sum_P prod_j z_{Pj}^{x_j} prod_{j<l} S(u_{Pj}, u_{Pl}),    z = sh(u + is) / sh(u - is),
                                                               S(a, b) = sh(a - b + i) / sh(a - b),

times a weight for each site that holds several. On an open chain each root also enters as -u. A *node* is a root, or
such a negative.

This stays apart from the tiled vector because the B operators reach a tight string's state by cancellation. Here the
string's gap is a factor S of the waves that it suppresses, so nothing cancels if that factor is given exactly. It stays
apart from the precise vector because a VQE needs it in every step. But its cost is exponential in k.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.sector import count
from bethevqe.models.base import Chain
from bethevqe.runtime.jit import kernel

END = -1  # stands for the right end of an open chain, where the lower root of a gap would
ZERO = -1e6  # the logarithm of a factor that vanishes. It is finite, so that differences of such are no NaN

# By the places (upper, lower), the logarithm of u_upper - u_lower - i, or of u_upper less the root that the END binds.
LogGaps = Mapping[tuple[int, int], complex]

MOST_ROOTS = {False: 10, True: 6}  # without and with open ends; a vector takes 3^k or 6^k steps for each site

# Below a gap of exp(-30), about 1e-13, sh(gap) / gap has reached its limit. So that gap stands in for any smaller one.
_LEAST_LOG_GAP = -30
_LEAST_GAP = 1e-13
_ANY_ROOT = 0.3 + 0j  # for ratios that do not depend on the root
_TINY = 1e-300  # keeps the size of a vector of zeros from being 0


class WaveLogs(NamedTuple):
    """The logarithms of the factors in the sum of waves, or their derivatives."""

    steps: np.ndarray  # [node]: its z
    constants: np.ndarray  # [node]: its factor that is the same on all sites. On a ring that is 1
    scattering: np.ndarray  # [a, b]: S(a, b), for the node a left of the node b


def log_or_zero(number: np.ndarray | complex) -> np.ndarray:
    """Return the complex logarithm, or ZERO."""
    vanishes = number == 0
    return np.where(vanishes, ZERO, np.log(number + vanishes + 0j))


def wave_logs(chain: Chain, roots: np.ndarray, gaps: LogGaps) -> WaveLogs:
    """Return the logarithms of the factors at some roots. Their `gaps` are known better than the roots show."""
    nodes = _with_negatives(chain, roots)
    shift = 1j * float(chain.spin)
    denominators = np.log(chain.sh(nodes - shift))
    steps = np.log(chain.sh(nodes + shift)) - denominators

    differences = nodes[:, None] - nodes
    numerators = log_or_zero(chain.sh(differences + 1j))
    ends = log_or_zero(chain.right_end(-nodes)) if chain.has_ends else np.zeros(len(roots))
    for pair, log_gap in gaps.items():
        gap = _bounded_gap(log_gap)
        log_factor = log_gap + np.log(chain.sh(gap) / gap)
        if pair[1] != END:
            log_factor += 1j * np.pi  # that factor is sh(-gap)
        _set_gap_factor(chain, numerators, ends, pair, log_factor)

    constants = ends
    if chain.has_ends:
        constants = ends - np.log(chain.sh(2 * nodes)) - denominators - chain.sites * steps
    scattering = numerators - np.log(chain.sh(differences) + np.eye(len(nodes)))  # the diagonal is never used
    return WaveLogs(steps, constants, scattering)


def wave_slopes(chain: Chain, roots: np.ndarray, gaps: LogGaps, root_rates: np.ndarray, gap_rates: LogGaps) -> WaveLogs:
    """Return the derivatives of `wave_logs` as the roots and the logarithms of the gaps move at the given rates."""
    g = np.arccos(chain.delta + 0j)
    h = 1 / (1 + abs(g))

    def log_slope(x: np.ndarray | complex, factor: Callable[..., np.ndarray] = chain.sh) -> np.ndarray:
        """Return f'/f. Every factor has f'' = g^2 f, so that f(x + h) - f(x - h) = 2 f'(x) sinh(g h) / g exactly."""
        return (factor(x + h) - factor(x - h)) / (2 * h * np.sinc(1j * g * h / np.pi) * factor(x))

    nodes = _with_negatives(chain, roots)
    rates = _with_negatives(chain, root_rates)
    shift = 1j * float(chain.spin)
    denominators = rates * log_slope(nodes - shift)
    steps = rates * log_slope(nodes + shift) - denominators

    differences = nodes[:, None] - nodes
    relative_rates = rates[:, None] - rates
    numerators = relative_rates * log_slope(differences + 1j)
    ends = -rates * log_slope(-nodes, chain.right_end) if chain.has_ends else np.zeros(len(roots))
    for pair, log_gap in gaps.items():
        gap = _bounded_gap(log_gap)
        _set_gap_factor(chain, numerators, ends, pair, gap_rates[pair] * gap * log_slope(gap))

    constants = ends
    if chain.has_ends:
        constants = ends - 2 * rates * log_slope(2 * nodes) - denominators - chain.sites * steps
    scattering = numerators - relative_rates * log_slope(differences + h * np.eye(len(nodes)))
    return WaveLogs(steps, constants, scattering)


def _with_negatives(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return the nodes: the k roots, and on an open chain their negatives after them."""
    return np.concatenate([roots, -roots]) if chain.has_ends else roots


def _bounded_gap(log_gap: complex) -> complex:
    return np.exp(log_gap) if log_gap.real > _LEAST_LOG_GAP else _LEAST_GAP


def _set_gap_factor(
    chain: Chain, numerators: np.ndarray, ends: np.ndarray, pair: tuple[int, int], value: np.ndarray | complex
) -> None:
    """Put a value wherever the factor stands that vanishes with a pair's gap."""
    upper, lower = pair
    first_negative = len(numerators) // 2
    if lower == END:
        ends[first_negative + upper] = value
        return
    numerators[lower, upper] = value
    if chain.has_ends:
        numerators[first_negative + upper, first_negative + lower] = value


def site_weights(chain: Chain, magnons: int) -> np.ndarray:
    """Return the factor of a site that holds 0, 1, ... of the roots, from the off-diagonal entries of L."""
    hops = chain.lax(np.array([_ANY_ROOT])).blocks[0, 0, :magnons, 1]
    return np.append(1, np.cumprod(hops / hops[:1]))


class WaveSum:
    """The tables for the sum of waves of so many roots on one chain."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self._chain = chain
        self._weights = site_weights(chain, magnons)
        self._counts = np.array(
            [[count(sites, k, chain.levels) for k in range(magnons + 1)] for sites in range(chain.sites + 1)]
        )

    def vector(self, roots: np.ndarray, gaps: LogGaps) -> np.ndarray:
        """Return the normalised vector of some roots."""
        logs = wave_logs(self._chain, roots, gaps)
        if self._chain.has_ends:
            total = self._sum_over_signs(logs, len(roots))
        else:
            total = _sum_over_subsets(np.exp(logs.steps), np.exp(logs.scattering), self._weights, self._counts)
        total /= np.abs(total).max()
        return total / np.linalg.norm(total)

    def _sum_over_signs(self, logs: WaveLogs, magnons: int) -> np.ndarray:
        """Add a ring's sum for each of the 2^k ways in which the roots run towards the right end or away from it."""
        choices = np.array(list(itertools.product((0, magnons), repeat=magnons))) + np.arange(magnons)  # [way, root]
        waves = np.exp(logs.steps)
        scattering = np.exp(logs.scattering)
        terms = np.array(
            [
                _sum_over_subsets(waves[nodes], scattering[np.ix_(nodes, nodes)], self._weights, self._counts)
                for nodes in choices
            ]
        )

        # Each node also scatters once with the negative of each other one.
        first, second = np.triu_indices(magnons, 1)
        negatives = (choices[:, second] + magnons) % (2 * magnons)
        log_scales = logs.constants[choices].sum(axis=1) + logs.scattering[choices[:, first], negatives].sum(axis=1)
        sizes = np.abs(terms).max(axis=1) + _TINY
        log_scales += np.log(sizes)
        return np.exp(log_scales - log_scales.real.max()) @ (terms / sizes[:, None])


@kernel
def _sum_over_subsets(waves: np.ndarray, scattering: np.ndarray, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the sum over permutations, by a recursion over subsets of the roots that adds sites from the right.

    A subset A is the bits of a number, and psi(A) is the vector with just its roots on the sites so far. A new site
    takes some part H of them, and the rest R = A - H lie further right:

        psi'(A) = sum_H |digit |H|> weights[|H|] prod_{r in R} waves[r] prod_{h in H} scattering[h, r] psi(R).

    counts[n, k] is the number of ditstrings of n sites with the digit sum k.
    """
    magnons = len(waves)
    sites = len(counts) - 1
    top_digit = len(weights) - 1
    subsets = 1 << magnons

    members = np.zeros(subsets, dtype=np.int64)
    wave_products = np.ones(subsets, dtype=np.complex128)
    left_of = np.ones((magnons, subsets), dtype=np.complex128)  # a root's factor for standing left of a subset
    for root in range(magnons):
        for rest in range(1 << root):
            subset = rest | 1 << root
            members[subset] = members[rest] + 1
            wave_products[subset] = wave_products[rest] * waves[root]
            for other in range(magnons):
                left_of[other, subset] = left_of[other, rest] * scattering[other, root]

    # The vectors of all subsets follow one another in one array.
    old = np.ones(1, dtype=np.complex128)
    old_starts = np.zeros(subsets + 1, dtype=np.int64)
    for done in range(sites):
        starts = np.zeros(subsets + 1, dtype=np.int64)
        for subset in range(subsets):
            others_fit = magnons - members[subset] <= top_digit * (sites - 1 - done)
            length = counts[done + 1, members[subset]] if others_fit else 0
            starts[subset + 1] = starts[subset] + length
        new = np.zeros(starts[-1], dtype=np.complex128)

        for subset in range(subsets):
            total = members[subset]
            here = subset
            while starts[subset + 1] > starts[subset] and here >= 0:
                digit = members[here]
                rest = subset ^ here
                if digit <= top_digit and counts[done, total - digit]:
                    factor = weights[digit] * wave_products[rest]
                    for root in range(magnons):
                        if here >> root & 1:
                            factor *= left_of[root, rest]
                    place = starts[subset]
                    for smaller_digit in range(digit):
                        place += counts[done, total - smaller_digit]
                    for j in range(counts[done, total - digit]):
                        new[place + j] += factor * old[old_starts[rest] + j]
                here = (here - 1) & subset if here else -1  # the next smaller part of the subset
        old = new
        old_starts = starts
    return old
