"""Any Qiskit back end, through Qiskit's transpiler."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Qubit, pauli_twirl_2q_gates
from qiskit.circuit.library import U3Gate
from qiskit.providers import BackendV2
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import PassManager, TranspilerError, generate_preset_pass_manager

from bethevqe.errors import InputError
from bethevqe.execution.devices.base import (
    BASIS_CHANGES,
    FEW_QUBITS,
    Counts,
    Description,
    NativeGate,
    Placed,
    QubitBackend,
    Skeleton,
    Ticket,
    skeleton,
)
from bethevqe.execution.devices.lines import best_line, gate_cost, readout_cost
from bethevqe.execution.devices.qiskit_providers import (
    backend_noise_key,
    backend_noise_name,
    is_ibm_machine,
    run_at_provider,
)
from bethevqe.execution.simulators.shallow.sweep import block_numbers

# Runs one job, given its circuits, shots, seed and ticket. In the counts the first bit comes last, as in Qiskit.
RunJob = Callable[[list[QuantumCircuit], int, int, Ticket], list[Counts]]

_IBM_SHOTS = 10_000_000  # the most in one job
_UNSTATED_QUBITS = 24  # taken for a simulator that names no number

# These trade the error of the routed circuit against the time of the search.
_MOST_SEEDS = 8  # of the transpiler, of which the best placement is kept
_MOST_GATES_ROUTED = 5000  # with all seeds together. A long circuit gets fewer seeds

# The transpiler's optimisation levels. The slowest is for the choice of qubits, which is made once for each skeleton.
_LEVEL_TO_CHOOSE_QUBITS = 3
_LEVEL_TO_ROUTE = 2
_LEVEL_TO_TRANSLATE = 1  # gates that lie on their qubits already

# On a line each qubit has two neighbours, and takes about two pulses before each gate with either.
_PULSES_PER_GATE_OF_A_PAIR = 4
_SPARE_RING_QUBITS = 3  # the rings of IBM's heavy hexagons have a multiple of 4 qubits

_PENALTY_PER_GATE = 1e-9  # so small that it decides only where the device states no errors


class _Rating(NamedTuple):
    """How good a placement is. The lowest sorts first.

    Attributes:
        borrowed_qubits: Those that its routes take beyond the circuit's own. Each makes a noisy model four times as
            slow, so this comes first.
        minus_success: Minus the chance that no gate and no readout errs.
    """

    borrowed_qubits: int
    minus_success: float


_EULER = OneQubitEulerDecomposer("U3")


def _one_qubit_gate(unitary: np.ndarray) -> U3Gate:
    return U3Gate(*_EULER.angles(unitary))


def _translated(circuit: cirq.AbstractCircuit) -> QuantumCircuit:
    """Return a Cirq circuit of one- and two-qubit gates in Qiskit, without its global phase."""
    number = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}
    translated = QuantumCircuit(len(number))
    for operation in circuit.all_operations():
        qubits = [number[qubit] for qubit in operation.qubits]
        if operation.gate == cirq.CNOT:
            translated.cx(*qubits)
        elif len(qubits) == 1:
            translated.append(_one_qubit_gate(cirq.unitary(operation)), qubits)
        elif qubits:  # Qiskit's matrices have the first qubit as their lowest bit, and Cirq's as their highest
            translated.unitary(cirq.unitary(operation), qubits[::-1])
    return translated


def _pieces(circuit: QuantumCircuit) -> list[list[CircuitInstruction]]:
    """Cut a circuit into its blocks on two qubits. A one-qubit gate joins the next block on its qubit, or the last."""
    numbers = iter(block_numbers(instruction.qubits for instruction in circuit.data if len(instruction.qubits) == 2))
    pieces: dict[object, list[CircuitInstruction]] = {}
    last_piece: dict[Qubit, int] = {}
    waiting: dict[Qubit, list[CircuitInstruction]] = {}
    for instruction in circuit.data:
        if len(instruction.qubits) == 1:
            waiting.setdefault(instruction.qubits[0], []).append(instruction)
            continue
        number = next(numbers)
        piece = pieces.setdefault(number, [])
        for qubit in instruction.qubits:
            piece += waiting.pop(qubit, [])
            last_piece[qubit] = number
        piece.append(instruction)
    for qubit, gates in waiting.items():
        pieces.setdefault(last_piece.get(qubit, qubit), []).extend(gates)
    return list(pieces.values())


class QiskitBackend(QubitBackend):
    """A device that Qiskit compiles for.

    Args:
        description: The words for it.
        backend: Gives the gates, the couplings, their errors and the limits of a job.
        run_job: Runs the compiled circuits.
    """

    def __init__(self, description: Description, backend: BackendV2, run_job: RunJob) -> None:
        super().__init__(description, backend.num_qubits or _UNSTATED_QUBITS)
        if backend.max_circuits:
            self.circuits_in_a_batch = backend.max_circuits
        if is_ibm_machine(backend):
            self.shots_in_a_job = _IBM_SHOTS
            self.shots_of_a_circuit = getattr(backend, "max_shots", None) or _IBM_SHOTS
        self._target = backend.target
        self._gates = {name for name in self._target if isinstance(self._target.operation_from_name(name), Gate)}
        self._run_job = run_job
        self._has_couplings = self._target.build_coupling_map() is not None
        self._compilers: dict[Skeleton, PassManager] = {}
        self._translator = generate_preset_pass_manager(
            _LEVEL_TO_TRANSLATE,
            target=self._target,
            seed_transpiler=0,
            initial_layout=list(range(self.qubits)) if self._has_couplings else None,
            routing_method="none",
        )
        self._error = functools.cache(self._calibrated_error)
        self._basis_change = functools.cache(self._compiled_basis_change)

    def _compiler(self, level: int, seed: int, start: list[int] | None = None) -> PassManager:
        return generate_preset_pass_manager(level, target=self._target, seed_transpiler=seed, initial_layout=start)

    def _calibrated_error(self, gate: str, qubits: tuple[int, ...]) -> float:
        """Return the calibrated error of a gate or of "measure", or 0 if the device states none."""
        return getattr(self._target[gate].get(qubits), "error", None) or 0

    def _compiled(self, logical: QuantumCircuit, compiler: PassManager) -> Placed:
        native = compiler.run(logical)
        number = {qubit: place for place, qubit in enumerate(native.qubits)}
        gates = []
        for instruction in native.data:
            qubits = tuple(number[qubit] for qubit in instruction.qubits)
            gates.append(NativeGate(qubits, self._error(instruction.name, qubits)))
        wires = native.layout.final_index_layout() if native.layout else range(logical.num_qubits)
        return Placed(native, tuple(wires), gates)

    def _rating(self, placed: Placed) -> _Rating:
        good_gates = math.prod(1 - gate.error for gate in placed.gates)
        good_readout = math.prod(1 - self._error("measure", (wire,)) for wire in placed.wires)
        success = good_gates * good_readout - _PENALTY_PER_GATE * placed.native_gates
        return _Rating(len(placed.used_wires) - len(placed.wires), -success)

    def _best_line(self, shape: Skeleton) -> list[int] | None:
        couplings = self._target.build_coupling_map()
        if couplings is None:
            return None
        pair_costs: dict[frozenset[int], float] = {}
        for pair in couplings.get_edges():
            errors = [
                self._error(name, pair) for name in self._target.operation_names_for_qargs(pair) if name in self._gates
            ]
            cost = gate_cost(min(errors, default=0))
            pair_costs[frozenset(pair)] = min(cost, pair_costs.get(frozenset(pair), math.inf))

        pulses = _PULSES_PER_GATE_OF_A_PAIR * shape.gates_per_pair
        qubit_costs = {}
        for qubit in range(self.qubits):
            pulse_error = self._error("sx", (qubit,)) if "sx" in self._gates else 0
            qubit_costs[qubit] = readout_cost(self._error("measure", (qubit,))) + pulses * gate_cost(pulse_error)
        return best_line(shape, pair_costs, qubit_costs, _SPARE_RING_QUBITS)

    def _best_compiler(self, logical: QuantumCircuit, shape: Skeleton) -> PassManager:
        """Take the best line or ring for a circuit of that shape.

        For any other, choose the best qubits with several seeds, and then the seed that routes best from those.
        """
        line = self._best_line(shape)
        if line is not None:
            return self._compiler(_LEVEL_TO_ROUTE, 0, line)

        affordable = _MOST_GATES_ROUTED // (1 + len(shape.pairs))
        seeds = range(max(1, min(_MOST_SEEDS, affordable)))

        trials = [self._compiled(logical, self._compiler(_LEVEL_TO_CHOOSE_QUBITS, seed)) for seed in seeds]
        layout = min(trials, key=self._rating).circuit.layout
        start = layout.initial_index_layout(filter_ancillas=True) if layout else None

        compilers = (self._compiler(_LEVEL_TO_ROUTE, seed, start) for seed in seeds)
        return min(compilers, key=lambda compiler: self._rating(self._compiled(logical, compiler)))

    def place(self, circuit: cirq.AbstractCircuit) -> Placed:
        """Transpile a circuit. Later ones of the same skeleton start on the same qubits."""
        logical = _translated(circuit)
        shape = skeleton(circuit)
        self.require_room(logical.num_qubits)
        try:
            if shape not in self._compilers:
                self._compilers[shape] = self._best_compiler(logical, shape)
            return self._compiled(logical, self._compilers[shape])
        except TranspilerError as error:  # as where some pairs have one gate and some another
            message = f"Qiskit cannot compile for {self.name}, so take another device: {error.message}"
            raise InputError(message) from None

    def _blank(self, wires: Sequence[int], bits: int = 0) -> QuantumCircuit:
        """Return an empty circuit. It spans the whole of a machine, but without couplings only its own qubits."""
        width = self.qubits if self._has_couplings else max(wires) + 1
        return QuantumCircuit(width, bits)

    def folded(self, placed: Placed) -> Placed:
        """Keep the three parts of each piece apart with barriers, so that no compiler cancels them."""
        if len(placed.wires) <= FEW_QUBITS:
            return dataclasses.replace(placed, circuit=self._folded_whole(placed))
        whole = placed.circuit.copy_empty_like()
        for piece in _pieces(placed.circuit):
            qubits = list(dict.fromkeys(qubit for gate in piece for qubit in gate.qubits))
            inverse = [gate.replace(operation=gate.operation.inverse()) for gate in reversed(piece)]
            for part in (piece, inverse, piece):
                for gate in part:
                    whole.append(gate, copy=False)
                whole.barrier(qubits)
        return dataclasses.replace(placed, circuit=self._translator.run(self._blank(placed.wires).compose(whole)))

    def _folded_whole(self, placed: Placed) -> QuantumCircuit:
        inverse = self._translator.run(self._blank(placed.wires).compose(placed.circuit.inverse()))
        whole = self._blank(placed.wires)
        for part in (placed.circuit, inverse, placed.circuit):
            whole.compose(part, inplace=True)
            whole.barrier(placed.wires)
        return whole

    def twirled(self, placed: Placed, seed: int) -> Placed:
        """Let Qiskit twirl the gates that it can, and merge the Paulis into their neighbours."""
        twirled = pauli_twirl_2q_gates(placed.circuit, seed=seed, target=self._target)
        return dataclasses.replace(placed, circuit=twirled)

    def _compiled_basis_change(self, wire: int, letter: str) -> QuantumCircuit:
        change = self._blank([wire])
        change.append(_one_qubit_gate(BASIS_CHANGES[letter]), [wire])
        return self._translator.run(change)

    def measured(self, placed: Placed | None, wires: Sequence[int], basis: str) -> QuantumCircuit:
        """Return the circuit, with one register "c" of bits. Its metadata tell `aer.py` of its preparation."""
        if placed is None:
            whole = self._blank(wires, bits=len(wires))
        else:
            whole = self._blank(placed.wires, bits=len(wires))
            whole.compose(placed.circuit, inplace=True)
        whole.metadata = {"preparation": id(placed), "length": len(whole.data)}

        for wire, letter in zip(wires, basis, strict=True):
            if letter != "Z":
                whole.compose(self._basis_change(wire, letter), inplace=True)
        whole.measure(wires, range(len(wires)))
        return whole

    def run(self, circuits: Sequence[QuantumCircuit], shots: int, seed: int, ticket: Ticket) -> list[Counts]:
        """Run one job, and turn its bit strings round, so that the first wire comes first."""
        all_counts = self._run_job(list(circuits), shots, seed, ticket)
        return [{bits[::-1]: int(times) for bits, times in counts.items()} for counts in all_counts]


def users_backend(backend: BackendV2) -> QiskitBackend:
    """Return the device for a back end that the user gave, which runs its own jobs."""
    description = Description(
        name=backend.name,
        simulator=f"your Qiskit back end {backend.name}",
        noise_model=backend_noise_name(backend),
        noise_key=backend_noise_key(backend),
    )
    return QiskitBackend(description, backend, functools.partial(run_at_provider, backend))
