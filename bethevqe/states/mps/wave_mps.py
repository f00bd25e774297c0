"""A Bethe state as a matrix product in the basis of plane waves, at a cost linear in n. ../waves.py has the formula.

In each term of that formula, every root has its magnon on one site. A state of a bond is the set of the roots whose
magnons lie right of the bond, the roots "to come". So the bond dimension is at most 2^k. The matrix of site x takes a
set A to a subset R, and puts the other roots, H = A - R, on that site. On a ring its entry is

    weight[size of H] prod_{h in H} (z_h^x prod_{r in R} S(u_h, u_r)).

On an open chain the entry is summed over both signs of each root in H; `WaveFactors.of` has the further factors S.

All factors are held as logarithms, and a string's gap is one of the factors, so a tight string cancels nothing.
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
from bethevqe.states.waves import LOG_OF_ZERO, WaveLogs

_LEFT, _RIGHT, _HERE = 0, 1, 2  # where a root lies, seen from a site. _HERE + 1 is on the site, as -u
_LOG_DIGITS = 20  # for a logarithm that is then rounded to a double
_LEAST_SCALE = -1e300  # stands for the logarithm of a vector of zeros, where minus infinity would give NaN


@dataclass(frozen=True)
class WaveFactors:
    """The logarithms of all factors of the matrix product. A node is a root, or on an open chain also its negative."""

    waves: np.ndarray  # [site, node]: z^x, times the node's constant
    passing: np.ndarray  # [node v, root u right of it]: S(v, u), and on an open chain S(v, u) S(v, -u)
    meeting: np.ndarray  # [node v, node w on the same site]: S(v, -w) on an open chain, and 1 on a ring
    weights: np.ndarray  # [digit]: the weight of a site with that many magnons

    @classmethod
    def of(cls, waves: np.ndarray, scattering: np.ndarray, weights: np.ndarray, magnons: int) -> "WaveFactors":
        """Return the factors, with `passing` and `meeting` made from the table `scattering` of log S(a, b)."""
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
        """Return the factors from the result of `wave_logs`, or their derivatives from that of `wave_slopes`."""
        waves = np.arange(chain.sites)[:, None] * logs.steps + logs.constants
        signs = 2 if chain.has_ends else 1
        return cls.of(waves, logs.scattering, weights, len(logs.scattering) // signs)


class WaveSpan(NamedTuple):
    """A state and its derivatives, in an orthonormal basis of matrix products."""

    sites: list[Site]  # right-orthonormal. The bond left of the first site numbers the states of the basis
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
    return any(root.sh_minus.contains(0) for root in roots)


# The factors, from Lax operators in multiple precision.


class _Node(NamedTuple):
    """A node u, held as two entries of its Lax operator whose ratio is z. They stay finite even where u is infinite."""

    sh_plus: flint.acb  # sh(u + is)
    sh_minus: flint.acb  # sh(u - is)

    def negative(self) -> "_Node":
        """Return the node -u, using that sh is odd."""
        return _Node(-self.sh_minus, -self.sh_plus)


def _precise_factors(source: StandIn) -> WaveFactors:
    """Return the factors in doubles. Each is computed at the working precision, so a tiny one keeps its digits."""
    couplings = source.couplings
    magnons = len(source.roots)
    nodes = _nodes(source.sites[0], couplings)
    scattering = [[0 if u is v else _log_scattering(u, v, couplings) for v in nodes] for u in nodes]
    hops = source.sites[0].blocks[0, 0, :, 1]  # the off-diagonal entries of L, as in `waves.site_weights`
    weights = np.cumsum([0, *(_log(hop / hops[0]) for hop in hops[:magnons])])
    waves = _log_waves(source)
    if couplings.open:
        waves = waves + [_log_end_factor(node, couplings) for node in nodes]
    return WaveFactors.of(waves, np.array(scattering, dtype=complex), weights, magnons)


def _nodes(lax: Lax, couplings: Couplings) -> list[_Node]:
    """Return the k roots of `lax` as nodes, and on an open chain their negatives after them."""
    nodes = [
        _Node(sh_plus, sh_minus) for sh_plus, sh_minus in zip(lax.corner[:, 0], lax.blocks[:, 0, 0, 2], strict=True)
    ]
    if couplings.open:
        return nodes + [node.negative() for node in nodes]
    return nodes


def _log_waves(source: StandIn) -> np.ndarray:
    """Return log(z_0 ... z_(x-1) / sh(u - is)) as [site x, node], with the sh of site x.

    This is z^x where all sites are alike. They differ in the stand-in of a singular solution, whose sites have tiny
    inhomogeneities. On an open chain the result is divided by z^n.
    """
    by_operator = {}
    for key, lax in {id(lax): lax for lax in source.sites}.items():  # sites that are alike share one object
        nodes = _nodes(lax, source.couplings)
        by_operator[key] = np.array([[_log(node.sh_plus / node.sh_minus), _log(node.sh_minus)] for node in nodes]).T
    steps, denominators = np.array([by_operator[id(lax)] for lax in source.sites]).transpose(1, 0, 2)

    # A running sum of log z would pile up rounding error on a long chain. So take x log z, and sum only the deviations.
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
    return _log(reflection / (node.sh_plus * node.sh_plus - node.sh_minus * node.sh_minus).mid())


def _log(number: flint.acb) -> complex:
    """Return the logarithm in doubles. It is LOG_OF_ZERO for 0, and for the NaN that flint makes of a division by 0."""
    if number.mid() == 0 or not number.mid().is_finite():
        return LOG_OF_ZERO
    with precision(_LOG_DIGITS):
        rounded = +number.mid()
        return complex(rounded.log())


# The matrix product, from the factors.


class _Placements:
    """All ways to place each root left of a site, right of it, or on it with one of its `signs` signs.

    A way contributes to one entry of the site's matrix, in the row `before` and the column `after`. The ways are sorted
    by row and then by column. Several share an entry if they differ only in signs.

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
        """Turn values[variant, way] into matrices[variant, before, after], adding the ways that share an entry."""
        sets = len(self.row_starts)
        whole = np.zeros((len(values), sets * sets), dtype=complex)
        whole[:, self._entries] = np.add.reduceat(values, self._entry_starts, axis=1)
        return whole.reshape(-1, sets, sets)


# A VQE asks for the same placements in each step. Few are kept, since each has up to 4^k ways.
_placements = functools.lru_cache(maxsize=4)(_Placements)


def wave_span(sector: Sector, factors: WaveFactors, slopes: Sequence[WaveFactors] = ()) -> WaveSpan | None:
    """Return a state and its derivatives, by one sweep from the right; or None if this basis cannot hold them.

    Each of the `slopes` holds the derivatives of the factors' logarithms in one direction. The state and its
    derivatives are called its variants here; variant 0 is the state.
    """
    magnons = sector.magnons
    top_digit = sector.levels - 1
    placements = _placements(magnons, top_digit, factors.waves.shape[1] // magnons)
    variants = [factors, *slopes]
    constants = np.array([placements.constants(variant) for variant in variants])
    waves = np.array([variant.waves for variant in variants])

    # Each set of roots has a vector on the sites swept so far. Their norms may differ by more than the range of a
    # double, so a vector is held as exp(scales[set]) times a unit column of `bonds`. At first only the empty set has
    # one, and the other scales are log 0.
    scales = np.where(np.arange(2**magnons), -np.inf, 0)
    bonds: ByMagnons = {0: np.eye(1, len(variants))}
    sites = []
    with task("sites", sector.sites) as advance, np.errstate(all="ignore"):
        for site in reversed(range(sector.sites)):
            own_logs = constants + waves[:, site] @ placements.here.T  # [variant, way]
            logs = own_logs[0] + scales[placements.after]
            # The largest term of each row becomes that row's scale, so that no value exceeds 1.
            scales = np.maximum.reduceat(logs.real, placements.row_starts)
            values = np.exp(logs - np.maximum(scales, _LEAST_SCALE)[placements.before])
            # The derivative of a value is the value times the derivative of its logarithm.
            matrices = placements.matrices(np.vstack([values, values * own_logs[1:]]))
            if not np.isfinite(matrices).all():
                return None

            least_to_come = max(0, magnons - top_digit * site)  # the sites on the left hold no more
            blocks = {
                (r, m): _with_derivatives(matrices[:, placements.subsets[r][:, None], placements.subsets[r - m]])
                for r, m in itertools.product(range(least_to_come, magnons + 1), range(top_digit + 1))
                if r - m in bonds
            }
            orthonormal, bonds = orthonormal_site(blocks, bonds, _qr_of_nonzero_columns)
            _move_norms_into_scales(bonds, scales, placements, len(variants))
            if not all(np.isfinite(matrix).all() for matrix in (*bonds.values(), *orthonormal.values())):
                return None
            sites.append(orthonormal)
            advance()

    vanishes = magnons not in bonds or not np.isfinite(scales[-1])
    return None if vanishes else WaveSpan(sites[::-1], bonds[magnons])


def _move_norms_into_scales(bonds: ByMagnons, scales: np.ndarray, placements: _Placements, variants: int) -> None:
    """Divide each set's column, and those of its derivatives, by its norm. `bonds` and `scales` change in place."""
    for r, bond in bonds.items():
        sets = placements.subsets[r]
        norms = np.linalg.norm(bond[:, : len(sets)], axis=0)
        scales[sets] += np.log(norms)
        bond /= np.tile(np.where(norms, norms, 1), variants)


def _with_derivatives(matrices: np.ndarray) -> np.ndarray:
    """Return the block matrix [[A, 0], [A', A]] for matrices = [A, A'].

    Multiplying such matrices carries out the product rule. Each further derivative adds a row of blocks, with itself in
    the first column and A on the diagonal.
    """
    count, rows, columns = matrices.shape
    whole = np.zeros((count, rows, count, columns), dtype=complex)
    whole[range(count), :, range(count)] = matrices[0]
    whole[:, :, 0] = matrices
    return whole.reshape(count * rows, -1)


def _qr_of_nonzero_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a QR decomposition in which a column of zeros adds no column to Q, and so no state to the bond.

    Such columns are common, since a set's vector does not depend on the roots outside the set.
    """
    filled = matrix.any(axis=0)
    isometry, filled_part = np.linalg.qr(matrix[:, filled])
    triangle = np.zeros((len(filled_part), matrix.shape[1]), dtype=complex)
    triangle[:, filled] = filled_part
    return isometry, triangle
