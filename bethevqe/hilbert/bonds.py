"""A Hamiltonian as a sum of two-site matrices."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np


def with_sites_swapped(bond: np.ndarray) -> np.ndarray:
    """Return P h P, where P exchanges the two sites of the bond h."""
    d = math.isqrt(len(bond))
    return bond.reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(d * d, d * d)


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bond i joins the sites i and i + 1, counted from 0, and on a ring bond n - 1 joins the last to the first.

    Each has the matrix `bulk`, with the row index m_i d + m_i+1, unless it is among the `exceptions`. Two `Bonds` are
    equal if their matrices are, so that the operators built from them can be cached.
    """

    sites: int
    bulk: np.ndarray
    periodic: bool = True
    exceptions: Mapping[int, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, bond: int) -> np.ndarray:
        return self.exceptions.get(bond, self.bulk)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the two sites of each bond."""
        bonds = self.sites if self.periodic else self.sites - 1
        return ((i, (i + 1) % self.sites) for i in range(bonds))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Bonds":
        """Return the bonds with each matrix changed."""
        exceptions = {bond: change(matrix) for bond, matrix in self.exceptions.items()}
        return Bonds(self.sites, change(self.bulk), self.periodic, exceptions)

    def mirrored(self) -> "Bonds":
        """Return the bonds of the chain read from its other end."""
        swapped = self.mapped(with_sites_swapped)
        exceptions = {(self.sites - 2 - bond) % self.sites: matrix for bond, matrix in swapped.exceptions.items()}
        return Bonds(self.sites, swapped.bulk, self.periodic, exceptions)

    @property
    def dtype(self) -> np.dtype:
        """Real if all matrices are."""
        return np.result_type(self.bulk, *self.exceptions.values())

    def _key(self) -> tuple[object, ...]:
        matrices = ((bond, matrix.tobytes()) for bond, matrix in self.exceptions.items())
        return self.sites, self.periodic, self.bulk.tobytes(), *matrices

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bonds) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
