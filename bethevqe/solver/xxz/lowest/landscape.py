"""The energies that configurations reach at a chain's own couplings, in doubles, and a descent among them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.xxz import XXZ
from bethevqe.solver.xxz.lowest.moves import neighbours
from bethevqe.solver.xxz.names import momentum_by_name, own_root_counts
from bethevqe.solver.xxz.solver import ASIDE, CARES, Solver
from bethevqe.solver.xxz.strings.configurations import Riggings, lengths_of

_SHORT = 16  # sites up to which a lost path is only followed again
_OTHER_FIELDS = (0.01, 0.006)  # added to the fields; unequal, so that the ends are no longer alike
ROUGH = 1e-3  # the most by which an energy from doubles is off


class Landscape:
    """The configurations of a sector that have been followed so far, of one `momentum` or of any.

    `energies` belong to the chain that the paths lead to, which for k > s n is the flipped one. A lost path has a
    bound below its energy there, at worst minus infinity. `advance` is called once for each path.
    """

    def __init__(self, solver: Solver, momentum: int | None = None) -> None:
        self.solver = solver
        self.momentum = momentum
        self.energies: dict[Riggings, float] = {}
        self.advance: Callable[[], None] = lambda: None
        self.cares: dict[Riggings, int] = {}  # for each path that was checked, the care with which it is right
        self._explored: set[Riggings] = set()

    def _energy(self, riggings: Riggings) -> float:
        """Return the energy at the end of a configuration's path or, if that is lost, a bound below it."""
        with suppress(ConvergenceError, InputError):
            return self.solver.rough_energy(riggings, 0)
        with suppress(ConvergenceError, InputError):
            if self.solver.chain.sites > _SHORT:
                return self.solver.energy_aside(riggings) - ASIDE / self.solver.chain.sites
        for care in range(1, CARES):
            with suppress(ConvergenceError, InputError):
                return self.solver.rough_energy(riggings, care)
        with suppress(ConvergenceError, InputError):
            return self._bound_from_other_fields(riggings)
        return -math.inf

    def _bound_from_other_fields(self, riggings: Riggings) -> float:
        """Return a configuration's energy in slightly other fields, less the norm of that change."""
        chain = self.solver.chain
        if chain.fields is None:
            return -math.inf
        fields = tuple(np.add(chain.fields, _OTHER_FIELDS).tolist())
        other = Solver(
            XXZ(chain.sites, chain.spin, delta=chain.delta, fields=fields), self.solver.magnons, LEAST_DIGITS
        )
        ours = self.solver.deformation.chain.bonds()
        theirs = other.deformation.chain.bonds()
        norm = sum(np.abs(ours[bond] - theirs[bond]).max() for bond in ours.exceptions)
        return other.rough_energy(riggings, 0) - float(norm)

    def _belongs(self, riggings: Riggings) -> bool:
        chain = self.solver.chain
        magnons = self.solver.magnons
        if sum(lengths_of(riggings)) not in own_root_counts(chain, magnons):
            return False
        return self.momentum is None or self.momentum == momentum_by_name(chain, magnons, riggings)

    def follow(self, configurations: Iterable[Riggings]) -> None:
        """Find the energies of those configurations that are new, and belong to the sector and the momentum."""
        for riggings in configurations:
            if riggings not in self.energies and self._belongs(riggings):
                self.energies[riggings] = self._energy(riggings)
                self.advance()

    def check(self, configurations: Iterable[Riggings]) -> None:
        """Follow some configurations again with shorter steps, until two paths agree. A path can jump unnoticed."""
        for riggings in configurations:
            if riggings in self.cares or riggings not in self.energies:
                continue
            self.cares[riggings] = 0
            for care in range(1, CARES):
                with suppress(ConvergenceError, InputError):
                    energy = self.solver.rough_energy(riggings, care)
                    if abs(energy - self.energies[riggings]) < ROUGH:
                        break
                    self.energies[riggings] = energy
                    self.cares[riggings] = care
            self.advance()

    def lowest(self, count: int) -> list[Riggings]:
        """Return the `count` lowest configurations so far, in order, without those whose energy is unknown."""
        reached = [riggings for riggings, energy in self.energies.items() if energy > -math.inf]
        return sorted(reached, key=self.energies.__getitem__)[:count]

    def descend(self, count: int) -> None:
        """Follow the neighbours of the `count` lowest configurations, until these no longer change."""
        while unexplored := [riggings for riggings in self.lowest(count) if riggings not in self._explored]:
            self._explored.add(unexplored[0])
            self.follow(neighbours(self.solver.chain, unexplored[0]))
