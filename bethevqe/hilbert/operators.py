"""H, S^+ and S^- on a sector's vectors.

An `Operator` is called with a vector. On a `Sector` it needs no matrix of the sector's size (split.py). On a
`ContentSector` it is a sparse matrix.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.bonds import Bonds, LocalTerm
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.exact import require_sparse, sparse_sum
from bethevqe.hilbert.halves import Half, Halves, table_bytes
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sparse import SparseOperator, raising
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.hilbert.split import Entries, Product, SplitOperator, halves_between, sum_of
from bethevqe.runtime.memory import require_memory

Operator = SplitOperator | SparseOperator

_PARTS_PER_SUM = 48  # after which the entries are added up, or the diagonals of a long half would pile up in memory


class _Change(NamedTuple):
    """What one move of a term does to the strings of a half.

    Attributes:
        rows: The strings on which it is possible.
        columns: What it makes of each.
        row_digits: As [site, string], the rows' digits on those of the term's sites that lie in the half.
        column_digits: Those of the columns.
    """

    rows: np.ndarray
    columns: np.ndarray
    row_digits: np.ndarray
    column_digits: np.ndarray


@functools.lru_cache(maxsize=4)
def bond_operator(sector: Sector, bonds: Bonds) -> Operator:
    """Return the sum H of some Hermitian terms. If H leaves a content, `leaving_operator` has the part that does."""
    if bonds.further:  # the room for the bonds' tables was asked for with that for the vectors
        further_share = sum(len(term.moves(sector.levels)) for term in bonds.further) / (sector.sites * sector.levels)
        require_memory(round(table_bytes(sector, sector.magnons) * further_share), "the tables of the added terms")
    if isinstance(sector, ContentSector):
        if bonds.space_of(sector) == sector:
            return SparseOperator(sparse_sum(sector, bonds))
        return _split_by_content(sector, bonds).staying

    left, right = halves = halves_between(sector, sector)
    nothing = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bonds.dtype))
    within_left = [nothing]
    within_right = [nothing]
    across: list[Product] = []
    for term, moves in bonds.terms_with_moves():
        for move in moves:
            if sum(map(abs, move)) > 2 * sector.magnons:  # it moves more magnons than there are
                continue
            if max(term.sites) < left.sites:
                _add_to(within_left, _within(left, 0, term, move))
            elif min(term.sites) >= left.sites:
                _add_to(within_right, _within(right, left.sites, term, move))
            else:
                across += _across(halves, term, move)
    products = [Product(sum_of(within_left), None), Product(None, sum_of(within_right)), *across]
    return SplitOperator(sector, sector, products)


class _ByContent(NamedTuple):
    staying: SparseOperator
    leaving: SparseOperator


@functools.lru_cache(maxsize=1)
def _split_by_content(sector: Sector, bonds: Bonds) -> _ByContent:
    """Return the parts of H psi within a content and outside it, for the psi of that content."""
    space = sector.enclosing
    require_sparse(space, bonds)
    inside = space.ranks(sector.digits())
    outside = np.setdiff1d(np.arange(space.dimension), inside)
    from_inside = sparse_sum(space, bonds)[:, inside]
    return _ByContent(SparseOperator(from_inside[inside]), SparseOperator(from_inside[outside]))


def leaving_operator(sector: Sector, bonds: Bonds) -> SparseOperator | None:
    """Return the part L of H that leads out of a content, or None. It adds L^† L to H^2, and nothing to <H>."""
    if bonds.space_of(sector) == sector:
        return None
    return _split_by_content(sector, bonds).leaving


def _add_to(parts: list[Entries], entries: Entries) -> None:
    parts.append(entries)
    if len(parts) > _PARTS_PER_SUM:
        parts[:] = [sum_of(parts)]


def _change(half: Half, first_site: int, term: LocalTerm, move: tuple[int, ...]) -> _Change:
    """Return what a move does in the half that begins at `first_site`."""
    amounts = {
        site - first_site: amount
        for site, amount in zip(term.sites, move, strict=True)
        if 0 <= site - first_site < half.sites
    }
    if any(amounts.values()):
        rows, columns = half.moved(amounts)
    else:
        rows = columns = np.arange(len(half))
    row_digits = np.array([half.digits[rows, place] for place in amounts], dtype=int)
    return _Change(rows, columns, row_digits, row_digits + np.array(list(amounts.values()))[:, None])


def _within(half: Half, first_site: int, term: LocalTerm, move: tuple[int, ...]) -> Entries:
    """Return one move of a term that has all its sites in a half."""
    change = _change(half, first_site, term, move)
    return Entries(change.rows, change.columns, term.tensor(half.d)[(*change.row_digits, *change.column_digits)])


def _across(halves: Halves, term: LocalTerm, move: tuple[int, ...]) -> Iterator[Product]:
    """Yield one move of a term h across the cut, as sum_a |a><a'| x <a|h|a'>. It turns the left digits a into a'."""
    left, right = halves
    on_left = _change(left, 0, term, move)
    on_right = _change(right, left.sites, term, move)
    left_sites_first = np.argsort([site >= left.sites for site in term.sites], kind="stable")
    tensor = term.tensor(left.d).transpose(*left_sites_first, *(left_sites_first + len(term.sites)))

    every_change = Entries(on_left.rows, on_left.columns, np.ones(len(on_left.rows)))
    codes = np.ravel_multi_index(tuple(on_left.row_digits), (left.d,) * len(on_left.row_digits))
    for code, example in zip(*np.unique(codes, return_index=True), strict=True):
        row = (*on_left.row_digits[:, example], *on_right.row_digits)
        column = (*on_left.column_digits[:, example], *on_right.column_digits)
        entries = Entries(on_right.rows, on_right.columns, tensor[(*row, *column)]).without_zeros()
        if len(entries.values):
            yield Product(every_change.only(codes == code), entries)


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
