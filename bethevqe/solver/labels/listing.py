"""All solutions of a sector of the XXX ring, or of one momentum: one for each configuration."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError
from bethevqe.models.rational import Equations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.labels.bijection import format_label, label_of
from bethevqe.solver.labels.checks import checked_solution, named, regular_part
from bethevqe.solver.labels.routes import CARES, Solver, require_trackable
from bethevqe.solver.solution import Solution, Spectrum, roots_key, sort_key
from bethevqe.solver.strings.configurations import Riggings, all_riggings, content_of, mirrored, momentum_of

_CHUNK = 64  # mirror pairs in one job; neighbours share most of their path
_WORTH_WORKERS = 12  # jobs; fewer are done before a worker has started

Job = tuple[XXZ, tuple[Riggings, ...], int, int]


def _solve_chunk(job: Job) -> list[Solution]:
    chain, configurations, digits, care = job
    solver, found = Solver(chain, digits), []
    for riggings in configurations:
        with suppress(ConvergenceError):  # the caller sees that the label is missing
            found += solver.pair(riggings, care)
    return found


def _doubled(solutions: Iterable[Solution]) -> list[str]:
    """Return the labels of paths that ended on the same solution as another."""
    groups = defaultdict(list)
    for solution in solutions:
        groups[solution.momentum, roots_key(solution)].append(solution.label)
    return [str(label) for labels in groups.values() if len(labels) > 1 for label in labels]


def _rechecked(stored: Iterable[Solution], wanted: dict[str, Riggings], digits: int) -> dict[str, Solution]:
    """Return those stored solutions that are wanted, have enough digits and still pass their check."""
    found, usable = {}, [old for old in stored if old.label in wanted and old.digits >= digits]
    with task("stored solutions checked", len(usable)) as advance:
        for old in usable:
            riggings = wanted[str(old.label)]
            with suppress(ConvergenceError, ValueError):
                solution = checked_solution(Equations(old.chain, old.singular), regular_part(old), digits)
                if (len(old.roots), solution.momentum) == (sum(content_of(riggings)), momentum_of(old.chain, riggings)):
                    found[str(old.label)] = named(solution, riggings)
            advance()
    return found


def _one_of_each_pair(chain: XXZ, configurations: Iterable[Riggings]) -> tuple[Riggings, ...]:
    chosen: dict[Riggings, None] = {}
    for riggings in configurations:
        if mirrored(chain, riggings) not in chosen:
            chosen[riggings] = None
    return tuple(chosen)


def labelled_list(
    chain: XXZ, sector: Sector, momentum: int | None, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Solve every configuration, or those of one momentum. `places` are the workers and scheduler of `run_jobs`."""
    require_trackable(sector)
    chosen = (r for r in all_riggings(chain, sector.magnons) if momentum in (None, momentum_of(chain, r)))
    wanted = {format_label(label, chain.levels): r for label, r in sorted((label_of(chain, r), r) for r in chosen)}
    found, total = _rechecked(checkpoint.stored, wanted, digits), chain.solution_count(sector.magnons)
    others = [old for old in checkpoint.stored if old.label not in wanted and momentum is not None]

    def result() -> Spectrum:
        solutions, missing = sorted(found.values(), key=sort_key), tuple(name for name in wanted if name not in found)
        expected = total if momentum is None else len(wanted)
        return Spectrum(sector, tuple(solutions), expected, missing, None, momentum, len(found) == expected, chain)

    def to_keep() -> Spectrum:
        return Spectrum(sector, tuple(sorted([*found.values(), *others], key=sort_key)), total) if others else result()

    try:
        with task("solutions", len(wanted), len(found)) as advance:
            for care in range(CARES):
                todo = _one_of_each_pair(chain, (riggings for name, riggings in wanted.items() if name not in found))
                jobs = [(chain, todo[i : i + _CHUNK], digits, care) for i in range(0, len(todo), _CHUNK)]
                here = not any(places.values()) and len(jobs) < _WORTH_WORKERS
                options: dict[str, Any] = {"workers": 1} if here else places
                for _, solutions in run_jobs(_solve_chunk, jobs, **options):
                    before = len(found)
                    if not isinstance(solutions, Lost):
                        found.update((str(each.label), each) for each in solutions if each.label in wanted)
                    advance(len(found) - before)
                    checkpoint.keep(to_keep)
                for name in _doubled(found.values()) if jobs or not care else ():  # there is no telling which jumped
                    del found[name]
                    advance(-1)
    finally:
        checkpoint.keep(to_keep, last=True)
    return result()
