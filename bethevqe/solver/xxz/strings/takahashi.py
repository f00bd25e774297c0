"""The Bethe-Takahashi equations: the products of the SU(2) chain's Bethe equations over strings taken as exact.

For the real centres x_a of the strings, they and the energy are

    n sum_w arctan(x_a / w) = pi I_a + sum_b sum_v arctan((x_a - x_b) / v),        E = -sum_a sum_w 2w / (x_a^2 + w^2)

For a string of length L, the *driving* widths w run in min(L, 2s) whole steps from (|L - 2s| + 1) / 2. With a string of
length M, the *scattering* widths v run from |L - M| / 2 to (L + M) / 2, twice through all but the ends, and without 0.
With free ends, n is doubled, the sum takes in the mirror images -x_b, and the left side gains arctan(2 x_a / L).
"""

from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.solver.configuration import vacancies
from bethevqe.solver.xxz.strings.configurations import Lengths, Riggings, doubled_numbers, lengths_of

_MAX_STEPS = 60  # of Newton's method. The result is only an estimate, so the last one is taken, settled or not
_SETTLED = 1e-5  # a relative step; the convergence is quadratic, so the error after it is about its square
_LEAST_DENSITY = 0.02  # as a share of one site's. It keeps the density positive; a larger one would slow the steps
_LEAST_DEVIATION = 1e-6  # the stretch of a string that is taken as exact, so that the logarithms of its gaps are finite


class Centres(NamedTuple):
    """A solution of these equations."""

    positions: np.ndarray
    density: np.ndarray  # pi times the density of slots, at each centre


class Seeds(NamedTuple):
    """Roots near a solution of the Bethe equations."""

    roots: np.ndarray
    slot_spacings: np.ndarray  # for each root, the distance between the slots of its string


class _Linearised(NamedTuple):
    """The equations at some centres. Their Jacobian is `kernel` + diag(`density`)."""

    defects: np.ndarray
    density: np.ndarray
    kernel: np.ndarray


def counting_numbers(chain: Chain, riggings: Riggings) -> np.ndarray:
    """Return the I of these equations. With free ends they count from 1, down from the ring's top number."""
    ring_numbers = np.array(doubled_numbers(chain, riggings)) / 2
    if not chain.has_ends:
        return ring_numbers
    lengths = lengths_of(riggings)
    top = {length: (free + lengths.count(length) - 1) / 2 for length, free in vacancies(chain, lengths).items()}
    return np.array([top[length] + 1 for length in lengths]) - ring_numbers


def _inverse_driving_widths(lengths: np.ndarray, two_s: int) -> np.ndarray:
    """Return 1 / w as [term, a], with 0 for a term that does not occur."""
    terms = np.arange(min(lengths.max(initial=0), two_s))[:, None]
    widths = (np.abs(lengths - two_s) + 1) / 2 + terms
    return np.where(terms < np.minimum(lengths, two_s), 1 / widths, 0)


def _scattering_terms(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return 1 / v, and how often each v occurs, both as [term, a, b]."""
    terms = np.arange(lengths.max(initial=0) + 1)[:, None, None]
    last_term = np.minimum(lengths[:, None], lengths)
    widths = np.abs(lengths[:, None] - lengths) / 2 + terms

    all_but_the_last = terms < last_term
    all_but_the_first = (terms > 0) & (terms <= last_term)
    multiplicities = (all_but_the_last.astype(float) + all_but_the_first) * (widths > 0)
    used = multiplicities.any(axis=(1, 2))
    inverse_widths = 1 / np.where(widths > 0, widths, np.inf)
    return inverse_widths[used], multiplicities[used]


class ExactStrings:
    """The equations of one set of string lengths. They estimate energies, and give starts for Newton's method."""

    def __init__(self, chain: Chain, lengths: Lengths) -> None:
        self._chain = chain
        self._lengths = np.array(lengths, dtype=int)
        self._inverse_w = _inverse_driving_widths(self._lengths, chain.levels - 1)
        self._inverse_v, self._multiplicities = _scattering_terms(self._lengths)
        self._last_positions = np.zeros(len(lengths))  # a search asks for neighbours in turn, so start from these

    def _linearised(self, x: np.ndarray, numbers: np.ndarray) -> _Linearised:
        """Return the left sides less the right sides, and their derivatives."""
        open_ends = self._chain.has_ends
        sites = 2 * self._chain.sites if open_ends else self._chain.sites
        x_over_w = x * self._inverse_w
        density_of_a_site = (self._inverse_w / (1 + x_over_w * x_over_w)).sum(axis=0)
        defects = sites * np.arctan(x_over_w).sum(axis=0) - np.pi * numbers
        density = sites * density_of_a_site

        images = [1]
        if open_ends:
            images.append(-1)
            defects += np.arctan(2 * x / self._lengths)
            density += 2 * self._lengths / (self._lengths**2 + 4 * x**2)

        kernel = np.zeros((len(x), len(x)))
        for sign in images:
            over_v = (x[:, None] - sign * x) * self._inverse_v
            defects -= (self._multiplicities * np.arctan(over_v)).sum(axis=(0, 2))
            slopes = (self._multiplicities * self._inverse_v / (1 + over_v * over_v)).sum(axis=0)
            density -= slopes.sum(axis=1)
            kernel += sign * slopes
        # Keeping the density positive makes each step go down the Yang-Yang action.
        return _Linearised(defects, np.maximum(density, _LEAST_DENSITY * density_of_a_site), kernel)

    def _centres(self, riggings: Riggings) -> Centres:
        """Solve the equations by Newton's method. No step moves a centre by more than (1 + |x|) / 2."""
        if not riggings:
            return Centres(np.zeros(0), np.zeros(0))
        numbers = counting_numbers(self._chain, riggings)
        x = self._last_positions
        for _ in range(_MAX_STEPS):
            defects, density, kernel = self._linearised(x, numbers)
            scales = 1 + np.abs(x)
            relative_step = np.linalg.solve(kernel + np.diag(density), defects) / scales
            longest = np.abs(relative_step).max()
            x = x - relative_step * scales / max(1, 2 * longest)
            if longest < _SETTLED:
                break
        self._last_positions = x
        return Centres(x, density)

    def energy(self, riggings: Riggings) -> float:
        """Return the energy of the exact strings."""
        x_over_w = self._centres(riggings).positions * self._inverse_w
        return float(-2 * (self._inverse_w / (1 + x_over_w**2)).sum())

    def _deviations(self, heights: np.ndarray, slot_spacing: float) -> np.ndarray:
        """Return how far the roots of a string lie above their exact `heights` y = Im u.

        In a string of length 2s, de Vega and Woynarovich found, with a = pi / (2s + 2),

            log[cos(a (y - 1/2)) / cos(a (y + 1/2))] slot_spacing / 2 pi
        """
        two_s = self._chain.levels - 1
        if len(heights) != two_s:
            return heights * _LEAST_DEVIATION
        a = np.pi / (two_s + 2)
        return np.log(np.cos(a * (heights - 0.5)) / np.cos(a * (heights + 0.5))) * slot_spacing / (2 * np.pi)

    def seeds(self, riggings: Riggings) -> Seeds:
        """Return roots near a configuration's solution."""
        centres = self._centres(riggings)
        slot_spacings = np.pi / centres.density
        roots: list[complex] = []
        for length, x, slot_spacing in zip(self._lengths, centres.positions, slot_spacings, strict=True):
            heights = np.arange(length) - (length - 1) / 2
            roots.extend(x + 1j * (heights + self._deviations(heights, slot_spacing)))
        return Seeds(np.array(roots), np.repeat(slot_spacings, self._lengths))
