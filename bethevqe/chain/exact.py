"""The Hamiltonian as a sparse matrix, and exact diagonalisation.

This shares nothing with the solver, and only the basis with the simulator, so it checks both.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import eigsh

from bethevqe.chain.model import XXX, as_chain
from bethevqe.chain.sector import ranks, require_room
from bethevqe.chain.spin import checked_bond
from bethevqe.errors import whole_number

_DENSE_DIMENSION = 400


def hamiltonian(chain: XXX, magnons: int | None = None, *, bond: Any = None) -> scipy.sparse.csr_array:
    """Return H on a sector. `bond`, a d^2 x d^2 matrix that conserves S^z, replaces the integrable one."""
    sector, d = as_chain(chain).sector(magnons), chain.levels
    entries = min(2 * sector.magnons, 2 * (sector.sites * (d - 1) - sector.magnons), sector.sites) * min(
        d - 1, sector.magnons
    )
    require_room(sector, 100 + 5 * sector.sites + 60 * entries, "the sparse Hamiltonian")
    matrix = (chain.bond() if bond is None else checked_bond(bond, d)).reshape(d, d, d, d)
    digits = np.asfortranarray(sector.digits())
    diagonal = np.zeros(len(digits), dtype=matrix.dtype)
    rows, columns, values = [], [], []
    for i in range(chain.sites):
        j = (i + 1) % chain.sites
        a, b = digits[:, i].astype(int), digits[:, j].astype(int)
        diagonal += matrix[a, b, a, b]
        for moved in range(1, d):  # the opposite moves come with the adjoint
            source = np.flatnonzero((a + moved < d) & (b >= moved))
            target = np.asfortranarray(digits[source])
            target[:, i] += moved
            target[:, j] -= moved
            rows.append(ranks(target, d).astype(np.int32))
            columns.append(source.astype(np.int32))
            values.append(matrix[target[:, i], target[:, j], a[source], b[source]])
    places = (np.concatenate(rows), np.concatenate(columns))
    hops = scipy.sparse.csr_array((np.concatenate(values), places), shape=(len(digits),) * 2)
    return scipy.sparse.csr_array(hops + hops.conj().T + scipy.sparse.diags_array(diagonal))


def exact_spectrum(
    chain: XXX, magnons: int | None = None, *, count: int | None = None, bond: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` lowest energies of a sector (by default all), and their vectors as columns.

    Descendants are among them. A few levels of a large sector come from Lanczos, which may miss a
    copy of a degenerate one.
    """
    sector = as_chain(chain).sector(magnons)
    size = sector.dimension
    count = size if count is None else whole_number("count", count, 1, size)
    dense = size <= _DENSE_DIMENSION or 10 * count > size
    require_room(sector, 48 * size if dense else 16 * (3 * count + 40), "exact diagonalisation")
    matrix = hamiltonian(chain, magnons, bond=bond)
    if dense:
        energies, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=size)
        energies, vectors = eigsh(matrix, count, which="SA", v0=start, tol=1e-12, ncv=min(size, 2 * count + 30))
    order = np.argsort(energies)[:count]
    return energies[order], vectors[:, order]
