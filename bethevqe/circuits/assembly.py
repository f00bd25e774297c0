"""From a `Program` to a Cirq circuit. reading.py goes the other way."""

from collections.abc import Iterable

import cirq
import numpy as np

from bethevqe.circuits.gates import GrayLadder
from bethevqe.circuits.program import Program
from bethevqe.circuits.rotations import shift_gate
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.tolerances import NEGLIGIBLE

_BYTES_PER_GATE = 2000  # the Python objects of a Gray gate, its operation and its moment


def line(sector: Sector) -> list[cirq.LineQid]:
    """Return the qudits of a chain; site j is LineQid(j - 1)."""
    return cirq.LineQid.range(sector.sites, dimension=sector.levels)


def _shifts_to(start: np.ndarray, sector: Sector) -> cirq.Moment:
    """Return the moment that takes |0...0> to a ditstring. A digit 0 gets an identity, so that no qudit is missing."""
    d = sector.levels
    gate_for_digit = [cirq.IdentityGate(qid_shape=(d,)), *(shift_gate(d, digit) for digit in range(1, d))]
    shifts = [gate_for_digit[digit].on(qudit) for digit, qudit in zip(start, line(sector), strict=True)]
    return cirq.Moment.from_ops(*shifts)


def assemble(sector: Sector, start: np.ndarray, gates: int, operations: Iterable[cirq.Operation]) -> cirq.Circuit:
    """Return the shifts to the ditstring `start`, and then one operation in each moment.

    `gates` is the number of `operations`. These may be a generator, so that none is made if they would not fit.
    """
    require_memory(gates * _BYTES_PER_GATE, f"a circuit of {gates:,} separate gates")
    return cirq.Circuit.from_moments(_shifts_to(start, sector), *map(cirq.Moment.from_ops, operations))


def program_circuit(program: Program, *, compact: bool = False, with_phase: bool = True) -> cirq.Circuit:
    """Return a program as a circuit of Gray gates or, if `compact`, of one gate that holds them all."""
    sector = program.sector
    ladder = GrayLadder((sector.levels,) * sector.sites, program.moves, program.rotations)
    if compact:
        circuit = assemble(sector, program.start, 1, [ladder.on(*line(sector))])
    else:
        circuit = assemble(sector, program.start, len(program.moves), ladder.operations(line(sector)))
    if with_phase and abs(program.phase - 1) > NEGLIGIBLE:
        circuit[0] += cirq.global_phase_operation(program.phase)
    return circuit
