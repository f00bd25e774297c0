"""The equations for an eigenvalue T of the transfer matrix alone, without the roots, and Newton's method on them.

Write Baxter's equation (polynomials.py) at the 2s + 1 points u + im, for m = s..-s. It is a tridiagonal system for the
values of Q there, but for two terms that reach outside. Those hold the factor sh(u)^n, or sh(u)^2n with open ends. So

    det tridiag(-A*, w T, -A) = O(sh(u)^n)

These are the *closure* equations. Baxter's equation at u = infinity, and for open ends at u = i/2, is the same for
every Q, and adds *linear conditions*. Singular and repeated roots, and roots at infinity, are nothing special in
either. There are more equations than coefficients of T, so they are solved by least squares.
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

MAX_CLOSED_SITES = 64  # T has n + 1 coefficients, and a Newton step on its own equations takes n^3 operations

_I = flint.acb(0, 1)
_CONDITION_WEIGHT = 10**15  # in the least squares. The linear conditions then hold first, at the price of some digits
_MAX_STEPS = 60  # of Newton's method; it only ends a search that creeps
_DIVERGED = 3  # decades by which a step may outgrow T itself
_STEPS_PER_JACOBIAN = 10  # a new Jacobian costs about so many steps with the old one


class Corrected(NamedTuple):
    """A solution of the equations, and how readily Newton's method came to it."""

    transfer: Column
    log_contraction: float  # log10 of the second step over the first


class _LinearConditions(NamedTuple):
    """The conditions rows T = targets, already weighted."""

    rows: list[list[flint.acb]]
    targets: list[flint.acb]


class _Tridiagonal(NamedTuple):
    """The tridiagonal matrix, whose entries are power series in y = sh(u) / ch(u)."""

    orders: range  # those of its determinant that vanish
    diagonal: list[flint.acb_mat]  # each entry's series, as a matrix that acts on T
    links: list[flint.acb_poly]  # the products of the two entries between neighbouring rows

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
        """Baxter's equation for one arbitrary Q, modulo a polynomial that vanishes where any Q will do."""
        couplings = self.couplings
        a = flint.acb_poly([0, 1])
        b = flint.acb_poly([1, SKEW])
        points = couplings.norm(a, b)  # u = ±infinity
        if couplings.open:
            if abs(couplings.delta) == 1:
                points = points**2
            points *= couplings.sh(a, b, -0.5)

        def q(shift: int) -> flint.acb_poly:
            """Return Q = 1 at u + i shift."""
            _, denominator = self._x_as_fraction(*couplings.moved(a, b, shift))
            return denominator**self.magnons

        weight, lower, upper = couplings.baxter(a, b)
        unshifted = q(0)
        left_terms = [polynomial * unshifted for polynomial in self._basis(a, b)]
        right_side = (lower * q(-1) + upper * q(1)) // weight
        remainders = [_coefficients(term % points, points.degree()) for term in (*left_terms, right_side)]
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
        """Return those orders of the determinant that must vanish."""
        matrix = self._tridiagonal
        determinant = _leading_minors(matrix.entries(transfer), matrix.links, matrix.length)[-1]
        series = _coefficients(determinant, matrix.length)
        return [flint.acb(series[order]).mid() for order in matrix.orders]

    def _closure_jacobian(self, transfer: Column) -> flint.acb_mat:
        """Return their derivatives by T. A diagonal entry's cofactor is the minor above it times the one below."""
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
        """Return log10 of how far the T of these zeros is from being a polynomial, and from solving the closure."""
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
        """Return the solution next to T, to `digits`; None if a step is ever more than `contraction` times the last."""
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
            if not log_steps[-1] < _DIVERGED:
                return None
            if log_steps[-1] < -digits:
                return Corrected(transfer, log_ratios[0])
            if not log_ratios[-1] < math.log10(contraction):
                return None
            if log_ratios[-1] > -digits / _STEPS_PER_JACOBIAN:
                inverse = None
        return None


@functools.lru_cache(maxsize=256)
def _cached_system(
    chain: XXZ, magnons: int, shift: Shift, mantissa: int, exponent: int, _precision: int
) -> TransferEquations:
    """flint's numbers are no keys, so the share comes as mantissa 2^exponent. Each precision has its own entry."""
    share = flint.arb(mantissa) * flint.arb(2) ** exponent
    delta, twist, left_field, right_field = (flint.acb(part) * share for part in shift)
    return TransferEquations(Couplings(chain, (delta, twist, left_field, right_field)), magnons)


def system_at(chain: XXZ, magnons: int, shift: Shift, share: flint.arb | int = 1) -> TransferEquations:
    """Return the equations at the chain's couplings plus a share of a shift. A list's solutions all use the same."""
    mantissa, exponent = flint.arb(share).mid().man_exp()
    return _cached_system(chain, magnons, shift, int(mantissa), int(exponent), flint.ctx.prec)
