"""The Bethe vector of a `Ring`: in doubles with its derivatives, and with more digits where those cancel."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.models.ring import Ring, normalised
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import written_digits

_STEP = 1e-5
_MOST_PRECISE = 30_000  # D; in multiple precision that takes a minute


class RingVector:
    """It answers as a `BetheVector` does. Its derivatives are central differences."""

    def __init__(self, chain: Ring, magnons: int) -> None:
        self.chain, self.magnons = chain, magnons

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, or NaN if it vanishes. With an `order`, each level's roots go in that one."""
        if order is not None:
            roots = roots[order[np.argsort(np.array(self.chain.root_levels(len(roots)))[order], kind="stable")]]
        with np.errstate(all="ignore"):
            self._roots, self._last = roots + 0j, normalised(self.chain.vector(roots + 0j))
        return self._last

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` did."""
        return self._last

    @np.errstate(all="ignore")
    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j, up to a multiple of psi."""
        rows = np.empty((self.magnons, len(self._last)), dtype=complex)
        for row, step in zip(rows, _STEP * np.eye(self.magnons), strict=True):
            after, before = self.chain.vector(self._roots + step), self.chain.vector(self._roots - step)
            row[:] = (after - before) / (_STEP * np.vdot(self._last, after + before))
        return rows

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root."""
        return self.tangents() @ covector


def precise_amplitudes(chain: Ring, roots: Sequence[Any], digits: int = 60) -> np.ndarray:
    """Return the normalised vector of some roots as they are, with the digits that their strings cancel to spare."""
    if chain.sector(len(roots)).dimension > _MOST_PRECISE:
        return np.full(chain.sector(len(roots)).dimension, np.nan + 0j)
    exact, equations = [to_flint(u) for u in roots], Equations.of(chain)
    with precision(digits):
        lost = np.minimum(equations.lost_by_root(equations.unknowns(exact)), digits).sum()
    with precision(digits + math.ceil(lost)):
        return normalised(chain.vector(np.array(exact, dtype=object)))


def attempts(solution: Solution) -> Iterator[tuple[int, Any]]:
    """Yield (cost, function) for ever more careful ways to a solution's vector. A cost of 0 is worth any gain."""
    chain: Any = solution.chain
    cost = 50 * solution.sector.dimension * chain.sites * len(solution.roots)
    if not (solution.special or solution.infinite):
        yield 0, lambda: RingVector(chain, len(solution.roots)).amplitudes(solution.to_numpy())
        yield min(cost, 10**8), lambda: precise_amplitudes(chain, solution.roots, written_digits(solution))
    yield 10**8, lambda: chain.limit_vector(solution.roots, solution.label)
