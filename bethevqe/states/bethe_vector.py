"""The vector B(u_1) ... B(u_k)|0> in doubles, with its derivatives in the roots.

It equals the paper's sum over k! permutations, on and off shell, at the cost of k sweeps.
"""

import numpy as np

from bethevqe.chain.halves import Half, halves, table_bytes
from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector, count
from bethevqe.runtime.lanes import LANES
from bethevqe.solver.strings import find_strings
from bethevqe.states.sweep import ROW, apply_b, forward

_LOOSEST_STRING = 0.3
_SMALLEST_CORNER = 1e-60
_LARGEST_GROWTH = 100  # decades


def string_order(roots: np.ndarray) -> np.ndarray:
    """Return the order in which to apply the roots, on which the rounding error depends by many decades.

    Strings go whole, since each cancels within itself, and the central ones go first.
    """
    centres = roots.real.copy()
    for members in find_strings(roots, _LOOSEST_STRING):
        centres[members] = centres[members[len(members) // 2]]
    return np.lexsort((centres, np.abs(centres)))


def vector_bytes(sector: Sector) -> int:
    """Return the memory that a BetheVector of this sector takes, gradient included."""
    if sector.dimension >= 2**40:
        return 16 * 8 * sector.dimension
    sizes = [count(sector.sites, k, sector.levels) for k in range(sector.magnons + 1)]
    return 16 * (sum(sizes) + 5 * max(sizes)) + table_bytes(sector, 0)


def _pair_tables(half: Half, magnons: int, sites: int, stored: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the tile rows that each site mixes, and their bounds by [digit sum of x, site, digit of y]."""
    blocks, keys, pairs = half.levels - 1, [], []
    for site in range(half.sites):
        upper, lower = half.moved({site: -1})
        total = half.sums[upper]
        keys.append((total * sites + site) * blocks + half.digits[lower, site])
        pairs.append((np.stack([upper, lower], axis=1) - half.starts[total - 1, None]) * ROW)
    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    first = np.arange((magnons + 1) * sites).reshape(-1, sites, 1) * blocks
    return np.concatenate(pairs)[order], stored + np.searchsorted(key[order], first + np.arange(blocks + 1))


class BetheVector:
    """Tables and buffers for one sector. The derivatives refer to the last call of `amplitudes`.

    They leave out multiples of the vector itself, which no normalised quantity depends on.
    """

    def __init__(self, chain: XXX, magnons: int) -> None:
        self.chain, self.magnons = chain, magnons
        left, right = halves(chain.sector(magnons), 0)
        left_pairs, left_bounds = _pair_tables(left, magnons, right.sites, 0)
        right_pairs, right_bounds = _pair_tables(right, magnons, right.sites, len(left_pairs))
        starts = np.array([np.cumsum([0, *half.size(np.arange(-1, magnons + 1))]) for half in (left, right)])
        self._tables = (
            starts,
            np.array([left.run_starts(right, k) for k in range(magnons + 1)], dtype=np.uint64),
            np.arange(np.diff(starts).max(), dtype=np.uint64),
            np.concatenate([left_pairs, right_pairs]).astype(np.int32),
            np.array([left_bounds, right_bounds]),
        )
        sizes = [count(chain.sites, k, chain.levels) for k in range(magnons + 1)]
        self._edges = np.cumsum([0, *sizes])
        self._states = np.empty(self._edges[-1], dtype=complex)
        self._states[0] = 1
        self._scratch = np.empty((5, max(sizes)), dtype=complex)  # pages are touched only when used
        width = int((starts[:, 2:] - starts[:, :-2]).max()) * ROW
        unaligned = np.zeros(2 * width + LANES)
        skip = -unaligned.ctypes.data // 8 % LANES  # rows that straddle cache lines take twice as long
        tiles = unaligned[skip : skip + 2 * width].reshape(2, width)
        self._work = (tiles, self._scratch[0], self._scratch[1], np.zeros((2, LANES), dtype=np.uint64))

    def _state(self, magnons: int) -> np.ndarray:
        return self._states[self._edges[magnons] : self._edges[magnons + 1]]

    def _set_roots(self, roots: np.ndarray) -> None:
        corner, blocks, slopes = self.chain._lax(roots)
        # L is divided by its unpaired entry, so that the sweep can leave the unpaired rows alone.
        inverse = 1 / np.where(np.abs(corner) < _SMALLEST_CORNER, _SMALLEST_CORNER, corner)[:, None, None]
        self._lax = np.empty((len(roots), 2, *blocks.shape[1:]), dtype=complex)
        self._lax[:, 0] = blocks * inverse
        self._lax[:, 1] = (slopes - self._lax[:, 0]) * inverse
        growth = np.abs(self._lax[:, 0, 0, 2])
        self._damping = 1 / np.where(growth > 10 ** (_LARGEST_GROWTH / self.chain.sites), growth, 1)

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, in a buffer that the next call overwrites. It is NaN if it vanishes."""
        if roots.shape != (self.magnons,):
            raise ValueError(f"expected {self.magnons} roots, not the shape {roots.shape}")
        self._order = string_order(roots) if order is None else order
        self._set_roots(roots[self._order])
        self._norms = forward(self._tables, self._work, self._lax, self._damping, self._states, self._edges, 0)
        return self._state(self.magnons)

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` did."""
        return self._state(self.magnons)

    def _apply(self, j: int, how: tuple[bool, bool], source: np.ndarray, value: np.ndarray, slope: np.ndarray) -> None:
        apply_b(self._tables, self._work, j + 1, self._lax[j], self._damping[j], how, source, value, slope)

    def extend(self, vector: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """Return the normalised result of applying more roots to a vector that holds the others."""
        done = self.magnons - len(roots)
        self._set_roots(np.concatenate([np.zeros(done), roots[string_order(roots)]]))
        self._state(done)[:] = vector
        forward(self._tables, self._work, self._lax, self._damping, self._states, self._edges, done)
        return self._state(self.magnons)

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root, in one backward pass."""
        result, scale, slope = np.empty(self.magnons, dtype=complex), 1.0, self._scratch[4]
        for j in reversed(range(self.magnons)):
            state, value = self._state(j), self._scratch[2 + j % 2]
            self._apply(j, (True, True), covector, value, slope)
            covector, scale = value[: len(state)], scale / self._norms[j]
            result[self._order[j]] = scale * (slope[: len(state)] @ state)
            if not 1e-100 < scale < 1e100:
                covector *= scale
                scale = 1.0
        return result

    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j."""
        result = np.empty((self.magnons, len(self._state(self.magnons))), dtype=complex)
        for first in range(self.magnons):
            vector = self._scratch[4]
            self._apply(first, (False, True), self._state(first), self._scratch[2], vector)
            for j in range(first, self.magnons):
                vector[: len(self._state(j + 1))] /= self._norms[j]
                if j + 1 < self.magnons:
                    source, vector = vector, self._scratch[2 + j % 2]
                    self._apply(j + 1, (False, False), source, vector, vector)
            result[self._order[first]] = vector[: result.shape[1]]
        return result
