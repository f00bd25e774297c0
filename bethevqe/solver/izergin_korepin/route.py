"""The route of the Izergin-Korepin ring. Its solutions have no labels, and each start is an eigenvector of H."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.errors import FailedCheck, TooLarge
from bethevqe.models.izergin_korepin import IzerginKorepin
from bethevqe.runtime.attempts import Attempt, first_success
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import stage
from bethevqe.solver.checks import checked_solution, functional_solution
from bethevqe.solver.izergin_korepin.eigenvector_roots import eigenvector_roots
from bethevqe.solver.izergin_korepin.momentum_blocks import Eigenvector
from bethevqe.solver.refining import FoundRoots, polished
from bethevqe.solver.route import Plan, Wanted
from bethevqe.solver.seas import MOST_LANCZOS, Sea, is_same_level
from bethevqe.solver.solution import Solution, by_route
from bethevqe.solver.starts import RouteFromStarts

DIAGONALISATION = "diagonalisation"  # a solution's `route`, beside those of starts.py

MOST_LISTED = 1200  # the D up to which all eigenvectors are taken. It is every sector of eight sites

# The counting function of the infinite chain. Its Fourier terms fall like exp(-eta m), and so are below the rounding
# of doubles past m = 40 / eta. The grid need only be fine enough to start Newton's method.
_LEAST_TERMS = 20
_LAST_EXPONENT = 40
_GRID_POINTS = 4001


class EigenvectorStart(NamedTuple):
    """An eigenvector, and the magnons of its sector."""

    magnons: int
    vector: Eigenvector


class IzerginKorepinRoute(RouteFromStarts[IzerginKorepin]):
    """The solutions of an Izergin-Korepin ring."""

    # Eigenvectors.

    @stage("diagonalising H")
    def starts(self, magnons: int, lowest: int | None = None, momentum: int | None = None) -> list[EigenvectorStart]:
        """Return the eigenvectors of one momentum or of all: every one, or the `lowest` so many and their ties."""
        sector = self.chain.sector(magnons)
        if sector.dimension > (MOST_LANCZOS if lowest else MOST_LISTED):
            raise TooLarge(
                f"the sector {sector} has {count_text(sector.dimension)} states. All its solutions can be listed up to "
                f"{MOST_LISTED:,} states, and the --lowest ones up to {MOST_LANCZOS:,}. Past that, only the lowest "
                "solution of k = n can be found"
            )
        vectors = eigenvector_roots(self.chain, magnons).blocks.eigenvectors(lowest, momentum)
        return [EigenvectorStart(magnons, vector) for vector in vectors]

    def to_list(self, wanted: Wanted) -> Wanted:
        """Lanczos gives the eigenvectors in the order of their energy, so the lowest need no whole list."""
        if wanted.lowest:
            return wanted
        return super().to_list(wanted)

    def plan(self, listed: Wanted) -> Plan:
        """Return the eigenvectors. Each must give a solution of its own."""
        magnons = listed.sector.magnons
        starts = self.starts(magnons, listed.lowest, listed.momentum)
        expected = len(starts)
        if listed.momentum is None:  # then the count does not rest on diagonalisation alone
            total = self.chain.solution_count(magnons)
            expected = min(max(expected, listed.lowest or total), total)
        return Plan(dict(enumerate(starts)), expected, self.attempts)

    def instead_of_a_list(self, wanted: Wanted) -> str:
        """Name what Lanczos gives."""
        return "The --lowest solutions need no list; for the list,"

    # From an eigenvector to its solution.

    def roots_of(self, start: EigenvectorStart, digits: int, attempt: int) -> FoundRoots:
        """Solve Baxter's equation in multiple precision."""
        return eigenvector_roots(self.chain, start.magnons).precise(start.vector, digits)

    def solve_start(self, start: EigenvectorStart, digits: int, attempt: int) -> Solution:
        """Return the solution of an eigenvector. It must have the eigenvector's energy."""

        def in_doubles() -> Solution | None:
            if attempt > 0:  # they have failed, or have led to the solution of another start
                return None
            solution = self._from_doubles(start, digits)
            if solution is None:
                return None
            return self._with_its_energy(solution, start)

        def in_multiple_precision() -> Solution:
            return self._with_its_energy(self._solution_of_roots(start, digits, attempt), start)

        ways = [
            Attempt("Baxter's equation in doubles", in_doubles),
            Attempt("Baxter's equation in multiple precision", in_multiple_precision),
        ]
        return by_route(first_success("the roots of an eigenvector", ways).value, DIAGONALISATION)

    def _with_its_energy(self, solution: Solution, start: EigenvectorStart) -> Solution:
        if not is_same_level(self.chain, solution.float_energy, start.vector.energy):
            raise FailedCheck("the roots belong to another level")
        return solution

    def _from_doubles(self, start: EigenvectorStart, digits: int) -> Solution | None:
        """Refine the finite roots on the Bethe equations, and add those at infinity."""
        roots = eigenvector_roots(self.chain, start.magnons)
        rough = roots.in_doubles(start.vector)
        if rough is None:
            return None
        equations = Equations.of(self.chain)
        finite = polished(self.chain, rough, digits)
        of_finite_roots = checked_solution(equations, finite, digits)
        infinite = roots.infinite_waves(digits)
        if not infinite:
            return of_finite_roots
        whole = functional_solution(equations, [*finite, *infinite], -math.inf, digits)
        return dataclasses.replace(whole, residual=of_finite_roots.residual)

    def limit_vector(self, roots: Sequence[Any], label: str | None) -> np.ndarray:
        """Return the eigenvector of the transfer matrix whose eigenvalue fits these roots best."""
        vectors = [start.vector for start in self.starts(len(roots))]
        return eigenvector_roots(self.chain, len(roots)).best_fitting_state(roots, vectors)

    # The ground state of a long ring.

    def seas(self, magnons: int) -> list[Sea]:
        """Return n real roots with consecutive quantum numbers I, placed by their density on the infinite chain.

        There x = eta u solves x + sum_{m>0} sin(2 m x) / (m (2 cosh(eta m) - (-1)^m)) = (pi I - twist / 2) / n.
        """
        sites = self.chain.sites
        if magnons != sites:
            return []
        eta = self.chain.eta
        m = np.arange(1, _LEAST_TERMS + int(_LAST_EXPONENT / eta))
        decay = np.exp(-eta * m)
        weights = decay / (1 + np.exp(-2 * eta * m) - (-1.0) ** m * decay) / m
        x = np.linspace(-np.pi, np.pi, _GRID_POINTS)
        left_side = x + np.sin(2 * np.outer(x, m)) @ weights

        twist = math.remainder(self.chain.twist, 2 * math.pi)
        # The I are half-integers. An odd number of them cannot be centred, and may lean to either side.
        offsets = (0.5,) if sites % 2 == 0 else (-0.5, 0.5)
        seas = []
        for offset in offsets:
            numbers = np.arange(sites) - sites // 2 + offset
            roots = np.interp((np.pi * numbers - twist / 2) / sites, left_side, x) / eta
            seas.append(Sea(roots + 0j, quantum_numbers=None))
        return seas
