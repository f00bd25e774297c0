"""A Hamiltonian as a sum of two-site matrices."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bond i joins the sites i and i + 1, counted from 0, and on a ring bond n - 1 joins the last to the first.

    Each has the matrix `bulk`, with the row index m_i d + m_i+1, unless it is among the `exceptions`.
    """

    sites: int
    bulk: np.ndarray
    periodic: bool = True
    exceptions: Mapping[int, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, bond: int) -> np.ndarray:
        return self.exceptions.get(bond, self.bulk)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the two sites of each bond."""
        return ((i, (i + 1) % self.sites) for i in range(self.sites - (not self.periodic)))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Bonds":
        """Return the bonds with each matrix changed."""
        exceptions = {bond: change(matrix) for bond, matrix in self.exceptions.items()}
        return Bonds(self.sites, change(self.bulk), self.periodic, exceptions)

    def mirrored(self) -> "Bonds":
        """Return the bonds of the chain read from its other end."""
        d = math.isqrt(len(self.bulk))
        swapped = self.mapped(lambda bond: bond.reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(d * d, d * d))
        exceptions = {(self.sites - 2 - bond) % self.sites: matrix for bond, matrix in swapped.exceptions.items()}
        return Bonds(self.sites, swapped.bulk, self.periodic, exceptions)

    @property
    def dtype(self) -> np.dtype:
        """Real if all matrices are."""
        return np.result_type(self.bulk, *self.exceptions.values())

    def _key(self) -> tuple:
        matrices = ((bond, matrix.tobytes()) for bond, matrix in self.exceptions.items())
        return self.sites, self.periodic, self.bulk.tobytes(), *matrices

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bonds) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
