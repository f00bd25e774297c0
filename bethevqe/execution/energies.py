"""Estimates for the Bethe states of a sector, each through its circuit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.methods import method_or_default, sources_of
from bethevqe.errors import notice
from bethevqe.execution.choose import executor_for, two_site_executor
from bethevqe.execution.executor import Estimates, Executor
from bethevqe.execution.fidelity_bound import with_fidelity_bound
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.randomness import Seed
from bethevqe.states.choice import Form, MeasureBetheStates, Subject, choose_form
from bethevqe.states.request import BetheRequest, lowered_sector, require_product, require_state_room

if TYPE_CHECKING:
    import cirq

    from bethevqe.execution.prepare_choices import Choices


class BetheEnergies(ABC):
    """Measures Bethe states of one sector. It is made before they are solved, and refuses at once what will not fit.

    Attributes:
        executor: What runs the circuits.
        all_reached: False once an approximate circuit has stayed below the fidelity asked for.
    """

    executor: Executor
    all_reached = True

    @abstractmethod
    def _circuit(self, request: BetheRequest) -> "cirq.AbstractCircuit":
        """Return the circuit of one state."""

    def estimates(self, requests: Sequence[BetheRequest], seed: Seed) -> Estimates:
        """Return an estimate for each state, and the seed. The states are built one at a time."""
        found, used_seed = self.executor.estimate_all(map(self._circuit, requests), len(requests), seed)
        bounded = [
            with_fidelity_bound(estimate, request.chain, self.executor)
            for estimate, request in zip(found, requests, strict=True)
        ]
        return Estimates(bounded, used_seed)


class ThroughExactCircuits(BetheEnergies):
    """By the Gray or the sequential circuit.

    Args:
        chain: The chain.
        sector: That of the solutions.
        lower: How often S^- is applied to each state.
        method: The circuit that the user asked for, if any.
        bonds: The Hamiltonian that is measured.
        measuring: How the circuits are run.
        energy_only: Whether shots are spent on the energy alone.
    """

    def __init__(
        self,
        chain: Chain,
        sector: Sector,
        lower: int,
        *,
        method: str | None,
        bonds: Bonds,
        measuring: Measuring,
        energy_only: bool,
    ) -> None:
        execution = measuring.execution(sector.levels)
        final_sector = lowered_sector(chain, sector, lower)
        self._method = method_or_default(method, execution.on_qubits)
        self._form = choose_form(Subject.bethe(chain, sector, lower), MeasureBetheStates(execution, method))
        products = self._form is Form.MATRIX_PRODUCT
        self.executor = executor_for(final_sector, bonds, measuring, products=products, energy_only=energy_only)
        if products:
            self._method = "sequential"  # which is the circuit of a matrix product
            require_product(sector, lower)
        else:
            require_state_room(chain, sector, lower, ladder_bytes(sector))

    def _circuit(self, request: BetheRequest) -> "cirq.Circuit":
        solution = None if request.lower else request.solution  # a descendant is not the state of its solution
        return self.executor.circuit(sources_of(request.build(self._form), solution), self._method)


class ThroughApproximateCircuits(BetheEnergies):
    """By the adiabatic circuit or the brick wall that `prepare` builds for some `choices`. The rest is as above."""

    def __init__(
        self,
        chain: Chain,
        sector: Sector,
        lower: int,
        *,
        choices: "Choices",
        bonds: Bonds,
        measuring: Measuring,
        energy_only: bool,
    ) -> None:
        final_sector = lowered_sector(chain, sector, lower)
        choices.require_supported(chain, final_sector)
        self._choices = choices
        self.executor = two_site_executor(final_sector, bonds, measuring, energy_only=energy_only)

    def _circuit(self, request: BetheRequest) -> "cirq.AbstractCircuit":
        from bethevqe.execution.prepare_approximate import approximate_preparation
        from bethevqe.execution.prepare_target import bethe_target

        prepared = approximate_preparation(bethe_target(request, None, self._choices), self._choices)
        if prepared.fidelity is not None:
            shortfall = "" if prepared.reached else ", which is less than was asked for"
            notice(f"the circuit has {prepared.cnots:,} CNOTs and the fidelity {prepared.fidelity:.4f}{shortfall}")
        self.all_reached &= prepared.reached
        return prepared.circuit
