"""One run of the optimiser, and the verdict on it, which does without the solver's answer."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.execution.executor import VARIANCE, Estimate
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.solver.matching import closest_pair
from bethevqe.variational.ansatz.family import quantities
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.objective import Objective, StopRun
from bethevqe.variational.optimisers import linear_method, scipy_methods
from bethevqe.variational.optimisers.scipy_methods import GRADIENT_METHODS
from bethevqe.variational.problem import LOCAL_METHODS, Problem
from bethevqe.variational.result import Run

CONVERGED = "converged"
ROOT_TOLERANCE = 1e-6
SIGMAS = 4  # error bars that a noisy result may be off
_EIGENSTATE = 1e-7  # variance and penalty
_MERGING = 1e-3
_STATIONARY = 1e-6  # gradient, for a Hamiltonian with no Bethe equations
_LARGEST_ERROR_BAR = 0.2
START, _SHOTS, _SAMPLER, _VERDICT, _FRESH, _SCREEN, GAS = range(7)  # the purposes of a run's random numbers


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run with all that was measured at its end."""

    run: Run
    point: Point  # where it ended
    error: float  # of the run's value
    estimate: Estimate
    root_stderr: np.ndarray | None
    values: np.ndarray
    path: np.ndarray
    methods: tuple[Any, ...] = ()  # the optimisers that ran, in order

    @property
    def converged(self) -> bool:
        return self.run.status == CONVERGED

    @property
    def tolerance(self) -> float:
        """How far the roots may lie from a solution and still count as it."""
        return ROOT_TOLERANCE + (0 if self.root_stderr is None else SIGMAS * self.root_stderr.max(initial=0))


class Runner:
    """Runs the problem's optimiser from one start after another."""

    def __init__(self, problem: Problem, store: Any = None) -> None:
        self.problem, self.store = problem, store
        self.seconds, self.evaluations, self._screened = 0.0, 0, 0
        if magnons := problem.target.sector.magnons:  # build the tables and load the kernels before the clock runs
            problem.family.program(Point(problem.chain, np.linspace(0.1, 1, magnons) + 0.1j))

    @property
    def spent(self) -> int:
        """All evaluations so far, with those that only screened starts."""
        return self.evaluations + self._screened

    def random(self, *stream: int) -> np.random.Generator:
        """Return random numbers that depend on the seed and on their purpose alone."""
        return np.random.default_rng([self.problem.seed, *stream])

    def _objective(self, random: np.random.Generator, **limits: Any) -> Objective:
        problem, target = self.problem, self.problem.target
        return Objective(problem.family, problem.executor, target.objective, target.penalty, random=random, **limits)

    def _minimize(self, objective: Objective, method: Any, point: Point, index: int) -> Point:
        if method == "linear":
            return linear_method.minimize(objective, point)
        return Point(point.chain, self._minimize_roots(objective, method, point.roots, index))

    def _minimize_roots(self, objective: Objective, method: Any, roots: np.ndarray, index: int) -> np.ndarray:
        with suppress(StopRun):
            if method in LOCAL_METHODS:
                return scipy_methods.minimize(objective, roots, method)
            from bethevqe.variational.optimisers import optuna_methods

            start = self.problem.start
            reach = 1.5 if start.kind == "random" else max(0.3, 3 * start.perturb)
            seed = int(self.random(index, _SAMPLER).integers(2**31))
            with optuna_methods.quiet():
                return optuna_methods.minimize(objective, roots, reach, method, seed=seed, run=index, store=self.store)
        if not objective.values:
            return roots
        return objective.path[int(np.argmin(objective.values)) if objective.executor.shots is None else -1]

    def lowest_of(self, points: Sequence[Point], index: int) -> Point:
        """Return the point with the lowest objective, at one evaluation each."""
        objective, began = self._objective(self.random(index, _SCREEN)), time.perf_counter()
        best = min(points, key=objective.value)
        self.seconds += time.perf_counter() - began
        self._screened += objective.evaluations
        return best

    @np.errstate(all="ignore")  # a run that strays meets poles, and is judged by where it ends
    def run(self, start: np.ndarray, point: Point, index: int, advance: Callable[[], None]) -> Outcome:
        """Optimise from a point that stands for the roots `start`, then measure the end afresh and judge it."""
        problem, optimiser = self.problem, self.problem.optimiser
        shots, before, began = self.random(index, _SHOTS), self.evaluations, time.perf_counter()
        self.evaluations, self._screened = before + self._screened, 0
        values: list[float] = []
        path: list[np.ndarray] = []
        methods: list[Any] = []

        def stage(method: Any, point: Point) -> Point:
            objective = self._objective(shots, budget=problem.budget(method), on_evaluation=advance)
            point = self._minimize(objective, method, point, index)
            methods.append(method)
            values.extend(objective.values)
            path.extend(objective.path)
            self.evaluations += objective.evaluations
            return point

        for method in (optimiser.method, optimiser.finish) if len(start) else ():
            if method is not None:
                point = stage(method, point)
        if optimiser.method in GRADIENT_METHODS and problem.target.integrable and closest_pair(point.roots) < _MERGING:
            # At a repeated root the energy is flat to fourth order, which only the linear method sees through.
            point = stage("linear", point)
        self.seconds += time.perf_counter() - began
        verdict = self.random(index, _VERDICT)
        estimate, value, error = self._measure(point, verdict)
        status, root_stderr = self._judge(point, estimate, error, verdict)
        run = Run(start, point.roots, value, status, self.evaluations - before)
        points = np.array(path).reshape(len(path), len(start))
        return Outcome(run, point, error, estimate, root_stderr, np.array(values), points, tuple(methods))

    @np.errstate(all="ignore")
    def improved(self, point: Point, enough: float, advance: Callable[[], None]) -> tuple[Point, float]:
        """Take steps of the linear method, and return where they end and the last value, with no verdict."""
        began, budget = time.perf_counter(), self.problem.budget("linear")
        objective = self._objective(self.random(self.evaluations, _SHOTS), budget=budget, on_evaluation=advance)
        point = linear_method.minimize(objective, point, enough)
        self.seconds += time.perf_counter() - began
        self.evaluations += objective.evaluations
        return point, objective.values[-1] if objective.values else np.inf

    def remeasured(self, outcome: Outcome) -> Outcome:
        """Return a run with new shots, since those that it was chosen by lean towards luck."""
        return dataclasses.replace(outcome, estimate=self._measure(outcome.point, self.random(0, _FRESH))[0])

    def _raised(self, estimate: Estimate) -> float:
        """Return <S^- S^+>, which tells a descendant from a Bethe state where the total spin is conserved."""
        raised = estimate.spin_squared - diagonal_spin_squared(self.problem.target.sector)
        return raised if self.problem.chain.su2 else 0.0

    def _measure(self, point: Point, random: np.random.Generator) -> tuple[Estimate, float, float]:
        problem = self.problem
        if (program := problem.family.program(point)) is None:
            return Estimate(*[np.nan] * 6), np.inf, 0.0  # type: ignore[arg-type]
        penalty = problem.target.penalty
        estimate = problem.executor.estimate(program, random, quantities(problem.target.objective, penalty))
        by_variance = problem.target.objective == VARIANCE
        value, error = (
            (estimate.variance, estimate.variance_stderr) if by_variance else (estimate.energy, estimate.stderr)
        )
        if penalty:
            value, error = (
                value + penalty * self._raised(estimate),
                math.hypot(error, penalty * estimate.spin_squared_stderr),
            )
        return estimate, value, error

    def _judge(
        self, point: Point, estimate: Estimate, error: float, random: np.random.Generator
    ) -> tuple[str, np.ndarray | None]:
        problem, roots = self.problem, point.roots
        if not len(roots):
            return CONVERGED, None if problem.executor.exact else np.zeros(0)
        if np.isnan(estimate.energy):
            return "the state of these roots vanishes", None
        descendant = (
            problem.target.integrable
            and problem.executor.exact
            and estimate.variance < 1e-3 < 1 < self._raised(estimate)
        )
        if problem.chain.escaped(roots) or descendant:
            return "a root ran to infinity", None
        if not problem.executor.exact:
            return self._judge_noisy(point, estimate, error, random)
        if not problem.target.integrable:
            slope = np.abs(self._objective(random).value_and_gradient(roots)[1]).max()
            return CONVERGED if slope < _STATIONARY else f"the gradient is still {slope:.1e}", None
        if not estimate.variance + self._raised(estimate) < _EIGENSTATE:
            return f"no eigenstate was reached: the variance is {estimate.variance:.1e}", None
        # A Newton step in doubles says nothing at a link or a repeated root; the check after the runs covers those.
        distance = problem.chain.distance_from_shell(roots) if closest_pair(roots) > 1e-4 and not point.links else 0
        return (
            CONVERGED if distance <= ROOT_TOLERANCE else f"the roots are {distance:.1e} off the Bethe equations",
            None,
        )

    def _judge_noisy(
        self, point: Point, estimate: Estimate, error: float, random: np.random.Generator
    ) -> tuple[str, np.ndarray | None]:
        problem, objective = self.problem, self._objective(random)
        try:
            model = objective.tangent_model(point, problem.executor.error_repeats if problem.executor.shots else 1)
        except StopRun:
            return "the state of these roots vanishes", None
        step, spread, gain = linear_method.root_errors(objective, model)
        root_stderr = point.root_errors(np.hypot(np.abs(step), spread))
        if gain > 2 * error + 1e-10:
            return f"the objective can still fall by {gain:.1e}, which is more than its error bar", root_stderr
        if not np.all(root_stderr < _LARGEST_ERROR_BAR):
            return f"the shots leave a root open by {root_stderr.max():.2g}", root_stderr
        if problem.target.integrable and not problem.executor.noisy and not np.isnan(estimate.variance):
            # The variance of a state that is `gain` above an eigenstate is about `gain` times a gap.
            allowed = SIGMAS * estimate.variance_stderr + 20 * (gain + error / 8) + _EIGENSTATE
            if not estimate.variance < allowed:
                return f"no eigenstate was reached: the variance is {estimate.variance:.1e}", root_stderr
        return CONVERGED, root_stderr
