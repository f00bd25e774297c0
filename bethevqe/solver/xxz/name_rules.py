"""Which names a sector's solutions have, and what a name says before it is solved.

On every chain a solution has the name of the SU(2) chain's state that its path starts from. Without SU(2) symmetry
that state may be a descendant, so a name may have fewer roots than its solution.
"""

import dataclasses
import math
from collections.abc import Iterator
from fractions import Fraction

from bethevqe.models.base import Chain
from bethevqe.models.xxz import XXX, XXZ, as_xxz
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import Label, format_label, label_of
from bethevqe.solver.xxz.strings.configurations import (
    Riggings,
    all_riggings,
    checked_riggings,
    configuration_of,
    momentum_of,
    root_count,
)
from bethevqe.solver.xxz.strings.real_roots import RealMomenta


def su2_chain_of(chain: Chain) -> XXZ:
    """Return the chain whose states name this one's: the XXX ring, or the XXX chain with free ends, of its size."""
    fields = (0, 0) if chain.has_ends else None
    return XXX(chain.sites, chain.spin, fields=fields)


def _staggered_twist(chain: XXZ) -> float:
    """Return the twist after staggering, which turns delta <= -1 into -delta and adds pi to an odd ring's twist."""
    staggered_ring = chain.delta <= -1 and not chain.has_ends
    added = math.pi * (chain.sites % 2) if staggered_ring else 0
    return chain.twist + added


def reduced_twist(chain: XXZ) -> float:
    """Return the twist, between -pi and pi, that the path from the SU(2) chain goes to."""
    return math.remainder(_staggered_twist(chain), 2 * math.pi)


def momentum_shift(chain: XXZ, magnons: int) -> int:
    """Return a solution's momentum less that of its configuration. Each turn of the twist takes k from it."""
    turns = round((_staggered_twist(chain) - reduced_twist(chain)) / (2 * math.pi))
    shift = -turns * magnons
    if chain.delta <= -1:
        # Staggering adds k pi to the total momentum, and the twist of an odd ring makes up for n times that.
        shift += magnons * ((chain.sites + 1) // 2)
    return shift % chain.sites


def momentum_by_name(chain: XXZ, magnons: int, riggings: Riggings) -> int | None:
    """Return the momentum of the solution that a configuration names, or None on an open chain."""
    if chain.has_ends:
        return None
    return (momentum_of(chain, riggings) + momentum_shift(chain, magnons)) % chain.sites


def tracked_roots(chain: XXZ, magnons: int) -> int:
    """Return min(k, 2 s n - k), the roots that a path carries. For k > s n they are those of the flipped chain."""
    return min(magnons, chain.most_magnons - magnons)


def own_root_counts(chain: XXZ, magnons: int) -> range:
    """Return how many roots the configurations of a sector have. Without SU(2) symmetry, descendants count too."""
    fewest = magnons if chain.su2 else 0
    return range(fewest, tracked_roots(chain, magnons) + 1)


def is_name_in(chain: XXZ, magnons: int, momentum: int | None, riggings: Riggings) -> bool:
    """Tell whether a configuration names a solution of a sector, with one `momentum` or with any."""
    if root_count(riggings) not in own_root_counts(chain, magnons):
        return False
    return momentum is None or momentum == momentum_by_name(chain, magnons, riggings)


def all_names(chain: XXZ, magnons: int, momentum: int | None = None) -> Iterator[Riggings]:
    """Yield the configuration of each solution of a sector, or of one momentum."""
    for count in own_root_counts(chain, magnons):
        for riggings in all_riggings(chain, count):
            if momentum is None or momentum == momentum_by_name(chain, magnons, riggings):
                yield riggings


def riggings_in(solution: Solution) -> list[Riggings]:
    """Return a list that holds a solution's configuration, or is empty if it has none."""
    if solution.configuration is None:
        return []
    return [checked_riggings(solution.chain, solution.configuration)]


def with_quantum_numbers(solution: Solution) -> Solution:
    """Give a solution of spin 1/2 with real momenta its quantum numbers. On the XXX ring its configuration does."""
    chain = as_xxz(solution.chain)
    real_momenta = not (solution.strings or solution.boundary or solution.special)
    if chain.levels > 2 or chain.is_xxx_ring or not (real_momenta and solution.roots):
        return solution
    momenta = rounded_roots(solution.momenta).real
    numbers = RealMomenta(chain, len(solution.roots)).numbers(momenta)
    return dataclasses.replace(solution, quantum_numbers=numbers)


def named(solution: Solution, riggings: Riggings, *, label: Label | None = None, route: str | None = None) -> Solution:
    """Give a solution its configuration, and the label and quantum numbers that follow from it.

    A caller who has the configuration's `label` already passes it, to save the bijection. A `route` is written in the
    same copy, which saves a long list one copy of each solution.
    """
    chain = as_xxz(solution.chain)
    configuration = configuration_of(chain, riggings)
    label_text = format_label(label or label_of(chain, riggings), chain.levels)
    only_one_strings = len(configuration) == len(solution.roots) > 0
    numbers: tuple[Fraction, ...] | None
    if chain.is_xxx_ring and chain.levels == 2 and only_one_strings:
        numbers = tuple(number for _, number in configuration)
    else:
        numbers = with_quantum_numbers(solution).quantum_numbers
    return dataclasses.replace(
        solution, label=label_text, configuration=configuration, quantum_numbers=numbers, route=route or solution.route
    )
