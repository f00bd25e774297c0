"""How many solutions of a ring have one momentum. States are counted and not names, so this checks a list."""

import math

from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ


def _ramanujan_sum(d: int, q: int) -> int:
    """Return c_d(q), the sum of exp(2 pi i j q / d) over the j below d that are coprime to it."""
    return round(sum(math.cos(math.tau * j * q / d) for j in range(d) if math.gcd(j, d) == 1))


def _block_dimension(chain: XXZ, magnons: int, momentum: int) -> int:
    """Return the states of a momentum q: (1/n) sum_{d | n, k} c_d(q) D(n/d, k/d), where D is a sector's dimension.

    The translations of order d leave those ditstrings as they are that repeat d times (Burnside's lemma).
    """
    if magnons < 0:
        return 0
    total = 0
    for order in range(1, chain.sites + 1):
        if chain.sites % order or magnons % order:
            continue
        period = chain.sites // order
        repeating = 1 if period == 1 else Sector(period, magnons // order, chain.spin).dimension
        total += _ramanujan_sum(order, momentum) * repeating
    return total // chain.sites


def solutions_of_momentum(chain: XXZ, magnons: int, momentum: int) -> int:
    """Return how many solutions of a ring's sector have a momentum."""
    if not chain.su2:
        return _block_dimension(chain, magnons, momentum)
    # Only states of highest weight are solutions. The others are the states of k - 1 magnons, lowered once.
    untwisted = chain.principal_momentum(magnons, momentum)
    return _block_dimension(chain, magnons, untwisted) - _block_dimension(chain, magnons - 1, untwisted)
