"""The basis of coupled spins, in which a state of one total spin is far smaller than among all ditstrings.

Couple the sites in order, so that the total spin of the first j is J_j = J_(j-1) + s - r_j. The digits r_j form a
*path*. With S^z in place of J that is also what a ditstring's digits mean, so both bases are handled alike: the
*height* after j sites is sum (2s - 2 digit), which is 2 J_j on a path and 2 S^z on a ditstring.

A gate that keeps the total spin changes only the two digits of its sites, and keeps their sum, in either basis. On
paths its matrix depends on the height left of it, through 6j symbols.
"""

import functools
from abc import ABC, abstractmethod

import numpy as np

from bethevqe.circuits.two_site.r_matrices import SU2, projectors


def rises(levels: int) -> np.ndarray:
    """Return what each digit adds to the height."""
    return levels - 1 - 2 * np.arange(levels)


def can_couple(height: np.ndarray | int, digit: np.ndarray | int, levels: int) -> np.ndarray:
    """Tell whether a path may go on with a digit. That is the triangle rule J' >= |J - s|."""
    return np.less_equal(digit, height) & np.less(digit, levels)


@functools.lru_cache(maxsize=1024)
def clebsch_gordan(height: int, levels: int) -> np.ndarray:
    """Return <J, J - a; s, s - m | J', J' - (a + m - r)> as an array [r, a, m], for 2J = height and J' = J + s - r.

    This is Racah's formula, in the numbers of lowerings. A forbidden coupling has zeros.
    """
    from scipy.special import gammaln

    def log_factorials(*numbers: np.ndarray | int) -> np.ndarray:
        return np.sum(np.broadcast_arrays(*(gammaln(np.maximum(number, 0) + 1) for number in numbers)), axis=0)

    top = levels - 1  # 2s
    r, a, m, k = np.ogrid[:levels, : height + 1, :levels, :levels]
    new_height = height + top - 2 * r
    new_a = a + m - r
    triangle = log_factorials(r, height - r, top - r) - log_factorials(height + top - r + 1)
    projections = log_factorials(a, height - a, m, top - m, new_a, new_height - new_a)
    denominators = np.broadcast_arrays(k, r - k, a - k, top - m - k, height - r - a + k, m - r + k)
    terms = (-1.0) ** k * np.exp((triangle + projections) / 2 - log_factorials(*denominators))
    exists = (np.min(denominators, axis=0) >= 0) & (r <= height) & (new_a >= 0) & (new_a <= new_height)
    return np.sum(exists * terms * np.sqrt(np.maximum(new_height, 0) + 1), axis=-1)


@functools.lru_cache(maxsize=1024)
def _projectors_on_paths(height: int, levels: int) -> np.ndarray:
    """Return each P_J of two sites, on their two digits of a path that has reached a height."""
    d = levels
    # The state of each pair of digits with the highest S^z, as [r1, r2, m1, m2]. The earlier sites are then lowered
    # r1 + r2 - m1 - m2 times.
    states = np.zeros((d, d, d, d))
    for r1, r2, m1, m2 in np.ndindex(states.shape):
        middle = height + d - 1 - 2 * r1
        lowered = r1 + r2 - m1 - m2
        if r1 <= height and 0 <= lowered <= height and 0 <= r2 - m2 <= middle:
            first = clebsch_gordan(height, d)[r1, lowered, m1]
            states[r1, r2, m1, m2] = first * clebsch_gordan(middle, d)[r2, r2 - m2, m2]
    flat = states.reshape(d * d, d * d)
    sums = np.add.outer(np.arange(d), np.arange(d)).ravel()
    return np.equal.outer(sums, sums) * (flat @ projectors(d, SU2) @ flat.T)


class Basis(ABC):
    """Translates between matrices on two sites and their form in a basis, which has an axis for the height."""

    @abstractmethod
    def by_height(self, matrices: np.ndarray) -> np.ndarray:
        """Return matrices [gate, x, y] as [gate, height, x, y]. The last height stands for all higher ones."""

    @abstractmethod
    def folded(self, transitions: np.ndarray) -> np.ndarray:
        """Return the T with sum(M * T) = sum(by_height(M) * transitions), for each gate."""

    @property
    @abstractmethod
    def heights(self) -> int:
        """The length of that axis."""


class Ditstrings(Basis):
    """The usual basis, where a matrix is the same at every height."""

    heights = 1

    def by_height(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[:, None]

    def folded(self, transitions: np.ndarray) -> np.ndarray:
        return transitions[:, 0]


class Paths(Basis):
    """The paths of some sites that end on the height 2J. Only matrices that keep the total spin have a form here."""

    def __init__(self, sites: int, levels: int, final_height: int) -> None:
        self.final_height = final_height
        highest = ((levels - 1) * sites + final_height) // 2  # from which a path can just come back
        on_paths = np.stack([_projectors_on_paths(height, levels) for height in range(highest + 1)], axis=1)
        self._shape = on_paths.shape[1:]
        self._on_paths = on_paths.reshape(levels, -1).astype(complex)
        # M = sum_J x_J P_J has x_J = tr(M P_J) / (2J + 1).
        multiplicities = 2 * np.arange(levels) + 1
        self._readers = projectors(levels, SU2).reshape(levels, -1) / multiplicities[:, None].astype(complex)

    @property
    def heights(self) -> int:
        return self._shape[0]

    def by_height(self, matrices: np.ndarray) -> np.ndarray:
        eigenvalues = matrices.reshape(len(matrices), -1) @ self._readers.T
        return (eigenvalues @ self._on_paths).reshape(-1, *self._shape)

    def folded(self, transitions: np.ndarray) -> np.ndarray:
        of_projectors = transitions.reshape(len(transitions), -1) @ self._on_paths.T
        return (of_projectors @ self._readers).reshape(-1, *self._shape[1:])
