"""The lowest levels of each momentum, by Lanczos. They prove that a list of low solutions has no gap."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from bethevqe.hilbert.exact import is_dense, require_diagonalisable, rising_levels
from bethevqe.hilbert.sector import ranks
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.models.base import Chain
from bethevqe.models.hamiltonian import hamiltonian
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import one_thread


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


class Levels:
    """H on a sector with some magnons. With SU(2) symmetry, lift S^- S^+ is added, which raises each descendant."""

    def __init__(self, chain: XXZ, magnons: int, lift: float) -> None:
        digits, self._lift = chain.sector(magnons).digits(), lift
        self._hamiltonian = hamiltonian(chain, magnons)
        self._turned = chain.twist_turns * magnons  # what the whole turns of the twist take from each momentum
        if chain.principal_twist:  # spread over all bonds, it leaves H invariant under translation
            angles = digits @ np.arange(chain.sites) * (chain.principal_twist / chain.sites)
            gauge = scipy.sparse.diags_array(np.exp(-1j * angles))
            self._hamiltonian = scipy.sparse.csr_array(gauge @ self._hamiltonian @ gauge.conj())
        self._raising = _raising(chain, digits) if chain.su2 else None
        self._orbits = None if chain.has_ends else _Orbits(chain, digits)
        self._fewer = _Orbits(chain, chain.sector(magnons - 1).digits()) if chain.is_xxx_ring else None

    def rising(self, momentum: int | None, count: int = 1) -> Iterator[float]:
        """Yield the levels of one momentum from the lowest up, each as often as it is degenerate."""
        block, raising = self._hamiltonian, self._raising
        if self._orbits is not None and momentum is not None:
            momentum += self._turned
            firsts, waves, scale = self._orbits.waves(momentum)
            block = scipy.sparse.csr_array(scale @ block[firsts] @ waves)
            if self._fewer is not None and raising is not None:
                fewer, _, fewer_scale = self._fewer.waves(momentum)
                raising = scipy.sparse.csr_array(fewer_scale @ raising[fewer] @ waves)
        size = block.shape[0]
        raising = scipy.sparse.csr_array((0, size)) if raising is None else raising
        lowering = scipy.sparse.csr_array(self._lift * raising.conj().T)
        if is_dense(size, count):
            yield from np.linalg.eigvalsh((block + lowering @ raising).toarray())
            return
        ceiling, dtype = 2 * abs(block).sum(axis=1).max() + self._lift, block.dtype.type
        for energy, _ in rising_levels(lambda v: block @ v + lowering @ (raising @ v), size, dtype, ceiling, 1e-8):
            yield energy


def same_level(chain: XXZ) -> float:
    """Return the distance within which two energies are one level to doubles."""
    return 1e-9 * max(1, abs(chain.delta), *map(abs, chain.fields or ()))


class Comparison(NamedTuple):
    """Where a list of (energy, momentum) and the exact levels differ."""

    missing: list[tuple[float, int | None]]  # levels that the list lacks
    surplus: list[tuple[float, int | None]]  # entries that are no level, or one more copy than it has


@stage("checking the order by Lanczos")
def compared_levels(
    chain: XXZ, magnons: int, found: Sequence[tuple[float, int | None]], momenta: Iterable[int | None], count: int
) -> Comparison:
    """Compare `found` with the levels of some momenta: up to its last if it has `count`, else up to the count-th."""
    tolerance = same_level(chain)
    top = found[-1][0] + tolerance if len(found) >= count else np.inf
    require_diagonalisable(chain.sector(magnons), count)
    # A descendant comes from a sector with fewer magnons, which lies below this one by less than 4. One that is
    # not lifted far enough counts as missing, so this estimate can cost a proof but never give one.
    exact = Levels(chain, magnons, 2 + (found[-1][0] - found[0][0]) / 2 if top < np.inf else 4.0 * chain.sites)
    missing, surplus = [], []
    for momentum in momenta:
        ours = [energy for energy, own in found if own == momentum]
        with one_thread():
            levels = itertools.takewhile(lambda energy: energy <= top, exact.rising(momentum, count))
            for energy in itertools.islice(levels, len(ours) + count):
                if same := [own for own in ours if abs(own - energy) <= tolerance]:
                    ours.remove(same[0])
                elif not chain.su2 or energy < tolerance:  # H has no positive level then, so those are descendants
                    missing.append((energy, momentum))
        surplus += [(energy, momentum) for energy in ours]
    return Comparison(sorted(missing), surplus)


def missing_levels(
    chain: XXZ, magnons: int, found: Sequence[tuple[float, int | None]], momenta: Iterable[int | None], count: int
) -> list[tuple[float, int | None]]:
    """Return each (energy, momentum) that `found` lacks, as `compared_levels` does."""
    return compared_levels(chain, magnons, found, momenta, count).missing
