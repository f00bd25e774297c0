"""A sector of a chain that conserves how often each digit occurs, as the SU(N) ring does."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError, whole_number, wrong_type
from bethevqe.hilbert.sector import MAX_SITES, Sector, digits_of, require_room

Content = tuple[int, ...]  # how often each of the digits 0, 1, ... occurs


def as_content(content: object, d: int | None = None) -> Content:
    """Return a content from a sequence, or from a text such as "3,3,2". It must have d counts, if d is given."""
    if isinstance(content, str):
        words = content.strip("()[] ").replace(";", " ").replace(",", " ").split()
        content = [int(word) if word.isascii() and word.isdigit() else word for word in words]
    if not isinstance(content, Sequence | np.ndarray):
        raise wrong_type("the content", content, "how often each digit occurs, such as (3, 3, 2)")
    counts = tuple(whole_number("a count of the content", each, 0, MAX_SITES) for each in content)
    if d and len(counts) != d:
        raise InputError(f"the content needs a count for each of the {d} digits, not {len(counts)}")
    if not d and len(counts) < 2:
        raise InputError(f"the content needs a count for each of the two or more digits, not {len(counts)}")
    return counts


def arrangements(content: Sequence[int]) -> int:
    """Return the number of ditstrings of a content, n! / prod_a k_a!."""
    result = 1
    sites = 0
    for occurrences in content:
        sites += occurrences
        result *= math.comb(sites, occurrences)
    return result


def digits_in(content: Content) -> list[int]:
    """Return the digits that occur in a content, in ascending order."""
    return [digit for digit, occurrences in enumerate(content) if occurrences]


def without(content: Content, digit: int) -> Content:
    """Return a content with one of a digit less."""
    return (*content[:digit], content[digit] - 1, *content[digit + 1 :])


def with_another(content: Content, digit: int) -> Content:
    """Return a content with one of a digit more."""
    return (*content[:digit], content[digit] + 1, *content[digit + 1 :])


def first_with_head(content: Content, digit: int) -> int:
    """Return the place of the first ditstring of a content that begins with `digit`."""
    return sum(arrangements(without(content, smaller)) for smaller in range(digit) if content[smaller])


def ditstrings_of(content: Content) -> np.ndarray:
    """Return the ditstrings of a content as rows, in lexicographic order."""

    @functools.cache
    def table(rest: Content) -> np.ndarray:
        rows = np.empty((arrangements(rest), sum(rest)), dtype=np.int8)
        start = 0
        for head in digits_in(rest):
            tails = table(without(rest, head))
            end = start + len(tails)
            rows[start:end, 0] = head
            rows[start:end, 1:] = tails
            start = end
        return rows

    return table(content)


@dataclass(frozen=True, init=False)
class ContentSector(Sector):
    """The ditstrings in which each digit a occurs content[a] times. `magnons` is still their digit sum."""

    content: Content

    def __init__(self, content: str | Sequence[int] | np.ndarray) -> None:
        counts = as_content(content)
        digit_sum = sum(digit * occurrences for digit, occurrences in enumerate(counts))
        super().__init__(sites=sum(counts), magnons=digit_sum, spin=Fraction(len(counts) - 1, 2))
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

    @property
    def description(self) -> str:
        """The sector in words."""
        return f"the sector {self}"

    def fields(self) -> dict[str, Any]:
        """Return the fields that name the sector in every stored file."""
        return super().fields() | {"content": list(self.content)}

    def digits(self) -> np.ndarray:
        """Return the basis as a D x n array; column j holds site j + 1."""
        require_room(self, 40 + 6 * self.sites, "the basis")  # with the tables of its tails
        return ditstrings_of(self.content)

    def holds(self, digits: np.ndarray) -> np.ndarray:
        """Tell which rows of digits lie in the sector."""
        matches = [(digits == digit).sum(axis=1) == occurrences for digit, occurrences in enumerate(self.content)]
        return np.logical_and.reduce(matches)

    def ranks(self, digits: np.ndarray) -> np.ndarray:
        """Return the place of each row in the basis."""
        from bethevqe.hilbert.transpositions import content_ranks  # which brings numba

        return content_ranks(digits, np.array(self.content), self.dimension)

    def index(self, ditstring: str | Sequence[int]) -> int:
        """Return the place of a ditstring in the basis. Raises InputError if it is not in the sector."""
        digits = digits_of(ditstring)
        content = tuple(digits.count(digit) for digit in range(self.levels))
        if len(digits) != self.sites or content != self.content:
            raise InputError(f"{ditstring} is not in the sector {self}")
        index = 0
        rest = self.content
        for digit in digits:
            index += first_with_head(rest, digit)
            rest = without(rest, digit)
        return index

    def ditstring(self, index: int) -> tuple[int, ...]:
        """Return the digits of the basis state at `index`."""
        index = whole_number("the index", index, 0, self.dimension - 1)
        digits = []
        rest = self.content
        for _ in range(self.sites):
            for digit in digits_in(rest):
                with_this_digit = arrangements(without(rest, digit))
                if index < with_this_digit:
                    break
                index -= with_this_digit
            digits.append(digit)
            rest = without(rest, digit)
        return tuple(digits)


def sector_in(fields: Mapping[str, Any]) -> Sector:
    """Return the sector that a stored file's fields name."""
    content = fields.get("content")
    if content is not None:
        return ContentSector(content)
    return Sector(fields["sites"], fields["magnons"], fields["spin"])
