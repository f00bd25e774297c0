"""The methods by which the released SU(N) and Izergin-Korepin chains found their own solutions.

Their routes do that work now. models/former_names.py sends a program that still asks the chain here, where each method
has its released name and arguments. A "search" is what a route calls a start, and "care" counts the attempts.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.route import Naming, Start, Wanted, route_of
from bethevqe.solver.starts import RouteFromStarts
from bethevqe.solver.written_roots import Wave


class Found(NamedTuple):
    """The `FoundRoots` of a search, with its label."""

    unknowns: Sequence[Wave]
    label: str | None
    defect: float | None


class _RingHooks:
    """The hooks of one chain, on top of its route."""

    def __init__(self, route: RouteFromStarts) -> None:
        self._route = route
        self.has_labels = route.has_labels
        self.limit_vector = route.limit_vector
        self.seas = route.seas
        if hasattr(route, "real_roots"):  # the Izergin-Korepin ring had none
            self.real_roots = route.real_roots

    def searches(self, magnons: int, lowest: int | None) -> list[Start]:
        """Return a search for each solution, or at least for the `lowest` so many."""
        chain = self._route.chain
        sector = chain.sector() if chain.has_content else chain.sector(magnons)
        listed = self._route.to_list(Wanted(sector, lowest, momentum=None, digits=0))  # a plan reads no digits
        return list(self._route.plan(listed).starts.values())

    def found(self, searches: Sequence[Start], digits: int, care: int = 0) -> list[Found]:
        """Return what some searches lead to, leaving out those that fail."""
        found = []
        for search in searches:
            with may_fail("following a search", ConvergenceError):
                roots = self._route.roots_of(search, digits, care)
                found.append(Found(roots.unknowns, search if self.has_labels else None, roots.defect))
        return found

    def search_for(self, label: str) -> tuple[Chain, Start]:
        """Return the chain in the sector of a label, and its search."""
        name = self._route.name(Naming(label=label), None)
        return name.chain, name.start

    def numbered(self, numbers: Any) -> tuple[Chain, tuple[Fraction, ...]]:
        """Return the chain in the sector of some quantum numbers, and the numbers."""
        name = self._route.name(Naming(quantum_numbers=numbers), None)
        return name.chain, name.start

    def likely_label(self) -> str | None:
        """Return the label that the lowest solution is expected to have, if the route has one."""
        if hasattr(self._route, "likely_label"):
            return self._route.likely_label()
        return None


def former_hooks(chain: Chain) -> _RingHooks | None:
    """Return the object that has a chain's former hooks, or None if it had none."""
    route = route_of(chain)
    if isinstance(route, RouteFromStarts):
        return _RingHooks(route)
    return None
