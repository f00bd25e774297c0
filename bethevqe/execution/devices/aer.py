"""Run a fake back end's jobs in Aer, with the noise of its calibration.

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
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from bethevqe.execution.devices.base import Counts, Ticket, draw_seed
from bethevqe.execution.devices.density import require_density_matrix

if TYPE_CHECKING:
    from qiskit_ibm_runtime.models import BackendProperties

_ENTRIES_AT_ONCE = 2**24  # of the density matrices that one call hands to Aer, which is 270 MB
_SIMULATORS_KEPT = 16  # one for each set of qubits in use. A run meets few such sets
_UNUSED_GATES = ("reset", "id")  # compiled circuits hold neither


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


class AerJobs:
    """Runs the circuits of `QiskitBackend.measured`, whose metadata say where the preparation ends.

    Args:
        properties: The machine's calibration. Its `Target` would have only the mean of a qubit's two readout errors.
    """

    def __init__(self, properties: "BackendProperties") -> None:
        self._properties = properties
        self._simulator = functools.lru_cache(maxsize=_SIMULATORS_KEPT)(self._simulator_on)

    @functools.cached_property
    def _gate_errors(self) -> list[tuple[str, Sequence[int], QuantumError]]:
        with warnings.catch_warnings(action="ignore"):  # of calibrations whose T2 exceeds 2 T1
            return basic_device_gate_errors(self._properties)

    @functools.cached_property
    def _readout_errors(self) -> list[tuple[Sequence[int], ReadoutError]]:
        return basic_device_readout_errors(self._properties)

    def _simulator_on(self, used: tuple[int, ...]) -> AerSimulator:
        """Return a simulator whose qubit j has the errors of the machine's qubit used[j]."""
        noise = NoiseModel(basis_gates=[gate for gate, _, _ in self._gate_errors])
        for qubits, error in self._readout_errors:
            if set(qubits) <= set(used):
                noise.add_readout_error(error, [used.index(qubit) for qubit in qubits])
        for gate, qubits, error in self._gate_errors:
            if set(qubits) <= set(used) and gate not in _UNUSED_GATES:
                noise.add_quantum_error(error, gate, [used.index(qubit) for qubit in qubits])
        return AerSimulator(noise_model=noise, method="density_matrix")

    def _run_settings(
        self, circuits: Sequence[QuantumCircuit], shots: int, random: np.random.Generator
    ) -> Iterator[Counts]:
        """Yield the counts of circuits that share their preparation."""
        first = circuits[0]
        length = first.metadata["length"]
        preparation = first.data[:length]
        readouts = [circuit.data[length:] for circuit in circuits]

        wires = {qubit for instruction in itertools.chain(preparation, *readouts) for qubit in instruction.qubits}
        used = tuple(sorted(first.find_bit(wire).index for wire in wires))
        require_density_matrix(len(used))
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
