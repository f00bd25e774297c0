"""One run of the optimiser, from its start to the verdict of convergence.py."""

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bethevqe.execution.result import Estimate
from bethevqe.solver.matching import closest_pair
from bethevqe.variational import streams
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.arguments import Method
from bethevqe.variational.convergence import CONVERGED, ROOT_TOLERANCE, SIGMAS, judge, measure
from bethevqe.variational.cost_function import Advance, Watcher
from bethevqe.variational.objective import Objective
from bethevqe.variational.optimisers import dispatch, linear_method
from bethevqe.variational.optimisers.scipy_methods import GRADIENT_METHODS
from bethevqe.variational.problem import Problem
from bethevqe.variational.result import Run

if TYPE_CHECKING:  # Optuna is imported only by a VQE that uses it
    from bethevqe.variational.optimisers.optuna_storage import Store

_MERGING = 1e-3  # the distance of two roots that are taken to be on their way to a repeated one

# The half-width of the box that Optuna searches. A stored study holds its box, so these must stay.
_RANDOM_BOX = 1.5  # holds the roots of most low states
_SMALLEST_BOX = 0.3  # around a given start; a wider box holds more of the other solutions
_BOX_IN_PERTURBS = 3  # so that the box holds the roots from which the start was moved


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run with all that was measured at its end."""

    run: Run
    point: Point  # where it ended
    error: float  # of the run's value
    estimate: Estimate
    root_stderr: np.ndarray | None  # with shots or noise
    values: np.ndarray  # the objective at each point that it tried
    path: np.ndarray  # those points, as rows of roots
    methods: tuple[Method, ...] = ()  # the optimisers that ran, in order

    @property
    def converged(self) -> bool:
        """Whether the run has passed the tests that need no solver."""
        return self.run.status == CONVERGED

    @property
    def tolerance(self) -> float:
        """How far the roots may lie from a solution and still count as it."""
        if self.root_stderr is None:
            return ROOT_TOLERANCE
        return ROOT_TOLERANCE + SIGMAS * self.root_stderr.max(initial=0)


class Runner:
    """Runs the problem's optimiser from one start after another, and counts the evaluations and the time."""

    def __init__(self, problem: Problem, store: "Store | None" = None) -> None:
        self.problem = problem
        self.store = store
        self.watcher = Watcher(problem.options.callback)
        self.seconds = 0.0
        self.evaluations = 0
        self._screened = 0  # evaluations that chose a start, and that the next run will count as its own

        if problem.parameters:  # build the tables and load the kernels before the clock runs
            problem.family.program(problem.typical_point)

    @property
    def spent(self) -> int:
        """All evaluations so far, with those that only screened starts."""
        return self.evaluations + self._screened

    def lowest_of(self, points: Sequence[Point], index: int) -> Point:
        """Return the point with the lowest objective, at one evaluation each."""
        objective = self._objective(self.problem.random(index, streams.SCREEN))
        began = time.perf_counter()
        lowest = objective.lowest_of(points)
        self.seconds += time.perf_counter() - began
        self._screened += objective.evaluations
        return lowest

    @np.errstate(all="ignore")  # a run that strays meets poles, and is judged by where it ends
    def run(self, start: np.ndarray, point: Point, index: int, advance: Advance) -> Outcome:
        """Optimise from a point that stands for the roots `start`, then measure the end afresh and judge it."""
        problem = self.problem
        shots = self.problem.random(index, streams.SHOTS)
        began = time.perf_counter()
        earlier_evaluations = self.evaluations
        self.evaluations += self._screened
        self._screened = 0
        methods: list[Method] = []
        values: list[float] = []
        path: list[np.ndarray] = []

        def stage(method: Method, point: Point) -> Point:
            """Run one method on a budget of its own, and add what it tried to the run's history."""
            objective = self._objective(shots, problem.budget(method), advance, self.watcher)
            point = self._minimize(objective, method, point, index)
            methods.append(method)
            values.extend(objective.values)
            path.extend(objective.path)
            self.evaluations += objective.evaluations
            return point

        if len(start):
            for method in problem.optimiser.stages:
                point = stage(method, point)
        by_gradient = problem.optimiser.method in GRADIENT_METHODS
        if by_gradient and problem.target.integrable and closest_pair(point.roots) < _MERGING:
            # At a repeated root the energy is flat to fourth order, which only the linear method sees through.
            point = stage("linear", point)
        self.seconds += time.perf_counter() - began

        verdict_shots = self.problem.random(index, streams.VERDICT)
        measurement = measure(problem, point, verdict_shots)
        judgement = judge(problem, point, measurement, self._objective(verdict_shots))
        return Outcome(
            run=Run(start, point.roots, measurement.value, judgement.status, self.evaluations - earlier_evaluations),
            point=point,
            error=measurement.error,
            estimate=measurement.estimate,
            root_stderr=judgement.root_stderr,
            values=np.array(values),
            path=np.array(path).reshape(len(path), len(start)),
            methods=tuple(methods),
        )

    @np.errstate(all="ignore")
    def improved(self, point: Point, enough: float, advance: Advance) -> tuple[Point, float]:
        """Take steps of the linear method, and return where they end and the last value, with no verdict.

        They end early once a step turns the state by less than `enough`.
        """
        began = time.perf_counter()
        shots = self.problem.random(self.evaluations, streams.SHOTS)  # these steps have no run's index
        objective = self._objective(shots, self.problem.budget("linear"), advance)
        point = linear_method.minimize(objective, point, enough)
        self.seconds += time.perf_counter() - began
        self.evaluations += objective.evaluations
        last_value = objective.values[-1] if objective.values else np.inf
        return point, last_value

    def remeasured(self, outcome: Outcome) -> Outcome:
        """Return a run with new shots, since those that it was chosen by lean towards luck."""
        measurement = measure(self.problem, outcome.point, self.problem.random(0, streams.FRESH))
        return dataclasses.replace(outcome, estimate=measurement.estimate)

    def _objective(
        self,
        random: np.random.Generator,
        budget: float = np.inf,
        advance: Advance = lambda: None,
        watcher: Watcher | None = None,
    ) -> Objective:
        """Return the problem's objective, with an empty history."""
        problem = self.problem
        return Objective(
            problem.family,
            problem.executor,
            problem.target.objective,
            problem.target.penalty,
            random=random,
            budget=budget,
            on_evaluation=advance,
            watcher=watcher,
        )

    def _minimize(self, objective: Objective, method: Method, point: Point, index: int) -> Point:
        """Return where one method ends. All but the linear method work in plain roots, and drop a point's links."""
        if method == "linear":
            return linear_method.minimize(objective, point)
        start = self.problem.start
        half_width = _RANDOM_BOX if start.is_random else max(_SMALLEST_BOX, _BOX_IN_PERTURBS * start.perturb)
        setting = dispatch.Setting(self.problem.random(index, streams.OPTIMISER), half_width, index, self.store)
        return Point(point.chain, dispatch.minimize(objective, point.roots, method, setting))
