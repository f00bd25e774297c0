"""The lowest solution of a sector, by the quickest route that is sure to find it."""

import heapq
from collections import defaultdict
from contextlib import suppress

import flint
import numpy as np

from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import task
from bethevqe.solver import labels
from bethevqe.solver.arithmetic import precision
from bethevqe.solver.equations import Equations
from bethevqe.solver.homotopy import Label, follow
from bethevqe.solver.polish import converge_in_doubles, extend_digits
from bethevqe.solver.polynomial import split_string
from bethevqe.solver.real_roots import lowest_quantum_numbers, solve_real
from bethevqe.solver.solution import Solution, checked_solution, sort_key

_SHORT_LIST = 30
_LANCZOS_DIMENSION = 1_000_000


def _ground_seeds(chain: XXX) -> np.ndarray:
    """Return n/2 strings of length 2s, placed by the root density and deformed to order 1/n."""
    n, s = chain.sites, float(chain.spin)
    x = np.arcsinh(np.tan(2 * np.pi * (np.arange(n // 2) - (n / 2 - 1) / 2) / n))[:, None] / np.pi
    y = np.arange(chain.levels - 1) - s + 0.5
    angle = np.pi / (2 * s + 2)
    deviation = (
        np.cosh(np.pi * x) * np.log(np.cos(angle * (y - 0.5)) / np.cos(angle * (y + 0.5))) / (np.pi * n)
    )
    return np.ravel(x + 1j * (y + deviation))


def _from_seeds(chain: XXX, seeds: np.ndarray, digits: int) -> Solution:
    equations = Equations(chain)
    return checked_solution(
        equations, extend_digits(equations, converge_in_doubles(equations, seeds), digits), digits
    )


def _rough_energy(chain: XXX, label: Label) -> float:
    """Return the energy of a label's chain: 2 Im Q'(is) / Q(is), with the singular string apart."""
    with precision(50):
        singular, q = split_string(chain, follow(label, chain.levels - 1)[0])
        string = chain._singular_string()
        energy = 2 * float((q.derivative()(flint.acb(string[0])) / q(flint.acb(string[0]))).imag)
    return energy + (chain.energy(string[1:-1]).real - 1 / float(chain.spin) if singular else 0)


def _low_labels(chain: XXX, sector: Sector, width: int) -> list[Label]:
    """Grow the chain, keeping the `width` lowest states of each total spin."""
    kept: list[Label] = [()]
    with task("sites", sector.sites) as advance:
        for _ in range(sector.sites):
            by_spin = defaultdict(list)
            for prefix in kept:
                for label in labels.extensions(prefix, sector):
                    by_spin[sum(label)].append((round(_rough_energy(chain, label), 8), label))
            kept = [label for group in by_spin.values() for _, label in heapq.nsmallest(width, group)]
            advance()
    return kept


def _by_search(chain: XXX, sector: Sector, digits: int) -> Solution | None:
    """Search the low labels, and accept the best only if Lanczos finds nothing below it."""
    from bethevqe.chain.exact import exact_spectrum

    floor = exact_spectrum(chain, sector.magnons, count=1)[0][0]
    for width in (2, 4, 16):
        lowest = [
            label for label in _low_labels(chain, sector, width) if _rough_energy(chain, label) < floor + 1e-7
        ]
        found = sorted((labels.solve_label(chain, label, digits) for label in lowest), key=sort_key)
        if found and abs(found[0].energy - floor) < 1e-9 and 2 * found[0].momentum <= chain.sites:
            return found[0]
    return None


def lowest_without_list(chain: XXX, sector: Sector, digits: int, limit: int) -> Solution | None:
    """Return the lowest solution, or None where the whole list is the way to it."""
    n, k = chain.sites, sector.magnons
    if k == 0:
        return checked_solution(Equations(chain), [], digits, labels.format_label((0,) * n, chain.levels))
    if chain.levels == 2:
        return solve_real(chain, lowest_quantum_numbers(n, k), digits)
    if k == 1:  # one magnon, with its momentum next to pi
        return _from_seeds(chain, np.array([float(chain.spin) / np.tan(np.pi * (n // 2) / n) + 0j]), digits)
    if n % 2 == 0 and k == chain.spin * n:
        with suppress(ConvergenceError):
            return _from_seeds(chain, _ground_seeds(chain), digits)
    expected = chain.solution_count(k)
    if expected > _SHORT_LIST and sector.dimension <= _LANCZOS_DIMENSION:
        labels.require_trackable(sector)
        with suppress(ConvergenceError):
            return _by_search(chain, sector, digits)
    if expected > limit:
        raise InputError(
            f"the lowest solution of {sector} is known only from the list of all {count_text(expected)}, and "
            f"the limit is {limit:,}. Raise it with --limit, take an even n with k = s n, or give a --label"
        )
    return None
