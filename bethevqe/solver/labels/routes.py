"""The solution of a string configuration, by the quickest route that is sure to reach it, and the way back."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.base import Chain
from bethevqe.models.rational import Equations
from bethevqe.models.strings import ground_seeds
from bethevqe.solver.labels.bijection import Label, format_label, label_of, parse_label, riggings_of
from bethevqe.solver.labels.checks import checked_solution, mirror_image, named
from bethevqe.solver.labels.refine import refine
from bethevqe.solver.matching import root_distance
from bethevqe.solver.polish import Linked, converge_in_doubles, extend_digits
from bethevqe.solver.solution import LEAST_DIGITS, Solution
from bethevqe.solver.strings.configurations import (
    Riggings,
    all_riggings,
    checked_riggings,
    configuration_of,
    content_of,
    doubled_numbers,
    format_configuration,
    mirrored,
    momentum_of,
)
from bethevqe.solver.strings.real_roots import real_quantum_numbers, real_roots

if TYPE_CHECKING:
    from bethevqe.solver.labels.paths import Paths

CARES = 3  # the routes that a path is tried on
MAX_PATH_WORK = 3 * 10**10  # n k^3; a path of that size takes a few minutes
_MOST_ENUMERATED = 20_000
_SAME_END = 5e-3  # as a share of the distance between the closest solutions, which shrinks like 1 / n


def require_trackable(sector: Sector) -> None:
    """Refuse a sector whose paths would take too long."""
    if sector.sites * sector.magnons**3 > MAX_PATH_WORK:
        raise InputError(
            f"solutions with strings are followed up to n k^3 = {MAX_PATH_WORK:.0e}, and {sector} is past that. "
            "Only the ground state of an even chain, and states of spin 1/2 with real roots, go further"
        )


def is_real(chain: Chain, riggings: Riggings) -> bool:
    """Tell whether `real_roots` solves a configuration."""
    return all(length == 1 for length, _ in riggings) and (chain.levels == 2 or len(riggings) <= 1)


def full_sea(chain: Chain) -> Riggings | None:
    """Return the ground state of an even chain: n/2 strings of length 2s, and no vacancy."""
    return None if chain.sites % 2 else ((chain.levels - 1, 0),) * (chain.sites // 2)


class Solver:
    """Solves configurations of one chain. In the order of their labels, neighbours share most of their paths."""

    def __init__(self, chain: Chain, digits: int) -> None:
        self.chain, self.digits, self._equations = chain, digits, Equations(chain)
        self._paths = functools.cache(self._new_paths)

    def _new_paths(self, care: int) -> "Paths":
        from bethevqe.solver.labels.paths import Paths  # and with it numba, which the other routes do without

        return Paths(self.chain, care)

    def _extended(self, rough: Linked) -> Solution:
        return checked_solution(self._equations, extend_digits(self._equations, rough, self.digits), self.digits)

    def _without_path(self, riggings: Riggings) -> Solution | None:
        chain, equations = self.chain, self._equations
        if not riggings:
            return checked_solution(equations, [], self.digits)
        if is_real(chain, riggings):
            roots = real_roots(chain, np.array(doubled_numbers(chain, riggings)) / 2)
            return self._extended(Linked.loose(equations, roots))
        if riggings == full_sea(chain):
            with suppress(ConvergenceError):
                return self._extended(Linked.loose(equations, converge_in_doubles(equations, ground_seeds(chain))))
        return None

    def _by_path(self, label: Label, care: int, insist: bool) -> Solution:
        require_trackable(self.chain.sector(sum(label)))
        end = self._paths(care).end(label)
        if end.linked:
            with suppress(ConvergenceError):
                return self._extended(end.linked)
        if not insist:  # refining a hundred loose roots can take minutes
            raise ConvergenceError("the path's end is too rough to extend")
        return refine(self.chain, end.roots.tolist(), self.digits)

    def pair(self, riggings: Riggings, care: int = 0, insist: bool = True) -> list[Solution]:
        """Return a configuration's solution, and after it its mirror image if that is another one.

        Of the two, the one with the first label is solved, so that both always come out the same.
        """
        chain, names = self.chain, {riggings, mirrored(self.chain, riggings)}
        (label, first), *others = sorted((label_of(chain, name), name) for name in names)
        solution = self._without_path(first) or self._by_path(label, care, insist)
        if solution.momentum != momentum_of(chain, first):
            raise ConvergenceError("the path ended on a solution of another momentum")
        found = [named(solution, first, label), *(named(mirror_image(solution), name, own) for own, name in others)]
        return found if first == riggings else found[::-1]

    def confirm(self, solution: Solution, care: int = 0) -> None:
        """Follow the label that `pair` did not, on another route, and require it to lead to the same roots."""
        chain = self.chain
        label = parse_label(chain, str(solution.label))
        riggings = riggings_of(chain, label)
        if is_real(chain, riggings) or riggings == full_sea(chain):
            return
        image = label_of(chain, mirrored(chain, riggings))
        roots = solution.to_numpy() * (1 if label >= image else -1)
        # A symmetric solution is its own mirror image, and a wrong turn would hardly have ended on one.
        reached = -roots if label == image else self._paths(care).end(max(label, image)).roots
        if root_distance(roots, reached) > _SAME_END * max(1, np.abs(roots).max()) * min(1, 10 / chain.sites):
            raise ConvergenceError("the paths of the label and of its mirror image disagree")

    def solve(self, riggings: Riggings) -> Solution:
        """Return a configuration's solution, reached by two different paths, or say why there is none."""
        for care in range(CARES):
            try:
                solution = self.pair(riggings, care)[0]
                self.confirm(solution, care)
                return solution
            except ConvergenceError as error:
                reason = error
        strings = format_configuration(configuration_of(self.chain, riggings))
        raise ConvergenceError(f"no solution was reached for the configuration {strings}: {reason}")


def _guesses(solution: Solution) -> Iterator[Riggings]:
    chain, roots = solution.chain, solution.to_numpy()
    if not solution.strings and is_real(chain, ((1, 0),) * len(roots)):
        with suppress(InputError):  # two real roots may be a collapsed string
            yield checked_riggings(chain, ((1, number) for number in real_quantum_numbers(chain, roots.real)))
    sea = full_sea(chain)
    if sea and len(roots) == chain.spin * chain.sites and root_distance(roots, ground_seeds(chain)) < 0.25:
        yield sea
    if chain.sites * len(roots) ** 3 <= MAX_PATH_WORK:
        from bethevqe.solver.labels.paths import label_from_roots

        for care in range(CARES):
            with suppress(ConvergenceError, InputError):
                label = parse_label(chain, format_label(label_from_roots(chain, roots, care), chain.levels))
                yield riggings_of(chain, label)
        # A path may fail to start from several strings on one centre. They make a solution symmetric, which few are.
        if chain.solution_count(len(roots)) <= _MOST_ENUMERATED:
            yield from (
                riggings for riggings in all_riggings(chain, len(roots)) if riggings == mirrored(chain, riggings)
            )


def identified(solution: Solution) -> Solution:
    """Name a solution that came from given roots, if solving for that name gives the same roots."""
    solver = Solver(solution.chain, LEAST_DIGITS)
    for riggings in _guesses(solution):
        if (
            sum(content_of(riggings)) == len(solution.roots)
            and momentum_of(solution.chain, riggings) == solution.momentum
        ):
            with suppress(ConvergenceError, InputError):
                if root_distance(solver.pair(riggings)[0].to_numpy(), solution.to_numpy()) < 1e-11:
                    return named(solution, riggings)
    return solution
