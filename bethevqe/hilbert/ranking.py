"""Count, list and number the ditstrings of n digits from 0 to d - 1 that have a given sum.

They are in lexicographic order, and a ditstring's *rank* is its place among those of its own length and sum.
"""

import functools
import math

import numpy as np

_COUNT_CAP = 2**50  # above any sector that fits in memory, and small enough to add up in int64


@functools.lru_cache(maxsize=1 << 16)
def count(sites: int, total: int, d: int) -> int:
    """Return the number of ditstrings with this digit sum, in Python's integers. By inclusion and exclusion it is

    sum_j (-1)^j C(n, j) C(total - j d + n - 1, n - 1),        where j digits are d or more.
    """
    total = min(total, sites * (d - 1) - total)  # turning each digit m into d - 1 - m keeps the count
    if total < 0:
        return 0
    if total == 0:
        return 1
    if d == 2:
        return math.comb(sites, total)
    result = 0
    term = math.comb(total + sites - 1, sites - 1)
    for j in range(total // d + 1):
        result += term
        # Each term follows from the last by a small ratio, which keeps long chains quick.
        rest = total - j * d
        if rest >= d:
            term = -term * (sites - j) * math.perm(rest, d)
            term //= (j + 1) * math.perm(rest + sites - 1, d)
    return result


@functools.lru_cache(maxsize=64)
def rank_table(sites: int, most: int, d: int) -> np.ndarray:
    """Return table[j, rest, m]: how many strings come first because their digit at j is below m.

    `rest`, up to `most`, is the digit sum of the columns j and after. A string's rank is the sum over its columns.
    """
    table = np.zeros((sites, most + 1, d), dtype=np.int64)
    tails = np.zeros(most + 1, dtype=np.int64)  # how many strings of each sum the columns after j can hold
    tails[0] = 1
    for j in reversed(range(sites)):
        running = np.zeros(most + 1, dtype=np.int64)
        for m in range(d):
            table[j, :, m] = running
            if m <= most:
                running[m:] += tails[: most + 1 - m]
        tails = np.minimum(running, _COUNT_CAP)
    return table


def ditstrings(sites: int, least: int, most: int, d: int) -> np.ndarray:
    """Return all ditstrings with a digit sum in least..most, as rows in lexicographic order."""
    # Grow the tree of the prefixes that can still end in that range, one site at a time.
    sums: np.ndarray = np.zeros(1, dtype=np.int32)
    generations = []
    for j in range(sites):
        grown = sums[:, None] + np.arange(d, dtype=np.int32)
        most_to_come = (sites - 1 - j) * (d - 1)
        parents, digits = np.nonzero((grown <= most) & (grown + most_to_come >= least))
        sums = grown[parents, digits]
        generations.append((parents.astype(np.int32), digits.astype(np.int8)))

    # Read each string from its leaf back to the root.
    table = np.empty((len(sums), sites), dtype=np.int8)
    nodes: np.ndarray = np.arange(len(sums))
    for j in reversed(range(sites)):
        parent_of, digit_of = generations.pop()
        table[:, j] = digit_of[nodes]
        nodes = parent_of[nodes]
    return table


def ranks(digits: np.ndarray, d: int) -> np.ndarray:
    """Return the place of each row among the ditstrings of its own length and digit sum."""
    rest = digits.sum(axis=1, dtype=np.int64)
    table = rank_table(digits.shape[1], int(rest.max(initial=0)), d)
    result = np.zeros(len(digits), dtype=np.int64)
    for j, column in enumerate(digits.T):
        result += table[j, rest, column]
        rest -= column
    return result
