"""The lowest solution of a sector, by the quickest route that is sure to find it."""

import itertools
from contextlib import suppress

import mpmath
import numpy as np

from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.runtime.memory import count_text
from bethevqe.solver.equations import Equations
from bethevqe.solver.labels import format_label
from bethevqe.solver.polish import converge, converge_in_doubles, extend_digits
from bethevqe.solver.real_roots import lowest_quantum_numbers, solve_real
from bethevqe.solver.refine import refine, without_string
from bethevqe.solver.solution import Solution, checked_solution
from bethevqe.solver.strings import ground_seeds, low_seeds

_SHORT_LIST = 20
_LANCZOS_DIMENSION = 1_000_000
_SEEDS_TRIED = 12
_SHAKEN = 300


def _from_seeds(chain: XXX, seeds: np.ndarray, digits: int) -> Solution:
    equations = Equations(chain)
    return checked_solution(equations, extend_digits(equations, converge_in_doubles(equations, seeds), digits), digits)


def _by_strings(chain: XXX, sector: Sector, digits: int) -> Solution | None:
    """Refine likely seeds, and accept one only if Lanczos finds no highest-weight state below it."""
    from bethevqe.chain.exact import lowest_highest_weight

    floor = lowest_highest_weight(chain, sector)
    likely, random = low_seeds(chain, sector.magnons)[:_SEEDS_TRIED], np.random.default_rng(0)
    # Strings can be deformed so far that only a shaken seed finds them. A try costs about one list entry.
    tries = min(chain.solution_count(sector.magnons), _SHAKEN) if likely else 0
    shaken = (
        likely[random.integers(min(6, len(likely)))] + 0.12 * random.normal(size=(sector.magnons, 2)) @ [1, 1j]
        for _ in range(tries)
    )
    for seeds in itertools.chain(likely, shaken):
        rest = without_string(chain, list(seeds), 0.03)
        for equations, start in [(Equations(chain), seeds)] + [(Equations(chain, True), rest)] * (rest is not None):
            with suppress(ConvergenceError):
                roots = converge(equations, list(start), digits, reach=2.0)
                found = checked_solution(equations, roots, digits)
                if abs(found.energy - floor) < 1e-8:
                    found = refine(chain, found.roots, digits)  # which also rules out an unphysical twin
                    mirrored = 2 * found.momentum > chain.sites  # its image u -> -u comes first in the list
                    return (
                        refine(chain, [mpmath.fneg(u, exact=True) for u in found.roots], digits) if mirrored else found
                    )
    return None


def lowest_without_list(chain: XXX, sector: Sector, digits: int, limit: int) -> Solution | None:
    """Return the lowest solution, or None where the whole list is the way to it."""
    n, k = chain.sites, sector.magnons
    if k == 0:
        return checked_solution(Equations(chain), [], digits, format_label((0,) * n, chain.levels))
    if chain.levels == 2:
        return solve_real(chain, lowest_quantum_numbers(n, k), digits)
    if k == 1:  # one magnon, with its momentum next to pi
        return _from_seeds(chain, np.array([float(chain.spin) / np.tan(np.pi * (n // 2) / n) + 0j]), digits)
    if n % 2 == 0 and k == chain.spin * n:
        with suppress(ConvergenceError):
            return _from_seeds(chain, ground_seeds(chain), digits)
    expected = chain.solution_count(k)
    worth_trying = expected > _SHORT_LIST and sector.dimension <= _LANCZOS_DIMENSION
    if worth_trying and (found := _by_strings(chain, sector, digits)):
        return found
    if expected > limit:
        raise InputError(
            f"the lowest solution of {sector} is known only from the list of all {count_text(expected)}, and "
            f"the limit is {limit:,}. Raise it with --limit, take an even n with k = s n, or give a --label"
        )
    return None
