"""Check a user's circuit, and lay it on the chain: wire 0 is the first site, or that site's first qubit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import cirq

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.errors import InputError, wrong_type
from bethevqe.models.base import Chain
from bethevqe.variational.circuit_ansatz import from_qiskit


class SymbolicCircuit(NamedTuple):
    """A user's circuit on a line of wires.

    Attributes:
        framework: "cirq" or "qiskit".
        wires: Those of all sites, in their order.
        layout: How a site lies on its wires.
        operations: Gates on one or two of them, or on more if Cirq cannot decompose them.
        symbols: Their symbols, in the order of the angles.
        names: What the user calls each.
    """

    framework: str
    wires: Sequence[cirq.Qid]
    layout: Layout
    operations: list[cirq.Operation]
    symbols: list[str]
    names: tuple[str, ...]


def _by_numbers(name: str) -> list[str | int]:
    """Return the key that sorts theta_2 before theta_10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _is_qiskit(circuit: object) -> bool:
    return any(kind.__name__ == "QuantumCircuit" for kind in type(circuit).__mro__)


def _layout(circuit: cirq.AbstractCircuit, chain: Chain, encoding: str | None) -> Layout:
    dimensions = {wire.dimension for wire in circuit.all_qubits()}
    if dimensions == {chain.levels}:
        return Layout(chain.levels, None)
    if dimensions == {2}:
        return Layout(chain.levels, encoding or "binary")
    raise InputError(
        f"a site of this chain has {chain.levels} states, so the ansatz must act on qubits or on qudits of that "
        f"dimension, and its wires have the dimensions {sorted(dimensions)}"
    )


def _places(circuit: cirq.AbstractCircuit, count: int) -> dict[cirq.Qid, int]:
    """Return each wire's place on the line. They must span it: on a line of Cirq's, inner wires may be idle."""
    wires = sorted(circuit.all_qubits())
    if len(wires) == count:
        return {wire: place for place, wire in enumerate(wires)}
    on_line = {wire: wire.x for wire in wires if isinstance(wire, cirq.LineQubit | cirq.LineQid)}
    if len(on_line) == len(wires) and min(on_line.values()) == 0 and max(on_line.values()) == count - 1:
        return dict(on_line.items())
    raise InputError(f"the ansatz acts on {len(wires)} wires, and this chain takes {count}; give idle ones an identity")


def _is_small(operation: cirq.Operation) -> bool:
    return len(operation.qubits) <= 2 and not isinstance(operation.untagged, cirq.CircuitOperation)


def read_circuit(given: object, chain: Chain, encoding: str | None) -> SymbolicCircuit:
    """Return a Cirq or Qiskit circuit on the chain's wires, or say why it is no ansatz for that chain."""
    circuit: cirq.AbstractCircuit
    if isinstance(given, cirq.AbstractCircuit):
        framework = "cirq"
        circuit = given
        symbols = sorted(cirq.parameter_names(given), key=_by_numbers)
        names = tuple(symbols)
    elif _is_qiskit(given):
        framework = "qiskit"
        circuit, symbols = from_qiskit.cirq_circuit(given)
        names = tuple(parameter.name for parameter in given.parameters)  # type: ignore[attr-defined]
    else:
        raise wrong_type("the ansatz", given, "'bethe', 'brickwall', or a circuit of Cirq or Qiskit")
    if not symbols:
        raise InputError("the ansatz has no parameters to vary; `estimate` measures a circuit as it is")

    any_angles = dict.fromkeys(symbols, 0.5)
    for operation in circuit.all_operations():
        if not cirq.has_unitary(cirq.resolve_parameters(operation, any_angles)):
            raise InputError(
                f"the ansatz must hold gates alone, and this one has {operation}; the VQE measures by itself, and "
                "takes noise as its option `noise`"
            )

    layout = _layout(circuit, chain, encoding)
    count = chain.sites * layout.width
    wires: Sequence[cirq.Qid] = cirq.LineQid.range(count, dimension=layout.dimension)
    if layout.dimension == 2:
        wires = cirq.LineQubit.range(count)
    moved = {wire: wires[place] for wire, place in _places(circuit, count).items()}
    small = cirq.decompose(list(circuit.all_operations()), keep=_is_small, on_stuck_raise=None)
    operations = [operation.transform_qubits(moved) for operation in small if operation.qubits]
    return SymbolicCircuit(framework, wires, layout, operations, symbols, names)
