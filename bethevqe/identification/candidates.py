"""The solutions that a given state could be: those with its energy, momentum and highest weight."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.contents import ContentSector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.states import elements, symmetries
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.multiplets import descends
from bethevqe.states.state import State

_MOST_SEARCHED = 64  # lowest solutions, past which the whole list is quicker
_ONE_MOMENTUM = 0.99  # the least |<T>|; a fidelity F with a state of one momentum leaves at least 2F - 1


class SolverOptions(NamedTuple):
    """What `identify` passes on to `solve_all`."""

    digits: int
    limit: int
    workers: int | None


@functools.lru_cache(maxsize=32)
def _short_list(chain: Chain, magnons: int, options: SolverOptions) -> Spectrum:
    """Solve a small sector once, since people identify all the vectors of a diagonalisation in turn."""
    return solve_all(chain, magnons, **options._asdict())


class Search(NamedTuple):
    """A list of solutions to look through. A momentum of None stands for all."""

    chain: Chain
    magnons: int
    momentum: int | None

    def up_to(self, energy: float, options: SolverOptions, least: int = 1) -> list[Solution]:
        """Return the `least` lowest solutions or more: all up to an energy, and the next one."""
        if self.chain.solution_count(self.magnons) <= min(_MOST_SEARCHED, options.limit):
            whole = _short_list(self.chain, self.magnons, options)
            if whole.complete:
                return [solution for solution in whole if self.momentum in (None, solution.momentum)]
        count: int | None = least
        while True:
            found = solve_all(self.chain, self.magnons, lowest=count, momentum=self.momentum, **options._asdict())
            if not found.complete:
                raise ConvergenceError(f"{found.shortfall}, so the state cannot be compared with all solutions")
            if count is None or len(found) < count or found.energies[-1] > energy:
                return list(found)
            count = 4 * count if count < _MOST_SEARCHED else None


def chain_of_state(chain: Chain, state: State | MatrixProduct) -> Chain:
    """Return an SU(N) chain in the sector of a state's content, and any other chain as it is."""
    if isinstance(state.sector, ContentSector):
        return chain.with_content(state.sector.content)
    if not chain.has_content:
        return chain
    projectors = [np.diag(row) for row in np.eye(chain.levels)]
    counts = [sum(elements.expectation(state, each, [j]).real for j in range(chain.sites)) for each in projectors]
    return chain.with_content([round(count) for count in counts])


def all_searches(chain: Chain, state: State | MatrixProduct) -> list[Search]:
    """Return the lists of all solutions whose multiplets reach the state's sector."""
    if isinstance(state.sector, ContentSector):
        chains = [chain.with_content(content) for content in chain.sector_names()]
        searches = [Search(each, each.sector().magnons, None) for each in chains]
    elif chain.su2 and chain.six_vertex:
        searches = [Search(chain, magnons, None) for magnons in chain.sector_names()]
    else:
        return [Search(chain_of_state(chain, state), state.sector.magnons, None)]
    return [each for each in searches if descends(chain, each.chain.sector(each.magnons), state.sector)]


def likely_searches(chain: Chain, state: State | MatrixProduct) -> list[Search]:
    """Return the lists that hold the state if it is one Bethe state: by its total spin or highest weight, and <T>."""
    chain = chain_of_state(chain, state)
    searches = all_searches(chain, state)
    if isinstance(state, State) and isinstance(state.sector, ContentSector):
        if not (raised := symmetries.highest_weight(chain, state)):
            return searches
        state = raised[0]
        chain = chain_of_state(chain, state)
        searches = [Search(chain, state.sector.magnons, None)]
    elif len(searches) > 1:
        roots = float(chain.spin * chain.sites) - symmetries.total_spin(state)
        searches = [min(searches, key=lambda search: abs(search.magnons - roots))]
    if chain.has_ends:
        return searches
    momentum, modulus = symmetries.momentum_of(chain, state)
    return [search._replace(momentum=momentum) for search in searches] if modulus > _ONE_MOMENTUM else searches


def merged(searches: Sequence[Search]) -> list[Search]:
    """Return one search for each sector, so that no solution is found twice."""
    momenta: dict[tuple[Chain, int], set[int | None]] = {}
    for chain, magnons, momentum in searches:
        momenta.setdefault((chain, magnons), set()).add(momentum)
    return [Search(*sector, each.pop() if len(each) == 1 else None) for sector, each in momenta.items()]
