"""The lowest solutions of a sector without the full list, and the proof that nothing lies between them."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.base import Chain
from bethevqe.models.xxz import XXX, XXZ
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import one_thread
from bethevqe.solver.labels.bijection import format_label, label_of, parse_label, riggings_of
from bethevqe.solver.labels.routes import CARES, Solver, full_sea, require_trackable
from bethevqe.solver.solution import Solution, Spectrum, sort_key
from bethevqe.solver.strings.candidates import candidates
from bethevqe.solver.strings.configurations import Riggings, checked_riggings, mirrored

LANCZOS_WORK = 5_000_000  # D n
LANCZOS_WORK_IF_KNOWN = 250_000  # where the lowest configuration is known, and solving it takes milliseconds
_LANCZOS_LEVELS = 21  # the bond matrix of a higher spin alone takes longer than the search
_SAME_LEVEL = 1e-9
_IN_VAIN = 3  # candidates that must fail to make the list before the search ends
_WIDENINGS = (1, 3, 9)  # of that number and of the margin, while Lanczos sees a level that the search has not


def _known_lowest(chain: Chain, magnons: int) -> Riggings | None:
    """Return the lowest configuration where it needs no search. Of two mirror images it has the smaller momentum."""
    if chain.levels == 2 or magnons <= 1:  # consecutive numbers around 0, which on an odd ring are off centre
        shift = Fraction(chain.sites % 2, 2) * (1 if magnons % 2 else -1)
        return checked_riggings(chain, ((1, Fraction(2 * j - magnons + 1, 2) + shift) for j in range(magnons)))
    return full_sea(chain) if magnons == chain.spin * chain.sites else None


def _in_reach(sector: Sector, work: int) -> bool:
    return sector.levels <= _LANCZOS_LEVELS and sector.dimension * sector.sites <= work


@functools.lru_cache(maxsize=256)
@stage("checking the order by Lanczos")
def _no_level_is_missing(
    sector: Sector, levels: tuple[tuple[float, int], ...], momenta: tuple[int, ...]
) -> bool | None:
    """Tell whether these (energy, momentum) are all highest-weight levels up to the last; None if that does not fit."""
    from bethevqe.solver.strings.levels import HighestWeightLevels

    chain, top = XXX(sector.sites, sector.spin), levels[-1][0] + _SAME_LEVEL
    # A descendant comes from a sector with fewer magnons, which lies below this one by less than 4.
    try:
        exact = HighestWeightLevels(chain, sector.magnons, 2 + (top - levels[0][0]) / 2)
    except InputError:
        return None
    for momentum in momenta:
        ours = [energy for energy, own in levels if own == momentum]
        with one_thread():
            theirs = list(itertools.takewhile(lambda energy: energy <= top, exact.rising(momentum)))
        if len(ours) != len(theirs) or any(abs(a - b) > _SAME_LEVEL for a, b in zip(ours, theirs, strict=True)):
            return False
    return True


def _proved(sector: Sector, solutions: list[Solution], count: int, momentum: int | None, work: int) -> bool | None:
    """Tell whether the first `count` of these are the lowest; None if that is out of reach."""
    if not _in_reach(sector, work):
        return None
    top = float(solutions[:count][-1].energy) + _SAME_LEVEL
    levels = tuple((float(each.energy), each.momentum or 0) for each in solutions if each.energy <= top)
    # The levels of -q are those of q, and so are the solutions.
    momenta = tuple(range(sector.sites // 2 + 1)) if momentum is None else (momentum,)
    return _no_level_is_missing(sector, levels, momenta)


class _Search:
    """Solves candidates in the order of their estimated energy. It can go on from where it stopped."""

    def __init__(self, solver: Solver, magnons: int, count: int, momentum: int | None) -> None:
        self.solver, self.count, self.momentum = solver, count, momentum
        self.solutions: list[Solution] = []  # in order
        self.lost: list[tuple[float, Riggings]] = []
        self._candidates: Iterator[tuple[float, Riggings | None]] = candidates(solver.chain, magnons, momentum)
        self._put_off: list[tuple[float, Riggings]] = []
        self._tried: set[Riggings] = set()
        self._errors: list[float] = []  # the true energy less the estimate

    def bar(self, widening: int) -> float:
        """Return the estimate above which a candidate cannot make the list.

        It allows for the most by which an estimate has been too high, and as much again as their errors spread.
        """
        if len(self.solutions) < self.count:
            return math.inf
        spread = max(self._errors) - min(self._errors)
        return float(self.solutions[self.count - 1].energy) - min(self._errors) + widening * spread + _SAME_LEVEL

    def _solve(self, estimate: float, riggings: Riggings, needed: bool) -> None:
        """A candidate past the bar gets one quick try, and the others only if the bar comes to pass it."""
        self._tried |= {riggings, mirrored(self.solver.chain, riggings)}
        for care in range(CARES if needed else 1):
            with suppress(ConvergenceError):
                pair = self.solver.pair(riggings, care, needed)
                self._errors.append(float(pair[0].energy) - estimate)
                for solution in pair:
                    if self.momentum in (None, solution.momentum):
                        bisect.insort(self.solutions, solution, key=sort_key)
                return
        (self.lost if needed else self._put_off).append((estimate, riggings))

    def run(self, widening: int) -> None:
        """Solve candidates until the next ones are past the bar, and enough have been solved in vain."""
        in_vain = 0
        with task("candidates solved") as advance:
            for estimate, riggings in self._candidates:
                if estimate > self.bar(widening) and in_vain >= widening * _IN_VAIN:
                    self._candidates = itertools.chain([(estimate, riggings)], self._candidates)
                    break
                if riggings is not None and riggings not in self._tried:
                    before = self.solutions[: self.count]
                    self._solve(estimate, riggings, estimate <= self.bar(widening))
                    in_vain += len(before) == self.count and before[-1] is self.solutions[self.count - 1]
                    advance()
            while self._put_off and self._put_off[0][0] <= self.bar(widening):
                self._solve(*self._put_off.pop(0), True)

    def confirmed(self) -> list[Solution]:
        """Return the lowest solutions, each reached by a second path too."""
        chain, checked, chosen = self.solver.chain, set(), self.solutions[: self.count]
        with task("solutions confirmed", len(chosen)) as advance:
            for place, solution in enumerate(chosen):
                riggings = riggings_of(chain, parse_label(chain, str(solution.label)))
                if mirrored(chain, riggings) not in checked:
                    try:
                        self.solver.confirm(solution)
                        checked.add(riggings)
                    except ConvergenceError:
                        chosen[place] = self.solver.solve(riggings)
                advance()
        return sorted(chosen, key=sort_key)


def lowest_solutions(chain: XXZ, sector: Sector, count: int, momentum: int | None, digits: int) -> Spectrum | None:
    """Return up to `count` lowest solutions, of one momentum or of any; None if Lanczos shows that one was missed."""
    solver, magnons = Solver(chain, digits), sector.magnons
    known = _known_lowest(chain, magnons) if not magnons or (count == 1 and momentum is None) else None
    if known is not None:
        pair = solver.pair(known)
        # One magnon is solved in closed form, and for an even ring of spin 1/2 it is Yang and Yang's theorem.
        theorem = magnons <= 1 or (chain.levels == 2 and chain.sites % 2 == 0)
        proved = theorem or _proved(sector, pair, 1, None, LANCZOS_WORK_IF_KNOWN)
        chosen: tuple[Solution, ...] = () if momentum else (pair[0],)
        return (
            None if proved is False else Spectrum(sector, chosen, len(chosen), (), count, momentum, bool(proved), chain)
        )
    if magnons > 1:
        require_trackable(sector)
    search = _Search(solver, magnons, count, momentum)
    for widening in _WIDENINGS:
        search.run(widening)
        if len(search.solutions) < count and magnons > 1 and not search.lost:
            return None  # only the list can show that there are no more
        proved = magnons == 1 or (
            bool(search.solutions) and _proved(sector, search.solutions, count, momentum, LANCZOS_WORK)
        )
        lost = [] if proved else [riggings for estimate, riggings in search.lost if estimate <= search.bar(widening)]
        if proved is not False or lost:
            chosen = tuple(search.confirmed())
            missing = tuple(format_label(label_of(chain, riggings), chain.levels) for riggings in lost)
            return Spectrum(
                sector, chosen, count if lost else len(chosen), missing, count, momentum, bool(proved), chain
            )
    return None
