"""The entries of the monodromy as operators between the sectors up to one, in doubles.

This file makes the tables, the memory and the plans for the kernel of sweep.py, whose docstring explains x and y.
All vectors lie in one array of doubles. A vector's *place* is the index at which it starts there.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.halves import Half, halves
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps import sweep, tiles
from bethevqe.hilbert.sweeps.lax import DERIVATIVE, VALUE, Y_TO_Y, Lax
from bethevqe.hilbert.sweeps.steps import NOWHERE
from bethevqe.hilbert.sweeps.sweep import Plan, Progress, ScaledLax, Tables, Workspace, X, Y
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.threads import threads_for, together

_SCRATCH_VECTORS = 3  # for callers
_DISCARDED_VECTORS = 2  # a sweep carries both x and y, but only one is its result. These hold the other and its slope

# The tiles of a turn are cut into *shares* of at least so many amplitudes, and each share is one piece of sweep.py.
# Smaller ones balance the threads better, but are claimed more often. Norms and products are added up share by share,
# so their rounding would depend on the number of threads if that decided the number of shares.
_LEAST_SHARE = 3_000
_MOST_SHARES = 16

# The *corner* is the entry of L on the states that it does not mix (lax.py). It is 0 at the root u = -is.
_SMALLEST_CORNER = 1e-60  # stands in for a corner of 0, so that one can divide by it
_LARGEST_GROWTH = 100  # a vector may grow by 10^this in one sweep. Its squared norm must still be a double


class Sweep(NamedTuple):
    """One entry of the monodromy at one root, applied to one vector.

    Attributes:
        root: The index of the root, among those of the last `load`.
        magnons: The number of magnons of x. y has one less.
        entry: Which of X and Y goes in, and which comes out. (Y, X) is B, and (X, Y) its transpose.
        source: The place of the vector that goes in.
        value: The place for the result.
        slope: The place for the result's derivative in u, if that is wanted.
        against: The place of a vector. If it is given, `run` returns its product with that derivative, and `slope` is
            only a place to work in.
    """

    root: int
    magnons: int
    entry: tuple[int, int]
    source: int
    value: int
    slope: int = NOWHERE
    against: int = NOWHERE


class SweepResults(NamedTuple):
    """One number of each kind for each sweep."""

    norms: np.ndarray  # of its value
    products: np.ndarray  # sum_i against_i slope_i, or 0


def monodromy_bytes(sector: Sector) -> int:
    """Return the memory of a Monodromy's vectors."""
    sizes = tiles.tiled_bytes(sector)
    return sum(sizes) + (_SCRATCH_VECTORS + _DISCARDED_VECTORS) * max(sizes)


def _pairs_in(half: Half, magnons: int, sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `pairs` and the `bounds` of one half, as `Tables` has them.

    `sites` is the length of the site axis of `bounds`, which must be the same for both halves.
    """
    blocks = half.d - 1
    keys = []  # each pair's [digit sum of x, site, digit of y], as one number
    pairs = []
    for site in range(half.sites):
        in_x, in_y = half.moved({site: -1})
        keys.append((half.sums[in_x] * sites + site) * blocks + half.digits[in_y, site])
        pairs.append(half.ranks[np.stack([in_x, in_y], axis=1)] * tiles.ROW)
    all_keys = np.concatenate(keys)
    order = np.argsort(all_keys, kind="stable")
    first_keys = np.arange((magnons + 1) * sites).reshape(-1, sites, 1) * blocks + np.arange(blocks + 1)
    return np.concatenate(pairs)[order], np.searchsorted(all_keys[order], first_keys)


def _tables_of(sector: Sector) -> Tables:
    left, right = halves(sector, 0)
    left_pairs, left_bounds = _pairs_in(left, sector.magnons, right.sites)
    right_pairs, right_bounds = _pairs_in(right, sector.magnons, right.sites)
    return Tables(
        layout=tiles.layout(sector),
        pairs=np.concatenate([left_pairs, right_pairs]).astype(np.int32),
        bounds=np.array([left_bounds, len(left_pairs) + right_bounds]),
        sites=(left.sites, right.sites),
    )


@kernel
def _divided_by_corners(
    corners: np.ndarray, blocks: np.ndarray, most_growth: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Divide each L by its corner, which lets the sweep leave the states without a partner alone.

    Returns the `blocks` and the `damping` of a `ScaledLax`, and what each L is divided by in all. A small corner makes
    the quotient large. If its entry Y_TO_Y at the digit 0 exceeds `most_growth`, the damping is 1 / |that entry|.
    """
    roots, _, digits, entries = blocks.shape
    divided = np.empty((roots, digits, 2, entries), dtype=np.complex128)
    damping = np.ones(roots)
    divisors = np.empty(roots, dtype=np.complex128)
    for root in range(roots):
        corner = corners[root, VALUE]
        if abs(corner) < _SMALLEST_CORNER:
            corner = complex(_SMALLEST_CORNER)
        for m in range(digits):
            for entry in range(entries):
                value = blocks[root, VALUE, m, entry] / corner
                slope = (blocks[root, DERIVATIVE, m, entry] - value * corners[root, DERIVATIVE]) / corner
                divided[root, m, VALUE, entry] = value
                divided[root, m, DERIVATIVE, entry] = slope
        growth = abs(divided[root, 0, VALUE, Y_TO_Y])
        if growth > most_growth:
            damping[root] = 1 / growth
        divisors[root] = corner / damping[root]
    return divided, damping, divisors


def _aligned_doubles(size: int) -> np.ndarray:
    """Return unset memory that starts on a cache line. Its pages are touched only when they are used."""
    memory = np.empty(size + tiles.ROW)
    skipped = -memory.ctypes.data // tiles.DOUBLE_BYTES % tiles.ROW
    return memory[skipped:]


class Monodromy:
    """Tables and vectors for a sector and those with fewer magnons, and the Lax operator at some roots.

    Call `load` with the roots, `write` a vector, `run` some sweeps, and `read` the result. Vectors are known by their
    places.

    Attributes:
        sizes: The dimension for each number of magnons.
        states: For each number of magnons, the place of a vector that callers may use.
        scratch: Three places for vectors with any number of magnons.
        divisors: After `load`, what L is divided by at each root: its corner, and more where a sweep would overflow.
    """

    def __init__(self, sector: Sector) -> None:
        self.sizes = [count(sector.sites, k, sector.levels) for k in range(sector.magnons + 1)]
        self._sites = sector.sites
        self._tables = _tables_of(sector)
        self._runs = functools.cache(functools.partial(tiles.runs, sector))
        self._plans: dict[tuple[tuple[Sweep, ...], bool], Plan] = {}
        m = np.arange(sector.levels - 1)  # the digit of y in each block of L
        self._ratios = np.sqrt((sector.levels - 1 - m) / (m + 1))  # the r of `mix_rational` in steps.py

        # One array holds the states, the scratch and the discarded vectors, and each thread's buffers, in that order.
        self._lengths = [size // tiles.DOUBLE_BYTES for size in tiles.tiled_bytes(sector)]
        longest = max(self._lengths)
        widest_tile = int(self._tables.layout.groups[tiles.LEFT].max()) * tiles.SQUARE
        used = 0

        def reserve(length: int) -> int:
            nonlocal used
            used += length
            return used - length

        self.states = [reserve(length) for length in self._lengths]
        self.scratch = [reserve(longest) for _ in range(_SCRATCH_VECTORS)]
        self._discarded_value = reserve(longest)
        self._discarded_slope = reserve(longest)
        threads = threads_for(max(self.sizes))
        self._workspaces = [Workspace(reserve(sweep.BUFFERS * widest_tile), widest_tile) for _ in range(threads)]
        self._memory = _aligned_doubles(used)

    def load(self, lax: Lax) -> None:
        """Take the Lax operators that the next sweeps apply."""
        self._is_open = lax.reflection is not None
        self._steps = 2 * self._sites if self._is_open else self._sites  # how many L's one sweep applies
        most_growth = 10 ** (_LARGEST_GROWTH / self._steps)
        blocks, damping, self.divisors = _divided_by_corners(lax.corner, lax.blocks, most_growth)
        if lax.reflection is None:
            reflection = np.empty((len(blocks), 2, 2), dtype=complex)  # never read
        else:
            reflection = np.ascontiguousarray(lax.reflection.transpose(0, 2, 1))
        ratios = self._ratios if lax.rational else self._ratios[:0]
        self._lax = ScaledLax(blocks, reflection, damping, ratios)

    def write(self, place: int, magnons: int, vector: np.ndarray) -> None:
        """Put a vector of so many magnons in a place."""
        vector = np.ascontiguousarray(vector, dtype=complex)
        if vector.shape != (self.sizes[magnons],):
            raise ValueError(f"a vector of {magnons} magnons has {self.sizes[magnons]} entries, not {vector.shape}")
        tiled = self._memory[place : place + self._lengths[magnons]]
        tiled[:] = 0
        self._share_runs(magnons, lambda runs: tiles.pack(vector, runs, tiled))

    def read(self, place: int, magnons: int, scale: float, out: np.ndarray) -> np.ndarray:
        """Set `out` to a multiple of the vector in a place, and return it."""
        self._share_runs(magnons, lambda runs: tiles.unpack(self._memory[place:], runs, scale, out))
        return out

    def _share_runs(self, magnons: int, work: Callable[[np.ndarray], None]) -> None:
        threads = threads_for(self.sizes[magnons])
        shares = self._runs(magnons, threads)
        together(lambda thread: work(shares[thread]), threads)

    def run(self, sweeps: tuple[Sweep, ...], norm: float = 1) -> SweepResults:
        """Make some sweeps, one after another.

        The first divides its source by `norm`, and each later one by the norm of the value before it.
        """
        key = (sweeps, self._is_open)
        plan = self._plans.get(key)
        if plan is None:
            plan = self._plans[key] = self._plan(sweeps)
        squared_norms = np.zeros((len(sweeps) + 1, _MOST_SHARES))
        squared_norms[0, 0] = norm**2
        products = np.zeros(squared_norms.shape, dtype=complex)
        progress = Progress(np.zeros(sweep.COUNTERS, dtype=np.int64), squared_norms, products)

        def work(thread: int) -> None:
            sweep.run(self._memory, self._tables, plan, self._lax, self._workspaces[thread], progress)

        largest = max((self.sizes[each.magnons] for each in sweeps), default=0)
        together(work, min(len(self._workspaces), threads_for(largest)))
        return SweepResults(np.sqrt(squared_norms[1:].sum(axis=1)), products[1:].sum(axis=1))

    def apply(self, root: int, magnons: int, entry: tuple[int, int], vector: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to an entry at one root times a vector. The other arguments are those of a `Sweep`."""
        source, value, _ = self.scratch
        entering, leaving = entry
        magnons_of = {X: magnons, Y: magnons - 1}
        self.write(source, magnons_of[entering], vector)
        self.run((Sweep(root, magnons, entry, source, value),))
        self.read(value, magnons_of[leaving], 1.0, out)

    def vacuum_entry(self, root: int) -> complex:
        """Return the entry (X, X) on the state without magnons. `apply` cannot, since y would have -1 of them."""
        entry = self._lax.damping[root] ** self._steps
        if self._is_open:
            return entry * self._lax.reflection[root, 0, VALUE]
        return entry

    def _plan(self, sweeps: tuple[Sweep, ...]) -> Plan:
        """Return the sweeps as the kernel reads them, and the pieces that threads take in turn."""
        records = []
        pieces = []
        for number, each in enumerate(sweeps):
            direction = self._direction(each)
            vectors = self._vectors(each)
            records.append((each.root, each.magnons, *each.entry, direction, each.source, each.against, vectors))
            for turn, half in enumerate(sweep.TURNS[direction]):
                for share, (first, end) in enumerate(itertools.pairwise(self._cuts(half, each.magnons))):
                    pieces.append((number, turn, half, share, first, end))
        return Plan(np.array(records, dtype=sweep.SWEEP), np.array(pieces, dtype=sweep.PIECE))

    def _direction(self, one: Sweep) -> int:
        if self._is_open:
            return sweep.UP_AND_DOWN
        if one.entry == (X, Y):
            return sweep.UP
        return sweep.DOWN

    def _vectors(self, one: Sweep) -> tuple[int, int, int, int]:
        """Return the places of y, x and their derivatives."""
        discarded_slope = NOWHERE if one.slope == NOWHERE else self._discarded_slope
        _, leaving = one.entry
        if leaving == X:
            return self._discarded_value, one.value, discarded_slope, one.slope
        return one.value, self._discarded_value, one.slope, discarded_slope

    def _cuts(self, half: int, magnons: int) -> list[int]:
        """Cut a turn's tiles into shares of equal work, and return the first tile of each and the end of the last."""
        shares = min(max(1, self.sizes[magnons] // _LEAST_SHARE), _MOST_SHARES)
        groups = self._tables.layout.groups[:, : magnons + 1]
        # A tile's work is its squares of x and of y: groups[half] at one digit sum, plus that at the sum below.
        squares_of_x_and_y = np.convolve(groups[half], [1, 1])[magnons::-1]  # by the other half's digit sum
        work = np.cumsum(np.repeat(squares_of_x_and_y, groups[1 - half]))
        inner_cuts = np.searchsorted(work, np.arange(1, shares) * work[-1] / shares)
        return [0, *inner_cuts.tolist(), len(work)]
