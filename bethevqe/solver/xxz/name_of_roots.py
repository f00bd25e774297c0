"""Find the name of a solution that came from roots or quantum numbers.

Names are guessed in three ways, the cheapest first: read off the roots or the quantum numbers, found by running the
path backwards, or taken one by one from a small sector. A guess is accepted only if its own path leads to the solution.
"""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.strings import ground_seeds
from bethevqe.errors import ConvergenceError, InputError, TooLarge
from bethevqe.models.xxz import XXZ, as_xxz
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.progress import stage
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.matching import root_distance, solution_waves, wave_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.bijection import riggings_of
from bethevqe.solver.xxz.name_rules import all_names, is_name_in, named, su2_chain_of, with_quantum_numbers
from bethevqe.solver.xxz.roots_of_name import Solver
from bethevqe.solver.xxz.rough_roots import ROOT_ATTEMPTS
from bethevqe.solver.xxz.starts import MAX_PATH_WORK, full_sea, path_work
from bethevqe.solver.xxz.strings.configurations import Riggings, mirrored, riggings_of_real_roots
from bethevqe.solver.xxz.strings.real_roots import RealMomenta

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

# The most solutions of a sector whose names are tried one by one. The XXX ring allows more, since only its names that
# are symmetric under u -> -u are tried.
_MOST_ENUMERATED = 1000
_MOST_ENUMERATED_ON_XXX_RING = 20_000
# On the SU(2) chain, a path backwards starts where the first site has this share of its inhomogeneity. There is one
# share for each attempt.
_STARTING_SHARES = (0.3, 0.03, 1e-4)
_SPLITTING = 1e-9  # root j is moved by j times this at that start, so that no two roots are equal

# These only select guesses, each of which is then checked.
_LOOKS_REAL = 1e-9  # |Im u|
_LOOKS_LIKE_THE_SEA = 0.25  # the distance of the roots from the ground state's seeds

# The distances within which the z_j of a guess count as those of the solution.
_SAME_TRACKED_WAVES = 1e-8  # where one set comes from the tracker's doubles
_SAME_REFINED_WAVES = 1e-11  # where both sets are rounded from multiple precision


def _by_numbers(chain: XXZ, quantum_numbers: Iterable[Fraction] | None) -> list[Riggings]:
    """Return the configuration that has these quantum numbers on the SU(2) chain, if there is one."""
    numbers = list(quantum_numbers or ())
    if chain.has_ends:  # configurations use the ring's numbers: I_ring = (n - k + 1) / 2 - I_open
        numbers = [Fraction(chain.sites - len(numbers) + 1, 2) - number for number in numbers]
    try:
        return [riggings_of_real_roots(chain, numbers)]
    except InputError:
        return []


def _by_inspection(chain: XXZ, roots: np.ndarray) -> Iterator[Riggings]:
    """Yield a configuration for roots of the SU(2) chain, if they are real or look like the ground state's."""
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


def _back_to_su2(solver: Solver, solution: Solution, inhomogeneity: complex, attempt: int) -> "LinkedRoots":
    """Take a solution back to the SU(2) chain whose first site has this inhomogeneity."""
    from bethevqe.solver.xxz.perturbed import linked_roots

    state = linked_roots(solution, staggered=solver.deformation.staggered)
    return solver.deformation.backwards(state, inhomogeneity, solver.tolerance(attempt))


def _back_to_joined(solver: Solver, solution: Solution, attempt: int) -> "LinkedRoots":
    """Run a solution's path backwards, to where the sites have joined and the first has its inhomogeneity."""
    from bethevqe.equations.tracking.linked import LinkedRoots

    chain = solver.chain
    paths = solver.paths(attempt)
    settings = paths.settings
    if not chain.su2:
        return _back_to_su2(solver, solution, settings.inhomogeneity, attempt)

    # The tracker cannot start on a singular string or on equal roots. An inhomogeneity theta of the first site parts
    # them, so the path starts with some. To first order, theta shifts all roots of a ring by theta / n.
    share = _STARTING_SHARES[attempt]
    table = paths.table_between(share)
    roots = solution.to_numpy()
    drift = 0 if chain.has_ends else share * settings.inhomogeneity / chain.sites
    state = LinkedRoots.of(table, roots + drift + _SPLITTING * np.arange(len(roots)))
    state.settle(table)
    state.move(paths.joined_table, settings.tolerance)
    return state


def _by_reversed_paths(solver: Solver, solution: Solution) -> Iterator[Riggings]:
    """Yield the configurations at which the solution's path ends when it is run backwards."""
    chain = solver.chain
    if not chain.su2:
        with may_fail("the path back to the SU(2) chain", ConvergenceError):
            su2_state = _back_to_su2(solver, solution, inhomogeneity=0, attempt=0)
            yield from _by_inspection(chain, su2_state.roots)
    if path_work(chain.sites, solver.magnons) > MAX_PATH_WORK:
        return
    for attempt in range(ROOT_ATTEMPTS):
        with may_fail(f"attempt {attempt + 1} at the path backwards", ConvergenceError, TooLarge):
            joined = _back_to_joined(solver, solution, attempt)
            yield riggings_of(chain, solver.paths(attempt).label_of(joined))


def _by_enumeration(chain: XXZ, magnons: int, momentum: int | None) -> Iterator[Riggings]:
    """Yield the configurations of a momentum, if the sector is small."""
    limit = _MOST_ENUMERATED_ON_XXX_RING if chain.is_xxx_ring else _MOST_ENUMERATED
    if chain.solution_count(magnons) > limit:
        return
    for riggings in all_names(chain, magnons, momentum):
        # On the XXX ring the path backwards fails to start only from several strings on one centre. Such a solution is
        # symmetric under u -> -u, so no other name needs to be tried.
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
    if not (solution.special or solution.infinite or solver.flipped):
        yield from _by_reversed_paths(solver, solution)
    yield from _by_enumeration(chain, solver.magnons, solution.momentum)


def _leads_to(solver: Solver, riggings: Riggings, solution: Solution) -> bool:
    """Tell whether a configuration's path ends on a solution. The end is refined only if doubles cannot tell."""
    chain = solver.chain
    waves = solution_waves(solution)
    # States that are bound to opposite ends differ only in their tiny gaps, which doubles do not resolve.
    needs_all_digits = solution.near_exact and chain.has_ends
    if not (solver.flipped or chain.is_xxx_ring or needs_all_digits):
        from bethevqe.solver.xxz.ends.last_leg import regular_end

        leg = solver.last_leg(riggings, 0)
        with may_fail("comparing a name's end in doubles", ConvergenceError):  # it is then solved in full, below
            end = regular_end(leg.state, chain, leg.table, solver.tolerance(0))
            return wave_distance(chain, end.state.waves(), waves) < _SAME_TRACKED_WAVES
    reached = solver.solve_once(riggings)[0]
    if needs_all_digits:
        return same_solution(reached, solution)
    return wave_distance(chain, solution_waves(reached), waves) < _SAME_REFINED_WAVES


def _name(solution: Solution, likely: Iterable[Riggings]) -> Riggings | None:
    """Return the first guess that leads to a solution. Raises TooLarge past the limits of a path."""
    chain = as_xxz(solution.chain)
    magnons = len(solution.roots)
    solver = Solver(chain, magnons, LEAST_DIGITS)
    tried = set()
    for riggings in itertools.chain(likely, _guesses(solver, solution)):
        if riggings in tried or not is_name_in(chain, magnons, solution.momentum, riggings):
            continue
        tried.add(riggings)
        with may_fail("following a guess at a solution's name", ConvergenceError, TooLarge):
            if _leads_to(solver, riggings, solution):
                return riggings
    log_failure("naming a solution", "no guess leads to its roots")
    return None


@stage("finding the solution's name")
def identified(solution: Solution, likely: Iterable[Riggings] = ()) -> Solution:
    """Return a solution with its label and configuration, or without them if no guess leads to it.

    The `likely` names are tried first.
    """
    solution = with_quantum_numbers(solution)
    with may_fail("naming a solution", TooLarge):
        riggings = _name(solution, likely)
        if riggings is not None:
            return named(solution, riggings)
    return solution
