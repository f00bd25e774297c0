"""How far a matrix product is from an eigenstate of the total spin S^2 = S^- S^+ + S^z (S^z + 1).

This is the sweep of mpo.py, with its channels and links, for a bond of hundreds of small blocks. A Dicke state has such
bonds. Its blocks are filled up with zeros to one size, so that NumPy treats all those of a site in one call.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, bond_sizes

# The channels of S^- S^+ = sum_ij S^-_i S^+_j: neither factor has acted yet, only S^- has, only S^+ has, or both have.
_BEFORE, _LOWERED, _RAISED, _DONE = range(4)
_ADDED_MAGNONS = (0, 1, -1, 0)  # left of the bond, by channel. The state has so many more to come than its image


def _links(sector: Sector, constant: float) -> dict[tuple[int, int], np.ndarray]:
    """Return a site's matrices of S^- S^+ - constant, by the channels left and right of it."""
    one = np.eye(sector.levels)
    lowering = np.diag(ladder_weights(sector.spin), -1)
    raising = lowering.T
    return {
        **{(channel, channel): one for channel in (_BEFORE, _LOWERED, _RAISED, _DONE)},
        (_BEFORE, _LOWERED): lowering,
        (_LOWERED, _DONE): raising,
        (_BEFORE, _RAISED): raising,
        (_RAISED, _DONE): lowering,
        (_BEFORE, _DONE): lowering @ raising - constant / sector.sites * one,
    }


def _stacked(site: Site, to_come: range, rows: int, columns: int, d: int) -> np.ndarray:
    """Return a site's blocks as one array [r, m, row, column], for a range of r."""
    array = np.zeros((len(to_come), d, rows, columns), dtype=complex)
    for (r, m), matrix in site.items():
        array[r - to_come.start, m, : matrix.shape[0], : matrix.shape[1]] = matrix
    return array


def spin_squared_residual(sector: Sector, sites: Sequence[Site], value: float) -> float:
    """Return |(S^2 - value) psi|."""
    d = sector.levels
    sz = float(sector.spin * sector.sites - sector.magnons)
    links = _links(sector, value - sz * (sz + 1))
    channels = len(_ADDED_MAGNONS)
    bonds = [*map(bond_sizes, sites), {0: 1}]

    # What the sweep carries is [the image's magnons to come, its bond state, channel, psi's bond state].
    image_range = range(sector.magnons, sector.magnons + 1)
    carried = np.zeros((1, 1, channels, 1), dtype=complex)
    carried[0, 0, _BEFORE] = 1

    with task("sites", len(sites)) as advance:
        for site, next_bond in zip(sites, bonds[1:], strict=True):
            count, height, _, rows = carried.shape
            columns = max(matrix.shape[1] for matrix in site.values())
            state_range = range(image_range.start - 1, image_range.stop + 1)
            matrices = _stacked(site, state_range, rows, columns, d)

            # The image's digit m lowers its magnons to come by m, so their range grows by 2s downwards.
            image = np.zeros((count + d - 1, d, height, channels, columns), dtype=complex)
            for (incoming, outgoing), link in links.items():
                first = 1 + _ADDED_MAGNONS[incoming]
                products = carried[:, None, :, incoming] @ matrices[first : first + count]
                for image_m, m in np.argwhere(link).tolist():
                    lowest = d - 1 - image_m
                    image[lowest : lowest + count, image_m, :, outgoing] += link[image_m, m] * products[:, m]

            # Only what differs from the state by one magnon at most can be non-zero.
            grown = range(image_range.start - (d - 1), image_range.stop)
            image_range = range(max(grown.start, min(next_bond) - 1), min(grown.stop, max(next_bond) + 2))
            image = image[image_range.start - grown.start : image_range.stop - grown.start]
            triangles = np.linalg.qr(image.reshape(len(image), d * height, channels * columns), mode="r")
            carried = np.reshape(triangles, (len(image), -1, channels, columns))
            advance()
    return float(np.linalg.norm(carried[image_range.index(0), :, _DONE]))
