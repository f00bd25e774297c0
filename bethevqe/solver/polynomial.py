"""From an approximate Baxter pair (Q, T) to a checked solution, and back."""

import math
from collections.abc import Sequence
from typing import Any

import flint
import mpmath

from bethevqe.chain.model import XXX
from bethevqe.errors import ConvergenceError
from bethevqe.solver.arithmetic import decades, precision, real_part, to_flint
from bethevqe.solver.baxter import Pair, midpoint, newton, right_side, ring, shift_operator, vacuum_of
from bethevqe.solver.equations import Equations
from bethevqe.solver.polish import converge
from bethevqe.solver.solution import LEAST_DIGITS, Solution, checked_solution, regular_part

_SINGULAR_DECADES = -8  # a regular root comes no nearer to is: its distance enters in the power n
_EQUAL = 1e-12
_RING_DECADES = 17  # sites this close to 0 give the homogeneous chain's state in doubles


def _from_roots(roots: Sequence[Any]) -> flint.arb_poly:
    return real_part(flint.acb_poly.from_roots([to_flint(u) for u in roots]))


def split_string(chain: XXX, q: flint.arb_poly) -> tuple[bool, flint.arb_poly]:
    """Return whether Q holds the singular string, and Q without it."""
    top = flint.acb(chain._singular_string()[0])
    if q.degree() < chain.levels or decades(q(top)) - decades(q.derivative()(top)) > _SINGULAR_DECADES:
        return False, q
    return True, midpoint(q // _from_roots(chain._singular_string()))


def _images(equations: Equations, degree: int) -> list[flint.arb_poly]:
    factors = (flint.acb_poly([flint.acb(0, c), 1]) ** power for c, power in equations.factors)
    return shift_operator(math.prod(factors, start=flint.acb_poly([1])), degree)


def _zeros(q: flint.arb_poly, digits: int) -> list[flint.acb]:
    """Return the zeros of Q. Those at 0, where symmetry puts repeated roots, come out exact."""
    coefficients = midpoint(q).coeffs()
    at_origin = next(j for j, c in enumerate(coefficients) if decades(c) > -digits)
    rest = coefficients[at_origin:]
    try:
        found = flint.acb_poly(rest).roots(tol=flint.arb(10) ** -digits, maxprec=8 * flint.ctx.prec)
    except ValueError:  # a multiple zero elsewhere
        try:
            found = mpmath.polyroots(
                [mpmath.mpf(c) for c in rest[::-1]], maxsteps=20 * digits, extraprec=flint.ctx.prec
            )
        except mpmath.libmp.NoConvergence:
            raise ConvergenceError("the roots of Q could not be told apart") from None
    return [flint.acb(0)] * at_origin + [to_flint(u).mid() for u in found]


def _division_digits(chain: XXX, degree: int) -> int:
    """Return the digits that dividing by Q can cancel."""
    return math.ceil((2 * chain.sites + degree) * math.log10(max(3, chain.sites * float(chain.spin) / 2)))


def _exact_roots(equations: Equations, pair: Pair, digits: int) -> list[flint.acb]:
    degree = pair[0].degree()
    with precision(2 * digits + _division_digits(equations.chain, degree)):
        images = _images(equations, degree)
        refined = newton(images, pair, reach=0.05, goal=10.0 ** -min(digits, 300), steps=30)
        for _ in range((digits // 300).bit_length()):  # past the range of doubles, each step doubles the digits
            refined = refined and newton(images, refined, reach=1e-300, goal=1e-300, steps=1)
        if refined is None:
            raise ConvergenceError("Newton's method found no solution near this Q")
        return _zeros(refined[0], digits * 3 // 2)


def _clusters(roots: list[flint.acb]) -> list[list[flint.acb]]:
    clusters: list[list[flint.acb]] = []
    for u in roots:
        twins = next((cluster for cluster in clusters if abs(complex(u) - complex(cluster[0])) < _EQUAL), None)
        if twins is None:
            clusters.append([u])
        else:
            twins.append(u)
    return clusters


def solution_from_pair(chain: XXX, pair: Pair, digits: int, label: str | None = None) -> Solution:
    """Refine (Q, T) on the homogeneous chain, then find Q's roots, refine them and check them."""
    with precision(LEAST_DIGITS + _division_digits(chain, pair[0].degree())):
        singular, q = split_string(chain, pair[0])
    equations = Equations(chain, singular)
    roots = _exact_roots(equations, (q, pair[1]), LEAST_DIGITS) if q.degree() else []
    if any(len(cluster) > 1 for cluster in _clusters(roots)):
        # The equations for the roots are degenerate at a repeated one, but those for Q are not. Rounding
        # splits such a root, yet leaves the mean of its copies as accurate as Q.
        clusters = _clusters(_exact_roots(equations, (q, pair[1]), digits + 2 * LEAST_DIGITS))
        with precision(digits + 2 * LEAST_DIGITS):
            roots = [sum(cluster) / len(cluster) for cluster in clusters for _ in cluster]
        return checked_solution(equations, roots, digits, label)
    return checked_solution(equations, converge(equations, roots, digits, reach=1e-10), digits, label)


def pair_from_roots(chain: XXX, roots: Sequence[Any], singular: bool = False) -> Pair:
    """Return Q and the quotient T of roots, which lack the singular string if there is one."""
    with precision(flint.ctx.dps + LEAST_DIGITS + _division_digits(chain, len(roots))):
        q = _from_roots(roots)
        t = midpoint(right_side(_images(Equations(chain, singular), len(roots)), q) // q)
        return midpoint(q * _from_roots(chain._singular_string())) if singular else q, t


def regularise(solution: Solution) -> tuple[list[flint.acb], list[flint.acb], int]:
    """Return roots and site shifts whose Bethe vector is the solution's state, and the digits it needs.

    The vector of a singular solution is zero. On sites shifted to a tiny ring the same solution is
    regular, and its vector, once normalised, differs from the limit by the ring's radius.
    """
    chain, equations = solution.chain, Equations(solution.chain, solution.singular)
    regular = [to_flint(u) for u in regular_part(solution)]
    if not solution.singular:
        # A vector cancels the digits of each of its strings in turn.
        digits = 40 + math.ceil(equations.lost_digits(regular) * len(regular) / 2)
        roots = regular if solution.repeated else converge(equations, regular, digits)
        return [to_flint(u) for u in roots], [flint.acb(0)] * chain.sites, 2 * digits + chain.sites
    depth = _RING_DECADES * chain.sites
    digits = 4 * depth + 100
    if len(set(regular_part(solution))) == len(regular):
        regular = converge(equations, regular, 2 * depth)
    with precision(digits):
        offset = flint.arb(10) ** -depth
        images = shift_operator(vacuum_of(ring(chain.sites, offset), float(chain.spin)), len(solution.roots))
        pair: Pair | None = pair_from_roots(chain, regular, singular=True)
        for _ in range(5):  # each step adds at least `depth` digits
            pair = pair and newton(images, pair, reach=1e-10, goal=1e-10, steps=1)
        if pair is None:
            raise ConvergenceError("the singular solution could not be regularised")
        radius = flint.arb(10) ** -_RING_DECADES
        shifts = [flint.acb(flint.arb(2 * j + 1) / chain.sites).exp_pi_i() * radius for j in range(chain.sites)]
        return _zeros(pair[0], 3 * depth), shifts, digits
