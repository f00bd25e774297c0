"""Name a preparation by its gates. Stored counts are found by this name, so it must never change."""

import hashlib

import cirq
import numpy as np

from bethevqe.circuits.lowering.decomposition import is_lowered
from bethevqe.circuits.program import Program
from bethevqe.circuits.two_site.circuit import read_preparation
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.execution.executor import Preparation

_DECIMALS = 10  # of a gate. The last digits of a double may differ between two runs of one command


def _rounded_bytes(numbers: np.ndarray) -> bytes:
    return (numbers.round(_DECIMALS) + 0).tobytes()  # adding 0 turns -0.0 into 0.0


def _of_program(program: Program) -> str:
    digest = hashlib.sha256()
    for indices in (program.start, program.moves.targets, program.moves.controls):
        digest.update(indices.tobytes())
    digest.update(_rounded_bytes(program.rotations))
    return digest.hexdigest()


def _of_lowered(circuit: cirq.AbstractCircuit) -> str:
    digest = hashlib.sha256()
    for operation in circuit.all_operations():
        digest.update(str(operation.qubits).encode())
        digest.update(_rounded_bytes(cirq.unitary(operation)))
    return digest.hexdigest()


def _of_two_site(program: TwoSiteProgram) -> str:
    digest = hashlib.sha256(_of_program(program.start).encode())
    for pairs, matrices in program.batches():
        digest.update(pairs.astype(np.int64).tobytes())
        digest.update(_rounded_bytes(matrices))
    if program.phases is not None:
        digest.update(_rounded_bytes(program.phases))
    return digest.hexdigest()


def fingerprint(preparation: Preparation) -> str:
    """Return the name of a program, of a circuit of Gray gates or two-site gates, or of a circuit on qubits."""
    if isinstance(preparation, cirq.AbstractCircuit):
        if is_lowered(preparation):
            return _of_lowered(preparation)
        preparation = read_preparation(preparation)
    if isinstance(preparation, Program):
        return _of_program(preparation)
    return _of_two_site(preparation)
