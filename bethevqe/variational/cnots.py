"""The CNOTs of the circuit for some roots, as `resources` counts them, but without Cirq and in little time."""

from bethevqe.circuits.lowering.encodings import binary_width
from bethevqe.circuits.lowering.gate_by_gate import gate_by_gate
from bethevqe.circuits.lowering.multiplexed import free_qubits
from bethevqe.circuits.program import Program
from bethevqe.hilbert.sector import Sector

_MOST_LOWERED_GATES = 5000  # of a Gray circuit; lowering takes some 0.1 ms for each, and is not to outlast the VQE
_USUAL_CNOTS_PER_GATE = 10  # a Gray circuit with its controls takes more, so cheaper multiplexing need not be compared


def multiplexed_cnots(sector: Sector) -> int:
    """Return the CNOTs of the multiplexed rotations for a state with complex amplitudes.

    Free qubit w = 0, 1, ... takes 2 (2^w - 1). The last site's lowest bit takes one for each other site, and each
    higher bit two for each qubit that is known by then.
    """
    free = free_qubits(sector)
    rotations = 2 * (2**free - 1 - free)
    higher_bits = sum(2 * (free + bit) for bit in range(1, binary_width(sector.levels)))
    return rotations + (sector.sites - 1) + higher_bits


def _gate_by_gate_cnots(program: Program) -> int:
    return sum(step.control is not None for step in gate_by_gate(program, "binary").steps)


def binary_cnots(program: Program, method: str) -> int:
    """Return the CNOTs of a program on binary qubits. A Gray circuit may be multiplexed, if that takes fewer."""
    gates = len(program.moves)
    if method != "gray" or not gates:
        return _gate_by_gate_cnots(program)
    multiplexed = multiplexed_cnots(program.sector)
    if gates > _MOST_LOWERED_GATES or multiplexed <= _USUAL_CNOTS_PER_GATE * gates:
        return multiplexed
    return min(multiplexed, _gate_by_gate_cnots(program))
