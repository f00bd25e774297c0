"""A sector of a chain that conserves how often each digit occurs, as the SU(N) ring does."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError, whole_number, wrong_type
from bethevqe.hilbert.sector import MAX_SITES, Sector, require_room
from bethevqe.io.ditstrings import parse_ditstring

Content = tuple[int, ...]


def as_content(content: Any, levels: int | None = None) -> Content:
    """Return how often each digit occurs, from a sequence or a text such as "3,3,2"."""
    if isinstance(content, str):
        words = content.strip("()[] ").replace(";", " ").replace(",", " ").split()
        content = [int(word) if word.isascii() and word.isdigit() else word for word in words]
    if not isinstance(content, Sequence | np.ndarray):
        raise wrong_type("the content", content, "how often each digit occurs, such as (3, 3, 2)")
    counts = tuple(whole_number("a count of the content", each, 0, MAX_SITES) for each in content)
    if len(counts) != (levels or max(len(counts), 2)):
        raise InputError(
            f"the content needs a count for each of the {levels or 'two or more'} digits, not {len(counts)}"
        )
    return counts


def arrangements(content: Sequence[int]) -> int:
    """Return the number of ditstrings of a content."""
    return math.prod(math.comb(sum(content[: a + 1]), count) for a, count in enumerate(content))


def without(content: Content, digit: int) -> Content:
    """Return a content with one of a digit less."""
    return (*content[:digit], content[digit] - 1, *content[digit + 1 :])


def ditstrings_of(content: Content) -> np.ndarray:
    """Return the ditstrings of a content as rows, in lexicographic order."""

    @functools.cache
    def table(rest: Content) -> np.ndarray:
        rows, at = np.empty((arrangements(rest), sum(rest)), dtype=np.int8), 0
        for digit in np.flatnonzero(rest).tolist():
            tails = table(without(rest, digit))
            rows[at : at + len(tails), 0], rows[at : at + len(tails), 1:], at = digit, tails, at + len(tails)
        return rows

    return table(content)


@dataclass(frozen=True, init=False)
class ContentSector(Sector):
    """The ditstrings in which each digit a occurs content[a] times. `magnons` is still their digit sum."""

    content: Content

    def __init__(self, content: Any) -> None:
        counts = as_content(content)
        super().__init__(sum(counts), sum(a * count for a, count in enumerate(counts)), Fraction(len(counts) - 1, 2))
        object.__setattr__(self, "content", counts)

    def __str__(self) -> str:
        return f"of content ({','.join(map(str, self.content))})"

    def __repr__(self) -> str:
        return f"ContentSector({self.content})"

    @functools.cached_property
    def dimension(self) -> int:
        """The number of basis states, D = n! / prod k_a!."""
        return arrangements(self.content)

    @property
    def enclosing(self) -> Sector:
        """The sector of the same digit sum."""
        return Sector(self.sites, self.magnons, self.spin)

    def fields(self) -> dict[str, Any]:
        """Return the fields that name the sector in every stored file."""
        return super().fields() | {"content": list(self.content)}

    def digits(self) -> np.ndarray:
        """Return the basis as a D x n array; column j holds site j + 1."""
        require_room(self, 40 + 6 * self.sites, "the basis")
        return ditstrings_of(self.content)

    def holds(self, digits: np.ndarray) -> np.ndarray:
        """Tell which rows of digits lie in the sector."""
        return np.logical_and.reduce([(digits == a).sum(axis=1) == count for a, count in enumerate(self.content)])

    def ranks(self, digits: np.ndarray) -> np.ndarray:
        """Return the place of each row in the basis."""
        from bethevqe.hilbert.transpositions import content_ranks  # which brings numba

        return content_ranks(digits, np.array(self.content), self.dimension)

    def index(self, ditstring: str | Sequence[int]) -> int:
        """Return the place of a ditstring in the basis."""
        digits = parse_ditstring(ditstring) if isinstance(ditstring, str) else tuple(map(int, ditstring))
        if len(digits) != self.sites or tuple(map(digits.count, range(self.levels))) != self.content:
            raise InputError(f"{ditstring} is not in the sector {self}")
        rest, index = self.content, 0
        for digit in digits:
            index += sum(arrangements(without(rest, a)) for a in range(digit) if rest[a])
            rest = without(rest, digit)
        return index

    def ditstring(self, index: int) -> tuple[int, ...]:
        """Return the digits of the basis state at `index`."""
        index, rest, digits = whole_number("the index", index, 0, self.dimension - 1), self.content, []
        while any(rest):
            for digit in np.flatnonzero(rest).tolist():
                if index < (block := arrangements(without(rest, digit))):
                    break
                index -= block
            digits.append(digit)
            rest = without(rest, digit)
        return tuple(digits)


def sector_in(fields: Any) -> Sector:
    """Return the sector that a stored file's fields name."""
    content = fields.get("content")
    return Sector(fields["sites"], fields["magnons"], fields["spin"]) if content is None else ContentSector(content)
