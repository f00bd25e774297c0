"""The Bethe equations for the polynomial Q(u) = prod (u - u_j), in Baxter's form

    T(u) Q(u) = a(u) Q(u - i) + a*(u) Q(u + i),        a(u) = f(u + is).

They say that Q divides the right-hand side. Q is real, and its coefficients stay smooth where two
roots collide, turn complex or form a string that is exact to a hundred places.
"""

import flint
import numpy as np

from bethevqe.solver.arithmetic import column, columns, real_part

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


def coefficient_scales(magnitudes: np.ndarray) -> np.ndarray:
    """Return the size that each coefficient (last axis) would have if nothing cancelled in it."""
    scales = np.array(magnitudes, dtype=float)
    scales[..., 1:-1] = np.maximum(scales[..., 1:-1], np.sqrt(scales[..., :-2]) * np.sqrt(scales[..., 2:]))
    decay = _SMALLEST_SCALE ** np.arange(scales.shape[-1])
    return np.maximum.accumulate((scales * decay)[..., ::-1], axis=-1)[..., ::-1] / decay


def sizes(polynomial: flint.arb_poly, length: int) -> np.ndarray:
    """Return the lowest `length` coefficients as doubles."""
    return np.array(([float(c) for c in polynomial.coeffs()] + [0.0] * length)[:length])


def midpoint(polynomial: flint.arb_poly) -> flint.arb_poly:
    """Drop the error radii, which would otherwise grow from step to step."""
    return flint.arb_poly([c.mid() for c in polynomial.coeffs()])


def right_side(images: list[flint.arb_poly], q: flint.arb_poly) -> flint.arb_poly:
    """Apply a `shift_operator` to Q."""
    return sum((image * c for image, c in zip(images, q.coeffs(), strict=False)), flint.arb_poly())


class Linearised:
    """Baxter's equation to first order around a pair (Q, T), with Q's leading coefficient fixed.

    Dividing by Q eliminates the change of T, which leaves a k x k system however long the chain is.
    Raises ZeroDivisionError if that system is singular.
    """

    def __init__(self, images: list[flint.arb_poly], q: flint.arb_poly, t: flint.arb_poly) -> None:
        self.q, self.degree = q, len(images) - 1
        self.slopes = [image - t.left_shift(power) for power, image in enumerate(images)]
        self._matrix = columns(self.slopes[:-1], len(images[-1]))
        self._jacobian = columns([slope % q for slope in self.slopes[:-1]], self.degree)
        self._inverse: flint.arb_mat | None = None

    def prepare(self) -> None:
        """Invert the Jacobian once, ahead of many calls of `cancel`."""
        self._inverse = self._jacobian.solve(flint.arb_mat(self.degree, self.degree, 1), algorithm="approx").mid()

    def cancel(self, defect: flint.arb_poly) -> Pair:
        """Return the changes of Q and T that cancel a `defect` in (right-hand side - T Q)."""
        rest = column(-defect % self.q, self.degree).mid()
        change = self._jacobian.solve(rest, algorithm="approx") if self._inverse is None else self._inverse * rest
        change = change.mid()
        quotient = (defect + flint.arb_poly((self._matrix * change).entries())) // self.q
        return flint.arb_poly(change.entries()), midpoint(quotient)


def newton(images: list[flint.arb_poly], pair: Pair, *, reach: float, goal: float, steps: int) -> Pair | None:
    """Correct (Q, T) until a relative step is below `goal`; None if one exceeds `reach` or they run out.

    T is an unknown of its own. Taking it as a quotient instead would let the error of one large root
    swamp the equations of all the others.
    """
    q, t = pair
    scales = coefficient_scales(np.abs(sizes(q, len(images))))
    for _ in range(steps):
        try:
            q_change, t_change = Linearised(images, q, t).cancel(right_side(images, q) - t * q)
        except ZeroDivisionError:
            return None
        q, t = midpoint(q + q_change), midpoint(t + t_change)
        size = np.max(np.abs(sizes(q_change, len(images))) / scales)
        if size <= goal:
            return q, t
        if not size < reach:
            return None
    return None
