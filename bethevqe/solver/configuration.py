"""A configuration of strings, as a solution holds and prints it. `xxz/strings/` says which ones are possible."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction

from bethevqe.models.base import Chain

# Each string's length and Bethe-Takahashi quantum number I: the longest strings first, and then by rising I.
Configuration = tuple[tuple[int, Fraction], ...]
Vacancies = dict[int, int]  # P(L) for each length L that occurs

_SHORTEST_RANGE = 4  # consecutive numbers from which "a..b" is shorter than their list


def vacancies(chain: Chain, lengths: Iterable[int]) -> Vacancies:
    """Return P(L) = n min(L, 2s) - 2 sum_strings min(L, length): the slots of each length L that stay empty."""
    two_s = chain.levels - 1
    counts = Counter(lengths)
    result = {}
    for length in counts:
        taken = sum(count * min(length, other) for other, count in counts.items())
        result[length] = chain.sites * min(length, two_s) - 2 * taken
    return result


def _consecutive_runs(numbers: Iterable[Fraction]) -> Iterator[list[Fraction]]:
    """Split numbers into runs that rise in steps of 1. Within a run, a number less its place is constant."""
    for _, run in itertools.groupby(enumerate(numbers), key=lambda placed: placed[1] - placed[0]):
        yield [number for _, number in run]


@functools.lru_cache(maxsize=2**16)  # the lines of a structure factor ask for the same runs over and over
def run_text(twice_first: int, count: int) -> str:
    """Write so many consecutive quantum numbers. The first is given doubled, since it may be half odd."""
    first = Fraction(twice_first, 2)
    if count >= _SHORTEST_RANGE:
        return f"{first}..{first + count - 1}"
    return ", ".join(str(first + step) for step in range(count))


def format_configuration(configuration: Iterable[tuple[int, Fraction]]) -> str:
    """Write a configuration as `solve` reads it, such as "2: -1, 0, 1; 1: -3/2..3/2"."""
    groups = []
    for length, strings in itertools.groupby(configuration, key=lambda string: string[0]):
        runs = _consecutive_runs(number for _, number in strings)
        groups.append(f"{length}: " + ", ".join(run_text(int(2 * run[0]), len(run)) for run in runs))
    return "; ".join(groups) or "none"
