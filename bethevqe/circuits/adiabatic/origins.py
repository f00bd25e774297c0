"""From a solution to the label that the joins prepare, and the way from there. Only this file knows the models.

R-matrices reach the chains with SU(2) symmetry, and all SU(N) rings. Any other solution has an *origin* on such a
chain: the state that turns into it along a real path of the couplings. Its own label need not name that state, because
a label's path runs through complex couplings. So there may be several candidates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from bethevqe.circuits.adiabatic.family import Family
from bethevqe.circuits.adiabatic.second_leg import Way
from bethevqe.circuits.adiabatic.sides import mirror_label
from bethevqe.circuits.adiabatic.symmetry import Label, Symmetry
from bethevqe.circuits.two_site.r_matrices import swap_matrix
from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.ditstrings import parse_ditstring
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.models.sun import SU
from bethevqe.models.xxz import XXZ, as_xxz
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.solver.sun.words import ground_word
from bethevqe.solver.xxz.branch import follow
from bethevqe.solver.xxz.name_of_roots import identified
from bethevqe.solver.xxz.name_rules import su2_chain_of

_SHARES = 17  # at which a way's bonds are computed. A spline through them is right to about 1e-5
_MOST_SITES_FOLLOWED = 100  # following a longer chain's solution takes minutes, and the lowest ones keep their labels
_SAME_ENERGY = 1e-9


class Origin(NamedTuple):
    """A state that the joins can prepare, and the second leg's way from it, or None if it is the wanted one."""

    family: Family
    label: Label
    way: Way | None


def has_r_matrices(chain: Chain) -> bool:
    """Tell whether a chain is an XXZ chain of any spin, or has the bond P - 1 of SU(N)."""
    if chain.has_content:
        return np.array_equal(chain.bonds().bulk, swap_matrix(chain.levels) - np.eye(chain.levels**2))
    return chain.has(Capability.STRINGS)


def origins(solution: Solution) -> Iterator[Origin]:
    """Yield the states from which a solution may be reached, the likeliest first."""
    if solution.chain.has_content:
        return _origins_of_a_word(solution)
    return _origins_of_spins(solution)


def _digits(label: str) -> Label:
    return parse_ditstring(label.removeprefix("r"))


# Spins.


def _label(solution: Solution) -> Iterator[Label]:
    """Yield the label of a solution of spins, if it has one or one is found."""
    if solution.chain.su2 and solution.infinite:  # a descendant, whose finite roots are those of its multiplet
        finite = [root for root in solution.roots if math.isfinite(abs(root))]
        solution = solve(solution.chain, roots=finite) if finite else solve(solution.chain, 0)
    label = solution.label or identified(solution).label
    if label is not None:
        yield _digits(label)


def _staggered(chain: XXZ) -> XXZ:
    """Return the chain whose H is minus this one's, up to a constant, once every other spin is turned by pi about z."""
    if chain.fields is not None:
        return XXZ(chain.sites, delta=-chain.delta, fields=[-field for field in chain.fields])
    return XXZ(chain.sites, delta=-chain.delta, twist=chain.principal_twist + math.pi * (chain.sites % 2))


def _bonds(chain: XXZ, share: float, field_share: float) -> np.ndarray:
    """Return the three kinds of bond, with delta and the fields at some shares of the way from the SU(2) chain.

    Raises InputError if a field lies at or past a pole of the boundary term.
    """
    sites = min(chain.sites, 3)
    fields = chain.fields and [field_share * field for field in chain.fields]
    short = XXZ(sites, chain.spin, delta=1 + share * (chain.delta - 1), fields=fields)
    if short.ends_past_a_pole and field_share < 1:
        raise InputError("the way passes a pole of the boundary term")
    bonds = short.bonds()
    return np.array([bonds.bulk, bonds[0], bonds[sites - 2]])


def _way_to(chain: XXZ, *, staggered: bool) -> Way:
    """Return the straight way to a chain. Large couplings grow exponentially on it, since only their ratios count."""
    distance = max(1, abs(chain.delta - 1), *map(abs, chain.fields or ()))
    length = math.asinh(distance)
    shares = np.sinh(np.linspace(0, length, _SHARES)) / distance
    shares[-1] = 1
    turns = -chain.principal_twist * np.arange(chain.levels)
    if not chain.ends_past_a_pole:
        with may_fail("the way through integrable chains", InputError):
            return Way(np.array([_bonds(chain, share, share) for share in shares]), turns, staggered, max(1, length))

    # Above spin 1/2 the integrable boundary term has poles. This way avoids them, but only a lowest state follows it.
    field_terms = _bonds(chain, 1, 1) - _bonds(chain, 1, 0)
    bonds = [_bonds(chain, share, 0) + share * field_terms for share in shares]
    return Way(np.array(bonds), turns, staggered, max(1, length))


def _followed_back(solution: Solution) -> Iterator[Label]:
    """Yield the label at which a solution arrives on the straight way to the SU(2) chain, unless it is lost."""
    chain = solution.chain
    if chain.su2 or chain.sites > _MOST_SITES_FOLLOWED:
        return
    if chain.has_ends:
        branch = follow(solution, delta=1, fields=(0, 0), steps=1)
    else:
        branch = follow(solution, delta=1, twist=2 * math.pi * chain.twist_turns, steps=1)
    if branch.complete:
        yield from _label(branch[-1])


def _origins_of_spins(solution: Solution) -> Iterator[Origin]:
    chain = as_xxz(solution.chain)
    family = Family(su2_chain_of(chain), Symmetry(chain.levels))
    if chain.su2:
        yield from (Origin(family, label, None) for label in _label(solution))
        return

    # A ferromagnet's lowest states are the highest of the staggered chain, and start from the Dicke state. The labels
    # are those of the staggered chain from delta = -1 down.
    magnons = solution.sector.magnons
    staggered = chain.delta <= -1
    end = _staggered(chain) if staggered else chain
    way = _way_to(end, staggered=staggered)
    with may_fail("following a solution back to the SU(2) chain", ConvergenceError, InputError):
        if not staggered:
            yield from (Origin(family, label, way) for label in _followed_back(solution))
        elif solution.label is not None:
            partner = solve(end, magnons, label=solution.label, digits=LEAST_DIGITS)
            yield from (Origin(family, label, way) for label in _followed_back(partner))
    yield from (Origin(family, label, way) for label in _label(solution))

    # A sector's lowest state on an open chain meets no other on any way, whatever the roots do.
    if chain.delta < 0:
        yield Origin(family, (0,) * chain.sites, _way_to(_staggered(chain), staggered=True))
    if chain.has_ends and not staggered:
        with may_fail("the lowest state of the SU(2) chain", ConvergenceError, InputError):
            lowest = solve(family.chain, min(magnons, chain.most_magnons - magnons), digits=LEAST_DIGITS)
            yield from (Origin(family, label, way) for label in _label(lowest))


# SU(N).


def _words(solution: Solution, symmetry: Symmetry) -> list[Label]:
    """Return a solution's word. A long ring's has none, but if it is the lowest, two words are likely."""
    if solution.label is not None:
        return [_digits(solution.label)]
    chain = cast(SU, solution.chain)
    if abs(solution.energy - solve(chain, digits=LEAST_DIGITS).energy) > _SAME_ENERGY:
        return []
    word = _digits(ground_word(chain))
    if symmetry.is_broken:
        return [word]
    return sorted({word, mirror_label(symmetry, word)}, key=lambda each: _momentum(symmetry, each) != solution.momentum)


def _momentum(symmetry: Symmetry, word: Label) -> int:
    """Return the q of an untwisted word's state: minus the sum of the places after which its digits rise."""
    rises = np.flatnonzero(np.diff(word) > 0) + 1
    return int(-rises.sum() % len(word))


def _origins_of_a_word(solution: Solution) -> Iterator[Origin]:
    chain = cast(SU, solution.chain)
    symmetry = Symmetry(chain.levels, tuple(chain.alike.argmax(axis=1).tolist()))
    if symmetry.is_broken:
        # Turns with small twists are slow. A low state is far cheaper from the lowest ones of the untwisted ring.
        untwisted = SU(chain.levels, content=sorted(chain.content, reverse=True))
        family = Family(untwisted, Symmetry(chain.levels, (0,) * chain.levels))
        bonds = np.tile(chain.bonds().bulk, (2, 3, 1, 1))
        way = Way(bonds, chain.principal_twists, staggered=False, length=1)
        lowest = _digits(ground_word(untwisted))
        for label in (lowest, mirror_label(family.symmetry, lowest)):
            yield Origin(family, label, way)
    yield from (Origin(Family(chain, symmetry), word, None) for word in _words(solution, symmetry))
