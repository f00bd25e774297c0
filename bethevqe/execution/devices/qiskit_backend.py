"""Any Qiskit back end, through Qiskit's transpiler."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import qiskit
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.circuit.library import U3Gate
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager

from bethevqe.errors import InputError
from bethevqe.execution.devices.base import TURNS, Counts, Placed, QubitBackend, Skeleton, Ticket, skeleton
from bethevqe.execution.simulators.noise_names import unknown_noise

Run = Callable[[list[Any], int, int, Ticket], list[Counts]]  # circuits, shots, seed; with qubit 0 last
_IBM_SHOTS = 10_000_000  # in one job
_UNSTATED_QUBITS = 24  # of a simulator that names no number
_SEEDS = 8  # of the transpiler, of which the best placement is kept
_EFFORT = 5000  # gates in all trials together


def _one_qubit(matrix: Any) -> U3Gate:
    return U3Gate(*OneQubitEulerDecomposer("U3").angles(matrix))


def _translated(circuit: cirq.AbstractCircuit) -> qiskit.QuantumCircuit:
    number = {qubit: j for j, qubit in enumerate(sorted(circuit.all_qubits()))}
    result = qiskit.QuantumCircuit(len(number))
    for operation in circuit.all_operations():
        qubits = [number[qubit] for qubit in operation.qubits]
        if operation.gate == cirq.CNOT:
            result.cx(*qubits)
        elif len(qubits) == 1:
            result.append(_one_qubit(cirq.unitary(operation)), qubits)
        elif qubits:
            result.unitary(cirq.unitary(operation), qubits[::-1])
    return result


def _is_ibm(backend: Any) -> bool:
    return any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)


def _submit(backend: Any, circuits: list[Any], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
    """IBM's machines take jobs only through their Sampler, and go on with them when we are gone."""
    if not _is_ibm(backend):
        result = backend.run(circuits, shots=shots).result()
        return [result.get_counts(index) for index in range(len(circuits))]
    from qiskit_ibm_runtime import SamplerV2

    job = backend.service.job(ticket.job_id) if ticket.job_id else None
    if job is None or job.status() in ("ERROR", "CANCELLED"):
        job = SamplerV2(mode=backend).run(circuits, shots=shots)
    ticket.keep(job.job_id())
    return [result.data.c.get_counts() for result in job.result()]


def _is_aer(backend: Any) -> bool:
    return type(backend).__module__.startswith("qiskit_aer")


def _noise_name(backend: Any) -> str | None:
    """Name the noise of a user's back end, as a result does. None stands for no noise."""
    if _is_aer(backend):
        noise = backend.options.noise_model
        return None if noise is None or noise.is_ideal() else f"the Aer noise model of {backend.name}"
    if isinstance(backend, BasicSimulator):
        return None
    if _is_ibm(backend):
        return "the hardware's own"
    calibrations = (each for gate in backend.target.values() for each in gate.values())
    if any(getattr(each, "error", None) for each in calibrations):
        return f"that of the back end {backend.name}"
    return unknown_noise(backend.name)


def _noise_text(backend: Any) -> str:
    """Tell one Aer simulator from another by its noise model. Any other back end has the noise of its kind."""
    noise = backend.options.noise_model if _is_aer(backend) else None
    errors = noise.to_dict()["errors"] if noise else []
    parts = sorted(repr([each.get(name) for name in ("operations", "gate_qubits", "probabilities")]) for each in errors)
    return f"{type(backend).__name__} {hashlib.sha256(repr(parts).encode()).hexdigest()[:16] * bool(parts)}".strip()


class QiskitBackend(QubitBackend):
    """`run` takes the place of the back end's own way to run a job."""

    def __init__(self, backend: Any, name: str | None = None, run: Run | None = None) -> None:
        self.name, self._target, self.noise = name or backend.name, backend.target, _noise_text(backend)
        self.simulator = f"your Qiskit back end {self.name}"
        self.noise_model = _noise_name(backend)
        self.qubits = backend.num_qubits or _UNSTATED_QUBITS
        self.most_circuits = backend.max_circuits or self.most_circuits
        if _is_ibm(backend):
            self.shots_in_a_job = _IBM_SHOTS
            self.shots_of_a_circuit = getattr(backend, "max_shots", None) or _IBM_SHOTS
        self._run = run or functools.partial(_submit, backend)
        self._compilers: dict[Skeleton, Any] = {}
        # A circuit spans the whole of a machine, but on a simulator without couplings only its own qubits.
        self._width = 0 if self._target.build_coupling_map() is None else self.qubits
        self._in_place = self._compiler(1, 0, initial_layout=list(range(self._width)) or None, routing_method="none")
        self._turn = functools.cache(self._compiled_turn)

    def _compiler(self, level: int, seed: int, **options: Any) -> Any:
        return generate_preset_pass_manager(level, target=self._target, seed_transpiler=seed, **options)

    def _placed(self, native: qiskit.QuantumCircuit, width: int) -> Placed:
        gates = [(each.name, tuple(native.find_bit(q).index for q in each.qubits)) for each in native.data]
        errors = (getattr(self._target[name].get(qubits), "error", None) or 0 for name, qubits in gates)
        wires = native.layout.final_index_layout() if native.layout else range(width)
        return Placed(native, tuple(wires), sum(len(q) == 2 for _, q in gates), math.prod(1 - e for e in errors))

    def _rating(self, placed: Placed) -> tuple[int, float]:
        """Routes that borrow the fewest further qubits go first: each makes a noisy model four times as slow."""
        borrowed = {placed.circuit.find_bit(q).index for each in placed.circuit.data for q in each.qubits}
        borrowed -= set(placed.wires)
        readout = (getattr(self._target["measure"].get((wire,)), "error", None) or 0 for wire in placed.wires)
        return -len(borrowed), placed.signal * math.prod(1 - error for error in readout) - 1e-9 * placed.native_gates

    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Transpile with several seeds. Later circuits of the same shape start on the best one's qubits."""
        logical, shape = _translated(circuit), skeleton(circuit)
        self.require_qubits(logical.num_qubits)
        try:
            return self._best(logical, shape)
        except TranspilerError as error:  # as where some pairs have one gate and some another
            raise InputError(
                f"Qiskit cannot compile for {self.name}, so take another device: {error.message}"
            ) from None

    def _best(self, logical: qiskit.QuantumCircuit, shape: Skeleton) -> Placed:
        if shape not in self._compilers:
            seeds = range(max(1, min(_SEEDS, _EFFORT // len(shape))))
            trials = [self._placed(self._compiler(3, seed).run(logical), logical.num_qubits) for seed in seeds]
            layout = max(trials, key=self._rating).circuit.layout
            start = layout and layout.initial_index_layout(filter_ancillas=True)
            self._compilers[shape] = max(
                (self._compiler(2, seed, initial_layout=start) for seed in seeds),
                key=lambda compiler: self._rating(self._placed(compiler.run(logical), logical.num_qubits)),
            )
        return self._placed(self._compilers[shape].run(logical), logical.num_qubits)

    def _blank(self, wires: Sequence[int], bits: int = 0) -> qiskit.QuantumCircuit:
        return qiskit.QuantumCircuit(self._width or max(wires) + 1, bits)

    def folded(self, placed: Placed) -> Placed:
        """Compile the inverse by itself, and keep the three parts apart with barriers."""
        whole = self._blank(placed.wires)
        for part in (
            placed.circuit,
            self._in_place.run(self._blank(placed.wires).compose(placed.circuit.inverse())),
            placed.circuit,
        ):
            whole.compose(part, inplace=True)
            whole.barrier(placed.wires)
        return dataclasses.replace(placed, circuit=whole)

    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Let Qiskit twirl the gates that it can, and merge the Paulis into their neighbours."""
        return dataclasses.replace(placed, circuit=pauli_twirl_2q_gates(placed.circuit, seed=seed, target=self._target))

    def _compiled_turn(self, wire: int, letter: str) -> qiskit.QuantumCircuit:
        turn = self._blank([wire])
        turn.append(_one_qubit(TURNS[letter]), [wire])
        return self._in_place.run(turn)

    def measured(self, placed: Placed | None, wires: Sequence[int], basis: str) -> qiskit.QuantumCircuit:
        """Return the circuit, with one register "c" of bits."""
        whole = self._blank(placed.wires if placed else wires, len(wires))
        turns = [self._turn(wire, letter) for wire, letter in zip(wires, basis, strict=True) if letter != "Z"]
        for part in [placed.circuit, *turns] if placed else turns:
            whole.compose(part, inplace=True)
        whole.measure(wires, range(len(wires)))
        whole.metadata = {"preparation": id(placed), "length": len(placed.circuit.data) if placed else 0}
        return whole

    def run(self, circuits: Sequence[Any], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job."""
        found = self._run(list(circuits), shots, seed, ticket)
        return [{bits[::-1]: int(n) for bits, n in counts.items()} for counts in found]
