"""A table of factors in doubles: one complex array, so that a homotopy is a straight line between two of them.

Row 0 holds g and the twist. Each other row is a `Factor`, whose argument x is measured from a `CENTRE`.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.models.factors import Factor

PARTNER, CENTRE, WIDTH, EVEN, ODD, POWER = range(6)
G, TWIST = 0, 1
SITES = 1  # the row of the sites that rest
FIRST_SITE, LAST_SITE = 0, 1


def table_of(factors: Sequence[Factor], g: complex = 0, twist: complex = 0) -> np.ndarray:
    """Return the table of a chain. Its first and its last site get rows of their own, for `with_site` to move."""
    sites, *others = factors
    images = 2 if any(row.partner < 0 for row in factors) else 1  # an open chain sees each site at ±theta
    own = [sites._replace(power=1)] * (images * 2)
    rows = [sites._replace(power=sites.power - len(own)), *own, *others]
    entries = [[row.partner, 0, row.width, complex(row.even), complex(row.odd), row.power] for row in rows]
    return np.array([[g, twist, 0, 0, 0, 0], *entries], dtype=complex)


def with_site(table: np.ndarray, site: int, theta: complex) -> np.ndarray:
    """Return a table in which the first or the last site has the inhomogeneity theta."""
    table = table.copy()
    if table[-1, PARTNER].real < 0:
        table[2 + 2 * site : 4 + 2 * site, CENTRE] = theta, -theta
    else:
        table[2 + site, CENTRE] = theta
    return table
