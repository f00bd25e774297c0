"""The energy, gradient and metric that `Ansatz` gives a user's own loop. They are computed as the VQE computes them.

The VQE works in doubles and checks nothing in a step, since it has other coordinates for the roots at which doubles
fail. A user's roots have no such guard. So those that look like a tight string take a slower way, which is checked.
"""

import functools

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.circuits.staircase import sequential_program
from bethevqe.errors import InputError
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, Executor
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.bonds import Bonds
from bethevqe.models.capabilities import Capability
from bethevqe.solver.conventions import GivenRoots
from bethevqe.states.bethe import bethe_state, matrix_product
from bethevqe.states.choice import Evaluate, Execution, Form, Optimise, Subject, choose_form
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.family import Family
from bethevqe.variational.ansatz.gates import BetheGates
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.product_family import ProductFamily

VANISHES = "the Bethe state of these roots vanishes; move one of them a little"

# Roots take the slower way if two are this near to a string, or in the basis of plane waves to each other.
_NEAR = 1e-3
_LARGEST_ROOT = 1e6  # and so do larger ones, which are as good as infinite
_MOST_ENERGY_ERROR = 1e-8  # of doubles, beside the energy, up to which their derivatives are trusted there

_TANGENT_BYTES = 64  # for each root and basis state: four complex doubles, for the derivatives and their SVD


class Evaluation:
    """Simulates the circuits of an ansatz, and measures H in them."""

    def __init__(self, gates: BetheGates, bonds: Bonds) -> None:
        self._gates = gates
        self._bonds = bonds
        self._subject = Subject.bethe(gates.chain, gates.sector)
        self._takes_products = choose_form(self._subject, Optimise(Execution(), gates.method)) is Form.MATRIX_PRODUCT
        self._no_shots = np.random.default_rng(0)

    @functools.cached_property
    def family(self) -> Family:
        """The states in the form that a VQE of this sector and method takes."""
        if self._takes_products:
            return ProductFamily(self._gates.chain, self._gates.sector.magnons)
        return AmplitudeFamily(self._gates)

    @functools.cached_property
    def _simulator(self) -> Executor:
        """The one whose states have the family's form."""
        if self._takes_products:
            return ProductSimulator(self._gates.sector, self._bonds)
        return AmplitudeSimulator(self._gates.sector, self._bonds)

    @functools.cached_property
    def _energy_simulator(self) -> Executor:
        """The one for energies alone. A large staircase needs no amplitudes for those, even if it is not dilute."""
        if self._gates.method == "sequential" and choose_form(self._subject, Evaluate()) is Form.MATRIX_PRODUCT:
            return ProductSimulator(self._gates.sector, self._bonds)
        return self._simulator

    @np.errstate(all="ignore")
    def suits_doubles(self, roots: np.ndarray) -> bool:
        """Tell whether some roots are far from all those whose state cancels digits."""
        chain = self._gates.chain
        if np.abs(roots).max(initial=0) > _LARGEST_ROOT:
            return False
        partners = np.concatenate([roots, -roots]) if chain.has_ends else roots
        differences = roots[:, None] - partners
        nearest = np.abs(chain.sh(differences - 1j)).min(initial=1)
        if chain.has_ends:  # -u_j - u_l = i is no difference of that table
            nearest = min(nearest, np.abs(chain.sh(differences + 1j)).min(initial=1))
        if self._takes_products or chain.has_ends or not chain.has(Capability.LAX_OPERATOR):
            np.fill_diagonal(differences, 1)
            nearest = min(nearest, np.abs(chain.sh(differences)).min(initial=1))
        return bool(nearest > _NEAR)

    def _energy_of(self, program: Program | None) -> float:
        if program is None:
            return np.nan
        (measured,) = self._energy_simulator.measure_all([program], frozenset({ENERGY}), self._no_shots)
        return measured[ENERGY].value

    def energy(self, roots: np.ndarray) -> float:
        """Return <H> in the output of the gates that doubles give; NaN if the state vanishes."""
        with np.errstate(all="ignore"):
            return self._energy_of(self.family.program(Point(self._gates.chain, roots)))

    def careful_energy(self, given: GivenRoots) -> float:
        """Return the same from all digits of the roots. Raise InputError if the state vanishes."""
        gates = self._gates
        if gates.method == "gray":
            return self._energy_of(gates.program_for(bethe_state(gates.chain, given).amplitudes))
        return self._energy_of(sequential_program(gates.sector, matrix_product(gates.chain, given).blocks))

    def require_resolved(self, roots: np.ndarray, given: GivenRoots) -> None:
        """Refuse roots whose energy comes out wrong in doubles, since their derivatives then do too."""
        careful = self.careful_energy(given)
        if not abs(self.energy(roots) - careful) <= _MOST_ENERGY_ERROR * max(1, abs(careful)):
            raise InputError(
                "the state of these roots cancels more digits than doubles hold, as that of a tight string or of "
                "equal roots may, so it has no derivatives here. Move them apart, or take `vqe`, which has "
                "coordinates for strings"
            )

    @np.errstate(all="ignore")
    def gradient(self, roots: np.ndarray) -> np.ndarray:
        """Return d<H> / d Re u + i d<H> / d Im u."""
        if not len(roots):
            return roots.copy()
        if not self._takes_products:
            _ = self._gates.vector  # which refuses amplitudes that do not fit, before any gate is simulated
        measured, gradient = self.family.gradient(roots, self._simulator, ENERGY, penalty=0.0)
        if measured is None or not np.isfinite(gradient).all():
            raise InputError(VANISHES)
        return gradient

    @np.errstate(all="ignore")
    def metric(self, roots: np.ndarray) -> np.ndarray:
        """Return <d_j psi|d_l psi> for the derivatives orthogonal to psi, from their singular values."""
        if not len(roots):
            return np.zeros((0, 0), dtype=complex)
        if not self._takes_products:
            self._gates.require_room(_TANGENT_BYTES * len(roots))
        space = self.family.tangent_space(Point(self._gates.chain, roots))
        if space is None:
            raise InputError(VANISHES)
        return (space.axes * space.sizes**2) @ space.axes.conj().T
