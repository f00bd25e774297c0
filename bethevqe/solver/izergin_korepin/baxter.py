"""From an eigenvector of a transfer matrix to the zeros of Q, by a Baxter equation that is linear in Q.

The equation is a sum of four terms f(u) Q(u + shift) = 0, two of which also hold the transfer matrix's eigenvalue V.
eigenvector_roots.py writes them out.

Q(u) = sum_m c_m sh(u + i/2)^m sh(u - i/2)^(k - m), so the z_j are the zeros of sum_m c_m z^m. In these coefficients
singular strings, repeated roots and roots at infinity are ordinary. The equation is taken at single points u, each
on its own scale: the coefficients of the eigenvalue V(u) itself span too many decades on a long ring. That gives a
matrix [point, coefficient], whose null vector is c.

V(u) is read from one row of the transfer matrix, as (t(u) psi)_r / psi_r at a ditstring r where psi is large.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.arithmetic import decades, midpoints, polynomial_zeros, precision, solve_linear
from bethevqe.solver.izergin_korepin.momentum_blocks import Eigenvector, MomentumBlocks
from bethevqe.solver.refining import BEYOND_DOUBLES
from bethevqe.solver.written_roots import Wave

Q_NOT_FIXED = "Baxter's equation does not fix Q for this eigenvalue"

# The points. There are two for each root, so that Q can be solved for twice, and a few that only check it.
_CHECKING_POINTS = 6
_WIDEST = 2.0  # the largest Re u of a point, where the period allows; most roots lie within it
_HIGHEST = 1.5  # the largest Im u of a point, which is as far as the equation shifts Q

_LARGE_SHARE = 0.01  # dividing by such an amplitude costs two digits, and most states then share one row of t
_ZEROS_SPARE_DIGITS = 25  # of the working precision, which the zeros of Q are not asked for

# How many precisions are kept of the terms, and how many rows of t at any precision. A list uses a few of each.
_KEPT_PRECISIONS = 4
_KEPT_ROWS = 16


class Term(NamedTuple):
    """One term of the equation at one point: factor Q(v), times V(eigenvalue_at) if that is given.

    Attributes:
        factor: The known function in front.
        sh_above: sh(v + i/2).
        sh_below: sh(v - i/2).
        eigenvalue_at: Where the term takes the eigenvalue V, or None.
    """

    factor: flint.acb
    sh_above: flint.acb
    sh_below: flint.acb
    eigenvalue_at: flint.acb | None = None


class Zeros(NamedTuple):
    """The z_j, the `digits` to which Q is known, and log10 of the equation's `residual`."""

    waves: list[Wave]
    digits: float
    residual: float


class _SampledTerm(NamedTuple):
    """One term at all points.

    Attributes:
        matrix: What takes the coefficients of Q to factor Q(v), as [point, coefficient].
        eigenvalues_at: For each point, where the term takes V. None if it has no V.
    """

    matrix: np.ndarray
    eigenvalues_at: list[flint.acb] | None


class _LogTerm(NamedTuple):
    """The logarithms of a sampled term's `matrix`, and of the `weights` of t where it takes V, as [point, weight]."""

    matrix: np.ndarray
    weights: np.ndarray | None


class _System(NamedTuple):
    """The equation as a `matrix` [point, coefficient], and the `sizes` that its entries had if nothing cancelled."""

    matrix: np.ndarray
    sizes: np.ndarray


def _points(count: int, period: float) -> list[complex]:
    """Return points u that fill a rectangle evenly, in any number. Irrational steps miss the simple fractions."""
    width = min(period / 2, _WIDEST)
    steps = np.arange(1, count + 1)
    across = (steps * (math.sqrt(5) - 1) / 2) % 1
    up = (steps * math.sqrt(2)) % 1
    return (width * (2 * across - 1) + 1j * _HIGHEST * (2 * up - 1)).tolist()


def _null_vector(rows: np.ndarray, fixed: int) -> np.ndarray:
    """Solve k equations for k + 1 coefficients, of which the `fixed` one is 1, in flint's numbers."""
    try:
        others = solve_linear(np.delete(rows, fixed, axis=1).tolist(), (-rows[:, fixed]).tolist())
    except ZeroDivisionError:
        raise ConvergenceError(Q_NOT_FIXED) from None
    return np.array([*others[:fixed], flint.acb(1), *others[fixed:]])


class Baxter:
    """Baxter's equation for the states of a sector.

    Args:
        blocks: The sector's eigenvectors and transfer matrix.
        terms: Gives the terms at a point u, at the working precision. They add up to 0.
        degree: The number of zeros of Q.
        period: The real period of the roots u.
    """

    def __init__(
        self, blocks: MomentumBlocks, terms: Callable[[flint.acb], list[Term]], degree: int, period: float
    ) -> None:
        self._blocks = blocks
        self._transfer = blocks.transfer
        self._terms = terms
        self._degree = degree
        self._points = _points(2 * degree + _CHECKING_POINTS, period)
        # These take the working precision, in bits, as one more argument for their caches.
        self._sampled_terms = functools.lru_cache(maxsize=_KEPT_PRECISIONS)(self._sample_terms)
        self._sampled_rows = functools.lru_cache(maxsize=_KEPT_ROWS)(self._sample_rows)

    def _sample_terms(self, _bits: int) -> list[_SampledTerm]:
        degree = self._degree
        by_point = [self._terms(flint.acb(u)) for u in self._points]
        sampled = []
        for at_each_point in zip(*by_point, strict=True):
            rows = [
                [term.factor * term.sh_above**m * term.sh_below ** (degree - m) for m in range(degree + 1)]
                for term in at_each_point
            ]
            eigenvalues_at = None
            if at_each_point[0].eigenvalue_at is not None:
                eigenvalues_at = [term.eigenvalue_at for term in at_each_point]
            sampled.append(_SampledTerm(midpoints(np.array(rows)), eigenvalues_at))
        return sampled

    # In doubles.

    @functools.cached_property
    def _log_terms(self) -> list[_LogTerm]:
        """The terms as logarithms, since their n-th powers are past the range of doubles."""
        logarithms = np.vectorize(lambda number: complex(number.log()), otypes=[complex])
        log_terms = []
        with precision(BEYOND_DOUBLES):
            for term in self._sampled_terms(flint.ctx.prec):
                weights = None
                if term.eigenvalues_at is not None:
                    weights = logarithms([self._transfer.weights(u) for u in term.eigenvalues_at])
                log_terms.append(_LogTerm(logarithms(term.matrix), weights))
        return log_terms

    def _rough_system(self, vector: Eigenvector) -> _System:
        """Return the equation in doubles, with each point scaled by its largest term."""
        state = self._blocks.state(vector)
        place = self._blocks.large_place(vector, share=1)
        row = self._transfer.row(place)
        # For each term: the logarithm of its scale, then V at each point in units of that, and a bound on this V.
        log_scales = []
        eigenvalues = []
        bounds = []
        for term in self._log_terms:
            if term.weights is None:
                log_scales.append(term.matrix)
                eigenvalues.append(np.ones(len(self._points)))
                bounds.append(np.ones(len(self._points)))
                continue
            log_entries = term.weights @ row.exponents.T
            largest = log_entries.real.max(axis=1, keepdims=True)
            entries = np.exp(log_entries - largest)
            log_scales.append(term.matrix + largest)
            eigenvalues.append(entries @ state[row.columns] / state[place])
            bounds.append(np.abs(entries).sum(axis=1))
        scales = np.exp(log_scales - np.real(log_scales).max(axis=(0, 2), keepdims=True))
        return _System(np.einsum("tpm,tp->pm", scales, eigenvalues), np.einsum("tpm,tp->pm", np.abs(scales), bounds))

    def _rough_coefficients(self, vector: Eigenvector) -> np.ndarray:
        """Return the null vector, by the singular values of the matrix with its rows and columns balanced."""
        matrix, sizes = self._rough_system(vector)
        row_scales = 1 / sizes.max(axis=1, keepdims=True)
        column_scales = 1 / (sizes * row_scales).max(axis=0)
        _, _, right_vectors = np.linalg.svd(matrix * row_scales * column_scales)
        return right_vectors[-1].conj() * column_scales

    def rough_waves(self, vector: Eigenvector) -> np.ndarray:
        """Return the z_j in doubles. There are fewer if one is infinite."""
        return np.roots(self._rough_coefficients(vector)[::-1])

    def misfit(self, vector: Eigenvector, ratios: Sequence[tuple[complex, complex]]) -> float:
        """Return how far the equation is from holding for some z_j, each given as its numerator and denominator."""
        coefficients: np.ndarray = np.ones(1)
        for numerator, denominator in ratios:
            coefficients = np.convolve(coefficients, [-numerator, denominator])
        matrix, sizes = self._rough_system(vector)
        return float((np.abs(matrix @ coefficients) / (sizes @ np.abs(coefficients))).max())

    # At the working precision.

    def _sample_rows(self, place: int, bits: int) -> list[flint.acb_mat | None]:
        """Return for each term that has a V one row of t at each of its points, as [point, term of the row]."""
        sampled: list[flint.acb_mat | None] = []
        for term in self._sampled_terms(bits):
            if term.eigenvalues_at is None:
                sampled.append(None)
                continue
            rows = [self._transfer.precise_terms(place, u).tolist() for u in term.eigenvalues_at]
            sampled.append(flint.acb_mat(rows))
        return sampled

    def _precise_system(self, vector: Eigenvector) -> _System:
        place = self._blocks.large_place(vector, _LARGE_SHARE)
        state = self._blocks.precise_state(vector)
        amplitudes = state[self._transfer.row(place).columns] / state[place]
        column = flint.acb_mat(len(amplitudes), 1, amplitudes.tolist()).mid()
        bits = flint.ctx.prec
        matrices = []
        for term, rows in zip(self._sampled_terms(bits), self._sampled_rows(place, bits), strict=True):
            if rows is None:
                matrices.append(term.matrix)
                continue
            eigenvalues = np.array((rows * column).mid().entries())
            matrices.append(term.matrix * eigenvalues[:, None])
        return _System(midpoints(np.sum(matrices, axis=0)), np.abs(matrices).sum(axis=0))

    def zeros(self, vector: Eigenvector) -> Zeros:
        """Solve the equation at the working precision, twice, on different points. That shows what Q is good to."""
        degree = self._degree
        if not degree:
            return Zeros([], digits=math.inf, residual=-math.inf)
        matrix, sizes = self._precise_system(vector)
        largest = int(np.abs(self._rough_coefficients(vector)).argmax())
        coefficients = _null_vector(matrix[:degree], fixed=largest)
        again = _null_vector(matrix[-degree:], fixed=largest)

        log_error = max(*map(decades, coefficients - again), -flint.ctx.dps)
        digits = max(map(decades, coefficients)) - log_error
        residual = max(map(decades, midpoints(matrix @ coefficients) / (sizes @ np.abs(coefficients))))
        # A coefficient that vanishes to three quarters of these digits is 0, and stands for a z at 0 or at infinity.
        nonzero = [m for m, c in enumerate(coefficients) if decades(c) > log_error + digits / 4]
        if not digits > 0 or not nonzero:
            return Zeros([], digits=0, residual=residual)

        lowest = nonzero[0]
        highest = nonzero[-1]
        waves: list[Wave] = [flint.acb(0)] * lowest
        if highest > lowest:
            waves += polynomial_zeros(coefficients[lowest : highest + 1].tolist(), flint.ctx.dps - _ZEROS_SPARE_DIGITS)
        waves += [None] * (degree - highest)
        return Zeros(waves, digits, residual)
