"""From a `TwoSiteProgram` to a Cirq circuit, and back."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence

import cirq
import numpy as np

from bethevqe.circuits.assembly import line, program_circuit
from bethevqe.circuits.program import Program
from bethevqe.circuits.reading import (
    CircuitLike,
    as_circuit,
    chain_qudits,
    gray_run,
    is_gray,
    sector_of_digits,
    split_start,
)
from bethevqe.circuits.two_site.gates import RMatrixGate, StageGate, stage_operations
from bethevqe.circuits.two_site.program import Stage, TwoSiteProgram, Unitaries, conserves_digit_sum
from bethevqe.circuits.two_site.r_matrices import RMatrices
from bethevqe.errors import LeavesSector, NotSupported

# Each of Cirq's operations takes some 2 kB and 20 microseconds. Past this many, a stage becomes one gate.
MOST_SEPARATE_GATES = 50_000


def _in_earliest_moments(operations: Iterable[cirq.Operation]) -> list[cirq.Moment]:
    """Put each operation in the first moment in which its qudits are free. Cirq's own search for it is slower."""
    free_from: dict[cirq.Qid, int] = {}
    moments: list[list[cirq.Operation]] = []
    for operation in operations:
        place = max(free_from.get(qudit, 0) for qudit in operation.qubits)
        if place == len(moments):
            moments.append([])
        moments[place].append(operation)
        free_from.update(dict.fromkeys(operation.qubits, place + 1))
    return [cirq.Moment.from_ops(*moment) for moment in moments]


def two_site_circuit(program: TwoSiteProgram) -> cirq.Circuit:
    """Return a program as a circuit: the Gray gates of its start, its stages, and its phases, one after another."""
    sector = program.sector
    qudits = line(sector)
    is_compact = program.gates + len(program.start.moves) > MOST_SEPARATE_GATES

    shifts, *gray_gates = program_circuit(program.start, compact=is_compact).moments
    moments = [shifts, *_in_earliest_moments(gate for moment in gray_gates for gate in moment)]
    for stage in program.stages:
        if is_compact:
            moments.append(cirq.Moment(StageGate(sector.sites, stage).on(*qudits)))
        else:
            moments += _in_earliest_moments(stage_operations(stage, qudits))
    if program.phases is not None:
        gates = (cirq.MatrixGate(np.diag(row), name="phases", qid_shape=(sector.levels,)) for row in program.phases)
        moments.append(cirq.Moment(gate.on(qudit) for gate, qudit in zip(gates, qudits, strict=True)))
    return cirq.Circuit.from_moments(*moments)


def circuit_of(preparation: Program | TwoSiteProgram | cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """Return either kind of program as a circuit, up to a global phase, and a circuit as it is."""
    if isinstance(preparation, Program):
        return program_circuit(preparation, with_phase=False)
    if isinstance(preparation, TwoSiteProgram):
        return two_site_circuit(preparation)
    return preparation


def is_two_site(operation: cirq.Operation) -> bool:
    """Tell whether an operation is a stage, or a unitary on two qudits that is no Gray gate."""
    if isinstance(operation.gate, RMatrixGate | StageGate):
        return True
    return len(operation.qubits) == 2 and not is_gray(operation) and cirq.has_unitary(operation)


def _kind_of_stage(operation: cirq.Operation) -> Hashable:
    """Return what consecutive operations must share to form one stage."""
    gate = operation.gate
    if isinstance(gate, RMatrixGate):
        return gate.symmetry, gate.swapped
    return isinstance(gate, StageGate)


def _opened(operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Yield the operations, with each stage opened that does not lie on the chain in its order."""
    for operation in operations:
        if isinstance(operation.gate, StageGate) and operation.qubits != tuple(qudits):
            yield from cirq.decompose_once(operation)
        else:
            yield operation


def _conserving_matrix(operation: cirq.Operation) -> np.ndarray:
    matrix = cirq.unitary(operation).astype(complex)
    if not conserves_digit_sum(matrix[None]):
        raise LeavesSector(f"{operation} leaves the sector: it changes the digit sum. Use cirq.Simulator")
    return matrix


def stages_of(operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> Iterator[Stage]:
    """Yield operations that pass `is_two_site` as stages. Raise LeavesSector if one changes the digit sum."""
    site_of = {qudit: site for site, qudit in enumerate(qudits)}
    for _, group in itertools.groupby(_opened(operations, qudits), _kind_of_stage):
        run = list(group)
        gates = [operation.gate for operation in run]
        first = gates[0]
        if isinstance(first, StageGate):
            yield from (gate.stage for gate in gates if isinstance(gate, StageGate))
            continue

        pairs = np.array([[site_of[qudit] for qudit in operation.qubits] for operation in run])
        if isinstance(first, RMatrixGate):
            x = np.array([gate.x for gate in gates if isinstance(gate, RMatrixGate)])
            yield RMatrices(pairs, x, first.dimension, first.symmetry, first.swapped)
        else:
            yield Unitaries(pairs, np.array([_conserving_matrix(operation) for operation in run]))


def _is_diagonal_on_one_qudit(operation: cirq.Operation) -> bool:
    return len(operation.qubits) == 1 and cirq.has_unitary(operation) and cirq.is_diagonal(cirq.unitary(operation))


def read_preparation(source: CircuitLike) -> Program | TwoSiteProgram:
    """Return the arrays of a circuit: a `Program` if it has only shifts and Gray gates, and else a `TwoSiteProgram`.

    On each qudit the order must be: shifts, Gray gates, two-site gates, phases.

    Raises:
        NotSupported: If the circuit holds another gate, or these in another order.
        LeavesSector: If a gate changes the digit sum.
        InputError: If the circuit holds symbols, or its qudits are no chain.
    """
    circuit = as_circuit(source)
    qudits = chain_qudits(circuit)
    d = qudits[0].dimension
    opening = split_start(circuit.all_operations(), qudits)

    gray_gates = []
    two_site_gates = []
    past_gray_gates: set[cirq.Qid] = set()
    phases: dict[cirq.Qid, np.ndarray] = {}
    for operation in opening.operations:
        if is_gray(operation) and past_gray_gates.isdisjoint(operation.qubits):
            gray_gates.append(operation)
            continue
        past_gray_gates.update(operation.qubits)
        if is_two_site(operation) and phases.keys().isdisjoint(operation.qubits):
            two_site_gates.append(operation)
        elif _is_diagonal_on_one_qudit(operation):
            (qudit,) = operation.qubits
            phases[qudit] = phases.get(qudit, 1) * np.diag(cirq.unitary(operation))
        else:
            raise NotSupported(
                "only a circuit of shifts and Gray gates, which two-site gates and then phases may follow, can be "
                f"lowered, and this one holds {operation}"
            )

    sector = sector_of_digits(opening.digits, d)
    moves, rotations = gray_run(gray_gates, qudits)
    start = Program(sector, np.array(opening.digits, np.int8), moves, rotations, opening.phase)
    if not past_gray_gates:
        return start
    phase_table = np.array([phases.get(qudit, np.ones(d)) for qudit in qudits], dtype=complex) if phases else None
    return TwoSiteProgram(sector, start, tuple(stages_of(two_site_gates, qudits)), phase_table)
