"""H, S^+ and S^- on a sector's vectors, without a matrix of the sector's size."""

import functools
from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.exact import sparse_sum
from bethevqe.hilbert.halves import Half, halves
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sparse import SparseOperator, raising
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import add_product
from bethevqe.runtime.threads import threads_for, together

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and values of an operator on one half


@shared_kernel
def _apply(
    vector: np.ndarray,
    out: np.ndarray,
    runs: np.ndarray,
    links: np.ndarray,
    link_values: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
) -> None:
    """Each link adds one run of `vector` to one of `out`, as it is or through a list of entries."""
    for run in range(len(runs) - 1):
        target = out[runs[run, 0] : runs[run + 1, 0]]
        for i in range(np.uint64(len(target))):
            target[i] = 0
        for link in range(runs[run, 1], runs[run + 1, 1]):
            source, factor = vector[links[link, 0] :], link_values[link]
            if links[link, 1] < 0:
                for i in range(np.uint64(len(target))):
                    add_product(target, i, factor, source, i)
            else:
                for entry in range(np.uint64(links[link, 1]), np.uint64(links[link, 2])):
                    add_product(target, places[entry, 0], factor * values[entry], source, places[entry, 1])


def _merged(parts: Sequence[Entries]) -> Entries:
    """Add operators up. Diagonals are summed, and the other entries keep their order."""
    rows, columns, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    on = rows == columns
    diagonal = np.zeros(rows.max(initial=-1) + 1, dtype=values.dtype)
    np.add.at(diagonal, rows[on], values[on])
    every = np.arange(len(diagonal))
    rows, columns, values = (
        np.concatenate([a, b[~on]]) for a, b in ((every, rows), (every, columns), (diagonal, values))
    )
    return rows[values != 0], columns[values != 0], values[values != 0]


class SplitOperator:
    """A sum of products (operator on the left half) x (operator on the right half); None is the identity."""

    def __init__(self, source: Sector, target: Sector, terms: Sequence[tuple[Entries | None, Entries | None]]) -> None:
        self.source, self.target = source, target
        left, right = _halves_of(source, target)
        source_runs, target_runs = (left.run_starts(right, sector.magnons) for sector in (source, target))
        every = np.arange(len(left.sums))
        links, link_values, link_rows = [], [], []
        places, values, stored = [np.empty((0, 2), dtype=int)], [np.empty(0)], 0
        for on_left, on_right in terms:
            rows, columns, factors = on_left or (every, every, np.ones(len(every)))
            rest = target.magnons - left.sums[rows]
            used = (right.size(rest) > 0) & (right.size(source.magnons - left.sums[columns]) > 0)
            rows, columns, factors, rest = rows[used], columns[used], factors[used], rest[used]
            first = last = np.full(len(rows), -1)
            if on_right is not None:
                order = np.argsort(right.sums[on_right[0]], kind="stable")
                first, last = (stored + np.searchsorted(right.sums[on_right[0][order]], rest + end) for end in (0, 1))
                places.append(np.stack([right.ranks[index[order]] for index in on_right[:2]], axis=1))
                values.append(on_right[2][order])
                stored += len(order)
            links.append(np.stack([source_runs[columns], first, last], axis=1))
            link_values.append(factors)
            link_rows.append(target_runs[rows])
        starts = np.concatenate(link_rows)
        order = np.argsort(starts, kind="stable")
        edges = np.unique(np.append(target_runs, target.dimension))
        self._tables = (
            np.stack([edges, np.searchsorted(starts[order], edges)], axis=1),
            np.concatenate(links)[order],
            np.concatenate(link_values)[order],
            np.concatenate(places).astype(np.uint32),
            np.concatenate(values),
        )

    def __call__(self, vector: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if vector.shape != (self.source.dimension,):
            raise ValueError(f"a vector of {self.source} has {self.source.dimension} entries, not {vector.shape}")
        out = np.empty(self.target.dimension, dtype=complex) if out is None else out
        vector, (runs, *tables), shares = (
            np.ascontiguousarray(vector, dtype=complex),
            self._tables,
            threads_for(len(out)),
        )
        if shares == 1:
            _apply(vector, out, runs, *tables)
        else:
            cuts = np.searchsorted(runs[:, 0], np.arange(shares + 1) * len(out) // shares)
            together(lambda share: _apply(vector, out, runs[cuts[share] : cuts[share + 1] + 1], *tables), shares)
        return out

    def adjoint(self, vector: np.ndarray) -> np.ndarray:
        """Apply the adjoint of a `spin_ladder`."""
        return spin_ladder(self.target, self.source.magnons - self.target.magnons)(vector)


Operator = SplitOperator | SparseOperator


def _halves_of(source: Sector, target: Sector) -> tuple[Half, Half]:
    low, high = sorted((source, target), key=lambda sector: sector.magnons)
    return halves(high, low.magnons)


@functools.lru_cache(maxsize=4)
def bond_operator(sector: Sector, bonds: Bonds) -> Operator:
    """Return the sum of the bonds."""
    if isinstance(sector, ContentSector):
        return SparseOperator(sparse_sum(sector, bonds))
    d, dtype, (left, right) = sector.levels, bonds.dtype, _halves_of(sector, sector)
    moves = range(-min(d - 1, sector.magnons), min(d - 1, sector.magnons) + 1)

    def inner(half: Half, first: int) -> Entries:
        parts = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0, dtype))]
        for i in range(half.sites - 1):
            bond = bonds[first + i].reshape(d, d, d, d)
            for move in moves:
                rows, columns = half.moved({i: move, i + 1: -move}) if move else (np.arange(len(half.sums)),) * 2
                a, b = half.digits[rows, i], half.digits[rows, i + 1]
                parts.append((rows, columns, bond[a, b, a + move, b - move]))
            if i % 16 == 15:  # or the diagonals of a long half would pile up
                parts = [_merged(parts)]
        return _merged(parts)

    terms: list[tuple[Entries | None, Entries | None]] = [(inner(left, 0), None), (None, inner(right, left.sites))]
    # A bond that crosses the cut gives one product for each left digit and each change of it.
    crossing = [(left.sites - 1, 0, bonds[left.sites - 1].reshape(d, d, d, d))]
    if bonds.periodic:
        crossing.append((0, right.sites - 1, bonds[sector.sites - 1].reshape(d, d, d, d).transpose(1, 0, 3, 2)))
    for i, j, matrix in crossing:
        for move in moves:
            (rows, columns), (right_rows, right_columns) = left.moved({i: move}), right.moved({j: -move})
            b = right.digits[right_rows, j]
            for a in np.unique(left.digits[rows, i]):
                chosen, values = left.digits[rows, i] == a, matrix[a, b, a + move, b - move]
                on_right = (right_rows[values != 0], right_columns[values != 0], values[values != 0])
                terms.append(((rows[chosen], columns[chosen], np.ones(chosen.sum())), on_right))
    return SplitOperator(sector, sector, terms)


@functools.lru_cache(maxsize=4)
def spin_ladder(sector: Sector, step: int) -> SplitOperator:
    """Return the total S^- (step 1: one magnon more) or S^+ (step -1) on a sector."""
    target = Sector(sector.sites, sector.magnons + step, sector.spin)
    weights = ladder_weights(sector.spin)

    def summed(half: Half) -> Entries:
        parts = []
        for i in range(half.sites):
            rows, columns = half.moved({i: -step})
            parts.append((rows, columns, weights[half.digits[rows if step < 0 else columns, i]]))
        return _merged(parts)

    left, right = _halves_of(sector, target)
    return SplitOperator(sector, target, [(summed(left), None), (None, summed(right))])


@functools.lru_cache(maxsize=4)
def spin_raising(sector: Sector) -> Operator:
    """Return the total S^+, whose image is 0 for a state of highest weight."""
    return raising(sector) if isinstance(sector, ContentSector) else spin_ladder(sector, -1)


def diagonal_spin_squared(sector: Sector) -> float:
    """Return S^z (S^z + 1), which with S^- S^+ makes up S^2."""
    z = float(sector.spin * sector.sites - sector.magnons)
    return z * (z + 1)
