"""H and S^+ on the sector of a content, as sparse matrices with the calls of operators.py."""

import numpy as np
import scipy.sparse

from bethevqe.hilbert.contents import ContentSector, without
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
    """Return the total S^+, into the contents that it reaches, one after another. It is 0 on a highest weight alone."""
    digits, blocks = sector.digits(), [scipy.sparse.csr_array((0, sector.dimension))]
    for digit, weight in enumerate(ladder_weights(sector.spin).tolist(), 1):
        if sector.content[digit]:
            fewer = without(sector.content, digit)
            target = ContentSector((*fewer[: digit - 1], fewer[digit - 1] + 1, *fewer[digit:]))
            columns, sites = np.nonzero(digits == digit)
            raised = digits[columns]
            raised[np.arange(len(sites)), sites] -= 1
            entries = np.full(len(sites), weight), (target.ranks(raised), columns)
            blocks.append(scipy.sparse.csr_array(entries, shape=(target.dimension, sector.dimension)))
    return SparseOperator(scipy.sparse.vstack(blocks, format="csr"))
