"""The search for the lowest solutions among the configurations, in the order of their energy as exact strings."""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.solver.comparing import same_solution, sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import parse_label, riggings_of
from bethevqe.solver.xxz.lowest.candidates import candidates, droplets
from bethevqe.solver.xxz.lowest.dilution import follow_diluted
from bethevqe.solver.xxz.lowest.growth import comes_near_a_pole, grown_configurations
from bethevqe.solver.xxz.lowest.landscape import ROUGH, Landscape
from bethevqe.solver.xxz.names import momentum_shift, own_root_counts
from bethevqe.solver.xxz.solver import Solver
from bethevqe.solver.xxz.strings.configurations import Riggings, mirrored

SAME_LEVEL = 1e-9
_IN_VAIN = 3  # candidates that must fail to make the list before the search ends
_TRIED_FOR_EACH = 4  # candidates for each solution asked for, where their estimates belong to another chain


def sector_candidates(chain: XXZ, magnons: int, momentum: int | None) -> Iterator[tuple[float, Riggings | None]]:
    """Yield the `candidates` of a sector, or of one of its momenta. Those of a ferromagnet are the highest."""
    own = None if momentum is None else (momentum - momentum_shift(chain, magnons)) % chain.sites
    return candidates(chain, own_root_counts(chain, magnons), own, highest=chain.delta <= -1)


class Search(ABC):
    """A search for the `count` lowest solutions, of one `momentum` or of any.

    A candidate's *estimate* is its energy as exact strings on the SU(2) chain. The search can go on from where it
    stopped, with its margins multiplied by a `widening`.
    """

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        self.solver = solver
        self.count = count
        self.momentum = momentum
        self.solutions: list[Solution] = []  # in order
        self._lost: list[tuple[float, Riggings]] = []
        self._candidates = sector_candidates(solver.chain, solver.magnons, momentum)

    @abstractmethod
    def bar(self, widening: int) -> float:
        """Return the estimate above which a candidate is taken not to make the list."""

    @abstractmethod
    def run(self, widening: int) -> None:
        """Solve the candidates that may make the list."""

    def lost(self, widening: int) -> list[Riggings]:
        """Return the candidates up to the bar whose path was lost, or ended on a solution that another one has."""
        return [riggings for estimate, riggings in self._lost if estimate <= self.bar(widening)]

    def _solve(self, riggings: Riggings, insist: bool, first_care: int = 0) -> Solution | None:
        """Add a configuration's solution to the list. With `insist`, a lost path is tried again with shorter steps."""
        for care in range(first_care, self.solver.tries if insist else 1):
            with suppress(ConvergenceError, InputError):
                pair = self.solver.pair(riggings, care, insist)
                if not any(same_solution(pair[0], each) for each in self.solutions):
                    for solution in pair:
                        if self.momentum in (None, solution.momentum):
                            bisect.insort(self.solutions, solution, key=sort_key)
                    return pair[0]
        return None

    def confirmed(self) -> list[Solution]:
        """Return the lowest solutions, on the XXX ring each reached by a second path too."""
        chain = self.solver.chain
        chosen = self.solutions[: self.count]
        checked: set[Riggings] = set()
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


class SearchByEstimate(Search):
    """For a chain with SU(2) symmetry, whose energies those of the exact strings are close to."""

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._put_off: list[tuple[float, Riggings]] = []
        self._tried: set[Riggings] = set()
        self._errors: list[float] = []  # the true energy less the estimate

    def bar(self, widening: int) -> float:
        """It allows for the most by which an estimate has been too high, and as much again as their errors spread."""
        if len(self.solutions) < self.count:
            return math.inf
        spread = max(self._errors) - min(self._errors)
        return float(self.solutions[self.count - 1].energy) - min(self._errors) + widening * spread + SAME_LEVEL

    def _try(self, estimate: float, riggings: Riggings, needed: bool) -> None:
        """Solve a candidate. One above the bar gets one quick attempt, and more only once the bar rises above it."""
        self._tried |= self.solver.twins(riggings)
        if solution := self._solve(riggings, needed):
            self._errors.append(float(solution.energy) - estimate)
        elif needed:
            self._lost.append((estimate, riggings))
        else:
            self._put_off.append((estimate, riggings))

    def run(self, widening: int) -> None:
        """Solve candidates until the next ones are past the bar, and enough have been solved in vain."""
        in_vain = 0
        with task("candidates solved") as advance:
            for estimate, riggings in self._candidates:
                if estimate > self.bar(widening) and in_vain >= widening * _IN_VAIN:
                    self._candidates = itertools.chain([(estimate, riggings)], self._candidates)
                    break
                if riggings is not None and riggings not in self._tried:
                    before = list(map(id, self.solutions[: self.count]))
                    self._try(estimate, riggings, estimate <= self.bar(widening))
                    after = list(map(id, self.solutions[: self.count]))
                    if len(before) == self.count and before == after:
                        in_vain += 1
                    advance()
            while self._put_off and self._put_off[0][0] <= self.bar(widening):
                self._try(*self._put_off.pop(0), True)


class SearchByRank(Search):
    """For any other chain. There low levels stay low, but in another order, so only an estimate's rank counts.

    Fields, and a ferromagnet's binding, also bring down levels that lie high on the SU(2) chain. Those are proposed by
    `_far_candidates`, and the search then goes downhill in the true energy.
    """

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._landscape = Landscape(solver, momentum)
        self._estimates: dict[Riggings, float] = {}
        self._last_gain = 0  # how many candidates had been tried when the list last changed
        self._solved: set[Riggings] = set()

    def bar(self, widening: int) -> float:
        """Return the estimate at the larger rank of: several times `count`, and twice that of the last success."""
        rank = widening * max(_TRIED_FOR_EACH * self.count, 2 * self._last_gain)
        if rank > len(self._estimates):
            return math.inf
        return sorted(self._estimates.values())[rank - 1] + SAME_LEVEL

    def _follow_by_rank(self, widening: int) -> None:
        for estimate, riggings in self._candidates:
            if estimate > self.bar(widening):
                self._candidates = itertools.chain([(estimate, riggings)], self._candidates)
                return
            if riggings is not None:
                self._estimates[riggings] = estimate
                self._landscape.follow([riggings])
                if riggings in self._landscape.lowest(self.count):
                    self._last_gain = len(self._estimates)

    def _far_candidates(self, count: int) -> list[Riggings]:
        """Return configurations that may be among the `count` lowest, however high they lie on the SU(2) chain."""
        chain = self.solver.chain
        magnons = self.solver.magnons
        if chain.delta <= -1:
            return droplets(chain, max(own_root_counts(chain, magnons)), every=self.momentum is not None)
        return grown_configurations(chain, magnons, count) if comes_near_a_pole(chain) else []

    def run(self, widening: int) -> None:
        """Follow the candidates in doubles, and take the lowest of them to all digits."""
        far = self._far_candidates(widening * self.count)
        with task("candidates followed") as self._landscape.advance:
            self._landscape.follow(far)
            if self.solver.chain.has_ends:  # where an end takes a root from the sea, paths come close to each other
                self._landscape.check(far[: _TRIED_FOR_EACH * self.count])
            if comes_near_a_pole(self.solver.chain):
                follow_diluted(self._landscape, widening * self.count)
            self._follow_by_rank(widening)
            if far or any(self.solver.chain.fields or ()):
                self._landscape.descend(widening * self.count)
                self._landscape.check(self._landscape.lowest(self.count))
        self._solve_the_lowest()

    def glance(self) -> None:
        """Try only the first few by rank. That is for a caller who can check the result."""
        with task("candidates followed") as self._landscape.advance:
            self._follow_by_rank(1)
        self._solve_the_lowest()

    def _solve_the_lowest(self) -> None:
        """Take to all digits each configuration whose energy in doubles may put it on the list."""
        energies = self._landscape.energies
        with task("solutions") as advance:
            for riggings in sorted(energies, key=energies.__getitem__):
                if energies[riggings] > self._top() + ROUGH:
                    break
                if riggings not in self._solved:
                    self._solved.add(riggings)
                    if not self._solve(riggings, True, self._landscape.cares.get(riggings, 0)):
                        self._lost.append((self._estimates.get(riggings, -math.inf), riggings))
                    advance()

    def _top(self) -> float:
        """Return the energy of the last solution on the list, on the chain that the paths belong to."""
        if len(self.solutions) < self.count:
            return math.inf
        chain = self.solver.chain
        flipped = self.solver.magnons > chain.spin * chain.sites
        return float(self.solutions[self.count - 1].energy) - (chain.flipped_vacuum() if flipped else 0)
