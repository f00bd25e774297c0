"""Families of states: so many strings of each kind, and the slots of their quantum numbers.

A kind is (length, line). Line 1 holds the outer kinds of centres.py, Takahashi's negative parity. A state of a
family is one integer, with a bit for each slot that is taken. These numbers belong to the chain's own Bethe-Takahashi
equations, and are not the solver's configuration.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bethevqe.equations.strings import find_strings
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ
from bethevqe.structure_factor.centres import counting, solve_centres
from bethevqe.structure_factor.periods import Periods

Kind = tuple[int, int]
Content = tuple[tuple[Kind, int], ...]  # each kind with its count, in order
Numbers = Mapping[Kind, Sequence[float]]

_STEP = 2e-4
_MARGIN = 2  # slots past the end of a period, since the holes shift it


def _content(counts: Counter[Kind]) -> Content:
    return tuple(sorted((+counts).items()))


def step_beside(chain: XXZ, steps: int = 1) -> Shift:
    """Return so many small steps to couplings where all is regular. Free fermions need the twist alone.

    At other roots of unity, the step of delta fixes the centre of a complete string. A twist would move that, so it is
    much less, and none where states stand for their mirror images.
    """
    if not 0 < abs(chain.delta) < 1:
        return 0, steps * _STEP, 0, 0
    delta_step = -_STEP * min(1, 100 * (1 - abs(chain.delta)))
    twist_step = _STEP / 30 if chain.principal_twist or chain.sites % 2 else 0
    return steps * delta_step, steps * twist_step, 0, 0


def _g_squared(chain: XXZ, steps: int = 0) -> float:
    delta = chain.delta + step_beside(chain, steps)[0]
    return math.acos(delta) ** 2 if delta <= 1 else -(math.acosh(delta) ** 2)


def _terms(widths: np.ndarray, line: int, g2: float) -> tuple[dict[float, int], int]:
    """Return how often each slope occurs in prod sh(x + iw) / sh(x - iw), and the factors that are -1 at x = 0."""
    g, weights, odd = abs(g2) ** 0.5, Counter[float](), 0
    for width in widths.ravel().tolist():
        sine, cosine = (
            (math.sin(g * width), math.cos(g * width)) if g2 > 0 else (math.tanh(g * width) if g else width, 1)
        )
        odd += abs(cosine) < 1e-12 if line else abs(sine) > 1e-12
        if min(abs(sine), abs(cosine)) > 1e-12:
            weights[abs((g or 1) * cosine / sine)] += int(math.copysign(1, sine * cosine))
    return {slope: weight for slope, weight in weights.items() if weight}, odd


def _heights(kind: Kind) -> np.ndarray:
    return np.arange(kind[0]) - (kind[0] - 1) / 2


def _kinds_of(length: int, chain: XXZ) -> list[Kind]:
    """Return the kinds of this length that are bound, by Takahashi and Suzuki's condition."""
    if (g2 := _g_squared(chain, 1)) <= 0:
        return [(length, 0), *[(1, 1)] * (length == 1 and not chain.su2)]
    products = [math.sin(g2**0.5 * j) * math.sin(g2**0.5 * (length - j)) for j in range(1, length)]
    return [(length, line) for line in (0, 1) if all((-1) ** line * product > 1e-12 for product in products)]


def changed(chain: XXZ, content: Content, step: int) -> Iterator[Content]:
    """Yield the contents with one root more (1) or less (-1), or with one moved (0)."""
    if not step:
        yield from (moved for fewer in changed(chain, content, -1) for moved in changed(chain, fewer, 1))
        return
    for kind in [*dict(content), *[(0, 0)] * (step > 0)]:
        for new in _kinds_of(kind[0] + step, chain) if kind[0] + step else [None]:
            yield _content(Counter(dict(content)) - Counter([kind]) + Counter([new] if new else []))


def strings_of(chain: XXZ, roots: np.ndarray) -> tuple[Content, Numbers]:
    """Return the content and the quantum numbers that a solution has as exact strings."""
    g2, roots = _g_squared(chain), chain.images(roots, np.zeros(1))[0]
    strings = find_strings(roots, 0.3 / max(1, abs(g2)))
    strings += [[j] for j in set(range(len(roots))).difference(*strings)]
    found = sorted(
        ((len(members), int(g2 * (centre := roots[members].mean()).imag ** 2 > 0.6)), centre.real)
        for members in strings
    )
    family = Family(chain, _content(Counter(kind for kind, _ in found)))
    centres = [g2**0.5 * math.tanh(g2**0.5 * centre) if kind[1] else centre for kind, centre in found]
    sides = counting(np.array(centres), family.kinds, family.models[0])[0]
    return family.content, family.by_kind((sides + family.twists) / (2 * np.pi))


def _equations(chain: XXZ, content: Content, g2: float) -> tuple[tuple, np.ndarray]:
    """Return the `model` of centres.py, and for each kind its left side over 2 pi: at infinity, and modulo 1 at 0."""
    size, longest = len(content), max((kind[0] for kind, _ in content), default=0)
    (slopes, weights), limits = np.zeros((2, size, size + 1, 2 * longest + chain.levels)), np.zeros((size, 2))
    for a, (kind, _) in enumerate(content):
        for b, (other, count) in enumerate([*content, ((1, 0), -chain.sites)]):
            widths = _heights(kind)[:, None] + (float(chain.spin) if b == size else 1 + _heights(other))
            terms, odd = _terms(widths, across := (kind[1] + other[1]) % 2, g2)
            slopes[a, b, : len(terms)], weights[a, b, : len(terms)] = list(terms), list(terms.values())
            ends = sum(w * (math.atan2(slope, max(g2, 0) ** 0.5) / math.pi - across / 2) for slope, w in terms.items())
            limits[a] -= (count - (a == b)) * np.array([ends, odd / 2])
    return (g2, chain.sites, slopes, weights, np.array([kind[1] > 0 for kind, _ in content], dtype=bool)), limits


class Family:
    """The states of one content. It is `possible` if each kind has slots enough.

    `models` are its equations at the chain's couplings, and at one and two `step_beside`. It is not `regular` at the
    first if it has a complete string, as at a root of unity.
    """

    def __init__(self, chain: XXZ, content: Content) -> None:
        self.content, self.roots = content, sum(kind[0] * count for kind, count in content)
        self.kinds = np.repeat(np.arange(len(content)), [count for _, count in content]).astype(np.int64)
        self.shapes = np.array([kind for kind, _ in content], dtype=np.int64).reshape(-1, 2)
        twist = chain.principal_twist
        equations = functools.cache(functools.partial(_equations, chain, content))
        self.twists, self.models = (
            self.shapes[self.kinds, 0] * twist,
            [equations(_g_squared(chain, j))[0] for j in range(3)],
        )
        self.regular = bool(self.models[0][3][:, -1, 0].all())
        slots, self._fields = list[float](), list[tuple[int, int]]()
        for (length, line), (reach, parity) in zip(
            dict(content), equations(_g_squared(chain, 1 - self.regular))[1].tolist(), strict=True
        ):
            margin = (
                0.25 - length if chain.su2 else _MARGIN if chain.delta > 1 and not line else (line or length > 1) / 2
            )
            centre, half = length * twist / (2 * math.pi), abs(reach) + margin + 1e-9
            first, last = math.ceil(centre - half - parity), math.floor(centre + half - parity)
            self._fields.append((len(slots), max(0, last - first + 1) * (abs(reach) > 1e-9 or length == 1)))
            slots += [*(first + parity + j for j in range(self._fields[-1][1])), math.nan]  # a bit between two kinds
        self._slots, self._masks = np.array(slots), [((1 << width) - 1) << offset for offset, width in self._fields]
        self._allowed, self.bytes = sum(self._masks), len(slots) // 8 + 1
        self.possible = all(width >= count for (_, width), (_, count) in zip(self._fields, content, strict=True))
        self._periods = Periods(self.kinds, self.twists, self.models[0]) if chain.delta > 1 else None

    def by_kind(self, numbers: np.ndarray) -> Numbers:
        """Return one state's quantum numbers for each kind."""
        return {kind: sorted(numbers[self.kinds == a].tolist()) for a, (kind, _) in enumerate(self.content)}

    def packed(self, states: Sequence[int]) -> np.ndarray:
        """Return states as rows of bytes."""
        joined = b"".join([state.to_bytes(self.bytes, "little") for state in states])
        return np.frombuffer(joined, dtype=np.uint8).reshape(len(states), self.bytes)

    def numbers(self, states: Sequence[int]) -> np.ndarray:
        """Return the quantum numbers of some states, as rows."""
        taken = np.unpackbits(self.packed(states), axis=1, bitorder="little").nonzero()[1]
        return self._slots[taken].reshape(len(states), len(self.kinds))

    def principal(self, states: list[int]) -> list[int]:
        """Return each state by its principal quantum numbers, if those have slots. Drop one in which two strings meet.

        In the gapped regime the slots reach past a period, so that most of their states are others under a new name.
        """
        if not (states and self._periods and self._periods.has_principal_numbers):
            return states
        offsets, widths = np.array(self._fields)[self.kinds].T
        places = np.rint(self._periods.principal(self.numbers(states)) - self._slots[offsets]).astype(np.int64)
        have_slots = ((places >= 0) & (places < widths)).all(axis=1)

        taken = np.zeros((len(states), 8 * self.bytes), dtype=bool)
        np.put_along_axis(taken, offsets + places.clip(0, widths - 1), True, axis=1)
        distinct = taken.sum(axis=1) == len(self.kinds)
        rows = np.packbits(taken, axis=1, bitorder="little")

        result = []
        for index, state in enumerate(states):
            if not have_slots[index]:
                result.append(state)
            elif distinct[index]:
                result.append(int.from_bytes(rows[index].tobytes(), "little"))
        return result

    @functools.cached_property
    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and the centres of the state in the middle slots."""
        numbers, centres = self.numbers([self._placed({}, 0, 0)])[0], np.zeros(len(self.kinds))
        solved = np.isfinite(
            solve_centres(centres, 2 * np.pi * numbers - self.twists, self.kinds, self.models[1 - self.regular])
        )
        return numbers, centres if solved else np.zeros(len(centres))

    def _placed(self, numbers: Numbers, end: int, shift: float) -> int:
        state = 0
        for (kind, count), (offset, width) in zip(self.content, self._fields, strict=True):
            places = [round(number + shift - self._slots[offset]) for number in numbers.get(kind, ())]
            places = places or [(width - count + end + 1) // 2 + j for j in range(count)]
            places = places[:count] if end else places[-count:]
            more = range(1, count - len(places) + 1)
            places = (
                [*places, *(places[-1] + j for j in more)] if end else [*(places[0] - j for j in more[::-1]), *places]
            )
            lowest = 0
            for j, place in enumerate(places):
                lowest = min(max(place, lowest), width - count + j) + 1
                state |= 1 << (offset + lowest - 1)
        return state

    def seeds(self, numbers: Numbers) -> list[int]:
        """Return the states that are most like one of another family, which gains or loses strings at either end."""
        choices = itertools.product((numbers, {}), (0, -1), (-0.25, 0.25))
        return list(dict.fromkeys(itertools.starmap(self._placed, choices)))

    def neighbours(self, state: int) -> Iterator[int]:
        """Yield the states with one quantum number moved by a step, or all of one kind."""
        free = self._allowed & ~state
        rising, falling = state & (free >> 1), state & (free << 1)
        while rising:
            yield state + (bit := rising & -rising)
            rising -= bit
        while falling:
            yield state - ((bit := falling & -falling) >> 1)
            falling -= bit
        for mask in self._masks:
            own = state & mask
            if own & (mask >> 1) == own:
                yield state + own
            if own & (mask << 1) == own:
                yield state - (own >> 1)

    def mirrored(self, state: int) -> int:
        """Return the state with the opposite quantum numbers, on a ring without a twist."""
        parts = zip(self._masks, self._fields, strict=True)
        return sum(int(f"{(state & mask) >> offset:0{width}b}"[::-1], 2) << offset for mask, (offset, width) in parts)
