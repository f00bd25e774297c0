"""Run a fake back end's jobs in Aer, with the noise of its calibration.

Aer spends most of its time on the noise of qubits that are not in use, and on the preparation that many
circuits share. So the qubits in use are numbered anew, and each preparation is simulated once.
"""

import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import qiskit
import qiskit_aer
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from bethevqe.execution.devices.base import Counts, Ticket
from bethevqe.execution.devices.density import require_noisy

_ENTRIES_AT_ONCE = 2**24  # of the density matrices that one call hands to Aer


class AerJobs:
    """Takes the circuits of `QiskitBackend.measured`, whose metadata say where the preparation ends."""

    def __init__(self, properties: Any) -> None:
        self._properties = properties  # a `Target` has only the mean of a qubit's two readout errors
        self._simulator = functools.lru_cache(maxsize=16)(self._made)

    @functools.cached_property
    def _errors(self) -> tuple[list[Any], list[Any]]:
        with warnings.catch_warnings(action="ignore"):  # of calibrations whose T2 exceeds 2 T1
            return basic_device_gate_errors(self._properties), basic_device_readout_errors(self._properties)

    def _made(self, used: tuple[int, ...]) -> Any:
        gates, readout = self._errors
        noise = qiskit_aer.noise.NoiseModel(basis_gates=[name for name, _, _ in gates])
        for qubits, error in readout:
            if set(qubits) <= set(used):
                noise.add_readout_error(error, list(map(used.index, qubits)))
        for name, qubits, error in gates:
            if set(qubits) <= set(used) and name not in ("reset", "id"):
                noise.add_quantum_error(error, name, list(map(used.index, qubits)))
        return qiskit_aer.AerSimulator(noise_model=noise, method="density_matrix")

    def _group(self, circuits: Sequence[Any], shots: int, random: np.random.Generator) -> Iterator[Counts]:
        first, length = circuits[0], circuits[0].metadata["length"]
        body, tails = first.data[:length], [circuit.data[length:] for circuit in circuits]
        wires = {qubit for part in (body, *tails) for each in part for qubit in each.qubits}
        used = tuple(sorted(first.find_bit(wire).index for wire in wires))
        require_noisy(len(used))
        place, simulator = {first.qubits[index]: j for j, index in enumerate(used)}, self._simulator(used)

        def renumbered(source: Any, part: Sequence[Any], start: Any = None) -> Any:
            circuit = qiskit.QuantumCircuit(len(used), source.num_clbits)
            if start is not None:
                circuit.compose(start, inplace=True, copy=False)
            for each in part:
                bits = [source.find_bit(bit).index for bit in each.clbits]
                circuit.append(each.operation, [place[qubit] for qubit in each.qubits], bits, copy=False)
            return circuit

        preparation = renumbered(first, body)
        preparation.save_density_matrix()
        density = simulator.run(preparation, shots=1).result().data()["density_matrix"]
        start = qiskit.QuantumCircuit(len(used))
        start.set_density_matrix(density)
        size = max(1, _ENTRIES_AT_ONCE // 4 ** len(used))
        for at in range(0, len(circuits), size):
            ends = [renumbered(*pair, start) for pair in zip(circuits[at : at + size], tails[at:], strict=False)]
            result = simulator.run(ends, shots=shots, seed_simulator=int(random.integers(2**31))).result()
            yield from map(result.get_counts, range(len(ends)))

    def __call__(self, circuits: list[Any], shots: int, seed: int, _: Ticket) -> list[Counts]:
        random, groups = np.random.default_rng(seed), itertools.groupby(circuits, lambda circuit: circuit.metadata)
        return [counts for _, group in groups for counts in self._group(list(group), shots, random)]
