"""A sum of local terms as a sparse matrix, and exact diagonalisation.

operators.py applies the same sum with less memory. This stays apart because it shares only the basis with that code,
and so checks it.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator, eigsh

from bethevqe.errors import NotSupported
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, require_room

# The dense matrix takes D^3 operations however few levels are wanted, and finds every copy of a degenerate one.
_DENSE_DIMENSION = 400  # up to which it is always taken
_STATES_PER_LEVEL = 10  # it is also taken where more than one level in so many is wanted

# ARPACK starts in the range of its matrix, and so misses a level at exactly 0, which round couplings have. So H is
# shifted by a number that is not round. A larger shift would cost accuracy, since ARPACK's tolerance is relative.
_OFF_ZERO = 0.5772156649
_LANCZOS_TOLERANCE = 1e-12
_SPARE_VECTORS = 30  # in the Krylov space. More take memory, and fewer take more restarts


class EnergyLevel(NamedTuple):
    """An eigenvalue, with one of its eigenvectors."""

    energy: float
    vector: np.ndarray


def require_sparse(sector: Sector, bonds: Bonds | None = None) -> None:
    """Raise TooLarge unless the sparse Hamiltonian fits. `bonds` tells what it has beyond neighbours."""
    holes = sector.sites * (sector.levels - 1) - sector.magnons
    active_bonds = min(2 * sector.magnons, 2 * holes, sector.sites)
    hops_per_state: float = active_bonds * min(sector.levels - 1, sector.magnons)
    for term in bonds.further if bonds else ():
        most_hops = np.count_nonzero(term.matrix - np.diag(term.matrix.diagonal()), axis=1).max()
        active_share = min(1, len(term.sites) * min(sector.magnons, holes) / sector.sites)
        hops_per_state += most_hops * active_share
    basis_bytes = 100 + 5 * sector.sites
    hop_bytes = 60  # its row, column and value, in the several copies that building the matrix makes
    require_room(sector, basis_bytes + math.ceil(hop_bytes * hops_per_state), "the sparse Hamiltonian")


def sparse_sum(sector: Sector, bonds: Bonds) -> scipy.sparse.csr_array:
    """Return the sum of some Hermitian terms on a sector, which they must not leave."""
    if bonds.space_of(sector) != sector:
        raise NotSupported(f"the added terms lead out of the sector {sector}, and this method keeps to it")
    d = sector.levels
    digits = np.asfortranarray(sector.digits())
    diagonal = np.zeros(len(digits), dtype=bonds.dtype)
    rows = [np.zeros(0, np.int32)]
    columns = [np.zeros(0, np.int32)]
    values = [np.zeros(0, bonds.dtype)]
    for term, moves in bonds.terms_with_moves():
        tensor = term.tensor(d)
        own_digits = digits.T[list(term.sites)].astype(int)
        diagonal += tensor[(*own_digits, *own_digits)]
        staying = (0,) * len(term.sites)
        for move in moves:
            if move <= staying:  # of two opposite moves one is made here, and the other comes with the adjoint
                continue
            moved = own_digits + np.array(move)[:, None]
            sources = np.flatnonzero(((moved >= 0) & (moved < d)).all(axis=0))
            elements = tensor[(*moved[:, sources], *own_digits[:, sources])]
            sources = sources[elements != 0]
            targets = np.asfortranarray(digits[sources])
            targets[:, term.sites] = moved[:, sources].T
            rows.append(sector.ranks(targets).astype(np.int32))
            columns.append(sources.astype(np.int32))
            values.append(elements[elements != 0])
    places = (np.concatenate(rows), np.concatenate(columns))
    hops = scipy.sparse.csr_array((np.concatenate(values), places), shape=(len(digits), len(digits)))
    return scipy.sparse.csr_array(hops + hops.conj().T + scipy.sparse.diags_array(diagonal))


def is_dense(size: int, count: int) -> bool:
    """Tell whether `count` levels come quicker from the dense matrix than from Lanczos."""
    return size <= _DENSE_DIMENSION or _STATES_PER_LEVEL * count > size


def require_diagonalisable(sector: Sector, count: int) -> None:
    """Raise TooLarge unless the work of finding `count` levels fits."""
    dense_vectors = 3 * sector.dimension  # the matrix, its eigenvectors and LAPACK's workspace
    lanczos_vectors = 3 * count + _SPARE_VECTORS + 10  # the Krylov space, the results and ARPACK's workspace
    vectors = dense_vectors if is_dense(sector.dimension, count) else lanczos_vectors
    require_room(sector, np.dtype(complex).itemsize * vectors, "exact diagonalisation")


def lowest_levels(matrix: scipy.sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest eigenvalues, and their vectors as columns. Lanczos may miss a copy of a degenerate one."""
    size = matrix.shape[0]
    if is_dense(size, count):
        energies, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=size)
        shifted = LinearOperator(matrix.shape, lambda vector: matrix @ vector + _OFF_ZERO * vector, dtype=matrix.dtype)
        krylov_size = min(size, 2 * count + _SPARE_VECTORS)
        energies, vectors = eigsh(shifted, count, which="SA", v0=start, tol=_LANCZOS_TOLERANCE, ncv=krylov_size)
        energies = energies - _OFF_ZERO
    order = np.argsort(energies)[:count]
    return energies[order], vectors[:, order]


def rising_levels(
    apply: Callable[[np.ndarray], np.ndarray], size: int, dtype: DTypeLike, ceiling: float, tolerance: float
) -> Iterator[EnergyLevel]:
    """Yield a Hermitian operator's eigenvalues and vectors from the lowest up, each as often as it is degenerate.

    Lanczos sees one copy of a degenerate level. So it starts afresh for each, on H + ceiling sum |v><v| with the
    vectors v that were found before. `ceiling` must exceed the width of the spectrum that is wanted.
    """
    found: np.ndarray = np.zeros((0, size), dtype=dtype)
    random = np.random.default_rng(0)

    def deflated(vector: np.ndarray) -> np.ndarray:
        overlaps = (found @ vector.conj()).conj()
        return apply(vector) + _OFF_ZERO * vector + ceiling * overlaps @ found

    operator = LinearOperator((size, size), deflated, dtype=dtype)
    for _ in range(size):
        start = random.normal(size=size)
        values, vectors = eigsh(operator, 1, which="SA", v0=start, tol=tolerance, ncv=_SPARE_VECTORS)
        found = np.vstack([found, vectors.T])
        yield EnergyLevel(float(values[0]) - _OFF_ZERO, vectors[:, 0])
