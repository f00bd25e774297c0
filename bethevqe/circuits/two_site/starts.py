"""The simplest start of a circuit: singlets on some pairs of neighbours, and one digit on each other site."""

from collections.abc import Sequence

import numpy as np

from bethevqe.circuits.program import Program, moves_from_lists, rotations_of
from bethevqe.hilbert.sector import Sector


def product_start(sector: Sector, digits: Sequence[int], singlets: Sequence[int] = ()) -> Program:
    """Return the Gray gates that prepare a product of singlets and digits.

    A singlet is sum_m (-1)^m |m, 2s - m> / sqrt(d). It takes 2s gates without controls. Gate m leaves the weight 1/d
    on |m, 2s - m>, which is the share 1 / (d - m) of what it finds there, and moves the rest on.

    Args:
        sector: The sector, which must hold the product.
        digits: The digit of each site. Those of the singlets' sites are ignored.
        singlets: The left site of each singlet, counted from 0.
    """
    d = sector.levels
    start = np.array(digits, dtype=np.int8)
    targets = []
    theta = []
    for left in singlets:
        start[left : left + 2] = (0, d - 1)
        for m in range(d - 1):
            targets.append((left, left + 1, m, d - 1 - m))
            theta.append(-np.arccos((d - m) ** -0.5))
    assert start.sum() == sector.magnons

    moves = moves_from_lists(targets, edges=np.zeros(len(targets) + 1, dtype=int), controls=[], amounts=1)
    return Program(sector, start, moves, rotations_of(np.array(theta), np.zeros(len(theta))), phase=1)
