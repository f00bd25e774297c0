"""A solution's roots at other digits, at slightly shifted couplings, or with all spins flipped."""

import dataclasses
import math

import flint
import numpy as np

from bethevqe.equations.gaps import ROW
from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.couplings import NO_SHIFT, Shift, flipped_shift
from bethevqe.models.xxz import as_xxz
from bethevqe.runtime.arithmetic import precision
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import unknowns_of, written_digits
from bethevqe.solver.xxz.ends.endgame import end_of
from bethevqe.solver.xxz.labels.deformation import Deformation
from bethevqe.solver.xxz.labels.paths import SETTINGS
from bethevqe.solver.xxz.name_rules import riggings_in
from bethevqe.solver.xxz.rough_roots import RoughSolver
from bethevqe.solver.xxz.transfer.nearby import as_shift, nearby_digits, nearby_waves, regularising_shift, shift_length

_ATTEMPT = 1  # paths that are run again here take the second attempt's shorter steps
_TOLERANCE = SETTINGS[_ATTEMPT].tolerance
_APPROACH = 0.01  # the length of the shift from which a solution that is not regular is approached
_SAME_ENERGY = 1e-12  # the energy of the flipped vacuum is known only in doubles


def is_regular(solution: Solution) -> bool:
    """Tell whether a solution's Gaudin matrix is regular, so that Newton's method holds on to it."""
    return not (solution.singular or solution.repeated or solution.infinite or solution.special)


def is_twists_limit(solution: Solution) -> bool:
    """Tell whether a twist alone makes a solution regular. A special one is a limit in delta too, unless singular."""
    return solution.singular or not solution.special


def linked_roots(solution: Solution, *, staggered: bool) -> LinkedRoots:
    """Return a solution's roots or, where they are not regular, those at nearby couplings."""
    chain = as_xxz(solution.chain)
    magnons = len(solution.roots)
    if solution.nearby:
        waves = nearby_waves(chain, magnons, solution.nearby)
        with precision(nearby_digits(chain)):
            return LinkedRoots.of_waves(chain, solution.nearby.shift, waves, staggered=staggered)
    names = [] if is_regular(solution) else riggings_in(solution)
    if names:
        last_leg = RoughSolver(chain, magnons).last_leg(names[0], _ATTEMPT)
        return last_leg.state.copy()
    equations, unknowns = unknowns_of(solution)
    with precision(written_digits(solution)):
        waves = unknowns
        if equations.in_u:
            waves = [equations.couplings.wave(u) for u in unknowns]
        return LinkedRoots.of_waves(chain, NO_SHIFT, waves, staggered=staggered)


def _along_its_limit(solution: Solution, shift: Shift) -> bool:
    """Tell whether a shift points to a special solution's `nearby` couplings, so that its roots start on the way in."""
    if not solution.nearby:
        return False
    direction = np.divide(shift, shift_length(shift))
    nearby_direction = np.divide(solution.nearby.shift, shift_length(solution.nearby.shift))
    return bool(np.allclose(direction, nearby_direction))


class Perturbed:
    """A solution at couplings shifted so little that it needs no path, unless it is not regular at its own.

    Attributes:
        equations: Those at the shifted couplings.
        state: The roots there, in doubles.
        gaudin: Their Gaudin matrix.
    """

    def __init__(self, solution: Solution, shift: Shift = NO_SHIFT) -> None:
        chain = as_xxz(solution.chain)
        staggered = chain.delta <= -1
        self.equations = Equations(chain, shift)
        self.state = linked_roots(solution, staggered=staggered)
        table = self.state.aligned(chain_table(chain, shift, staggered=staggered))
        if not is_regular(solution):
            if len(self.state.roots) != len(solution.roots):
                raise ConvergenceError("its roots at infinity do not come in")
            # The way in is along the shift, so that it alone keeps a singular string off its poles.
            length = shift_length(shift)
            approach = as_shift(part * _APPROACH / length for part in shift)
            if not _along_its_limit(solution, shift):
                self.state.move(self.state.aligned(chain_table(chain, approach, staggered=staggered)), _TOLERANCE)
            self.state.move(table, _TOLERANCE)
        self.gaudin = self.state.settle(table)

    @property
    def lost_digits(self) -> int:
        """The digits that its tightest string cancels: -log10 of the smallest gap."""
        linked = self.state.links[:, ROW] > 0
        smallest_log_gap = self.state.gaps.real[linked].min(initial=0)
        return int(-smallest_log_gap / math.log(10))

    def waves(self, digits: int) -> list[flint.acb]:
        """Return the z_j, with each gap right to so many digits."""
        if not len(self.state.roots):
            return []
        return self.state.extended(self.equations, self.gaudin, digits)


def flipped(solution: Solution) -> Solution:
    """Return the solution of the flipped chain that has this one's state, with all spins flipped. It needs k >= s n."""
    chain = as_xxz(solution.chain)
    magnons = len(solution.roots)
    names = riggings_in(solution)
    if magnons == chain.spin * chain.sites and chain == chain.flipped() and is_regular(solution):
        return solution
    if not names:
        raise ConvergenceError("the solution has no label, by which to find that of the flipped chain")
    deformation = Deformation(chain.flipped(), sign=-1)
    start = RoughSolver(chain, magnons).start(names[0], _ATTEMPT)
    state = deformation.forwards(start.state, chain.most_magnons - magnons, _TOLERANCE)
    shift = flipped_shift(regularising_shift(chain))
    found = end_of(state, deformation.chain, deformation.end, shift, solution.digits, _TOLERANCE)
    if abs(found.energy + chain.flipped_vacuum() - solution.energy) > _SAME_ENERGY:
        raise PathLost("the path of the flipped chain ended on another level")
    return dataclasses.replace(found, configuration=solution.configuration, route=start.route)
