"""String configurations: the length of each string and its Bethe-Takahashi quantum number I.

The m strings of length L have distinct quantum numbers among P(L) + m slots, centred on 0, where

    P(L) = n min(L, 2s) - 2 sum_strings min(L, length)

is the number of *vacancies*. The solver counts in *riggings* instead, which are whole numbers from 0 to P(L): a
string's rigging is the number of vacancies above its slot. Strings of one length may have equal riggings.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction

from bethevqe.errors import InputError
from bethevqe.models.base import Chain
from bethevqe.solver.configuration import Configuration, vacancies

# Each string's (length, rigging), in the order of a `Configuration`: the longest first, and then by falling rigging.
# They are plain tuples, since a search makes and hashes very many.
Riggings = tuple[tuple[int, int], ...]
Lengths = tuple[int, ...]  # the strings' lengths alone, in that order


def lengths_of(strings: Riggings | Configuration) -> Lengths:
    """Return the strings' lengths."""
    return tuple(length for length, _ in strings)


def root_count(riggings: Riggings) -> int:
    """Return the number of roots in all the strings."""
    return sum(lengths_of(riggings))


def ordered(strings: Iterable[tuple[int, int]]) -> Riggings:
    """Put rigged strings in their order."""
    return tuple(sorted(strings, reverse=True))


@functools.lru_cache(maxsize=1024)
def _doubled_top_numbers(chain: Chain, lengths: Lengths) -> tuple[int, ...]:
    """Return 2 I for each string if all riggings are 0. The m strings of a length then fill its top m slots."""
    free = vacancies(chain, lengths)
    doubled = []
    for length, count in Counter(lengths).items():
        lowest = free[length] - count + 1
        doubled += [lowest + 2 * place for place in range(count)]
    return tuple(doubled)


def doubled_numbers(chain: Chain, riggings: Riggings) -> list[int]:
    """Return 2 I for each string. Each unit of rigging takes it one slot down."""
    tops = _doubled_top_numbers(chain, lengths_of(riggings))
    return [top - 2 * rigging for top, (_, rigging) in zip(tops, riggings, strict=True)]


def configuration_of(chain: Chain, riggings: Riggings) -> Configuration:
    """Return the strings with their quantum numbers."""
    numbers = (Fraction(doubled, 2) for doubled in doubled_numbers(chain, riggings))
    return tuple(zip(lengths_of(riggings), numbers, strict=True))


def momentum_of(chain: Chain, riggings: Riggings) -> int:
    """Return q = (n/2) sum min(L, 2s) - sum I, modulo n."""
    two_s = chain.levels - 1
    doubled_at_centre = chain.sites * sum(min(length, two_s) for length, _ in riggings)
    doubled_momentum = doubled_at_centre - sum(doubled_numbers(chain, riggings))
    return doubled_momentum // 2 % chain.sites


@functools.lru_cache(maxsize=4096)  # a list asks three times for each name
def mirrored(chain: Chain, riggings: Riggings) -> Riggings:
    """Return the configuration of the roots -u, whose quantum numbers are -I."""
    free = vacancies(chain, lengths_of(riggings))
    return ordered((length, free[length] - rigging) for length, rigging in riggings)


def possible_lengths(chain: Chain, magnons: int) -> Iterator[Lengths]:
    """Yield each way to divide the magnons into strings that leaves no P(L) negative.

    It is a depth-first search over the columns of a Young diagram whose rows are the strings. Column L counts the
    strings that have at least the length L, and P(L) >= 0 says that the first L columns hold at most n min(L, 2s) / 2.
    """
    two_s = chain.levels - 1
    stack: list[tuple[int, ...]] = [()]
    while stack:
        columns = stack.pop()
        used = sum(columns)
        if used == magnons:
            rows = range(max(columns, default=0))
            yield tuple(sum(height > row for height in columns) for row in rows)

        capacity = chain.sites * min(len(columns) + 1, two_s) // 2
        tallest = min(capacity, magnons) - used
        if columns:
            tallest = min(tallest, columns[-1])
        stack += [(*columns, height) for height in range(1, tallest + 1)]


def all_riggings(chain: Chain, magnons: int) -> Iterator[Riggings]:
    """Yield each configuration of so many roots. There is one for each solution of the SU(2) chain."""
    for lengths in possible_lengths(chain, magnons):
        free = vacancies(chain, lengths)
        choices_by_length = []
        for length, count in Counter(lengths).items():
            rigged = [(length, rigging) for rigging in range(free[length], -1, -1)]
            choices_by_length.append(itertools.combinations_with_replacement(rigged, count))
        for choice in itertools.product(*choices_by_length):
            yield sum(choice, ())


def _require_possible_lengths(chain: Chain, lengths: Lengths) -> None:
    """Refuse strings that have too many roots, or fewer slots than they need."""
    most_roots = chain.most_magnons // 2
    if sum(lengths) > most_roots:
        raise InputError(
            f"{chain.sites} sites of spin {chain.spin} have at most {most_roots} roots, not {sum(lengths)}"
        )
    free = vacancies(chain, lengths)
    for length, count in Counter(lengths).items():
        if free[length] < 0:
            slots = max(free[length] + count, 0)
            raise InputError(
                f"no solution has these string lengths: the {count} of length {length} would have "
                f"{slots} quantum numbers to choose from. Take fewer and longer strings"
            )


def _require_possible_numbers(chain: Chain, strings: Configuration) -> None:
    """Refuse quantum numbers that are repeated, or are none of the slots of their length."""
    lengths = lengths_of(strings)
    free = vacancies(chain, lengths)
    largest = {length: Fraction(free[length] + count - 1, 2) for length, count in Counter(lengths).items()}
    ranges = "; ".join(f"for length {length} from {-bound} to {bound}" for length, bound in largest.items())
    rule = f"with these strings on {chain.sites} sites, the quantum numbers run in whole steps: {ranges}"
    for (length, number), times in Counter(strings).items():
        if times > 1:
            raise InputError(
                f"the quantum numbers of length {length} must all differ, but {number} is repeated; {rule}"
            )
        steps_from_top = largest[length] - number
        if abs(number) > largest[length] or steps_from_top.denominator != 1:
            raise InputError(f"a string of length {length} cannot have the quantum number {number}; {rule}")


def checked_riggings(chain: Chain, strings: Iterable[tuple[int, Fraction]]) -> Riggings:
    """Return the riggings of some (length, I) in any order, or raise InputError and say what they may be."""
    configuration = tuple(sorted(strings, key=lambda string: (-string[0], string[1])))
    lengths = lengths_of(configuration)
    _require_possible_lengths(chain, lengths)
    _require_possible_numbers(chain, configuration)
    tops = _doubled_top_numbers(chain, lengths)
    return tuple(
        (length, int(top - 2 * number) // 2) for top, (length, number) in zip(tops, configuration, strict=True)
    )


def riggings_of_real_roots(chain: Chain, numbers: Iterable[Fraction]) -> Riggings:
    """Return the `checked_riggings` of strings of length 1."""
    return checked_riggings(chain, ((1, number) for number in numbers))
