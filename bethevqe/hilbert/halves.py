"""A sector cut into a left and a right half of the chain.

In lexicographic order each string of the left half heads one contiguous run of strings of the right
half. So an operator on either half needs tables of about sqrt(D) entries, not D.
"""

import functools

import numpy as np

from bethevqe.hilbert.sector import Sector, count, ditstrings, ranks


class Half:
    """The ditstrings of some sites whose digit sum is in least..most, numbered by sum and then by rank."""

    def __init__(self, sites: int, least: int, most: int, levels: int) -> None:
        self.sites, self.levels = sites, levels
        table = ditstrings(sites, least, most, levels)
        sums = table.sum(axis=1, dtype=np.int64)
        self._lexicographic = np.argsort(sums, kind="stable")
        self.digits = np.asfortranarray(table[self._lexicographic])
        self.sums = sums[self._lexicographic]
        self.starts = np.searchsorted(self.sums, np.arange(most + 2))  # of each sum, from 0
        self.ranks = np.arange(len(sums)) - self.starts[self.sums]

    def size(self, totals: np.ndarray) -> np.ndarray:
        """Return how many strings have each of these digit sums."""
        return np.diff(self.starts, prepend=0, append=self.starts[-1])[np.clip(totals + 1, 0, len(self.starts))]

    def moved(self, changes: dict[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the strings that stay valid when digits change by {column: amount}, and their new numbers."""
        valid = self.size(self.sums + sum(changes.values())) > 0
        for column, amount in changes.items():
            digit = self.digits[:, column].astype(np.int64) + amount
            valid &= (digit >= 0) & (digit < self.levels)
        sources = np.flatnonzero(valid)
        digits = self.digits[sources]
        for column, amount in changes.items():
            digits[:, column] += amount
        return sources, self.starts[self.sums[sources] + sum(changes.values())] + ranks(digits, self.levels)

    def run_starts(self, right: "Half", magnons: int) -> np.ndarray:
        """Return where the run of each of this left half's strings begins in the sector's basis."""
        widths = np.empty(len(self.sums), dtype=np.int64)
        widths[self._lexicographic] = right.size(magnons - self.sums)
        return (np.cumsum(widths) - widths)[self._lexicographic]


def _ranges(sector: Sector, fewest: int) -> list[tuple[int, int, int]]:
    top, lengths = sector.levels - 1, (sector.sites // 2, sector.sites - sector.sites // 2)
    return [(n, max(0, fewest - top * (sector.sites - n)), min(sector.magnons, top * n)) for n in lengths]


@functools.lru_cache(maxsize=8)
def halves(sector: Sector, fewest: int) -> tuple[Half, Half]:
    """Return the two halves that cover all sectors from `fewest` magnons up to this one."""
    left, right = (Half(*bounds, sector.levels) for bounds in _ranges(sector, fewest))
    return left, right


def table_bytes(sector: Sector, fewest: int) -> int:
    """Return a bound on the memory of the halves and of the tables built on them."""
    if sector != sector.enclosing:
        return 60 * sector.sites * sector.dimension  # of its sparse matrices
    if sector.dimension >= 2**40:
        return 0  # the vectors alone are past any machine, and counting the halves would take a while
    sizes = [sum(count(n, t, sector.levels) for t in range(low, high + 1)) for n, low, high in _ranges(sector, fewest)]
    filled = min(sector.sites // 2, sector.magnons + 1, (sector.levels - 1) * sector.sites - fewest + 1)
    return sum(sizes) * (4 * sector.sites + 8 * (sector.magnons - fewest) + 100 * filled * sector.levels)
