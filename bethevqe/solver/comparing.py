"""The order of solutions, and whether two are the same."""

import functools
from collections.abc import Hashable
from fractions import Fraction

import mpmath

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.runtime.arithmetic import precision, rounded_roots
from bethevqe.solver.decimals import written_places
from bethevqe.solver.solution import Solution

SAME_LEVEL = 1e-9  # energies in doubles that differ by less are one level

# In the order of solutions, energies that agree to so many decimals are equal. Each has at least `LEAST_DIGITS` digits.
_ENERGY_DECIMALS = 20
_ENERGY_DECIMALS_IN_DOUBLES = 9
# Two finds of one solution agree to far more decimals than this, and two solutions differ in fewer.
_ROOT_DECIMALS = 9
# A point without any symmetry, at which different transfer matrices have different values.
_PROBE = 0.6 + 0.8j

Momenta = tuple[tuple[float, float], ...]


def sort_key(solution: Solution) -> tuple[int, int, Momenta | str]:
    """Order by energy, then by the total momentum, and then by the roots' momenta or, on the XXX ring, the label."""
    energy = solution.energy
    # With exact fractions, so that the key does not depend on mpmath's working precision.
    decimals = _ENERGY_DECIMALS_IN_DOUBLES if solution.in_doubles else _ENERGY_DECIMALS
    size = round(Fraction(abs(energy.man) * 10**decimals) * Fraction(2) ** energy.exp)
    level = -size if energy < 0 else size
    total_momentum = solution.chain.principal_momentum(len(solution.roots), solution.momentum)
    places = min(decimals, 12)
    momenta = tuple((round(float(p.real), places), round(float(p.imag), places)) for p in solution.stored_momenta or ())
    return level, total_momentum, momenta or solution.label or ""


def identity(solution: Solution) -> Hashable:
    """Return what two finds of one solution share: the roots, or their momenta, to nine decimals.

    Two special solutions may have the same roots. The transfer matrix at the nearby couplings tells them apart.
    """
    if solution.nearby:
        with precision(LEAST_DIGITS):
            point = mpmath.mpc(_PROBE)
            value = functools.reduce(lambda total, coefficient: total * point + coefficient, solution.nearby.transfer)
            return str(mpmath.nstr(value, 22))
    parts = rounded_roots(solution.stored_momenta or solution.roots).view(float)
    return (parts.round(_ROOT_DECIMALS) + 0).tobytes()  # adding 0 turns -0.0 into 0.0


def same_solution(first: Solution, second: Solution) -> bool:
    """Tell whether two are one solution. States bound to opposite ends differ only in the digits of their gaps."""
    if identity(first) != identity(second):
        return False
    if not (first.near_exact and first.chain.has_ends):
        return True
    # A momentum is written with the digits that its gap cancels, and then the promised ones. Of these, 15 are compared.
    uncompared = max(first.digits, second.digits, LEAST_DIGITS) - 15  # `written_places` is as large for doubles

    def places(p: mpmath.mpc) -> int:
        return max(written_places(p.real), written_places(p.imag))

    def agree(p: mpmath.mpc, q: mpmath.mpc) -> bool:
        compared = max(min(places(p), places(q)) - uncompared, _ROOT_DECIMALS)
        return p == q or abs(mpmath.fsub(p, q, exact=True)) < mpmath.mpf(10) ** -compared

    return all(any(agree(p, q) for q in second.momenta) for p in first.momenta)
