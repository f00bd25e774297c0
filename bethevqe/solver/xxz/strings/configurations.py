"""String configurations: the length of each string and its Bethe-Takahashi quantum number.

The m strings of length L have distinct quantum numbers among P(L) + m slots, centred on 0, where

    P(L) = n min(L, 2s) - 2 sum_strings min(L, length)

is the number of vacancies. The solver counts in *riggings* instead, which are whole numbers: a string's
rigging is the number of vacancies above its slot.
"""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from bethevqe.errors import InputError, whole_number, wrong_type
from bethevqe.io.numbers import parse_half_integers
from bethevqe.io.text import is_file, read_text, uncommented
from bethevqe.models.base import Chain
from bethevqe.solver.configuration import Configuration

Riggings = tuple[tuple[int, int], ...]  # (length, rigging) in the same order, so by falling rigging
Content = tuple[int, ...]  # the lengths alone, in that order

_EXAMPLE = '"2: -1, 0, 1; 1: 0"'


def vacancies(chain: Chain, lengths: Iterable[int]) -> dict[int, int]:
    """Return P(L) for each length L that occurs."""
    counts = Counter(lengths)
    return {
        length: chain.sites * min(length, chain.levels - 1)
        - 2 * sum(m * min(length, other) for other, m in counts.items())
        for length in counts
    }


def content_of(strings: Riggings | Configuration) -> Content:
    """Return the strings' lengths."""
    return tuple(length for length, _ in strings)


def ordered(strings: Iterable[tuple[int, int]]) -> Riggings:
    """Put rigged strings in their order."""
    return tuple(sorted(strings, reverse=True))


@functools.lru_cache(maxsize=1024)
def _lowest_slots(chain: Chain, content: Content) -> tuple[int, ...]:
    """Return twice the quantum number that each string would have at the rigging 0."""
    free, counts = vacancies(chain, content), Counter(content)
    return tuple(free[length] - m + 1 + 2 * place for length, m in counts.items() for place in range(m))


def doubled_numbers(chain: Chain, riggings: Riggings) -> list[int]:
    """Return 2 I for each string."""
    slots = _lowest_slots(chain, content_of(riggings))
    return [slot - 2 * rigging for slot, (_, rigging) in zip(slots, riggings, strict=True)]


def configuration_of(chain: Chain, riggings: Riggings) -> Configuration:
    """Return the strings with their quantum numbers."""
    return tuple(zip(content_of(riggings), (Fraction(i, 2) for i in doubled_numbers(chain, riggings)), strict=True))


def momentum_of(chain: Chain, riggings: Riggings) -> int:
    """Return q = (n/2) sum min(L, 2s) - sum I, modulo n."""
    bare = chain.sites * sum(min(length, chain.levels - 1) for length, _ in riggings)
    return (bare - sum(doubled_numbers(chain, riggings))) // 2 % chain.sites


def mirrored(chain: Chain, riggings: Riggings) -> Riggings:
    """Return the configuration of the roots -u."""
    free = vacancies(chain, content_of(riggings))
    return ordered((length, free[length] - rigging) for length, rigging in riggings)


def contents(chain: Chain, magnons: int) -> Iterator[Content]:
    """Yield each way to divide the magnons into strings that leaves no P(L) negative."""
    # A stack entry holds how many strings reach the lengths 1, 2, ...; none of them is a dead end.
    stack: list[tuple[int, ...]] = [()]
    while stack:
        reaching = stack.pop()
        used = sum(reaching)
        if used == magnons:
            yield tuple(sum(count > string for count in reaching) for string in range(max(reaching, default=0)))
        room = chain.sites * min(len(reaching) + 1, chain.levels - 1) // 2
        stack += [(*reaching, m) for m in range(1, min(room - used, magnons - used, *reaching[-1:]) + 1)]


def all_riggings(chain: Chain, magnons: int) -> Iterator[Riggings]:
    """Yield the configuration of each solution of a sector."""
    for content in contents(chain, magnons):
        free = vacancies(chain, content)
        choices = [
            itertools.combinations_with_replacement([(length, j) for j in range(free[length], -1, -1)], count)
            for length, count in Counter(content).items()
        ]
        yield from (sum(groups, ()) for groups in itertools.product(*choices))


def checked_riggings(chain: Chain, strings: Iterable[tuple[int, Fraction]]) -> Riggings:
    """Return the riggings of a configuration, or say what its numbers may be."""
    strings = tuple(sorted(strings, key=lambda string: (-string[0], string[1])))
    content = content_of(strings)
    free, counts = vacancies(chain, content), Counter(content)
    if sum(content) > chain.spin * chain.sites:
        most = int(chain.spin * chain.sites)
        raise InputError(f"{chain.sites} sites of spin {chain.spin} have at most {most} roots, not {sum(content)}")
    for length, count in counts.items():
        if free[length] < 0:
            raise InputError(
                f"no solution has these string lengths: the {count} of length {length} would have "
                f"{max(free[length] + count, 0)} quantum numbers to choose from. Take fewer and longer strings"
            )
    largest = {length: Fraction(free[length] + count - 1, 2) for length, count in counts.items()}
    ranges = "; ".join(f"for length {length} from {-bound} to {bound}" for length, bound in largest.items())
    rule = f"with these strings on {chain.sites} sites, the quantum numbers run in whole steps: {ranges}"
    for (length, number), times in Counter(strings).items():
        if times > 1:
            raise InputError(
                f"the quantum numbers of length {length} must all differ, but {number} is repeated; {rule}"
            )
        if abs(number) > largest[length] or (largest[length] - number).denominator != 1:
            raise InputError(f"a string of length {length} cannot have the quantum number {number}; {rule}")
    slots = _lowest_slots(chain, content)
    return tuple((length, int(slot - 2 * number) // 2) for slot, (length, number) in zip(slots, strings, strict=True))


def _text(source: str) -> str:
    return uncommented(read_text(source) if is_file(source) else source)


def parse_quantum_numbers(chain: Chain, source: Any) -> list[Fraction]:
    """Read the quantum numbers of a spin-1/2 state with real roots, from a text, a file or a sequence."""
    if chain.levels != 2:
        raise InputError(f"quantum numbers select states of spin 1/2, not of spin {chain.spin}; give a configuration")
    numbers = parse_half_integers(_text(source) if isinstance(source, str) else source)
    if isinstance(source, str) and not numbers:
        raise InputError("the list of quantum numbers is empty")
    return sorted(numbers)


def _groups(text: str) -> list[tuple[Any, Any]]:
    if text.strip() == "none":
        return []
    if ":" not in text and re.match(r"\s*[\[(]\s*[\[(\])]", text):  # as JSON or Python prints it
        text = re.sub(r"Fraction\((-?\d+), (\d+)\)", r"\1/\2", text)
        return re.findall(r"[\[(]\s*([^\s,\[\]()]+)\s*,([^\[\]()]+)[\])]", text)
    before, *parts = re.split(r"(?<![\w./+-])[\"']?([0-9]+)[\"']?\s*:", text)
    if before.strip("{ \t\n") or not parts:
        raise InputError(f"cannot read {text.strip()!r} as a configuration; write lengths and numbers like {_EXAMPLE}")
    return list(zip(parts[::2], parts[1::2], strict=True))


def parse_configuration(chain: Chain, source: Any) -> Riggings:
    """Read `2: -1..1; 1: 0` from a text or a file, a mapping from lengths to numbers, or pairs (length, I)."""
    groups = (
        _groups(_text(source)) if isinstance(source, str) else source.items() if isinstance(source, Mapping) else source
    )
    try:
        groups = [(length, numbers) for length, numbers in groups]
    except (TypeError, ValueError):
        raise wrong_type("the configuration", source, f"a text such as {_EXAMPLE}, or pairs (length, I)") from None
    strings = []
    for length, given in groups:
        length = whole_number("a string's length", int(length) if str(length)[:9].isdigit() else length, 1)
        if not (numbers := parse_half_integers(given)):
            raise InputError(f"the configuration gives the length {length} no quantum number")
        strings += [(length, number) for number in numbers]
    return checked_riggings(chain, strings)
