"""The arithmetic of a sweep on one tile of each of its vectors: y, x, and their derivatives in u.

Complex numbers are written out, as real parts `_re` and imaginary parts `_im`, since each is a vector of LANES doubles.
"""

from typing import Any, NamedTuple

import numpy as np

from bethevqe.hilbert.sweeps.lax import DERIVATIVE, OFF_DIAGONAL, VALUE, X_TO_X, Y_TO_Y
from bethevqe.hilbert.sweeps.tiles import ROW, SQUARE
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import LANES, load, spread, store, summed

NOWHERE = -1  # the place of a vector that is not wanted
_IN_X, _IN_Y = range(2)  # the columns of `pairs`: the places of two rows in their tiles

Lanes = Any  # LANES doubles in one register. The type exists only inside kernels; see runtime/lanes.py


class Tiles(NamedTuple):
    """The places in `memory` of the four tiles. Those of the derivatives are NOWHERE if these are not wanted."""

    y: int
    x: int
    y_slope: int
    x_slope: int


class _Rows(NamedTuple):
    """A row of x, and the row of y that L mixes with it."""

    x_re: Lanes
    x_im: Lanes
    y_re: Lanes
    y_im: Lanes


class _Block(NamedTuple):
    """The block [[a, b], [b, d]] of L in every lane, as b, p = a + b and q = d + b."""

    b_re: Lanes
    b_im: Lanes
    p_re: Lanes
    p_im: Lanes
    q_re: Lanes
    q_im: Lanes


@shared_kernel
def _in_lanes(block: np.ndarray) -> _Block:
    b = block[OFF_DIAGONAL]
    p = block[X_TO_X] + b
    q = block[Y_TO_Y] + b
    return _Block(spread(b.real), spread(b.imag), spread(p.real), spread(p.imag), spread(q.real), spread(q.imag))


@shared_kernel
def _times(block: _Block, rows: _Rows) -> _Rows:
    """Return the block times (x, y), as (p x + t, q y - t) with t = b (y - x). That takes three products for four."""
    b_re, b_im, p_re, p_im, q_re, q_im = block
    x_re, x_im, y_re, y_im = rows
    t_re = b_re * (y_re - x_re) - b_im * (y_im - x_im)
    t_im = b_re * (y_im - x_im) + b_im * (y_re - x_re)
    return _Rows(
        t_re + p_re * x_re - p_im * x_im,
        t_im + p_re * x_im + p_im * x_re,
        q_re * y_re - t_re - q_im * y_im,
        q_re * y_im - t_im + q_im * y_re,
    )


@shared_kernel
def _load_rows(memory: np.ndarray, x: int, y: int) -> _Rows:
    return _Rows(load(memory, x), load(memory, x + LANES), load(memory, y), load(memory, y + LANES))


@shared_kernel
def _store_rows(memory: np.ndarray, x: int, y: int, rows: _Rows) -> None:
    store(memory, x, rows.x_re)
    store(memory, x + LANES, rows.x_im)
    store(memory, y, rows.y_re)
    store(memory, y + LANES, rows.y_im)


@shared_kernel
def mix(memory: np.ndarray, tiles: Tiles, pairs: np.ndarray, block: np.ndarray) -> None:
    """Apply block[VALUE] of L to pairs of rows of x and y, and (L v)' = L v' + L' v to their derivatives."""
    y, x, y_slope, x_slope = tiles
    value = _in_lanes(block[VALUE])
    if y_slope == NOWHERE:
        for pair in range(np.uint64(len(pairs))):
            x_row = x + pairs[pair, _IN_X]
            y_row = y + pairs[pair, _IN_Y]
            _store_rows(memory, x_row, y_row, _times(value, _load_rows(memory, x_row, y_row)))
        return
    derivative = _in_lanes(block[DERIVATIVE])
    for pair in range(np.uint64(len(pairs))):
        in_x = pairs[pair, _IN_X]
        in_y = pairs[pair, _IN_Y]
        rows = _load_rows(memory, x + in_x, y + in_y)
        first = _times(value, _load_rows(memory, x_slope + in_x, y_slope + in_y))
        second = _times(derivative, rows)
        _store_rows(memory, x + in_x, y + in_y, _times(value, rows))
        slopes = _Rows(
            first.x_re + second.x_re, first.x_im + second.x_im, first.y_re + second.y_re, first.y_im + second.y_im
        )
        _store_rows(memory, x_slope + in_x, y_slope + in_y, slopes)


@shared_kernel
def mix_rational(memory: np.ndarray, tiles: Tiles, pairs: np.ndarray, block: np.ndarray, ratio: float) -> None:
    """Do as `mix` for the XXX chain, in half the operations.

    Its block is 1 - (b / r) (1, -r)^T (1, -r), with the real `ratio` r. So with t = x - r y and w = b t,

        x <- x - w / r,        y <- y + w,

    and the derivatives change in the same way by w' = b' t + b t'.
    """
    y, x, y_slope, x_slope = tiles
    r = spread(ratio)
    over_r = spread(1 / ratio)
    b_re = spread(block[VALUE, OFF_DIAGONAL].real)
    b_im = spread(block[VALUE, OFF_DIAGONAL].imag)
    db_re = spread(block[DERIVATIVE, OFF_DIAGONAL].real)
    db_im = spread(block[DERIVATIVE, OFF_DIAGONAL].imag)
    for pair in range(np.uint64(len(pairs))):
        in_x = pairs[pair, _IN_X]
        in_y = pairs[pair, _IN_Y]
        x_re, x_im, y_re, y_im = _load_rows(memory, x + in_x, y + in_y)
        t_re = x_re - r * y_re
        t_im = x_im - r * y_im
        w_re = b_re * t_re - b_im * t_im
        w_im = b_re * t_im + b_im * t_re
        rows = _Rows(x_re - over_r * w_re, x_im - over_r * w_im, y_re + w_re, y_im + w_im)
        _store_rows(memory, x + in_x, y + in_y, rows)
        if y_slope != NOWHERE:
            x_re, x_im, y_re, y_im = _load_rows(memory, x_slope + in_x, y_slope + in_y)
            dt_re = x_re - r * y_re
            dt_im = x_im - r * y_im
            w_re = db_re * t_re - db_im * t_im + b_re * dt_re - b_im * dt_im
            w_im = db_re * t_im + db_im * t_re + b_re * dt_im + b_im * dt_re
            rows = _Rows(x_re - over_r * w_re, x_im - over_r * w_im, y_re + w_re, y_im + w_im)
            _store_rows(memory, x_slope + in_x, y_slope + in_y, rows)


@shared_kernel
def reflect(memory: np.ndarray, tile: int, slope_tile: int, squares: int, entry: np.ndarray) -> None:
    """Multiply a tile v by k = entry[VALUE] of the reflection matrix, and set its derivative to k v' + k' v."""
    k_re = spread(entry[VALUE].real)
    k_im = spread(entry[VALUE].imag)
    dk_re = spread(entry[DERIVATIVE].real)
    dk_im = spread(entry[DERIVATIVE].imag)
    for at in range(0, squares * SQUARE, ROW):
        v_re = load(memory, tile + at)
        v_im = load(memory, tile + at + LANES)
        store(memory, tile + at, k_re * v_re - k_im * v_im)
        store(memory, tile + at + LANES, k_re * v_im + k_im * v_re)
        if slope_tile != NOWHERE:
            dv_re = load(memory, slope_tile + at)
            dv_im = load(memory, slope_tile + at + LANES)
            store(memory, slope_tile + at, k_re * dv_re - k_im * dv_im + dk_re * v_re - dk_im * v_im)
            store(memory, slope_tile + at + LANES, k_re * dv_im + k_im * dv_re + dk_re * v_im + dk_im * v_re)


@shared_kernel
def product_of(memory: np.ndarray, first: int, second: int, squares: int) -> tuple[complex, float]:
    """Return sum a b and Re sum conj(a) b, over the amplitudes a and b of two tiles."""
    re_re = im_im = re_im = im_re = spread(0.0)
    for at in range(0, squares * SQUARE, ROW):
        a_re, a_im, b_re, b_im = _load_rows(memory, first + at, second + at)
        re_re = re_re + a_re * b_re
        im_im = im_im + a_im * b_im
        re_im = re_im + a_re * b_im
        im_re = im_re + a_im * b_re
    return complex(summed(re_re - im_im), summed(re_im + im_re)), summed(re_re + im_im)
