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

import flint
import numpy as np

from bethevqe.equations.table import CENTRE, EVEN, FIRST_SITE, ODD, TWIST, G, with_site
from bethevqe.equations.tracking.homotopy import STRAIGHT
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Shift
from bethevqe.models.xxz import XXZ
from bethevqe.solver.labels.paths import su2_table
from bethevqe.solver.xxz.names import reduced_twist

_FAR = (1e1, 3e2, 1e4, 3e5)  # how far out a descendant's roots start, in units of the chain's reach
_EARLY = 0.6  # a share of the first leg, past that at which those roots start


@functools.lru_cache(maxsize=1024)
def _laguerre_zeros(lowered: int, two_j: int) -> np.ndarray:
    """Return the zeros of L_r^(-2J-1). Times -1 / c they are a descendant's u, or with free ends its u^2."""
    coefficients = [flint.fmpq(1)]
    for j in range(lowered):
        coefficients.append(coefficients[-1] * (j - lowered) / ((j + 1) * (j - two_j)))
    return np.array([complex(x) for x, _ in flint.fmpq_poly(coefficients).complex_roots()], dtype=complex)


class Deformation:
    """The path to one chain. With `sign` = -1 the chain is a flipped one, and takes the flipped path.

    A `wide` one keeps further from the real axis. It is easier to follow, but names nothing.
    """

    def __init__(self, chain: XXZ, sign: int = 1, *, wide: bool = False) -> None:
        self.chain, self.staggered, h = chain, chain.delta <= -1, 0.1 / chain.sites
        self.end = chain_table(chain, staggered=self.staggered)
        self.end[0, TWIST] = sign * reduced_twist(chain if sign > 0 else chain.flipped())
        self._ends, g = np.flatnonzero(self.end[1:, EVEN]) + 1, self.end[0, G]
        first, unit = self.end.copy(), g / abs(g) if g else 0
        first[0, G] = 0
        if chain.has_ends:
            first[self._ends, ODD] -= 1j * sign * h * np.array([np.exp(1.1j), 0.6 * np.exp(1.9j)])
        else:
            first[0, TWIST] += sign * h * np.exp(1.1j)
        second, third = (with_site(first, FIRST_SITE, 3 * h * (0.7 + 0.2j)) for _ in range(2))
        second[0, G], third[0, G] = (0.6 + 0.4j) * h * unit, g + 0.4j * h * unit
        self._corners = [first, second, third]
        for share in (0.15, 1) if wide else ():
            self._corners.insert(-1, third.copy())
            self._corners[-2][0, G] = share * g + 0.1j * g / max(1, abs(g))

    def _first_leg(self, state: LinkedRoots) -> tuple[np.ndarray, np.ndarray, complex]:
        """Return its start and slope, with the first site where it is now, and the twist or the fields' sum."""
        base, corner = su2_table(self.chain).copy(), self._corners[0].copy()
        base[1:, CENTRE] = corner[1:, CENTRE] = state.table[1:, CENTRE]
        return base, corner - base, corner[0, TWIST] + 1j * corner[self._ends, ODD].sum()

    def _share_at(self, reach: float, zeros: np.ndarray, breaking: complex) -> float:
        """Return the share of the first leg at which the nearest of a descendant's roots is at `reach`."""
        return min(0.5, np.abs(zeros).min() / abs(breaking) / (reach**2 if self.chain.has_ends else reach))

    def _switched_on(self, start: LinkedRoots, magnons: int, end: float, tolerance: float) -> LinkedRoots:
        """Take a solution of the SU(2) chain, lowered to so many magnons, over this share of the first leg."""
        chain, (base, slope, breaking) = self.chain, self._first_leg(start)
        two_j = (chain.levels - 1) * chain.sites - 2 * len(start.roots)
        zeros = _laguerre_zeros(magnons - len(start.roots), two_j)
        reach = chain.sites * float(chain.spin) + np.abs(start.roots).max(initial=0)
        for far in _FAR:
            share = self._share_at(far * reach, zeros, breaking) if len(zeros) else 0.0
            arrivals = -zeros / (share * breaking or 1)
            state = start.copy(np.sqrt(arrivals) if chain.has_ends else arrivals)
            if not math.isnan(left := state.track(base, slope, STRAIGHT, (share, end, 0), tolerance)[0]):
                break
        if left != 0:
            raise ConvergenceError("the path was lost as the twist or the fields were switched on")
        state.staggered = self.staggered
        return state

    def forwards(self, start: LinkedRoots, magnons: int, tolerance: float) -> LinkedRoots:
        """Take a solution of the SU(2) chain, lowered to so many magnons, to the start of the last leg."""
        state = self._switched_on(start, magnons, 1, tolerance)
        for corner in self._corners[1:]:
            state.move(corner, tolerance)
        return state

    def homogeneous(self, start: LinkedRoots, magnons: int, tolerance: float) -> tuple[LinkedRoots, list[np.ndarray]]:
        """Return the corners of the same path with the first site at home, from early on, and the roots there."""
        state = self._switched_on(start, magnons, _EARLY, tolerance)
        corners = [with_site(table, FIRST_SITE, 0) for table in (state.table, *self._corners[1:])]
        corners[0][0, G] = corners[1][0, G]
        state.move(corners[0], tolerance)
        return state, corners

    def shift_at(self, table: np.ndarray) -> Shift:
        """Return how far the couplings of a table lie from the chain's."""
        sign, change = -1 if self.staggered else 1, table - self.end
        fields = sign * 1j * change[self._ends, ODD] if self.chain.has_ends else (0, 0)
        delta = sign * (np.cos(table[0, G]) - np.cos(self.end[0, G]))
        return tuple(map(complex, (delta, change[0, TWIST], *fields)))  # type: ignore[return-value]

    def backwards(self, state: LinkedRoots, site: complex, tolerance: float) -> LinkedRoots:
        """Take a solution back to the SU(2) chain, with the first site at `site`. Roots that escape are dropped."""
        chain, state = self.chain, state.copy()
        state.table = state.table.copy()
        state.table[0, TWIST] -= 2 * np.pi * round((state.table[0, TWIST] - self.end[0, TWIST]).real / (2 * np.pi))
        for corner in (*self._corners[:0:-1], with_site(self._corners[0], FIRST_SITE, site)):
            state.move(corner, tolerance)
        base, slope, breaking = self._first_leg(state)
        share = self._share_at(_FAR[1] * chain.sites * float(chain.spin), np.ones(1), breaking)
        left, velocities = state.track(base, slope, STRAIGHT, (1, share, 0), tolerance)
        if left != 0:
            raise ConvergenceError("the path was lost as the twist or the fields were switched off")
        state = state.subset(np.abs(velocities) * share < np.abs(state.roots) / 4 + 1)
        state.settle(base)
        return state
