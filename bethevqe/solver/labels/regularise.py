"""Roots whose Bethe vector is a solution's state, also where that of its own roots vanishes."""

import math
from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS, converge
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.models.equations import Equations
from bethevqe.models.factors import singular_string, without_singular_string
from bethevqe.runtime.arithmetic import decades, polynomial_zeros, precision, real_part, rounded_roots, to_flint
from bethevqe.solver.checks import unknowns_of, written_digits
from bethevqe.solver.labels.baxter import Pair, midpoint, newton, right_side, ring, shift_operator, vacuum_of
from bethevqe.solver.solution import Solution

_RING_DECADES = 17  # sites this close to 0 give the homogeneous chain's state in doubles


def _from_roots(roots: Sequence[Any]) -> flint.arb_poly:
    return real_part(flint.acb_poly.from_roots([to_flint(u) for u in roots]))


def _images(equations: Equations, degree: int) -> list[flint.arb_poly]:
    rows = (row for row in without_singular_string(equations.couplings.factors()) if not row.partner)
    factors = (flint.acb_poly([flint.acb(0, row.width), 1]) ** row.power for row in rows)
    return shift_operator(math.prod(factors, start=flint.acb_poly([1])), degree)


def _zeros(q: flint.arb_poly, digits: int) -> list[flint.acb]:
    """Return the zeros of Q. Those at 0, where symmetry puts repeated roots, come out exact."""
    coefficients = midpoint(q).coeffs()
    at_origin = next(j for j, c in enumerate(coefficients) if decades(c) > -digits)
    return [flint.acb(0)] * at_origin + polynomial_zeros(coefficients[at_origin:], digits)


def _division_digits(chain: Chain, roots: Sequence[Any]) -> int:
    """Return the digits that dividing by Q can cancel."""
    largest = 2 + float(chain.spin) + np.abs(rounded_roots(roots)).max(initial=0)
    return math.ceil((2 * chain.sites + len(roots)) * math.log10(largest))


def _pair_from_roots(equations: Equations, roots: Sequence[Any]) -> Pair:
    """Return Q and the quotient T of roots, both without the singular string."""
    with precision(flint.ctx.dps + LEAST_DIGITS + _division_digits(equations.chain, roots)):
        q = _from_roots(roots)
        return midpoint(q), midpoint(right_side(_images(equations, len(roots)), q) // q)


def regularise(solution: Solution) -> tuple[list[flint.acb], list[flint.acb], int]:
    """Return roots and site shifts whose Bethe vector is the solution's state, and the digits it needs.

    The vector of a singular solution is zero. On sites shifted to a tiny ring the same solution is
    regular, and its vector, once normalised, differs from the limit by the ring's radius.
    """
    chain, (equations, regular) = solution.chain, unknowns_of(solution)
    if not solution.singular:
        # A vector cancels the digits of each of its strings in turn.
        with precision(written_digits(solution)):
            digits = 40 + math.ceil(equations.lost_digits(regular) * len(regular) / 2)
        roots = regular if solution.repeated else converge(equations, regular, digits)
        return [to_flint(u) for u in roots], [flint.acb(0)] * chain.sites, 2 * digits + chain.sites
    depth = _RING_DECADES * chain.sites
    digits = 4 * depth + 100
    if len({u.str(written_digits(solution)) for u in regular}) == len(regular):
        regular = converge(equations, regular, 2 * depth)
    with precision(digits):
        offset = flint.arb(10) ** -depth
        images = shift_operator(vacuum_of(ring(chain.sites, offset), float(chain.spin)), len(solution.roots))
        q, t = _pair_from_roots(equations, regular)
        pair: Pair | None = midpoint(q * _from_roots(singular_string(float(chain.spin)))), t
        for _ in range(5):  # each step adds at least `depth` digits
            pair = pair and newton(images, pair, reach=1e-10, digits=10, steps=1)
        if pair is None:
            raise ConvergenceError("the singular solution could not be regularised")
        radius = flint.arb(10) ** -_RING_DECADES
        shifts = [flint.acb(flint.arb(2 * j + 1) / chain.sites).exp_pi_i() * radius for j in range(chain.sites)]
        return _zeros(pair[0], 3 * depth), shifts, digits
