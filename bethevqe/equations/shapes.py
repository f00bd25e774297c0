"""Each row of a table in the two shapes, or ways of writing it, in which kernels evaluate it.

With F of models/factors.py, and A and B that depend on the row alone,

    F(x) / -F(-x) = (A sinh(g x) / g + B cosh(g x)) / (A sinh(g x) / g - B cosh(g x)) = sh(x + zeta) / sh(x - zeta).

The shape with A and B is quick, and finite for any couplings. The one with zeta shows where the factor vanishes, at
x = -zeta, and where it diverges, at x = zeta. In a row without an even part, zeta is simply i width.
"""

import numpy as np

from bethevqe.equations.elementary import SERIES_RANGE, inverse, logarithm, sinh_cosh, sinhc_cosh_series, squared
from bethevqe.equations.table import EVEN, ODD, WIDTH, G
from bethevqe.runtime.jit import kernel, separate_kernel

SINH_WEIGHT, COSH_WEIGHT, ZETA = range(3)  # the columns of `shapes`: A, B and zeta
ROUNDING = 1e-13  # a sum of a few numbers of order 1 that is smaller than this is zero, but for their rounding

# At some couplings a factor's zero is at infinity. Its zeta is then set to _NO_ZERO, whose square is still a double.
_NO_ZERO = 1e150
LARGEST_SQUARED_ZETA = 1e200  # a |zeta|^2 above this can only be that stand-in
_ARCTANH_SERIES_RANGE = 1e-8  # the |y|^2 below which arctanh y = y + y^3 / 3 is right to doubles


@separate_kernel
def shapes_of(table: np.ndarray) -> np.ndarray:
    """Return A, B and zeta for each row of a table."""
    g = table[0, G]
    shapes = np.zeros((len(table), 3), dtype=np.complex128)
    for row in range(1, len(table)):
        shift = 1j * table[row, WIDTH]
        even = table[row, EVEN]
        sinh, cosh = sinh_cosh(shift, g)
        if even == 0:
            shapes[row, SINH_WEIGHT] = cosh
            shapes[row, COSH_WEIGHT] = sinh
            shapes[row, ZETA] = shift
            continue

        # `odd` multiplies sh(x) = sinh(g x) / sin g. Times g / sin g it multiplies sinh(g x) / g instead.
        odd = table[row, ODD] * 1j * inverse(sinh_cosh(1j, g)[0])
        shapes[row, SINH_WEIGHT] = even * g * g * sinh + odd * cosh
        shapes[row, COSH_WEIGHT] = even * cosh + odd * sinh

        # tanh(g (zeta - shift)) = g even / odd, that is, exp(2 g (zeta - shift)) = above / below.
        above = odd + g * even
        below = odd - g * even
        if not ROUNDING**2 < squared(above) * (1 / squared(below)) < ROUNDING**-2:
            shapes[row, ZETA] = _NO_ZERO
        elif squared(g * even) < _ARCTANH_SERIES_RANGE * squared(odd):
            ratio = even * inverse(odd)
            shapes[row, ZETA] = shift + ratio * (1 + g * g * ratio * ratio * (1 / 3))
        else:
            shapes[row, ZETA] = shift + logarithm(above * inverse(below)) * (0.5 * inverse(g))
    return shapes


@kernel
def regular_part(gap: complex, side: int, zeta: complex, g: complex) -> tuple[complex, complex]:
    """Return R = gap^(-side) sh(x + zeta) / sh(x - zeta) and d log R / dx, where gap = x + side zeta.

    Both stay finite as the gap closes, even where it underflows to 0.
    """
    far_sinh, far_cosh = sinh_cosh(gap - 2 * side * zeta, g)
    y = g * gap
    # The small one of the two sh, divided by the gap, and the slope of its logarithm, g (coth y - 1 / y).
    if squared(y) < SERIES_RANGE:
        sinhc = sinhc_cosh_series(y)[0]
        near_slope = g * y * (1 / 3 - y * y * (1 / 45 - y * y * (2 / 945)))
    else:
        sinh, cosh = sinh_cosh(gap, g)
        sinhc = sinh * inverse(gap)
        near_slope = cosh * inverse(sinh) - inverse(gap)
    ratio = sinhc * inverse(far_sinh)
    if side < 0:
        ratio = inverse(ratio)
    return ratio, side * (near_slope - far_cosh * inverse(far_sinh))
