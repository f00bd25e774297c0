"""Baxter's equation, as the way from the roots to the transfer matrix's eigenvalue T and back:

    w(u) T(u) Q(u) = A(u) Q(u - i) + A*(u) Q(u + i)

`Couplings.baxter` gives w, A and A*. All is written in a = sh(u + is) and b = sh(u - is), whose ratio is z = exp(ip).

- T is a homogeneous polynomial in a and b: of degree n on a ring, and of degree 2n + 2 and symmetric with open ends.
- Q is a polynomial of degree k in X = Y / (1 + skew Y), where Y = z on a ring and Y = z + 2 + 1/z with open ends. The
  roots ±is have z = infinity and 0, and the skew keeps their X finite too.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import flint

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import decades, polynomial_zeros
from bethevqe.solver.written_roots import Wave

Column: TypeAlias = flint.acb_mat  # T's coefficients
Entry: TypeAlias = flint.acb | flint.acb_poly  # a value of a or b, or a polynomial in some variable that stands for one

# Any number off the axes and the unit circle will do, as no Y is likely to be -1 / skew. This one is exact in binary.
SKEW = flint.acb(0.3125, 0.21875)
_SAMPLE_OFFSET = 0.4142  # in steps between the sample momenta. It is no simple fraction, which keeps them off the roots


class _Collocation(NamedTuple):
    """Baxter's equation at some points: sum_j q_j (T left_j - right_j) = 0 for the coefficients q_j of Q."""

    basis: flint.acb_mat  # [point, coefficient of T]
    left: list[list[flint.acb]]  # [point, power of X]
    right: list[list[flint.acb]]


def column(values: Sequence[flint.acb]) -> Column:
    """Return some numbers as a column, without their error radii."""
    return flint.acb_mat(len(values), 1, values).mid()


def pseudo_inverse(matrix: flint.acb_mat) -> flint.acb_mat:
    """Return (M* M)^-1 M*, which solves least squares. Raises ZeroDivisionError if the columns are dependent."""
    adjoint = matrix.transpose().conjugate()
    return (adjoint * matrix).mid().solve(adjoint, algorithm="approx").mid()


def _monomials(x: Entry, y: Entry, degree: int, orders: int | None = None) -> list[Entry]:
    """Return x^j y^(degree - j) for j = 0..degree. Of polynomials, only the lowest `orders` are kept if it is given."""

    def product(first: Entry, second: Entry) -> Entry:
        whole = first * second
        return whole if orders is None else whole.truncate(orders)

    powers_of_x = [x**0]
    powers_of_y = [y**0]
    for _ in range(degree):
        powers_of_x.append(product(powers_of_x[-1], x))
        powers_of_y.append(product(powers_of_y[-1], y))
    return list(map(product, powers_of_x, reversed(powers_of_y)))


def sample_waves(count: int) -> list[flint.acb]:
    """Return the z of evenly spaced real momenta. There T is a Fourier series, and fitted without loss of digits."""
    return [flint.acb(2 * (j + flint.arb(_SAMPLE_OFFSET)) / count).exp_pi_i().mid() for j in range(count)]


def power_series(values: Sequence[flint.acb | complex]) -> list[flint.acb]:
    """Return the coefficients of the polynomial in z that has these values on the `sample_waves`."""
    count = len(values)
    transform = flint.acb.dft([flint.acb(value) for value in values])
    offset_over_pi = flint.acb(-2 * flint.arb(_SAMPLE_OFFSET) / count)
    return [(term * (offset_over_pi * power).exp_pi_i() / count).mid() for power, term in enumerate(transform)]


class BaxterEquation:
    """Baxter's equation of one sector at given couplings. Make and use it at one precision.

    Attributes:
        size: The number of T's coefficients.
        samples: The number of values that fix T.
    """

    def __init__(self, couplings: Couplings, magnons: int) -> None:
        self.couplings = couplings
        self.magnons = magnons
        if couplings.open:
            self.size = couplings.sites + 2
            self.samples = 2 * self.size - 1
        else:
            self.size = couplings.sites + 1
            self.samples = self.size

    # The variables.

    def _basis(self, a: Entry, b: Entry, orders: int | None = None) -> list[Entry]:
        """Return the polynomials that T's coefficients multiply."""
        monomials = _monomials(a, b, self.samples - 1, orders)
        if not self.couplings.open:
            return monomials
        return [monomials[j] + monomials[-1 - j] for j in range(self.size)]  # T is even in u, which swaps a and b

    def _x_as_fraction(self, a: Entry, b: Entry) -> tuple[Entry, Entry]:
        """Return the numerator and the denominator of X."""
        if not self.couplings.open:
            return a, b + a * SKEW
        numerator = (a + b) * (a + b)
        return numerator, a * b + numerator * SKEW

    def wave(self, x: flint.acb) -> flint.acb:
        """Return the z of a zero of Q. On an open chain z and 1/z are one root, and it is the larger of the two."""
        y = (x / (1 - SKEW * x)).mid()
        if not self.couplings.open:
            return y
        cos_p = y / 2 - 1
        i_sin_p = (y * (y / 4 - 1)).mid().sqrt()
        return max((cos_p + i_sin_p).mid(), (cos_p - i_sin_p).mid(), key=decades)

    def _zero(self, z: Wave) -> flint.acb:
        a, b = (1, 0) if z is None else (z, 1)
        numerator, denominator = self._x_as_fraction(flint.acb(a), flint.acb(b))
        return (numerator / denominator).mid()

    def zeros_of(self, waves: Sequence[Wave]) -> list[flint.acb]:
        """Return the X of some z_j, where None is infinity."""
        return [self._zero(z) for z in waves]

    # From the roots to T.

    def _column_of(self, series: list[flint.acb]) -> Column:
        """Return T's coefficients from those of its `power_series`."""
        *lower, last = series[: self.size]
        if self.couplings.open:
            last = last / 2  # the last polynomial of the basis holds the middle power twice
        return column([*lower, last])

    def fitted(self, values: Sequence[flint.acb | complex]) -> Column:
        """Return T from its values at b = 1 and the `sample_waves`."""
        return self._column_of(power_series(values))

    def _q(self, zeros: Sequence[flint.acb], a: flint.acb, b: flint.acb) -> flint.acb:
        """Return Q as a homogeneous polynomial: prod_j (X - X_j), times the k-th power of X's denominator."""
        numerator, denominator = self._x_as_fraction(a, b)
        x = (numerator / denominator).mid()
        return (math.prod(x - zero for zero in zeros) * denominator ** len(zeros)).mid()

    def baxter_value(self, zeros: Sequence[flint.acb], z: flint.acb) -> flint.acb:
        """Return the T(z) that Baxter's equation gives for the Q with these zeros."""
        couplings = self.couplings
        one = flint.acb(1)
        weight, lower, upper = couplings.baxter(z, one)
        q_below = self._q(zeros, *couplings.moved(z, one, -1))
        q_above = self._q(zeros, *couplings.moved(z, one, 1))
        return ((lower * q_below + upper * q_above) / (weight * self._q(zeros, z, one))).mid()

    def transfer_of(self, waves: Sequence[Wave]) -> Column:
        """Return the T that Baxter's equation gives for the roots with these z_j."""
        zeros = self.zeros_of(waves)
        return self.fitted([self.baxter_value(zeros, z) for z in sample_waves(self.samples)])

    # From T to the roots.

    def _powers_of_x(self, z: flint.acb, shift: int) -> list[flint.acb]:
        """Return the homogeneous Q = 1, X, ..., X^k at u + i shift."""
        a, b = self.couplings.moved(z, flint.acb(1), shift)
        return _monomials(*self._x_as_fraction(a, b), self.magnons)

    @functools.cached_property
    def _collocation(self) -> _Collocation:
        """Baxter's equation at twice as many points as Q has coefficients, each scaled to a size of about 1."""
        count = 2 * (self.magnons + 1)
        # With open ends p and -p give one equation, so half of the circle holds them all.
        on_the_circle = 2 * count if self.couplings.open else count
        points = sample_waves(on_the_circle)[:count]

        one = flint.acb(1)
        left = []
        right = []
        for z in points:
            weight, lower, upper = self.couplings.baxter(z, one)
            below = self._powers_of_x(z, -1)
            above = self._powers_of_x(z, 1)
            scale = 1 / (abs(lower) * abs(below[0]) + abs(upper) * abs(above[0]))
            left.append([(scale * weight * power).mid() for power in self._powers_of_x(z, 0)])
            right.append([(scale * (lower * x + upper * y)).mid() for x, y in zip(below, above, strict=True)])
        basis = flint.acb_mat([self._basis(z, one) for z in points]).mid()
        return _Collocation(basis, left, right)

    def zeros(self, transfer: Column, digits: int) -> list[flint.acb]:
        """Return the zeros in X of the Q that belongs to T. The equation is linear in Q, whose last term is X^k."""
        basis, lefts, rights = self._collocation
        rows = []
        for t, left, right in zip((basis * transfer).entries(), lefts, rights, strict=True):
            rows.append([t * x - y for x, y in zip(left, right, strict=True)])
        matrix = flint.acb_mat([row[:-1] for row in rows]).mid()
        target = column([-row[-1] for row in rows])
        try:
            lower_coefficients = pseudo_inverse(matrix) * target
        except ZeroDivisionError:
            raise ConvergenceError("the eigenvalue of the transfer matrix does not fix the roots") from None
        return polynomial_zeros([*lower_coefficients.entries(), 1], digits)

    def waves_of(self, transfer: Column, digits: int) -> list[flint.acb]:
        """Return the z_j of the roots that belong to T."""
        return [self.wave(x) for x in self.zeros(transfer, digits)]
