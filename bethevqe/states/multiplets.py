"""The descendants of a Bethe state: which sectors they reach, and how much of another state lies among them."""

import functools
import itertools

import numpy as np

from bethevqe.hilbert.contents import Content, ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.states import elements
from bethevqe.states.bethe import bethe_state
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

_SAME_TWIST = 1e-14  # as the SU(N) ring itself counts its solutions
_VANISHES = 1e-6  # a lowered unit vector has a norm of order 1, or else only rounding error


def _symmetric_digits(chain: Chain) -> list[list[int]]:
    """Return the groups of digits with one twist. The symmetry of an SU(N) ring mixes the digits of each group."""
    phases = np.exp(1j * chain.turns())
    groups = {tuple(np.flatnonzero(np.abs(phases - phase) < _SAME_TWIST).tolist()) for phase in phases}
    return [list(group) for group in sorted(groups)]


def descends(chain: Chain, top: Sector, sector: Sector) -> bool:
    """Tell whether the multiplet of a solution in `top` can have a state in `sector`."""
    if isinstance(top, ContentSector) and isinstance(sector, ContentSector):
        for group in _symmetric_digits(chain):
            own = sorted((sector.content[digit] for digit in group), reverse=True)
            excess = np.cumsum([top.content[digit] for digit in group]) - np.cumsum(own)
            if excess.min() < 0 or excess[-1]:
                return False
        return True
    if chain.su2 and chain.six_vertex:
        return top.magnons <= sector.magnons <= (chain.levels - 1) * chain.sites - top.magnons
    return top.magnons == sector.magnons


def _lowered(vectors: np.ndarray, source: ContentSector, target: ContentSector, low: int, high: int) -> np.ndarray:
    """Apply the sum over sites of |high><low| to each column."""
    digits = source.digits()
    images = np.zeros((target.dimension, vectors.shape[1]), dtype=complex)
    for site in range(source.sites):
        rows = digits[:, site] == low
        changed = digits[rows]
        changed[:, site] = high
        images[target.ranks(changed)] += vectors[rows]
    return images


def _descendants(chain: Chain, top: State, content: Content) -> np.ndarray:
    """Return as orthonormal columns the states of one content in an SU(N) multiplet. There may be several."""
    neighbours = [pair for group in _symmetric_digits(chain) for pair in itertools.pairwise(group)]

    @functools.cache
    def basis(sector: ContentSector) -> np.ndarray:
        if sector == top.sector:
            return top.amplitudes[:, None]
        images = []
        for low, high in neighbours:
            raised = list(sector.content)
            raised[low] += 1
            raised[high] -= 1
            if raised[high] >= 0 and descends(chain, top.sector, source := ContentSector(raised)):
                images.append(_lowered(basis(source), source, sector, low, high))
        vectors, norms, _ = np.linalg.svd(np.hstack(images), full_matrices=False)
        return vectors[:, norms > _VANISHES]

    return basis(ContentSector(content))


def weight_in_multiplet(solution: Solution, state: State | MatrixProduct) -> float:
    """Return sum_d |<d|state>|^2 over the solution's state and its descendants d."""
    chain = solution.chain
    if not descends(chain, solution.sector, state.sector):
        return 0.0
    if isinstance(state, State) and isinstance(state.sector, ContentSector):
        descendants = _descendants(chain, bethe_state(solution), state.sector.content)
        return float(np.linalg.norm(state.amplitudes.conj() @ descendants) ** 2)
    lower = state.sector.magnons - solution.sector.magnons
    return abs(elements.overlap(solution, state, (lower, 0))) ** 2
