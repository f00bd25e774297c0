"""The operators on a few qudits that are measured, and the gates that rotate to their eigenbases."""

from collections.abc import Iterable
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.errors import TooLarge
from bethevqe.hilbert.added_terms import MOST_ROWS
from bethevqe.hilbert.bonds import Bonds, LocalTerm, with_sites_swapped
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
        bonds: The terms on neighbours, in their order along the chain.
        terms: Those and any further ones. They add up to H.
    """

    def __init__(self, sector: Sector, hamiltonian: Bonds) -> None:
        self.sites = hamiltonian.sites
        self.periodic = hamiltonian.periodic
        self._spin = sector.spin
        self._dimension = sector.levels
        self._matrices: dict[str, np.ndarray] = {}
        self._eigenbases: dict[str, Eigenbasis] = {}
        self.bonds = self._bond_terms(hamiltonian.neighbours())
        self.terms = self.bonds + self._further_terms(hamiltonian.further)

    def _bond_terms(self, hamiltonian: Bonds) -> list[Term]:
        if self.periodic and self.sites == 2:  # both bonds join the same sites, the second from right to left
            self._matrices["both bonds"] = hamiltonian[0] + with_sites_swapped(hamiltonian[1])
            return [Term("both bonds", (0, 1))]

        terms = []
        for left, right in hamiltonian.pairs():
            name = f"bond {left + 1}" if left in hamiltonian.exceptions else "bond"
            self._matrices[name] = hamiltonian[left]
            terms.append(Term(name, (left, right)))
        return terms

    def _further_terms(self, further: Iterable[LocalTerm]) -> list[Term]:
        names: dict[bytes, str] = {}
        terms = []
        for sites, matrix in further:
            name = names.setdefault(matrix.tobytes(), f"term {len(names) + 1}")
            self._matrices[name] = matrix
            terms.append(Term(name, sites))
        return terms

    def sum_of(self, first: Term, second: Term) -> Term:
        """Return the sum of two terms that share a site, as one term on the sites of both."""
        d = self._dimension
        sites = tuple(dict.fromkeys(first.sites + second.sites))
        name = f"{first.name} + {second.name}"
        places = tuple(sites.index(site) for site in second.sites)
        if places != (1, 2):  # as those of the next bond are
            name += f" at {places}"
        if name not in self._matrices:
            if len(sites) > 3 and d ** len(sites) > MOST_ROWS:
                raise TooLarge(
                    f"with shots or noise, the variance of these added terms takes a gate on {len(sites)} sites, which "
                    f"have more than {MOST_ROWS} states; measure the energy alone, with --energy-only"
                )
            on_all = [LocalTerm(term.sites, self._matrices[term.name]).widened(sites, d) for term in (first, second)]
            self._matrices[name] = on_all[0].matrix + on_all[1].matrix
        return Term(name, sites)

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
