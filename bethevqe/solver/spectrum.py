"""All solutions of a sector, in parallel, with a checkpoint."""

import time
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from bethevqe.chain.model import XXX, highest_weight_sector
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, whole_number
from bethevqe.io.files import check_target, read_document, reading, write_json
from bethevqe.io.text import PathLike
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.equations import Equations
from bethevqe.solver.homotopy import Label
from bethevqe.solver.labels import (
    RETRIES,
    all_labels,
    format_label,
    path_count,
    require_trackable,
    solve_label,
)
from bethevqe.solver.solution import (
    Solution,
    Spectrum,
    checked_solution,
    regular_part,
    roots_key,
    solutions_from_dict,
    sort_key,
)

DEFAULT_LIMIT = 20_000
MAX_DIGITS = 10_000
_PATHS_PER_SOLUTION = 20  # what the limit allows on average; long chains with few magnons need more
_CHUNK = 24  # labels in one job; neighbours share most of their path

Job = tuple[XXX, tuple[Label, ...], int, int]


def check_digits(digits: int) -> int:
    """Return a valid number of digits."""
    return whole_number("digits", digits, 1, MAX_DIGITS)


def require_listable(chain: XXX, sector: Sector, limit: int) -> None:
    """Refuse a list that is too long to finish."""
    expected = chain.solution_count(sector.magnons)
    advice = "Raise it with --limit, or ask for one solution with --label"
    if expected > whole_number("the limit", limit, 1):
        raise InputError(
            f"the sector {sector} has {count_text(expected)} solutions, and the limit is {limit:,}. {advice}"
        )
    require_trackable(sector)
    if (paths := path_count(sector)) > _PATHS_PER_SOLUTION * max(limit, DEFAULT_LIMIT):
        raise InputError(
            f"the {expected:,} solutions of {sector} take as long as {paths // _PATHS_PER_SOLUTION:,} of a short "
            f"chain, and the limit is {limit:,}. {advice}"
        )


def _solve_chunk(job: Job) -> list[Solution]:
    chain, labels, digits, care = job
    found = []
    for label in labels:
        try:
            found.append(solve_label(chain, label, digits, care))
        except ConvergenceError:
            continue  # the caller sees that the label is missing
    return found


def _doubled(solutions: Iterable[Solution]) -> list[str]:
    """Return the labels of paths that ended on the same solution as another."""
    groups = defaultdict(list)
    for solution in solutions:
        groups[sort_key(solution)[:2], roots_key(solution)].append(solution.label)
    return [str(label) for labels in groups.values() if len(labels) > 1 for label in labels]


def _resume(path: PathLike, sector: Sector, digits: int) -> list[Solution]:
    """Return the checkpoint's solutions that have enough digits and still pass their check."""
    data = read_document(path, "spectrum")
    with reading(path):
        stored = solutions_from_dict(data)
    assert isinstance(stored, Spectrum)
    if stored.sector != sector:
        raise InputError(f"the checkpoint {path} belongs to the sector {stored.sector}, not to {sector}")
    kept = []
    for old in stored:
        try:
            if old.digits >= digits and len(old.roots) == sector.magnons:
                equations = Equations(old.chain, old.singular)
                kept.append(checked_solution(equations, regular_part(old), digits, old.label))
        except (ConvergenceError, ValueError):
            continue
    return kept


def solve_all(
    chain: XXX,
    magnons: int | None = None,
    *,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Spectrum:
    """Return all D(k) - D(k-1) physical solutions. Check `.complete`: a lost path does not raise.

    Long lists use all cores, or `workers` of them, or the Dask cluster at `scheduler`. Finished
    solutions are kept in the JSON file `checkpoint`, from which a later call goes on. More than
    `limit` solutions are refused.
    """
    sector, digits = highest_weight_sector(chain, magnons), check_digits(digits)
    require_listable(chain, sector, limit)
    labels = {format_label(label, chain.levels): label for label in all_labels(sector)}
    found: dict[str, Solution] = {}
    if checkpoint is not None:
        check_target(checkpoint)
        if Path(checkpoint).exists():
            found = {str(old.label): old for old in _resume(checkpoint, sector, digits) if old.label in labels}
    due, stored = 0.0, len(found)

    def result() -> Spectrum:
        missing = tuple(name for name in labels if name not in found)
        return Spectrum(
            sector, tuple(sorted(found.values(), key=sort_key)), chain.solution_count(sector.magnons), missing
        )

    def keep() -> None:
        nonlocal due, stored
        if checkpoint is not None and len(found) != stored:
            started = time.monotonic()
            write_json(checkpoint, result().to_dict())
            due, stored = started + 30 * (time.monotonic() - started), len(found)

    try:
        with task("solutions", len(labels), len(found)) as advance:
            for care in range(RETRIES + 1):
                wanted = [label for name, label in labels.items() if name not in found]
                jobs = [(chain, tuple(wanted[i : i + _CHUNK]), digits, care) for i in range(0, len(wanted), _CHUNK)]
                in_process = workers is None and scheduler is None and len(jobs) <= 2  # quicker than starting workers
                for _, solutions in run_jobs(
                    _solve_chunk, jobs, workers=1 if in_process else workers, scheduler=scheduler
                ):
                    if not isinstance(solutions, Lost):
                        found.update((str(solution.label), solution) for solution in solutions)
                        advance(len(solutions))
                    if time.monotonic() >= due:
                        keep()
                for name in _doubled(found.values()):  # there is no telling which of them jumped
                    del found[name]
                    advance(-1)
    finally:
        keep()
    return result()
