"""The brick wall of circuits/brickwall/ as an ansatz: singlets, and then layers of conserving gates on neighbours."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from bethevqe.circuits.brickwall.products import Products
from bethevqe.circuits.brickwall.simulator import Simulator, Term, space_for
from bethevqe.circuits.brickwall.vectors import DitstringVectors
from bethevqe.circuits.brickwall.wall import standard_wall
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.circuits.two_site.r_matrices import SU2, projectors
from bethevqe.errors import NotSupported
from bethevqe.execution.amplitudes import SECTOR_SIMULATOR, AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, EVERYTHING
from bethevqe.execution.products import ProductSimulator
from bethevqe.execution.simulators.two_site import output_of, output_vector
from bethevqe.hilbert.bonds import Bonds, LocalTerm
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.sector import Sector
from bethevqe.states.choice import Form
from bethevqe.variational.arguments import BRICKWALL
from bethevqe.variational.circuit_ansatz.base import CircuitAnsatz, Output

FREE = "free"  # each gate has its own angles
UNIFORM = "uniform"  # the gates of a half layer share theirs
KINDS = (FREE, UNIFORM)

_MOST_HELD_AMPLITUDES = 3_000_000  # up to which the output is simulated as a vector at the end of a run
_RANDOM_SPREAD = 0.5  # of random angles around the plain ones. Wider ones end in poor minima, with large bonds
_ROUNDING = 1e-12


def _is_isotropic(term: LocalTerm, d: int) -> bool:
    """Tell whether a term is sum_J x_J P_J on two sites, where P_J projects on their total spin J."""
    if len(term.sites) != 2:
        return False
    parts = (np.trace(term.matrix @ each) / np.trace(each) * each for each in projectors(d, SU2))
    return bool(np.abs(term.matrix - sum(parts)).max() <= _ROUNDING * np.abs(term.matrix).max())


class BrickWall(CircuitAnsatz):
    """A wall of so many `layers` in a sector. Its gates keep the total spin if H does, and else S^z.

    The angles are those of each gate in turn, row by row from the left, or in a `UNIFORM` wall those of each row.
    """

    name = BRICKWALL
    sector: Sector

    def __init__(self, sector: Sector, bonds: Bonds, layers: int, kind: str) -> None:
        self.sector = sector
        self._bonds = bonds
        distinct_terms = {id(term.matrix): term for term in bonds.terms()}.values()
        isotropic = all(_is_isotropic(term, sector.levels) for term in distinct_terms)
        self._wall = standard_wall(sector, layers, ring=bonds.periodic, isotropic=isotropic)

        gates, self._angles_per_gate = self._wall.shape
        _, row_of_gate = np.unique(self._wall.rows, return_inverse=True)  # two sites leave every other row empty
        self._group_of_gate = row_of_gate if kind == UNIFORM else np.arange(gates)
        self._groups = int(self._group_of_gate.max()) + 1
        self.size = self._groups * self._angles_per_gate

    def _gate_angles(self, angles: np.ndarray) -> np.ndarray:
        return angles.reshape(self._groups, self._angles_per_gate)[self._group_of_gate]

    def plain_angles(self) -> np.ndarray:
        """Return the angles at which every gate is the same exchange by one radian, whatever H and the chain are.

        The identity would be no start: by time reversal, it is a saddle of the energy.
        """
        return np.tile(self._wall.family.exchange(), self._groups)

    def random_angles(self, random: np.random.Generator) -> np.ndarray:
        """Draw angles around the plain ones."""
        spread = _RANDOM_SPREAD / self._angles_per_gate**0.5  # so that a gate turns as far, however many it has
        return self.plain_angles() + random.normal(scale=spread, size=self.size)

    # Exact values.

    @functools.cached_property
    def _simulator(self) -> Simulator[Any]:
        return Simulator(space_for(self._wall))

    @property
    def simulator(self) -> str:  # type: ignore[override]
        """What gives the exact values."""
        return ProductSimulator.simulator if isinstance(self._simulator.space, Products) else SECTOR_SIMULATOR

    @functools.cached_property
    def _hamiltonian(self) -> list[Term] | Callable[[np.ndarray], np.ndarray]:
        if isinstance(self._simulator.space, DitstringVectors):
            return bond_operator(self.sector, self._bonds)
        terms = []
        for sites, matrix in self._bonds.terms():
            if len(sites) != 2:
                raise NotSupported(
                    f"on a chain this long, a brick wall has exact values only for terms on one or two sites, and one "
                    f"is on {sites}; take shots, or a shorter chain"
                )
            terms.append(Term((sites[0], sites[1]), matrix))
        return terms

    def require_exact_values(self) -> None:
        """Refuse a wall whose states do not fit, or a term that its simulator does not take."""
        self._simulator.space.require_room(len(self._wall.steps))
        _ = self._hamiltonian

    def energy_and_gradient(self, angles: np.ndarray) -> tuple[float, np.ndarray]:
        """Return <H> in the gates' output, and its derivative by each angle."""
        energy, by_gate, _ = self._simulator.energy(self._wall, self._gate_angles(angles), self._hamiltonian)
        gradient = np.zeros((self._groups, self._angles_per_gate))
        np.add.at(gradient, self._group_of_gate, by_gate)
        return energy, gradient.ravel()

    def output(self, angles: np.ndarray) -> Output:
        """Simulate the finished circuit anew, by code that the optimiser's simulator does not share."""
        program = self.preparation(angles)
        if self.sector.dimension <= _MOST_HELD_AMPLITUDES:
            amplitudes = output_vector(program).amplitudes
            values, _ = AmplitudeSimulator(self.sector, self._bonds).values(amplitudes, EVERYTHING)
            return Output(values, amplitudes={self.sector: amplitudes})
        state = output_of(program, Form.MATRIX_PRODUCT)
        simulator = ProductSimulator(self.sector.enclosing, self._bonds)
        return Output(simulator.values(list(state.to_blocks()), frozenset({ENERGY})), long_state=state)

    # The circuit itself.

    def preparation(self, angles: np.ndarray) -> TwoSiteProgram:
        """Return the gates."""
        return self._wall.program(self._gate_angles(angles))

    def cnots(self, angles: np.ndarray, encoding: str | None) -> int:
        """Return the CNOTs on qubits, by default in the binary encoding."""
        from bethevqe.circuits.lowering.decomposition import program_resources

        return program_resources(self.preparation(angles), encoding or "binary").two_qudit_gates
