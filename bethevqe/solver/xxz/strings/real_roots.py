"""Solutions of spin 1/2 with real momenta, from the logarithmic Bethe equations and their quantum numbers I_j.

With a_j = pi - p_j, and the scattering phase T of Yang and Yang:

    ring:  n a_j + twist - sum_l T(a_j, a_l) = 2 pi I_j
    open:  2(n + 1) a_j - 2 sum_B arg(1 + (delta - B) exp(i a_j)) - sum_l [T(a_j, a_l) + T(a_j, -a_l)] = 2 pi I_j

For delta <= -1 they are the equations of the staggered chain (see `Couplings`).
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.runtime.progress import task

_MAX_STEPS = 100
_EQUAL = 1e-10  # couplings this close to an edge are on it


class RealMomenta:
    """The equations of so many magnons on a chain."""

    def __init__(self, chain: Any, magnons: int) -> None:
        self.sites, self.magnons, self.open, self._staggered = chain.sites, magnons, chain.has_ends, chain.delta <= -1
        sign = -1 if self._staggered else 1
        self._delta, self._fields = sign * chain.delta, [sign * field for field in chain.fields or ()]
        self._twist = chain.twist + (math.pi * (chain.sites % 2) if self._staggered else 0)
        self._g = math.acos(min(self._delta, 1))

    def _phase(self, a: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return T(a_j, sign a_l) for l != j, and its derivatives in a_j and in a_l."""
        delta, cosines, sines = self._delta, np.cos(a / 2), np.sin(a / 2)
        both, crossed = np.outer(cosines, cosines), sign * np.outer(sines, sines)
        sine = np.outer(sines, cosines) - sign * np.outer(cosines, sines)
        x, y = (1 + delta) * both - (1 - delta) * crossed, delta * sine
        if delta < 1:
            phase = 2 * np.arctan2(y, x)
        else:
            phase = a[:, None] - sign * a + 2 * np.arctan2((crossed - both) * sine, delta + both**2 - crossed**2)
        weights, slopes = delta / (x * x + y * y + 1e-300), delta + np.cos(a)
        np.fill_diagonal(phase, 0)
        np.fill_diagonal(weights, 0)
        return phase, weights * slopes, -sign * weights * slopes[:, None]

    def _counted(self, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the left sides over 2 pi, and their Jacobian."""
        length = 2 * self.sites + 2 if self.open else self.sites
        sides, diagonal, jacobian = length * a + self._twist * (not self.open), np.full(len(a), float(length)), 0.0
        for field in self._fields:
            end = 1 + (self._delta - field) * np.exp(1j * a)
            sides, diagonal = sides - 2 * np.angle(end), diagonal - 2 * (1 - 1 / end).real
        for sign in (1, -1) if self.open else (1,):
            phase, own, other = self._phase(a, sign)
            sides, diagonal, jacobian = sides - phase.sum(axis=1), diagonal - own.sum(axis=1), jacobian - other
        return sides / (2 * np.pi), (jacobian + np.diag(diagonal)) / (2 * np.pi)

    def _bounds(self) -> tuple[float, float]:
        """Return the numbers at which a root reaches infinity, or on an open chain 0 and infinity."""
        n, k, g, delta = self.sites, self.magnons, self._g, self._delta
        if not self.open:
            half = (n - k + 1) / 2 - g * (n - 2 * k + 2) / (2 * math.pi)
            return self._twist / (2 * math.pi) - half, self._twist / (2 * math.pi) + half

        def past(distance: float) -> float:
            return 0.5 if abs(distance) < _EQUAL else float(distance > 0)

        lowest = sum(past(field - delta - 1) for field in self._fields)
        if delta >= 1:
            return lowest, n - k + 2 - sum(past(delta - 1 - field) for field in self._fields)
        turns = sum(float(np.angle(1 - (delta - field) * np.exp(-1j * g))) for field in self._fields)
        return lowest, n - k + 2 - (g * (n - 2 * k + 3) + turns) / math.pi

    def require_possible(self, numbers: Sequence[Fraction]) -> None:
        """Refuse rising quantum numbers that name no solution, and say what they may be."""
        n, k, (low, high) = self.sites, self.magnons, self._bounds()
        offset = Fraction(0 if self.open else (n + k - 1) % 2, 2)
        first, last = math.ceil(low + _EQUAL - offset) + offset, math.floor(high - _EQUAL - offset) + offset
        rule, fits = f"run in whole steps from {first} to {last}", first <= numbers[0] and numbers[-1] <= last
        if self._delta > 1 and not self.open:
            rule = (
                f"are {'half-odd' if offset else 'whole'}, span less than {n - k}, "
                f"and add up to more than {Fraction(-n, 2)} and at most {Fraction(n, 2)}"
            )
            fits = numbers[-1] - numbers[0] < n - k and -n < 2 * sum(numbers) <= n
        rule = f"on this chain, the quantum numbers of {k} real roots all differ and {rule}"
        if repeated := [a for a, b in itertools.pairwise(numbers) if a == b]:
            raise InputError(f"the quantum number {repeated[0]} is repeated; {rule}")
        if not fits or any((number - offset).denominator != 1 for number in numbers):
            raise InputError(f"no solution has these quantum numbers, from {numbers[0]} to {numbers[-1]}; {rule}")

    def _start(self, numbers: np.ndarray) -> np.ndarray:
        """Place the roots by the density of a full sea."""
        (low, high), centre = self._bounds(), 0.0
        if self.open:
            shares = (numbers - low) / (high - low)
        elif self._delta > 1:
            middle = (numbers[0] + numbers[-1]) / 2
            shares, centre = 2 * (numbers - middle) / (high - low), (2 * np.pi * middle - self._twist) / self.sites
        else:
            shares = (2 * numbers - low - high) / (high - low)
        u = np.arcsinh(np.tan(np.pi * shares / 2)) / np.pi
        return centre + 2 * np.arctan(np.tanh(self._g * u) / np.tan(self._g / 2) if self._g else 2 * u)

    def angles(self, numbers: np.ndarray) -> np.ndarray:
        """Return the a_j of possible quantum numbers, in doubles, by Newton's method with damping."""
        a, edge = self._start(numbers), math.pi - self._g
        sides, jacobian = self._counted(a)
        with task("Newton steps") as advance:
            for _ in range(_MAX_STEPS):
                step = np.linalg.solve(jacobian, sides - numbers)
                if np.abs(step).max() < 1e-11:
                    return a - step
                if self._delta > 1 and not self.open:
                    room, loss = np.diff(a, append=a[0] + 2 * np.pi), np.diff(step, append=step[0])
                else:
                    room = np.diff(a, prepend=0 if self.open else -edge, append=edge)
                    loss = np.diff(step, prepend=0, append=0)
                step /= max(1, (loss / room).max() / 0.7)  # no root passes another, or the edge of the band
                before = np.linalg.norm(sides - numbers)
                for _ in range(8):
                    sides, jacobian = self._counted(a - step)
                    if np.linalg.norm(sides - numbers) < before + 1e-10:
                        break
                    step /= 2
                else:
                    step *= 2
                a = a - step
                advance()
        raise ConvergenceError("these quantum numbers gave no solution with distinct real roots")

    def waves(self, numbers: Sequence[Fraction]) -> np.ndarray:
        """Return the z_j of possible quantum numbers, in doubles."""
        return np.exp(-1j * self.angles(np.array(numbers, dtype=float))) * (1 if self._staggered else -1)

    def numbers(self, momenta: np.ndarray) -> tuple[Fraction, ...] | None:
        """Return the quantum numbers of a solution's real momenta; None if one lies outside the band."""
        a = np.remainder(np.pi - momenta + np.pi * (1 + self._staggered), 2 * np.pi) - np.pi
        a, n, k = np.sort(np.abs(a) if self.open else a), self.sites, self.magnons
        if self._delta <= 1 and np.abs(a).max() > math.pi - self._g - _EQUAL:
            return None
        numbers = [Fraction(round(2 * side), 2) for side in self._counted(a)[0].tolist()]
        # Above delta = 1 the band is a circle. Taking its first root around adds n to the sum.
        while self._delta > 1 and not self.open and not -n < 2 * sum(numbers) <= n:
            if sum(numbers) < 0:
                numbers = [*(number + 1 for number in numbers[1:]), numbers[0] + n - k + 1]
            else:
                numbers = [numbers[-1] - n + k - 1, *(number - 1 for number in numbers[:-1])]
        try:
            self.require_possible(numbers)
        except InputError:
            return None  # two real roots may be a collapsed string
        return tuple(numbers)
