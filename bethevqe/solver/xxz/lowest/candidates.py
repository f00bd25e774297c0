"""String configurations in the order of their estimated energy, without listing them all.

It is a best-first search on two levels. A set of string lengths leads to those with one root added, taken or
moved from a string to another, and to its own lowest configurations. A configuration leads to those with one quantum
number, or a whole sea, moved by a step or, at a fixed momentum, with two moved against each other.

A momentum costs every set of lengths about as much, since the spinons that a set adds can stay at the Fermi points. So
a set is put off by the least that it has cost any before it, less a few level spacings.
"""

import functools
import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator

from bethevqe.models.base import Chain
from bethevqe.solver.xxz.lowest.moves import boosts, steps
from bethevqe.solver.xxz.strings.configurations import (
    Lengths,
    Riggings,
    lengths_of,
    mirrored,
    momentum_of,
    vacancies,
)
from bethevqe.solver.xxz.strings.takahashi import ExactStrings

_SLACK = 40.0  # divided by n, this is the few level spacings by which a momentum may cost a set of lengths less


def _first_content(chain: Chain, magnons: int) -> Lengths:
    """Return a sea of 2s-strings, with the roots left over in a string of their own or on top of one."""
    two_s = chain.levels - 1
    sea, rest = divmod(magnons, two_s)
    if rest and 2 * (sea + 1) > chain.sites:
        return (two_s + rest,) + (two_s,) * (sea - 1)
    return (two_s,) * sea + (rest,) * bool(rest)


def _changed(content: Lengths, step: int) -> Iterator[Lengths]:
    """Yield the lengths with one root more or less."""
    for length in {*content, 0} if step > 0 else set(content):
        counts = Counter(content) - Counter([length]) + Counter([length + step])
        yield tuple(sorted((length for length in counts.elements() if length), reverse=True))


def _nearby_contents(chain: Chain, content: Lengths, counts: range) -> Iterator[Lengths]:
    fewer = list(_changed(content, -1))
    moved = (lengths for rest in fewer for lengths in _changed(rest, 1))
    for lengths in itertools.chain(moved, fewer, _changed(content, 1)):
        if sum(lengths) in counts and min(vacancies(chain, lengths).values(), default=0) >= 0:
            yield lengths


def _shifted(riggings: Riggings, free: dict[int, int], total: int, first: int, evenly: bool) -> Riggings | None:
    """Change the riggings' sum by `total`, on the strings of length `first` as far as they can, then on the others.

    Either all strings of a length move alike, which leaves a hole among them, or one after another goes all the way.
    """
    result = list(riggings)
    sign = 1 if total > 0 else -1
    for length in sorted(free, key=lambda length: length != first):
        places = [place for place, (own, _) in enumerate(riggings) if own == length][::sign]
        for count, place in enumerate(places):
            rigging = riggings[place][1]
            share = -(-abs(total) // (len(places) - count)) if evenly else abs(total)
            moved = min(max(rigging + sign * share, 0), free[length])
            result[place] = (length, moved)
            total -= moved - rigging
    return None if total else tuple(sorted(result, reverse=True))


class _Search:
    """The energies of configurations as exact strings, negated if the `highest` are wanted, and their local minima."""

    def __init__(self, chain: Chain, highest: bool) -> None:
        self.chain = chain
        self._sign = -1 if highest else 1
        self.energy = functools.cache(self._energy)
        self._equations = functools.lru_cache(maxsize=64)(functools.partial(ExactStrings, chain))
        self._free = functools.cache(functools.partial(vacancies, chain))

    def _energy(self, riggings: Riggings) -> float:
        return self._sign * self._equations(lengths_of(riggings)).energy(riggings)

    def moves(self, riggings: Riggings, step: int = 1, *, paired: bool) -> Iterator[Riggings]:
        free = self._free(lengths_of(riggings))
        if paired:
            return (second for first in steps(riggings, free, step) for second in steps(first, free, -step))
        return itertools.chain(steps(riggings, free, step), steps(riggings, free, -step), boosts(riggings, free))

    def descended(self, riggings: Riggings, *, paired: bool) -> Riggings:
        """Go downhill, with steps that grow while they gain, to a configuration that no single move improves."""
        step = 1
        while step:
            best = min(self.moves(riggings, step, paired=paired), key=self.energy, default=riggings)
            gains = self.energy(best) < self.energy(riggings) - 1e-12
            if gains:
                riggings = best
                step *= 2
            else:
                step //= 2
        return riggings

    def lowest(self, content: Lengths) -> Riggings:
        """Return the lowest configuration of these lengths, at any momentum."""
        free = self._free(content)
        # Small roots are low. On a ring they take the middle slots, and with free ends the top ones.
        share = (0 if self._sign > 0 else 2) if self.chain.has_ends else (1 if self._sign > 0 else 0)
        return self.descended(tuple((length, free[length] * share // 2) for length in content), paired=False)

    def starts(self, lowest: Riggings, total: int) -> set[Riggings]:
        """Return the local minima among the configurations whose riggings add up to `total` more."""
        free = self._free(lengths_of(lowest))
        shifted = {_shifted(lowest, free, total, first, evenly) for first in free for evenly in (True, False)}
        return {self.descended(riggings, paired=True) for riggings in shifted if riggings}


def candidates(
    chain: Chain, counts: range, momentum: int | None, *, highest: bool = False
) -> Iterator[tuple[float, Riggings | None]]:
    """Yield (energy of the exact strings, configuration), lowest first but for valleys that open up on the way.

    They have any of the `counts` of roots. A configuration of None only says that the search has come up to that
    energy. With `highest`, the energies have the opposite sign.
    """
    search = _Search(chain, highest)
    n = chain.sites
    order = itertools.count()  # breaks ties on the heap
    # An entry is a set of "lengths", a "total" of riggings that gives the momentum, or the "strings" of a candidate.
    heap: list[tuple[float, int, str, tuple]] = []
    seen: set[tuple[str, tuple]] = set()

    def push(kind: str, item: tuple, energy: float) -> None:
        if (kind, item) not in seen:
            seen.add((kind, item))
            heapq.heappush(heap, (energy, next(order), kind, item))

    def shifted(lowest: Riggings, total: int, turn: int) -> float:
        """Queue the best configurations whose riggings add up to `total` more, and return the least energy."""
        starts = search.starts(lowest, total)
        for riggings in starts:
            push("strings", riggings, search.energy(riggings))
        if (least := min(map(search.energy, starts), default=math.inf)) < math.inf:
            push("total", (lowest, total + turn, turn), least)
        return least

    first = _first_content(chain, counts[0 if highest else -1])
    cost = math.inf  # the least by which the momentum has raised the energy of a set of lengths
    push("lengths", first, -math.inf)
    while heap:
        energy, _, kind, item = heapq.heappop(heap)
        yield energy, item if kind == "strings" else None
        if kind == "strings":
            for riggings in search.moves(item, paired=momentum is not None):
                push("strings", riggings, search.energy(riggings))
            if not chain.has_ends and (momentum is None or 2 * momentum % n == 0):
                push("strings", mirrored(chain, item), energy)
        elif kind == "total":
            shifted(*item)
        else:
            lowest = search.lowest(item)
            if momentum is None or (not item and momentum == 0):
                push("strings", lowest, search.energy(lowest))
            else:  # a rigging adds 1 to the momentum
                ahead = (momentum - momentum_of(chain, lowest)) % n
                least = min(shifted(lowest, ahead, n), shifted(lowest, ahead - n, -n))
                cost = min(cost, least - search.energy(lowest))
            delay = max(0.0, cost - _SLACK / n) if cost < math.inf and item != first else 0.0
            for content in _nearby_contents(chain, item, counts):
                if ("lengths", content) not in seen:
                    push("lengths", content, search.energy(search.lowest(content)) + delay)


def droplets(chain: Chain, magnons: int, *, every: bool) -> list[Riggings]:
    """Return single strings, which in a ferromagnet become one domain of flipped spins with any momentum.

    They are the longest one with its first and last quantum number, or `every` string of up to `magnons` roots.
    """
    found: list[Riggings] = []
    for length in range(1 if every else max(magnons, 1), magnons + 1):
        free = vacancies(chain, [length])[length]
        riggings = range(free + 1) if every else (0, free)
        found += [((length, rigging),) for rigging in riggings]
    return found
