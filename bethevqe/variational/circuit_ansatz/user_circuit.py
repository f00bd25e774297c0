"""A user's circuit with symbols, as an ansatz. It need not conserve S^z."""

import functools
import math

import cirq
import numpy as np

from bethevqe.errors import InputError, TooLarge
from bethevqe.execution.executor import ENERGY, VARIANCE, Quantity
from bethevqe.hilbert.bonds import Bonds, LocalTerm
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.variational.circuit_ansatz.adjoint import DenseSimulator, Region
from bethevqe.variational.circuit_ansatz.base import CircuitAnsatz, Output
from bethevqe.variational.circuit_ansatz.gate_matrices import GateMatrix, Resolved
from bethevqe.variational.circuit_ansatz.reading import SymbolicCircuit
from bethevqe.variational.problem_base import fingerprint

_MOST_HELD_AMPLITUDES = 2**20  # of the whole output, which the fidelity needs; the energy does not
_VANISHES = 1e-9  # a mean that is 0 but for rounding


class UserCircuit(CircuitAnsatz):
    """A circuit that `read_circuit` has laid on a chain, with the Hamiltonian `bonds`."""

    simulator = "bethevqe's state-vector simulator"

    def __init__(self, circuit: SymbolicCircuit, chain: Chain, bonds: Bonds) -> None:
        self.name = circuit.framework
        self.size = len(circuit.symbols)
        self.angle_names = circuit.names
        self.layout = circuit.layout
        self._circuit = circuit
        self._chain = chain
        self._bonds = bonds

        index_of = {symbol: index for index, symbol in enumerate(circuit.symbols)}
        place_of = {wire: place for place, wire in enumerate(circuit.wires)}
        self._gates = [GateMatrix(operation, index_of) for operation in circuit.operations]
        self._gate_wires = [tuple(place_of[wire] for wire in operation.qubits) for operation in circuit.operations]
        self._simulator = DenseSimulator(self._gate_wires, len(circuit.wires), self.layout.dimension)

        self._generic_angles = self.random_angles(np.random.default_rng(0))
        self.sector = None
        with may_fail("finding the circuit's sector", TooLarge):  # shots may still run it, and it counts as having none
            self._require_encoded()
            self.sector = self._conserved_sector()

    def _resolved(self, angles: np.ndarray, *, derivatives: bool = False) -> list[Resolved]:
        return [gate.resolved(angles, derivatives=derivatives) for gate in self._gates]

    def _on_wires(self, term: LocalTerm) -> LocalTerm:
        """Return a term on the wires of its sites. It is 0 on the words that stand for no digit."""
        layout = self.layout
        of_one_site = np.eye(layout.dimension**layout.width)[:, layout.codes()]
        encoder: np.ndarray = cirq.kron(*[of_one_site] * len(term.sites))
        wires = tuple(site * layout.width + place for site in term.sites for place in range(layout.width))
        return LocalTerm(wires, encoder @ term.matrix @ encoder.T)

    # What the circuit conserves. What holds at generic angles is taken to hold at all.

    def _generic_mean(self, matrix: np.ndarray, width: int) -> float:
        """Return the mean of a matrix on `width` neighbours, summed along the chain."""
        firsts = range(self._chain.sites - width + 1)
        terms = [self._on_wires(LocalTerm(tuple(range(first, first + width)), matrix)) for first in firsts]
        return self._simulator.mean(self._simulator.regions(terms), self._resolved(self._generic_angles))

    def _require_encoded(self) -> None:
        d = self._chain.levels
        if self.layout.width > 1 and self._chain.sites - self._generic_mean(np.eye(d), 1) > _VANISHES:
            raise InputError(
                f"the ansatz puts a site's qubits into a word that stands for none of its {d} states, where H is not "
                f"defined; write it on qudits, such as cirq.LineQid.range({self._chain.sites}, dimension={d})"
            )

    def _conserved_sector(self) -> Sector | None:
        """Return the output's sector, if it has one.

        Its digit sum is then a whole number, and no matrix that changes the digit sum of two neighbours has a mean.
        """
        chain = self._chain
        if chain.has_content:
            return None
        digits = np.arange(chain.levels)
        magnons = self._generic_mean(np.diag(digits), 1)
        sums = np.add.outer(digits, digits).ravel()
        entries = np.random.default_rng(1).normal(size=(len(sums), 2 * len(sums))).view(complex)
        changing = np.not_equal.outer(sums, sums) * (entries + entries.conj().T)
        if abs(magnons - round(magnons)) > _VANISHES or abs(self._generic_mean(changing, 2)) > _VANISHES:
            return None
        return chain.sector(round(magnons))

    @property
    def fingerprint(self) -> str:
        """A short name that tells this circuit from another in a stored run."""
        matrices = [gate.matrix.ravel() for gate in self._resolved(self._generic_angles)]
        return fingerprint(np.concatenate([*matrices, *self._gate_wires]).round(8))

    # Exact values.

    @functools.cached_property
    def _regions(self) -> list[Region]:
        return self._simulator.regions([self._on_wires(term) for term in self._bonds.terms()])

    def require_exact_values(self) -> None:
        """Refuse a circuit whose light cones are too wide."""
        _ = self._regions

    def energy_and_gradient(self, angles: np.ndarray) -> tuple[float, np.ndarray]:
        """Return <H> in the gates' output, and its derivative by each angle."""
        return self._simulator.mean_and_gradient(self._regions, self._resolved(angles, derivatives=True), self.size)

    def energy(self, angles: np.ndarray) -> float:
        """Return <H> in the gates' output."""
        return self._simulator.mean(self._regions, self._resolved(angles))

    def output(self, angles: np.ndarray) -> Output:
        """Return the energy and, if the whole state can be held, its variance and the amplitudes."""
        energy = self.energy(angles)
        values = {ENERGY: Quantity(energy, 0.0)}
        if self.layout.dimension ** len(self._circuit.wires) > _MOST_HELD_AMPLITUDES:
            return Output(values)

        chain = self._chain
        state = self._simulator.whole_state(self._resolved(angles))
        sectors = [Sector(chain.sites, magnons, chain.spin) for magnons in range(chain.most_magnons + 1)]
        parts = {sector: state[self.layout.places(sector)] for sector in ([self.sector] if self.sector else sectors)}
        residuals = (bond_operator(sector, self._bonds)(part) - energy * part for sector, part in parts.items())
        values[VARIANCE] = Quantity(sum(float(np.linalg.norm(residual)) ** 2 for residual in residuals), 0.0)
        return Output(values, parts)

    # The circuit itself.

    def preparation(self, angles: np.ndarray) -> cirq.Circuit:
        """Return the circuit with its symbols resolved. It names each wire, idle or not."""
        values = cirq.ParamResolver(dict(zip(self._circuit.symbols, angles.tolist(), strict=True)))
        used = {wire for operation in self._circuit.operations for wire in operation.qubits}
        idle = [cirq.identity_each(wire) for wire in self._circuit.wires if wire not in used]
        return cirq.Circuit(idle, (cirq.resolve_parameters(each, values) for each in self._circuit.operations))

    def cnots(self, angles: np.ndarray, encoding: str | None) -> int | None:
        """Return the CNOTs at generic angles, where each run of gates on two qubits takes as few as it can."""
        if self.layout.dimension > 2 or max(map(len, self._gate_wires)) > 2:
            return None
        merged = cirq.merge_k_qubit_unitaries(self.preparation(self._generic_angles), k=2)
        pairs = (operation for operation in merged.all_operations() if len(operation.qubits) == 2)
        return sum(cirq.num_cnots_required(cirq.unitary(operation)) for operation in pairs)

    def random_angles(self, random: np.random.Generator) -> np.ndarray:
        """Draw each angle from -pi to pi, since nothing is known of what they mean."""
        return random.uniform(-math.pi, math.pi, self.size)
