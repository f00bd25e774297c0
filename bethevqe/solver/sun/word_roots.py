"""The roots and the state that a word names on an SU(N) ring, by the quantum Wronskian condition.

A word's path is followed in doubles (wronskian.py). Where two twists nearly meet, it is followed at twists that are
spread apart, and those are then drawn together (close_twists.py). Either way it ends in polynomials, which are taken
to many digits, and whose Casoratians have the roots as their zeros.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.hilbert.sweeps.carriers import nested_vector
from bethevqe.models.ring import normalised
from bethevqe.models.sun import SU
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots
from bethevqe.solver.refining import FoundRoots
from bethevqe.solver.sun.casoratian import level_roots
from bethevqe.solver.sun.close_twists import WELL_APART, CloseTwists, PreciseWronskian, least_distance, spreading
from bethevqe.solver.sun.wronskian import Wronskian

LAST_ATTEMPT = 2  # counted from 0. It spreads all twists that are not well apart
_TOO_CLOSE = 0.1  # radians between two twists, below which doubles lose many paths

# What polynomials in doubles resolve.
_RESOLVED_GAP = 1e-10  # of a string; doubles leave one of about 1e-14 in an exact string
_RESOLVED_DISTANCE = 1e-3  # between two roots of a level; doubles part a triple root by about 1e-5
_ZEROS_DIGITS = 35  # working digits at which `level_roots` gives their zeros to more than doubles

# The precisions at which a word's roots are sought. Most words have loose strings, and need few digits to spare.
_SPARE_DIGITS = 50
_LOOSE = 8  # digits that the strings may cancel at that first try
# A string of a regular solution is taken to cancel fewer than 40 + 3 n digits. A higher bound costs time at each
# singular solution, and too low a one would call a regular solution singular.
_TIGHTEST = 40
_TIGHTEST_PER_SITE = 3
_DIGITS_OF_A_TWIST = 17

# The inhomogeneous chain whose state is that of a singular solution to within doubles. Its vector cancels a power of
# the inhomogeneities that grows with n, so the working precision grows too.
_INHOMOGENEITY_DECADES = 20
_LIMIT_DIGITS = 200
_LIMIT_DIGITS_PER_SITE = 25


class _Precision(NamedTuple):
    """A working precision, and the digits that a string may cancel there without counting as exact."""

    working: int
    most_lost: int


class _Roots(NamedTuple):
    """The roots of all levels, and log10 of the residual of the Wronskian condition that gave them."""

    roots: list[flint.acb]
    residual: float


class WordRoots:
    """The paths of the words of one chain. Get it from `word_roots`, which keeps those that have been followed."""

    def __init__(self, chain: SU) -> None:
        self._chain = chain
        twists = chain.principal_twists
        self._least_distance = least_distance(twists)
        self._direct = Wronskian(twists, chain.alike, chain.sites)
        self._spread = Wronskian(twists + spreading(twists), chain.alike, chain.sites)
        self._close = CloseTwists(twists, chain.sites)
        # One word is asked for at several precisions in a row.
        self._drawn_together = functools.lru_cache(maxsize=4)(self._draw_together)

    def is_direct(self, attempt: int) -> bool:
        """Tell whether an attempt follows the words at the chain's own twists."""
        if attempt >= LAST_ATTEMPT:
            return self._least_distance >= WELL_APART
        return self._least_distance >= _TOO_CLOSE

    def _draw_together(self, word: str, attempt: int) -> tuple[PreciseWronskian, np.ndarray]:
        """Follow a word at the spread twists and from there to the chain's own. Return the condition and its point."""
        spread = self._spread.followed(word, attempt)
        condition = PreciseWronskian(spread.degrees, self._chain.alike, self._chain.sites)
        with precision(self._close.path_digits):
            return condition, self._close.drawn_together(condition, spread, self._chain.exact_twists(), attempt)

    def _roots(self, word: str, attempt: int, inhomogeneities: list[flint.arb]) -> _Roots:
        """Return a word's roots at the working precision, with the sites at tiny `inhomogeneities` or at 0."""
        sizes = self._chain.level_sizes
        if self.is_direct(attempt):
            twists = self._chain.exact_twists()
            rough = self._direct.followed(word, attempt)
            polynomials, residual = self._direct.extended(rough, twists, inhomogeneities)
            return _Roots(level_roots(polynomials, twists, sizes), residual)

        condition, point = self._drawn_together(word, attempt)
        digits = flint.ctx.dps
        with precision(self._close.working_digits(digits)):
            twists = self._chain.exact_twists()
            point, residual = condition.solved(point, twists, flint.acb_poly.from_roots(inhomogeneities), digits)
            return _Roots(level_roots(condition.polynomials(point), twists, sizes), residual)

    def _differences(self, roots: np.ndarray) -> Iterator[Any]:
        """Yield u - v for each pair of roots of one level, in the roots' number type."""
        for level in self._chain.by_level(roots):
            for u, v in itertools.combinations(level, 2):
                yield u - v

    def in_doubles(self, word: str, attempt: int) -> list[complex] | None:
        """Return a word's roots in doubles, or None if those do not resolve them."""
        if not self.is_direct(attempt):
            return None
        chain = self._chain
        polynomials = self._direct.followed(word, attempt).in_flint()
        with precision(_ZEROS_DIGITS):
            roots = rounded_roots(level_roots(polynomials, chain.exact_twists(), chain.level_sizes))
        if len(roots) < sum(chain.level_sizes):
            return None
        distance = min(map(abs, self._differences(roots)), default=1)
        gap = Equations.of(chain).gaps(roots).min(initial=1)
        if distance > _RESOLVED_DISTANCE and gap > _RESOLVED_GAP:
            return roots.tolist()
        return None

    def _precisions(self, digits: int) -> list[_Precision]:
        """Return rising precisions for roots that are wanted to `digits`.

        A string is exact if its gap keeps pace with the precision, of which a fourfold root keeps a quarter.
        """
        sites = self._chain.sites
        tightest = _TIGHTEST + _TIGHTEST_PER_SITE * sites
        gaps = [tightest]
        if not self._chain.su2:
            # A twist that is off a symmetric one, if only in its last digit, parts a singular string by about the
            # n-th power of that, or by its square.
            gaps.append(tightest + 2 * sites * _DIGITS_OF_A_TWIST)
        first_try = _Precision(digits + _SPARE_DIGITS, _LOOSE)
        return [first_try, *(_Precision(3 * digits + 4 * gap, gap) for gap in gaps)]

    def _lost_digits(self, roots: list[flint.acb]) -> float:
        """Return the most digits that cancel in a factor of the Bethe equations, or between two roots of a level."""
        closeness = (-decades(difference) for difference in self._differences(np.array(roots, dtype=object)))
        return max([Equations.of(self._chain).lost_digits(roots), *closeness])

    def precise(self, word: str, digits: int, attempt: int) -> FoundRoots:
        """Return a word's roots to `digits`, with the Wronskian's residual if they are singular or repeated."""
        homogeneous = [flint.arb(0)] * self._chain.sites
        for working, most_lost in self._precisions(digits):
            with precision(working):
                roots, residual = self._roots(word, attempt, homogeneous)
                if self._lost_digits(roots) < most_lost:
                    return FoundRoots(roots)
        return FoundRoots(roots, defect=residual)

    def limit_vector(self, word: str) -> np.ndarray:
        """Return a word's state with the site j at 1e-20 j^2, where nothing is singular. Equal steps would not do."""
        chain = self._chain
        with precision(_LIMIT_DIGITS + _LIMIT_DIGITS_PER_SITE * chain.sites):
            inhomogeneities = [flint.arb(j * j) / 10**_INHOMOGENEITY_DECADES for j in range(1, chain.sites + 1)]
            roots = np.array(self._roots(word, LAST_ATTEMPT, inhomogeneities).roots, dtype=object)
            vector = nested_vector(chain.content, chain.by_level(roots), np.array(inhomogeneities, dtype=object))
            return normalised(vector)


@functools.lru_cache(maxsize=4)
def word_roots(chain: SU) -> WordRoots:
    """Return the paths of a chain's words, with those that have been followed so far."""
    return WordRoots(chain)
