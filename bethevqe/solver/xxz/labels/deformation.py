"""The path from a state of the SU(2) chain to a solution at other couplings. It defines that solution's name.

With h = 0.1 / n, the path runs in straight legs:

1. to the twist + h exp(1.1i), with the twist taken between -pi and pi; or to the fields + h exp(1.1i) and
   + 0.6 h exp(1.9i). A descendant's further roots come in from infinity on this leg;
2. g, where delta = cos g, to (0.6 + 0.4i) h e with e = g / |g|, and the first site to theta = 3h (0.7 + 0.2i);
3. to g + 0.4i h e;
4. to the chain itself.

Off the real axis no roots collide or pass infinity, and a state goes straight through each crossing of two levels.
Any other path permutes the names, so this one must never change. For delta <= -1 it is that of the staggered chain.
"""

import functools
import math
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.table import CENTRE, EVEN, FIRST_SITE, ODD, TWIST, G, with_site
from bethevqe.equations.tracking.homotopy import STRAIGHT
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.equations.tracking.tracker import Span
from bethevqe.errors import PathLost
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ
from bethevqe.solver.xxz.labels.paths import su2_table
from bethevqe.solver.xxz.name_rules import reduced_twist

# How far out a descendant's roots start, in units of the chain's reach. The next is tried if Newton's method fails.
_START_DISTANCES = (1e1, 3e2, 1e4, 3e5)
_LATEST_START = 0.5  # the largest share of the first leg at which those roots start
_AFTER_START = 0.6  # a share past that, at which all roots are there


class _FirstLeg(NamedTuple):
    """The tables `base + share * slope`, on which the twist or the fields are switched on."""

    base: np.ndarray
    slope: np.ndarray
    breaking: complex  # c at the leg's end: the twist, or the sum of the fields


@functools.lru_cache(maxsize=1024)
def _laguerre_zeros(lowerings: int, two_j: int) -> np.ndarray:
    """Return the zeros x of the Laguerre polynomial L_r^(-2J-1), for a state of spin J that is lowered r times.

    Where a small c breaks SU(2), that descendant's r further roots are u = -x / c, or with free ends u^2 = -x / c.
    """
    coefficients = [flint.fmpq(1)]
    for j in range(lowerings):
        coefficients.append(coefficients[-1] * (j - lowerings) / ((j + 1) * (j - two_j)))
    return np.array([complex(x) for x, _ in flint.fmpq_poly(coefficients).complex_roots()], dtype=complex)


def _with_anisotropy(table: np.ndarray, g: complex) -> np.ndarray:
    """Return a copy of a table with another g."""
    table = table.copy()
    table[0, G] = g
    return table


class Deformation:
    """The path to one chain. With `sign` = -1 the chain is a flipped one, and takes the flipped path.

    A `wide` one keeps further from the real axis. It is easier to follow, but names nothing.

    Attributes:
        staggered: Whether the tables are those of the staggered chain, as for delta <= -1.
        end: The table of the chain itself, at which the last leg ends.
    """

    def __init__(self, chain: XXZ, sign: int = 1, *, wide: bool = False) -> None:
        self.chain = chain
        self.staggered = chain.delta <= -1
        self.end = chain_table(chain, staggered=self.staggered)
        unflipped = chain if sign > 0 else chain.flipped()
        self.end[0, TWIST] = sign * reduced_twist(unflipped)
        self._field_rows = np.flatnonzero(self.end[1:, EVEN]) + 1  # the ODD entry of each is -i times its field
        self._corners = self._corners_of_path(sign, wide)

    def _corners_of_path(self, sign: int, wide: bool) -> list[np.ndarray]:
        """Return the table at the end of each leg but the last. The numbers define the names: see the top."""
        h = 0.1 / self.chain.sites
        g = self.end[0, G]
        direction = g / abs(g) if g else 0

        first = _with_anisotropy(self.end, 0)
        if self.chain.has_ends:
            first[self._field_rows, ODD] -= 1j * sign * h * np.array([np.exp(1.1j), 0.6 * np.exp(1.9j)])
        else:
            first[0, TWIST] += sign * h * np.exp(1.1j)

        anisotropies = [(0.6 + 0.4j) * h * direction]
        if wide:
            anisotropies += [share * g + 0.1j * g / max(1, abs(g)) for share in (0.15, 1)]
        anisotropies.append(g + 0.4j * h * direction)
        inhomogeneous = with_site(first, FIRST_SITE, 3 * h * (0.7 + 0.2j))
        return [first, *(_with_anisotropy(inhomogeneous, each) for each in anisotropies)]

    def _first_leg(self, state: LinkedRoots) -> _FirstLeg:
        """Return the first leg, on which the first site keeps the inhomogeneity that it has in a state."""
        base = su2_table(self.chain).copy()
        corner = self._corners[0].copy()
        base[1:, CENTRE] = state.table[1:, CENTRE]
        corner[1:, CENTRE] = state.table[1:, CENTRE]
        breaking = corner[0, TWIST] + 1j * corner[self._field_rows, ODD].sum()
        return _FirstLeg(base, corner - base, breaking)

    def _share_at(self, distance: float, zeros: np.ndarray, breaking: complex) -> float:
        """Return the share of the first leg at which the nearest of a descendant's roots has |u| = `distance`."""
        size = distance**2 if self.chain.has_ends else distance  # of x / c
        return min(_LATEST_START, np.abs(zeros).min() / abs(breaking) / size)

    def _switched_on(self, start: LinkedRoots, magnons: int, last_share: float, tolerance: float) -> LinkedRoots:
        """Take a solution of the SU(2) chain, lowered to so many magnons, up to a share of the first leg."""
        chain = self.chain
        leg = self._first_leg(start)
        two_j = (chain.levels - 1) * chain.sites - 2 * len(start.roots)
        zeros = _laguerre_zeros(magnons - len(start.roots), two_j)
        reach = chain.sites * float(chain.spin) + np.abs(start.roots).max(initial=0)

        for multiple in _START_DISTANCES:
            if len(zeros):
                first_share = self._share_at(multiple * reach, zeros, leg.breaking)
                arrivals = -zeros / (first_share * leg.breaking)
                state = start.copy(np.sqrt(arrivals) if chain.has_ends else arrivals)
            else:  # a state of highest weight has all its roots
                first_share = 0.0
                state = start.copy()
            span = Span(first_share, last_share, near_enough=0)
            remaining, _ = state.track(leg.base, leg.slope, STRAIGHT, span, tolerance)
            if not math.isnan(remaining):
                break  # the start was a solution
        if remaining != 0:
            raise PathLost("the path was lost as the twist or the fields were switched on")
        state.staggered = self.staggered
        return state

    def forwards(self, start: LinkedRoots, magnons: int, tolerance: float) -> LinkedRoots:
        """Take a solution of the SU(2) chain, lowered to so many magnons, to the start of the last leg."""
        state = self._switched_on(start, magnons, 1, tolerance)
        for corner in self._corners[1:]:
            state.move(corner, tolerance)
        return state

    def homogeneous(self, start: LinkedRoots, magnons: int, tolerance: float) -> tuple[LinkedRoots, list[np.ndarray]]:
        """Return the roots at an early point of the same path without the inhomogeneity, and that path's corners.

        The first corner is that early point.
        """
        state = self._switched_on(start, magnons, _AFTER_START, tolerance)
        corners = [with_site(table, FIRST_SITE, 0) for table in (state.table, *self._corners[1:])]
        corners[0][0, G] = corners[1][0, G]
        state.move(corners[0], tolerance)
        return state, corners

    def shift_at(self, table: np.ndarray) -> Shift:
        """Return how far the couplings of a table lie from the chain's."""
        sign = -1 if self.staggered else 1  # staggering negates delta and the fields
        change = table - self.end
        delta = sign * (np.cos(table[0, G]) - np.cos(self.end[0, G]))
        left_field = right_field = 0
        if self.chain.has_ends:
            left_field, right_field = sign * 1j * change[self._field_rows, ODD]
        return complex(delta), complex(change[0, TWIST]), complex(left_field), complex(right_field)

    def backwards(self, state: LinkedRoots, inhomogeneity: complex, tolerance: float) -> LinkedRoots:
        """Take a solution back to the SU(2) chain with this inhomogeneity of the first site.

        A descendant's further roots escape to infinity, and are dropped.
        """
        state = state.copy()
        state.table = state.table.copy()
        turns = round((state.table[0, TWIST] - self.end[0, TWIST]).real / (2 * np.pi))
        state.table[0, TWIST] -= 2 * np.pi * turns
        for corner in reversed(self._corners[1:]):
            state.move(corner, tolerance)
        state.move(with_site(self._corners[0], FIRST_SITE, inhomogeneity), tolerance)

        leg = self._first_leg(state)
        far = _START_DISTANCES[1] * self.chain.sites * float(self.chain.spin)
        share = self._share_at(far, np.ones(1), leg.breaking)
        remaining, velocities = state.track(leg.base, leg.slope, STRAIGHT, Span(1, share, near_enough=0), tolerance)
        if remaining != 0:
            raise PathLost("the path was lost as the twist or the fields were switched off")
        # An escaping root grows like 1 / share, or with free ends like its square root. So share |du/dshare| is |u|
        # or |u| / 2.
        stays = np.abs(velocities) * share < np.abs(state.roots) / 4 + 1
        state = state.subset(stays)
        state.settle(leg.base)
        return state
