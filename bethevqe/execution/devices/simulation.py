"""How an offline model runs a circuit: with the whole state of its qubits, or by trajectories of a narrow window.

Both give shots of exactly the same distribution, so the choice is one of work alone. The whole state serves all
shots at once, and grows with the width. Trajectories take each shot by itself, and grow with the depth.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bethevqe.execution.devices.base import FEW_QUBITS
from bethevqe.execution.simulators.shallow.sweep import Wires, Work

_PRODUCTS_PER_ENTRY = 25  # what a block takes for each entry of a whole state, in the products of a trajectory


class WholeState(NamedTuple):
    """A simulator of all qubits at once: the entries that it holds for each qubit, and the most qubits that fit."""

    axis: int
    most_qubits: int

    def work_of_trajectories(self, pairs: Sequence[Wires], qubits: int, shots: int) -> Work | None:
        """Return the work of one shot, if trajectories are the better way for a circuit with gates on these pairs."""
        if qubits <= FEW_QUBITS:
            return None
        work = Work.of_gates(pairs, levels=2)
        whole = _PRODUCTS_PER_ENTRY * max(1, work.blocks) * self.axis**qubits
        if qubits <= self.most_qubits and whole < shots * work.products:
            return None
        return work


DENSITY_MATRIX = WholeState(axis=4, most_qubits=13)  # which then takes a gigabyte
STATE_VECTOR = WholeState(axis=2, most_qubits=26)  # which then takes half a gigabyte, in single precision
