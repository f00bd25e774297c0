"""The search for the lowest solutions: which candidates are followed, and when to stop.

A *candidate* is a configuration. Its *estimate* is its energy as exact strings on the SU(2) chain, with the opposite
sign for delta <= -1. Candidates come by rising estimate (candidates.py), and a candidate's *rank* is its number in that
order. The *cutoff* is the estimate above which a candidate is assumed not to be among the lowest `count` solutions.

`SearchByEstimate` sets the cutoff from the errors of the estimates, and `SearchByRank` from a number of candidates.
Either can be run again with a larger `widening`, which multiplies its margins. It then goes on from where it stopped.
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
_SOLVED_IN_VAIN = 3  # a search by estimate ends only after so many candidates have left the lowest solutions unchanged
_TRIED_FOR_EACH = 4  # a search by rank follows at least so many candidates for each solution that is asked for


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
        """Return the estimate above which a candidate is assumed not to be among the lowest `count`."""

    @abstractmethod
    def run(self, widening: int) -> None:
        """Solve the candidates that may be among the lowest `count`, and add them to `solutions`."""

    def lost(self, widening: int) -> list[Riggings]:
        """Return the candidates up to the cutoff whose path was lost, or ended on a solution that another one has."""
        return [each.riggings for each in self._lost if each.estimate <= self.cutoff(widening)]

    def _put_back(self, candidate: Candidate) -> None:
        self._candidates = itertools.chain([candidate], self._candidates)

    def _last_energy(self) -> float:
        """Return the energy of the `count`-th lowest solution so far; infinity while there are fewer."""
        if len(self.solutions) < self.count:
            return math.inf
        return self.solutions[self.count - 1].float_energy

    def _solve(self, riggings: Riggings, *, thorough: bool, first_attempt: int = 0) -> Solution | None:
        """Solve a configuration, and add it and its mirror image to `solutions`. Return None if that fails.

        If `thorough`, it gets every attempt from `first_attempt` on. Otherwise it gets one, with no slow refining.
        """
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
        """Return the lowest `count` solutions.

        On the XXX ring each is checked by the path of its mirror image, and is solved anew if the two disagree.
        """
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
    """The search on a chain with SU(2) symmetry, where the estimates are close to the true energies."""

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._put_off: list[_Unsolved] = []  # above the cutoff, and lost in their one quick attempt
        self._tried: set[Riggings] = set()
        self._errors: list[float] = []  # the true energy less the estimate

    def cutoff(self, widening: int) -> float:
        """Return the estimate that a candidate would need to tie with the last wanted solution, plus a margin.

        It assumes the most negative error seen so far. The margin is `widening` times the spread of those errors.
        """
        if len(self.solutions) < self.count:
            return math.inf
        spread = max(self._errors) - min(self._errors)
        return self._last_energy() - min(self._errors) + widening * spread + SAME_LEVEL

    def _try(self, estimate: float, riggings: Riggings, *, needed: bool) -> None:
        """Solve a candidate. It is `needed` if it lies at or below the cutoff.

        Any other gets one quick attempt. If that fails, it is put off, and tried again should the cutoff rise past it.
        """
        self._tried |= self.solver.twins(riggings)
        solution = self._solve(riggings, thorough=needed)
        if solution is not None:
            self._errors.append(solution.float_energy - estimate)
        elif needed:
            self._lost.append(_Unsolved(estimate, riggings))
        else:
            self._put_off.append(_Unsolved(estimate, riggings))

    def run(self, widening: int) -> None:
        """Solve candidates until the next is past the cutoff, and enough have left the lowest solutions unchanged."""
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
    """The search on a chain without SU(2) symmetry.

    There the estimates are not close to the true energies. But low levels of the SU(2) chain stay low, in another
    order, so the first candidates by rank are followed. Their true energies, in doubles, are kept in a `Landscape`.

    Boundary fields, and the binding of magnons in a ferromagnet, also bring down levels of a high rank.
    `_far_candidates` proposes those. The search then follows the neighbours of the lowest configurations, for as long
    as that finds lower ones.
    """

    def __init__(self, solver: Solver, count: int, momentum: int | None) -> None:
        super().__init__(solver, count, momentum)
        self._landscape = Landscape(solver, momentum)
        self._estimates: dict[Riggings, float] = {}
        self._rank_of_last_success = 0  # the rank of the last candidate that entered the lowest `count`
        self._solved: set[Riggings] = set()

    def cutoff(self, widening: int) -> float:
        """Return the estimate of the last rank that is to be followed; infinity until the search has come that far.

        That rank is several times `count`, or twice the rank of the last success if that is more, times `widening`.
        """
        rank = widening * max(_TRIED_FOR_EACH * self.count, 2 * self._rank_of_last_success)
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
                    self._rank_of_last_success = len(self._estimates)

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
            if chain.has_ends:
                # Where an end binds a root of the sea, paths come close and may jump. So these are followed twice.
                landscape.check(far[: _TRIED_FOR_EACH * self.count])
            if comes_near_a_pole(chain):
                follow_diluted(landscape, widened_count)
            self._follow_by_rank(widening)
            if far or any(chain.fields or ()):
                landscape.descend(widened_count)
                landscape.check(landscape.lowest(self.count))
        self._solve_the_lowest()

    def run_by_rank_alone(self) -> None:
        """Run a short search, with no far candidates and no descent. The caller must check its result by Lanczos."""
        with task("candidates followed") as advance:
            self._landscape.advance = advance
            self._follow_by_rank(widening=1)
        self._solve_the_lowest()

    def _solve_the_lowest(self) -> None:
        """Solve to all digits each configuration whose rough energy may put it among the lowest `count`."""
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
                    # A far candidate or a neighbour has no estimate. Minus infinity makes `lost` always report it.
                    self._lost.append(_Unsolved(self._estimates.get(riggings, -math.inf), riggings))
                advance()
