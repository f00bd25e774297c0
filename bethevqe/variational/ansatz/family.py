"""What the optimisers need of the ansatz, whether its states are amplitudes or matrix products."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Values
from bethevqe.models.base import Chain
from bethevqe.variational.ansatz.points import Point

Operators = tuple[np.ndarray, np.ndarray, np.ndarray]  # H - <H>, its square, and S^- S^+
_RANK_CUTOFF = 1e-13


def quantities(kind: str, penalty: float) -> frozenset[str]:
    """Return what must be measured for an objective."""
    return frozenset({ENERGY, kind} | ({SPIN} if penalty else set()))


class TangentSpace(ABC):
    """The span of a state (index 0) and its derivatives, in an orthonormal basis.

    Moving the coordinates along axes[:, b] adds sizes[b] times basis vector b + 1 to the state.
    """

    def __init__(self, state: np.ndarray, derivatives: np.ndarray) -> None:
        """Take a normalised vector and, as rows, its derivatives orthogonal to it, in any orthonormal basis."""
        mixing, sizes, directions = np.linalg.svd(derivatives, full_matrices=False)
        kept = sizes > _RANK_CUTOFF * sizes[0]
        self.basis, self.axes, self.sizes = np.vstack([state, directions[kept]]), mixing[:, kept].conj(), sizes[kept]

    @abstractmethod
    def program(self, coefficients: np.ndarray) -> Program:
        """Return the gates for a normalised combination of the basis."""

    @abstractmethod
    def components(self, point: Point) -> tuple[np.ndarray, float]:
        """Return another point's state in the basis, and its weight outside."""

    @abstractmethod
    def operators(self, simulator: Any, wanted: frozenset[str]) -> tuple[Values, Operators]:
        """Return the state's quantities from its simulated gates, and the exact operators on the span."""


class Family(ABC):
    """The Bethe states of one sector, as a function of their roots. An exact `simulator` has the family's form."""

    chain: Chain

    @abstractmethod
    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""

    @abstractmethod
    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace | None:
        """Return the span around a point, or None if its state vanishes."""

    def gradient(
        self, roots: np.ndarray, simulator: Any, kind: str, penalty: float
    ) -> tuple[Values | None, np.ndarray]:
        """Return the exact quantities at some roots, and the objective's d/d Re u + i d/d Im u."""
        if (space := self.tangent_space(Point(self.chain, roots))) is None:
            return None, np.zeros_like(roots)
        found, (energy, square, raised) = space.operators(simulator, quantities(kind, penalty))
        column = ((square if kind == VARIANCE else energy) + penalty * raised)[1:, 0]
        return found, 2 * space.axes @ (space.sizes * column)
