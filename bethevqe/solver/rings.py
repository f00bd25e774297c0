"""The solutions of a `Ring`, which brings its own starts. They share Newton's method and the check with all others."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import flint
import numpy as np

from bethevqe.equations.findroot import findroot_applies, single_solution
from bethevqe.equations.newton import LEAST_DIGITS, converge, converge_in_doubles, extend_loose
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, InputError, NotSupported
from bethevqe.hilbert.sector import Sector
from bethevqe.models.ring import Found, Ring
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.solver.checks import checked_solution, functional_solution, rechecked
from bethevqe.solver.comparing import identity, sort_key
from bethevqe.solver.listing import list_solutions
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, root_distance
from bethevqe.solver.route import Key, Name, Naming, Plan, Route, Start, Wanted
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum

_CARES = 3  # how often a search is tried
_SHORT = 30  # solutions of a list that gives the lowest. With twists that is D: close ones make each word slow
_LOOKED_UP = 200  # solutions of a list in which one is looked up
_LANCZOS = 80_000  # D
_LIFT = 2  # the least by which a descendant is raised for Lanczos; it lies less than that below the lowest solution
_SAME_LEVEL = 1e-11  # as a share of the energy, or of delta; doubles give a level to a hundredth of this
_ROUGH = 1e-3  # the most that Newton's method may move roots that came in doubles, as a share of the largest
_ROUGH_STEPS = 12  # from there it takes a few, unless it is on its way to a singular solution


def _checked(chain: Ring, found: Found, solution: Solution) -> Solution:
    """Return a solution with the label of its search, unless it lacks the energy that the search has foretold."""
    energy = found.energy
    if energy is not None and abs(solution.float_energy - energy) > _SAME_LEVEL * (abs(energy) + chain.delta):
        raise ConvergenceError("the roots belong to another level")
    return dataclasses.replace(solution, label=found.label)


def _from_doubles(chain: Ring, search: Any, found: Found, digits: int) -> Solution:
    equations = Equations.of(chain)
    reach = _ROUGH * np.abs(found.unknowns).max(initial=1)
    unknowns = converge(equations, found.unknowns, digits, reach=reach, steps=_ROUGH_STEPS + digits.bit_length())
    solution = checked_solution(equations, unknowns, digits)
    with precision(4 * max(digits, LEAST_DIGITS) + 50):  # enough for them to be told from finite ones
        infinite = chain.infinite_waves(search)
    if infinite:
        whole = functional_solution(equations, [*unknowns, *infinite], -math.inf, digits)
        solution = dataclasses.replace(whole, residual=solution.residual)  # that of the finite roots
    return _checked(chain, found, solution)


def _solution(chain: Ring, found: Found, digits: int) -> Solution:
    equations = Equations.of(chain)
    if found.defect is not None:
        solution = functional_solution(equations, found.unknowns, found.defect, digits)
    else:
        try:
            solution = checked_solution(equations, found.unknowns, digits)
        except ConvergenceError:  # they are rough
            solution = checked_solution(equations, converge(equations, found.unknowns, digits, reach=NEARBY), digits)
    return _checked(chain, found, solution)


def _searched(chain: Ring, search: Any, digits: int, care: int) -> Solution | None:
    """Return the solution of a search: at first from its roots in doubles, and else by the model's own means."""
    # In a list, the Wronskian's own chord method is quicker for a word than Newton's method on its roots.
    via_doubles = not chain.has_labels or findroot_applies(Equations.of(chain), len(chain.root_levels(0)))
    with suppress(ConvergenceError):
        if via_doubles and (rough := chain.in_doubles(search, care)) is not None:
            return _from_doubles(chain, search, rough, digits)
    for found in chain.found([search], max(digits, LEAST_DIGITS), care):
        with suppress(ConvergenceError):
            return _solution(chain, found, digits)
    return None


def _planned(chain: Ring, magnons: int, lowest: int | None, momentum: int | None) -> tuple[Sequence[Any], int]:
    """Return the searches of a list, and how many different solutions they must give for it to be complete."""
    total = chain.solution_count(magnons)
    if lowest and momentum is None:
        searches = chain.searches(magnons, lowest)
        return searches, min(max(len(searches), lowest), total)
    if lowest and momentum is not None and (own := chain.searches_of_momentum(magnons, lowest, momentum)) is not None:
        return own, len(own)
    return chain.searches(magnons, None), total


@functools.lru_cache(maxsize=4)
@single_solution(False)
def _short_list(chain: Ring, magnons: int, digits: int) -> Spectrum:
    return list_solutions(RingRoute(chain), Wanted(chain.sector(magnons), None, None, digits))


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
    for care in range(1, _CARES):  # no other word's solution would show that this path has jumped
        if solution := _searched(chain, search, digits, care):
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
    from bethevqe.hilbert.exact import rising_levels
    from bethevqe.hilbert.operators import bond_operator

    if sector.dimension > _LANCZOS:
        return None
    hamiltonian = bond_operator(sector, chain.bonds())
    raisings = chain.raising_operators()
    if not raisings and chain.solution_count(sector.magnons) < sector.dimension:
        return None

    def lifted(vector: np.ndarray) -> np.ndarray:
        return hamiltonian(vector) + _LIFT * sum(raising.T @ (raising @ vector) for raising in raisings)

    return next(rising_levels(lifted, sector.dimension, complex, 0, _SAME_LEVEL))[0]


def _rough_energy(chain: Ring, roots: np.ndarray) -> float:
    """Return the energy of the solution near real roots, in doubles."""
    unknowns = _in_doubles(chain, roots)
    waves = np.array(chain.carrying((unknowns + 0.5j) / (unknowns - 0.5j) if chain.in_u else unknowns))
    return float((waves + 1 / waves - 2 * chain.delta).sum().real)


def lowest_sea(chain: Ring, sector: Sector, digits: int) -> Spectrum | None:
    """Return the lowest sea of real roots, unless Lanczos shows a lower level. It is certified if they agree."""
    if sector.dimension <= _SHORT or (chain.su2 and chain.solution_count(sector.magnons) <= _SHORT):
        return None
    seas = []
    for roots, numbers in chain.seas(sector.magnons):
        with suppress(ConvergenceError):
            seas.append((_rough_energy(chain, roots), roots, numbers))
    if not seas:
        return None
    least = min(energy for energy, _, _ in seas)
    tolerance = _SAME_LEVEL * (abs(least) + chain.delta)
    level = _lowest_level(chain, sector)
    if level is not None and abs(level - least) > tolerance:
        return None
    ties = [
        real_solution(chain, roots, numbers, digits) for energy, roots, numbers in seas if energy < least + tolerance
    ]
    return Spectrum(sector, (min(ties, key=sort_key),), 1, (), 1, None, level is not None, chain)


class RingRoute(Route[Ring]):
    """The route of a `Ring`."""

    @property
    def has_labels(self) -> bool:  # type: ignore[override]
        return self.chain.has_labels

    def name(self, naming: Naming, magnons: int | None) -> Name:
        if naming.configuration is not None:
            raise NotSupported(
                f"--configuration means nothing for the model {self.chain.model}; select by --state or --roots"
            )
        if naming.label is not None:
            own = self.chain.search_for(naming.label)[0]
            return Name(own, own.sector(), naming.label)
        own, numbers = self.chain.numbered(naming.quantum_numbers)
        return Name(own, own.sector(), numbers)

    def solve(self, name: Name, digits: int) -> Solution:
        chain: Any = self.chain
        if isinstance(name.start, tuple):
            return real_solution(chain, chain.real_roots(name.start), name.start, digits)
        return by_label(chain, name.start, digits)

    def nearest(self, roots: Sequence[Any], digits: int, *, search: bool = True) -> Solution:
        return nearest(self.chain, roots, digits)

    def lowest(self, wanted: Wanted, *, listable: bool) -> Spectrum | None:
        if wanted.lowest == 1 and wanted.momentum is None:
            return lowest_sea(self.chain, wanted.sector, wanted.digits)
        return None

    def to_list(self, wanted: Wanted) -> Wanted:
        # One without labels finds its solutions in the order of their energy.
        return wanted if wanted.lowest and not self.has_labels else super().to_list(wanted)

    def plan(self, listed: Wanted) -> Plan:
        searches, expected = _planned(self.chain, listed.sector.magnons, listed.lowest, listed.momentum)
        return Plan(
            dict(zip(searches, searches, strict=True) if self.has_labels else enumerate(searches)), expected, _CARES
        )

    def solve_starts(
        self, listed: Wanted, starts: Sequence[tuple[Key, Start]], attempt: int
    ) -> list[tuple[Key, Solution]]:
        solved = ((key, _searched(self.chain, search, listed.digits, attempt)) for key, search in starts)
        return [(key, solution) for key, solution in solved if solution is not None]

    def restored(self, stored: Solution, start: Start, listed: Wanted) -> Solution | None:
        return None if stored.special else dataclasses.replace(rechecked(stored, listed.digits), label=stored.label)

    def instead_of_a_list(self, wanted: Wanted) -> str:
        return "Only the lowest solution and real roots need no list; for the list,"
