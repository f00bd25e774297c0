"""Gauss-Legendre quadrature on panels that crowd at the Fermi edge, also against a kernel narrower than they are."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

_WIDEST = 1.0  # of a panel. The integrands' poles, but for the narrow kernel's, are at least 1/2 from the real axis
_GAUSS_DIGITS = 16  # where the plain rule has these for a Lorentzian, it is left as it is

_gauss = functools.cache(legendre.leggauss)


def graded_edges(start: float, end: float, first_width: float) -> np.ndarray:
    """Return, in rising order, the edges of panels that double in width on the way from `start` to `end`."""
    length = abs(end - start)
    distances = [0.0]
    while distances[-1] < length:
        width = min(max(first_width, distances[-1]), _WIDEST)
        distances.append(min(distances[-1] + width, length))
    return np.sort(start + np.sign(end - start) * np.array(distances))


class Panels(NamedTuple):
    """Adjacent intervals, with `order` Gauss points in each."""

    edges: np.ndarray
    order: int

    @property
    def _centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def _radii(self) -> np.ndarray:
        return np.diff(self.edges) / 2

    @property
    def nodes(self) -> np.ndarray:
        """The points, panel after panel."""
        return (self._centres[:, None] + np.outer(self._radii, _gauss(self.order)[0])).ravel()

    @property
    def weights(self) -> np.ndarray:
        """Their weights."""
        return np.outer(self._radii, _gauss(self.order)[1]).ravel()

    def lorentzian_correction(self, targets: np.ndarray, width: float) -> np.ndarray:
        """Return, as [target, node], what the weights lack to integrate f(u) (width / pi) / ((u - target)² + width²).

        With it the rule is exact if f is a polynomial on each panel. The Lorentzian is Im 1 / (pi (u - z)) with
        z = target + i width, and ∫ P_l(u) / (u - z) du = -2 Q_l(z) for Legendre's functions on [-1, 1].
        """
        points, weights = _gauss(self.order)
        z = (targets[:, None] + 1j * width - self._centres) / self._radii
        ellipse = np.abs(z + np.sqrt(z - 1) * np.sqrt(z + 1))  # the plain rule's error is this to the -2 order
        is_near = 2 * self.order * np.log10(ellipse) < _GAUSS_DIGITS
        near = z[is_near]

        second_kind = [(np.log(near + 1) - np.log(near - 1)) / 2]
        second_kind.append(near * second_kind[0] - 1)
        for degree in range(1, self.order - 1):
            following = (2 * degree + 1) * near * second_kind[-1] - degree * second_kind[-2]
            second_kind.append(following / (degree + 1))

        to_coefficients = (legendre.legvander(points, self.order - 1) * (np.arange(self.order) + 0.5)).T * weights
        exact = -2 * np.array(second_kind).imag.T @ to_coefficients
        plain = (weights / (points - near[:, None])).imag

        correction = np.zeros((*z.shape, self.order))
        correction[is_near] = (exact - plain) / np.pi
        return correction.reshape(len(targets), -1)
