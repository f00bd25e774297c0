"""Compiled kernels for the entries of the monodromy; `monodromy.py` sets them up.

L_1(u) ... L_n(u) sweeps a pair of vectors, x with K magnons and y with K - 1, from site n down to site 1.
B(u) is its entry from y to x. Each L is symmetric, so the transpose is the same sweep run upwards. On an
open chain the sweep goes up, is reflected, and comes down again.

A half of the chain is swept for eight strings of the other half at once. These are gathered into a
tile that fits the cache, in which each step is a handful of vector instructions.
"""

import numpy as np

from bethevqe.runtime.jit import kernel, shared_kernel
from bethevqe.runtime.lanes import LANES, fetch_and_add, load, prefetch, spread, store

Y, X = 0, 1  # the two vectors; x belongs to the auxiliary state 0
DOWN, UP, UP_AND_DOWN = 0, 1, 2
_CLAIMED, _FINISHED, _RESCALED = range(COUNTERS := 3)
_CACHED = 100_000  # amplitudes that need no prefetch
ROW = 2 * LANES  # a tile's row holds the real parts, then the imaginary parts


@shared_kernel
def _fetch_next(vector: np.ndarray, last: int) -> None:
    """Ask for the two cache lines that the next tile needs of a row; the rows lie too far apart to be guessed."""
    prefetch(vector, last + np.uint64(LANES // 2))
    prefetch(vector, last + np.uint64(LANES))


@shared_kernel
def _gather(tile: np.ndarray, vector: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    scattered = len(vector) > _CACHED and columns[LANES - 1] - columns[0] < LANES
    for r in range(np.uint64(len(rows))):
        if scattered:
            _fetch_next(vector, rows[r] + columns[LANES - 1])
        for c in range(np.uint64(LANES)):
            value = vector[rows[r] + columns[c]]
            tile[r * np.uint64(ROW) + c] = value.real
            tile[r * np.uint64(ROW) + c + np.uint64(LANES)] = value.imag


@shared_kernel
def _scatter(tile: np.ndarray, vector: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    scattered = len(vector) > _CACHED and columns[LANES - 1] - columns[0] < LANES
    for r in range(np.uint64(len(rows))):
        if scattered:
            _fetch_next(vector, rows[r] + columns[LANES - 1])
        for c in range(np.uint64(LANES)):
            at = r * np.uint64(ROW) + c
            vector[rows[r] + columns[c]] = complex(tile[at], tile[at + np.uint64(LANES)])


@shared_kernel
def _spread(block: np.ndarray) -> tuple:
    """Return the real and imaginary parts of a symmetric 2 x 2 block's three entries, each in all lanes."""
    a, b, d = block[0], block[1], block[2]
    return spread(a.real), spread(a.imag), spread(b.real), spread(b.imag), spread(d.real), spread(d.imag)


@shared_kernel
def _times(block: tuple, rows: tuple) -> tuple:
    ar, ai, br, bi, dr, di = block
    xr, xi, yr, yi = rows
    pr, pi = ar * xr - ai * xi + br * yr - bi * yi, ar * xi + ai * xr + br * yi + bi * yr
    return pr, pi, br * xr - bi * xi + dr * yr - di * yi, br * xi + bi * xr + dr * yi + di * yr


@shared_kernel
def _load_pair(tile: np.ndarray, p: int, q: int) -> tuple:
    return load(tile, p), load(tile, p + LANES), load(tile, q), load(tile, q + LANES)


@shared_kernel
def _store_pair(tile: np.ndarray, p: int, q: int, rows: tuple) -> None:
    store(tile, p, rows[0])
    store(tile, p + LANES, rows[1])
    store(tile, q, rows[2])
    store(tile, q + LANES, rows[3])


@shared_kernel
def _sweep_tile(
    tiles: np.ndarray, size: int, pairs: np.ndarray, bounds: np.ndarray, lax: np.ndarray, damping: float, how: tuple
) -> None:
    """Apply one half's sites to a tile, and by the product rule to the tile of its derivative."""
    upwards, dual = how
    sites, values, slopes = bounds.shape[0], tiles[0], tiles[1]
    for step in range(sites):
        site = step if upwards else sites - 1 - step
        for m in range(lax.shape[1]):
            block, derivative = _spread(lax[0, m]), _spread(lax[1, m])
            for pair in range(np.uint64(bounds[site, m]), np.uint64(bounds[site, m + 1])):
                p, q = pairs[pair, 0], pairs[pair, 1]
                rows = _load_pair(values, p, q)
                _store_pair(values, p, q, _times(block, rows))
                if dual:
                    a, b = _times(block, _load_pair(slopes, p, q)), _times(derivative, rows)
                    _store_pair(slopes, p, q, (a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]))
        if damping != 1:
            for layer in range(1 + dual):
                for i in range(size):
                    tiles[layer, i] *= damping


@shared_kernel
def _reflect(tiles: np.ndarray, first: int, last: int, factor: complex, slope: complex, dual: bool) -> None:
    """Multiply a tile's rows by a factor, and the tile of its derivative by the product rule."""
    ar, ai, br, bi = spread(factor.real), spread(factor.imag), spread(slope.real), spread(slope.imag)
    for at in range(first * ROW, last * ROW, ROW):
        xr, xi = load(tiles[0], at), load(tiles[0], at + LANES)
        store(tiles[0], at, ar * xr - ai * xi)
        store(tiles[0], at + LANES, ar * xi + ai * xr)
        if dual:
            yr, yi = load(tiles[1], at), load(tiles[1], at + LANES)
            store(tiles[1], at, ar * yr - ai * yi + br * xr - bi * xi)
            store(tiles[1], at + LANES, ar * yi + ai * yr + br * xi + bi * xr)


@shared_kernel
def _load_tile(tiles: np.ndarray, place: tuple, columns: np.ndarray, vectors: tuple, how: tuple, turn: int) -> None:
    """Fill the tiles of a value and its derivative. At the first turn only the source holds anything."""
    (edges, rows), (source, value, slope, spare, spare_slope), (entering, leaving, _, dual) = place, vectors, how
    for part in range(2):
        for layer in range(1 + dual):
            tile = tiles[layer, edges[part] * ROW : edges[part + 1] * ROW]
            if turn:
                held = (slope if layer else value) if part == leaving else (spare_slope if layer else spare)
                _gather(tile, held, rows[part], columns[part])
            elif part == entering and not layer:
                _gather(tile, source, rows[part], columns[part])
            else:
                for i in range(len(tile)):
                    tile[i] = 0


@shared_kernel
def _store_tile(tiles: np.ndarray, place: tuple, columns: np.ndarray, vectors: tuple, how: tuple, last: bool) -> None:
    """Write the tiles back. After the last turn only the vector that leaves is needed."""
    (edges, rows), (_, value, slope, spare, spare_slope), (_, leaving, _, dual) = place, vectors, how
    for part in range(2):
        for layer in range(1 + dual if part == leaving or not last else 0):
            held = (slope if layer else value) if part == leaving else (spare_slope if layer else spare)
            _scatter(tiles[layer, edges[part] * ROW : edges[part + 1] * ROW], held, rows[part], columns[part])


@shared_kernel
def _cross_half(tiles: np.ndarray, edges: tuple, steps: tuple, factors: tuple, how: tuple, turn: int) -> None:
    """Take the tiles through one half of the chain. The right half of an open chain is crossed there and back."""
    (pairs, bounds), (lax, reflection, damping), (_, _, direction, dual) = steps, factors, how
    for leg in range(2 if direction == UP_AND_DOWN and turn == 1 else 1):
        for part in range(2 * leg):
            _reflect(tiles, edges[part], edges[part + 1], reflection[0, 1 - part], reflection[1, 1 - part], dual > 0)
        upwards = direction != DOWN and turn + leg < 2
        _sweep_tile(tiles, edges[2] * ROW, pairs, bounds, lax, damping, (upwards, dual > 0))


@shared_kernel
def _turn(tables: tuple, work: tuple, magnons: int, factors: tuple, how: tuple, vectors: tuple, piece: tuple) -> None:
    """Sweep one half of the chain. `piece` is the turn, and which of how many shares of its tiles."""
    (starts, runs, counting, pairs, bounds), (tiles, columns), (turn, share, shares) = tables, work, piece
    half = 1 - turn if how[2] == DOWN else turn % 2  # 0 is the left one
    for total in range(magnons + 1):
        first, last = starts[1 - half, magnons - total + 1], starts[1 - half, magnons - total + 2]
        low, middle, high = starts[half, total], starts[half, total + 1], starts[half, total + 2]
        edges, count = (0, middle - low, high - low), (last - first + LANES - 1) // LANES if high > low else 0
        lower = counting[: middle - low] if half else runs[magnons - 1, low:middle]
        place = edges, (lower, counting[: high - middle] if half else runs[magnons, middle:high])
        odd = total % shares  # which spreads the tiles that are left over
        for tile in range((count * share + odd) // shares, (count * (share + 1) + odd) // shares):
            for lane in range(2 * LANES):  # those past the end repeat the last string, and write the same again
                part, string = lane // LANES, min(first + tile * LANES + lane % LANES, last - 1)
                columns[part, lane % LANES] = runs[magnons - 1 + part, string] if half else string - first
            _load_tile(tiles, place, columns, vectors, how, turn)
            _cross_half(tiles, edges, (pairs, bounds[half, total]), factors, how, turn)
            _store_tile(tiles, place, columns, vectors, how, turn == (2 if how[2] == UP_AND_DOWN else 1))


@shared_kernel
def _wait(counters: np.ndarray, finished: int) -> None:
    while fetch_and_add(counters, _FINISHED, 0) < finished:
        pass


@shared_kernel
def sweep(tables: tuple, work: tuple, magnons: int, factors: tuple, how: tuple, vectors: tuple, team: tuple) -> int:
    """Apply one entry of the monodromy, between the sectors of K = `magnons` and K - 1.

    `how` is (X or Y going in, X or Y coming out, the direction, whether the derivative in u is wanted). `factors`
    holds one root's blocks, reflection and damping. `vectors` are the source, the value and the derivative, and two
    spare ones; none may overlap the source.

    Any number of threads may call it at once. The `team` is their counters, and the shares that a turn is cut into.
    Each claims the next piece, and so waits only for pieces that another is at. The first that is idle gets 0.
    """
    counters, shares = team
    pieces = shares * (3 if how[2] == UP_AND_DOWN else 2)
    piece = fetch_and_add(counters, _CLAIMED, 1)
    while piece < pieces:
        _wait(counters, piece - piece % shares)
        _turn(tables, work, magnons, factors, how, vectors, (piece // shares, piece % shares, shares))
        fetch_and_add(counters, _FINISHED, 1)
        piece = fetch_and_add(counters, _CLAIMED, 1)
    _wait(counters, pieces)
    return piece - pieces


@kernel
def _rescale(vector: np.ndarray, always: bool) -> float:
    """Normalise a vector if asked to or if it nears the end of the range, and return the divisor."""
    parts = vector.view(np.float64)
    norm = np.sqrt(np.dot(parts, parts))
    if 1e-30 < norm < 1e30 and not always:
        return 1.0
    factor = 1 / norm
    for i in range(len(parts)):
        parts[i] *= factor
    return norm


@kernel
def forward(
    tables: tuple, work: tuple, factors: tuple, how: tuple, vectors: tuple, team: tuple, norms: np.ndarray
) -> None:
    """Apply B at each root that has any shares. `vectors` are all states, their edges, and two spare ones."""
    (lax, reflection, damping), (states, edges, spare, spare_slope), (counters, shares) = factors, vectors, team
    for j in range(len(lax)):
        if shares[j]:
            source, value = states[edges[j] : edges[j + 1]], states[edges[j + 1] : edges[j + 2]]
            own, through = (lax[j], reflection[j], damping[j]), (source, value, value, spare, spare_slope)
            if sweep(tables, work, j + 1, own, how, through, (counters[j], shares[j])) == 0:
                norms[j] = _rescale(value, j + 1 == len(lax))
                fetch_and_add(counters[j], _RESCALED, 1)
            while not fetch_and_add(counters[j], _RESCALED, 0):
                pass
