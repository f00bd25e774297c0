"""Lower a preparation to one- and two-qudit gates, or to qubits, and count what it takes."""

import cmath
import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import cirq
import numpy as np

from bethevqe.circuits.gates import controlled
from bethevqe.circuits.lowering.encodings import Control, Layout
from bethevqe.circuits.lowering.multiplexed import multiplexed, require_multiplexable
from bethevqe.circuits.lowering.synthesis import FLIP, Factor, Step, Synthesiser
from bethevqe.circuits.pairs import fresh_gates, matched_pairs, run_program
from bethevqe.circuits.preparation import as_circuit, chain_qudits, gray_run, is_gray, sector_of_digits, split_start
from bethevqe.circuits.program import Moves, Program
from bethevqe.errors import InputError, NotSupported
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.states.state import NEGLIGIBLE

_TRACKED_DIMENSION = 200_000  # up to here we follow which ditstrings are occupied
_BYTES_PER_STEP, _BYTES_PER_OPERATION = 500, 2500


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

    gates: int  # Gray gates
    controls: int  # on further qudits, summed over the Gray gates
    max_controls: int
    two_qudit_gates: int  # CNOTs, on qubits
    depth: int
    wires: int  # ancillas included
    ancillas: int


def is_lowered(circuit: cirq.AbstractCircuit) -> bool:
    """Tell whether a circuit is on a line of qubits, with gates on one or two that are not Gray gates."""
    gates = (
        len(each.qubits) <= 2 and not is_gray(each) and cirq.has_unitary(each) for each in circuit.all_operations()
    )
    return all(isinstance(wire, cirq.LineQubit) for wire in circuit.all_qubits()) and all(gates)


def circuit_program(circuit: cirq.AbstractCircuit) -> Program:
    """Read a circuit of shifts and Gray gates back as a program."""
    circuit = as_circuit(circuit)
    qudits = chain_qudits(circuit)
    digits, phase, operations = split_start(circuit.all_operations(), qudits)
    for operation in operations:
        if not is_gray(operation):
            raise NotSupported(f"only preparations from shifts and Gray gates can be lowered, not {operation}")
    sector = sector_of_digits(digits, qudits[0].dimension)
    return Program(sector, np.array(digits, np.int8), *gray_run(operations, qudits), phase)


def _fresh(program: Program) -> np.ndarray:
    sector = program.sector
    if sector.dimension > _TRACKED_DIMENSION:
        return np.zeros(len(program.moves), dtype=bool)
    occupied = np.arange(sector.dimension) == sector.index(program.start.tolist())
    return fresh_gates(occupied, *matched_pairs(program.moves, sector))


def _by_lifetime(moves: Moves) -> list[list[Control]]:
    """Return each gate's controls, first those that the most gates after it share."""
    controls, edges = list(map(tuple, moves.controls.tolist())), moves.edges.tolist()
    ordered: list[list[Control]] = []
    lifetime: dict[Control, int] = {}
    for g in reversed(range(len(moves))):
        lifetime = {control: lifetime.get(control, 0) + 1 for control in controls[edges[g] : edges[g + 1]]}
        ordered.append(sorted(lifetime, key=lambda control: (-lifetime[control], -control[0])))
    return ordered[::-1]


def _synthesise(program: Program, encoding: str | None) -> Synthesiser:
    layout, moves = Layout(program.sector.levels, encoding), program.moves
    width = layout.width
    require_memory(_BYTES_PER_STEP * width * (20 * len(moves) + 8 * len(moves.controls)), "the decomposed circuit")
    out = Synthesiser(program.sector.sites * width, layout.dimension)
    for wire, value in enumerate(value for digit in program.start for value in layout.words[digit]):
        if value:
            out.apply([], wire, (0, value), FLIP)
    gates = zip(
        np.column_stack([moves.targets, moves.amounts]).tolist(),
        _by_lifetime(moves),
        program.rotations.T.tolist(),
        _fresh(program),
        strict=True,
    )
    with task("gates lowered", len(moves)) as advance:
        for (i, j, raised, lowered, units), controls, (cos, sin, *phi), fresh in gates:
            advance()
            recipe, turn = layout.recipe(raised, lowered, units), complex(*phi)
            if program.sector.levels == 2 and not controls and (fresh or turn == 1):
                out.beam_splitter(i, j, math.atan2(sin, cos), cmath.phase(turn))
                continue
            wires = [*range(i * width, (i + 1) * width), *range(j * width, (j + 1) * width)]
            # Where the second state is empty its column is free, and determinant 1 is the cheaper choice.
            matrix = (cos, -sin * turn.conjugate(), turn * sin, cos) if fresh else (cos, -sin, turn * sin, turn * cos)
            held = [(site * width + wire, value) for site, digit in controls for wire, value in layout.controls[digit]]
            flips = [([(wires[c], value)], wires[target], levels, FLIP) for (c, value), target, levels in recipe.flips]
            held += [(wires[wire], value) for wire, value in recipe.controls]
            for step in (*flips, (held, wires[recipe.target], recipe.levels, matrix), *flips[::-1]):
                out.apply(*step)
    out.release()
    return out


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Millions of small steps hold no cycles, yet the garbage collector would triple their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _lowered(program: Program, encoding: str | None, multiplex: bool) -> tuple[Synthesiser, complex]:
    """Return the steps of either lowering, and the global phase that they lack."""
    if not multiplex:
        out, phase = _synthesise(program, encoding), program.phase
    elif encoding not in (None, "binary"):
        raise InputError(f"multiplexed rotations are in the encoding binary, not {encoding}")
    else:
        require_multiplexable(program.sector)
        out, phase = multiplexed(program.sector, run_program(program) * program.phase)
    out.steps = [step for step in out.steps if step[2]]
    return out, phase


def _layers(steps: list[Step]) -> list[int]:
    """Return the earliest moment of each step."""
    reached: dict[int, int] = {}
    layers = []
    for control, wire, _ in steps:
        other = control[0] if control else wire
        layers.append(max(reached.get(wire, 0), reached.get(other, 0)))
        reached[wire] = reached[other] = layers[-1] + 1
    return layers


def _matrix(factors: list[Factor], dimension: int) -> np.ndarray:
    total = np.eye(dimension, dtype=complex)
    for (first, second), (a, b, c, d) in factors:
        total[first], total[second] = a * total[first] + b * total[second], c * total[first] + d * total[second]
    return total


@_collector_paused()
def decompose(circuit: cirq.AbstractCircuit, *, encoding: str | None = None, multiplex: bool = False) -> cirq.Circuit:
    """Rewrite a circuit of Gray gates in Cirq's own gates on one or two wires.

    The result prepares the same state from |0...0>. On other inputs it may differ from the Gray gates.

    Args:
        circuit: A circuit of shifts and Gray gates, or a `PreparedState`. A state, a solution or a VQE result stands
            for its `gray_circuit`. A `PreparedState`'s own encoding is not used here; its `lowered()` uses that.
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
    out, phase = _lowered(circuit_program(circuit), encoding, multiplex)
    d, layers = out.dimension, _layers(out.steps)
    require_memory(_BYTES_PER_OPERATION * len(layers), f"a circuit of {len(layers):,} gates")
    wires = [cirq.LineQid(w, d) if d > 2 else cirq.LineQubit(w) for w in range(out.wires + out.ancillas)]
    moments: list[list[cirq.Operation]] = [[] for _ in range(max(layers, default=0) + 1)]
    for layer, (control, wire, factors) in zip(layers, out.steps, strict=True):
        if control and d == 2:
            moments[layer].append(cirq.CNOT(wires[control[0]], wires[wire]))
            continue
        gate = cirq.MatrixGate(_matrix(factors, d), qid_shape=(d,), unitary_check=False)
        operation = (
            controlled(gate, [control[1]], d).on(wires[control[0]], wires[wire]) if control else gate(wires[wire])
        )
        moments[layer].append(operation)
    busy = {qudit for moment in moments for operation in moment for qudit in operation.qubits}
    moments[0] += [cirq.IdentityGate(qid_shape=(d,)).on(wire) for wire in wires if wire not in busy]
    if abs(cmath.phase(phase)) > NEGLIGIBLE:
        moments[0].append(cirq.global_phase_operation(phase))
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*moment) for moment in moments))


@_collector_paused()
def resources(circuit: cirq.AbstractCircuit, *, encoding: str | None = None, multiplex: bool = False) -> Resources:
    """Count the Gray gates of a circuit, and the gates that `decompose` makes of them, without building that circuit.

    Args:
        circuit: A circuit, or what stands for one in `decompose`.
        encoding: None for qudits, or "binary" or "unary" for qubits, as in `decompose`.
        multiplex: Whether to count multiplexed rotations, as in `decompose`.

    Returns:
        The numbers of gates, controls, layers and wires.

    Raises:
        InputError: If the circuit holds other gates than shifts and Gray gates, `multiplex` comes with "unary", or
            the count does not fit in memory.

    Example:
        One magnon is spread over n sites by n - 1 Gray gates without controls. Each takes two CNOTs.

        >>> import bethevqe as bv
        >>> counts = bv.resources(bv.dicke_state(5, magnons=1))
        >>> counts.gates, counts.controls, counts.two_qudit_gates
        (4, 0, 8)
    """
    program = circuit_program(circuit)
    out, sizes = _lowered(program, encoding, multiplex)[0], np.diff(program.moves.edges)
    return Resources(
        gates=len(sizes),
        controls=int(sizes.sum()),
        max_controls=int(sizes.max(initial=0)),
        two_qudit_gates=sum(control is not None for control, _, _ in out.steps),
        depth=max(_layers(out.steps), default=0) + 1,
        wires=out.wires + out.ancillas,
        ancillas=out.ancillas,
    )
