"""The infinite XXZ chain: its kernels, and all that is known of it in closed form.

With S = 2s and delta = cos g, the kernels are

    a_n(u) = (g / pi) sin(n g) / (cosh(2 g u) - cos(n g)),        r(u) = 1 / (2 cosh(pi u)).

For delta = cosh(eta) > 1, g is i eta and both have the period pi / eta. The formulas below are arranged to pass
through delta = 1 without a loss of digits.
"""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bethevqe.errors import InputError, NotSupported
from bethevqe.hilbert.spin import SpinLike
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.models.registry import chain_of

REACH = 13.0  # the distance over which r(u) falls below the rounding of doubles

_LARGEST_EXPONENT = 150.0  # beyond it a sinh counts as infinite. Its fourth power is still a double
_TRAPEZOID_STEP = 1 / 16  # for poles at ±i/2, the rule's error is exp(-pi / step)


def spinon_kernel(u: np.ndarray, period: float, shift: float = 0.0, *, slope: bool = False) -> np.ndarray:
    """Return the real part of r(u + i shift), or of its derivative, summed over the images u + m period."""
    images = np.asarray(u, dtype=float)[..., None]
    if math.isfinite(period):
        count = math.ceil(REACH / period)
        nearest = images - period * np.rint(images / period)
        images = nearest + period * np.arange(-count, count + 1)
    decay = np.exp(-np.pi * np.abs(images)) * np.exp(-1j * np.pi * shift)
    values = decay / (1 + decay**2)
    if slope:
        values *= -np.pi * np.sign(images) * (1 - decay**2) / (1 + decay**2)
    return values.real.sum(axis=-1)


@dataclass(frozen=True)
class InfiniteChain:
    """The XXZ chain of infinitely many sites. `infinite_chain` checks the two couplings."""

    spin: Fraction
    delta: float

    def fields(self) -> dict[str, str | float]:
        """Return the JSON fields that name it."""
        return {"spin": str(self.spin), "delta": self.delta}

    @property
    def title(self) -> str:
        """The Hamiltonian in words."""
        if self.delta == 1:
            return f"Spin-{self.spin} XXX chain, n = infinity"
        return f"Spin-{self.spin} XXZ chain, n = infinity, delta = {self.delta:.12g}"

    @property
    def length(self) -> int:
        """S = 2s, the length of the strings that make up the ground state."""
        return int(2 * self.spin)

    @property
    def is_massive(self) -> bool:
        """Whether the chain has a gap without a field."""
        return self.delta > 1

    @functools.cached_property
    def angle(self) -> float:
        """The g of delta = cos g, or the eta of delta = cosh eta."""
        return math.acosh(self.delta) if self.is_massive else math.acos(self.delta)

    @property
    def period(self) -> float:
        """The period of the rapidity along the real axis. It is infinite for delta <= 1."""
        return math.pi / self.angle if self.is_massive else math.inf

    @property
    def clearance(self) -> float:
        """d = pi / g - S, the room between a string and its image one imaginary period away.

        It is infinite for delta >= 1. Below d = 1 spinons attract each other, and form bound states.
        """
        return math.pi / self.angle - self.length if self.delta < 1 else math.inf

    @property
    def energy_scale(self) -> float:
        """2 pi J, with J = sin(g) / g. A root's energy is minus this times its density."""
        return 2 * math.pi * self._sine(1)

    def _sine(self, x: float) -> float:
        """Return sin(g x) / g."""
        if self.delta == 1:
            return x
        if self.is_massive:
            return math.sinh(min(self.angle * x, _LARGEST_EXPONENT)) / self.angle
        return math.sin(self.angle * x) / self.angle

    def _cotangent(self, x: float) -> float:
        """Return g cot(g x)."""
        if self.delta == 1:
            return 1 / x
        tangent = math.tanh if self.is_massive else math.tan
        return self.angle / tangent(self.angle * x)

    def _sinh(self, u: np.ndarray) -> np.ndarray:
        """Return sinh(g u) / g."""
        if self.delta == 1:
            return u
        if self.is_massive:
            return np.sin(self.angle * u) / self.angle
        return np.sinh(np.clip(self.angle * u, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)) / self.angle

    def kernel(self, n: float, u: np.ndarray, *, slope: bool = False) -> np.ndarray:
        """Return a_n(u), or its derivative."""
        width = self._sine(n / 2)
        denominator = 1 + (self._sinh(u) / width) ** 2
        values = self._cotangent(n / 2) / (np.pi * denominator)
        if slope:
            return -values * self._sinh(2 * u) / (width**2 * denominator)
        return values

    def scattering(self, u: np.ndarray, *, slope: bool = False) -> np.ndarray:
        """Return the kernel between two strings of the sea, A = 2 a_2 + ... + 2 a_(2S-2) + a_2S, or its derivative."""
        if self.clearance < 1:  # a_2S = -a_2d is then narrow, and only this form has its width to all digits
            total = -self.kernel(2 * self.clearance, u, slope=slope)
        else:
            total = self.kernel(2 * self.length, u, slope=slope)
        for n in range(2, 2 * self.length, 2):
            total += 2 * self.kernel(n, u, slope=slope)
        return total

    def free_density(self, u: np.ndarray, length: int | None = None) -> np.ndarray:
        """Return the density of states of a lone string. For the default length S it is p = a_1 + ... + a_(2S-1)."""
        length = length or self.length
        orders = range(self.length - length + 1, self.length + length, 2)
        return np.sum([self.kernel(n, u) for n in orders], axis=0)

    @functools.cached_property
    def ground_energy(self) -> float:
        """The energy for each site without a field, e0 = -2 pi J ∫ r p du.

        For delta > 1 the images of r unroll the integral over one period into one over the whole line.
        """
        step = _TRAPEZOID_STEP * min(1, self.period)
        count = math.ceil(REACH / step)
        u = step * np.arange(-count, count + 1)
        return -self.energy_scale * step * float(spinon_kernel(u, math.inf) @ self.free_density(u))

    @functools.cached_property
    def lower_critical_field(self) -> float:
        """The field at which the magnetisation sets in. It is the gap of two spinons, and 0 for delta <= 1."""
        if not self.is_massive:
            return 0.0
        return 2 * self.energy_scale * float(spinon_kernel(np.array(self.period / 2), self.period))

    @functools.cached_property
    def saturation_field(self) -> float:
        """The field above which all spins are up."""
        return self.binding_energy(self.length) / self.length

    def binding_energy(self, length: int) -> float:
        """Return by how much the lowest string of this length, at most S, lies below the state with all spins up."""
        return self.energy_scale * float(self.free_density(np.zeros(()), length))


def infinite_chain(spin: SpinLike | Chain | None, delta: float | str | None) -> InfiniteChain:
    """Return the infinite chain of these couplings, or that with the bulk of a finite chain."""
    if not isinstance(spin, Chain):
        finite = chain_of({"sites": 2, "spin": spin, "delta": delta})  # which refuses an H that is not Hermitian
    elif delta is not None:
        raise InputError("a chain has its own delta; give either a chain, or a spin and a delta")
    elif not spin.has(Capability.STRINGS):
        raise NotSupported(f"thermo has the equations of the XXZ chain, and not those of this one: {spin.title}")
    else:
        finite = spin

    chain = InfiniteChain(finite.spin, finite.couplings()["delta"])
    if chain.delta <= -1:
        raise NotSupported(
            f"thermo needs delta > -1, and delta is {chain.delta:g}. From -1 down the chain is a ferromagnet, "
            "whose ground state has all spins up and the energy 0"
        )
    return chain
