"""The solution of a string configuration, by the quickest route that is sure to reach it.

A route has up to three parts:

1. The configuration's roots on the SU(2) chain. starts.py gives some directly; for all others the sites are joined one
   by one (labels/paths.py).
2. For a chain without SU(2) symmetry, the path to its couplings (labels/deformation.py). For k > s n that path leads
   to the chain with all spins flipped, which has fewer roots.
3. The end, where the roots get their digits and are checked (endgame.py, flip.py, refine.py).

A path that is lost is tried again. `care` is the number of the attempt, from 0: each of the first `CARES` takes
shorter steps than the one before, and the attempt after those follows the transfer matrix in place of the roots.

The modules that bring numba are imported where they are used, so that a route without a path starts quickly.
"""

import dataclasses
import functools
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import mpmath
import numpy as np

from bethevqe.equations.clusters import symmetrised
from bethevqe.equations.newton import extend_loose
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError, InputError, TooLarge
from bethevqe.models.xxz import XXZ
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.matching import root_distance, solution_waves, wave_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import Label, label_of, parse_label, riggings_of
from bethevqe.solver.xxz.names import momentum_by_name, named, su2_chain_of, tracked_roots
from bethevqe.solver.xxz.refine import refine
from bethevqe.solver.xxz.starts import (
    full_sea,
    is_real,
    path_work,
    require_trackable,
    roots_from_exact_strings,
    roots_without_path,
)
from bethevqe.solver.xxz.strings.configurations import Riggings, configuration_of, lengths_of, mirrored
from bethevqe.solver.xxz.strings.real_roots import RealMomenta
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots
    from bethevqe.solver.xxz.labels.deformation import Deformation
    from bethevqe.solver.xxz.labels.paths import PathEnd, Paths

CARES = 3  # attempts that follow the roots: one for each of `paths.SETTINGS`
MAX_DEFORMED_ROOTS = 1024
_WORTH_EXACT_STRINGS = 2 * 10**7  # n k^3 from which exact strings are tried as a start, before the sites are joined

# When two results count as the same.
_SAME_END = 5e-3  # for roots, as a share of the distance between the closest solutions, which shrinks like 1 / n
_SAME_ROUGH_ENERGY = 1e-2  # ten times the error of an energy from doubles
_SAME_TRACKED_WAVES = 1e-8  # for the z_j, where one set comes from the tracker's doubles
_SAME_REFINED_WAVES = 1e-11  # where both sets are rounded from multiple precision
_SYMMETRIC = 0.1  # how far the roots of a path that stopped early may lie from their mirror images

_EXTRA_TWIST = 0.3  # that `energy_aside` adds
ASIDE = 3.0  # n times the change of a level that is allowed for that twist


class LastLeg(NamedTuple):
    """The last straight piece of a path."""

    state: "LinkedRoots"  # at its start
    table: np.ndarray  # at its end


def real_solution(chain: XXZ, numbers: Sequence[Fraction], digits: int) -> Solution:
    """Return the solution of spin 1/2 that has these quantum numbers, without its other names."""
    equations = Equations.of(chain)
    waves = RealMomenta(chain, len(numbers)).waves(numbers)
    return checked_solution(equations, extend_loose(equations, waves, digits), digits)


def mirror_image(solution: Solution) -> Solution:
    """Return the solution of the XXX ring with the roots -u. It has the same equations, with their sides swapped."""
    roots = tuple(mpmath.mp.make_mpc(mpmath.libmp.mpc_neg(u._mpc_)) for u in reversed(solution.roots))
    momentum = solution.chain.mirrored_momentum(len(roots), solution.momentum or 0)
    return dataclasses.replace(solution, roots=roots, momentum=momentum)


class Solver:
    """Solves configurations of one sector. In the order of their labels, neighbours share most of their paths.

    `solve` makes every attempt and cross-check. A list or a search calls `pair` for one attempt at a time.

    Attributes:
        tries: The number of attempts, so that `care` runs over `range(tries)`.
        paths: For a `care`, the `Paths` that join the sites. It remembers the last label's path.
        last_leg: For a configuration and a `care`, the `LastLeg`. It is cached, so copy its state before moving it.
    """

    def __init__(self, chain: XXZ, magnons: int, digits: int) -> None:
        self.chain = chain
        self.magnons = magnons
        self.digits = digits
        self._equations = Equations.of(chain)
        self._su2_chain = su2_chain_of(chain)
        self._tracked_roots = tracked_roots(chain, magnons)
        self._flipped = self._tracked_roots < magnons

        self.tries = CARES
        if not chain.su2 and chain.sites <= MAX_CLOSED_SITES:
            self.tries += 1  # the one that follows the transfer matrix
        self.paths = functools.cache(self._new_paths)
        self.last_leg = functools.lru_cache(maxsize=256)(self._last_leg)
        if not chain.su2 and self._tracked_roots > MAX_DEFORMED_ROOTS:
            raise TooLarge(
                f"with anisotropy, a twist or fields, paths take up to {MAX_DEFORMED_ROOTS} roots, not "
                f"{self._tracked_roots}. Only states of spin 1/2 that are given by --quantum-numbers go further"
            )

    # From a configuration to its solution.

    def solve(self, riggings: Riggings) -> Solution:
        """Return a configuration's solution, or raise ConvergenceError with the reason of the last attempt."""
        for care in range(self.tries):
            try:
                solution = self.pair(riggings, care)[0]
                self.confirm(solution, care)
                self._confirm_past_a_pole(riggings, solution, care)
                return solution
            except ConvergenceError as error:
                reason = error
        strings = format_configuration(configuration_of(self.chain, riggings))
        raise ConvergenceError(f"no solution was reached for the configuration {strings}: {reason}")

    def twins(self, riggings: Riggings) -> set[Riggings]:
        """Return the configurations that `pair` solves together: on the XXX ring, one and its mirror image."""
        if self.chain.is_xxx_ring:
            return {riggings, mirrored(self.chain, riggings)}
        return {riggings}

    def pair(self, riggings: Riggings, care: int = 0, insist: bool = True) -> list[Solution]:
        """Make one attempt at a configuration. Return its solution, and after it its twin's if it has one.

        Of the two, the one with the first label is solved, so that both always come out the same. Without `insist`,
        a path on the XXX ring whose end needs the slow `refine` counts as lost.
        """
        by_label = sorted((label_of(self.chain, twin), twin) for twin in self.twins(riggings))
        first_label, first_riggings = by_label[0]
        solution = self._unnamed_solution(first_riggings, first_label, care, insist)
        if solution.momentum != momentum_by_name(self.chain, self.magnons, first_riggings):
            raise ConvergenceError("the path ended on a solution of another momentum")

        found = [named(solution, first_riggings, first_label)]
        for twin_label, twin_riggings in by_label[1:]:
            found.append(named(mirror_image(solution), twin_riggings, twin_label))
        if first_riggings != riggings:
            found.reverse()
        return found

    def _unnamed_solution(self, riggings: Riggings, label: Label, care: int, insist: bool) -> Solution:
        """Choose the route."""
        if self.chain.su2 or self.magnons == 0:
            roots = roots_without_path(self._su2_chain, riggings)
            if roots is not None:
                return self._from_doubles(roots)
        if care == CARES:
            return self._by_transfer_matrix(riggings)
        if self.chain.is_xxx_ring:
            return self._on_the_xxx_ring(label, care, insist)
        return self._by_last_leg(riggings, care)

    def _from_doubles(self, roots: np.ndarray) -> Solution:
        """Extend roots u to the full digits. Off the XXX ring the unknowns are z = (u + is) / (u - is)."""
        equations = self._equations
        unknowns = roots
        if not equations.in_u:
            pole = 1j * float(self.chain.spin)
            unknowns = (roots + pole) / (roots - pole)
        return checked_solution(equations, extend_loose(equations, unknowns, self.digits), self.digits)

    def _on_the_xxx_ring(self, label: Label, care: int, insist: bool) -> Solution:
        """Solve a label of the XXX ring. There singular and repeated roots have equations of their own."""
        end = self._end_on_the_xxx_ring(label, care)
        if end.remaining == 0:
            with suppress(ConvergenceError):  # the solution may not be regular
                state = end.state.copy()
                gaudin = state.settle(self.paths(care).homogeneous_table)
                unknowns = state.extended(self._equations, gaudin, self.digits)
                return checked_solution(self._equations, unknowns, self.digits)
        if not insist:  # refining a hundred rough roots can take minutes
            raise ConvergenceError("the path's end is too rough to extend")
        return refine(self.chain, end.state.roots.tolist(), self.digits, rough=False)

    def _by_last_leg(self, riggings: Riggings, care: int) -> Solution:
        """Solve a configuration of any chain but the XXX ring."""
        from bethevqe.solver.xxz.endgame import end_of
        from bethevqe.solver.xxz.flip import FlippedEnd
        from bethevqe.solver.xxz.transfer.nearby import regularising_shift

        state, table = self.last_leg(riggings, care)
        tolerance = self._tolerance(care)
        if self._flipped:
            return FlippedEnd(state, self.chain, self.magnons, table, self.digits, tolerance).solution()
        return end_of(state, self.chain, table, regularising_shift(self.chain), self.digits, tolerance)

    def _by_transfer_matrix(self, riggings: Riggings) -> Solution:
        """Follow the eigenvalue T(u) along the path on which the roots were lost."""
        from bethevqe.solver.xxz.transfer.paths import transfer_end

        start = self.start(riggings, 0)
        return transfer_end(self.deformation, start, self.chain, self.magnons, self.digits, self._tolerance(1))

    # The parts of a path, in doubles.

    def _new_paths(self, care: int) -> "Paths":
        from bethevqe.solver.xxz.labels.paths import SETTINGS, Paths

        return Paths(self.chain, SETTINGS[care])

    def _tolerance(self, care: int) -> float:
        """Return the tracker's tolerance in an attempt."""
        return self.paths(care).settings.tolerance

    @functools.cached_property
    def deformation(self) -> "Deformation":
        """The path from the SU(2) chain to this one or, for k > s n, to the flipped one."""
        from bethevqe.solver.xxz.labels.deformation import Deformation

        if self._flipped:
            return Deformation(self.chain.flipped(), sign=-1)
        return Deformation(self.chain)

    def start(self, riggings: Riggings, care: int) -> "LinkedRoots":
        """Return a configuration's roots on the SU(2) chain, whose first site may still have an inhomogeneity."""
        from bethevqe.equations.tracking.linked import LinkedRoots

        sector = self.chain.sector(sum(lengths_of(riggings)))
        roots = roots_without_path(self._su2_chain, riggings)
        if roots is not None:
            return LinkedRoots.of(self.paths(care).homogeneous_table, roots)
        if path_work(sector.sites, sector.magnons) > _WORTH_EXACT_STRINGS and not self.chain.is_xxx_ring:
            with suppress(ConvergenceError):  # the sites are joined after all
                return roots_from_exact_strings(self._su2_chain, riggings, self.paths(care))
        require_trackable(sector)
        return self.paths(care).joined(label_of(self.chain, riggings))

    def _last_leg(self, riggings: Riggings, care: int) -> LastLeg:
        """Follow a configuration's path up to its last leg."""
        start = self.start(riggings, care)
        if self.chain.su2:
            return LastLeg(start, self.paths(care).homogeneous_table)
        state = self.deformation.forwards(start, self._tracked_roots, self._tolerance(care))
        return LastLeg(state, self.deformation.end)

    def _end_on_the_xxx_ring(self, label: Label, care: int) -> "PathEnd":
        """Follow a label as near to the homogeneous ring as its path goes."""
        chain = self.chain
        paths = self.paths(care)
        require_trackable(chain.sector(sum(label)))
        end = paths.to_homogeneous(paths.joined(label))
        if end.remaining >= paths.NEARLY_HOMOGENEOUS:
            # Only the symmetry u -> -u holds two strings on one centre that firmly, and it says where they are going.
            riggings = riggings_of(chain, label)
            centred = end.state.roots - end.state.roots.mean()
            symmetric = symmetrised(centred, _SYMMETRIC)
            if mirrored(chain, riggings) != riggings or symmetric is None:
                raise ConvergenceError("the path was lost while the first site came home")
            end.state.roots = symmetric
        return end

    # Energies for a search, which needs no digits.

    def rough_energy(self, riggings: Riggings, care: int) -> float:
        """Return a configuration's energy from doubles alone. For k > s n it is that of the flipped chain."""
        from bethevqe.solver.xxz.last_leg import rough_energy

        state, table = self.last_leg(riggings, care)
        return rough_energy(state, self.deformation.chain, table, self._tolerance(care))

    def energy_aside(self, riggings: Riggings) -> float:
        """Return a level near a configuration's, within `ASIDE` / n: the one that it reaches on a ring twisted further.

        At S^z = 0 the two directions of an umklapp are split by a high power of 1 / n. Where the path passes from
        their even and odd mixtures to their currents, it can be lost. A twist keeps to the currents.
        """
        from bethevqe.solver.xxz.labels.deformation import Deformation
        from bethevqe.solver.xxz.last_leg import rough_energy

        chain = self.deformation.chain
        tolerance = self._tolerance(0)
        if chain.has_ends:
            raise ConvergenceError("an open chain has no twist")
        twisted = XXZ(chain.sites, chain.spin, delta=chain.delta, twist=chain.twist + _EXTRA_TWIST)
        deformation = Deformation(twisted, wide=True)
        state = deformation.forwards(self.start(riggings, 0), self._tracked_roots, tolerance)
        return rough_energy(state, twisted, deformation.end, tolerance)

    # Checks that a configuration and a solution belong together.

    def leads_to(self, riggings: Riggings, solution: Solution) -> bool:
        """Tell whether a configuration names a solution. Where doubles can tell, they do."""
        chain = self.chain
        needs_all_digits = solution.near_exact and chain.has_ends
        if not (self._flipped or chain.is_xxx_ring or needs_all_digits):
            from bethevqe.solver.xxz.last_leg import regular_end

            state, table = self.last_leg(riggings, 0)
            with suppress(ConvergenceError):  # an end that is not regular is solved in full, below
                end, _ = regular_end(state, chain, table, self._tolerance(0))
                return wave_distance(chain, end.waves(), solution_waves(solution)) < _SAME_TRACKED_WAVES
        reached = self.pair(riggings)[0]
        if needs_all_digits:
            return same_solution(reached, solution)
        return wave_distance(chain, solution_waves(reached), solution_waves(solution)) < _SAME_REFINED_WAVES

    def confirm(self, solution: Solution, care: int = 0) -> None:
        """On the XXX ring, follow the label that `pair` did not, and require it to lead to the same roots."""
        chain = self.chain
        label = parse_label(chain, str(solution.label))
        riggings = riggings_of(chain, label)
        if not chain.is_xxx_ring or is_real(chain, riggings) or riggings == full_sea(chain):
            return

        # `pair` followed the first of the two labels. `expected` holds the roots of the last.
        mirror_label = label_of(chain, mirrored(chain, riggings))
        expected = solution.to_numpy()
        if label < mirror_label:
            expected = -expected
        if label == mirror_label:
            # A symmetric solution is its own mirror image, and a wrong turn would hardly have ended on one.
            reached = -expected
        else:
            reached = self._end_on_the_xxx_ring(max(label, mirror_label), care).state.roots
        allowed = _SAME_END * max(1, np.abs(expected).max()) * min(1, 10 / chain.sites)
        if root_distance(expected, reached) > allowed:
            raise ConvergenceError("the paths of the label and of its mirror image disagree")

    def _confirm_past_a_pole(self, riggings: Riggings, solution: Solution, care: int) -> None:
        """Require the next attempt to end on the same level, where a field crosses a pole and a path can jump."""
        if not self.chain.ends_past_a_pole or care + 1 >= CARES:
            return
        try:
            energy = self.rough_energy(riggings, care + 1)
        except (ConvergenceError, InputError):
            return  # a lost path says nothing against the first
        if self._flipped:
            energy += self.chain.flipped_vacuum()
        if abs(energy - solution.energy) > _SAME_ROUGH_ENERGY:
            raise ConvergenceError("two paths of the label end on different levels")
