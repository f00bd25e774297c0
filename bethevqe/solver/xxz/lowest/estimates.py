"""The *estimate* of a configuration, which is its energy as exact strings on the SU(2) chain, and its local minima."""

import functools
import itertools
import math
from collections.abc import Iterator

from bethevqe.models.base import Chain
from bethevqe.solver.configuration import Vacancies, vacancies
from bethevqe.solver.xxz.lowest.moves import boosts, steps
from bethevqe.solver.xxz.strings.configurations import Lengths, Riggings, lengths_of, ordered
from bethevqe.solver.xxz.strings.takahashi import ExactStrings

_LEAST_GAIN = 1e-12  # a move that lowers the estimate by less is rounding, and could go round in circles
_EQUATIONS_KEPT = 64  # sets of lengths. Each holds arrays of k^2 numbers, and the centres of its last solution


def _shifted(riggings: Riggings, free: Vacancies, total: int, first_length: int, *, evenly: bool) -> Riggings | None:
    """Change the riggings' sum by `total`, on the strings of one length as far as they can go, then on the others.

    Either all strings of a length move alike, which leaves a hole among them, or one after another goes all the way.
    Returns None if there is not room enough.
    """
    result = list(riggings)
    direction = 1 if total > 0 else -1
    for length in sorted(free, key=lambda length: length != first_length):
        places = [place for place, (own_length, _) in enumerate(riggings) if own_length == length]
        for already_moved, place in enumerate(places[::direction]):
            distance = abs(total)
            if evenly:
                distance = math.ceil(distance / (len(places) - already_moved))
            _, rigging = riggings[place]
            moved = min(max(rigging + direction * distance, 0), free[length])
            result[place] = (length, moved)
            total -= moved - rigging
    return None if total else ordered(result)


class Estimates:
    """The estimates of one chain's configurations. They are negated if the `highest` are wanted.

    Attributes:
        of: The estimate of a configuration. It is cached.
    """

    def __init__(self, chain: Chain, *, highest: bool) -> None:
        self._chain = chain
        self._highest = highest
        self._equations = functools.lru_cache(maxsize=_EQUATIONS_KEPT)(functools.partial(ExactStrings, chain))
        self._vacancies = functools.cache(functools.partial(vacancies, chain))
        self.of = functools.cache(self._estimate)

    def _estimate(self, riggings: Riggings) -> float:
        energy = self._equations(lengths_of(riggings)).energy(riggings)
        return -energy if self._highest else energy

    def moves(self, riggings: Riggings, step: int = 1, *, keep_momentum: bool) -> Iterator[Riggings]:
        """Yield the neighbours with the same lengths. To keep the momentum, two strings move against each other."""
        free = self._vacancies(lengths_of(riggings))
        if keep_momentum:
            return (second for first in steps(riggings, free, step) for second in steps(first, free, -step))
        return itertools.chain(steps(riggings, free, step), steps(riggings, free, -step), boosts(riggings, free))

    def _descended(self, riggings: Riggings, *, keep_momentum: bool) -> Riggings:
        """Go downhill, with steps that grow while they gain, to a configuration that no single move improves."""
        step = 1
        while step:
            best = min(self.moves(riggings, step, keep_momentum=keep_momentum), key=self.of, default=riggings)
            if self.of(best) < self.of(riggings) - _LEAST_GAIN:
                riggings = best
                step *= 2
            else:
                step //= 2
        return riggings

    def _first_rigging(self, free: int) -> int:
        """Return where a descent starts. Small roots are low: on a ring in the middle slots, with ends in the top."""
        if self._chain.has_ends:
            return free if self._highest else 0
        return 0 if self._highest else free // 2

    def lowest(self, lengths: Lengths) -> Riggings:
        """Return the lowest configuration of these lengths, at any momentum."""
        free = self._vacancies(lengths)
        start = tuple((length, self._first_rigging(free[length])) for length in lengths)
        return self._descended(start, keep_momentum=False)

    def minima_after_shift(self, lowest: Riggings, total: int) -> set[Riggings]:
        """Return the local minima among the configurations whose riggings add up to `total` more than the `lowest`."""
        free = self._vacancies(lengths_of(lowest))
        starts = {_shifted(lowest, free, total, length, evenly=evenly) for length in free for evenly in (True, False)}
        return {self._descended(start, keep_momentum=True) for start in starts if start}
