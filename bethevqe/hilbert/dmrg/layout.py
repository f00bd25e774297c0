"""The basis of two enlarged blocks that together hold k magnons.

    [ left block ] [ free site ] [ free site ] [ right block ]

The amplitudes form one matrix [left enlarged block, right enlarged block] for each way to share the magnons. These
matrices lie one after the other in a single vector, on which an eigensolver can work.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Matrices = dict[int, np.ndarray]  # a matrix for each number of magnons

LEFT = 0
RIGHT = 1


class Enlarged:
    """The states of a block and its free site. Those with q magnons are ordered by the digit first.

    Attributes:
        sizes: The number of the block's own states, by their magnons.
        edges: Among the states with q magnons, those with the digit m are edges[q][m] to edges[q][m + 1].
    """

    def __init__(self, sizes: dict[int, int], d: int) -> None:
        self.sizes = sizes
        self.edges: dict[int, list[int]] = {}
        for q in sorted({own + m for own in sizes for m in range(d)}):
            self.edges[q] = [0, *itertools.accumulate(sizes.get(q - m, 0) for m in range(d))]
        self.d = d

    def count(self, q: int) -> int:
        """Return the number of states with q magnons."""
        return self.edges[q][-1]

    def with_digit(self, q: int, m: int) -> slice:
        """Return where the states with the digit m lie among those with q magnons."""
        return slice(self.edges[q][m], self.edges[q][m + 1])

    @functools.cached_property
    def magnons(self) -> np.ndarray:
        """The magnons in each of the block's own states."""
        return np.repeat(list(self.sizes), list(self.sizes.values()))

    @functools.cached_property
    def places(self) -> np.ndarray:
        """As [digit, block's state], the place of each state among those with the same number of magnons."""
        first_states = itertools.accumulate(self.sizes.values(), initial=0)
        shifts = [
            [self.edges[own + m][m] - first for m in range(self.d)]
            for own, first in zip(self.sizes, first_states, strict=False)
        ]
        return np.repeat(np.array(shifts).T, list(self.sizes.values()), axis=1) + np.arange(len(self.magnons))


class _Share(NamedTuple):
    """Where in the vector the matrix for one way to share the magnons lies."""

    start: int
    rows: int
    columns: int


class _DigitSum(NamedTuple):
    """The amplitudes in which the two free sites have one digit sum. A matrix on those sites mixes only these.

    Attributes:
        states: The states m_left d + m_right of the two sites.
        places: The amplitudes' places in the vector, as [one of those states, states of the two blocks].
    """

    states: slice
    places: np.ndarray


class Layout:
    """The places of the amplitudes in their vector, of which there are `size`."""

    def __init__(self, left: Enlarged, right: Enlarged, magnons: int, d: int) -> None:
        self._left = left
        self._right = right
        self.magnons = magnons
        self.d = d
        self._shares: dict[int, _Share] = {}  # by the magnons on the left
        self.size = 0
        for q in left.edges:
            if magnons - q in right.edges:
                share = _Share(self.size, left.count(q), right.count(magnons - q))
                self._shares[q] = share
                self.size += share.rows * share.columns

    def matrices(self, vector: np.ndarray, side: int = LEFT) -> Matrices:
        """Return views of a vector as matrices, whose rows and keys are the states and the magnons of one side."""
        views = {
            q: vector[start : start + rows * columns].reshape(rows, columns)
            for q, (start, rows, columns) in self._shares.items()
        }
        if side == LEFT:
            return views
        return {self.magnons - q: view.T for q, view in views.items()}

    def on_free_sites(self, matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return the product with a matrix that has the row index m_left d + m_right, and conserves their sum."""
        parts = [(matrix[states, states], places) for states, places in self._digit_sums()]

        def apply(vector: np.ndarray) -> np.ndarray:
            result = np.empty(self.size, dtype=np.result_type(matrix, vector))
            for part, places in parts:
                result[places] = part.dot(vector[places])
            return result

        return apply

    def _digit_sums(self) -> list[_DigitSum]:
        d = self.d
        starts = np.zeros(max(self._left.edges) + 1, dtype=int)
        widths = np.zeros_like(starts)
        for q, share in self._shares.items():
            starts[q] = share.start
            widths[q] = share.columns
        left_magnons = np.add.outer(np.arange(d), self._left.magnons)
        row_starts = starts[left_magnons] + widths[left_magnons] * self._left.places

        on_free_sites = self.magnons - np.add.outer(self._left.magnons, self._right.magnons)
        result = []
        for total in range(2 * d - 1):
            left_states, right_states = np.nonzero(on_free_sites == total)
            if len(left_states):
                # The left digit rises from `least` to `most`, while the right one falls from `most` to `least`.
                least = max(0, total - d + 1)
                most = total - least
                rows = row_starts[least : most + 1].take(left_states, axis=1)
                columns = self._right.places[least : most + 1].take(right_states, axis=1)[::-1]
                result.append(_DigitSum(slice(least * d + most, most * d + least + 1, d - 1), rows + columns))
        return result
