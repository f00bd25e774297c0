"""Exact expectation values from the amplitudes that a circuit's gates give."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, EVERYTHING, SPIN, VARIANCE, Estimate, Executor, Preparation, Values
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import Operator, bond_operator, spin_raising
from bethevqe.hilbert.sector import Sector

SECTOR_SIMULATOR = "bethevqe's sector simulator"
CIRQ_SIMULATOR = "cirq.Simulator"


def simulated(preparation: Preparation, sector: Sector, backend: str, out: np.ndarray | None = None) -> np.ndarray:
    """Return the sector's amplitudes after the gates, without noise."""
    if isinstance(preparation, Program) and backend == "sector":
        return run_program(preparation, out)
    from bethevqe.circuits.preparation import program_circuit
    from bethevqe.execution.simulators.simulator import simulate

    if not isinstance(preparation, Program):
        return simulate(preparation, sector, backend)
    if not np.isfinite(preparation.rotations).all():  # a state that vanishes has no gates
        return np.full(sector.dimension, np.nan + 0j)
    return simulate(program_circuit(preparation, with_phase=False), sector, backend)


class AmplitudeSimulator(Executor):
    """The sector simulator or Cirq's, without shots or noise. Each call overwrites the vectors of the last."""

    def __init__(self, sector: Sector, bonds: Bonds, backend: str = "sector") -> None:
        super().__init__(sector, bonds)
        self._backend = backend
        self.simulator = SECTOR_SIMULATOR if backend == "sector" else CIRQ_SIMULATOR

    @functools.cached_property
    def hamiltonian(self) -> Operator:
        """H on the sector's vectors."""
        return bond_operator(self.sector, self.bonds)

    @functools.cached_property
    def _buffers(self) -> np.ndarray:
        return np.empty((2, self.sector.dimension), dtype=complex)

    def state(self, preparation: Preparation) -> np.ndarray:
        """Return the amplitudes after the gates."""
        return simulated(preparation, self.sector, self._backend, self._buffers[0])

    def values(self, state: np.ndarray, wanted: frozenset[str]) -> tuple[Values, np.ndarray]:
        """Return a state's quantities, and H psi."""
        image = self.hamiltonian(state, self._buffers[1])
        weight = np.vdot(state, state).real  # a million gates round it off by 1e-10, which would hide a minimum
        found = {ENERGY: (energy := float(np.vdot(state, image).real / weight), 0.0)}
        if VARIANCE in wanted:
            found[VARIANCE] = float(np.linalg.norm(image - energy * state) ** 2), 0.0
        if SPIN in wanted:
            raised = spin_raising(self.sector)(state) if self.sector.magnons else 0
            found[SPIN] = float(np.linalg.norm(raised) ** 2), 0.0
        return found, image

    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations."""
        return [self.values(self.state(program), wanted)[0] for program in programs]

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all quantities, wanted or not."""
        return self._reported(self.values(self.state(preparation), EVERYTHING)[0])
