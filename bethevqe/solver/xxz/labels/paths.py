"""Follow one solution of the SU(2) chain, named by its label, while the sites join the chain one at a time.

A site's inhomogeneity theta shifts the rapidities in its factor of the Bethe equations. A new site comes in from
theta = -infinity and brings r new roots with it, where r is the label's next digit. For real theta the transfer matrix
is Hermitian with a simple spectrum, so no two paths meet. Free ends take the same labels: there each site stands at
±theta.

The site travels just above the real axis. That is too near to take it around a point where two solutions
meet, yet it misses the points on the axis where two roots collide or a solution crosses an unphysical
one. For the same reason the first site keeps an inhomogeneity until all the others have joined.
"""

import functools
import math
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.table import FIRST_SITE, LAST_SITE, POWER, SITES, with_site
from bethevqe.equations.tracking.homotopy import Contour, place_at
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.equations.tracking.tracker import Span
from bethevqe.errors import InputError, PathLost
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.labels.bijection import Label, format_label, parse_label
from bethevqe.solver.xxz.name_rules import su2_chain_of


class PathSettings(NamedTuple):
    """How a path is run. One that fails is run again with the next of `SETTINGS`, which leads to the same solution."""

    height: float  # of a site's route above the real axis
    inhomogeneity: complex  # of the first site, while the others join
    tolerance: float  # of the tracker; a smaller one takes shorter steps


SETTINGS = (
    PathSettings(height=0.25, inhomogeneity=0.7 + 0.2j, tolerance=0.15),
    PathSettings(height=0.18, inhomogeneity=-1.1 + 0.25j, tolerance=0.05),
    PathSettings(height=-0.1, inhomogeneity=1.4 + 0.1j, tolerance=0.02),
)
# How far out a site starts, in units of the chain's reach. A state with two roots close together needs more.
_START_DISTANCES = (2e1, 6e2, 2e4, 6e5, 2e7)
# Multiples of the height. Two long strings that pass very near each other cancel more digits than doubles hold, and
# another height parts them.
_DETOURS = (1, -1, 1.6, -1.6, 0.5)
_NEAR_ENOUGH = 1e-5  # a singular solution is a pole of the equations, so its path ends this near


class PathEnd(NamedTuple):
    """Where a path to the homogeneous chain has ended."""

    state: LinkedRoots
    remaining: float  # the share of the way that was not followed


class _Arrivals(NamedTuple):
    """The roots that a far site brings."""

    zeros: np.ndarray  # u / theta; with free ends, (u / theta)^2
    spacing: float  # their least distance from each other, 0 and 1


@functools.lru_cache(maxsize=64)
def su2_table(chain: Chain) -> np.ndarray:
    """Return the table of the XXX ring, or of the XXX chain with free ends, of this chain's size."""
    return chain_table(su2_chain_of(chain))


@functools.lru_cache(maxsize=4096)
def _arrivals(count: int, two_j: int, two_s: int) -> _Arrivals:
    """Return where the `count` roots lie that a far site of spin s brings to a chain of total spin J.

    They are the zeros of the polynomial y of that degree in x (x - 1) y'' - 2 (J (x - 1) + s x) y' = const y.
    """

    def eigenvalue(degree: int) -> int:
        """Return the constant that belongs to a degree."""
        return degree * (degree - 1 - two_j - two_s)

    coefficients = [flint.fmpq(1)]  # from the highest power down
    for j in reversed(range(count)):
        coefficients.append(coefficients[-1] * ((j + 1) * (j - two_j)) / (eigenvalue(j) - eigenvalue(count)))
    polynomial = flint.fmpq_poly(coefficients[::-1])
    zeros = np.array([complex(x) for x, _ in polynomial.complex_roots()], dtype=complex)

    points = np.append(zeros, [0, 1])
    distances = np.abs(points[:, None] - points + np.eye(len(points)))  # the diagonal is 1, as from 0 to 1
    return _Arrivals(zeros, float(distances.min()))


class Paths:
    """Follows the labels of one chain. Each shares the paths of its first digits with the label before it.

    Attributes:
        homogeneous_table: The Bethe equations of the SU(2) chain (see table.py).
        joined_table: The same when all sites have joined, and only the first has its inhomogeneity.
    """

    NEARLY_HOMOGENEOUS = 0.1  # two strings that end on one centre may stop the path with this share of it left

    def __init__(self, chain: Chain, settings: PathSettings) -> None:
        self._chain = chain
        self.settings = settings
        self.homogeneous_table = su2_table(chain)
        self.joined_table = with_site(self.homogeneous_table, FIRST_SITE, settings.inhomogeneity)
        self._last_site_slope = self._slope_of_site(LAST_SITE)
        # The last label, and its roots after each site. The first site brings none.
        self._digits = [0]
        self._states = [LinkedRoots.of(self.joined_table, [])]

    def table_between(self, share: float) -> np.ndarray:
        """Return the table at which the first site has this share of its inhomogeneity."""
        return self.homogeneous_table + share * (self.joined_table - self.homogeneous_table)

    def _slope_of_site(self, site: int) -> np.ndarray:
        """Return the table's derivative by the theta of FIRST_SITE or LAST_SITE."""
        return with_site(self.homogeneous_table, site, 1) - self.homogeneous_table

    def _route_of_last_site(self, sites: int, detour: float) -> Contour:
        """Return the route between theta = 0 and -infinity, at `detour` times the usual height."""
        two_s = self._chain.levels - 1
        # Far out, solutions meet only at a height of |theta| / sqrt(n s), and the route widens with that.
        return Contour(direction=-1 + 0j, height=detour * self.settings.height, flare=2 / (sites * two_s))

    def _move_last_site(self, state: LinkedRoots, sites: int, route: Contour, span: Span) -> tuple[float, np.ndarray]:
        """Move the last of `sites` sites, and the roots with it. Return what `LinkedRoots.track` does."""
        factors_per_site = 2 if self._chain.has_ends else 1
        table = self.joined_table.copy()
        table[SITES, POWER] = (sites - 2) * factors_per_site  # the first and the last site have rows of their own
        return state.track(table, self._last_site_slope, route, span, self.settings.tolerance)

    def _join(self, before: LinkedRoots, sites: int, new_roots: int) -> LinkedRoots:
        """Bring in the last of `sites` sites with so many new roots, and return all the roots."""
        two_s = self._chain.levels - 1
        two_j = two_s * (sites - 1) - 2 * len(before.roots)
        ratios, spacing = _arrivals(new_roots, two_j, two_s)
        if self._chain.has_ends:
            ratios = np.sqrt(ratios)
        # The ratios u / theta hold where theta is far beyond this.
        largest_root = max(map(abs, before.roots.tolist()), default=0)
        reach = sites * two_s / 2 + largest_root + 1 / spacing

        for detour in _DETOURS:
            route = self._route_of_last_site(sites, detour)
            for multiple in _START_DISTANCES:
                distance = multiple * reach
                theta, _ = place_at(route, distance)
                state = before.copy(arrivals=ratios * theta)
                remaining, _ = self._move_last_site(state, sites, route, Span(distance, 0, near_enough=0))
                if remaining == 0:
                    return state
                if not math.isnan(remaining):
                    break  # the start was a solution, so one further out would not help
        raise PathLost(f"the path was lost while site {sites} joined the chain")

    def _shared_sites(self, label: Label) -> int:
        """Return how many first digits a label has in common with the last one."""
        for site, digit in enumerate(self._digits):
            if digit != label[site]:
                return site
        return len(self._digits)

    def joined(self, label: Label) -> LinkedRoots:
        """Return a label's roots at the `joined_table`."""
        shared = self._shared_sites(label)
        del self._digits[shared:]
        del self._states[shared:]
        with task("sites", len(label), shared) as advance:
            for site in range(shared, len(label)):
                self._states.append(self._join(self._states[-1], site + 1, label[site]))
                self._digits.append(label[site])
                advance()
        return self._states[-1].copy()

    def to_homogeneous(self, joined: LinkedRoots) -> PathEnd:
        """Take the first site's inhomogeneity to 0: in a straight line or, if that fails, by a detour.

        A path stops short of a singular solution, and of two roots that meet. If it came near, the roots are
        extrapolated over the rest of the way. If none did, the result is the end of the one that came nearest.
        """
        slope = self._slope_of_site(FIRST_SITE)
        span = Span(1, 0, near_enough=_NEAR_ENOUGH)
        early_ends = []
        for detour in (0, *_DETOURS):
            height = detour * self.settings.height
            # The direction makes up for the detour, so that the route starts where the site is.
            detour_at_start, _ = place_at(Contour(0j, height, 0.0), 1.0)
            route = Contour(self.settings.inhomogeneity - detour_at_start, height, 0.0)
            state = joined.copy()
            remaining, velocities = state.track(self.homogeneous_table, slope, route, span, self.settings.tolerance)
            if remaining < self.NEARLY_HOMOGENEOUS:
                state.roots -= remaining * velocities
                return PathEnd(state, remaining)
            if math.isnan(remaining):  # the path did not even start
                early_ends.append(PathEnd(joined, 1.0))
            else:
                early_ends.append(PathEnd(state, remaining))
        return min(early_ends, key=lambda end: end.remaining)

    def label_of(self, state: LinkedRoots) -> Label:
        """Run a path backwards from the `joined_table`, and count the roots that each site takes away."""
        chain = self._chain
        two_s = chain.levels - 1
        multiple = _START_DISTANCES[SETTINGS.index(self.settings) + 1]  # each further attempt goes further out
        label = [0] * chain.sites
        with task("sites", chain.sites) as advance:
            for sites in range(chain.sites, 1, -1):
                reach = sites * float(chain.spin) + np.abs(state.roots).max(initial=0)
                distance = multiple * two_s * reach
                route = self._route_of_last_site(sites, detour=1)
                remaining, velocities = self._move_last_site(state, sites, route, Span(0, distance, near_enough=0))
                if remaining != 0:
                    raise PathLost(f"the path was lost while site {sites} left the chain")
                # A root that leaves with the site is proportional to the distance d, so that d |du/dd| = |u|.
                stays = np.abs(velocities) * distance < np.abs(state.roots) / 2 + 1
                label[sites - 1] = int(np.sum(~stays))
                state = state.subset(stays)
                advance()
        try:
            return parse_label(chain, format_label(tuple(label), chain.levels))
        except InputError:
            raise PathLost("the path backwards ended on digits that are no label") from None
