"""The checked solution of a string configuration, by the quickest route that reaches it.

rough_roots.py follows the path in doubles. Here its end is refined to all digits (by refine.py on the XXX ring, and by
ends/ elsewhere), and checked against the name. The first `ROOT_ATTEMPTS` attempts follow the roots. On a short chain
without SU(2) symmetry, one more attempt follows the eigenvalue of the transfer matrix instead.
"""

import dataclasses
import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np

from bethevqe.equations.chord import extend_well_separated
from bethevqe.equations.digits import in_doubles
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, PathLost, TooLarge
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import Attempt, first_success, log_failure
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.matching import root_distance
from bethevqe.solver.solution import Solution, by_route
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.doubles import solution_of_doubles, solution_of_linked_roots
from bethevqe.solver.xxz.labels.bijection import Label, label_of, parse_label, riggings_of
from bethevqe.solver.xxz.name_rules import momentum_by_name, named
from bethevqe.solver.xxz.refine import refine
from bethevqe.solver.xxz.rough_roots import ROOT_ATTEMPTS, ROUGH_ENERGY_ERROR, RoughSolver
from bethevqe.solver.xxz.starts import DirectRoots, full_sea, is_real, roots_without_path
from bethevqe.solver.xxz.strings.configurations import Riggings, configuration_of, mirrored
from bethevqe.solver.xxz.strings.real_roots import RealMomenta
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES

# When two paths count as having the same end. The distance between their roots is taken relative to the largest root,
# if that is above 1.
_SAME_END = 5e-3
_CROWDED_SITES = 10  # on longer chains that tolerance shrinks like 1 / n, as the distance between solutions does
_SAME_ROUGH_ENERGY = 10 * ROUGH_ENERGY_ERROR


class _Reached(NamedTuple):
    """A solution that has no label, configuration or route yet, and the route that `named` will write into it."""

    solution: Solution
    route: str


def real_solution(chain: XXZ, numbers: Sequence[Fraction], digits: int) -> Solution:
    """Return the solution of spin 1/2 that has these quantum numbers. It has no label or configuration yet."""
    equations = Equations.of(chain)
    waves = RealMomenta(chain, len(numbers)).waves(numbers)
    solution = checked_solution(equations, extend_well_separated(equations, waves, digits), digits)
    return by_route(solution, route_names.REAL_ROOTS)


def _mirror_image(solution: Solution) -> Solution:
    """Return the solution of the XXX ring with the roots -u. It has the same equations, with their sides swapped."""
    # mpmath's own minus would round to the working precision.
    roots = tuple(mpmath.mp.make_mpc(mpmath.libmp.mpc_neg(u._mpc_)) for u in reversed(solution.roots))
    momentum = solution.chain.mirrored_momentum(len(roots), solution.momentum or 0)
    return dataclasses.replace(solution, roots=roots, momentum=momentum)


class Solver(RoughSolver):
    """Solves the configurations of one sector to `digits` digits.

    `solve` makes every attempt and cross-check. A list or a search calls `solve_once` for one attempt at a time.

    Attributes:
        attempts: The number of attempts that a configuration can get.
    """

    def __init__(self, chain: XXZ, magnons: int, digits: int) -> None:
        super().__init__(chain, magnons)
        self.digits = digits
        self._equations = Equations.of(chain)
        self.attempts = ROOT_ATTEMPTS
        if not chain.su2 and chain.sites <= MAX_CLOSED_SITES:
            self.attempts += 1  # the one that follows the transfer matrix

    def solve(self, riggings: Riggings) -> Solution:
        """Return a configuration's solution, or raise ConvergenceError with the reason of the last attempt."""
        strings = format_configuration(configuration_of(self.chain, riggings))
        attempts = (
            Attempt(f"attempt {attempt + 1}", functools.partial(self._cross_checked, riggings, attempt))
            for attempt in range(self.attempts)
        )
        try:
            return first_success(f"the configuration {strings}", attempts).value
        except ConvergenceError as error:
            raise ConvergenceError(f"no solution was reached for the configuration {strings}: {error}") from None

    def twins(self, riggings: Riggings) -> set[Riggings]:
        """Return the configurations that one path solves: on the XXX ring, one and its mirror image."""
        if self.chain.is_xxx_ring:
            return {riggings, mirrored(self.chain, riggings)}
        return {riggings}

    def solve_once(self, riggings: Riggings, attempt: int = 0, may_refine: bool = True) -> list[Solution]:
        """Make one attempt at a configuration. Return its solution, and then its mirror image if that is a twin.

        Of two `twins`, the path of the smaller label is always the one that is followed, so the result does not depend
        on which was asked for. With `may_refine` false, a path on the XXX ring counts as lost if its end would need the
        slow `refine`.
        """
        by_label = sorted((label_of(self.chain, twin), twin) for twin in self.twins(riggings))
        first_label, first_riggings = by_label[0]
        solution, route = self._reach(first_riggings, first_label, attempt, may_refine)
        if solution.momentum != momentum_by_name(self.chain, self.magnons, first_riggings):
            raise PathLost("the path ended on a solution of another momentum")

        found = [named(solution, first_riggings, label=first_label, route=route)]
        for twin_label, twin_riggings in by_label[1:]:
            twin = _mirror_image(solution)
            found.append(named(twin, twin_riggings, label=twin_label, route=route_names.MIRROR_IMAGE))
        if first_riggings != riggings:
            found.reverse()
        return found

    # The routes.

    def _reach(self, riggings: Riggings, label: Label, attempt: int, may_refine: bool) -> _Reached:
        """Return a configuration's solution by the route that suits the chain and the attempt."""
        if self.chain.su2 or self.magnons == 0:
            direct = roots_without_path(self.su2_chain, riggings)
            if direct is not None:
                return _Reached(self._from_doubles(direct), direct.route)
        if attempt == ROOT_ATTEMPTS:
            return _Reached(self._by_transfer_matrix(riggings), route_names.TRANSFER_MATRIX)
        if self.chain.is_xxx_ring:
            return _Reached(self._on_the_xxx_ring(label, attempt, may_refine), route_names.PATH_OF_THE_LABEL)
        return self._by_last_leg(riggings, attempt)

    def _from_doubles(self, direct: DirectRoots) -> Solution:
        """Refine roots u of the SU(2) chain from doubles to all digits. With free ends the unknowns are the z_j."""
        roots, _, residual = direct
        if in_doubles(self.digits) and residual is not None and residual < 10**-self.digits:
            return solution_of_doubles(self.chain, roots, residual)
        equations = self._equations
        unknowns = roots
        if not equations.in_u:
            pole = 1j * float(self.chain.spin)
            unknowns = (roots + pole) / (roots - pole)
        return checked_solution(equations, extend_well_separated(equations, unknowns, self.digits), self.digits)

    def _on_the_xxx_ring(self, label: Label, attempt: int, may_refine: bool) -> Solution:
        """Solve a label of the XXX ring.

        A path that stops short is near a singular solution or a repeated root. `refine` has equations for those.
        """
        end = self.end_on_the_xxx_ring(label, attempt)

        def as_regular() -> Solution | None:
            if end.remaining != 0:
                return None
            state = end.state.copy()
            gaudin = state.settle(self.paths(attempt).homogeneous_table)
            if in_doubles(self.digits) and (solution := solution_of_linked_roots(self.chain, state)):
                return solution
            unknowns = state.extended(self._equations, gaudin, self.digits)
            return checked_solution(self._equations, unknowns, self.digits)

        def by_refining() -> Solution:
            if not may_refine:  # refining a hundred rough roots can take minutes
                raise PathLost("the path's end is too rough to extend")
            return refine(self.chain, end.state.roots.tolist(), self.digits, rough=False)

        ways = (Attempt("a regular end", as_regular), Attempt("refining the end", by_refining))
        return first_success("the end of a path", ways).value

    def _by_last_leg(self, riggings: Riggings, attempt: int) -> _Reached:
        """Solve a configuration off the XXX ring: follow its path, and leave the last leg to ends/."""
        from bethevqe.solver.xxz.ends.endgame import end_of
        from bethevqe.solver.xxz.ends.flip import FlippedEnd
        from bethevqe.solver.xxz.transfer.nearby import regularising_shift

        chain = self.chain
        leg = self.last_leg(riggings, attempt)
        tolerance = self.tolerance(attempt)
        if self.flipped:
            solution = FlippedEnd(leg.state, chain, self.magnons, leg.table, self.digits, tolerance).solution()
        else:
            solution = end_of(leg.state, chain, leg.table, regularising_shift(chain), self.digits, tolerance)
        return _Reached(solution, leg.route)

    def _by_transfer_matrix(self, riggings: Riggings) -> Solution:
        """Follow the eigenvalue T(u) along the path on which the roots were lost."""
        from bethevqe.solver.xxz.transfer.paths import transfer_end

        start = self.start(riggings, attempt=0).state
        return transfer_end(self.deformation, start, self.chain, self.magnons, self.digits, self.tolerance(attempt=1))

    # Checks that a path has not jumped to another solution.

    def _cross_checked(self, riggings: Riggings, attempt: int) -> Solution:
        solution = self.solve_once(riggings, attempt)[0]
        self.confirm_by_mirror_image(solution, attempt)
        self._confirm_past_a_pole(riggings, solution, attempt)
        return solution

    def confirm_by_mirror_image(self, solution: Solution, attempt: int = 0) -> None:
        """On the XXX ring, follow the path of the twin that `solve_once` got by mirroring.

        Raises PathLost unless the two paths end on mirror images of each other.
        """
        chain = self.chain
        if not chain.is_xxx_ring:
            return
        label = parse_label(chain, str(solution.label))
        riggings = riggings_of(chain, label)
        if is_real(chain, riggings) or riggings == full_sea(chain):
            return  # they took no path

        # `solve_once` followed the smaller of the two labels. `expected` is where the larger one's path must end.
        mirror_label = label_of(chain, mirrored(chain, riggings))
        expected = solution.to_numpy()
        if label < mirror_label:
            expected = -expected
        if label == mirror_label:
            # There is no second path, so check the symmetry itself. A path that had jumped would hardly have kept it.
            reached = -expected
        else:
            reached = self.end_on_the_xxx_ring(max(label, mirror_label), attempt).state.roots
        allowed = _SAME_END * max(1, np.abs(expected).max()) * min(1, _CROWDED_SITES / chain.sites)
        if root_distance(expected, reached) > allowed:
            raise PathLost("the paths of the label and of its mirror image disagree")

    def _confirm_past_a_pole(self, riggings: Riggings, solution: Solution, attempt: int) -> None:
        """Raise PathLost if the next attempt's path ends on another energy.

        This is checked only in a field past a pole of the boundary term, where a path can jump to another level.
        """
        if not self.chain.ends_past_a_pole or attempt + 1 >= ROOT_ATTEMPTS:
            return
        try:
            energy = self.rough_energy(riggings, attempt + 1) + self.energy_offset
        except (ConvergenceError, TooLarge) as error:
            log_failure("the second path past a pole", error)  # a lost second path does not refute the first
            return
        if abs(energy - solution.energy) > _SAME_ROUGH_ENERGY:
            raise PathLost("two paths of the label end on different levels")
