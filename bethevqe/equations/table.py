"""A table of factors in doubles, as the compiled evaluator reads it.

It is one complex array, whole numbers included, so that a homotopy is a straight line between two tables.

    row 0            g and the twist, in the columns G and TWIST
    row SITES        the sites that rest at the inhomogeneity 0
    the next rows    the first site and then the last, which `with_site` moves; two rows for each on an open chain
    the other rows   the model's other factors, those in u_j + u_l last

Each row from 1 on is a `Factor`. One without a partner has the argument x = u_j - CENTRE. One with a partner always has
the centre 0 and the power 1, which keeps powers out of the innermost loop.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.models.factors import Factor

PARTNER, CENTRE, WIDTH, EVEN, ODD, POWER = range(6)  # the columns of a factor's row
G, TWIST = range(2)  # the columns of row 0
SITES = 1
FIRST_SITE, LAST_SITE = range(2)
_MOVABLE_SITES = 2


def table_of(factors: Sequence[Factor], g: complex = 0, twist: complex = 0) -> np.ndarray:
    """Return the table of some factors, the first of which is that of the sites.

    Raises:
        NotSupported: For a row with `levels`, and for a first row with a partner.
    """
    for row in factors:
        row.require_defined()
        if row.levels is not None:
            raise row.refusal("the tracker's table holds roots of one level only")
    sites, *others = factors
    if sites.partner:
        raise sites.refusal("the tracker takes the first row for that of the sites, which has no partner")

    others = [simple for row in others for simple in _without_power_of_pairs(row)]
    reflections = [row for row in others if row.partner < 0]
    others = [row for row in others if row.partner >= 0]
    rows_per_site = 2 if reflections else 1  # an open chain sees each site at ±theta
    movable = [sites._replace(power=1)] * (rows_per_site * _MOVABLE_SITES)
    resting = sites._replace(power=sites.power - len(movable))
    rows = [resting, *movable, *others, *reflections]
    entries = [[row.partner, 0, row.width, complex(row.even), complex(row.odd), row.power] for row in rows]
    return np.array([[g, twist, 0, 0, 0, 0], *entries], dtype=complex)


def _without_power_of_pairs(row: Factor) -> list[Factor]:
    """Return rows with the same product, in which those with a partner have the power 1."""
    if not row.partner or row.power == 1:
        return [row]
    if row.power >= 0:
        return [row._replace(power=1)] * row.power
    reciprocal = row._replace(width=-row.width, even=-row.even, power=1)
    return [reciprocal] * -row.power


def with_site(table: np.ndarray, site: int, theta: complex) -> np.ndarray:
    """Return a table in which the FIRST_SITE or the LAST_SITE has the inhomogeneity theta."""
    table = table.copy()
    is_open = table[-1, PARTNER].real < 0
    if is_open:
        row = SITES + 1 + 2 * site
        table[row, CENTRE] = theta
        table[row + 1, CENTRE] = -theta
    else:
        table[SITES + 1 + site, CENTRE] = theta
    return table
