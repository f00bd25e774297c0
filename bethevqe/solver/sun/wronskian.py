"""The quantum Wronskian condition of the SU(N) ring, whose solutions are all the physical ones, singular ones too.

The unknowns are N real polynomials q_a. With the shifts s_b = (N - 1) / 2 - b, their Casoratian must be

    det_ab [exp(-i twist_a s_b) q_a(u + i s_b)] = const prod_j (u - theta_j),

where the inhomogeneities theta_j are 0 on the chain itself. The Casoratian of q_l, ..., q_N-1 then has the roots of
level l as its zeros (Pronko and Stroganov; Mukhin, Tarasov and Varchenko).

Scaling a q_a, or adding to it a later one of the same twist, changes no root. That freedom is the gauge. It is fixed
by keeping those polynomials orthonormal, and each Newton step orthogonal to it.

A word names a solution. It has a letter a, from 0 to N - 1, for each site. Site j comes in from theta_j = infinity to
0, and meanwhile the q_a of its letter gains a degree: the right side is u^(j-1) (1 - t - t u), from t = 0 to 1.
For real theta all solutions are real and simple (Mukhin, Tarasov and Varchenko), so two paths cannot cross.

This has a tracker of its own, and not that of equations/tracking/. Its unknowns are coefficients, which stay regular
where roots form exact strings or come in from infinity.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.errors import PathLost
from bethevqe.runtime.arithmetic import decades
from bethevqe.solver.sun.casoratian import casoratian

# The steps in t. A step that fails is halved, and one that succeeds grows by less than that.
_FIRST_STEP = 0.05
_GROWTH = 1.4
_SHORTEST_STEP = 1e-12  # near the rounding of t
_MOST_STEPS = 5000  # it bounds the time that a lost path takes, and leaves room for the short steps of the last attempt

# Newton's method on normalised coefficients. A longer first move, or a slower contraction, may lead to another path.
_LONGEST_MOVE = 0.2
_CONTRACTION = 4
_ON_THE_PATH = 1e-2  # a last move that leaves the point near enough to start the next step
_AT_THE_END = 1e-7  # one whose square, which is the error after it, is near the rounding of doubles

# Each further attempt at a word divides the steps by the first, and `_ON_THE_PATH` by the second.
_SHORTER_STEPS = 8
_TIGHTER = 100

_KEPT_BEGINNINGS = 256  # of words. A sorted list needs only the n beginnings of its last word
_ROUNDED_DIGITS = 10  # of the working precision, which rounding may take from a residual


@dataclass(frozen=True)
class Polynomials:
    """The q_a in doubles.

    Attributes:
        rows: The coefficients of each, the constant first, padded with zeros.
        degrees: The degree of each.
    """

    rows: np.ndarray
    degrees: tuple[int, ...]

    def _trimmed(self) -> list[np.ndarray]:
        return [row[: degree + 1] for row, degree in zip(self.rows, self.degrees, strict=True)]

    def coefficients(self) -> np.ndarray:
        """Return those of all q_a in one array."""
        return np.concatenate(self._trimmed())

    def in_flint(self) -> list[flint.acb_poly]:
        """Return the q_a as flint's polynomials."""
        return [flint.acb_poly(row.tolist()) for row in self._trimmed()]


class _Samples(NamedTuple):
    """The Casoratian is taken at points of the unit circle, where it is a determinant of numbers.

    Attributes:
        powers: exp(-i twist_a s_b) (u + i s_b)^p at each point u, as [point, a, b, p].
        to_coefficients: The inverse Fourier transform, with the power of i that makes the Casoratian real.
    """

    powers: np.ndarray
    to_coefficients: np.ndarray


class _Linearised(NamedTuple):
    """The Casoratian's coefficients, and the Jacobian of the condition with a row for each direction of the gauge.

    Its columns are the coefficients of the q_a, and last the constant on the right side.
    """

    casoratian: np.ndarray
    jacobian: np.ndarray


def gauge_pairs(alike: np.ndarray) -> list[tuple[int, int]]:
    """Return the directions of the gauge, in the order of Gram and Schmidt.

    (a, a) rescales q_a, and (a, b) with b > a adds q_b to it. `alike[a, b]` says whether a and b have one twist.
    """
    return [(a, b) for a, b in np.argwhere(np.triu(alike)).tolist()][::-1]


def coefficient_slices(degrees: Sequence[int]) -> list[slice]:
    """Return where each q_a lies in the array of all coefficients."""
    edges = itertools.accumulate((degree + 1 for degree in degrees), initial=0)
    return [slice(first, last) for first, last in itertools.pairwise(edges)]


class Wronskian:
    """The condition at some twists, for words of up to `sites` letters. Digits of one twist are `alike`.

    Attributes:
        followed: `followed(word, attempt)` gives the word's polynomials in doubles, or raises PathLost. Words that
            begin alike share the paths of those letters.
    """

    def __init__(self, twists: np.ndarray, alike: np.ndarray, sites: int) -> None:
        self._twists = np.array(twists)
        self._polynomial_count = len(twists)
        self._width = sites + len(twists)  # of a row, which holds the highest degree
        self._gauge_pairs = gauge_pairs(alike)
        # Without sites the Casoratian is a constant. Alike digits then have q = ..., u^2, u, 1.
        degrees = tuple(np.triu(alike, 1).sum(axis=1).tolist())
        self._without_sites = Polynomials(np.eye(self._width)[list(degrees)], degrees)
        self.followed = functools.lru_cache(maxsize=_KEPT_BEGINNINGS)(self._follow)
        self._samples = functools.cache(self._make_samples)

    def _make_samples(self, degree: int) -> _Samples:
        count = degree + 1
        points = np.exp(2j * np.pi * (np.arange(count) + 0.25) / count)
        shifts = (self._polynomial_count - 1) / 2 - np.arange(self._polynomial_count)
        powers = (points[:, None, None] + 1j * shifts[:, None]) ** np.arange(self._width)
        twist_factors = np.exp(-1j * np.outer(self._twists, shifts))
        phase = 1j ** math.comb(self._polynomial_count, 2)
        to_coefficients = points ** -np.arange(count)[:, None] / (count * phase)
        return _Samples(powers[:, None] * twist_factors[:, :, None], to_coefficients)

    def _unknown_places(self, degrees: Sequence[int]) -> np.ndarray:
        """Return the mask of the entries of `Polynomials.rows` that are coefficients, and not padding."""
        return np.arange(self._width) <= np.array(degrees)[:, None]

    def _linearised(self, rows: np.ndarray, unknown: np.ndarray, target: np.ndarray) -> _Linearised:
        """Linearise Casoratian = const `target` in the coefficients at the `unknown` places, and in the constant."""
        powers, to_coefficients = self._samples(len(target) - 1)
        matrices = np.einsum("mabp,ap->mab", powers, rows)
        determinants = np.linalg.det(matrices)
        adjugates = np.linalg.inv(matrices) * determinants[:, None, None]
        derivatives = np.einsum("mabp,mba->map", powers, adjugates)[:, unknown]

        gauge = np.zeros((len(self._gauge_pairs), *rows.shape))
        for place, (a, b) in enumerate(self._gauge_pairs):
            gauge[place, a] = rows[b]

        size = unknown.sum() + 1
        conditions = len(target)
        jacobian = np.zeros((size, size))
        jacobian[:conditions, :-1] = (to_coefficients @ derivatives).real
        jacobian[:conditions, -1] = -target
        jacobian[conditions:, :-1] = gauge[:, unknown]
        return _Linearised((to_coefficients @ determinants).real, jacobian)

    def _newton_step(self, rows: np.ndarray, unknown: np.ndarray, target: np.ndarray) -> np.ndarray:
        coefficients, jacobian = self._linearised(rows, unknown, target)
        best_constant = coefficients @ target / (target @ target)
        defects = np.zeros(len(jacobian))
        defects[: len(target)] = coefficients - target * best_constant
        return np.linalg.solve(jacobian, defects)[:-1]

    def _orthonormalise(self, rows: np.ndarray) -> None:
        for a, b in self._gauge_pairs:
            if a == b:
                rows[a] /= np.linalg.norm(rows[a])
            else:
                rows[a] -= rows[b] * (rows[a] @ rows[b])

    def _corrected(
        self, rows: np.ndarray, unknown: np.ndarray, target: np.ndarray, tolerance: float
    ) -> np.ndarray | None:
        """Take Newton steps to a target. Return None if the first is long, or the others do not shrink."""
        rows = rows.copy()
        allowed_move = _LONGEST_MOVE
        while True:
            try:
                step = self._newton_step(rows, unknown, target)
            except np.linalg.LinAlgError:
                return None
            rows[unknown] -= step
            move = np.abs(step).max()
            if move < tolerance:
                self._orthonormalise(rows)
                return rows
            if not move < allowed_move:
                return None
            allowed_move = move / _CONTRACTION

    def _with_site(self, before: Polynomials, site: int, letter: int, attempt: int) -> Polynomials:
        """Bring in one more site, counted from 0, which raises the degree of q_letter."""
        degrees = list(before.degrees)
        degrees[letter] += 1
        unknown = self._unknown_places(degrees)
        longest_step = 1 / _SHORTER_STEPS**attempt
        step = _FIRST_STEP * longest_step
        rows = before.rows
        reached = 0.0
        for _ in range(_MOST_STEPS):
            t = min(1.0, reached + step)
            target = np.zeros(site + 2)
            target[site] = 1 - t
            target[site + 1] = -t
            tolerance = _AT_THE_END if t == 1 else _ON_THE_PATH / _TIGHTER**attempt
            corrected = self._corrected(rows, unknown, target, tolerance)
            if corrected is None:
                step /= 2
            elif t == 1:
                return Polynomials(corrected, tuple(degrees))
            else:
                rows = corrected
                reached = t
                step = min(_GROWTH * step, longest_step)
            if step < _SHORTEST_STEP:
                break
        raise PathLost(f"the path was lost while site {site + 1} joined the chain")

    def _follow(self, word: str, attempt: int) -> Polynomials:
        if not word:
            return self._without_sites
        before = self.followed(word[:-1], attempt)
        return self._with_site(before, len(word) - 1, int(word[-1]), attempt)

    def extended(
        self, rough: Polynomials, twists: Sequence[flint.acb], inhomogeneities: Sequence[flint.arb]
    ) -> tuple[list[flint.acb_poly], float]:
        """Return the polynomials at the working precision, and log10 of their residual.

        It is the chord method: the defects are taken in flint's numbers, and the Jacobian once, in doubles. It ends
        when the precision is used up, or a step gains less than a digit.
        """
        sites = len(inhomogeneities)
        target = flint.acb_poly.from_roots(inhomogeneities)
        homogeneous_target = np.eye(sites + 1)[-1]
        jacobian = self._linearised(rough.rows, self._unknown_places(rough.degrees), homogeneous_target).jacobian
        inverse = np.linalg.inv(jacobian)[:-1, :sites]
        to_real = flint.acb(0, -1) ** math.comb(self._polynomial_count, 2)
        parts = coefficient_slices(rough.degrees)

        coefficients = [flint.arb(x) for x in rough.coefficients().tolist()]
        size_before = 0.0
        while True:
            polynomials = [flint.acb_poly(coefficients[part]) for part in parts]
            left_side = casoratian(polynomials, twists) * to_real
            constant = left_side[sites]
            defects = [(left_side[j] - constant * target[j]).real for j in range(sites)]
            size = max(map(decades, defects))
            residual = size - decades(constant)
            if residual < _ROUNDED_DIGITS - flint.ctx.dps or size > size_before - 1:
                return polynomials, residual
            size_before = size
            scale = flint.arb(10) ** round(size)  # the defects may be below the range of doubles
            step = inverse @ np.array([float(defect / scale) for defect in defects])
            coefficients = [(x - move * scale).mid() for x, move in zip(coefficients, step.tolist(), strict=True)]
