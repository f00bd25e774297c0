"""Apply any small gate that conserves the digit sum to a sector's vector."""

import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from bethevqe.errors import LeavesSector, NotSupported
from bethevqe.hilbert.sector import Sector, rank_table
from bethevqe.hilbert.spin import digit_sums
from bethevqe.runtime.jit import kernel

_LARGEST_GATE = 4096  # rows of a gate's matrix


@functools.lru_cache(maxsize=2)
def basis(sector: Sector) -> np.ndarray:
    """Return the sector's digits, kept for the next gate or measurement."""
    return sector.digits()


@kernel
def _apply(vector: np.ndarray, digits: np.ndarray, table: np.ndarray, sites: np.ndarray, entries: tuple) -> np.ndarray:
    edges, sources, values, unmixed = entries
    first, last = sites.min(), sites.max() + 1
    out, other = np.empty_like(vector), np.empty(digits.shape[1], dtype=np.int8)
    for row in range(len(vector)):
        local, rest, total = 0, table.shape[1] - 1, 0j
        for site in sites:
            local = local * table.shape[2] + digits[row, site]
        if unmixed[local]:  # as nearly every row is, with few magnons
            out[row] = values[edges[local]] * vector[row]
            continue
        for site in range(first):
            rest -= digits[row, site]
        for site in range(first, last):
            other[site] = digits[row, site]
        for entry in range(edges[local], edges[local + 1]):
            for wire in range(len(sites)):
                other[sites[wire]] = sources[entry, wire]
            # Only the sites that the gate spans change the rank.
            index, own_rest, other_rest = row, rest, rest
            for site in range(first, last):
                index += table[site, other_rest, other[site]] - table[site, own_rest, digits[row, site]]
                own_rest, other_rest = own_rest - digits[row, site], other_rest - other[site]
            total += values[entry] * vector[index]
        out[row] = total
    return out


class ConservingGate:
    """A gate's non-zero entries, ready to act on some sites. Any other kind of gate is refused."""

    def __init__(self, operation: cirq.Operation, sites: Sequence[int]) -> None:
        shape = cirq.qid_shape(operation)
        if math.prod(shape) > _LARGEST_GATE or not cirq.has_unitary(operation):
            raise NotSupported(f"the sector simulator runs Gray gates and small unitaries, not {operation}")
        unitary, sums = cirq.unitary(operation).astype(complex), digit_sums(shape)
        if np.abs(unitary[sums[:, None] != sums]).max() > 1e-13:
            raise LeavesSector(f"{operation} leaves the sector: it changes the digit sum. Use cirq.Simulator")
        rows, columns = np.nonzero((sums[:, None] == sums) & (unitary != 0))
        sources = np.stack(np.unravel_index(columns, shape), axis=1)
        self._sites = np.array(sites)
        edges = np.searchsorted(rows, every := np.arange(len(sums) + 1))
        unmixed = (np.diff(edges) == 1) & (columns[edges[:-1]] == every[:-1])
        self._entries = edges, sources, unitary[rows, columns], unmixed

    def apply(self, vector: np.ndarray, sector: Sector) -> np.ndarray:
        """Return the gate times a vector."""
        table = rank_table(sector.sites, sector.magnons, sector.levels)
        return _apply(np.require(vector, complex, ["C", "W"]), basis(sector), table, self._sites, self._entries)
