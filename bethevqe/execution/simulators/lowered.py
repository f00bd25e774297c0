"""Simulate a circuit on qubits, or on qudits with ancillas, and read the chain's state from it."""

from dataclasses import dataclass

import cirq
import numpy as np

from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.errors import InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import State


@dataclass(frozen=True)
class Decoded:
    """The part of a circuit's output that lies in its main sector, with the ancillas at 0."""

    state: State
    encoding: str | None
    weight: float

    @property
    def whole(self) -> bool:
        """Whether nothing lies elsewhere."""
        return self.weight > 1 - 1e-9


def final_vector(circuit: cirq.AbstractCircuit) -> np.ndarray:
    """Return a circuit's output from Cirq's simulator, with one axis for each wire."""
    wires = sorted(circuit.all_qubits())
    shape = cirq.qid_shape(wires)
    require_memory(64 * int(np.prod(shape, dtype=object)), f"simulating a decomposed circuit on {len(wires)} wires")
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, qubit_order=wires).final_state_vector.reshape(shape)


def decoded(circuit: cirq.AbstractCircuit, vacuum: Sector, encoding: str | None) -> Decoded:
    """Return what a lowered circuit leaves on the chain's sites. Without an encoding, that which fits best is taken."""
    vector, found = final_vector(circuit), []
    for each in [encoding] if encoding else ENCODINGS if set(vector.shape) == {2} else [None]:
        layout = Layout(vacuum.levels, each)
        ancillas = vector.ndim - vacuum.sites * layout.width
        if ancillas < 0 or set(vector.shape) != {layout.dimension}:
            continue
        likeliest = np.array(np.unravel_index(np.abs(vector).argmax(), vector.shape))[: vector.ndim - ancillas]
        if (magnons := int(layout.digits(likeliest[None]).sum())) >= 0:
            sector = Sector(vacuum.sites, magnons, vacuum.spin)
            amplitudes = vector.ravel()[layout.places(sector) * layout.dimension**ancillas]
            if (weight := float(np.linalg.norm(amplitudes) ** 2)) > 1e-9:
                found.append(Decoded(State(sector, amplitudes), each, weight))
    if not found:
        raise InputError(
            f"the circuit must act on cirq.LineQid.range({vacuum.sites}, dimension={vacuum.levels}), or be "
            "lowered from one that does"
        )
    return max(found, key=lambda each: round(each.weight, 9))
