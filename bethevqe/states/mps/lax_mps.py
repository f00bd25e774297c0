"""A ring's Bethe state as the matrix product of its Lax operators, in their own number type.

B(u) is an entry of the product of L(u) over the sites. So the matrix of one site in B(u_1) ... B(u_k)|0> is
<m| L(u_1) ... L(u_k) |0>, which acts on k auxiliary spins 1/2. A bond state lists those as the bits of a number, and
each bit 0 is a magnon to come.

Unlike the plane waves of wave_mps.py, this holds repeated roots, and its zeros save gates. But tight strings cancel in
it, and then it needs multiple precision.
"""

from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.runtime.arithmetic import midpoints
from bethevqe.states.mps.blocks import Site, distribute

_ROUNDING_DIGITS = 10  # the last of the working precision. A column with nothing new above them depends on the others


def bethe_mps(operators: Sequence[Lax]) -> list[Site]:
    """Return B(u_1) ... B(u_k)|0> on a ring whose sites have these L. The bond dimension is at most 2^k."""
    magnons, _, top_digit, _ = operators[0].blocks.shape
    first = _bethe_site(operators[0])
    sites: list[Site] = []
    # By the magnons to come, the left bond's states in terms of the auxiliary spins; None if they are those.
    bases: dict[int, np.ndarray | None] = {magnons: None}
    for j, lax in enumerate(operators):
        whole = first if lax is operators[0] else _bethe_site(lax)
        room_after = top_digit * (len(operators) - 1 - j)
        site = {}
        for (r, m), matrix in whole.items():
            if r in bases and r - m <= room_after:
                basis = bases[r]
                site[r, m] = matrix if basis is None else basis @ matrix
        bases = _narrow_right_bond(site, lax.blocks.dtype)
        sites.append(site)
    return sites


def _narrow_right_bond(site: Site, dtype: np.dtype) -> dict[int, np.ndarray | None]:
    """Where a site has fewer rows than columns, as near the left end, let its rows be the states of the right bond.

    The site is changed in place. Return the `bases` of that bond.
    """
    bases: dict[int, np.ndarray | None] = {}
    for to_come in {r - m for r, m in site}:
        keys = [(r, m) for r, m in site if r - m == to_come]
        stacked = np.vstack([site[key] for key in keys])
        rows, columns = stacked.shape
        if rows < columns:
            bases[to_come] = stacked
            distribute(np.eye(rows, dtype=int).astype(dtype), site, keys)
        else:
            bases[to_come] = None
    return bases


def _bethe_site(lax: Lax) -> Site:
    """Return <m| L(u_1) ... L(u_k) |0> in blocks."""
    magnons, _, top_digit, _ = lax.blocks.shape
    to_come = magnons - np.bitwise_count(np.arange(2**magnons)).astype(int)  # for each bond state
    sizes = np.bincount(to_come)
    place_in_block = np.empty(len(to_come), dtype=int)
    place_in_block[np.argsort(to_come, kind="stable")] = np.concatenate([np.arange(size) for size in sizes])

    site = {
        (r, m): np.zeros((sizes[r], sizes[r - m]), dtype=lax.blocks.dtype)
        for r in range(magnons + 1)
        for m in range(min(r, top_digit) + 1)
    }
    for (row, column, m), value in _entries(lax).items():
        site[to_come[row], m][place_in_block[row], place_in_block[column]] = value
    return site


def _entries(lax: Lax) -> dict[tuple[int, int, int], complex]:
    """Return the entries of that product which can be non-zero, by row, column and digit. They may be flint's."""
    entries: dict[tuple[int, int, int], complex] = {(0, 0, 0): 1}
    for corner, block in zip(lax.corner[:, 0], lax.blocks[:, 0], strict=True):
        # Each root appends the bit of its auxiliary spin to the row and to the column.
        grown = {}
        for (row, column, m), value in entries.items():
            can_fall = m > 0
            can_rise = m < len(block)
            grown[2 * row, 2 * column, m] = value * (block[m - 1, 0] if can_fall else corner)
            grown[2 * row + 1, 2 * column + 1, m] = value * (block[m, 2] if can_rise else corner)
            if can_rise:
                grown[2 * row, 2 * column + 1, m + 1] = value * block[m, 1]
            if can_fall:
                grown[2 * row + 1, 2 * column, m - 1] = value * block[m - 1, 1]
        entries = grown
    return entries


def precise_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q in doubles and R in flint's numbers, by Gram and Schmidt at the working precision.

    Q has no column for one of the matrix that depends on those before it.
    """
    matrix = midpoints(matrix * flint.acb(1))
    rounding = flint.arb(10) ** (_ROUNDING_DIGITS - flint.ctx.dps)
    basis = np.zeros((0, len(matrix)), dtype=object)
    for column in matrix.T:
        rest = column
        if len(basis):
            for _ in range(2):  # the second pass removes the rounding error of the first
                rest = midpoints(rest - (np.conj(basis) @ rest) @ basis)
        if _norm(rest) > (_norm(column) * rounding).mid():
            basis = np.vstack([basis, midpoints(rest / _norm(rest))])
    return basis.T.astype(complex), midpoints(np.conj(basis) @ matrix)


def _norm(vector: np.ndarray) -> flint.arb:
    return abs(np.conj(vector) @ vector).mid().sqrt().mid()
