"""The descendants of a Bethe state: which sectors they reach, and how much of another state lies among them."""

import functools
import itertools

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.states import elements
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import bethe_state
from bethevqe.states.state import State
from bethevqe.states.symmetries import symmetric_digits, with_digit_changed

_LEAST_LOWERED_NORM = 1e-6  # a lowered unit vector has a norm of order 1, or else only rounding error


def descends(chain: Chain, top: Sector, sector: Sector) -> bool:
    """Tell whether the multiplet of a solution in `top` can have a state in `sector`."""
    if isinstance(top, ContentSector) and isinstance(sector, ContentSector):
        return all(_dominates(top, sector, group) for group in symmetric_digits(chain))
    if chain.has_spin_multiplets:
        return top.magnons <= sector.magnons <= chain.most_magnons - top.magnons
    return top.magnons == sector.magnons


def _dominates(top: ContentSector, sector: ContentSector, group: list[int]) -> bool:
    """Tell whether, on a group of digits, no partial sum of the sorted content is above top's, and the totals agree."""
    highest = [top.content[digit] for digit in group]
    falling = sorted((sector.content[digit] for digit in group), reverse=True)
    excess = np.cumsum(highest) - np.cumsum(falling)
    return bool(excess.min() >= 0 and excess[-1] == 0)


def weight_in_multiplet(solution: Solution, state: SectorState) -> float:
    """Return sum_d |<d|state>|^2 over the solution's state and its descendants d."""
    chain = solution.chain
    if not descends(chain, solution.sector, state.sector):
        return 0.0
    if isinstance(state.sector, ContentSector):
        descendants = _descendants(chain, bethe_state(solution), state.sector)
        return float(np.linalg.norm(state.to_state().amplitudes.conj() @ descendants) ** 2)
    lower = state.sector.magnons - solution.sector.magnons
    return abs(elements.overlap(solution, state, (lower, 0))) ** 2


def _descendants(chain: Chain, top: State, wanted: ContentSector) -> np.ndarray:
    """Return as orthonormal columns the states of one content in an SU(N) multiplet. There may be several."""
    simple_roots = [pair for group in symmetric_digits(chain) for pair in itertools.pairwise(group)]

    @functools.cache
    def basis(sector: ContentSector) -> np.ndarray:
        """Lower the bases of all contents that lie one step above this one."""
        if sector == top.sector:
            return top.amplitudes[:, None]
        images = []
        for low, high in simple_roots:
            if not sector.content[high]:
                continue
            raised = list(sector.content)
            raised[low] += 1
            raised[high] -= 1
            source = ContentSector(raised)
            if descends(chain, top.sector, source):
                images.append(with_digit_changed(basis(source), source, sector, low, high))
        vectors, norms, _ = np.linalg.svd(np.hstack(images), full_matrices=False)
        return vectors[:, norms > _LEAST_LOWERED_NORM]

    return basis(wanted)
