"""All solutions of a sector, or of one momentum: one for each configuration."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from bethevqe.equations.findroot import list_of
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.checks import rechecked
from bethevqe.solver.labels.bijection import format_label, label_of
from bethevqe.solver.solution import Solution, Spectrum, identity, same_solution, sort_key
from bethevqe.solver.strings.configurations import Riggings
from bethevqe.solver.xxz.names import all_names, momentum_by_name, named, own_root_counts
from bethevqe.solver.xxz.routes import CARES, Solver, require_trackable

_CHUNK = 64  # paths in one job; neighbours share most of theirs
_WORTH_WORKERS = 12  # jobs; fewer are done before a worker has started

Job = tuple[XXZ, int, tuple[Riggings, ...], int, int]


def _solve_chunk(job: Job) -> list[Solution]:
    chain, magnons, configurations, digits, care = job
    solver, found = Solver(chain, magnons, digits), []
    for riggings in configurations:
        with suppress(ConvergenceError):  # the caller sees that the label is missing
            found += solver.pair(riggings, care)
    return found


def _doubled(solutions: Iterable[Solution]) -> set[str]:
    """Return the labels whose paths ended on the same solution as another."""
    groups = defaultdict(list)
    for solution in solutions:
        groups[identity(solution)].append(solution)
    pairs = (pair for group in groups.values() for pair in itertools.combinations(group, 2))
    return {str(each.label) for pair in pairs if same_solution(*pair) for each in pair}


def _rechecked(
    stored: Iterable[Solution], wanted: dict[str, Riggings], magnons: int, digits: int
) -> dict[str, Solution]:
    """Return those stored solutions that are wanted, have enough digits and still pass their check."""
    found, usable = {}, [old for old in stored if old.label in wanted and old.digits >= digits]
    with task("stored solutions checked", len(usable)) as advance:
        for old in usable:
            riggings = wanted[str(old.label)]
            with suppress(ConvergenceError, ValueError):
                solution = rechecked(old, digits)
                if (len(old.roots), solution.momentum) == (magnons, momentum_by_name(old.chain, magnons, riggings)):
                    found[str(old.label)] = named(solution, riggings)
            advance()
    return found


def _one_of_each_pair(solver: Solver, configurations: Iterable[Riggings]) -> tuple[Riggings, ...]:
    chosen: dict[Riggings, None] = {}
    for riggings in configurations:
        if not any(twin in chosen for twin in solver.twins(riggings)):
            chosen[riggings] = None
    return tuple(chosen)


def _from_eigenvectors(
    solver: Solver, found: Sequence[Solution], lost: dict[str, Riggings], total: int
) -> dict[str, Solution]:
    """Return solutions for the levels that no path reached. Within a momentum they take the lost names in order."""
    from bethevqe.solver.transfer.eigenvectors import unreached_solutions

    chain, magnons, result = solver.chain, solver.magnons, {}
    momenta = {label: momentum_by_name(chain, magnons, riggings) for label, riggings in lost.items()}
    with suppress(InputError):  # the sector does not fit
        for solution in unreached_solutions(chain, magnons, found, set(momenta.values()), total, solver.digits):
            if label := next((label for label, own in momenta.items() if own == solution.momentum), None):
                result[label] = named(solution, lost[label])
                del momenta[label]
    return result


def _block_dimension(chain: XXZ, magnons: int, momentum: int) -> int:
    """Return the states of a momentum, (1/n) sum_{d | n, k} c_d(q) D(n/d, k/d), with Ramanujan's sums c_d.

    The translations of order d leave those ditstrings as they are that repeat d times (Burnside's lemma).
    """
    if magnons < 0:
        return 0
    total = 0
    for order in range(1, chain.sites + 1):
        if chain.sites % order == 0 and magnons % order == 0:
            characters = (math.cos(math.tau * j * momentum / order) for j in range(order) if math.gcd(j, order) == 1)
            one_site = order == chain.sites
            repeating = 1 if one_site else Sector(chain.sites // order, magnons // order, chain.spin).dimension
            total += round(sum(characters)) * repeating
    return total // chain.sites


def solutions_of_momentum(chain: XXZ, magnons: int, momentum: int) -> int:
    """Return how many solutions of a ring's sector have a momentum, by counting states and not names."""
    if not chain.su2:
        return _block_dimension(chain, magnons, momentum)
    untwisted = chain.principal_momentum(magnons, momentum)
    return _block_dimension(chain, magnons, untwisted) - _block_dimension(chain, magnons - 1, untwisted)


def labelled_list(
    chain: XXZ, sector: Sector, momentum: int | None, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Solve every configuration, or those of one momentum. `places` are the workers and scheduler of `run_jobs`."""
    magnons, solver = sector.magnons, Solver(chain, sector.magnons, digits)
    require_trackable(chain.sector(max(own_root_counts(chain, magnons))))
    labels = sorted((label_of(chain, riggings), riggings) for riggings in all_names(chain, magnons, momentum))
    wanted = {format_label(label, chain.levels): riggings for label, riggings in labels}
    found, total = _rechecked(checkpoint.stored, wanted, magnons, digits), chain.solution_count(magnons)
    others = [old for old in checkpoint.stored if old.label not in wanted and (momentum is not None or not old.label)]
    expected = total if momentum is None else solutions_of_momentum(chain, magnons, momentum)
    recovered: dict[str, Solution] = {}

    def result() -> Spectrum:
        solutions, missing = sorted(found.values(), key=sort_key), tuple(name for name in wanted if name not in found)
        complete = len(found) == expected
        return Spectrum(sector, tuple(solutions), expected, missing, None, momentum, complete, chain, len(recovered))

    def to_keep() -> Spectrum:
        # Format 2 first held no labels off the XXX ring. Such a solution stays until its path has been run.
        reached = {sort_key(solution) for solution in found.values()} if others else set()
        kept = [old for old in others if sort_key(old) not in reached and len(found) < total]
        solutions = tuple(sorted([*found.values(), *kept], key=sort_key))
        return Spectrum(sector, solutions, total, chain=chain) if kept else result()

    try:
        with task("solutions", len(wanted), len(found)) as advance, list_of(len(wanted)):
            for care in range(solver.tries):
                todo = _one_of_each_pair(solver, (riggings for name, riggings in wanted.items() if name not in found))
                jobs = [(chain, magnons, todo[i : i + _CHUNK], digits, care) for i in range(0, len(todo), _CHUNK)]
                here = not any(places.values()) and len(jobs) < _WORTH_WORKERS
                options: dict[str, Any] = {"workers": 1} if here else places
                for _, solutions in run_jobs(_solve_chunk, jobs, **options):
                    before = len(found)
                    if not isinstance(solutions, Lost):
                        found.update((str(each.label), each) for each in solutions if each.label in wanted)
                    advance(len(found) - before)
                    checkpoint.keep(to_keep)
                for name in _doubled(found.values()) if jobs or not care else ():
                    if care < CARES or wanted[name] in todo:  # of two paths of roots, there is no telling which jumped
                        del found[name]
                        advance(-1)
        if len(found) < len(wanted) and not chain.is_xxx_ring:
            lost = {name: riggings for name, riggings in wanted.items() if name not in found}
            recovered = _from_eigenvectors(solver, result().solutions, lost, total)
            found |= recovered
    finally:
        checkpoint.keep(to_keep, last=True)
    return result()
