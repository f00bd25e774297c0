"""The blocks of a matrix product that conserves the digit sum, and its canonical forms.

Site j is a dictionary from (r, m) to a matrix. Here r magnons lie on the sites from j on, and m of them on site j. The
magnons right of a bond are its magnons *to come*. The rows of the matrix are the states of the left bond with r magnons
to come, and the columns those of the right bond with r - m. A missing key is a block of zeros. The letters r and m mean
this throughout the folder.

A site is left-orthonormal if sum_m A[m]^† A[m] = 1, and right-orthonormal if sum_m A[m] A[m]^† = 1. In Schmidt form
all sites are left-orthonormal, and each bond is in the eigenbasis of its density matrix.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from bethevqe.errors import InputError
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import task
from bethevqe.states.tolerances import NEGLIGIBLE

Site = dict[tuple[int, int], np.ndarray]
ByMagnons = dict[int, np.ndarray]  # a matrix for each number of magnons to come
Factorise = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # a QR decomposition

_LEAST_SCHMIDT_VALUE = 10 * NEGLIGIBLE  # a smaller one is taken for rounding error, and its bond state is dropped


def bond_sizes(site: Site) -> dict[int, int]:
    """Return the size of the bond left of a site, for each number of magnons to come."""
    return {r: len(matrix) for (r, _), matrix in site.items()}


def distribute(stacked: np.ndarray, site: Site, keys: list[tuple[int, int]]) -> None:
    """Undo `numpy.vstack`: cut `stacked` into pieces as high as the matrices site[key], and store them there."""
    edges = np.cumsum([len(site[key]) for key in keys])[:-1]
    site.update(zip(keys, np.split(stacked, edges), strict=True))


def with_factor(sites: Sequence[Site], factor: np.ndarray) -> list[Site]:
    """Multiply a state's last site by a number, such as the 1 x 1 matrix on which a sweep from the left ends."""
    last = {key: matrix * factor for key, matrix in sites[-1].items()}
    return [*sites[:-1], last]


def mirrored(sites: Sequence[Site], magnons: int) -> list[Site]:
    """Return a state read from its other end. Right-orthonormal sites turn into left-orthonormal ones."""
    return [{(magnons - r + m, m): matrix.T for (r, m), matrix in site.items()} for site in reversed(sites)]


def side_by_side(first: Sequence[Site], second: Sequence[Site]) -> list[Site]:
    """Join two matrix products into one whose last bond stays open: its index selects the state.

    Each matrix is [[A, 0], [0, B]], and on the first site [A, B]. The sites are not orthonormal.
    """
    first_sizes = _all_bond_sizes(first)
    sizes = [own + other for own, other in zip(first_sizes, _all_bond_sizes(second), strict=True)]
    joined = []
    for j, (upper, lower) in enumerate(zip(first, second, strict=True)):
        site: Site = {}
        for r, m in upper | lower:
            matrix = np.zeros((sizes[j][r], sizes[j + 1][r - m]), dtype=complex)
            rows = first_sizes[j][r]
            columns = first_sizes[j + 1][r - m]
            matrix[:rows, :columns] = upper.get((r, m), 0)
            matrix[rows:, columns:] = lower.get((r, m), 0)
            site[r, m] = matrix
        joined.append(site)
    joined[0] = {key: matrix.sum(axis=0, keepdims=True) for key, matrix in joined[0].items()}
    return joined


def _all_bond_sizes(sites: Sequence[Site]) -> list[Counter[int]]:
    """Return the sizes of the n + 1 bonds. A number of magnons that does not occur has size 0."""
    sizes: list[Counter[int]] = [Counter() for _ in range(len(sites) + 1)]
    for j, site in enumerate(sites):
        for (r, m), matrix in site.items():
            sizes[j][r] = matrix.shape[0]
            sizes[j + 1][r - m] = matrix.shape[1]
    return sizes


# From the right, by QR decompositions.


def right_orthonormal(sites: Sequence[Site], qr: Factorise) -> list[Site]:
    """Return a state normalised, with right-orthonormal sites and its phase kept. `qr` suits their number type."""
    result = []
    bonds: ByMagnons = {0: np.ones((1, 1), dtype=int)}  # integers, so that the product keeps either number type
    with task("sites", len(sites)) as advance:
        for site in reversed(sites):
            orthonormal, bonds = orthonormal_site(site, bonds, qr)
            result.append(orthonormal)
            advance()
    result.reverse()

    # What is left over is one number: the norm, times a phase.
    remainder = next(iter(bonds.values()))[0, 0] if bonds else 0
    if remainder == 0:
        raise InputError("the state vanishes")
    phase = np.sign(remainder) if isinstance(remainder, float) else complex(remainder / abs(remainder))
    result[0] = {key: matrix * phase for key, matrix in result[0].items()}
    return result


def orthonormal_site(site: Site, bonds: ByMagnons, qr: Factorise) -> tuple[Site, ByMagnons]:
    """Make one site right-orthonormal, in a sweep from the right. Return it, and the `bonds` for the site left of it.

    `bonds` holds the factors R from the site on the right. They expand the old states of the right bond in the
    orthonormal ones, as [orthonormal state, old state].
    """
    result: Site = {}
    left_bonds: ByMagnons = {}
    for to_come in {r for r, m in site if r - m in bonds}:
        transposed = {
            (r, m): bonds[r - m] @ matrix.T for (r, m), matrix in site.items() if r == to_come and r - m in bonds
        }
        isometry, triangle = qr(np.vstack(list(transposed.values())))
        if len(triangle):
            distribute(isometry, transposed, list(transposed))
            result.update((key, matrix.T) for key, matrix in transposed.items())
            left_bonds[to_come] = triangle
    return result, left_bonds


# From the left, by singular value decompositions.


def schmidt_form(sites: Sequence[Site], least_value: float = _LEAST_SCHMIDT_VALUE) -> list[Site]:
    """Return any matrix product of doubles normalised and in Schmidt form, as `compressed` does."""
    return compressed(right_orthonormal(sites, np.linalg.qr), least_value)


def compressed(sites: Sequence[Site], least_value: float = _LEAST_SCHMIDT_VALUE) -> list[Site]:
    """Return a right-orthonormal state in Schmidt form, without the Schmidt values up to `least_value`.

    By default those are rounding error. If they are more, the bonds are only near to their Schmidt bases.
    """
    result = []
    # The tails are the factors S V that each decomposition passes on to the next site. The last is a single number.
    tails: ByMagnons = {r: np.ones((1, 1)) for r, _ in sites[0]}
    with task("sites", len(sites)) as advance:
        for site in sites:
            weighted = {(r, m): tails[r] @ matrix for (r, m), matrix in site.items() if r in tails}
            orthonormal, tails = schmidt_site(weighted, least_value)
            result.append(orthonormal)
            advance()
    return with_factor(result, tails[0] / abs(tails[0]))


def schmidt_blocks(sector: Sector, amplitudes: np.ndarray) -> list[Site]:
    """Return the Schmidt form of a normalised vector over all ditstrings of one digit sum."""
    sites = []
    tails: ByMagnons = {sector.magnons: amplitudes[None, :]}
    for sites_after in reversed(range(sector.sites)):
        site, tails = first_site(tails, sites_after, 0, sector.levels)
        sites.append(site)
    return with_factor(sites, tails[0])


def first_site(tails: ByMagnons, sites_after: int, magnons_beyond: int, dimension: int) -> tuple[Site, ByMagnons]:
    """Split the first site off some amplitudes, and return it with the amplitudes that remain.

    Args:
        tails: The amplitudes, as [state of the left bond, ditstring].
        sites_after: The length of those ditstrings, minus 1.
        magnons_beyond: The magnons that lie right of the ditstrings' last site. It is 0 if they reach the chain's end.
        dimension: The number of states of one site.
    """
    site: Site = {}
    for r, tail in tails.items():
        # The ditstrings are sorted by their first digit m, so each m has one run of columns.
        start = 0
        for m in range(dimension):
            width = count(sites_after, r - magnons_beyond - m, dimension)
            if width:
                site[r, m] = tail[:, start : start + width]
            start += width
    return schmidt_site(site)


def schmidt_site(site: Site, least_value: float = _LEAST_SCHMIDT_VALUE) -> tuple[Site, ByMagnons]:
    """Decompose a site as A = U S V, and return the left-orthonormal site U and the tails S V. `site` is overwritten.

    The columns of A must stand for orthonormal states, so that S holds the Schmidt values. Those up to `least_value`
    are dropped.
    """
    keys_by_next: dict[int, list[tuple[int, int]]] = {to_come: [] for to_come in {r - m for r, m in site}}
    for r, m in site:
        keys_by_next[r - m].append((r, m))
    tails = {}
    for to_come, keys in keys_by_next.items():
        left, values, right = svd(np.vstack([site[key] for key in keys]))
        kept = values > least_value
        left = np.where(np.abs(left) > NEGLIGIBLE, left, 0)  # an exact zero saves a gate of the sequential circuit
        distribute(left[:, kept], site, keys)
        if kept.any():
            tails[to_come] = values[kept, None] * right[kept]
    return {key: matrix for key, matrix in site.items() if matrix.size}, tails


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return U, S and V. NumPy's driver is the quicker one, but does not always converge."""
    with may_fail("the singular values by divide and conquer", np.linalg.LinAlgError):
        return np.linalg.svd(matrix, full_matrices=False)
    import scipy.linalg

    return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
