"""What the optimiser sees of a circuit: f(angles) = <H> in its output."""

from collections.abc import Sequence

import numpy as np

from bethevqe.execution.executor import ENERGY, Executor, Quantity
from bethevqe.variational.circuit_ansatz.base import CircuitAnsatz
from bethevqe.variational.cost_function import Advance, CostFunction, Watcher

ENERGY_ALONE = frozenset({ENERGY})

STATIONARY = 1e-3  # the slope in each angle below which a run has converged. The manual states it
_STALLED_EVALUATIONS = 20  # over which the gain is taken; a single step of BFGS may gain nothing by chance


class AngleObjective(CostFunction):
    """The energy of an ansatz: from its own simulator if values are exact, and else from the executor."""

    parameter_type = float
    step_scale = 1.0  # radians
    negligible_gain = 1e-6  # a deep circuit's energy creeps on for thousands of steps, in digits that nobody quotes

    def __init__(
        self,
        ansatz: CircuitAnsatz,
        executor: Executor,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        on_evaluation: Advance = lambda: None,
        watcher: Watcher | None = None,
    ) -> None:
        super().__init__(executor, random=random, budget=budget, on_evaluation=on_evaluation, watcher=watcher)
        self._ansatz = ansatz
        self._slope_at_best = np.inf

    def _measured(self, points: Sequence[np.ndarray], random: np.random.Generator) -> list[Quantity]:
        if self.executor.exact:
            return [Quantity(self._ansatz.energy(angles), 0.0) for angles in points]
        preparations = [self._ansatz.preparation(angles) for angles in points]
        return [values[ENERGY] for values in self.executor.measure_all(preparations, ENERGY_ALONE, random)]

    def value_and_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact energy, and its derivative by each angle."""
        self._count()
        energy, gradient = self._ansatz.energy_and_gradient(parameters)
        if energy <= min(self.values, default=np.inf):
            self._slope_at_best = np.abs(gradient).max()
        return self.record(parameters, energy), gradient

    def has_stalled(self) -> bool:
        """Tell whether the best point is stationary, and the last evaluations have gained next to nothing."""
        lowest = min(self.values)
        recent_gain = min(self.values[:-_STALLED_EVALUATIONS], default=np.inf) - lowest
        return self._slope_at_best < STATIONARY and recent_gain < self.negligible_gain * abs(lowest)
