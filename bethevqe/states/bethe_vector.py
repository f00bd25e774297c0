"""The vector B(u_1) ... B(u_k)|0> in doubles, with its derivatives in the roots.

It equals the paper's sum over k! permutations, on and off shell, at the cost of k sweeps.
"""

import numpy as np

from bethevqe.chain.halves import table_bytes
from bethevqe.chain.lax import Lax
from bethevqe.chain.monodromy import Monodromy
from bethevqe.chain.sector import Sector, count
from bethevqe.chain.sweep import X, Y
from bethevqe.models.base import Chain
from bethevqe.models.strings import find_strings

_LOOSEST_STRING = 0.3


def string_order(roots: np.ndarray) -> np.ndarray:
    """Return the order in which to apply the roots, on which the rounding error depends by many decades.

    Strings go whole, since each cancels within itself, and the central ones go first.
    """
    centres, complex_enough = roots.real.copy(), np.ptp(roots.imag) > 1 - _LOOSEST_STRING if len(roots) else False
    for members in find_strings(roots, _LOOSEST_STRING) if complex_enough else ():
        centres[members] = centres[members[len(members) // 2]]
    return np.lexsort((centres, np.abs(centres)))


def vector_bytes(sector: Sector) -> int:
    """Return the memory that a BetheVector of this sector takes, gradient included."""
    if sector.dimension >= 2**40 or sector != sector.enclosing:
        return 16 * 8 * sector.dimension
    sizes = [count(sector.sites, k, sector.levels) for k in range(sector.magnons + 1)]
    return 16 * (sum(sizes) + 5 * max(sizes)) + table_bytes(sector, 0)


class BetheVector:
    """Tables and buffers for one sector. The derivatives refer to the last call of `amplitudes`.

    They leave out multiples of the vector itself, which no normalised quantity depends on.
    """

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.chain, self.magnons = chain, magnons
        self._monodromy = Monodromy(chain.sector(magnons))
        self._edges = np.cumsum([0, *self._monodromy.sizes])
        self._states = np.empty(self._edges[-1], dtype=complex)
        self._states[0] = 1
        self._scratch = np.empty((3, max(self._monodromy.sizes)), dtype=complex)  # pages are touched only when used

    def _state(self, magnons: int) -> np.ndarray:
        return self._states[self._edges[magnons] : self._edges[magnons + 1]]

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, in a buffer that the next call overwrites. It is NaN if it vanishes."""
        if roots.shape != (self.magnons,):
            raise ValueError(f"expected {self.magnons} roots, not the shape {roots.shape}")
        self._order = string_order(roots) if order is None else order
        self._monodromy.load(self.chain.lax(roots[self._order]))
        self._norms = self._monodromy.create(self._states, self._edges, 0)
        return self._state(self.magnons)

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` did."""
        return self._state(self.magnons)

    def extend(self, vector: np.ndarray, lax: Lax, done: int) -> np.ndarray:
        """Return the normalised result of applying the roots of `lax` to a vector that holds its first `done`."""
        self._monodromy.load(lax)
        self._state(done)[:] = vector
        self._monodromy.create(self._states, self._edges, done)
        return self._state(self.magnons)

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root, in one backward pass."""
        result, scale, slope = np.empty(self.magnons, dtype=complex), 1.0, self._scratch[2]
        for j in reversed(range(self.magnons)):
            state, value = self._state(j), self._scratch[j % 2]
            self._monodromy.apply(j, j + 1, (X, Y), covector, value, slope)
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
            vector = self._scratch[2]
            self._monodromy.apply(first, first + 1, (Y, X), self._state(first), self._scratch[0], vector)
            for j in range(first, self.magnons):
                vector[: len(self._state(j + 1))] /= self._norms[j]
                if j + 1 < self.magnons:
                    source, vector = vector, self._scratch[j % 2]
                    self._monodromy.apply(j + 1, j + 2, (Y, X), source, vector)
            result[self._order[first]] = vector[: result.shape[1]]
        return result
