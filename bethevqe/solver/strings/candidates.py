"""String configurations in the order of their estimated energy, without listing them all.

It is a best-first search on two levels. A set of string lengths leads to those with one root moved from a
string to another, and to its own lowest configurations. A configuration leads to those with one quantum
number moved by a step or, at a fixed momentum, with two moved against each other.
"""

import functools
import heapq
import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.solver.strings.configurations import (
    Content,
    Riggings,
    content_of,
    doubled_numbers,
    momentum_of,
    vacancies,
)
from bethevqe.solver.strings.takahashi import ExactStrings


def _first_content(chain: Chain, magnons: int) -> Content:
    """Return a sea of 2s-strings, with the roots left over in a string of their own or on top of one."""
    two_s = chain.levels - 1
    sea, rest = divmod(magnons, two_s)
    if rest and 2 * (sea + 1) > chain.sites:
        return (two_s + rest,) + (two_s,) * (sea - 1)
    return (two_s,) * sea + (rest,) * bool(rest)


def _nearby_contents(chain: Chain, content: Content) -> Iterator[Content]:
    for giver in set(content):
        rest = list(content)
        rest.remove(giver)
        for taker in {0, *rest}:
            counts = Counter(rest) - Counter([taker]) + Counter([giver - 1, taker + 1])
            lengths = tuple(sorted((length for length in counts.elements() if length), reverse=True))
            if min(vacancies(chain, lengths).values()) >= 0:
                yield lengths


def _steps(riggings: Riggings, free: dict[int, int], step: int) -> Iterator[Riggings]:
    """Yield the configurations with one rigging changed by `step`."""
    for place, (length, rigging) in enumerate(riggings):
        beside = riggings[place - np.sign(step)] if 0 <= place - np.sign(step) < len(riggings) else (0, 0)
        passes = beside[0] == length and (rigging + step - beside[1]) * step > 0
        if 0 <= rigging + step <= free[length] and not passes:
            yield (*riggings[:place], (length, rigging + step), *riggings[place + 1 :])


def _shifted(riggings: Riggings, free: dict[int, int], total: int, first: int, evenly: bool) -> Riggings | None:
    """Change the riggings' sum by `total`, on the strings of length `first` as far as they can, then on the others.

    Either all strings of a length move alike, which leaves a hole among them, or one after another goes all the way.
    """
    result, sign = list(riggings), 1 if total > 0 else -1
    for length in sorted(free, key=lambda length: length != first):
        places = [place for place, (own, _) in enumerate(riggings) if own == length][::sign]
        for count, place in enumerate(places):
            rigging = riggings[place][1]
            share = -(-abs(total) // (len(places) - count)) if evenly else abs(total)
            moved = min(max(rigging + sign * share, 0), free[length])
            result[place], total = (length, moved), total - (moved - rigging)
    return None if total else tuple(sorted(result, reverse=True))


class _Search:
    def __init__(self, chain: Chain, momentum: int | None) -> None:
        self.chain, self.momentum = chain, momentum
        self.energy = functools.cache(self._energy)
        self._equations = functools.lru_cache(maxsize=64)(functools.partial(ExactStrings, chain))
        self._free = functools.cache(functools.partial(vacancies, chain))

    def _energy(self, riggings: Riggings) -> float:
        return self._equations(content_of(riggings)).energy(np.array(doubled_numbers(self.chain, riggings)) / 2)

    def moves(self, riggings: Riggings, step: int = 1, *, paired: bool) -> Iterator[Riggings]:
        free = self._free(content_of(riggings))
        if paired:
            return (second for first in _steps(riggings, free, step) for second in _steps(first, free, -step))
        return itertools.chain(_steps(riggings, free, step), _steps(riggings, free, -step))

    def descended(self, riggings: Riggings, *, paired: bool) -> Riggings:
        """Go downhill, with steps that grow while they gain, to a configuration that no single move improves."""
        step = 1
        while step:
            best = min(self.moves(riggings, step, paired=paired), key=self.energy, default=riggings)
            gains = self.energy(best) < self.energy(riggings) - 1e-12
            riggings, step = (best, 2 * step) if gains else (riggings, step // 2)
        return riggings

    def lowest(self, content: Content) -> Riggings:
        """Return the lowest configuration of these lengths, at any momentum."""
        free = self._free(content)
        return self.descended(tuple((length, free[length] // 2) for length in content), paired=False)

    def starts(self, lowest: Riggings, total: int) -> set[Riggings]:
        """Return the local minima among the configurations whose riggings add up to `total` more."""
        free = self._free(content_of(lowest))
        shifted = {_shifted(lowest, free, total, first, evenly) for first in free for evenly in (True, False)}
        return {self.descended(riggings, paired=True) for riggings in shifted if riggings}


def candidates(chain: Chain, magnons: int, momentum: int | None) -> Iterator[tuple[float, Riggings | None]]:
    """Yield (energy of the exact strings, configuration), lowest first but for valleys that open up on the way.

    A configuration of None only says that the search has come up to that energy.
    """
    search, n, order = _Search(chain, momentum), chain.sites, itertools.count()
    heap: list[tuple[float, int, str, tuple]] = []
    seen: set[tuple[str, tuple]] = set()

    def push(kind: str, item: tuple, energy: float | None = None) -> None:
        if (kind, item) not in seen:
            seen.add((kind, item))
            if energy is None:
                energy = search.energy(search.lowest(item) if kind == "lengths" else item)
            heapq.heappush(heap, (energy, next(order), kind, item))

    push("lengths", _first_content(chain, magnons))
    while heap:
        energy, _, kind, item = heapq.heappop(heap)
        yield energy, item if kind == "strings" else None
        if kind == "strings":
            for riggings in search.moves(item, paired=momentum is not None):
                push("strings", riggings)
        elif kind == "lengths":
            for content in _nearby_contents(chain, item):
                push("lengths", content)
            lowest = search.lowest(item)
            if momentum is None:
                push("strings", lowest)
            else:  # a rigging adds 1 to the momentum
                ahead = (momentum - momentum_of(chain, lowest)) % n
                push("total", (lowest, ahead, n), energy)
                push("total", (lowest, ahead - n, -n), energy)
        elif starts := search.starts(*item[:2]):
            for riggings in starts:
                push("strings", riggings)
            lowest, total, turn = item
            push("total", (lowest, total + turn, turn), min(map(search.energy, starts)))
