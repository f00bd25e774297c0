"""Upper bounds on the lowest level of a chain with fields or a twist, from any level of a chain without them.

Each is the variational principle, E_lowest <= <psi|H|psi>, for a trial state made from an eigenstate of the plain
chain. So it holds whether or not that eigenstate is the plain chain's lowest, and is only tighter if it is.

Here h is the bond of two sites. f(m) is the boundary term of an end site with the digit m, and f_0(m) is that term at
the field 0. The plain chain has the same delta, but no twist, and with open ends the fields 0.
"""

import itertools
from typing import NamedTuple

import numpy as np

from bethevqe.models.xxz import XXZ

_LEAST_PINNED = 4  # sites; between the two pinned ends there must still be a chain


class Bound(NamedTuple):
    """The lowest level lies at most `allowance` above each level of this plain chain, sector and momentum."""

    chain: XXZ
    magnons: int
    momentum: int | None
    allowance: float


def _plain(chain: XXZ, sites: int, magnons: int, momentum: int | None, allowance: float) -> Bound:
    """Return a bound by the chain without fields or twist. It has the same levels at S^z and -S^z."""
    plain = XXZ(sites, chain.spin, delta=chain.delta, fields=(0, 0) if chain.has_ends else None)
    fewer = min(magnons, plain.most_magnons - magnons)
    return Bound(plain, fewer, momentum, float(allowance))


def _end_term(chain: XXZ, field: float) -> np.ndarray:
    """Return f(m) in a field. Off delta = 1 it does not vanish at the field 0."""
    two_sites = XXZ(2, chain.spin, delta=chain.delta, fields=(field, 0))
    return np.diag(two_sites.bonds()[0] - two_sites.bond())[:: chain.levels]  # the second site is up, where f = 0


def _by_free_ends(chain: XXZ, magnons: int) -> Bound:
    """Return the bound from the chain with free ends. A field raises its energy by at most max_m (f(m) - f_0(m)).

    At S^z = 0 the state with all spins flipped is a trial state too. One of the two rises by no more than their mean.
    """
    terms = [_end_term(chain, field) - _end_term(chain, 0) for field in chain.fields or ()]
    if magnons == chain.spin * chain.sites:
        terms = [(term + term[::-1]) / 2 for term in terms]
    return _plain(chain, chain.sites, magnons, None, sum(term.max() for term in terms))


def _by_pinned_ends(chain: XXZ, magnons: int) -> Bound:
    """Return the bound from end sites that are fixed at their best digits, with a free chain between them.

    An end with the digit a costs at most f(a) + max_b (<a, b|h|a, b> - f_0(b)), which stays tight near a pole of f.
    """
    d = chain.levels
    inner_sites = chain.sites - 2
    bond_to_inner_site = (np.diag(chain.bond()).reshape(d, d) - _end_term(chain, 0)).max(axis=1)
    left, right = (_end_term(chain, field) + bond_to_inner_site for field in chain.fields or ())
    inner_capacity = (d - 1) * inner_sites
    possible = [(a, b) for a, b in itertools.product(range(d), repeat=2) if 0 <= magnons - a - b <= inner_capacity]
    a, b = min(possible, key=lambda digits: left[digits[0]] + right[digits[1]])
    return _plain(chain, inner_sites, magnons - a - b, None, left[a] + right[b])


def _by_no_twist(chain: XXZ, magnons: int, momentum: int | None) -> Bound:
    """Return the bound from the ring without a twist.

    Spread over all bonds, the twist keeps the momentum, and adds at most n max eig(h(twist / n) - h).
    If any momentum will do, so will the complex conjugate state. Their mean feels only the real part, of order 1 / n.
    """
    bond = chain.bond()
    turns = np.tile(np.exp(1j * np.arange(chain.levels) * chain.principal_twist / chain.sites), chain.levels)
    change = turns[:, None] * bond * turns.conj() - bond
    if momentum is None:
        change = change.real
    else:
        momentum = chain.principal_momentum(magnons, momentum)
    return _plain(chain, chain.sites, magnons, momentum, chain.sites * np.linalg.eigvalsh(change)[-1])


def upper_bounds(chain: XXZ, magnons: int, momentum: int | None) -> list[Bound]:
    """Return the bounds on the lowest level of a sector, or of one momentum. A plain chain has none."""
    if chain.principal_twist:
        return [_by_no_twist(chain, magnons, momentum)]
    if not any(chain.fields or ()):
        return []
    free = _by_free_ends(chain, magnons)
    if chain.sites < _LEAST_PINNED:
        return [free]
    pinned = _by_pinned_ends(chain, magnons)
    # Each bound costs a path. The pinned one starts from a chain of n - 2 sites, whose lowest level is higher than
    # that of n sites. So it can be the tighter bound only if its allowance is the smaller one.
    if pinned.allowance < free.allowance:
        return [free, pinned]
    return [free]
