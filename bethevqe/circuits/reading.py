"""Read a Cirq circuit of shifts and Gray gates back as a `Program`. assembly.py goes the other way."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import cirq
import numpy as np

from bethevqe.circuits.gates import GrayGate, GrayLadder
from bethevqe.circuits.gray import gray_circuit
from bethevqe.circuits.program import Moves, Program, moves_from_lists, require_sites, rotations_of
from bethevqe.errors import InputError, LeavesSector, NotSupported, wrong_type
from bethevqe.hilbert.sector import Sector
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.request import HasRoots, has_roots

_ROUNDING = 1e-13  # a one-qudit gate may leave this much amplitude on other digits, and still count as a shift


@runtime_checkable
class HoldsCircuit(Protocol):
    """What this layer needs of a `PreparedState`, which belongs to a later one."""

    @property
    def circuit(self) -> cirq.Circuit: ...

    @property
    def encoding(self) -> str | None: ...

    @property
    def multiplex(self) -> bool: ...


CircuitLike = cirq.AbstractCircuit | HoldsCircuit | SectorState | Solution | HasRoots


class Opening(NamedTuple):
    """A circuit, split after its leading one-qudit gates. Those take |0...0> to `phase` times one ditstring."""

    digits: list[int]
    phase: complex
    operations: list[cirq.Operation]  # all the later ones


class GrayRun(NamedTuple):
    """Consecutive Gray gates, in the arrays of a `Program`."""

    moves: Moves
    rotations: np.ndarray


def as_circuit(source: CircuitLike) -> cirq.AbstractCircuit:
    """Return a circuit as it is, that of a `PreparedState`, or the Gray circuit of a state or of roots."""
    if isinstance(source, cirq.AbstractCircuit):
        return source
    if isinstance(source, HoldsCircuit):
        return source.circuit
    if not (isinstance(source, SectorState) or has_roots(source)):
        raise wrong_type("the circuit", source, "a cirq.Circuit, a bv.State, a solution or a VQE result")
    return gray_circuit(source, compact=True)


def require_resolved(circuit: cirq.AbstractCircuit) -> None:
    """Refuse a circuit whose angles are not all numbers."""
    if cirq.is_parameterized(circuit):
        raise InputError("the circuit still holds symbols; resolve them first, with cirq.resolve_parameters")


def chain_qudits(
    circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT
) -> tuple[cirq.Qid, ...]:
    """Return the qudits of a circuit without symbols. They must be at least two, and of one dimension."""
    qudits = cirq.QubitOrder.as_qubit_order(order).order_for(circuit.all_qubits())
    dimensions = {qudit.dimension for qudit in qudits}
    if len(qudits) < 2 or len(dimensions) != 1:
        raise InputError("the circuit must act on two or more qudits, all of one dimension")
    require_resolved(circuit)
    return qudits


def sector_of_digits(digits: Sequence[int], d: int) -> Sector:
    """Return the sector that a ditstring lies in, on qudits of dimension d."""
    sector = Sector(sites=len(digits), magnons=sum(digits), spin=(d - 1) / 2)
    require_sites(sector)
    return sector


def _image_of_digit(operation: cirq.Operation, digit: int) -> tuple[int, complex]:
    """Return the digit that a one-qudit gate makes of this one, and its phase."""
    column = cirq.unitary(operation)[:, digit]
    sizes = np.abs(column)
    second_largest = np.sort(sizes)[-2]
    if second_largest > _ROUNDING:
        raise LeavesSector(f"{operation} leaves the sector: it mixes states of different digit sums")
    image = int(sizes.argmax())
    return image, column[image]


def split_start(operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> Opening:
    """Run a circuit's global phases, and the one-qudit gates that no other gate precedes on their qudit."""
    digits = dict.fromkeys(qudits, 0)
    phase = 1 + 0j
    later_operations = []
    entangled: set[cirq.Qid] = set()
    for operation in operations:
        gate = operation.gate
        if isinstance(gate, cirq.IdentityGate):
            continue
        if isinstance(gate, cirq.GlobalPhaseGate):
            phase *= complex(gate.coefficient)  # type: ignore[arg-type]
            continue
        is_leading = len(operation.qubits) == 1 and operation.qubits[0] not in entangled
        if not (is_leading and cirq.has_unitary(operation)):
            entangled.update(operation.qubits)
            later_operations.append(operation)
            continue

        (qudit,) = operation.qubits
        if isinstance(gate, cirq.XPowGate) and gate.global_shift == 0 and gate.exponent % 1 == 0:
            # A plain shift is read exactly, and without its matrix.
            digits[qudit] = int(digits[qudit] + gate.exponent) % qudit.dimension
        else:
            digits[qudit], factor = _image_of_digit(operation, digits[qudit])
            phase *= factor
    return Opening(list(digits.values()), phase, later_operations)


def is_gray(operation: cirq.Operation) -> bool:
    """Tell whether an operation is a Gray gate or a ladder of them."""
    return isinstance(operation.gate, GrayGate | GrayLadder)


def _single_gates(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for operation in operations:
        if isinstance(operation.gate, GrayLadder):
            yield from operation.gate.operations(operation.qubits)
        else:
            yield operation


def _angles_of_moves(gate: GrayGate) -> list[tuple[float, float]]:
    """Return (theta, phi) of the moves that make a gate. An inverse undoes first the phase, then the rotation."""
    if gate.inverse:
        return [(0, -gate.phi), (-gate.theta, 0)]
    return [(gate.theta, gate.phi)]


def _collected_run(operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> GrayRun:
    """Copy Gray gates into arrays, one by one."""
    site_of = {qudit: site for site, qudit in enumerate(qudits)}
    targets = []
    amounts = []
    angles = []
    edges = [0]
    controls: list[tuple[int, int]] = []
    for operation in _single_gates(operations):
        gate = operation.gate
        assert isinstance(gate, GrayGate)
        i, j, *control_sites = (site_of[qudit] for qudit in operation.qubits)
        for theta_and_phi in _angles_of_moves(gate):
            targets.append((i, j, gate.raised, gate.lowered))
            amounts.append(gate.units)
            angles.append(theta_and_phi)
            controls += zip(control_sites, gate.controls, strict=True)
            edges.append(len(controls))

    theta, phi = np.array(angles).reshape(-1, 2).T
    return GrayRun(moves_from_lists(targets, edges, controls, amounts), rotations_of(theta, phi))


def gray_run(operations: Sequence[cirq.Operation], qudits: Sequence[cirq.Qid]) -> GrayRun:
    """Return Gray gates and ladders as arrays. A lone ladder on the whole chain hands over its own, with its pairs."""
    if len(operations) == 1 and operations[0].qubits == tuple(qudits):
        gate = operations[0].gate
        if isinstance(gate, GrayLadder):
            return GrayRun(gate.moves, gate.rotations)
    return _collected_run(operations, qudits)


def circuit_program(source: CircuitLike) -> Program:
    """Return the program of a circuit of shifts and Gray gates.

    Raises:
        NotSupported: If the circuit holds another gate.
        LeavesSector: If a leading one-qudit gate makes a superposition of digits.
        InputError: If the circuit holds symbols, or its qudits are no chain.
    """
    circuit = as_circuit(source)
    qudits = chain_qudits(circuit)
    opening = split_start(circuit.all_operations(), qudits)
    for operation in opening.operations:
        if not is_gray(operation):
            raise NotSupported(
                f"only a circuit of shifts and Gray gates can be lowered, and this one holds {operation}"
            )
    sector = sector_of_digits(opening.digits, qudits[0].dimension)
    moves, rotations = gray_run(opening.operations, qudits)
    return Program(sector, np.array(opening.digits, np.int8), moves, rotations, opening.phase)
