"""The operators on two or three qudits that are measured, and the gates that rotate to their eigenbases."""

from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import diagonalise_by_sum, exchange


class Term(NamedTuple):
    """A local operator on some sites. Terms with equal matrices share a name, and with it their eigenbasis."""

    name: str
    sites: tuple[int, ...]


class Eigenbasis(NamedTuple):
    """How to measure a local operator: after `rotation`, the ditstring of index j stands for `eigenvalues[j]`."""

    eigenvalues: np.ndarray
    rotation: cirq.Gate


class LocalOperators:
    """Makes the terms of one Hamiltonian, and diagonalises each different matrix once.

    Attributes:
        sites: The number of the chain's sites.
        periodic: Whether it is a ring.
        bonds: The terms that add up to H, in their order along the chain.
    """

    def __init__(self, sector: Sector, hamiltonian: Bonds) -> None:
        self.sites = hamiltonian.sites
        self.periodic = hamiltonian.periodic
        self._spin = sector.spin
        self._dimension = sector.levels
        self._matrices: dict[str, np.ndarray] = {}
        self._eigenbases: dict[str, Eigenbasis] = {}
        self.bonds = self._bond_terms(hamiltonian)

    def _bond_terms(self, hamiltonian: Bonds) -> list[Term]:
        if self.periodic and self.sites == 2:  # both bonds join the same sites, the second from right to left
            d = self._dimension
            reversed_bond = hamiltonian[1].reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(d * d, d * d)
            self._matrices["both bonds"] = hamiltonian[0] + reversed_bond
            return [Term("both bonds", (0, 1))]

        terms = []
        for left, right in hamiltonian.pairs():
            name = f"bond {left + 1}" if left in hamiltonian.exceptions else "bond"
            self._matrices[name] = hamiltonian[left]
            terms.append(Term(name, (left, right)))
        return terms

    def sum_of_neighbours(self, left: Term, right: Term) -> Term:
        """Return h_left + h_right on three sites, for two bonds that share the middle one."""
        name = f"{left.name} + {right.name}"
        if name not in self._matrices:
            identity = np.eye(self._dimension)
            on_first_two = np.kron(self._matrices[left.name], identity)
            on_last_two = np.kron(identity, self._matrices[right.name])
            self._matrices[name] = on_first_two + on_last_two
        return Term(name, (*left.sites, right.sites[1]))

    def exchange(self, pair: tuple[int, int]) -> Term:
        """Return S_i . S_j on a pair of sites."""
        if "exchange" not in self._matrices:
            self._matrices["exchange"] = exchange(self._spin)
        return Term("exchange", pair)

    def eigenbasis(self, term: Term) -> Eigenbasis:
        """Return the eigenbasis of a term that was made here. Its rotation conserves the digit sum."""
        if term.name not in self._eigenbases:
            shape = (self._dimension,) * len(term.sites)
            eigenvalues, eigenvectors = diagonalise_by_sum(self._matrices[term.name], shape)
            rotation = cirq.MatrixGate(eigenvectors.conj().T, name=term.name, qid_shape=shape)
            self._eigenbases[term.name] = Eigenbasis(eigenvalues, rotation)
        return self._eigenbases[term.name]
