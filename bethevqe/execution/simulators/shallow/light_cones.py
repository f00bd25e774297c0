"""The exact distribution of a few wires at the end of a shallow noisy circuit.

A channel keeps the trace, so only the blocks in those wires' light cone matter. These are swept with a density matrix
of the window, and each other wire is traced out after its last block.
"""

from collections.abc import Sequence

import numpy as np

from bethevqe.execution.simulators.shallow.channels import Channel, Wire, applied, diagonal
from bethevqe.execution.simulators.shallow.sweep import Work, sweep
from bethevqe.runtime.memory import require_memory

_BYTES_PER_ENTRY = 64  # the density tensor, its transposed copy, its image, and one to spare


def _light_cone(blocks: Sequence[Channel], wires: Sequence[Wire]) -> list[Channel]:
    inside = set(wires)
    cone = []
    for block in reversed(blocks):
        if not inside.isdisjoint(block.wires):
            inside.update(block.wires)
            cone.append(block)
    return cone[::-1]


def marginal(blocks: Sequence[Channel], wires: Sequence[Wire], levels: int, *, of_so_many: int = 1) -> np.ndarray:
    """Return the chance of each reading of some wires, with one axis for each.

    Args:
        blocks: The circuit, as `fused` gives it.
        wires: Those that are read.
        levels: The dimension d of a wire.
        of_so_many: The number of such marginals that the caller needs. It is refused if they would take too long.
    """
    # Identities come first, so that a wire without any gate is opened too.
    cone = [Channel((wire,), np.eye(levels**2)) for wire in wires] + _light_cone(blocks, wires)
    steps = sweep([block.wires for block in cone], kept=wires)
    work = Work.of_steps(steps, levels**2)
    work.require_feasible(of_so_many, way_out="Take shots, which reach twice as deep, or fewer layers")
    require_memory(_BYTES_PER_ENTRY * work.amplitudes, f"the density matrix of a light cone, on {work.window} wires")

    in_digit_zero = np.eye(levels**2, dtype=complex)[0]
    trace = np.eye(levels).ravel()
    density = np.ones((), dtype=complex)
    window: list[Wire] = []
    for step in steps:
        for wire in step.opened:
            density = np.multiply.outer(density, in_digit_zero)
            window.append(wire)
        block = cone[step.block]
        density = applied(block.matrix, [window.index(wire) for wire in block.wires], density)
        for wire in step.closed:
            density = np.tensordot(density, trace, axes=(window.index(wire), 0))
            window.remove(wire)
    return diagonal(density, levels).transpose([window.index(wire) for wire in wires])
