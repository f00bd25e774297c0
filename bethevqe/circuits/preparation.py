"""Preparations as Cirq circuits, and circuits read back as preparations."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.gates import GrayGate, GrayLadder, shift_gate
from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import ladder_program
from bethevqe.circuits.program import Moves, Program, require_sites, rotations_of, units_or_none
from bethevqe.circuits.sequential import require_sequential, sequential_program, solution_program, without_identities
from bethevqe.errors import InputError, LeavesSector, wrong_type
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import as_state
from bethevqe.states.mps.bethe_product import is_long, matrix_product
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import NEGLIGIBLE, State

Source = State | MatrixProduct | Solution
_BYTES_PER_OPERATION = 2000


def line(sector: Sector) -> list[cirq.LineQid]:
    """Return the qudits of a chain; site j is LineQid(j - 1)."""
    return cirq.LineQid.range(sector.sites, dimension=sector.levels)


def assemble(sector: Sector, start: np.ndarray, gates: int, operations: Iterable[cirq.Operation]) -> cirq.Circuit:
    """Return the shifts to `start`, with identities so that no qudit is missing, then one gate a moment."""
    require_memory(gates * _BYTES_PER_OPERATION, f"a circuit of {gates:,} separate gates")
    d = sector.levels
    shifts = [(shift_gate(d, m) if m else cirq.IdentityGate(qid_shape=(d,))) for m in range(d)]
    first = cirq.Moment.from_ops(*(shifts[m].on(qudit) for m, qudit in zip(start, line(sector), strict=True)))
    return cirq.Circuit.from_moments(first, *map(cirq.Moment.from_ops, operations))


def program_circuit(program: Program, *, compact: bool = False, with_phase: bool = True) -> cirq.Circuit:
    """Return a program as a circuit of Gray gates, or of one gate that holds them all."""
    sector = program.sector
    ladder = GrayLadder((sector.levels,) * sector.sites, program.moves, program.rotations).on(*line(sector))
    if compact:
        circuit = assemble(sector, program.start, 1, [ladder])
    else:
        circuit = assemble(sector, program.start, len(program.moves), _lazily(ladder))
    if with_phase and abs(program.phase - 1) > NEGLIGIBLE:
        circuit[0] += cirq.global_phase_operation(program.phase)
    return circuit


def _lazily(ladder: cirq.Operation) -> Iterator[cirq.Operation]:
    yield from cirq.decompose_once(ladder)


def gray_circuit(state: Source, *, code: Code = "walsh", simplify: bool = True, compact: bool = False) -> cirq.Circuit:
    """Return the Gray-code circuit of arXiv:2601.14513 that prepares a state from |0...0>, global phase included.

    The circuit first shifts the qudits to the first ditstring of a Gray code. Each `GrayGate` then leaves the right
    amplitude on one ditstring, and passes the rest on to the next.

    Args:
        state: A `State`, a `MatrixProduct`, a solution or a VQE result.
        code: The order of the ditstrings, as in `gray_code`.
        simplify: Whether to drop the gates and controls that this state does not need. Without that the circuit is
            the paper's, with D - 1 Gray gates.
        compact: Whether to put all Gray gates into one Cirq gate, which is far quicker to build and to simulate.

    Returns:
        The circuit, in which site j is `cirq.LineQid(j - 1, dimension=2s + 1)`.

    Raises:
        InputError: If the code is invalid, or the state or the circuit does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H, or Warnsdorff's rule finds no path.

    Example:
        Six basis states take five Gray gates.

        >>> import bethevqe as bv
        >>> state = bv.dicke_state(4, magnons=2)
        >>> circuit = bv.gray_circuit(state)
        >>> sum(isinstance(operation.gate, bv.GrayGate) for operation in circuit.all_operations())
        5
        >>> round(bv.SectorSimulator().simulate(circuit).state.fidelity(state), 9)
        1.0
    """
    return program_circuit(ladder_program(as_state(state), code, simplify), compact=compact)


def sequential_circuit(state: Source, *, compact: bool = False) -> cirq.Circuit:
    """Return a staircase of Gray gates that prepares a state from |0...0>, one site after another.

    The staircase follows the state's matrix product. For a Bethe state of k roots, each gate lies within k + 1
    neighbouring qudits, and the number of gates is linear in n. So it suits few magnons on a long chain. It extends
    the algebraic Bethe circuits of Sopena et al. to every spin.

    Args:
        state: A `State`, a `MatrixProduct`, a solution or a VQE result. A solution of a short ring is built from its
            Lax operators, whose zeros save gates.
        compact: Whether to put all Gray gates into one Cirq gate, as in `gray_circuit`.

    Returns:
        The circuit, on the qudits of `gray_circuit`. A solution's state may come out with another global phase than
        `bethe_state` gives it.

    Raises:
        InputError: If a solution of a ring has more than ten roots, or the state or the circuit does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> solution = bv.solve(bv.XXX(8), magnons=2)
        >>> output = bv.SectorSimulator().simulate(bv.sequential_circuit(solution)).state
        >>> round(output.fidelity(bv.bethe_state(solution)), 9)
        1.0
    """
    from_lax = isinstance(state, Solution) and state.chain.six_vertex and not state.chain.has_ends
    if from_lax and isinstance(state, Solution) and not is_long(state.chain, state.sector):
        return program_circuit(without_identities(solution_program(state)), compact=compact, with_phase=False)
    if from_lax:
        require_sequential(state.sector)
    product = matrix_product(state if isinstance(state, MatrixProduct) or hasattr(state, "roots") else as_state(state))
    require_sites(product.sector)
    return program_circuit(without_identities(sequential_program(product.sector, product.blocks)), compact=compact)


def as_circuit(source: Any) -> cirq.AbstractCircuit:
    """Return a circuit as it is, or the Gray circuit of a state, a solution or a VQE result."""
    if isinstance(source, cirq.AbstractCircuit):
        return source
    if isinstance(getattr(source, "circuit", None), cirq.AbstractCircuit):  # what `prepare` returns
        return source.circuit
    if not (isinstance(source, State | MatrixProduct) or hasattr(source, "roots")):
        raise wrong_type("the circuit", source, "a cirq.Circuit, a bv.State, a solution or a VQE result")
    return gray_circuit(source, compact=True)


def preparation_circuit(state: Source, method: str, code: Code, simplify: bool) -> cirq.Circuit:
    """Return the compact circuit of either method."""
    if method == "sequential":
        return sequential_circuit(state, compact=True)
    return gray_circuit(state, code=code, simplify=simplify, compact=True)


def split_start(
    operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]
) -> tuple[list[int], complex, list[cirq.Operation]]:
    """Return the ditstring and phase that a circuit's leading one-qudit gates make, and its other gates."""
    digits, phase, rest = dict.fromkeys(qudits, 0), 1 + 0j, []
    busy: set[cirq.Qid] = set()
    for operation in operations:
        gate, wires = operation.gate, operation.qubits
        if isinstance(gate, cirq.IdentityGate):
            continue
        if isinstance(gate, cirq.GlobalPhaseGate):
            phase *= complex(gate.coefficient)  # type: ignore[arg-type]
        elif len(wires) == 1 and wires[0] not in busy and cirq.has_unitary(operation):
            if isinstance(gate, cirq.XPowGate) and gate.global_shift == 0 and gate.exponent % 1 == 0:
                digits[wires[0]] = int(digits[wires[0]] + gate.exponent) % wires[0].dimension
                continue
            column = cirq.unitary(operation)[:, digits[wires[0]]]
            digits[wires[0]] = int(np.abs(column).argmax())
            if np.sort(np.abs(column))[-2] > 1e-13:
                raise LeavesSector(f"{operation} leaves the sector: it mixes states of different digit sums")
            phase *= column[digits[wires[0]]]
        else:
            busy.update(wires)
            rest.append(operation)
    return list(digits.values()), phase, rest


def is_gray(operation: cirq.Operation) -> bool:
    """Tell whether an operation is a Gray gate or a ladder of them."""
    return isinstance(operation.gate, GrayGate | GrayLadder)


def _separate_run(operations: Iterable[cirq.Operation], qudits: Sequence[cirq.Qid]) -> tuple[Moves, np.ndarray]:
    site = {qudit: j for j, qudit in enumerate(qudits)}
    targets, sizes, turns, amounts = [], [0], [], []
    controls: list[tuple[int, int]] = []
    for operation in operations:
        for single in cirq.decompose_once(operation) if isinstance(operation.gate, GrayLadder) else [operation]:
            gate, (i, j, *others) = single.gate, (site[qudit] for qudit in single.qubits)
            assert isinstance(gate, GrayGate)
            # The adjoint undoes the phase first, and then the rotation.
            for turn in [(0, -gate.phi), (-gate.theta, 0)] if gate.inverse else [(gate.theta, gate.phi)]:
                targets.append((i, j, gate.raised, gate.lowered))
                sizes.append(len(others))
                controls.extend(zip(others, gate.controls, strict=True))
                turns.append(turn)
                amounts.append(gate.units)
    moves = Moves(
        np.array(targets, np.int16).reshape(-1, 4),
        np.cumsum(sizes),
        np.array(controls, np.int16).reshape(-1, 2),
        units_or_none(amounts),
    )
    return moves, rotations_of(*np.array(turns).reshape(-1, 2).T)


def gray_run(operations: Sequence[cirq.Operation], qudits: Sequence[cirq.Qid]) -> tuple[Moves, np.ndarray]:
    """Return Gray gates and ladders as moves with their rotations. A lone ladder hands over its own."""
    if (
        len(operations) == 1
        and isinstance(gate := operations[0].gate, GrayLadder)
        and operations[0].qubits == tuple(qudits)
    ):
        return gate.moves, gate.rotations
    return _separate_run(operations, qudits)


def chain_qudits(circuit: cirq.AbstractCircuit, order: cirq.QubitOrderOrList = cirq.QubitOrder.DEFAULT) -> tuple:
    """Return a circuit's qudits, which must be at least two and of one dimension."""
    qudits = cirq.QubitOrder.as_qubit_order(order).order_for(circuit.all_qubits())
    if len(qudits) < 2 or len({qudit.dimension for qudit in qudits}) != 1:
        raise InputError("the circuit must act on two or more qudits, all of one dimension")
    if cirq.is_parameterized(circuit):
        raise InputError("the circuit still holds symbols; resolve them first")
    return qudits


def sector_of_digits(digits: Sequence[int], levels: int) -> Sector:
    """Return the sector that a ditstring lies in."""
    sector = Sector(len(digits), sum(digits), (levels - 1) / 2)
    require_sites(sector)
    return sector
