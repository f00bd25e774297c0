"""Fit the angles of one wall to a state.

The *loss* is -log F. Unlike 1 - F it adds up along a chain, so its gradient does not fade as the chain grows.
"""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.descent import descend
from bethevqe.circuits.brickwall.simulator import Simulator
from bethevqe.circuits.brickwall.space import Space
from bethevqe.circuits.brickwall.wall import Wall
from bethevqe.runtime.progress import stage
from bethevqe.states.base import SectorState

_log = logging.getLogger(__name__)

# A singlet's phase between two other singlets has the variance 3/16, so the loss curves by about 3/8.
_FIRST_INVERSE_CURVATURE = 2.0
_RECENT_STEPS = 12  # over which the rate of progress is taken. BFGS crosses plateaus of nearly that length
# In microseconds: what an evaluation costs outside the space, and for each entry of a matrix that it handles.
_WORK_OF_AN_EVALUATION = 200
_WORK_OF_A_HESSIAN_ENTRY = 1.5e-3
_WORK_OF_A_GATE_ENTRY = 0.1


class Fit(NamedTuple):
    """A wall with its angles, their loss, and the inverse Hessian that the descent has estimated."""

    wall: Wall
    angles: np.ndarray
    loss: float
    inverse_hessian: np.ndarray

    @property
    def gates(self) -> int:
        return len(self.angles)


def unfitted(wall: Wall, angles: np.ndarray) -> Fit:
    """Return a wall with its first angles."""
    return Fit(wall, angles, math.inf, _FIRST_INVERSE_CURVATURE * np.eye(angles.size))


class Fitter:
    """Fits walls to one state, and counts the work.

    Attributes:
        aim: The loss that is good enough.
        most_work: The `work` at which every descent ends. The caller may move it.
    """

    def __init__(self, space: Space[Any], state: SectorState, aim: float, most_work: float) -> None:
        self.aim = aim
        self.most_work = most_work
        self._simulator = Simulator(space)
        self._wanted = space.hold(state)
        self._own_work = 0.0

    @property
    def work(self) -> float:
        """All work so far, in about microseconds of one core."""
        return self._own_work + self._simulator.space.work

    @property
    def is_spent(self) -> bool:
        return self.work >= self.most_work

    def reaches(self, fit: Fit) -> bool:
        return fit.loss <= self.aim

    def improved(self, fit: Fit, patience: int) -> Fit:
        """Descend until the aim is reached, or would take more than `patience` steps at the recent rate."""
        wall = fit.wall
        matrix_work = _WORK_OF_A_HESSIAN_ENTRY * fit.angles.size**2
        matrix_work += _WORK_OF_A_GATE_ENTRY * fit.gates * wall.sector.levels**4

        def loss(angles: np.ndarray) -> tuple[float, np.ndarray]:
            self._own_work += _WORK_OF_AN_EVALUATION + matrix_work
            value, gradient, _ = self._simulator.log_fidelity(wall, angles, self._wanted)
            return -value, -gradient

        losses = []
        so_far = "" if math.isinf(fit.loss) else f", from the fidelity {math.exp(-fit.loss):.4f}"
        with stage(f"fitting a brick wall of {fit.gates} gates{so_far}"):
            for point in descend(loss, fit.angles, fit.inverse_hessian):
                losses.append(point.value)
                if point.value <= self.aim or self.is_spent:
                    break
                if len(losses) > _RECENT_STEPS:
                    rate = (losses[-1 - _RECENT_STEPS] - point.value) / _RECENT_STEPS
                    if rate * patience < point.value - self.aim:
                        break
        _log.debug(
            "%d rows, %d gates: loss %.3g after %d steps, work %.3g",
            wall.depth,
            fit.gates,
            point.value,
            len(losses),
            self.work,
        )
        return Fit(wall, point.angles, float(point.value), point.inverse_hessian)
