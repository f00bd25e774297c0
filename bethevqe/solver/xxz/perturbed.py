"""A solution's roots at other digits, at couplings a hair's breadth away, or with all spins flipped."""

import dataclasses

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, Shift, flipped_shift
from bethevqe.models.equations import Equations
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.checks import unknowns_of, written_digits
from bethevqe.solver.labels.deformation import Deformation
from bethevqe.solver.solution import Solution
from bethevqe.solver.transfer.limits import beside, nearby_digits, waves_beside
from bethevqe.solver.xxz.endgame import end_of
from bethevqe.solver.xxz.names import riggings_in
from bethevqe.solver.xxz.routes import Solver

_TOLERANCE, _FIRST = 0.05, 0.01


def is_regular(solution: Solution) -> bool:
    """Tell whether a solution's Gaudin matrix is regular, so that Newton's method holds on to it."""
    return not (solution.singular or solution.repeated or solution.infinite or solution.special)


def is_twists_limit(solution: Solution) -> bool:
    """Tell whether a twist alone makes a solution regular. A special one is a limit in delta too, unless singular."""
    return solution.singular or not solution.special


def linked_roots(solution: Solution, *, staggered: bool) -> LinkedRoots:
    """Return a solution's roots or, where they are not regular, those of a chain beside its own."""
    chain, magnons = solution.chain, len(solution.roots)
    if solution.nearby:
        waves = waves_beside(chain, magnons, solution.nearby)
        with precision(nearby_digits(chain)):
            return LinkedRoots.of_waves(chain, solution.nearby.shift, waves, staggered=staggered)
    if not is_regular(solution) and (names := riggings_in(solution)):
        return Solver(chain, magnons, LEAST_DIGITS).last_leg(names[0], 1)[0].copy()
    equations, unknowns = unknowns_of(solution)
    with precision(written_digits(solution)):
        waves = list(map(equations.couplings.wave, unknowns)) if equations.in_u else unknowns
        return LinkedRoots.of_waves(chain, NO_SHIFT, waves, staggered=staggered)


def _along_its_limit(solution: Solution, shift: Shift) -> bool:
    """Tell whether a shift points to a special solution's `nearby` couplings, so that its roots start on the way in."""
    if not solution.nearby:
        return False
    directions = [np.divide(own, max(map(abs, own))) for own in (shift, solution.nearby.shift)]
    return bool(np.allclose(*directions))


class Perturbed:
    """A solution at couplings shifted so little that it needs no path, unless it is not regular at its own."""

    def __init__(self, solution: Solution, shift: Shift = NO_SHIFT) -> None:
        chain, staggered = solution.chain, solution.chain.delta <= -1
        self.equations, self.state = Equations(chain, shift), linked_roots(solution, staggered=staggered)
        table = self.state.aligned(chain_table(chain, shift, staggered=staggered))
        if not is_regular(solution):
            if len(self.state.roots) != len(solution.roots):
                raise ConvergenceError("its roots at infinity do not come in")
            # The way in is along the shift, so that it alone keeps a singular string off its poles.
            first = tuple(part * _FIRST / max(map(abs, shift)) for part in shift)
            if not _along_its_limit(solution, shift):
                self.state.move(self.state.aligned(chain_table(chain, first, staggered=staggered)), _TOLERANCE)  # type: ignore[arg-type]
            self.state.move(table, _TOLERANCE)
        self.gaudin = self.state.settle(table)

    @property
    def lost_digits(self) -> int:
        """The digits that its tightest string cancels."""
        return int(-self.state.gaps.real[self.state.links[:, 0] > 0].min(initial=0) / 2.3)

    def waves(self, digits: int) -> list[flint.acb]:
        """Return the z_j, with each gap right to so many digits."""
        return self.state.extended(self.equations, self.gaudin, digits) if len(self.state.roots) else []


def flipped(solution: Solution) -> Solution:
    """Return the solution of the flipped chain that has this one's state, with all spins flipped. It needs k >= s n."""
    chain, magnons, names = solution.chain, len(solution.roots), riggings_in(solution)
    if magnons == chain.spin * chain.sites and chain == chain.flipped() and is_regular(solution):
        return solution
    if not names:
        raise ConvergenceError("the solution has no label, by which to find that of the flipped chain")
    way, start = Deformation(chain.flipped(), -1), Solver(chain, magnons, solution.digits).start(names[0], 1)
    state = way.forwards(start, (chain.levels - 1) * chain.sites - magnons, _TOLERANCE)
    shift = beside(chain)
    found = end_of(state, way.chain, way.end, flipped_shift(shift), solution.digits, _TOLERANCE)
    if abs(found.energy + chain.flipped_vacuum() - solution.energy) > 1e-12:
        raise ConvergenceError("the path of the flipped chain ended on another level")
    return dataclasses.replace(found, configuration=solution.configuration)
