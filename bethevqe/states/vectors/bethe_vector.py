"""The vector B(u_1) ... B(u_k)|0> in doubles, with its derivatives in the roots.

It equals the paper's sum over k! permutations, on and off shell, at the cost of k sweeps.
"""

import functools

import numpy as np

from bethevqe.equations.strings import find_strings
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.hilbert.sweeps.monodromy import Monodromy, Sweep, monodromy_bytes
from bethevqe.hilbert.sweeps.sweep import X, Y
from bethevqe.models.base import Chain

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
    return monodromy_bytes(sector) + 16 * sector.dimension + table_bytes(sector, 0)


class BetheVector:
    """Tables and buffers for one sector. The derivatives refer to the last call of `amplitudes`.

    They leave out multiples of the vector itself, which no normalised quantity depends on.
    """

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.chain, self.magnons = chain, magnons
        self._monodromy = monodromy = Monodromy(chain.sector(magnons))
        self._amplitudes, states, scratch = (
            np.empty(monodromy.sizes[-1], dtype=complex),
            monodromy.states,
            monodromy.scratch,
        )
        self._forward = tuple(Sweep(j, j + 1, (Y, X), states[j], states[j + 1]) for j in range(magnons))
        self._backward = tuple(
            Sweep(j, j + 1, (X, Y), scratch[(j + 1) % 2], scratch[j % 2], scratch[2], states[j])
            for j in reversed(range(magnons))
        )

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, in a buffer that the next call overwrites. It is NaN if it vanishes."""
        if roots.shape != (self.magnons,):
            raise ValueError(f"expected {self.magnons} roots, not the shape {roots.shape}")
        self._order = string_order(roots) if order is None else order
        return self.extend(np.ones(1), self.chain.lax(roots[self._order]), 0)

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` did."""
        return self._amplitudes

    def extend(self, vector: np.ndarray, lax: Lax, done: int) -> np.ndarray:
        """Return the normalised result of applying the roots of `lax` to a vector that holds its first `done`."""
        monodromy, first = self._monodromy, float(np.linalg.norm(vector))
        monodromy.load(lax)
        monodromy.write(monodromy.states[done], done, vector)
        self._norms = np.append(first, monodromy.run(self._forward[done:], first)[0])  # of the states, as stored
        scale = 1 / self._norms[-1] if self._norms[-1] else np.nan
        return monodromy.read(monodromy.states[-1], self.magnons, scale, self._amplitudes)

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root, in one backward pass."""
        monodromy, result = self._monodromy, np.empty(self.magnons, dtype=complex)
        monodromy.write(monodromy.scratch[self.magnons % 2], self.magnons, covector)
        norms, products = monodromy.run(self._backward)
        with np.errstate(all="ignore"):
            scales = np.cumprod(np.append(1, norms)[:-1] / self._norms[:0:-1]) / self._norms[-2::-1]
            result[self._order[::-1]] = scales * products
        return result

    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j."""
        monodromy, result = self._monodromy, np.empty((self.magnons, len(self._amplitudes)), dtype=complex)
        for first, (own, *later) in enumerate(self._tangent_sweeps):
            norms = monodromy.run((own, *later), self._norms[first])[0]
            with np.errstate(all="ignore"):
                scale = np.prod(norms[:-1] / self._norms[first + 1 : -1]) / self._norms[-1]
            monodromy.read(later[-1].value if later else own.slope, self.magnons, scale, result[self._order[first]])
        return result

    @functools.cached_property
    def _tangent_sweeps(self) -> list[list[Sweep]]:
        """For each root, the derivative of its B, and then the B's of the later ones."""
        scratch, lists = self._monodromy.scratch, []
        for first, own in enumerate(self._forward):
            sweeps, source = [own._replace(value=scratch[0], slope=scratch[2])], scratch[2]
            for later in self._forward[first + 1 :]:
                sweeps.append(later._replace(source=source, value=(source := scratch[later.root % 2])))
            lists.append(sweeps)
        return lists
