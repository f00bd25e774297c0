"""A sum of bonds as a sparse matrix, and exact diagonalisation.

This shares only the basis with the simulator, and so checks it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, require_room

_DENSE_DIMENSION = 400
# ARPACK starts in the range of its matrix, and so misses a level at exactly 0, which round couplings have. So H is
# shifted by a number that is not round. A larger shift would cost accuracy, since ARPACK's tolerance is relative.
_OFF_ZERO = 0.5772156649


def require_sparse(sector: Sector) -> None:
    """Refuse a sparse Hamiltonian that does not fit."""
    holes = sector.sites * (sector.levels - 1) - sector.magnons
    entries = min(2 * sector.magnons, 2 * holes, sector.sites) * min(sector.levels - 1, sector.magnons)
    require_room(sector, 100 + 5 * sector.sites + 60 * entries, "the sparse Hamiltonian")


def sparse_sum(sector: Sector, bonds: Bonds) -> scipy.sparse.csr_array:
    """Return the sum of the bonds on a sector."""
    digits, d = np.asfortranarray(sector.digits()), sector.levels
    diagonal = np.zeros(len(digits), dtype=bonds.dtype)
    rows, columns, values = [], [], []
    for i, j in bonds.pairs():
        matrix, a, b = bonds[i].reshape(d, d, d, d), digits[:, i].astype(int), digits[:, j].astype(int)
        diagonal += matrix[a, b, a, b]
        for moved in range(1, d):  # the opposite moves come with the adjoint
            source = np.flatnonzero((a + moved < d) & (b >= moved))
            source = source[matrix[a[source] + moved, b[source] - moved, a[source], b[source]] != 0]
            target = np.asfortranarray(digits[source])
            target[:, i] += moved
            target[:, j] -= moved
            rows.append(sector.ranks(target).astype(np.int32))
            columns.append(source.astype(np.int32))
            values.append(matrix[target[:, i], target[:, j], a[source], b[source]])
    places = (np.concatenate(rows), np.concatenate(columns))
    hops = scipy.sparse.csr_array((np.concatenate(values), places), shape=(len(digits),) * 2)
    return scipy.sparse.csr_array(hops + hops.conj().T + scipy.sparse.diags_array(diagonal))


def is_dense(size: int, count: int) -> bool:
    """Tell whether so many levels come quicker from the dense matrix than from Lanczos."""
    return size <= _DENSE_DIMENSION or 10 * count > size


def require_diagonalisable(sector: Sector, count: int) -> None:
    """Refuse a diagonalisation that does not fit."""
    size = sector.dimension
    require_room(sector, 48 * size if is_dense(size, count) else 16 * (3 * count + 40), "exact diagonalisation")


def lowest_levels(matrix: scipy.sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest eigenvalues, and their vectors as columns. Lanczos may miss a copy of a degenerate one."""
    size = matrix.shape[0]
    if is_dense(size, count):
        energies, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=size)
        shifted = LinearOperator(matrix.shape, lambda vector: matrix @ vector + _OFF_ZERO * vector, dtype=matrix.dtype)
        energies, vectors = eigsh(shifted, count, which="SA", v0=start, tol=1e-12, ncv=min(size, 2 * count + 30))
        energies = energies - _OFF_ZERO
    order = np.argsort(energies)[:count]
    return energies[order], vectors[:, order]


def rising_levels(
    apply: Callable[[np.ndarray], np.ndarray], size: int, dtype: type, ceiling: float, tolerance: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield a Hermitian operator's eigenvalues and vectors from the lowest up, each as often as it is degenerate.

    Lanczos sees one copy of a degenerate level. So each that is found is raised by `ceiling`, and it starts afresh.
    """
    found: np.ndarray = np.zeros((0, size), dtype=dtype)
    random = np.random.default_rng(0)

    def deflated(vector: np.ndarray) -> np.ndarray:
        return apply(vector) + _OFF_ZERO * vector + ceiling * (found @ vector.conj()).conj() @ found

    operator = LinearOperator((size, size), deflated, dtype=dtype)
    for _ in range(size):
        values, vectors = eigsh(operator, 1, which="SA", v0=random.normal(size=size), tol=tolerance, ncv=30)
        found = np.vstack([found, vectors.T])
        yield float(values[0]) - _OFF_ZERO, vectors[:, 0]
