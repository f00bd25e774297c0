"""The Bethe-Takahashi equations: the products of the Bethe equations over strings that are taken as exact.

    n sum_w arctan(x_a / w) = pi I_a + sum_b sum_v arctan((x_a - x_b) / v),        E = -sum_a sum_w 2w / (x_a^2 + w^2)

For a string of length L, w runs in min(L, 2s) whole steps from (|L - 2s| + 1) / 2. With a string of length
M, v runs from |L - M| / 2 to (L + M) / 2, twice through all but the ends, and without 0.
"""

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.solver.strings.configurations import Content

_MAX_STEPS = 60
_SETTLED = 1e-5
_THINNEST = 0.02


class ExactStrings:
    """The equations of one set of string lengths. They estimate energies, and so say which solutions to look at."""

    def __init__(self, chain: Chain, content: Content) -> None:
        lengths, two_s, self._sites = np.array(content), chain.levels - 1, chain.sites
        steps = np.arange(min(max(content), two_s))[:, None]
        # Axes: [term, a] and [term, a, b]. A term that does not occur has an infinite width.
        self._own = np.where(steps < np.minimum(lengths, two_s), 1 / ((np.abs(lengths - two_s) + 1) / 2 + steps), 0)
        shorter, steps = np.minimum(lengths[:, None], lengths), np.arange(max(content) + 1)[:, None, None]
        widths = np.abs(lengths[:, None] - lengths) / 2 + steps
        self._mutual = 1 / np.where(widths > 0, widths, np.inf)
        self._weights = ((steps < shorter) * 1.0 + ((steps > 0) & (steps <= shorter))) * (widths > 0)
        self._last: np.ndarray | None = None

    def energy(self, numbers: np.ndarray) -> float:
        """Return the energy of the strings with these quantum numbers. The search starts from the last centres."""
        centres = np.zeros(len(numbers)) if self._last is None else self._last
        for _ in range(_MAX_STEPS):
            own, mutual = centres * self._own, (centres[:, None] - centres) * self._mutual
            defects = self._sites * np.arctan(own).sum(axis=0) - np.pi * numbers
            defects -= (self._weights * np.arctan(mutual)).sum(axis=(0, 2))
            driving = (self._own / (1 + own * own)).sum(axis=0)
            kernel = (self._weights * self._mutual / (1 + mutual * mutual)).sum(axis=0)
            # The diagonal is the density of slots. Keeping it positive makes each step go down the Yang-Yang action.
            density = np.maximum(self._sites * driving - kernel.sum(axis=1), _THINNEST * driving)
            step = np.linalg.solve(kernel + np.diag(density), defects) / (1 + np.abs(centres))
            centres = centres - step * (1 + np.abs(centres)) / max(1, 2 * np.abs(step).max())
            if np.abs(step).max() < _SETTLED:
                break
        self._last = centres
        return float(-2 * (self._own / (1 + (centres * self._own) ** 2)).sum())
