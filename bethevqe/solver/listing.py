"""All solutions of a sector, or of one momentum: one for each configuration.

A list is made in rounds, one for each attempt of the `Solver`. A round takes the labels that are still missing: those
whose paths were lost, and those whose paths ended on the solution of another. What no round reaches is taken from the
transfer matrix's eigenvectors, where the sector is small enough.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from bethevqe.equations.findroot import list_of
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.checks import rechecked
from bethevqe.solver.solution import Solution, Spectrum, identity, same_solution, sort_key
from bethevqe.solver.xxz.counting import solutions_of_momentum
from bethevqe.solver.xxz.labels.bijection import format_label, label_of
from bethevqe.solver.xxz.names import all_names, momentum_by_name, named, own_root_counts
from bethevqe.solver.xxz.solver import CARES, Solver
from bethevqe.solver.xxz.starts import require_trackable
from bethevqe.solver.xxz.strings.configurations import Riggings

_CHUNK = 64  # paths in one job; neighbours share most of theirs
_WORTH_WORKERS = 12  # jobs; fewer are done before a worker has started


class Job(NamedTuple):
    """Some configurations for a worker to solve."""

    chain: XXZ
    magnons: int
    configurations: tuple[Riggings, ...]
    digits: int
    care: int  # the number of the attempt


def _solve_chunk(job: Job) -> list[Solution]:
    """Return the solutions that a job's paths reach, with their twins."""
    solver = Solver(job.chain, job.magnons, job.digits)
    found = []
    for riggings in job.configurations:
        with suppress(ConvergenceError):  # the caller sees that the label is missing
            found += solver.pair(riggings, job.care)
    return found


def _doubled(solutions: Iterable[Solution]) -> set[str]:
    """Return the labels whose paths ended on the same solution as another."""
    groups = defaultdict(list)
    for solution in solutions:
        groups[identity(solution)].append(solution)
    labels = set()
    for group in groups.values():
        for first, second in itertools.combinations(group, 2):
            if same_solution(first, second):
                labels |= {str(first.label), str(second.label)}
    return labels


def _rechecked(
    stored: Iterable[Solution], wanted: dict[str, Riggings], magnons: int, digits: int
) -> dict[str, Solution]:
    """Return those stored solutions that are wanted, have enough digits and still pass their check."""
    usable = [old for old in stored if old.label in wanted and old.digits >= digits]
    found = {}
    with task("stored solutions checked", len(usable)) as advance:
        for old in usable:
            label = str(old.label)
            riggings = wanted[label]
            with suppress(ConvergenceError, ValueError):  # it is then solved anew
                solution = rechecked(old, digits)
                momentum = momentum_by_name(old.chain, magnons, riggings)
                if len(old.roots) == magnons and solution.momentum == momentum:
                    found[label] = named(solution, riggings)
            advance()
    return found


def _one_of_each_pair(solver: Solver, configurations: Iterable[Riggings]) -> tuple[Riggings, ...]:
    """Leave out each configuration whose twin came before it, since one path gives both."""
    chosen: dict[Riggings, None] = {}  # a set that keeps its order
    for riggings in configurations:
        if not any(twin in chosen for twin in solver.twins(riggings)):
            chosen[riggings] = None
    return tuple(chosen)


def _from_eigenvectors(
    solver: Solver, found: Sequence[Solution], lost: dict[str, Riggings], total: int
) -> dict[str, Solution]:
    """Return solutions for the levels that no path reached. Within a momentum they take the lost names in order."""
    from bethevqe.solver.xxz.transfer.eigenvectors import unreached_solutions

    chain = solver.chain
    unused = {label: momentum_by_name(chain, solver.magnons, riggings) for label, riggings in lost.items()}
    recovered = {}
    with suppress(InputError):  # the sector does not fit
        for solution in unreached_solutions(chain, solver.magnons, found, set(unused.values()), total, solver.digits):
            label = next((label for label, momentum in unused.items() if momentum == solution.momentum), None)
            if label is not None:
                recovered[label] = named(solution, lost[label])
                del unused[label]
    return recovered


class _List:
    """A list while it is made.

    Attributes:
        wanted: The configuration of each label, in the order of the labels.
        found: The solution of each label that has one so far.
    """

    def __init__(self, solver: Solver, sector: Sector, momentum: int | None, checkpoint: Checkpoint) -> None:
        chain = solver.chain
        magnons = sector.magnons
        self._solver = solver
        self._sector = sector
        self._momentum = momentum
        self._checkpoint = checkpoint

        labels = sorted((label_of(chain, riggings), riggings) for riggings in all_names(chain, magnons, momentum))
        self.wanted = {format_label(label, chain.levels): riggings for label, riggings in labels}
        self.found = _rechecked(checkpoint.stored, self.wanted, magnons, solver.digits)
        self._recovered = 0

        self._total = chain.solution_count(magnons)
        self._expected = self._total if momentum is None else solutions_of_momentum(chain, magnons, momentum)
        # The checkpoint may also hold solutions of other momenta, and some without a label: format 2 first held no
        # labels off the XXX ring.
        unwanted = (old for old in checkpoint.stored if old.label not in self.wanted)
        self._other_stored = [old for old in unwanted if momentum is not None or not old.label]

    def missing(self) -> dict[str, Riggings]:
        """Return the labels that have no solution yet, with their configurations."""
        return {label: riggings for label, riggings in self.wanted.items() if label not in self.found}

    def run_round(self, care: int, places: dict[str, Any], advance: Callable[[int], None]) -> None:
        """Make one attempt at each missing label. `advance` is told each change of the number found."""
        solver = self._solver
        todo = _one_of_each_pair(solver, self.missing().values())
        chunks = (todo[first : first + _CHUNK] for first in range(0, len(todo), _CHUNK))
        jobs = [Job(solver.chain, solver.magnons, chunk, solver.digits, care) for chunk in chunks]
        if not any(places.values()) and len(jobs) < _WORTH_WORKERS:
            places = {"workers": 1}

        for _, solutions in run_jobs(_solve_chunk, jobs, **places):
            before = len(self.found)
            if not isinstance(solutions, Lost):
                self.found.update((str(each.label), each) for each in solutions if each.label in self.wanted)
            advance(len(self.found) - before)
            self._checkpoint.keep(self.to_store)

        if not jobs and care > 0:
            return  # nothing is new; the first round also looks for doubles among the stored solutions
        for label in _doubled(self.found.values()):
            # Of two paths of roots, there is no telling which jumped. One of the transfer matrix yields to the roots'.
            if care < CARES or self.wanted[label] in todo:
                del self.found[label]
                advance(-1)

    def recover_missing(self) -> None:
        """Give the labels whose paths were all lost the solutions that the eigenvectors leave over."""
        recovered = _from_eigenvectors(self._solver, self.result().solutions, self.missing(), self._total)
        self._recovered = len(recovered)
        self.found |= recovered

    def result(self) -> Spectrum:
        """Return the list as it is now."""
        return Spectrum(
            self._sector,
            solutions=tuple(sorted(self.found.values(), key=sort_key)),
            expected=self._expected,
            missing=tuple(self.missing()),
            momentum=self._momentum,
            certified=len(self.found) == self._expected,
            chain=self._solver.chain,
            from_eigenvectors=self._recovered,
        )

    def to_store(self) -> Spectrum:
        """Return what the checkpoint is to hold: the list, and each other stored solution until a path reaches it."""
        if not self._other_stored or len(self.found) >= self._total:
            return self.result()
        reached = {sort_key(solution) for solution in self.found.values()}
        kept = [old for old in self._other_stored if sort_key(old) not in reached]
        if not kept:
            return self.result()
        solutions = tuple(sorted([*self.found.values(), *kept], key=sort_key))
        return Spectrum(self._sector, solutions, self._total, chain=self._solver.chain)


def labelled_list(
    chain: XXZ, sector: Sector, momentum: int | None, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Solve every configuration, or those of one momentum. `places` are the workers and scheduler of `run_jobs`."""
    solver = Solver(chain, sector.magnons, digits)
    most_roots = max(own_root_counts(chain, sector.magnons))
    require_trackable(chain.sector(most_roots))
    listing = _List(solver, sector, momentum, checkpoint)
    count = len(listing.wanted)
    try:
        with task("solutions", count, len(listing.found)) as advance, list_of(count):
            for care in range(solver.tries):
                listing.run_round(care, places, advance)
        if len(listing.found) < count and not chain.is_xxx_ring:
            listing.recover_missing()
    finally:
        checkpoint.keep(listing.to_store, last=True)
    return listing.result()
