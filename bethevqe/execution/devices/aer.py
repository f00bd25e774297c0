"""Run a fake back end's jobs with Aer's noise for its calibration: in Aer's density matrix, or by our trajectories.

Aer spends most of its time on the noise of qubits that are not in use, and on the preparation that many
circuits share. So the qubits in use are numbered anew, and each preparation is simulated once.
"""

import functools
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from bethevqe.execution.devices.base import Counts, Ticket, counted, draw_seed
from bethevqe.execution.devices.simulation import DENSITY_MATRIX
from bethevqe.execution.simulators.shallow.channels import Channel, channel_of_kraus, fused, misreading

if TYPE_CHECKING:
    from qiskit_ibm_runtime.models import BackendProperties

_ENTRIES_AT_ONCE = 2**24  # of the density matrices that one call hands to Aer, which is 270 MB
_SIMULATORS_KEPT = 16  # one for each set of qubits in use. A run meets few such sets

# Compiled circuits hold no "reset" or "id". Newer calibrations also list "measure" as a gate, whose error is the
# readout error once more. Aer's own model of a back end counts it only as the latter.
_NO_GATE_ERROR = ("reset", "id", "measure")


def _append_renumbered(
    circuit: QuantumCircuit,
    instructions: Sequence[CircuitInstruction],
    source: QuantumCircuit,
    number: Mapping[Qubit, int],
) -> None:
    """Append some instructions of `source` to a narrower circuit, in which each qubit has its `number`."""
    for instruction in instructions:
        qubits = [number[qubit] for qubit in instruction.qubits]
        bits = [source.find_bit(bit).index for bit in instruction.clbits]
        circuit.append(instruction.operation, qubits, bits, copy=False)


class _Noise:
    """Aer's errors for a machine's calibration. Its `Target` has only the mean of a qubit's two readout errors."""

    def __init__(self, properties: "BackendProperties") -> None:
        with warnings.catch_warnings(action="ignore"):  # of calibrations whose T2 exceeds 2 T1
            gate_errors = basic_device_gate_errors(properties)
        self.gate_errors: dict[tuple[str, tuple[int, ...]], QuantumError] = {
            (gate, tuple(qubits)): error for gate, qubits, error in gate_errors if gate not in _NO_GATE_ERROR
        }
        self.readout_errors: dict[int, ReadoutError] = {
            qubit: error for (qubit,), error in basic_device_readout_errors(properties)
        }
        self._channels: dict[tuple[str, tuple[int, ...]], Channel] = {}

    def channel(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> Channel:
        """Return a gate with its error, or the error of a measurement."""
        name = instruction.name
        if instruction.params:
            return self._gate_channel(instruction, qubits)
        if (name, qubits) not in self._channels:
            if name == "measure":
                error = self.readout_errors.get(qubits[0])
                channel = misreading(qubits, np.eye(2) if error is None else error.probabilities)
            else:
                channel = self._gate_channel(instruction, qubits)
            self._channels[name, qubits] = channel
        return self._channels[name, qubits]

    def _gate_channel(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> Channel:
        kraus = [instruction.matrix]
        error = self.gate_errors.get((instruction.name, qubits))
        if error is not None:
            kraus = [operator @ instruction.matrix for operator in Kraus(error.to_quantumchannel()).data]
        return channel_of_kraus(qubits[::-1], kraus)  # Qiskit's matrices have the first qubit as their lowest bit


class AerJobs:
    """Runs the circuits of `QiskitBackend.measured`, whose metadata say where the preparation ends.

    Args:
        properties: The machine's calibration.
    """

    def __init__(self, properties: "BackendProperties") -> None:
        self._properties = properties
        self._simulator = functools.lru_cache(maxsize=_SIMULATORS_KEPT)(self._simulator_on)

    @functools.cached_property
    def _noise(self) -> _Noise:
        return _Noise(self._properties)

    def _simulator_on(self, used: tuple[int, ...]) -> AerSimulator:
        """Return a simulator whose qubit j has the errors of the machine's qubit used[j]."""
        noise = NoiseModel(basis_gates=[gate for gate, _ in self._noise.gate_errors])
        for qubit, readout_error in self._noise.readout_errors.items():
            if qubit in used:
                noise.add_readout_error(readout_error, [used.index(qubit)])
        for (gate, qubits), error in self._noise.gate_errors.items():
            if set(qubits) <= set(used):
                # Aer writes its model out for every run. As a mixture of circuits, that took longer than the run.
                as_one_channel = QuantumError(Kraus(error.to_quantumchannel()))
                noise.add_quantum_error(as_one_channel, gate, [used.index(qubit) for qubit in qubits])
        return AerSimulator(noise_model=noise, method="density_matrix")

    def channels(self, circuit: QuantumCircuit, part: slice = slice(None)) -> list[Channel]:
        """Return some of a circuit's instructions with their noise, on the machine's numbers of its qubits."""
        number = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        return [
            self._noise.channel(instruction, tuple(number[qubit] for qubit in instruction.qubits))
            for instruction in circuit.data[part]
            if instruction.name != "barrier"
        ]

    def _run_settings(
        self, circuits: Sequence[QuantumCircuit], shots: int, random: np.random.Generator
    ) -> Iterator[Counts]:
        """Yield the counts of circuits that share their preparation."""
        first = circuits[0]
        places = [instruction.qubits for instruction in first.data if instruction.name != "barrier"]
        used = tuple(sorted(first.find_bit(wire).index for wire in set().union(*places)))
        pairs = [qubits for qubits in places if len(qubits) == 2]
        if DENSITY_MATRIX.work_of_trajectories(pairs, len(used), shots) is None:
            return self._from_density_matrix(circuits, used, shots, random)
        return self._from_trajectories(circuits, shots, random)

    def _from_trajectories(
        self, circuits: Sequence[QuantumCircuit], shots: int, random: np.random.Generator
    ) -> Iterator[Counts]:
        from bethevqe.execution.simulators.shallow.trajectories import sample  # it brings in numba

        length = circuits[0].metadata["length"]
        prepared = fused(self.channels(circuits[0], slice(length)))
        for circuit in circuits:
            channels = prepared + self.channels(circuit, slice(length, None))
            measurements = circuit.data[-circuit.num_clbits :]
            read = [circuit.find_bit(measurement.qubits[0]).index for measurement in measurements]
            yield counted(sample(channels, read[::-1], shots, draw_seed(random)))  # the first bit last, as in Qiskit

    def _from_density_matrix(
        self, circuits: Sequence[QuantumCircuit], used: tuple[int, ...], shots: int, random: np.random.Generator
    ) -> Iterator[Counts]:
        first = circuits[0]
        length = first.metadata["length"]
        preparation = first.data[:length]
        readouts = [circuit.data[length:] for circuit in circuits]
        number = {first.qubits[index]: place for place, index in enumerate(used)}
        simulator = self._simulator(used)

        prepare = QuantumCircuit(len(used), first.num_clbits)
        _append_renumbered(prepare, preparation, first, number)
        prepare.save_density_matrix()
        restore = QuantumCircuit(len(used))
        restore.set_density_matrix(simulator.run(prepare, shots=1).result().data()["density_matrix"])

        def from_prepared_state(place: int) -> QuantumCircuit:
            circuit = QuantumCircuit(len(used), circuits[place].num_clbits)
            circuit.compose(restore, inplace=True, copy=False)
            _append_renumbered(circuit, readouts[place], circuits[place], number)
            return circuit

        at_once = max(1, _ENTRIES_AT_ONCE // 4 ** len(used))
        for start in range(0, len(circuits), at_once):
            end = min(start + at_once, len(circuits))
            part = [from_prepared_state(place) for place in range(start, end)]
            result = simulator.run(part, shots=shots, seed_simulator=draw_seed(random)).result()
            yield from map(result.get_counts, range(len(part)))

    def __call__(self, circuits: list[QuantumCircuit], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job, as a `RunJob`."""
        random = np.random.default_rng(seed)
        counts: list[Counts] = []
        for _, settings in itertools.groupby(circuits, key=lambda circuit: circuit.metadata):
            counts.extend(self._run_settings(list(settings), shots, random))
        return counts
