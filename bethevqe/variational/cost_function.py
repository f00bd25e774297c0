"""What every optimiser sees of a VQE: a function of some parameters, with a budget and a history.

The *parameters* are complex roots (objective.py) or real angles (circuit_ansatz/objective.py). An optimiser works on
their real vector x, which for roots is (Re u_1, Im u_1, Re u_2, ...).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from bethevqe.execution.executor import Executor, Quantity

Advance = Callable[[], None]  # tells the progress bar of one more evaluation
Callback = Callable[[np.ndarray, float], object]  # a user's, which gets a step's parameters and its value

_VANISHED = 1e6  # the value where the roots give no state: high, but finite, so that an optimiser can compute with it

# The distance at which differences are taken, in units of `step_scale`. Shot noise spoils a slope as 1 / distance, and
# the third derivative as distance^2. The best distance therefore falls as the cube root of the noise.
_EXACT_PROBE = 1e-4  # without shots, where rounding is the noise
_PROBE_OF_ONE_SHOT = 1.5
_LARGEST_PROBE = 0.4  # past which a quadratic no longer fits a sine


class StopRun(Exception):
    """Ends one run of an optimiser from inside the objective."""


class Watcher:
    """Shows the steps of all runs to a user's callback. As in SciPy, that may raise StopIteration to end the VQE."""

    def __init__(self, callback: Callback | None = None) -> None:
        self._callback = callback
        self.has_stopped = False

    def show(self, parameters: np.ndarray, value: float) -> None:
        """Pass on one step. Raise StopRun if the callback ends the VQE."""
        if self._callback is None:
            return
        try:
            self._callback(parameters.copy(), float(value))
        except StopIteration:
            self.has_stopped = True
            raise StopRun from None


class CostFunction(ABC):
    """A function f of the parameters, as it is measured in a circuit's output.

    `random` draws the shots. Each circuit counts as one evaluation, and one past the `budget` raises StopRun.

    Attributes:
        parameter_type: That of one parameter, complex or float.
        step_scale: The change of a parameter over which f stops being quadratic.
        negligible_gain: The share of |f| whose gain is not worth further steps.
        path: The parameters of each step. Points that only served for differences are left out.
        values: f at each of those.
    """

    parameter_type: ClassVar[type]
    step_scale: ClassVar[float]
    negligible_gain: ClassVar[float]

    def __init__(
        self,
        executor: Executor,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        on_evaluation: Advance = lambda: None,
        watcher: Watcher | None = None,
    ) -> None:
        self.executor = executor
        self.budget = budget
        self.evaluations = 0
        self.values: list[float] = []
        self.path: list[np.ndarray] = []
        self._random = random
        self._on_evaluation = on_evaluation
        self._watcher = watcher or Watcher()

    @abstractmethod
    def _measured(self, points: Sequence[np.ndarray], random: np.random.Generator) -> list[Quantity]:
        """Return f at some parameters, from one batch of circuits. It is NaN where they give no state."""

    @abstractmethod
    def value_and_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact f, and its gradient in the type of the parameters. This is a step of the history."""

    def has_escaped(self, parameters: np.ndarray) -> bool:
        """Tell whether the parameters have run off to where no run comes back from."""
        return False

    def has_stalled(self) -> bool:
        """Tell whether a gradient method may stop, though it could still gain a little."""
        return False

    def parameters(self, x: np.ndarray) -> np.ndarray:
        """Return the parameters whose real vector is x."""
        return np.ascontiguousarray(x, dtype=float).view(self.parameter_type)

    @property
    def probe_distance(self) -> float:
        """How far from a point its slope and curvature are best measured."""
        shots = self.executor.shots
        if shots is None:
            return self.step_scale * _EXACT_PROBE
        return self.step_scale * min(_LARGEST_PROBE, _PROBE_OF_ONE_SHOT * shots ** (-1 / 6))

    def value(self, parameters: np.ndarray, random: np.random.Generator | None = None) -> float:
        """Return f, exactly or from fresh shots, which may have random numbers of their own."""
        self._count()
        (measured,) = self._measured([parameters], random or self._random)
        return self.record(parameters, measured.value)

    def around(self, x: np.ndarray, offsets: np.ndarray) -> tuple[Quantity, np.ndarray]:
        """Return f at x with its error bar, and f at x + each row of `offsets`. On a device that is one batch."""
        self._count(1 + len(offsets))
        points = [self.parameters(point) for point in (x, *(x + offsets))]
        centre, *others = self._measured(points, self._random)
        value = self.record(points[0], centre.value)
        return Quantity(value, centre.stderr), np.array([finite(other.value) for other in others])

    def record(self, parameters: np.ndarray, value: float) -> float:
        """Add a step to the history, and return its value as the optimiser is to see it."""
        value = finite(value)
        self.values.append(value)
        self.path.append(parameters.copy())
        self._watcher.show(parameters, value)
        return value

    def replay(self, parameters: np.ndarray, value: float) -> float:
        """Count and record an evaluation that an earlier process made."""
        self._count()
        return self.record(parameters, value)

    def best_so_far(self, start: np.ndarray) -> np.ndarray:
        """Return the parameters at which to end a run that was cut short."""
        if not self.values:
            return start
        if self.executor.shots is not None:  # the lowest value is then mostly luck
            return self.path[-1]
        return self.path[int(np.argmin(self.values))]

    def _count(self, evaluations: int = 1) -> None:
        """Count evaluations that are about to be made, or end the run if they do not all fit in the budget."""
        if self.evaluations + evaluations > self.budget or self._watcher.has_stopped:
            raise StopRun
        self.evaluations += evaluations
        for _ in range(evaluations):
            self._on_evaluation()


def finite(value: float) -> float:
    """Return a value as an optimiser is to see it."""
    return value if np.isfinite(value) else _VANISHED
