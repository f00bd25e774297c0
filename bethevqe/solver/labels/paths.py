"""Follow one solution of the SU(2) chain, named by its label, while the sites join the chain one at a time.

A new site comes in from theta = -infinity and brings r new roots with it, where r is the label's next
digit. For real theta the transfer matrix is Hermitian with a simple spectrum, so no two paths meet.
Free ends take the same labels: there each site stands at ±theta.

The site travels just above the real axis. That is too near to take it around a point where two solutions
meet, yet it misses the points on the axis where two roots collide or a solution crosses an unphysical
one. For the same reason the first site is parked off the origin, and is brought home last.
"""

import functools
import math
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.equations.table import FIRST_SITE, LAST_SITE, POWER, SITES, with_site
from bethevqe.equations.tracking.homotopy import Route, place_at
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.models.xxz import XXX
from bethevqe.runtime.progress import task
from bethevqe.solver.labels.bijection import Label


@dataclass(frozen=True)
class Care:
    """How a path is run. One that fails is run again with the next of `CARES`, which leads to the same solution."""

    height: float  # of a site's route above the real axis
    parked: complex
    tolerance: float


CARES = (Care(0.25, 0.7 + 0.2j, 0.15), Care(0.18, -1.1 + 0.25j, 0.05), Care(-0.1, 1.4 + 0.1j, 0.02))
# How far out a site starts, in units of the chain's reach. A state with two roots close together needs more.
_FAR = (2e1, 6e2, 2e4, 6e5, 2e7)
# Two long strings that pass very near each other cancel more digits than doubles hold. Another height parts them.
_DETOURS = (1, -1, 1.6, -1.6, 0.5)
_HOME = 1e-5  # a singular solution is a pole of the equations, so its path ends this near


@functools.lru_cache(maxsize=64)
def su2_table(chain: Chain) -> np.ndarray:
    """Return the table of the XXX ring, or of the XXX chain with free ends, of this chain's size."""
    return chain_table(XXX(chain.sites, chain.spin, fields=(0, 0) if chain.has_ends else None))


@functools.lru_cache(maxsize=4096)
def _arrivals(new: int, two_j: int, two_s: int) -> tuple[np.ndarray, float]:
    """Return u / theta for the roots that a far site brings, and their least distance from each other, 0 and 1.

    They are the zeros of y in x (x - 1) y'' - 2 (J (x - 1) + s x) y' + const y = 0, where J is the total
    spin of the chain so far. With free ends these zeros are (u / theta)^2.
    """

    def level(j: int) -> int:
        return j * (j - 1 - two_j - two_s)

    coefficients = [flint.fmpq(1)]
    for j in reversed(range(new)):
        coefficients.append(coefficients[-1] * ((j + 1) * (j - two_j)) / (level(j) - level(new)))
    zeros = np.array([complex(x) for x, _ in flint.fmpq_poly(coefficients[::-1]).complex_roots()], dtype=complex)
    points = np.append(zeros, [0, 1])
    return zeros, float(np.abs(points[:, None] - points + np.eye(len(points))).min())


class Paths:
    """Follows the labels of one chain. Each shares the paths of its first digits with the label before it."""

    NEARLY_HOME = 0.1  # two strings that end on one centre may stop the path this early

    def __init__(self, chain: Chain, care: Care) -> None:
        self._chain, self.care, self.home = chain, care, su2_table(chain)
        self.parked = with_site(self.home, FIRST_SITE, care.parked)  # the table at which the sites have joined
        self._last_site = with_site(self.home, LAST_SITE, 1) - self.home
        self._digits, self._states = [0], [LinkedRoots.of(self.parked, [])]

    def _track_last(self, state: LinkedRoots, sites: int, route: Route, span: tuple) -> tuple[float, np.ndarray]:
        table = self.parked.copy()
        table[SITES, POWER] = (sites - 2) * (2 if self._chain.has_ends else 1)
        return state.track(table, self._last_site, route, span, self.care.tolerance)

    def _route_in(self, sites: int, detour: float) -> Route:
        # Far out, solutions meet only at a height of |theta| / sqrt(n s), and the route widens with that.
        return Route(-1 + 0j, detour * self.care.height, 2 / (sites * (self._chain.levels - 1)))

    def _join(self, old: LinkedRoots, sites: int, new: int) -> LinkedRoots:
        """Bring in the last of `sites` sites, with `new` roots."""
        two_s = self._chain.levels - 1
        zeros, spacing = _arrivals(new, two_s * (sites - 1) - 2 * len(old.roots), two_s)
        zeros = np.sqrt(zeros) if self._chain.has_ends else zeros
        reach = sites * two_s / 2 + max(map(abs, old.roots.tolist()), default=0) + 1 / spacing
        for detour in _DETOURS:
            route = self._route_in(sites, detour)
            for distance in (far * reach for far in _FAR):
                state = old.copy(zeros * place_at(route, distance)[0])
                left, _ = self._track_last(state, sites, route, (distance, 0, 0))
                if left == 0:
                    return state
                if not math.isnan(left):
                    break
        raise ConvergenceError(f"the path was lost while site {sites} joined the chain")

    def joined(self, label: Label) -> LinkedRoots:
        """Return a label's roots while the first site is still parked."""
        shared = next((site for site, digit in enumerate(self._digits) if digit != label[site]), len(self._digits))
        del self._digits[shared:], self._states[shared:]
        with task("sites", len(label), shared) as advance:
            for site in range(shared, len(label)):
                self._states.append(self._join(self._states[-1], site + 1, label[site]))
                self._digits.append(label[site])
                advance()
        return self._states[-1].copy()

    def at_home(self, parked: LinkedRoots) -> tuple[LinkedRoots, float]:
        """Bring the first site to 0. Return the roots, and the share of the way over which they are extrapolated.

        A path stops short of a singular solution, and of two roots that meet.
        """
        slope, ends = with_site(self.home, FIRST_SITE, 1) - self.home, []
        for detour in (0, *_DETOURS):
            height, state = detour * self.care.height, parked.copy()
            route = Route(self.care.parked - place_at(Route(0j, height, 0.0), 1.0)[0], height, 0.0)
            left, velocities = state.track(self.home, slope, route, (1, 0, _HOME), self.care.tolerance)
            if left < self.NEARLY_HOME:
                state.roots -= left * velocities
                return state, left
            ends.append((parked, 1.0) if math.isnan(left) else (state, left))
        return min(ends, key=lambda end: end[1])

    def label_of(self, state: LinkedRoots) -> Label:
        """Run a path backwards from where the first site is parked, and count the roots that each site takes away."""
        chain, label = self._chain, [0] * self._chain.sites
        with task("sites", chain.sites) as advance:
            for sites in range(chain.sites, 1, -1):
                reach = sites * float(chain.spin) + np.abs(state.roots).max(initial=0)
                distance = _FAR[CARES.index(self.care) + 1] * (chain.levels - 1) * reach
                left, velocities = self._track_last(state, sites, self._route_in(sites, 1), (0, distance, 0))
                if left != 0:
                    raise ConvergenceError(f"the path was lost while site {sites} left the chain")
                stays = np.abs(velocities) * distance < np.abs(state.roots) / 2 + 1  # the others move with the site
                state, label[sites - 1] = state.subset(stays), int(np.sum(~stays))
                advance()
        return tuple(label)
