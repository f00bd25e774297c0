"""The energy of the ansatz over the plane of one root."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import whole_number
from bethevqe.io.numbers import parse_number
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task

MAX_POINTS = 1000  # along each axis


@dataclass(frozen=True, eq=False, repr=False)
class Landscape:
    """`energies[i, j]` is <H> with `roots[index]` moved to real[j] + 1j imag[i]; NaN where the state vanishes."""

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
    """Return the energies on a square around one of the roots."""
    index = whole_number("the root's index", index, 0, len(roots) - 1)
    radius = parse_number("the radius", radius, 1e-12, 1e6)
    offsets = np.linspace(-radius, radius, whole_number("points", points, 2, MAX_POINTS))
    real, imag, moved = roots[index].real + offsets, roots[index].imag + offsets, roots.copy()
    energies = np.empty((len(imag), len(real)))
    with task("energies", energies.size) as advance, np.errstate(all="ignore"):
        for i, j in np.ndindex(energies.shape):
            moved[index] = complex(real[j], imag[i])
            energies[i, j] = energy(moved)
            advance()
    return Landscape(chain, roots, index, real, imag, energies)
