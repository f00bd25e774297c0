"""A table of factors in multiple precision, with the denominators cleared: left_j = right_j for each root.

The unknowns are the z_j = exp(i p_j), in which the equations stay finite at delta = ±1 and at u = infinity, or on
the XXX ring the u_j themselves. In either, every factor is linear in each root, however tight a string is.
"""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.equations.strings import find_strings
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.models.factors import Factor, without_singular_string
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, solve_linear

_I, _ONE, _ZERO = flint.acb(0, 1), flint.acb(1), flint.acb(0)
_RESOLVED_IN_DOUBLES, _ROUNDING = 1e-9, 1e-13
_MOST_PRECISIONS = 200
_NEAREST_INFINITY = 60  # decades; a root's digits are resolved up to this near the z of u = infinity


class Form(NamedTuple):
    """One side of a factor: (constant + own x_j + (other + both x_j) x_l)^power. Side 0 is the left."""

    side: int
    power: int
    pairs: bool
    constant: Any
    own: Any
    other: Any = 0
    both: Any = 0
    levels: tuple[int, int] | None = None

    def at(self, own: Any, other: Any) -> Any:
        """Return the value, without the power."""
        return self.constant + self.own * own + (self.other + self.both * own) * other

    def uncancelled(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the size that the value would have if none of its terms cancelled."""
        return self.mapped(abs).at(np.abs(own), np.abs(other))

    def mapped(self, function: Any) -> "Form":
        """Return the form with a function of each coefficient."""
        return self._replace(**{name: function(getattr(self, name)) for name in ("constant", "own", "other", "both")})


def _forms_in_u(row: Factor) -> list[Form]:
    own, other = (-_ONE, 1) if row.partner else (_ONE, 0)
    constants = (own * row.width * _I, -own * row.width * _I)
    return [Form(side, row.power, bool(row.partner), c, own, other, 0, row.levels) for side, c in enumerate(constants)]


def _forms_in_z(row: Factor, c: Couplings) -> list[Form]:
    units = (0, 1), (1, 0)
    if row.partner and row.even:  # ch(x - y) = ch x ch y - sin^2 g sh x sh y

        def term(w: float, own: tuple[int, int], other: tuple[int, int]) -> Any:
            return (c.ch(*own, w) * c.ch(*other, 0) - (1 - c.delta**2) * c.sh(*own, w) * c.sh(*other, 0)).mid()

        sides = enumerate((row.width, -row.width))
        return [Form(side, row.power, True, *(term(w, a, b) for b in units for a in units)) for side, w in sides]
    if row.partner:  # sh(u_j - u_l + iw) is in proportion to [w] (1 + z_j z_l) + [2s - w] z_j - [2s + w] z_l
        forms = []
        for w in (row.width, -row.width):
            outer, own, other = -c.bracket(w), c.bracket(2 * c.spin + w), -c.bracket(2 * c.spin - w)
            forms.append((outer, own, other, outer) if row.partner > 0 else (other, outer, outer, own))
        return [Form(side, row.power, True, *form) for side, form in enumerate(forms)]

    def form(side: int, sign: int) -> Form:
        w = sign * row.width
        odd = [row.odd * c.sh(*unit, w) for unit in units]
        even = [sign * row.even * c.ch(*unit, w) if row.even else 0 for unit in units]
        return Form(side, row.power, False, *((a + b).mid() for a, b in zip(odd, even, strict=True)))

    return [form(0, 1), form(1, -1)]


class Equations:
    """Those of one chain, whose couplings may be shifted, in flint's numbers at the working precision.

    For a `singular` solution they are those of the roots outside the exact string.
    """

    def __init__(self, chain: Any, shift: Shift = NO_SHIFT, *, in_u: bool = False, singular: bool = False) -> None:
        self.chain, self.shift, self.in_u, self.singular = chain, shift, in_u, singular
        self._at_precision: dict[int, tuple[Couplings, list[Form], list[flint.acb]]] = {}
        with precision(30):
            _, forms, phases = self._prepared()
        self._rough = [form.mapped(complex) for form in forms]
        self._rough_phases, self._nested = rounded_roots(phases), len(phases) > 1
        self.degree = max(form.power for form in forms)

    @classmethod
    @functools.lru_cache(maxsize=64)
    def of(cls, chain: Any, *, singular: bool = False) -> "Equations":
        """Return a chain's equations in the unknowns that its solutions are stored in."""
        return cls(chain, in_u=chain.in_u, singular=singular)

    def _prepared(self) -> tuple[Couplings, list[Form], list[flint.acb]]:
        if flint.ctx.prec not in self._at_precision:
            if len(self._at_precision) > _MOST_PRECISIONS:
                self._at_precision.clear()
            couplings = Couplings(self.chain, self.shift)
            rows = without_singular_string(couplings.factors()) if self.singular else couplings.factors()
            forms = [form for row in rows for form in (_forms_in_u(row) if self.in_u else _forms_in_z(row, couplings))]
            phases = [(_I * twist).exp().mid() for twist in self.chain.level_twists(couplings)]
            self._at_precision[flint.ctx.prec] = couplings, forms, phases
        return self._at_precision[flint.ctx.prec]

    @property
    def couplings(self) -> Couplings:
        """The couplings at the working precision."""
        return self._prepared()[0]

    def unknowns(self, roots: Sequence[flint.acb]) -> list[flint.acb]:
        """Return the unknowns of some roots u."""
        return list(roots) if self.in_u else list(map(self.couplings.wave, roots))

    def sides(self, unknowns: Sequence[Any]) -> list[tuple[Any, Any]]:
        """Return the left and right side of each root's equation."""
        (_, forms, phases), result, levels = self._prepared(), [], self.chain.root_levels(len(unknowns))
        for j, x in enumerate(unknowns):
            sides, others = [_ONE, phases[levels[j] - 1]], [*unknowns[:j], *unknowns[j + 1 :]]
            for side, power, pairs, constant, own, other, both, between in forms:
                if between and between[0] != levels[j]:
                    continue
                if between:
                    others = [y for m, y in enumerate(unknowns) if levels[m] == between[1] and m != j]
                if not pairs:
                    sides[side] *= (constant + own * x) ** power
                elif self.in_u:
                    sides[side] = math.prod(map((constant - x).__add__, others), start=sides[side])
                else:
                    slopes = map((other + both * x).__mul__, others)
                    sides[side] = math.prod(map((constant + own * x).__add__, slopes), start=sides[side])
            result.append((sides[0].mid(), sides[1].mid()))  # a long product's radius outgrows it, but not its error
        return result

    def linearise(self, unknowns: Sequence[Any]) -> tuple[list[Any], list[list[Any]], list[Any]]:
        """Return left - right and its Jacobian, each row divided by |left| + |right|, and those divisors."""
        forms, values, jacobian, sizes = self._prepared()[1], [], [], []
        levels = self.chain.root_levels(len(unknowns))
        for j, (x, (left, right)) in enumerate(zip(unknowns, self.sides(unknowns), strict=True)):
            sizes.append(abs(left) + abs(right))
            weights, row = (left / sizes[-1], -right / sizes[-1]), [_ZERO] * len(unknowns)
            for side, power, pairs, constant, own, other, both, between in forms:
                if between and between[0] != levels[j]:
                    continue
                weight, offset, slope = weights[side], constant + own * x, other + both * x
                if not pairs:
                    row[j] += weight * power * own / offset.mid()
                    continue
                for m, y in enumerate(unknowns):
                    if m != j and (not between or levels[m] == between[1]):
                        share = weight / (offset + slope * y).mid()
                        row[m] += share * slope
                        row[j] += share * (own + both * y)
            values.append(sum(weights))
            jacobian.append(row)
        return values, jacobian, sizes

    def _members(self, form: Form, count: int) -> tuple[slice, slice]:
        """Return the roots whose equations have a factor, and their partners in it."""
        if form.levels is None:
            return slice(None), slice(None)
        levels = self.chain.root_levels(count)
        own, partners = (slice(bisect.bisect_left(levels, m), bisect.bisect_right(levels, m)) for m in form.levels)
        return own, partners

    def logarithmic(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log(left / right), modulo 2 pi i, and its Jacobian, in doubles. For roots without tight strings."""
        x, count = unknowns, len(unknowns)
        values = -np.log(self._rough_phases)[np.array(self.chain.root_levels(count), dtype=int) - 1]
        diagonal = np.zeros(count, dtype=complex)
        ratios, jacobian = np.ones((count, count), dtype=complex), np.zeros((count, count), dtype=complex)
        for form in self._rough:
            sign, (own, partners) = -1 if form.side else 1, self._members(form, count)
            if not form.pairs:
                values[own] += sign * form.power * np.log(form.at(x[own], 0))
                diagonal[own] += sign * form.power * form.own / form.at(x[own], 0)
                continue
            factors = form.at(x[own, None], x[partners])
            np.fill_diagonal(factors if own == partners else np.empty((0, 0)), 1)
            inverse = 1 / factors
            ratios[own, partners] *= inverse if form.side else factors
            np.fill_diagonal(inverse if own == partners else np.empty((0, 0)), 0)
            jacobian[own, partners] += inverse * (sign * (form.other + form.both * x[own]))[:, None]
            diagonal[own] += sign * (inverse @ (form.own + form.both * x[partners]))
        np.fill_diagonal(jacobian, diagonal)
        values += np.log(np.abs(ratios)).sum(axis=1) + 1j * np.angle(ratios).sum(axis=1)
        return values - 2j * np.pi * np.rint(values.imag / (2 * np.pi)), jacobian

    def _shares(self, form: Form, x: np.ndarray) -> tuple[np.ndarray, Any]:
        """Return as [j, l] a factor's modulus as a share of its scale, which it would have if nothing cancelled."""
        others = x if form.pairs else x[:1]
        scales = 1.0 if self.in_u else form.uncancelled(x[:, None], others)
        shares = np.abs(form.at(x[:, None], others)) / scales
        if form.levels:
            levels = np.array(self.chain.root_levels(len(x)))
            shares[levels != form.levels[0]] = np.inf
            shares[:, levels != form.levels[1] if form.pairs else []] = np.inf
        if form.pairs:
            shares.flat[:: len(x) + 1] = np.inf
        return shares, scales

    def gaps(self, unknowns: np.ndarray) -> np.ndarray:
        """Return for each root the share of its smallest factor that does not cancel, as far as doubles tell."""
        return np.minimum.reduce([self._shares(form, unknowns)[0].min(axis=1, initial=np.inf) for form in self._rough])

    @np.errstate(all="ignore")
    def lost_by_root(self, unknowns: Sequence[Any]) -> np.ndarray:
        """Return for each root the digits that its smallest factor cancels."""
        x, lost = rounded_roots(unknowns), np.zeros(len(unknowns))
        for place, rough in enumerate(self._rough):
            shares, scales = self._shares(rough, x)
            digits = -np.log10(shares)
            for j, m in zip(*(shares < _RESOLVED_IN_DOUBLES).nonzero(), strict=True):
                value = self._prepared()[1][place].at(unknowns[j], unknowns[m])
                digits[j, m] = math.log10(1 if self.in_u else scales[j, m]) - decades(value)
            lost = np.fmax(lost, digits.max(axis=1, initial=0))
        return lost

    def lost_digits(self, unknowns: Sequence[Any]) -> float:
        """Return the most digits that a factor cancels, or that the way from z back to u does."""
        far = () if self.in_u else (min(-decades(self.couplings.norm(z, 1)), _NEAREST_INFINITY) for z in unknowns)
        return max([0.0, *self.lost_by_root(unknowns), *far])

    def strings(self, unknowns: np.ndarray, tolerance: float) -> list[list[int]]:
        """Return the strings whose centres Newton's method should hold until their gaps are right."""
        return find_strings(unknowns, tolerance) if self.in_u and not self._nested else []

    def nudged(self, unknowns: Sequence[Any], tiny: flint.arb) -> list[Any]:
        """Move the roots by a hair, so that no factor is exactly zero. In u that stretches each string."""
        if self.in_u:
            return [(u + u.imag * flint.acb(0, tiny)).mid() for u in unknowns]
        return [(z * (1 + flint.acb(j + 1, 1) * tiny)).mid() for j, z in enumerate(unknowns)]

    def has_closed_string(self, waves: np.ndarray, tolerance: float) -> bool:
        """Tell whether vanishing factors join roots into a ring: a complete string, or several at infinity."""
        form = next(form for form in self._rough if form.pairs)
        nodes = np.concatenate([waves, 1 / waves]) if self.chain.has_ends else waves
        scales = form.uncancelled(nodes[:, None], nodes)
        sizes, own = np.abs(form.at(nodes[:, None], nodes)), np.arange(len(nodes)) % max(len(waves), 1)
        # Near infinity all factors are small, and only their size beside these says whether u_j - u_l is near i.
        far = np.abs(rounded_roots([self.couplings.norm(flint.acb(z), 1) for z in nodes.tolist()])) if tolerance else 0
        limits = np.maximum(tolerance * np.minimum(np.sqrt(np.outer(far, far)), scales), _ROUNDING * scales)
        links = (sizes < limits) & (own[:, None] != own)
        while len(links) and not (inner := links.any(axis=0) & links.any(axis=1)).all():
            links = links[np.ix_(inner, inner)]
        return bool(len(links))


def newton_step(chain: Any, roots: np.ndarray) -> np.ndarray:
    """Return how far one Newton step moves each unknown of `Equations.of`, as a share of it if that is z."""
    with precision(60):
        equations = Equations.of(chain)
        # The offsets keep a string that is exact in doubles from dividing by zero.
        moved = [flint.acb(u) + flint.acb(1, 1) * (j + 1) / 10**25 for j, u in enumerate(roots.tolist())]
        unknowns = equations.unknowns(moved)
        values, jacobian, _ = equations.linearise(unknowns)
        try:
            steps = rounded_roots(solve_linear(jacobian, values))
        except ZeroDivisionError:
            return np.full(len(roots), np.inf)
        return steps if equations.in_u else steps / rounded_roots(unknowns)
