"""The runs of a VQE over a circuit's angles, and whether each has converged. Nothing here knows the exact answer.

Such an ansatz need hold no eigenstate. So a run has converged if the energy can no longer be lowered from its angles:
with exact values, if it is stationary; with shots, if a fitted quadratic falls by no more than two error bars.
"""

import dataclasses
import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import Executor
from bethevqe.execution.result import Estimate
from bethevqe.variational import streams
from bethevqe.variational.arguments import Method
from bethevqe.variational.circuit_ansatz.objective import ENERGY_ALONE, STATIONARY, AngleObjective
from bethevqe.variational.circuit_ansatz.problem import CircuitProblem, gradient_method
from bethevqe.variational.circuit_ansatz.starts import NOISELESS
from bethevqe.variational.convergence import CONVERGED, GAIN_SIGMAS
from bethevqe.variational.cost_function import Advance, Watcher
from bethevqe.variational.optimiser_choice import default_budget
from bethevqe.variational.optimisers import dispatch, quadratic
from bethevqe.variational.result import Run

if TYPE_CHECKING:
    from bethevqe.variational.optimisers.optuna_storage import Store

_BOX = math.pi / 2  # the half-width of the box that Optuna searches: half a period of most gates in all
_SETTLED_SHARE = 1e-5  # of the energy, by which it may still be able to fall where noise comes without an error bar
_TIE = 1e-9  # above the rounding of an energy, so that a converged run wins over one that ended at the same minimum


@dataclass(frozen=True, eq=False)
class AngleOutcome:
    """A run, with what it tried and where it ended."""

    run: Run
    start: np.ndarray
    angles: np.ndarray
    values: np.ndarray  # the energy at each of its steps
    estimate: Estimate | None  # with shots or noise, what was measured at its end


class AngleRunner:
    """Runs the problem's optimiser from one start after another."""

    def __init__(self, problem: CircuitProblem, store: "Store | None", advance: Advance) -> None:
        self._problem = problem
        self._store = store
        self._advance = advance
        self._watcher = Watcher(problem.options.callback)
        self.seconds = 0.0

    def best(self) -> tuple[AngleOutcome, list[AngleOutcome]]:
        """Return the run with the lowest energy, and all of them."""
        problem = self._problem
        outcomes: list[AngleOutcome] = []
        for index in range(problem.optimiser.restarts + 1):
            outcomes.append(self._run(self._start(index, outcomes), index))
            if self._watcher.has_stopped:
                break
        best = _lowest(outcomes)
        if problem.executor.shots and len(outcomes) > 1:  # the shots that it was chosen by lean towards luck
            best = dataclasses.replace(best, estimate=self._estimate(best.angles, problem.random(0, streams.FRESH)))
        return best, outcomes

    def _start(self, index: int, earlier: list[AngleOutcome]) -> np.ndarray:
        """Return a run's start. Unless each is drawn anew, a restart begins beside the best run so far."""
        problem = self._problem
        random = problem.random(index, streams.START)
        if problem.start.angles is None:
            angles = problem.ansatz.random_angles(random)
        elif earlier:
            angles = _lowest(earlier).angles + random.normal(scale=problem.start.perturb, size=problem.parameters)
        else:
            angles = problem.start.angles
        if problem.start.kind == NOISELESS and not problem.executor.exact:
            return self._noiseless_optimum(angles, index)
        return angles

    def _noiseless_optimum(self, start: np.ndarray, index: int) -> np.ndarray:
        """Return where a classical optimisation with exact values ends. It costs no shot, and no evaluation."""
        problem = self._problem
        began = time.perf_counter()
        noiseless: Executor = AmplitudeSimulator(problem.executor.sector, problem.executor.bonds)
        method = gradient_method(problem.parameters)
        budget = default_budget(method, problem.parameters, noiseless)
        random = problem.random(index, streams.SHOTS)
        objective = AngleObjective(problem.ansatz, noiseless, random=random, budget=budget, on_evaluation=self._advance)
        angles = self._minimize(objective, start, method, index)
        self.seconds += time.perf_counter() - began
        return angles

    def _minimize(self, objective: AngleObjective, start: np.ndarray, method: Method, index: int) -> np.ndarray:
        setting = dispatch.Setting(self._problem.random(index, streams.OPTIMISER), _BOX, index, self._store)
        return dispatch.minimize(objective, start, method, setting)

    def _run(self, start: np.ndarray, index: int) -> AngleOutcome:
        """Optimise from a start, then measure the end afresh and judge it."""
        problem = self._problem
        began = time.perf_counter()
        shots = problem.random(index, streams.SHOTS)
        angles = start
        values: list[float] = []
        evaluations = 0
        for method in problem.optimiser.stages:
            objective = AngleObjective(
                problem.ansatz,
                problem.executor,
                random=shots,
                budget=problem.budget(method),
                on_evaluation=self._advance,
                watcher=self._watcher,
            )
            angles = self._minimize(objective, angles, method, index)
            values += objective.values
            evaluations += objective.evaluations
        self.seconds += time.perf_counter() - began

        if problem.executor.exact:
            estimate = None
            energy, gradient = problem.ansatz.energy_and_gradient(angles)
            status = _status_by_gradient(gradient)
        else:
            verdict_shots = problem.random(index, streams.VERDICT)
            estimate = self._estimate(angles, verdict_shots)
            energy = estimate.energy
            status = self._status_by_gain(angles, estimate, verdict_shots)
        return AngleOutcome(Run(None, None, energy, status, evaluations), start, angles, np.array(values), estimate)

    def _estimate(self, angles: np.ndarray, random: np.random.Generator) -> Estimate:
        return self._problem.executor.estimate(self._problem.ansatz.preparation(angles), random, ENERGY_ALONE)

    def _status_by_gain(self, angles: np.ndarray, estimate: Estimate, random: np.random.Generator) -> str:
        problem = self._problem
        objective = AngleObjective(problem.ansatz, problem.executor, random=random, on_evaluation=self._advance)
        gain = quadratic.possible_gain(objective, angles)
        if gain <= max(GAIN_SIGMAS * estimate.stderr, _SETTLED_SHARE * abs(estimate.energy)):
            return CONVERGED
        return f"the energy can still fall by {gain:.1e}, which is more than its error bar"


def _status_by_gradient(gradient: np.ndarray) -> str:
    slope = np.abs(gradient).max()
    return CONVERGED if slope < STATIONARY else f"the gradient is still {slope:.1e}"


def _lowest(outcomes: list[AngleOutcome]) -> AngleOutcome:
    def rank(outcome: AngleOutcome) -> float:
        return outcome.run.value - _TIE * (outcome.run.status == CONVERGED)

    return min(outcomes, key=rank)
