"""The Bethe equations of the untwisted XXX ring, with their denominators cleared:

    a(u_j) prod_l (u_j - u_l - i) = a*(u_j) prod_l (u_j - u_l + i),     l != j.

In this form they are linear in the deviation of a string, however small it is. For a singular
solution, `roots` are the roots outside the exact string.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.strings import find_strings
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, solve_linear

_RESOLVED_IN_DOUBLES = 1e-9


def singular_string(chain: Chain) -> list[complex]:
    """Return is, i(s-1), ..., -is: the roots that make a solution singular."""
    return [1j * (float(chain.spin) - m) for m in range(chain.levels)]


def translation(chain: Chain, roots: Sequence[Any]) -> Any:
    """Return exp(i sum_j p_j) = prod_j (u_j + is) / (u_j - is)."""
    shift = 1j * float(chain.spin)
    return math.prod((u + shift) / (u - shift) for u in roots)


@dataclass(frozen=True)
class Equations:
    """The equations of one chain, in the number type of the roots: mpmath's, flint's or Python's."""

    chain: Chain
    singular: bool = False

    @property
    def factors(self) -> list[tuple[float, int]]:
        """The (c, power) of a(u) = prod (u + ic)^power.

        With the singular string divided out, one site of the chain acts as if its spin were -s - 1.
        """
        s, sites = float(self.chain.spin), self.chain.sites
        return [(s, sites - 1), (-s - 1, 1)] if self.singular else [(s, sites)]

    def sides(self, roots: Sequence[Any]) -> list[tuple[Any, Any]]:
        """Return the left and right side of each root's equation, up to a sign that they share."""
        if not len(roots):
            return []
        unit = type(roots[0])(0, 1)
        left: list[Any] = [math.prod((u + unit * c) ** power for c, power in self.factors) for u in roots]
        right: list[Any] = [math.prod((u - unit * c) ** power for c, power in self.factors) for u in roots]
        for j, u in enumerate(roots):
            below, above = u - unit, u + unit
            for m in range(j):
                minus, plus = below - roots[m], above - roots[m]
                left[j] *= minus
                right[j] *= plus
                left[m] *= plus
                right[m] *= minus
        if isinstance(unit, flint.acb):  # a long product's error radius outgrows it, though its midpoint is right
            return [(a.mid(), b.mid()) for a, b in zip(left, right, strict=True)]
        return list(zip(left, right, strict=True))

    def linearise(self, roots: Sequence[Any]) -> tuple[list[Any], list[list[Any]], list[Any]]:
        """Return left - right and its Jacobian, each row divided by ±(|left| + |right|), and those divisors.

        Their signs are the ones that `sides` leaves open.
        """
        unit = type(roots[0])(0, 1)
        values, jacobian, sizes = [], [], []
        for j, (u, (left, right)) in enumerate(zip(roots, self.sides(roots), strict=True)):
            size = abs(left) + abs(right)
            left, right = left / size, right / size
            below, above = u - unit, u + unit
            row = [0 if m == j else right / (above - v) - left / (below - v) for m, v in enumerate(roots)]
            own = sum(power * (left / (u + unit * c) - right / (u - unit * c)) for c, power in self.factors)
            row[j] = own - sum(row)
            values.append(left - right)
            jacobian.append(row)
            sizes.append(-size if j % 2 else size)
        return values, jacobian, sizes

    def logarithmic(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log(left / right), modulo 2 pi i, and its Jacobian, in doubles."""
        difference = roots[:, None] - roots
        logs = np.log((difference - 1j) / (difference + 1j))
        slopes = -2j / ((difference - 1j) * (difference + 1j))
        np.fill_diagonal(logs, 0)
        np.fill_diagonal(slopes, 0)
        values, own = logs.sum(axis=1), -slopes.sum(axis=1)
        for c, power in self.factors:
            values += power * np.log((roots + 1j * c) / (roots - 1j * c))
            own += power * -2j * c / ((roots + 1j * c) * (roots - 1j * c))
        np.fill_diagonal(slopes, own)
        return values - 2j * np.pi * np.rint(values.imag / (2 * np.pi)), slopes

    def gaps(self, roots: np.ndarray, below: Sequence[int] = ()) -> np.ndarray:
        """Return the distance of each root from the nearest point where a side vanishes, in doubles.

        The gap between root j and root below[j], if that is not -1, is left out.
        """
        pairs = np.abs(roots[:, None] - roots - 1j)
        for upper, lower in enumerate(below):
            if lower >= 0:
                pairs[upper, lower] = np.inf
        zeros = np.array([sign * 1j * c for c, _ in self.factors for sign in (1, -1)])
        nearest = np.minimum(pairs, pairs.T).min(axis=1, initial=np.inf)
        return np.minimum(nearest, np.abs(roots[:, None] - zeros).min(axis=1))

    def strings(self, roots: np.ndarray, tolerance: float) -> list[list[int]]:
        """Return the strings, whose centres Newton's method should hold until their gaps are right."""
        return find_strings(roots, tolerance)

    def nudged(self, roots: Sequence[Any], tiny: flint.arb) -> list[Any]:
        """Stretch the strings by a hair, so that no side is exactly zero."""
        return [(u + u.imag * flint.acb(0, tiny)).mid() for u in roots]

    def lost_digits(self, roots: Sequence[Any]) -> float:
        """Return -log10 of the smallest gap among flint's roots: the digits that a string cancels."""
        rounded = rounded_roots(roots)
        smallest = self.gaps(rounded).min(initial=1)
        if smallest > _RESOLVED_IN_DOUBLES:
            return -math.log10(smallest)
        near = np.argwhere(np.abs(rounded[:, None] - rounded - 1j) <= 2 * _RESOLVED_IN_DOUBLES)
        with flint.ctx.workprec(max(u.bits() for u in roots) + 64):  # all that the roots hold, whatever is set
            gaps = [roots[j] - roots[m] - 1j for j, m in near] + [u + 1j * c for u in roots for c, _ in self.factors]
            return -min(map(decades, gaps))


def distance_from_shell(chain: Chain, roots: np.ndarray) -> float:
    """Estimate how far doubles lie from a solution: the largest move of one Newton step."""
    if not len(roots):
        return 0.0
    if not np.isfinite(roots).all():
        return math.inf
    with precision(60):
        # The offsets keep a string that is exact in doubles from dividing by zero.
        nudged = [flint.acb(u) + flint.acb(0, j + 1) / 10**25 for j, u in enumerate(roots.tolist())]
        values, jacobian, _ = Equations(chain).linearise(nudged)
        try:
            return max(abs(complex(step)) for step in solve_linear(jacobian, values))
        except ZeroDivisionError:
            return math.inf
