"""What the simulator asks of a way to hold the states of one sector."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.states.base import SectorState

Held = TypeVar("Held")


class Space(ABC, Generic[Held]):
    """Holds states, which need not be normalised, and applies matrices to them. No method changes its arguments.

    Bond b joins the sites b and b + 1, counted from 0. Matrices are arrays [bond, x, y], with x = m_b d + m_(b+1).

    Attributes:
        sector: The sector.
        closes_rings: Whether the methods take the bond n - 1, which joins the last site to the first.
        work: What all calls so far have cost, in about microseconds of one core. It is counted, and not timed.
    """

    sector: Sector
    closes_rings: ClassVar[bool] = False
    work: float = 0.0

    @abstractmethod
    def hold(self, state: SectorState) -> Held:
        """Return a state in this space's form."""

    @abstractmethod
    def overlap(self, bra: Held, ket: Held) -> complex:
        """Return <bra|ket>."""

    @abstractmethod
    def applied(self, ket: Held, bonds: np.ndarray, unitaries: np.ndarray) -> Held:
        """Return a state after one gate on each of some bonds, in their order."""

    @abstractmethod
    def transitions(self, bra: Held, ket: Held, bonds: np.ndarray) -> np.ndarray:
        """Return for each bond the T with <bra|M|ket> = sum(M * T), for every matrix M that the space takes."""

    @abstractmethod
    def image(self, ket: Held, bonds: np.ndarray, matrices: np.ndarray) -> Held:
        """Return sum_b M_b |ket>, for different bonds."""

    @abstractmethod
    def added(self, first: Held, second: Held) -> Held:
        """Return the sum of two states."""

    @abstractmethod
    def require_room(self, states: int) -> None:
        """Raise TooLarge unless so many states fit in memory."""
