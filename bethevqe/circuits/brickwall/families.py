"""The gates of a brick wall, as functions of their angles. All angles 0 give the identity.

Angles are arrays [gate, angle], and a gate's matrix has the row index m_i d + m_j.
"""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bethevqe.circuits.two_site.r_matrices import SU2, SUN, projectors
from bethevqe.hilbert.sector import Sector


@dataclass(frozen=True)
class Family(ABC):
    """A kind of gate on two sites of dimension `levels`."""

    levels: int

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of angles of one gate."""

    @abstractmethod
    def gates(self, angles: np.ndarray) -> np.ndarray:
        """Return the matrix U of each gate."""

    @abstractmethod
    def derivatives(self, angles: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        """Return <bra| (dU / d angle) U^† |ket> for each angle, from each gate's T with <bra|M|ket> = sum(M * T)."""

    def reduced(self, angles: np.ndarray) -> np.ndarray:
        """Return small angles that give the same gates."""
        return angles

    @abstractmethod
    def exchange(self) -> np.ndarray:
        """Return the angles of a gate that turns antiferromagnetic pairs by one radian against ferromagnetic ones."""


@dataclass(frozen=True)
class Isotropic(Family):
    """The gates that keep the total spin: U = 1 + sum_{J < 2s} (exp(i angle_J) - 1) P_J.

    P_J projects on the total spin J of the two sites.
    """

    @property
    def size(self) -> int:
        return self.levels - 1

    @property
    def _projectors(self) -> np.ndarray:
        return projectors(self.levels, SU2)[:-1]

    def gates(self, angles: np.ndarray) -> np.ndarray:
        return np.eye(self.levels**2) + np.tensordot(np.expm1(1j * angles), self._projectors, axes=1)

    def derivatives(self, angles: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        return 1j * np.tensordot(transitions, self._projectors, axes=([1, 2], [1, 2]))

    def reduced(self, angles: np.ndarray) -> np.ndarray:
        return np.angle(np.exp(1j * angles))

    def exchange(self) -> np.ndarray:
        """Return angles in proportion to sum_{l = J+1 .. 2s} 1 / l, as those of an R-matrix near the identity are."""
        harmonic_tails = np.cumsum(1 / np.arange(self.size, 0, -1))[::-1]
        return harmonic_tails / harmonic_tails[0]


@dataclass(frozen=True)
class Conserving(Family):
    """All gates that keep the digit sum of their sites or, with `keeps_content`, their two digits.

    A gate is U = exp(i A), for a Hermitian A. Each entry [x, y] that A may have holds one angle, and
    A = (angles + angles^T) / 2 + i (angles - angles^T) / 2. The entry [0, 0] is left out: it is a global phase.
    """

    keeps_content: bool = False

    @functools.cached_property
    def _allowed(self) -> np.ndarray:
        """Whether a gate may connect two states of its sites."""
        first, second = np.divmod(np.arange(self.levels**2), self.levels)
        allowed = np.equal.outer(first + second, first + second)
        if self.keeps_content:
            allowed &= np.equal.outer(first * second, first * second)  # the sum and the product fix both digits
        return allowed

    @functools.cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each angle."""
        rows, columns = np.nonzero(self._allowed)
        return rows[1:], columns[1:]

    @property
    def size(self) -> int:
        return len(self._entries[0])

    def _diagonalised(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues and eigenvectors of each gate's A."""
        rows, columns = self._entries
        half = np.zeros((len(angles), *self._allowed.shape), dtype=complex)
        half[:, rows, columns] = (1 + 1j) / 2 * angles
        return np.linalg.eigh(half + half.mT.conj())

    def gates(self, angles: np.ndarray) -> np.ndarray:
        values, vectors = self._diagonalised(angles)
        matrices = (vectors * np.exp(1j * values)[:, None, :]) @ vectors.mT.conj()
        return np.where(self._allowed, matrices, 0)

    def derivatives(self, angles: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        """Use that in the eigenbasis of A, (dU U^†)_ab = dA_ab (exp(i w) - 1) / w, with w = A_aa - A_bb."""
        values, vectors = self._diagonalised(angles)
        differences = values[:, :, None] - values[:, None, :]
        factors = 1j * np.exp(0.5j * differences) * np.sinc(differences / (2 * np.pi))
        in_eigenbasis = vectors.mT @ transitions @ vectors.conj()
        by_entry = vectors.conj() @ (factors * in_eigenbasis) @ vectors.mT
        rows, columns = self._entries
        return (1 + 1j) / 2 * by_entry[:, rows, columns] + (1 - 1j) / 2 * by_entry[:, columns, rows]

    def exchange(self) -> np.ndarray:
        """Return the angles of the isotropic gate or, for a content, of a phase on the antisymmetric pairs."""
        d = self.levels
        if self.keeps_content:
            generator = projectors(d, SUN)[0]
        else:
            generator = np.tensordot(Isotropic(d).exchange(), projectors(d, SU2)[:-1], axes=1)
        return generator[self._entries]


def family_of(sector: Sector, *, isotropic: bool) -> Family:
    """Return the gates for a sector. Those of a content keep it, and are never the isotropic ones."""
    if sector != sector.enclosing:
        return Conserving(sector.levels, keeps_content=True)
    if isotropic:
        return Isotropic(sector.levels)
    return Conserving(sector.levels)
