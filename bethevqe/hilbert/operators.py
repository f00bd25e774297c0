"""H, S^+ and S^- on a sector's vectors.

An `Operator` is called with a vector. On a `Sector` it needs no matrix of the sector's size (split.py). On a
`ContentSector` it is a sparse matrix.
"""

import functools
from collections.abc import Iterator

import numpy as np

from bethevqe.hilbert.bonds import Bonds, with_sites_swapped
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.exact import sparse_sum
from bethevqe.hilbert.halves import Half, Halves
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sparse import SparseOperator, raising
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.hilbert.split import Entries, Product, SplitOperator, halves_between, sum_of

Operator = SplitOperator | SparseOperator

_BONDS_PER_SUM = 16  # after which the entries are added up, or the diagonals of a long half would pile up in memory


@functools.lru_cache(maxsize=4)
def bond_operator(sector: Sector, bonds: Bonds) -> Operator:
    """Return the sum of some Hermitian bonds."""
    if isinstance(sector, ContentSector):
        return SparseOperator(sparse_sum(sector, bonds))
    left, right = halves = halves_between(sector, sector)
    most_hopping = min(sector.levels - 1, sector.magnons)
    hops = range(-most_hopping, most_hopping + 1)  # the magnons that a bond can move from one of its sites to the other

    products = [
        Product(_bonds_within(left, bonds, first_bond=0, hops=hops), None),
        Product(None, _bonds_within(right, bonds, first_bond=left.sites, hops=hops)),
    ]
    middle = left.sites - 1
    products += _bond_across(halves, bonds[middle], left_site=middle, right_site=0, hops=hops)
    if bonds.periodic:
        closing = with_sites_swapped(bonds[sector.sites - 1])
        products += _bond_across(halves, closing, left_site=0, right_site=right.sites - 1, hops=hops)
    return SplitOperator(sector, sector, products)


def _bonds_within(half: Half, bonds: Bonds, first_bond: int, hops: range) -> Entries:
    """Return the sum of the bonds that have both their sites in a half."""
    d = half.d
    every = np.arange(len(half))
    parts = [Entries(every[:0], every[:0], np.zeros(0, bonds.dtype))]
    for site in range(half.sites - 1):
        bond = bonds[first_bond + site].reshape(d, d, d, d)
        for hop in hops:
            rows, columns = half.moved({site: hop, site + 1: -hop}) if hop else (every, every)
            first = half.digits[rows, site]
            second = half.digits[rows, site + 1]
            parts.append(Entries(rows, columns, bond[first, second, first + hop, second - hop]))
        if (site + 1) % _BONDS_PER_SUM == 0:
            parts = [sum_of(parts)]
    return sum_of(parts)


def _bond_across(halves: Halves, bond: np.ndarray, left_site: int, right_site: int, hops: range) -> Iterator[Product]:
    """Yield a bond between the halves as sum_{a, hop} |a><a + hop| x <a|bond|a + hop>, with a on its left site."""
    left, right = halves
    elements = bond.reshape((left.d,) * 4)
    for hop in hops:
        left_rows, left_columns = left.moved({left_site: hop})
        right_rows, right_columns = right.moved({right_site: -hop})
        every_change = Entries(left_rows, left_columns, np.ones(len(left_rows)))
        left_digits = left.digits[left_rows, left_site]
        right_digits = right.digits[right_rows, right_site]
        for digit in np.unique(left_digits):
            values = elements[digit, right_digits, digit + hop, right_digits - hop]
            on_right = Entries(right_rows, right_columns, values).without_zeros()
            yield Product(every_change.only(left_digits == digit), on_right)


@functools.lru_cache(maxsize=4)
def spin_ladder(sector: Sector, step: int) -> SplitOperator:
    """Return the total S^- (step 1: one magnon more) or S^+ (step -1) on a sector."""
    target = Sector(sector.sites, sector.magnons + step, sector.spin)
    weights = ladder_weights(sector.spin)

    def ladder_within(half: Half) -> Entries:
        parts = []
        for site in range(half.sites):
            rows, columns = half.moved({site: -step})
            with_fewer_magnons = rows if step < 0 else columns
            parts.append(Entries(rows, columns, weights[half.digits[with_fewer_magnons, site]]))
        return sum_of(parts)

    left, right = halves_between(sector, target)
    products = [Product(ladder_within(left), None), Product(None, ladder_within(right))]
    return SplitOperator(sector, target, products, functools.partial(spin_ladder, target, -step))


@functools.lru_cache(maxsize=4)
def spin_raising(sector: Sector) -> Operator:
    """Return the total S^+, whose image is 0 for a state of highest weight."""
    if isinstance(sector, ContentSector):
        return raising(sector)
    return spin_ladder(sector, -1)


def diagonal_spin_squared(sector: Sector) -> float:
    """Return S^z (S^z + 1), which with S^- S^+ makes up S^2."""
    z = float(sector.spin * sector.sites - sector.magnons)
    return z * (z + 1)
