"""What a VQE asks of a circuit whose parameters are real angles."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bethevqe.execution.executor import Preparation, Values
from bethevqe.hilbert.sector import Sector
from bethevqe.states.base import SectorState


class Output(NamedTuple):
    """What simulating a circuit's gates without noise gives.

    Attributes:
        values: The energy, and those other quantities that come cheaply.
        amplitudes: The state's part in each sector that it may reach, or None if they are too many to hold.
        long_state: In their place, the state as a matrix product, if it was simulated as one.
    """

    values: Values
    amplitudes: dict[Sector, np.ndarray] | None = None
    long_state: SectorState | None = None


class CircuitAnsatz(ABC):
    """A circuit as a function of its angles, with the Hamiltonian whose energy is minimised.

    Attributes:
        name: "brickwall", "cirq" or "qiskit".
        size: The number of angles.
        angle_names: Their names, if the user gave them any.
        sector: The one that the output lies in, or None if the circuit does not conserve S^z.
        simulator: What gives its exact values, in a result's words.
    """

    name: str
    size: int
    angle_names: tuple[str, ...] | None = None
    sector: Sector | None
    simulator: str

    @abstractmethod
    def require_exact_values(self) -> None:
        """Raise an InputError if the three methods that follow are out of reach. Shots may still be possible."""

    @abstractmethod
    def energy_and_gradient(self, angles: np.ndarray) -> tuple[float, np.ndarray]:
        """Return <H> in the gates' output, and its derivative by each angle."""

    def energy(self, angles: np.ndarray) -> float:
        """Return <H> in the gates' output."""
        energy, _ = self.energy_and_gradient(angles)
        return energy

    @abstractmethod
    def output(self, angles: np.ndarray) -> Output:
        """Return the gates' output and what can be measured in it, for the end of a run."""

    @abstractmethod
    def preparation(self, angles: np.ndarray) -> Preparation:
        """Return the circuit for an executor with shots or noise."""

    @abstractmethod
    def cnots(self, angles: np.ndarray, encoding: str | None) -> int | None:
        """Return the CNOTs of the circuit on qubits, or None if it has no form on qubits."""

    @abstractmethod
    def random_angles(self, random: np.random.Generator) -> np.ndarray:
        """Draw a start."""
