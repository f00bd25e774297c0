"""The files that the `state` commands write of a prepared state and of its circuit."""

from collections.abc import Mapping
from pathlib import Path

import cirq

from bethevqe.circuits.lowering import export
from bethevqe.circuits.lowering.choice import cnots_of_schemes
from bethevqe.circuits.methods import sources_of
from bethevqe.errors import TooLarge
from bethevqe.execution.prepared_state import PreparedState
from bethevqe.io.files import write_text
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.mps.matrix_product import MatrixProduct

_MUCH_SHORTER = 1.5  # times fewer CNOTs, from which another circuit is worth telling the user of


def write_exports(prepared: PreparedState, files: Mapping[str, Path], *, decompose: bool, draw: bool) -> str | None:
    """Write the `files`, which are keyed by their options. With `draw`, return the circuit's diagram as text."""
    circuit = prepared.circuit
    circuit_is_shown = draw or "circuit" in files or "svg" in files
    if circuit_is_shown and (decompose or prepared.encoding):
        circuit = prepared.lowered()
    diagram = export.draw(circuit) if draw else None

    if "svg" in files:
        _write_drawing(circuit, files["svg"])
    if "circuit" in files:
        write_text(files["circuit"], export.to_cirq_json(circuit))
    if "qasm" in files:
        export.write_qasm(files["qasm"], prepared)
    if "out" in files:
        _output(prepared, files["out"]).to_state().save(files["out"])
    if "mps" in files:
        MatrixProduct.of(_output(prepared, files["mps"])).save(files["mps"])
    return diagram


def _output(prepared: PreparedState, path: Path) -> SectorState:
    if prepared.state is None:
        raise TooLarge(f"the circuit is too large to simulate, so there is no state to write to {path}")
    return prepared.state


def _write_drawing(circuit: cirq.Circuit, path: Path) -> None:
    if path.suffix.lower() == ".svg":
        write_text(path, export.draw(circuit, svg=True))
        return

    from bethevqe.plots.circuits import circuit_figure
    from bethevqe.plots.style import save

    save(circuit_figure(circuit), path)


def much_fewer_cnots(prepared: PreparedState, solution: Solution | None, encoding: str | None) -> int | None:
    """Return the CNOTs of --method best if they are many fewer. `solution` is the state's, if it has one."""
    if not prepared.cnots or prepared.state is None:
        return None
    fewest = min(cnots_of_schemes(sources_of(prepared.state, solution), encoding).values())
    return fewest if fewest * _MUCH_SHORTER <= prepared.cnots else None
