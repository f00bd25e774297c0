"""What a VQE on a qubit device may spend: it is planned, held to the caps and announced before any job is sent."""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bethevqe.circuits.lowering.choice import scheme_for
from bethevqe.circuits.methods import sources_of
from bethevqe.execution.qubit_device import QubitDevice
from bethevqe.execution.shots.cost import Batch, Cost
from bethevqe.states.builder import builder_of
from bethevqe.states.state import State
from bethevqe.variational.ansatz.family import quantities
from bethevqe.variational.arguments import Method
from bethevqe.variational.problem import Problem
from bethevqe.variational.restarts import SCREENED
from bethevqe.variational.shift_rule import model_circuits


def _circuits_per_step(problem: Problem, method: Method) -> int:
    """Return the preparations that a method needs before it can take a step."""
    if method == "linear":
        return model_circuits(problem.target.sector.magnons)
    return 1


def _greatest_cost(problem: Problem, device: QubitDevice) -> Cost:
    """Return the cost if every run uses up its budget."""
    target = problem.target
    magnons = target.sector.magnons
    runs = problem.optimiser.restarts + 1
    wanted = quantities(target.objective, target.penalty)

    unmitigated = []
    if magnons:
        error_bars = Batch(model_circuits(magnons, device.error_repeats), runs)
        screening = Batch(1, runs * SCREENED if problem.start.is_random else 0)
        unmitigated = [error_bars, screening]
        for method in problem.optimiser.stages:
            circuits = _circuits_per_step(problem, method)
            steps = problem.budget(method) // circuits
            unmitigated.append(Batch(circuits, runs * steps))

    # Each run's end is measured, and the best of several once more.
    final_estimates = Batch(1, runs + 1 if runs > 1 else 1)
    return device.cost(wanted, unmitigated, raw=True) + device.cost(wanted, [final_estimates])


def _within_caps(problem: Problem, device: QubitDevice) -> Problem:
    """Return the problem with the largest budget that the caps allow, or else with that of one step."""
    optimiser = problem.optimiser
    if device.jobs.allows(_greatest_cost(problem, device)):
        return problem

    def limited(budget: int) -> Problem:
        return replace(problem, optimiser=replace(optimiser, max_evaluations=budget))

    def is_refused(budget: int) -> bool:
        return not device.jobs.allows(_greatest_cost(limited(budget), device))

    step = _circuits_per_step(problem, optimiser.method)
    largest = max(step, problem.budget(optimiser.method))
    budgets = range(step, largest + 1, step)
    first_refused = bisect.bisect_left(budgets, True, key=is_refused)
    return limited(budgets[max(first_refused - 1, 0)])


def _typical_state(problem: Problem) -> State:
    """Return a state like those that the optimiser meets: with complex amplitudes, and no zeros."""
    sector = problem.target.sector
    if not sector.magnons:
        return State(sector, np.ones(1))
    roots = np.random.default_rng(0).normal(scale=0.5, size=2 * sector.magnons).view(complex)
    return State(sector, builder_of(problem.chain).vector(sector.magnons).amplitudes(roots))


@contextmanager
def budgeted(problem: Problem, seeded: bool) -> Iterator[Problem]:
    """Yield the problem as it is run: within the caps, and unless it is `seeded` with the seed of any stored counts.

    Its counts are kept meanwhile.
    """
    device = problem.executor
    assert isinstance(device, QubitDevice)
    typical = _typical_state(problem)
    device.scheme = scheme_for(sources_of(typical), problem.inputs["method"], device.encoding)
    problem = _within_caps(problem, device)
    device.announce(_greatest_cost(problem, device), [device.pending(device.scheme.circuit(typical))])
    with device.session(problem.identity() | {"seed": None}, problem.seed, seeded) as seed:
        yield problem.with_seed(seed)
