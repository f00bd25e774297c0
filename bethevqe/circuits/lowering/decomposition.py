"""Lower a preparation to gates on one or two wires, and count what that takes."""

import cmath
import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import cirq
import numpy as np

from bethevqe.circuits.lowering.gate_by_gate import gate_by_gate
from bethevqe.circuits.lowering.multiplexed import multiplexed
from bethevqe.circuits.lowering.synthesis import Factor, Lowering, Step
from bethevqe.circuits.lowering.two_site import LoweredCounts, count_two_site, lower_two_site
from bethevqe.circuits.program import Program
from bethevqe.circuits.reading import CircuitLike, is_gray
from bethevqe.circuits.rotations import controlled
from bethevqe.circuits.two_site.circuit import read_preparation
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import InputError
from bethevqe.runtime.memory import require_memory
from bethevqe.states.tolerances import NEGLIGIBLE

_BYTES_PER_OPERATION = 2500  # the Python objects of one of Cirq's gates, with its matrix


@dataclass(frozen=True)
class Resources:
    """What a circuit takes, as `resources` counts it.

    The first three numbers describe the circuit as it was given, and the others describe it after `decompose`.

    Attributes:
        gates: The number of Gray gates.
        controls: Their controls on further qudits, summed over the gates.
        max_controls: The most such controls on one gate.
        two_qudit_gates: The number of gates on two wires. On qubits these are CNOTs.
        depth: The number of layers of gates.
        wires: The number of qudits or qubits, ancillas included.
        ancillas: The number of wires that belong to no site.

    Example:
        In the binary encoding, each spin 1 takes two qubits.

        >>> import bethevqe as bv
        >>> counts = bv.resources(bv.aklt_state(3), encoding="binary")
        >>> counts.wires - counts.ancillas
        6
    """

    gates: int
    controls: int
    max_controls: int
    two_qudit_gates: int
    depth: int
    wires: int
    ancillas: int


def is_lowered(circuit: cirq.AbstractCircuit) -> bool:
    """Tell whether a circuit is on a line of qubits, with gates on one or two of them that are not Gray gates."""
    if not all(isinstance(wire, cirq.LineQubit) for wire in circuit.all_qubits()):
        return False
    return all(
        len(operation.qubits) <= 2 and not is_gray(operation) and cirq.has_unitary(operation)
        for operation in circuit.all_operations()
    )


def require_multiplexed_encoding(encoding: str | None) -> None:
    """Refuse an encoding that multiplexed rotations do not have."""
    if encoding not in (None, "binary"):
        raise InputError(f"multiplexed rotations are in the encoding binary, not {encoding}")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Millions of small steps hold no cycles, yet it would triple their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _refuse_multiplexing(multiplex: bool) -> None:
    if multiplex:
        raise InputError("multiplexed rotations replace an exact circuit of Gray gates, and not one of two-site gates")


def lower(program: Program | TwoSiteProgram, encoding: str | None, multiplex: bool) -> Lowering:
    """Return the steps of a preparation, with the options of `decompose`."""
    if isinstance(program, TwoSiteProgram):
        _refuse_multiplexing(multiplex)
        return lower_two_site(program, encoding)
    if not multiplex:
        return gate_by_gate(program, encoding)
    require_multiplexed_encoding(encoding)
    return multiplexed(program)


def _earliest_moments(lowering: Lowering) -> list[int]:
    """Return for each step the first moment in which its wires are free."""
    free_from = [0] * lowering.wires
    moments = []
    for control, wire, _ in lowering.steps:
        moment = free_from[wire]
        if control:
            control_wire, _ = control
            moment = max(moment, free_from[control_wire])
            free_from[control_wire] = moment + 1
        free_from[wire] = moment + 1
        moments.append(moment)
    return moments


def step_matrix(factors: list[Factor], dimension: int) -> np.ndarray:
    """Return the matrix of a step on its wire."""
    product = np.eye(dimension, dtype=complex)
    for (first, second), (a, b, c, d) in factors:
        first_row = a * product[first] + b * product[second]
        second_row = c * product[first] + d * product[second]
        product[first] = first_row
        product[second] = second_row
    return product


def _operation(step: Step, wires: Sequence[cirq.Qid], dimension: int) -> cirq.Operation:
    target = wires[step.wire]
    if step.control and dimension == 2:
        control_wire, _ = step.control
        return cirq.CNOT(wires[control_wire], target)

    gate = cirq.MatrixGate(step_matrix(step.factors, dimension), qid_shape=(dimension,), unitary_check=False)
    if step.control is None:
        return gate.on(target)
    control_wire, control_value = step.control
    return controlled(gate, [control_value], dimension).on(wires[control_wire], target)


def cirq_circuit(lowering: Lowering) -> cirq.Circuit:
    """Return the steps as a circuit. We place them in their moments ourselves, since Cirq's search is slow."""
    d = lowering.dimension
    require_memory(_BYTES_PER_OPERATION * len(lowering.steps), f"a circuit of {len(lowering.steps):,} gates")
    wires: Sequence[cirq.Qid]
    wires = cirq.LineQubit.range(lowering.wires) if d == 2 else cirq.LineQid.range(lowering.wires, dimension=d)

    places = _earliest_moments(lowering)
    moments: list[list[cirq.Operation]] = [[] for _ in range(max(places, default=0) + 1)]
    for place, step in zip(places, lowering.steps, strict=True):
        moments[place].append(_operation(step, wires, d))

    # An idle wire gets an identity, or it would be missing from the circuit.
    used = {wire for moment in moments for operation in moment for wire in operation.qubits}
    moments[0] += [cirq.IdentityGate(qid_shape=(d,)).on(wire) for wire in wires if wire not in used]
    if abs(cmath.phase(lowering.phase)) > NEGLIGIBLE:
        moments[0].append(cirq.global_phase_operation(lowering.phase))
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*moment) for moment in moments))


@collector_paused()
def decompose(circuit: CircuitLike, *, encoding: str | None = None, multiplex: bool = False) -> cirq.Circuit:
    """Rewrite a circuit of Gray gates or two-site gates in Cirq's own gates on one or two wires.

    The result prepares the same state from |0...0>. On other inputs it may differ from the Gray gates.

    Args:
        circuit: A circuit of shifts and Gray gates, which two-site gates that conserve S^z may follow, or a
            `PreparedState`. A state, a solution or a VQE result stands for its `gray_circuit`. A `PreparedState`'s own
            encoding is not used here; its `lowered()` uses that.
        encoding: None keeps the qudits. "binary" writes each digit m on qubits as a binary number, and "unary" writes
            it on 2s qubits, of which the last m are 1.
        multiplex: Whether to prepare the state by multiplexed rotations on binary qubits, instead of gate by gate.
            That needs no ancilla, and takes fewer CNOTs near half filling.

    Returns:
        A circuit of one-qudit gates with at most one control; on qubits, of one-qubit gates and CNOTs. The wires of
        site 1 come first, then those of the other sites, and then the ancillas, which end in |0>.

    Raises:
        InputError: If the circuit holds other gates or unresolved symbols, `multiplex` comes with "unary", or the
            result does not fit in memory.

    Example:
        >>> import bethevqe as bv
        >>> import cirq
        >>> singlet = bv.State(bv.Sector(sites=2, magnons=1, spin="1/2"), [1, -1])
        >>> circuit = bv.decompose(bv.gray_circuit(singlet), encoding="binary")
        >>> print(cirq.dirac_notation(cirq.final_state_vector(circuit)))
        0.71|01⟩ - 0.71|10⟩
    """
    return cirq_circuit(lower(read_preparation(circuit), encoding, multiplex))


@collector_paused()
def resources(circuit: CircuitLike, *, encoding: str | None = None, multiplex: bool = False) -> Resources:
    """Count the Gray gates of a circuit, and the gates that `decompose` makes of them, without building that circuit.

    Args:
        circuit: A circuit, or what stands for one in `decompose`.
        encoding: None for qudits, or "binary" or "unary" for qubits, as in `decompose`.
        multiplex: Whether to count multiplexed rotations, as in `decompose`.

    Returns:
        The numbers of gates, controls, layers and wires.

    Raises:
        InputError: If the circuit holds gates that `decompose` does not take, `multiplex` comes with "unary", or
            the count does not fit in memory.

    Example:
        One magnon is spread over n sites by n - 1 Gray gates without controls. Each takes two CNOTs.

        >>> import bethevqe as bv
        >>> counts = bv.resources(bv.dicke_state(5, magnons=1))
        >>> counts.gates, counts.controls, counts.two_qudit_gates
        (4, 0, 8)
    """
    return program_resources(read_preparation(circuit), encoding, multiplex)


def program_resources(program: Program | TwoSiteProgram, encoding: str | None, multiplex: bool = False) -> Resources:
    """Return the `resources` of a circuit that is given as arrays."""
    if isinstance(program, TwoSiteProgram):
        _refuse_multiplexing(multiplex)
        moves = program.start.moves
        counts = count_two_site(program, encoding)
    else:
        moves = program.moves
        counts = counts_of(lower(program, encoding, multiplex))
    return Resources(
        gates=len(moves),
        controls=int(moves.control_counts.sum()),
        max_controls=int(moves.control_counts.max(initial=0)),
        two_qudit_gates=counts.two_wire_gates,
        depth=counts.depth,
        wires=counts.wires,
        ancillas=counts.ancillas,
    )


def counts_of(lowering: Lowering) -> LoweredCounts:
    """Return the size of a lowered circuit."""
    return LoweredCounts(
        steps=len(lowering.steps),
        two_wire_gates=sum(step.control is not None for step in lowering.steps),
        depth=max(_earliest_moments(lowering), default=0) + 1,
        wires=lowering.wires,
        ancillas=lowering.ancillas,
    )
