"""The second leg: Trotter steps of H, while its couplings move from the symmetric chain's to the wanted ones.

The layers act on the even and the odd bonds in turn. At the time t, from 0 to 1, a gate is exp(-i tau h), where

    share of the way = sum_k a_k cos(k pi t)        tau = tau_0 min(1, 1.5 sin(pi t)) sum_k b_k cos(k pi t)

The a_k and b_k are the schedule. The plain one has the share sin^2(pi t / 2), and 1 for the last sum. Since tau starts
and ends at 0, the Trotter error leaves with it. A twist is spread over all bonds, which keeps the momentum, and phases
on single sites gather it at the end.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bethevqe.circuits.adiabatic.family import Family
from bethevqe.circuits.adiabatic.parts import Part, cosine_series
from bethevqe.circuits.adiabatic.symmetry import Label
from bethevqe.circuits.adiabatic.trials import Trial, VectorTrial, has_vector_trials
from bethevqe.circuits.two_site.program import ROUNDING, Stage
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.attempts import may_fail
from bethevqe.states.base import SectorState

BULK, FIRST, LAST = range(3)  # the kinds of bond. The first and the last of an open chain hold its fields

_COEFFICIENTS = 4  # of each of the two series
_PHASE_OF_A_STEP = 0.8  # tau_0 times the width of a bond's spectrum. Steps of twice that heat the chain
_RAMP = 1.5
# Past so many steps for each site, they get shorter. The Trotter error opens gaps of tau^2 where levels of H cross. To
# pass M steps straight through these, M tau^5 must vanish, while M tau grows.
_STEPS_AT_FULL_LENGTH = 16
_SHRINKING = 1 / 4
# The loss of a lowest state at one step for each site and each unit of the way's length. It falls like 1/M^2.
_TYPICAL_LOSS = 0.005


class Way(NamedTuple):
    """The Hamiltonians that the second leg passes.

    Attributes:
        bonds: The untwisted bonds at evenly spaced shares of the way, as [share, kind of bond, row, column].
        turns: The angle by which the last Hamiltonian's twist turns each digit.
        staggered: Whether every other spin is then turned by pi about z, which negates H, delta and the fields.
        length: How far the couplings move, from 1 for a moderate change.
    """

    bonds: np.ndarray
    turns: np.ndarray
    staggered: bool
    length: float

    def final_phases(self, sites: int) -> np.ndarray:
        """Return the phase of each digit of each site, which gathers the twist in the last bond and staggers."""
        angles = -self.turns / sites + np.pi * self.staggered * np.arange(len(self.turns))
        return np.exp(1j * np.outer(np.arange(sites), angles))


@dataclass(frozen=True, eq=False)
class _TrotterSteps(Stage):
    """The gates of a second leg. Each has the time `t`, and its matrix is made only when it is asked for."""

    pairs: np.ndarray
    t: np.ndarray
    leg: "SecondLeg"
    schedule: np.ndarray

    @property
    def levels(self) -> int:
        return self.leg.family.chain.levels

    def matrices(self, gates: slice) -> np.ndarray:
        left = self.pairs[gates, 0]
        kinds = np.select([left == 0, left == self.leg.sites - 2], [FIRST, LAST], BULK) * self.leg.family.chain.has_ends
        # Most gates of a layer are equal. A complex number serves to sort by the time and the kind at once.
        distinct, places = np.unique(self.t[gates] + 1j * kinds, return_inverse=True)
        return self.leg.gate_matrices(distinct.real, distinct.imag.astype(int), self.schedule)[places]


class SecondLeg(Part):
    """The leg that takes the state of a family's label, in the wanted state's sector, along a way.

    Args:
        family: The symmetric chain.
        label: The label of its state.
        way: The Hamiltonians.
        wanted: The state that should come out, or None if it is too large to be held.
    """

    kind = "second leg"

    def __init__(self, family: Family, label: Label, way: Way, wanted: SectorState | None) -> None:
        self.family = family
        self.label = label
        self.way = way
        self.sites = family.chain.sites
        self._wanted = wanted
        widths = np.ptp(np.linalg.eigvalsh(way.bonds), axis=-1).max(axis=1)
        shares = np.linspace(0, 1, len(way.bonds))
        self._scaled_bonds = CubicSpline(shares, way.bonds / widths[:, None, None, None])

    def steps_like(self, turns: int) -> int:
        """Return the steps that lose about as much as the joins of a ground state do at so many turns."""
        return max(1, round(turns * self.sites * self.way.length / 4))

    @cached_property
    def _step(self) -> np.ndarray:
        """The pairs of one step. The odd bonds run backwards, which saves a matrix product the way back."""
        n = self.sites
        left = np.arange(n - 1 if self.family.chain.has_ends else n, dtype=np.int16)
        odd = left[1::2] if self._is_a_helix else left[1::2][::-1]
        left = np.concatenate([left[::2], odd])
        return np.column_stack([left, (left + 1) % n])

    @property
    def _is_a_helix(self) -> bool:
        """Whether the chain is an odd ring, on which each gate lies two sites beyond the one before, without end."""
        return self.sites % 2 == 1 and not self.family.chain.has_ends

    def gates(self, size: int) -> int:
        return size * len(self._step)

    def plain_schedule(self, size: int) -> np.ndarray:
        share, time_step = np.zeros((2, _COEFFICIENTS))
        share[:2] = 0.5, -0.5
        time_step[0] = min(1, _STEPS_AT_FULL_LENGTH * self.sites / size) ** _SHRINKING
        return np.concatenate([share, time_step])

    def guessed_loss(self, size: int) -> float:
        return _TYPICAL_LOSS * (self.sites * self.way.length / size) ** 2

    def stage(self, size: int, schedule: np.ndarray) -> Stage:
        pairs = np.tile(self._step, (size, 1))
        if self._is_a_helix:  # it has no layers, and keeps the momentum only if the time passes evenly
            within_step = (np.arange(self.sites) + 0.5) / self.sites
        else:
            within_step = (self._step[:, 0] % 2 + 0.5) / 2
        t = np.add.outer(np.arange(size), within_step).ravel() / size
        return _TrotterSteps(pairs, t, self, schedule)

    def gate_matrices(self, t: np.ndarray, kinds: np.ndarray, schedule: np.ndarray) -> np.ndarray:
        """Return V exp(-i tau h) V^dagger for some times and kinds of bond. V twists the second site."""
        shares = cosine_series(schedule[:_COEFFICIENTS], t).clip(0, 1)
        ramp = np.minimum(1, _RAMP * np.sin(np.pi * t))
        time_steps = _PHASE_OF_A_STEP * ramp * cosine_series(schedule[_COEFFICIENTS:], t)

        energies, vectors = np.linalg.eigh(self._scaled_bonds(shares)[np.arange(len(t)), kinds])
        phases = np.exp(-1j * time_steps[:, None] * energies)
        matrices = (vectors * phases[:, None, :]) @ vectors.conj().transpose(0, 2, 1)
        matrices[np.abs(matrices) < ROUNDING] = 0

        turns = np.tile(self.way.turns, len(self.way.turns))
        twists = np.exp(1j * np.outer(shares, turns) / self.sites)
        return twists[:, :, None] * matrices * twists.conj()[:, None, :]

    @cached_property
    def trial(self) -> Trial | None:
        wanted = self._wanted
        if wanted is not None and has_vector_trials(wanted.sector):
            with may_fail("the state from which the second leg starts", ConvergenceError, TooLarge):
                start = self.family.amplitudes_in(self.label, wanted.sector)
                target = wanted.to_state().with_phases(self.way.final_phases(self.sites).conj())
                return VectorTrial(wanted.sector, start, target.amplitudes)
        return None
