"""A sector: all ditstrings of n sites with digit sum k, in lexicographic order."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError, TooLarge, whole_number, wrong_type
from bethevqe.hilbert.spin import SpinLike, as_spin
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.runtime.memory import count_text, memory_limit, require_memory

MAX_SITES = 100_000
_LATER_STEPS = 4  # times the memory of the step that was refused, which advice leaves for the rest of the work
_MAX_LEVELS = 127  # digits are int8
_COUNT_CAP = 2**50  # above any sector that fits in memory, and small enough to add up in int64


@functools.lru_cache(maxsize=1 << 16)
def count(sites: int, total: int, levels: int) -> int:
    """Return the number of ditstrings with this digit sum, by the paper's alternating sum."""
    total = min(total, sites * (levels - 1) - total)
    if total <= 0:
        return int(total == 0)
    if levels == 2:
        return math.comb(sites, total)
    term, result = math.comb(total + sites - 1, sites - 1), 0
    for over in range(total // levels + 1):
        result += term
        # Each term follows from the last by a small ratio, which keeps long chains quick.
        rest = total - over * levels
        if rest >= levels:
            term = -term * (sites - over) * math.perm(rest, levels)
            term //= (over + 1) * math.perm(rest + sites - 1, levels)
    return result


@functools.lru_cache(maxsize=64)
def rank_table(sites: int, most: int, levels: int) -> np.ndarray:
    """Return table[j, rest, m]: how many strings come first because their digit at j is below m.

    `rest` is the digit sum of the columns j and after. A string's rank is the sum over its columns.
    """
    table = np.zeros((sites, most + 1, levels), dtype=np.int64)
    tails = np.zeros(most + 1, dtype=np.int64)
    tails[0] = 1
    for j in reversed(range(sites)):
        running = np.zeros(most + 1, dtype=np.int64)
        for m in range(levels):
            table[j, :, m] = running
            if m <= most:
                running[m:] += tails[: most + 1 - m]
        tails = np.minimum(running, _COUNT_CAP)
    return table


def ditstrings(sites: int, least: int, most: int, levels: int) -> np.ndarray:
    """Return all ditstrings with a digit sum in least..most, as rows in lexicographic order."""
    sums: np.ndarray = np.zeros(1, dtype=np.int32)
    steps = []
    for j in range(sites):
        grown = sums[:, None] + np.arange(levels, dtype=np.int32)
        parent, digit = np.nonzero((grown <= most) & (grown + (sites - 1 - j) * (levels - 1) >= least))
        sums = grown[parent, digit]
        steps.append((parent.astype(np.int32), digit.astype(np.int8)))
    table = np.empty((len(sums), sites), dtype=np.int8)
    row: np.ndarray = np.arange(len(sums))
    for j in reversed(range(sites)):
        parents, column = steps.pop()
        table[:, j], row = column[row], parents[row]
    return table


def ranks(digits: np.ndarray, levels: int) -> np.ndarray:
    """Return the place of each row among the ditstrings of its own length and digit sum."""
    rest = digits.sum(axis=1, dtype=np.int64)
    table = rank_table(digits.shape[1], int(rest.max(initial=0)), levels)
    result = np.zeros(len(digits), dtype=np.int64)
    for j, column in enumerate(digits.T):
        result += table[j, rest, column]
        rest -= column
    return result


@dataclass(frozen=True, init=False)
class Sector:
    """The basis states of n spins with k magnons, which have the total S^z = s n - k.

    A site's state is a digit m from 0 to 2s, with S^z = s - m. A basis state is a ditstring: n digits that add up to
    k. The basis is in lexicographic order with site 1 first, as in a Cirq state vector. `dimension`, `index` and
    `ditstring` work in Python integers at any size; only `digits` needs memory.

    Args:
        sites: The number of sites n, from 2 to 100,000.
        magnons: The digit sum k, from 0 to 2 s n.
        spin: The spin s of each site, such as "1/2", 1 or 1.5.

    Raises:
        InputError: If the sites or the magnons are out of range, or the spin is no positive half-integer.

    Example:
        >>> import bethevqe as bv
        >>> sector = bv.Sector(sites=2, magnons=2, spin=1)
        >>> sector.dimension
        3
        >>> sector.digits().tolist()
        [[0, 2], [1, 1], [2, 0]]
        >>> sector.index("20")
        2
    """

    sites: int
    magnons: int
    spin: Fraction

    def __init__(self, sites: int, magnons: int, spin: SpinLike) -> None:
        object.__setattr__(self, "spin", as_spin(spin))
        object.__setattr__(self, "sites", whole_number("sites", sites, 2, MAX_SITES))
        most = int(2 * self.spin) * self.sites
        name = f"magnons, for {self.sites} sites of spin {self.spin},"
        object.__setattr__(self, "magnons", whole_number(name, magnons, 0, most))

    def __str__(self) -> str:
        return f"({self.sites},{self.magnons},{self.spin})"

    def __repr__(self) -> str:
        return f"Sector(sites={self.sites}, magnons={self.magnons}, spin='{self.spin}')"

    @functools.cached_property
    def levels(self) -> int:
        """The number of states of one site, d = 2s + 1."""
        return int(2 * self.spin) + 1

    @functools.cached_property
    def dimension(self) -> int:
        """The number of basis states, D."""
        return count(self.sites, self.magnons, self.levels)

    @property
    def enclosing(self) -> "Sector":
        """The sector of all ditstrings with this digit sum."""
        return self

    @property
    def description(self) -> str:
        """The sector in words."""
        return f"the sector {'(n,k,s) = ' * (self == self.enclosing)}{self}"

    def fields(self) -> dict[str, Any]:
        """Return the fields that name the sector in every stored file."""
        return {"sites": self.sites, "spin": str(self.spin), "magnons": self.magnons}

    def holds(self, digits: np.ndarray) -> np.ndarray:
        """Tell which rows of digits lie in the sector."""
        return digits.sum(axis=1) == self.magnons

    def ranks(self, digits: np.ndarray) -> np.ndarray:
        """Return the place of each row in the basis."""
        return ranks(digits, self.levels)

    def digits(self) -> np.ndarray:
        """Return the basis as a D x n array; column j holds site j + 1."""
        require_room(self, 40 + 4 * self.sites, "the basis")
        return ditstrings(self.sites, self.magnons, self.magnons, self.levels)

    def index(self, ditstring: str | Sequence[int]) -> int:
        """Return the place of a ditstring in the basis."""
        try:
            digits = parse_ditstring(ditstring) if isinstance(ditstring, str) else tuple(map(int, ditstring))
        except TypeError:
            raise wrong_type("a ditstring", ditstring, 'a text such as "0120", or a sequence of digits') from None
        in_range = all(0 <= digit < self.levels for digit in digits)
        if not in_range or len(digits) != self.sites or sum(digits) != self.magnons:
            raise InputError(f"{ditstring} is not in the sector {self}")
        rests = itertools.accumulate(digits, lambda rest, digit: rest - digit, initial=self.magnons)
        return sum(
            count(self.sites - 1 - j, rest - m, self.levels)
            for j, (digit, rest) in enumerate(zip(digits, rests, strict=False))
            for m in range(digit)
        )

    def ditstring(self, index: int) -> tuple[int, ...]:
        """Return the digits of the basis state at `index`."""
        index = whole_number("the index", index, 0, self.dimension - 1)
        digits, rest = [], self.magnons
        for after in reversed(range(self.sites)):
            digit = 0
            while index >= (block := count(after, rest - digit, self.levels)):
                index, digit = index - block, digit + 1
            digits.append(digit)
            rest -= digit
        return tuple(digits)


def dense_index(sector: Sector) -> np.ndarray:
    """Return where the sector's basis states lie in the vector of all d^n amplitudes, in Cirq's order."""
    return np.ravel_multi_index(tuple(sector.digits().T), (sector.levels,) * sector.sites)


def longest_chain(sector: Sector, fits: Callable[[Sector], bool]) -> str | None:
    """Say, as options, which shorter chain fits: at the same filling if this one is half filled, else at the same k."""
    if sector != sector.enclosing:
        return None
    half_filled = sector.magnons == math.floor(sector.spin * sector.sites)

    def shorter(sites: int) -> Sector:
        return Sector(sites, math.floor(sector.spin * sites) if half_filled else sector.magnons, sector.spin)

    lengths = range(2 if half_filled else max(2, math.ceil(sector.magnons / sector.spin)), sector.sites)
    if not (fitting := bisect.bisect(lengths, False, key=lambda sites: not fits(shorter(sites)))):
        return None
    return f"up to {lengths[fitting - 1]:,} sites" + ("" if half_filled else f" at k = {sector.magnons}")


def require_room(sector: Sector, bytes_per_state: int, what: str, extra: int = 0) -> None:
    """Refuse `what` if its arrays over the sector, and `extra` bytes besides, do not fit."""
    if sector.levels > _MAX_LEVELS:
        raise TooLarge(f"state vectors go up to spin {(_MAX_LEVELS - 1) // 2}, not {sector.spin}")
    tables = 8 * sector.sites * (sector.magnons + 1) * sector.levels
    where = f"{what} in the sector {sector}, with {count_text(sector.dimension)} states,"
    if (size := sector.dimension * bytes_per_state + tables + extra) > memory_limit():
        most = sector.dimension * memory_limit() // (_LATER_STEPS * size)
        longest = longest_chain(sector, lambda shorter: shorter.dimension <= most)
        require_memory(size, where, f"Take {longest or 'fewer sites or magnons'}")
    if sector.dimension >= 2**31:
        raise TooLarge(f"{where} is past the limit of 2^31 states")


def require_dense(sector: Sector, copies: int, power: int = 1) -> None:
    """Refuse a full state vector (`power` 1) or density matrix (2) that does not fit."""
    what = "a full state vector" if power == 1 else "the density matrix of a noisy run"
    fewer = f"Take up to {int(math.log(max(memory_limit() / (16 * copies), 1), sector.levels) / power)} sites"
    require_memory(16 * copies * sector.levels ** (power * sector.sites), f"{what} of {sector.sites} qudits", fewer)


def widened(sector: Sector, amplitudes: np.ndarray) -> np.ndarray:
    """Return a sector's amplitudes among those of its `enclosing` one."""
    if sector == sector.enclosing:
        return amplitudes
    require_room(sector.enclosing, 64, "the state")
    vector = np.zeros((sector.enclosing.dimension,), dtype=complex)
    vector[sector.enclosing.ranks(sector.digits())] = amplitudes
    return vector
