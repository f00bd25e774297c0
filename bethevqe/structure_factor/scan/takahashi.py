"""The Bethe-Takahashi equations of one string content, as the arrays that centres.py solves.

Multiplying the Bethe equations of a string's roots leaves, for each other string and for each site, a product of
factors sh(x + iw) / sh(x - iw). The phase of one factor is a term theta_w(x), and w is called its width.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from bethevqe.models.xxz import XXZ
from bethevqe.structure_factor.scan.centres import TakahashiEquations
from bethevqe.structure_factor.scan.contents import ROUNDED_ZERO, StringContent, StringKind

_SITE = StringKind(1, is_outer=False)  # a site scatters as a real root at x = 0 does, but with other widths


class NumberRange(NamedTuple):
    """Where the quantum numbers of one kind lie on a ring without a twist.

    Attributes:
        limit: The counting function over 2 pi, at the far end of the kind's line.
        offset: What the numbers are modulo 1: whole or half odd.
    """

    limit: float
    offset: float


class _Scattering(NamedTuple):
    """The product of the factors between two strings, or between a string and a site.

    Attributes:
        terms: For each slope g / tan(g w), how often its term occurs, with its sign.
        minus_signs: The number of factors that are -1 where both unknowns are 0.
    """

    terms: dict[float, int]
    minus_signs: int


def _heights(kind: StringKind) -> np.ndarray:
    """Return the imaginary parts of an exact string's roots, from its centre."""
    return np.arange(kind.length) - (kind.length - 1) / 2


def _sine_and_cosine(width: float, g_squared: float) -> tuple[float, float]:
    """Return two numbers whose ratio is tan(g w), or its real counterpart for delta >= 1."""
    g = abs(g_squared) ** 0.5
    if g_squared > 0:
        return math.sin(g * width), math.cos(g * width)
    if g_squared < 0:
        return math.tanh(g * width), 1
    return width, 1


def _scattering(widths: np.ndarray, g_squared: float, *, opposite_parities: bool) -> _Scattering:
    """Collect the factors of these widths. Those of opposite widths cancel, and a constant one gives no term."""
    scale = abs(g_squared) ** 0.5 or 1
    weights = Counter[float]()
    minus_signs = 0
    for width in widths.ravel().tolist():
        sine, cosine = _sine_and_cosine(width, g_squared)
        if opposite_parities:
            minus_signs += abs(cosine) < ROUNDED_ZERO
        else:
            minus_signs += abs(sine) > ROUNDED_ZERO
        if min(abs(sine), abs(cosine)) > ROUNDED_ZERO:
            weights[abs(scale * cosine / sine)] += int(math.copysign(1, sine * cosine))
    return _Scattering({slope: weight for slope, weight in weights.items() if weight}, minus_signs)


def _turns_at_infinity(terms: dict[float, int], g_squared: float, *, opposite_parities: bool) -> float:
    """Return the sum of the terms over 2 pi, at the far end of a line. For delta > 1 that is half a period."""
    g = max(g_squared, 0) ** 0.5
    branch = 0.5 if opposite_parities else 0.0
    return sum(weight * (math.atan2(slope, g) / math.pi - branch) for slope, weight in terms.items())


def takahashi_equations(
    chain: XXZ, content: StringContent, g_squared: float
) -> tuple[TakahashiEquations, list[NumberRange]]:
    """Return the equations of a content at delta = cos g, and the range of each kind's quantum numbers."""
    longest = max((kind.length for kind, _ in content), default=0)
    shape = len(content), len(content) + 1, 2 * longest + chain.levels
    slopes = np.zeros(shape)
    weights = np.zeros(shape)
    ranges = []
    partners = [*content, (_SITE, -chain.sites)]  # the sites enter with the other sign
    for a, (kind, _) in enumerate(content):
        limit = offset = 0.0
        for b, (partner, count) in enumerate(partners):
            is_site = b == len(content)
            partner_widths = float(chain.spin) if is_site else 1 + _heights(partner)
            widths = _heights(kind)[:, None] + partner_widths
            opposite = kind.is_outer != partner.is_outer
            terms, minus_signs = _scattering(widths, g_squared, opposite_parities=opposite)
            slopes[a, b, : len(terms)] = list(terms)
            weights[a, b, : len(terms)] = list(terms.values())

            others = count - 1 if a == b else count  # a string does not scatter off itself
            limit -= others * _turns_at_infinity(terms, g_squared, opposite_parities=opposite)
            offset -= others * minus_signs / 2
        ranges.append(NumberRange(limit, offset))
    is_outer = np.array([kind.is_outer for kind, _ in content], dtype=bool)
    return TakahashiEquations(g_squared, chain.sites, slopes, weights, is_outer), ranges
