"""The entries of the monodromy as operators between the sectors up to one, in doubles."""

import numpy as np

from bethevqe.chain import sweep
from bethevqe.chain.halves import Half, halves
from bethevqe.chain.lax import Lax
from bethevqe.chain.sector import Sector, count
from bethevqe.chain.sweep import ROW, X, Y
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.lanes import LANES
from bethevqe.runtime.threads import threads_for, together

_SMALLEST_CORNER = 1e-60
_LARGEST_GROWTH = 100  # decades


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


@kernel
def _divided(corners: np.ndarray, blocks: np.ndarray, steepest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Divide each L by its corner, which lets the sweep leave the states without a partner alone."""
    result, damping, divisors = blocks.copy(), np.ones(len(blocks)), corners[:, 0].copy()
    for root in range(len(blocks)):
        corner = corners[root, 0]
        if abs(corner) < _SMALLEST_CORNER:
            corner = complex(_SMALLEST_CORNER)
        for m in range(blocks.shape[2]):
            for entry in range(3):
                value = blocks[root, 0, m, entry] / corner
                result[root, 0, m, entry] = value
                result[root, 1, m, entry] = (blocks[root, 1, m, entry] - value * corners[root, 1]) / corner
        growth = abs(result[root, 0, 0, 2])
        if growth > steepest:
            damping[root] = 1 / growth
        divisors[root] = corner / damping[root]
    return result, damping, divisors


def _shares(threads: int) -> int:
    """Cut a turn into more shares than there are threads, so that a late or slow one holds up the others less."""
    return 1 if threads == 1 else 2 * threads


class Monodromy:
    """Tables and buffers for a sector and those with fewer magnons, and the Lax operator at some roots.

    Each L is divided by its corner, and by more where the sweep would overflow; `divisors` are the two together.
    """

    def __init__(self, sector: Sector) -> None:
        magnons, self._sites = sector.magnons, sector.sites
        left, right = halves(sector, 0)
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
        self.sizes = [count(sector.sites, k, sector.levels) for k in range(magnons + 1)]
        self._spare = tuple(np.empty((2, max(self.sizes)), dtype=complex))  # pages are touched only when used
        self._width, self._work = int((starts[:, 2:] - starts[:, :-2]).max()) * ROW, dict[int, tuple]()

    def _work_of(self, thread: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a thread's own tiles, and the places of their columns."""
        if thread not in self._work:
            unaligned = np.zeros(2 * self._width + LANES)
            skip = -unaligned.ctypes.data // 8 % LANES  # rows that straddle cache lines take twice as long
            tiles = unaligned[skip : skip + 2 * self._width].reshape(2, -1)
            self._work[thread] = tiles, np.zeros((4, LANES), dtype=np.uint64)  # two more rows keep threads apart
        return self._work[thread]

    def load(self, lax: Lax) -> None:
        """Take the Lax operators that the next sweeps apply."""
        self._open = lax.reflection is not None
        steepest = 10 ** (_LARGEST_GROWTH / (self._sites * (1 + self._open)))
        blocks, damping, self.divisors = _divided(lax.corner, lax.blocks, steepest)
        reflection = np.empty((len(blocks), 2, 2), dtype=complex) if lax.reflection is None else lax.reflection
        self._factors = blocks, reflection, damping

    def apply(
        self,
        root: int,
        magnons: int,
        entry: tuple[int, int],
        source: np.ndarray,
        value: np.ndarray,
        slope: np.ndarray | None = None,
    ) -> None:
        """Set `value`, and `slope` to its derivative, to the entry (going in, coming out) at one root times `source`.

        X stands for the sector of `magnons` and Y for the one below. The entry (X, Y) is the transpose of B.
        """
        direction = sweep.UP_AND_DOWN if self._open else sweep.UP if entry == (X, Y) else sweep.DOWN
        blocks, reflection, damping = self._factors
        how, factors = (*entry, direction, int(slope is not None)), (blocks[root], reflection[root], damping[root])
        vectors, threads = (
            (source, value, value if slope is None else slope, *self._spare),
            threads_for(self.sizes[magnons]),
        )
        team = np.zeros(sweep.COUNTERS, dtype=np.int64), _shares(threads)
        together(
            lambda thread: sweep.sweep(self._tables, self._work_of(thread), magnons, factors, how, vectors, team),
            threads,
        )

    def vacuum_entry(self, root: int) -> complex:
        """Return the entry (X, X) on the state without magnons, which `apply` has no sector below."""
        _, reflection, damping = self._factors
        return (
            damping[root] ** (2 * self._sites) * reflection[root, 0, 0] if self._open else damping[root] ** self._sites
        )

    def create(self, states: np.ndarray, edges: np.ndarray, done: int) -> np.ndarray:
        """Apply B at each root from `done` on. The vector of j roots is states[edges[j] : edges[j + 1]].

        Returns what each vector was divided by; the last is normalised.
        """
        how = Y, X, sweep.UP_AND_DOWN if self._open else sweep.DOWN, 0
        norms, vectors, factors = np.ones(roots := len(self._factors[0])), (states, edges, *self._spare), self._factors
        threads = [threads_for(size) for size in self.sizes[1 : roots + 1]]
        shares = np.array([0] * done + list(map(_shares, threads[done:])), dtype=np.int64)
        team = np.zeros((roots, sweep.COUNTERS), dtype=np.int64), shares
        together(
            lambda thread: sweep.forward(self._tables, self._work_of(thread), factors, how, vectors, team, norms),
            max(threads, default=1),
        )
        return norms
