"""A grid in the rapidity that crowds where the functions vary quickly, and convolutions on it.

The functions have three scales: that of the kernels at u = 0, the sharp Fermi edge of a low temperature, and tails
that near delta = 1 fall only like a power. A uniform grid for all three would need millions of points. This one is
uniform in a coordinate t(u), which grows like the logarithm of the distance from u = 0 and from the edges. That is the
mapped Fourier method: the functions are periodic, and are Fourier series in t.

A convolution multiplies each wave exp(iku) by the kernel's transform. The grid's own waves are the eigenvectors of
its matrix d/du, so any kernel is a function of that matrix, however narrow, singular or long it is in u.

All functions obey f(-u) = conj f(u). So the grid holds u > 0 alone, and a real part is even and an imaginary part odd.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ellipkinc

_SPARE_LENGTH = 2.0  # is added to the range of t, so that a short period still gets some points
_TABLE_STEP = 0.25  # in t, of the table from which Newton's method starts to invert t(u)
_INVERSION_STEPS = 5  # of that method. From the table's three digits, three would reach the rounding


class Edge(NamedTuple):
    """The Fermi points ±`position`, and the distance over which the occupation changes there."""

    position: float
    width: float


class Coordinate:
    """The map t(u). Each of its terms is the periodic form of ±asinh((u - centre) / width).

    Args:
        period: That of the functions in u.
        core: The distance of their nearest singularity from u = 0.
        edge: The Fermi points.
    """

    def __init__(self, period: float, core: float, edge: Edge) -> None:
        self.period = period
        # The negative terms cancel those of the edges far outside the sea, where the first term is enough.
        far = 2 * (edge.position + 1)
        self._centres = edge.position * np.array([0, 1, -1, 1, -1])
        self._widths = np.array([core, edge.width, edge.width, far, far])
        self._signs = np.array([1, 1, 1, -1, -1])
        self._radius = period / np.pi
        self.end = float(self(np.array([period / 2]))[0])

    def __call__(self, u: np.ndarray) -> np.ndarray:
        """Return t(u), the integral of `density` from 0."""
        ratios = self._radius / self._widths
        angles = (u[:, None] - self._centres) / self._radius
        return ellipkinc(angles, -(ratios**2)) @ (self._signs * ratios)

    def density(self, u: np.ndarray) -> np.ndarray:
        """Return dt/du."""
        chords = self._radius * np.sin((u[:, None] - self._centres) / self._radius)
        return (1 / np.hypot(chords, self._widths)) @ self._signs

    def inverse(self, t: np.ndarray) -> np.ndarray:
        """Return the u between 0 and half the period at which the coordinate is t."""
        samples = []
        for centre, width in zip(self._centres[:2], self._widths[:2], strict=True):
            offsets = width * np.sinh(np.arange(0, math.asinh(self.period / width), _TABLE_STEP))
            samples += [centre - offsets, centre + offsets]
        samples.append(np.linspace(0, self.period / 2, round(4 / _TABLE_STEP)))
        table = np.unique(np.clip(np.concatenate(samples), 0, self.period / 2))

        u = np.interp(t, self(table), table)
        for _ in range(_INVERSION_STEPS):
            u -= (self(u) - t) / self.density(u)
        return u


def grid_size(coordinate: Coordinate, step: float) -> int:
    """Return the number of points of the `Grid` with this step."""
    return math.ceil((coordinate.end + _SPARE_LENGTH) / step)


class Grid:
    """Points that are at most `step` apart in a coordinate.

    Attributes:
        u: The points, in rising order.
        weights: Those that integrate an even function over the whole period.
        wavenumbers: The k >= 0 of the grid's waves. A kernel is given by its transform at these.
    """

    def __init__(self, coordinate: Coordinate, step: float) -> None:
        self.coordinate = coordinate
        self.size = grid_size(coordinate, step)
        self._phases = np.pi * (np.arange(self.size) + 0.5) / self.size
        self.u = coordinate.inverse(self._phases * coordinate.end / np.pi)
        density = coordinate.density(self.u)
        self.weights = 2 * coordinate.end / (self.size * density)

        # -d/du takes cos(ku) to k sin(ku). Between values that carry the roots of their weights, that is an SVD.
        orders = np.arange(self.size)
        angles = np.outer(self._phases, orders)
        minus_d_dt = (np.sin(angles) * orders) @ np.cos(angles).T * (2 * np.pi / (self.size * coordinate.end))
        scale = np.sqrt(density)
        sines, self.wavenumbers, cosines = np.linalg.svd(scale[:, None] * minus_d_dt * scale)
        self.wavenumbers[-1] = 0.0  # that of the constant, which the SVD gives only to its rounding
        self._to_waves = {"even": cosines / scale, "odd": sines.T / scale}
        self._from_waves = {"even": scale[:, None] * cosines.T, "odd": scale[:, None] * sines}

    def _matrix(self, transform: np.ndarray, output: str, source: str) -> np.ndarray:
        matrix = (self._from_waves[output] * transform) @ self._to_waves[source]
        if source == "even":
            # Over a long period a constant outweighs all else, and so would its rounding. Make it exact.
            constant = transform[-1] if output == "even" else 0.0
            matrix[:, -1] += constant - matrix.sum(axis=1)
        return matrix

    def convolution(self, transform: np.ndarray) -> np.ndarray:
        """Return the matrix that convolves an even function with an even kernel."""
        return self._matrix(transform, "even", "even")

    def complex_convolution(self, forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
        """Return the convolution with a kernel whose transform is `forward` at k and `backward` at -k.

        The result has the indices [part, point, part, point], where the parts are the real and the imaginary one.
        """
        even = (forward + backward) / 2
        odd = (forward - backward) / 2
        to_real = [self._matrix(even, "even", "even"), self._matrix(odd, "even", "odd")]
        to_imaginary = [self._matrix(odd, "odd", "even"), self._matrix(even, "odd", "odd")]
        return np.array([to_real, to_imaginary]).transpose(0, 2, 1, 3)

    def interpolate(self, values: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return at other points the functions whose values on the grid are the rows of `values`."""
        orders = np.arange(self.size)
        ours = np.outer(self._phases, orders)
        theirs = np.outer(orders, np.pi * self.coordinate(u) / self.coordinate.end)
        norms = np.where(orders == 0, 1, 2) / self.size
        real = (values.real @ np.cos(ours) * norms) @ np.cos(theirs)
        imaginary = (values.imag @ np.sin(ours) * norms) @ np.sin(theirs)
        return real + 1j * imaginary
