"""What the symmetries of a chain say of any state: its momentum, its total spin and its highest weight."""

import itertools

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.operators import spin_raising
from bethevqe.models.base import Chain
from bethevqe.states.mps import mpo, transfer
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

_RAISED = 0.05  # a raised vector's norm is at least 1, unless only the state's error is raised


def translation(chain: Chain, state: State | MatrixProduct) -> complex:
    """Return <T> for the twisted shift by one site. That is the transfer matrix where L is the permutation."""
    turns, levels = np.exp(1j * (chain.turns()[0] - chain.turns())), chain.levels
    if isinstance(state, State):
        digits = state.sector.digits()
        shifted = state.amplitudes[state.sector.ranks(np.roll(digits, -1, axis=1))]
        return complex(np.vdot(shifted, state.amplitudes * turns[digits[:, 0]]))
    units, total = np.eye(levels), 0j
    for first in range(levels):  # the digit that goes round the ring
        channels = {first: transfer.identity(state.blocks[0])}
        for site in state.blocks:
            incoming, channels = channels, {digit: {} for digit in range(levels)}
            for (digit, left), onward in itertools.product(incoming.items(), range(levels)):
                for key, part in transfer.advanced(left, site, site, np.outer(units[onward], units[digit])).items():
                    channels[onward][key] = channels[onward].get(key, 0) + part
        total += turns[first] * channels[first].get((0, 0), np.zeros((1, 1))).item()
    return total


def momentum_of(chain: Chain, state: State | MatrixProduct) -> tuple[int, float]:
    """Return the nearest momentum q, and |<T>|, which is 1 if the state has one momentum."""
    value = translation(chain, state)
    angle = np.angle(value) * chain.sites - chain.twist_phase(state.sector.magnons)
    return round(angle / (2 * np.pi)) % chain.sites, abs(value)


def total_spin(state: State | MatrixProduct) -> float:
    """Return the S with S (S + 1) = <S^2>."""
    sector = state.sector
    sz = float(sector.spin * sector.sites - sector.magnons)
    if not sector.magnons:
        return sz
    if isinstance(state, State):
        raised = float(np.linalg.norm(spin_raising(sector)(state.amplitudes)) ** 2)
    else:
        raised = mpo.raised_weight(sector, state.blocks)
    return float(np.sqrt(max(raised + sz * (sz + 1) + 0.25, 0)) - 0.5)


def _raised(state: State, low: int, high: int) -> State | None:
    """Apply the sum over sites of |low><high|. The result keeps its `norm`; None stands for 0."""
    digits, content = state.sector.digits(), _content(state)
    if not content[high]:
        return None
    content[[low, high]] += 1, -1
    sector = ContentSector(content)
    vector = np.zeros(sector.dimension, dtype=complex)
    for site in range(sector.sites):
        changed = digits[rows := digits[:, site] == high]
        changed[:, site] = low
        vector[sector.ranks(changed)] += state.amplitudes[rows]
    return State(sector, vector) if np.linalg.norm(vector) > _RAISED else None


def _content(state: State) -> np.ndarray:
    return np.bincount(state.sector.ditstring(0), minlength=state.sector.levels)


def highest_weight(chain: Chain, state: State) -> tuple[State, int] | None:
    """Return the top of an SU(N) state's multiplet, and how many digits were raised on the way.

    It is None for a mixture of multiplets, whose Casimir operator falls short of the highest one's.
    """
    phases = np.exp(1j * chain.turns())
    pairs = [(a, b) for a, b in itertools.combinations(range(chain.levels), 2) if abs(phases[a] - phases[b]) < 1e-14]

    def casimir(own: State) -> float:
        counts, raised = _content(own), filter(None, (_raised(own, *pair) for pair in pairs))
        diagonal = counts @ counts + sum(counts[a] - counts[b] for a, b in pairs)
        return float(diagonal / 2 + sum(each.norm**2 for each in raised))

    top, steps = state, 0
    while higher := next(filter(None, (_raised(top, *pair) for pair in pairs)), None):
        top, steps = higher, steps + 1
    return (top, steps) if not steps or abs(casimir(top) - casimir(state)) < _RAISED**2 else None
