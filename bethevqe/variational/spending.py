"""What a VQE on a qubit device may spend: it is planned, held to the caps and announced before any job is sent."""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bethevqe.circuits.lowering.choice import route_of, sources_of
from bethevqe.execution.qubit_device import QubitDevice
from bethevqe.execution.shots.jobs import Cost
from bethevqe.states.bethe import bethe_vector
from bethevqe.states.state import State
from bethevqe.variational.ansatz.family import quantities
from bethevqe.variational.objective import model_circuits
from bethevqe.variational.problem import Problem
from bethevqe.variational.restarts import SCREENED


def _most(problem: Problem, device: QubitDevice) -> Cost:
    """Return the cost if every run uses up its budget."""
    optimiser, magnons = problem.optimiser, problem.target.sector.magnons
    runs, wanted = optimiser.restarts + 1, quantities(problem.target.objective, problem.target.penalty)
    batches = [
        (model_circuits(magnons, device.error_repeats), runs),
        (1, runs * SCREENED * (problem.start.kind == "random")),
    ]
    for method in filter(None, (optimiser.method, optimiser.finish)):
        size = model_circuits(magnons) if method == "linear" else 1
        batches.append((size, runs * (problem.budget(method) // size)))
    return device.cost(wanted, batches * bool(magnons), raw=True) + device.cost(wanted, [(1, runs + (runs > 1))])


def _within_caps(problem: Problem, device: QubitDevice) -> Problem:
    """Return the problem with the largest budget that the caps allow, or else with that of one step."""
    optimiser = problem.optimiser
    if device.jobs.allows(_most(problem, device)):
        return problem

    def limited(budget: int) -> Problem:
        return replace(problem, optimiser=replace(optimiser, max_evaluations=budget))

    step = model_circuits(problem.target.sector.magnons) if optimiser.method == "linear" else 1
    budgets = range(step, max(step, problem.budget(optimiser.method)) + 1, step)
    refused = bisect.bisect_left(budgets, True, key=lambda each: not device.jobs.allows(_most(limited(each), device)))
    return limited(budgets[max(refused - 1, 0)])


@contextmanager
def budgeted(problem: Problem, seeded: bool) -> Iterator[Problem]:
    """Yield the problem as it is run. Its counts are kept meanwhile."""
    device, sector = problem.executor, problem.target.sector
    assert isinstance(device, QubitDevice)
    # The optimiser's circuits have complex amplitudes and no zeros, so one of that kind decides the route.
    roots = np.random.default_rng(0).normal(scale=0.5, size=2 * sector.magnons).view(complex)
    typical = State(sector, bethe_vector(problem.chain, sector.magnons).amplitudes(roots) if len(roots) else np.ones(1))
    device.route = route_of(sources_of(typical), problem.inputs["method"], device.encoding)
    problem = _within_caps(problem, device)
    device.announce(_most(problem, device), [device.pending(device.route.circuit(typical))])
    with device.session(problem.identity() | {"seed": None}, problem.seed, seeded) as seed:
        yield problem.with_seed(seed)
