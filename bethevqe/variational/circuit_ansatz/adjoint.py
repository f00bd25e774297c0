"""The exact mean of a sum of local terms in any circuit's output, and its gradient by the adjoint method.

With |psi> = U_G ... U_1 |0>, an angle of gate g changes <psi|H|psi> at the rate 2 Re <phi_g| dU_g |psi_(g-1)>. Here
psi_(g-1) is the state before that gate, and phi_g is H psi with all later gates undone. So one pass forwards and one
backwards give all derivatives.

A term feels only the gates in its *light cone*. In a shallow circuit those act on few wires, however long the chain.
So the terms are simulated either together on all wires, or each in its own cone, whichever is less work.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.errors import TooLarge
from bethevqe.hilbert.bonds import LocalTerm
from bethevqe.runtime.memory import require_memory
from bethevqe.variational.circuit_ansatz.gate_matrices import Resolved

Wires = tuple[int, ...]

_BYTES_PER_AMPLITUDE = 16 * 6  # the two states, and the copies that NumPy makes to turn them
_MOST_AMPLITUDES = 2**24  # past which one gradient takes minutes
_AMPLITUDES_OF_A_CALL = 2000  # whose arithmetic takes as long as NumPy's overhead for one gate


class Region(NamedTuple):
    """Some terms, and the wires and the gates, by their index, that these depend on."""

    wires: Wires
    gates: Sequence[int]
    terms: Sequence[LocalTerm]

    def work(self, levels: int) -> int:
        """Return the time of one pass, in about the time of one amplitude under one gate."""
        return (len(self.gates) + len(self.terms)) * (levels ** len(self.wires) + _AMPLITUDES_OF_A_CALL)

    def axes(self, wires: Wires) -> list[int]:
        """Return where some wires lie in the region's tensor."""
        return [self.wires.index(wire) for wire in wires]


def _applied(matrix: np.ndarray, axes: list[int], tensor: np.ndarray) -> np.ndarray:
    order = axes + [axis for axis in range(tensor.ndim) if axis not in axes]
    image = matrix @ tensor.transpose(order).reshape(len(matrix), -1)
    return image.reshape(tensor.shape).transpose(np.argsort(order))


def _transition(bra: np.ndarray, ket: np.ndarray, axes: list[int]) -> np.ndarray:
    """Return the T with <bra|M|ket> = sum(M * T), for any matrix M on some axes."""
    order = axes + [axis for axis in range(ket.ndim) if axis not in axes]
    rows = ket.shape[0] ** len(axes)
    return bra.transpose(order).reshape(rows, -1).conj() @ ket.transpose(order).reshape(rows, -1).T


class DenseSimulator:
    """Simulates gates on the wires `gate_wires`, among so many `wires` of dimension `levels` that start in |0>."""

    def __init__(self, gate_wires: Sequence[Wires], wires: int, levels: int) -> None:
        self._gate_wires = gate_wires
        self._levels = levels
        self._whole = Region(tuple(range(wires)), range(len(gate_wires)), ())

    def _light_cone(self, term: LocalTerm) -> Region:
        inside = set(term.sites)
        gates = []
        for gate in reversed(self._whole.gates):
            if not inside.isdisjoint(self._gate_wires[gate]):
                inside.update(self._gate_wires[gate])
                gates.append(gate)
        return Region(tuple(sorted(inside)), gates[::-1], [term])

    def regions(self, terms: Sequence[LocalTerm]) -> list[Region]:
        """Return the cheaper way to simulate some terms, or raise TooLarge if neither fits."""
        ways = ([self._whole._replace(terms=terms)], [self._light_cone(term) for term in terms])
        regions = min(ways, key=lambda way: sum(region.work(self._levels) for region in way))
        widest = max(len(region.wires) for region in regions)
        if self._levels**widest > _MOST_AMPLITUDES:
            raise TooLarge(
                f"a term of H depends on {widest} wires of this circuit, which are too many for exact values; take a "
                "shallower circuit, or shots"
            )
        require_memory(_BYTES_PER_AMPLITUDE * self._levels**widest, f"the state of {widest} wires")
        return regions

    def _forwards(self, region: Region, gates: Sequence[Resolved]) -> np.ndarray:
        ket = np.zeros((self._levels,) * len(region.wires), dtype=complex)
        ket.flat[0] = 1
        for gate in region.gates:
            ket = _applied(gates[gate].matrix, region.axes(self._gate_wires[gate]), ket)
        return ket

    def _image(self, region: Region, ket: np.ndarray) -> np.ndarray:
        image = np.zeros_like(ket)
        for sites, matrix in region.terms:
            image += _applied(matrix, region.axes(sites), ket)
        return image

    def whole_state(self, gates: Sequence[Resolved]) -> np.ndarray:
        """Return all amplitudes of the output, with wire 0 as the leading digit."""
        return self._forwards(self._whole, gates).ravel()

    def mean(self, regions: Sequence[Region], gates: Sequence[Resolved]) -> float:
        """Return the mean of the regions' terms."""
        total = 0.0
        for region in regions:
            ket = self._forwards(region, gates)
            total += np.vdot(ket, self._image(region, ket)).real
        return float(total)

    def mean_and_gradient(
        self, regions: Sequence[Region], gates: Sequence[Resolved], angles: int
    ) -> tuple[float, np.ndarray]:
        """Return that mean, and its derivative by each of so many angles."""
        total = 0.0
        gradient = np.zeros(angles)
        for region in regions:
            ket = self._forwards(region, gates)
            bra = self._image(region, ket)
            total += np.vdot(ket, bra).real
            for gate in reversed(region.gates):
                matrix, derivatives = gates[gate]
                axes = region.axes(self._gate_wires[gate])
                ket = _applied(matrix.conj().T, axes, ket)
                if derivatives:
                    transition = _transition(bra, ket, axes)
                    for index, derivative in derivatives.items():
                        gradient[index] += 2 * np.sum(derivative * transition).real
                bra = _applied(matrix.conj().T, axes, bra)
        return float(total), gradient
