"""A sector: all ditstrings of n sites with the digit sum k, in lexicographic order.

Whatever allocates in proportion to a sector's dimension D first calls `require_room` or `require_dense`.
"""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError, TooLarge, whole_number, wrong_type
from bethevqe.hilbert.ranking import (
    count,
    ditstrings,
    ranks,
)
from bethevqe.hilbert.spin import SpinLike, as_spin
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.runtime.memory import count_text, memory_limit, require_memory

MAX_SITES = 100_000
_MAX_SITE_DIMENSION = 127  # digits are int8
_INDEX_BITS = 31  # tables hold places in a sector as int32
_LATER_STEPS = 4  # times the memory of the step that was refused, which advice leaves for the rest of the work
_AMPLITUDE_BYTES = 16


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
        return f"the sector (n,k,s) = {self}"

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
        require_room(self, 40 + 4 * self.sites, "the basis")  # with the tree that it is read from
        return ditstrings(self.sites, self.magnons, self.magnons, self.levels)

    def index(self, ditstring: str | Sequence[int]) -> int:
        """Return the place of a ditstring in the basis. Raises InputError if it is not in the sector."""
        digits = digits_of(ditstring)
        in_range = all(0 <= digit < self.levels for digit in digits)
        if not in_range or len(digits) != self.sites or sum(digits) != self.magnons:
            raise InputError(f"{ditstring} is not in the sector {self}")
        index = 0
        rest = self.magnons
        for site, digit in enumerate(digits):
            sites_after = self.sites - 1 - site
            index += sum(count(sites_after, rest - smaller, self.levels) for smaller in range(digit))
            rest -= digit
        return index

    def ditstring(self, index: int) -> tuple[int, ...]:
        """Return the digits of the basis state at `index`."""
        index = whole_number("the index", index, 0, self.dimension - 1)
        digits = []
        rest = self.magnons
        for sites_after in reversed(range(self.sites)):
            for digit in range(self.levels):
                with_this_digit = count(sites_after, rest - digit, self.levels)
                if index < with_this_digit:
                    break
                index -= with_this_digit
            digits.append(digit)
            rest -= digit
        return tuple(digits)


def digits_of(ditstring: str | Sequence[int]) -> tuple[int, ...]:
    """Return the digits of a ditstring that a user gave."""
    if isinstance(ditstring, str):
        return parse_ditstring(ditstring)
    try:
        return tuple(map(int, ditstring))
    except TypeError:
        raise wrong_type("a ditstring", ditstring, 'a text such as "0120", or a sequence of digits') from None


def dense_index(sector: Sector) -> np.ndarray:
    """Return where the sector's basis states lie in the vector of all d^n amplitudes, in Cirq's order."""
    return np.ravel_multi_index(tuple(sector.digits().T), (sector.levels,) * sector.sites)


def widened(sector: Sector, amplitudes: np.ndarray) -> np.ndarray:
    """Return a sector's amplitudes among those of its `enclosing` one."""
    enclosing = sector.enclosing
    if sector == enclosing:
        return amplitudes
    require_room(enclosing, 4 * _AMPLITUDE_BYTES, "the state")
    vector = np.zeros((enclosing.dimension,), dtype=complex)
    vector[enclosing.ranks(sector.digits())] = amplitudes
    return vector


def longest_chain(sector: Sector, fits: Callable[[Sector], bool]) -> str | None:
    """Say in words which shorter chain fits: a half-filled one if this one is, or else one with the same k.

    Returns None if none does, and for the sector of a content.
    """
    if sector != sector.enclosing:
        return None
    half_filled = sector.magnons == math.floor(sector.spin * sector.sites)

    def too_long(sites: int) -> bool:
        magnons = math.floor(sector.spin * sites) if half_filled else sector.magnons
        return not fits(Sector(sites, magnons, sector.spin))

    shortest = 2 if half_filled else max(2, math.ceil(sector.magnons / sector.spin))
    lengths = range(shortest, sector.sites)
    fitting = bisect.bisect(lengths, False, key=too_long)
    if not fitting:
        return None
    advice = f"up to {lengths[fitting - 1]:,} sites"
    if half_filled:
        return advice
    return f"{advice} at k = {sector.magnons}"


def require_room(sector: Sector, bytes_per_state: int, what: str, extra: int = 0) -> None:
    """Raise TooLarge unless the arrays of `what` over the sector, and `extra` bytes besides, fit."""
    if sector.levels > _MAX_SITE_DIMENSION:
        raise TooLarge(f"state vectors go up to spin {(_MAX_SITE_DIMENSION - 1) // 2}, not {sector.spin}")
    subject = f"{what} in the sector {sector}, with {count_text(sector.dimension)} states,"
    rank_table_bytes = 8 * sector.sites * (sector.magnons + 1) * sector.levels
    size = sector.dimension * bytes_per_state + rank_table_bytes + extra
    if size > memory_limit():
        most_states = sector.dimension * memory_limit() // (_LATER_STEPS * size)
        longest = longest_chain(sector, lambda shorter: shorter.dimension <= most_states)
        require_memory(size, subject, f"Take {longest or 'fewer sites or magnons'}")
    if sector.dimension >= 2**_INDEX_BITS:
        raise TooLarge(f"{subject} is past the limit of 2^{_INDEX_BITS} states. Take fewer sites or magnons")


def require_dense(sector: Sector, copies: int, power: int = 1) -> None:
    """Raise TooLarge unless so many copies of a full state vector (`power` 1) or of a density matrix (2) fit."""
    what = "a full state vector" if power == 1 else "the density matrix of a noisy run"
    entry_bytes = _AMPLITUDE_BYTES * copies
    most_entries = max(memory_limit() / entry_bytes, 1)
    most_sites = int(math.log(most_entries, sector.levels) / power)
    size = entry_bytes * sector.levels ** (power * sector.sites)
    require_memory(size, f"{what} of {sector.sites} qudits", f"Take up to {most_sites} sites")
