"""From an eigenvector of a transfer matrix to the zeros of Q, by a Baxter equation that is linear in Q.

Q(u) = sum_m c_m sh(u + i/2)^m sh(u - i/2)^(k - m), so the z_j are the zeros of sum_m c_m z^m. In these coefficients
singular strings, repeated roots and roots at infinity are ordinary. The equation is taken at single points u, each
on its own scale: the coefficients of the eigenvalue V(u) itself span too many decades on a long ring.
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

_MORE_POINTS = 6  # beyond two for each root
_LARGE_SHARE = 0.01  # dividing by such an amplitude costs two digits, and most states then share one row of t
_WIDEST = 2.0  # the largest Re u of a point, where the period allows; most roots lie within it
_HIGHEST = 1.5  # the largest Im u of a point, which is as far as the equation shifts Q


class Term(NamedTuple):
    """factor Q(v) V(at), where `pair` is sh(v + i/2) and sh(v - i/2). Without `at` there is no V."""

    factor: flint.acb
    pair: tuple[flint.acb, flint.acb]
    at: flint.acb | None = None


class Zeros(NamedTuple):
    """The z_j, with None at infinity, the digits to which Q is known, and log10 of the equation's residual."""

    waves: list[flint.acb | None]
    digits: float
    residual: float


def _points(count: int, period: float) -> list[complex]:
    """Return points u that fill a rectangle evenly, in any number, and miss the simple fractions."""
    width = min(period / 2, _WIDEST)
    across = (np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2) % 1
    up = (np.arange(1, count + 1) * math.sqrt(2)) % 1
    return (width * (2 * across - 1) + 1j * _HIGHEST * (2 * up - 1)).tolist()


class Baxter:
    """The equation sum of `terms`(u) = 0 for the states of a sector, whose Q has `degree` zeros and a real `period`."""

    def __init__(
        self, blocks: MomentumBlocks, terms: Callable[[flint.acb], list[Term]], degree: int, period: float
    ) -> None:
        self._blocks = blocks
        self._terms = terms
        self._degree = degree
        self._points = _points(2 * degree + _MORE_POINTS, period)
        self._precise_parts = functools.lru_cache(maxsize=4)(self._new_precise_parts)
        self._precise_rows = functools.lru_cache(maxsize=16)(self._new_precise_rows)

    def _new_precise_parts(self, _bits: int) -> list[tuple[np.ndarray, list[flint.acb] | None]]:
        """Return for each term what takes Q's coefficients to its value at each point, and where it takes V."""
        parts = []
        for terms in zip(*(self._terms(flint.acb(u)) for u in self._points), strict=True):
            rows = [
                [factor * above**m * below ** (self._degree - m) for m in range(self._degree + 1)]
                for factor, (above, below), _ in terms
            ]
            places = None if terms[0].at is None else [term.at for term in terms]
            parts.append((midpoints(np.array(rows)), places))
        return parts

    # In doubles

    @functools.cached_property
    def _rough_parts(self) -> list[tuple[np.ndarray, np.ndarray | None]]:
        """The logarithms of those parts, and of the weights of t at their points. Doubles could not hold the parts."""
        logarithms = np.vectorize(lambda number: complex(number.log()), otypes=[complex])
        with precision(30):
            return [
                (logarithms(rows), None if places is None else logarithms([*map(self._blocks.weights_at, places)]))
                for rows, places in self._precise_parts(flint.ctx.prec)
            ]

    def _rough_matrix(self, vector: Eigenvector) -> tuple[np.ndarray, np.ndarray]:
        """Return the equation as [point, coefficient], and the size of its entries if nothing cancelled."""
        state = self._blocks.state(vector)
        place = self._blocks.large_place(vector, 1)
        row = self._blocks.row(place)
        logarithms, values, bounds = [], [], []
        for part, weights in self._rough_parts:
            if weights is None:
                logarithms.append(part)
                values.append(np.ones(len(part)))
                bounds.append(np.ones(len(part)))
                continue
            exponents = weights @ row.exponents.T
            largest = exponents.real.max(axis=1, keepdims=True)
            terms = np.exp(exponents - largest)
            logarithms.append(part + largest)
            values.append(terms @ state[row.columns] / state[place])
            bounds.append(np.abs(terms).sum(axis=1))
        parts = np.exp(logarithms - np.real(logarithms).max(axis=(0, 2), keepdims=True))
        return np.einsum("tpm,tp->pm", parts, values), np.einsum("tpm,tp->pm", np.abs(parts), bounds)

    def _rough_coefficients(self, vector: Eigenvector) -> np.ndarray:
        matrix, sizes = self._rough_matrix(vector)
        rows = 1 / sizes.max(axis=1, keepdims=True)
        columns = 1 / (sizes * rows).max(axis=0)
        return np.linalg.svd(matrix * rows * columns)[2][-1].conj() * columns

    def rough_waves(self, vector: Eigenvector) -> np.ndarray:
        """Return the z_j in doubles. There are fewer if one is infinite."""
        return np.roots(self._rough_coefficients(vector)[::-1])

    def misfit(self, vector: Eigenvector, pairs: Sequence[tuple[complex, complex]]) -> float:
        """Return how far the equation is from holding for the roots with these sh(u + i/2) and sh(u - i/2)."""
        coefficients: np.ndarray = np.ones(1)
        for above, below in pairs:
            coefficients = np.convolve(coefficients, [-above, below])
        matrix, sizes = self._rough_matrix(vector)
        return float((np.abs(matrix @ coefficients) / (sizes @ np.abs(coefficients))).max())

    # At the working precision

    def _new_precise_rows(self, place: int, bits: int) -> list[flint.acb_mat | None]:
        """Return for each term with a V the terms of one row of t, at each of its points."""
        return [
            None if places is None else flint.acb_mat([self._blocks.precise_terms(place, u).tolist() for u in places])
            for _, places in self._precise_parts(bits)
        ]

    def _precise_matrix(self, vector: Eigenvector) -> tuple[np.ndarray, np.ndarray]:
        """Return the equation as [point, coefficient], and the sum of its terms' moduli."""
        place = self._blocks.large_place(vector, _LARGE_SHARE)
        state = self._blocks.precise_state(vector)
        amplitudes = state[self._blocks.row(place).columns] / state[place]
        column = flint.acb_mat(len(amplitudes), 1, amplitudes.tolist()).mid()
        terms = []
        bits = flint.ctx.prec
        for (part, _), rows in zip(self._precise_parts(bits), self._precise_rows(place, bits), strict=True):
            terms.append(part if rows is None else part * np.array((rows * column).mid().entries())[:, None])
        return midpoints(np.sum(terms, axis=0)), np.abs(terms).sum(axis=0)

    def zeros(self, vector: Eigenvector) -> Zeros:
        """Solve the equation at the working precision, twice, on different points. That shows what Q is good to."""
        if not self._degree:
            return Zeros([], math.inf, -math.inf)
        matrix, sizes = self._precise_matrix(vector)
        held = int(np.abs(self._rough_coefficients(vector)).argmax())  # this coefficient is set to 1

        def solved(rows: np.ndarray) -> np.ndarray:
            try:
                others = solve_linear(np.delete(rows, held, axis=1).tolist(), (-rows[:, held]).tolist())
            except ZeroDivisionError:
                raise ConvergenceError("Baxter's equation does not fix Q for this eigenvalue") from None
            return np.array([*others[:held], flint.acb(1), *others[held:]])

        coefficients = solved(matrix[: self._degree])
        again = solved(matrix[-self._degree :])
        error = max(*map(decades, coefficients - again), -flint.ctx.dps)
        digits = max(map(decades, coefficients)) - error
        residual = max(map(decades, midpoints(matrix @ coefficients) / (sizes @ np.abs(coefficients))))
        # A coefficient that vanishes to most of these digits is 0, and stands for a z at 0 or at infinity.
        filled = [m for m, c in enumerate(coefficients) if decades(c) > error + digits / 4]
        if not digits > 0 or not filled:
            return Zeros([], 0, residual)
        first, last = filled[0], filled[-1]
        finite = polynomial_zeros(coefficients[first : last + 1].tolist(), flint.ctx.dps - 25) if last > first else []
        return Zeros([*[flint.acb(0)] * first, *finite, *[None] * (self._degree - last)], digits, residual)
