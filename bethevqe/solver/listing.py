"""The one loop that lists the solutions of a sector, for every model.

The model's route gives a start for each solution. The list is then made in rounds, one for each attempt. A round takes
the starts that are still open: those that failed, and those that ended on the solution of another. What no round
reaches is left to the route's last resort. The list is complete, and so certified, once it holds as many different
checked solutions as the route expects.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from bethevqe.equations.findroot import findroot_only_if_short
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.comparing import identity, same_solution, sort_key
from bethevqe.solver.route import Key, Route, Start, Wanted, route_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum


class Workers(NamedTuple):
    """Where a list is solved: in so many processes, or on a Dask cluster. With neither, a long list takes all cores."""

    processes: int | None = None
    scheduler: str | None = None


IN_THIS_PROCESS = Workers(processes=1)


class Job(NamedTuple):
    """Some starts for a worker to solve."""

    chain: Chain
    listed: Wanted
    starts: tuple[tuple[Key, Start], ...]
    attempt: int


def _solve_job(job: Job) -> list[tuple[Key, Solution]]:
    return route_of(job.chain).solve_starts(job.listed, job.starts, job.attempt)


def _pairs_of_equals(found: Mapping[Key, Solution]) -> Iterator[tuple[Key, Key]]:
    """Yield each pair of keys that have one solution, with the one that was found first in front."""
    alike = defaultdict(list)
    for key, solution in found.items():
        alike[identity(solution)].append(key)
    for keys in alike.values():
        for first, second in itertools.combinations(keys, 2):
            if same_solution(found[first], found[second]):
                yield first, second


class _List:
    """A list while it is made.

    Attributes:
        plan: The starts, and the number of solutions that they must give.
        found: The solution of each start that has one so far. They all differ once a round is over.
    """

    def __init__(self, route: Route, listed: Wanted, checkpoint: Checkpoint) -> None:
        self._route = route
        self._listed = listed
        self._checkpoint = checkpoint
        self.plan = route.plan(listed)
        self.found = self._restored()
        self._doubtful: set[Key] = set()  # starts without a label whose solution another has reached too
        self._recovered = 0

        # Keep the stored solutions that this run will not solve, so that rewriting the checkpoint does not lose them.
        # They are those of other momenta, and those of old files that have no label.
        unplanned = (old for old in checkpoint.stored if old.label not in self.plan.starts)
        self._other_stored = [old for old in unplanned if listed.momentum is not None or not old.label]

    def _restored(self) -> dict[Key, Solution]:
        """Return those of the checkpoint's solutions that are wanted, have enough digits and still pass their check."""
        starts = self.plan.starts
        usable = [old for old in self._checkpoint.stored if old.label in starts and old.digits >= self._listed.digits]
        found: dict[Key, Solution] = {}
        with task("stored solutions checked", len(usable)) as advance:
            for old in usable:
                label = str(old.label)
                with may_fail(f"rechecking the stored solution {label}", ConvergenceError, ValueError):
                    if solution := self._route.restored(old, starts[label], self._listed):
                        found[label] = solution
                advance()
        return found

    @property
    def complete(self) -> bool:
        """Whether it holds as many solutions as are expected."""
        return len(self.found) == self.plan.expected

    def _missing(self) -> dict[Key, Start]:
        return {key: start for key, start in self.plan.starts.items() if key not in self.found}

    def run_round(self, attempt: int, workers: Workers, advance: Callable[[int], None]) -> None:
        """Make one attempt at each open start. `advance` is told each change of the number found."""
        route = self._route
        still_open = {
            key: start for key, start in self.plan.starts.items() if key not in self.found or key in self._doubtful
        }
        tried = route.without_twins(self._listed, still_open)
        jobs = self._jobs(tried, attempt)
        if not any(workers) and len(jobs) < route.jobs_worth_workers:
            workers = IN_THIS_PROCESS

        for _, solved in run_jobs(_solve_job, jobs, workers=workers.processes, scheduler=workers.scheduler):
            count_before = len(self.found)
            if isinstance(solved, Lost):  # its starts stay open for the next round
                log_failure("a worker's share of a list", solved)
            else:
                self.found.update((key, solution) for key, solution in solved if key in self.plan.starts)
            advance(len(self.found) - count_before)
            self.write_checkpoint()

        for key in self._to_strike(tried, attempt):
            log_failure(f"attempt {attempt + 1} at {key}", "another start has reached the same solution")
            del self.found[key]
            advance(-1)

    def _jobs(self, starts: Mapping[Key, Start], attempt: int) -> list[Job]:
        entries = tuple(starts.items())
        size = self._route.starts_per_job
        shares = (entries[first : first + size] for first in range(0, len(entries), size))
        return [Job(self._route.chain, self._listed, share, attempt) for share in shares]

    def _to_strike(self, tried: Mapping[Key, Start], attempt: int) -> set[Key]:
        """Return the keys to strike so that no solution is listed twice."""
        pairs = list(_pairs_of_equals(self.found))
        doubled = {key for pair in pairs for key in pair}
        if self._route.has_labels:
            return set(self._route.distrusted(doubled, tried, attempt))
        # Without a label, a solution is right whichever start it came from. So one copy stays, and both are retried.
        self._doubtful = doubled
        return {second for _, second in pairs}

    def recover_missing(self) -> None:
        """Ask the route's last resort for the solutions that every round has missed."""
        recovered = self._route.recovered(self._listed, self.result().solutions, self._missing())
        self._recovered = len(recovered)
        self.found |= recovered

    def result(self) -> Spectrum:
        """Return the list as it is now."""
        missing_labels = tuple(map(str, self._missing())) if self._route.has_labels else ()
        return Spectrum(
            self._listed.sector,
            solutions=tuple(sorted(self.found.values(), key=sort_key)),
            expected=self.plan.expected,
            missing=missing_labels,
            momentum=self._listed.momentum,
            certified=self.complete,
            chain=self._route.chain,
            from_eigenvectors=self._recovered,
        )

    def write_checkpoint(self, *, last: bool = False) -> None:
        """Let the checkpoint keep the list, if its solutions can be told apart by their labels."""
        if self._route.has_labels:
            self._checkpoint.keep(self._to_store, last=last)

    def _to_store(self) -> Spectrum:
        """Return what the checkpoint is to hold: the list, and the other stored solutions that are not yet in it."""
        if not self._other_stored:
            return self.result()
        chain = self._route.chain
        sector = self._listed.sector
        total = chain.solution_count(sector.magnons)
        reached = {sort_key(solution) for solution in self.found.values()}
        others = [old for old in self._other_stored if sort_key(old) not in reached]
        if not others or len(self.found) >= total:
            return self.result()
        solutions = tuple(sorted([*self.found.values(), *others], key=sort_key))
        return Spectrum(sector, solutions, total, chain=chain)


def list_solutions(
    route: Route, listed: Wanted, checkpoint: Checkpoint | None = None, workers: Workers = IN_THIS_PROCESS
) -> Spectrum:
    """Solve each start of a route's plan. `listed` is what the route's `to_list` has returned."""
    if checkpoint is None:
        checkpoint = Checkpoint(None, route.chain, listed.sector)
    listing = _List(route, listed, checkpoint)
    count = len(listing.plan.starts)
    try:
        with task("solutions", count, len(listing.found)) as advance, findroot_only_if_short(count):
            # The first round is made even if the checkpoint holds them all, since it strikes out doubles.
            for attempt in range(listing.plan.attempts):
                listing.run_round(attempt, workers, advance)
                if listing.complete:
                    break
        if not listing.complete:
            listing.recover_missing()
    finally:
        listing.write_checkpoint(last=True)
    return listing.result()
