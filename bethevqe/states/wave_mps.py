"""A Bethe state as a matrix product in the basis of plane waves, at a cost linear in n.

A bond state is the set of roots that lie further right. A site takes some of them, each with its wave there
and its factors for passing those that remain. All factors are rounded from multiple precision as logarithms,
so a tight string cancels nothing. On an open chain each root is taken with both signs.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.chain.lax import Lax
from bethevqe.chain.sector import Sector
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task
from bethevqe.solver.stand_ins import StandIn
from bethevqe.states.mps import Site, orthonormal_site

_ZERO = -1e6  # the logarithm of a factor that vanishes
_LEFT, _RIGHT = 0, 1  # where a root lies; 2 is on the site itself, and 3 there with the other sign


def _log(number: Any) -> complex:
    with precision(20):
        return complex((+number.mid()).log()) if number.mid() != 0 else _ZERO


@dataclass(frozen=True)
class _Factors:
    """Logarithms. A node is a root, or on an open chain also its negative."""

    waves: np.ndarray  # [site, node]
    passing: np.ndarray  # [node, root that lies right of it]
    meeting: np.ndarray  # [node, node on the same site]
    weights: np.ndarray  # [digit]


def _factors(source: StandIn) -> _Factors:
    couplings, sites = source.couplings, len(source.sites)

    def nodes(lax: Lax) -> list[tuple[Any, Any]]:
        pairs = list(zip(lax.corner[:, 0], lax.blocks[:, 0, 0, 2], strict=True))
        return pairs + [(-b, -a) for a, b in pairs] * couplings.open

    def scattering(u: tuple[Any, Any], v: tuple[Any, Any]) -> complex:
        """Return sh(u - v + i) / sh(u - v), by the addition theorem."""
        s, sh, ch = couplings.spin, couplings.sh, couplings.ch
        above, below = (sh(*u, s + t) * ch(*v, s) - ch(*u, s + t) * sh(*v, s) for t in (1, 0))
        return _log(above) - _log(below)

    kinds = {id(lax): lax for lax in source.sites}
    logs = {kind: np.array([[_log(a / b), _log(b)] for a, b in nodes(lax)]).T for kind, lax in kinds.items()}
    steps, below = np.array([logs[id(lax)] for lax in source.sites]).transpose(1, 0, 2)
    # A product, where the sites are alike, keeps the rounding of a long chain's phases from adding up.
    others = np.cumsum(steps - steps[-1], axis=0) - (steps - steps[-1])
    waves = (np.arange(sites) - sites * couplings.open)[:, None] * steps[-1] + others - below
    every, k = nodes(source.sites[0]), len(source.roots)
    table = np.array([[0 if u is v else scattering(u, v) for v in every] for u in every], dtype=complex)
    hops = source.sites[0].blocks[0, 0, :, 1]
    weights = np.cumsum([0, *(_log(hop / hops[0]) for hop in hops[:k])])
    if not couplings.open:
        return _Factors(waves, table, np.zeros((k, k)), weights)
    ends = (
        couplings.reflection(-b, -a, couplings.fields[1], -0.5)[0] / (a * a - b * b).mid() for a, b in every
    )  # over sh(2u)
    meeting = np.roll(table, k, axis=1) * (1 - np.tile(np.eye(k), (2, 2)))
    return _Factors(waves + list(map(_log, ends)), table[:, :k] + table[:, k:], meeting, weights)


def wave_mps(sector: Sector, source: StandIn) -> list[Site] | None:
    """Return the state with orthonormal right bonds, or None if this basis cannot hold it."""
    with precision(source.digits):
        factors = _factors(source)
    k, top, signs = sector.magnons, sector.levels - 1, 1 + source.couplings.open
    places = np.indices((2 + signs,) * k, dtype=np.int8).reshape(k, -1).T
    places = places[(places > _RIGHT).sum(axis=1) <= top]
    here = np.hstack([places == 2 + sign for sign in range(signs)]).astype(float)
    fixed = factors.weights[(places > _RIGHT).sum(axis=1)] + (here @ factors.passing * (places == _RIGHT)).sum(axis=1)
    fixed = fixed + (here @ factors.meeting * here).sum(axis=1) / 2
    before, after = (places != _LEFT) @ 2 ** np.arange(k), (places == _RIGHT) @ 2 ** np.arange(k)
    subsets = [np.flatnonzero(np.bitwise_count(np.arange(2**k)) == r) for r in range(k + 1)]
    # Each set's vector on the sites to the right is exp(scale) times a unit column of `bonds`.
    scales, bonds, sites = np.where(np.arange(2**k), -np.inf, 0), {0: np.ones((1, 1))}, []
    with task("sites", sector.sites) as advance, np.errstate(all="ignore"):
        for site in reversed(range(sector.sites)):
            logs = fixed + here @ factors.waves[site] + scales[after]
            scales, whole = np.full(2**k, -np.inf), np.zeros((2**k, 2**k), dtype=complex)
            np.maximum.at(scales, before, logs.real)
            np.add.at(whole, (before, after), np.exp(logs - np.maximum(scales, -1e300)[before]))
            if not np.isfinite(whole).all():
                return None
            pairs = itertools.product(range(max(0, k - top * site), k + 1), range(top + 1))
            blocks = {(r, m): whole[np.ix_(subsets[r], subsets[r - m])] for r, m in pairs if r - m in bonds}
            orthonormal, bonds = orthonormal_site(blocks, bonds, np.linalg.qr)
            for r, bond in bonds.items():
                norms = np.linalg.norm(bond, axis=0)
                scales[subsets[r]] += np.log(norms)
                bond /= np.where(norms, norms, 1)
            sites.append(orthonormal)
            advance()
    return sites[::-1] if math.isfinite(scales[-1]) else None
