"""Find the name of a solution that came from roots or quantum numbers. Each guess is tried on its own path."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.strings import ground_seeds
from bethevqe.models.xxz import XXX, XXZ
from bethevqe.runtime.progress import stage
from bethevqe.solver.labels.bijection import format_label, parse_label, riggings_of
from bethevqe.solver.matching import root_distance
from bethevqe.solver.solution import Solution
from bethevqe.solver.strings.configurations import Riggings, checked_riggings, content_of, mirrored
from bethevqe.solver.strings.real_roots import RealMomenta
from bethevqe.solver.xxz.names import all_names, momentum_by_name, named, own_root_counts, with_quantum_numbers
from bethevqe.solver.xxz.routes import CARES, MAX_PATH_WORK, Solver, full_sea

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

_MOST_SYMMETRIC, _MOST_ENUMERATED = 20_000, 1000  # solutions of a sector whose names are tried one by one
_LEFT_HOME = (0.3, 0.03, 1e-4)  # how far along its way the first site is when a path starts backwards


def _by_numbers(chain: XXZ, numbers: Iterable[Fraction] | None) -> Iterator[Riggings]:
    """Yield the configuration that has these quantum numbers on the SU(2) chain, if there is one."""
    numbers = list(numbers or ())
    if chain.has_ends:
        numbers = [Fraction(chain.sites - len(numbers) + 1, 2) - number for number in numbers]
    with suppress(InputError):
        yield checked_riggings(chain, ((1, number) for number in numbers))


def _by_look(chain: XXZ, roots: np.ndarray) -> Iterator[Riggings]:
    """Yield the configuration of the SU(2) chain's roots, where they are real or a full sea."""
    su2, spin = XXX(chain.sites, chain.spin, fields=(0, 0) if chain.has_ends else None), float(chain.spin)
    if np.abs(roots.imag).max(initial=0) < 1e-9:
        angles = 2 * np.arctan(roots.real / spin)
        if chain.levels == 2 and len(roots):
            yield from _by_numbers(chain, RealMomenta(su2, len(roots)).numbers(np.pi - angles))
        elif len(roots) <= 1 and not chain.has_ends:
            yield from _by_numbers(chain, (Fraction(round(a * chain.sites / np.pi), 2) for a in angles))
    sea = full_sea(chain)
    if sea and len(roots) == chain.spin * chain.sites and root_distance(roots, ground_seeds(chain)) < 0.25:
        yield sea


def _linked(solution: Solution) -> "LinkedRoots":
    from bethevqe.solver.xxz.perturbed import linked_roots

    return linked_roots(solution, staggered=solution.chain.delta <= -1)


def _parked(solver: Solver, solution: Solution, care: int) -> "LinkedRoots":
    """Run a solution's path backwards, to where the sites have joined and the first is parked."""
    from bethevqe.equations.tracking.linked import LinkedRoots

    chain, paths = solver.chain, solver.paths(care)
    if not chain.su2:
        return solver.deformation.backwards(_linked(solution), paths.care.parked, paths.care.tolerance)
    # The path starts with the first site on its way, where singular strings and equal roots have come apart.
    # To first order, that only shifts all roots of a ring; the last term tells equal ones from each other.
    share, roots = _LEFT_HOME[care], solution.to_numpy()
    table, drift = paths.home + share * (paths.parked - paths.home), share * paths.care.parked / chain.sites
    state = LinkedRoots.of(table, roots + (0 if chain.has_ends else drift) + 1e-9 * np.arange(len(roots)))
    state.settle(table)
    state.move(paths.parked, paths.care.tolerance)
    return state


def _guesses(solver: Solver, solution: Solution) -> Iterator[Riggings]:
    chain, magnons = solver.chain, solver.magnons
    if chain.su2:
        yield from _by_look(chain, solution.to_numpy())
    elif solution.quantum_numbers:
        yield from _by_numbers(chain, solution.quantum_numbers)
    if not (solution.special or solution.infinite) and magnons <= chain.spin * chain.sites:
        if not chain.su2:
            with suppress(ConvergenceError):
                yield from _by_look(chain, solver.deformation.backwards(_linked(solution), 0, 0.15).roots)
        for care in range(CARES if chain.sites * magnons**3 <= MAX_PATH_WORK else 0):
            with suppress(ConvergenceError, InputError):
                label = solver.paths(care).label_of(_parked(solver, solution, care))
                yield riggings_of(chain, parse_label(chain, format_label(label, chain.levels)))
    if chain.solution_count(magnons) <= (_MOST_SYMMETRIC if chain.is_xxx_ring else _MOST_ENUMERATED):
        # On the XXX ring a path fails to start only from several strings on one centre, in a symmetric solution.
        names = all_names(chain, magnons, solution.momentum)
        yield from (name for name in names if not chain.is_xxx_ring or name == mirrored(chain, name))


@stage("finding the solution's name")
def identified(solution: Solution, likely: Iterable[Riggings] = ()) -> Solution:
    """Name a solution, if solving for that name gives the same roots. The `likely` names are tried first."""
    chain, magnons, solution = solution.chain, len(solution.roots), with_quantum_numbers(solution)
    with suppress(InputError):  # past the limits of a path
        solver, tried = Solver(chain, magnons, LEAST_DIGITS), set()
        for riggings in itertools.chain(likely, _guesses(solver, solution)):
            fits = sum(content_of(riggings)) in own_root_counts(chain, magnons) and riggings not in tried
            if fits and momentum_by_name(chain, magnons, riggings) == solution.momentum:
                tried.add(riggings)
                with suppress(ConvergenceError, InputError):
                    if solver.leads_to(riggings, solution):
                        return named(solution, riggings)
    return solution
