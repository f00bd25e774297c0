"""Estimates for Bethe states, each through the circuit that suits its size and the executor."""

from collections.abc import Sequence
from typing import Any

from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.lowering.choice import sources_of
from bethevqe.circuits.methods import method_or_default
from bethevqe.execution.choose import executor_for
from bethevqe.execution.executor import Estimate
from bethevqe.execution.options import MAX_VARIANCE_SITES, Measuring
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.randomness import Seed
from bethevqe.states.bethe import Request, lowered_sector, require_state_room
from bethevqe.states.mps.bethe_product import MAX_ROOTS, from_roots, is_long, require_product

_SITES_PER_ROOT = 4  # from which the staircase has fewer gates than the ladder


class BetheEnergies:
    """Measures the Bethe states of one sector, lowered so often. What does not fit is refused at once."""

    def __init__(
        self, chain: Chain, sector: Sector, lower: int, *, method: str | None, bond: Any, measuring: Measuring
    ) -> None:
        on_qubits, final = measuring.on_qubits(sector.levels), lowered_sector(chain, sector, lower)
        self._method, products = method_or_default(method, on_qubits), measuring.suits_products(final)
        wanted = method != "gray" and (method is not None or sector.sites >= _SITES_PER_ROOT * sector.magnons)
        sampled = (
            chain.six_vertex
            and measuring.shots is not None
            and sector.sites > MAX_VARIANCE_SITES
            and sector.magnons <= MAX_ROOTS
        )
        self._long = (on_qubits or products) and wanted and (is_long(chain, sector, lower) or sampled)
        self.executor = executor_for(final, chain.bonds(bond), measuring, products=products and self._long)
        if self._long:
            require_product(sector, lower)
        else:
            require_state_room(chain, sector, lower, ladder_bytes(sector))

    def _circuit(self, request: Request) -> Any:
        if self._long:
            return self.executor.circuit(sources_of(from_roots(request)), "sequential")
        return self.executor.circuit(
            sources_of(request.state(), None if request.lower else request.solution), self._method
        )

    def estimates(self, requests: Sequence[Request], seed: Seed) -> tuple[list[Estimate], int]:
        """Return an estimate for each state, and the seed."""
        return self.executor.estimate_all(map(self._circuit, requests), len(requests), seed)
