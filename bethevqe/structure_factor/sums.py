"""The three ways to the lines of an operator: a scan in doubles, the solver's complete lists, and diagonalisation."""

import dataclasses
import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.io.text import PathLike
from bethevqe.models.xxz import as_xxz
from bethevqe.overlaps.determinants.evaluation import NoFormula, twice_total_spin
from bethevqe.overlaps.determinants.formulas import wigner_eckart
from bethevqe.overlaps.form_factor import MAGNONS_ADDED, form_factor
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import compiled_jobs
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.solution import Solution
from bethevqe.solver.spectrum import solve_all
from bethevqe.solver.xxz.perturbed import flipped, is_regular, is_twists_limit
from bethevqe.states.bethe import exact_product
from bethevqe.structure_factor.diagonalised import diagonalised_lines
from bethevqe.structure_factor.line_states import LineState, kind_name
from bethevqe.structure_factor.saturation import Tally
from bethevqe.structure_factor.scan.checkpoint import ScanCheckpoint
from bethevqe.structure_factor.scan.families import read_strings
from bethevqe.structure_factor.scan.search import Scan
from bethevqe.structure_factor.transfer import momentum_transfer

_NO_WEIGHT = 1e-26  # the square of an amplitude's rounding error
_SAME_LINE = 1e-4  # within which two methods agree on a line's frequency, and on its relative weight


class Resources(NamedTuple):
    """Where a sum runs: on so many cores, or on the Dask cluster at an address. None is the default."""

    workers: int | None
    scheduler: str | None


class FoundLines(NamedTuple):
    """What a method gives.

    Attributes:
        rows: The rows (m, omega, form factor).
        line_states: The final state of each.
        states: The number of states that were solved for them.
        method: "scan", "lists" or "diagonalisation".
    """

    rows: np.ndarray
    line_states: list[LineState]
    states: int
    method: str


def _configuration_of(solution: Solution) -> str | None:
    """Return a solution's configuration in the sense of the scan's, or None if its roots form no clear strings."""
    chain = as_xxz(solution.chain)
    if chain.su2 or not solution.roots:
        return None if solution.configuration is None else format_configuration(solution.configuration)
    if chain.delta <= -1 or solution.infinite or not is_regular(solution):
        return None
    _, numbers = read_strings(chain, solution.to_numpy())
    groups = []
    for kind in sorted(numbers, reverse=True):
        if not np.isfinite(numbers[kind]).all():
            return None
        rounded = [(kind.length, Fraction(round(2 * number), 2)) for number in numbers[kind]]
        _, _, listed = format_configuration(rounded).partition(":")
        groups.append(f"{kind_name(*kind)}:{listed}")
    return "; ".join(groups)


@dataclass(frozen=True)
class FormFactorSum:
    """The sum of |<a|O_j|0>|^2 over all eigenstates a.

    Attributes:
        solution: |0> is its state, lowered so often.
        operator: O, as "Sz", "S+" or "S-".
        lower: How often S^- is applied.
        sum_rule: What the sum comes to, <O_j^† O_j>.
    """

    solution: Solution
    operator: str
    lower: int
    sum_rule: float

    @property
    def added(self) -> int:
        """The magnons that the operator adds."""
        return MAGNONS_ADDED[self.operator]

    @functools.cached_property
    def shares(self) -> dict[int, float]:
        """The solutions that count, by the roots that they have more, each with a share of its own form factor.

        With SU(2) symmetry the final state is a descendant, of a solution with one root less, as many, or one more.
        """
        chain = self.solution.chain
        root_count = len(self.solution.roots)
        if not chain.su2:
            has_final_states = 0 <= root_count + self.added <= chain.most_magnons
            return {self.added: 1.0} if has_final_states else {}
        total_spin = twice_total_spin(self.solution) / 2
        shares = {}
        for more_roots in (-1, 0, 1):
            share = wigner_eckart(total_spin, -more_roots, total_spin - self.lower, -self.added)
            if share and root_count + more_roots >= 0:
                shares[more_roots] = share
        return shares

    @property
    def state_count(self) -> int:
        """The number of its terms."""
        root_count = len(self.solution.roots)
        return sum(self.solution.chain.solution_count(root_count + more_roots) for more_roots in self.shares)

    @property
    def dimension(self) -> int:
        """That of the larger of the two sectors that the operator joins."""
        magnons = len(self.solution.roots) + self.lower
        return max(self.solution.chain.sector(each).dimension for each in (magnons, magnons + self.added))

    def tally(self, rows: np.ndarray) -> Tally:
        """Return how much of the sum rule these lines hold."""
        tally = Tally(self.solution.chain, self.sum_rule)
        for _, omega, weight in rows.tolist():
            tally.add(omega, weight)
        return tally

    def own_line(self) -> np.ndarray:
        """Return the line of the solution with itself, or with its own descendant, as one row or none."""
        chain = self.solution.chain
        magnetisation = float(chain.spin - len(self.solution.roots) / chain.sites)
        weight = self.shares.get(0, 0) * magnetisation**2
        if not weight:
            return np.zeros((0, 3))
        return np.array([[self._transfer_to(self.solution), 0, weight]])

    def own_line_alone(self) -> FoundLines:
        """Return that line as the result of a scan that has solved no state."""
        rows = self.own_line()
        return FoundLines(rows, [_configuration_of(self.solution) for _ in rows], 0, "scan")

    def _transfer_to(self, final: Solution) -> int:
        more_roots = len(final.roots) - len(self.solution.roots)
        return momentum_transfer(self.solution, final.momentum or 0, lowerings=self.added - more_roots)

    def by_scan(
        self, saturation: float, max_states: int, resources: Resources, checkpoint: PathLike | None
    ) -> FoundLines:
        """Return lines that have this saturation, if `max_states` give it. Raise NoFormula if no scan can start."""
        scan = self._within_the_equator()._start_scan(checkpoint)
        per_cent_asked = round(100 * saturation)
        per_cent_shown = 0
        with compiled_jobs(*resources) as run, task("sum rule, in per cent", per_cent_asked) as advance:

            def report(reached: float) -> None:
                nonlocal per_cent_shown
                per_cent = min(per_cent_asked, int(100 * reached))
                advance(per_cent - per_cent_shown)
                per_cent_shown = per_cent

            scan.until(saturation, max_states, run, report)
        own = self.own_line_alone()
        rows = np.vstack([own.rows, scan.lines.rows()])
        return FoundLines(rows, own.line_states + scan.lines.states, scan.states, "scan")

    def _within_the_equator(self) -> "FormFactorSum":
        """Return the same sum with all spins flipped, if it lies past S^z = 0, where roots may be infinite."""
        if self.solution.chain.su2 or self.added <= twice_total_spin(self.solution):
            return self
        opposite = {"Sz": "Sz", "S+": "S-", "S-": "S+"}[self.operator]
        try:
            return dataclasses.replace(self, solution=flipped(self.solution), operator=opposite)
        except ConvergenceError as error:
            raise NoFormula(f"the scan needs the flipped state, but {error}") from None

    def _start_scan(self, checkpoint: PathLike | None) -> Scan:
        solution = self.solution
        chain = solution.chain
        if chain.delta <= -1:
            raise NoFormula("the scan needs delta > -1")
        if self.added and chain.levels > 2 and chain.delta != 1:
            raise NoFormula("the scan has no determinant for S+ and S- of an anisotropic chain of higher spin")
        if not is_twists_limit(solution) or solution.infinite:
            raise NoFormula("the scan cannot start from an infinite or special solution")
        stored = ScanCheckpoint(checkpoint, solution)
        try:
            with stage("preparing the scan"):
                return Scan(solution, self.added, self.shares, self.tally(self.own_line()), stored)
        except ConvergenceError as error:
            raise NoFormula(f"the scan cannot start from this solution: {error}") from None

    def by_lists(self, resources: Resources, checkpoint: PathLike | None) -> FoundLines:
        """Return the line of every solution in the solver's complete lists."""
        solution = self.solution
        ket: object = solution
        ket_lower = self.lower
        if not is_regular(solution):  # it has no determinant, so its state is built, once
            ket = exact_product(solution, lower=self.lower)
            ket_lower = 0

        own = self.own_line_alone()
        rows = own.rows.tolist()
        line_states = own.line_states
        states = 0
        for more_roots in self.shares:
            root_count = len(solution.roots) + more_roots
            bra_lower = self.lower + self.added - more_roots
            list_file = f"{checkpoint}.k{root_count}.json" if checkpoint else None
            finals = solve_all(solution.chain, root_count, checkpoint=list_file, **resources._asdict())
            states += len(finals)
            with task("form factors", len(finals)) as advance:
                for final in finals:
                    advance()
                    if more_roots == 0 and same_solution(final, solution):
                        continue  # that is `own_line`
                    weight = form_factor(final, self.operator, ket, lower=(bra_lower, ket_lower))
                    if weight > _NO_WEIGHT:
                        rows.append([self._transfer_to(final), float(final.energy - solution.energy), weight])
                        line_states.append(_configuration_of(final))
        return FoundLines(np.reshape(rows, (-1, 3)), line_states, states, "lists")

    def by_diagonalisation(self, scanned: FoundLines) -> FoundLines:
        """Return every line, from the eigenvectors of H. Those that a scan has found too keep its configurations."""
        rows = diagonalised_lines(self.solution, self.lower, self.added)
        line_states: list[LineState] = []
        for m, omega, weight in rows.tolist():
            is_same = np.isclose(scanned.rows, [m, omega, weight], rtol=_SAME_LINE, atol=[0, _SAME_LINE, 0]).all(axis=1)
            line_states.append(scanned.line_states[is_same.argmax()] if is_same.any() else None)
        return FoundLines(rows, line_states, self.state_count, "diagonalisation")
