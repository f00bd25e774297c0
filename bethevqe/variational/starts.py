"""A random start, for any model."""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.xxz.string_starts import drawn_strings

_IMAGINARY_SPREAD = 0.4  # reaches the ±i/2 of a bound pair, which the lowest state lacks and others may hold


def random_point(chain: Chain, magnons: int, random: np.random.Generator, *, low: bool) -> Point:
    """Draw a start for a `low` state, or for any state. A model without strings draws its own roots."""
    if chain.has(Capability.STRINGS):
        return drawn_strings(chain, magnons, random, low=low)
    roots = chain.blind_roots(magnons, random)
    if low:
        return Point(chain, roots)
    return Point(chain, roots + random.normal(scale=_IMAGINARY_SPREAD, size=magnons) * 1j)
