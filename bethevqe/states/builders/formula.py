"""The Bethe states of a `Ring`, from the formula that it gives as `vector(roots)`.

That formula works in the number type of its roots. So one function serves for doubles and for multiple precision, and
the derivatives are central differences.
"""

import math
from collections.abc import Iterator

import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.ring import Ring, normalised
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.route import route_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import written_digits
from bethevqe.states.builder import (
    AFFORDABLE_COST,
    DifferentiableVector,
    Roots,
    StateBuilder,
    TightRoots,
    VectorAttempt,
    too_large_for_precision,
)

_DIFFERENCE_STEP = 1e-5  # about the cube root of the rounding, where a central difference has its least error
_MOST_PRECISE_AMPLITUDES = 30_000  # D; in multiple precision that takes a minute
_GIVEN_DIGITS = 60  # for roots that are taken as they are, beyond those that their strings cancel
_COST_PER_STEP = 50  # of the formula for one amplitude, site and root, in the units of `VectorAttempt.cost`

# The formula's memory is its own affair. This is an allowance for each amplitude, with a part for each site.
_BYTES_PER_AMPLITUDE = 400
_BYTES_PER_DIGIT = 100


class FormulaVector:
    """The `DifferentiableVector` of a model's formula."""

    def __init__(self, chain: Ring, magnons: int) -> None:
        self.chain = chain
        self.magnons = magnons

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, or NaN if it vanishes. An `order` acts within each level of the roots."""
        if order is not None:
            root_levels = np.array(self.chain.root_levels(len(roots)))
            roots = roots[order[np.argsort(root_levels[order], kind="stable")]]
        with np.errstate(all="ignore"):
            self._last = normalised(self.chain.vector(roots + 0j))
        self._roots = roots + 0j
        return self._last

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` returned."""
        return self._last

    @np.errstate(all="ignore")
    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j, up to a multiple of psi."""
        rows = np.empty((self.magnons, len(self._last)), dtype=complex)
        for row, step in zip(rows, _DIFFERENCE_STEP * np.eye(self.magnons), strict=True):
            after = self.chain.vector(self._roots + step)
            before = self.chain.vector(self._roots - step)
            twice_norm = np.vdot(self._last, after + before)
            row[:] = (after - before) / (_DIFFERENCE_STEP * twice_norm)
        return rows

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root j."""
        return self.tangents() @ covector


class FormulaBuilder(StateBuilder[Ring]):
    """Evaluates a model's formula: in doubles, then with more digits, and last as the limit that its route gives."""

    def require_room(self, sector: Sector, final: Sector, bytes_per_state: int) -> None:
        """Allow the formula a fixed share for each amplitude."""
        own = _BYTES_PER_AMPLITUDE + _BYTES_PER_DIGIT * sector.sites
        require_room(sector, own + bytes_per_state, "the state")

    def vector(self, magnons: int) -> FormulaVector:
        """Return the formula in doubles."""
        return FormulaVector(self.chain, magnons)

    def attempts(self, solution: Solution) -> Iterator[VectorAttempt]:
        """Yield the formula where it does not vanish, and then the limit."""
        roots = solution.roots
        if not (solution.special or solution.infinite):
            yield VectorAttempt("in doubles", 0, lambda: self.vector(len(roots)).amplitudes(solution.to_numpy()))
            cost = _COST_PER_STEP * solution.sector.dimension * self.chain.sites * len(roots)
            # A higher cost would end the attempts, and the limit is still to come.
            yield VectorAttempt(
                "in multiple precision",
                min(cost, AFFORDABLE_COST),
                lambda: self.with_digits(roots, written_digits(solution)),
            )
        route = route_of(self.chain)
        yield VectorAttempt("as a limit", AFFORDABLE_COST, lambda: route.limit_vector(roots, solution.label))

    def precise_amplitudes(self, roots: Roots) -> np.ndarray:
        """Evaluate the formula in multiple precision."""
        if self.chain.sector(len(roots)).dimension > _MOST_PRECISE_AMPLITUDES:
            raise too_large_for_precision()
        return self.with_digits(roots, _GIVEN_DIGITS)

    def tight_amplitudes(self, point: TightRoots, vector: DifferentiableVector) -> np.ndarray:
        """Evaluate the formula with the digits that resolve the strings."""
        return self.with_digits(point.precise_roots() or (), point.digits)

    def with_digits(self, roots: Roots, digits: int) -> np.ndarray:
        """Return the normalised vector, computed with `digits` more than the strings cancel; NaN in a large sector."""
        dimension = self.chain.sector(len(roots)).dimension
        if dimension > _MOST_PRECISE_AMPLITUDES:
            return np.full(dimension, np.nan + 0j)
        exact = [to_flint(u) for u in roots]
        equations = Equations.of(self.chain)
        with precision(digits):
            lost_by_root = equations.lost_by_root(equations.unknowns(exact))
            lost = np.minimum(lost_by_root, digits).sum()
        with precision(digits + math.ceil(lost)):
            return normalised(self.chain.vector(np.array(exact, dtype=object)))
