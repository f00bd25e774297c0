"""From roots to gates, as the inner loop of the VQE needs it. `Ansatz` builds the public methods on this.

All is in doubles, without checks, and in buffers that each call overwrites. Where the state vanishes, amplitudes and
angles are NaN.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from bethevqe.circuits.ladder import full_ladder, ladder_bytes
from bethevqe.circuits.program import Program
from bethevqe.circuits.staircase import sequential_program
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.models.base import Chain
from bethevqe.states.builder import DifferentiableVector
from bethevqe.states.mps.blocks import schmidt_blocks
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.state import State
from bethevqe.states.vectors.bethe_vector import string_order, vector_bytes
from bethevqe.variational.ansatz.amplitudes import PointAmplitudes, Tangents
from bethevqe.variational.ansatz.points import Point

_WORK_BYTES = 64  # for each basis state: four complex vectors, for the circuit's output and its images under H


def ansatz_bytes(sector: Sector) -> int:
    """Return the memory that evaluating the ansatz and its gradient takes."""
    tables = table_bytes(sector, max(sector.magnons - 1, 0))
    return vector_bytes(sector) + tables + sector.dimension * (ladder_bytes(sector) + _WORK_BYTES)


class BetheGates:
    """The circuits of one sector's Bethe states, by the method "gray" or "sequential"."""

    def __init__(self, chain: Chain, sector: Sector, method: str) -> None:
        self.chain = chain
        self.sector = sector
        self.method = method

    def require_room(self, bytes_per_state: int = 0) -> None:
        """Refuse an ansatz that does not fit, with so many more bytes for each basis state."""
        require_room(self.sector, bytes_per_state, "the ansatz", ansatz_bytes(self.sector))

    @functools.cached_property
    def _amplitudes(self) -> PointAmplitudes:
        self.require_room()
        return PointAmplitudes(self.chain, self.sector.magnons)

    @functools.cached_property
    def vector(self) -> DifferentiableVector:
        """The amplitudes of plain roots, and their derivatives."""
        return self._amplitudes.vector

    def amplitudes(self, point: Point) -> np.ndarray:
        """Return the normalised vector at a point."""
        return self._amplitudes.at(point)

    def tangents(self, point: Point) -> Tangents:
        """Return the vector at a point, and as rows its derivatives in the point's coordinates, orthogonal to it."""
        return self._amplitudes.tangents(point)

    def program(self, roots: np.ndarray) -> Program:
        """Return the gates for plain roots. A ring's sequential circuit needs no amplitudes for that."""
        if self.method == "sequential" and not self.chain.has_ends:
            lax = self.chain.lax(roots[string_order(roots)])
            with np.errstate(all="ignore"):
                return sequential_program(self.sector, bethe_mps([lax] * self.chain.sites))
        return self.program_for(self.vector.amplitudes(roots))

    def program_at(self, point: Point) -> Program:
        """Return the gates for a point."""
        if point.links:
            return self.program_for(self.amplitudes(point))
        return self.program(point.roots)

    def program_for(self, amplitudes: np.ndarray) -> Program:
        """Return the gates for any normalised vector of the sector."""
        if self.method == "gray":
            return self._gray_program(amplitudes)
        if np.isfinite(amplitudes).all():
            normalised = State(self.sector, amplitudes).amplitudes
            return sequential_program(self.sector, schmidt_blocks(self.sector, normalised))
        # NaN cannot be factorised into a matrix product, so another state lends its gates.
        stand_in = self.program_for(np.ones(len(amplitudes)))
        return dataclasses.replace(stand_in, rotations=stand_in.rotations * np.nan, phase=np.nan)

    @functools.cached_property
    def _gray_program(self) -> Callable[[np.ndarray], Program]:
        """The function from amplitudes to Gray gates, with its buffers."""
        ladder = full_ladder(self.sector)
        buffers = ladder.buffers()
        return lambda amplitudes: ladder.program(amplitudes, buffers)
