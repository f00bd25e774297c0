"""Gates and noise as channels on one or two wires of d levels.

A density tensor has one axis of length d^2 for each wire, with the index d ket + bra. A channel rho -> sum_K K rho K^+
is then a matrix on one or two such axes, and consecutive channels are multiplied like gates.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bethevqe.errors import NotSupported

Wire: TypeAlias = Hashable  # a number, or a qubit or qudit of Cirq's

_ROUNDING = 1e-13  # a Kraus operator of a smaller squared norm is the rounding error of the channel's matrix


class Channel(NamedTuple):
    """A gate, its noise, or a product of several, as a matrix on the axes of one or two wires."""

    wires: tuple[Wire, ...]
    matrix: np.ndarray

    @property
    def levels(self) -> int:
        """The dimension d of a wire."""
        return round(len(self.matrix) ** (0.5 / len(self.wires)))

    def reversed(self) -> "Channel":
        """Return the same channel of two wires, with the second one first."""
        axis = self.levels**2
        tensor = self.matrix.reshape(axis, axis, axis, axis)
        return Channel(self.wires[::-1], tensor.transpose(1, 0, 3, 2).reshape(self.matrix.shape))


def channel_of_kraus(wires: Sequence[Wire], kraus: Sequence[np.ndarray]) -> Channel:
    """Return rho -> sum_K K rho K^+. The first wire has the highest digit of each matrix's index, as in Cirq."""
    if len(wires) > 2:
        raise NotSupported(
            "here each gate, and each channel of the noise model, must act on one or two qubits or sites"
        )
    size = len(kraus[0])
    # Its axes are: kets out, kets in, bras out, bras in.
    tensor = sum(np.multiply.outer(matrix, matrix.conj()) for matrix in kraus)
    if len(wires) == 1:
        by_wire = np.transpose(tensor, (0, 2, 1, 3))
    else:
        by_wire = np.reshape(tensor, (math.isqrt(size),) * 8).transpose(0, 4, 1, 5, 2, 6, 3, 7)
    return Channel(tuple(wires), by_wire.reshape(size**2, size**2).astype(complex))


def kraus_operators(block: Channel) -> np.ndarray:
    """Return the fewest Kraus operators of a channel on two wires, the likeliest first.

    They are the eigenvectors of the Choi matrix sum_K vec(K) vec(K)^+, each times the root of its eigenvalue.
    """
    d = block.levels
    choi = block.matrix.reshape((d,) * 8).transpose(0, 2, 4, 6, 1, 3, 5, 7).reshape(d**4, d**4)
    weights, vectors = np.linalg.eigh(choi)
    kept = np.flatnonzero(weights > _ROUNDING)[::-1]
    return (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, d * d, d * d)


def misreading(wires: Sequence[Wire], confusion: np.ndarray) -> Channel:
    """Return a readout error as a channel just before the reading. The digit j is read as k with confusion[j, k]."""
    amplitudes = np.sqrt(confusion)
    kraus = [np.diag(np.diag(amplitudes))]
    for held, read in np.argwhere(confusion):
        if held != read:
            jump = np.zeros_like(amplitudes)
            jump[read, held] = amplitudes[held, read]
            kraus.append(jump)
    return channel_of_kraus(wires, kraus)


def side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the matrix of two channels on one wire each. It is `np.kron`, which takes five times as long."""
    size = len(first) * len(second)
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(size, size)


def fused(channels: Iterable[Channel]) -> list[Channel]:
    """Multiply channels into *blocks*: each holds all that acts on a pair of wires until one of them meets a third.

    A channel on one wire joins that wire's next block, or else its last. It stays alone only if the wire has none.
    """
    blocks: list[Channel] = []
    last_block: dict[Wire, int] = {}
    waiting: dict[Wire, np.ndarray] = {}
    for channel in channels:
        if len(channel.wires) == 1:
            (wire,) = channel.wires
            waiting[wire] = channel.matrix @ waiting[wire] if wire in waiting else channel.matrix
            continue

        first, second = channel.wires
        if first in waiting or second in waiting:
            channel = Channel(channel.wires, channel.matrix @ _take_waiting(waiting, channel))
        place = last_block.get(first)
        if place is not None and place == last_block.get(second):
            blocks[place] = _followed_by(blocks[place], channel)
        else:
            last_block[first] = last_block[second] = len(blocks)
            blocks.append(channel)

    for wire, place in last_block.items():
        if wire in waiting:
            block = blocks[place]
            alone = {wire: waiting.pop(wire)}
            blocks[place] = Channel(block.wires, _take_waiting(alone, block) @ block.matrix)
    return blocks + [Channel((wire,), matrix) for wire, matrix in waiting.items()]


def _take_waiting(waiting: dict[Wire, np.ndarray], block: Channel) -> np.ndarray:
    """Remove the channels that wait on a block's two wires, and return them as one matrix."""
    identity = np.eye(block.levels**2)
    first, second = (waiting.pop(wire, identity) for wire in block.wires)
    return side_by_side(first, second)


def _followed_by(block: Channel, later: Channel) -> Channel:
    if later.wires != block.wires:
        later = later.reversed()
    return Channel(block.wires, later.matrix @ block.matrix)


def applied(matrix: np.ndarray, axes: list[int], density: np.ndarray) -> np.ndarray:
    """Return a density tensor after a channel on some of its axes."""
    order = axes + [axis for axis in range(density.ndim) if axis not in axes]
    result = matrix @ density.transpose(order).reshape(len(matrix), -1)
    return result.reshape(density.shape).transpose(np.argsort(order))


def diagonal(density: np.ndarray, levels: int) -> np.ndarray:
    """Return the chance of each string of digits in a density tensor, with one axis for each wire."""
    ket_equals_bra = np.arange(levels) * (levels + 1)
    return density[np.ix_(*[ket_equals_bra] * density.ndim)].real
