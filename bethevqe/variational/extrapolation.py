"""Guess the roots of a longer chain from those at which the VQE ended on shorter ones. No equation is solved."""

from dataclasses import dataclass

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.waves import END
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.starts import band_momenta, band_roots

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
    """Return how far a size lies past the last of two, in units of their distance, on the scale (n - k)^-power."""
    magnons = len(track[-1].point.roots)
    sizes = np.array([track[-2].point.chain.sites, track[-1].point.chain.sites, sites], dtype=float)
    first, second, third = (sizes - magnons) ** -power
    return float((third - second) / (second - first))


def extrapolated_energy(track: Track, sites: int) -> float:
    """Return a state's energy on a longer chain. It approaches its limit like 1 / n^2."""
    change = track[-1].energy - track[-2].energy
    return track[-1].energy + _extrapolation_weight(track, sites, 2) * change


def _extrapolated_roots(track: Track, chain: Chain) -> np.ndarray:
    """Return the roots on the line in 1 / n through the last two sizes."""
    roots = track[-1].point.roots
    if len(track) == 1:
        return roots.copy()
    before = chain.images(track[-2].point.roots, roots).diagonal()
    return roots + _extrapolation_weight(track, chain.sites, 1) * (roots - before)


def _centres(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return each root's part along the line of the strings' centres."""
    along = chain.string_lines()[0]
    nearest = chain.images(roots, np.zeros_like(roots)).diagonal()
    places = (nearest / along).real
    reflected = chain.has_ends & (places * (roots / along).real < 0)
    return along * np.where(reflected, -places, places)


def _slowed(last: Point, factor: float) -> np.ndarray:
    """Return the roots with each free magnon's momentum p, and each other root's centre, times a factor.

    Towards the ferromagnet a small p already lies at u = infinity. The root of a short chain may then be on
    the second line, from where only its momentum leads back.
    """
    momenta = band_momenta(last.chain, last.roots)
    slower = band_roots(last.chain, factor * momenta)
    free = (np.abs(momenta.imag) < _REAL_MOMENTUM) & ~_linked(last, _FIRM_GAP)
    return np.where(free, slower, last.roots - (1 - factor) * _centres(last.chain, last.roots))


def _linked(point: Point, widest_gap: float = np.inf) -> np.ndarray:
    """Tell for each root whether it is linked to another or to an end, by a gap below the given one."""
    pairs = [pair for pair, log_gap in point.log_gaps.items() if log_gap.real < np.log(widest_gap)]
    return np.isin(np.arange(len(point.roots)), pairs)


def _closed(last: Point, roots: np.ndarray, chain: Chain) -> Point:
    """Return roots with their near-strings closed. An old link keeps its coordinate: its scale takes up the growth."""
    point = relinked(Point(chain, roots, log_gaps=last.log_gaps), _LOOSEST_STRING, _CLOSED)
    step = np.zeros_like(roots)
    for link in set(point.links) & set(last.links):
        step[link.placed] = last.coordinates()[link.placed] - point.coordinates()[link.placed]
    return point.moved(step)


def _successors(last: Point, roots: np.ndarray, chain: Chain) -> list[Point]:
    """Return the points that some roots may stand for on a longer chain.

    Beside a threshold a free root lies near the one that the end would bind, and closing puts it there. So wherever
    closing moves a root that is not firmly bound, there is a second point with that root left alone.
    """
    closed = _closed(last, roots, chain)
    bound = _linked(last, _FIRM_GAP)
    unmoved = np.isclose(chain.images(closed.roots, roots).diagonal(), roots, rtol=0, atol=_FIRM_GAP)
    if np.all(bound | unmoved):
        return [closed]
    gaps = {pair: gap for pair, gap in closed.log_gaps.items() if bound[[j for j in pair if j != END]].all()}
    return [closed, relinked(Point(chain, np.where(bound, closed.roots, roots), log_gaps=gaps))]


@np.errstate(all="ignore")  # a guess that meets a pole has no state, and is never the lowest
def guesses(track: Track, chain: Chain, *, half_centres: bool) -> list[Point]:
    """Return starts for a longer chain: the last two sizes extrapolated, and the last one's momenta shrunk like 1 / n.

    The second needs no history, and so holds after a size at which the VQE has fallen into another state. A string's
    slots lie closer than random starts resolve, so with `half_centres` it is also tried at half its distance from 0.
    """
    last = track[-1].point
    excluded = len(last.roots) / 2  # the sites that magnons take from each other's way
    factor = (last.chain.sites - excluded) / (chain.sites - excluded)
    slowed = _slowed(last, factor)
    candidates = [_extrapolated_roots(track, chain), slowed]
    if last.links and half_centres:
        candidates.append(slowed - _linked(last) * factor * _centres(chain, last.roots) / 2)
    return [point for roots in candidates for point in _successors(last, roots, chain)]
