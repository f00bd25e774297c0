"""From roots of the XXX ring to a checked Solution, and its names."""

import cmath
import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import flint
import mpmath

from bethevqe.errors import ConvergenceError
from bethevqe.io.numbers import to_mpc
from bethevqe.models.rational import Equations, singular_string, translation
from bethevqe.runtime.arithmetic import decades, precision, to_flint
from bethevqe.solver.labels.bijection import Label, format_label, label_of
from bethevqe.solver.solution import LEAST_DIGITS, NEAR_EXACT, SPARE_DIGITS, Solution, reported_residual, rounded
from bethevqe.solver.strings.configurations import Riggings, configuration_of


def regular_part(solution: Solution) -> list[mpmath.mpc]:
    """Return the roots outside the singular string."""
    roots = list(solution.roots)
    for member in singular_string(solution.chain) if solution.singular else ():
        roots.remove(member)
    return roots


def _in_order(roots: Iterable[mpmath.mpc]) -> tuple[mpmath.mpc, ...]:
    return tuple(sorted(roots, key=lambda u: (round((z := complex(u)).real, 12), z.imag)))


def checked_solution(equations: Equations, regular: Sequence[Any], digits: int) -> Solution:
    """Round converged roots, check what remains against the equations, and describe it."""
    chain, promised = equations.chain, max(digits, LEAST_DIGITS)
    regular = [to_flint(u) for u in regular]
    lost = equations.lost_digits(regular)
    if math.isinf(lost):
        raise ConvergenceError("the roots form an exact string that is not the singular one")
    kept = promised + SPARE_DIGITS + int(lost) + int(math.log10(chain.sites))
    with precision(kept + 10):
        roots = [to_mpc(rounded(u.real, kept), rounded(u.imag, kept)) for u in regular]
        written = [to_flint(u) for u in roots]
        defects = [abs(left - right) / (abs(left) + abs(right)) for left, right in equations.sides(written)]
        energy, turn = flint.acb(chain.energy(written)), flint.acb(translation(chain, written)).mid()
        if equations.singular:
            # The pair at +-is adds -1/s to the energy, and the whole string (-1)^2s to exp(iP).
            string = singular_string(chain)
            energy += chain.energy([flint.acb(u) for u in string[1:-1]]) - flint.arb(2) / (chain.levels - 1)
            turn *= (-1) ** (chain.levels - 1)
            roots += map(mpmath.mpc, string)
        # For regular roots this follows from the equations; for singular ones it is what makes them physical.
        defects += [abs((turn**chain.sites).mid() - 1) / 2, abs(energy.imag) / (1 + abs(energy))]
        residual = max(defect.mid() for defect in defects)
        if not (all(defect.is_finite() for defect in defects) and decades(residual) < -promised):
            raise ConvergenceError(f"the roots fail their check: the residual is {float(residual):.1e}")
        return Solution(
            chain=chain,  # type: ignore[arg-type]
            roots=_in_order(roots),
            energy=rounded(energy.real, promised + 1),
            momentum=round(cmath.phase(complex(turn)) * chain.sites / (2 * math.pi)) % chain.sites,
            residual=reported_residual(decades(residual)),
            digits=digits,
            singular=equations.singular,
            repeated=len({u._mpc_ for u in roots}) < len(roots),
            strings=any(u.imag for u in roots),
            near_exact=lost >= NEAR_EXACT,
        )


def mirror_image(solution: Solution) -> Solution:
    """Return the solution with the roots -u, not yet named. It has the same equations, with their sides swapped."""
    roots = _in_order(mpmath.fneg(u, exact=True) for u in solution.roots)
    return dataclasses.replace(solution, roots=roots, momentum=-(solution.momentum or 0) % solution.chain.sites)


def named(solution: Solution, riggings: Riggings, label: Label | None = None) -> Solution:
    """Give a solution its configuration, and the label and quantum numbers that follow from it."""
    chain = solution.chain
    configuration = configuration_of(chain, riggings)
    real = chain.levels == 2 and len(configuration) == len(solution.roots) > 0
    return dataclasses.replace(
        solution,
        label=format_label(label or label_of(chain, riggings), chain.levels),
        configuration=configuration,
        quantum_numbers=tuple(number for _, number in configuration) if real else None,
    )
