"""A sector's state on binary-encoded qubits by multiplexed rotations, with no ancilla.

Each qubit is rotated by an angle that depends on the state x of all qubits before it:

    |x>|0> -> |x> (cos theta_x exp(-i phi_x) |0> + sin theta_x exp(i phi_x) |1>)

That takes one CNOT for each x, or two if the amplitudes are complex. The last site costs next to nothing, since the
digit sum fixes it. Near half filling, where D is not much below 2^n, this takes fewer CNOTs than any run of Gray gates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.lowering.encodings import binary_width
from bethevqe.circuits.lowering.synthesis import (
    FLIP,
    QUBIT,
    Lowering,
    Matrix,
    Synthesiser,
    finished,
    flip_order,
    phases,
    real_rotation,
)
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import Program
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.tolerances import NEGLIGIBLE

_BYTES_PER_AMPLITUDE = 2000  # of the free qubits: four steps

# Smaller imaginary parts are taken for the rounding error of the simulation. They would double the CNOTs.
_REAL_UP_TO = 100 * NEGLIGIBLE


class _QubitAngles(NamedTuple):
    """The angles theta_x and phi_x of one qubit. A real state has no phi."""

    theta: np.ndarray
    phi: np.ndarray | None


def free_qubits(sector: Sector) -> int:
    """Return the qubits of all sites but the last. The circuit has about 2 to this power of CNOTs."""
    return binary_width(sector.levels) * (sector.sites - 1)


def _free_vector(sector: Sector, amplitudes: np.ndarray) -> np.ndarray:
    """Return the state's vector on the free qubits, with the signs that `_add_last_site` will take off again."""
    width = binary_width(sector.levels)
    digits = sector.digits().astype(np.int64)
    # There the qubit of bit b turns by (digit >> b) right angles, for each b from 1 on. Two right angles make a sign.
    signs = np.ones(len(digits), dtype=int)
    for bit in range(2, width):
        signs[(digits[:, -1] >> bit) & 1 == 1] *= -1

    place_values = 2 ** (width * np.arange(sector.sites - 1)[::-1])
    vector = np.zeros(2 ** free_qubits(sector), dtype=complex)
    vector[digits[:, :-1] @ place_values] = amplitudes * signs
    return vector


def _angles_of(vector: np.ndarray) -> tuple[list[_QubitAngles], complex]:
    """Return the angles of each qubit and the global phase, by merging pairs of amplitudes from the last qubit on."""
    is_real = np.abs(vector.imag).max() <= _REAL_UP_TO
    if is_real:
        sizes = vector.real  # with their signs, which the last qubit's theta takes up
        arguments = np.zeros(len(vector))
    else:
        sizes = np.abs(vector)
        arguments = np.angle(vector)

    angles = []
    while len(sizes) > 1:
        theta = np.arctan2(sizes[1::2], sizes[0::2])
        phi = None if is_real else (arguments[1::2] - arguments[0::2]) / 2
        angles.append(_QubitAngles(theta, phi))
        sizes = np.hypot(sizes[1::2], sizes[0::2])
        arguments = (arguments[1::2] + arguments[0::2]) / 2
    return angles[::-1], complex(np.exp(1j * arguments[0]))


def _angles_between_flips(angles: np.ndarray) -> list[float]:
    """Return the angles that add up to angles[x] when each CNOT that x triggers reverses the sign of the later ones.

    They are the Walsh-Hadamard transform of the wanted angles, in the order of the reflected binary code.
    """
    controls = len(angles).bit_length() - 1
    transform = angles.reshape((2,) * controls)
    for axis in range(controls):
        at_zero, at_one = np.moveaxis(transform, axis, 0)
        transform = np.stack([at_zero + at_one, at_zero - at_one], axis=axis) / 2
    steps = np.arange(len(angles))
    return transform.ravel()[steps ^ (steps >> 1)].tolist()


def _add_alternating(circuit: Synthesiser, wire: int, matrices: Sequence[Matrix], controls: Sequence[int]) -> None:
    """Add matrices on a wire, with a CNOT from the next control between each two."""
    circuit.single(wire, QUBIT, matrices[0])
    for control, matrix in zip(controls, matrices[1:], strict=True):
        circuit.controlled((control, 1), wire, QUBIT)
        circuit.single(wire, QUBIT, matrix)


def _add_qubit(circuit: Synthesiser, wire: int, angles: _QubitAngles) -> None:
    """Add the multiplexed rotation of a wire that is still |0>, without the CNOT from wire 0 that would close it."""
    controls = [wire - 1 - bit for bit in flip_order(wire)[:-1]]
    theta = angles.theta
    if angles.phi is None and wire > 0:
        # Without that CNOT, |0> and |1> are exchanged where wire 0 is set. The angles make up for it.
        first_wire_is_zero = np.arange(len(theta)) < len(theta) // 2
        theta = np.where(first_wire_is_zero, theta, math.pi / 2 - theta)
    rotations = [real_rotation(angle) for angle in _angles_between_flips(theta)]
    _add_alternating(circuit, wire, rotations, controls)

    if angles.phi is not None:
        # The phases run backwards, so that their closing CNOT and that of the rotations cancel.
        phase_gates = [phases(-angle, angle) for angle in _angles_between_flips(angles.phi)]
        _add_alternating(circuit, wire, phase_gates[::-1], controls[::-1])


def _add_last_site(circuit: Synthesiser, width: int, magnons: int) -> None:
    """Write k less the other digits into the last site, from its lowest bit up."""
    first_wire = circuit.wires - width
    last_wire = circuit.wires - 1

    # The lowest bit is the parity of k and of the other sites' lowest bits.
    if magnons % 2:
        circuit.single(last_wire, QUBIT, FLIP)
    for control in range(width - 1, first_wire, width):
        circuit.controlled((control, 1), last_wire, QUBIT)

    # Less the bits that are known, k is a multiple of 2^bit. Each such multiple turns this qubit by a right angle.
    for bit in range(1, width):
        wire = last_wire - bit
        angle_per_unit = math.pi / 2 ** (bit + 1)
        circuit.single(wire, QUBIT, real_rotation(angle_per_unit * magnons))
        known_wires = [*range(first_wire), *range(wire + 1, circuit.wires)]
        for control in known_wires:
            units = 2 ** (width - 1 - control % width)
            half_angle = angle_per_unit * units / 2
            for angle in (-half_angle, half_angle):
                circuit.single(wire, QUBIT, real_rotation(angle))
                circuit.controlled((control, 1), wire, QUBIT)


def multiplexed(program: Program) -> Lowering:
    """Return the steps that prepare a program's state from |0...0>. They follow from its amplitudes, not its gates."""
    sector = program.sector
    require_memory(_BYTES_PER_AMPLITUDE * 2 ** free_qubits(sector), "the multiplexed circuit")
    amplitudes = run_program(program) * program.phase
    angles, phase = _angles_of(_free_vector(sector, amplitudes))

    width = binary_width(sector.levels)
    circuit = Synthesiser(sector.sites * width, 2)
    for wire, angles_of_wire in enumerate(angles):
        _add_qubit(circuit, wire, angles_of_wire)
    _add_last_site(circuit, width, sector.magnons)
    return finished(circuit, phase)
