"""Families of states: all those of one string content, named by their quantum numbers.

A *slot* is a value that a quantum number may take. A state of a family is one integer, with a bit for each slot that
is taken. The kinds follow each other from the lowest bit on, with an unused bit between two.

These numbers belong to the chain's own Bethe-Takahashi equations, and are not the solver's configuration. Checkpoints
store the integers, so the slots of a family must stay as they are.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.equations.strings import find_strings
from bethevqe.models.xxz import XXZ
from bethevqe.structure_factor.line_states import KindOfSlots, Slots
from bethevqe.structure_factor.scan.centres import counting_functions, solve_centres
from bethevqe.structure_factor.scan.contents import StringContent, StringKind, g_squared_beside, string_content
from bethevqe.structure_factor.scan.kernels import FamilyArrays, SolvedCentres
from bethevqe.structure_factor.scan.periods import Periods
from bethevqe.structure_factor.scan.takahashi import NumberRange, takahashi_equations

QuantumNumbers = Mapping[StringKind, Sequence[float]]  # of one state, rising within each kind

_PERIOD_MARGIN = 2  # slots past the end of a period, since the holes shift it
_ROUNDING = 1e-9  # of the limit of a kind's numbers
# The numbers of the next family may be half odd where these are whole. A quarter rounds them down or up.
_NUDGES = (-0.25, 0.25)
_WIDEST_GAP = 0.3  # between two roots that are read as one string. It shrinks as 1 / |g|^2 where that is less than 1
_OUTER_HEIGHT_SQUARED = 0.6  # (g Im u)^2 past which a centre is outer: about (pi / 4)^2, midway between the lines


class _Bits(NamedTuple):
    """The bits of a state that belong to one kind."""

    first: int
    width: int


def _slots_of(chain: XXZ, kind: StringKind, numbers: NumberRange) -> list[float]:
    """Return the values that a quantum number of one kind may take. A slot too many only costs a failed solve."""
    if abs(numbers.limit) <= _ROUNDING and kind.length > 1:
        return []
    if chain.su2:
        margin = 0.25 - kind.length  # Takahashi's bound, which leaves out the descendants
    elif chain.delta > 1 and not kind.is_outer:
        margin = _PERIOD_MARGIN
    elif kind.is_outer or kind.length > 1:
        margin = 0.5
    else:
        margin = 0
    middle = kind.length * chain.principal_twist / (2 * math.pi)
    half_width = abs(numbers.limit) + margin + _ROUNDING
    first = math.ceil(middle - half_width - numbers.offset)
    last = math.floor(middle + half_width - numbers.offset)
    return [first + numbers.offset + j for j in range(last - first + 1)]


class Family:
    """The states of one content.

    Attributes:
        content: So many strings of each kind.
        root_count: The number of roots of each state.
        kinds: For each string, the index of its kind in `content`.
        twists: The twist that each string feels.
        arrays: The family as the kernels take it: at the chain's couplings, and one and two steps beside them.
        is_regular: Whether it can be solved at the chain's couplings. One with a complete string cannot.
        has_states: Whether each kind has slots enough.
    """

    def __init__(self, chain: XXZ, content: StringContent) -> None:
        counts = [count for _, count in content]
        self.content = content
        self.root_count = sum(kind.length * count for kind, count in content)
        self.kinds = np.repeat(np.arange(len(content)), counts).astype(np.int64)
        lengths = np.array([kind.length for kind, _ in content], dtype=np.int64)
        self.twists = lengths[self.kinds] * chain.principal_twist

        # Where the steps change the twist alone, the three have the same equations.
        at_g_squared = functools.cache(functools.partial(takahashi_equations, chain, content))
        equations, ranges = zip(*(at_g_squared(g_squared_beside(chain, steps)) for steps in range(3)), strict=True)
        self.arrays = tuple(FamilyArrays(self.kinds, lengths, each) for each in equations)
        self.is_regular = bool(equations[0].site_weights.all())
        regular_steps = 0 if self.is_regular else 1
        self._regular_equations = equations[regular_steps]

        slots: list[float] = []
        self._bits: list[_Bits] = []
        for (kind, _), numbers in zip(content, ranges[regular_steps], strict=True):
            own_slots = _slots_of(chain, kind, numbers)
            self._bits.append(_Bits(len(slots), len(own_slots)))
            slots += [*own_slots, math.nan]  # the unused bit keeps a number from stepping into the next kind
        self._slots = np.array(slots)
        self._masks = [((1 << width) - 1) << first for first, width in self._bits]
        self._all_slots = sum(self._masks)
        self._byte_count = len(slots) // 8 + 1
        self.has_states = all(bits.width >= count for bits, count in zip(self._bits, counts, strict=True))
        self._periods = Periods(self.kinds, self.twists, equations[0]) if chain.delta > 1 else None

    # A state's other forms.

    def packed(self, states: Sequence[int]) -> np.ndarray:
        """Return states as rows of bytes."""
        joined = b"".join([state.to_bytes(self._byte_count, "little") for state in states])
        return np.frombuffer(joined, dtype=np.uint8).reshape(len(states), self._byte_count)

    def numbers(self, states: Sequence[int]) -> np.ndarray:
        """Return the quantum numbers of some states, as rows."""
        _, taken = np.unpackbits(self.packed(states), axis=1, bitorder="little").nonzero()
        return self._slots[taken].reshape(len(states), len(self.kinds))

    @functools.cached_property
    def slots(self) -> Slots:
        """What it takes to write a state as its configuration."""
        kinds = [
            KindOfSlots(kind.length, kind.is_outer, count, first, width, round(2 * self._slots[first]))
            for (kind, count), (first, width) in zip(self.content, self._bits, strict=True)
        ]
        return tuple(reversed(kinds))

    def by_kind(self, numbers: np.ndarray) -> QuantumNumbers:
        """Return one state's quantum numbers for each kind."""
        return {kind: sorted(numbers[self.kinds == a].tolist()) for a, (kind, _) in enumerate(self.content)}

    def principal(self, states: list[int]) -> list[int]:
        """Return each state by its principal quantum numbers, if those have slots. Drop one in which two strings meet.

        In the gapped regime the slots reach past a period, so that most of their states are others under a new name.
        """
        if not (states and self._periods and self._periods.has_principal_numbers):
            return states
        firsts, widths = np.array(self._bits)[self.kinds].T
        places = np.rint(self._periods.principal(self.numbers(states)) - self._slots[firsts]).astype(np.int64)
        have_slots = ((places >= 0) & (places < widths)).all(axis=1)

        taken = np.zeros((len(states), 8 * self._byte_count), dtype=bool)
        np.put_along_axis(taken, firsts + places.clip(0, widths - 1), True, axis=1)
        distinct = taken.sum(axis=1) == len(self.kinds)
        rows = np.packbits(taken, axis=1, bitorder="little")

        result = []
        for index, state in enumerate(states):
            if not have_slots[index]:
                result.append(state)
            elif distinct[index]:
                result.append(int.from_bytes(rows[index].tobytes(), "little"))
        return result

    # Where a search begins.

    @functools.cached_property
    def start(self) -> SolvedCentres:
        """The state in the middle slots, from whose centres those of the others are guessed."""
        (numbers,) = self.numbers([self._nearest_state({}, adjust_top=False, nudge=0)])
        centres = np.zeros(len(self.kinds))
        targets = 2 * np.pi * numbers - self.twists
        if not np.isfinite(solve_centres(centres, targets, self.kinds, self._regular_equations)):
            centres[:] = 0
        return SolvedCentres(numbers, centres)

    def seeds(self, numbers: QuantumNumbers) -> list[int]:
        """Return the states that are most like one of another family, and those in the middle slots."""
        choices = itertools.product((numbers, {}), (False, True), _NUDGES)
        states = (self._nearest_state(like, adjust_top=top, nudge=nudge) for like, top, nudge in choices)
        return list(dict.fromkeys(states))

    def _nearest_state(self, numbers: QuantumNumbers, *, adjust_top: bool, nudge: float) -> int:
        """Return the state nearest to some numbers. A kind gains or loses strings at its top or at its bottom."""
        state = 0
        for (kind, count), (first, width) in zip(self.content, self._bits, strict=True):
            places = [round(number + nudge - self._slots[first]) for number in numbers.get(kind, ())]
            if not places:  # a block in the middle, or half a slot to one side
                holes = width - count
                holes_below = holes // 2 if adjust_top else (holes + 1) // 2
                places = [holes_below + j for j in range(count)]
            lacking = count - len(places)
            if adjust_top:
                places = [*places[:count], *range(places[-1] + 1, places[-1] + 1 + lacking)]
            else:
                places = [*range(places[0] - lacking, places[0]), *places[-count:]]

            lowest_free = 0
            for j, wanted in enumerate(places):
                highest = width - count + j  # which leaves room for the rest
                place = min(max(wanted, lowest_free), highest)
                state |= 1 << (first + place)
                lowest_free = place + 1
        return state

    # Its steps.

    def neighbours(self, state: int) -> Iterator[int]:
        """Yield the states with one quantum number moved by a step, or all of one kind."""
        free = self._all_slots & ~state
        can_rise = state & (free >> 1)
        while can_rise:
            lowest_bit = can_rise & -can_rise
            yield state + lowest_bit
            can_rise -= lowest_bit
        can_fall = state & (free << 1)
        while can_fall:
            lowest_bit = can_fall & -can_fall
            yield state - (lowest_bit >> 1)
            can_fall -= lowest_bit
        for mask in self._masks:
            of_kind = state & mask
            if of_kind & (mask >> 1) == of_kind:  # its top slot is free
                yield state + of_kind
            if of_kind & (mask << 1) == of_kind:  # its bottom slot is free
                yield state - (of_kind >> 1)

    def mirrored(self, state: int) -> int:
        """Return the state with the opposite quantum numbers, on a ring without a twist."""
        image = 0
        for mask, (first, width) in zip(self._masks, self._bits, strict=True):
            binary = f"{(state & mask) >> first:0{width}b}"
            image |= int(binary[::-1], 2) << first
        return image


def read_strings(chain: XXZ, roots: np.ndarray) -> tuple[StringContent, QuantumNumbers]:
    """Return the content and the quantum numbers that a solution has as exact strings."""
    g_squared = g_squared_beside(chain, 0)
    (roots,) = chain.images(roots, np.zeros(1))
    groups = find_strings(roots, _WIDEST_GAP / max(1, abs(g_squared)))
    groups += [[j] for j in set(range(len(roots))).difference(*groups)]

    strings = []
    for members in groups:
        centre = roots[members].mean()
        is_outer = bool(g_squared * centre.imag**2 > _OUTER_HEIGHT_SQUARED)
        strings.append((StringKind(len(members), is_outer), centre.real))
    strings.sort()

    def unknown(kind: StringKind, x: float) -> float:
        if not kind.is_outer:
            return x
        g = g_squared**0.5
        return g * math.tanh(g * x)  # g / tanh(g u) at u = x + i pi / 2g

    family = Family(chain, string_content(Counter(kind for kind, _ in strings)))
    centres = np.array([unknown(kind, x) for kind, x in strings])
    sides, _, _ = counting_functions(centres, family.kinds, family.arrays[0].equations)
    return family.content, family.by_kind((sides + family.twists) / (2 * np.pi))
