"""Lower a program one Gray gate after another, on qudits or in an encoding on qubits."""

import cmath
import math

import numpy as np

from bethevqe.circuits.lowering.encodings import Control, Layout, Recipe
from bethevqe.circuits.lowering.synthesis import FLIP, Lowering, Matrix, Synthesiser, finished
from bethevqe.circuits.pairs import gates_into_empty_states, matched_pairs
from bethevqe.circuits.program import Moves, Program
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task

# Up to this dimension of the sector we follow which ditstrings are occupied. That saves gates, but takes the time and
# memory of a simulation, which the sequential circuit of a long chain could not have.
_MOST_TRACKED_STATES = 200_000

# For the estimate of memory: the steps that a Gray gate and a control take for each wire of a site, and their size.
_STEPS_PER_GATE = 20
_STEPS_PER_CONTROL = 8
_BYTES_PER_STEP = 500

SiteControl = tuple[int, int]  # a site, and the digit that it must hold


def require_steps(steps: int) -> None:
    """Refuse a lowering of so many steps, if they do not fit in memory."""
    require_memory(_BYTES_PER_STEP * steps, "the decomposed circuit")


def _finds_second_state_empty(program: Program) -> np.ndarray:
    """Mark the gates that are known to find |m_i + 1, m_j - 1> empty. The second column of their matrix is free."""
    sector = program.sector
    if sector.dimension > _MOST_TRACKED_STATES:
        return np.zeros(len(program.moves), dtype=bool)
    occupied = np.arange(sector.dimension) == sector.index(program.start.tolist())
    bounds, pairs = matched_pairs(program.moves, sector)
    return gates_into_empty_states(occupied, bounds, pairs)


def _controls_by_lifetime(moves: Moves) -> list[list[SiteControl]]:
    """Return each gate's controls, first those that the most gates in a row will share.

    These then lie at the bottom of the stack of ancillas, where they can stay longest. Ties go to the later site.
    """
    controls = list(map(tuple, moves.controls.tolist()))
    edges = moves.edges.tolist()
    ordered: list[list[SiteControl]] = []
    lifetimes: dict[SiteControl, int] = {}
    for gate in reversed(range(len(moves))):
        own = controls[edges[gate] : edges[gate + 1]]
        lifetimes = {control: lifetimes.get(control, 0) + 1 for control in own}
        ordered.append(sorted(own, key=lambda control: (lifetimes[control], control), reverse=True))
    return ordered[::-1]


def _rotation_matrix(cos: float, sin: float, phase: complex, second_state_is_empty: bool) -> Matrix:
    if second_state_is_empty:  # the second column is free, and the determinant 1 saves a phase gate on the controls
        return cos, -sin * phase.conjugate(), phase * sin, cos
    return cos, -sin, phase * sin, phase * cos


def _add_recipe(
    circuit: Synthesiser, recipe: Recipe, wires: list[int], controls: list[Control], matrix: Matrix
) -> None:
    """Add one Gray gate. `wires` are those of its raised and its lowered site, and `controls` are on other sites."""
    for flip in recipe.flips:
        circuit.apply([(wires[flip.control_wire], flip.control_value)], wires[flip.target], flip.values, FLIP)
    own_controls = [(wires[wire], value) for wire, value in recipe.controls]
    circuit.apply(controls + own_controls, wires[recipe.target], recipe.values, matrix)
    for flip in reversed(recipe.flips):
        circuit.apply([(wires[flip.control_wire], flip.control_value)], wires[flip.target], flip.values, FLIP)


def add_program(circuit: Synthesiser, program: Program, layout: Layout, *, uses_known_qubits: bool = False) -> None:
    """Add the steps that prepare a program's state from |0...0>, up to its global phase.

    With `uses_known_qubits`, a gate on two qubits that no gate has met yet takes one CNOT and not two. That matters for
    a row of singlets. The exact circuits do without it, because stored counts are named after their gates.
    """
    sector = program.sector
    moves = program.moves
    width = layout.width
    require_steps(width * (_STEPS_PER_GATE * len(moves) + _STEPS_PER_CONTROL * len(moves.controls)))

    first_word = [value for digit in program.start for value in layout.words[digit]]
    for wire, value in enumerate(first_word):
        if value:
            circuit.single(wire, (0, value), FLIP)

    wires_of_site = [layout.wires_of(site) for site in range(sector.sites)]
    amounts = moves.amounts.tolist()
    rotations = program.rotations.T.tolist()
    site_controls = _controls_by_lifetime(moves)
    finds_empty = _finds_second_state_empty(program).tolist()
    known_digits = dict(enumerate(program.start.tolist())) if uses_known_qubits else {}

    with task("gates lowered", len(moves)) as advance:
        for gate, (i, j, m_i, m_j) in enumerate(moves.targets.tolist()):
            advance()
            cos, sin, cos_phi, sin_phi = rotations[gate]
            phase = complex(cos_phi, sin_phi)
            digits_found = (known_digits.pop(i, None), known_digits.pop(j, None))
            if sector.levels == 2 and not site_controls[gate]:
                if digits_found == (m_i, m_j):
                    circuit.shared_magnon(i, j, math.atan2(sin, cos), cmath.phase(phase))
                    continue
                if finds_empty[gate] or phase == 1:  # so that the gate may have the determinant 1
                    circuit.beam_splitter(i, j, math.atan2(sin, cos), cmath.phase(phase))
                    continue

            controls = [
                (site * width + wire, value)
                for site, digit in site_controls[gate]
                for wire, value in layout.controls[digit]
            ]
            recipe = layout.recipe(m_i, m_j, amounts[gate])
            matrix = _rotation_matrix(cos, sin, phase, finds_empty[gate])
            _add_recipe(circuit, recipe, wires_of_site[i] + wires_of_site[j], controls, matrix)
    circuit.release()


def gate_by_gate(program: Program, encoding: str | None) -> Lowering:
    """Return the steps that prepare a program's state from |0...0>."""
    layout = Layout(program.sector.levels, encoding)
    circuit = Synthesiser(program.sector.sites * layout.width, layout.dimension)
    add_program(circuit, program, layout)
    return finished(circuit, program.phase)
