"""H and the total spin as matrix product operators, applied to a matrix product.

links.py says what an operator's links and channels are. `_Bond` is a bond of the matrix product O psi, which is called
the image.

A norm |O psi| comes from the amplitudes of O psi, and not from <O^† O>, so a tiny residual is not lost in rounding.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, distribute
from bethevqe.states.mps.links import BEFORE, DONE, Channel, Link, hamiltonian_links
from bethevqe.states.mps.transfer import Environment, add_to, advanced, identity

# What a sweep from the left carries across a bond: a matrix for each number of the image's magnons to come. Its rows
# are the image's bond states. Its columns are psi's, in blocks keyed by (channel, psi's magnons to come).
_Columns = dict[tuple[Channel, int], np.ndarray]
_Bond = dict[int, _Columns]
# Takes a matrix M to (Q, R), where R has fewer rows and R^† R = M^† M. Q, with M = Q R, is None if it is not needed.
_Shorten = Callable[[np.ndarray], tuple[np.ndarray | None, np.ndarray]]

# The cost of a QR decomposition grows as the square of the columns. So `residual` multiplies a wide matrix by a random
# Gaussian one instead, which keeps norms up to a relative error of about 1 / sqrt(_PROJECTED) each time.
_WIDEST_EXACT = 400  # the most columns for which QR is always used
_PROJECTED = 200  # the rows of the random matrix
_MOST_ESTIMATED_RESIDUAL = 1e-6  # a larger residual is computed again, without projections


class _Image(NamedTuple):
    """An operator applied to a state."""

    sites: list[Site]  # left-orthonormal. They are empty unless Q was kept
    end: np.ndarray  # the column that follows the last site, and has the image's norm


def residual(sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float, *, roughly: bool = False) -> float:
    """Return |(H - energy) psi|.

    For wide bonds a small one is estimated, by random projections that keep norms. With `roughly`, any one is.
    """
    random = np.random.default_rng(0)
    was_projected = False

    def projected_if_wide(matrix: np.ndarray) -> tuple[None, np.ndarray]:
        nonlocal was_projected
        if matrix.shape[1] <= _WIDEST_EXACT or len(matrix) <= _PROJECTED:
            return _r_factor(matrix)
        was_projected = True
        projection = random.normal(scale=_PROJECTED**-0.5, size=(_PROJECTED, len(matrix)))
        real_parts = np.ascontiguousarray(matrix, dtype=complex).view(float)  # a real product is half the work
        return None, (projection @ real_parts).view(complex)

    def norm(shorten: _Shorten) -> float:
        image = _applied(sites, hamiltonian_links(bonds, energy), sector.magnons, 0, shorten)
        return float(np.linalg.norm(image.end))

    estimate = norm(projected_if_wide)
    if was_projected and not roughly and estimate > _MOST_ESTIMATED_RESIDUAL:
        return norm(_r_factor)
    return estimate


def energy_matrix(
    sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float = 0.0, *, orthonormal: bool = True
) -> np.ndarray:
    """Return the matrix <a|H - energy|b> between states that share their sites, as those of `side_by_side` do.

    The columns of the last site number the states; one state gives a 1 x 1 matrix. If `orthonormal` is true, the sites
    must be left-orthonormal. The environment of the channel "before" is then the identity, and is not computed.
    """
    # Write H = K + K^†, where K has each term's lower triangle and half its diagonal. K needs fewer channels than H.
    half_bonds = bonds.mapped(lambda bond: np.tril(bond) - np.diag(bond.diagonal()) / 2)
    environments: dict[Channel, Environment] = {BEFORE: identity(sites[0])}
    for site, links in zip(sites, hamiltonian_links(half_bonds, energy / 2), strict=True):
        if orthonormal:
            environments[BEFORE] = identity(site)
        following: dict[Channel, Environment] = defaultdict(dict)
        for link in links:
            is_known = orthonormal and link.outgoing == BEFORE
            if link.incoming in environments and not is_known:
                add_to(following[link.outgoing], advanced(environments[link.incoming], site, site, link.matrix))
        environments = following
    states = next(iter(sites[-1].values())).shape[1]
    half = environments[DONE].get((0, 0), np.zeros((states, states)))
    return half + half.conj().T


def square_matrix(sector: Sector, sites: Sequence[Site], bonds: Bonds, energy: float) -> np.ndarray:
    """Return <a|(H - energy)^2|b> for states as in `energy_matrix`. The sites need not be orthonormal."""
    images = _applied(sites, hamiltonian_links(bonds, energy), sector.magnons, 0, _r_factor).end
    return images.conj().T @ images


def raised_weight(sector: Sector, sites: Sequence[Site]) -> float:
    """Return |S^+ psi|^2 for the total spin."""
    image = _applied(sites, _spin_ladder(sector, -1), sector.magnons, -1, _r_factor)
    return float(np.linalg.norm(image.end) ** 2)


def lowered(sector: Sector, sites: Sequence[Site]) -> list[Site]:
    """Return the total S^- on a state, neither normalised nor compressed."""
    image = _applied(sites, _spin_ladder(sector, 1), sector.magnons, 1, np.linalg.qr)
    # No magnon lies right of the last site, so only its blocks with r = m count.
    last = {(r, m): matrix @ image.end for (r, m), matrix in image.sites[-1].items() if r == m}
    return [*image.sites[:-1], last]


# The operators.


def _spin_ladder(sector: Sector, step: int) -> list[list[Link]]:
    """Return the links of the total S^- if `step` is 1, and of S^+ if it is -1."""
    one = np.eye(sector.levels)
    move = np.diag(ladder_weights(sector.spin), -step)
    return [[Link(BEFORE, BEFORE, one), Link(BEFORE, DONE, move), Link(DONE, DONE, one)]] * sector.sites


# Applying one, from the left.


def _applied(
    sites: Sequence[Site], operator: Iterable[list[Link]], magnons: int, step: int, shorten: _Shorten
) -> _Image:
    """Apply an operator that adds `step` magnons to a state with `magnons`. `shorten` keeps the image's bonds small."""
    bond: _Bond = {magnons + step: {(BEFORE, magnons): np.ones((1, 1))}}
    image_sites = []
    with task("sites", len(sites)) as advance:
        for site, links in zip(sites, operator, strict=True):
            image_site, bond = _shortened(_through_site(bond, site, links), shorten)
            image_sites.append(image_site)
            advance()
    end = bond.get(0, {}).get((DONE, 0), np.zeros((1, 1)))
    return _Image(image_sites, end)


def _through_site(bond: _Bond, site: Site, links: list[Link]) -> dict[int, dict[tuple[int, int], _Columns]]:
    """Contract a bond with a site and its links. Return the image's blocks (r, m), grouped by their r - m."""
    dimension = len(links[0].matrix)
    entries = defaultdict(list)  # by the channel and the digit that come in
    for link in links:
        for image_m, m in np.argwhere(link.matrix).tolist():
            entries[link.incoming, m].append((link.outgoing, image_m, link.matrix[image_m, m]))

    blocks: dict[int, dict[tuple[int, int], _Columns]] = defaultdict(lambda: defaultdict(dict))
    for image_r, columns in bond.items():
        for (channel, r), left in columns.items():
            for m in range(dimension):
                if (r, m) not in site:
                    continue
                product = left @ site[r, m]
                for outgoing, image_m, value in entries[channel, m]:
                    if image_m <= image_r:
                        block = blocks[image_r - image_m][image_r, image_m]
                        block[outgoing, r - m] = block.get((outgoing, r - m), 0) + value * product
    return blocks


def _shortened(blocks: dict[int, dict[tuple[int, int], _Columns]], shorten: _Shorten) -> tuple[Site, _Bond]:
    """Factorise the blocks from `_through_site` into the image's left-orthonormal site and its next bond."""
    site: Site = {}
    bond: _Bond = {}
    for to_come, rows in blocks.items():
        widths = {column: part.shape[1] for row in rows.values() for column, part in row.items()}
        heights = {key: len(next(iter(row.values()))) for key, row in rows.items()}
        full_rows = [
            np.hstack([row.get(column, np.zeros((heights[key], width))) for column, width in widths.items()])
            for key, row in rows.items()
        ]
        isometry, short = shorten(np.vstack(full_rows))
        edges = np.cumsum(list(widths.values()))[:-1]
        bond[to_come] = dict(zip(widths, np.split(short, edges, axis=1), strict=True))
        if isometry is not None:
            # `distribute` reads the height of each block from the site, so store the old blocks first.
            site.update(zip(rows, full_rows, strict=True))
            distribute(isometry, site, list(rows))
    return site, bond


def _r_factor(matrix: np.ndarray) -> tuple[None, np.ndarray]:
    """Return the R of a QR decomposition alone, which is all that a norm needs."""
    return None, np.asarray(np.linalg.qr(matrix, mode="r"))
