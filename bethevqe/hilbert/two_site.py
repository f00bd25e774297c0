"""Matrices on any two sites, applied to a sector's vector.

Take the ditstrings that have the digits (a, b) on the two sites, and those that have (a', b') with the same sum. Both
lists hold the same digits on all other sites, and in the same order, since the basis is lexicographic. So sorting the
basis by those two digits, stably, lines up the amplitudes that a matrix mixes. No rank has to be computed.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.jit import kernel

_TABLE_BYTES = 2**28  # for the sorted bases that are kept, which is enough for all pairs of 20 sites of spin 1/2
_PLACE_BYTES = 4


class _Classes(NamedTuple):
    """The two-site states m_i d + m_j, in the classes that a matrix may mix.

    Class c has the states members[edges[c] : edges[c + 1]].
    """

    members: np.ndarray
    edges: np.ndarray


class _SortedBases(NamedTuple):
    """The basis, sorted by the digits of two sites. Each pair of sites in use has one row of both arrays.

    Attributes:
        places: The places in the basis, in the sorted order.
        starts: Where in that order the ditstrings of each two-site state begin. The last entry is D.
    """

    places: np.ndarray
    starts: np.ndarray


def _classes(sector: Sector) -> _Classes:
    """Class the two-site states by their digit sum or, if the sector has one content, by their two digits."""
    d = sector.levels
    first, second = np.divmod(np.arange(d * d), d)
    keys = first + second
    if sector != sector.enclosing:
        keys = d * keys + np.minimum(first, second)
    _, sizes = np.unique(keys, return_counts=True)
    return _Classes(members=np.argsort(keys, kind="stable"), edges=np.append(0, np.cumsum(sizes)))


@kernel
def _sort_basis(first: np.ndarray, second: np.ndarray, d: int, places: np.ndarray, starts: np.ndarray) -> None:
    """Fill one row of `_SortedBases` by a counting sort, from the digits of two sites in each ditstring."""
    for state in range(d * d + 1):
        starts[state] = 0
    for place in range(len(places)):
        starts[first[place] * d + second[place] + 1] += 1
    filled = np.empty(d * d, dtype=np.int64)
    for state in range(d * d):
        starts[state + 1] += starts[state]
        filled[state] = starts[state]
    for place in range(len(places)):
        state = first[place] * d + second[place]
        places[filled[state]] = place
        filled[state] += 1


@kernel
def _apply(vector: np.ndarray, bases: _SortedBases, classes: _Classes, rows: np.ndarray, matrices: np.ndarray) -> None:
    """Multiply the vector by each matrix in turn. `rows` has, for each, the row of `bases` for its two sites."""
    before = np.empty(len(classes.members), dtype=np.complex128)
    for gate in range(len(rows)):
        places = bases.places[rows[gate]]
        starts = bases.starts[rows[gate]]
        matrix = matrices[gate]
        for index in range(len(classes.edges) - 1):
            members = classes.members[classes.edges[index] : classes.edges[index + 1]]
            first = members[0]
            count = starts[first + 1] - starts[first]

            # Classes of one and two states are all that spin 1/2 has. Written out, they take half the time.
            if len(members) == 1:
                factor = matrix[first, first]
                if factor != 1:
                    for rest in range(count):
                        vector[places[starts[first] + rest]] *= factor
            elif len(members) == 2:
                second = members[1]
                upper_left = matrix[first, first]
                upper_right = matrix[first, second]
                lower_left = matrix[second, first]
                lower_right = matrix[second, second]
                for rest in range(count):
                    upper_place = places[starts[first] + rest]
                    lower_place = places[starts[second] + rest]
                    upper = vector[upper_place]
                    lower = vector[lower_place]
                    vector[upper_place] = upper_left * upper + upper_right * lower
                    vector[lower_place] = lower_left * upper + lower_right * lower
            else:
                for rest in range(count):
                    for column in range(len(members)):
                        before[column] = vector[places[starts[members[column]] + rest]]
                    for state in members:
                        amplitude = 0j
                        for column in range(len(members)):
                            amplitude += matrix[state, members[column]] * before[column]
                        vector[places[starts[state] + rest]] = amplitude


@kernel
def _transition(
    bra: np.ndarray, ket: np.ndarray, places: np.ndarray, starts: np.ndarray, classes: _Classes, result: np.ndarray
) -> None:
    """Fill in result[x, y] = <bra| (|x><y| on the two sites) |ket>, for x and y of one class."""
    for index in range(len(classes.edges) - 1):
        members = classes.members[classes.edges[index] : classes.edges[index + 1]]
        for x in members:
            for y in members:
                total = 0j
                for rest in range(starts[x + 1] - starts[x]):
                    total += bra[places[starts[x] + rest]].conjugate() * ket[places[starts[y] + rest]]
                result[x, y] = total


class TwoSiteAction:
    """Applies d^2 x d^2 matrices to the vectors of one sector, and keeps the tables of the pairs of sites it has met.

    A matrix has the row index m_i d + m_j. Its entries that would leave the sector are ignored. Sites count from 0.
    The vectors must be contiguous arrays of complex128.
    """

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self._digits_of_site = np.ascontiguousarray(sector.digits().T)
        self._classes = _classes(sector)
        rows = min(sector.sites**2, max(1, _TABLE_BYTES // (_PLACE_BYTES * sector.dimension)))
        self._bases = _SortedBases(  # a row takes memory only once it is written
            places=np.empty((rows, sector.dimension), dtype=np.int32),
            starts=np.empty((rows, sector.levels**2 + 1), dtype=np.int64),
        )
        self._row_of_pair: dict[tuple[int, int], int] = {}

    def _is_full_without(self, pair: tuple[int, int]) -> bool:
        return pair not in self._row_of_pair and len(self._row_of_pair) == len(self._bases.places)

    def _row(self, pair: tuple[int, int]) -> int:
        """Return the row that holds a pair's sorted basis. If no row is free, all other pairs are forgotten."""
        if self._is_full_without(pair):
            self._row_of_pair.clear()
        if pair not in self._row_of_pair:
            row = len(self._row_of_pair)
            first, second = (self._digits_of_site[site] for site in pair)
            _sort_basis(first, second, self.sector.levels, self._bases.places[row], self._bases.starts[row])
            self._row_of_pair[pair] = row
        return self._row_of_pair[pair]

    def apply(self, vector: np.ndarray, pairs: np.ndarray, matrices: np.ndarray) -> None:
        """Multiply a vector in place by matrices[0] on the sites pairs[0], then by matrices[1] on pairs[1], ..."""
        matrices = np.require(matrices, complex, ["C_CONTIGUOUS", "WRITEABLE"])
        done = 0
        rows: list[int] = []
        for first, second in np.asarray(pairs).tolist():
            if self._is_full_without((first, second)):  # the waiting gates must run before their rows are reused
                _apply(vector, self._bases, self._classes, np.array(rows, dtype=np.int64), matrices[done:])
                done += len(rows)
                rows = []
            rows.append(self._row((first, second)))
        _apply(vector, self._bases, self._classes, np.array(rows, dtype=np.int64), matrices[done:])

    def transition(self, bra: np.ndarray, ket: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
        """Return the T with <bra|M|ket> = sum(M * T), for every matrix M on two sites that keeps to the sector."""
        row = self._row(pair)
        result = np.zeros((self.sector.levels**2,) * 2, dtype=complex)
        _transition(bra, ket, self._bases.places[row], self._bases.starts[row], self._classes, result)
        return result
