"""States as matrix products that conserve the digit sum.

Site j is a dictionary from (r, m) to a matrix. Here r magnons lie on the sites from j on, and m of
them on site j; the rows are the bond states with r magnons to come, the columns those with r - m.
In Schmidt form the sites are left-orthonormal, and each bond is in the eigenbasis of its density matrix.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import flint
import numpy as np
import scipy.linalg

from bethevqe.errors import InputError
from bethevqe.hilbert.sector import count
from bethevqe.runtime.arithmetic import midpoints
from bethevqe.runtime.progress import task
from bethevqe.states.state import NEGLIGIBLE, State

Site = dict[tuple[int, int], np.ndarray]
ByMagnons = dict[int, np.ndarray]  # a matrix for each number of magnons to come


def distribute(stacked: np.ndarray, site: Site, keys: list[tuple[int, int]]) -> None:
    """Replace some of a site's matrices by the rows of `stacked`, as many as each has."""
    edges = np.cumsum([len(site[key]) for key in keys])[:-1]
    site.update(zip(keys, np.split(stacked, edges), strict=True))


def bond_sizes(site: Site) -> dict[int, int]:
    """Return the size of the bond left of a site, for each number of magnons to come."""
    return {r: len(matrix) for (r, _), matrix in site.items()}


def with_factor(sites: Sequence[Site], factor: np.ndarray) -> list[Site]:
    """Return a state with the 1 x 1 matrix that a sweep from the left ends on taken into its last site."""
    return [*sites[:-1], {key: matrix * factor for key, matrix in sites[-1].items()}]


def mirrored(sites: Sequence[Site], magnons: int) -> list[Site]:
    """Return a state read from its other end. Right-orthonormal sites turn into left-orthonormal ones."""
    return [{(magnons - r + m, m): matrix.T for (r, m), matrix in site.items()} for site in reversed(sites)]


def _all_bond_sizes(sites: Sequence[Site]) -> list[Counter[int]]:
    """Return the sizes of the n + 1 bonds. A number of magnons that does not occur has size 0."""
    sizes: list[Counter[int]] = [Counter() for _ in range(len(sites) + 1)]
    for place, site in enumerate(sites):
        for (r, m), matrix in site.items():
            sizes[place][r], sizes[place + 1][r - m] = matrix.shape
    return sizes


def side_by_side(first: Sequence[Site], second: Sequence[Site]) -> list[Site]:
    """Return one matrix product that holds the states of two, as the columns of its last site.

    Each matrix is [[A, 0], [0, B]], and on the first site [A, B]. The sites are not orthonormal.
    """
    first_sizes = _all_bond_sizes(first)
    sizes = [own + other for own, other in zip(first_sizes, _all_bond_sizes(second), strict=True)]
    joined = []
    for place, (upper, lower) in enumerate(zip(first, second, strict=True)):
        site: Site = {}
        for r, m in upper | lower:
            matrix = np.zeros((sizes[place][r], sizes[place + 1][r - m]), dtype=complex)
            rows = first_sizes[place][r]
            columns = first_sizes[place + 1][r - m]
            matrix[:rows, :columns] = upper.get((r, m), 0)
            matrix[rows:, columns:] = lower.get((r, m), 0)
            site[r, m] = matrix
        joined.append(site)
    joined[0] = {key: matrix.sum(axis=0, keepdims=True) for key, matrix in joined[0].items()}
    return joined


def _schmidt_site(site: Site) -> tuple[Site, ByMagnons]:
    """Split matrices, whose columns are orthonormal states, into a left-orthonormal site and what passes on."""
    tails = {}
    for rest in {r - m for r, m in site}:
        keys = [(r, m) for r, m in site if r - m == rest]
        left, values, right = _svd(np.vstack([site[key] for key in keys]))
        kept = values > 10 * NEGLIGIBLE
        distribute(np.where(np.abs(left) > NEGLIGIBLE, left, 0)[:, kept], site, keys)
        if kept.any():
            tails[rest] = values[kept, None] * right[kept]
    return {key: matrix for key, matrix in site.items() if matrix.size}, tails


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the quick driver does not always converge
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def first_site(tails: ByMagnons, after: int, ahead: int, levels: int) -> tuple[Site, ByMagnons]:
    """Split the first site off amplitudes [bond, ditstring] of 1 + `after` sites, past which lie `ahead` magnons."""
    site: Site = {}
    for r, tail in tails.items():
        edges = np.cumsum([0, *(count(after, r - ahead - m, levels) for m in range(levels))])
        site.update(((r, m), tail[:, edges[m] : edges[m + 1]]) for m in np.flatnonzero(np.diff(edges)).tolist())
    return _schmidt_site(site)


def state_mps(state: State) -> list[Site]:
    """Return any state in Schmidt form, by singular value decompositions from the left."""
    sector = state.sector
    sites, tails = [], {sector.magnons: state.amplitudes[None, :]}
    for after in reversed(range(sector.sites)):
        site, tails = first_site(tails, after, 0, sector.levels)
        sites.append(site)
    return with_factor(sites, tails[0])


def precise_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Q in doubles and R in flint's numbers, by Gram and Schmidt at the working precision."""
    basis, matrix = np.zeros((0, len(matrix)), dtype=object), midpoints(matrix * flint.acb(1))

    def norm(vector: np.ndarray) -> Any:
        return abs(np.conj(vector) @ vector).mid().sqrt().mid()

    for column in matrix.T:
        rest = column
        for _ in range(2 * bool(len(basis))):
            rest = midpoints(rest - (np.conj(basis) @ rest) @ basis)
        if norm(rest) > (norm(column) * flint.arb(10) ** (10 - flint.ctx.dps)).mid():
            basis = np.vstack([basis, midpoints(rest / norm(rest))])
    return basis.T.astype(complex), midpoints(np.conj(basis) @ matrix)


def orthonormal_site(site: Site, bonds: ByMagnons, qr: Callable) -> tuple[Site, ByMagnons]:
    """Return a right-orthonormal site, and the `bonds` that pass on: [orthonormal state, the old bond's state]."""
    result: Site = {}
    before = {}
    for r in {r for r, m in site if r - m in bonds}:
        parts = {(r, m): bonds[r - m] @ matrix.T for (at, m), matrix in site.items() if at == r and r - m in bonds}
        isometry, triangle = qr(np.vstack(list(parts.values())))
        if len(triangle):
            distribute(isometry, parts, list(parts))
            result.update((key, part.T) for key, part in parts.items())
            before[r] = triangle
    return result, before


def right_orthonormal(sites: Sequence[Site], qr: Callable) -> list[Site]:
    """Return a state normalised, with orthonormal bonds from the right."""
    result, bonds = [], {0: np.ones((1, 1), dtype=int)}
    with task("sites", len(sites)) as advance:
        for site in reversed(sites):
            orthonormal, bonds = orthonormal_site(site, bonds, qr)
            result.append(orthonormal)
            advance()
    if not bonds or (last := next(iter(bonds.values()))[0, 0]) == 0:
        raise InputError("the state vanishes")
    return [{key: matrix * complex(last / abs(last)) for key, matrix in result[-1].items()}, *result[-2::-1]]


def compressed(sites: Sequence[Site]) -> list[Site]:
    """Return a right-orthonormal state in Schmidt form."""
    result, tails = [], {r: np.ones((1, 1)) for r, _ in sites[0]}
    with task("sites", len(sites)) as advance:
        for site in sites:
            orthonormal, tails = _schmidt_site(
                {(r, m): tails[r] @ matrix for (r, m), matrix in site.items() if r in tails}
            )
            result.append(orthonormal)
            advance()
    return with_factor(result, tails[0] / abs(tails[0]))
