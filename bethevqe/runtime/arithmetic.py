"""The working precision, and helpers for the numbers of flint and mpmath.

flint does the bulk of the arithmetic, and mpmath's numbers are what users get. A number of flint is a ball: a midpoint
with an error radius. The radii overestimate the error, so we use the balls as plain floats, and `.mid()` drops them.
"""

import math
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import flint
import mpmath
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.attempts import may_fail

AnyNumber: TypeAlias = Any  # a real or complex number of Python, NumPy, mpmath or flint; they have no common base

DIGITS_PER_BIT = 0.302  # log10(2), rounded up so that a count of digits is never too small

# The search for a polynomial's zeros one by one. Its points are off the real axis, which Newton's method could not
# leave on a real polynomial. Their values are otherwise arbitrary.
_FIRST_START = 0.3 + 0.4j
_OFFSET_OF_NEXT_START = 0.03 + 0.04j  # from the zero just found, since the rest of its cluster lies near
_ESCAPE_STEP = 0.1j  # from a point at which Newton's step is not finite
_MOST_NEWTON_STEPS = 500  # for one zero, besides one for each bit; a bound that only ends a search gone astray
_NOISY_BITS = 3  # rounding may make the iterates alternate for ever in their last bits

_ZERO = flint.arb(0)

# The working precision of mpmath and flint belongs to the process, so threads take turns to change it.
_precision_lock = threading.RLock()


def _renew_lock() -> None:
    """Give a forked child a free lock. The thread that held the old one is not in the child to release it."""
    global _precision_lock
    _precision_lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def precision(digits: int) -> Iterator[None]:
    """Work to `digits` decimal digits in both flint and mpmath."""
    with _precision_lock:  # the libraries' own context managers take three times as long as this one
        flint_bits = flint.ctx.prec
        mpmath_bits = mpmath.mp.prec
        try:
            flint.ctx.dps = digits
            mpmath.mp.dps = digits
            yield
        finally:
            flint.ctx.prec = flint_bits
            mpmath.mp.prec = mpmath_bits


def to_flint(number: AnyNumber) -> flint.acb:
    """Convert a Python, NumPy or mpmath number exactly."""
    if isinstance(number, mpmath.mpc | mpmath.mpf):
        return flint.acb(flint.arb(number.real), flint.arb(number.imag))
    return flint.acb(number)


def from_flint(number: flint.acb | flint.arb) -> mpmath.mpc:
    """Convert the midpoint of a flint ball, at the working precision."""
    return mpmath.mpc(mpmath.mpf(number.real.mid()), mpmath.mpf(number.imag.mid()))


def rounded_roots(roots: Iterable[AnyNumber]) -> np.ndarray:
    """Round flint's or mpmath's numbers to complex128."""
    return np.array([complex(root) for root in roots], dtype=complex)


def _midpoint(number: AnyNumber) -> AnyNumber:
    if isinstance(number, flint.acb):
        return number.mid()
    return number


def midpoints(array: np.ndarray) -> np.ndarray:
    """Return an array of objects with each complex ball of flint replaced by its midpoint."""
    return np.frompyfunc(_midpoint, 1, 1)(array)


def digits_held(numbers: Iterable[flint.acb]) -> int:
    """Return the decimal digits that hold all the bits of some numbers."""
    bits = max((number.bits() for number in numbers), default=0)
    return int(bits * DIGITS_PER_BIT)


def decades(number: flint.acb | flint.arb) -> float:
    """Return log10 |number| of a flint ball's midpoint, beyond the range of doubles too. It is -inf for zero."""
    size = number.mid().abs_upper()
    if not size.is_finite():
        return math.inf
    mantissa, exponent = size.mid().man_exp()
    if not mantissa:
        return -math.inf
    return math.log10(int(mantissa)) + int(exponent) * math.log10(2)


def solve_linear(matrix: list[list[flint.acb]], right: list[flint.acb]) -> list[flint.acb]:
    """Return x with `matrix` x = `right`, in flint's numbers. A singular matrix raises ZeroDivisionError."""
    right_side = flint.acb_mat(len(right), 1, right).mid()
    solution = flint.acb_mat(matrix).mid().solve(right_side, algorithm="approx")
    return list(solution.mid().entries())


def columns(polynomials: list[flint.arb_poly], length: int) -> flint.arb_mat:
    """Return the matrix whose columns hold the lowest `length` coefficients of these polynomials."""
    entries: list[flint.arb] = []
    for polynomial in polynomials:
        coefficients = polynomial.coeffs()[:length]
        entries += coefficients
        entries += [_ZERO] * (length - len(coefficients))
    return flint.arb_mat(len(polynomials), length, entries).transpose().mid()


def real_part(polynomial: flint.acb_poly) -> flint.arb_poly:
    """Return the polynomial of the coefficients' real parts."""
    return flint.arb_poly([coefficient.real.mid() for coefficient in polynomial.coeffs()])


def polynomial_zeros(coefficients: Sequence[AnyNumber], digits: int) -> list[flint.acb]:
    """Return a polynomial's zeros to `digits`, or a multiple one as far as the working precision resolves it.

    The constant coefficient comes first. ConvergenceError is raised if a zero cannot be found.
    """
    polynomial = _without_radii(coefficients)
    # flint closes in on a cluster of zeros only linearly, and may give up.
    with may_fail("finding a polynomial's zeros with flint", ValueError):
        zeros = polynomial.roots(tol=flint.arb(10) ** -digits, maxprec=2 * flint.ctx.prec)
        return [zero.mid() for zero in zeros]
    return _zeros_by_deflation(polynomial)


def _without_radii(coefficients: Iterable[AnyNumber]) -> flint.acb_poly:
    return flint.acb_poly([flint.acb(coefficient).mid() for coefficient in coefficients])


def _zeros_by_deflation(polynomial: flint.acb_poly) -> list[flint.acb]:
    """Find one zero, divide it out, and repeat."""
    zeros = []
    start = flint.acb(_FIRST_START)
    while polynomial.degree() > 0:
        zero = _one_zero(polynomial, start)
        zeros.append(zero)
        quotient = polynomial // flint.acb_poly([-zero, 1])
        polynomial = _without_radii(quotient.coeffs())
        start = (zero + flint.acb(_OFFSET_OF_NEXT_START)).mid()
    return zeros


def _one_zero(polynomial: flint.acb_poly, x: flint.acb) -> flint.acb:
    """Return a zero of p, from the start x, by Newton's method on p / p': x -> x - p p' / (p'^2 - p p'').

    All zeros of p / p' are simple. So this closes in on a cluster quadratically, and then parts it.
    """
    first_derivative = polynomial.derivative()
    second_derivative = first_derivative.derivative()
    resolution = flint.arb(2) ** (_NOISY_BITS - flint.ctx.prec)

    # A step may land all but on the middle of a cluster, where p' = 0. From there each one only doubles the
    # distance, so that leaving can take a step for each bit of the precision.
    for _ in range(_MOST_NEWTON_STEPS + flint.ctx.prec):
        value = polynomial(x)
        if value.contains(0):
            return x
        slope = first_derivative(x).mid()
        curvature = second_derivative(x).mid()
        denominator = (slope * slope - value.mid() * curvature).mid()
        step = (value.mid() * slope / denominator).mid()
        if abs(step) <= abs(x) * resolution:
            return x
        moved = (x - step).mid()
        x = moved if moved.is_finite() else x + _ESCAPE_STEP
    raise ConvergenceError("the zeros of Q could not be told apart")
