"""A Bethe state as a matrix product in the basis of plane waves, at a cost linear in n. ../waves.py has the formula.

A bond state is the set of roots that lie further right. A site takes some of them, each with its wave there and its
factors S for passing those that remain. All factors are logarithms, and a string's gap is one of them, so a tight
string cancels nothing. On an open chain each root is taken with both signs.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.stand_ins import StandIn
from bethevqe.states.mps.blocks import ByMagnons, Site, orthonormal_site
from bethevqe.states.waves import ZERO, WaveLogs

_LEFT, _RIGHT, _HERE = 0, 1, 2  # where a root lies, seen from a site. _HERE + 1 is on the site with the other sign
_LOG_DIGITS = 20  # for a logarithm that is then rounded to a double
_LEAST_SCALE = -1e300  # stands for the logarithm of a vector of zeros, where minus infinity would give NaN


@dataclass(frozen=True)
class WaveFactors:
    """The logarithms of all factors of the matrix product. A node is a root, or on an open chain also its negative."""

    waves: np.ndarray  # [site, node]
    passing: np.ndarray  # [node, root that lies right of it]
    meeting: np.ndarray  # [node, node on the same site]
    weights: np.ndarray  # [digit]

    @classmethod
    def of(cls, waves: np.ndarray, scattering: np.ndarray, weights: np.ndarray, magnons: int) -> "WaveFactors":
        """Take the factors of two nodes from the table of log S(a, b)."""
        is_ring = len(scattering) == magnons
        if is_ring:
            return cls(waves, scattering, np.zeros_like(scattering), weights)
        # A node passes both signs of a root further right, and meets the negative of another one on its own site.
        passing = scattering[:, :magnons] + scattering[:, magnons:]
        of_other_roots = 1 - np.tile(np.eye(magnons), (2, 2))
        meeting = np.roll(scattering, magnons, axis=1) * of_other_roots
        return cls(waves, passing, meeting, weights)

    @classmethod
    def in_doubles(cls, chain: Chain, logs: WaveLogs, weights: np.ndarray) -> "WaveFactors":
        """Take those of `wave_logs`, or their derivatives from `wave_slopes`."""
        waves = np.arange(chain.sites)[:, None] * logs.steps + logs.constants
        signs = 2 if chain.has_ends else 1
        return cls.of(waves, logs.scattering, weights, len(logs.scattering) // signs)


class WaveSpan(NamedTuple):
    """A state and its derivatives, in an orthonormal basis of matrix products."""

    sites: list[Site]  # right-orthonormal. Each row of the first one begins a state of the basis
    columns: np.ndarray  # the state, and then each derivative, in that basis


def wave_mps(sector: Sector, source: StandIn) -> list[Site] | None:
    """Return the state with right-orthonormal sites, or None if this basis cannot hold it."""
    with precision(source.digits):
        factors = _precise_factors(source)
    span = wave_span(sector, factors)
    return None if span is None else span.sites


def has_infinite_wave(source: StandIn) -> bool:
    """Tell whether a root is at u = is, the pole of z. Its magnon sits on the last site, and is no plane wave."""
    roots = _nodes(source.sites[0], source.couplings)[: len(source.roots)]
    return any(root.below.contains(0) for root in roots)


# The factors, from Lax operators in multiple precision.


class _Node(NamedTuple):
    """A node u by two entries of its L, whose ratio is z. They stay finite where u does not."""

    above: flint.acb  # sh(u + is)
    below: flint.acb  # sh(u - is)

    def negative(self) -> "_Node":
        return _Node(-self.below, -self.above)


def _precise_factors(source: StandIn) -> WaveFactors:
    """Return the factors in doubles. Each is computed at the working precision, so a tiny one keeps its digits."""
    couplings = source.couplings
    magnons = len(source.roots)
    nodes = _nodes(source.sites[0], couplings)
    scattering = [[0 if u is v else _log_scattering(u, v, couplings) for v in nodes] for u in nodes]
    hops = source.sites[0].blocks[0, 0, :, 1]
    weights = np.cumsum([0, *(_log(hop / hops[0]) for hop in hops[:magnons])])
    waves = _log_waves(source)
    if couplings.open:
        waves = waves + [_log_end_factor(node, couplings) for node in nodes]
    return WaveFactors.of(waves, np.array(scattering, dtype=complex), weights, magnons)


def _nodes(lax: Lax, couplings: Couplings) -> list[_Node]:
    nodes = [_Node(above, below) for above, below in zip(lax.corner[:, 0], lax.blocks[:, 0, 0, 2], strict=True)]
    if couplings.open:
        return nodes + [node.negative() for node in nodes]
    return nodes


def _log_waves(source: StandIn) -> np.ndarray:
    """Return as [site, node] the logarithm of the z's of all earlier sites, over the site's own sh(u - is)."""
    by_operator = {}
    for key, lax in {id(lax): lax for lax in source.sites}.items():  # sites that are alike share one object
        nodes = _nodes(lax, source.couplings)
        by_operator[key] = np.array([[_log(node.above / node.below), _log(node.below)] for node in nodes]).T
    steps, denominators = np.array([by_operator[id(lax)] for lax in source.sites]).transpose(1, 0, 2)

    # A product, where the sites are alike, keeps the rounding of a long chain's phases from adding up.
    usual_step = steps[-1]
    deviations = steps - usual_step
    earlier_deviations = np.cumsum(deviations, axis=0) - deviations
    positions = np.arange(len(source.sites))
    if source.couplings.open:
        positions -= len(source.sites)  # they count from the right end
    return positions[:, None] * usual_step + earlier_deviations - denominators


def _log_scattering(u: _Node, v: _Node, couplings: Couplings) -> complex:
    """Return the logarithm of sh(u - v + i) / sh(u - v), by the addition theorem."""
    s = couplings.spin

    def sh_of_difference(shift: int) -> flint.acb:
        return couplings.sh(*u, s + shift) * couplings.ch(*v, s) - couplings.ch(*u, s + shift) * couplings.sh(*v, s)

    return _log(sh_of_difference(1)) - _log(sh_of_difference(0))


def _log_end_factor(node: _Node, couplings: Couplings) -> complex:
    """Return the logarithm of the right end's factor, over a multiple of sh(2u)."""
    reflection = couplings.reflection(*node.negative(), couplings.fields[1], -0.5)[0]
    return _log(reflection / (node.above * node.above - node.below * node.below).mid())


def _log(number: flint.acb) -> complex:
    """Return the logarithm in doubles. It is ZERO for 0, and for the NaN that flint makes of a division by 0."""
    if number.mid() == 0 or not number.mid().is_finite():
        return ZERO
    with precision(_LOG_DIGITS):
        rounded = +number.mid()
        return complex(rounded.log())


# The matrix product, from the factors.


class _Moves:
    """The ways in which a site can take roots from those to come, sorted by the sets before and after it.

    Attributes:
        before, after: For each way, the sets of roots to come on the left and on the right bond, as bits.
        here: [way, node] is 1 if the node lies on the site.
        row_starts: For each set, the first way that has it `before`.
        subsets: The sets of r roots, for each r.
    """

    def __init__(self, magnons: int, top_digit: int, signs: int) -> None:
        places = np.indices((_HERE + signs,) * magnons, dtype=np.int8).reshape(magnons, -1).T  # [way, root]
        places = places[(places >= _HERE).sum(axis=1) <= top_digit]
        bits = 2 ** np.arange(magnons)
        before = (places != _LEFT) @ bits
        after = (places == _RIGHT) @ bits
        order = np.lexsort((after, before))
        places = places[order]

        self.before = before[order]
        self.after = after[order]
        self.here = np.hstack([places == _HERE + sign for sign in range(signs)]).astype(float)
        _, self.row_starts = np.unique(self.before, return_index=True)
        set_sizes = np.bitwise_count(np.arange(2**magnons))
        self.subsets = [np.flatnonzero(set_sizes == r) for r in range(magnons + 1)]
        self._digits = (places >= _HERE).sum(axis=1)
        self._right = places == _RIGHT
        self._entries, self._entry_starts = np.unique(self.before << magnons | self.after, return_index=True)

    def constants(self, factors: WaveFactors) -> np.ndarray:
        """Return the logarithm of each way's factor, without the waves."""
        passing = (self.here @ factors.passing * self._right).sum(axis=1)
        meeting = (self.here @ factors.meeting * self.here).sum(axis=1) / 2  # each pair is counted twice
        return factors.weights[self._digits] + passing + meeting

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """Add up each row of the ways' values into a matrix between the sets."""
        sets = len(self.row_starts)
        whole = np.zeros((len(values), sets * sets), dtype=complex)
        whole[:, self._entries] = np.add.reduceat(values, self._entry_starts, axis=1)
        return whole.reshape(-1, sets, sets)


_moves = functools.lru_cache(maxsize=4)(_Moves)  # a VQE asks for the same ones in each step; each has up to 4^k ways


def wave_span(sector: Sector, factors: WaveFactors, slopes: Sequence[WaveFactors] = ()) -> WaveSpan | None:
    """Return a state and its derivatives, by one sweep from the right; or None if this basis cannot hold them.

    Each derivative is given by the `slopes` of the factors' logarithms.
    """
    magnons = sector.magnons
    top_digit = sector.levels - 1
    moves = _moves(magnons, top_digit, factors.waves.shape[1] // magnons)
    variants = [factors, *slopes]
    constants = np.array([moves.constants(variant) for variant in variants])
    waves = np.array([variant.waves for variant in variants])

    # Each set's vector on the sites so far is exp(its scale) times a unit column of `bonds`. At first only the empty
    # set has one.
    scales = np.where(np.arange(2**magnons), -np.inf, 0)
    bonds: ByMagnons = {0: np.eye(1, len(variants))}
    sites = []
    with task("sites", sector.sites) as advance, np.errstate(all="ignore"):
        for site in reversed(range(sector.sites)):
            own_logs = constants + waves[:, site] @ moves.here.T  # [variant, way]
            logs = own_logs[0] + scales[moves.after]
            scales = np.maximum.reduceat(logs.real, moves.row_starts)
            values = np.exp(logs - np.maximum(scales, _LEAST_SCALE)[moves.before])
            matrices = moves.matrices(np.vstack([values, values * own_logs[1:]]))
            if not np.isfinite(matrices).all():
                return None

            least_to_come = max(0, magnons - top_digit * site)  # the sites on the left hold no more
            blocks = {
                (r, m): _with_derivatives(matrices[:, moves.subsets[r][:, None], moves.subsets[r - m]])
                for r, m in itertools.product(range(least_to_come, magnons + 1), range(top_digit + 1))
                if r - m in bonds
            }
            orthonormal, bonds = orthonormal_site(blocks, bonds, _qr_of_filled)
            _move_norms_into_scales(bonds, scales, moves, len(variants))
            if not all(np.isfinite(matrix).all() for matrix in (*bonds.values(), *orthonormal.values())):
                return None
            sites.append(orthonormal)
            advance()

    vanishes = magnons not in bonds or not np.isfinite(scales[-1])
    return None if vanishes else WaveSpan(sites[::-1], bonds[magnons])


def _move_norms_into_scales(bonds: ByMagnons, scales: np.ndarray, moves: _Moves, variants: int) -> None:
    """Divide each set's column, and those of its derivatives, by its norm. Both arrays are changed in place."""
    for r, bond in bonds.items():
        sets = moves.subsets[r]
        norms = np.linalg.norm(bond[:, : len(sets)], axis=0)
        scales[sets] += np.log(norms)
        bond /= np.tile(np.where(norms, norms, 1), variants)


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
    isometry, filled_part = np.linalg.qr(matrix[:, filled])
    triangle = np.zeros((len(filled_part), matrix.shape[1]), dtype=complex)
    triangle[:, filled] = filled_part
    return isometry, triangle
