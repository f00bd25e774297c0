"""A sum of local terms as a matrix product operator.

A *channel* is a value of the operator's bond index, and a *link* is a non-zero entry of its matrix on one site: the
channel on the left, the channel on the right, and the d x d matrix that acts on the site. The operator is the sum over
all paths of links from the channel BEFORE (no term has acted yet) to DONE (one term has acted in full).

Between its first site and its last, a term has channels of its own. They pass the sites that it skips unchanged, so a
ring's last bond has channels along the whole chain.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.bonds import Bonds, LocalTerm

Channel = str | tuple[int, int]  # BEFORE, DONE, or the number of a term and that of a channel within it
BEFORE, DONE = "before", "done"

_ROUNDING = 1e-15  # a channel is dropped if its weight is below this fraction of the term's largest entry


class Link(NamedTuple):
    """One entry of the operator's matrix on a site."""

    incoming: Channel
    outgoing: Channel
    matrix: np.ndarray


def hamiltonian_links(bonds: Bonds, energy: float) -> Iterator[list[Link]]:
    """Yield each site's links of H - energy."""
    one = np.eye(bonds.dimension)
    outside_terms = [Link(BEFORE, BEFORE, one), Link(BEFORE, DONE, -energy / bonds.sites * one), Link(DONE, DONE, one)]
    for links in _links_of_terms(bonds):
        yield outside_terms + links


@functools.lru_cache(maxsize=8)
def _links_of_terms(bonds: Bonds) -> list[list[Link]]:
    """Return the links of all terms, by their sites."""
    d = bonds.dimension
    one = np.eye(d)
    bulk_factors = _factors(LocalTerm((0, 1), bonds.bulk), d)
    links: list[list[Link]] = [[] for _ in range(bonds.sites)]
    for number, term in enumerate(bonds.terms()):
        sites = tuple(sorted(term.sites))
        is_bulk = term.matrix is bonds.bulk and term.sites == sites
        factors = dict(zip(sites, bulk_factors if is_bulk else _factors(term.widened(sites, d), d), strict=True))

        channels: list[Channel] = [BEFORE]
        for site in range(sites[0], sites[-1] + 1):
            if site not in factors:
                links[site] += [Link(channel, channel, one) for channel in channels]
                continue
            factor = factors[site]
            onward: list[Channel] = [DONE] if site == sites[-1] else [(number, j) for j in range(factor.shape[1])]
            for left, right in np.argwhere(factor.any(axis=(2, 3))).tolist():
                links[site].append(Link(channels[left], onward[right], factor[left, right]))
            channels = onward
    return links


def _factors(term: LocalTerm, d: int) -> list[np.ndarray]:
    """Return a term as one tensor [left channel, right channel, row, column] for each site, with the fewest channels.

    Singular value decompositions split off one site at a time. There is one for each number of magnons that the sites
    so far have gained, so each channel carries a definite number, and the blocks of a matrix product stay blocks.
    """
    count = len(term.sites)
    site_by_site = [axis for site in range(count) for axis in (site, count + site)]
    rest = term.tensor(d).transpose(site_by_site).reshape(1, -1)  # [channel, the digits of the sites to come]
    carried = np.zeros(1, dtype=int)
    gained_here = np.subtract.outer(np.arange(d), np.arange(d))
    least_weight = _ROUNDING * np.abs(term.matrix).max()

    factors = []
    for sites_to_come in range(count - 1, 0, -1):
        channels = len(rest)
        rows = rest.reshape(channels * d * d, d ** (2 * sites_to_come))
        gained = np.add.outer(carried, gained_here).ravel()
        columns = []
        onward = []
        onward_carried = []
        for magnons in np.unique(gained):
            left, weights, right = np.linalg.svd(rows[gained == magnons], full_matrices=False)
            for j in np.flatnonzero(weights > least_weight):
                column = np.zeros(len(rows), dtype=rows.dtype)
                column[gained == magnons] = left[:, j]
                columns.append(column)
                onward.append(weights[j] * right[j])
                onward_carried.append(magnons)
        factors.append(np.reshape(columns, (len(columns), channels, d, d)).swapaxes(0, 1))
        rest = np.reshape(onward, (len(onward), rows.shape[1]))
        carried = np.array(onward_carried, dtype=int)
    return [*factors, rest.reshape(len(rest), 1, d, d)]
