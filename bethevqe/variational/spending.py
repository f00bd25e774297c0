"""What a VQE on a qubit device may spend: it is planned, held to the caps and announced before any job is sent."""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bethevqe.circuits.lowering.choice import QubitScheme, scheme_for
from bethevqe.circuits.lowering.decomposition import resources
from bethevqe.circuits.methods import sources_of
from bethevqe.execution.executor import Preparation
from bethevqe.execution.qubit_device import QubitDevice
from bethevqe.execution.shots.cost import Batch, Cost
from bethevqe.states.builder import builder_of
from bethevqe.states.state import State
from bethevqe.variational.ansatz.family import quantities
from bethevqe.variational.circuit_ansatz.objective import ENERGY_ALONE
from bethevqe.variational.circuit_ansatz.problem import CircuitProblem
from bethevqe.variational.optimiser_choice import step_circuits
from bethevqe.variational.optimisers import quadratic
from bethevqe.variational.problem import Problem
from bethevqe.variational.restarts import SCREENED
from bethevqe.variational.shift_rule import model_circuits

AnyProblem = TypeVar("AnyProblem", Problem, CircuitProblem)


class _Needs(NamedTuple):
    """What an ansatz measures, and what each run measures besides the optimiser's steps and its final energy."""

    wanted: frozenset[str]
    batches: list[Batch]


def _needs(problem: Problem | CircuitProblem, device: QubitDevice) -> _Needs:
    if isinstance(problem, CircuitProblem):
        return _Needs(ENERGY_ALONE, [Batch(quadratic.gain_circuits(problem.parameters), times=1)])
    target = problem.target
    error_bars = Batch(model_circuits(target.sector.magnons, device.error_repeats), times=1)
    screened = SCREENED if problem.start.is_random else 0
    screening = Batch(screened, times=1) if device.by_hand else Batch(1, times=screened)
    return _Needs(quantities(target.objective, target.penalty), [error_bars, screening])


def _greatest_cost(problem: Problem | CircuitProblem, device: QubitDevice) -> Cost:
    """Return the cost if every run uses up its budget."""
    runs = problem.optimiser.restarts + 1
    wanted, batches = _needs(problem, device)

    unmitigated = []
    if problem.parameters:
        unmitigated = [Batch(size, runs * times) for size, times in batches]
        for method in problem.optimiser.stages:
            circuits = step_circuits(method, problem.parameters, device)
            steps = problem.budget(method) // circuits
            unmitigated.append(Batch(circuits, runs * steps))

    # Each run's end is measured, and the best of several once more.
    final_estimates = Batch(1, runs + 1 if runs > 1 else 1)
    return device.cost(wanted, unmitigated, raw=True) + device.cost(wanted, [final_estimates])


def _within_caps(problem: AnyProblem, device: QubitDevice) -> AnyProblem:
    """Return the problem with the largest budget that the caps allow, or else with that of one step."""
    optimiser = problem.optimiser
    if device.jobs.allows(_greatest_cost(problem, device)):
        return problem

    def limited(budget: int) -> AnyProblem:
        return replace(problem, optimiser=replace(optimiser, max_evaluations=budget))

    def is_refused(budget: int) -> bool:
        return not device.jobs.allows(_greatest_cost(limited(budget), device))

    step = step_circuits(optimiser.method, problem.parameters, device)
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


def _typical_preparation(problem: Problem | CircuitProblem, device: QubitDevice) -> Preparation:
    """Return a circuit like those that the optimiser meets, and tell the device how those get onto qubits."""
    if isinstance(problem, CircuitProblem):
        device.scheme = QubitScheme(encoding=device.encoding or "binary")
        return problem.ansatz.preparation(problem.ansatz.random_angles(np.random.default_rng(0)))
    typical = _typical_state(problem)
    device.scheme = scheme_for(sources_of(typical), problem.inputs["method"], device.encoding)
    return device.scheme.circuit(typical)


def device_cnots(problem: Problem) -> int:
    """Return the CNOTs of the roots' circuit as the device has lowered it, before any routing."""
    device = problem.executor
    assert isinstance(device, QubitDevice)
    scheme = device.scheme
    circuit = scheme.circuit(_typical_state(problem))
    return resources(circuit, encoding=scheme.encoding, multiplex=scheme.multiplex).two_qudit_gates


@contextmanager
def budgeted(problem: AnyProblem, seeded: bool) -> Iterator[AnyProblem]:
    """Yield the problem as it is run: within the caps, and unless it is `seeded` with the seed of any stored counts.

    Its counts are kept meanwhile.
    """
    device = problem.executor
    assert isinstance(device, QubitDevice)
    typical = _typical_preparation(problem, device)
    problem = _within_caps(problem, device)
    device.announce(_greatest_cost(problem, device), [device.pending(typical)])
    with device.session(problem.identity() | {"seed": None}, problem.seed, seeded) as seed:
        yield problem.with_seed(seed)
