"""The product of B operators in multiple precision, for roots whose strings cancel more than doubles hold.

This stays apart from the tiled vector because flint's numbers are Python objects, which no kernel takes. And unlike the
plane waves it holds any roots: repeated, singular, or more than ten. It is far slower than either.
"""

from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sweeps.precise_sweep import precise_sweep
from bethevqe.models.base import Chain
from bethevqe.runtime.arithmetic import midpoints, precision
from bethevqe.runtime.progress import task
from bethevqe.solver.xxz.stand_ins import StandIn


def precise_cost(chain: Chain, magnons: int) -> int:
    """Return the number of amplitudes that `precise_vector` updates; each takes a microsecond or two."""
    return chain.sites * sum(count(chain.sites, k, chain.levels) for k in range(magnons + 1))


def precise_vector(chain: Chain, source: StandIn, places: Sequence[int]) -> np.ndarray:
    """Apply the source's roots at these places to |0>. Return the normalised vector in doubles; NaN if it vanishes."""
    with precision(source.digits), task("roots applied", len(places)) as advance:
        vector = np.array([flint.acb(1)])
        basis = chain.sector(0).digits()
        for magnons, place in enumerate(places, 1):
            next_basis = chain.sector(magnons).digits()
            image = np.full(len(next_basis), flint.acb(0))
            precise_sweep(image, vector, (next_basis, basis), source.sites, place)
            if all(amplitude.contains(0) for amplitude in image):
                return np.full(chain.sector(len(places)).dimension, np.nan + 0j)
            vector = midpoints(image)
            basis = next_basis
            advance()
        norm = flint.arb(sum(abs(amplitude) ** 2 for amplitude in vector)).sqrt()
        return np.array([complex(amplitude / norm) for amplitude in vector])
