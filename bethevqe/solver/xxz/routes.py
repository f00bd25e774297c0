"""The solution of a string configuration, by the quickest route that is sure to reach it."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.equations.clusters import symmetrised
from bethevqe.equations.newton import converge_in_doubles, extend_loose
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.equations import Equations
from bethevqe.models.strings import ground_seeds
from bethevqe.models.xxz import XXX, XXZ
from bethevqe.solver.checks import checked_solution, mirror_image
from bethevqe.solver.labels.bijection import Label, label_of, parse_label, riggings_of
from bethevqe.solver.matching import root_distance, solution_waves, wave_distance
from bethevqe.solver.solution import Solution, same_solution
from bethevqe.solver.strings.configurations import (
    Riggings,
    configuration_of,
    content_of,
    format_configuration,
    mirrored,
)
from bethevqe.solver.strings.real_roots import RealMomenta
from bethevqe.solver.strings.takahashi import ExactStrings, counting_numbers
from bethevqe.solver.transfer.system import MAX_CLOSED_SITES
from bethevqe.solver.xxz.names import momentum_by_name, named
from bethevqe.solver.xxz.refine import refine

if TYPE_CHECKING:  # these bring numba, which the routes without a path do without
    from bethevqe.equations.tracking.linked import LinkedRoots
    from bethevqe.solver.labels.deformation import Deformation
    from bethevqe.solver.labels.paths import Paths

CARES = 3  # how often the roots of a path are followed
MAX_PATH_WORK = 3 * 10**10  # n k^3; joining the sites then takes a few minutes
MAX_DEFORMED_ROOTS = 1024
_WORTH_SEEDS = 2 * 10**7  # n k^3 from which exact strings are tried as a start, before the sites are joined
_SEEDED_SITE = 0.05  # share of its parked place that the first site has then, so that no string is singular
_SEEDS_OFF = 0.3  # the most that a string's centre may move from there, in slots
_SAME_END = 5e-3  # as a share of the distance between the closest solutions, which shrinks like 1 / n
_SAME_ROUGH_ENERGY = 1e-2  # ten times the error of an energy from doubles
_SYMMETRIC = 0.1
_TWISTED, ASIDE = 0.3, 3.0


def require_trackable(sector: Sector) -> None:
    """Refuse a sector in which joining the sites would take too long."""
    if sector.sites * sector.magnons**3 > MAX_PATH_WORK:
        raise InputError(
            f"solutions with strings are followed up to n k^3 = {MAX_PATH_WORK:.0e}, and {sector} is past that. "
            "Only the ground state of an even chain, and states of spin 1/2 with real roots, go further"
        )


def is_real(chain: Chain, riggings: Riggings) -> bool:
    """Tell whether a configuration's roots on the SU(2) chain are real, and fixed by their quantum numbers."""
    return all(length == 1 for length, _ in riggings) and (chain.levels == 2 or len(riggings) <= 1 - chain.has_ends)


def full_sea(chain: Chain) -> Riggings | None:
    """Return the ground state of an even chain: n/2 strings of length 2s, and no vacancy."""
    return None if chain.sites % 2 else ((chain.levels - 1, 0),) * (chain.sites // 2)


def real_solution(chain: XXZ, numbers: Sequence[Fraction], digits: int) -> Solution:
    """Return the solution of spin 1/2 that has these quantum numbers, without its other names."""
    equations, waves = Equations.of(chain), RealMomenta(chain, len(numbers)).waves(numbers)
    return checked_solution(equations, extend_loose(equations, waves, digits), digits)


class Solver:
    """Solves configurations of one sector. In the order of their labels, neighbours share most of their paths."""

    def __init__(self, chain: XXZ, magnons: int, digits: int) -> None:
        self.chain, self.magnons, self.digits, self._equations = chain, magnons, digits, Equations.of(chain)
        self._su2 = XXX(chain.sites, chain.spin, fields=(0, 0) if chain.has_ends else None)
        self._tracked = min(magnons, (chain.levels - 1) * chain.sites - magnons)  # fewer on the flipped chain
        # Where the roots are lost with every care, a last try follows the transfer matrix.
        self.tries = CARES if chain.su2 or chain.sites > MAX_CLOSED_SITES else CARES + 1
        self.paths = functools.cache(self._new_paths)
        self.last_leg = functools.lru_cache(maxsize=256)(self._last_leg)
        if not chain.su2 and self._tracked > MAX_DEFORMED_ROOTS:
            raise InputError(
                f"with anisotropy, a twist or fields, paths take up to {MAX_DEFORMED_ROOTS} roots, not "
                f"{self._tracked}. Only states of spin 1/2 that are given by --quantum-numbers go further"
            )

    def _new_paths(self, care: int) -> "Paths":
        from bethevqe.solver.labels import paths

        return paths.Paths(self.chain, paths.CARES[care])

    @functools.cached_property
    def deformation(self) -> "Deformation":
        """The path from the SU(2) chain to this one or, for k > s n, to the flipped one."""
        from bethevqe.solver.labels.deformation import Deformation

        return Deformation(self.chain) if self._tracked == self.magnons else Deformation(self.chain.flipped(), -1)

    def _loose_roots(self, riggings: Riggings) -> np.ndarray | None:
        """Return a configuration's roots on the SU(2) chain, in doubles, if they need no path."""
        chain = self._su2
        if not riggings:
            return np.zeros(0, dtype=complex)
        if is_real(chain, riggings):
            numbers = np.sort(counting_numbers(chain, riggings))
            if chain.levels > 2:
                return float(chain.spin) * np.tan(np.pi * numbers / chain.sites) + 0j
            return np.tan(RealMomenta(chain, len(numbers)).angles(numbers) / 2) / 2 + 0j
        if riggings == full_sea(chain) and not chain.has_ends:
            with suppress(ConvergenceError):
                return converge_in_doubles(Equations.of(chain), ground_seeds(chain))
        return None

    def _from_exact_strings(self, riggings: Riggings, care: int) -> "LinkedRoots":
        from bethevqe.equations.tracking.linked import LinkedRoots

        (seeds, slots), paths = ExactStrings(self._su2, content_of(riggings)).seeds(riggings), self.paths(care)
        table = paths.home + _SEEDED_SITE * (paths.parked - paths.home)
        state = LinkedRoots.of(table, seeds + _SEEDED_SITE * paths.care.parked / self.chain.sites)
        state.settle(table)
        strings = np.repeat(np.arange(len(riggings)), content_of(riggings))
        moves = np.bincount(strings, (state.roots - seeds).real / slots) / np.bincount(strings)
        if not (np.abs(moves).max() < _SEEDS_OFF and np.abs((state.roots - seeds).imag).max() < _SEEDS_OFF):
            raise ConvergenceError("the strings are far from exact")
        return state

    def start(self, riggings: Riggings, care: int) -> "LinkedRoots":
        """Return a configuration's roots on the SU(2) chain, whose first site need not be at home."""
        from bethevqe.equations.tracking.linked import LinkedRoots

        sector = self.chain.sector(sum(content_of(riggings)))
        if (roots := self._loose_roots(riggings)) is not None:
            return LinkedRoots.of(self.paths(care).home, roots)
        if sector.sites * sector.magnons**3 > _WORTH_SEEDS and not self.chain.is_xxx_ring:
            with suppress(ConvergenceError):
                return self._from_exact_strings(riggings, care)
        require_trackable(sector)
        return self.paths(care).joined(label_of(self.chain, riggings))

    def _last_leg(self, riggings: Riggings, care: int) -> tuple["LinkedRoots", np.ndarray]:
        """Return the roots at the start of a path's last straight leg, and the table at its end."""
        start, paths = self.start(riggings, care), self.paths(care)
        if self.chain.su2:
            return start, paths.home
        return self.deformation.forwards(start, self._tracked, paths.care.tolerance), self.deformation.end

    def rough_energy(self, riggings: Riggings, care: int) -> float:
        """Return a configuration's energy from doubles alone. For k > s n it is that of the flipped chain."""
        from bethevqe.solver.xxz.endgame import rough_energy

        (state, table), chain = self.last_leg(riggings, care), self.deformation.chain
        return rough_energy(state, chain, table, self.paths(care).care.tolerance)

    def energy_aside(self, riggings: Riggings) -> float:
        """Return a level near a configuration's, within `ASIDE` / n: the one that it reaches on a ring twisted further.

        At S^z = 0 the two directions of an umklapp are split by a high power of 1 / n. Where the path passes from
        their even and odd mixtures to their currents, it can be lost. A twist keeps to the currents.
        """
        from bethevqe.solver.labels.deformation import Deformation
        from bethevqe.solver.xxz.endgame import rough_energy

        own, tolerance = self.deformation.chain, self.paths(0).care.tolerance
        if own.has_ends:
            raise ConvergenceError("an open chain has no twist")
        way = Deformation(XXZ(own.sites, own.spin, delta=own.delta, twist=own.twist + _TWISTED), wide=True)
        return rough_energy(
            way.forwards(self.start(riggings, 0), self._tracked, tolerance), way.chain, way.end, tolerance
        )

    def _at_home(self, label: Label, care: int) -> tuple["LinkedRoots", float]:
        """Return the end of a path on the XXX ring, as `Paths.at_home` does."""
        chain, paths = self.chain, self.paths(care)
        require_trackable(chain.sector(sum(label)))
        state, left = paths.at_home(paths.joined(label))
        if left >= paths.NEARLY_HOME:
            # Only the symmetry u -> -u holds two strings on one centre that firmly, and it says where they are going.
            riggings, even = riggings_of(chain, label), symmetrised(state.roots - state.roots.mean(), _SYMMETRIC)
            if mirrored(chain, riggings) != riggings or even is None:
                raise ConvergenceError("the path was lost while the first site came home")
            state.roots = even
        return state, left

    def _on_the_xxx_ring(self, label: Label, care: int, insist: bool) -> Solution:
        """There singular and repeated roots have equations of their own, and need no limit."""
        state, left = self._at_home(label, care)
        if not left:
            with suppress(ConvergenceError):
                roots = state.copy()
                unknowns = roots.extended(self._equations, roots.settle(self.paths(care).home), self.digits)
                return checked_solution(self._equations, unknowns, self.digits)
        if not insist:  # refining a hundred loose roots can take minutes
            raise ConvergenceError("the path's end is too rough to extend")
        return refine(self.chain, state.roots.tolist(), self.digits, rough=False)

    def _by_transfer_matrix(self, riggings: Riggings) -> Solution:
        from bethevqe.solver.transfer.paths import transfer_end

        start, tolerance = self.start(riggings, 0), self.paths(1).care.tolerance
        return transfer_end(self.deformation, start, self.chain, self.magnons, self.digits, tolerance)

    def _solution(self, riggings: Riggings, label: Label, care: int, insist: bool) -> Solution:
        chain, equations, digits = self.chain, self._equations, self.digits
        if (chain.su2 or not self.magnons) and (roots := self._loose_roots(riggings)) is not None:
            spin = 1j * float(chain.spin)
            unknowns = roots if equations.in_u else (roots + spin) / (roots - spin)
            return checked_solution(equations, extend_loose(equations, unknowns, digits), digits)
        if care == CARES:
            return self._by_transfer_matrix(riggings)
        if chain.is_xxx_ring:
            return self._on_the_xxx_ring(label, care, insist)
        from bethevqe.solver.transfer.limits import beside
        from bethevqe.solver.xxz.endgame import end_of
        from bethevqe.solver.xxz.flip import flipped_end

        (state, table), tolerance = self.last_leg(riggings, care), self.paths(care).care.tolerance
        if self._tracked < self.magnons:
            return flipped_end(state, chain, self.magnons, table, digits, tolerance)
        return end_of(state, chain, table, beside(chain), digits, tolerance)

    def twins(self, riggings: Riggings) -> set[Riggings]:
        """Return the configurations that `pair` solves together: on the XXX ring, one and its mirror image."""
        return {riggings, mirrored(self.chain, riggings)} if self.chain.is_xxx_ring else {riggings}

    def pair(self, riggings: Riggings, care: int = 0, insist: bool = True) -> list[Solution]:
        """Return a configuration's solution, and after it its twin's if it has one.

        Of the two, the one with the first label is solved, so that both always come out the same.
        """
        (label, first), *others = sorted((label_of(self.chain, name), name) for name in self.twins(riggings))
        solution = self._solution(first, label, care, insist)
        if solution.momentum != momentum_by_name(self.chain, self.magnons, first):
            raise ConvergenceError("the path ended on a solution of another momentum")
        found = [named(solution, first, label), *(named(mirror_image(solution), name, own) for own, name in others)]
        return found if first == riggings else found[::-1]

    def leads_to(self, riggings: Riggings, solution: Solution) -> bool:
        """Tell whether a configuration names a solution. Where doubles can tell, they do."""
        fine = solution.near_exact and self.chain.has_ends
        if self._tracked == self.magnons and not (self.chain.is_xxx_ring or fine):
            from bethevqe.solver.xxz.endgame import regular_end

            (state, table), tolerance = self.last_leg(riggings, 0), self.paths(0).care.tolerance
            with suppress(ConvergenceError):
                waves = regular_end(state, self.chain, table, tolerance)[0].waves()
                return wave_distance(self.chain, waves, solution_waves(solution)) < 1e-8
        own = self.pair(riggings)[0]
        if fine:
            return same_solution(own, solution)
        return wave_distance(self.chain, *map(solution_waves, (own, solution))) < 1e-11

    def confirm(self, solution: Solution, care: int = 0) -> None:
        """On the XXX ring, follow the label that `pair` did not, and require it to lead to the same roots."""
        chain = self.chain
        label = parse_label(chain, str(solution.label))
        riggings = riggings_of(chain, label)
        if not chain.is_xxx_ring or is_real(chain, riggings) or riggings == full_sea(chain):
            return
        image = label_of(chain, mirrored(chain, riggings))
        roots = solution.to_numpy() * (1 if label >= image else -1)
        # A symmetric solution is its own mirror image, and a wrong turn would hardly have ended on one.
        reached = -roots if label == image else self._at_home(max(label, image), care)[0].roots
        if root_distance(roots, reached) > _SAME_END * max(1, np.abs(roots).max()) * min(1, 10 / chain.sites):
            raise ConvergenceError("the paths of the label and of its mirror image disagree")

    def _confirm_past_a_pole(self, riggings: Riggings, solution: Solution, care: int) -> None:
        """Require the next attempt to end on the same level, where a field crosses a pole and a path can jump."""
        if not self.chain.ends_past_a_pole or care + 1 >= CARES:
            return
        try:
            energy = self.rough_energy(riggings, care + 1)
        except (ConvergenceError, InputError):
            return  # a lost path says nothing against the first
        if self._tracked < self.magnons:
            energy += self.chain.flipped_vacuum()
        if abs(energy - solution.energy) > _SAME_ROUGH_ENERGY:
            raise ConvergenceError("two paths of the label end on different levels")

    def solve(self, riggings: Riggings) -> Solution:
        """Return a configuration's solution, or say why there is none."""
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
