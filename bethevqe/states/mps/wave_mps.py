"""A Bethe state as a matrix product in the basis of plane waves, at a cost linear in n.

A bond state is the set of roots that lie further right. A site takes some of them, each with its wave there
and its factors for passing those that remain. All factors are logarithms, and a string's gap is one of
them, so a tight string cancels nothing. On an open chain each root is taken with both signs.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.stand_ins import StandIn
from bethevqe.states.mps.blocks import Site, orthonormal_site
from bethevqe.states.waves import ZERO

_LEFT, _RIGHT = 0, 1  # where a root lies; 2 is on the site itself, and 3 there with the other sign


def _log(number: Any) -> complex:
    with precision(20):
        return complex((+number.mid()).log()) if number.mid() != 0 else ZERO


@dataclass(frozen=True)
class WaveFactors:
    """Logarithms. A node is a root, or on an open chain also its negative."""

    waves: np.ndarray  # [site, node]
    passing: np.ndarray  # [node, root that lies right of it]
    meeting: np.ndarray  # [node, node on the same site]
    weights: np.ndarray  # [digit]

    @classmethod
    def of(cls, waves: np.ndarray, table: np.ndarray, weights: np.ndarray, magnons: int) -> "WaveFactors":
        """Take the factors of two nodes from a table of sh(a - b + i) / sh(a - b)."""
        if len(table) == magnons:
            return cls(waves, table, np.zeros_like(table), weights)
        meeting = np.roll(table, magnons, axis=1) * (1 - np.tile(np.eye(magnons), (2, 2)))
        return cls(waves, table[:, :magnons] + table[:, magnons:], meeting, weights)

    @classmethod
    def in_doubles(cls, chain: Chain, logs: tuple[np.ndarray, ...], weights: np.ndarray) -> "WaveFactors":
        """Take those of `wave_logs`, or their derivatives from `wave_slopes`."""
        steps, own, table = logs
        waves = np.arange(chain.sites)[:, None] * steps + own
        return cls.of(waves, table, weights, len(table) // (1 + chain.has_ends))


def _factors(source: StandIn) -> WaveFactors:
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
    if couplings.open:  # each end's factor, over sh(2u)
        ends = (couplings.reflection(-b, -a, couplings.fields[1], -0.5)[0] / (a * a - b * b).mid() for a, b in every)
        waves = waves + list(map(_log, ends))
    return WaveFactors.of(waves, table, weights, k)


class _Moves:
    """The ways in which a site can take roots from those to come, sorted by the sets before and after it."""

    def __init__(self, magnons: int, top: int, signs: int) -> None:
        places = np.indices((2 + signs,) * magnons, dtype=np.int8).reshape(magnons, -1).T
        places = places[(places > _RIGHT).sum(axis=1) <= top]
        before, after = (places != _LEFT) @ 2 ** np.arange(magnons), (places == _RIGHT) @ 2 ** np.arange(magnons)
        order = np.lexsort((after, before))
        places, self.before, self.after = places[order], before[order], after[order]
        self.here = np.hstack([places == 2 + sign for sign in range(signs)]).astype(float)
        self._digits, self._right = (places > _RIGHT).sum(axis=1), places == _RIGHT
        self.row_starts = np.unique(self.before, return_index=True)[1]
        self._entries, self._entry_starts = np.unique(self.before << magnons | self.after, return_index=True)
        self.subsets = [np.flatnonzero(np.bitwise_count(np.arange(2**magnons)) == r) for r in range(magnons + 1)]

    def constants(self, factors: WaveFactors) -> np.ndarray:
        """Return the logarithm of each way's factor, without the waves."""
        passing = (self.here @ factors.passing * self._right).sum(axis=1)
        return factors.weights[self._digits] + passing + (self.here @ factors.meeting * self.here).sum(axis=1) / 2

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """Add up rows of the ways' values into matrices between the sets."""
        sets = len(self.row_starts)
        whole = np.zeros((len(values), sets * sets), dtype=complex)
        whole[:, self._entries] = np.add.reduceat(values, self._entry_starts, axis=1)
        return whole.reshape(-1, sets, sets)


_moves = functools.lru_cache(maxsize=4)(_Moves)


def _with_derivatives(matrices: np.ndarray) -> np.ndarray:
    """Return [[A, 0], [A', A]] for any number of derivatives A', which is the product rule as a matrix product."""
    count, rows, columns = matrices.shape
    whole = np.zeros((count, rows, count, columns), dtype=complex)
    whole[range(count), :, range(count)] = matrices[0]
    whole[:, :, 0] = matrices
    return whole.reshape(count * rows, -1)


def _qr_of_filled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and R with no state for an empty column. A set's vector has no derivative in the roots outside it."""
    filled = matrix.any(axis=0)
    isometry, part = np.linalg.qr(matrix[:, filled])
    triangle = np.zeros((len(part), matrix.shape[1]), dtype=complex)
    triangle[:, filled] = part
    return isometry, triangle


def wave_span(
    sector: Sector, factors: WaveFactors, slopes: Sequence[WaveFactors] = ()
) -> tuple[list[Site], np.ndarray] | None:
    """Return right-orthonormal sites whose first rows span a state and its derivatives, and these as columns.

    Each derivative is given by the `slopes` of the factors' logarithms. Returns None if this basis cannot hold it.
    """
    k, top = sector.magnons, sector.levels - 1
    moves = _moves(k, top, factors.waves.shape[1] // k)
    variants = [factors, *slopes]
    constants, waves = np.array(list(map(moves.constants, variants))), np.array([each.waves for each in variants])
    # Each set's vector on the sites to the right is exp(scale) times a unit column of `bonds`.
    scales, bonds, sites = np.where(np.arange(2**k), -np.inf, 0), {0: np.eye(1, len(variants))}, []
    with task("sites", sector.sites) as advance, np.errstate(all="ignore"):
        for site in reversed(range(sector.sites)):
            own = constants + waves[:, site] @ moves.here.T
            logs = own[0] + scales[moves.after]
            scales = np.maximum.reduceat(logs.real, moves.row_starts)
            values = np.exp(logs - np.maximum(scales, -1e300)[moves.before])
            whole = moves.matrices(np.vstack([values, values * own[1:]]))
            if not np.isfinite(whole).all():
                return None
            pairs = itertools.product(range(max(0, k - top * site), k + 1), range(top + 1))
            blocks = {
                (r, m): _with_derivatives(whole[:, moves.subsets[r][:, None], moves.subsets[r - m]])
                for r, m in pairs
                if r - m in bonds
            }
            orthonormal, bonds = orthonormal_site(blocks, bonds, _qr_of_filled)
            for r, bond in bonds.items():
                norms = np.linalg.norm(bond[:, : len(moves.subsets[r])], axis=0)
                scales[moves.subsets[r]] += np.log(norms)
                bond /= np.tile(np.where(norms, norms, 1), len(variants))
            if not all(np.isfinite(each).all() for each in (*bonds.values(), *orthonormal.values())):
                return None
            sites.append(orthonormal)
            advance()
    return (sites[::-1], bonds[k]) if k in bonds and np.isfinite(scales[-1]) else None


def wave_mps(sector: Sector, source: StandIn) -> list[Site] | None:
    """Return the state with orthonormal right bonds, or None if this basis cannot hold it."""
    with precision(source.digits):
        factors = _factors(source)
    found = wave_span(sector, factors)
    return None if found is None else found[0]
