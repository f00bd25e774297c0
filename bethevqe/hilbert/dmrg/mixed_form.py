"""A matrix product in mixed canonical form: orthonormal blocks from both ends, and the amplitudes between them.

The amplitudes, which include two free sites, are the orthogonality centre. They hold the state's whole norm, so the
eigenvalues of their density matrix are the Schmidt weights, and dropping the least of them is the best truncation.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from bethevqe.hilbert.dmrg.layout import LEFT, RIGHT, Enlarged, Layout, Matrices

ROUNDING_WEIGHT = 1e-15  # a density matrix of doubles does not resolve a smaller Schmidt weight


class Truncation(NamedTuple):
    """Which states a bond keeps: those of at least `least_weight`, but no more than `bond_dimension` of them.

    A weight is a squared Schmidt value. The heaviest state is always kept.
    """

    least_weight: float
    bond_dimension: int


class Block(NamedTuple):
    """The sites from one end of the chain up to a cut.

    Attributes:
        isometry: The block's states as columns, in the basis of the enlarged block that is one site shorter.
        enlarged: The basis of this block and its free site.
    """

    isometry: Matrices
    enlarged: Enlarged

    @classmethod
    def of(cls, isometry: Matrices, d: int) -> "Block":
        """Return the block that has these states."""
        return cls(isometry, Enlarged({q: states.shape[1] for q, states in isometry.items()}, d))

    @classmethod
    def empty(cls, d: int) -> "Block":
        """Return the block of no sites, which has one state."""
        return cls.of({0: np.ones((1, 1))}, d)


class MixedForm:
    """A normalised state of two sites or more. No array is changed in place, so a copy can share them all.

    Args:
        isometries: For each site, the `Block.isometry` of the left block that ends with it. The last has one state.
        d: The dimension of a site.

    Attributes:
        blocks: For `LEFT` and `RIGHT`, all blocks from the empty one up to that beside the free site.
        layout: The basis of the two enlarged blocks.
        amplitudes: The state in that basis. At first the free sites are the last two.
        bond_dimension: The largest that a truncation has kept so far.
        work: The sum of size^3 over all density matrices that were diagonalised, to which the time is proportional.
    """

    def __init__(self, isometries: Sequence[Matrices], d: int) -> None:
        *inner, next_to_last, last = isometries
        (self.magnons,) = last
        self.sites = len(isometries)
        self.d = d
        self.bond_dimension = 1
        self.work = 0
        self.blocks = ([Block.empty(d), *(Block.of(isometry, d) for isometry in inner)], [Block.empty(d)])

        self.layout = self._current_layout()
        dtype = np.result_type(*next_to_last.values(), *last.values())
        self.amplitudes = np.zeros(self.layout.size, dtype=dtype)
        last_basis = Block.of(next_to_last, d).enlarged
        for q, matrix in self.layout.matrices(self.amplitudes).items():
            if q in next_to_last:
                matrix[:] = next_to_last[q] @ last[self.magnons][last_basis.with_digit(self.magnons, self.magnons - q)]

    @classmethod
    def of_digits(cls, digits: Sequence[int], d: int, dtype: np.dtype) -> Self:
        """Return a basis state."""
        return cls([{int(q): np.ones((1, 1), dtype=dtype)} for q in np.cumsum(digits)], d)

    def copy(self) -> Self:
        """Return a state that can be changed without changing this one."""
        twin = copy.copy(self)
        twin.blocks = (list(self.blocks[LEFT]), list(self.blocks[RIGHT]))
        return twin

    @property
    def position(self) -> int:
        """The left one of the free sites, counted from 0."""
        return len(self.blocks[LEFT]) - 1

    def _current_layout(self) -> Layout:
        return Layout(self.blocks[LEFT][-1].enlarged, self.blocks[RIGHT][-1].enlarged, self.magnons, self.d)

    def grow(self, side: int, truncation: Truncation) -> float:
        """Take a free site into the block on its side, and free a site of the other. Return the discarded weight."""
        amplitudes = self.layout.matrices(self.amplitudes, side)
        isometry, discarded = _heaviest_states(amplitudes, truncation)
        self.work += sum(len(matrix) ** 3 for matrix in amplitudes.values())
        self.bond_dimension = max(self.bond_dimension, sum(states.shape[1] for states in isometry.values()))
        # [kept state, other enlarged block]
        remainders = {q: states.conj().T @ amplitudes[q] for q, states in isometry.items()}

        self.blocks[side].append(Block.of(isometry, self.d))
        shrunk = self.blocks[1 - side].pop()
        self.layout = self._current_layout()
        dtype = np.result_type(self.amplitudes, *shrunk.isometry.values())
        moved = np.zeros(self.layout.size, dtype=dtype)
        for q, matrix in self.layout.matrices(moved, side).items():
            if self.magnons - q in shrunk.isometry:
                # The other free site changes sides: its digit m goes from the columns to the rows.
                by_digit = [
                    remainders[q - m][:, shrunk.enlarged.with_digit(self.magnons - q + m, m)]
                    for m in range(self.d)
                    if q - m in remainders
                ]
                matrix[:] = np.concatenate(by_digit) @ shrunk.isometry[self.magnons - q].T
        self.amplitudes = moved / np.linalg.norm(moved)
        return discarded

    def site_matrices(self) -> list[Matrices]:
        """Return the state as the constructor takes it, while the free sites are the last two.

        The matrices of the last site but one hold the amplitudes, and are no isometry.
        """
        assert self.position == self.sites - 2
        amplitudes = self.layout.matrices(self.amplitudes)
        last = {self.magnons: np.ones((len(amplitudes), 1))}
        return [*(block.isometry for block in self.blocks[LEFT][1:]), amplitudes, last]


def _heaviest_states(amplitudes: Matrices, truncation: Truncation) -> tuple[Matrices, float]:
    """Return the Schmidt states of the rows that a truncation keeps, and the weight of the others.

    They are the eigenvectors of the density matrix psi psi^†, which take half the time of an SVD.
    """
    least_weight = max(truncation.least_weight, ROUNDING_WEIGHT)
    spectra = {q: np.linalg.eigh(matrix @ matrix.conj().T) for q, matrix in amplitudes.items()}
    weights = np.concatenate([spectrum.eigenvalues for spectrum in spectra.values()])
    count = min(max(1, int(np.count_nonzero(weights >= least_weight))), truncation.bond_dimension)
    is_kept = np.zeros(len(weights), dtype=bool)
    is_kept[np.argsort(weights, kind="stable")[-count:]] = True

    isometry = {}
    start = 0
    for q, (own_weights, states) in spectra.items():
        kept = is_kept[start : start + len(own_weights)]
        if kept.any():
            isometry[q] = states[:, kept]
        start += len(own_weights)
    return isometry, max(0.0, float(weights[~is_kept].sum()))
