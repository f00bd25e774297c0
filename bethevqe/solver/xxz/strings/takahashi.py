"""The Bethe-Takahashi equations: the products of the SU(2) chain's Bethe equations over strings taken as exact.

    n sum_w arctan(x_a / w) = pi I_a + sum_b sum_v arctan((x_a - x_b) / v),        E = -sum_a sum_w 2w / (x_a^2 + w^2)

For a string of length L, w runs in min(L, 2s) whole steps from (|L - 2s| + 1) / 2. With a string of length
M, v runs from |L - M| / 2 to (L + M) / 2, twice through all but the ends, and without 0. With free ends, n is doubled,
the sum takes in the mirror images -x_b, and the left side gains arctan(2 x_a / L).
"""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.solver.xxz.strings.configurations import Content, Riggings, content_of, doubled_numbers, vacancies

_MAX_STEPS = 60
_SETTLED = 1e-5
_THINNEST = 0.02


def counting_numbers(chain: Chain, riggings: Riggings) -> np.ndarray:
    """Return the I of these equations. With free ends they count from 1, down from the ring's top number."""
    numbers, content = np.array(doubled_numbers(chain, riggings)) / 2, content_of(riggings)
    if not chain.has_ends:
        return numbers
    top = {length: (free + content.count(length) - 1) / 2 for length, free in vacancies(chain, content).items()}
    return np.array([top[length] + 1 for length in content]) - numbers


class ExactStrings:
    """The equations of one set of string lengths. They estimate energies, and give starts for Newton's method."""

    def __init__(self, chain: Chain, content: Content) -> None:
        lengths, two_s = np.array(content, dtype=int), chain.levels - 1
        self._chain, self._lengths, longest = chain, lengths, max(content, default=0)
        steps = np.arange(min(longest, two_s))[:, None]
        # Axes: [term, a] and [term, a, b]. A term that does not occur has an infinite width.
        self._own = np.where(steps < np.minimum(lengths, two_s), 1 / ((np.abs(lengths - two_s) + 1) / 2 + steps), 0)
        shorter, steps = np.minimum(lengths[:, None], lengths), np.arange(longest + 1)[:, None, None]
        widths = np.abs(lengths[:, None] - lengths) / 2 + steps
        weights = ((steps < shorter) * 1.0 + ((steps > 0) & (steps <= shorter))) * (widths > 0)
        used = weights.any(axis=(1, 2))
        self._mutual, self._weights = 1 / np.where(widths > 0, widths, np.inf)[used], weights[used]
        self._last: np.ndarray | None = None

    def _solved(self, riggings: Riggings) -> tuple[np.ndarray, np.ndarray]:
        """Return the centres, and pi times the density of slots at each. The search starts from the last centres."""
        numbers, open_ends = counting_numbers(self._chain, riggings), self._chain.has_ends
        centres = density = np.zeros(len(numbers)) if self._last is None else self._last
        sites = self._chain.sites * (2 if open_ends else 1)
        for _ in range(_MAX_STEPS if riggings else 0):
            own = centres * self._own
            driving = (self._own / (1 + own * own)).sum(axis=0)
            defects, density, kernels = sites * np.arctan(own).sum(axis=0) - np.pi * numbers, sites * driving, 0.0
            if open_ends:
                defects += np.arctan(2 * centres / self._lengths)
                density += 2 * self._lengths / (self._lengths**2 + 4 * centres**2)
            for sign in (1, -1) if open_ends else (1,):
                mutual = (centres[:, None] - sign * centres) * self._mutual
                defects -= (self._weights * np.arctan(mutual)).sum(axis=(0, 2))
                kernel = (self._weights * self._mutual / (1 + mutual * mutual)).sum(axis=0)
                density, kernels = density - kernel.sum(axis=1), kernels + sign * kernel
            # Keeping the density positive makes each step go down the Yang-Yang action.
            density = np.maximum(density, _THINNEST * driving)
            step = np.linalg.solve(kernels + np.diag(density), defects) / (1 + np.abs(centres))
            centres = centres - step * (1 + np.abs(centres)) / max(1, 2 * np.abs(step).max())
            if np.abs(step).max() < _SETTLED:
                break
        self._last = centres
        return centres, density

    def energy(self, riggings: Riggings) -> float:
        """Return the energy of the exact strings."""
        return float(-2 * (self._own / (1 + (self._solved(riggings)[0] * self._own) ** 2)).sum())

    def seeds(self, riggings: Riggings) -> tuple[np.ndarray, np.ndarray]:
        """Return roots near the solution, and for each the distance between the slots of its string.

        Strings of length 2s deviate in proportion to that distance (de Vega and Woynarovich).
        """
        (centres, density), levels, roots = self._solved(riggings), self._chain.levels, []
        for length, centre, spacing in zip(self._lengths, centres, np.pi / density, strict=True):
            y, angle = np.arange(length) - (length - 1) / 2, np.pi / (levels + 1)
            if length == levels - 1:
                deviation = np.log(np.cos(angle * (y - 0.5)) / np.cos(angle * (y + 0.5))) * spacing / (2 * np.pi)
            else:
                deviation = y * 1e-6
            roots += list(centre + 1j * (y + deviation))
        return np.array(roots), np.repeat(np.pi / density, self._lengths)
