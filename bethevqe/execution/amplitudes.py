"""Exact expectation values from the amplitudes that a circuit's gates give."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, EVERYTHING, SPIN, VARIANCE, Executor, Preparation, Quantity, Values
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import Operator, bond_operator, leaving_operator, spin_raising
from bethevqe.hilbert.sector import Sector

SECTOR_SIMULATOR = "bethevqe's sector simulator"
CIRQ_SIMULATOR = "cirq.Simulator"


def simulated(preparation: Preparation, sector: Sector, backend: str, out: np.ndarray | None = None) -> np.ndarray:
    """Return the sector's amplitudes after the gates, without noise.

    A program on the back end "sector" runs without Cirq, and writes into `out` if that is given.
    """
    if isinstance(preparation, Program) and backend == "sector":
        return run_program(preparation, out)

    from bethevqe.circuits.two_site.circuit import circuit_of
    from bethevqe.execution.simulators.simulator import simulate

    if isinstance(preparation, Program) and not np.isfinite(preparation.rotations).all():  # a state that vanishes
        return np.full(sector.dimension, np.nan, dtype=complex)
    return simulate(circuit_of(preparation), sector, backend)


class AmplitudeSimulator(Executor):
    """The sector simulator or Cirq's, without shots or noise.

    This is the inner loop of a VQE, so it keeps its two vectors: each call overwrites those that the last returned.
    """

    def __init__(self, sector: Sector, bonds: Bonds, backend: str = "sector") -> None:
        super().__init__(sector, bonds)
        self._backend = backend
        self.simulator = SECTOR_SIMULATOR if backend == "sector" else CIRQ_SIMULATOR

    @functools.cached_property
    def hamiltonian(self) -> Operator:
        """H on the sector's vectors."""
        return bond_operator(self.sector, self.bonds)

    @functools.cached_property
    def leaving(self) -> Operator | None:
        """The part L of H that leads out of an SU(N) content, as added terms may. `hamiltonian` lacks it."""
        return leaving_operator(self.sector, self.bonds)

    @functools.cached_property
    def _state_buffer(self) -> np.ndarray:
        return np.empty(self.sector.dimension, dtype=complex)

    @functools.cached_property
    def _image_buffer(self) -> np.ndarray:
        return np.empty(self.sector.dimension, dtype=complex)

    def state(self, preparation: Preparation) -> np.ndarray:
        """Return the amplitudes after the gates."""
        return simulated(preparation, self.sector, self._backend, self._state_buffer)

    def values(self, state: np.ndarray, wanted: frozenset[str]) -> tuple[Values, np.ndarray]:
        """Return the energy E of a state psi and what else is wanted, and beside them H psi.

        The variance is |(H - E) psi|^2, and the quantity SPIN is |S^+ psi|^2.
        """
        image = self.hamiltonian(state, self._image_buffer)
        norm_squared = np.vdot(state, state).real  # a million gates round it off by 1e-10, which would hide a minimum
        energy = float(np.vdot(state, image).real / norm_squared)
        values = {ENERGY: Quantity(energy, 0.0)}
        if VARIANCE in wanted:
            variance = np.linalg.norm(image - energy * state) ** 2
            if self.leaving:
                variance += np.linalg.norm(self.leaving(state)) ** 2
            values[VARIANCE] = Quantity(float(variance), 0.0)
        if SPIN in wanted:
            values[SPIN] = Quantity(self._raised_weight(state), 0.0)
        return values, image

    def _raised_weight(self, state: np.ndarray) -> float:
        if not self.sector.magnons:  # all spins are up already
            return 0.0
        raised = spin_raising(self.sector)(state)
        return float(np.linalg.norm(raised) ** 2)

    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some programs."""
        all_values = []
        for program in programs:
            values, _ = self.values(self.state(program), wanted)
            all_values.append(values)
        return all_values

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all quantities, wanted or not."""
        values, _ = self.values(self.state(preparation), EVERYTHING)
        return self._as_estimate(values)
