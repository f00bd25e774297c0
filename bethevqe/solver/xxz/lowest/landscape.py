"""The energies that configurations reach at a chain's own couplings, in doubles, and a descent among them."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, TooLarge
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.xxz.lowest.moves import neighbours
from bethevqe.solver.xxz.name_rules import is_name_in
from bethevqe.solver.xxz.rough_roots import ROOT_ATTEMPTS, ROUGH_ENERGY_ERROR, RoughSolver
from bethevqe.solver.xxz.strings.configurations import Riggings

# A lost path may be bounded by one to other couplings.
_SHORT_CHAIN = 16  # sites up to which a ring's is only followed again
_EXTRA_TWIST = 0.3
_SHIFT_BY_TWIST = 3.0  # n times the change of a level that is allowed for that twist
_EXTRA_FIELDS = (0.01, 0.006)  # unequal, so that the ends are no longer alike


def _bound_from_extra_twist(solver: RoughSolver, riggings: Riggings) -> float:
    """Return a configuration's energy on a ring that is twisted further, less what that twist may have added.

    At S^z = 0 the two directions of an umklapp are split by a high power of 1 / n. Where the path passes from their
    even and odd mixtures to their currents, it can be lost. A twist keeps to the currents.
    """
    from bethevqe.solver.xxz.ends.last_leg import rough_energy
    from bethevqe.solver.xxz.labels.deformation import Deformation

    chain = solver.deformation.chain
    tolerance = solver.tolerance(0)
    twisted = XXZ(chain.sites, chain.spin, delta=chain.delta, twist=chain.twist + _EXTRA_TWIST)
    deformation = Deformation(twisted, wide=True)
    state = deformation.forwards(solver.start(riggings, 0).state, solver.tracked_roots, tolerance)
    return rough_energy(state, twisted, deformation.end, tolerance) - _SHIFT_BY_TWIST / chain.sites


def _bound_from_extra_fields(solver: RoughSolver, riggings: Riggings) -> float:
    """Return a configuration's energy in slightly other fields, less the norm of that change."""
    chain = solver.chain
    fields = tuple(field + extra for field, extra in zip(chain.fields or (), _EXTRA_FIELDS, strict=True))
    other = RoughSolver(XXZ(chain.sites, chain.spin, delta=chain.delta, fields=fields), solver.magnons)
    bonds = solver.deformation.chain.bonds()
    other_bonds = other.deformation.chain.bonds()
    norm = sum(np.abs(bonds[end] - other_bonds[end]).max() for end in bonds.exceptions)
    return other.rough_energy(riggings, 0) - float(norm)


class Landscape:
    """The configurations of a sector that have been followed so far, of one `momentum` or of any.

    Attributes:
        energies: Their energies on the chain that the paths lead to, which for k > s n is the flipped one. A lost path
            has a bound below its energy there, at worst minus infinity.
        trusted_attempts: For each path that was checked, the attempt whose energy is taken to be right.
        advance: It is called once for each path, for a progress bar.
    """

    def __init__(self, solver: RoughSolver, momentum: int | None = None) -> None:
        self.solver = solver
        self.momentum = momentum
        self.energies: dict[Riggings, float] = {}
        self.trusted_attempts: dict[Riggings, int] = {}
        self.advance: Callable[[], None] = lambda: None
        self._explored: set[Riggings] = set()

    def _ways_to_energy(self, riggings: Riggings) -> Iterator[Attempt[float]]:
        """Yield the ways to a configuration's energy or to a bound below it, the quickest first."""
        solver = self.solver
        chain = solver.chain
        yield Attempt("attempt 1", functools.partial(solver.rough_energy, riggings, 0))
        if not chain.has_ends and chain.sites > _SHORT_CHAIN:
            yield Attempt("a larger twist", functools.partial(_bound_from_extra_twist, solver, riggings))
        for attempt in range(1, ROOT_ATTEMPTS):
            yield Attempt(f"attempt {attempt + 1}", functools.partial(solver.rough_energy, riggings, attempt))
        if chain.has_ends:
            yield Attempt("other fields", functools.partial(_bound_from_extra_fields, solver, riggings))
        yield Attempt("no bound", lambda: -math.inf)

    def follow(self, configurations: Iterable[Riggings]) -> None:
        """Find the energies of those configurations that are new, and belong to the sector and the momentum."""
        failures = (ConvergenceError, InputError)  # the other couplings may be out of range, or on a pole
        for riggings in configurations:
            if riggings in self.energies:
                continue
            if is_name_in(self.solver.chain, self.solver.magnons, self.momentum, riggings):
                ways = self._ways_to_energy(riggings)
                self.energies[riggings] = first_success("a candidate's energy", ways, passing_over=failures).value
                self.advance()

    def check(self, configurations: Iterable[Riggings]) -> None:
        """Follow some configurations again with shorter steps, until two paths agree. A path can jump unnoticed."""
        for riggings in configurations:
            if riggings in self.trusted_attempts or riggings not in self.energies:
                continue
            self.trusted_attempts[riggings] = 0
            for attempt in range(1, ROOT_ATTEMPTS):
                with may_fail("following a candidate again", ConvergenceError, TooLarge):
                    energy = self.solver.rough_energy(riggings, attempt)
                    if abs(energy - self.energies[riggings]) < ROUGH_ENERGY_ERROR:
                        break
                    self.energies[riggings] = energy
                    self.trusted_attempts[riggings] = attempt
            self.advance()

    def lowest(self, count: int) -> list[Riggings]:
        """Return the `count` lowest configurations so far, in order, without those whose energy is unknown."""
        reached = [riggings for riggings, energy in self.energies.items() if energy > -math.inf]
        return sorted(reached, key=self.energies.__getitem__)[:count]

    def descend(self, count: int) -> None:
        """Follow the neighbours of the `count` lowest configurations, until these no longer change."""
        while True:
            unexplored = [riggings for riggings in self.lowest(count) if riggings not in self._explored]
            if not unexplored:
                return
            self._explored.add(unexplored[0])
            self.follow(neighbours(self.solver.chain, unexplored[0]))
