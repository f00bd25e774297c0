"""Where each run starts, when the runs stop, and which of them is the result. See the manual's account of it."""

from collections.abc import Callable, Sequence

import numpy as np

from bethevqe.execution.executor import ENERGY
from bethevqe.variational.ansatz.linking import TIGHT, relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.runs import SIGMAS, START, Outcome, Runner
from bethevqe.variational.starts import drawn, hopped

_BOX_WIDTH = 0.5
SCREENED = 8  # drawn points, of which a run takes the lowest
_CLOSED = (np.inf, np.inf, TIGHT, np.inf, TIGHT**2, 0.0)  # in turn, the scale w below which near-strings are closed
_SLACK = {False: 0.1, True: 0.01}  # of a near-string; on a long chain every other start allows less
_PATIENCE = {False: 8, True: 30}  # runs, without and with tight strings; a quarter of that with shots or Optuna
_PATIENCE_NEARBY = 3  # the same from a start near a solution, where only tight strings lead to another


class Restarts:
    """Runs one problem until it has an answer. `solution` reaches the optimiser only with each root moved.

    `earlier` runs compete with the new ones, which may hop from them.
    """

    def __init__(self, runner: Runner, solution: np.ndarray | None, earlier: Sequence[Outcome] = ()) -> None:
        self._runner, self._problem = runner, (problem := runner.problem)
        self._centre = solution if problem.start.kind == "solver" else problem.start.roots
        self._momentum = problem.target.chosen.get("momentum") if problem.start.kind == "random" else None
        self._by_energy = problem.target.objective == ENERGY or self._momentum is not None
        self._outcomes = list(earlier)

    def _has_momentum(self, point: Point) -> bool:
        """Tell whether the roots' waves add up to the momentum that is asked for, if one is."""
        return self._momentum is None or (point.momentum() - self._momentum + 0.5) % point.chain.sites < 1

    def _level(self, outcome: Outcome) -> tuple[float, float]:
        by_objective = self._momentum is None
        return (
            (outcome.run.value, outcome.error) if by_objective else (outcome.estimate.energy, outcome.estimate.stderr)
        )

    def _contenders(self) -> list[Outcome]:
        """Return the converged runs that no other has beaten."""
        converged = [each for each in self._outcomes if each.converged and self._has_momentum(each.point)]
        if not self._by_energy:
            return converged
        rivals = self._outcomes if self._momentum is None else converged
        lowest = min((value + SIGMAS * error for value, error in map(self._level, rivals)), default=0)
        return [each for each in converged if self._level(each)[0] - SIGMAS * self._level(each)[1] <= lowest + 1e-9]

    def _winners(self) -> list[Outcome]:
        """Return the runs that end the search."""
        problem, contenders = self._problem, self._contenders()
        if not (self._by_energy and problem.target.sector.magnons and contenders):
            return contenders
        if problem.start.kind == "random":
            patience = _PATIENCE[problem.target.strings] * (1 if self._momentum is None else 3)
        else:
            patience = _PATIENCE_NEARBY if problem.target.strings and not problem.target.dilute else 0
        patience //= 4 if not problem.executor.exact or problem.optimiser.uses_optuna else 1
        return contenders if len(self._outcomes) - self._outcomes.index(contenders[0]) > patience else []

    def _leader(self) -> Outcome:
        contenders = self._winners() or self._contenders()
        if not contenders:
            return min(self._outcomes, key=lambda each: each.run.value)
        # Among equals the value is luck or rounding, so it does not decide.
        return min(
            contenders, key=lambda o: o.estimate.variance if o.root_stderr is None else o.root_stderr.max(initial=0)
        )

    @np.errstate(all="ignore")
    def _start(self, index: int) -> tuple[np.ndarray, Point]:
        """Return the roots that a run records as its start, and the point that it begins at."""
        problem, random = self._problem, self._runner.random(index, START)
        chain, magnons = problem.chain, problem.target.sector.magnons
        linear = problem.optimiser.method == "linear" and problem.target.strings
        # Optuna searches a box around its start, and a stored study resumes only from the same one.
        boxed = problem.optimiser.uses_optuna or not magnons
        hops = (
            index % 2
            and chain.six_vertex
            and not boxed
            and self._by_energy
            and (self._centre is None or index > len(_CLOSED))
        )
        if hops and np.isfinite((leader := self._leader()).run.value) and not chain.escaped(leader.run.roots):
            point = hopped(leader.point, random)
        elif self._centre is not None:
            given = problem.start.roots is not None and not index
            roots = self._centre + (0 if given else problem.start.perturb * np.exp(2j * np.pi * random.random(magnons)))
            point = Point(chain, roots)
            if linear and (close := _CLOSED[index % len(_CLOSED)]):
                slack = _SLACK[problem.target.dilute and not index % 2]
                point = relinked(point, slack + 2 * problem.start.perturb, close)
            return roots, point
        elif boxed:
            point = Point(chain, _BOX_WIDTH * random.normal(size=2 * magnons).view(complex))
        else:
            points = [drawn(chain, magnons, random, low=self._by_energy) for _ in range(SCREENED)]
            points = [point if linear else Point(chain, point.roots) for point in points]
            fitting = [point for point in points if self._has_momentum(point)] or points
            point = self._runner.lowest_of(fitting[: SCREENED if index % 4 == 0 else 2], index)
        return point.roots, point if linear else Point(chain, point.roots)

    def best(self, advance: Callable[[], None], most_restarts: int | None = None) -> tuple[Outcome, list[Outcome]]:
        """Return the best run, and all of them. `most_restarts` may lower the problem's own bound."""
        restarts = self._problem.optimiser.restarts
        if most_restarts is not None:
            restarts = min(restarts, most_restarts)
        start = self._problem.start
        for index in range(restarts + 1):
            self._outcomes.append(self._runner.run(*self._start(index), index, advance))
            if self._winners() or (start.kind != "random" and start.perturb == 0):
                break
        return self._leader(), self._outcomes
