"""H in the basis of two enlarged blocks.

    H = H_left + H_right + the bond between the free sites + sum_j A_j(left) B_j(right)

The last sum holds the *couplings* that reach across the free sites: the bond that closes a ring, and a penalty on the
total spin.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.dmrg.layout import RIGHT, Enlarged, Layout, Matrices
from bethevqe.hilbert.dmrg.mixed_form import Block


class Coupling(NamedTuple):
    """The term A_i B_j on the first site i and the last site j or, if `everywhere`, its sum over all i < j.

    Attributes:
        factors: A and B, which are indexed by `LEFT` and `RIGHT`.
        gains: The magnons that each of them adds.
        everywhere: Whether it acts on all pairs of sites.
    """

    factors: tuple[np.ndarray, np.ndarray]
    gains: tuple[int, int]
    everywhere: bool


class _Piece(NamedTuple):
    """A part of an operator on an enlarged block: from some states with `source` magnons to some with `target`."""

    target: int
    rows: slice
    source: int
    columns: slice
    matrix: np.ndarray


class BlockOperators(NamedTuple):
    """The operators on one enlarged block: its own H, and its factor of each coupling."""

    basis: Enlarged
    hamiltonian: Matrices
    factors: list[list[_Piece]]


def closing_couplings(bond: np.ndarray, d: int) -> list[Coupling]:
    """Return a bond on the last site and the first as a sum of products, with one |a><b| on the first site in each."""
    tensor = bond.reshape((d,) * 4)
    units = np.eye(d)
    return [
        Coupling((np.outer(units[a], units[b]), tensor[:, a, :, b]), (a - b, b - a), everywhere=False)
        for a, b in np.ndindex(d, d)
        if tensor[:, a, :, b].any()
    ]


def _product(on_block: Matrices, gain: int, on_site: np.ndarray, basis: Enlarged) -> list[_Piece]:
    """Return an operator that adds `gain` magnons to a block, times a matrix on its free site."""
    pieces = []
    for new_m, m in np.argwhere(on_site).tolist():
        entry = on_site[new_m, m]
        for q, matrix in on_block.items():
            target = q + gain + new_m
            scaled = matrix if entry == 1 else entry * matrix  # most are shared, which saves memory
            pieces.append(_Piece(target, basis.with_digit(target, new_m), q + m, basis.with_digit(q + m, m), scaled))
    return pieces


def _identity(basis: Enlarged) -> Matrices:
    return {q: np.eye(size) for q, size in basis.sizes.items()}


def _applied(pieces: Sequence[_Piece], basis: Enlarged, matrices: Matrices) -> Matrices:
    """Apply an operator to the rows of some matrices. Both are keyed by the magnons in their rows."""
    result: Matrices = {}
    for target, rows, source, columns, matrix in pieces:
        if source in matrices:
            term = matrix @ matrices[source][columns]
            if target not in result:
                result[target] = np.zeros((basis.count(target), term.shape[1]), dtype=term.dtype)
            result[target][rows] += term
    return result


def end_operators(side: int, couplings: Sequence[Coupling], d: int, dtype: np.dtype) -> BlockOperators:
    """Return the operators on the empty block and its free site, which is an end of the chain."""
    basis = Block.empty(d).enlarged
    hamiltonian = {m: np.zeros((1, 1), dtype=dtype) for m in range(d)}
    factors = [_product(_identity(basis), 0, coupling.factors[side].astype(dtype), basis) for coupling in couplings]
    return BlockOperators(basis, hamiltonian, factors)


def grown_operators(
    shorter: BlockOperators, block: Block, bond: np.ndarray, side: int, couplings: Sequence[Coupling]
) -> BlockOperators:
    """Return the operators on a block that has just taken in a site. `bond` joins that site to the new free one."""
    isometry, basis = block
    one = np.eye(basis.d)
    hamiltonian = _joining_bond(isometry, shorter.basis, basis, bond)
    inner = {q: states.conj().T @ shorter.hamiltonian[q] @ states for q, states in isometry.items()}
    terms = _product(inner, 0, one, basis)

    factors = []
    for coupling, old_factor in zip(couplings, shorter.factors, strict=True):
        gain = coupling.gains[side]
        images = _applied(old_factor, shorter.basis, isometry)
        on_block = {q - gain: isometry[q].conj().T @ image for q, image in images.items() if q in isometry}
        factor = _product(on_block, gain, one, basis)
        if coupling.everywhere:  # the free site joins the sum over the block's sites, and is coupled to them
            factor += _product(_identity(basis), 0, coupling.factors[side], basis)
            terms += _product(on_block, gain, coupling.factors[1 - side], basis)
        factors.append(factor)

    for term in terms:
        hamiltonian[term.target][term.rows, term.columns] += term.matrix
    return BlockOperators(basis, hamiltonian, factors)


def _joining_bond(isometry: Matrices, shorter: Enlarged, basis: Enlarged, bond: np.ndarray) -> Matrices:
    """Return the bond between a block's last site, with the digit x, and its free site, with the digit m.

    Between block states with q and q + shift magnons, the bond takes (x, m) to (x + shift, m - shift). It leaves the
    shorter block alone, whose states lie in the same order in the rows of both isometries.
    """
    d = basis.d
    tensor = bond.reshape((d,) * 4)
    dtype = np.result_type(bond, *isometry.values())
    result = {q: np.zeros((basis.count(q),) * 2, dtype=dtype) for q in basis.edges}
    last_digits = {q: np.repeat(np.arange(d), [shorter.sizes.get(q - x, 0) for x in range(d)]) for q in isometry}
    for shift in range(d):
        # The bond's entries, as [m - shift, x, 1].
        entries = np.einsum("xmxm->mx", tensor[shift:, : d - shift, : d - shift, shift:])[..., None]
        for q, states in isometry.items():
            if q + shift not in isometry:
                continue
            movable = shorter.edges[q][d - shift]  # the rows whose x can rise by `shift`
            bras = isometry[q + shift][shorter.edges[q + shift][shift] :].conj().T
            by_digit = bras @ (entries.take(last_digits[q][:movable], axis=1) * states[:movable])
            for m, matrix in enumerate(by_digit, start=shift):
                rows = basis.with_digit(q + m, m - shift)
                columns = basis.with_digit(q + m, m)
                result[q + m][rows, columns] = matrix
                if shift:
                    result[q + m][columns, rows] = matrix.conj().T
    return result


def whole_hamiltonian(
    left: BlockOperators, right: BlockOperators, bond: np.ndarray, layout: Layout, couplings: Sequence[Coupling]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return H as a function of the vector of amplitudes."""
    k = layout.magnons
    middle_bond = layout.on_free_sites(bond)

    def apply(vector: np.ndarray) -> np.ndarray:
        result = middle_bond(vector)
        images = layout.matrices(result)
        amplitudes = layout.matrices(vector)
        for q, matrix in amplitudes.items():
            images[q] += left.hamiltonian[q].dot(matrix) + matrix.dot(right.hamiltonian[k - q].T)
        for coupling, on_left, on_right in zip(couplings, left.factors, right.factors, strict=True):
            halfway = _applied(on_left, left.basis, amplitudes)
            transposed = {k - q - coupling.gains[RIGHT]: matrix.T for q, matrix in halfway.items()}
            for q, matrix in _applied(on_right, right.basis, transposed).items():
                images[k - q] += matrix.T
        return result

    return apply
