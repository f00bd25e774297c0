"""A part of the circuit, and the fit of its schedule.

The circuit is a row of parts: one join for each site, and perhaps the second leg. Each takes one eigenstate to another.
It has a *size*, its turns or its Trotter steps, and a *schedule*, a few numbers that shape its path. Its *loss* is the
weight that misses the second eigenstate if the first one comes in exactly. Small losses roughly add up.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.adiabatic.trials import Trial
from bethevqe.circuits.two_site.program import Stage

_DIFFERENCE_STEP = 0.002  # of a schedule's numbers. A much smaller one would drown in a matrix product's truncation
_RADII = (0.5, 0.15, 0.04)  # twice the longest step of a fit. The next is tried if the loss did not fall
_WORTHWHILE = 0.9  # a fit ends with a step that leaves more than this share of the loss
_NO_LOSS = 1e-10  # what rounding leaves


def cosine_series(coefficients: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return sum_k a_k cos(k pi t), which is the Chebyshev series in cos(pi t). It starts and ends without slope."""
    return np.polynomial.chebyshev.chebval(np.cos(np.pi * t), coefficients)


class Part(ABC):
    """A join or the second leg.

    Attributes:
        sites: The number of sites that it acts on.
        kind: Parts of one kind differ only in their number of sites, so that their best schedules are alike.
    """

    sites: int
    kind: Hashable

    @property
    @abstractmethod
    def trial(self) -> Trial | None:
        """Its trial on amplitudes, or None if it is too large for one."""

    @property
    def long_trial(self) -> Trial | None:
        """Its trial on matrix products, or None if it has none. That takes seconds to make."""
        return None

    @abstractmethod
    def gates(self, size: int) -> int:
        """Return its number of gates."""

    @abstractmethod
    def plain_schedule(self, size: int) -> np.ndarray:
        """Return the schedule that needs no trial."""

    @abstractmethod
    def guessed_loss(self, size: int) -> float:
        """Return the loss that is typical of such parts, for use where nothing can be measured."""

    @abstractmethod
    def stage(self, size: int, schedule: np.ndarray) -> Stage:
        """Return its gates."""


class Scheduled(NamedTuple):
    """A schedule with its loss."""

    schedule: np.ndarray
    loss: float


def _normal_equations(part: Part, trial: Trial, size: int, schedule: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return A and g, such that a small change d of a schedule changes the loss by 2 g d + d A d.

    The loss is |e|^2 for the error e = psi - |in><in|psi>. So A_kl = Re <e_k|e_l> and g_k = Re <e_k|e>, where e_k is a
    derivative of e. They need only the overlaps among the psi of neighbouring schedules.
    """
    count = len(schedule)
    neighbours = schedule + _DIFFERENCE_STEP * np.eye(count)
    with_incoming, among = trial.overlaps([part.stage(size, each) for each in (schedule, *neighbours)])
    errors = among - np.outer(with_incoming.conj(), with_incoming)
    phases = np.exp(1j * np.angle(with_incoming))  # a global phase is no error
    errors = (errors * np.outer(phases, phases.conj())).real

    differences = np.hstack([-np.ones((count, 1)), np.eye(count)]) / _DIFFERENCE_STEP
    return differences @ errors @ differences.T, differences @ errors[:, 0]


def fitted(part: Part, trial: Trial, size: int, first: Scheduled, most_steps: int) -> Scheduled:
    """Lower a schedule's loss by the method of Levenberg and Marquardt."""
    best = first
    for _ in range(most_steps):
        before = best
        if before.loss < _NO_LOSS:
            break
        curvature, slope = _normal_equations(part, trial, size, before.schedule)
        for radius in _RADII:
            damping = before.loss / radius**2 * np.eye(len(slope))
            schedule = before.schedule - np.linalg.solve(curvature + damping, slope)
            loss = trial.loss(part.stage(size, schedule))
            if loss < before.loss:
                best = Scheduled(schedule, loss)
                break
        if best.loss > _WORTHWHILE * before.loss:
            break
    return best
