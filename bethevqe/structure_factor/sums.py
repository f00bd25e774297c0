"""The three ways to the lines of an operator: a scan in doubles, the solver's complete lists, and diagonalisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.io.text import PathLike
from bethevqe.models.base import chain_fields
from bethevqe.observables.determinants import wigner_eckart
from bethevqe.observables.overlaps import OPERATORS, NoFormula, form_factor
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import compiled_jobs
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import solve_all
from bethevqe.solver.xxz.perturbed import flipped, is_regular, is_twists_limit
from bethevqe.states.mps.bethe_product import matrix_product
from bethevqe.structure_factor.diagonalised import diagonalised_lines
from bethevqe.structure_factor.saturation import Tally
from bethevqe.structure_factor.scan import Scan
from bethevqe.structure_factor.stored_scan import StoredScan

_NO_WEIGHT = 1e-26  # the square of an amplitude's rounding error


@dataclass(frozen=True)
class Found:
    """Lines as rows (m, omega, form factor), the number of states that were solved for them, and by which method."""

    lines: np.ndarray
    states: int
    method: str


@dataclass(frozen=True)
class Sum:
    """What is summed: the states that an operator, which adds so many magnons, reaches from a lowered solution."""

    solution: Solution
    added: int
    lower: int
    total: float  # the static sum rule <O_j^† O_j>

    @property
    def shares(self) -> dict[int, float]:
        """By the roots that a state has more: the share of its highest weight's form factor that counts."""
        chain, roots = self.solution.chain, len(self.solution.roots)
        if not chain.su2:
            return {self.added: 1.0} if 0 <= roots + self.added <= (chain.levels - 1) * chain.sites else {}
        spin = float(chain.spin * chain.sites - roots)
        shares = {more: wigner_eckart(spin, -more, spin - self.lower, -self.added) for more in (-1, 0, 1)}
        return {more: share for more, share in shares.items() if share and roots + more >= 0}

    @property
    def count(self) -> int:
        """The solutions of all its lists."""
        return sum(self.solution.chain.solution_count(len(self.solution.roots) + more) for more in self.shares)

    @property
    def dimension(self) -> int:
        """That of the larger of the two sectors that the operator joins."""
        magnons = len(self.solution.roots) + self.lower
        return max(self.solution.chain.sector(magnons + more).dimension for more in (0, self.added))

    def tally(self, lines: np.ndarray) -> Tally:
        """Return how much of the sum rule these lines hold."""
        tally = Tally(self.solution.chain, self.total)
        for omega, weight in lines[:, 1:].tolist():
            tally.add(omega, weight)
        return tally

    def own_line(self) -> np.ndarray:
        """Return the line of the solution with itself, or with its own descendant, as one row or none."""
        chain = self.solution.chain
        weight = self.shares.get(0, 0) * float(chain.spin - len(self.solution.roots) / chain.sites) ** 2
        if not weight:
            return np.zeros((0, 3))
        return np.array([[self._transfer(self.solution), 0, weight]])

    def _transfer(self, other: Solution) -> int:
        """Return the m of a state's line. A descendant has the momentum of its roots, of which it has fewer."""
        chain = self.solution.chain
        lowered = self.added - (len(other.roots) - len(self.solution.roots))
        return ((other.momentum or 0) - (self.solution.momentum or 0) - lowered * chain.twist_turns) % chain.sites

    def _within_the_equator(self) -> "Sum":
        """Return the same sum with all spins flipped, if it lies past S^z = 0, where roots may be infinite."""
        chain = self.solution.chain
        if chain.su2 or 2 * len(self.solution.roots) + self.added <= (chain.levels - 1) * chain.sites:
            return self
        try:
            return Sum(flipped(self.solution), -self.added, 0, self.total)
        except ConvergenceError as error:
            raise NoFormula(f"the scan needs the flipped state, but {error}") from None

    def _scan(self, checkpoint: PathLike | None) -> Scan:
        solution, chain = self.solution, self.solution.chain
        if chain.delta <= -1:
            raise NoFormula("the scan needs delta > -1")
        if self.added and chain.levels > 2 and chain.delta != 1:
            raise NoFormula("the scan has no determinant for S+ and S- of an anisotropic chain of higher spin")
        if not is_twists_limit(solution) or solution.infinite:
            raise NoFormula("the scan cannot start from an infinite or special solution")
        start = chain_fields(chain, solution.sector) | {"energy": f"{solution.energy:.12f}"}
        stored = StoredScan(checkpoint, start | {"momentum": solution.momentum, "label": solution.label})
        try:
            with stage("preparing the scan"):
                return Scan(solution, self.added, self.shares, self.tally(self.own_line()), stored)
        except ConvergenceError as error:
            raise NoFormula(f"the scan cannot start from this solution: {error}") from None

    def scanned(self, saturation: float, most: int, places: dict[str, Any], checkpoint: PathLike | None) -> Found:
        """Return lines that have this saturation, if `most` states give it. Raise NoFormula if no scan can start."""
        scan = self._within_the_equator()._scan(checkpoint)
        asked = round(100 * saturation)
        with compiled_jobs(**places) as run, task("per cent of the sum rule", asked) as advance:
            shown = 0

            def progress() -> None:
                nonlocal shown
                reached = min(asked, int(100 * scan.tally.saturation))
                advance(reached - shown)
                shown = reached

            scan.until(saturation, most, run, progress)
        return Found(np.vstack([self.own_line(), np.reshape(scan.lines, (-1, 3))]), scan.states, "scan")

    def listed(self, places: dict[str, Any], checkpoint: PathLike | None) -> Found:
        """Return the line of every solution in the solver's complete lists."""
        solution, chain = self.solution, self.solution.chain
        operator = next(name for name, added in OPERATORS.items() if added == self.added)
        # A solution that is not regular has no determinant, so its state is built, once.
        ket: Any = solution
        ket_lower = self.lower
        if not is_regular(solution):
            ket = matrix_product(solution, lower=self.lower)
            ket_lower = 0

        lines = self.own_line().tolist()
        states = 0
        for more in self.shares:
            kept = checkpoint and f"{checkpoint}.k{len(solution.roots) + more}.json"
            every = solve_all(chain, len(solution.roots) + more, checkpoint=kept, **places)
            states += len(every)
            with task("form factors", len(every)) as advance:
                for each in every:
                    advance()
                    if not more and same_solution(each, solution):
                        continue
                    weight = form_factor(each, operator, ket, lower=(self.lower + self.added - more, ket_lower))
                    if weight > _NO_WEIGHT:
                        lines.append([self._transfer(each), float(each.energy - solution.energy), weight])
        return Found(np.reshape(lines, (-1, 3)), states, "lists")

    def diagonalised(self) -> Found:
        """Return every line, from the eigenvectors of H."""
        return Found(diagonalised_lines(self.solution, self.lower, self.added), self.count, "diagonalisation")
