"""The VQE: starts, restarts, and the choice among their runs."""

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from bethevqe.errors import InputError, notice
from bethevqe.io.text import PathLike
from bethevqe.measurement.settings import ENERGY
from bethevqe.models.base import Chain, file_format
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import check_workers, one_thread
from bethevqe.solver.matching import root_distance
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.solver.stand_ins import is_ordinary
from bethevqe.states.bethe import off_shell_amplitudes
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.report import report
from bethevqe.variational.result import VQEResult
from bethevqe.variational.runs import SIGMAS, START, Outcome, Runner

_BLIND_WIDTH = 0.5
# Among close local minima, one start in so many is fresh, and the others hop from the lowest so far to its neighbours.
_HOPPING_ROUND = 4


def _target(problem: Problem, workers: int | None) -> Solution | None:
    """Return the solution that the run aims at, if there is one and the solver reaches it."""
    needed = problem.start.kind == "solver" or problem.target.chosen
    if not needed and not (problem.target.integrable and problem.target.objective == ENERGY):
        return None
    try:
        target = solve(problem.chain, problem.target.sector.magnons, **problem.target.chosen, workers=workers)
    except InputError:
        if needed:
            raise
        return None
    if not is_ordinary(target) and (problem.target.integrable or (problem.start.kind == "solver" and target.infinite)):
        why = (
            "is singular: it holds the exact string is, ..., -is, where the ansatz's state vanishes"
            if target.singular
            else "has a root at infinity"
            if target.infinite
            else "exists only as a limit from nearby couplings"
        )
        raise InputError(
            f"the solution aimed at in {problem.target.sector} {why}, so no VQE over finite roots reaches it. "
            "`bethevqe state bethe` prepares it exactly; for the VQE take another --state or -k"
        )
    return target


def _start(
    problem: Problem, target: Solution | None, before: Sequence[Outcome], random: np.random.Generator
) -> np.ndarray:
    """Return a run's first roots. This is the only way by which the solver's roots reach the optimiser."""
    count, start = problem.target.sector.magnons, problem.start
    if start.kind == "random":
        return _BLIND_WIDTH * random.normal(size=2 * count).view(complex)
    if start.roots is not None and not before:
        return start.roots
    if (spacing := _spacing(problem)) and len(before) % _HOPPING_ROUND:
        return _best(problem, before).run.roots + spacing * random.integers(-1, 2, count)
    centre = target.to_numpy() if target and start.roots is None else start.roots
    return centre + start.perturb * np.exp(2j * np.pi * random.random(count))


def _stayed(problem: Problem, outcome: Outcome) -> bool:
    """Tell whether a run ended as near its start as the start is known to lie to the solution."""
    aimed = problem.start.kind == "solver" and problem.target.integrable
    return (
        not aimed
        or root_distance(outcome.run.roots, outcome.run.start_roots, problem.chain)
        <= problem.start.perturb + outcome.tolerance
    )


def _contenders(problem: Problem, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Return the converged runs that no other has beaten."""
    converged = [outcome for outcome in outcomes if outcome.converged]
    if problem.target.objective != ENERGY:
        return [outcome for outcome in converged if _stayed(problem, outcome)]
    lowest = min(outcome.run.value + SIGMAS * outcome.error for outcome in outcomes)
    return [outcome for outcome in converged if outcome.run.value - SIGMAS * outcome.error <= lowest + 1e-9]


def _spacing(problem: Problem) -> float | None:
    """Return the distance pi s / n to the next solutions, if the start may well be nearer to one of them.

    They are local minima of the energy. Only a sector with holes among its roots has them.
    """
    chain, spacing = problem.chain, np.pi * float(problem.chain.spin) / problem.chain.sites
    holes = problem.target.integrable and 0 < problem.target.sector.magnons < chain.spin * chain.sites
    aimed = problem.start.kind == "solver" and problem.target.objective == ENERGY
    return spacing if holes and aimed and spacing < 2 * problem.start.perturb else None


def _enough(problem: Problem, outcomes: Sequence[Outcome]) -> bool:
    contenders = _contenders(problem, outcomes)
    if problem.start.kind != "random" or problem.target.objective != ENERGY or not problem.target.sector.magnons:
        return not _spacing(problem) and any(_stayed(problem, outcome) for outcome in contenders)
    # A blind run may end in an excited state, so the lowest energy has to turn up more than once.
    return len(contenders) >= (3 if problem.device.exact and not problem.optimiser.uses_optuna else 2)


def _best(problem: Problem, outcomes: Sequence[Outcome]) -> Outcome:
    contenders = _contenders(problem, outcomes)
    if not contenders:
        return min(outcomes, key=lambda outcome: outcome.run.value)
    # Among equals the value is luck or rounding, so it does not decide.
    return min(contenders, key=lambda o: o.estimate.variance if o.root_stderr is None else o.root_stderr.max(initial=0))


def run_problem(problem: Problem, workers: int | None, store: Any = None) -> VQEResult:
    """Run the VQE of a checked problem."""
    if problem.start.hint:
        notice(problem.start.hint)
    target = _target(problem, workers)
    if problem.start.roots is not None:
        off_shell_amplitudes(problem.chain, problem.start.roots.tolist())  # refuses a start whose state vanishes
    if store:
        store.claim(problem.identity(), file_format(problem.chain))
    runner = Runner(problem, store)
    outcomes: list[Outcome] = []
    with task("evaluations") as advance, one_thread():
        for index in range(problem.optimiser.restarts + 1):
            outcomes.append(runner.run(_start(problem, target, outcomes, runner.random(index, START)), index, advance))
            if _enough(problem, outcomes) or (problem.start.kind != "random" and problem.start.perturb == 0):
                break
        best = _best(problem, outcomes)
        if problem.device.shots and len(outcomes) > 1:
            best = runner.remeasured(best)
        return report(problem, best, [outcome.run for outcome in outcomes], runner.seconds, target)


def vqe(
    chain: Chain,
    magnons: int | None = None,
    *,
    state: int | None = None,
    momentum: int | None = None,
    configuration: Any = None,
    start: Any = "solver",
    convention: str | None = None,
    perturb: float = 0.05,
    restarts: int | None = None,
    objective: str | None = None,
    optimizer: Any = None,
    finish: str | None = None,
    max_evaluations: int | None = None,
    storage: PathLike | None = None,
    method: str = "gray",
    backend: Any = "sector",
    shots: int | None = None,
    noise: Any = None,
    readout: float | None = None,
    postselect: bool = False,
    bond: Any = None,
    seed: int | None = None,
    workers: int | None = None,
) -> VQEResult:
    """Recover Bethe roots by optimising the simulated circuit over them. Check `.converged`.

    Args:
        state, momentum, configuration: the solution to recover, as in `solve`; by default the lowest.
        start: "solver" (its roots, each moved by `perturb`), "random", or roots as numbers, text or a file.
        convention: what the numbers of such a start are, as in `solve`.
        restarts: the most further starts. They stop once a run passes checks that need no solver.
        objective: "energy", or "variance", the default for a solution so chosen.
        optimizer: "bfgs", "l-bfgs-b", "cobyla", "nelder-mead", "powell", "linear", "cmaes", "tpe" or an
            Optuna sampler. The default is BFGS for exact energies, and else the linear method.
        finish: one of the first six, run from where the optimizer ended.
        max_evaluations: for each run.
        storage: an Optuna journal file or database URL, from which a stopped run resumes.
        method: "gray" or "sequential", the circuit of the ansatz.
        backend, shots, noise, readout, postselect: as in `estimate`.
        bond: a two-site matrix that conserves S^z, to minimise in place of h.
        seed: fixes the result. By default one is drawn, or taken from the storage, and recorded.
        workers: the processes that the solver may use to find the solution aimed at.
    """
    options = {name: value for name, value in locals().items() if name not in ("storage", "workers")}
    problem = checked_problem(**options)
    check_workers(workers, None)
    if storage is None:
        return run_problem(problem, workers)
    problem.check_storage(storage)
    from bethevqe.variational.optuna_methods import Store, quiet

    with quiet(), closing(Store(storage)) as store:
        if seed is None and store.problem:
            stored = store.problem["seed"]
            problem = dataclasses.replace(problem, seed=stored, inputs=problem.inputs | {"seed": stored})
        return run_problem(problem, workers, store)
