"""A sector cut into a left and a right half of the chain.

In lexicographic order each string of the left half heads one contiguous *run* of strings of the right
half: all those that make up the digit sum. So an operator on either half needs tables of about sqrt(D) entries, not D.
"""

import functools
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.ranking import count, ditstrings, ranks
from bethevqe.hilbert.sector import Sector

_PAST_ANY_MACHINE = 2**40  # states


class Move(NamedTuple):
    """The strings of a half on which some change of digits is possible, and what it makes of each, by their numbers."""

    before: np.ndarray
    after: np.ndarray


class Half:
    """The ditstrings of some sites whose digit sum is in least..most, numbered by sum and then by rank.

    Attributes:
        digits: The strings, as rows.
        sums: The digit sum of each.
        ranks: The place of each among those of its sum.
        starts: The number of the first string of each sum from 0 to most + 1.
    """

    def __init__(self, sites: int, least: int, most: int, d: int) -> None:
        self.sites = sites
        self.d = d
        table = ditstrings(sites, least, most, d)
        sums = table.sum(axis=1, dtype=np.int64)
        self._lexicographic_places = np.argsort(sums, kind="stable")
        self.digits = np.asfortranarray(table[self._lexicographic_places])  # it is read column by column
        self.sums = sums[self._lexicographic_places]
        self.starts = np.searchsorted(self.sums, np.arange(most + 2))
        self.ranks = np.arange(len(sums)) - self.starts[self.sums]
        self._sizes = np.concatenate([[0], np.diff(self.starts), [0]])  # of the sums from -1 to most + 1

    def __len__(self) -> int:
        return len(self.sums)

    def size(self, totals: np.ndarray) -> np.ndarray:
        """Return how many strings have each of these digit sums, which may be out of range."""
        return self._sizes[np.clip(totals + 1, 0, len(self._sizes) - 1)]

    def moved(self, changes: dict[int, int]) -> Move:
        """Return the strings that stay in this half when digits change by {column: amount}."""
        change_of_sum = sum(changes.values())
        possible = self.size(self.sums + change_of_sum) > 0
        for column, amount in changes.items():
            digit = self.digits[:, column].astype(np.int64) + amount
            possible &= (digit >= 0) & (digit < self.d)
        before = np.flatnonzero(possible)
        digits = self.digits[before]
        for column, amount in changes.items():
            digits[:, column] += amount
        after = self.starts[self.sums[before] + change_of_sum] + ranks(digits, self.d)
        return Move(before, after)

    def run_starts(self, right: "Half", magnons: int) -> np.ndarray:
        """Return where the run of each of this left half's strings begins, in the basis of so many magnons."""
        lengths = np.empty(len(self), dtype=np.int64)
        lengths[self._lexicographic_places] = right.size(magnons - self.sums)
        starts = np.cumsum(lengths) - lengths
        return starts[self._lexicographic_places]


class Halves(NamedTuple):
    """Both halves of a chain. With an odd number of sites, the right one is the longer."""

    left: Half
    right: Half


def half_lengths(sites: int) -> tuple[int, int]:
    """Return the number of sites in the left half and in the right."""
    return sites // 2, sites - sites // 2


def _sums_in_half(sector: Sector, fewest: int, sites: int) -> range:
    """Return the digit sums that a half of so many sites has in the sectors from `fewest` magnons up to this one."""
    largest_digit = sector.levels - 1
    most_in_other_half = largest_digit * (sector.sites - sites)
    least = max(0, fewest - most_in_other_half)
    most = min(sector.magnons, largest_digit * sites)
    return range(least, most + 1)


@functools.lru_cache(maxsize=8)
def halves(sector: Sector, fewest: int) -> Halves:
    """Return the two halves that cover all sectors from `fewest` magnons up to this one."""

    def half(sites: int) -> Half:
        sums = _sums_in_half(sector, fewest, sites)
        return Half(sites, sums[0], sums[-1], sector.levels)

    return Halves(*map(half, half_lengths(sector.sites)))


def table_bytes(sector: Sector, fewest: int) -> int:
    """Return a bound on the memory of the halves and of the tables built on them."""
    if sector != sector.enclosing:
        return 60 * sector.sites * sector.dimension  # a content has sparse matrices instead, with a hop for each bond
    if sector.dimension >= _PAST_ANY_MACHINE:
        return 0  # the vectors alone are refused, and counting the halves would take a while
    strings = sum(
        count(sites, total, sector.levels)
        for sites in half_lengths(sector.sites)
        for total in _sums_in_half(sector, fewest, sites)
    )
    # An operator moves a string only at sites that hold a magnon, and only at sites that have room for one.
    holes = (sector.levels - 1) * sector.sites - fewest
    active_sites = min(sector.sites // 2, sector.magnons + 1, holes + 1)
    digit_bytes = 4 * sector.sites
    run_bytes = 8 * (sector.magnons - fewest)
    entry_bytes = 100 * active_sites * sector.levels
    return strings * (digit_bytes + run_bytes + entry_bytes)
