"""Apply any small gate that conserves the digit sum to a sector's vector."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.errors import LeavesSector, NotSupported
from bethevqe.hilbert.ranking import rank_table
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import digit_sums
from bethevqe.runtime.jit import kernel

_MOST_ROWS = 4096  # of a gate's matrix. Cirq gives it dense, which takes 270 MB at this size
_ROUNDING = 1e-13  # an entry between two digit sums that is below this counts as zero


class _SparseGate(NamedTuple):
    """A gate's non-zero entries, row by row. Rows and columns are the ditstrings of the gate's own wires.

    Attributes:
        edges: Row r has the entries from edges[r] up to edges[r + 1].
        column_digits: For each entry, its column as one digit for each wire.
        values: The entries.
        is_diagonal: For each row, whether its only entry lies on the diagonal.
    """

    edges: np.ndarray
    column_digits: np.ndarray
    values: np.ndarray
    is_diagonal: np.ndarray


@functools.lru_cache(maxsize=2)
def basis(sector: Sector) -> np.ndarray:
    """Return the sector's ditstrings as rows. They are kept for the next gate or measurement."""
    return sector.digits()


@kernel
def _apply_sparse(
    vector: np.ndarray, digits: np.ndarray, table: np.ndarray, sites: np.ndarray, gate: _SparseGate
) -> np.ndarray:
    """Return result[x] = sum_y <x|U|y> vector[y], where y equals the ditstring x outside the gate's `sites`.

    The rank of a ditstring is the sum over its sites of table[site, digit sum from that site on, digit]. So the rank
    of y differs from that of x only in the terms of the sites that the gate spans.
    """
    edges, column_digits, values, is_diagonal = gate
    magnons = table.shape[1] - 1
    dimension = table.shape[2]
    first = sites.min()
    end = sites.max() + 1
    result = np.empty_like(vector)
    y = np.empty(digits.shape[1], dtype=np.int8)

    for rank in range(len(vector)):
        row = 0
        for site in sites:
            row = row * dimension + digits[rank, site]
        if is_diagonal[row]:  # as nearly every row is, with few magnons
            result[rank] = values[edges[row]] * vector[rank]
            continue

        sum_from_first = magnons
        for site in range(first):
            sum_from_first -= digits[rank, site]
        for site in range(first, end):
            y[site] = digits[rank, site]

        amplitude = 0j
        for entry in range(edges[row], edges[row + 1]):
            for wire in range(len(sites)):
                y[sites[wire]] = column_digits[entry, wire]
            y_rank = rank
            x_sum = sum_from_first
            y_sum = sum_from_first
            for site in range(first, end):
                y_rank += table[site, y_sum, y[site]] - table[site, x_sum, digits[rank, site]]
                x_sum -= digits[rank, site]
                y_sum -= y[site]
            amplitude += values[entry] * vector[y_rank]
        result[rank] = amplitude
    return result


def _sparse_gate(operation: cirq.Operation) -> _SparseGate:
    shape = cirq.qid_shape(operation)
    if math.prod(shape) > _MOST_ROWS or not cirq.has_unitary(operation):
        raise NotSupported(f"the sector simulator runs Gray gates and small unitaries, not {operation}")
    unitary = cirq.unitary(operation).astype(complex)
    sums = digit_sums(shape)
    same_sum = sums[:, None] == sums
    if np.abs(unitary[~same_sum]).max() > _ROUNDING:
        raise LeavesSector(f"{operation} leaves the sector: it changes the digit sum. Use cirq.Simulator")

    rows, columns = np.nonzero(same_sum & (unitary != 0))
    edges = np.searchsorted(rows, np.arange(len(unitary) + 1))
    has_one_entry = np.diff(edges) == 1
    begins_on_diagonal = columns[edges[:-1]] == np.arange(len(unitary))
    return _SparseGate(
        edges=edges,
        column_digits=np.stack(np.unravel_index(columns, shape), axis=1),
        values=unitary[rows, columns],
        is_diagonal=has_one_entry & begins_on_diagonal,
    )


class ConservingGate:
    """A gate that conserves the digit sum, ready to act on some sites of a sector's vectors.

    Raises:
        NotSupported: If the operation has no unitary, or a large one.
        LeavesSector: If it changes the digit sum.
    """

    def __init__(self, operation: cirq.Operation, sites: Sequence[int]) -> None:
        self._gate = _sparse_gate(operation)
        self._sites = np.array(sites)

    def apply(self, vector: np.ndarray, sector: Sector) -> np.ndarray:
        """Return the gate times a vector, as a new vector."""
        table = rank_table(sector.sites, sector.magnons, sector.levels)
        # numba would compile the kernel again for a read-only or a strided array.
        plain_vector = np.require(vector, complex, ["C_CONTIGUOUS", "WRITEABLE"])
        return _apply_sparse(plain_vector, basis(sector), table, self._sites, self._gate)
