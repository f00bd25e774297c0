"""The layout in which the sweeps hold a sector's vector, and the moves into and out of it.

A *string* here is a basis state of one half of the chain, written as its digits (halves.py), and not a string of roots.
The vector is a matrix for each digit sum of the left half: left strings by right strings, both padded with zeros
to whole *groups* of LANES strings. LANES = 4 is the number of doubles in a vector register.

- A *row* holds the amplitudes of one string of a half with a group of the other half: LANES real parts, and then their
  imaginary parts. That is one cache line, and two vector registers.
- A *square* is LANES rows: a group of each half.
- A *tile* is the rows of all strings of one half and one digit sum, for one group of the other half.

For example, a matrix of 6 left by 9 right strings is padded to 8 by 12, which is 2 by 3 squares. It can be seen as
2 tiles of the right half with 12 rows each, or as 3 tiles of the left half with 8 rows each. The real part of its entry
[left, right] lies (12 (left // LANES) + right) ROW + left % LANES doubles from its start.

An operator on one half mixes whole rows of that half's tiles. The tiles of the right half are stored as they are, and
those of the left half are gathered from them by transposing squares. The *place* of a vector or a tile is the index at
which it starts in one array of doubles, `memory`.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.halves import half_lengths, halves
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import LANES, load, spread, store, transposed

LEFT, RIGHT = range(2)
ROW = 2 * LANES  # doubles
SQUARE = LANES * ROW
DOUBLE_BYTES = 8

_START, _LENGTH, _PLACE = range(3)  # the columns of `runs`


class Layout(NamedTuple):
    """Where the tiles lie, for each number of magnons up to a sector's."""

    groups: np.ndarray  # [half, digit sum]: how many groups its strings fill
    starts: np.ndarray  # [magnons, left digit sum]: where that matrix starts in a vector


class TilePlace(NamedTuple):
    """Where the squares of one tile lie in a vector."""

    start: int
    stride: int
    squares: int


def _groups_of(strings: np.ndarray) -> np.ndarray:
    return (strings + LANES - 1) // LANES


def tiled_bytes(sector: Sector) -> list[int]:
    """Return the memory of a vector for each number of magnons up to the sector's, without listing any string."""
    sums = range(sector.magnons + 1)
    left, right = (
        _groups_of(np.array([count(sites, total, sector.levels) for total in sums]))
        for sites in half_lengths(sector.sites)
    )
    squares = np.convolve(left, right)[: len(sums)]
    return (DOUBLE_BYTES * SQUARE * squares).tolist()


def layout(sector: Sector) -> Layout:
    """Return the layout of the vectors of a sector and of those with fewer magnons."""
    sums = np.arange(sector.magnons + 1)
    groups = np.array([_groups_of(half.size(sums)) for half in halves(sector, 0)])
    right_sums = np.abs(sums[:, None] - sums)  # by [magnons, left sum]; only the lower triangle exists
    sizes = np.tril(groups[LEFT] * groups[RIGHT][right_sums]) * SQUARE
    return Layout(groups, starts=np.cumsum(sizes, axis=1) - sizes)


@shared_kernel
def tile_place(layout: Layout, half: int, magnons: int, other_sum: int, group: int) -> TilePlace:
    """Return the place of a half's tile, for one `group` of the other half's strings with the digit sum `other_sum`."""
    groups, starts = layout
    if other_sum > magnons:
        return TilePlace(0, 0, 0)
    own_sum = magnons - other_sum
    squares = groups[half, own_sum]
    if half == RIGHT:
        return TilePlace(starts[magnons, other_sum] + group * squares * SQUARE, SQUARE, squares)
    return TilePlace(starts[magnons, own_sum] + group * SQUARE, groups[RIGHT, other_sum] * SQUARE, squares)


def runs(sector: Sector, magnons: int, shares: int) -> list[np.ndarray]:
    """Return the table by which `pack` and `unpack` copy a vector, split into `shares` parts of about equal work.

    A *run* is the amplitudes that have one left string, which are contiguous in the sector's basis. The table has its
    _START and _LENGTH there, and the _PLACE of its first amplitude in the tiled vector.
    """
    left, right = halves(sector, 0)
    groups, matrix_starts = layout(sector)
    used = left.sums <= magnons
    sums = left.sums[used]
    group, lane = np.divmod(left.ranks[used], LANES)
    places = matrix_starts[magnons, sums] + group * groups[RIGHT, magnons - sums] * SQUARE + lane
    starts = left.run_starts(right, magnons)[used]
    lengths = right.size(magnons - sums)
    table = np.stack([starts, lengths, places], axis=1).astype(np.uint64)
    cuts = np.searchsorted(np.cumsum(lengths), np.arange(1, shares) * lengths.sum() / shares)
    return np.split(table, cuts)


@shared_kernel
def pack(vector: np.ndarray, runs: np.ndarray, tiled: np.ndarray) -> None:
    """Write some runs of a vector into tiles. The padding is left as it is."""
    for run in range(len(runs)):
        start = runs[run, _START]
        place = runs[run, _PLACE]
        for i in range(runs[run, _LENGTH]):
            at = place + i * np.uint64(ROW)
            tiled[at] = vector[start + i].real
            tiled[at + np.uint64(LANES)] = vector[start + i].imag


@shared_kernel
def unpack(tiled: np.ndarray, runs: np.ndarray, scale: float, vector: np.ndarray) -> None:
    """Set some runs of a vector to a multiple of what the tiles hold."""
    for run in range(len(runs)):
        start = runs[run, _START]
        place = runs[run, _PLACE]
        for i in range(runs[run, _LENGTH]):
            at = place + i * np.uint64(ROW)
            vector[start + i] = complex(scale * tiled[at], scale * tiled[at + np.uint64(LANES)])


@shared_kernel
def _transpose(memory: np.ndarray, source: int, target: int) -> None:
    """Set one square to the transpose of another."""
    for part in (0, LANES):  # the real parts, and the imaginary parts
        at = source + part
        rows = transposed(
            load(memory, at), load(memory, at + ROW), load(memory, at + 2 * ROW), load(memory, at + 3 * ROW)
        )
        for row in range(LANES):
            store(memory, target + part + row * ROW, rows[row])


@shared_kernel
def gather(memory: np.ndarray, vector: int, place: TilePlace, tile: int) -> None:
    """Fill a tile of the left half from its squares in a vector."""
    for square in range(place.squares):
        _transpose(memory, vector + place.start + square * place.stride, tile + square * SQUARE)


@shared_kernel
def scatter(memory: np.ndarray, vector: int, place: TilePlace, tile: int) -> None:
    """Undo `gather`."""
    for square in range(place.squares):
        _transpose(memory, tile + square * SQUARE, vector + place.start + square * place.stride)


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
