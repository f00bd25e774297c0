"""A part of the circuit, and the trial that measures it alone.

The circuit is a row of parts: one join for each site, and perhaps the second leg. Each takes one eigenstate to another.
It has a *size*, its turns or its Trotter steps, and a *schedule*, a few numbers that shape its path. Its *loss* is the
weight that misses the second eigenstate if the first one comes in exactly. Small losses roughly add up.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np
from scipy.optimize import least_squares

from bethevqe.circuits.two_site.program import Stage
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.two_site import TwoSiteAction

# The largest trial. It holds 20 sites of spin 1/2 at half filling, where a gate takes a fifth of a millisecond.
_MOST_AMPLITUDES = 200_000
_MOST_SITES = 40  # with few magnons, beyond which solving all the shorter chains would take longer than the trials
_WORK_OF_A_MATRIX = 500  # making a gate's matrix takes as long as applying it to so many amplitudes
_FIRST_FIT_STEP = 0.1  # of a schedule's numbers. A longer one passes over the first fringe of the loss


def has_trials(sector: Sector) -> bool:
    """Tell whether a sector is small enough to be simulated many times over."""
    return sector.sites <= _MOST_SITES and sector.dimension <= _MOST_AMPLITUDES


def work_of_a_gate(sector: Sector) -> int:
    """Return the work of simulating one gate on a sector's amplitudes. A unit is about a nanosecond."""
    return sector.dimension + _WORK_OF_A_MATRIX


def cosine_series(coefficients: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Return sum_k a_k cos(k pi t), which is the Chebyshev series in cos(pi t). It starts and ends without slope."""
    return np.polynomial.chebyshev.chebval(np.cos(np.pi * t), coefficients)


class Trial:
    """The amplitudes that enter a part, and those that should leave it."""

    def __init__(self, action: TwoSiteAction, start: np.ndarray, target: np.ndarray) -> None:
        self.sector = action.sector
        self._action = action
        self._start = start
        self._target = target

    def errors(self, stage: Stage) -> np.ndarray:
        """Return the part of the gates' output that is orthogonal to the target, with the target's phase divided out."""
        output = self._start.copy()
        for pairs, matrices in stage.batches():
            self._action.apply(output, pairs, matrices)
        overlap = np.vdot(self._target, output)
        output -= overlap * self._target
        return output * np.exp(-1j * np.angle(overlap))

    def loss(self, stage: Stage) -> float:
        """Return 1 - F for some gates."""
        return float(np.linalg.norm(self.errors(stage)) ** 2)


class Part(ABC):
    """A join or the second leg.

    Attributes:
        sites: The number of sites that it acts on.
        kind: Parts of one kind differ only in their number of sites, so that a schedule of one suits the others.
    """

    sites: int
    kind: Hashable

    @property
    @abstractmethod
    def trial(self) -> Trial | None:
        """Its trial, or None if it is too large for one."""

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

    def fitted_schedule(self, size: int, first: np.ndarray, steps: int) -> np.ndarray:
        """Lower the loss of the trial by so many steps of Gauss and Newton, from a first schedule."""
        trial = self.trial
        assert trial is not None

        def errors(change: np.ndarray) -> np.ndarray:
            return trial.errors(self.stage(size, first + change)).view(float)

        return first + least_squares(errors, np.zeros_like(first), x_scale=_FIRST_FIT_STEP, max_nfev=steps + 1).x
