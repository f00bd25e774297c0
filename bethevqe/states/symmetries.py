"""What the symmetries of a chain say of any state: its momentum, and the top of its SU(N) multiplet."""

import itertools
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.models.base import Chain
from bethevqe.states.base import SectorState
from bethevqe.states.state import State

_SAME_TWIST = 1e-14  # between the phases of two digits, as the SU(N) ring itself counts its solutions
_LEAST_RAISED_NORM = 0.05  # a raised vector's norm is at least 1, unless only the state's error is raised


class Momentum(NamedTuple):
    """What <T> says of a state on a ring."""

    nearest: int  # the momentum q
    modulus: float  # |<T>|, which is 1 if the state has one momentum


class HighestWeight(NamedTuple):
    """The top of an SU(N) multiplet."""

    state: State
    steps: int  # how many digits were raised on the way to it


def momentum_of(chain: Chain, state: SectorState) -> Momentum:
    """Measure the twisted shift T by one site. That is the transfer matrix where L is the permutation."""
    turns = chain.turns()
    shift = state.translation(np.exp(1j * (turns[0] - turns)))
    angle = np.angle(shift) * chain.sites - chain.twist_phase(state.sector.magnons)
    return Momentum(round(angle / (2 * np.pi)) % chain.sites, abs(shift))


def symmetric_digits(chain: Chain) -> list[list[int]]:
    """Return the groups of digits with one twist. The symmetry of an SU(N) ring mixes the digits of each group."""
    phases = np.exp(1j * chain.turns())
    groups = {tuple(np.flatnonzero(np.abs(phases - phase) < _SAME_TWIST).tolist()) for phase in phases}
    return [list(group) for group in sorted(groups)]


def with_digit_changed(
    vectors: np.ndarray, source: ContentSector, target: ContentSector, old: int, new: int
) -> np.ndarray:
    """Apply the SU(N) generator sum_j |new><old|_j to a vector, or to each column of a matrix."""
    digits = source.digits()
    images = np.zeros((target.dimension, *vectors.shape[1:]), dtype=complex)
    for site in range(source.sites):
        rows = digits[:, site] == old
        changed = digits[rows]
        changed[:, site] = new
        images[target.ranks(changed)] += vectors[rows]
    return images


def highest_weight(chain: Chain, state: SectorState) -> HighestWeight | None:
    """Raise a state of one content to the top of its multiplet.

    Return None for a mixture of multiplets, whose Casimir operator falls short of the highest one's.
    """
    pairs = sorted({pair for group in symmetric_digits(chain) for pair in itertools.combinations(group, 2)})
    start = state.to_state()
    top = start
    steps = 0
    while True:
        images = (_raised(top, low, high) for low, high in pairs)
        higher = next((image for image in images if image is not None), None)
        if higher is None:
            break
        top = higher
        steps += 1
    if steps and abs(_casimir(top, pairs) - _casimir(start, pairs)) >= _LEAST_RAISED_NORM**2:
        return None
    return HighestWeight(top, steps)


def _casimir(state: State, pairs: list[tuple[int, int]]) -> float:
    """Return sum_a N_a^2 / 2 + sum_{a<b} [(N_a - N_b) / 2 + |E_ab psi|^2], where N_a counts the digit a."""
    counts = np.array(_content_sector(state).content)
    diagonal = counts @ counts + sum(counts[low] - counts[high] for low, high in pairs)
    images = (_raised(state, low, high) for low, high in pairs)
    return float(diagonal / 2 + sum(image.norm**2 for image in images if image is not None))


def _raised(state: State, low: int, high: int) -> State | None:
    """Apply E = sum_j |low><high|_j. The result keeps its `norm`; None stands for 0."""
    source = _content_sector(state)
    content = list(source.content)
    if not content[high]:
        return None
    content[low] += 1
    content[high] -= 1
    target = ContentSector(content)
    vector = with_digit_changed(state.amplitudes, source, target, high, low)
    return State(target, vector) if np.linalg.norm(vector) > _LEAST_RAISED_NORM else None


def _content_sector(state: State) -> ContentSector:
    assert isinstance(state.sector, ContentSector)
    return state.sector
