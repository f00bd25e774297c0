"""A best-first search for the states that carry a sum rule, after Caux's ABACUS (J. Math. Phys. 50, 095214).

It goes in rounds. Each solves the states that wait, and then *follows* the heaviest so far: their neighbours wait for
the next round. A family's heaviest state is always followed, so that each climbs to its own peak. As the weights fall,
the families next to the known ones are opened.

The rounds depend on the weights alone, and not on the workers or on a checkpoint.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.workers import Lost
from bethevqe.solver.solution import Solution
from bethevqe.structure_factor.saturation import Tally
from bethevqe.structure_factor.scan.checkpoint import ScanCheckpoint
from bethevqe.structure_factor.scan.contents import StringContent, neighbouring_contents
from bethevqe.structure_factor.scan.distinct import DistinctLines
from bethevqe.structure_factor.scan.families import Family, QuantumNumbers, read_strings
from bethevqe.structure_factor.scan.solving import LinesOfNumbers, LineSolver
from bethevqe.structure_factor.scan.weights import MOMENTUM
from bethevqe.structure_factor.transfer import momentum_transfer

# A state's priority is its weight, as a rule.
_TOP_PRIORITY = 10.0  # of the first families, above that of any weight
_NEGLIGIBLE = 1e-15  # a weight below the rounding of the sum rule, which says nothing of the neighbours
_NO_WEIGHT = _NEGLIGIBLE**2  # the square of an amplitude's rounding error
# A state without weight, as by a symmetry, may lie between heavy ones. It keeps this share of its finder's priority.
_PASSED_ON = 0.03

# The states that a round follows. Large rounds keep the workers busy, and small ones keep the search best first.
_ROUND_SHARE = 0.03  # of those solved so far
_SMALLEST_ROUND = 64
_LARGEST_ROUND = 20_000
_PRIORITY_SPREAD = 20  # the most that the priorities of one round differ by

# A job must outweigh the cost of sending it, and yet leave work for the other workers.
_SHORTEST_JOB_SECONDS = 1e-3
_LONGEST_JOB_SECONDS = 0.5

_OPEN_NEIGHBOURS = -1  # in the queue, in place of a state: open the families next to this one

# A scan makes millions of these two, so they are plain tuples.
_Waiting = tuple[int, float]  # a state, and the priority of the one that proposed it
_QueueEntry = tuple[float, int, int]  # minus the priority, the index of the family, and the state


class Job(NamedTuple):
    """Rows of quantum numbers, and what gives their lines."""

    numbers: np.ndarray
    lines_of: LinesOfNumbers


# What `compiled_jobs` yields: run(function, jobs, seconds for all of them).
RunJobs = Callable[[Callable[[Job], np.ndarray], Sequence[Job], float], list[np.ndarray | Lost]]


def _do_job(job: Job) -> np.ndarray:
    return job.lines_of(job.numbers)


@dataclass
class _OpenFamily:
    """A family, and how far the search has come in it."""

    family: Family
    share: float  # of the highest weight's form factor that counts
    priority: float  # with which it was opened
    proposed: set[int] = field(default_factory=set)
    heaviest_state: int = 0
    heaviest_weight: float = 0.0


class _Batch(NamedTuple):
    """One family's part of a round."""

    family_index: int
    waiting: list[_Waiting]
    lines: np.ndarray  # a row for each of them; the checkpoint has filled in those that it has
    unsolved_rows: list[int]
    unsolved_states: list[int]
    jobs: list[Job]


class Scan:
    """The search from one solution.

    Args:
        solution: The state that the operator acts on.
        added: The magnons that the operator adds.
        shares: By the roots that a state has more than the solution: the share of its form factor that counts.
        tally: Each line that is found goes into it.
        checkpoint: The states that were solved before.

    Attributes:
        lines: The lines so far.
        states: The number of states solved, or read from the checkpoint.

    Raises:
        ConvergenceError: If the search cannot start from this solution.
    """

    def __init__(
        self, solution: Solution, added: int, shares: Mapping[int, float], tally: Tally, checkpoint: ScanCheckpoint
    ) -> None:
        self.lines = DistinctLines(tally)
        self.states = 0
        self._solution = solution
        self._chain = solution.chain
        self._added = added
        self._shares = shares
        self._tally = tally
        self._checkpoint = checkpoint
        self._solver = LineSolver(solution)
        reference = self._solver.reference
        if self._solver.is_continued:
            checkpoint.name_states_at(reference.delta)

        self._families: list[_OpenFamily] = []
        self._tried_contents: set[StringContent] = set()
        self._queue: list[_QueueEntry] = []  # a heap of the solved states that are yet to be followed
        self._waiting: dict[int, list[_Waiting]] = defaultdict(list)  # to be solved, by the index of their family

        content, numbers = read_strings(reference, self._solver.reference_roots)
        for more_roots in shares:
            if more_roots == 0:
                self._open([content], numbers, _TOP_PRIORITY)
            self._open(neighbouring_contents(reference, content, more_roots), numbers, _TOP_PRIORITY)

    def until(self, saturation: float, max_states: int, run: RunJobs, report: Callable[[float], None]) -> None:
        """Go on until the lines have this saturation, or so many states have been solved, or none is left to try.

        `report` gets the saturation after each round.
        """
        try:
            while True:
                self._solve_waiting(run, max_states)
                report(self._tally.saturation)
                self._checkpoint.write_if_due()
                if self._tally.saturation >= saturation or self.states >= max_states or not self._queue:
                    return
                self._follow_heaviest()
        finally:
            self._checkpoint.write()

    # Choosing states.

    def _open(self, contents: Iterable[StringContent], like: QuantumNumbers, priority: float) -> None:
        """Open the new families among these, each with its states that are most like a known one."""
        for content in contents:
            if content in self._tried_contents:
                continue
            self._tried_contents.add(content)
            family = Family(self._solver.reference, content)
            if family.has_states:
                share = self._shares[family.root_count - len(self._solution.roots)]
                self._families.append(_OpenFamily(family, share, priority))
                self._propose(len(self._families) - 1, family.seeds(like), priority)

    def _propose(self, family_index: int, states: Iterable[int], priority: float) -> None:
        """Let the new ones among some states wait for the next round."""
        family = self._families[family_index].family
        proposed = self._families[family_index].proposed
        waiting = self._waiting[family_index]
        for state in family.principal([state for state in states if state not in proposed]):
            if state not in proposed:
                proposed.add(state)
                waiting.append((state, priority))
                if self._solver.has_mirror_symmetry:
                    proposed.add(family.mirrored(state))

    def _follow_heaviest(self) -> None:
        """Propose the neighbours of the first states in the queue."""
        queue = self._queue
        least_priority = -queue[0][0] / _PRIORITY_SPREAD
        round_size = min(max(int(_ROUND_SHARE * self.states), _SMALLEST_ROUND), _LARGEST_ROUND)
        for _ in range(round_size):
            if not queue or -queue[0][0] < least_priority:
                break
            minus_priority, family_index, state = heapq.heappop(queue)
            opened = self._families[family_index]
            family = opened.family
            if state == _OPEN_NEIGHBOURS:
                (numbers,) = family.numbers([opened.heaviest_state])
                contents = neighbouring_contents(self._solver.reference, family.content, 0)
                self._open(contents, family.by_kind(numbers), -minus_priority)
            else:
                self._propose(family_index, family.neighbours(state), -minus_priority)

    # Solving them.

    def _solve_waiting(self, run: RunJobs, max_states: int) -> None:
        """Solve and record the states that wait, as far as `max_states` allows."""
        batches = []
        for family_index, waiting in self._waiting.items():
            # Sorted states are alike, so that each is a good start for the next.
            taken = sorted(waiting[: max_states - self.states])
            self.states += len(taken)
            batches.append(self._batch(family_index, taken))
        self._waiting.clear()

        jobs = [job for batch in batches for job in batch.jobs]
        seconds = self._solver.seconds_per_state * sum(len(job.numbers) for job in jobs)
        results = iter(run(_do_job, jobs, seconds))
        for batch in batches:
            if batch.jobs:
                self._fill_in(batch, list(itertools.islice(results, len(batch.jobs))))
            self._record(batch)

    def _batch(self, family_index: int, waiting: list[_Waiting]) -> _Batch:
        """Look some states up in the checkpoint, and make jobs of the rest."""
        family = self._families[family_index].family
        states = [state for state, _ in waiting]
        lines, unsolved_rows = self._checkpoint.recall(family, states)
        unsolved = [states[row] for row in unsolved_rows]

        # The square root balances the number of jobs against their length. It must not depend on the workers, since a
        # state starts from the one before it in its job.
        seconds = self._solver.seconds_per_state
        size = min(math.isqrt(4 * len(unsolved)), int(_LONGEST_JOB_SECONDS / seconds))
        size = max(size, int(_SHORTEST_JOB_SECONDS / seconds), 1)
        numbers = family.numbers(unsolved)
        lines_of = self._solver.for_family(family)
        jobs = [Job(numbers[first : first + size], lines_of) for first in range(0, len(unsolved), size)]
        return _Batch(family_index, waiting, lines, unsolved_rows, unsolved, jobs)

    def _fill_in(self, batch: _Batch, results: list[np.ndarray | Lost]) -> None:
        """Put the results of a batch's jobs into its lines, and into the checkpoint."""
        parts = [result for result in results if not isinstance(result, Lost)]
        if len(parts) < len(results):
            raise ConvergenceError(Lost().reason)
        family = self._families[batch.family_index].family
        solved = np.concatenate(parts)
        # The kernels count q from the principal twist, and the chain from its own.
        solved[:, MOMENTUM] = (solved[:, MOMENTUM] - family.root_count * self._chain.twist_turns) % self._chain.sites
        batch.lines[batch.unsolved_rows] = solved
        self._checkpoint.add(family, batch.unsolved_states, solved)

    def _record(self, batch: _Batch) -> None:
        """Keep the lines of a batch, and queue its states to be followed. A weight of NaN passes no comparison."""
        opened = self._families[batch.family_index]
        root_count = opened.family.root_count
        slots = opened.family.slots
        more_roots = root_count - len(self._solution.roots)
        n = self._chain.sites
        initial_momentum = self._solution.momentum or 0
        m_of_zero = momentum_transfer(self._solution, 0, lowerings=self._added - more_roots)  # the m of q = 0

        for (state, finders_priority), line in zip(batch.waiting, batch.lines.tolist(), strict=True):
            momentum, omega, form_factor, mark, mirror_mark = line
            weight = form_factor * opened.share
            if more_roots == 0 and momentum == initial_momentum:
                weight = 0.0  # S^z between two states of one momentum is 0, or the line of the solution with itself
            if weight > _NO_WEIGHT:
                self.lines.add((m_of_zero + int(momentum)) % n, omega, weight, mark, (slots, state))
                if self._solver.has_mirror_symmetry:
                    mirrored = self._chain.mirrored_momentum(root_count, int(momentum))
                    image = (slots, opened.family.mirrored(state))
                    self.lines.add((m_of_zero + mirrored) % n, omega, weight, mirror_mark, image)

            priority = weight if weight > _NEGLIGIBLE else min(finders_priority, 1) * _PASSED_ON
            if weight > max(opened.heaviest_weight, _NEGLIGIBLE):
                opened.heaviest_state = state
                opened.heaviest_weight = weight
                priority = max(weight, opened.priority)
                # Another pair of holes shares its weight among about n^2 times the states.
                heapq.heappush(self._queue, (-weight / n**2, batch.family_index, _OPEN_NEIGHBOURS))
            if priority >= _NEGLIGIBLE:
                heapq.heappush(self._queue, (-priority, batch.family_index, state))
