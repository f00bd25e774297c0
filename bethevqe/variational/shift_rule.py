"""Measure an operator's matrix on a tangent space, from expectation values alone.

For two orthonormal states a and b and a phase z, the state (|a> + z |b>) / sqrt 2 has

    <O>_z = (O_aa + O_bb) / 2 + Re(z O_ab),

and the same kind of circuit prepares it. This is exact at a finite shift, so shot noise is not magnified as it would
be by finite differences.

State 0 is the ansatz's own. Its row of the matrix is the gradient, which decides where the optimiser ends, so that row
is measured at four phases, and may be repeated. The other entries take two phases:

    O_0b = sum over z = 1, i, -1, -i of conj(z) <O>_z / 2,
    O_ab = sum over z = 1, i         of conj(z) (<O>_z - (O_aa + O_bb) / 2).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_FOUR_PHASES = (1, 1j, -1, -1j)
_TWO_PHASES = (1, 1j)


class Reading(NamedTuple):
    """What was measured in one state."""

    values: np.ndarray  # the expectation value of each operator
    error: float  # the standard error of the objective that they make up


def model_circuits(directions: int, repeats: int = 1) -> int:
    """Return the preparations that a state and so many directions take: the state, and its `probe_states`."""
    return 1 + directions * (directions + len(_FOUR_PHASES) * repeats)


def probe_states(size: int, repeats: int) -> Iterator[np.ndarray]:
    """Yield the coefficients of the states to measure after state 0, in the order that `assemble` reads them."""
    basis = np.eye(size)
    for b in range(1, size):
        yield basis[b]
        for z in _FOUR_PHASES * repeats:
            yield (basis[0] + z * basis[b]) / 2**0.5
        for a in range(1, b):
            for z in _TWO_PHASES:
                yield (basis[a] + z * basis[b]) / 2**0.5


def assemble(own: Reading, probes: Iterator[Reading], size: int, repeats: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each operator's Hermitian matrix, and the standard errors of the objective's entries [0, 1:].

    `own` is the reading in state 0, and `probes` are those in the `probe_states`.
    """
    upper = np.zeros((len(own.values), size, size), dtype=complex)
    squared_errors = np.zeros(size - 1)
    upper[:, 0, 0] = own.values
    for b in range(1, size):
        upper[:, b, b] = next(probes).values
        for z in _FOUR_PHASES * repeats:
            reading = next(probes)
            upper[:, 0, b] += reading.values * np.conj(z) / (2 * repeats)
            squared_errors[b - 1] += (reading.error / (2 * repeats)) ** 2
        for a in range(1, b):
            mean = (upper[:, a, a] + upper[:, b, b]) / 2
            for z in _TWO_PHASES:
                upper[:, a, b] += (next(probes).values - mean) * np.conj(z)
    matrices = [triangle + np.triu(triangle, 1).conj().T for triangle in upper]
    return matrices, squared_errors**0.5
