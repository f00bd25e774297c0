"""The energy of the ansatz over the plane of one root."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import whole_number
from bethevqe.io.numbers import parse_number
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task

MAX_POINTS = 1000  # along each axis, which makes a million circuits
_SMALLEST_RADIUS = 1e-12  # below it doubles hardly tell the points apart
_LARGEST_RADIUS = 1e6  # a root further out is as good as infinite


@dataclass(frozen=True, eq=False, repr=False)
class Landscape:
    """The energies on a grid of places for one root, as `Ansatz.landscape` returns them.

    Attributes:
        chain: The chain.
        roots: The roots at the grid's centre.
        index: Which of them is moved.
        real: Its real parts on the grid.
        imag: Its imaginary parts.
        energies: As [i, j], <H> with that root at real[j] + 1j imag[i]. It is NaN where the state vanishes.
    """

    chain: Chain
    roots: np.ndarray
    index: int
    real: np.ndarray
    imag: np.ndarray
    energies: np.ndarray

    def __repr__(self) -> str:
        return f"Landscape({self.chain}, root {self.index}, {len(self.real)} x {len(self.imag)} points)"


def landscape_of(
    energy: Callable[[np.ndarray], float], chain: Chain, roots: np.ndarray, index: int, radius: float, points: int
) -> Landscape:
    """Return the energies on a square of half-width `radius` around one of the roots."""
    index = whole_number("the root's index", index, 0, len(roots) - 1)
    radius = parse_number("the radius", radius, _SMALLEST_RADIUS, _LARGEST_RADIUS)
    points = whole_number("points", points, 2, MAX_POINTS)
    offsets = np.linspace(-radius, radius, points)
    real = roots[index].real + offsets
    imag = roots[index].imag + offsets

    moved = roots.copy()
    energies = np.empty((points, points))
    with task("energies", energies.size) as advance, np.errstate(all="ignore"):
        for i, j in np.ndindex(energies.shape):
            moved[index] = complex(real[j], imag[i])
            energies[i, j] = energy(moved)
            advance()
    return Landscape(chain, roots, index, real, imag, energies)
