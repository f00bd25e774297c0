"""The roots and the state that a word names on an SU(N) ring, by the quantum Wronskian condition."""

import functools
import itertools
from typing import TYPE_CHECKING

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.hilbert.sweeps.carriers import nested_vector
from bethevqe.models.ring import Found, normalised
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots
from bethevqe.solver.sun.close_twists import WELL_APART, CloseTwists, PreciseWronskian, least_distance, spreading
from bethevqe.solver.sun.wronskian import Wronskian, level_roots

if TYPE_CHECKING:
    from bethevqe.models.sun import SU

_TOO_CLOSE = 0.1  # radians between two twists, below which doubles lose many paths
_LAST_CARE = 2  # at which all twists that are not well apart are spread
_RESOLVED_GAP = 1e-10  # of a string; doubles leave one of about 1e-14 in an exact string
_RESOLVED_DISTANCE = 1e-3  # between two roots of a level; doubles part a triple root by about 1e-5
_DIGITS_OF_A_TWIST = 17
_LOOSE = 8  # digits that the strings may cancel, for a first try with few digits to spare


class Words:
    """The words of one chain."""

    def __init__(self, chain: "SU") -> None:
        self._chain = chain
        twists = chain.principal_twists
        self._distance = least_distance(twists)
        self._direct = Wronskian(twists, chain.alike, chain.sites)
        self._spread = Wronskian(twists + spreading(twists), chain.alike, chain.sites)
        self._close = CloseTwists(twists, chain.sites)
        self._drawn_together = functools.lru_cache(maxsize=4)(self._new_drawn_together)

    def _is_direct(self, care: int) -> bool:
        """Tell whether a word is followed at the chain's own twists."""
        return self._distance >= (WELL_APART if care >= _LAST_CARE else _TOO_CLOSE)

    def _new_drawn_together(self, word: str, care: int) -> tuple[PreciseWronskian, np.ndarray]:
        """Follow a word at the spread twists, and from there to the chain's own."""
        spread = self._spread.followed(word, care)
        condition = PreciseWronskian(spread.degrees, self._chain.alike, self._chain.sites)
        with precision(self._close.working_digits(20)):
            return condition, self._close.drawn_together(condition, spread, self._chain.exact_twists(), care)

    def _roots(self, word: str, care: int, thetas: list[flint.arb]) -> tuple[list[flint.acb], float]:
        """Return the roots at the working precision, with the sites at `thetas`, and log10 of the residual."""
        sizes = self._chain.level_sizes
        if self._is_direct(care):
            twists = self._chain.exact_twists()
            polynomials, residual = self._direct.extended(self._direct.followed(word, care), twists, thetas)
            return level_roots(polynomials, twists, sizes), residual
        condition, point = self._drawn_together(word, care)
        digits = flint.ctx.dps
        with precision(self._close.working_digits(digits)):
            twists = self._chain.exact_twists()
            point, residual = condition.solved(point, twists, flint.acb_poly.from_roots(thetas), digits)
            return level_roots(condition.polynomials(point), twists, sizes), residual

    def _pairs(self, roots: np.ndarray) -> list[tuple]:
        """Return all pairs of roots of one level."""
        return [pair for level in self._chain.by_level(roots) for pair in itertools.combinations(level, 2)]

    def in_doubles(self, word: str, care: int) -> Found | None:
        """Return a word's roots in doubles, if those resolve them."""
        if not self._is_direct(care):
            return None
        polynomials = self._direct.followed(word, care).in_flint()
        with precision(35):
            roots = rounded_roots(level_roots(polynomials, self._chain.exact_twists(), self._chain.level_sizes))
        if len(roots) < sum(self._chain.level_sizes):
            return None
        distance = min((abs(u - v) for u, v in self._pairs(roots)), default=1)
        gap = Equations.of(self._chain).gaps(roots).min(initial=1)
        return Found(roots.tolist(), word) if distance > _RESOLVED_DISTANCE and gap > _RESOLVED_GAP else None

    def _attempts(self, digits: int) -> list[tuple[int, int]]:
        """Return rising precisions, each with the digits that a string may cancel there without being exact.

        A string is exact if its gap keeps pace with the precision, of which a fourfold root keeps a quarter.
        """
        sites = self._chain.sites
        gaps = [40 + 3 * sites]
        if not self._chain.su2:
            # A twist that is off a symmetric one, if only in its last digit, parts a singular string by about the
            # n-th power of that, or by its square.
            gaps.append(gaps[0] + 2 * sites * _DIGITS_OF_A_TWIST)
        return [(digits + 50, _LOOSE), *((3 * digits + 4 * gap, gap) for gap in gaps)]

    def found(self, word: str, digits: int, care: int) -> Found:
        """Return a word's roots to `digits`, with the Wronskian's residual if they are singular or repeated."""
        homogeneous = [flint.arb(0)] * self._chain.sites
        for working, most_lost in self._attempts(digits):
            with precision(working):
                roots, residual = self._roots(word, care, homogeneous)
                distances = (-decades(u - v) for u, v in self._pairs(np.array(roots, dtype=object)))
                lost = max([Equations.of(self._chain).lost_digits(roots), *distances])
            if lost < most_lost:
                return Found(roots, word)
        return Found(roots, word, residual)

    def limit_vector(self, word: str) -> np.ndarray:
        """Return a word's state with the sites at 1e-20 j^2, where nothing is singular. Equal steps would not do."""
        chain = self._chain
        with precision(200 + 25 * chain.sites):
            thetas = [flint.arb(j * j) / 10**20 for j in range(1, chain.sites + 1)]
            roots = np.array(self._roots(word, _LAST_CARE, thetas)[0], dtype=object)
            return normalised(nested_vector(chain.content, chain.by_level(roots), np.array(thetas, dtype=object)))


@functools.lru_cache(maxsize=4)
def words_of(chain: "SU") -> Words:
    """Return a chain's words, with the paths that have been followed so far."""
    return Words(chain)
