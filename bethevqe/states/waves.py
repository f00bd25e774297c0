"""A few roots' Bethe vector as a sum of plane waves, in doubles that hold however tight their strings are.

On a ring, the amplitude of magnons on the sites x_1 <= ... <= x_k is the coordinate Bethe ansatz

    sum_P prod_j z_{Pj}^{x_j} prod_{j<l} S(u_{Pj}, u_{Pl}),    z = sh(u + is) / sh(u - is),
                                                               S(a, b) = sh(a - b + i) / sh(a - b),

times a weight for each site that holds several magnons. P runs over the permutations of the roots, and
sh(u) = sinh(g u) / sin g with delta = cos g; at delta = 1 that is u itself.

On an open chain each root also enters as -u. A *node* is a root or such a negative: node j is u_j, and node k + j is
-u_j. The amplitude is then a sum over the 2^k choices of signs v_j = ±u_j. Each term is the ring's sum for v, times

    prod_j c(v_j) prod_{j<l} S(v_j, -v_l),    c(v) = b(-v) / (sh(2v) sh(v - is) z^n),    b = `chain.right_end`.

The B operators of vectors/bethe_vector.py reach a tight string's state by cancellation, which loses all digits of a
double. Here the string's gap u_upper - u_lower - i appears in one factor, S(u_lower, u_upper), which suppresses some of
the waves. Nothing cancels if that factor is computed from the gap and not from the rounded roots. Unlike
vectors/precise_vector.py, this is quick enough for every step of a VQE. But its cost is exponential in k.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.ranking import count
from bethevqe.models.base import Chain
from bethevqe.runtime.jit import kernel

END = -1  # takes the place of `lower` in a key of `LogGaps`, for a root that is bound to an open chain's right end
LOG_OF_ZERO = -1e6  # the logarithm of a factor that vanishes. It is finite, since inf - inf would be NaN

# Maps the indices (upper, lower) of two neighbours in a string to log(u_upper - u_lower - i). The key (upper, END) has
# log(u_upper - u_bound) instead, where u_bound is the zero of the right end's factor b.
LogGaps = Mapping[tuple[int, int], complex]

# The most roots in a sum of waves, by `chain.has_ends`. Each site takes 3^k steps on a ring, and 6^k on an open chain.
MOST_ROOTS = {False: 10, True: 6}

# Below a gap of exp(-30), about 1e-13, sh(gap) / gap has reached its limit. So that gap stands in for any smaller one.
_LEAST_LOG_GAP = -30
_LEAST_GAP = 1e-13
_ANY_ROOT = 0.3 + 0j  # for ratios that do not depend on the root
_TINY = 1e-300  # keeps the size of a vector of zeros from being 0


class WaveLogs(NamedTuple):
    """The logarithms of the factors in the sum of waves, or their derivatives."""

    steps: np.ndarray  # [node]: z, the factor for one step to the right
    constants: np.ndarray  # [node]: c, the factor that is the same on all sites. On a ring it is 1
    scattering: np.ndarray  # [a, b]: S(a, b), for the node a left of the node b


def log_or_zero(number: np.ndarray | complex) -> np.ndarray:
    """Return the complex logarithm, with LOG_OF_ZERO in place of log 0."""
    vanishes = number == 0
    return np.where(vanishes, LOG_OF_ZERO, np.log(number + vanishes + 0j))


def wave_logs(chain: Chain, roots: np.ndarray, gaps: LogGaps) -> WaveLogs:
    """Return the logarithms of z, c and S. A factor that vanishes with one of the `gaps` is computed from that gap."""
    nodes = _with_negatives(chain, roots)
    shift = 1j * float(chain.spin)
    denominators = np.log(chain.sh(nodes - shift))
    steps = np.log(chain.sh(nodes + shift)) - denominators

    differences = nodes[:, None] - nodes
    numerators = log_or_zero(chain.sh(differences + 1j))
    ends = log_or_zero(chain.right_end(-nodes)) if chain.has_ends else np.zeros(len(roots))
    for pair, log_gap in gaps.items():
        gap = _bounded_gap(log_gap)
        log_factor = log_gap + np.log(chain.sh(gap) / gap)  # log sh(gap), even if the gap underflows
        if pair[1] != END:
            log_factor += 1j * np.pi  # the numerator of S(u_lower, u_upper) is sh(-gap) = -sh(gap)
        _set_gap_factor(chain, numerators, ends, pair, log_factor)

    constants = ends
    if chain.has_ends:
        constants = ends - np.log(chain.sh(2 * nodes)) - denominators - chain.sites * steps
    scattering = numerators - np.log(chain.sh(differences) + np.eye(len(nodes)))  # the diagonal is never used
    return WaveLogs(steps, constants, scattering)


def wave_slopes(chain: Chain, roots: np.ndarray, gaps: LogGaps, root_rates: np.ndarray, gap_rates: LogGaps) -> WaveLogs:
    """Return the derivatives of `wave_logs` as the roots and the logarithms of the gaps move at the given rates."""
    g = np.arccos(chain.delta + 0j)
    h = 1 / (1 + abs(g))  # the step of `log_slope`. Any step is exact, and this one keeps |g h| below 1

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
    # The shift by h keeps the unused diagonal off the zero of sh.
    scattering = numerators - relative_rates * log_slope(differences + h * np.eye(len(nodes)))
    return WaveLogs(steps, constants, scattering)


def _with_negatives(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return the nodes: the k roots, and on an open chain their negatives after them."""
    return np.concatenate([roots, -roots]) if chain.has_ends else roots


def _bounded_gap(log_gap: complex) -> complex:
    """Return the gap, or _LEAST_GAP if it is smaller. This serves only for ratios such as sh(gap) / gap."""
    return np.exp(log_gap) if log_gap.real > _LEAST_LOG_GAP else _LEAST_GAP


def _set_gap_factor(
    chain: Chain, numerators: np.ndarray, ends: np.ndarray, pair: tuple[int, int], value: np.ndarray | complex
) -> None:
    """Overwrite with `value` the entries of the factor that vanishes with a pair's gap.

    For two roots that is the numerator of S(u_lower, u_upper), and on an open chain also that of S(-u_upper, -u_lower).
    For a root at the END it is b(u_upper), which belongs to the node -u_upper.
    """
    upper, lower = pair
    first_negative = len(numerators) // 2
    if lower == END:
        ends[first_negative + upper] = value
        return
    numerators[lower, upper] = value
    if chain.has_ends:
        numerators[first_negative + upper, first_negative + lower] = value


def site_weights(chain: Chain, magnons: int) -> np.ndarray:
    """Return the weight of a site that holds m = 0, 1, ... magnons, which is prod_{l<m} hops[l] / hops[0].

    hops[l] is the off-diagonal entry of the Lax operator that takes the digit l to l + 1.
    """
    hops = chain.lax(np.array([_ANY_ROOT])).blocks[0, 0, :magnons, 1]
    return np.append(1, np.cumprod(hops / hops[:1]))


class WaveSum:
    """Evaluates the sum of waves for a fixed chain and number of roots, and keeps the tables for that."""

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
        # [choice of signs, root]: the node, which is j for +u_j and k + j for -u_j.
        choices = np.array(list(itertools.product((0, magnons), repeat=magnons))) + np.arange(magnons)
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
        # Scale the terms relative to the largest, so that the exponentials cannot overflow.
        sizes = np.abs(terms).max(axis=1) + _TINY
        log_scales += np.log(sizes)
        return np.exp(log_scales - log_scales.real.max()) @ (terms / sizes[:, None])


@kernel
def _sum_over_subsets(waves: np.ndarray, scattering: np.ndarray, weights: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the sum over permutations, by a recursion over subsets of the roots that adds sites from the right.

    A subset A is the bits of a number, and psi(A) is the vector with just its roots on the sites so far. A new site
    takes some part H of them, and the rest R = A - H lie further right:

        psi'(A) = sum_H weights[m] prod_{r in R} (waves[r] prod_{h in H} scattering[h, r]) |m> psi(R).

    The new site's digit m is the size of H. counts[n, k] is the number of ditstrings of n sites with the digit sum k.
    """
    magnons = len(waves)
    sites = len(counts) - 1
    top_digit = len(weights) - 1
    subsets = 1 << magnons

    set_sizes = np.zeros(subsets, dtype=np.int64)
    wave_products = np.ones(subsets, dtype=np.complex128)
    left_of = np.ones((magnons, subsets), dtype=np.complex128)  # a root's factor for standing left of a subset
    for root in range(magnons):
        for rest in range(1 << root):
            subset = rest | 1 << root
            set_sizes[subset] = set_sizes[rest] + 1
            wave_products[subset] = wave_products[rest] * waves[root]
            for other in range(magnons):
                left_of[other, subset] = left_of[other, rest] * scattering[other, root]

    # The vectors of all subsets follow one another in one array, and that of a subset begins at starts[subset].
    old = np.ones(1, dtype=np.complex128)
    old_starts = np.zeros(subsets + 1, dtype=np.int64)
    for sites_done in range(sites):
        starts = np.zeros(subsets + 1, dtype=np.int64)
        for subset in range(subsets):
            # A subset gets no vector if the roots outside it cannot fit on the sites that remain.
            others_fit = magnons - set_sizes[subset] <= top_digit * (sites - 1 - sites_done)
            length = counts[sites_done + 1, set_sizes[subset]] if others_fit else 0
            starts[subset + 1] = starts[subset] + length
        new = np.zeros(starts[-1], dtype=np.complex128)

        for subset in range(subsets):
            total = set_sizes[subset]
            here = subset  # H, which runs through all parts of the subset, and is -1 after the empty one
            while starts[subset + 1] > starts[subset] and here >= 0:
                digit = set_sizes[here]
                rest = subset ^ here
                if digit <= top_digit and counts[sites_done, total - digit]:
                    factor = weights[digit] * wave_products[rest]
                    for root in range(magnons):
                        if here >> root & 1:
                            factor *= left_of[root, rest]
                    # The basis is sorted by its first digit, so skip the ditstrings that begin with a smaller one.
                    place = starts[subset]
                    for smaller_digit in range(digit):
                        place += counts[sites_done, total - smaller_digit]
                    for j in range(counts[sites_done, total - digit]):
                        new[place + j] += factor * old[old_starts[rest] + j]
                here = (here - 1) & subset if here else -1  # the next smaller part of the subset
        old = new
        old_starts = starts
    return old
