"""Working precision, and conversions between mpmath's numbers and flint's.

flint does the bulk of the arithmetic. Its balls serve as plain floats: only their midpoints count.
"""

import math
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import flint
import mpmath
import numpy as np

from bethevqe.errors import ConvergenceError

DIGITS_PER_BIT = 0.302  # log10(2), rounded up so that a count of digits is never too small

_MOST_ZERO_STEPS = 500

_ZERO = flint.arb(0)


class _Turns:
    """The working precision of mpmath and flint belongs to the process, so threads take turns to change it."""

    lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock does not come along
    os.register_at_fork(after_in_child=lambda: setattr(_Turns, "lock", threading.RLock()))


@contextmanager
def precision(digits: int) -> Iterator[None]:
    """Work to `digits` decimal digits in both flint and mpmath."""
    with _Turns.lock:  # the libraries' own context managers take three times as long
        before = flint.ctx.prec, mpmath.mp.prec
        try:
            flint.ctx.dps = mpmath.mp.dps = digits
            yield
        finally:
            flint.ctx.prec, mpmath.mp.prec = before


def to_flint(number: Any) -> flint.acb:
    """Convert a Python, NumPy or mpmath number exactly."""
    if isinstance(number, mpmath.mpc | mpmath.mpf):
        return flint.acb(flint.arb(number.real), flint.arb(number.imag))
    return flint.acb(number)


def from_flint(number: Any) -> mpmath.mpc:
    """Convert the midpoint of a flint ball, at the working precision."""
    return mpmath.mpc(mpmath.mpf(number.real.mid()), mpmath.mpf(number.imag.mid()))


def rounded_roots(roots: Iterable[Any]) -> np.ndarray:
    """Round flint's or mpmath's numbers to complex128."""
    return np.array([complex(u) for u in roots], dtype=complex)


def midpoints(array: np.ndarray) -> np.ndarray:
    """Return an array of objects with each flint ball replaced by its midpoint."""
    return np.frompyfunc(lambda number: number.mid() if isinstance(number, flint.acb) else number, 1, 1)(array)


def digits_held(numbers: Iterable[flint.acb]) -> int:
    """Return the decimal digits that hold all the bits of some numbers."""
    return int(max((number.bits() for number in numbers), default=0) * DIGITS_PER_BIT)


def decades(number: Any) -> float:
    """Return log10 |number| of a flint ball's midpoint, beyond the range of doubles too."""
    size = number.mid().abs_upper()
    if not size.is_finite():
        return math.inf
    mantissa, exponent = size.mid().man_exp()
    return math.log10(int(mantissa)) + int(exponent) * math.log10(2) if mantissa else -math.inf


def solve_linear(matrix: list[list[flint.acb]], right: list[flint.acb]) -> list[flint.acb]:
    """Solve a complex system in flint's numbers. Raises ZeroDivisionError if it is singular."""
    target = flint.acb_mat(len(right), 1, right).mid()
    return list(flint.acb_mat(matrix).mid().solve(target, algorithm="approx").mid().entries())


def _padded(polynomial: flint.arb_poly, length: int) -> list[flint.arb]:
    coefficients = polynomial.coeffs()
    return coefficients[:length] + [_ZERO] * (length - len(coefficients))


def columns(polynomials: list[flint.arb_poly], length: int) -> flint.arb_mat:
    """Return the matrix whose columns hold the lowest `length` coefficients of these polynomials."""
    entries: list[Any] = []
    for polynomial in polynomials:
        entries += _padded(polynomial, length)
    return flint.arb_mat(len(polynomials), length, entries).transpose().mid()


def real_part(polynomial: flint.acb_poly) -> flint.arb_poly:
    """Return the polynomial of the coefficients' real parts."""
    return flint.arb_poly([c.real.mid() for c in polynomial.coeffs()])


def polynomial_zeros(coefficients: Sequence[Any], digits: int) -> list[flint.acb]:
    """Return a polynomial's zeros to `digits`, or a multiple one as far as the working precision resolves it."""
    polynomial, found = flint.acb_poly([flint.acb(c).mid() for c in coefficients]), []
    with suppress(ValueError):
        return [x.mid() for x in polynomial.roots(tol=flint.arb(10) ** -digits, maxprec=2 * flint.ctx.prec)]
    # flint closes in on a cluster only linearly. Newton's method on p / p' does so quadratically, and then parts it.
    x = flint.acb(0.3, 0.4)
    while polynomial.degree() > 0:
        slope = polynomial.derivative()
        # A step may land all but on the middle of a cluster, where p' = 0. From there each one only doubles the
        # distance, so that leaving can take a step for each bit of the precision.
        for _ in range(_MOST_ZERO_STEPS + flint.ctx.prec):
            value, first, second = polynomial(x), slope(x).mid(), slope.derivative()(x).mid()
            if value.contains(0):
                break
            step = (value.mid() * first / (first * first - value.mid() * second).mid()).mid()
            if abs(step) <= abs(x) * flint.arb(2) ** (3 - flint.ctx.prec):  # rounding may alternate in the last bits
                break
            moved = (x - step).mid()
            x = moved if moved.is_finite() else x + 0.1j
        else:
            raise ConvergenceError("the zeros of Q could not be told apart")
        found.append(x)
        polynomial = flint.acb_poly([c.mid() for c in (polynomial // flint.acb_poly([-x, 1])).coeffs()])
        x = (x + flint.acb(0.03, 0.04)).mid()
    return found
