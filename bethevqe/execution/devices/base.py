"""What a qubit device does for the rest of the package, whichever library drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cirq
import numpy as np

from bethevqe.errors import TooLarge

Counts = dict[str, int]  # how often each string of bits was read
Skeleton = tuple[tuple[int, ...], ...]

MAX_GATES = 20_000
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
# What turns each Pauli's eigenbasis into that of Z; "1" is the flip that calibrates the readout.
TURNS = {"X": _HADAMARD + 0j, "Y": _HADAMARD @ np.diag([1, -1j]), "1": np.array([[0j, 1], [1, 0]])}


def require_placeable(gates: int) -> None:
    """Refuse a circuit with so many two-qubit gates, before routing, that no device would carry it."""
    if gates > MAX_GATES:
        raise TooLarge(f"the circuit has {gates:,} or more two-qubit gates, and a device is given up to {MAX_GATES:,}")


@dataclass(frozen=True, eq=False)
class Placed:
    """A preparation in the device's own gates."""

    circuit: Any
    wires: tuple[Any, ...]  # where each of its qubits ends up
    native_gates: int  # on two qubits
    signal: float  # the chance that no gate errs, by the calibration


class Ticket(NamedTuple):
    """The provider's name for a job that an earlier run sent, if one did, and how to keep that of a new job."""

    job_id: str | None
    keep: Callable[[str], None]


class QubitBackend(ABC):
    """A device, or a model of one."""

    name: str
    qubits: int  # that it has
    most_run: float = math.inf  # the qubits that a model can simulate
    simulator: str  # what runs the circuits, in words
    noise_model: str | None  # in words, as a result names it; None without noise
    offline: bool = False
    most_circuits: int = 1000  # in one batch
    circuits_in_a_job: float = math.inf  # where the provider makes several jobs of a batch
    shots_of_a_circuit: float = math.inf
    shots_in_a_job: float = math.inf
    noise: str = ""  # tells apart devices of one name

    @property
    def noisy(self) -> bool:
        """Whether there is noise, or may be."""
        return self.noise_model is not None

    def require_qubits(self, count: int, *, run: bool = False) -> None:
        """Refuse a circuit that is too wide to place, or to `run`."""
        if run and self.most_run < count <= self.qubits:
            raise TooLarge(f"the circuit takes {count} qubits, and {self.name} is simulated on up to {self.most_run}")
        if count > self.qubits:
            raise TooLarge(f"the circuit takes {count} qubits, and {self.name} has room for {self.qubits}")

    @abstractmethod
    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Route a circuit of one- and two-qubit gates on the best qubits, and compile it."""

    @abstractmethod
    def folded(self, placed: Placed) -> Placed:
        """Return U U^-1 U for the preparation U: the same state, with each error three times."""

    @abstractmethod
    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Return the circuit with random Paulis around its two-qubit gates, which makes their errors random too."""

    @abstractmethod
    def measured(self, placed: Placed | None, wires: Sequence[Any], basis: str) -> Any:
        """Return a preparation, or none, followed by one of the `TURNS` (or Z) and a measurement on each wire."""

    @abstractmethod
    def run(self, circuits: Sequence[Any], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job, or fetch the one that the ticket names. The seed serves the offline models."""


def skeleton(circuit: cirq.AbstractCircuit) -> Skeleton:
    """Return the number of qubits, and the pairs that the gates join. They alone decide on the routes."""
    number = {qubit: j for j, qubit in enumerate(sorted(circuit.all_qubits()))}
    pairs = (tuple(number[q] for q in each.qubits) for each in circuit.all_operations() if len(each.qubits) == 2)
    return (len(number),), *pairs
