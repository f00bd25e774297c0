"""The XXX ring's Bethe equations for the polynomial Q(u) = prod (u - u_j), in Baxter's form

    T(u) Q(u) = a(u) Q(u - i) + a*(u) Q(u + i),        a(u) = f(u + is).

They say that Q divides the right-hand side. Q is real, and its coefficients stay smooth where two
roots collide, turn complex or form a string that is exact to a hundred places.
"""

import math
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.runtime.arithmetic import columns, decades, real_part

_SMALLEST_SCALE = 0.3  # roots nearer to 0 than this are measured absolutely


class Polynomials(NamedTuple):
    """Baxter's Q(u), and the transfer matrix's eigenvalue T(u)."""

    q: flint.arb_poly
    t: flint.arb_poly


def shift_operator(vacuum: flint.acb_poly, degree: int) -> list[flint.arb_poly]:
    """Return the right-hand side for Q = 1, u, ..., u^degree, where `vacuum` is a(u)."""
    lowered = flint.acb_poly([flint.acb(0, -1), 1])
    images = []
    term = 2 * vacuum  # the two terms are complex conjugates, so their sum is twice the real part of the first
    for _ in range(degree + 1):
        images.append(real_part(term))
        term *= lowered
    return images


def vacuum_of(inhomogeneity: flint.arb_poly, spin: float) -> flint.acb_poly:
    """Return a(u) = f(u + is)."""
    return flint.acb_poly(inhomogeneity)(flint.acb_poly([flint.acb(0, spin), 1]))


def ring(sites: int, offset: flint.arb) -> flint.arb_poly:
    """Return f(u) = u^n + offset, which puts the sites on a circle around 0."""
    return flint.arb_poly([offset] + [0] * (sites - 1) + [1])


def _scales(q: flint.arb_poly) -> np.ndarray:
    """Return log10 of the size that each coefficient would have if nothing cancelled in it."""
    scales = np.array([decades(c) for c in q.coeffs()])
    # A coefficient may vanish by symmetry, so each is at least the geometric mean of its neighbours.
    scales[1:-1] = np.maximum(scales[1:-1], (scales[:-2] + scales[2:]) / 2)
    # It is also at least `_SMALLEST_SCALE` times that of the next higher power.
    decay = math.log10(_SMALLEST_SCALE) * np.arange(len(scales))
    return np.maximum.accumulate((scales + decay)[::-1])[::-1] - decay


def midpoint(polynomial: flint.arb_poly) -> flint.arb_poly:
    """Drop the error radii, which would otherwise grow from step to step."""
    return flint.arb_poly([c.mid() for c in polynomial.coeffs()])


def right_side(images: list[flint.arb_poly], q: flint.arb_poly) -> flint.arb_poly:
    """Apply a `shift_operator` to Q."""
    return sum((image * c for image, c in zip(images, q.coeffs(), strict=False)), flint.arb_poly())


def _newton_step(images: list[flint.arb_poly], q: flint.arb_poly, t: flint.arb_poly) -> Polynomials:
    """Return the changes of Q, whose leading coefficient is fixed, and of T that cancel the defect to first order.

    Dividing by Q eliminates the change of T, which leaves a k x k system however long the chain is.
    Raises ZeroDivisionError if that system is singular.
    """
    degree = len(images) - 1
    defect = right_side(images, q) - t * q
    # The defect's derivatives by the coefficients of Q.
    slopes = [image - t.left_shift(power) for power, image in enumerate(images[:-1])]
    jacobian = columns([slope % q for slope in slopes], degree)
    solved = jacobian.solve(columns([-defect % q], degree), algorithm="approx")
    q_change = flint.arb_poly(solved.mid().entries())
    t_change = midpoint((defect + right_side(slopes, q_change)) // q)
    return Polynomials(q_change, t_change)


def newton(
    images: list[flint.arb_poly], polynomials: Polynomials, *, reach: float, digits: int, steps: int
) -> Polynomials | None:
    """Correct (Q, T) until a relative step is below 10^-digits; None if one exceeds `reach` or they run out.

    T is an unknown of its own. Taking it as a quotient instead would let the error of one large root
    swamp the equations of all the others.
    """
    q, t = polynomials
    scales = _scales(q)
    for _ in range(steps):
        try:
            q_change, t_change = _newton_step(images, q, t)
        except ZeroDivisionError:
            return None
        q = midpoint(q + q_change)
        t = midpoint(t + t_change)
        relative_changes = (decades(c) - scale for c, scale in zip(q_change.coeffs(), scales, strict=False))
        step_decades = max(relative_changes, default=-math.inf)
        if step_decades <= -digits:
            return Polynomials(q, t)
        if not step_decades < math.log10(reach):
            return None
    return None
