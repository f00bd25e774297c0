"""The state that `prepare` is asked for, in the form that its method needs."""

from typing import NamedTuple

from bethevqe.circuits.methods import ADIABATIC
from bethevqe.circuits.staircase import require_bonds
from bethevqe.errors import InputError, TooLarge, wrong_type
from bethevqe.execution.prepare_choices import Choices
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form, Subject
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.networks import bond_dimensions
from bethevqe.states.named import NamedState
from bethevqe.states.reading.tensor_networks import network_state
from bethevqe.states.reference import reference_state
from bethevqe.states.request import BetheRequest
from bethevqe.states.state import Operator, checked_state

Hamiltonian = Chain | NamedState | Operator  # the last applies H to a sector's amplitudes

# The turns times n², up to which a circuit with given turns is simulated. It then has half as many gates on a ring, and
# as many on an open chain. On a matrix product those take about ten minutes.
_MOST_SIMULATED_TURNS = 250_000
# On a longer ring with many magnons, no bond dimension that we can afford follows the adiabatic circuit's gates.
_MOST_SITES_OF_A_CHECKED_RING = 48


class Target(NamedTuple):
    """The state that is to be prepared.

    Attributes:
        sector: Its sector.
        state: The state. None only if it is too large to hold, and the circuit needs no simulation.
        hamiltonian: What the output is checked against.
        solution: The solution whose Bethe state it is, or a descendant of.
        lower: How often S^- is applied to that Bethe state.
        weight: The share of the user's state that `state` holds. A DMRG without charges leaves some in other sectors.
    """

    sector: Sector
    state: SectorState | None
    hamiltonian: Hamiltonian | None
    solution: Solution | None = None
    lower: int = 0
    weight: float = 1.0

    def checked(self, output: SectorState, energy: float | None = None) -> SectorState:
        """Return a circuit's output with its residual at `energy`, or at <H> if that is None."""
        if self.hamiltonian is None:
            return output
        if isinstance(self.hamiltonian, Chain):
            return output.checked(self.hamiltonian.bonds(), energy)
        if isinstance(self.hamiltonian, NamedState):
            return self.hamiltonian.checked(output, energy)
        return checked_state(output.sector, output.to_state().amplitudes, self.hamiltonian, energy)


def given_target(state: SectorState, hamiltonian: Hamiltonian | None, choices: Choices) -> Target:
    """Return a finished state, in the form that the choices need."""
    sector = state.sector
    chain = hamiltonian if isinstance(hamiltonian, Chain) else None
    if chain is not None and (chain.sites != sector.sites or chain.spin != sector.spin):
        raise InputError(f"a state of the sector {sector} does not belong to {chain}")
    if not (chain is not None or hamiltonian is None or callable(hamiltonian)):
        raise wrong_type("the Hamiltonian", hamiltonian, "a chain, or a function of the amplitudes")

    choices.require_solution(False)
    choices.require_supported(chain, sector)
    form = choices.form_for(Subject.of(state), checked_on_amplitudes=callable(hamiltonian))
    state = state.to_state() if form is Form.VECTOR else MatrixProduct.of(state)
    return Target(state.sector, state, hamiltonian)


def named_target(named: NamedState, choices: Choices) -> Target:
    """Build the AKLT state or a Dicke state, in the form that the choices need."""
    return Target(named.sector, named.build(choices.form_for_named_state(named)), named)


def network_target(network: object, hamiltonian: Hamiltonian | None, choices: Choices) -> Target:
    """Read a state of TeNPy or quimb."""
    if choices.is_exact:
        require_bonds(bond_dimensions(network))  # before any of its arrays is read
    weight, state = network_state(network)
    return given_target(state, hamiltonian, choices)._replace(weight=weight)


def bethe_target(request: BetheRequest, hamiltonian: Hamiltonian | None, choices: Choices) -> Target:
    """Compute a Bethe state, in the form that the choices need."""
    if hamiltonian is not None:
        raise InputError("a Bethe state is checked against its own chain; give no Hamiltonian beside it")
    choices.require_solution(request.solution is not None)
    form = choices.form_for_bethe_states(request.chain, request.sector, request.lower)
    state = _reference(request, choices) if form is None else request.build(form)
    sector = request.subject.final_sector if state is None else state.sector
    return Target(sector, state, request.chain, request.solution, request.lower)


def _exact_state_of_a_long_ring(request: BetheRequest) -> SectorState:
    try:
        return request.build()
    except TooLarge:
        raise TooLarge(
            f"with so many magnons, the adiabatic circuit of a ring is simulated up to {_MOST_SITES_OF_A_CHECKED_RING} "
            f"sites, not {request.chain.sites:,}. An open chain may be longer"
        ) from None


def _reference(request: BetheRequest, choices: Choices) -> SectorState | None:
    """Return the state that an approximate circuit is compared with, or None if the circuit can do without."""
    if choices.backend == "cirq" or choices.fits_qubit_gates(request.subject.final_sector):
        return request.state()
    if choices.turns is not None and choices.turns * request.chain.sites**2 > _MOST_SIMULATED_TURNS:
        return None
    is_a_long_ring = not request.chain.has_ends and request.chain.sites > _MOST_SITES_OF_A_CHECKED_RING
    try:
        if choices.method == ADIABATIC and is_a_long_ring:
            return _exact_state_of_a_long_ring(request)
        return reference_state(request)
    except TooLarge as error:
        if choices.turns is not None:
            log_failure("the state to compare the circuit with", error)
            return None
        raise TooLarge(
            f"{error}. Without the state no fidelity can be measured; --method adiabatic --turns 10 builds a circuit "
            "all the same, and does not simulate it"
        ) from None
