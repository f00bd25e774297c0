"""The entries of the monodromy as operators between the sectors up to one, in doubles."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.halves import Half, halves
from bethevqe.hilbert.sector import Sector, count
from bethevqe.hilbert.sweeps import sweep, tiles
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.hilbert.sweeps.steps import NOWHERE
from bethevqe.hilbert.sweeps.sweep import X, Y
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.threads import threads_for, together

SCRATCH = 3  # vectors for callers; two more hold what a sweep discards
_SHARE, _MOST_SHARES = 3_000, 16  # amplitudes. The sums go by share, so the threads must not decide their number
_SMALLEST_CORNER = 1e-60
_LARGEST_GROWTH = 100  # decades


def _pair_tables(half: Half, magnons: int, sites: int, stored: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the tile rows that each site mixes, and their bounds by [digit sum of x, site, digit of y]."""
    blocks, keys, pairs = half.levels - 1, [], []
    for site in range(half.sites):
        upper, lower = half.moved({site: -1})
        total = half.sums[upper]
        keys.append((total * sites + site) * blocks + half.digits[lower, site])
        pairs.append(half.ranks[np.stack([upper, lower], axis=1)] * tiles.ROW)
    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    first = np.arange((magnons + 1) * sites).reshape(-1, sites, 1) * blocks
    return np.concatenate(pairs)[order], stored + np.searchsorted(key[order], first + np.arange(blocks + 1))


@kernel
def _divided(corners: np.ndarray, blocks: np.ndarray, steepest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Divide each L by its corner, which lets the sweep leave the states without a partner alone."""
    result = np.empty((len(blocks), blocks.shape[2], 2, 3), dtype=np.complex128)  # [root, m, derivative, entry]
    damping, divisors = np.ones(len(blocks)), corners[:, 0].copy()
    for root in range(len(blocks)):
        corner = corners[root, 0]
        if abs(corner) < _SMALLEST_CORNER:
            corner = complex(_SMALLEST_CORNER)
        for m in range(blocks.shape[2]):
            for entry in range(3):
                value = blocks[root, 0, m, entry] / corner
                result[root, m, 0, entry] = value
                result[root, m, 1, entry] = (blocks[root, 1, m, entry] - value * corners[root, 1]) / corner
        growth = abs(result[root, 0, 0, 2])
        if growth > steepest:
            damping[root] = 1 / growth
        divisors[root] = corner / damping[root]
    return result, damping, divisors


class Sweep(NamedTuple):
    """One entry of the monodromy at one root, from the vector at `source` to the one at `value`."""

    root: int
    magnons: int  # of X; Y has one less
    entry: tuple[int, int]  # going in and coming out. (Y, X) is B, and (X, Y) its transpose
    source: int
    value: int
    slope: int = NOWHERE  # for the derivative in u
    against: int = NOWHERE  # a vector whose product with that derivative is wanted in its place


def monodromy_bytes(sector: Sector) -> int:
    """Return the memory of a Monodromy's vectors."""
    sizes = tiles.tiled_bytes(sector)
    return sum(sizes) + (SCRATCH + 2) * max(sizes)


class Monodromy:
    """Tables and vectors for a sector and those with fewer magnons, and the Lax operator at some roots.

    The vectors are known by their places: `states` has one for each number of magnons, and `scratch` some for any.
    Each L is divided by its corner, and by more where the sweep would overflow; `divisors` are the two together.
    """

    def __init__(self, sector: Sector) -> None:
        self._sites, (left, right), layout = sector.sites, halves(sector, 0), tiles.layout(sector)
        left_pairs, left_bounds = _pair_tables(left, sector.magnons, right.sites, 0)
        right_pairs, right_bounds = _pair_tables(right, sector.magnons, right.sites, len(left_pairs))
        pairs = np.concatenate([left_pairs, right_pairs]).astype(np.int32)
        self._tables = layout, pairs, np.array([left_bounds, right_bounds])
        self.sizes = [count(sector.sites, k, sector.levels) for k in range(sector.magnons + 1)]
        self._ratios = np.sqrt(np.arange(sector.levels - 1, 0, -1) / np.arange(1, sector.levels))
        self._runs = functools.cache(functools.partial(tiles.runs, sector))
        self._plans: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}
        self._lengths, self._threads = np.array(tiles.tiled_bytes(sector)) // 8, threads_for(max(self.sizes))
        places = np.cumsum([0, *self._lengths, *[self._lengths.max()] * (SCRATCH + 2)]).tolist()
        self.states, self.scratch = places[: len(self.sizes)], places[len(self.sizes) : -3]
        self._spare, self._own, self._width = places[-3:-1], places[-1], int(layout[0][tiles.LEFT].max()) * tiles.SQUARE
        unaligned = np.empty(self._own + self._threads * sweep.OWN_TILES * self._width + tiles.ROW)
        self._memory = unaligned[-unaligned.ctypes.data // 8 % tiles.ROW :]  # pages are touched only when used

    def load(self, lax: Lax) -> None:
        """Take the Lax operators that the next sweeps apply."""
        self._open = lax.reflection is not None
        steepest = 10 ** (_LARGEST_GROWTH / (self._sites * (1 + self._open)))
        blocks, damping, self.divisors = _divided(lax.corner, lax.blocks, steepest)
        reflection = np.empty((len(blocks), 2, 2), dtype=complex) if lax.reflection is None else lax.reflection
        self._factors = (
            blocks,
            np.ascontiguousarray(reflection.transpose(0, 2, 1)),
            damping,
            self._ratios[: None if lax.rational else 0],
        )

    def _by_runs(self, magnons: int, work: Callable[[np.ndarray], None]) -> None:
        shares = self._runs(magnons, threads := threads_for(self.sizes[magnons]))
        together(lambda thread: work(shares[thread]), threads)

    def write(self, place: int, magnons: int, vector: np.ndarray) -> None:
        """Put a vector of so many magnons in a place."""
        tiled, vector = (
            self._memory[place : place + self._lengths[magnons]],
            np.ascontiguousarray(vector, dtype=complex),
        )
        if vector.shape != (self.sizes[magnons],):
            raise ValueError(f"a vector of {magnons} magnons has {self.sizes[magnons]} entries, not {vector.shape}")
        tiled[:] = 0
        self._by_runs(magnons, lambda runs: tiles.pack(vector, runs, tiled))

    def read(self, place: int, magnons: int, scale: float, out: np.ndarray) -> np.ndarray:
        """Set `out` to a multiple of the vector in a place."""
        self._by_runs(magnons, lambda runs: tiles.unpack(self._memory[place:], runs, scale, out))
        return out

    def _cuts(self, half: int, magnons: int) -> list[int]:
        """Cut a turn's tiles into shares of equal work."""
        groups, shares = self._tables[0][0][:, : magnons + 1], min(max(1, self.sizes[magnons] // _SHARE), _MOST_SHARES)
        work = np.cumsum(np.repeat(np.convolve(groups[half], [1, 1])[magnons::-1], groups[1 - half]))
        return [0, *np.searchsorted(work, np.arange(1, shares) * work[-1] / shares).tolist(), len(work)]

    def _plan(self, sweeps: tuple[Sweep, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the sweeps as the kernel reads them, and the pieces that threads take in turn."""
        rows, pieces = [], []
        for number, (root, magnons, entry, source, value, slope, against) in enumerate(sweeps):
            direction = sweep.UP_AND_DOWN if self._open else sweep.UP if entry == (X, Y) else sweep.DOWN
            kept, discarded = (value, slope), (self._spare[0], NOWHERE if slope == NOWHERE else self._spare[1])
            y, x = (discarded, kept) if entry[1] == X else (kept, discarded)
            rows.append((root, magnons, *entry, direction, source, against, (y[0], x[0], y[1], x[1])))
            for turn, half in enumerate(sweep.TURNS[direction]):
                cuts = itertools.pairwise(self._cuts(half, magnons))
                pieces += [(number, turn, half, share, *cut) for share, cut in enumerate(cuts)]
        return np.array(rows, dtype=sweep.SWEEP), np.array(pieces, dtype=sweep.PIECE)

    def run(self, sweeps: tuple[Sweep, ...], norm: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """Make some sweeps, and return the norms of their values and the products of their derivatives.

        The first divides its source by `norm`, and each later one by the norm of the value before it.
        """
        if (key := (sweeps, self._open)) not in self._plans:
            self._plans[key] = self._plan(sweeps)
        plan, norms = self._plans[key], np.zeros((len(sweeps) + 1, _MOST_SHARES))
        norms[0, 0], products = norm**2, np.zeros(norms.shape, dtype=complex)
        progress = np.zeros(sweep.COUNTERS, dtype=np.int64), norms, products

        def work(thread: int) -> None:
            room = self._own + thread * sweep.OWN_TILES * self._width, self._width
            sweep.run(self._memory, self._tables, plan, self._factors, room, progress)

        together(work, min(self._threads, threads_for(max((self.sizes[each.magnons] for each in sweeps), default=0))))
        return np.sqrt(norms[1:].sum(axis=1)), products[1:].sum(axis=1)

    def apply(self, root: int, magnons: int, entry: tuple[int, int], vector: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to an entry at one root times a vector."""
        (source, value), below = self.scratch[:2], {X: magnons, Y: magnons - 1}
        self.write(source, below[entry[0]], vector)
        self.run((Sweep(root, magnons, entry, source, value),))
        self.read(value, below[entry[1]], 1.0, out)

    def vacuum_entry(self, root: int) -> complex:
        """Return the entry (X, X) on the state without magnons, which `apply` has no sector below."""
        _, reflection, damping, _ = self._factors
        return (
            damping[root] ** (2 * self._sites) * reflection[root, 0, 0] if self._open else damping[root] ** self._sites
        )
