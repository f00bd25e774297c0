"""Find the name of a solution that came from roots or quantum numbers. Each guess is tried on its own path."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.equations.strings import ground_seeds
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import stage
from bethevqe.solver.matching import root_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import format_label, parse_label, riggings_of
from bethevqe.solver.xxz.names import (
    all_names,
    momentum_by_name,
    named,
    own_root_counts,
    su2_chain_of,
    with_quantum_numbers,
)
from bethevqe.solver.xxz.solver import CARES, Solver
from bethevqe.solver.xxz.starts import MAX_PATH_WORK, full_sea, path_work
from bethevqe.solver.xxz.strings.configurations import Riggings, checked_riggings, lengths_of, mirrored
from bethevqe.solver.xxz.strings.real_roots import RealMomenta

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

# The largest sectors whose names are tried one by one. On the XXX ring only the symmetric names are, so it takes more.
_MOST_ENUMERATED = 1000
_MOST_ENUMERATED_ON_XXX_RING = 20_000
# For each attempt, the share of its inhomogeneity that the first site has when a path starts backwards.
_STARTING_SHARES = (0.3, 0.03, 1e-4)
# These only select guesses, each of which is then checked.
_LOOKS_REAL = 1e-9  # |Im u|
_LOOKS_LIKE_THE_SEA = 0.25  # the distance of the roots from the ground state's seeds
_QUICK_TOLERANCE = 0.15  # the tracker's, as in a first attempt


def _by_numbers(chain: XXZ, numbers: Iterable[Fraction] | None) -> Iterator[Riggings]:
    """Yield the configuration that has these quantum numbers on the SU(2) chain, if there is one."""
    numbers = list(numbers or ())
    if chain.has_ends:  # the smallest open roots have the top numbers of the ring
        numbers = [Fraction(chain.sites - len(numbers) + 1, 2) - number for number in numbers]
    with suppress(InputError):
        yield checked_riggings(chain, ((1, number) for number in numbers))


def _by_inspection(chain: XXZ, roots: np.ndarray) -> Iterator[Riggings]:
    """Yield the configuration of the SU(2) chain's roots, where they are real or a full sea."""
    if np.abs(roots.imag).max(initial=0) < _LOOKS_REAL:
        angles = 2 * np.arctan(roots.real / float(chain.spin))  # pi - p, for the momenta p
        if chain.levels == 2 and len(roots):
            numbers = RealMomenta(su2_chain_of(chain), len(roots)).numbers(np.pi - angles)
            yield from _by_numbers(chain, numbers)
        elif len(roots) <= 1 and not chain.has_ends:  # a single root has the angle 2 pi I / n
            yield from _by_numbers(chain, (Fraction(round(angle * chain.sites / np.pi), 2) for angle in angles))
    sea = full_sea(chain)
    half_filled = len(roots) == chain.spin * chain.sites
    if sea and half_filled and root_distance(roots, ground_seeds(chain)) < _LOOKS_LIKE_THE_SEA:
        yield sea


def _linked(solution: Solution) -> "LinkedRoots":
    """Return a solution's roots as the tracker holds them."""
    from bethevqe.solver.xxz.perturbed import linked_roots

    return linked_roots(solution, staggered=solution.chain.delta <= -1)


def _back_to_joined(solver: Solver, solution: Solution, care: int) -> "LinkedRoots":
    """Run a solution's path backwards, to where the sites have joined and the first has its inhomogeneity."""
    from bethevqe.equations.tracking.linked import LinkedRoots

    chain = solver.chain
    paths = solver.paths(care)
    settings = paths.settings
    if not chain.su2:
        return solver.deformation.backwards(_linked(solution), settings.inhomogeneity, settings.tolerance)

    # The path starts with the first site on its way, where singular strings and equal roots have come apart.
    # To first order, that only shifts all roots of a ring.
    share = _STARTING_SHARES[care]
    table = paths.table_between(share)
    roots = solution.to_numpy()
    drift = 0 if chain.has_ends else share * settings.inhomogeneity / chain.sites
    splitting = 1e-9 * np.arange(len(roots))  # tells equal roots from each other
    state = LinkedRoots.of(table, roots + drift + splitting)
    state.settle(table)
    state.move(paths.joined_table, settings.tolerance)
    return state


def _by_reversed_paths(solver: Solver, solution: Solution) -> Iterator[Riggings]:
    """Yield the configurations at which the solution's path ends when it is run backwards."""
    chain = solver.chain
    if not chain.su2:
        with suppress(ConvergenceError):
            su2_state = solver.deformation.backwards(_linked(solution), 0, _QUICK_TOLERANCE)
            yield from _by_inspection(chain, su2_state.roots)
    if path_work(chain.sites, solver.magnons) > MAX_PATH_WORK:
        return
    for care in range(CARES):
        with suppress(ConvergenceError, InputError):
            digits = solver.paths(care).label_of(_back_to_joined(solver, solution, care))
            label = parse_label(chain, format_label(digits, chain.levels))  # which refuses digits that are no label
            yield riggings_of(chain, label)


def _by_enumeration(chain: XXZ, magnons: int, momentum: int | None) -> Iterator[Riggings]:
    """Yield the configurations of a momentum, if the sector is small."""
    limit = _MOST_ENUMERATED_ON_XXX_RING if chain.is_xxx_ring else _MOST_ENUMERATED
    if chain.solution_count(magnons) > limit:
        return
    for riggings in all_names(chain, magnons, momentum):
        # On the XXX ring a path fails to start only from several strings on one centre, in a symmetric solution.
        if not chain.is_xxx_ring or riggings == mirrored(chain, riggings):
            yield riggings


def _guesses(solver: Solver, solution: Solution) -> Iterator[Riggings]:
    """Yield configurations that may name a solution, the cheapest guesses first."""
    chain = solver.chain
    if chain.su2 and solution.infinite:
        return  # `follow` has ended on a descendant, and the SU(2) chain has names for highest weights only
    if chain.su2:
        yield from _by_inspection(chain, solution.to_numpy())
    elif solution.quantum_numbers:
        yield from _by_numbers(chain, solution.quantum_numbers)
    if not (solution.special or solution.infinite) and solver.magnons <= chain.spin * chain.sites:
        yield from _by_reversed_paths(solver, solution)
    yield from _by_enumeration(chain, solver.magnons, solution.momentum)


@stage("finding the solution's name")
def identified(solution: Solution, likely: Iterable[Riggings] = ()) -> Solution:
    """Name a solution, if solving for that name gives the same roots. The `likely` names are tried first."""
    chain = solution.chain
    magnons = len(solution.roots)
    solution = with_quantum_numbers(solution)
    tried = set()
    with suppress(InputError):  # past the limits of a path
        solver = Solver(chain, magnons, LEAST_DIGITS)
        for riggings in itertools.chain(likely, _guesses(solver, solution)):
            if riggings in tried or sum(lengths_of(riggings)) not in own_root_counts(chain, magnons):
                continue
            if momentum_by_name(chain, magnons, riggings) != solution.momentum:
                continue
            tried.add(riggings)
            with suppress(ConvergenceError, InputError):
                if solver.leads_to(riggings, solution):
                    return named(solution, riggings)
    return solution
