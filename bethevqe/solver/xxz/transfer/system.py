"""The equations for an eigenvalue T of the transfer matrix alone, without the roots, and Newton's method on them.

Read polynomials.py first, for Baxter's equation and the variables a and b. Two kinds of equation eliminate Q from it:

- The *closure* equations. Write Baxter's equation at the 2s + 1 points u + im, for m = s..-s. It is a tridiagonal
  linear system for the values of Q there, except that the first and the last row also hold Q at u ± i(s + 1). Those two
  terms have the factor sh(u)^n, or sh(u)^2n with open ends. Since Q is not 0, the determinant must vanish at u = 0 to
  that order. On a ring,

      det tridiag(-A*, w T, -A) = O(sh(u)^n)

- The *linear conditions*. At u = ±infinity, and with open ends at u = i/2, Q cancels from Baxter's equation. That fixes
  T at those points.

Neither kind degenerates at singular or repeated roots, or at roots at infinity. There are more equations than
coefficients of T, so they are solved by least squares.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import flint

from bethevqe.models.couplings import Couplings, Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades
from bethevqe.solver.xxz.transfer.polynomials import (
    SKEW,
    BaxterEquation,
    Column,
    column,
    power_series,
    pseudo_inverse,
    sample_waves,
)

# The longest chain on which the closure equations are used. T has about n coefficients, so a step takes n^3 operations.
MAX_CLOSED_SITES = 64

_I = flint.acb(0, 1)
# The weight of the linear conditions in the least squares. It gives them priority, at the price of some working digits.
_CONDITION_WEIGHT = 10**15
_MAX_STEPS = 60  # of Newton's method; only a very slow convergence reaches this
_MAX_LOG_STEP = 3  # a step 10^3 times as large as T itself ends the iteration
_STEPS_PER_JACOBIAN = 10  # a new Jacobian costs about as much as so many steps with the old one


class Corrected(NamedTuple):
    """A solution of the equations, and how fast Newton's method began to converge to it."""

    transfer: Column
    log_contraction: float  # log10 of the second step over the first


class _LinearConditions(NamedTuple):
    """The linear conditions as rows @ T = targets, with their weight in the least squares included."""

    rows: list[list[flint.acb]]
    targets: list[flint.acb]


class _Tridiagonal(NamedTuple):
    """The tridiagonal matrix, whose entries are power series in y = sh(u) / ch(u)."""

    orders: range  # the powers of y whose coefficients in the determinant must vanish
    diagonal: list[flint.acb_mat]  # each entry's series, as a matrix that acts on T
    links: list[flint.acb_poly]  # the off-diagonal products M[j, j + 1] M[j + 1, j]

    @property
    def length(self) -> int:
        """The number of terms that are kept of each series."""
        return self.orders[-1] + 1

    def entries(self, transfer: Column) -> list[flint.acb_poly]:
        """Return the diagonal for one T."""
        return [flint.acb_poly((matrix * transfer).mid().entries()) for matrix in self.diagonal]


def _coefficients(polynomial: flint.acb_poly, length: int) -> list[flint.acb]:
    """Return a polynomial's lowest coefficients, filled up with zeros."""
    return (polynomial.coeffs() + [0] * length)[:length]


def _log_size(vector: Column) -> float:
    """Return log10 of the largest entry."""
    return max(map(decades, vector.entries()))


def _leading_minors(
    diagonal: Sequence[flint.acb_poly], links: Sequence[flint.acb_poly], length: int
) -> list[flint.acb_poly]:
    """Return the determinants of the first 0, 1, 2, ... rows: D_j = diagonal_j D_(j-1) - link_j D_(j-2)."""
    minors = [flint.acb_poly([1]), diagonal[0]]
    for entry, link in zip(diagonal[1:], links, strict=True):
        minors.append((entry * minors[-1] - link * minors[-2]).truncate(length))
    return minors


class TransferEquations(BaxterEquation):
    """The equations for T in one sector at given couplings. Make and use it at one precision."""

    @functools.cached_property
    def _conditions(self) -> _LinearConditions:
        """The linear conditions on T.

        At the points where they hold, every Q gives the same T, so Q = 1 is taken. With a = t and b = 1 + skew t, both
        sides of Baxter's equation are polynomials in t. They must agree modulo the polynomial whose zeros are those
        points. Comparing remainders, and not values, also covers points that coincide.
        """
        couplings = self.couplings
        a = flint.acb_poly([0, 1])
        b = flint.acb_poly([1, SKEW])
        modulus = couplings.norm(a, b)  # vanishes at u = ±infinity
        if couplings.open:
            if abs(couplings.delta) == 1:  # the two infinities coincide, and Q cancels there to twice the order
                modulus = modulus**2
            modulus *= couplings.sh(a, b, -0.5)  # vanishes at u = i/2

        def q(shift: int) -> flint.acb_poly:
            """Return Q = 1 at u + i shift, written homogeneously: the k-th power of the denominator of X."""
            _, denominator = self._x_as_fraction(*couplings.moved(a, b, shift))
            return denominator**self.magnons

        weight, lower, upper = couplings.baxter(a, b)
        unshifted = q(0)
        left_terms = [polynomial * unshifted for polynomial in self._basis(a, b)]
        right_side = (lower * q(-1) + upper * q(1)) // weight
        remainders = [_coefficients(term % modulus, modulus.degree()) for term in (*left_terms, right_side)]
        augmented = [[flint.acb(entry).mid() for entry in row] for row in zip(*remainders, strict=True)]

        log_size = max(decades(entry) for row in augmented for entry in row[:-1])
        scale = _CONDITION_WEIGHT * flint.arb(10) ** -round(log_size)
        return _LinearConditions(
            rows=[[entry * scale for entry in row[:-1]] for row in augmented],
            targets=[row[-1] * scale for row in augmented],
        )

    @functools.cached_property
    def _tridiagonal(self) -> _Tridiagonal:
        """The matrix of the closure equations."""
        couplings = self.couplings
        two_s = int(2 * couplings.spin)
        orders = range(couplings.sites)
        if couplings.open:  # the determinant is even or odd in u, so every other order vanishes anyway
            orders = range(1 + two_s % 2, 2 * couplings.sites + 1, 2)
        length = orders[-1] + 1

        def shifted_sh(x: int) -> flint.acb_poly:
            """Return sh(u + ix) / ch(u) = i [x] + cos(g x) y."""
            return flint.acb_poly([_I * couplings.bracket(x), couplings.cosine(x)])

        diagonal = []
        lower_factors = []
        upper_factors = []
        for row in range(two_s + 1):  # at u + i (s - row)
            a = shifted_sh(two_s - row)
            b = shifted_sh(-row)
            weight, lower, upper = couplings.baxter(a, b)
            series = [_coefficients(polynomial * weight, length) for polynomial in self._basis(a, b, length)]
            diagonal.append(flint.acb_mat(series).transpose().mid())
            lower_factors.append(lower)
            upper_factors.append(upper)
        links = [(lower_factors[row] * upper_factors[row + 1]).truncate(length) for row in range(two_s)]
        return _Tridiagonal(orders, diagonal, links)

    def _closure_defects(self, transfer: Column) -> list[flint.acb]:
        """Return the coefficients of the determinant that must vanish."""
        matrix = self._tridiagonal
        determinant = _leading_minors(matrix.entries(transfer), matrix.links, matrix.length)[-1]
        series = _coefficients(determinant, matrix.length)
        return [flint.acb(series[order]).mid() for order in matrix.orders]

    def _closure_jacobian(self, transfer: Column) -> flint.acb_mat:
        """Return the derivatives of the `_closure_defects` by the coefficients of T.

        T enters only the diagonal. The cofactor of a diagonal entry is the minor above it times the minor below it.
        """
        matrix = self._tridiagonal
        length = matrix.length
        entries = matrix.entries(transfer)
        above = _leading_minors(entries, matrix.links, length)
        below = _leading_minors(entries[::-1], matrix.links[::-1], length)[::-1]

        terms = []
        for row, entry_by_transfer in enumerate(matrix.diagonal):
            cofactor = _coefficients(above[row] * below[row + 1], length)
            # Multiplying by a series is a triangular Toeplitz matrix.
            toeplitz = [cofactor[order::-1] + [0] * (length - 1 - order) for order in matrix.orders]
            terms.append(flint.acb_mat(toeplitz).mid() * entry_by_transfer)
        return sum(terms[1:], terms[0]).mid()

    def defect(self, zeros: Sequence[flint.acb]) -> float:
        """Return log10 of the relative error with which the Q of these zeros solves Baxter's equation.

        Baxter's equation gives a T for any Q. For a solution, T is a polynomial of the right degree, and it satisfies
        the closure equations. The larger of the two errors is returned; past `MAX_CLOSED_SITES`, only the first.
        """
        degree_of_q = 2 * self.magnons if self.couplings.open else self.magnons  # in z
        values = [self.baxter_value(zeros, z) for z in sample_waves(self.samples + degree_of_q + 1)]
        series = power_series(values)
        log_size_of_values = max(*map(decades, values), 0)
        beyond_the_degree = max(map(decades, series[self.samples :])) - log_size_of_values
        if self.couplings.sites > MAX_CLOSED_SITES:
            return beyond_the_degree

        transfer = self._column_of(series)
        rows = zip(self._closure_defects(transfer), self._closure_jacobian(transfer).tolist(), strict=True)
        closure = max(decades(value) - max(*map(decades, slopes), 0) for value, slopes in rows)
        return max(beyond_the_degree, closure - max(_log_size(transfer), 0))

    def _inverse_jacobian(self, transfer: Column) -> flint.acb_mat:
        """Return the matrix that turns the defects into the Gauss-Newton step. Closure rows are scaled to about 1."""
        closure_rows = self._closure_jacobian(transfer).tolist()
        rows = closure_rows + self._conditions.rows
        weights = flint.acb_mat(len(rows), len(rows), 1)
        for j, row in enumerate(closure_rows):
            log_size = max(-flint.ctx.dps, *map(decades, row))
            weights[j, j] = (flint.arb(10) ** -round(log_size)).mid()
        return pseudo_inverse((weights * flint.acb_mat(rows)).mid()) * weights

    def corrected(self, transfer: Column, digits: int, contraction: float) -> Corrected | None:
        """Refine a rough T to `digits` by the Gauss-Newton method, or return None if that fails.

        It fails as soon as a step is more than `contraction` times the one before. A small value thus refuses a start
        that may be on its way to another solution.
        """
        conditions = flint.acb_mat(self._conditions.rows)
        targets = column(self._conditions.targets)
        log_scale = _log_size(transfer)
        inverse = None
        log_steps: list[float] = []  # relative to T
        for _ in range(_MAX_STEPS):
            if inverse is None:
                try:
                    inverse = self._inverse_jacobian(transfer)
                except ZeroDivisionError:
                    return None
            defects = self._closure_defects(transfer) + (conditions * transfer - targets).entries()
            step = (inverse * column(defects)).mid()
            transfer = (transfer - step).mid()

            log_steps.append(_log_size(step) - log_scale)
            log_ratios = [later - earlier for earlier, later in itertools.pairwise(log_steps)] or [-math.inf]
            if not log_steps[-1] < _MAX_LOG_STEP:
                return None
            if log_steps[-1] < -digits:
                return Corrected(transfer, log_ratios[0])
            if not log_ratios[-1] < math.log10(contraction):
                return None
            # Keep the Jacobian only while it would reach the digits in fewer steps than a new one costs.
            if log_ratios[-1] > -digits / _STEPS_PER_JACOBIAN:
                inverse = None
        return None


@functools.lru_cache(maxsize=256)
def _cached_system(
    chain: XXZ, magnons: int, shift: Shift, mantissa: int, exponent: int, _precision: int
) -> TransferEquations:
    """Return the equations at the share mantissa * 2^exponent of a shift.

    The share comes as two integers, since flint's numbers cannot be cache keys. `_precision` is only a part of the key.
    """
    share = flint.arb(mantissa) * flint.arb(2) ** exponent
    delta, twist, left_field, right_field = (flint.acb(part) * share for part in shift)
    return TransferEquations(Couplings(chain, (delta, twist, left_field, right_field)), magnons)


def system_at(chain: XXZ, magnons: int, shift: Shift, share: flint.arb | int = 1) -> TransferEquations:
    """Return the equations at the chain's couplings plus share * shift. They are cached for each precision."""
    mantissa, exponent = flint.arb(share).mid().man_exp()
    return _cached_system(chain, magnons, shift, int(mantissa), int(exponent), flint.ctx.prec)
