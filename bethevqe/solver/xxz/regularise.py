"""Roots whose Bethe vector is a solution's state, also where that of its own roots vanishes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.models.factors import singular_string, without_singular_string
from bethevqe.runtime.arithmetic import decades, polynomial_zeros, precision, real_part, rounded_roots, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import unknowns_of, written_digits
from bethevqe.solver.xxz.real_baxter import Polynomials, midpoint, newton, right_side, ring, shift_operator, vacuum_of

_RING_DECADES = 17  # sites this close to 0 give the homogeneous chain's state in doubles
_RESULT_GUARD = 40  # digits that a vector keeps, after what its strings cancel
_WORKING_GUARD = 100  # working digits on the tiny ring, beyond four times its depth
# Newton's steps on that ring. Each adds at least `depth` digits, so five reach the working precision. The start is
# right to that depth, so a relative step above 10^-10 means that it is no solution.
_RING_STEPS = 5
_SMALL_STEP_DECADES = 10


class Regularised(NamedTuple):
    """What the Bethe vector of a solution of the XXX ring is built from."""

    roots: list[flint.acb]
    inhomogeneities: list[flint.acb]  # of each site
    digits: int  # at which the vector must be built


def _from_roots(roots: Sequence[flint.acb | complex]) -> flint.arb_poly:
    """Return Q(u) = prod_j (u - u_j), for roots that are closed under conjugation."""
    return real_part(flint.acb_poly.from_roots([to_flint(u) for u in roots]))


def _images(equations: Equations, degree: int) -> list[flint.arb_poly]:
    """Return the `shift_operator` for the roots that are not in the singular string."""
    one_root_factors = (row for row in without_singular_string(equations.couplings.factors()) if not row.partner)
    polynomials = (flint.acb_poly([flint.acb(0, row.width), 1]) ** row.power for row in one_root_factors)
    vacuum = math.prod(polynomials, start=flint.acb_poly([1]))
    return shift_operator(vacuum, degree)


def _zeros(q: flint.arb_poly, digits: int) -> list[flint.acb]:
    """Return the zeros of Q. Those at 0, where symmetry puts repeated roots, come out exact."""
    coefficients = midpoint(q).coeffs()
    at_origin = next(j for j, c in enumerate(coefficients) if decades(c) > -digits)
    return [flint.acb(0)] * at_origin + polynomial_zeros(coefficients[at_origin:], digits)


def _division_digits(chain: Chain, roots: Sequence[flint.acb | complex]) -> int:
    """Return the digits that dividing by Q can cancel."""
    largest = 2 + float(chain.spin) + np.abs(rounded_roots(roots)).max(initial=0)
    return math.ceil((2 * chain.sites + len(roots)) * math.log10(largest))


def _polynomials_of_roots(equations: Equations, roots: Sequence[flint.acb | complex]) -> Polynomials:
    """Return Q and the quotient T of roots, both without the singular string."""
    with precision(flint.ctx.dps + LEAST_DIGITS + _division_digits(equations.chain, roots)):
        q = _from_roots(roots)
        t = right_side(_images(equations, len(roots)), q) // q
        return Polynomials(midpoint(q), midpoint(t))


def _on_the_homogeneous_chain(solution: Solution) -> Regularised:
    """Return the roots of a solution that is not singular, at the digits that its vector needs."""
    sites = solution.chain.sites
    equations, roots = unknowns_of(solution)
    # A vector cancels the digits of each of its strings in turn.
    with precision(written_digits(solution)):
        digits = _RESULT_GUARD + math.ceil(equations.lost_digits(roots) * len(roots) / 2)
    if not solution.repeated:
        roots = converge(equations, roots, digits)
    return Regularised([to_flint(u) for u in roots], [flint.acb(0)] * sites, 2 * digits + sites)


def _on_a_tiny_ring(solution: Solution) -> Regularised:
    """Return the roots of a singular solution where the inhomogeneities are the zeros of u^n + radius^n."""
    sites = solution.chain.sites
    spin = float(solution.chain.spin)
    equations, other_roots = unknowns_of(solution)  # without the singular string
    depth = _RING_DECADES * sites  # radius^n = 10^-depth
    digits = 4 * depth + _WORKING_GUARD
    distinct = len({u.str(written_digits(solution)) for u in other_roots}) == len(other_roots)
    if distinct:
        other_roots = converge(equations, other_roots, 2 * depth)

    with precision(digits):
        offset = flint.arb(10) ** -depth
        images = shift_operator(vacuum_of(ring(sites, offset), spin), len(solution.roots))
        q, t = _polynomials_of_roots(equations, other_roots)
        polynomials = Polynomials(midpoint(q * _from_roots(singular_string(spin))), t)
        for _ in range(_RING_STEPS):
            corrected = newton(images, polynomials, reach=10**-_SMALL_STEP_DECADES, digits=_SMALL_STEP_DECADES, steps=1)
            if corrected is None:
                raise ConvergenceError("the singular solution could not be regularised")
            polynomials = corrected
        radius = flint.arb(10) ** -_RING_DECADES
        inhomogeneities = [flint.acb(flint.arb(2 * j + 1) / sites).exp_pi_i() * radius for j in range(sites)]
        return Regularised(_zeros(polynomials.q, 3 * depth), inhomogeneities, digits)


def regularise(solution: Solution) -> Regularised:
    """Return roots and inhomogeneities whose Bethe vector is the solution's state, and the digits it needs.

    The vector of a singular solution is zero. On sites shifted to a tiny ring the same solution is
    regular, and its vector, once normalised, differs from the limit by the ring's radius.
    """
    if solution.singular:
        return _on_a_tiny_ring(solution)
    return _on_the_homogeneous_chain(solution)
