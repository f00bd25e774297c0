"""A chain's Hamiltonian with a user's changes: as its terms, as a sparse matrix, and its spectrum."""

from typing import Any

import numpy as np
import scipy.sparse

from bethevqe.errors import whole_number
from bethevqe.hilbert.added_terms import Added, added_terms, added_text
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.exact import lowest_levels, require_diagonalisable, require_sparse, sparse_sum
from bethevqe.hilbert.operator_text import Lattice
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain, as_chain, require_capability
from bethevqe.models.capabilities import Capability


def bonds_of(chain: Chain, bond: Any = None, add: Added = None) -> Bonds:
    """Return H with a user's `bond` in place of the integrable one, and with the terms `add`, as in `hamiltonian`."""
    if bond is not None and chain.has_content:
        require_capability(chain, Capability.SPINS, "another bond")
    bonds = chain.bonds(bond)
    text = added_text(add)
    if text is None:
        return bonds
    lattice = Lattice(chain.sites, chain.spin, bonds.periodic, chain.turns())
    return bonds.plus(added_terms(text, lattice))


def _sector_and_terms(chain: Chain, magnons: int | None, bond: Any, add: Added) -> tuple[Sector, Bonds]:
    """Return H and the sector on which it is a matrix, or refuse a matrix that does not fit."""
    sector = as_chain(chain).sector(magnons)
    require_sparse(sector)  # before the terms are read, which takes a while on a chain that is far too long
    bonds = bonds_of(chain, bond, add)
    space = bonds.space_of(sector)
    require_sparse(space, bonds)
    return space, bonds


def hamiltonian(
    chain: Chain, magnons: int | None = None, *, bond: Any = None, add: Added = None
) -> scipy.sparse.csr_array:
    """Return a chain's Hamiltonian in one sector, as a sparse matrix.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of magnons k. By default it is floor(s n), or for SU(N) that of the chain's content.
        bond: A two-site Hamiltonian in place of the integrable one, with the chain's own twist or fields. It is a
            Hermitian d^2 x d^2 matrix that conserves S^z, with d = 2s + 1 and the row index m_j d + m_j+1.
            An SU(N) ring takes none.
        add: Terms that are added to H, such as "0.4 S[j].S[j+2] + 0.1 (-1)^j Sz[j]", or a list of such texts. A term
            with the index j is summed over the chain. docs/hamiltonians.md has the grammar.

    Returns:
        The D x D matrix, in the order of `chain.sector(magnons).digits()`. If added terms change an SU(N) content, it
        is the matrix on all states of that S^z, `chain.sector().enclosing`.

    Raises:
        InputError: If the chain has no such sector, the matrix does not fit in memory, the bond is not as above, or
            an added term is not Hermitian, does not conserve S^z, or names a missing site.

    Example:
        One magnon hops around a ring of three sites.

        >>> import bethevqe as bv
        >>> bv.hamiltonian(bv.XXX(3), magnons=1).toarray().round(6).tolist()
        [[-2.0, 1.0, 1.0], [1.0, -2.0, 1.0], [1.0, 1.0, -2.0]]
    """
    return sparse_sum(*_sector_and_terms(chain, magnons, bond, add))


def exact_spectrum(
    chain: Chain, magnons: int | None = None, *, count: int | None = None, bond: Any = None, add: Added = None
) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise a chain's Hamiltonian in one sector, without the Bethe ansatz.

    Descendants are among the levels, so there may be more of them than `solve_all` has solutions. A few levels of a
    large sector come from Lanczos, which may miss a copy of a degenerate one.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of magnons k, as in `hamiltonian`.
        count: How many of the lowest levels to return. By default all D.
        bond: A two-site Hamiltonian in place of the integrable one, as in `hamiltonian`.
        add: Terms that are added to H, as in `hamiltonian`.

    Returns:
        The energies in ascending order, and a matrix that has their normalised eigenvectors as columns.

    Raises:
        InputError: If `count` is not from 1 to D, the sector is too large, or `hamiltonian` refuses the arguments.

    Example:
        >>> import bethevqe as bv
        >>> energies, vectors = bv.exact_spectrum(bv.XXX(4), count=3)
        >>> energies.round(6).tolist()
        [-6.0, -4.0, -2.0]
        >>> vectors.shape
        (6, 3)
    """
    sector, bonds = _sector_and_terms(chain, magnons, bond, add)
    count = sector.dimension if count is None else whole_number("count", count, 1, sector.dimension)
    require_diagonalisable(sector, count)
    return lowest_levels(sparse_sum(sector, bonds), count)
