"""The monodromy on a sector's vectors in multiple precision. `sweep` does the same in doubles."""

from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.sector import ranks
from bethevqe.hilbert.sweeps.lax import Lax

Tables = tuple[np.ndarray, np.ndarray]  # the ditstrings of a sector, and of the one with a magnon fewer


def _site(x: np.ndarray, y: np.ndarray, tables: Tables, site: int, lax: Lax, root: int) -> None:
    (upper, lower), blocks, corner = tables, lax.blocks[root, 0], lax.corner[root, :1]
    p = np.flatnonzero(upper[:, site])
    partners = upper[p]
    partners[:, site] -= 1
    q, (top, off, bottom) = ranks(partners, len(blocks) + 1), blocks[partners[:, site]].T
    x[p], y[q] = top * x[p] + off * y[q], off * x[p] + bottom * y[q]
    x[upper[:, site] == 0] *= corner
    y[lower[:, site] == len(blocks)] *= corner


def precise_sweep(x: np.ndarray, y: np.ndarray, tables: Tables, sites: Sequence[Lax], root: int) -> None:
    """Apply the monodromy at one root, in place, to the vectors that belong to the two auxiliary states."""
    if (reflection := sites[-1].reflection) is not None:
        for site, lax in enumerate(sites):
            _site(x, y, tables, site, lax, root)
        x *= reflection[root, 0, :1]
        y *= reflection[root, 0, 1:]
    for site in reversed(range(len(sites))):
        _site(x, y, tables, site, sites[site], root)
