"""The product of B operators in multiple precision, for roots whose strings cancel more than doubles hold."""

from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.chain.sector import count, ranks
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import midpoints, precision
from bethevqe.runtime.progress import task


def precise_cost(chain: Chain, magnons: int) -> int:
    """Return the number of rows that `precise_vector` updates; each takes a microsecond or two."""
    return chain.sites * sum(count(chain.sites, k, chain.levels) for k in range(magnons + 1))


def precise_vector(chain: Chain, roots: Sequence[flint.acb], shifts: Sequence[flint.acb], digits: int) -> np.ndarray:
    """Return the normalised vector of these roots, on sites with L(u - shift), rounded to doubles.

    It is NaN if it vanishes.
    """
    with precision(digits), task("roots applied", len(roots)) as advance:
        y, lower = np.array([flint.acb(1)]), chain.sector(0).digits()
        for k, root in enumerate(roots, 1):
            upper = chain.sector(k).digits()
            x = np.full(len(upper), flint.acb(0))
            lax = chain.lax(np.array([root - shift for shift in shifts]))
            corners, blocks = lax.corner[:, 0], lax.blocks[:, 0]
            for site in reversed(range(chain.sites)):
                p = np.flatnonzero(upper[:, site])
                partners = upper[p]
                partners[:, site] -= 1
                q, (top, off, bottom) = ranks(partners, chain.levels), blocks[site, partners[:, site]].T
                x[p], y[q] = top * x[p] + off * y[q], off * x[p] + bottom * y[q]
                x[upper[:, site] == 0] *= corners[site : site + 1]
                y[lower[:, site] == chain.levels - 1] *= corners[site : site + 1]
            if all(amplitude.contains(0) for amplitude in x):
                return np.full(chain.sector(len(roots)).dimension, np.nan + 0j)
            y, lower = midpoints(x), upper
            advance()
        norm = flint.arb(sum(abs(amplitude) ** 2 for amplitude in y)).sqrt()
        return np.array([complex(amplitude / norm) for amplitude in y])
