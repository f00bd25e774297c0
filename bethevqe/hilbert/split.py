"""An operator between two sectors as a sum of products A x B, with A on the left half and B on the right.

A vector consists of one run for each string of the left half (halves.py). So each entry of A adds one run of the
source to one run of the target, through B. We call that a *transfer*. The tables hold the transfers and the entries of
the B's, which are both about sqrt(D) times the number of sites.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.halves import Half, Halves, halves
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.jit import shared_kernel
from bethevqe.runtime.lanes import add_product
from bethevqe.runtime.threads import threads_for, together

_START, _FIRST_TRANSFER = range(2)  # the columns of `runs`
_SOURCE, _FIRST_ENTRY, _END_OF_ENTRIES = range(3)  # the columns of `transfers`
_ROW, _COLUMN = range(2)  # the columns of `places`
_IDENTITY = -1  # in place of a transfer's first entry


class Entries(NamedTuple):
    """A sparse operator on one half. Its rows and columns are numbers of that half's strings."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def only(self, chosen: np.ndarray) -> "Entries":
        """Return the entries that a mask or an array of indices picks."""
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def without_zeros(self) -> "Entries":
        """Return the entries whose value is not 0."""
        return self.only(self.values != 0)


class Product(NamedTuple):
    """(An operator on the left half) x (an operator on the right half). None is the identity."""

    left: Entries | None
    right: Entries | None


def _joined(parts: Sequence[Entries]) -> Entries:
    return Entries(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def sum_of(parts: Sequence[Entries]) -> Entries:
    """Add operators up. Their diagonals are summed and come first, and the other entries keep their order."""
    entries = _joined(parts)
    on_diagonal = entries.rows == entries.columns
    diagonal = np.zeros(entries.rows.max(initial=-1) + 1, dtype=entries.values.dtype)
    np.add.at(diagonal, entries.rows[on_diagonal], entries.values[on_diagonal])
    every = np.arange(len(diagonal))
    return _joined([Entries(every, every, diagonal), entries.only(~on_diagonal)]).without_zeros()


def halves_between(source: Sector, target: Sector) -> Halves:
    """Return the halves whose strings the `Entries` of an operator between two sectors refer to."""
    if source.magnons > target.magnons:
        return halves(source, target.magnons)
    return halves(target, source.magnons)


class _Tables(NamedTuple):
    """The arguments of `_apply`."""

    runs: np.ndarray  # for each run of the target, and for its end: the _START, and the _FIRST_TRANSFER into it
    transfers: np.ndarray  # the start of the _SOURCE run, and the range of B's entries for that run's digit sum
    weights: np.ndarray  # each transfer's entry of A
    places: np.ndarray  # for each entry of a B: its _ROW and _COLUMN, counted within their runs
    values: np.ndarray  # and its value


@shared_kernel
def _apply(
    vector: np.ndarray,
    out: np.ndarray,
    runs: np.ndarray,
    transfers: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
) -> None:
    """Set some consecutive runs of `out`. Indices are unsigned, which spares the test for negative ones."""
    for run in range(len(runs) - 1):
        target = out[runs[run, _START] : runs[run + 1, _START]]
        for i in range(np.uint64(len(target))):
            target[i] = 0
        for transfer in range(runs[run, _FIRST_TRANSFER], runs[run + 1, _FIRST_TRANSFER]):
            source = vector[transfers[transfer, _SOURCE] :]
            weight = weights[transfer]
            first = transfers[transfer, _FIRST_ENTRY]
            if first == _IDENTITY:
                for i in range(np.uint64(len(target))):
                    add_product(target, i, weight, source, i)
            else:
                for entry in range(np.uint64(first), np.uint64(transfers[transfer, _END_OF_ENTRIES])):
                    add_product(target, places[entry, _ROW], weight * values[entry], source, places[entry, _COLUMN])


def _identity(half: Half) -> Entries:
    every = np.arange(len(half))
    return Entries(every, every, np.ones(len(half)))


def _tables_of(source: Sector, target: Sector, products: Sequence[Product]) -> _Tables:
    left, right = halves_between(source, target)
    source_runs = left.run_starts(right, source.magnons)
    target_runs = left.run_starts(right, target.magnons)
    transfers = []
    weights = []
    destinations = []  # the start of each transfer's run in the target
    places = [np.empty((0, 2), dtype=int)]
    values = [np.empty(0)]
    stored_entries = 0
    for on_left, on_right in products:
        if on_left is None:
            on_left = _identity(left)
        has_target_run = right.size(target.magnons - left.sums[on_left.rows]) > 0
        has_source_run = right.size(source.magnons - left.sums[on_left.columns]) > 0
        on_left = on_left.only(has_target_run & has_source_run)

        if on_right is None:
            first = end = np.full(len(on_left.rows), _IDENTITY)
        else:
            # Sorted by the digit sum of their rows, the entries that one transfer needs are consecutive.
            on_right = on_right.only(np.argsort(right.sums[on_right.rows], kind="stable"))
            row_sums = right.sums[on_right.rows]
            wanted_sums = target.magnons - left.sums[on_left.rows]
            first = stored_entries + np.searchsorted(row_sums, wanted_sums)
            end = stored_entries + np.searchsorted(row_sums, wanted_sums + 1)
            places.append(np.stack([right.ranks[on_right.rows], right.ranks[on_right.columns]], axis=1))
            values.append(on_right.values)
            stored_entries += len(on_right.values)
        transfers.append(np.stack([source_runs[on_left.columns], first, end], axis=1))
        weights.append(on_left.values)
        destinations.append(target_runs[on_left.rows])

    all_destinations = np.concatenate(destinations)
    by_destination = np.argsort(all_destinations, kind="stable")
    run_starts = np.unique(np.append(target_runs, target.dimension))
    first_transfers = np.searchsorted(all_destinations[by_destination], run_starts)
    return _Tables(
        runs=np.stack([run_starts, first_transfers], axis=1),
        transfers=np.concatenate(transfers)[by_destination],
        weights=np.concatenate(weights)[by_destination],
        places=np.concatenate(places).astype(np.uint32),
        values=np.concatenate(values),
    )


class SplitOperator:
    """A sum of `products`, from the sector `source` to `target`.

    `make_adjoint` returns its adjoint, when that is first needed. Without it, the operator is its own adjoint.
    """

    def __init__(
        self,
        source: Sector,
        target: Sector,
        products: Sequence[Product],
        make_adjoint: "Callable[[], SplitOperator] | None" = None,
    ) -> None:
        self.source = source
        self.target = target
        self._tables = _tables_of(source, target, products)
        self._make_adjoint = make_adjoint

    def __call__(self, vector: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if vector.shape != (self.source.dimension,):
            raise ValueError(f"a vector of {self.source} has {self.source.dimension} entries, not {vector.shape}")
        vector = np.ascontiguousarray(vector, dtype=complex)
        if out is None:
            out = np.empty(self.target.dimension, dtype=complex)
        runs, *other_tables = self._tables
        threads = threads_for(len(out))
        if threads == 1:
            _apply(vector, out, runs, *other_tables)
            return out

        # Each thread takes whole runs, with about the same number of amplitudes.
        cuts = np.searchsorted(runs[:, _START], np.arange(threads + 1) * len(out) // threads)

        def work(thread: int) -> None:
            _apply(vector, out, runs[cuts[thread] : cuts[thread + 1] + 1], *other_tables)

        together(work, threads)
        return out

    def adjoint(self, vector: np.ndarray) -> np.ndarray:
        """Apply the adjoint."""
        if self._make_adjoint is None:
            return self(vector)
        return self._make_adjoint()(vector)
