"""Lists of solutions: all of a sector, in parallel and with a checkpoint, or the lowest ones."""

import dataclasses
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, whole_number
from bethevqe.io.files import check_target, read_document, reading, write_json
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, solvable_sector
from bethevqe.models.rational import Equations
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import Lost, check_workers, run_jobs
from bethevqe.solver.labels.bijection import format_label, label_of
from bethevqe.solver.labels.routes import CARES, Solver, require_trackable
from bethevqe.solver.solution import (
    Solution,
    Spectrum,
    checked_solution,
    named,
    regular_part,
    roots_key,
    solutions_from_dict,
    sort_key,
)
from bethevqe.solver.strings.configurations import Riggings, all_riggings, mirrored, momentum_of
from bethevqe.solver.strings.lowest import lowest_solutions

DEFAULT_LIMIT = 20_000
MAX_DIGITS = 10_000
MAX_ROOTS = 4096
MAX_WORK = MAX_ROOTS**2 * 100  # k^2 digits
_SITES_PER_SOLUTION = 500  # what the limit allows; each site of each solution costs a path
_CHUNK = 64  # mirror pairs in one job; neighbours share most of their path
_WORTH_WORKERS = 12  # jobs; fewer are done before a worker has started
_SEARCHED_SHARE = 8  # a search for more than 1 in 8 of the solutions takes longer than their list

Job = tuple[Chain, tuple[Riggings, ...], int, int]


def solvable(sector: Sector, digits: int) -> int:
    """Return a valid number of digits, or refuse a sector that is too large at that many."""
    digits = whole_number("digits", digits, 1, MAX_DIGITS)
    if sector.magnons > MAX_ROOTS or sector.magnons**2 * digits > MAX_WORK:
        raise InputError(
            f"the solver takes up to {MAX_ROOTS} roots, and k^2 x digits up to {MAX_WORK:.2e}; "
            f"the sector {sector} at {digits} digits is past that"
        )
    return digits


def checked_momentum(chain: Chain, momentum: int | None) -> int | None:
    """Return a momentum, which may be negative, as one of 0..n-1."""
    if momentum is None:
        return None
    return whole_number("the momentum, in units of 2 pi / n,", momentum, -chain.sites, chain.sites) % chain.sites


def _why_not_listable(chain: Chain, sector: Sector, momentum: int | None, limit: int) -> str | None:
    total = chain.solution_count(sector.magnons)
    if (total if momentum is None else total // chain.sites) > limit:
        share = "" if momentum is None else f", about {count_text(total // chain.sites)} of each momentum"
        return f"the sector {sector} has {count_text(total)} solutions{share}, and the limit is {limit:,}"
    if total * chain.sites > _SITES_PER_SOLUTION * max(limit, DEFAULT_LIMIT):
        weight = total * chain.sites // _SITES_PER_SOLUTION
        return f"the {total:,} solutions of {sector} count as {weight:,} of a short chain, and the limit is {limit:,}"
    return None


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


def _resume(path: PathLike, sector: Sector, digits: int) -> dict[str, Solution]:
    """Return the checkpoint's solutions, by their labels."""
    data = read_document(path, "spectrum")
    with reading(path):
        stored = solutions_from_dict(data)
    assert isinstance(stored, Spectrum)
    if stored.sector != sector:
        raise InputError(f"the checkpoint {path} belongs to the sector {stored.sector}, not to {sector}")
    return {str(old.label): old for old in stored}


def _rechecked(old: Solution, riggings: Riggings, digits: int) -> Solution | None:
    """Return a stored solution if it has enough digits and still passes its check."""
    with suppress(ConvergenceError, ValueError):
        if old.digits >= digits and len(old.roots) == sum(length for length, _ in riggings):
            solution = checked_solution(Equations(old.chain, old.singular), regular_part(old), digits)
            return named(solution, riggings) if solution.momentum == momentum_of(old.chain, riggings) else None
    return None


def _listed(
    chain: Chain,
    sector: Sector,
    momentum: int | None,
    digits: int,
    checkpoint: PathLike | None,
    workers: int | None,
    scheduler: str | None,
) -> Spectrum:
    """Solve every configuration, or those of one momentum."""
    wanted = (r for r in all_riggings(chain, sector.magnons) if momentum in (None, momentum_of(chain, r)))
    labelled = sorted((label_of(chain, riggings), riggings) for riggings in wanted)
    names = {riggings: format_label(label, chain.levels) for label, riggings in labelled}
    kept = _resume(checkpoint, sector, digits) if checkpoint is not None and Path(checkpoint).exists() else {}
    with task("stored solutions checked", len(kept)) as advance:
        found: dict[str, Solution] = {}
        for riggings, name in names.items():
            if name in kept and (solution := _rechecked(kept[name], riggings, digits)):
                found[name] = solution
                advance()
    due, stored, labels = 0.0, len(found), set(names.values())

    def result() -> Spectrum:
        missing = tuple(name for name in names.values() if name not in found)
        expected = chain.solution_count(sector.magnons) if momentum is None else len(names)
        solutions = tuple(sorted(found.values(), key=sort_key))
        return Spectrum(sector, solutions, expected, missing, None, momentum, len(found) == expected)

    def keep() -> None:
        nonlocal due, stored
        if checkpoint is not None and len(found) != stored:
            started, others = time.monotonic(), tuple(old for name, old in kept.items() if name not in labels)
            whole = result()
            if others:  # those of other momenta stay
                count = chain.solution_count(sector.magnons)
                whole = Spectrum(sector, tuple(sorted((*whole, *others), key=sort_key)), count)
            write_json(checkpoint, whole.to_dict())
            due, stored = started + 30 * (time.monotonic() - started), len(found)

    try:
        with task("solutions", len(names), len(found)) as advance:
            for care in range(CARES):
                open_ones: dict[Riggings, None] = {}
                for riggings, name in names.items():
                    if name not in found and mirrored(chain, riggings) not in open_ones:
                        open_ones[riggings] = None
                todo = tuple(open_ones)
                jobs = [(chain, todo[i : i + _CHUNK], digits, care) for i in range(0, len(todo), _CHUNK)]
                here = workers is None and scheduler is None and len(jobs) < _WORTH_WORKERS
                for _, solutions in run_jobs(_solve_chunk, jobs, workers=1 if here else workers, scheduler=scheduler):
                    before = len(found)
                    if not isinstance(solutions, Lost):
                        found.update((str(each.label), each) for each in solutions if each.label in labels)
                    advance(len(found) - before)
                    if time.monotonic() >= due:
                        keep()
                for name in _doubled(found.values()) if jobs or not care else ():  # there is no telling which jumped
                    del found[name]
                    advance(-1)
    finally:
        keep()
    return result()


@stage("solving the Bethe equations")
def solve_all(
    chain: Chain,
    magnons: int | None = None,
    *,
    lowest: int | None = None,
    momentum: int | None = None,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Spectrum:
    """Return all D(k) - D(k-1) physical solutions. Check `.complete`: a lost path does not raise.

    `momentum` keeps those of total momentum 2 pi `momentum` / n. `lowest` keeps the lowest so many, and
    needs no full list; `.certified` then says whether it is proved that none was missed.

    Long lists use all cores, or `workers` of them, or the Dask cluster at `scheduler`. Finished
    solutions are kept in the JSON file `checkpoint`, from which a later call goes on. More than
    `limit` solutions are refused.
    """
    sector, limit = solvable_sector(chain, magnons), whole_number("the limit", limit, 1)
    digits, momentum = solvable(sector, digits), checked_momentum(chain, momentum)
    check_workers(workers, scheduler)
    if checkpoint is not None:
        check_target(checkpoint)
    refusal, advice = (
        _why_not_listable(chain, sector, momentum, limit),
        "Raise it with --limit, or ask for the --lowest",
    )
    if lowest is not None:
        if (lowest := whole_number("the number of lowest solutions", lowest, 1)) > limit:
            raise InputError(f"{lowest:,} solutions were asked for, and the limit is {limit:,}. Raise it with --limit")
        listed = chain.solution_count(sector.magnons) // (1 if momentum is None else chain.sites)
        if refusal or lowest == 1 or lowest * _SEARCHED_SHARE < listed:
            if (found := lowest_solutions(chain, sector, lowest, momentum, digits)) is not None:
                return found
            advice = "The search for the lowest ones came out short, so only the list will do: raise it with --limit"
    if refusal:
        raise InputError(f"{refusal}. {advice}")
    require_trackable(sector)
    whole = _listed(chain, sector, momentum, digits, checkpoint, workers, scheduler)
    if lowest is None:
        return whole
    return dataclasses.replace(
        whole, solutions=whole.solutions[:lowest], expected=min(lowest, whole.expected), lowest=lowest
    )
