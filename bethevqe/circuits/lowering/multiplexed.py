"""A sector's state on binary-encoded qubits by multiplexed rotations, with no ancilla.

Each qubit is rotated under the control of all before it, at one CNOT for each of their states (two if
the amplitudes are complex). The last site costs next to nothing, since the digit sum fixes it. Near
half filling, where D is not much below 2^n, this takes fewer CNOTs than any run of Gray gates.
"""

import math

import numpy as np

from bethevqe.circuits.lowering.synthesis import FLIP, QUBIT, Synthesiser, flip_order, phases, turn_by
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import NEGLIGIBLE

_BYTES_PER_AMPLITUDE = 2000  # four steps


def _shares(angles: np.ndarray) -> list[float]:
    """Return the turns between the CNOTs that add up to angles[x] for the controls' state x."""
    shares = angles.reshape((2,) * (len(angles).bit_length() - 1))
    for axis in range(shares.ndim):
        low, high = np.moveaxis(shares, axis, 0)
        shares = np.stack([low + high, low - high], axis=axis) / 2
    steps = np.arange(len(angles))
    return shares.ravel()[steps ^ (steps >> 1)].tolist()


def _split(out: Synthesiser, wire: int, turns: np.ndarray, twists: np.ndarray | None) -> None:
    """Take a wire from |0> to cos(turn) e^(-i twist) |0> + sin(turn) e^(i twist) |1>, for each state before it."""
    controls = [wire - 1 - index for index in flip_order(wire)[:-1]]
    if twists is None and wire:  # the closing CNOT, from wire 0, is left out and made up for
        turns = np.where(np.arange(len(turns)) < len(turns) // 2, turns, math.pi / 2 - turns)
    rounds = [([turn_by(share) for share in _shares(turns)], controls)]
    if twists is not None:  # run backwards, so that the two closing CNOTs cancel
        rounds.append(([phases(-share, share) for share in _shares(twists)][::-1], controls[::-1]))
    for matrices, flips in rounds:
        out.single(wire, QUBIT, matrices[0])
        for control, matrix in zip(flips, matrices[1:], strict=True):
            out.controlled((control, 1), wire, QUBIT)
            out.single(wire, QUBIT, matrix)


def _last_site(out: Synthesiser, width: int, magnons: int) -> None:
    """Write k less the other digits into the last site, from its lowest bit up."""
    first = out.wires - width
    if magnons % 2:
        out.single(out.wires - 1, QUBIT, FLIP)
    for control in range(width - 1, first, width):
        out.controlled((control, 1), out.wires - 1, QUBIT)
    for bit in range(1, width):
        # What is left of k is a multiple of 2^bit, and each such unit turns this qubit by a right angle.
        wire, unit = out.wires - 1 - bit, math.pi / 2 ** (bit + 1)
        out.single(wire, QUBIT, turn_by(unit * magnons))
        for control in (*range(first), *range(wire + 1, out.wires)):
            half = unit * 2 ** (width - 1 - control % width) / 2
            for angle in (-half, half):
                out.single(wire, QUBIT, turn_by(angle))
                out.controlled((control, 1), wire, QUBIT)


def require_multiplexable(sector: Sector) -> int:
    """Return the qubits of one site, unless the circuit would not fit."""
    width = (sector.levels - 1).bit_length()
    require_memory(_BYTES_PER_AMPLITUDE * 2 ** (width * (sector.sites - 1)), "the multiplexed circuit")
    return width


def multiplexed(sector: Sector, amplitudes: np.ndarray) -> tuple[Synthesiser, complex]:
    """Return the steps that prepare these amplitudes, and the global phase that they lack."""
    width, digits = require_multiplexable(sector), sector.digits().astype(np.int64)
    free = width * (sector.sites - 1)
    # Two right angles make a sign, which the amplitudes take on beforehand.
    signs = (-1) ** sum((digits[:, -1] >> bit & 1 for bit in range(2, width)), np.zeros(len(digits), dtype=int))
    vector = np.zeros(2**free, dtype=complex)
    vector[digits[:, :-1] @ 2 ** (width * np.arange(sector.sites - 1)[::-1])] = amplitudes * signs
    real = np.abs(vector.imag).max() <= 100 * NEGLIGIBLE
    sizes, arguments = (vector.real, np.zeros(len(vector))) if real else (np.abs(vector), np.angle(vector))
    levels = []
    for _ in range(free):
        levels.append((np.arctan2(sizes[1::2], sizes[::2]), None if real else (arguments[1::2] - arguments[::2]) / 2))
        sizes, arguments = np.hypot(sizes[1::2], sizes[::2]), (arguments[1::2] + arguments[::2]) / 2
    out = Synthesiser(free + width, 2)
    for wire, level in enumerate(reversed(levels)):
        _split(out, wire, *level)
    _last_site(out, width, sector.magnons)
    return out, complex(np.exp(1j * arguments[0]))
