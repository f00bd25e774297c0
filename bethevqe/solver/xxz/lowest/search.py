"""The search for the lowest solutions: which candidates are followed, and when to stop.

A candidate's *estimate* is its energy as exact strings on the SU(2) chain. The *cutoff* is the estimate above which a
candidate is taken not to make the list. A search can go on from where it stopped, with its margins multiplied by a
`widening`.
"""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.progress import task
from bethevqe.solver.comparing import SAME_LEVEL, same_solution, sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import parse_label, riggings_of
from bethevqe.solver.xxz.lowest.candidates import Candidate, droplets, sector_candidates
from bethevqe.solver.xxz.lowest.dilution import follow_diluted
from bethevqe.solver.xxz.lowest.growth import comes_near_a_pole, grown_configurations
from bethevqe.solver.xxz.lowest.landscape import Landscape
from bethevqe.solver.xxz.roots_of_name import Solver
from bethevqe.solver.xxz.rough_roots import ROUGH_ENERGY_ERROR
from bethevqe.solver.xxz.strings.configurations import Riggings, mirrored

# Larger margins miss fewer levels, and follow more paths.
_SOLVED_IN_VAIN = 3  # candidates that must fail to make the list before a search by estimate ends
_TRIED_FOR_EACH = 4  # candidates for each solution asked for, in a search by rank


class _Unsolved(NamedTuple):
    """A candidate that has given no solution."""

    estimate: float
    riggings: Riggings


class Search(ABC):
    """A search for the `count` lowest solutions, of one `momentum` or of any.

    Attributes:
        solutions: All that it has found so far, in order.
    """

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        self.solver = solver
        self.count = count
        self.momentum = momentum
        self.solutions: list[Solution] = []
        self._lost: list[_Unsolved] = []
        self._candidates: Iterator[Candidate] = sector_candidates(solver.chain, solver.magnons, momentum)

    @abstractmethod
    def cutoff(self, widening: int) -> float:
        """Return the estimate above which a candidate is taken not to make the list."""

    @abstractmethod
    def run(self, widening: int) -> None:
        """Solve the candidates that may make the list."""

    def lost(self, widening: int) -> list[Riggings]:
        """Return the candidates up to the cutoff whose path was lost, or ended on a solution that another one has."""
        return [each.riggings for each in self._lost if each.estimate <= self.cutoff(widening)]

    def _put_back(self, candidate: Candidate) -> None:
        self._candidates = itertools.chain([candidate], self._candidates)

    def _last_energy(self) -> float:
        """Return the energy of the last solution that is wanted; infinity while there are too few."""
        if len(self.solutions) < self.count:
            return math.inf
        return self.solutions[self.count - 1].float_energy

    def _solve(self, riggings: Riggings, *, thorough: bool, first_attempt: int = 0) -> Solution | None:
        """Add a configuration's solution to the list, with its twin. Unless `thorough`, it gets one quick attempt."""
        attempts = self.solver.attempts if thorough else 1
        for attempt in range(first_attempt, attempts):
            step = f"attempt {attempt + 1} at a candidate"
            with may_fail(step, ConvergenceError, TooLarge):
                twins = self.solver.solve_once(riggings, attempt, thorough)
                if any(same_solution(twins[0], known) for known in self.solutions):
                    log_failure(step, "another candidate has reached the same solution")
                    continue
                for solution in twins:
                    if self.momentum in (None, solution.momentum):
                        bisect.insort(self.solutions, solution, key=sort_key)
                return twins[0]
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
                        self.solver.confirm_by_mirror_image(solution)
                        checked.add(riggings)
                    except ConvergenceError as error:
                        log_failure(f"confirming {solution.label}", error)
                        chosen[place] = self.solver.solve(riggings)
                advance()
        return sorted(chosen, key=sort_key)


class SearchByEstimate(Search):
    """For a chain with SU(2) symmetry, whose energies those of the exact strings are close to."""

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._put_off: list[_Unsolved] = []  # above the cutoff, and lost in their one quick attempt
        self._tried: set[Riggings] = set()
        self._errors: list[float] = []  # the true energy less the estimate

    def cutoff(self, widening: int) -> float:
        """It allows for the most by which an estimate has been too high, and as much again as their errors spread."""
        if len(self.solutions) < self.count:
            return math.inf
        spread = max(self._errors) - min(self._errors)
        return self._last_energy() - min(self._errors) + widening * spread + SAME_LEVEL

    def _try(self, estimate: float, riggings: Riggings, *, needed: bool) -> None:
        """Solve a candidate. One above the cutoff gets a quick attempt, and more only once that rises above it."""
        self._tried |= self.solver.twins(riggings)
        solution = self._solve(riggings, thorough=needed)
        if solution is not None:
            self._errors.append(solution.float_energy - estimate)
        elif needed:
            self._lost.append(_Unsolved(estimate, riggings))
        else:
            self._put_off.append(_Unsolved(estimate, riggings))

    def run(self, widening: int) -> None:
        """Solve candidates until the next ones are past the cutoff, and enough have been solved in vain."""
        in_vain = 0
        with task("candidates solved") as advance:
            for candidate in self._candidates:
                estimate, riggings = candidate
                needed = estimate <= self.cutoff(widening)
                if not needed and in_vain >= widening * _SOLVED_IN_VAIN:
                    self._put_back(candidate)
                    break
                if riggings is None or riggings in self._tried:
                    continue
                before = self.solutions[: self.count]
                self._try(estimate, riggings, needed=needed)
                if len(before) == self.count and before[-1] is self.solutions[self.count - 1]:
                    in_vain += 1
                advance()
            while self._put_off and self._put_off[0].estimate <= self.cutoff(widening):
                self._try(*self._put_off.pop(0), needed=True)


class SearchByRank(Search):
    """For any other chain. There low levels stay low, but in another order, so only an estimate's rank counts.

    Fields, and a ferromagnet's binding, also bring down levels that lie high on the SU(2) chain. Those are proposed by
    `_far_candidates`, and the search then goes downhill in the true energy.
    """

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._landscape = Landscape(solver, momentum)
        self._estimates: dict[Riggings, float] = {}
        self._rank_of_last_gain = 0  # how many candidates had been tried when the list last changed
        self._solved: set[Riggings] = set()

    def cutoff(self, widening: int) -> float:
        """Return the estimate at the larger rank of: several times `count`, and twice that of the last success."""
        rank = widening * max(_TRIED_FOR_EACH * self.count, 2 * self._rank_of_last_gain)
        if rank > len(self._estimates):
            return math.inf
        return sorted(self._estimates.values())[rank - 1] + SAME_LEVEL

    def _follow_by_rank(self, widening: int) -> None:
        """Follow the candidates up to the cutoff in doubles."""
        for candidate in self._candidates:
            estimate, riggings = candidate
            if estimate > self.cutoff(widening):
                self._put_back(candidate)
                return
            if riggings is not None:
                self._estimates[riggings] = estimate
                self._landscape.follow([riggings])
                if riggings in self._landscape.lowest(self.count):
                    self._rank_of_last_gain = len(self._estimates)

    def _far_candidates(self, count: int) -> list[Riggings]:
        """Return configurations that may be among the `count` lowest, however high they lie on the SU(2) chain."""
        chain = self.solver.chain
        if chain.delta <= -1:
            return droplets(chain, self.solver.tracked_roots, every=self.momentum is not None)
        if comes_near_a_pole(chain):
            return grown_configurations(chain, self.solver.magnons, count)
        return []

    def run(self, widening: int) -> None:
        """Follow the candidates in doubles, and take the lowest of them to all digits."""
        chain = self.solver.chain
        landscape = self._landscape
        widened_count = widening * self.count
        far = self._far_candidates(widened_count)
        with task("candidates followed") as advance:
            landscape.advance = advance
            landscape.follow(far)
            if chain.has_ends:  # where an end takes a root from the sea, paths come close to each other
                landscape.check(far[: _TRIED_FOR_EACH * self.count])
            if comes_near_a_pole(chain):
                follow_diluted(landscape, widened_count)
            self._follow_by_rank(widening)
            if far or any(chain.fields or ()):
                landscape.descend(widened_count)
                landscape.check(landscape.lowest(self.count))
        self._solve_the_lowest()

    def run_by_rank_alone(self) -> None:
        """Try only the first few by rank. That is for a caller who can check the result."""
        with task("candidates followed") as advance:
            self._landscape.advance = advance
            self._follow_by_rank(widening=1)
        self._solve_the_lowest()

    def _solve_the_lowest(self) -> None:
        """Take to all digits each configuration whose energy in doubles may put it on the list."""
        energies = self._landscape.energies
        with task("solutions") as advance:
            for riggings in sorted(energies, key=energies.__getitem__):
                if energies[riggings] > self._last_energy() - self.solver.energy_offset + ROUGH_ENERGY_ERROR:
                    break
                if riggings in self._solved:
                    continue
                self._solved.add(riggings)
                first_attempt = self._landscape.trusted_attempts.get(riggings, 0)
                if self._solve(riggings, thorough=True, first_attempt=first_attempt) is None:
                    # One that was not reached by its rank has no estimate, and counts under any cutoff.
                    self._lost.append(_Unsolved(self._estimates.get(riggings, -math.inf), riggings))
                advance()
