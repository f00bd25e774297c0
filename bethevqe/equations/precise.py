"""A chain's Bethe equations in multiple precision, with the denominators cleared: left_j = right_j for each root.

Each side is a product of the forms of forms.py, and the right side also holds exp(i twist).

`sides` and `linearise` are the only evaluator that has any number of digits. And a polynomial, unlike a logarithm, has
no pole and no branch cut where a string becomes exact. So they give every solution its digits and its residual. They
take a Python call for each factor, which is too slow to follow paths with; gaudin.py serves for that.

The *relative size* of a factor is its modulus, divided by what that would be if its terms did not cancel; in u it is
just the modulus. A factor of the relative size 10^-m *cancels*, or *loses*, m digits.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.cancellation import cancellation_of, has_cycle, vanishing_pairs
from bethevqe.equations.forms import LEFT, RIGHT, Form, forms_of
from bethevqe.equations.logarithms import logarithmic_equations
from bethevqe.equations.strings import find_strings
from bethevqe.errors import NotSupported
from bethevqe.models.base import Chain
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.models.factors import without_singular_string
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, solve_linear

_I = flint.acb(0, 1)
_ONE = flint.acb(1)
_ZERO = flint.acb(0)

_DIGITS_BEFORE_ROUNDING = 30  # at which the forms are computed that are then rounded to doubles
_MOST_PRECISIONS = 200  # for which the forms are cached. Newton's method may ask for a new one at every step
_RESOLVED_IN_DOUBLES = 1e-9  # a factor of a smaller relative size is measured in flint; above, doubles keep 7 digits
# Computing u from z loses digits where z is near its value at u = infinity. At most so many are allowed for.
_MOST_LOST_NEAR_INFINITY = 60

# `newton_step` moves roots by less than doubles show, so that a string that is exact in doubles divides by no zero.
_OFFSET_PLACES = 25
_STEP_DIGITS = 60  # enough for a product of two such offsets


class ClearedSystem(NamedTuple):
    """The equations linearised at some unknowns. `values` and the rows of `jacobian` are divided by `sizes`."""

    values: list[flint.acb]  # left_j - right_j
    jacobian: list[list[flint.acb]]
    sizes: list[flint.arb]  # |left_j| + |right_j|


class _AtPrecision(NamedTuple):
    """The numbers of the equations at one working precision."""

    couplings: Couplings
    forms: list[Form]
    phases: list[flint.acb]  # exp(i twist) for each level of roots


class Equations:
    """The Bethe equations of one chain. Methods that take flint's numbers use the working precision.

    Args:
        chain: Its `factors` and `level_twists` define the equations.
        shift: What to add to the chain's couplings.
        in_u: Whether the unknowns are the roots u, which needs delta = 1. Otherwise they are the z = exp(ip).
        singular: Whether the equations are those of a singular solution's roots outside its exact string.

    Raises:
        NotSupported: If a row of the chain's table is not defined, or the unknowns cannot be the u.
    """

    def __init__(self, chain: Chain, shift: Shift = NO_SHIFT, *, in_u: bool = False, singular: bool = False) -> None:
        if in_u and chain.delta != 1:
            raise NotSupported(f"the Bethe equations are polynomials in u only at delta = 1, not at {chain.delta}")
        self.chain = chain
        self.shift = shift
        self.in_u = in_u
        self.singular = singular
        self._by_precision: dict[int, _AtPrecision] = {}
        with precision(_DIGITS_BEFORE_ROUNDING):
            _, forms, phases = self._at_precision()
        self._rounded_forms = [form.mapped(complex) for form in forms]
        self._rounded_phases = rounded_roots(phases)
        self.degree = max((form.power for form in forms), default=0)  # the highest power of a factor: the sites'

    @classmethod
    @functools.lru_cache(maxsize=64)
    def of(cls, chain: Chain, *, singular: bool = False) -> "Equations":
        """Return a chain's equations in the unknowns that its solutions are stored in."""
        return cls(chain, in_u=chain.in_u, singular=singular)

    def _at_precision(self) -> _AtPrecision:
        bits = flint.ctx.prec
        if bits not in self._by_precision:
            if len(self._by_precision) > _MOST_PRECISIONS:
                self._by_precision.clear()
            couplings = Couplings(self.chain, self.shift)
            rows = self.chain.factors(couplings)
            if self.singular:
                rows = without_singular_string(rows)
            forms = [form for row in rows for form in forms_of(row, couplings, in_u=self.in_u)]
            phases = [(_I * twist).exp().mid() for twist in self.chain.level_twists(couplings)]
            self._by_precision[bits] = _AtPrecision(couplings, forms, phases)
        return self._by_precision[bits]

    @property
    def couplings(self) -> Couplings:
        """The couplings at the working precision."""
        return self._at_precision().couplings

    def unknowns(self, roots: Sequence[flint.acb]) -> list[flint.acb]:
        """Return the unknowns of some roots u."""
        if self.in_u:
            return list(roots)
        return list(map(self.couplings.wave, roots))

    # The equations and their derivatives.

    def sides(self, unknowns: Sequence[flint.acb]) -> list[tuple[flint.acb, flint.acb]]:
        """Return the left and right side of each root's equation."""
        _, forms, phases = self._at_precision()
        level_of = self.chain.root_levels(len(unknowns))
        result = []
        for j, x in enumerate(unknowns):
            sides = [_ONE, phases[level_of[j] - 1]]
            others = [*unknowns[:j], *unknowns[j + 1 :]]
            for form in forms:
                if form.root_levels is None:
                    sides[form.side] = form.times(sides[form.side], x, others)
                elif form.root_levels[0] == level_of[j]:
                    partners = [unknowns[m] for m in _partners_of(j, form, level_of)]
                    sides[form.side] = form.times(sides[form.side], x, partners)
            # Discard flint's error radii, which in a long product far overestimate the error.
            result.append((sides[LEFT].mid(), sides[RIGHT].mid()))
        return result

    def linearise(self, unknowns: Sequence[flint.acb]) -> ClearedSystem:
        """Return left - right and its Jacobian. No factor may be exactly zero; see `nudged`.

        The derivative of a side is that side times the sum of power * form' / form.
        """
        forms = self._at_precision().forms
        level_of = self.chain.root_levels(len(unknowns))
        system = ClearedSystem([], [], [])
        for j, (left, right) in enumerate(self.sides(unknowns)):
            x = unknowns[j]
            size = abs(left) + abs(right)
            signed_sides = (left / size, -right / size)
            row = [_ZERO] * len(unknowns)
            for form in forms:
                if form.root_levels is not None and form.root_levels[0] != level_of[j]:
                    continue
                constant, own, other, both = form[:4]
                weight = signed_sides[form.side] * form.power
                offset = constant + own * x
                if not form.has_partner:
                    row[j] += weight * own / offset.mid()
                    continue
                slope = other + both * x
                for m in _partners_of(j, form, level_of):
                    y = unknowns[m]
                    share = weight / (offset + slope * y).mid()
                    row[m] += share * slope
                    row[j] += share * (own + both * y)
            system.values.append(sum(signed_sides))
            system.jacobian.append(row)
            system.sizes.append(size)
        return system

    def logarithmic(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log(left / right) modulo 2 pi i, and its Jacobian, in doubles; see logarithms.py."""
        level_of = self.chain.root_levels(len(unknowns))
        return logarithmic_equations(self._rounded_forms, self._rounded_phases, level_of, unknowns)

    # How nearly the factors vanish; see cancellation.py.

    def gaps(self, unknowns: np.ndarray) -> np.ndarray:
        """Return for each root the least relative size of its factors, as far as doubles tell."""
        level_of = self.chain.root_levels(len(unknowns))
        smallest = np.full(len(unknowns), np.inf)
        for form in self._rounded_forms:
            shares = cancellation_of(form, unknowns, level_of, in_u=self.in_u).shares
            smallest = np.minimum(smallest, shares.min(axis=1, initial=np.inf))
        return smallest

    @np.errstate(all="ignore")
    def lost_by_root(self, unknowns: Sequence[flint.acb]) -> np.ndarray:
        """Return for each root the digits that its smallest factor cancels."""
        doubles = rounded_roots(unknowns)
        level_of = self.chain.root_levels(len(unknowns))
        lost = np.zeros(len(unknowns))
        for number, form in enumerate(self._rounded_forms):
            shares, scales = cancellation_of(form, doubles, level_of, in_u=self.in_u)
            digits = -np.log10(shares)
            for j, m in zip(*(shares < _RESOLVED_IN_DOUBLES).nonzero(), strict=True):
                value = self._at_precision().forms[number].at(unknowns[j], unknowns[m])
                scale = 1 if scales is None else scales[j, m]
                digits[j, m] = math.log10(scale) - decades(value)
            lost = np.fmax(lost, digits.max(axis=1, initial=0))
        return lost

    def lost_digits(self, unknowns: Sequence[flint.acb]) -> float:
        """Return the most digits that are lost in any factor, or in computing any u from its z."""
        losses = [0.0, *self.lost_by_root(unknowns)]
        if not self.in_u:
            losses += [min(-decades(self.couplings.norm(z, 1)), _MOST_LOST_NEAR_INFINITY) for z in unknowns]
        return max(losses)

    def strings(self, unknowns: np.ndarray, tolerance: float) -> list[list[int]]:
        """Return the strings that are exact to within `tolerance`, each as the indices of its roots.

        Newton's method holds their centres until their gaps are right. None is returned for unknowns z, or for a
        nested ansatz.
        """
        is_nested = len(self._rounded_phases) > 1
        if is_nested or not self.in_u:
            return []
        return find_strings(unknowns, tolerance)

    def nudged(self, unknowns: Sequence[flint.acb], share: flint.arb) -> list[flint.acb]:
        """Change the roots by the tiny relative amount `share`, so that no factor is exactly zero.

        In u only the imaginary parts are scaled, which stretches each string.
        """
        if self.in_u:
            return [(u + u.imag * flint.acb(0, share)).mid() for u in unknowns]
        return [(z * (1 + flint.acb(j + 1, 1) * share)).mid() for j, z in enumerate(unknowns)]

    def has_closed_string(self, waves: np.ndarray, tolerance: float) -> bool:
        """Tell whether vanishing factors join roots z into a cycle: a complete string, or several roots at infinity."""
        scattering = next((form for form in self._rounded_forms if form.has_partner), None)
        if scattering is None:
            return False
        nodes = waves
        if self.chain.has_ends:  # a cycle may pass through the mirror images too
            nodes = np.concatenate([waves, 1 / waves])
        nearness: np.ndarray | float = 0.0  # for each node, |norm(z, 1)|, which vanishes at u = infinity
        if tolerance:
            nearness = np.abs(rounded_roots([self.couplings.norm(flint.acb(z), 1) for z in nodes.tolist()]))
        root_of = np.arange(len(nodes)) % max(len(waves), 1)
        different_roots = root_of[:, None] != root_of
        return has_cycle(vanishing_pairs(scattering, nodes, nearness, tolerance) & different_roots)


def _partners_of(j: int, form: Form, level_of: Sequence[int]) -> list[int]:
    """Return the roots that are partners to the root j in a form."""
    if form.root_levels is None:
        return [m for m in range(len(level_of)) if m != j]
    partner_level = form.root_levels[1]
    return [m for m, level in enumerate(level_of) if level == partner_level and m != j]


def newton_step(chain: Chain, roots: np.ndarray) -> np.ndarray:
    """Return the Newton step at some roots u: the error in each u, or the relative error in z if the unknowns are z.

    The steps are infinite where the Jacobian is singular.
    """
    with precision(_STEP_DIGITS):
        equations = Equations.of(chain)
        moved = [flint.acb(u) + flint.acb(1, 1) * (j + 1) / 10**_OFFSET_PLACES for j, u in enumerate(roots.tolist())]
        unknowns = equations.unknowns(moved)
        values, jacobian, _ = equations.linearise(unknowns)
        try:
            steps = rounded_roots(solve_linear(jacobian, values))
        except ZeroDivisionError:
            return np.full(len(roots), np.inf)
        if equations.in_u:
            return steps
        return steps / rounded_roots(unknowns)
