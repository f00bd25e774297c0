"""The equations for an eigenvalue T of the transfer matrix alone, and the way from T to the roots and back.

T is a homogeneous polynomial in a = sh(u + is) and b = sh(u - is). Baxter's equation at the 2s + 1 points
u + im closes near u = 0, so the determinant of that tridiagonal system vanishes in its lowest orders.
Baxter's equation at infinity, and for open ends at u = i/2, adds linear conditions. Singular and repeated
roots, and roots at infinity, are nothing special in these equations.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import flint

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.runtime.arithmetic import decades, polynomial_zeros

Column: TypeAlias = flint.acb_mat  # T's coefficients

MAX_CLOSED_SITES = 64  # T has n + 1 coefficients, and a Newton step on its own equations takes n^3 operations
_I = flint.acb(0, 1)
_SKEW = flint.acb(0.3125, 0.21875)  # any odd number; it keeps all roots of Q finite in the variable X
_WEIGHT = 10**15  # of the linear conditions, in the least squares
_OFFSET = 0.4142  # of the sample momenta, which keeps them off the roots
_NEWTON_STEPS = 60
_ASTRAY = 3  # decades by which a step may outgrow T itself


def _column(values: Sequence[Any]) -> Column:
    return flint.acb_mat(len(values), 1, values).mid()


def _padded(polynomial: flint.acb_poly, length: int) -> list[Any]:
    return (polynomial.coeffs() + [0] * length)[:length]


def _size(column: flint.acb_mat) -> float:
    return max(map(decades, column.entries()))


def _powers(x: Any, y: Any, degree: int, cut: Any = lambda value: value) -> list[Any]:
    """Return x^j y^(degree - j) for j = 0..degree."""
    rising, falling = [x**0], [y**0]
    for _ in range(degree):
        rising.append(cut(rising[-1] * x))
        falling.append(cut(falling[-1] * y))
    return [cut(a * b) for a, b in zip(rising, reversed(falling), strict=True)]


def _pseudo_inverse(matrix: flint.acb_mat) -> flint.acb_mat:
    adjoint = matrix.transpose().conjugate()
    return (adjoint * matrix).mid().solve(adjoint, algorithm="approx").mid()


def sample_waves(count: int) -> list[flint.acb]:
    """Return the z of evenly spaced real momenta. There T is a Fourier series, and fitted without loss of digits."""
    return [flint.acb(2 * (j + flint.arb(_OFFSET)) / count).exp_pi_i().mid() for j in range(count)]


class Transfer:
    """The equations of one sector at given couplings. Make and use it at one precision."""

    def __init__(self, couplings: Couplings, magnons: int) -> None:
        self.couplings, self.magnons = couplings, magnons
        self.size = couplings.sites + 1 + couplings.open  # of T's basis
        self.samples = 2 * self.size - 1 if couplings.open else self.size  # values that fix T

    def _basis(self, a: Any, b: Any, cut: Any = lambda value: value) -> list[Any]:
        if not self.couplings.open:
            return _powers(a, b, self.size - 1, cut)
        powers = _powers(a, b, 2 * self.size - 2, cut)  # T is even in u, which swaps a and b
        return [powers[j] + powers[-1 - j] for j in range(self.size)]

    def _ratio(self, a: Any, b: Any) -> tuple[Any, Any]:
        """Return the numerator and denominator of X. Q is a polynomial of degree k in it."""
        top, bottom = ((a + b) * (a + b), a * b) if self.couplings.open else (a, b)
        return top, bottom + top * _SKEW

    def wave(self, x: flint.acb) -> flint.acb:
        """Return the z of a zero of Q; on an open chain, one of the two."""
        value = (x / (1 - _SKEW * x)).mid()
        if not self.couplings.open:
            return value
        half, root = value / 2 - 1, (value * (value / 4 - 1)).mid().sqrt()
        return max((half + root).mid(), (half - root).mid(), key=decades)

    def zero(self, a: Any, b: Any = 1) -> flint.acb:
        """Return the X of z = a / b."""
        top, bottom = self._ratio(flint.acb(a), flint.acb(b))
        return (top / bottom).mid()

    def zeros_of(self, waves: Sequence[flint.acb | None]) -> list[flint.acb]:
        """Return the X of some z_j, where None is infinity."""
        return [self.zero(1, 0) if z is None else self.zero(z) for z in waves]

    @staticmethod
    def _series(values: Sequence[Any]) -> list[flint.acb]:
        """Return the coefficients of the polynomial in z that has these values on the `sample_waves`."""
        count, turn = len(values), flint.acb(-2 * flint.arb(_OFFSET) / len(values))
        terms = flint.acb.dft([flint.acb(value) for value in values])
        return [(term * (turn * j).exp_pi_i() / count).mid() for j, term in enumerate(terms)]

    def _column_of(self, series: list[flint.acb]) -> Column:
        *first, last = series[: self.size]
        return _column([*first, last / 2 if self.couplings.open else last])

    def fitted(self, values: Sequence[Any]) -> Column:
        """Return T from its values at b = 1 and the `sample_waves`."""
        return self._column_of(self._series(values))

    def baxter_value(self, zeros: Sequence[flint.acb], z: flint.acb) -> flint.acb:
        """Return the T(z) that Baxter's equation gives for the Q with these zeros."""

        def q(a: Any, b: Any) -> flint.acb:
            top, bottom = self._ratio(a, b)
            return (math.prod(map((top / bottom).mid().__sub__, zeros)) * bottom ** len(zeros)).mid()

        c, one = self.couplings, flint.acb(1)
        weight, lower, upper = c.baxter(z, one)
        return ((lower * q(*c.moved(z, one, -1)) + upper * q(*c.moved(z, one, 1))) / (weight * q(z, one))).mid()

    def of_zeros(self, zeros: Sequence[flint.acb]) -> Column:
        """Return the T that Baxter's equation gives for the Q with these zeros."""
        return self.fitted([self.baxter_value(zeros, z) for z in sample_waves(self.samples)])

    def defect(self, zeros: Sequence[flint.acb]) -> float:
        """Return log10 of how far that T is from being a polynomial, and from solving its own equations."""
        spare = self.magnons * (2 if self.couplings.open else 1) + 1
        values = [self.baxter_value(zeros, z) for z in sample_waves(self.samples + spare)]
        series = self._series(values)
        t, misfit = self._column_of(series), max(map(decades, series[self.samples :])) - max(*map(decades, values), 0)
        if self.couplings.sites > MAX_CLOSED_SITES:
            return misfit
        defects, jacobian = self._closure(t, True)
        rows = zip(defects, jacobian.tolist(), strict=True)
        closure = max(decades(value) - max(map(decades, [*row, flint.acb(1)])) for value, row in rows)
        return max(misfit, closure - max(_size(t), 0))

    @functools.cached_property
    def _collocation(self) -> tuple[flint.acb_mat, list[list[Any]], list[list[Any]]]:
        """Return, on some points, T's basis, and the two sides of Baxter's equation for each power of X."""
        c, one, k = self.couplings, flint.acb(1), self.magnons
        points, lefts, rights = sample_waves(4 * k + 4)[: 2 * k + 2] if c.open else sample_waves(2 * k + 2), [], []
        for z in points:
            weight, lower, upper = c.baxter(z, one)
            own, below, above = (_powers(*self._ratio(*c.moved(z, one, t)), k) for t in (0, -1, 1))
            scale = 1 / (abs(lower) * abs(below[0]) + abs(upper) * abs(above[0]))
            lefts.append([(scale * weight * value).mid() for value in own])
            rights.append([(scale * (lower * x + upper * y)).mid() for x, y in zip(below, above, strict=True)])
        return flint.acb_mat([self._basis(z, one) for z in points]).mid(), lefts, rights

    def zeros(self, t: Column, digits: int) -> list[flint.acb]:
        """Return the zeros in X of the Q that belongs to T."""
        basis, lefts, rights = self._collocation
        rows = [
            [value * x - y for x, y in zip(left, right, strict=True)]
            for value, left, right in zip((basis * t).entries(), lefts, rights, strict=True)
        ]
        try:
            lower = _pseudo_inverse(flint.acb_mat([row[:-1] for row in rows]).mid()) * _column(
                [-row[-1] for row in rows]
            )
        except ZeroDivisionError:
            raise ConvergenceError("the eigenvalue of the transfer matrix does not fix the roots") from None
        return polynomial_zeros([*lower.entries(), 1], digits)

    @functools.cached_property
    def _conditions(self) -> tuple[list[list[Any]], list[Any]]:
        """Return the linear conditions. Where they hold, Baxter's equation is the same for every Q."""
        c, a, b = self.couplings, flint.acb_poly([0, 1]), flint.acb_poly([1, _SKEW])
        places = c.norm(a, b) ** (2 if c.open and abs(c.delta) == 1 else 1) * (c.sh(a, b, -0.5) if c.open else 1)
        own, below, above = (self._ratio(*c.moved(a, b, t))[1] ** self.magnons for t in (0, -1, 1))
        weight, lower, upper = c.baxter(a, b)
        terms = [value * own for value in self._basis(a, b)] + [(lower * below + upper * above) // weight]
        rows = zip(*(_padded(term % places, places.degree()) for term in terms), strict=True)
        rows_ = [[flint.acb(entry).mid() for entry in row] for row in rows]
        scale = _WEIGHT * flint.arb(10) ** -round(max(decades(entry) for row in rows_ for entry in row[:-1]))
        return [[entry * scale for entry in row[:-1]] for row in rows_], [row[-1] * scale for row in rows_]

    @functools.cached_property
    def _tridiagonal(self) -> tuple[range, list[flint.acb_mat], list[flint.acb_poly]]:
        """Return the orders in y = sh / ch that vanish, each diagonal entry as a matrix on T, and the links."""
        c, n, two_s = self.couplings, self.couplings.sites, int(2 * self.couplings.spin)
        orders = range(1 + two_s % 2, 2 * n + 1, 2) if c.open else range(n)
        length = orders[-1] + 1

        def cut(polynomial: flint.acb_poly) -> flint.acb_poly:
            return polynomial.truncate(length)

        diagonal, sides = [], []
        for step in range(two_s + 1):  # at u + i (s - step)
            a, b = (flint.acb_poly([_I * c.bracket(x), c.trig(x)[0]]) for x in (two_s - step, -step))
            weight, *both = c.baxter(a, b)
            columns = [_padded(value * weight, length) for value in self._basis(a, b, cut)]
            diagonal.append(flint.acb_mat(columns).transpose().mid())
            sides.append(both)
        return orders, diagonal, [cut(above[0] * below[1]) for above, below in itertools.pairwise(sides)]

    def _closure(self, t: Column, with_jacobian: bool) -> tuple[list[Any], Any]:
        orders, diagonal, links = self._tridiagonal
        length, entries = orders[-1] + 1, [flint.acb_poly((matrix * t).mid().entries()) for matrix in diagonal]

        def minors(entries: list, links: list) -> list[flint.acb_poly]:
            found = [flint.acb_poly([1]), entries[0]]
            for entry, link in zip(entries[1:], links, strict=True):
                found.append((entry * found[-1] - link * found[-2]).truncate(length))
            return found

        above = minors(entries, links)
        determinant = _padded(above[-1], length)
        defects = [flint.acb(determinant[order]).mid() for order in orders]
        if not with_jacobian:
            return defects, None
        below, jacobian = minors(entries[::-1], links[::-1])[::-1], 0
        for step, matrix in enumerate(diagonal):
            cofactor = _padded(above[step] * below[step + 1], length)
            product = (
                flint.acb_mat([cofactor[order::-1] + [0] * (length - 1 - order) for order in orders]).mid() * matrix
            )
            jacobian = product + jacobian if step else product
        return defects, jacobian.mid()  # type: ignore[attr-defined]

    def _corrector(self, t: Column) -> flint.acb_mat:
        """Return the matrix that turns the defects into the step of Gauss and Newton."""
        rows = self._closure(t, True)[1].tolist()
        scales = [flint.arb(10) ** -round(max(-flint.ctx.dps, *map(decades, row))) for row in rows]
        weights = flint.acb_mat(len(rows) + len(self._conditions[0]), len(rows) + len(self._conditions[0]), 1)
        for j, scale in enumerate(scales):
            weights[j, j] = scale.mid()
        return _pseudo_inverse((weights * flint.acb_mat(rows + self._conditions[0])).mid()) * weights

    def corrected(self, t: Column, digits: int, contraction: float) -> tuple[Column, float] | None:
        """Return the solution next to T, to `digits`, and log10 of the ratio of the first two steps.

        Returns None if that ratio, or a later one, is above `contraction`.
        """
        conditions, targets = flint.acb_mat(self._conditions[0]), _column(self._conditions[1])
        corrector, sizes, scale = None, [], _size(t)
        for _ in range(_NEWTON_STEPS):
            try:
                corrector = self._corrector(t) if corrector is None else corrector
            except ZeroDivisionError:
                return None
            step = (corrector * _column(self._closure(t, False)[0] + (conditions * t - targets).entries())).mid()
            t = (t - step).mid()
            sizes.append(_size(step) - scale)
            if not sizes[-1] < _ASTRAY:
                return None
            if sizes[-1] < -digits:
                return t, sizes[1] - sizes[0] if len(sizes) > 1 else -math.inf
            if len(sizes) > 1 and not sizes[-1] - sizes[-2] < math.log10(contraction):
                return None
            if len(sizes) > 1 and sizes[-1] - sizes[-2] > -digits / 10:  # a new Jacobian costs ten steps with the old
                corrector = None
        return None


@functools.lru_cache(maxsize=256)
def _system(chain: Any, magnons: int, shift: Shift, share: tuple[int, int], _precision: int) -> Transfer:
    factor = flint.arb(share[0]) * flint.arb(2) ** share[1]
    return Transfer(Couplings(chain, tuple(flint.acb(part) * factor for part in shift)), magnons)  # type: ignore[arg-type]


def system_at(chain: Any, magnons: int, shift: Shift, share: flint.arb | int = 1) -> Transfer:
    """Return the equations at the chain's couplings plus a share of a shift. A list's solutions all use the same."""
    return _system(chain, magnons, shift, tuple(map(int, flint.arb(share).mid().man_exp())), flint.ctx.prec)
