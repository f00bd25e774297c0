"""The Bethe equations for the polynomial Q(u) = prod (u - u_j), in Baxter's form

    T(u) Q(u) = a(u) Q(u - i) + a*(u) Q(u + i),        a(u) = f(u + is).

They say that Q divides the right-hand side. Q is real, and its coefficients stay smooth where two
roots collide, turn complex or form a string that is exact to a hundred places.
"""

import math

import flint
import numpy as np

from bethevqe.runtime.arithmetic import columns, decades, real_part

Pair = tuple[flint.arb_poly, flint.arb_poly]  # Q and T

_SMALLEST_SCALE = 0.3  # roots nearer to 0 than this are measured absolutely


def shift_operator(vacuum: flint.acb_poly, degree: int) -> list[flint.arb_poly]:
    """Return the right-hand side for Q = 1, u, ..., u^degree, where `vacuum` is a(u)."""
    lowered = flint.acb_poly([flint.acb(0, -1), 1])
    images, term = [], 2 * vacuum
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
    scales[1:-1] = np.maximum(scales[1:-1], (scales[:-2] + scales[2:]) / 2)
    decay = math.log10(_SMALLEST_SCALE) * np.arange(len(scales))
    return np.maximum.accumulate((scales + decay)[::-1])[::-1] - decay


def midpoint(polynomial: flint.arb_poly) -> flint.arb_poly:
    """Drop the error radii, which would otherwise grow from step to step."""
    return flint.arb_poly([c.mid() for c in polynomial.coeffs()])


def right_side(images: list[flint.arb_poly], q: flint.arb_poly) -> flint.arb_poly:
    """Apply a `shift_operator` to Q."""
    return sum((image * c for image, c in zip(images, q.coeffs(), strict=False)), flint.arb_poly())


def _newton_step(images: list[flint.arb_poly], q: flint.arb_poly, t: flint.arb_poly) -> Pair:
    """Return the changes of Q, whose leading coefficient is fixed, and of T that cancel the defect to first order.

    Dividing by Q eliminates the change of T, which leaves a k x k system however long the chain is.
    Raises ZeroDivisionError if that system is singular.
    """
    degree, defect = len(images) - 1, right_side(images, q) - t * q
    slopes = [image - t.left_shift(power) for power, image in enumerate(images[:-1])]
    jacobian = columns([slope % q for slope in slopes], degree)
    change = flint.arb_poly(jacobian.solve(columns([-defect % q], degree), algorithm="approx").mid().entries())
    return change, midpoint((defect + right_side(slopes, change)) // q)


def newton(images: list[flint.arb_poly], pair: Pair, *, reach: float, digits: int, steps: int) -> Pair | None:
    """Correct (Q, T) until a relative step is below 10^-digits; None if one exceeds `reach` or they run out.

    T is an unknown of its own. Taking it as a quotient instead would let the error of one large root
    swamp the equations of all the others.
    """
    (q, t), scales = pair, _scales(pair[0])
    for _ in range(steps):
        try:
            q_change, t_change = _newton_step(images, q, t)
        except ZeroDivisionError:
            return None
        q, t = midpoint(q + q_change), midpoint(t + t_change)
        size = max((decades(c) - scale for c, scale in zip(q_change.coeffs(), scales, strict=False)), default=-math.inf)
        if size <= -digits:
            return q, t
        if not size < math.log10(reach):
            return None
    return None
