"""The product of B operators in multiple precision, for roots whose strings cancel more than doubles hold."""

from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.hilbert.sector import count
from bethevqe.hilbert.sweeps.precise_sweep import precise_sweep
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import midpoints, precision
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.stand_ins import StandIn


def precise_cost(chain: Chain, magnons: int) -> int:
    """Return the number of rows that `precise_vector` updates; each takes a microsecond or two."""
    return chain.sites * sum(count(chain.sites, k, chain.levels) for k in range(magnons + 1))


def precise_vector(chain: Chain, source: StandIn, roots: Sequence[int]) -> np.ndarray:
    """Return the normalised vector of some of the source's roots, given by their places, rounded to doubles.

    It is NaN if it vanishes.
    """
    with precision(source.digits), task("roots applied", len(roots)) as advance:
        y, lower = np.array([flint.acb(1)]), chain.sector(0).digits()
        for k, root in enumerate(roots, 1):
            upper = chain.sector(k).digits()
            x = np.full(len(upper), flint.acb(0))
            precise_sweep(x, y, (upper, lower), source.sites, root)
            if all(amplitude.contains(0) for amplitude in x):
                return np.full(chain.sector(len(roots)).dimension, np.nan + 0j)
            y, lower = midpoints(x), upper
            advance()
        norm = flint.arb(sum(abs(amplitude) ** 2 for amplitude in y)).sqrt()
        return np.array([complex(amplitude / norm) for amplitude in y])
