"""The last straight piece of a path, in doubles: to the chain's own couplings, or to some near them.

endgame.py decides which of these ends a path takes.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.solver.solution import Nearby
from bethevqe.solver.xxz.transfer.nearby import (
    as_shift,
    nearby_digits,
    nearby_of_rough_transfer,
    nearby_of_waves,
    shift_length,
)
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, system_at

WORKING_GUARD = 30  # working digits beyond the places of a result, to absorb rounding
# The working digits for turning the tracker's roots into z_j. Near u = ±is the z_j are huge and tiny, and their large
# terms in the energy cancel.
DIGITS_AT_A_POLE = 60

# Near a special solution the tracker's steps get ever shorter, so it may not finish the last leg. Each use has two
# limits, which are the arguments of `move_towards`:
# - near enough: the share of the leg that the tracker may leave. A larger one risks that Newton's method jumps.
# - farthest: the most by which an entry of the table may then be off. Beyond that the path is lost.
NEAR_ENOUGH = 1e-7  # on the way to a regular end
_FARTHEST_FROM_REGULAR = 1e-6
_NEAR_ENOUGH_FOR_ENERGY = 1e-4  # an energy is wanted to about four decimals
_FARTHEST_FOR_ENERGY = 3e-4  # divided by n, since each bond adds to the error of the energy
_NEAR_ENOUGH_FOR_NEARBY = 1e-6  # on the way to shifted couplings
_FARTHEST_FROM_NEARBY = 1e-2  # times the length of the shift

_MAX_IMAGINARY_ENERGY = 1e-3  # the leg's couplings are complex, so a larger Im E shows that the path stopped too early
_TWIST_ROUNDING = 1e-14  # a twist this near to a multiple of pi is that multiple
# The factor by which the most negative log(gap) may grow while Newton's method finishes a path. A true gap shrinks at
# most like a power of the distance to the end. So from the distance 1e-6 to rounding, its logarithm grows a few times.
_MAX_LOG_GAP_GROWTH = 100


class RegularEnd(NamedTuple):
    """Roots that solve a chain's own equations to the digits of a double, and the Jacobian there."""

    state: LinkedRoots
    gaudin: np.ndarray


class ShiftedEquations(NamedTuple):
    """The Bethe equations at shifted couplings, for flint and for the tracker."""

    equations: Equations
    table: np.ndarray


def move_towards(state: LinkedRoots, table: np.ndarray, tolerance: float, near_enough: float, farthest: float) -> None:
    """Move the roots, in place, as near to a table as the tracker gets.

    The tracker may give up once only the share `near_enough` of the way is left. Wherever it stops, PathLost is raised
    only if an entry of its table is still more than `farthest` off.
    """
    with may_fail("following the last leg to its end", PathLost):
        state.move(table, tolerance, near_enough=near_enough)
    if np.abs(state.table - table).max() > farthest:
        raise PathLost("the path stopped short of the chain")


def a_shift_short(state: LinkedRoots, table: np.ndarray, shift: Shift, tolerance: float) -> LinkedRoots:
    """Return a copy of the roots, moved straight towards a table until only the length of `shift` is left."""
    state = state.copy()
    distance = np.abs(state.table - table).max()
    if distance > 2 * shift_length(shift):  # otherwise they are about that near already
        state.move(table, tolerance, stop=shift_length(shift) / distance)
    return state


def _settled(state: LinkedRoots, table: np.ndarray) -> np.ndarray:
    """Finish a path by Newton's method in doubles, and return the Gaudin matrix.

    Towards an exact string the logarithm of a gap runs to minus infinity, where Newton's steps are lost in rounding
    and seem to have converged. Such an end is not regular.
    """
    smallest_log_gap = state.gaps.real.min(initial=-1)
    gaudin = state.settle(table)
    if state.gaps.real.min(initial=0) < _MAX_LOG_GAP_GROWTH * smallest_log_gap:
        raise PathLost("the roots ran into an exact string")
    return gaudin


def _share_left_to_newton(chain: XXZ) -> float:
    """Return the share of the last leg at which a path may stop, and leave the rest to Newton's method."""
    # Where SU(2) is only weakly broken, a descendant's further roots are large, and still move fast on the very last
    # part of the way. So the weaker the breaking, the nearer the path must come.
    twist = abs(math.remainder(chain.twist, math.pi))
    if twist <= _TWIST_ROUNDING:
        twist = 0.0
    anisotropy = abs(abs(chain.delta) - 1) ** 0.5  # about |g|
    breaking = max(anisotropy, twist, *map(abs, chain.fields or (0,)))
    if breaking == 0:
        return NEAR_ENOUGH
    # The last leg is about 0.1 / n long (labels/deformation.py), so this is the breaking as a share of it.
    return NEAR_ENOUGH * min(1, 10 * chain.sites * breaking)


def regular_end(state: LinkedRoots, chain: XXZ, table: np.ndarray, tolerance: float) -> RegularEnd:
    """Take a copy of the roots straight to a chain's own table. Raises PathLost if that end is not regular."""
    state = state.copy()
    move_towards(state, table, tolerance, _share_left_to_newton(chain), _FARTHEST_FROM_REGULAR)
    return RegularEnd(state, _settled(state, table))


def rough_energy(state: LinkedRoots, chain: XXZ, table: np.ndarray, tolerance: float) -> float:
    """Return the energy at the end of the straight way to a chain's table, to about four decimals, special or not."""
    state = state.copy()
    move_towards(state, table, tolerance, _NEAR_ENOUGH_FOR_ENERGY, _FARTHEST_FOR_ENERGY / chain.sites)
    with precision(DIGITS_AT_A_POLE):
        energy = complex(Couplings(chain).energy(state.precise_waves(chain, NO_SHIFT)))
    if not abs(energy.imag) < _MAX_IMAGINARY_ENERGY:
        raise PathLost("the path stopped short of the chain")
    return energy.real


@functools.lru_cache(maxsize=256)
def shifted_equations(chain: XXZ, shift: Shift, turn: Fraction, staggered: bool, digits: int) -> ShiftedEquations:
    """Return the equations at the chain's couplings plus shift * exp(2 pi i turn).

    They are cached, since all special solutions of a list pass the same points.
    """
    with precision(digits + WORKING_GUARD):
        phase = flint.acb(flint.fmpq(2 * turn.numerator, turn.denominator)).exp_pi_i().mid()
        turned = as_shift((phase * part).mid() for part in shift)
    return ShiftedEquations(Equations(chain, turned), chain_table(chain, turned, staggered=staggered))


def move_and_extend(state: LinkedRoots, goal: ShiftedEquations, digits: int, tolerance: float) -> list[flint.acb]:
    """Move the roots, in place, to the equations `goal`, and return their z_j there to `digits`."""
    table = state.aligned(goal.table)
    state.move(table, tolerance)
    return state.extended(goal.equations, _settled(state, table), digits)


def waves_at(state: LinkedRoots, chain: XXZ, shift: Shift, digits: int, tolerance: float) -> list[flint.acb]:
    """Move the roots to shifted couplings, and return their z_j there."""
    goal = shifted_equations(chain, shift, Fraction(0), state.staggered, digits)
    return move_and_extend(state, goal, digits, tolerance)


def move_to_nearby(state: LinkedRoots, chain: XXZ, shift: Shift, tolerance: float) -> Nearby:
    """Move the roots, in place, to shifted couplings. Return the eigenvalue T of the transfer matrix there."""
    table = state.aligned(chain_table(chain, shift, staggered=state.staggered))
    move_towards(state, table, tolerance, _NEAR_ENOUGH_FOR_NEARBY, _FARTHEST_FROM_NEARBY * shift_length(shift))
    try:
        return nearby_of_waves(chain, shift, waves_at(state.copy(), chain, shift, nearby_digits(chain), tolerance))
    except ConvergenceError as error:
        if chain.sites > MAX_CLOSED_SITES:
            raise
        log_failure("extending the roots at nearby couplings", error)

    # At S^z = 0 a twist may open the gaps of a singular string by less than doubles resolve, so that the roots cannot
    # be refined. T is insensitive to those gaps: compute it from the rough roots, and refine it by its own equations.
    with precision(DIGITS_AT_A_POLE):
        waves = state.precise_waves(chain, shift)
        rough = system_at(chain, len(waves), shift).transfer_of(waves)
    return nearby_of_rough_transfer(chain, len(waves), shift, rough)
