"""The multiplets of the SU(N) ring: which contents hold solutions, how many, and which holds the ground state.

Twists break SU(N) to one SU(m) for each group of m digits that share a twist. Such digits are called alike, and
`alike[a, b]` says whether a and b are. A Bethe state has the highest weight under each of these groups. So among
alike digits a < b its content does not rise, k_a >= k_b.
"""

import functools
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.contents import Content, ContentSector, arrangements, without

if TYPE_CHECKING:
    import scipy.sparse

# All contents are listed while n^(N-1), which bounds their number, is at most the first. On a longer ring only those
# are listed in which no count is more than the second away from the most even content's.
_MOST_CONTENTS = 10**6
_MOST_UNEVEN = 2

# The D up to which diagonalisation finds the ground state's content. Making a chain waits for that.
_MOST_COMPARED = 30_000
_SAME_LEVEL = 1e-8  # well above the error of Lanczos


def alike_pairs(alike: np.ndarray) -> list[tuple[int, int]]:
    """Return the digits a < b that have one twist."""
    return [(a, b) for a, b in np.argwhere(np.triu(alike, 1)).tolist()]


def _rows_apart(alike: np.ndarray, a: int, b: int) -> int:
    """Return how many rows b lies below a in the Young diagram of their group."""
    return int(alike[a, a:b].sum())


def highest_weight_count(content: Content, alike: np.ndarray) -> int:
    """Return the number of states of highest weight in a content, by Frobenius's formula.

    It is D prod (k_a - k_b + r) / (k_a + r) over the alike digits a < b, which are r rows apart. Without twists that
    counts the standard Young tableaux.
    """
    count = Fraction(arrangements(content))
    for a, b in alike_pairs(alike):
        if content[a] < content[b]:
            return 0
        rows = _rows_apart(alike, a, b)
        count *= Fraction(content[a] - content[b] + rows, content[a] + rows)
    return int(count)


def multiplet_dimension(content: Content, alike: np.ndarray) -> int:
    """Return Weyl's dimension of the multiplet with this highest weight, prod (k_a - k_b + r) / r."""
    dimension = Fraction(1)
    for a, b in alike_pairs(alike):
        rows = _rows_apart(alike, a, b)
        dimension *= Fraction(content[a] - content[b] + rows, rows)
    return int(dimension)


def most_even_content(sites: int, digit_count: int) -> Content:
    """Return the content whose counts differ by at most one, with the larger ones first."""
    return tuple((sites + a) // digit_count for a in reversed(range(digit_count)))


def _completions(start: Content, sites: int, alike: np.ndarray) -> Iterator[Content]:
    """Yield the contents of highest weight that begin with these counts."""
    digit = len(start)
    sites_left = sites - sum(start)
    most = min([sites_left, *(start[a] for a in range(digit) if alike[a, digit])])
    if digit < len(alike) - 1:
        for count in range(most + 1):
            yield from _completions((*start, count), sites, alike)
    elif most == sites_left:
        yield *start, sites_left


def _nearly_even_contents(sites: int, alike: np.ndarray) -> Iterator[Content]:
    """Yield the contents of highest weight that are near the most even one."""
    even = most_even_content(sites, len(alike))
    for changes in itertools.product(range(-_MOST_UNEVEN, _MOST_UNEVEN + 1), repeat=len(alike)):
        content = tuple(count + change for count, change in zip(even, changes, strict=True))
        if sum(changes) == 0 and min(content) >= 0 and highest_weight_count(content, alike):
            yield content


def contents_with_solutions(sites: int, alike: np.ndarray) -> list[Content]:
    """Return the contents that hold solutions, from the least even one to the most even.

    A long ring has too many. There they are the ferromagnet's, and those near the most even one.
    """
    digit_count = len(alike)
    if sites ** (digit_count - 1) <= _MOST_CONTENTS:
        contents = set(_completions((), sites, alike))
    else:
        ferromagnet = (sites, *[0] * (digit_count - 1))
        contents = {ferromagnet, *_nearly_even_contents(sites, alike)}
    return sorted(contents, key=lambda content: (-np.dot(content, content), content))


def _raised_contents(content: Content, alike: np.ndarray) -> Iterator[Content]:
    """Yield the contents of highest weight in which one digit has turned into an earlier one of the same twist."""
    for a, b in alike_pairs(alike):
        if not content[b]:
            continue
        counts = np.array(without(content, b))
        counts[a] += 1
        for group in alike:
            counts[group] = np.sort(counts[group])[::-1]
        yield tuple(counts.tolist())


def ground_content(sites: int, alike: np.ndarray, bonds: Bonds) -> Content:
    """Return the content in which the ground state of H is a solution.

    The most even content holds the ground level, but on a short ring it may hold it as a descendant. So the content
    is raised for as long as diagonalisation shows that the level stays.
    """
    digit_count = len(alike)
    content = most_even_content(sites, digit_count)
    # Without twists that happens only past SU(3), and where the ring has no singlet.
    if alike.all() and (digit_count <= 3 or sites % digit_count == 0):
        return content

    @functools.cache
    def lowest_energy(content: Content) -> float:
        from bethevqe.hilbert.exact import lowest_levels, sparse_sum

        energies, _ = lowest_levels(sparse_sum(ContentSector(content), bonds), 1)
        return float(energies[0])

    while arrangements(content) <= _MOST_COMPARED:
        for raised in _raised_contents(content, alike):
            if lowest_energy(raised) < lowest_energy(content) + _SAME_LEVEL:
                content = raised
                break
        else:
            break
    return content


def raising_operators(content: Content, alike: np.ndarray) -> list["scipy.sparse.csr_array"]:
    """Return sum_j |a><b|_j for the alike digits a < b, as sparse matrices from the sector of a content.

    They commute with H. The states on which all of them vanish are those of highest weight.
    """
    import scipy.sparse

    digits = ContentSector(content).digits()
    operators = []
    for a, b in alike_pairs(alike):
        if not content[b]:
            continue
        columns, sites = np.nonzero(digits == b)
        raised = digits[columns]
        raised[np.arange(len(columns)), sites] = a
        target = ContentSector(np.bincount(raised[0], minlength=len(content)))
        entries = (np.ones(len(columns)), (target.ranks(raised), columns))
        operators.append(scipy.sparse.csr_array(entries, shape=(target.dimension, len(digits))))
    return operators
