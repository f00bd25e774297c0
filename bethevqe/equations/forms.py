"""Each row of a table of factors as a ratio of two *forms*: polynomials that are linear in each root.

The unknowns x_j are the z_j = exp(i p_j) = sh(u_j + is) / sh(u_j - is), in which the equations stay finite at
delta = ±1 and at u = infinity. At delta = 1 they may be the u_j themselves. In either, the numerator and the
denominator of a factor are, up to a function that they share,

    constant + own x_j + other x_l + both x_j x_l,

however tight a string is. Clearing the denominators turns each root's equation into left_j = right_j.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.models.couplings import Couplings
from bethevqe.models.factors import Factor

# A number of flint, a double, or an array of doubles. Forms use only the operators that all three have.
Number = Any

LEFT, RIGHT = range(2)  # the sides of an equation

_I = flint.acb(0, 1)
_ONE = flint.acb(1)
# sh and ch of a root are linear in (a, b) = (z, 1). At these pairs they give their terms without z and with z.
_WITHOUT_Z = (0, 1)
_WITH_Z = (1, 0)


class Form(NamedTuple):
    """A factor (constant + own x_j + other x_l + both x_j x_l)^power on one side of the equation of x_j."""

    constant: Number
    own: Number
    other: Number
    both: Number
    side: int  # LEFT or RIGHT
    power: int  # at least 1
    has_partner: bool  # whether it stands there once for each other root x_l
    root_levels: tuple[int, int] | None  # the `levels` of its row
    is_difference: bool  # whether it is constant - x_j + x_l, which takes no multiplication

    def at(self, own: Number, other: Number) -> Number:
        """Return the value at x_j = own and x_l = other, without the power."""
        return self.constant + self.own * own + (self.other + self.both * own) * other

    def uncancelled(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the size that the value would have if none of its terms cancelled."""
        return self.mapped(abs).at(np.abs(own), np.abs(other))

    def mapped(self, function: Callable[[Number], Number]) -> "Form":
        """Return the form with a function of each coefficient."""
        return self._replace(
            constant=function(self.constant),
            own=function(self.own),
            other=function(self.other),
            both=function(self.both),
        )

    def times(self, product: flint.acb, x: flint.acb, partners: list[flint.acb]) -> flint.acb:
        """Return `product` times all that this form puts into the equation of x.

        Refining roots spends its time here, so the loops over the partners run inside `map` and `math.prod`.
        """
        if not self.has_partner:
            return product * (self.constant + self.own * x) ** self.power
        if self.power != 1:
            partners = partners * self.power
        if self.is_difference:
            return math.prod(map((self.constant - x).__add__, partners), start=product)
        terms_of_partners = map((self.other + self.both * x).__mul__, partners)
        return math.prod(map((self.constant + self.own * x).__add__, terms_of_partners), start=product)


class _Coefficients(NamedTuple):
    constant: Number
    own: Number
    other: Number = 0
    both: Number = 0


class _Term(NamedTuple):
    """even ch(x + i width) + odd sh(x + i width): the numerator or the denominator of a row."""

    even: Number
    odd: Number
    width: float


def forms_of(row: Factor, couplings: Couplings, *, in_u: bool) -> list[Form]:
    """Return the numerator and the denominator of a row, at the working precision. A power of 0 gives none.

    Raises:
        NotSupported: If models/factors.py does not define the row.
    """
    row.require_defined()
    if row.power == 0:
        return []
    is_difference = in_u and row.partner == 1 and not row.has_even_part
    sides = (LEFT, RIGHT) if row.power > 0 else (RIGHT, LEFT)
    forms = []
    for side, term in zip(sides, _terms_of(row), strict=True):
        if is_difference:
            coefficients = _Coefficients(constant=-_I * term.width, own=-_ONE, other=1)  # both terms change sign
        elif in_u:
            coefficients = _in_u(term, row.partner)
        elif not row.partner:
            coefficients = _source_in_z(term, couplings)
        elif row.has_even_part:
            coefficients = _any_pair_in_z(term, row.partner, couplings)
        else:
            coefficients = _odd_pair_in_z(term.width, row.partner, couplings)
        forms.append(Form(*coefficients, side, abs(row.power), bool(row.partner), row.levels, is_difference))
    return forms


def _terms_of(row: Factor) -> tuple[_Term, _Term]:
    """Return F(x) and sign F(-x)."""
    if not row.has_even_part:  # `odd` cancels
        return _Term(0, 1, row.width), _Term(0, 1, -row.width)
    numerator = _Term(row.even, row.odd, row.width)
    if row.partner:
        return numerator, _Term(row.even, -row.odd, -row.width)
    return numerator, _Term(-row.even, row.odd, -row.width)


def _in_u(term: _Term, partner: int) -> _Coefficients:
    """Return even + odd (u_j - partner u_l + i width), which is a term at delta = 1."""
    odd = flint.acb(term.odd)
    constant = (term.even + odd * term.width * _I).mid()
    return _Coefficients(constant, own=odd, other=-partner * odd)


def _source_in_z(term: _Term, couplings: Couplings) -> _Coefficients:
    """Return a term of one root, divided by sh(u - is)."""

    def coefficient(pair: tuple[int, int]) -> flint.acb:
        value = term.odd * couplings.sh(*pair, term.width)
        if term.even != 0:
            value += term.even * couplings.ch(*pair, term.width)
        return value.mid()

    return _Coefficients(constant=coefficient(_WITHOUT_Z), own=coefficient(_WITH_Z))


def _odd_pair_in_z(width: float, partner: int, couplings: Couplings) -> _Coefficients:
    """Return sh(u_j - u_l + iw), which is in proportion to [2s + w] z_j - [2s - w] z_l - [w] (1 + z_j z_l).

    Turning u_l into -u_l turns z_l into 1 / z_l.
    """
    outer = -couplings.bracket(width)
    own = couplings.bracket(2 * couplings.spin + width)
    other = -couplings.bracket(2 * couplings.spin - width)
    if partner > 0:
        return _Coefficients(constant=outer, own=own, other=other, both=outer)
    return _Coefficients(constant=other, own=outer, other=outer, both=own)


def _any_pair_in_z(term: _Term, partner: int, couplings: Couplings) -> _Coefficients:
    """Return a term of two roots from the addition theorems, with x = u_j + i width and y = partner u_l:

    ch(x - y) = ch x ch y - sin^2 g sh x sh y,        sh(x - y) = sh x ch y - ch x sh y.
    """

    def coefficient(own: tuple[int, int], other: tuple[int, int]) -> flint.acb:
        sh_x = couplings.sh(*own, term.width)
        ch_x = couplings.ch(*own, term.width)
        sh_y = partner * couplings.sh(*other, 0)
        ch_y = couplings.ch(*other, 0)
        ch = ch_x * ch_y - (1 - couplings.delta**2) * sh_x * sh_y
        sh = sh_x * ch_y - ch_x * sh_y
        return (term.even * ch + term.odd * sh).mid()

    return _Coefficients(
        constant=coefficient(_WITHOUT_Z, _WITHOUT_Z),
        own=coefficient(_WITH_Z, _WITHOUT_Z),
        other=coefficient(_WITHOUT_Z, _WITH_Z),
        both=coefficient(_WITH_Z, _WITH_Z),
    )
