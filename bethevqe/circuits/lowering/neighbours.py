"""Rewrite a lowered circuit so that each CNOT joins neighbours on the line of qubits."""

import itertools

from bethevqe.circuits.lowering.synthesis import FLIP, QUBIT, Lowering, Step


def _sum_onto_last(path: range) -> list[Step]:
    """Return CNOTs that add the values of all other qubits of a path to its last one, and leave those as they were."""
    links = [Step((control, 1), target, [(QUBIT, FLIP)]) for control, target in itertools.pairwise(path)]
    return links + links[-2::-1]


def on_neighbours(lowering: Lowering) -> Lowering:
    """Replace each CNOT across m > 1 bonds by 4 (m - 1) between neighbours.

    Its target gets the sum of all qubits from the control on, and then that sum without the control.
    """
    steps = []
    for step in lowering.steps:
        if step.control is None:
            steps.append(step)
            continue
        control_wire, _ = step.control
        direction = 1 if step.wire > control_wire else -1
        path = range(control_wire, step.wire + direction, direction)
        steps += _sum_onto_last(path) + _sum_onto_last(path[1:])
    return lowering._replace(steps=steps)
