"""Solutions of spin 1/2 with real momenta, from the logarithmic Bethe equations and their quantum numbers I_j.

The unknowns are the angles a_j = pi - p_j, which rise with the rapidity and are 0 in the middle of the band:

    ring:  n a_j + twist - sum_l T(a_j, a_l) = 2 pi I_j
    open:  2(n + 1) a_j - 2 sum_B arg(1 + (delta - B) exp(i a_j)) - sum_l [T(a_j, a_l) + T(a_j, -a_l)] = 2 pi I_j

The sums leave out l = j, and the scattering phase of Yang and Yang is

    T(a, b) = 2 arg[cos((a + b) / 2) + delta cos((a - b) / 2) + i delta sin((a - b) / 2)]

A left side over 2 pi is the *counting function*. For delta = cos g the band ends at |a| = pi - g, where u is infinite.
Above delta = 1 it is the whole circle. For delta <= -1 the equations are those of the staggered chain (`Couplings`).

They are written in plain NumPy, apart from `equations/`, so that a short command need not import numba.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task

_ON_THE_EDGE = 1e-10  # a coupling, an angle or a number that is this close to an edge is on it, but for rounding
_TINY = 1e-300  # keeps 0 / 0 out of the derivative of T

# Newton's method, with damping.
_MAX_STEPS = 100  # it only ends a search that does not converge
_SETTLED = 1e-11  # the convergence is quadratic, so a step this short leaves only rounding
_MOST_CLOSING = 0.7  # share of the distance between neighbours that a step may take away, so that they keep their order
_MOST_HALVINGS = 8  # of a step that raises the defect; the shortest is taken even if it does
_DEFECT_ROUNDING = 1e-10  # a defect that rises by less has not risen


class _Scattering(NamedTuple):
    """T(a_j, ±a_l) and its derivatives, as [j, l]. The diagonals are 0."""

    phase: np.ndarray
    by_own: np.ndarray  # the derivative by a_j
    by_other: np.ndarray  # by a_l


class _Counting(NamedTuple):
    """The counting function at each root, and its derivatives by the angles."""

    values: np.ndarray
    jacobian: np.ndarray


class _Band(NamedTuple):
    """The counting function at the edges of the band: at u = ±infinity or, on an open chain, at 0 and infinity."""

    low: float
    high: float


def _step_function(x: float) -> float:
    """Return 1 for x > 0, 0 for x < 0, and 1/2 on the edge."""
    if abs(x) < _ON_THE_EDGE:
        return 0.5
    return float(x > 0)


class RealMomenta:
    """The logarithmic equations of so many magnons on a chain of spin 1/2."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self._sites = chain.sites
        self._magnons = magnons
        self._open = chain.has_ends
        self._staggered = chain.delta <= -1
        self._delta = chain.delta
        self._fields = list(chain.fields or ())
        self._twist = chain.twist
        if self._staggered:
            self._delta = -self._delta
            self._fields = [-field for field in self._fields]
            self._twist += math.pi * (chain.sites % 2)
        self._g = math.acos(min(self._delta, 1))  # 0 above delta = 1, where the band has no edge short of pi
        self._band_is_a_circle = self._delta > 1 and not self._open

    # The equations.

    def _scattering(self, angles: np.ndarray, sign: int) -> _Scattering:
        """Return T(a_j, sign a_l)."""
        delta = self._delta
        cosines = np.cos(angles / 2)
        sines = np.sin(angles / 2)
        cos_cos = np.outer(cosines, cosines)
        sin_sin = sign * np.outer(sines, sines)
        sine_of_difference = np.outer(sines, cosines) - sign * np.outer(cosines, sines)

        # T = 2 arg(x + iy)
        x = (1 + delta) * cos_cos - (1 - delta) * sin_sin
        y = delta * sine_of_difference
        if delta < 1:
            phase = 2 * np.arctan2(y, x)
        else:
            # Here T winds with a - b. With that taken out, the rest has a positive real part and meets no cut.
            rest = np.arctan2((sin_sin - cos_cos) * sine_of_difference, delta + cos_cos**2 - sin_sin**2)
            phase = angles[:, None] - sign * angles + 2 * rest
        np.fill_diagonal(phase, 0)

        # dT(a, b)/da = delta (delta + cos b) / (x^2 + y^2), and T is antisymmetric.
        weights = delta / (x * x + y * y + _TINY)
        np.fill_diagonal(weights, 0)
        slopes = delta + np.cos(angles)
        return _Scattering(phase, by_own=weights * slopes, by_other=-sign * weights * slopes[:, None])

    def _counting(self, angles: np.ndarray) -> _Counting:
        """Return the left sides over 2 pi, and their Jacobian."""
        signs: tuple[int, ...]
        if self._open:
            round_trip = 2 * self._sites + 2
            sides = round_trip * angles
            signs = (1, -1)  # a magnon also meets the reflection of each other one
        else:
            round_trip = self._sites
            sides = round_trip * angles + self._twist
            signs = (1,)
        diagonal = np.full(len(angles), float(round_trip))

        for field in self._fields:
            reflection = 1 + (self._delta - field) * np.exp(1j * angles)
            sides -= 2 * np.angle(reflection)
            diagonal -= 2 * (1 - 1 / reflection).real

        off_diagonal = np.zeros((len(angles), len(angles)))
        for sign in signs:
            scattering = self._scattering(angles, sign)
            sides -= scattering.phase.sum(axis=1)
            diagonal -= scattering.by_own.sum(axis=1)
            off_diagonal -= scattering.by_other
        return _Counting(sides / (2 * np.pi), (off_diagonal + np.diag(diagonal)) / (2 * np.pi))

    # The possible quantum numbers.

    def _band(self) -> _Band:
        """Return the counting function at the edges of the band. There it does not depend on the other roots."""
        n = self._sites
        k = self._magnons
        g = self._g
        delta = self._delta
        if not self._open:
            centre = self._twist / (2 * math.pi)
            half_width = (n - k + 1) / 2 - g * (n - 2 * k + 2) / (2 * math.pi)
            return _Band(centre - half_width, centre + half_width)

        # An end with |B - delta| > 1 can bind a root, which takes a slot from one edge.
        low = sum(_step_function(field - delta - 1) for field in self._fields)
        if delta >= 1:
            bound_at_top = sum(_step_function(delta - 1 - field) for field in self._fields)
            return _Band(low, n - k + 2 - bound_at_top)
        end_phases = sum(float(np.angle(1 - (delta - field) * np.exp(-1j * g))) for field in self._fields)
        return _Band(low, n - k + 2 - (g * (n - 2 * k + 3) + end_phases) / math.pi)

    def require_possible(self, numbers: Sequence[Fraction]) -> None:
        """Refuse rising quantum numbers that name no solution, and say what they may be."""
        n = self._sites
        k = self._magnons
        half_odd = not self._open and (n + k) % 2 == 0
        offset = Fraction(half_odd, 2)
        if self._band_is_a_circle:
            fits = numbers[-1] - numbers[0] < n - k and -n < 2 * sum(numbers) <= n
            kind = "half-odd" if half_odd else "whole"
            allowed = (
                f"are {kind}, span less than {n - k}, "
                f"and add up to more than {Fraction(-n, 2)} and at most {Fraction(n, 2)}"
            )
        else:
            band = self._band()
            first = math.ceil(band.low + _ON_THE_EDGE - offset) + offset
            last = math.floor(band.high - _ON_THE_EDGE - offset) + offset
            fits = first <= numbers[0] and numbers[-1] <= last
            allowed = f"run in whole steps from {first} to {last}"

        rule = f"on this chain, the quantum numbers of {k} real roots all differ and {allowed}"
        for number, following in itertools.pairwise(numbers):
            if number == following:
                raise InputError(f"the quantum number {number} is repeated; {rule}")
        if not fits or any((number - offset).denominator != 1 for number in numbers):
            raise InputError(f"no solution has these quantum numbers, from {numbers[0]} to {numbers[-1]}; {rule}")

    # From quantum numbers to roots.

    def _first_guess(self, numbers: np.ndarray) -> np.ndarray:
        """Place the roots by the density 1 / (2 cosh pi u) of a full sea, stretched over the band."""
        low, high = self._band()
        centre = 0.0
        # Each root's place in the band, between -1 and 1; on an open chain, between 0 and 1.
        if self._open:
            places = (numbers - low) / (high - low)
        elif self._band_is_a_circle:
            middle = (numbers[0] + numbers[-1]) / 2
            places = 2 * (numbers - middle) / (high - low)
            centre = (2 * np.pi * middle - self._twist) / self._sites
        else:
            places = (2 * numbers - low - high) / (high - low)

        u = np.arcsinh(np.tan(np.pi * places / 2)) / np.pi
        tan_half_angle = np.tanh(self._g * u) / np.tan(self._g / 2) if self._g else 2 * u
        return centre + 2 * np.arctan(tan_half_angle)

    def _order_keeping(self, angles: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Shorten the step to `angles - step`, so that no root passes another or an edge of the band."""
        if self._band_is_a_circle:
            distances = np.diff(angles, append=angles[0] + 2 * np.pi)
            closing = np.diff(step, append=step[0])
        else:
            top_edge = math.pi - self._g
            bottom_edge = 0 if self._open else -top_edge
            distances = np.diff(angles, prepend=bottom_edge, append=top_edge)
            closing = np.diff(step, prepend=0, append=0)
        return step / max(1, (closing / distances).max() / _MOST_CLOSING)

    def _line_search(
        self, angles: np.ndarray, step: np.ndarray, numbers: np.ndarray, defect: float
    ) -> tuple[np.ndarray, _Counting]:
        """Halve a step until it does not raise the defect. Return the new angles, and the counting function there."""
        for halvings in range(_MOST_HALVINGS):
            moved = angles - step / 2**halvings
            counting = self._counting(moved)
            if np.linalg.norm(counting.values - numbers) < defect + _DEFECT_ROUNDING:
                break
        return moved, counting

    def angles(self, numbers: np.ndarray) -> np.ndarray:
        """Return the a_j of possible, rising quantum numbers, in doubles."""
        angles = self._first_guess(numbers)
        counting = self._counting(angles)
        with task("Newton steps") as advance:
            for _ in range(_MAX_STEPS):
                defects = counting.values - numbers
                step = np.linalg.solve(counting.jacobian, defects)
                if np.abs(step).max() < _SETTLED:
                    return angles - step
                step = self._order_keeping(angles, step)
                angles, counting = self._line_search(angles, step, numbers, float(np.linalg.norm(defects)))
                advance()
        raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")

    def waves(self, numbers: Sequence[Fraction]) -> np.ndarray:
        """Return the z_j = exp(i p_j) = -exp(-i a_j) of possible quantum numbers. Staggering negates them."""
        angles = self.angles(np.array(numbers, dtype=float))
        sign = 1 if self._staggered else -1
        return np.exp(-1j * angles) * sign

    # From roots to quantum numbers.

    def _with_least_sum(self, numbers: list[Fraction]) -> list[Fraction]:
        """On a circle, take roots around until -n/2 < sum I <= n/2. Taking the first one around adds n to that sum."""
        n = self._sites
        k = self._magnons
        while not -n < 2 * sum(numbers) <= n:
            if sum(numbers) < 0:
                first, *others = numbers
                numbers = [*(number + 1 for number in others), first + n - k + 1]
            else:
                *others, last = numbers
                numbers = [last - n + k - 1, *(number - 1 for number in others)]
        return numbers

    def numbers(self, momenta: np.ndarray) -> tuple[Fraction, ...] | None:
        """Return the quantum numbers of a solution's real momenta, or None if no possible ones name it."""
        # a = pi - p, with pi more on the staggered chain, taken between -pi and pi.
        half_turns = 2 if self._staggered else 1
        angles = np.remainder(np.pi - momenta + np.pi * half_turns, 2 * np.pi) - np.pi
        if self._open:
            angles = np.abs(angles)
        angles = np.sort(angles)
        if self._delta <= 1 and np.abs(angles).max() > math.pi - self._g - _ON_THE_EDGE:
            return None  # a root lies outside the band

        numbers = [Fraction(round(2 * value), 2) for value in self._counting(angles).values.tolist()]
        if self._band_is_a_circle:
            numbers = self._with_least_sum(numbers)
        try:
            self.require_possible(numbers)
        except InputError:
            return None  # two real roots may be a collapsed string
        return tuple(numbers)
