"""String configurations in the order of their estimated energy (estimates.py), without listing them all.

It is a best-first search on two levels. A set of string lengths leads to those with one root added, taken or
moved from a string to another, and to its own lowest configurations. A configuration leads to those with one quantum
number, or a whole sea, moved by a step or, at a fixed momentum, with two moved against each other.

A momentum costs every set of lengths about as much, since the spinons that a set adds can stay at the Fermi points. So
a set is put off by the least that it has cost any before it, less a few level spacings.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bethevqe.models.base import Chain
from bethevqe.models.xxz import XXZ
from bethevqe.solver.configuration import vacancies
from bethevqe.solver.xxz.lowest.estimates import Estimates
from bethevqe.solver.xxz.name_rules import momentum_shift, own_root_counts
from bethevqe.solver.xxz.strings.configurations import Lengths, Riggings, mirrored, momentum_of

_SLACK = 40.0  # divided by n, this is the few level spacings by which a momentum may cost a set of lengths less


class Candidate(NamedTuple):
    """A configuration and its estimate. A configuration of None only says that the search has come up to there."""

    estimate: float
    riggings: Riggings | None


# The three kinds of node of the search. They are dataclasses, since tuples of two kinds could be equal.


@dataclass(frozen=True, slots=True)
class _StringsNode:
    """One configuration."""

    riggings: Riggings


@dataclass(frozen=True, slots=True)
class _LengthsNode:
    """All configurations of some lengths."""

    lengths: Lengths


@dataclass(frozen=True, slots=True)
class _ShiftNode:
    """Those whose riggings add up to `total` more than the `lowest`. Each unit adds 1 to the momentum.

    It leads to the next total with the same momentum, which is a `turn` of ±n further.
    """

    lowest: Riggings
    total: int
    turn: int


_Node = _StringsNode | _LengthsNode | _ShiftNode


def _first_lengths(chain: Chain, magnons: int) -> Lengths:
    """Return a sea of 2s-strings, with the roots left over in a string of their own or on top of one."""
    two_s = chain.levels - 1
    sea, rest = divmod(magnons, two_s)
    if not rest:
        return (two_s,) * sea
    if 2 * (sea + 1) > chain.sites:  # no room for one more string
        return (two_s + rest,) + (two_s,) * (sea - 1)
    return (two_s,) * sea + (rest,)


def _changed(lengths: Lengths, step: int) -> Iterator[Lengths]:
    """Yield the lengths with one root more or less."""
    changeable = {*lengths, 0} if step > 0 else set(lengths)  # a length of 0 becomes a new string
    for old in changeable:
        counts = Counter(lengths) - Counter([old]) + Counter([old + step])
        yield tuple(sorted((length for length in counts.elements() if length), reverse=True))


def _neighbouring_lengths(chain: Chain, lengths: Lengths, root_counts: range) -> Iterator[Lengths]:
    """Yield the possible lengths with one root moved, taken or added."""
    with_one_less = list(_changed(lengths, -1))
    with_one_moved = (moved for fewer in with_one_less for moved in _changed(fewer, 1))
    for other in itertools.chain(with_one_moved, with_one_less, _changed(lengths, 1)):
        if sum(other) in root_counts and min(vacancies(chain, other).values(), default=0) >= 0:
            yield other


class _BestFirst:
    """The state of the search. The arguments are those of `candidates`."""

    def __init__(self, chain: Chain, root_counts: range, momentum: int | None, highest: bool) -> None:
        self._chain = chain
        self._root_counts = root_counts
        self._momentum = momentum
        self._estimates = Estimates(chain, highest=highest)
        self._heap: list[tuple[float, int, _Node]] = []  # the middle entry breaks ties, by age
        self._seen: set[_Node] = set()
        self._cost_of_momentum = math.inf  # the least by which it has raised the estimate of a set of lengths
        self._first = _first_lengths(chain, root_counts[0] if highest else root_counts[-1])
        self._push(_LengthsNode(self._first), -math.inf)

    def __iter__(self) -> Iterator[Candidate]:
        while self._heap:
            estimate, _, node = heapq.heappop(self._heap)
            if isinstance(node, _StringsNode):
                yield Candidate(estimate, node.riggings)
                self._expand_strings(node.riggings, estimate)
                continue
            yield Candidate(estimate, None)
            if isinstance(node, _ShiftNode):
                self._expand_shift(node)
            else:
                self._expand_lengths(node.lengths)

    def _push(self, node: _Node, estimate: float) -> None:
        if node not in self._seen:
            self._seen.add(node)
            heapq.heappush(self._heap, (estimate, len(self._seen), node))

    def _push_strings(self, riggings: Riggings) -> None:
        self._push(_StringsNode(riggings), self._estimates.of(riggings))

    def _expand_strings(self, riggings: Riggings, estimate: float) -> None:
        """Queue a configuration's neighbours, and its mirror image if that has a wanted momentum."""
        chain = self._chain
        for neighbour in self._estimates.moves(riggings, keep_momentum=self._momentum is not None):
            self._push_strings(neighbour)
        if not chain.has_ends and (self._momentum is None or 2 * self._momentum % chain.sites == 0):
            self._push(_StringsNode(mirrored(chain, riggings)), estimate)

    def _expand_shift(self, node: _ShiftNode) -> float:
        """Queue the best configurations of a total and the next total, and return the least estimate."""
        minima = self._estimates.minima_after_shift(node.lowest, node.total)
        if not minima:
            return math.inf
        for riggings in minima:
            self._push_strings(riggings)
        least = min(map(self._estimates.of, minima))
        self._push(_ShiftNode(node.lowest, node.total + node.turn, node.turn), least)
        return least

    def _expand_lengths(self, lengths: Lengths) -> None:
        """Queue the lowest configurations of some lengths, and the neighbouring lengths."""
        estimates = self._estimates
        n = self._chain.sites
        lowest = estimates.lowest(lengths)
        if self._momentum is None or (not lengths and self._momentum == 0):
            self._push_strings(lowest)
        else:
            lacking = (self._momentum - momentum_of(self._chain, lowest)) % n
            upwards = self._expand_shift(_ShiftNode(lowest, lacking, n))
            downwards = self._expand_shift(_ShiftNode(lowest, lacking - n, -n))
            self._cost_of_momentum = min(self._cost_of_momentum, min(upwards, downwards) - estimates.of(lowest))

        delay = 0.0
        if self._cost_of_momentum < math.inf and lengths != self._first:
            delay = max(0.0, self._cost_of_momentum - _SLACK / n)
        for other in _neighbouring_lengths(self._chain, lengths, self._root_counts):
            if _LengthsNode(other) not in self._seen:
                self._push(_LengthsNode(other), estimates.of(estimates.lowest(other)) + delay)


def candidates(chain: Chain, root_counts: range, momentum: int | None, *, highest: bool = False) -> Iterator[Candidate]:
    """Yield the configurations of the SU(2) chain by rising estimate, but for valleys that open up on the way.

    They have any of the `root_counts`, and one `momentum` or any. With `highest`, the estimates have the opposite sign.
    """
    return iter(_BestFirst(chain, root_counts, momentum, highest))


def sector_candidates(chain: XXZ, magnons: int, momentum: int | None) -> Iterator[Candidate]:
    """Yield the `candidates` of a sector, or of one of its momenta. Those of a ferromagnet are the highest."""
    if momentum is not None:
        momentum = (momentum - momentum_shift(chain, magnons)) % chain.sites
    return candidates(chain, own_root_counts(chain, magnons), momentum, highest=chain.delta <= -1)


def droplets(chain: Chain, magnons: int, *, every: bool) -> list[Riggings]:
    """Return single strings, which in a ferromagnet become one domain of flipped spins with any momentum.

    They are the longest one with its first and last quantum number, or `every` string of up to `magnons` roots.
    """
    found: list[Riggings] = []
    shortest = 1 if every else max(magnons, 1)
    for length in range(shortest, magnons + 1):
        free = vacancies(chain, [length])[length]
        riggings = range(free + 1) if every else (0, free)
        found += [((length, rigging),) for rigging in riggings]
    return found
