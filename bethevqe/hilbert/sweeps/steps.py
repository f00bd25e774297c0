"""The arithmetic of a sweep on one tile, which is the places of y and x and of their derivatives in u."""

import numpy as np

from bethevqe.hilbert.sweeps.tiles import ROW, SQUARE
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import LANES, load, spread, store, summed

NOWHERE = -1  # the place of a vector that is not wanted


@shared_kernel
def _spread(block: np.ndarray) -> tuple:
    """Return b, a + b and d + b of the block [[a, b], [b, d]], as real and imaginary parts in all lanes."""
    b, p, q = block[1], block[0] + block[1], block[2] + block[1]
    return spread(b.real), spread(b.imag), spread(p.real), spread(p.imag), spread(q.real), spread(q.imag)


@shared_kernel
def _times(block: tuple, rows: tuple) -> tuple:
    """Return (a + b) x + b (y - x) and (d + b) y - b (y - x), which takes three products for four."""
    (br, bi, pr, pi, qr, qi), (xr, xi, yr, yi) = block, rows
    tr, ti = br * (yr - xr) - bi * (yi - xi), br * (yi - xi) + bi * (yr - xr)
    return tr + pr * xr - pi * xi, ti + pr * xi + pi * xr, qr * yr - tr - qi * yi, qr * yi - ti + qi * yr


@shared_kernel
def _load_pair(memory: np.ndarray, p: int, q: int) -> tuple:
    return load(memory, p), load(memory, p + LANES), load(memory, q), load(memory, q + LANES)


@shared_kernel
def _store_pair(memory: np.ndarray, p: int, q: int, rows: tuple) -> None:
    store(memory, p, rows[0])
    store(memory, p + LANES, rows[1])
    store(memory, q, rows[2])
    store(memory, q + LANES, rows[3])


@shared_kernel
def mix(memory: np.ndarray, tile: tuple, pairs: np.ndarray, lax: np.ndarray) -> None:
    """Apply one block of L to pairs of rows of x and y, and by the product rule to their derivatives."""
    (y, x, y_slope, x_slope), block = tile, _spread(lax[0])
    if y_slope == NOWHERE:
        for pair in range(np.uint64(len(pairs))):
            p, q = x + pairs[pair, 0], y + pairs[pair, 1]
            _store_pair(memory, p, q, _times(block, _load_pair(memory, p, q)))
        return
    derivative = _spread(lax[1])
    for pair in range(np.uint64(len(pairs))):
        p, q = pairs[pair, 0], pairs[pair, 1]
        rows = _load_pair(memory, x + p, y + q)
        a, b = _times(block, _load_pair(memory, x_slope + p, y_slope + q)), _times(derivative, rows)
        _store_pair(memory, x + p, y + q, _times(block, rows))
        _store_pair(memory, x_slope + p, y_slope + q, (a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]))


@shared_kernel
def mix_rational(memory: np.ndarray, tile: tuple, pairs: np.ndarray, lax: np.ndarray, ratio: float) -> None:
    """Do as `mix` for the XXX chain, in half the operations: its block is 1 - (b / r) (1, -r)^T (1, -r), r real."""
    (y, x, y_slope, x_slope), r, inverse = tile, spread(ratio), spread(1 / ratio)
    br, bi, dr, di = spread(lax[0, 1].real), spread(lax[0, 1].imag), spread(lax[1, 1].real), spread(lax[1, 1].imag)
    for pair in range(np.uint64(len(pairs))):
        p, q = pairs[pair, 0], pairs[pair, 1]
        xr, xi, yr, yi = _load_pair(memory, x + p, y + q)
        tr, ti = xr - r * yr, xi - r * yi
        wr, wi = br * tr - bi * ti, br * ti + bi * tr
        _store_pair(memory, x + p, y + q, (xr - inverse * wr, xi - inverse * wi, yr + wr, yi + wi))
        if y_slope != NOWHERE:
            xr, xi, yr, yi = _load_pair(memory, x_slope + p, y_slope + q)
            sr, si = xr - r * yr, xi - r * yi
            wr, wi = dr * tr - di * ti + br * sr - bi * si, dr * ti + di * tr + br * si + bi * sr
            _store_pair(memory, x_slope + p, y_slope + q, (xr - inverse * wr, xi - inverse * wi, yr + wr, yi + wi))


@shared_kernel
def reflect(memory: np.ndarray, value: int, slope: int, squares: int, reflection: np.ndarray) -> None:
    """Multiply one vector of a tile by an entry of K, and its derivative by the product rule."""
    ar, ai = spread(reflection[0].real), spread(reflection[0].imag)
    br, bi = spread(reflection[1].real), spread(reflection[1].imag)
    for at in range(0, squares * SQUARE, ROW):
        xr, xi = load(memory, value + at), load(memory, value + at + LANES)
        store(memory, value + at, ar * xr - ai * xi)
        store(memory, value + at + LANES, ar * xi + ai * xr)
        if slope != NOWHERE:
            yr, yi = load(memory, slope + at), load(memory, slope + at + LANES)
            store(memory, slope + at, ar * yr - ai * yi + br * xr - bi * xi)
            store(memory, slope + at + LANES, ar * yi + ai * yr + br * xi + bi * xr)


@shared_kernel
def product_of(memory: np.ndarray, first: int, second: int, squares: int) -> tuple[complex, float]:
    """Return the sum of two tiles' products, and the real part of the one with a complex conjugate."""
    rr = ii = ri = ir = spread(0.0)
    for at in range(0, squares * SQUARE, ROW):
        ar, ai, br, bi = _load_pair(memory, first + at, second + at)
        rr, ii, ri, ir = rr + ar * br, ii + ai * bi, ri + ar * bi, ir + ai * br
    return complex(summed(rr - ii), summed(ri + ir)), summed(rr + ii)
