"""Estimates for the Bethe states of a sector, each through its circuit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.methods import method_or_default, sources_of
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import Estimates
from bethevqe.execution.options import Measuring
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.randomness import Seed
from bethevqe.states.choice import Form, MeasureBetheStates, Subject, choose_form
from bethevqe.states.request import BetheRequest, lowered_sector, require_product, require_state_room

if TYPE_CHECKING:
    import cirq


class BetheEnergies:
    """Measures Bethe states of one sector. It is made before they are solved, and refuses at once what will not fit.

    Args:
        chain: The chain.
        sector: That of the solutions.
        lower: How often S^- is applied to each state.
        method: The circuit that the user asked for, if any.
        bond: A two-site Hamiltonian to measure in place of the integrable one.
        measuring: How the circuits are run.

    Attributes:
        executor: What runs them.
    """

    def __init__(
        self,
        chain: Chain,
        sector: Sector,
        lower: int,
        *,
        method: str | None,
        bond: ArrayLike | None,
        measuring: Measuring,
    ) -> None:
        execution = measuring.execution(sector.levels)
        final_sector = lowered_sector(chain, sector, lower)
        self._method = method_or_default(method, execution.on_qubits)
        self._form = choose_form(Subject.bethe(chain, sector, lower), MeasureBetheStates(execution, method))
        products = self._form is Form.MATRIX_PRODUCT
        self.executor = executor_for(final_sector, chain.bonds(bond), measuring, products=products)
        if products:
            self._method = "sequential"  # which is the circuit of a matrix product
            require_product(sector, lower)
        else:
            require_state_room(chain, sector, lower, ladder_bytes(sector))

    def _circuit(self, request: BetheRequest) -> "cirq.Circuit":
        solution = None if request.lower else request.solution  # a descendant is not the state of its solution
        return self.executor.circuit(sources_of(request.build(self._form), solution), self._method)

    def estimates(self, requests: Sequence[BetheRequest], seed: Seed) -> Estimates:
        """Return an estimate for each state, and the seed. The states are built one at a time."""
        return self.executor.estimate_all(map(self._circuit, requests), len(requests), seed)
