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

WORKING_GUARD = 30  # working digits beyond the places of a result, for what rounding takes
DIGITS_AT_A_POLE = 60  # for z_j from doubles. Those of roots near ±is are huge and tiny, and their energies cancel

# A path cannot always finish. It gives up where a share of its last leg is left, and is lost if it is then still far
# from the table. Going on would cost ever shorter steps, and stopping early the risk that Newton's method jumps.
NEAR_ENOUGH = 1e-7  # that share, on the way to a regular end
_FARTHEST_FROM_REGULAR = 1e-6
_NEAR_ENOUGH_FOR_ENERGY = 1e-4  # an energy is wanted to about four decimals
_FARTHEST_FOR_ENERGY = 3e-4  # divided by n, since the energy changes with each bond
_NEAR_ENOUGH_FOR_NEARBY = 1e-6
_FARTHEST_FROM_NEARBY = 1e-2  # as a share of the shift

_REAL_ENERGY = 1e-3  # the imaginary part of a rough energy, past which its path stopped too early
_TWIST_ROUNDING = 1e-14
# A gap shrinks like a power of the way that is left. From 1e-6 of it to rounding, its logarithm grows a few times.
_MOST_DEEPENING = 100


class RegularEnd(NamedTuple):
    """Roots that solve a chain's own equations, to the digits of a double."""

    state: LinkedRoots
    gaudin: np.ndarray


class ShiftedEquations(NamedTuple):
    """The Bethe equations at shifted couplings, for flint and for the tracker."""

    equations: Equations
    table: np.ndarray


def move_towards(state: LinkedRoots, table: np.ndarray, tolerance: float, near_enough: float, farthest: float) -> None:
    """Move the roots as near to a table as they go, or raise PathLost if an entry is still more than `farthest` off.

    They stop where the share `near_enough` of the way is left.
    """
    with may_fail("following the last leg to its end", PathLost):
        state.move(table, tolerance, near_enough=near_enough)
    if np.abs(state.table - table).max() > farthest:
        raise PathLost("the path stopped short of the chain")


def a_shift_short(state: LinkedRoots, table: np.ndarray, shift: Shift, tolerance: float) -> LinkedRoots:
    """Return the roots on the straight way to a table, where it is as far off as a shift is long."""
    state = state.copy()
    distance = np.abs(state.table - table).max()
    if distance > 2 * shift_length(shift):  # otherwise they are about that near already
        state.move(table, tolerance, stop=shift_length(shift) / distance)
    return state


def _settled(state: LinkedRoots, table: np.ndarray) -> np.ndarray:
    """Solve a table that the roots have all but reached, and return the Gaudin matrix.

    Towards an exact string the logarithm of a gap runs to minus infinity, where Newton's steps are lost in rounding
    and seem to have converged. Such an end is not regular.
    """
    deepest = state.gaps.real.min(initial=-1)
    gaudin = state.settle(table)
    if state.gaps.real.min(initial=0) < _MOST_DEEPENING * deepest:
        raise PathLost("the roots ran into an exact string")
    return gaudin


def _share_left_to_newton(chain: XXZ) -> float:
    """Return the share of the last leg at which a path may stop, and leave the rest to Newton's method."""
    # A weak breaking of SU(2) brings roots in from infinity on the very last part of the way.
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
    if not abs(energy.imag) < _REAL_ENERGY:
        raise PathLost("the path stopped short of the chain")
    return energy.real


@functools.lru_cache(maxsize=256)
def shifted_equations(chain: XXZ, shift: Shift, turn: Fraction, staggered: bool, digits: int) -> ShiftedEquations:
    """Return the equations at the shift times exp(2 pi i turn). A list's solutions all pass the same points."""
    with precision(digits + WORKING_GUARD):
        phase = flint.acb(flint.fmpq(2 * turn.numerator, turn.denominator)).exp_pi_i().mid()
        turned = as_shift((phase * part).mid() for part in shift)
    return ShiftedEquations(Equations(chain, turned), chain_table(chain, turned, staggered=staggered))


def move_and_extend(state: LinkedRoots, goal: ShiftedEquations, digits: int, tolerance: float) -> list[flint.acb]:
    """Move the roots to some equations, and return their z_j there to so many digits."""
    table = state.aligned(goal.table)
    state.move(table, tolerance)
    return state.extended(goal.equations, _settled(state, table), digits)


def waves_at(state: LinkedRoots, chain: XXZ, shift: Shift, digits: int, tolerance: float) -> list[flint.acb]:
    """Move the roots to shifted couplings, and return their z_j there."""
    goal = shifted_equations(chain, shift, Fraction(0), state.staggered, digits)
    return move_and_extend(state, goal, digits, tolerance)


def move_to_nearby(state: LinkedRoots, chain: XXZ, shift: Shift, tolerance: float) -> Nearby:
    """Move the roots to couplings near a chain's, and return their eigenvalue of the transfer matrix there."""
    table = state.aligned(chain_table(chain, shift, staggered=state.staggered))
    move_towards(state, table, tolerance, _NEAR_ENOUGH_FOR_NEARBY, _FARTHEST_FROM_NEARBY * shift_length(shift))
    try:
        return nearby_of_waves(chain, shift, waves_at(state.copy(), chain, shift, nearby_digits(chain), tolerance))
    except ConvergenceError as error:
        if chain.sites > MAX_CLOSED_SITES:
            raise
        log_failure("extending the roots at nearby couplings", error)

    # At S^z = 0 a twist may move a singular string by less than doubles resolve. T does not need it resolved.
    with precision(DIGITS_AT_A_POLE):
        waves = state.precise_waves(chain, shift)
        rough = system_at(chain, len(waves), shift).transfer_of(waves)
    return nearby_of_rough_transfer(chain, len(waves), shift, rough)
