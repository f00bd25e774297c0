"""The Bethe equations of the XXZ, twisted and open chains, for z_j = exp(i p_j) and with their denominators cleared.

    ring:   z_j^n prod_l f(z_j, z_l) = exp(i phi) (-1)^(k-1) prod_l f(z_l, z_j),        l != j
            f(x, y) = 1 + x y + [2s - 1] x - [2s + 1] y

An open chain has z_j^2n, no sign, the same two factors for 1 / z_l too, and from each end P z_j - R on the
left and R z_j - P on the right. Every factor is linear in each root, however tight a string is.
"""

import math
from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.runtime.arithmetic import decades, rounded_roots

Bilinear = tuple[Any, Any, Any, Any]  # the coefficients of 1, z_j, z_l and z_j z_l
Linear = tuple[Any, Any]  # those of 1 and z_j

_RESOLVED_IN_DOUBLES, _ROUNDING = 1e-9, 1e-13
_NEAREST_INFINITY = 60  # decades; a root's digits are resolved up to this near the z of u = infinity


def bilinear(coefficients: Bilinear, own: Any, other: Any) -> Any:
    """Return a factor's value."""
    constant, first, second, both = coefficients
    return constant + first * own + (second + both * own) * other


class WaveEquations:
    """The equations of one chain, whose couplings may be shifted, in flint's numbers at the working precision."""

    def __init__(self, chain: Any, shift: Shift = NO_SHIFT) -> None:
        self.chain, self.shift, self.power = chain, shift, chain.sites * (1 if chain.fields is None else 2)
        self._couplings: dict[int, Couplings] = {}

    @property
    def couplings(self) -> Couplings:
        """The couplings at the working precision."""
        if flint.ctx.prec not in self._couplings:
            self._couplings[flint.ctx.prec] = Couplings(self.chain, self.shift)
        return self._couplings[flint.ctx.prec]

    def factors(self, count: int) -> tuple[flint.acb, list[list[Linear]], list[list[Bilinear]]]:
        """Return the right side's constant for so many roots, and for each side its factors of one root and of two."""
        c, one = self.couplings, flint.acb(1)
        low, high = c.bracket(2 * c.spin - 1), -c.bracket(2 * c.spin + 1)
        pairs: list[list[Bilinear]] = [[(one, low, high, one)], [(one, high, low, one)]]
        if not c.open:
            return (flint.acb(0, 1) * c.twist).exp() * (1 if count % 2 else -1), [[], []], pairs
        pairs[0].append((high, one, one, low))
        pairs[1].append((low, one, one, high))
        ends = [(c.reflection(0, 1, field, -0.5)[0], c.reflection(1, 0, field, -0.5)[0]) for field in c.fields]
        return one, [ends, [end[::-1] for end in ends]], pairs

    def sides(self, waves: Sequence[Any]) -> list[tuple[Any, Any]]:
        """Return the left and right side of each root's equation."""
        (constant, singles, pairs), result = self.factors(len(waves)), []
        for j, z in enumerate(waves):
            both, others = [z**self.power, constant], [*waves[:j], *waves[j + 1 :]]
            for side in range(2):
                for offset, slope in singles[side]:
                    both[side] *= offset + slope * z
                for one, own, other, product in pairs[side]:
                    offset, slope = one + own * z, other + product * z
                    both[side] = math.prod([offset + slope * w for w in others], start=both[side])
            result.append((both[0].mid(), both[1].mid()))
        return result

    def linearise(self, waves: Sequence[Any]) -> tuple[list[Any], list[list[Any]], list[Any]]:
        """Return left - right and its Jacobian, each row divided by |left| + |right|, and those divisors."""
        _, singles, pairs = self.factors(len(waves))
        values, jacobian, sizes = [], [], []
        for j, (z, (left, right)) in enumerate(zip(waves, self.sides(waves), strict=True)):
            sizes.append(abs(left) + abs(right))
            weights, row = (left / sizes[-1], -right / sizes[-1]), [flint.acb(0)] * len(waves)
            row[j] = weights[0] * self.power / z
            for side, weight in enumerate(weights):
                for offset, slope in singles[side]:
                    row[j] += weight * slope / (offset + slope * z).mid()
                for one, own, other, product in pairs[side]:
                    offset, slope = one + own * z, other + product * z
                    for m, w in enumerate(waves):
                        if m != j:
                            share = weight / (offset + slope * w).mid()
                            row[m] += share * slope
                            row[j] += share * (own + product * w)
            values.append(sum(weights))
            jacobian.append(row)
        return values, jacobian, sizes

    def lost_by_root(self, waves: Sequence[Any]) -> np.ndarray:
        """Return for each root the digits that its smallest factor cancels."""
        _, singles, pairs = self.factors(len(waves))
        z, lost = rounded_roots(waves), np.zeros(len(waves))
        for coefficients in [(*end, 0, 0) for side in singles for end in side] + [*pairs[0], *pairs[1]]:
            rough, single = tuple(rounded_roots(coefficients)), coefficients[2:] == (0, 0)
            others = z[:1] if single else z
            with np.errstate(all="ignore"):
                scales = bilinear(tuple(map(abs, rough)), np.abs(z)[:, None], np.abs(others))
                shares = np.abs(bilinear(rough, z[:, None], others)) / scales
                if not single:
                    np.fill_diagonal(shares, 1)
                digits = -np.log10(shares)
            for j, m in np.argwhere(shares < _RESOLVED_IN_DOUBLES):
                digits[j, m] = math.log10(scales[j, m]) - decades(bilinear(coefficients, waves[j], waves[m]))
            lost = np.fmax(lost, digits.max(axis=1, initial=0))
        return lost

    def lost_digits(self, waves: Sequence[Any]) -> float:
        """Return the most digits that a factor cancels, or that the way from z back to u does."""
        far = (min(-decades(self.couplings.norm(z, 1)), _NEAREST_INFINITY) for z in waves)
        return max([0.0, *self.lost_by_root(waves), *far])

    def strings(self, _: np.ndarray, __: float) -> list[list[int]]:
        """Return the strings whose centres Newton's method should hold at first: none."""
        return []

    def nudged(self, waves: Sequence[Any], tiny: flint.arb) -> list[Any]:
        """Move the roots by a hair, so that no factor is exactly zero."""
        return [(z * (1 + flint.acb(j + 1, 1) * tiny)).mid() for j, z in enumerate(waves)]

    def has_closed_string(self, waves: np.ndarray, tolerance: float) -> bool:
        """Tell whether vanishing factors join roots into a ring: a complete string, or several at infinity."""
        coefficients = tuple(rounded_roots(self.factors(len(waves))[2][0][0]))
        nodes = np.concatenate([waves, 1 / waves]) if self.couplings.open else waves
        scales = bilinear(tuple(map(abs, coefficients)), np.abs(nodes)[:, None], np.abs(nodes))
        # Near infinity all factors are small, and only their size beside these says whether u_j - u_l is near i.
        far = np.abs(rounded_roots([self.couplings.norm(flint.acb(z), 1) for z in nodes.tolist()])) ** 0.5
        limits = np.maximum(tolerance * np.minimum(far[:, None] * far, scales), _ROUNDING * scales)
        links = np.abs(bilinear(coefficients, nodes[:, None], nodes)) < limits
        links &= np.arange(len(nodes))[:, None] % len(waves) != np.arange(len(nodes)) % len(waves)
        while len(links) and not (inner := links.any(axis=0) & links.any(axis=1)).all():
            links = links[np.ix_(inner, inner)]
        return bool(len(links))
