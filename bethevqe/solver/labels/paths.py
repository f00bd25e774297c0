"""Follow one solution, named by its label, while the sites join the chain one at a time.

A new site comes in from theta = -infinity and brings r new roots with it, where r is the label's next
digit. For real theta the transfer matrix is Hermitian with a simple spectrum, so no two paths meet.

The site travels just above the real axis. That is too near to take it around a point where two solutions
meet, yet it misses the points on the axis where two roots collide or a solution crosses an unphysical
one. For the same reason the first site is parked off the origin, and is brought home last.
"""

import functools
import math
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.models.strings import find_strings
from bethevqe.runtime.progress import task
from bethevqe.solver.clusters import symmetrised
from bethevqe.solver.labels import tracker
from bethevqe.solver.labels.bijection import Label, riggings_of
from bethevqe.solver.polish import Linked
from bethevqe.solver.strings.configurations import mirrored

State = tuple[np.ndarray, np.ndarray, np.ndarray]  # see tracker.py


@dataclass(frozen=True)
class _Care:
    height: float  # of the route above the real axis
    parked: complex
    tolerance: float


# A path that fails is run again on another route, with shorter steps.
_CARES = (_Care(0.25, 0.7 + 0.2j, 0.15), _Care(0.18, -1.1 + 0.25j, 0.05), _Care(-0.1, 1.4 + 0.1j, 0.02))
# How far out a site starts, in units of the chain's reach. A state with two roots close together needs more.
_FAR = (2e1, 6e2, 2e4, 6e5, 2e7)
# Two long strings that pass very near each other cancel more digits than doubles hold. Another height parts them.
_DETOURS = (1, -1, 1.6, -1.6, 0.5)
_NEARLY_HOME = 0.1  # two strings that end on one centre may stop the path this early
_SYMMETRIC = 0.1
_HOME = 1e-5  # a singular solution is a pole of the equations, so its path ends this near
_LEFT_HOME = (0.3, 0.03, 1e-4)  # how far along its way the first site is when a path starts backwards
_EMPTY = np.zeros(0, dtype=complex), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=complex)


@dataclass(frozen=True)
class End:
    """Where a path ends. Without `linked`, it stopped just short of a singular solution or of two roots that meet."""

    roots: np.ndarray
    linked: Linked | None


@functools.lru_cache(maxsize=4096)
def _arrivals(new: int, two_j: int, two_s: int) -> tuple[np.ndarray, float]:
    """Return u / theta for the roots that a far site brings, and their least distance from each other, 0 and 1.

    They are the zeros of y in x (x - 1) y'' - 2 (J (x - 1) + s x) y' + const y = 0, where J is the total
    spin of the chain so far.
    """

    def level(j: int) -> int:
        return j * (j - 1 - two_j - two_s)

    coefficients = [flint.fmpq(1)]
    for j in reversed(range(new)):
        coefficients.append(coefficients[-1] * ((j + 1) * (j - two_j)) / (level(j) - level(new)))
    zeros = np.array([complex(x) for x, _ in flint.fmpq_poly(coefficients[::-1]).complex_roots()], dtype=complex)
    points = np.append(zeros, [0, 1])
    return zeros, float(np.abs(points[:, None] - points + np.eye(len(points))).min())


def _track(state: State, chain: tuple, route: tuple, span: tuple, care: _Care) -> tuple[float, np.ndarray]:
    try:
        return tracker.track(state, chain, route, span, care.tolerance)
    except np.linalg.LinAlgError:
        return math.nan, state[0]


def _route_in(sites: int, spin: float, height: float) -> tuple:
    # Far out, solutions meet only at a height of |theta| / sqrt(n s), and the route widens with that.
    return 0j, -1 + 0j, height, 1 / (sites * spin)


def _copy(state: State) -> State:
    return state[0].copy(), state[1].copy(), state[2].copy()


def _join(old: State, sites: int, two_s: int, new: int, care: _Care) -> State:
    """Bring in the last of `sites` sites, with `new` roots."""
    roots, below, gaps = old
    if not len(roots) + new:
        return old
    spin = two_s / 2
    zeros, spacing = _arrivals(new, two_s * (sites - 1) - 2 * len(roots), two_s) if new else (_EMPTY[0], 1.0)
    for detour in _DETOURS:
        route = _route_in(sites, spin, detour * care.height)
        for far in _FAR:
            distance, state = far * (sites * spin + np.abs(roots).max(initial=0) + 1 / spacing), _copy(old)
            if new:
                arrived = zeros * tracker.site_at(route, distance)[0]
                state = np.append(roots, arrived), np.append(below, [-1] * new), np.append(gaps, [0] * new)
            left, _ = _track(state, (sites - 2, spin, care.parked), route, (distance, 0.0, 0.0), care)
            if left == 0:
                return state
            if not math.isnan(left):
                break
    raise ConvergenceError(f"the path was lost while site {sites} joined the chain")


def _come_home(old: State, chain: Chain, label: Label, care: _Care) -> End:
    """Bring the first site from where it is parked to 0."""
    at_rest = chain.sites - 2, float(chain.spin), 0j
    nearest, ends = 1.0, old[0]
    for detour in (0, *_DETOURS):
        bulge = 0j, 0j, detour * care.height, 0.0
        route, state = (0j, care.parked - tracker.site_at(bulge, 1.0)[0], *bulge[2:]), _copy(old)
        left, velocities = _track(state, at_rest, route, (1.0, _HOME, 0.0), care)
        if left < _NEARLY_HOME:
            return End(state[0] - left * velocities, None if left else _linked(state, at_rest, 0j))
        if left < nearest:
            nearest, ends = left, state[0]
    # Only the symmetry u -> -u holds two strings on one centre that firmly, and it says where they are going.
    riggings = riggings_of(chain, label)
    if mirrored(chain, riggings) != riggings or (even := symmetrised(ends - ends.mean(), _SYMMETRIC)) is None:
        raise ConvergenceError("the path was lost while the first site came home")
    return End(even, None)


def _linked(state: State, chain: tuple, site: complex) -> Linked | None:
    try:
        jacobian = tracker.settle(state, chain, site)
    except np.linalg.LinAlgError:
        return None
    return Linked(*state, jacobian) if len(jacobian) else None


class Paths:
    """Follows the labels of one chain. Each shares the paths of its first digits with the label before it."""

    def __init__(self, chain: Chain, care: int) -> None:
        self._chain, self._care = chain, _CARES[care]
        self._digits, self._states = [0], [_EMPTY]

    def end(self, label: Label) -> End:
        """Return the roots of a label that has some, in doubles."""
        chain, care = self._chain, self._care
        shared = next((site for site, digit in enumerate(self._digits) if digit != label[site]), len(self._digits))
        del self._digits[shared:], self._states[shared:]
        with task("sites", chain.sites, shared) as advance:
            for site in range(shared, chain.sites):
                self._states.append(_join(self._states[-1], site + 1, chain.levels - 1, label[site], care))
                self._digits.append(label[site])
                advance()
        return _come_home(self._states[-1], chain, label, care)


def _leave(state: State, sites: int, two_s: int, far: float, care: _Care) -> State:
    """Take the last of `sites` sites away, and return the roots that stay."""
    spin, (roots, below, gaps) = two_s / 2, state
    distance = far * two_s * (sites * spin + np.abs(roots).max())
    left, velocities = _track(
        state, (sites - 2, spin, care.parked), _route_in(sites, spin, care.height), (distance, 0.0, distance), care
    )
    if left != 0:
        raise ConvergenceError(f"the path was lost while site {sites} left the chain")
    stays = np.abs(velocities) * distance < np.abs(roots) / 2 + 1  # those that leave move in proportion to the site
    return roots[stays], np.where(below < 0, -1, np.cumsum(stays)[below] - 1)[stays], gaps[stays]


def label_from_roots(chain: Chain, roots: np.ndarray, care: int) -> Label:
    """Run a solution's path backwards, and count the roots that each site takes away. The caller checks the label."""
    settings, at_rest = _CARES[care], (chain.sites - 2, float(chain.spin), 0j)
    below, gaps = np.full(len(roots), -1), np.zeros(len(roots), dtype=complex)
    for members in find_strings(roots, tracker.LINKED):
        below[members[1:]] = members[:-1]
        gaps[members[1:]] = np.log(np.diff(roots[members]) - 1j + 1e-30)
    # The path starts with the first site on its way, where singular strings and equal roots have come apart.
    # To first order, that only shifts all roots; the second term tells equal ones from each other.
    share = _LEFT_HOME[care]
    site = share * settings.parked
    state = roots + site / chain.sites + 1e-9 * np.arange(len(roots)), below, gaps
    route = 0j, settings.parked, 0.0, 0.0
    if not _linked(state, at_rest, site) or _track(state, at_rest, route, (1 - share, 0.0, 1.0), settings)[0] != 0:
        raise ConvergenceError("the path was lost while the first site left home")
    label = [0] * chain.sites
    with task("sites", chain.sites) as advance:
        for sites in range(chain.sites, 1, -1):
            if count := len(state[0]):
                state = _leave(state, sites, chain.levels - 1, _FAR[care + 1], settings)
                label[sites - 1] = count - len(state[0])
            advance()
    return tuple(label)
