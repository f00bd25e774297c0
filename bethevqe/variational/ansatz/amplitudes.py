"""The amplitudes of a point's state and their derivatives in its coordinates, with or without links.

Without links both come from the model's Bethe vector. With them the derivatives are differences, and the model's
`StateBuilder` has its own way to the amplitudes of strings that are tighter than doubles resolve.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.states.builder import builder_of
from bethevqe.variational.ansatz.points import Point

_TINY = 1e-300  # keeps 0 / 0 finite where a coordinate does not change the state


class Tangents(NamedTuple):
    """A state and its derivatives."""

    amplitudes: np.ndarray  # normalised
    derivatives: np.ndarray  # as rows, one for each coordinate, and orthogonal to the state


class PointAmplitudes:
    """The tables and buffers for the points of one sector. A state that vanishes is NaN."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self._builder = builder_of(chain)
        self.vector = self._builder.vector(magnons)

    def at(self, point: Point) -> np.ndarray:
        """Return a point's normalised amplitudes, perhaps in a buffer that the next call overwrites."""
        if point.tight:
            return self._builder.tight_amplitudes(point, self.vector)
        return self.vector.amplitudes(point.roots)

    def tangents(self, point: Point) -> Tangents:
        """Return a point's amplitudes and their derivatives."""
        amplitudes = self.at(point).copy()
        if not point.links:
            rows = self.vector.tangents()
            return Tangents(amplitudes, rows - np.outer(rows @ amplitudes.conj(), amplitudes))
        steps = np.diag(point.difference_steps() + 0j)
        return Tangents(amplitudes, np.array([self._difference_quotient(point, amplitudes, step) for step in steps]))

    @np.errstate(all="ignore")
    def _difference_quotient(self, point: Point, amplitudes: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Return the derivative along a step h in one coordinate. It is exact if the state is linear in that.

        Let the unnormalised state be psi + t (a psi + d), with d orthogonal to psi. Scaled to the overlap 1 with psi,
        it is psi + t d / (1 + t a). The forward and the backward difference are therefore h d / (1 + h a) and
        h d / (1 - h a). Near a tight string h a need not be small, but their harmonic mean is h d whatever it is.
        """
        after = self._scaled_to(amplitudes, point.moved(step))
        before = self._scaled_to(amplitudes, point.moved(-step))
        mean = (after - before) / 2
        # The forward difference is `share` times their mean, and so the backward one is 2 - share times it.
        share = np.vdot(mean, after - amplitudes) / (np.vdot(mean, mean) + _TINY)
        return mean * (share * (2 - share) / step.sum())

    def _scaled_to(self, reference: np.ndarray, point: Point) -> np.ndarray:
        """Return a point's amplitudes, scaled to the overlap 1 with a reference."""
        amplitudes = self.at(point)
        return amplitudes / np.vdot(reference, amplitudes)
