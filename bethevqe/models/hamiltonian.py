"""A chain's Hamiltonian as a sparse matrix, and its spectrum."""

from typing import Any

import numpy as np
import scipy.sparse

from bethevqe.errors import whole_number
from bethevqe.hilbert.exact import lowest_levels, require_diagonalisable, require_sparse, sparse_sum
from bethevqe.models.base import Chain, as_chain, require_six_vertex


def hamiltonian(chain: Chain, magnons: int | None = None, *, bond: Any = None) -> scipy.sparse.csr_array:
    """Return H on a sector. `bond`, a d^2 x d^2 matrix that conserves S^z, replaces the integrable one."""
    sector = as_chain(chain).sector(magnons)
    if bond is not None and sector != sector.enclosing:
        require_six_vertex(chain, "another bond")
    require_sparse(sector)
    return sparse_sum(sector, chain.bonds(bond))


def exact_spectrum(
    chain: Chain, magnons: int | None = None, *, count: int | None = None, bond: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` lowest energies of a sector (by default all), and their vectors as columns.

    Descendants are among them. A few levels of a large sector come from Lanczos, which may miss a
    copy of a degenerate one.
    """
    sector = as_chain(chain).sector(magnons)
    count = sector.dimension if count is None else whole_number("count", count, 1, sector.dimension)
    require_diagonalisable(sector, count)
    return lowest_levels(hamiltonian(chain, magnons, bond=bond), count)
