"""Where each run starts, when the runs stop, and which of them is the result.

A *contender* is a converged run that no other run has beaten. Where the variance looks for the solution beside the
start, the first contender ends the runs. Where the lowest energy is looked for, a converged run may be a local
minimum, so a contender must first stand for some further runs: the *patience*. Under another Hamiltonian every level
has its own minimum of the variance, so there a contender must also end near its start.

No rule here uses the solver's answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.execution.executor import ENERGY
from bethevqe.models.capabilities import Capability
from bethevqe.solver.matching import root_distance
from bethevqe.variational.ansatz.linking import LINKED_BELOW, relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.convergence import SIGMAS
from bethevqe.variational.cost_function import Advance
from bethevqe.variational.runs import Outcome, Runner
from bethevqe.variational.starts import random_point
from bethevqe.variational.streams import START
from bethevqe.variational.xxz.string_starts import hopped

# Random starts.
_BOX_CENTRE_WIDTH = 0.5  # the standard deviation of the roots around which Optuna's box lies
SCREENED = 8  # points that are drawn for a run, and compared at one evaluation each
_FEW_SCREENED = 2  # most runs compare only so many of them, which leaves more to chance
_FULLY_SCREENED_EVERY = 4  # one run in so many compares them all

# Starts near a solution. Near-strings are made exact if their scale w is below a bound, since the basin is wide from
# there. The solution may hold no such string, so the runs take these bounds in turn: from all strings to none.
_CLOSING_SCALES = (np.inf, np.inf, LINKED_BELOW, np.inf, LINKED_BELOW**2, 0.0)
_NEAR_STRING = 0.1  # how far two roots may be from lying i apart, before the perturbation is allowed for
_NEAR_STRING_DILUTE = 0.01  # the same for every other start on a long chain, whose roots lie closer

# The patience, in runs.
_PATIENCE_RANDOM = 8
_PATIENCE_RANDOM_STRINGS = 30  # with tight strings, whose lengths must be drawn right too
_PATIENCE_NEARBY = 3  # from a start near a solution, where only tight strings lead to another
_MOMENTUM_FACTOR = 3  # more runs where only those count that end at one momentum
_DEAR_RUN_DIVISOR = 4  # fewer with shots, noise or Optuna, where a run takes many more evaluations

_FURTHEST_DRIFT = 0.2  # of a root from its start, beyond the perturbation; a short chain's solutions lie further apart

_TIE = 1e-9  # above the rounding of an energy, so that runs which reach the same level do not beat each other


class RunStart(NamedTuple):
    """Where one run starts."""

    roots: np.ndarray  # as the run records them
    point: Point  # where the optimiser begins: the same, but perhaps with their near-strings closed


class _Interval(NamedTuple):
    """The range in which a measured value lies."""

    low: float
    high: float


class Restarts:
    """Runs one problem until it has an answer. `solution` reaches the optimiser only with each root moved.

    `earlier` runs compete with the new ones, which may hop from them.
    """

    def __init__(self, runner: Runner, solution: np.ndarray | None, earlier: Sequence[Outcome] = ()) -> None:
        problem = runner.problem
        self._runner = runner
        self._problem = problem
        self._outcomes = list(earlier)
        # The roots around which the runs start; None for a random start.
        self._centre = solution if problem.start.kind == "solver" else problem.start.roots
        # A random start aims at a momentum by minimising the variance, and keeping the lowest energy that has it.
        self._momentum = problem.target.selectors.get("momentum") if problem.start.is_random else None
        self._seeks_lowest = problem.target.objective == ENERGY or self._momentum is not None
        self._follows_a_level = not (problem.target.integrable or problem.start.is_random or self._seeks_lowest)
        # Only the linear method can use a string's gap as a coordinate.
        self._uses_links = problem.optimiser.method == "linear" and problem.target.tight_strings

    def best(self, advance: Advance, most_restarts: int | None = None) -> tuple[Outcome, list[Outcome]]:
        """Return the best run, and all of them. `most_restarts` may lower the problem's own bound."""
        restarts = self._problem.optimiser.restarts
        if most_restarts is not None:
            restarts = min(restarts, most_restarts)
        nothing_to_vary = not self._problem.start.is_random and self._problem.start.perturb == 0
        for index in range(restarts + 1):
            start = self._start(index)
            self._outcomes.append(self._runner.run(start.roots, start.point, index, advance))
            if self._is_settled() or nothing_to_vary or self._runner.watcher.has_stopped:
                break
        return self._leader(), self._outcomes

    # When the runs stop, and which is the best.

    def _has_momentum(self, point: Point) -> bool:
        """Tell whether the roots' momentum rounds, modulo n, to the one that is asked for, if one is."""
        if self._momentum is None:
            return True
        offset = point.momentum() - self._momentum
        return (offset + 0.5) % point.chain.sites < 1

    def _energy_range(self, outcome: Outcome) -> _Interval:
        """Return what a run is ranked by, within its error bars: the objective, or for a momentum the energy."""
        if self._momentum is None:
            value = outcome.run.value
            error = outcome.error
        else:
            value = outcome.estimate.energy
            error = outcome.estimate.stderr
        return _Interval(value - SIGMAS * error, value + SIGMAS * error)

    def _drift(self, outcome: Outcome) -> float:
        """Return how far a run's roots have moved from its own start."""
        start = outcome.run.start_roots
        if start is None or not np.isfinite(outcome.point.roots).all():
            return np.inf
        return root_distance(outcome.point.roots, start, self._problem.chain)

    def _contenders(self) -> list[Outcome]:
        """Return the converged runs that no other has beaten, in the order in which they ran."""
        converged = [each for each in self._outcomes if each.converged and self._has_momentum(each.point)]
        if self._follows_a_level:
            return [each for each in converged if self._drift(each) < self._problem.start.perturb + _FURTHEST_DRIFT]
        if not self._seeks_lowest:
            return converged
        # Any state's energy bounds the lowest from above, but only an eigenstate's bounds that of its momentum.
        rivals = self._outcomes if self._momentum is None else converged
        upper_bound = min((self._energy_range(rival).high for rival in rivals), default=0)
        return [each for each in converged if self._energy_range(each).low <= upper_bound + _TIE]

    def _patience(self) -> int:
        """Return for how many further runs the lowest energy must stand."""
        problem = self._problem
        if problem.start.is_random:
            patience = _PATIENCE_RANDOM_STRINGS if problem.target.tight_strings else _PATIENCE_RANDOM
            if self._momentum is not None:
                patience *= _MOMENTUM_FACTOR
        elif problem.target.tight_strings and not problem.target.dilute:
            patience = _PATIENCE_NEARBY
        else:
            patience = 0
        if not problem.executor.exact or problem.optimiser.uses_optuna:
            patience //= _DEAR_RUN_DIVISOR
        return patience

    def _is_settled(self) -> bool:
        """Tell whether the runs may stop."""
        contenders = self._contenders()
        if not contenders:
            return False
        if not self._seeks_lowest or not self._problem.target.sector.magnons:
            return True
        runs_since = len(self._outcomes) - 1 - self._outcomes.index(contenders[0])
        return runs_since >= self._patience()

    def _leader(self) -> Outcome:
        """Return the best run so far: the most precise contender, or without one the run with the lowest objective."""
        contenders = self._contenders()
        if not contenders and self._follows_a_level:
            return min(self._outcomes, key=lambda each: (not each.converged, self._drift(each)))
        if not contenders:
            return min(self._outcomes, key=lambda each: each.run.value)
        # Among equals the value is luck or rounding, so it does not decide.
        return min(contenders, key=_imprecision)

    # Where a run starts.

    @np.errstate(all="ignore")
    def _start(self, index: int) -> RunStart:
        """Return the start of the run with this index."""
        random = self._problem.random(index, START)
        magnons = self._problem.target.sector.magnons
        # Optuna searches a box around its start, and a stored study resumes only from the same one.
        boxed = self._problem.optimiser.uses_optuna or not magnons

        origin = None if boxed else self._hop_origin(index)
        if origin is not None:
            point = hopped(origin, random)
        elif self._centre is not None:
            return self._perturbed_start(self._centre, index, random)
        elif boxed:
            roots = _BOX_CENTRE_WIDTH * random.normal(size=2 * magnons).view(complex)
            point = Point(self._problem.chain, roots)
        else:
            point = self._screened_point(index, random)
        return RunStart(point.roots, self._in_optimisers_coordinates(point))

    def _in_optimisers_coordinates(self, point: Point) -> Point:
        """Return a point with its links if the optimiser uses them, and else in plain roots."""
        if self._uses_links:
            return point
        return Point(self._problem.chain, point.roots)

    def _hop_origin(self, index: int) -> Point | None:
        """Return the point from which this run hops, or None if it does not.

        This is basin hopping: in a search for the lowest energy, every other run starts beside the best so far.
        """
        chain = self._problem.chain
        if index % 2 == 0 or not chain.has(Capability.STRINGS) or not self._seeks_lowest:
            return None
        if self._centre is not None and index <= len(_CLOSING_SCALES):  # first try each way to close the strings
            return None
        leader = self._leader()
        if not np.isfinite(leader.run.value) or chain.escaped(leader.point.roots):
            return None
        return leader.point

    def _perturbed_start(self, centre: np.ndarray, index: int, random: np.random.Generator) -> RunStart:
        """Return u_j + perturb exp(i phi_j), with random phases. A user's own roots are first tried as they are."""
        problem = self._problem
        perturb = problem.start.perturb
        if problem.start.roots is not None and index == 0:
            moves = np.zeros(len(centre))
        else:
            moves = perturb * np.exp(2j * np.pi * random.random(problem.target.sector.magnons))
        roots = centre + moves
        point = Point(problem.chain, roots)

        closing_scale = _CLOSING_SCALES[index % len(_CLOSING_SCALES)]
        if self._uses_links and closing_scale > 0:
            strict = problem.target.dilute and index % 2 == 0
            tolerance = _NEAR_STRING_DILUTE if strict else _NEAR_STRING
            tolerance += 2 * perturb  # both roots of a pair have moved
            point = relinked(point, tolerance, close_below=closing_scale)
        return RunStart(roots, point)

    def _screened_point(self, index: int, random: np.random.Generator) -> Point:
        """Draw some starts, and return the one with the lowest objective; if possible, of the momentum."""
        chain = self._problem.chain
        magnons = self._problem.target.sector.magnons
        draws = [random_point(chain, magnons, random, low=self._seeks_lowest) for _ in range(SCREENED)]
        points = [self._in_optimisers_coordinates(point) for point in draws]
        candidates = [point for point in points if self._has_momentum(point)] or points
        count = SCREENED if index % _FULLY_SCREENED_EVERY == 0 else _FEW_SCREENED
        return self._runner.lowest_of(candidates[:count], index)


def _imprecision(outcome: Outcome) -> float:
    """Return the variance of a run's state, or with shots or noise the largest error bar of its roots."""
    if outcome.root_stderr is None:
        return outcome.estimate.variance
    return outcome.root_stderr.max(initial=0)
