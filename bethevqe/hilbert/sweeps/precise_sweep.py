"""The monodromy on a sector's vectors in multiple precision, with the x and y of sweep.py.

It stays apart from the tiled sweep because kernels cannot hold flint's numbers, and because each site may have a Lax
operator of its own here.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.hilbert.ranking import ranks
from bethevqe.hilbert.sweeps.lax import VALUE, Lax

Bases = tuple[np.ndarray, np.ndarray]  # the ditstrings of x, and those of y, which has a magnon fewer


def precise_sweep(x: np.ndarray, y: np.ndarray, bases: Bases, sites: Sequence[Lax], root: int) -> None:
    """Apply the monodromy at one root, in place, to the vectors that belong to the two auxiliary states.

    `sites` holds the Lax operator of each site, and `root` is a place among its roots.
    """
    reflection = sites[-1].reflection
    if reflection is not None:
        for site, lax in enumerate(sites):
            _apply_lax(x, y, bases, site, lax, root)
        x *= reflection[root, VALUE, :1]
        y *= reflection[root, VALUE, 1:]
    for site in reversed(range(len(sites))):
        _apply_lax(x, y, bases, site, sites[site], root)


def _apply_lax(x: np.ndarray, y: np.ndarray, bases: Bases, site: int, lax: Lax, root: int) -> None:
    """Apply L at one site. It mixes each string of x with the string of y that has one magnon less there."""
    x_digits, y_digits = bases
    blocks = lax.blocks[root, VALUE]
    largest_digit = len(blocks)

    in_x = np.flatnonzero(x_digits[:, site])
    partners = x_digits[in_x]
    partners[:, site] -= 1
    in_y = ranks(partners, largest_digit + 1)
    x_to_x, off_diagonal, y_to_y = blocks[partners[:, site]].T
    old_x = x[in_x]
    old_y = y[in_y]
    x[in_x] = x_to_x * old_x + off_diagonal * old_y
    y[in_y] = off_diagonal * old_x + y_to_y * old_y

    corner = lax.corner[root, VALUE : VALUE + 1]
    x[x_digits[:, site] == 0] *= corner
    y[y_digits[:, site] == largest_digit] *= corner
