"""What the optimisers need of the ansatz, whether its states are amplitudes or matrix products."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Executor, Values
from bethevqe.models.base import Chain
from bethevqe.variational.ansatz.points import Point

Simulator = TypeVar("Simulator", bound=Executor)  # the exact simulator whose states have a family's form

_RANK_CUTOFF = 1e-13  # a direction that changes the state by less, beside the steepest one, is rounding


class Operators(NamedTuple):
    """The operators that objectives are made of, as matrices in the basis of a tangent space."""

    energy: np.ndarray  # H - <H>
    square: np.ndarray  # (H - <H>)^2
    raised: np.ndarray  # S^- S^+


class Projection(NamedTuple):
    """A normalised state, as seen from a tangent space."""

    inside: np.ndarray  # its components in the basis
    outside: float  # the weight of the rest


def quantities(kind: str, penalty: float) -> frozenset[str]:
    """Return what must be measured for the objective of this kind, ENERGY or VARIANCE."""
    if penalty:
        return frozenset({ENERGY, kind, SPIN})
    return frozenset({ENERGY, kind})


class TangentSpace(ABC, Generic[Simulator]):
    """The span of a state and its derivatives in the coordinates, in an orthonormal basis.

    The basis comes from the singular value decomposition of the derivatives. To first order,

        psi(coordinates + t axes[:, b]) = basis[0] + t sizes[b] basis[b + 1].

    Attributes:
        basis: The state, and then the directions in which it can change, as rows.
        axes: As orthonormal columns, the steps of the coordinates that lead in those directions.
        sizes: How fast the state changes along each axis, the steepest first.
    """

    def __init__(self, state: np.ndarray, derivatives: np.ndarray) -> None:
        """Take a normalised vector and, as rows, its derivatives orthogonal to it, in any orthonormal basis."""
        mixing, sizes, directions = np.linalg.svd(derivatives, full_matrices=False)
        kept = sizes > _RANK_CUTOFF * sizes[0]
        self.basis = np.vstack([state, directions[kept]])
        self.axes = mixing[:, kept].conj()
        self.sizes = sizes[kept]

    def step_for(self, change: np.ndarray) -> np.ndarray:
        """Return the step of the coordinates that adds sum_b change[b] basis[b + 1] to the state, to first order."""
        return self.axes @ (change / self.sizes)

    def angle_of(self, step: np.ndarray) -> float:
        """Return the angle by which a step of the coordinates turns the state, to first order."""
        return float(np.linalg.norm(self.sizes * (step @ self.axes.conj())))

    @abstractmethod
    def program(self, coefficients: np.ndarray) -> Program:
        """Return the gates for a normalised combination of the basis."""

    @abstractmethod
    def projection(self, point: Point) -> Projection:
        """Project another point's state on this space. It is computed classically, and runs no circuit."""

    @abstractmethod
    def operators(self, simulator: Simulator, wanted: frozenset[str]) -> tuple[Values, Operators]:
        """Return the quantities in the simulated circuit's output, and the exact operators on the span.

        That output takes the place of basis[0]. Column 0 of an operator O is then the gradient <derivative|O|output>,
        so a wrong gate changes the step.
        """


class Family(ABC, Generic[Simulator]):
    """The Bethe states of one sector, as a function of their roots."""

    chain: Chain

    @abstractmethod
    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""

    @abstractmethod
    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace[Simulator] | None:
        """Return the span around a point, or None if its state vanishes. With `gaps_only`, the free roots are held."""

    def gradient(
        self, roots: np.ndarray, simulator: Simulator, kind: str, penalty: float
    ) -> tuple[Values | None, np.ndarray]:
        """Return the exact quantities at some roots, and the gradient of the objective <O>:

        d<O> / d Re u_j + i d<O> / d Im u_j = 2 <d psi / d u_j| O - <O> |psi>.
        """
        space = self.tangent_space(Point(self.chain, roots))
        if space is None:
            return None, np.zeros_like(roots)
        measured, operators = space.operators(simulator, quantities(kind, penalty))
        main_term = operators.square if kind == VARIANCE else operators.energy
        column = (main_term + penalty * operators.raised)[1:, 0]
        return measured, 2 * space.axes @ (space.sizes * column)
