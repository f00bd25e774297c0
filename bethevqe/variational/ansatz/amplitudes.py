"""The amplitudes of a point's state and their derivatives in its coordinates, with or without links.

Without links both come from the model's Bethe vector. With them, the roots of tight strings are summed as plane waves,
in which each gap is a factor and nothing cancels, and the derivatives are differences.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.states.bethe import bethe_vector
from bethevqe.states.vectors.bethe_vector import BetheVector, string_order
from bethevqe.states.vectors.ring_vector import precise_amplitudes
from bethevqe.states.waves import END, WaveSum
from bethevqe.variational.ansatz.points import Point

_TINY = 1e-300  # keeps 0 / 0 finite where a coordinate does not change the state


class Tangents(NamedTuple):
    """A state and its derivatives."""

    amplitudes: np.ndarray  # normalised
    derivatives: np.ndarray  # as rows, one for each coordinate, and orthogonal to the state


class PointAmplitudes:
    """The tables and buffers for the points of one sector. A state that vanishes is NaN."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.vector: BetheVector = bethe_vector(chain, magnons)
        self._chain = chain
        self._dimension = chain.sector(magnons).dimension
        self._wave_sums: dict[int, WaveSum] = {}  # by their number of roots

    def at(self, point: Point) -> np.ndarray:
        """Return a point's normalised amplitudes, perhaps in a buffer that the next call overwrites."""
        if not point.wave_roots:
            return self.vector.amplitudes(point.roots)
        if self._chain.has(Capability.LAX_OPERATOR):
            return self._from_waves(point)
        # Other models have no sum of waves, and take as many digits as their strings cancel.
        return precise_amplitudes(self._chain, point.precise_roots() or (), point.digits)

    def tangents(self, point: Point) -> Tangents:
        """Return a point's amplitudes and their derivatives."""
        amplitudes = self.at(point).copy()
        if not point.links:
            rows = self.vector.tangents()
            return Tangents(amplitudes, rows - np.outer(rows @ amplitudes.conj(), amplitudes))
        steps = np.diag(point.difference_steps() + 0j)
        return Tangents(amplitudes, np.array([self._difference_quotient(point, amplitudes, step) for step in steps]))

    @np.errstate(all="ignore")
    def _from_waves(self, point: Point) -> np.ndarray:
        """Sum the waves of the tight strings, and apply the B operators of the other roots to that."""
        wave_roots = list(point.wave_roots)
        count = len(wave_roots)
        renumbered = {END: END} | {root: index for index, root in enumerate(wave_roots)}
        log_gaps = {
            (renumbered[upper], renumbered[lower]): log_gap
            for (upper, lower), log_gap in point.log_gaps.items()
            if upper in renumbered
        }
        if count not in self._wave_sums:
            self._wave_sums[count] = WaveSum(self._chain, count)
        strings_state = self._wave_sums[count].vector(point.roots[wave_roots], log_gaps)

        others = np.delete(point.roots, wave_roots)
        if not len(others):
            return strings_state
        if not np.isfinite(strings_state).all():
            return np.full(self._dimension, np.nan + 0j)
        placeholders = np.ones(count)  # for the roots that the state holds already, whose operators are skipped
        lax = self._chain.lax(np.concatenate([placeholders, others[string_order(others)]]))
        return self.vector.extend(strings_state, lax, count)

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
