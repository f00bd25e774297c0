"""The blocks of a matrix product as plain arrays: one array for each site, or all amplitudes of the sector."""

from collections.abc import Sequence

import numpy as np

from bethevqe.errors import InputError
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.mps.blocks import ByMagnons, Site, bond_sizes

_UNREACHED = -1  # stands for the magnons to come of a bond state that no entry leads to


def bond_slices(sites: Sequence[Site]) -> list[dict[int, slice]]:
    """Return, for each of the n + 1 bonds, where its states with r magnons to come lie in a full array. r rises."""
    bonds = []
    for site in sites:
        slices = {}
        start = 0
        for r, size in sorted(bond_sizes(site).items()):
            slices[r] = slice(start, start + size)
            start += size
        bonds.append(slices)
    return [*bonds, {0: slice(0, 1)}]


def arrays_of(sector: Sector, sites: Sequence[Site]) -> list[np.ndarray]:
    """Return one array (left, digit, right) for each site, with zeros between its blocks."""
    bonds = bond_slices(sites)
    sizes = [max(place.stop for place in bond.values()) for bond in bonds]
    entries = sector.levels * int(np.dot(sizes[1:], sizes[:-1]))
    require_memory(np.dtype(complex).itemsize * entries, "the matrix product as full arrays")
    arrays = []
    for j, site in enumerate(sites):
        array = np.zeros((sizes[j], sector.levels, sizes[j + 1]), dtype=complex)
        for (r, m), matrix in site.items():
            if r - m in bonds[j + 1]:
                array[bonds[j][r], m, bonds[j + 1][r - m]] = matrix
        arrays.append(array)
    return arrays


def blocks_of(sector: Sector, arrays: Sequence[np.ndarray]) -> list[Site]:
    """Return the blocks of saved arrays, each of whose bond states must have one number of magnons to come."""
    dimension = sector.levels
    before = np.array([sector.magnons])  # the magnons to come in each state of the left bond
    sites = []
    for j, array in enumerate(arrays):
        if array.ndim != 3 or array.shape[:2] != (len(before), dimension) or not np.isfinite(array).all():
            raise InputError(f"A{j} must be finite and of the shape ({len(before)}, {dimension}, right)")
        left, digits, right = np.nonzero(array)
        after = np.full(array.shape[2], _UNREACHED)
        after[right] = before[left] - digits
        is_ambiguous = np.any(after[right] != before[left] - digits)
        has_magnons_left = j == len(arrays) - 1 and after.tolist() != [0]
        if is_ambiguous or has_magnons_left:
            raise InputError(f"A{j} does not keep to the digit sum {sector.magnons}")

        site = {}
        for r in set(before.tolist()):
            for m in range(min(r + 1, dimension)):
                if r - m in after:
                    site[r, m] = array[before == r, m][:, after == r - m]
        sites.append(site)
        before = after
    return sites


def amplitudes_of(sector: Sector, sites: Sequence[Site]) -> np.ndarray:
    """Multiply the blocks out from the right. In lexicographic order, a site's digits follow one another."""
    tails: ByMagnons = {0: np.ones((1, 1))}  # [bond state, ditstring of the sites so far]
    for sites_after, site in enumerate(reversed(sites)):
        longer = {}
        for r, size in bond_sizes(site).items():
            by_digit = []
            for m in range(sector.levels):
                if (r, m) in site and r - m in tails:
                    by_digit.append(site[r, m] @ tails[r - m])
                else:
                    by_digit.append(np.zeros((size, count(sites_after, r - m, sector.levels))))
            longer[r] = np.hstack(by_digit)
        tails = longer
    return tails[sector.magnons][0]
