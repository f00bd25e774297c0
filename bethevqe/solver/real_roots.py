"""Spin-1/2 states with real roots, by their Bethe quantum numbers I_j:

n arctan(2 u_j) = pi I_j + sum_l arctan(u_j - u_l).
"""

import dataclasses
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.chain.model import XXX
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.numbers import parse_half_integer
from bethevqe.io.text import is_file, read_text, uncommented
from bethevqe.solver.equations import Equations
from bethevqe.solver.polish import extend_digits
from bethevqe.solver.solution import Solution, checked_solution

_MAX_RANGE = 100_000


def parse_quantum_numbers(chain: XXX, source: str | Iterable[Any]) -> tuple[Fraction, ...]:
    """Read `-1/2, 1/2`, with ranges such as `-3..3`, from a text, a file or a sequence, and check them."""
    if chain.levels != 2:
        raise InputError(f"quantum numbers select states of spin 1/2, not of spin {chain.spin}; use a label")
    if isinstance(source, str):
        text = uncommented(read_text(source) if is_file(source) else source)
        source = re.findall(r"[^\s,;\[\]{}()\"]+", text)
        if not source:
            raise InputError("the list of quantum numbers is empty")
    if not isinstance(source, Iterable):
        source = [source]
    numbers = []
    for item in source:
        first, _, last = str(item).partition("..")
        low, high = (parse_half_integer("a quantum number", end) for end in (first, last or first))
        if not 0 <= high - low <= _MAX_RANGE or (high - low).denominator != 1:
            raise InputError(f"the range {item} must rise in whole steps, at most {_MAX_RANGE:,} of them")
        numbers += [low + step for step in range(int(high - low) + 1)]
    largest = Fraction(chain.sites - len(numbers) - 1, 2)
    if 2 * len(numbers) > chain.sites:
        raise InputError(f"{chain.sites} sites have at most {chain.sites // 2} roots, not {len(numbers)}")
    if len(set(numbers)) < len(numbers):
        raise InputError("the quantum numbers must all differ")
    for number in numbers:
        if abs(number) > largest or (largest - number).denominator != 1:
            raise InputError(
                f"the quantum numbers of {len(numbers)} real roots on {chain.sites} sites run in whole steps "
                f"from {-largest} to {largest}, which leaves out {number}"
            )
    return tuple(sorted(numbers))


def lowest_quantum_numbers(sites: int, magnons: int) -> tuple[Fraction, ...]:
    """Return the consecutive numbers around 0. For odd n they are off centre, and of the two mirror
    images these have the smaller momentum."""
    shift = Fraction(sites % 2, 2) * (1 if magnons % 2 else -1)
    return tuple(Fraction(2 * j - magnons + 1, 2) + shift for j in range(magnons))


def solve_real(chain: XXX, numbers: tuple[Fraction, ...], digits: int) -> Solution:
    """Return the real solution with these quantum numbers."""
    n, target, equations = chain.sites, np.pi * np.array(numbers, dtype=float), Equations(chain)
    # From free magnons, plain iteration moves the roots outwards without overshooting; Newton then ends it.
    roots = np.tan(target / n) / 2
    for _ in range(10):
        roots = np.tan((target + np.arctan(roots[:, None] - roots).sum(axis=1)) / n) / 2
    for _ in range(200):
        difference = roots[:, None] - roots
        values = n * np.arctan(2 * roots) - target - np.arctan(difference).sum(axis=1)
        kernel = 1 / (1 + difference**2)
        jacobian = kernel + np.diag(2 * n / (1 + 4 * roots**2) - kernel.sum(axis=1))
        step = np.linalg.solve(jacobian, values) / (1 + np.abs(roots))
        roots = roots - step * (1 + np.abs(roots)) / max(1, 3 * np.abs(step).max())
        if np.abs(step).max() < 1e-11:
            break
    if np.abs(step).max() > 1e-10 or np.diff(roots).min(initial=1) < 1e-9:
        raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")
    solution = checked_solution(equations, extend_digits(equations, roots.astype(complex), digits), digits)
    return dataclasses.replace(solution, quantum_numbers=numbers)
