"""The links of gaps.py in flint's numbers.

A gap of 1e-1000 means something only if the offset beside it, u_j - partner u_parent - gap, is known to more places
than that. So here the offsets are computed anew from the couplings, at the working precision.
"""

from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.gaps import RootArrays, parents_first
from bethevqe.equations.shapes import ZETA, shapes_of
from bethevqe.equations.table import EVEN, PARTNER, WIDTH, G
from bethevqe.errors import ConvergenceError, NotSupported
from bethevqe.models.couplings import Couplings


class Link(NamedTuple):
    """u_root = sign u_parent + offset + gap. The sign is 0 for a link to a site or an end."""

    root: int
    parent: int
    sign: int
    offset: flint.acb


def precise_links(state: RootArrays, table: np.ndarray, couplings: Couplings | None) -> list[Link]:
    """Return each link, after its parent's. Without the table's `couplings`, the offsets are only as good as doubles.

    Raises:
        ConvergenceError: If a root is linked to an end whose factor has no zero.
        NotSupported: If a root is linked through a row with an even part that is not an end's.
    """
    roots, links, _ = state
    g = flint.acb(table[0, G]) if couplings is None else couplings.g
    result = []
    for j in parents_first(links).tolist():
        row, parent, side = links[j].tolist()
        sign = int(table[row, PARTNER].real)
        offset = side * _zero_of(table, row, couplings)
        periods = round((complex(g) * (roots[j] - sign * roots[parent] - complex(offset))).imag / np.pi)
        if periods:
            offset = (offset + flint.acb(0, periods) * flint.acb.pi() / g).mid()
        result.append(Link(j, parent, sign, offset))
    return result


def _zero_of(table: np.ndarray, row: int, couplings: Couplings | None) -> flint.acb:
    """Return -zeta, at which a row's numerator vanishes."""
    if not table[row, EVEN]:
        return flint.acb(0, -table[row, WIDTH].real)
    if couplings is None:
        return -flint.acb(shapes_of(table)[row, ZETA])
    even_rows = [number for number in range(1, len(table)) if table[number, EVEN]]
    if table[row, PARTNER] or len(even_rows) != len(couplings.fields):
        raise NotSupported(f"a root is bound by row {row} of the tracker's table, which is even but not an end's")
    zero = couplings.bound_roots()[even_rows.index(row)]
    if zero is None:
        raise ConvergenceError("a root is bound to an end, and at infinity")
    return zero


def placed_roots(links: Sequence[Link], roots_and_gaps: Sequence[flint.acb]) -> list[flint.acb]:
    """Return all roots u, from the free ones and from the gap of each that is linked."""
    roots = list(roots_and_gaps)
    for j, parent, sign, offset in links:
        roots[j] = (sign * roots[parent] + offset + roots_and_gaps[j]).mid()
    return roots
