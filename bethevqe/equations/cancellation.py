"""How nearly the factors of the Bethe equations vanish, as far as doubles can tell.

A factor that is 10^-m of its terms cancels m digits, as each one within a string that is exact to m places does. That
decides which method can refine some roots, and at what precision. All forms here are rounded to doubles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.equations.forms import Form

_ROUNDING = 1e-13  # a factor that is this small beside its terms is zero, but for their rounding


class Cancellation(NamedTuple):
    """The factors of one form, as [j, l]. A form without a partner has one column."""

    shares: np.ndarray  # each one's modulus divided by its scale; infinite where the equations have no such factor
    scales: np.ndarray | None  # the modulus that it would have if nothing cancelled. None stands for 1, the scale in u


def cancellation_of(form: Form, x: np.ndarray, root_levels: Sequence[int], *, in_u: bool) -> Cancellation:
    """Return how much of each factor of a form is left at the unknowns x."""
    partners = x if form.has_partner else x[:1]
    shares = np.abs(form.at(x[:, None], partners))
    scales = None
    if not in_u:
        scales = form.uncancelled(x[:, None], partners)
        shares /= scales

    if form.root_levels is not None:
        own_level, partner_level = form.root_levels
        level_of = np.array(root_levels)
        shares[level_of != own_level] = np.inf
        if form.has_partner:
            shares[:, level_of != partner_level] = np.inf
    if form.has_partner:
        shares.flat[:: len(x) + 1] = np.inf
    return Cancellation(shares, scales)


def vanishing_pairs(form: Form, waves: np.ndarray, nearness: np.ndarray | float, tolerance: float) -> np.ndarray:
    """Tell as [j, l] which factors of a form in z vanish, to within `tolerance` or else to within rounding.

    `nearness` is |Couplings.norm| of each root, which is 0 at u = infinity. All factors between roots near infinity are
    small, and only their size beside that says whether u_j - u_l is near i.
    """
    sizes = np.abs(form.at(waves[:, None], waves))
    scales = form.uncancelled(waves[:, None], waves)
    natural_sizes = np.minimum(np.sqrt(np.outer(nearness, nearness)), scales)
    return sizes < np.maximum(tolerance * natural_sizes, _ROUNDING * scales)


def has_cycle(edges: np.ndarray) -> bool:
    """Tell whether a directed graph, given as a boolean matrix, has a cycle."""
    # Take away the nodes that no edge enters or none leaves. Only a cycle can keep any.
    while len(edges):
        inner = edges.any(axis=0) & edges.any(axis=1)
        if inner.all():
            return True
        edges = edges[np.ix_(inner, inner)]
    return False
