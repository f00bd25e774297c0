"""A circuit's diagram as a figure."""

import cirq
from matplotlib.figure import Figure

from bethevqe.circuits.lowering.export import drawable
from bethevqe.circuits.reading import CircuitLike
from bethevqe.errors import TooLarge

_ROW_LENGTH = 130  # characters, past which the circuit goes on in another row
_MOST_LINES = 2500  # keeps the height of the saved picture below 2^16 pixels

_FONT = "DejaVu Sans Mono"  # it comes with matplotlib, and its lines join
_FONT_SIZE = 9  # points
_POINTS_PER_INCH = 72
# A character's cell in that font, in units of the font's size.
_CELL_WIDTH = 0.602
_CELL_HEIGHT = 1.17
# These are in cells.
_SIDE_MARGIN = 2
_TOP_MARGIN = 1  # and the bottom's
_FIRST_BASELINE = 1.8  # from the top


def _diagram_rows(circuit: cirq.Circuit) -> list[str]:
    """Return the text diagram, cut between moments into rows that each show all wires."""
    wires = sorted(circuit.all_qubits())

    def diagram(start: int, end: int) -> str:
        return circuit[start:end].to_text_diagram(qubit_order=wires)

    rows = []
    start = 0
    for end in range(1, len(circuit) + 1):
        if end == len(circuit) or _longest(diagram(start, end + 1).splitlines()) > _ROW_LENGTH:
            rows.append(diagram(start, end))
            start = end
    return rows


def _longest(lines: list[str]) -> int:
    return max(map(len, lines), default=0)


def circuit_figure(circuit: CircuitLike) -> Figure:
    """Return Cirq's text diagram as a figure."""
    rows = _diagram_rows(drawable(circuit))
    lines = "\n\n\n".join(rows).splitlines()
    if len(lines) > _MOST_LINES:
        raise TooLarge("this circuit is too long for a picture of pixels; save it as .svg")

    cells_across = _longest(lines) + 2 * _SIDE_MARGIN
    cells_down = len(lines) + 2 * _TOP_MARGIN
    width = cells_across * _FONT_SIZE * _CELL_WIDTH / _POINTS_PER_INCH
    height = cells_down * _FONT_SIZE * _CELL_HEIGHT / _POINTS_PER_INCH
    figure = Figure(figsize=(width, height))
    left = _SIDE_MARGIN / cells_across
    for number, line in enumerate(lines):
        baseline = 1 - (number + _FIRST_BASELINE) / cells_down
        figure.text(left, baseline, line, family=_FONT, size=_FONT_SIZE, parse_math=False)
    return figure
