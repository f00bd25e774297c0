"""The lowest highest-weight levels of each momentum, by Lanczos. They prove that a list of low solutions has no gap."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from bethevqe.chain.exact import rising_levels
from bethevqe.chain.sector import ranks
from bethevqe.chain.spin import ladder_weights
from bethevqe.models.base import Chain
from bethevqe.models.hamiltonian import hamiltonian

_DENSE_DIMENSION = 150


def _raising(chain: Chain, digits: np.ndarray) -> scipy.sparse.csr_array:
    """Return the total S^+, from these ditstrings to the sector with one magnon less."""
    columns, sites = np.nonzero(digits)
    rows = np.empty_like(columns)
    for site in range(chain.sites):
        lowered = np.asfortranarray(digits[columns[sites == site]])
        lowered[:, site] -= 1
        rows[sites == site] = ranks(lowered, chain.levels)
    return scipy.sparse.csr_array((ladder_weights(chain.spin)[digits[columns, sites] - 1], (rows, columns)))


class _Orbits:
    """The ditstrings of a sector, grouped by translation."""

    def __init__(self, chain: Chain, digits: np.ndarray) -> None:
        self.sites, moved = chain.sites, ranks(np.asfortranarray(np.roll(digits, -1, axis=1)), chain.levels)
        place = np.arange(len(digits))
        self.first, self.shift = place.copy(), np.zeros(len(digits), dtype=int)
        for shift in range(1, chain.sites):
            place = moved[place]
            earlier = place < self.first
            self.first[earlier], self.shift[earlier] = place[earlier], shift
        self.period = np.bincount(self.first)[self.first]

    def waves(self, momentum: int) -> tuple[np.ndarray, scipy.sparse.csr_array, scipy.sparse.csr_array]:
        """Return the orbits that carry this momentum, by their first ditstrings, and their normalised waves as columns.

        The last matrix is diagonal, and turns a wave's amplitudes on those ditstrings into its coefficients.
        """
        rows = np.flatnonzero(self.period * momentum % self.sites == 0)
        firsts, columns = np.unique(self.first[rows], return_inverse=True)
        values = np.exp(2j * np.pi * momentum * self.shift[rows] / self.sites) / np.sqrt(self.period[rows])
        waves = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(self.first), len(firsts)))
        return firsts, waves, scipy.sparse.diags_array(np.sqrt(self.period[firsts]))


class HighestWeightLevels:
    """H + c S^- S^+ on a sector with some magnons. The second term lifts each descendant by at least 2c."""

    def __init__(self, chain: Chain, magnons: int, lift: float) -> None:
        digits, self._lift = chain.sector(magnons).digits(), lift
        self._hamiltonian, self._raising = hamiltonian(chain, magnons), _raising(chain, digits)
        self._orbits, self._fewer = _Orbits(chain, digits), _Orbits(chain, chain.sector(magnons - 1).digits())

    def rising(self, momentum: int) -> Iterator[float]:
        """Yield the levels of one momentum from the lowest up, each as often as it is degenerate."""
        (firsts, waves, scale), (fewer, _, fewer_scale) = self._orbits.waves(momentum), self._fewer.waves(momentum)
        block = scipy.sparse.csr_array(scale @ self._hamiltonian[firsts] @ waves)
        raising = scipy.sparse.csr_array(fewer_scale @ self._raising[fewer] @ waves)
        lowering, size = scipy.sparse.csr_array(self._lift * raising.conj().T), len(firsts)
        if size <= _DENSE_DIMENSION:
            yield from np.linalg.eigvalsh((block + lowering @ raising).toarray())
            return
        ceiling = 2 * abs(block).sum(axis=1).max()
        for energy, _ in rising_levels(lambda v: block @ v + lowering @ (raising @ v), size, complex, ceiling, 1e-8):
            yield energy
