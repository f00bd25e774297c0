"""A Hamiltonian as a sum of matrices on neighbouring sites, and of any further terms that a user has added."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bethevqe.errors import NotSupported
from bethevqe.hilbert.sector import Sector


def with_sites_swapped(bond: np.ndarray) -> np.ndarray:
    """Return P h P, where P exchanges the two sites of the bond h."""
    d = math.isqrt(len(bond))
    return bond.reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(d * d, d * d)


class LocalTerm(NamedTuple):
    """A matrix on a few different sites, counted from 0. The first site's digit is the leading one of its row index."""

    sites: tuple[int, ...]
    matrix: np.ndarray

    def tensor(self, d: int) -> np.ndarray:
        """Return the matrix with an axis for each site's digit in the row, and then one for each in the column."""
        return self.matrix.reshape((d,) * (2 * len(self.sites)))

    def moves(self, d: int) -> list[tuple[int, ...]]:
        """Return each way in which a column's digits differ from the row's, at the entries that are not 0."""
        rows, columns = np.split(np.argwhere(self.tensor(d)), 2, axis=1)
        return sorted(set(map(tuple, (columns - rows).tolist())))

    def keeps_content(self, d: int) -> bool:
        """Tell whether it only permutes digits, so that the number of each stays."""
        rows, columns = np.split(np.argwhere(self.tensor(d)), 2, axis=1)
        return np.array_equal(np.sort(rows), np.sort(columns))

    def widened(self, sites: tuple[int, ...], d: int) -> "LocalTerm":
        """Return the same operator as a matrix on `sites`, which hold its own in any order."""
        idle = tuple(site for site in sites if site not in self.sites)
        padded = LocalTerm(self.sites + idle, np.kron(self.matrix, np.eye(d ** len(idle))))
        row_axes = [padded.sites.index(site) for site in sites]
        column_axes = [len(sites) + axis for axis in row_axes]
        return LocalTerm(sites, padded.tensor(d).transpose(row_axes + column_axes).reshape(padded.matrix.shape))


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bond i joins the sites i and i + 1, counted from 0, and on a ring bond n - 1 joins the last to the first.

    Each has the matrix `bulk`, with the row index m_i d + m_i+1, unless it is among the `exceptions`. What fits in no
    bond is among the `further` terms. Each matrix is Hermitian, and conserves the digit sum.

    `terms()` yields all of H. `pairs()` and `bonds[i]` serve code that knows neighbours only: they refuse an H with
    further terms, so that none is dropped unseen.

    Two `Bonds` are equal if their matrices are, so that the operators built from them can be cached.
    """

    sites: int
    bulk: np.ndarray
    periodic: bool = True
    exceptions: Mapping[int, np.ndarray] = field(default_factory=dict)
    further: tuple[LocalTerm, ...] = ()

    @property
    def dimension(self) -> int:
        """The number of states of one site, d."""
        return math.isqrt(len(self.bulk))

    def terms(self) -> Iterator[LocalTerm]:
        """Yield the terms that add up to H: the bonds in their order, and then the further ones."""
        neighbours = self.neighbours()
        for bond, pair in enumerate(neighbours.pairs()):
            yield LocalTerm(pair, neighbours[bond])
        yield from self.further

    def space_of(self, sector: Sector) -> Sector:
        """Return the sector that holds H psi for each psi of a sector. Added terms may lead out of a content."""
        if sector == sector.enclosing or all(term.keeps_content(self.dimension) for term in self.terms()):
            return sector
        return sector.enclosing

    def neighbours(self) -> "Bonds":
        """Return H without its further terms."""
        return replace(self, further=())

    def __getitem__(self, bond: int) -> np.ndarray:
        self._require_neighbours()
        return self.exceptions.get(bond, self.bulk)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the two sites of each bond."""
        self._require_neighbours()
        bonds = self.sites if self.periodic else self.sites - 1
        return ((i, (i + 1) % self.sites) for i in range(bonds))

    def _require_neighbours(self) -> None:
        if self.further:
            raise NotSupported(
                f"this method takes terms on one site or on two neighbours, and one is on {self.further[0].sites}"
            )

    def plus(self, terms: Iterable[LocalTerm]) -> "Bonds":
        """Return H with more terms. One on a site or on two neighbours joins a bond, and costs nothing more."""
        neighbours = self.neighbours()
        pairs = list(neighbours.pairs())
        exceptions = dict(self.exceptions)
        further = list(self.further)
        for term in terms:
            hosts = (bond for bond, pair in enumerate(pairs) if set(term.sites) <= set(pair))
            bond = next(hosts, None)
            if bond is None:
                further.append(term)
            else:
                exceptions[bond] = exceptions.get(bond, self.bulk) + term.widened(pairs[bond], self.dimension).matrix
        return replace(self, exceptions=exceptions, further=tuple(further))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Bonds":
        """Return H with the matrix of each term changed."""
        exceptions = {bond: change(matrix) for bond, matrix in self.exceptions.items()}
        further = tuple(LocalTerm(sites, change(matrix)) for sites, matrix in self.further)
        return Bonds(self.sites, change(self.bulk), self.periodic, exceptions, further)

    def mirrored(self) -> "Bonds":
        """Return H for the chain read from its other end."""
        last = self.sites - 1
        swapped = self.neighbours().mapped(with_sites_swapped)
        exceptions = {(last - 1 - bond) % self.sites: matrix for bond, matrix in swapped.exceptions.items()}
        further = tuple(LocalTerm(tuple(last - site for site in sites), matrix) for sites, matrix in self.further)
        return Bonds(self.sites, swapped.bulk, self.periodic, exceptions, further)

    @property
    def dtype(self) -> np.dtype:
        """Real if all matrices are."""
        matrices = [self.bulk, *self.exceptions.values(), *(term.matrix for term in self.further)]
        return np.result_type(*{matrix.dtype for matrix in matrices})

    def _key(self) -> tuple[object, ...]:
        matrices = ((bond, matrix.tobytes()) for bond, matrix in self.exceptions.items())
        further = ((sites, matrix.tobytes()) for sites, matrix in self.further)
        return self.sites, self.periodic, self.bulk.tobytes(), *matrices, *further

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Bonds) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def terms_with_moves(self) -> Iterator[tuple[LocalTerm, list[tuple[int, ...]]]]:
        """Yield each term with its `moves`. They are found once for the bulk, whose matrix is large at high spin."""
        bulk_moves = LocalTerm((0, 1), self.bulk).moves(self.dimension)
        for term in self.terms():
            yield term, bulk_moves if term.matrix is self.bulk else term.moves(self.dimension)
