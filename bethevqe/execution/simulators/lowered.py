"""Simulate a circuit on qubits, or on qudits with ancillas, and read the chain's state from its output."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.errors import InputError
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.state import State

_WEIGHT_DECIMALS = 9  # a weight's further decimals are taken for the rounding of many gates
_NEGLIGIBLE_WEIGHT = 10.0**-_WEIGHT_DECIMALS
_BYTES_PER_AMPLITUDE = 64  # room for four complex vectors: Cirq's state, its buffer, and copies of the result


class Decoded(NamedTuple):
    """The part of a circuit's output that lies in the sector of its likeliest ditstring, with the ancillas at 0.

    Attributes:
        state: That part, normalised.
        encoding: How the digits lie on qubits, or None if the wires are the chain's qudits.
        weight: The squared norm that the part had.
    """

    state: State
    encoding: str | None
    weight: float

    @property
    def is_whole(self) -> bool:
        """Whether none of the output lies elsewhere."""
        return self.weight > 1 - _NEGLIGIBLE_WEIGHT


def final_vector(circuit: cirq.AbstractCircuit) -> np.ndarray:
    """Return a circuit's output from Cirq's simulator, with one axis for each wire."""
    wires = sorted(circuit.all_qubits())
    shape = cirq.qid_shape(wires)
    require_memory(_BYTES_PER_AMPLITUDE * math.prod(shape), f"simulating a decomposed circuit on {len(wires)} wires")
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, qubit_order=wires).final_state_vector.reshape(shape)


def _decoded_as(encoding: str | None, vector: np.ndarray, vacuum: Sector) -> Decoded | None:
    """Read an output in one encoding. Return None if it holds no state of the chain in that encoding."""
    layout = Layout(vacuum.levels, encoding)
    site_wires = vacuum.sites * layout.width
    ancillas = vector.ndim - site_wires
    if ancillas < 0 or set(vector.shape) != {layout.dimension}:
        return None

    likeliest = np.array(np.unravel_index(np.abs(vector).argmax(), vector.shape))
    magnons = int(layout.digits(likeliest[None, :site_wires]).sum())
    if magnons < 0:  # some site's wires stand for no digit
        return None

    sector = Sector(vacuum.sites, magnons, vacuum.spin)
    amplitudes = vector.ravel()[layout.places(sector) * layout.dimension**ancillas]
    weight = float(np.linalg.norm(amplitudes) ** 2)
    if weight > _NEGLIGIBLE_WEIGHT:
        return Decoded(State(sector, amplitudes), encoding, weight)
    return None


def decoded(circuit: cirq.AbstractCircuit, vacuum: Sector, encoding: str | None) -> Decoded:
    """Return what a lowered circuit leaves on the chain's sites.

    Args:
        circuit: A circuit whose first wires hold the sites. Any others are ancillas.
        vacuum: The chain's sector without magnons, which gives its sites and its spin.
        encoding: That of the digits. Without one, the encoding that explains most of the output is taken.
    """
    vector = final_vector(circuit)
    encodings: Sequence[str | None]
    if encoding:
        encodings = [encoding]
    elif set(vector.shape) == {2}:
        encodings = ENCODINGS
    else:
        encodings = [None]

    readings = [_decoded_as(candidate, vector, vacuum) for candidate in encodings]
    possible = [reading for reading in readings if reading is not None]
    if not possible:
        raise InputError(
            f"the circuit must act on cirq.LineQid.range({vacuum.sites}, dimension={vacuum.levels}), or be "
            "lowered from one that does"
        )
    # Rounding lets the first encoding win where two fit equally well.
    return max(possible, key=lambda reading: round(reading.weight, _WEIGHT_DECIMALS))
