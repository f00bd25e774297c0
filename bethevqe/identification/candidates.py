"""The solutions that a given state could be: those with its energy, momentum and highest weight."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.contents import ContentSector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.states.base import SectorState
from bethevqe.states.elements import expectation
from bethevqe.states.multiplets import descends
from bethevqe.states.symmetries import highest_weight, momentum_of

_MOST_SEARCHED = 64  # lowest solutions, past which the whole list is quicker
_GROWTH = 4  # of the number of lowest solutions. Each search begins anew, so the earlier ones add only a third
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


class Candidates(NamedTuple):
    """The solutions of one sector and one momentum, before they are solved. A momentum of None stands for all."""

    chain: Chain
    magnons: int
    momentum: int | None = None

    def up_to(self, energy: float, options: SolverOptions, at_least: int = 1) -> list[Solution]:
        """Return the lowest solutions: `at_least` so many, all up to an energy, and the next one."""
        if self.chain.solution_count(self.magnons) <= min(_MOST_SEARCHED, options.limit):
            whole = _short_list(self.chain, self.magnons, options)
            if whole.complete:
                return [solution for solution in whole if self.momentum in (None, solution.momentum)]

        count = at_least
        while True:
            found = self._solved(count, options)
            has_all = len(found) < count
            if has_all or found.energies[-1] > energy:
                return list(found)
            if count >= _MOST_SEARCHED:
                return list(self._solved(None, options))
            count *= _GROWTH

    def _solved(self, lowest: int | None, options: SolverOptions) -> Spectrum:
        found = solve_all(self.chain, self.magnons, lowest=lowest, momentum=self.momentum, **options._asdict())
        if not found.complete:
            raise ConvergenceError(f"{found.shortfall}, so the state cannot be compared with all solutions")
        return found


def chain_of_state(chain: Chain, state: SectorState) -> Chain:
    """Return an SU(N) chain in the sector of a state's content, and any other chain as it is."""
    if isinstance(state.sector, ContentSector):
        return chain.with_content(state.sector.content)
    if not chain.has_content:
        return chain

    # The state knows only its digit sum, so each digit is counted.
    content = []
    for row in np.eye(chain.levels):
        projector = np.diag(row)
        content.append(round(sum(expectation(state, projector, [j]).real for j in range(chain.sites))))
    return chain.with_content(content)


def all_candidates(chain: Chain, state: SectorState) -> list[Candidates]:
    """Return the lists of all solutions whose multiplets reach the state's sector."""
    if isinstance(state.sector, ContentSector):
        chains = [chain.with_content(content) for content in chain.sector_names()]
        lists = [Candidates(each, each.sector().magnons) for each in chains]
    elif chain.has_spin_multiplets:
        lists = [Candidates(chain, magnons) for magnons in chain.sector_names()]
    else:
        return [Candidates(chain_of_state(chain, state), state.sector.magnons)]
    return [each for each in lists if descends(chain, each.chain.sector(each.magnons), state.sector)]


def likely_candidates(chain: Chain, state: SectorState) -> list[Candidates]:
    """Return the lists that hold the state if it is one Bethe state: by its total spin or highest weight, and <T>."""
    chain = chain_of_state(chain, state)
    lists = all_candidates(chain, state)
    if isinstance(state.sector, ContentSector):
        raised = highest_weight(chain, state)
        if raised is None:  # a mixture of multiplets
            return lists
        state = raised.state
        chain = chain_of_state(chain, state)
        lists = [Candidates(chain, state.sector.magnons)]
    elif len(lists) > 1:
        root_count = float(chain.spin * chain.sites) - state.total_spin()
        lists = [min(lists, key=lambda each: abs(each.magnons - root_count))]

    if chain.has_ends:
        return lists
    momentum, modulus = momentum_of(chain, state)
    if modulus > _ONE_MOMENTUM:
        return [each._replace(momentum=momentum) for each in lists]
    return lists


def merged(lists: Sequence[Candidates]) -> list[Candidates]:
    """Return one list for each sector, so that no solution is found twice. Of several momenta it takes all."""
    momenta_of_sector: dict[tuple[Chain, int], set[int | None]] = defaultdict(set)
    for chain, magnons, momentum in lists:
        momenta_of_sector[chain, magnons].add(momentum)
    result = []
    for (chain, magnons), momenta in momenta_of_sector.items():
        momentum = momenta.pop() if len(momenta) == 1 else None
        result.append(Candidates(chain, magnons, momentum))
    return result
