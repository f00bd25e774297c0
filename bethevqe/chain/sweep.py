"""Compiled kernels for the entries of the monodromy; `monodromy.py` sets them up.

L_1(u) ... L_n(u) sweeps a pair of vectors, x with K magnons and y with K - 1, from site n down to site 1.
B(u) is its entry from y to x. Each L is symmetric, so the transpose is the same sweep run upwards. On an
open chain the sweep goes up, is reflected, and comes down again.

A half of the chain is swept for eight strings of the other half at once. These are gathered into a
tile that fits the cache, in which each step is a handful of vector instructions.
"""

import numpy as np

from bethevqe.runtime.jit import kernel
from bethevqe.runtime.lanes import LANES, load, prefetch, spread, store

Y, X = 0, 1  # the two vectors; x belongs to the auxiliary state 0
DOWN, UP, UP_AND_DOWN = 0, 1, 2
_CACHED = 100_000  # amplitudes that need no prefetch
ROW = 2 * LANES  # a tile's row holds the real parts, then the imaginary parts


@kernel
def _fetch_next(vector: np.ndarray, last: int) -> None:
    """Ask for the two cache lines that the next tile needs of a row; the rows lie too far apart to be guessed."""
    prefetch(vector, last + np.uint64(LANES // 2))
    prefetch(vector, last + np.uint64(LANES))


@kernel
def _gather(tile: np.ndarray, vector: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    scattered = len(vector) > _CACHED and columns[LANES - 1] - columns[0] < LANES
    for r in range(np.uint64(len(rows))):
        if scattered:
            _fetch_next(vector, rows[r] + columns[LANES - 1])
        for c in range(np.uint64(LANES)):
            value = vector[rows[r] + columns[c]]
            tile[r * np.uint64(ROW) + c] = value.real
            tile[r * np.uint64(ROW) + c + np.uint64(LANES)] = value.imag


@kernel
def _scatter(tile: np.ndarray, vector: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    scattered = len(vector) > _CACHED and columns[LANES - 1] - columns[0] < LANES
    for r in range(np.uint64(len(rows))):
        if scattered:
            _fetch_next(vector, rows[r] + columns[LANES - 1])
        for c in range(np.uint64(LANES)):
            at = r * np.uint64(ROW) + c
            vector[rows[r] + columns[c]] = complex(tile[at], tile[at + np.uint64(LANES)])


@kernel
def _spread(block: np.ndarray) -> tuple:
    """Return the real and imaginary parts of a symmetric 2 x 2 block's three entries, each in all lanes."""
    a, b, d = block[0], block[1], block[2]
    return spread(a.real), spread(a.imag), spread(b.real), spread(b.imag), spread(d.real), spread(d.imag)


@kernel
def _times(block: tuple, rows: tuple) -> tuple:
    ar, ai, br, bi, dr, di = block
    xr, xi, yr, yi = rows
    pr, pi = ar * xr - ai * xi + br * yr - bi * yi, ar * xi + ai * xr + br * yi + bi * yr
    return pr, pi, br * xr - bi * xi + dr * yr - di * yi, br * xi + bi * xr + dr * yi + di * yr


@kernel
def _load_pair(tile: np.ndarray, p: int, q: int) -> tuple:
    return load(tile, p), load(tile, p + LANES), load(tile, q), load(tile, q + LANES)


@kernel
def _store_pair(tile: np.ndarray, p: int, q: int, rows: tuple) -> None:
    store(tile, p, rows[0])
    store(tile, p + LANES, rows[1])
    store(tile, q, rows[2])
    store(tile, q + LANES, rows[3])


@kernel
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


@kernel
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


@kernel
def sweep(
    tables: tuple,
    work: tuple,
    magnons: int,
    factors: tuple,
    how: tuple,
    source: np.ndarray,
    value: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Apply one entry of the monodromy, between the sectors of K = `magnons` and K - 1, to `source`.

    `how` is (X or Y going in, X or Y coming out, the direction, whether `slope` gets the derivative in u).
    `factors` holds one root's blocks, reflection and damping. `value` and `slope` may not overlap `source`.
    """
    starts, runs, counting, pairs, bounds = tables
    tiles, spare, spare_slope, columns = work
    lax, reflection, damping = factors
    entering, leaving, direction, dual = how
    turns = 3 if direction == UP_AND_DOWN else 2
    for turn in range(turns):
        half = 1 - turn if direction == DOWN else turn % 2  # 0 is the left one
        for total in range(magnons + 1):
            first, last = starts[1 - half, magnons - total + 1], starts[1 - half, magnons - total + 2]
            heads = starts[half, total : total + 3]  # of the sums total - 1, total and total + 1
            if first == last or heads[0] == heads[2]:
                continue
            size = (heads[2] - heads[0]) * ROW
            for column in range(first, last, LANES):
                for part in range(2):
                    # The lanes past the end repeat the last string, and write the same values again.
                    for lane in range(LANES):
                        string = min(column + lane, last - 1)
                        columns[part, lane] = runs[magnons - 1 + part, string] if half else string - first
                for phase in range(2):  # fill the tile, then sweep it and empty it
                    for leg in range(phase * (2 if turns == 3 and half else 1)):
                        for part in range(2 * leg):
                            low, high = heads[part] - heads[0], heads[part + 1] - heads[0]
                            _reflect(tiles, low, high, reflection[0, 1 - part], reflection[1, 1 - part], dual > 0)
                        upwards = direction != DOWN and turn + leg < 2
                        _sweep_tile(tiles, size, pairs, bounds[half, total], lax, damping, (upwards, dual > 0))
                    for part in range(2):
                        low, high = heads[part], heads[part + 1]
                        rows = counting[: high - low] if half else runs[magnons - 1 + part, low:high]
                        for layer in range(1 + dual):
                            tile = tiles[layer, (low - heads[0]) * ROW : (high - heads[0]) * ROW]
                            held = (slope if layer else value) if part == leaving else (spare_slope if layer else spare)
                            if phase:
                                if turn < turns - 1 or part == leaving:
                                    _scatter(tile, held, rows, columns[part])
                            elif turn or (part == entering and not layer):
                                _gather(tile, held if turn else source, rows, columns[part])
                            else:
                                tile[:] = 0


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
    tables: tuple, work: tuple, factors: tuple, how: tuple, states: np.ndarray, edges: np.ndarray, done: int
) -> np.ndarray:
    """Go on from the vector of `done` roots in `states` to all k, and return what each was divided by."""
    lax, reflection, damping = factors
    norms = np.ones(len(lax))
    for j in range(done, len(lax)):
        source, value = states[edges[j] : edges[j + 1]], states[edges[j + 1] : edges[j + 2]]
        sweep(tables, work, j + 1, (lax[j], reflection[j], damping[j]), how, source, value, value)
        norms[j] = _rescale(value, j + 1 == len(lax))
    return norms
