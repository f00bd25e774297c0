"""The anisotropy, twist and fields as numbers at the working precision, and the formulas that hold them.

    delta = cos g        sh(u) = sinh(g u) / sin g        ch(u) = cosh(g u)        [x] = sin(g x) / sin g

A root enters only through its two weights, a = sh(u + is) and b = sh(u - is), or through their ratio z = exp(ip),
which we call its wave. In these variables every formula is a polynomial in delta for spin 1/2, and stays finite at
delta = ±1 and at u = infinity. Taking `.mid()` discards flint's error radii, which overestimate.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import flint

if TYPE_CHECKING:
    from bethevqe.models.base import Chain

# A weight a or b: a number, or a polynomial in z, or an array of either. The formulas need only + and *.
Weight: TypeAlias = Any

# What is added to delta, the twist, and the left and the right field: doubles or flint's numbers, real or complex.
Shift: TypeAlias = tuple[Any, Any, Any, Any]
NO_SHIFT: Shift = (0, 0, 0, 0)

MAX_COUPLING = 1000.0  # the largest size of delta, a twist or a field
ANGLE_ROUNDING = 1e-15  # the relative error of a multiple of pi that was computed in doubles

_I = flint.acb(0, 1)
_LARGEST_DENOMINATOR = 360  # of a fraction of pi that an angle is taken to mean, so that whole degrees are among them


def flipped_shift(shift: Shift) -> Shift:
    """Return the same shift on the chain with all spins flipped, whose twist and fields change sign."""
    delta, twist, left_field, right_field = shift
    return delta, -twist, -left_field, -right_field


def _decimal(value: float) -> flint.acb:
    """Return the decimal that was typed, and not the double next to it."""
    exact = Fraction(repr(value))
    return flint.acb(flint.fmpq(exact.numerator, exact.denominator))


def _fraction_of_pi(angle: float) -> Fraction:
    return Fraction(angle / math.pi).limit_denominator(_LARGEST_DENOMINATOR)


def exact_angle(value: float) -> flint.acb:
    """Return a twist at the working precision. Within rounding of a simple fraction of pi, it is that fraction."""
    fraction = _fraction_of_pi(value)
    if abs(float(fraction) * math.pi - value) <= ANGLE_ROUNDING * abs(value):
        return flint.acb.pi() * fraction.numerator / fraction.denominator
    return _decimal(value)


def _exact_delta(value: float) -> flint.acb:
    """Return delta at the working precision. Within rounding of the cosine of a simple fraction of pi, it is that."""
    was_computed = round(value, 12) != value  # nobody types more decimals
    if abs(value) < 1 and was_computed:
        fraction = _fraction_of_pi(math.acos(value))
        if abs(math.cos(math.pi * fraction) - value) <= ANGLE_ROUNDING:
            return flint.acb(flint.arb.cos_pi_fmpq(flint.fmpq(fraction.numerator, fraction.denominator)))
    return _decimal(value)


class Couplings:
    """Those of a chain, moved by `shift`. Make and use it at one working precision.

    For spin 1/2, turning every other spin by pi gives the `staggered` chain: -H, with -delta, -B, the twist plus
    n pi, and each z turned into -z. Its rapidities serve where the chain's own do not, around delta = -1.

    Attributes:
        spin: The s in a root's weights.
        open: Whether the chain has ends.
        fields: The left and the right field; none on a ring.
        factors: Returns the chain's Bethe equations at these couplings.
        trig: For x, returns cos(g x) and [x].
    """

    def __init__(self, chain: "Chain", shift: Shift = NO_SHIFT, *, staggered: bool = False) -> None:
        self.sites = chain.sites
        self.spin = float(chain.root_spin)
        self.open = chain.fields is not None
        self.shift = shift

        delta_shift, twist_shift, *field_shifts = shift
        self.delta = (_exact_delta(chain.delta) + delta_shift).mid()
        self.twist = (exact_angle(chain.twist) + twist_shift).mid()
        fields = zip(chain.fields or (), field_shifts, strict=False)
        self.fields = [(_decimal(field) + field_shift).mid() for field, field_shift in fields]
        if staggered:
            self.delta = -self.delta
            self.fields = [-field for field in self.fields]
            if not self.open:
                self.twist = (self.twist + flint.acb.pi() * self.sites).mid()

        self.g = self.delta.acos().mid()
        self.factors = functools.partial(chain.factors, self)
        self.trig = functools.cache(self._trig)

    def _trig(self, x: float) -> tuple[flint.acb, flint.acb]:
        if x % 1 == 0:  # Chebyshev's polynomials, which are exact at delta = ±1 too
            degree = int(abs(x))
            sign = int(math.copysign(1, x))
            return self.delta.chebyshev_t(degree).mid(), self.delta.chebyshev_u(degree - 1).mid() * sign
        angle = self.g * x
        return angle.cos().mid(), (x * angle.sinc() / self.g.sinc()).mid()

    def cosine(self, x: float) -> flint.acb:
        """Return cos(g x)."""
        return self.trig(x)[0]

    def bracket(self, x: float) -> flint.acb:
        """Return [x]."""
        return self.trig(x)[1]

    # Between a root u, its weights and its wave.

    def pair(self, u: flint.acb) -> tuple[flint.acb, flint.acb]:
        """Return the weights a and b of a root."""

        def sh(x: flint.acb) -> flint.acb:
            return x * (_I * self.g * x).sinc() / self.g.sinc()

        return sh(u + _I * self.spin), sh(u - _I * self.spin)

    @functools.cached_property
    def _pole(self) -> flint.acb:
        """The value of tanh(g u) at u = is."""
        return (_I * (self.g * self.spin).tan()).mid()

    def wave(self, u: flint.acb) -> flint.acb:
        """Return z = a / b = (tanh(g u) + i tan(g s)) / (tanh(g u) - i tan(g s))."""
        if self.g == 0:
            x = u
            pole = _I * self.spin
        else:
            x = (self.g * u).mid().tanh().mid()
            pole = self._pole
        return ((x + pole).mid() / (x - pole).mid()).mid()

    def rapidity(self, z: flint.acb) -> flint.acb:
        """Return a u whose `wave` is z."""
        if self.g == 0:
            return (_I * self.spin * (z + 1) / (z - 1).mid()).mid()
        numerator = (z - 1) + self._pole * (z + 1)  # of exp(2 g u)
        denominator = (z - 1) - self._pole * (z + 1)
        return ((numerator.mid() / denominator.mid()).mid().log() / (2 * self.g)).mid()

    # Functions of u, in terms of the weights.

    def sh(self, a: Weight, b: Weight, t: float) -> Weight:
        """Return sh(u + it) = ([s + t] a + [s - t] b) / [2s]."""
        s = self.spin
        scale = self.bracket(2 * s)
        return a * (self.bracket(s + t) / scale) + b * (self.bracket(s - t) / scale)

    def ch(self, a: Weight, b: Weight, t: float) -> Weight:
        """Return ch(u + it) = (cos(g (s + t)) a - cos(g (s - t)) b) / (i [2s])."""
        s = self.spin
        scale = _I * self.bracket(2 * s)
        return a * (self.cosine(s + t) / scale) - b * (self.cosine(s - t) / scale)

    def moved(self, a: Weight, b: Weight, t: float) -> tuple[Weight, Weight]:
        """Return the weights at u + it."""
        return self.sh(a, b, t + self.spin), self.sh(a, b, t - self.spin)

    def norm(self, a: Weight, b: Weight) -> Weight:
        """Return a^2 + b^2 - 2 a b cos(2 g s). For true weights it is -[2s]^2; `norm(z, 1)` is 0 at infinity."""
        return a * a + b * b - a * b * (2 * self.trig(2 * self.spin)[0])

    # Open ends.

    def reflection(self, a: Weight, b: Weight, field: flint.acb, t: float) -> tuple[Weight, Weight]:
        """Return the diagonal of the reflection matrix in the field B: ch(u + it) -+ i B sh(u + it)."""
        even = self.ch(a, b, t)
        odd = self.sh(a, b, t) * (_I * field)
        return even - odd, even + odd

    def _bound_root(self, field: flint.acb) -> flint.acb | None:
        sine = self.g.sin()
        exponential = (_I * field + sine) / (_I * field - sine)  # exp(2 g (u - i/2))
        offset = -_I / field if self.g == 0 else exponential.mid().log() / (2 * self.g)
        root = (_I / 2 + offset).mid()
        if root.is_finite() and exponential.is_finite() and not exponential.contains(0):
            return root
        return None

    def bound_roots(self) -> list[flint.acb | None]:
        """Return for each end the zero of ch(u - i/2) - i B sh(u - i/2), near which it binds a root; None if none."""
        if not self.open:
            return [None, None]
        return [self._bound_root(field) for field in self.fields]

    # The transfer matrix and the energy of the XXZ chain.

    def baxter(self, a: Weight, b: Weight) -> tuple[Weight, Weight, Weight]:
        """Return w, A and A* of Baxter's equation w(u) T(u) Q(u) = A(u) Q(u - i) + A*(u) Q(u + i)."""
        if not self.open:
            half_twist = (_I * self.twist / 2).exp()
            one = a**0  # of the type of the weights
            return one, a**self.sites * (1 / half_twist), b**self.sites * half_twist

        def vacuum_eigenvalue(a: Weight, b: Weight) -> Weight:
            bulk = 2 * self.sh(a, b, 0.5) * self.ch(a, b, 0.5) * a ** (2 * self.sites)
            ends = (self.reflection(a, b, field, -0.5)[0] for field in self.fields)
            return math.prod(ends, start=bulk)

        w = (a * a - b * b) * (1 / (_I * self.bracket(2 * self.spin)))
        return w, vacuum_eigenvalue(a, b), -vacuum_eigenvalue(-b, -a)  # (-b, -a) are the weights at -u

    def energy(self, waves: Sequence[flint.acb]) -> flint.acb:
        """Return E = sum_j (z_j + 1/z_j - 2 cos(2 g s)) / [2s]."""
        return flint.acb(sum(self.norm(z, 1) / z for z in waves)) / self.bracket(2 * self.spin)

    def energy_of_poles(self) -> flint.acb:
        """Return what the roots ±is of a singular string add to the energy. The product of their z is -1."""
        return -2 * self.cosine(2 * self.spin) / self.bracket(2 * self.spin)
