"""Compiled kernels for the entries of the monodromy; `monodromy.py` sets them up.

L_1(u) ... L_n(u) sweeps a pair of vectors, x with K magnons and y with K - 1, from site n down to site 1.
B(u) is its entry from y to x. Each L is symmetric, so the transpose is the same sweep run upwards. On an
open chain the sweep goes up, is reflected, and comes down again.

Each half of the chain is one turn. It is swept tile by tile (`tiles.py`), so that a step (`steps.py`) stays in the
cache and is a handful of vector instructions.
"""

import numpy as np

from bethevqe.hilbert.sweeps.steps import NOWHERE, mix, mix_rational, product_of, reflect
from bethevqe.hilbert.sweeps.tiles import LEFT, RIGHT, SQUARE, clear, copy, gather, scatter
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import fetch_and_add

Y, X = 0, 1  # the two vectors; x belongs to the auxiliary state 0
DOWN, UP, UP_AND_DOWN = 0, 1, 2
TURNS = {DOWN: (RIGHT, LEFT), UP: (LEFT, RIGHT), UP_AND_DOWN: (LEFT, RIGHT, LEFT)}
SWEEP = np.dtype(
    [(name, np.int64) for name in ("root", "magnons", "entering", "leaving", "direction", "source", "against")]
    + [("vectors", np.int64, 4)]  # the places of y, x and their derivatives, which may be NOWHERE
)
PIECE = np.dtype([(name, np.int64) for name in ("sweep", "turn", "half", "share", "first", "last")])  # of the tiles
OWN_TILES = 5  # of each thread: one for each vector, and one for `against`
_CLAIMED, _FINISHED = range(COUNTERS := 2)


@shared_kernel
def _cross(memory: np.ndarray, tile: tuple, squares: tuple, steps: tuple, factors: tuple, upwards: bool) -> None:
    """Take a tile through the sites of one half."""
    (pairs, bounds), (lax, _, damping, ratios) = steps, factors
    for step in range(len(bounds)):
        site = step if upwards else len(bounds) - 1 - step
        for m in range(len(lax)):
            if len(ratios):
                mix_rational(memory, tile, pairs[bounds[site, m] : bounds[site, m + 1]], lax[m], ratios[m])
            else:
                mix(memory, tile, pairs[bounds[site, m] : bounds[site, m + 1]], lax[m])
        if damping != 1:
            for vector in range(4):
                if tile[vector] != NOWHERE:
                    copy(memory, tile[vector], tile[vector], squares[vector % 2], damping)


@shared_kernel
def _place(layout: tuple, half: int, magnons: int, other: int, group: int) -> tuple[int, int, int]:
    """Return where a tile starts in a vector, the stride of its squares, and their number.

    Its lanes are that `group` of the other half's strings whose digit sum is `other`.
    """
    groups, starts = layout
    if other > magnons:
        return 0, 0, 0
    squares = groups[half, magnons - other]
    if half == RIGHT:
        return starts[magnons, other] + group * squares * SQUARE, SQUARE, squares
    return starts[magnons, magnons - other] + group * SQUARE, groups[RIGHT, other] * SQUARE, squares


@shared_kernel
def _open(memory: np.ndarray, vector: int, place: tuple, own: int, filled: bool) -> int:
    """Return where to work on a vector's tile: in place or, if this thread's `own` is given, there."""
    if vector == NOWHERE or own == NOWHERE:
        return NOWHERE if vector == NOWHERE else vector + place[0]
    if filled:
        gather(memory, vector + place[0], place[1], place[2], own)
    return own


@shared_kernel
def _tile(memory: np.ndarray, sweep: np.record, turn: int, places: tuple, own: tuple, work: tuple) -> tuple:
    """Take one tile through a turn. After the last, return its part of the squared norm and of the product."""
    (steps, factors, scale), vectors, squares = work, sweep.vectors, (places[Y][2], places[X][2])
    tile = (
        _open(memory, vectors[0], places[Y], own[0], turn > 0),
        _open(memory, vectors[1], places[X], own[1], turn > 0),
        _open(memory, vectors[2], places[Y], own[2], turn > 0),
        _open(memory, vectors[3], places[X], own[3], turn > 0),
    )
    for vector in range(4):
        if turn == 0 and vector == sweep.entering:
            source = _open(memory, sweep.source, places[vector], own[vector], True)
            copy(memory, source, tile[vector], squares[vector], scale)
        elif turn == 0 and tile[vector] != NOWHERE:
            clear(memory, tile[vector], squares[vector % 2])
    _cross(memory, tile, squares, steps, factors, sweep.direction != DOWN and turn < 2)
    if sweep.direction == UP_AND_DOWN and turn == 1:
        for part in (Y, X):
            reflect(memory, tile[part], tile[part + 2], squares[part], factors[1][1 - part])
        _cross(memory, tile, squares, steps, factors, False)
    last, leaving = turn == (2 if sweep.direction == UP_AND_DOWN else 1), sweep.leaving
    for vector in range(4):
        needed = not last or vector == leaving or (vector == leaving + 2 and sweep.against == NOWHERE)
        if needed and own[vector] != NOWHERE and tile[vector] != NOWHERE:
            first, stride, count = places[vector % 2]
            scatter(memory, vectors[vector] + first, stride, count, tile[vector])
    norm = product_of(memory, tile[leaving], tile[leaving], squares[leaving])[1] if last else 0.0
    if not last or sweep.against == NOWHERE:
        return norm, 0j
    against = _open(memory, sweep.against, places[leaving], own[4], True)
    return norm, product_of(memory, tile[leaving + 2], against, squares[leaving])[0]


@shared_kernel
def _piece(memory: np.ndarray, tables: tuple, sweep: np.record, piece: np.record, room: tuple, inputs: tuple) -> tuple:
    """Take a share of the tiles through a turn."""
    (layout, pairs, bounds), (start, width), (factors, scale), half = tables, room, inputs, piece.half
    own = (start, start + width, start + 2 * width, start + 3 * width, start + 4 * width)
    own, norm, product = own if half == LEFT else (NOWHERE, NOWHERE, NOWHERE, NOWHERE, NOWHERE), 0.0, 0j
    first, last = piece.first, piece.last
    for other in range(sweep.magnons + 1):
        work, count = ((pairs, bounds[half, sweep.magnons - other]), factors, scale), layout[0][1 - half, other]
        for group in range(max(first, 0), min(last, count)):
            y = _place(layout, half, sweep.magnons - 1, other, group)
            x = _place(layout, half, sweep.magnons, other, group)
            if y[2] or x[2]:
                found = _tile(memory, sweep, piece.turn, (y, x), own, work)
                norm, product = norm + found[0], product + found[1]
        first, last = first - count, last - count
    return norm, product


@shared_kernel
def run(memory: np.ndarray, tables: tuple, plan: tuple, factors: tuple, room: tuple, progress: tuple) -> None:
    """Make the sweeps of a `plan`. Each divides its source by the norm of the result before it.

    `progress` is the counters, the squared norms and the products, each by [1 + sweep, share]; row 0 holds the first
    source's. Any number of threads may call this at once, each with its `room`: the start and width of its own tiles.
    Each claims the next piece, and so waits only for pieces that another is at.
    """
    (sweeps, pieces), (lax, reflection, damping, ratios), (counters, norms, products) = plan, factors, progress
    claimed = fetch_and_add(counters, _CLAIMED, 1)
    while claimed < len(pieces):
        piece = pieces[claimed]
        while fetch_and_add(counters, _FINISHED, 0) < claimed - piece.share:
            pass
        sweep, before = sweeps[piece.sweep], norms[piece.sweep].sum()
        own = lax[sweep.root], reflection[sweep.root], damping[sweep.root], ratios
        inputs = own, before**-0.5 if before > 0 else 1.0
        norm, product = _piece(memory, tables, sweep, piece, room, inputs)
        norms[piece.sweep + 1, piece.share], products[piece.sweep + 1, piece.share] = norm, product
        fetch_and_add(counters, _FINISHED, 1)
        claimed = fetch_and_add(counters, _CLAIMED, 1)
