"""Measure the end of a run afresh, and judge whether it has converged. This does without the solver's answer."""

import math
from typing import NamedTuple

import numpy as np

from bethevqe.execution.executor import VARIANCE
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.solver.matching import closest_pair
from bethevqe.solver.route import route_of
from bethevqe.variational.ansatz.family import quantities
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.cost_function import StopRun
from bethevqe.variational.objective import Objective
from bethevqe.variational.optimisers.linear_step import newton_step
from bethevqe.variational.problem import Problem

CONVERGED = "converged"
_VANISHES = "the state of these roots vanishes"

# What `converged` means. The manual states these, so they are part of the interface.
ROOT_TOLERANCE = 1e-6  # the distance from a solution
SIGMAS = 4  # error bars that a result from shots may be off
_EIGENSTATE = 1e-7  # the variance plus <S^- S^+>
_STATIONARY = 1e-6  # the gradient, for a Hamiltonian with no Bethe equations
_LARGEST_ERROR_BAR = 0.2  # of a root
GAIN_SIGMAS = 2  # error bars by which the objective may still be able to fall

# With shots a run ends a little above its eigenstate, and its variance is then that height times a gap of H.
_LARGEST_GAP = 20  # that is allowed for
_UNSEEN_HEIGHT = 1 / 8  # in error bars of the objective, for the part of that height which the measured gain misses

_NEAR_EIGENSTATE = 1e-3  # the variance below which a state may be taken for a descendant
_DESCENDANT = 1  # <S^- S^+>, halfway between a Bethe state's 0 and a descendant's least value
_REPEATED_ROOT = 1e-4  # the distance of two roots at which a Newton step in doubles is no longer trusted
_ROUNDING = 1e-10  # the gain that is allowed where the error bar is 0, as with noise and no shots


class Measurement(NamedTuple):
    """What was measured in the state at a run's end."""

    estimate: Estimate
    value: float  # of the objective; infinite if the state vanishes
    error: float  # the standard error of that value


class Judgement(NamedTuple):
    """Whether a run has converged."""

    status: str  # CONVERGED, or the first test that fails
    root_stderr: np.ndarray | None = None  # with shots or noise


def _raising_norm(problem: Problem, estimate: Estimate) -> float:
    """Return <S^- S^+> = <S^2> - S^z (S^z + 1), or 0 for a chain that has no descendants to tell by it."""
    if not problem.chain.su2:
        return 0.0
    return estimate.spin_squared - diagonal_spin_squared(problem.target.sector)


def measure(problem: Problem, point: Point, random: np.random.Generator) -> Measurement:
    """Run the circuit of a point once more."""
    program = problem.family.program(point)
    if program is None:
        nothing = Estimate(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan)
        return Measurement(nothing, value=np.inf, error=0.0)

    target = problem.target
    estimate = problem.executor.estimate(program, random, quantities(target.objective, target.penalty))
    if target.objective == VARIANCE:
        value = estimate.variance
        error = estimate.variance_stderr
    else:
        value = estimate.energy
        error = estimate.stderr
    if target.penalty:
        value = value + target.penalty * _raising_norm(problem, estimate)
        error = math.hypot(error, target.penalty * estimate.spin_squared_stderr)
    return Measurement(estimate, value, error)


def judge(problem: Problem, point: Point, measurement: Measurement, objective: Objective) -> Judgement:
    """Judge the end of a run. `objective` is a fresh one, for the tests that need derivatives."""
    exact = problem.executor.exact
    estimate = measurement.estimate
    if not len(point.roots):  # the reference state leaves nothing to optimise
        return Judgement(CONVERGED, None if exact else np.zeros(0))
    if np.isnan(estimate.energy):
        return Judgement(_VANISHES)
    if problem.chain.escaped(point.roots) or _is_descendant(problem, estimate):
        return Judgement("a root ran to infinity")
    if not exact:
        return _judge_noisy(problem, point, measurement, objective)
    if not problem.target.integrable:
        return _judge_by_gradient(point, objective)
    return _judge_exact(problem, point, estimate)


def _is_descendant(problem: Problem, estimate: Estimate) -> bool:
    """Tell whether exact values show an eigenstate that is not of highest weight."""
    if not (problem.target.integrable and problem.executor.exact):
        return False
    return estimate.variance < _NEAR_EIGENSTATE and _raising_norm(problem, estimate) > _DESCENDANT


def _no_eigenstate(estimate: Estimate) -> str:
    return f"no eigenstate was reached: the variance is {estimate.variance:.1e}"


def _judge_by_gradient(point: Point, objective: Objective) -> Judgement:
    """The ansatz need hold no eigenstate of another Hamiltonian, so a stationary point is all that can be asked."""
    _, gradient = objective.value_and_gradient(point.roots)
    slope = np.abs(gradient).max()
    if slope < _STATIONARY:
        return Judgement(CONVERGED)
    return Judgement(f"the gradient is still {slope:.1e}")


def _judge_exact(problem: Problem, point: Point, estimate: Estimate) -> Judgement:
    """Ask for an eigenstate of highest weight, whose roots a Newton step on the Bethe equations would not move."""
    if not estimate.variance + _raising_norm(problem, estimate) < _EIGENSTATE:  # so written that NaN fails
        return Judgement(_no_eigenstate(estimate))
    # A Newton step in doubles says nothing at a link or a repeated root; the check after the runs covers those.
    if closest_pair(point.roots) > _REPEATED_ROOT and not point.links:
        distance = route_of(problem.chain).distance_from_shell(point.roots)
        if not distance <= ROOT_TOLERANCE:
            return Judgement(f"the roots are {distance:.1e} off the Bethe equations")
    return Judgement(CONVERGED)


def _judge_noisy(problem: Problem, point: Point, measurement: Measurement, objective: Objective) -> Judgement:
    """Measure the Newton step to the objective's minimum, and ask that it gain no more than the error bars hide.

    A root's error is sqrt(|step|^2 + the step's standard error^2).
    """
    executor = problem.executor
    try:
        model = objective.tangent_model(point, repeats=executor.error_repeats if executor.shots else 1)
    except StopRun:
        return Judgement(_VANISHES)
    step = newton_step(objective, model)
    gain = step.gain
    root_stderr = point.root_errors(np.hypot(np.abs(step.move), step.stderr))

    if gain > GAIN_SIGMAS * measurement.error + _ROUNDING:
        return Judgement(f"the objective can still fall by {gain:.1e}, which is more than its error bar", root_stderr)
    if not np.all(root_stderr < _LARGEST_ERROR_BAR):
        return Judgement(f"the shots leave a root open by {root_stderr.max():.2g}", root_stderr)

    estimate = measurement.estimate
    expects_eigenstate = problem.target.integrable and not executor.noisy
    if expects_eigenstate and not np.isnan(estimate.variance):
        height = gain + _UNSEEN_HEIGHT * measurement.error
        allowed = SIGMAS * estimate.variance_stderr + _LARGEST_GAP * height + _EIGENSTATE
        if not estimate.variance < allowed:
            return Judgement(_no_eigenstate(estimate), root_stderr)
    return Judgement(CONVERGED, root_stderr)
