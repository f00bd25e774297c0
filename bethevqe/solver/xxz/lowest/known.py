"""The sectors whose lowest configuration is known, so that it takes no search."""

import math
from fractions import Fraction

from bethevqe.models.xxz import XXZ
from bethevqe.solver.xxz.name_rules import own_root_counts, reduced_twist
from bethevqe.solver.xxz.starts import full_sea
from bethevqe.solver.xxz.strings.configurations import Riggings, mirrored, riggings_of_real_roots

_TWIST_ROUNDING = 1e-9  # a twist this near to pi is pi


def _seas_of_real_roots(chain: XXZ, count: int) -> list[Riggings]:
    """Return a ring's consecutive quantum numbers around 0. On an odd ring they lie half a step to either side."""
    off_centre = Fraction(chain.sites % 2, 2)
    if count % 2 == 0:
        off_centre = -off_centre
    first = off_centre - Fraction(count - 1, 2)
    sea = riggings_of_real_roots(chain, (first + j for j in range(count)))
    mirror_image = mirrored(chain, sea)
    return [sea] if mirror_image == sea else [sea, mirror_image]


def known_lowest(chain: XXZ, magnons: int) -> list[Riggings]:
    """Return the configurations among which the lowest solution is known to be; none if it takes a search."""
    count = max(own_root_counts(chain, magnons))
    if count == 0:
        return [()]
    if chain.delta <= -1:
        return []
    spin_half = chain.levels == 2
    if chain.has_ends:
        if spin_half and chain.delta <= 1:  # above 1 the sea's path may end on the upper of the two Néel levels
            return [((1, 0),) * count]
        return []

    twist = abs(reduced_twist(chain))
    if spin_half or (count == 1 and chain.su2):
        two_seas_tie = chain.sites % 2 == 0 and twist >= math.pi - _TWIST_ROUNDING
        return [] if two_seas_tie else _seas_of_real_roots(chain, count)

    singlet = full_sea(chain)
    # From a twist of about pi / 4s on, a state with other strings may lie lower.
    if singlet and count == chain.spin * chain.sites and twist <= math.pi / (4 * chain.spin):
        return [singlet]
    return []
