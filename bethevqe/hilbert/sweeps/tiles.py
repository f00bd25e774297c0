"""The layout in which the sweeps hold a sector's vector, and the moves into and out of it.

The vector is a matrix for each digit sum of the left half: left strings by right strings, both padded with zeros
to a multiple of LANES. A tile holds all strings of one half, as rows, for LANES strings of the other. A row is
one cache line: the real parts, then the imaginary parts. The tiles of the right half are stored as they are, and
those of the left half are gathered from them by transposing squares. Vectors are places in one array, `memory`.
"""

import numpy as np

from bethevqe.hilbert.halves import halves
from bethevqe.hilbert.sector import Sector, count
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import LANES, load, spread, store, transposed

LEFT, RIGHT = 0, 1
ROW = 2 * LANES
SQUARE = LANES * ROW


def _groups(strings: np.ndarray | int) -> np.ndarray | int:
    return -(-strings // LANES)


def tiled_bytes(sector: Sector) -> list[int]:
    """Return the memory of a vector for each number of magnons up to the sector's."""
    sums, lengths = range(sector.magnons + 1), (sector.sites // 2, sector.sites - sector.sites // 2)
    left, right = (np.array([_groups(count(n, total, sector.levels)) for total in sums]) for n in lengths)
    return (8 * SQUARE * np.convolve(left, right)[: len(sums)]).tolist()


def layout(sector: Sector) -> tuple[np.ndarray, np.ndarray]:
    """Return the groups of LANES strings by [half, digit sum], and where each matrix starts by [magnons, left sum]."""
    sums = np.arange(sector.magnons + 1)
    groups = np.array([_groups(half.size(sums)) for half in halves(sector, 0)])
    sizes = np.tril(groups[LEFT] * groups[RIGHT][np.abs(sums[:, None] - sums)]) * SQUARE
    return groups, np.cumsum(sizes, axis=1) - sizes


def runs(sector: Sector, magnons: int, shares: int) -> list[np.ndarray]:
    """Return, in equal shares, each left string's run: its start and length in the basis, and its place in tiles."""
    (left, right), (groups, starts) = halves(sector, 0), layout(sector)
    sums, ranks = left.sums[left.sums <= magnons], left.ranks[left.sums <= magnons]
    places = starts[magnons, sums] + ranks // LANES * groups[RIGHT, magnons - sums] * SQUARE + ranks % LANES
    lengths = right.size(magnons - sums)
    rows = np.stack([left.run_starts(right, magnons)[: len(sums)], lengths, places], axis=1).astype(np.uint64)
    return np.split(rows, np.searchsorted(np.cumsum(lengths), np.arange(1, shares) * lengths.sum() / shares))


@shared_kernel
def pack(vector: np.ndarray, rows: np.ndarray, tiled: np.ndarray) -> None:
    """Write these `runs` of a vector into tiles. The padding is left as it is."""
    for run in range(len(rows)):
        start, place = rows[run, 0], rows[run, 2]
        for i in range(rows[run, 1]):
            at = place + i * np.uint64(ROW)
            tiled[at], tiled[at + np.uint64(LANES)] = vector[start + i].real, vector[start + i].imag


@shared_kernel
def unpack(tiled: np.ndarray, rows: np.ndarray, scale: float, vector: np.ndarray) -> None:
    """Set these `runs` of a vector to a multiple of what the tiles hold."""
    for run in range(len(rows)):
        start, place = rows[run, 0], rows[run, 2]
        for i in range(rows[run, 1]):
            at = place + i * np.uint64(ROW)
            vector[start + i] = complex(scale * tiled[at], scale * tiled[at + np.uint64(LANES)])


@shared_kernel
def _transpose(memory: np.ndarray, source: int, target: int) -> None:
    for part in (0, LANES):
        at, to = source + part, target + part
        rows = transposed(
            load(memory, at), load(memory, at + ROW), load(memory, at + 2 * ROW), load(memory, at + 3 * ROW)
        )
        for row in range(LANES):
            store(memory, to + row * ROW, rows[row])


@shared_kernel
def gather(memory: np.ndarray, first: int, stride: int, squares: int, tile: int) -> None:
    """Fill a tile of the left half from the squares at first, first + stride, ..."""
    for square in range(squares):
        _transpose(memory, first + square * stride, tile + square * SQUARE)


@shared_kernel
def scatter(memory: np.ndarray, first: int, stride: int, squares: int, tile: int) -> None:
    """Undo `gather`."""
    for square in range(squares):
        _transpose(memory, tile + square * SQUARE, first + square * stride)


@shared_kernel
def clear(memory: np.ndarray, tile: int, squares: int) -> None:
    """Set a tile to zero."""
    for at in range(tile, tile + squares * SQUARE, LANES):
        store(memory, at, spread(0.0))


@shared_kernel
def copy(memory: np.ndarray, source: int, tile: int, squares: int, scale: float) -> None:
    """Set a tile to a multiple of another, or of itself."""
    for at in range(0, squares * SQUARE, LANES):
        store(memory, tile + at, spread(scale) * load(memory, source + at))
