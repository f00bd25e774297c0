"""A circuit's diagram as a figure."""

from typing import Any

import cirq
from matplotlib.figure import Figure

from bethevqe.circuits.lowering.export import drawable
from bethevqe.errors import InputError

_ROW = 130  # characters, past which the circuit goes on in another row
_POINTS, _ASPECT, _LINE = 9, 0.602, 1.17  # a character's size, and its width and height in that unit
_MOST_LINES = 2500


def _rows(circuit: cirq.Circuit) -> list[str]:
    """Return the text diagram, cut between moments into rows that each show all wires."""
    wires, rows, start = sorted(circuit.all_qubits()), [], 0

    def diagram(first: int, end: int) -> str:
        return circuit[first:end].to_text_diagram(qubit_order=wires)

    for end in range(1, len(circuit) + 1):
        if end == len(circuit) or max(map(len, diagram(start, end + 1).splitlines())) > _ROW:
            rows.append(diagram(start, end))
            start = end
    return rows


def circuit_figure(circuit: Any) -> Figure:
    """Return Cirq's text diagram, set in a font whose lines join."""
    lines = "\n\n\n".join(_rows(drawable(circuit))).splitlines()
    if len(lines) > _MOST_LINES:
        raise InputError("this circuit is too long for a picture of pixels; save it as .svg")
    width, height = max(map(len, lines), default=0) + 4, len(lines) + 2
    figure = Figure(figsize=(width * _POINTS * _ASPECT / 72, height * _POINTS * _LINE / 72))
    for row, line in enumerate(lines):
        figure.text(
            2 / width, 1 - (row + 1.8) / height, line, family="DejaVu Sans Mono", size=_POINTS, parse_math=False
        )
    return figure
