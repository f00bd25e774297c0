"""The names of solutions: on every chain, those of the SU(2) state that each comes from."""

import dataclasses
import math
from collections.abc import Iterator

from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.labels.bijection import Label, format_label, label_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.strings.configurations import (
    Riggings,
    all_riggings,
    checked_riggings,
    configuration_of,
    momentum_of,
)
from bethevqe.solver.strings.real_roots import RealMomenta


def _staggered_twist(chain: XXZ) -> float:
    return chain.twist + (math.pi * (chain.sites % 2) if chain.delta <= -1 and not chain.has_ends else 0)


def reduced_twist(chain: XXZ) -> float:
    """Return the twist, between -pi and pi, that the path from the SU(2) chain goes to."""
    return math.remainder(_staggered_twist(chain), 2 * math.pi)


def momentum_shift(chain: XXZ, magnons: int) -> int:
    """Return a solution's momentum less that of its configuration. Each turn of the twist takes k from it."""
    turns = round((_staggered_twist(chain) - reduced_twist(chain)) / (2 * math.pi))
    # Staggering adds k pi to the total momentum, and the twist of an odd ring makes up for n times that.
    return (-turns * magnons + (magnons * ((chain.sites + 1) // 2) if chain.delta <= -1 else 0)) % chain.sites


def momentum_by_name(chain: XXZ, magnons: int, riggings: Riggings) -> int | None:
    """Return the momentum of the solution that a configuration names."""
    return None if chain.has_ends else (momentum_of(chain, riggings) + momentum_shift(chain, magnons)) % chain.sites


def own_root_counts(chain: XXZ, magnons: int) -> range:
    """Return how many roots the configurations of a sector have. Without SU(2) symmetry, descendants count too."""
    most = min(magnons, (chain.levels - 1) * chain.sites - magnons)
    return range(magnons if chain.su2 else 0, most + 1)


def all_names(chain: XXZ, magnons: int, momentum: int | None = None) -> Iterator[Riggings]:
    """Yield the configuration of each solution of a sector, or of one momentum."""
    for count in own_root_counts(chain, magnons):
        for riggings in all_riggings(chain, count):
            if momentum is None or momentum == momentum_by_name(chain, magnons, riggings):
                yield riggings


def riggings_in(solution: Solution) -> list[Riggings]:
    """Return a solution's configuration, if it has one."""
    return [] if solution.configuration is None else [checked_riggings(solution.chain, solution.configuration)]


def with_quantum_numbers(solution: Solution) -> Solution:
    """Give a solution of spin 1/2 with real momenta its quantum numbers. On the XXX ring its configuration does."""
    chain, real = solution.chain, not (solution.strings or solution.boundary or solution.special)
    if chain.levels > 2 or chain.is_xxx_ring or not (real and solution.roots):
        return solution
    numbers = RealMomenta(chain, len(solution.roots)).numbers(rounded_roots(solution.momenta).real)
    return dataclasses.replace(solution, quantum_numbers=numbers)


def named(solution: Solution, riggings: Riggings, label: Label | None = None) -> Solution:
    """Give a solution its configuration, and the label and quantum numbers that follow from it."""
    chain, configuration = solution.chain, configuration_of(solution.chain, riggings)
    real = chain.is_xxx_ring and chain.levels == 2 and len(configuration) == len(solution.roots) > 0
    return dataclasses.replace(
        solution,
        label=format_label(label or label_of(chain, riggings), chain.levels),
        configuration=configuration,
        quantum_numbers=tuple(i for _, i in configuration) if real else with_quantum_numbers(solution).quantum_numbers,
    )
