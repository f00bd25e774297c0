"""Lines of states that are solved at another anisotropy, and continued from there to the chain's own.

Beside free fermions, the Bethe-Takahashi equations do not serve as a start. With delta = cos g, the line of negative
parity lies at Im u = pi / 2g, which is then nearly i above the real axis. So the phase between a root on it and a real
one is a step of 2 pi, as wide as delta. The states that carry S^zz have such a root, and on an even ring a real root
sits on its step. Newton's method does not find so narrow a place. For delta < 0 the step goes down, so that up to three
real roots have one quantum number, and further on two of them collide and leave the axis.

The roots themselves are algebraic functions of delta. So the states get their quantum numbers at a reference value,
and the tracker follows each through complex delta, around the collisions.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.equations.table import G
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.structure_factor.scan.kernels import (
    MAX_WEIGHT_CHANGE,
    FamilyArrays,
    SolvedCentres,
    guessed_centres,
    solve_state,
)
from bethevqe.structure_factor.scan.weights import COLUMNS, MOMENTUM, WEIGHT, InitialState, fill_line

# The step is wide here, and no string of up to ten roots is nearly complete: g = 0.42 pi.
_REFERENCE_DELTA = 0.25
# The range of delta that is reached from there. Above it Newton's method finds the step, 30 times as fast. Below it,
# the strings that the collisions leave are tight enough to start from.
_LOWEST_DELTA = -0.7
_HIGHEST_DELTA = 0.05
# Singular states have no weight on an even ring without a twist, but beside free fermions a tiny twist gives them a
# full line. At a tiny twist they are too nearly singular to solve, so the reference chain has at least this one.
_LEAST_TWIST = 0.1

# Nearer than this to a root of unity, doubles do not place a complete string: its weight is off by 3e-12 / distance.
_RESOLVED_DELTA = 1e-4
_RESOLVED_TWIST = 1e-5  # which breaks that string up, and so serves as well
_LONGEST_COMPLETE = 6  # of the complete strings that are looked out for; longer ones carry next to no weight

# The tracker stops this far above the real g. Nearer to a root of unity it crawls, since it measures the error of a
# nearly complete string's centre in units of that string's gap.
_LAST_HEIGHT = 4e-3
_FIRST_STEP = 0.02  # of the secant steps that do the rest, as a share of their way. It has no secant to go by
_SECANT_ERROR = 0.1  # the most that Newton may correct, as a share of the last two moves; more may be a change of path
_STEP_FACTOR = 3  # by which a step shrinks after a failure, and grows after an easy success
_AT_REST = 1e-10  # a smaller move may be rounding alone, as of a root that symmetry holds at 0
_MOST_STEPS = 200  # rejected ones included. Most states take five; a root that runs off to infinity takes a hundred


class Settled(NamedTuple):
    """A solution at the end of a path, with its Gaudin matrix."""

    state: LinkedRoots
    gaudin: np.ndarray


class _Detour(NamedTuple):
    """A path through complex g, and how it is followed."""

    corner: complex  # where it turns, if the chain lies at 0 and the start at 1
    tolerance: float | None  # of the tracker; None for secant steps all the way


# A low detour reaches the state that real couplings would. A higher one may end on another state, whose line
# is a true one too; the scan counts a state once, however often it is found.
# Each comes down at a slant, because a small twist puts branch points straight above a root of unity.
# The tracker can lose three roots that crowd together, at q = pi on a long ring. Secant steps hold on to those. They
# come last because they keep the links that they start with, and so lose strings that tighten on the way.
_DETOURS = {
    "the low detour": _Detour(corner=0.05 + 0.1j, tolerance=0.1),
    "the high detour": _Detour(corner=0.05 + 0.25j, tolerance=0.02),
    "secant steps": _Detour(corner=0.05 + 0.1j, tolerance=None),
}


def reference_of(chain: XXZ) -> XXZ:
    """Return the chain whose quantum numbers name the states of this one. That is the chain itself, if they serve."""
    if not (chain.levels == 2 and chain.delta and _LOWEST_DELTA < chain.delta < _HIGHEST_DELTA):
        return chain
    twist = chain.twist
    if 0 < abs(chain.principal_twist) < _LEAST_TWIST:
        twist += math.copysign(_LEAST_TWIST, chain.principal_twist) - chain.principal_twist
    return XXZ(chain.sites, chain.spin, delta=_REFERENCE_DELTA, twist=twist)


def shifts_to_evaluate(chain: XXZ) -> list[float]:
    """Return the changes of delta at which the lines are evaluated: none, or two from which they are extrapolated.

    At delta = cos(pi p / q), a string of q roots is complete: neither its energy nor its momentum depends on its
    centre. For free fermions that is a pair of momenta p and pi - p. A ring allows it only if sin(q twist) = 0.
    """
    angle = Fraction(math.acos(chain.delta) / math.pi).limit_denominator(_LONGEST_COMPLETE)
    distance = chain.delta - math.cos(math.pi * angle)
    detuning = abs(math.sin(angle.denominator * chain.principal_twist))
    if abs(distance) >= _RESOLVED_DELTA or detuning >= _RESOLVED_TWIST:
        return [0.0]
    step = math.copysign(_RESOLVED_DELTA, distance)
    return [2 * step - distance, step - distance]


def _on_the_secant(older: LinkedRoots, newer: LinkedRoots, ahead: float) -> LinkedRoots:
    """Return newer + ahead (newer - older), in the gaps and not in their logarithms: a complete string's is linear."""
    state = newer.copy()
    state.roots += ahead * (newer.roots - older.roots)
    with np.errstate(all="ignore"):  # a wild prediction fails to settle
        state.gaps += np.log(1 + ahead * (1 - np.exp(older.gaps - newer.gaps)))
    return state


def _by_secants(start: LinkedRoots, table: np.ndarray) -> Settled:
    """Follow a solution along the straight line to a table."""
    older = newer = start
    left = 1.0  # of the way
    step = _FIRST_STEP
    last_step = math.inf
    for _ in range(_MOST_STEPS):
        step = min(step, left)
        state = _on_the_secant(older, newer, step / last_step)
        predicted = state.roots.copy()
        try:
            gaudin = state.settle(table + (left - step) * (start.table - table))
        except ConvergenceError:
            step /= _STEP_FACTOR
            continue
        correction = np.abs(state.roots - predicted).max(initial=0)
        error = correction / np.abs(state.roots - older.roots).max(initial=_AT_REST)
        if error > _SECANT_ERROR and newer is not start:
            step /= _STEP_FACTOR
            continue
        if step == left:
            return Settled(state, gaudin)
        older = newer
        newer = state
        left -= step
        last_step = step
        if error < _SECANT_ERROR / _STEP_FACTOR or older is start:  # that share grows in proportion to the step
            step *= _STEP_FACTOR
    raise PathLost("the path was lost between two secant steps")


def _above(state: LinkedRoots, table: np.ndarray, detour: _Detour) -> LinkedRoots:
    """Return a copy of a state that is moved, through complex g, to a point above a table."""
    last_leg = detour.corner * (state.table - table)
    if detour.tolerance is None:
        return _by_secants(state, table + last_leg).state
    moved = state.copy()
    moved.move(table + last_leg, detour.tolerance)
    share_left = min(_LAST_HEIGHT / abs(last_leg[0, G]), 1)
    moved.move(table + share_left * last_leg, detour.tolerance)
    moved.settle(moved.table)
    return moved


def continued(state: LinkedRoots, tables: Sequence[np.ndarray]) -> list[Settled]:
    """Return the solution that a state leads to, for each of some nearly equal tables."""

    def along(detour: _Detour) -> list[Settled]:
        above = _above(state, tables[0], detour)
        return [_by_secants(above, table) for table in tables]

    attempts = (Attempt(name, functools.partial(along, detour)) for name, detour in _DETOURS.items())
    try:
        return first_success("a state at another delta", attempts).value
    except ConvergenceError:
        raise PathLost("the path was lost as delta changed") from None


@dataclass(frozen=True)
class Continuation:
    """The way from the reference chain to the lines of another.

    Attributes:
        reference: The table of the reference chain's Bethe equations.
        initials: The state that the operator acts on, at each of the `shifts`.
        shifts: The changes of delta from `shifts_to_evaluate`.
    """

    reference: np.ndarray
    initials: Sequence[InitialState]
    shifts: Sequence[float]

    def lines_of(self, rows: np.ndarray, family: FamilyArrays, start: SolvedCentres) -> np.ndarray:
        """Return a line for each row of quantum numbers, as `kernels.lines_of` does."""
        lines = np.full((len(rows), COLUMNS), np.nan)
        solved = start
        for line, numbers in zip(lines, rows, strict=True):
            for centres in (guessed_centres(numbers, family.kinds, solved), np.zeros(len(numbers))):
                arrays, log_determinant, _ = solve_state(centres, numbers, family, self.reference)
                if np.isfinite(log_determinant):
                    solved = SolvedCentres(numbers, centres)
                    with may_fail("continuing a state of the scan", PathLost):
                        line[:] = self._line(LinkedRoots(self.reference, *arrays))
                    break
        return lines

    def _line(self, state: LinkedRoots) -> np.ndarray:
        """Return the line that a state of the reference chain leads to."""
        lines = np.zeros((len(self.initials), COLUMNS))
        ends = continued(state, [initial.table for initial in self.initials])
        for line, initial, (end, gaudin) in zip(lines, self.initials, ends, strict=True):
            log_determinant = float(np.linalg.slogdet(gaudin)[1])
            fill_line(end.arrays, log_determinant, initial, line)
        if len(lines) == 1:
            return lines[0]

        far, near = lines
        weight_holds = abs(far[WEIGHT] - near[WEIGHT]) < MAX_WEIGHT_CHANGE * near[WEIGHT]
        if not (weight_holds and far[MOMENTUM] == near[MOMENTUM]):
            return np.full(COLUMNS, np.nan)
        far_shift, near_shift = self.shifts
        return near - near_shift * (far - near) / (far_shift - near_shift)
