"""What the algebraic Bethe ansatz reads from a solution's roots: Baxter's Q, the eigenvalue T(u), and the charges.

docs/algebra.md prints the formulas. They are evaluated in multiple precision, since they cancel as many digits as the
roots' tightest string does, and are then rounded to doubles.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import flint
import mpmath
import numpy as np
from numpy.typing import ArrayLike

from bethevqe.errors import FailedCheck, InputError, TooLarge, whole_number, wrong_type
from bethevqe.io.formatting import mantissa_bits
from bethevqe.models.base import Chain, require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import DIGITS_PER_BIT, decades, precision, to_flint

MOST_CHARGES = 20

_I = flint.acb(0, 1)
_SPARE_DIGITS = 40
_SAME_ENERGY = 1e-8

# At a root, Baxter's equation gives T as 0 / 0. T is then its mean on a small circle, since it has no pole.
_RADIUS_TIMES_SITES = 0.02
_POINTS_ON_THE_CIRCLE = 8  # the mean is off by the eighth power of that product, at most


class Roots(NamedTuple):
    """What this file needs of a solution."""

    chain: Chain
    roots: Sequence[mpmath.mpc]

    @property
    def digits(self) -> int:
        """A precision that holds all digits of the roots, with some to spare."""
        bits = max((mantissa_bits(part) for u in self.roots for part in (u.real, u.imag)), default=0)
        return int(bits * DIGITS_PER_BIT) + _SPARE_DIGITS


def spectral_parameters(u: ArrayLike) -> np.ndarray:
    """Return a user's values of u as complex numbers."""
    try:
        points = np.array(u, dtype=complex)
    except (TypeError, ValueError):
        raise wrong_type("u", u, "a number, or an array of numbers") from None
    if not np.isfinite(points).all():
        raise InputError("u must be finite")
    return points


class _Baxter:
    """Q and T of some roots, at the working precision."""

    def __init__(self, solution: Roots) -> None:
        self._chain = solution.chain
        self._couplings = Couplings(solution.chain)
        finite = [to_flint(u) for u in solution.roots if mpmath.isfinite(u)]
        self._zeros = finite
        self._growth = flint.acb(0)  # Q has the factor exp(growth u)
        if self._chain.has_ends:
            self._zeros = finite + [-u for u in finite]
            return
        g = self._couplings.g
        for u in solution.roots:
            if not mpmath.isfinite(u):  # the limit of sh(u - u_j) / sh(-u_j)
                direction = complex(mpmath.sign(u.real), mpmath.sign(u.imag))
                self._growth -= g * math.copysign(1, (complex(g) * direction).real)

    def _sh(self, x: flint.acb) -> flint.acb:
        g = self._couplings.g
        return (x * (_I * g * x).sinc() / g.sinc()).mid()

    def q(self, u: flint.acb) -> flint.acb:
        return math.prod((self._sh(u - zero) for zero in self._zeros), start=(self._growth * u).exp()).mid()

    def _by_baxters_equation(self, u: flint.acb) -> flint.acb:
        w, lower, upper = self._couplings.baxter(*self._couplings.pair(u))
        return ((lower * self.q(u - _I) + upper * self.q(u + _I)).mid() / (w * self.q(u)).mid()).mid()

    def transfer(self, u: flint.acb) -> flint.acb:
        radius = _RADIUS_TIMES_SITES / self._chain.sites
        divisors = [self._sh(u - zero) for zero in self._zeros]
        if self._chain.has_ends:
            divisors.append(self._sh(2 * u))
        if all(abs(complex(divisor)) > radius / 10 for divisor in divisors):
            return self._by_baxters_equation(u)
        # The points avoid the axes, on which other roots are likely to lie.
        turns = (flint.acb(2 * j + 1) / _POINTS_ON_THE_CIRCLE for j in range(_POINTS_ON_THE_CIRCLE))
        values = [self._by_baxters_equation(u + radius * turn.exp_pi_i()) for turn in turns]
        return sum(values[1:], values[0]) / len(values)


def _tabulated(
    solution: Roots, u: ArrayLike, name: str, function: Callable[[_Baxter, flint.acb], flint.acb]
) -> complex | np.ndarray:
    require_capability(solution.chain, Capability.LAX_OPERATOR, name)
    solution.chain.require_rapidities()
    points = spectral_parameters(u)
    values = np.empty_like(points)
    with precision(solution.digits):
        baxter = _Baxter(solution)
        for index, point in np.ndenumerate(points):
            value = function(baxter, flint.acb(complex(point)))
            values[index] = complex(value)
            if not cmath.isfinite(values[index]):
                raise TooLarge(f"{name} at u = {point:g} is about 1e{decades(value):.0f}, which no double holds")
    return values if values.ndim else complex(values)


def q_function(solution: Roots, u: ArrayLike) -> complex | np.ndarray:
    """Return Baxter's Q at some points."""
    return _tabulated(solution, u, "Baxter's Q", _Baxter.q)


def transfer_eigenvalue(solution: Roots, u: ArrayLike) -> complex | np.ndarray:
    """Return the eigenvalue of the transfer matrix at some points."""
    return _tabulated(solution, u, "the transfer matrix's eigenvalue", _Baxter.transfer)


def _momentum_series(couplings: Couplings, momenta: Sequence[mpmath.mpc], order: int) -> list[flint.acb]:
    """Return the total momentum of roots that are all shifted by x, as a power series in t = sh(x) / ch(x).

    The shift multiplies a root's z by (1 + alpha t) / (1 + beta t), where with c = cos(2 g s)

        alpha = (c - 1/z) / (i [2s])        beta = (z - c) / (i [2s]).

    For a singular pair, the infinite beta of z = infinity and the infinite alpha of z = 0 cancel.
    """
    cosine, bracket = couplings.trig(2 * couplings.spin)
    alphas = []
    betas = []
    for p in momenta:
        if mpmath.isfinite(p):
            z = (_I * to_flint(p)).exp()
            alphas.append(cosine - 1 / z)
            betas.append(z - cosine)
        elif p.imag < 0:
            alphas.append(cosine)
        else:
            betas.append(-cosine)
    series = [flint.acb(0)]  # the momentum itself is not needed
    for m in range(1, order + 1):
        power_sum = sum(alpha**m for alpha in alphas) - sum(beta**m for beta in betas)
        series.append((_I * power_sum * (_I / bracket) ** m / m).mid())
    return series


def charges(solution: Roots, momenta: Sequence[mpmath.mpc], energy: float, count: int) -> np.ndarray:
    """Return the first charges: the total momentum's derivatives by y = x g / sin g, as all roots shift by x."""
    chain = solution.chain
    require_capability(chain, Capability.LAX_OPERATOR, "the conserved charges")
    count = whole_number("the number of charges", count, 1, MOST_CHARGES)
    if count > max(1, chain.sites - 2) and not all(map(mpmath.isfinite, momenta)):
        raise InputError(f"the roots of a singular solution fix only its first n - 2 charges, and not {count}")

    values = []
    with precision(solution.digits):
        couplings = Couplings(chain)
        sine_squared = 1 - couplings.delta**2
        derivative = flint.acb_poly(_momentum_series(couplings, momenta, count))
        dt_dy = flint.acb_poly([1, 0, -sine_squared])
        for _ in range(count):
            derivative = derivative.derivative() * dt_dy
            values.append(float(derivative(flint.acb(0)).real))
    if chain.has_ends:  # each root stands for u and -u, whose derivatives of even order cancel
        values[1::2] = [0.0] * (count // 2)
    if not abs(values[0] - energy) < _SAME_ENERGY * max(1, abs(energy)):
        raise FailedCheck(f"the roots of this special solution do not fix its charges: they miss its energy {energy:g}")
    return np.array(values)
