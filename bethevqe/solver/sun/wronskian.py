"""The quantum Wronskian condition of the SU(N) ring, whose solutions are all the physical ones, singular ones too.

The unknowns are real polynomials q_a. Their Casoratian det_ab exp(-i twist_a s_b) q_a(u + i s_b), with s_b running
in whole steps about 0, must be in proportion to prod (u - theta_j), and that of the q_l, ..., q_N-1 has the roots
of level l as its zeros (Pronko and Stroganov; Mukhin, Tarasov and Varchenko).

A word names a solution: site j comes in from infinity and gives q_(letter j) one more coefficient. All stays real,
so no two paths meet.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.arithmetic import decades, polynomial_zeros

_FIRST_STEP, _SHORTEST, _MOST_STEPS = 0.05, 1e-12, 5000
_LONGEST_MOVE, _ON_THE_PATH = 0.2, 1e-2


@dataclass(frozen=True)
class Polynomials:
    """The q_a as rows of coefficients, the constant first, with their degrees."""

    rows: np.ndarray
    degrees: tuple[int, ...]

    def coefficients(self) -> np.ndarray:
        """Return those of all q_a in one array."""
        return np.concatenate([row[: degree + 1] for row, degree in zip(self.rows, self.degrees, strict=True)])

    def in_flint(self) -> list[flint.acb_poly]:
        """Return the q_a as flint's polynomials."""
        return [flint.acb_poly(row[: degree + 1].tolist()) for row, degree in zip(self.rows, self.degrees, strict=True)]


def gauge_pairs(alike: np.ndarray) -> list[tuple[int, int]]:
    """Return each (a, b) for which a multiple of q_b may be added to q_a, in the order of Gram and Schmidt."""
    return [(a, b) for a, b in np.argwhere(np.triu(alike)).tolist()][::-1]


class Wronskian:
    """The condition at some twists. Digits of one twist are `alike`: their q's may be added to one another."""

    def __init__(self, twists: np.ndarray, alike: np.ndarray, sites: int) -> None:
        self._twists, self._levels, self._width = np.array(twists), len(twists), sites + len(twists)
        self._gauges = gauge_pairs(alike)
        degrees = tuple(np.triu(alike, 1).sum(axis=1).tolist())
        self._no_sites = Polynomials(np.eye(self._width)[list(degrees)], degrees)
        self.followed = functools.lru_cache(maxsize=256)(self._followed)
        self._samples = functools.cache(self._new_samples)

    def _new_samples(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each weighted power on the unit circle, as [point, a, b, power], and the inverse transform."""
        points = np.exp(2j * np.pi * (np.arange(degree + 1) + 0.25) / (degree + 1))
        shifts = (self._levels - 1) / 2 - np.arange(self._levels)
        powers = (points[:, None, None] + 1j * shifts[:, None]) ** np.arange(self._width)
        fourier = points ** -np.arange(degree + 1)[:, None] / ((degree + 1) * 1j ** math.comb(self._levels, 2))
        return powers[:, None] * np.exp(-1j * np.outer(self._twists, shifts))[:, :, None], fourier

    def _linearised(self, rows: np.ndarray, used: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Casoratian, and the gauged Jacobian in the `used` coefficients and the target's factor."""
        powers, fourier = self._samples(len(target) - 1)
        matrices = np.einsum("mabp,ap->mab", powers, rows)
        values = np.linalg.det(matrices)
        slopes = np.einsum("mabp,mba->map", powers, np.linalg.inv(matrices) * values[:, None, None])[:, used]
        jacobian, gauge = np.zeros((used.sum() + 1,) * 2), np.zeros((len(self._gauges), *rows.shape))
        for place, (a, b) in enumerate(self._gauges):
            gauge[place, a] = rows[b]
        jacobian[: len(target), :-1], jacobian[: len(target), -1] = (fourier @ slopes).real, -target
        jacobian[len(target) :, :-1] = gauge[:, used]
        return (fourier @ values).real, jacobian

    def _used(self, degrees: Sequence[int]) -> np.ndarray:
        return np.arange(self._width) <= np.array(degrees)[:, None]

    def _corrected(self, rows: np.ndarray, used: np.ndarray, target: np.ndarray, settled: float) -> np.ndarray | None:
        """Take Newton steps to a target, unless the first is long or the others do not shrink. Then orthonormalise."""
        rows, allowed = rows.copy(), _LONGEST_MOVE
        while True:
            values, jacobian = self._linearised(rows, used, target)
            defects = np.zeros(len(jacobian))
            defects[: len(target)] = values - target * (values @ target / (target @ target))
            step = np.linalg.solve(jacobian, defects)[:-1]
            rows[used] -= step
            if (size := np.abs(step).max()) < settled:
                break
            if not size < allowed:
                return None
            allowed = size / 4
        for a, b in self._gauges:
            rows[a] = rows[a] / np.linalg.norm(rows[a]) if a == b else rows[a] - rows[b] * (rows[a] @ rows[b])
        return rows

    def _joined(self, before: Polynomials, site: int, letter: int, care: int) -> Polynomials:
        degrees = tuple(degree + (a == letter) for a, degree in enumerate(before.degrees))
        rows, used, done, step = before.rows, self._used(degrees), 0.0, _FIRST_STEP / 8**care
        for _ in range(_MOST_STEPS):
            share, target = min(1.0, done + step), np.zeros(site + 2)
            target[site:] = 1 - share, -share
            try:
                moved = self._corrected(rows, used, target, 1e-7 if share == 1 else _ON_THE_PATH / 100**care)
            except np.linalg.LinAlgError:
                moved = None
            if moved is not None and share == 1:
                return Polynomials(moved, degrees)
            rows, done, step = (rows, done, step / 2) if moved is None else (moved, share, min(1.4 * step, 8.0**-care))
            if step < _SHORTEST:
                break
        raise ConvergenceError(f"the path was lost while site {site + 1} joined the chain")

    def _followed(self, word: str, care: int) -> Polynomials:
        """Return a word's polynomials in doubles. Words that begin alike share the paths of those letters."""
        if not word:
            return self._no_sites
        return self._joined(self.followed(word[:-1], care), len(word) - 1, int(word[-1]), care)

    def extended(
        self, rough: Polynomials, twists: Sequence[flint.acb], thetas: Sequence[flint.arb]
    ) -> tuple[list[flint.acb_poly], float]:
        """Return the polynomials at the working precision, by the chord method, and log10 of their residual."""
        used, target = self._used(rough.degrees), flint.acb_poly.from_roots(thetas)
        inverse = np.linalg.inv(self._linearised(rough.rows, used, np.eye(len(thetas) + 1)[-1])[1])[:-1, : len(thetas)]
        exact, edges = [flint.arb(x) for x in rough.coefficients().tolist()], np.cumsum([0, *used.sum(axis=1)]).tolist()
        unit, reached = flint.acb(0, -1) ** math.comb(self._levels, 2), 0.0
        while True:
            polynomials = [flint.acb_poly(exact[first:last]) for first, last in itertools.pairwise(edges)]
            whole = casoratian(polynomials, twists) * unit
            defects = [(whole[j] - whole[len(thetas)] * target[j]).real for j in range(len(thetas))]
            size = max(map(decades, defects))
            if (residual := size - decades(whole[len(thetas)])) < 10 - flint.ctx.dps or size > reached - 1:
                return polynomials, residual
            scale, reached = flint.arb(10) ** round(size), size
            step = inverse @ np.array([float(defect / scale) for defect in defects])
            exact = [(x - move * scale).mid() for x, move in zip(exact, step.tolist(), strict=True)]


def shifted_rows(polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb]) -> list[list[flint.acb_poly]]:
    """Return the matrix exp(-i twist_a s_b) q_a(u + i s_b)."""
    size = len(polynomials)
    shifts = [flint.acb(0, (size - 1) / 2 - b) for b in range(size)]
    return [
        [polynomial(flint.acb_poly([shift, 1])) * (-shift * twist).exp() for shift in shifts]
        for polynomial, twist in zip(polynomials, twists, strict=True)
    ]


def determinant(rows: Sequence[Sequence[flint.acb_poly]]) -> flint.acb_poly:
    """Return the determinant of a matrix of polynomials, by the minors of its first rows."""
    minors: dict[tuple[int, ...], flint.acb_poly] = {(b,): entry for b, entry in enumerate(rows[0])}
    for a, row in enumerate(rows[1:], 1):
        larger = {}
        for columns in itertools.combinations(range(len(rows)), a + 1):
            minor = flint.acb_poly()
            for place, b in enumerate(columns):
                term = row[b] * minors[columns[:place] + columns[place + 1 :]]
                minor = minor - term if (a + place) % 2 else minor + term
            larger[columns] = minor
        minors = larger
    return minors[tuple(range(len(rows)))]


def casoratian(polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb]) -> flint.acb_poly:
    """Return det_ab exp(-i twist_a s_b) q_a(u + i s_b)."""
    return determinant(shifted_rows(polynomials, twists))


def level_roots(
    polynomials: Sequence[flint.acb_poly], twists: Sequence[flint.acb], counts: Sequence[int]
) -> list[flint.acb]:
    """Return the roots of the levels 1, 2, ..., which have these counts."""
    roots = []
    for level, count in enumerate(counts, 1):
        if count:
            whole = casoratian(polynomials[level:], twists[level:])
            roots += polynomial_zeros([whole[j] for j in range(count + 1)], flint.ctx.dps - 15)
    return roots
