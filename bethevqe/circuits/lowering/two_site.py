"""Lower a circuit of two-site gates, and count what that takes without building it.

The steps of a lowered gate have one of very few *shapes*: the same wires in the same order, whatever the angles. So a
circuit of millions of gates is counted from one example of each shape.
"""

import cmath
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from bethevqe.circuits.lowering.diagonal_gates import add_site_phases
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.gate_by_gate import add_program, require_steps
from bethevqe.circuits.lowering.synthesis import Lowering, Step, Synthesiser, finished
from bethevqe.circuits.lowering.two_qubit_gates import TwoQubitGates
from bethevqe.circuits.lowering.two_qudit_gates import TwoQuditGates
from bethevqe.circuits.two_site.program import Batch, Stage, TwoSiteProgram
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.progress import task

_NO_CONTROL = -1


class GateLowering(Protocol):
    """Lowers the gates of a stage."""

    def examples(self) -> np.ndarray:
        """Return a gate's matrix for each shape."""

    def shapes(self, stage: Stage, gates: slice) -> np.ndarray:
        """Return the shape of some of the gates, as a place in `examples`."""

    def add(self, circuit: Synthesiser, batch: Batch) -> float:
        """Add the steps of some gates, and return the angle of the global phase that they leave out."""


def _gate_lowering(stage: Stage, layout: Layout) -> GateLowering:
    return TwoQubitGates() if stage.levels == 2 else TwoQuditGates(stage, layout)


def _empty_circuit(sites: int, layout: Layout) -> Synthesiser:
    return Synthesiser(sites * layout.width, layout.dimension)


def _start_circuit(program: TwoSiteProgram, layout: Layout) -> Synthesiser:
    circuit = _empty_circuit(program.sector.sites, layout)
    add_program(circuit, program.start, layout, uses_known_qubits=True)
    return circuit


def _add_phases(circuit: Synthesiser, program: TwoSiteProgram, layout: Layout) -> float:
    """Add the program's last phases, and return the angle of the global phase that they leave out."""
    if program.phases is None:
        return 0.0
    return sum(add_site_phases(circuit, layout, site, np.angle(row)) for site, row in enumerate(program.phases))


def lower_two_site(program: TwoSiteProgram, encoding: str | None) -> Lowering:
    """Return the steps that prepare a program's state from |0...0>."""
    require_steps(count_two_site(program, encoding).steps)
    layout = Layout(program.sector.levels, encoding)
    circuit = _start_circuit(program, layout)
    angle = 0.0
    with task("gates lowered", program.gates) as advance:
        for stage in program.stages:
            lowering = _gate_lowering(stage, layout)
            for batch in stage.batches():
                angle += lowering.add(circuit, batch)
                advance(len(batch.pairs))
    angle += _add_phases(circuit, program, layout)
    return finished(circuit, program.start.phase * cmath.exp(1j * angle))


def lowered_pieces(program: TwoSiteProgram, encoding: str) -> Iterator[Lowering]:
    """Yield the same steps in pieces, so that they are never all in memory. The first piece has all the ancillas.

    The global phase is left out, and one-wire gates are not merged from one piece to the next.
    """
    layout = Layout(program.sector.levels, encoding)
    sites = program.sector.sites
    yield finished(_start_circuit(program, layout), phase=1)
    with task("gates lowered", program.gates) as advance:
        for stage in program.stages:
            lowering = _gate_lowering(stage, layout)
            for batch in stage.batches():
                circuit = _empty_circuit(sites, layout)
                lowering.add(circuit, batch)
                yield finished(circuit, phase=1)
                advance(len(batch.pairs))
    circuit = _empty_circuit(sites, layout)
    _add_phases(circuit, program, layout)
    yield finished(circuit, phase=1)


# Counting.


class LoweredCounts(NamedTuple):
    """The size of a lowered circuit. `steps` counts all its gates, and `wires` includes the ancillas."""

    steps: int
    two_wire_gates: int
    depth: int
    wires: int
    ancillas: int


class _Shapes(NamedTuple):
    """Shape s has the steps from edges[s] up to edges[s + 1]. A step is its control wire, if any, and its target."""

    steps: np.ndarray
    edges: np.ndarray


class _Tally(NamedTuple):
    """What the steps so far have taken.

    Attributes:
        free_from: For each wire, the first moment in which it is free.
        ends_uncontrolled: For each wire, whether its last step has no control, so that a further such step merges.
        totals: The number of all steps, and of those with a control.
    """

    free_from: np.ndarray
    ends_uncontrolled: np.ndarray
    totals: np.ndarray


def _as_shapes(step_lists: list[list[Step]]) -> _Shapes:
    rows = []
    edges = [0]
    for steps in step_lists:
        rows += [(step.control[0] if step.control else _NO_CONTROL, step.wire) for step in steps]
        edges.append(len(rows))
    return _Shapes(np.array(rows, dtype=np.int64).reshape(-1, 2), np.array(edges, dtype=np.int64))


@kernel
def _tally_gates(tally: _Tally, shapes: _Shapes, shape_of_gate: np.ndarray, pairs: np.ndarray, width: int) -> None:
    """Count some gates' steps. A shape's wire w is the wire w % width of the gate's site w // width."""
    free_from, ends_uncontrolled, totals = tally
    for gate in range(len(pairs)):
        first_offset = pairs[gate, 0] * width
        second_offset = (pairs[gate, 1] - 1) * width
        shape = shape_of_gate[gate]
        for step in range(shapes.edges[shape], shapes.edges[shape + 1]):
            target = shapes.steps[step, 1]
            target += first_offset if target < width else second_offset
            control = shapes.steps[step, 0]
            if control == _NO_CONTROL:
                if not ends_uncontrolled[target]:
                    ends_uncontrolled[target] = True
                    free_from[target] += 1
                    totals[0] += 1
                continue
            control += first_offset if control < width else second_offset
            moment = max(free_from[control], free_from[target])
            for wire in (control, target):
                free_from[wire] = moment + 1
                ends_uncontrolled[wire] = False
            totals[0] += 1
            totals[1] += 1


def _tally_circuit(tally: _Tally, circuit: Synthesiser) -> None:
    """Count steps on the whole chain, as a single gate whose first site has all the wires."""
    shapes = _as_shapes([finished(circuit, phase=1).steps])
    first_shape = np.zeros(1, dtype=np.int64)
    _tally_gates(tally, shapes, first_shape, np.array([[0, 1]], dtype=np.int64), len(tally.free_from))


def _shapes_of(lowering: GateLowering, layout: Layout) -> _Shapes:
    step_lists = []
    for matrix in lowering.examples():
        circuit = _empty_circuit(2, layout)
        lowering.add(circuit, Batch(np.array([[0, 1]]), matrix[None]))
        step_lists.append(finished(circuit, phase=1).steps)
    return _as_shapes(step_lists)


def count_two_site(program: TwoSiteProgram, encoding: str | None) -> LoweredCounts:
    """Return the size of `lower_two_site(program, encoding)`."""
    layout = Layout(program.sector.levels, encoding)
    start = _start_circuit(program, layout)
    wires = start.wires + start.ancillas
    tally = _Tally(np.zeros(wires, dtype=np.int64), np.zeros(wires, dtype=bool), np.zeros(2, dtype=np.int64))
    _tally_circuit(tally, start)

    with task("gates counted", program.gates) as advance:
        for stage in program.stages:
            lowering = _gate_lowering(stage, layout)
            shapes = _shapes_of(lowering, layout)
            for gates in stage.slices():
                pairs = np.array(stage.pairs[gates], dtype=np.int64, order="C")
                _tally_gates(tally, shapes, lowering.shapes(stage, gates), pairs, layout.width)
                advance(len(pairs))

    end = _empty_circuit(program.sector.sites, layout)
    _add_phases(end, program, layout)
    _tally_circuit(tally, end)
    steps, two_wire_gates = tally.totals.tolist()
    return LoweredCounts(steps, two_wire_gates, max(1, int(tally.free_from.max())), wires, start.ancillas)
