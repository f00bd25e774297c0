"""Guess the roots of a longer chain from those at which the VQE ended on shorter ones. No equation is solved.

The low roots of a long chain shrink like 1 / (n - c k), since the k magnons take some of the n sites from each other.
For small real roots of the XXX ring with sum 0, the linearised Bethe equations give u_j = pi s I_j / (n - s k). In
general c depends on the chain and the state, and it matters only while n is near k. So it is not computed: the
extrapolation from two sizes takes c = 1, the rescaling of one size takes c = 1/2, and the circuit's energy chooses.

A *link* ties a root to its neighbour in a string, or to an end that binds it. Its coordinate is gap / w, where the
scale w falls exponentially with n; see ansatz/points.py.
"""

from dataclasses import dataclass

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.xxz.band import band_momenta, band_roots

_LOOSEST_STRING = 0.25  # the widest gap that counts as a string's, since a guess opens strings a little
_CLOSED = 0.1  # the scale w below which such a string is made exact again
_FIRM_GAP = 1e-4  # a gap far below the spacing of free roots, 1 / n, is no chance
_REAL_MOMENTUM = 0.01  # the largest |Im p| of a magnon that counts as free; a stage ends before it is 0


@dataclass(frozen=True)
class Stage:
    """Where the VQE ended at one size."""

    point: Point
    energy: float


Track = list[Stage]  # one state on ever longer chains


def _extrapolation_weight(track: Track, sites: int, power: int) -> float:
    """Return t in y = y_2 + t (y_2 - y_1), the straight line in x = (n - k)^-power through the last two sizes."""
    magnons = len(track[-1].point.roots)
    sizes = np.array([track[-2].point.chain.sites, track[-1].point.chain.sites, sites], dtype=float)
    first, second, third = (sizes - magnons) ** -power
    return float((third - second) / (second - first))


def extrapolated_energy(track: Track, sites: int) -> float:
    """Return a state's energy on a longer chain. It approaches its limit like 1 / (n - k)^2."""
    change = track[-1].energy - track[-2].energy
    return track[-1].energy + _extrapolation_weight(track, sites, power=2) * change


def _extrapolated_roots(track: Track, chain: Chain) -> np.ndarray:
    """Return the roots on the line in 1 / (n - k) through the last two sizes."""
    roots = track[-1].point.roots
    if len(track) == 1:
        return roots.copy()
    before = chain.images(track[-2].point.roots, roots).diagonal()  # of each root's equivalent values, the nearest
    return roots + _extrapolation_weight(track, chain.sites, power=1) * (roots - before)


def _centres(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return each root's part along the line of the strings' centres."""
    along, _ = chain.string_lines()
    nearest = chain.images(roots, np.zeros_like(roots)).diagonal()
    places = (nearest / along).real
    reflected = chain.has_ends & (places * (roots / along).real < 0)
    return along * np.where(reflected, -places, places)


def _slowed(last: Point, factor: float) -> np.ndarray:
    """Return the roots with each free magnon's momentum p, and each other root's centre, times a factor.

    For |delta| < 1 real momenta fill two lines of roots, which meet at infinity: the real axis, and Im u = pi / 2g
    with delta = cos g. Towards the ferromagnet a small p already lies at u = infinity. The root of a short chain may
    then be on that second line, and shrinking u would leave it there. Shrinking p brings it back to the real axis.
    """
    momenta = band_momenta(last.chain, last.roots)
    slower = band_roots(last.chain, factor * momenta)
    free = (np.abs(momenta.imag) < _REAL_MOMENTUM) & ~_linked(last, _FIRM_GAP)
    nearer_centres = last.roots - (1 - factor) * _centres(last.chain, last.roots)
    return np.where(free, slower, nearer_centres)


def _linked(point: Point, widest_gap: float = np.inf) -> np.ndarray:
    """Tell for each root whether it is linked to another or to an end, by a gap below the given one."""
    pairs = [pair for pair, log_gap in point.log_gaps.items() if log_gap.real < np.log(widest_gap)]
    return np.isin(np.arange(len(point.roots)), pairs)


def _closed(last: Point, roots: np.ndarray, chain: Chain) -> Point:
    """Return the point of these roots on the longer chain, with their near-strings made exact.

    A link that `last` had too gets its old value of gap / w back. So its gap shrinks as w does on the longer chain,
    and the state keeps the same mixture of bound and unbound parts.
    """
    point = relinked(Point(chain, roots, log_gaps=last.log_gaps), _LOOSEST_STRING, close_below=_CLOSED)
    step = np.zeros_like(roots)
    for link in set(point.links) & set(last.links):
        step[link.placed] = last.scaled_gap(link) - point.scaled_gap(link)
    return point.moved(step)


def _successors(last: Point, roots: np.ndarray, chain: Chain) -> list[Point]:
    """Return the points that some roots may stand for on a longer chain.

    An open end binds a magnon only past some strength of its field. Near that strength a free root lies close to the
    one that the end would bind, and closing wrongly puts it there. So wherever closing moves a root that is not firmly
    bound, there is a second point with that root left alone.
    """
    closed = _closed(last, roots, chain)
    bound = _linked(last, _FIRM_GAP)
    unmoved = np.isclose(chain.images(closed.roots, roots).diagonal(), roots, rtol=0, atol=_FIRM_GAP)
    if np.all(bound | unmoved):
        return [closed]
    firm_gaps = {}
    for pair, log_gap in closed.log_gaps.items():
        if all(bound[j] for j in pair if j != END):
            firm_gaps[pair] = log_gap
    partly_closed = Point(chain, np.where(bound, closed.roots, roots), log_gaps=firm_gaps)
    return [closed, relinked(partly_closed)]


@np.errstate(all="ignore")  # a guess that meets a pole has no state, and is never the lowest
def guesses(track: Track, chain: Chain, *, half_centres: bool) -> list[Point]:
    """Return starts for a longer chain: the last two sizes extrapolated, and the last one's momenta rescaled.

    The second shrinks them like 1 / (n - k/2). It needs no history, and so holds after a size at which the VQE has
    fallen into another state. The centres that a string may have lie closer together than random starts resolve, so
    with `half_centres` each string is also tried at half its distance from 0.
    """
    last = track[-1].point
    excluded = len(last.roots) / 2  # the sites that magnons take from each other's way
    factor = (last.chain.sites - excluded) / (chain.sites - excluded)
    slowed = _slowed(last, factor)
    candidates = [_extrapolated_roots(track, chain), slowed]
    if last.links and half_centres:
        candidates.append(slowed - _linked(last) * factor * _centres(chain, last.roots) / 2)
    return [point for roots in candidates for point in _successors(last, roots, chain)]
