"""The solutions of a `Ring`, which brings its own starts. They share Newton's method and the check with all others."""

import dataclasses
import functools
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import flint
import numpy as np

from bethevqe.bethe.newton import LEAST_DIGITS, converge, converge_in_doubles, extend_loose
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.equations import Equations
from bethevqe.models.ring import Found, Ring
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.checks import checked_solution, functional_solution, rechecked
from bethevqe.solver.matching import NEARBY, root_distance
from bethevqe.solver.refine import NOTHING_NEAR
from bethevqe.solver.solution import Solution, Spectrum, identity, sort_key

_CHUNK, _WORTH_WORKERS, _CARES = 32, 4, 3
_SHORT, _LOOKED_UP = 30, 200  # solutions of a list that gives the lowest, and in which one is looked up
_LANCZOS = 80_000  # D


def _solution(chain: Ring, found: Found, digits: int) -> Solution:
    equations = Equations.of(chain)
    if found.defect is not None:
        solution = functional_solution(equations, found.unknowns, found.defect, digits)
    else:
        try:
            solution = checked_solution(equations, found.unknowns, digits)
        except ConvergenceError:  # they are rough
            solution = checked_solution(equations, converge(equations, found.unknowns, digits, reach=NEARBY), digits)
    return dataclasses.replace(solution, label=found.label)


def _solve_chunk(job: tuple[Ring, Sequence[Any], int, int]) -> list[Solution]:
    (chain, searches, digits, care), solutions = job, []
    for found in chain.found(searches, max(digits, LEAST_DIGITS), care):
        with suppress(ConvergenceError):
            solutions.append(_solution(chain, found, digits))
    return solutions


def ring_list(
    chain: Ring, sector: Sector, lowest: int | None, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Return all solutions of a sector, or at least the `lowest` so many. A search that is a text is a label."""
    searches, found = chain.searches(sector.magnons, lowest), dict[Any, Solution]()
    labels = [each for each in searches if isinstance(each, str)]
    for old in checkpoint.stored:
        with suppress(ConvergenceError, ValueError):
            if old.label in labels and old.digits >= digits and not old.special:
                found[identity(old)] = dataclasses.replace(rechecked(old, digits), label=old.label)

    def result() -> Spectrum:
        solutions, named = tuple(sorted(found.values(), key=sort_key)), {each.label for each in found.values()}
        expected = len(searches) if lowest else chain.solution_count(sector.magnons)
        missing = tuple(label for label in labels if label not in named)
        return Spectrum(sector, solutions, expected, missing, certified=len(solutions) == expected, chain=chain)

    try:
        with task("solutions", len(searches), len(found)) as advance:
            for care in range(_CARES if labels else 1):
                todo = result().missing if labels else searches
                jobs = [(chain, todo[at : at + _CHUNK], digits, care) for at in range(0, len(todo), _CHUNK)]
                options: dict[str, Any] = (
                    places if any(places.values()) or len(jobs) >= _WORTH_WORKERS else {"workers": 1}
                )
                for _, solutions in run_jobs(_solve_chunk, jobs, **options):
                    for each in () if isinstance(solutions, Lost) else solutions:
                        if found.setdefault(identity(each), each) is not each and labels:
                            del found[identity(each)]  # there is no telling which of two paths jumped
                        advance()
                    if labels:
                        checkpoint.keep(result)
    finally:
        if labels:
            checkpoint.keep(result, last=True)
    return result()


@functools.lru_cache(maxsize=4)
def _short_list(chain: Ring, magnons: int, digits: int) -> Spectrum:
    sector = chain.sector(magnons)
    return ring_list(chain, sector, None, digits, Checkpoint(None, chain, sector), {"workers": 1})


def _in_the_list(chain: Ring, roots: np.ndarray, digits: int, within: float) -> Solution | None:
    """Return the solution nearest to some roots, if the list is short and has one `within` that distance."""
    with suppress(InputError):
        if chain.solution_count(len(roots)) <= _LOOKED_UP:
            every = [each for each in _short_list(chain, len(roots), digits) if not each.infinite]
            distances = [root_distance(roots, each.to_numpy(), chain) for each in every]
            if min(distances, default=within) < within:
                return every[int(np.argmin(distances))]
    return None


def by_label(chain: Ring, label: str, digits: int) -> Solution:
    """Return the solution of a label."""
    chain, search = chain.search_for(label)
    for care in range(1, _CARES):
        for solution in _solve_chunk((chain, [search], digits, care)):
            return solution
    raise ConvergenceError(f"the path of {label} was lost")


def _named(solution: Solution) -> Solution:
    chain: Any = solution.chain
    with suppress(InputError, ConvergenceError):
        if (label := chain.likely_label()) and identity(by_label(chain, label, LEAST_DIGITS)) == identity(solution):
            return dataclasses.replace(solution, label=label)
    if chain.has_labels and (listed := _in_the_list(chain, solution.to_numpy(), solution.digits, 1e-8)):
        return dataclasses.replace(solution, label=listed.label)
    return solution


def _in_doubles(chain: Ring, roots: np.ndarray) -> np.ndarray:
    equations = Equations.of(chain)
    with precision(30):
        unknowns = rounded_roots(equations.unknowns([flint.acb(u) for u in roots.tolist()]))
    return converge_in_doubles(equations, unknowns) if len(roots) else unknowns


def real_solution(chain: Ring, roots: np.ndarray, numbers: Any, digits: int) -> Solution:
    """Return the solution near real roots in doubles, which has these quantum numbers."""
    equations = Equations.of(chain)
    solution = checked_solution(equations, extend_loose(equations, _in_doubles(chain, roots), digits), digits)
    return _named(dataclasses.replace(solution, quantum_numbers=numbers))


def nearest(chain: Ring, roots: Sequence[Any], digits: int) -> Solution:
    """Return the solution near rough roots u. One that Newton's method does not find is looked up in a short list."""
    equations, rough = Equations.of(chain), rounded_roots(roots)
    with suppress(ConvergenceError):
        with precision(max(digits, LEAST_DIGITS) + 20):
            unknowns = equations.unknowns([to_flint(u) + flint.acb(j, 1) / 10**40 for j, u in enumerate(roots)])
        if len(roots) > 24:
            exact = extend_loose(equations, _in_doubles(chain, rough), digits)
        else:
            exact = converge(equations, unknowns, digits, reach=10 * NEARBY, most_lost=60, steps=30)
        solution = checked_solution(equations, exact, digits)
        reach = NEARBY * max(1, np.abs(rough).max(initial=0))
        if not solution.infinite and root_distance(rough, solution.to_numpy(), chain) < reach:
            return _named(solution)
    if listed := _in_the_list(chain, rough, digits, NEARBY):
        return listed
    raise ConvergenceError(NOTHING_NEAR)


@stage("checking the order by Lanczos")
def _lowest_level(chain: Ring, sector: Sector) -> float | None:
    """Return the lowest level that is no descendant; None if Lanczos cannot tell."""
    from bethevqe.chain.exact import rising_levels
    from bethevqe.chain.operators import bond_operator, spin_raising

    if sector.dimension > _LANCZOS or not (chain.su2 or chain.solution_count(sector.magnons) == sector.dimension):
        return None
    hamiltonian, raising = bond_operator(sector, chain.bonds()), spin_raising(sector) if chain.su2 else None

    def lifted(vector: np.ndarray) -> np.ndarray:
        return hamiltonian(vector) + (2 * raising.adjoint(raising(vector)) if raising else 0)

    return next(rising_levels(lifted, sector.dimension, complex, 0, 1e-9))[0]


def lowest_sea(chain: Ring, sector: Sector, digits: int) -> Spectrum | None:
    """Return the lowest solution, if it is a sea of real roots or nothing can show otherwise."""
    if chain.solution_count(sector.magnons) <= _SHORT:
        return None
    seas = []
    for roots, numbers in chain.seas(sector.magnons):
        with suppress(ConvergenceError):
            waves = _in_doubles(chain, roots)
            waves = np.array(chain.carrying((waves + 0.5j) / (waves - 0.5j) if chain.in_u else waves))
            seas.append((float((waves + 1 / waves - 2 * chain.delta).sum().real), roots, numbers))
    least = min((energy for energy, _, _ in seas), default=None)
    if least is None or ((level := _lowest_level(chain, sector)) is not None and level < least - 1e-7):
        return None
    ties = [real_solution(chain, roots, numbers, digits) for energy, roots, numbers in seas if energy < least + 1e-9]
    return Spectrum(sector, (min(ties, key=sort_key),), 1, (), 1, None, level is not None, chain)
