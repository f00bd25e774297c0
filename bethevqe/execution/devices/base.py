"""What a qubit device does for the rest of the package, whichever library drives it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import cirq
import numpy as np

from bethevqe.errors import TooLarge

if TYPE_CHECKING:
    from bethevqe.execution.devices.simulation import WholeState

Counts = dict[str, int]  # how often each string of bits was read. The first wire's bit comes first
NativeCircuit = Any  # a circuit of the device's own library, Cirq or Qiskit. Only its back end looks inside
Wire = Any  # a qubit of the device, as that library names it: a cirq.Qid or a number. Wires can be sorted

# Two-qubit gates before routing. At an error of 1e-3 each, e^-20 of the shots of such a circuit would be free of
# errors, so a longer one is not worth the time that routing takes.
_MOST_GATES = 20_000
_SEED_RANGE = 2**31  # what the simulators of both libraries take

# Up to here a circuit is treated as a whole: its density matrix is small, and all its qubits share one light cone.
# A wider one is folded and mitigated piece by piece, and may run as trajectories.
FEW_QUBITS = 8

FLIP = "1"  # in place of a basis letter: flip the qubit before it is read, to calibrate the readout
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
# The gate that comes before the reading of a qubit, for each letter but Z.
BASIS_CHANGES = {
    "X": _HADAMARD.astype(complex),
    "Y": _HADAMARD @ np.diag([1, -1j]),
    FLIP: np.array([[0, 1], [1, 0]], dtype=complex),
}


def draw_seed(random: np.random.Generator) -> int:
    """Return a seed for a batch, a twirl or a simulator."""
    return int(random.integers(_SEED_RANGE))


def counted(bits: np.ndarray) -> Counts:
    """Return the counts of shots [shot, wire]. NumPy counts the rows as strings of the characters 0 and 1."""
    characters = np.ascontiguousarray(bits + ord("0"), np.uint8)
    outcomes, times = np.unique(characters.view(f"S{bits.shape[1]}"), return_counts=True)
    return {outcome.decode(): count for outcome, count in zip(outcomes.tolist(), times.tolist(), strict=True)}


def require_placeable(gates: int) -> None:
    """Refuse a circuit with so many two-qubit gates, before routing, that no device would carry it."""
    if gates > _MOST_GATES:
        raise TooLarge(
            f"the circuit has {gates:,} or more two-qubit gates, and a device is given up to {_MOST_GATES:,}; take a "
            "smaller sector, or a fitted circuit"
        )


class Skeleton(NamedTuple):
    """All that decides a circuit's routes: its number of qubits, and the pairs that its gates join, in order."""

    qubits: int
    pairs: tuple[tuple[int, int], ...]

    def _distances(self) -> set[int]:
        return {abs(first - second) for first, second in self.pairs}

    @property
    def is_line(self) -> bool:
        """Whether it has more than a few qubits, and its gates join only neighbours."""
        return self.qubits > FEW_QUBITS and self._distances() <= {1}

    @property
    def is_ring(self) -> bool:
        """Whether it would be such a line, but that some gates join the last qubit to the first."""
        return self.qubits > FEW_QUBITS and self._distances() - {1} == {self.qubits - 1}

    @property
    def gates_per_pair(self) -> float:
        """In a line or a ring, about how many gates join each two neighbours."""
        return len(self.pairs) / self.qubits


def skeleton(circuit: cirq.AbstractCircuit) -> Skeleton:
    """Return a circuit's skeleton. The steps of a VQE mostly share theirs, and so are placed once."""
    number = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}
    pairs = []
    for operation in circuit.all_operations():
        if len(operation.qubits) == 2:
            first, second = operation.qubits
            pairs.append((number[first], number[second]))
    return Skeleton(len(number), tuple(pairs))


class NativeGate(NamedTuple):
    """A gate's qubits on the device, and its error by the device's calibration."""

    wires: tuple[Wire, ...]
    error: float


@dataclass(frozen=True, eq=False)
class Placed:
    """A preparation in the device's own gates.

    Attributes:
        circuit: The routed and compiled circuit.
        wires: Where each of the preparation's qubits ends up.
        gates: Those of the preparation, in order. Folding and twirling leave this list as it is.
        needs_barriers: Whether no other compiler may simplify the circuit.
    """

    circuit: NativeCircuit
    wires: tuple[Wire, ...]
    gates: Sequence[NativeGate]
    needs_barriers: bool = False

    @property
    def pairs(self) -> list[tuple[Wire, ...]]:
        """The qubits of each two-qubit gate."""
        return [gate.wires for gate in self.gates if len(gate.wires) == 2]

    @property
    def native_gates(self) -> int:
        """The number of two-qubit gates."""
        return len(self.pairs)

    @property
    def used_wires(self) -> set[Wire]:
        """The preparation's own qubits, and those that its routes borrow."""
        return set(self.wires).union(*(gate.wires for gate in self.gates))

    def signals(self) -> np.ndarray:
        """Return for each of the `wires` the chance that no gate errs in its light cone. No other gate affects it."""
        in_cone_of = {wire: np.array([wire == read for read in self.wires]) for wire in self.used_wires}
        signals = np.ones(len(self.wires))
        for wires, error in reversed(self.gates):
            if len(wires) == 2:
                first, second = wires
                in_cone_of[first] = in_cone_of[second] = in_cone_of[first] | in_cone_of[second]
            if error:
                signals[in_cone_of[wires[0]]] *= 1 - error
        return signals


class Ticket(NamedTuple):
    """How a job outlives the run that sent it.

    Attributes:
        job_id: The provider's name for the job, if an earlier run has sent it.
        keep: Stores that name, once the job is sent.
    """

    job_id: str | None
    keep: Callable[[str], None]


class Description(NamedTuple):
    """The words for a device. `QubitBackend` has each as an attribute, and explains them."""

    name: str
    simulator: str
    noise_model: str | None
    noise_key: str


class QubitBackend(ABC):
    """A device, or a model of one.

    Attributes:
        name: The device in messages, and in a folder of counts.
        simulator: What runs the circuits, in a result's words.
        noise_model: Its noise in a result's words, or None without noise.
        noise_key: Tells apart devices of one name in a folder of counts, and so is never reworded.
        qubits: The number of qubits that it has.
        offline: Whether it is one of our models, whose jobs cost nothing.
        by_hand: Whether the user runs its circuits.
        simulated_qubits: For a model without trajectories, the most qubits that it can simulate.
        whole_state: For a model with trajectories, the simulator that it has beside them.
        circuits_in_a_batch: The most circuits that are sent and stored together.
        circuits_in_a_job: The provider's limit, where it makes several jobs of a batch.
        shots_of_a_circuit: The provider's limit on the shots of one circuit.
        shots_in_a_job: Its limit on those of all circuits of a job.
    """

    offline: bool = False
    by_hand: bool = False
    simulated_qubits: float = math.inf
    whole_state: "WholeState | None" = None
    circuits_in_a_batch: int = 1000  # more would save jobs, but a batch is compiled and held in memory as a whole
    circuits_in_a_job: float = math.inf
    shots_of_a_circuit: float = math.inf
    shots_in_a_job: float = math.inf

    def __init__(self, description: Description, qubits: int) -> None:
        self.name = description.name
        self.simulator = description.simulator
        self.noise_model = description.noise_model
        self.noise_key = description.noise_key
        self.qubits = qubits

    @property
    def noisy(self) -> bool:
        """Whether there is noise, or may be."""
        return self.noise_model is not None

    def require_room(self, qubits: int) -> None:
        """Refuse a circuit that is too wide to be placed."""
        if qubits > self.qubits:
            raise TooLarge(f"the circuit takes {qubits} qubits, and {self.name} has room for {self.qubits}")

    def require_runnable(self, qubits: int) -> None:
        """Refuse a circuit that is too wide to be run. A model can place wider circuits than it can simulate."""
        self.require_room(qubits)
        if qubits > self.simulated_qubits:
            raise TooLarge(
                f"the circuit takes {qubits} qubits, and {self.name} is simulated on up to {self.simulated_qubits}"
            )

    @abstractmethod
    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Route a circuit of one- and two-qubit gates on the best qubits, and compile it."""

    @abstractmethod
    def folded(self, placed: Placed) -> Placed:
        """Return the same preparation with each error three times, by putting U U^-1 U for each of its pieces U.

        On few qubits the one piece is the whole circuit. On more, a piece joins each qubit to one other at most, so
        that folding widens no light cone.
        """

    @abstractmethod
    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Return the circuit with random Paulis around its two-qubit gates, which makes their errors random too."""

    @abstractmethod
    def measured(self, placed: Placed | None, wires: Sequence[Wire], basis: str) -> NativeCircuit:
        """Return a preparation, or none, followed on each wire by the change to its basis and a measurement."""

    @abstractmethod
    def run(self, circuits: Sequence[NativeCircuit], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job, or fetch the one that the ticket names. The seed serves the offline models."""
