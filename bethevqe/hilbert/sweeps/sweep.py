"""Compiled kernels for the entries of the monodromy; monodromy.py sets them up.

The monodromy L_1(u) ... L_n(u) acts on the chain and on an auxiliary space of two states. It conserves the total S^z,
so the joint state is a pair of the chain's vectors:

    |0> x + |1> y,        where x has K magnons and y has K - 1.

A *sweep* applies the L's to this pair one by one, from site n down to site 1. To get B(u) v, start from y = v and
x = 0, and read x at the end. Each L is symmetric, so the transpose is the same sweep run upwards. On an open chain the
sweep goes up, is reflected, and comes down again. The derivatives in u, called *slopes*, can be carried along.

The passage through one half of the chain is a *turn*. It goes tile by tile (tiles.py), so that a step (steps.py) stays
in the cache and is a handful of vector instructions. The tiles of a turn are independent. They are cut into *pieces*,
which threads claim one by one. Read this file from `run`, at its end, upwards.
"""

from typing import Any, NamedTuple

import numpy as np

from bethevqe.hilbert.sweeps.steps import NOWHERE, Tiles, mix, mix_rational, product_of, reflect
from bethevqe.hilbert.sweeps.tiles import LEFT, RIGHT, Layout, TilePlace, clear, copy, gather, scatter, tile_place
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import fetch_and_add

Y, X, _Y_SLOPE, _X_SLOPE = range(4)  # the vectors, in the order of `Tiles`. x belongs to the auxiliary state 0
# A slope has the shape of its vector, so `vector % 2`, which is Y or X, picks the shape of any of the four.
_TO_SLOPE = _Y_SLOPE - Y
_AGAINST = 4  # the vector whose product with a derivative is wanted
BUFFERS = 5  # each thread has one for each of those five vectors, to gather a tile of the left half in

DOWN, UP, UP_AND_DOWN = range(3)
TURNS = {DOWN: (RIGHT, LEFT), UP: (LEFT, RIGHT), UP_AND_DOWN: (LEFT, RIGHT, LEFT)}  # the middle one goes both ways

COUNTERS = 2
_CLAIMED, _FINISHED = range(COUNTERS)  # how many pieces threads have claimed, and how many they have finished

SWEEP = np.dtype(
    [
        ("root", np.int64),
        ("magnons", np.int64),  # of x
        ("entering", np.int64),  # Y or X: the vector that starts as the source, while the other starts as 0
        ("leaving", np.int64),  # Y or X: the vector that is the result
        ("direction", np.int64),
        ("source", np.int64),  # this and the next are places in `memory`, or NOWHERE
        ("against", np.int64),
        ("vectors", np.int64, 4),  # the places of y, x and their derivatives
    ]
)
PIECE = np.dtype(
    [
        ("sweep", np.int64),
        ("turn", np.int64),
        ("half", np.int64),
        ("share", np.int64),  # the piece's number within its turn
        ("first", np.int64),  # this and the next are the range of its tiles
        ("end", np.int64),
    ]
)
Record = Any  # one entry of an array of SWEEP or PIECE, whose fields kernels read as attributes


class Plan(NamedTuple):
    """Some sweeps, and their pieces in the order in which they must begin."""

    sweeps: np.ndarray
    pieces: np.ndarray


class Tables(NamedTuple):
    """What the sweeps need to know of a sector."""

    layout: Layout
    pairs: np.ndarray  # the places of a row of x and a row of y that one block of L mixes
    bounds: np.ndarray  # [half, digit sum of x there, site, m]: the first of the pairs in which y has the digit m
    sites: tuple[int, int]  # of each half


class ScaledLax(NamedTuple):
    """The Lax operator at each root, divided by its corner. Within a sweep the axis `root` is gone."""

    blocks: np.ndarray  # [root, m, derivative, entry]
    reflection: np.ndarray  # [root, auxiliary, derivative]
    damping: Any  # [root]: a further factor at each site, against overflow
    ratios: np.ndarray  # [m]: the r of `mix_rational`; empty if that does not apply


class Workspace(NamedTuple):
    """The BUFFERS of one thread, which lie one after another in `memory`."""

    start: int
    width: int


class Progress(NamedTuple):
    """What the threads share. Row 1 + i belongs to the sweep i, and row 0 to the first one's source."""

    counters: np.ndarray
    squared_norms: np.ndarray  # [row, share]
    products: np.ndarray  # [row, share]


class _Turn(NamedTuple):
    """What the tiles of one turn and one digit sum have in common."""

    number: int
    pairs: np.ndarray
    bounds: np.ndarray  # [site, m]
    lax: ScaledLax
    scale: float  # of the source
    buffers: tuple[int, ...]  # NOWHERE in the right half, whose tiles are worked on in place


@shared_kernel
def _cross_half(memory: np.ndarray, tiles: Tiles, squares: tuple[int, int], turn: _Turn, upwards: bool) -> None:
    """Take the tiles through the sites of one half."""
    bounds = turn.bounds
    blocks, _, damping, ratios = turn.lax
    for step in range(len(bounds)):
        site = step if upwards else len(bounds) - 1 - step
        for m in range(len(blocks)):
            pairs = turn.pairs[bounds[site, m] : bounds[site, m + 1]]
            if len(ratios):
                mix_rational(memory, tiles, pairs, blocks[m], ratios[m])
            else:
                mix(memory, tiles, pairs, blocks[m])
        if damping != 1:
            for vector in range(len(tiles)):
                if tiles[vector] != NOWHERE:
                    copy(memory, tiles[vector], tiles[vector], squares[vector % 2], damping)


@shared_kernel
def _open_tile(memory: np.ndarray, vector: int, place: TilePlace, buffer: int, keep_contents: bool) -> int:
    """Return where to work on a vector's tile: in the `buffer` if there is one, or else in place."""
    if vector == NOWHERE:
        return NOWHERE
    if buffer == NOWHERE:
        return vector + place.start
    if keep_contents:
        gather(memory, vector, place, buffer)
    return buffer


@shared_kernel
def _sweep_tile(
    memory: np.ndarray, sweep: Record, turn: _Turn, places: tuple[TilePlace, TilePlace]
) -> tuple[float, complex]:
    """Take one tile of each vector through a turn. After the last, return its part of the squared norm and product."""
    vectors = sweep.vectors
    buffers = turn.buffers
    squares = (places[Y].squares, places[X].squares)
    under_way = turn.number > 0
    tiles = Tiles(
        _open_tile(memory, vectors[Y], places[Y], buffers[Y], under_way),
        _open_tile(memory, vectors[X], places[X], buffers[X], under_way),
        _open_tile(memory, vectors[_Y_SLOPE], places[Y], buffers[_Y_SLOPE], under_way),
        _open_tile(memory, vectors[_X_SLOPE], places[X], buffers[_X_SLOPE], under_way),
    )
    if not under_way:
        for vector in range(len(tiles)):
            if vector == sweep.entering:
                source = _open_tile(memory, sweep.source, places[vector], buffers[vector], True)
                copy(memory, source, tiles[vector], squares[vector], turn.scale)
            elif tiles[vector] != NOWHERE:
                clear(memory, tiles[vector], squares[vector % 2])

    # On an open chain, turn 0 goes up the left half, turn 1 up and down the right one, and turn 2 down the left one.
    upwards = sweep.direction != DOWN and turn.number < 2
    _cross_half(memory, tiles, squares, turn, upwards)
    if sweep.direction == UP_AND_DOWN and turn.number == 1:
        for vector in (Y, X):
            auxiliary_state = 1 - vector
            entry = turn.lax.reflection[auxiliary_state]
            reflect(memory, tiles[vector], tiles[vector + _TO_SLOPE], squares[vector], entry)
        _cross_half(memory, tiles, squares, turn, False)

    # Write the buffers back. After the last turn, only the results are needed.
    is_last = turn.number == (2 if sweep.direction == UP_AND_DOWN else 1)
    leaving = sweep.leaving
    for vector in range(len(tiles)):
        is_result = vector == leaving or (vector == leaving + _TO_SLOPE and sweep.against == NOWHERE)
        if (is_result or not is_last) and buffers[vector] != NOWHERE and tiles[vector] != NOWHERE:
            scatter(memory, vectors[vector], places[vector % 2], tiles[vector])
    if not is_last:
        return 0.0, 0j

    squared_norm = product_of(memory, tiles[leaving], tiles[leaving], squares[leaving])[1]
    if sweep.against == NOWHERE:
        return squared_norm, 0j
    against = _open_tile(memory, sweep.against, places[leaving], buffers[_AGAINST], True)
    return squared_norm, product_of(memory, tiles[leaving + _TO_SLOPE], against, squares[leaving])[0]


@shared_kernel
def _sweep_piece(
    memory: np.ndarray, tables: Tables, sweep: Record, piece: Record, lax: ScaledLax, scale: float, own: Workspace
) -> tuple[float, complex]:
    """Take a share of the tiles through a turn, and add up what `_sweep_tile` returns.

    The tiles are numbered by the digit sum of the other half, and then by its group.
    """
    layout, pairs, bounds, sites = tables
    half = piece.half
    start, width = own
    buffers = (start, start + width, start + 2 * width, start + 3 * width, start + 4 * width)
    if half == RIGHT:
        buffers = (NOWHERE, NOWHERE, NOWHERE, NOWHERE, NOWHERE)
    squared_norm = 0.0
    product = 0j
    tiles_before = 0
    for other_sum in range(sweep.magnons + 1):
        own_bounds = bounds[half, sweep.magnons - other_sum][: sites[half]]
        turn = _Turn(piece.turn, pairs, own_bounds, lax, scale, buffers)
        groups = layout.groups[1 - half, other_sum]
        for group in range(max(piece.first - tiles_before, 0), min(piece.end - tiles_before, groups)):
            y = tile_place(layout, half, sweep.magnons - 1, other_sum, group)
            x = tile_place(layout, half, sweep.magnons, other_sum, group)
            if y.squares or x.squares:
                more_norm, more_product = _sweep_tile(memory, sweep, turn, (y, x))
                squared_norm += more_norm
                product += more_product
        tiles_before += groups
    return squared_norm, product


@shared_kernel
def _claim_pieces(
    memory: np.ndarray, layout: tuple, other_tables: tuple, plan: tuple, lax: tuple, workspace: tuple, progress: tuple
) -> None:
    """Do the work of `run`, whose named tuples arrive as plain ones."""
    tables = Tables(Layout(*layout), *other_tables)
    own = Workspace(*workspace)
    blocks, reflection, damping, ratios = lax
    sweeps, pieces = plan
    counters, squared_norms, products = progress
    claimed = fetch_and_add(counters, _CLAIMED, 1)
    while claimed < len(pieces):
        piece = pieces[claimed]
        pieces_of_earlier_turns = claimed - piece.share
        # A turn reads what the turns before it have written, so wait for them. Adding 0 is an atomic read.
        while fetch_and_add(counters, _FINISHED, 0) < pieces_of_earlier_turns:
            pass

        sweep = sweeps[piece.sweep]
        at_root = ScaledLax(blocks[sweep.root], reflection[sweep.root], damping[sweep.root], ratios)
        squared_source = 0.0
        for share in range(squared_norms.shape[1]):
            squared_source += squared_norms[piece.sweep, share]
        scale = squared_source**-0.5 if squared_source > 0 else 1.0
        squared_norm, product = _sweep_piece(memory, tables, sweep, piece, at_root, scale, own)
        squared_norms[piece.sweep + 1, piece.share] = squared_norm
        products[piece.sweep + 1, piece.share] = product

        fetch_and_add(counters, _FINISHED, 1)
        claimed = fetch_and_add(counters, _CLAIMED, 1)


def run(memory: np.ndarray, tables: Tables, plan: Plan, lax: ScaledLax, own: Workspace, progress: Progress) -> None:
    """Make the sweeps of a plan. Each divides its source by the norm of the result before it.

    Any number of threads may call this at once, each with its `own` workspace. Pieces are claimed in order, so a
    thread waits only for pieces on which another is already working, and never for a thread that has not started.
    """
    # numba is slow to recognise a named tuple that comes from Python: these six would add 8 microseconds to each call.
    _claim_pieces(memory, tuple(tables.layout), tables[1:], tuple(plan), tuple(lax), tuple(own), tuple(progress))
