"""The final state of each line, as its string configuration, and the family of strings that it belongs to.

A configuration is written as `solve` reads it, such as "2: 0; 1: -3..3". A minus after a length marks an outer string
(scan/contents.py). A *family* lists the lengths of those strings that are not of the sea's length 2s, as in "2" or
"2+3". If there are none, it is that length.

A scan may find millions of lines, so it hands over its own integers, and a text is made only when it is asked for.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias, overload

from bethevqe.errors import InputError
from bethevqe.solver.configuration import run_text

UNKNOWN = "unknown"  # the family of a line whose state has no configuration

_FAMILY = re.compile(r"[1-9][0-9]{0,3}(\+[1-9][0-9]{0,3})*")


class KindOfSlots(NamedTuple):
    """Where a scan's integer holds one kind of string: bit `first_bit` + j is set if it takes its j-th slot."""

    length: int
    is_outer: bool
    strings: int
    first_bit: int
    width: int
    twice_lowest: int  # the quantum number of its first slot, doubled


Slots: TypeAlias = tuple[KindOfSlots, ...]  # the longest kind first
LineState: TypeAlias = str | tuple[Slots, int] | None


def kind_name(length: int, is_outer: bool) -> str:
    """Return how a kind of string is written."""
    return f"{length}-" if is_outer else str(length)


def _runs(bits: int) -> Iterator[tuple[int, int]]:
    """Yield the first place and the length of each run of set bits."""
    edges = bits ^ (bits << 1)
    while edges:
        start = edges & -edges
        edges -= start
        end = edges & -edges
        edges -= end
        yield start.bit_length() - 1, end.bit_length() - start.bit_length()


def _text(state: LineState) -> str | None:
    if not isinstance(state, tuple):
        return state
    slots, bits = state
    groups = []
    for kind in slots:
        own_bits = (bits >> kind.first_bit) & ((1 << kind.width) - 1)
        runs = (run_text(kind.twice_lowest + 2 * first, count) for first, count in _runs(own_bits))
        groups.append(f"{kind_name(kind.length, kind.is_outer)}: {', '.join(runs)}")
    return "; ".join(groups) or "none"


def _counts(configuration: str) -> Iterator[tuple[int, int]]:
    """Yield the length of each kind of string in a configuration's text, and how many there are."""
    for length, numbers in re.findall(r"([0-9]+)-?: ([^;]*)", configuration):
        ends = (run.split("..") for run in numbers.split(","))
        yield int(length), sum(int(Fraction(run[-1]) - Fraction(run[0])) + 1 for run in ends)


def _family_of(counts: Iterable[tuple[int, int]], sea_length: int) -> str:
    lengths = [length for length, count in counts if length != sea_length for _ in range(count)]
    return "+".join(map(str, sorted(lengths))) or str(sea_length)


def checked_family(strings: object, sea_length: int) -> str:
    """Return a user's name of a family as `LineStates` writes it."""
    text = str(strings).replace(" ", "")
    if text == UNKNOWN:
        return text
    if not _FAMILY.fullmatch(text):
        raise InputError(f'a family of strings is written by their lengths, such as 2 or "2+3", and not as {strings!r}')
    return _family_of(((int(length), 1) for length in text.split("+")), sea_length)


class LineStates(Sequence[str | None]):
    """The configuration of each line's final state, or None where that is not known."""

    def __init__(self, states: Iterable[LineState]) -> None:
        self._states = list(states)

    def __len__(self) -> int:
        return len(self._states)

    @overload
    def __getitem__(self, index: int) -> str | None: ...

    @overload
    def __getitem__(self, index: slice) -> list[str | None]: ...

    def __getitem__(self, index: int | slice) -> str | list[str | None] | None:
        if isinstance(index, slice):
            return [_text(state) for state in self._states[index]]
        return _text(self._states[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"LineStates({len(self):,} configurations)"

    def families(self, sea_length: int) -> list[str]:
        """Return the family of each line."""
        of_slots: dict[int, str] = {}  # by their identity, since many lines share them
        families = []
        for state in self._states:
            if state is None:
                families.append(UNKNOWN)
            elif isinstance(state, str):
                families.append(_family_of(_counts(state), sea_length))
            else:
                slots, _ = state
                if id(slots) not in of_slots:
                    of_slots[id(slots)] = _family_of(((kind.length, kind.strings) for kind in slots), sea_length)
                families.append(of_slots[id(slots)])
        return families
