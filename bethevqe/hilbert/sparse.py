"""Operators on the sector of a content, as sparse matrices. The halves of split.py are sorted by digit sum alone."""

import numpy as np
import scipy.sparse

from bethevqe.hilbert.contents import ContentSector, with_another, without
from bethevqe.hilbert.spin import ladder_weights


class SparseOperator:
    """A matrix that is called like a `SplitOperator`."""

    def __init__(self, matrix: scipy.sparse.sparray) -> None:
        self.matrix = matrix

    def __call__(self, vector: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None:
            return self.matrix @ vector
        out[:] = self.matrix @ vector
        return out

    def adjoint(self, vector: np.ndarray) -> np.ndarray:
        """Apply the adjoint."""
        return (self.matrix.T @ vector.conj()).conj()


def raising(sector: ContentSector) -> SparseOperator:
    """Return the total S^+, which turns one digit m into m - 1. It is 0 on a highest weight alone.

    Each m leads to another content. The image holds the vectors of those contents one after another.
    """
    digits = sector.digits()
    blocks = [scipy.sparse.csr_array((0, sector.dimension))]
    for m, weight in enumerate(ladder_weights(sector.spin).tolist(), start=1):
        if not sector.content[m]:
            continue
        target = ContentSector(with_another(without(sector.content, m), m - 1))
        columns, sites = np.nonzero(digits == m)
        raised = digits[columns]
        raised[np.arange(len(sites)), sites] -= 1
        rows = target.ranks(raised)
        values = np.full(len(sites), weight)
        blocks.append(scipy.sparse.csr_array((values, (rows, columns)), shape=(target.dimension, sector.dimension)))
    return SparseOperator(scipy.sparse.vstack(blocks, format="csr"))
