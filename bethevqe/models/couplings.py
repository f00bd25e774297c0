"""The anisotropy, twist and fields as numbers at the working precision, and the formulas that hold them.

With delta = cos g, sh(u) = sinh(g u) / sin g, ch(u) = cosh(g u) and [x] = sin(g x) / sin g, a root enters
only through a = sh(u + is) and b = sh(u - is), or through their ratio z = exp(ip). In these variables every
formula is a polynomial in delta for spin 1/2, and stays finite at delta = ±1 and at u = infinity.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.hilbert.sweeps.lax import Lax

Shift = tuple[Any, Any, Any, Any]  # of delta, the twist and the two fields
NO_SHIFT: Shift = (0, 0, 0, 0)

ANGLE_ROUNDING = 1e-15  # the relative error of a multiple of pi that was computed in doubles

_I = flint.acb(0, 1)
_LARGEST_DENOMINATOR = 360


def flipped_shift(shift: Shift) -> Shift:
    """Return the same shift on the chain with all spins flipped, whose twist and fields change sign."""
    return shift[0], -shift[1], -shift[2], -shift[3]


def _decimal(value: float) -> flint.acb:
    """A coupling is the decimal that was typed, not the double next to it."""
    exact = Fraction(repr(value))
    return flint.acb(flint.fmpq(exact.numerator, exact.denominator))


def exact_angle(value: float) -> flint.acb:
    """A twist within rounding of a simple fraction of pi is that fraction."""
    turns = Fraction(value / math.pi).limit_denominator(_LARGEST_DENOMINATOR)
    if abs(float(turns) * math.pi - value) <= ANGLE_ROUNDING * abs(value):
        return flint.acb.pi() * turns.numerator / turns.denominator
    return _decimal(value)


def _anisotropy(value: float) -> flint.acb:
    """A delta that fills a double, and is within rounding of the cosine of a simple fraction of pi, is that cosine."""
    if abs(value) < 1 and round(value, 12) != value:
        turns = Fraction(math.acos(value) / math.pi).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(math.cos(math.pi * turns) - value) <= 1e-15:
            return flint.acb(flint.arb.cos_pi_fmpq(flint.fmpq(turns.numerator, turns.denominator)))
    return _decimal(value)


class Couplings:
    """Those of a chain, moved by `shift`, which may be complex. Make and use it at one precision.

    For spin 1/2, turning every other spin by pi gives the `staggered` chain: -H, with -delta, -B, the twist plus
    n pi, and each z turned into -z. Its rapidities serve where the chain's own do not, around delta = -1.
    """

    def __init__(self, chain: Any, shift: Shift = NO_SHIFT, *, staggered: bool = False) -> None:
        self.sites, self.spin, self.open = chain.sites, float(chain.root_spin), chain.fields is not None
        self.shift, self.factors = shift, functools.partial(chain.factors, self)
        self.delta, self.twist = (
            (_anisotropy(chain.delta) + shift[0]).mid(),
            (exact_angle(chain.twist) + shift[1]).mid(),
        )
        self.fields = [
            (_decimal(field) + more).mid() for field, more in zip(chain.fields or (), shift[2:], strict=False)
        ]
        if staggered:
            self.delta, self.fields = -self.delta, [-field for field in self.fields]
            self.twist = self.twist if self.open else (self.twist + flint.acb.pi() * self.sites).mid()
        self.g = self.delta.acos().mid()
        self.trig = functools.cache(self._trig)

    def _trig(self, x: float) -> tuple[flint.acb, flint.acb]:
        """Return cos(g x) and [x]. For whole x they are Chebyshev's polynomials."""
        if x % 1 == 0:
            cosine, bracket = self.delta.chebyshev_t(int(abs(x))), self.delta.chebyshev_u(int(abs(x)) - 1)
            return cosine.mid(), bracket.mid() * int(math.copysign(1, x))
        return (self.g * x).cos().mid(), (x * (self.g * x).sinc() / self.g.sinc()).mid()

    def bracket(self, x: float) -> flint.acb:
        """Return [x]."""
        return self.trig(x)[1]

    def sh(self, a: Any, b: Any, t: float) -> Any:
        """Return sh(u + it). Here and below, a and b may be numbers or polynomials."""
        s, scale = self.spin, self.bracket(2 * self.spin)
        return a * (self.bracket(s + t) / scale) + b * (self.bracket(s - t) / scale)

    def ch(self, a: Any, b: Any, t: float) -> Any:
        """Return ch(u + it)."""
        s, scale = self.spin, _I * self.bracket(2 * self.spin)
        return a * (self.trig(s + t)[0] / scale) - b * (self.trig(s - t)[0] / scale)

    def moved(self, a: Any, b: Any, t: float) -> tuple[Any, Any]:
        """Return a and b at u + it."""
        return self.sh(a, b, t + self.spin), self.sh(a, b, t - self.spin)

    def norm(self, a: Any, b: Any) -> Any:
        """Return -[2s]^2 (ch^2 - sin^2 g sh^2). It is constant for the true a and b, and 0 at u = infinity."""
        return a * a + b * b - a * b * (2 * self.trig(2 * self.spin)[0])

    def reflection(self, a: Any, b: Any, field: flint.acb, t: float) -> tuple[Any, Any]:
        """Return the diagonal of K(field, u + it)."""
        even, odd = self.ch(a, b, t), self.sh(a, b, t) * (_I * field)
        return even - odd, even + odd

    def bound_roots(self) -> list[Any]:
        """Return for each end the u at which the first entry of K(field, u - i/2) vanishes; None if there is none."""
        roots = []
        for field in self.fields:
            sine = self.g.sin()
            ratio = (_I * field + sine) / (_I * field - sine)  # exp(2 g (u - i/2))
            root = (_I / 2 + (-_I / field if self.g == 0 else ratio.mid().log() / (2 * self.g))).mid()
            roots.append(root if root.is_finite() and ratio.is_finite() and not ratio.contains(0) else None)
        return roots or [None, None]

    def baxter(self, a: Any, b: Any) -> tuple[Any, Any, Any]:
        """Return w, A and A* of Baxter's equation w(u) T(u) Q(u) = A(u) Q(u - i) + A*(u) Q(u + i)."""
        if not self.open:
            half = (_I * self.twist / 2).exp()
            return a**0, a**self.sites * (1 / half), b**self.sites * half

        def side(a: Any, b: Any) -> Any:
            ends = (self.reflection(a, b, field, -0.5)[0] for field in self.fields)
            return math.prod(ends, start=2 * self.sh(a, b, 0.5) * self.ch(a, b, 0.5) * a ** (2 * self.sites))

        return (a * a - b * b) * (1 / (_I * self.bracket(2 * self.spin))), side(a, b), -side(-b, -a)

    def energy(self, waves: Sequence[flint.acb]) -> flint.acb:
        """Return the energy formula in terms of the z_j."""
        return flint.acb(sum(self.norm(z, 1) / z for z in waves)) / self.bracket(2 * self.spin)

    def energy_of_poles(self) -> flint.acb:
        """Return what the roots ±is of a singular string add to the energy. The product of their z is -1."""
        return -2 * self.trig(2 * self.spin)[0] / self.bracket(2 * self.spin)

    def pair(self, u: flint.acb) -> tuple[flint.acb, flint.acb]:
        """Return a and b."""
        a, b = (v * (_I * self.g * v).sinc() / self.g.sinc() for v in (u + _I * self.spin, u - _I * self.spin))
        return a, b

    def wave(self, u: flint.acb) -> flint.acb:
        """Return z = a / b."""
        top, shift = (u, _I * self.spin) if self.g == 0 else ((self.g * u).mid().tanh().mid(), self._tangent)
        return ((top + shift).mid() / (top - shift).mid()).mid()

    @functools.cached_property
    def _tangent(self) -> flint.acb:
        return (_I * (self.g * self.spin).tan()).mid()

    def rapidity(self, z: flint.acb) -> flint.acb:
        """Return a u whose `wave` is z."""
        if self.g == 0:
            return (_I * self.spin * (z + 1) / (z - 1).mid()).mid()
        above, below = (z - 1) + self._tangent * (z + 1), (z - 1) - self._tangent * (z + 1)
        return ((above.mid() / below.mid()).mid().log() / (2 * self.g)).mid()

    def lax_forms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return how L and the reflection depend on a root, as flint's numbers.

        The first array is [a or b, m, diagonal entry], the second holds the off-diagonal entries for the
        true a and b, and the third is [a or b, diagonal entry].
        """
        s, steps, units = self.spin, range(int(2 * self.spin)), ((1, 0), (0, 1))
        diagonal = [[[self.sh(*unit, s - m - 1), self.sh(*unit, m - s)] for m in steps] for unit in units]
        off = [_I * (self.bracket(m + 1) * self.bracket(2 * s - m)).sqrt() for m in steps]
        ends = np.array([self.reflection(*unit, self.fields[1], -0.5) for unit in units]) if self.open else None
        return np.array(diagonal), np.array(off), ends

    def lax(self, waves: Sequence[flint.acb]) -> Lax:
        """Return L for roots given by their z, scaled to b = 1. Its derivatives are left at 0."""
        pairs = np.array([[[z, flint.acb(1)], [flint.acb(0)] * 2] for z in waves]).reshape(-1, 2, 2)
        # B is odd in the off-diagonal entry, so at infinity any tiny value gives its limit.
        tiny = flint.arb(10) ** (-flint.ctx.dps)
        scales = np.array([(-self.norm(z, 1) + tiny).mid().sqrt() / self.bracket(2 * self.spin) for z in waves])
        return lax_of(self.lax_forms(), pairs, scales[:, None])


def lax_of(
    forms: tuple[np.ndarray, np.ndarray, np.ndarray | None],
    pairs: np.ndarray,
    scales: Any = 1,
    *,
    rational: bool = False,
) -> Lax:
    """Return L from `lax_forms` and pairs[root, derivative, (a, b)], which are `scales` times the true ones."""
    diagonal, off, ends = forms
    blocks = np.zeros((len(pairs), 2, len(off), 3), dtype=pairs.dtype)
    blocks[..., ::2] = (pairs @ diagonal.reshape(2, -1)).reshape(len(pairs), 2, len(off), 2)
    blocks[:, 0, :, 1] = off * scales
    return Lax(pairs[:, :, 0], blocks, None if ends is None else pairs @ ends, rational)
