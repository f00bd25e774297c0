"""The trial of one part of the circuit: simulate its gates alone, between the two eigenstates that they should join.

A trial runs the gates U backwards, from the state that should come out. The fidelity is then |<in|U^dagger|out>|^2. So
the incoming state is needed only in an overlap. The gates conserve the total spin, so any vector C |in> + (states of
another total spin) gives the same overlap, up to the factor C. We call such a vector a *probe*.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from bethevqe.circuits.two_site.program import Batch, Stage
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.two_site import TwoSiteAction
from bethevqe.states.base import SectorState
from bethevqe.states.mps.evolution import Evolution

# The largest trial on amplitudes. It holds 20 sites of spin 1/2 at half filling.
_MOST_AMPLITUDES = 200_000
_MOST_SITES = 40  # with few magnons, beyond which solving all the shorter chains would take longer than the trials

# Work is counted in the time that a gate takes for one amplitude, which is about a nanosecond.
_WORK_OF_A_MATRIX = 500  # building one gate's matrix
WORK_ON_A_MATRIX_PRODUCT = 400_000  # of one gate, at a small bond dimension

_LEAST_WEIGHT = 1e-10
_BOND_STATES_PER_LEVEL = 14  # with which a join of 50 open sites discards a weight of about 1e-5


def has_vector_trials(sector: Sector) -> bool:
    """Tell whether a sector is small enough for its amplitudes to be simulated many times over."""
    return sector.sites <= _MOST_SITES and sector.dimension <= _MOST_AMPLITUDES


def work_on_a_vector(sector: Sector) -> int:
    """Return the work of one gate on a sector's amplitudes."""
    return sector.dimension + _WORK_OF_A_MATRIX


def trial_truncation(levels: int) -> Truncation:
    """Return what the matrix products of a trial keep."""
    return Truncation(_LEAST_WEIGHT, _BOND_STATES_PER_LEVEL * levels)


def _undone(stage: Stage) -> Iterator[Batch]:
    for gates in reversed(list(stage.slices())):
        yield Batch(stage.pairs[gates][::-1], stage.matrices(gates)[::-1].conj().transpose(0, 2, 1))


class Trial(ABC):
    """The two ends of a part.

    Attributes:
        work: That of one gate.
    """

    work: int

    @abstractmethod
    def overlaps(self, stages: Sequence[Stage]) -> tuple[np.ndarray, np.ndarray]:
        """Return <in|psi_k> and <psi_k|psi_l>, where psi_k is the outgoing state with stage k undone."""

    def loss(self, stage: Stage) -> float:
        """Return 1 - F for some gates."""
        (overlap,), _ = self.overlaps([stage])
        return max(0.0, 1 - abs(overlap) ** 2)


class VectorTrial(Trial):
    """A trial on amplitudes. The `probe` is divided by its C."""

    def __init__(self, sector: Sector, probe: np.ndarray, outgoing: np.ndarray) -> None:
        self.work = work_on_a_vector(sector)
        self._action = TwoSiteAction(sector)
        self._probe = probe
        self._outgoing = outgoing

    def overlaps(self, stages: Sequence[Stage]) -> tuple[np.ndarray, np.ndarray]:
        vectors = np.tile(self._outgoing, (len(stages), 1))
        for vector, stage in zip(vectors, stages, strict=True):
            for pairs, matrices in _undone(stage):
                self._action.apply(vector, pairs, matrices)
        return vectors @ self._probe.conj(), vectors.conj() @ vectors.T


class ProductTrial(Trial):
    """A trial on truncated matrix products. It only guides the choice of gates, so it bounds no error."""

    work = WORK_ON_A_MATRIX_PRODUCT

    def __init__(self, probe: SectorState, coefficient: float, outgoing: SectorState) -> None:
        self._probe = probe
        self._coefficient = coefficient
        self._outgoing = Evolution(outgoing, trial_truncation(outgoing.sector.levels))

    def overlaps(self, stages: Sequence[Stage]) -> tuple[np.ndarray, np.ndarray]:
        states = []
        for stage in stages:
            evolution = self._outgoing.copy()
            for pairs, matrices in _undone(stage):
                evolution.apply(pairs, matrices)
            states.append(evolution.state())

        among = np.eye(len(states), dtype=complex)
        for bra, ket in itertools.combinations(range(len(states)), 2):
            among[bra, ket] = states[bra].overlap(states[ket])
            among[ket, bra] = among[bra, ket].conjugate()
        return np.array([self._probe.overlap(state) for state in states]) / self._coefficient, among
