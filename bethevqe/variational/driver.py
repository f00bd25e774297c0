"""The VQE: starts, restarts, and the choice among their runs."""

from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import Any

from bethevqe.errors import ConvergenceError, InputError, notice
from bethevqe.execution.executor import ENERGY
from bethevqe.execution.options import Measuring
from bethevqe.io.text import PathLike
from bethevqe.models.base import file_format, in_sector
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed
from bethevqe.runtime.workers import check_workers, one_thread
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import off_shell_amplitudes
from bethevqe.variational.growth import grown, runs_from
from bethevqe.variational.problem import Options, Problem, checked_problem
from bethevqe.variational.report import is_reachable, report
from bethevqe.variational.restarts import Restarts
from bethevqe.variational.result import VQEResult
from bethevqe.variational.runs import Runner


def _target(problem: Problem, workers: int | None) -> Solution | None:
    """Return the solution that the run aims at, if there is one and the solver reaches it."""
    needed = problem.start.kind == "solver" or (problem.target.chosen and problem.start.kind != "random")
    if not needed and not (problem.target.integrable and (problem.target.objective == ENERGY or problem.target.chosen)):
        return None
    try:
        target = solve(problem.chain, problem.target.sector.magnons, **problem.target.chosen, workers=workers)
    except (InputError, ConvergenceError):
        if needed:
            raise
        return None
    if not is_reachable(target) and (problem.target.integrable or (target.infinite and problem.start.kind == "solver")):
        why = "has a root at infinity" if target.infinite else "holds a complete string, whose centre no state fixes"
        raise InputError(
            f"the solution aimed at in {problem.target.sector} {why}, so no VQE over finite roots reaches it. "
            "`bethevqe state bethe` prepares it exactly; for the VQE take another --state or -k"
        )
    return target


def run_problem(problem: Problem, workers: int | None, seeded: bool, store: Any = None) -> VQEResult:
    """Run the VQE of a checked problem."""
    if problem.start.hint:
        notice(problem.start.hint)
    target = _target(problem, workers)
    if problem.start.roots is not None and not problem.target.dilute:
        off_shell_amplitudes(problem.chain, problem.start.roots.tolist())  # refuses a start whose state vanishes
    if store:
        store.claim(problem.study_identity(store.problem), file_format(problem.chain))
    with _budgeted(problem, seeded) as problem, task("evaluations") as advance, one_thread():
        runner, growth = Runner(problem, store), grown(problem, advance) if problem.grows else None
        if growth:
            best, outcomes = runs_from(growth.start, runner, advance)
        else:
            best, outcomes = Restarts(runner, None if target is None else target.to_numpy()).best(advance)
        if problem.executor.shots and len(outcomes) > 1:
            best = runner.remeasured(best)
        result = report(problem, best, [outcome.run for outcome in outcomes], runner.seconds, target)
    if not growth:
        return result
    evaluations, seconds = result.evaluations + growth.evaluations, result.seconds + growth.seconds
    return replace(result, sizes=growth.sizes, evaluations=evaluations, seconds=seconds)


def _budgeted(problem: Problem, seeded: bool) -> AbstractContextManager[Problem]:
    if problem.executor.jobs_spent is None:
        return nullcontext(problem)
    from bethevqe.variational.spending import budgeted

    return budgeted(problem, seeded)


def vqe(
    chain: XXZ,
    magnons: int | None = None,
    *,
    content: Any = None,
    state: int | None = None,
    momentum: int | None = None,
    configuration: Any = None,
    start: Any = "solver",
    convention: str | None = None,
    perturb: float | None = None,
    restarts: int | None = None,
    objective: str | None = None,
    optimizer: Any = None,
    finish: str | None = None,
    max_evaluations: int | None = None,
    storage: PathLike | None = None,
    method: str | None = None,
    backend: Any = "sector",
    shots: int | None = None,
    noise: Any = None,
    readout: float | None = None,
    postselect: bool = False,
    device: Any = None,
    mitigate: bool = False,
    encoding: str | None = None,
    max_jobs: int | None = None,
    max_shots: int | None = None,
    counts: PathLike | None = None,
    bond: Any = None,
    seed: Seed = None,
    workers: int | None = None,
) -> VQEResult:
    """Recover Bethe roots by optimising the simulated circuit over them. Check `.converged`.

    Args:
        content: the sector of an SU(N) ring, whose roots of all levels are then the parameters.
        state, momentum, configuration: the solution to recover, as in `solve`; by default the lowest.
        start: "solver" (its roots, each moved by `perturb`), "random", or roots as numbers, text or a file.
        convention: what the numbers of such a start are, as in `solve`.
        perturb: by default 0.05, or less where solutions lie closer than that.
        restarts: the most further starts. They stop once a run passes checks that need no solver.
        objective: "energy", or "variance", the default for a solution so chosen.
        optimizer: "bfgs", "l-bfgs-b", "cobyla", "nelder-mead", "powell", "linear", "cmaes", "tpe" or an
            Optuna sampler. The default is BFGS for exact energies, and else the linear method.
        finish: one of the first six, run from where the optimizer ended.
        max_evaluations: for each run.
        storage: an Optuna journal file or database URL, from which a stopped run resumes.
        method: the circuit of the ansatz: "gray", "sequential", or on a device "best" (its default). Elsewhere the
            default is the first, but for up to six roots on a chain so long that matrix products are quicker.
        backend, shots, noise, readout, postselect, device, mitigate, encoding, counts: as in `estimate`.
        max_jobs, max_shots: caps on all that a device is sent. The optimiser takes as many steps as they allow.
        bond: a two-site matrix that conserves S^z, to minimise in place of h.
        seed: a whole number that fixes the result, or a NumPy Generator from which one is drawn. By default one is
            drawn, or taken from the storage, and recorded.
        workers: the processes that the solver may use to find the solution aimed at.
    """
    chain, magnons = in_sector(chain, magnons, content)
    measuring = Measuring(
        backend=backend,
        shots=shots,
        noise=noise,
        readout=readout,
        postselect=postselect,
        device=device,
        mitigate=mitigate,
        encoding=encoding,
        max_jobs=max_jobs,
        max_shots=max_shots,
        counts=counts,
    )
    options = Options(
        magnons=magnons,
        state=state,
        momentum=momentum,
        configuration=configuration,
        start=start,
        convention=convention,
        perturb=perturb,
        restarts=restarts,
        objective=objective,
        optimizer=optimizer,
        finish=finish,
        max_evaluations=max_evaluations,
        method=method,
        measuring=measuring,
        bond=bond,
        seed=seed,
    )
    problem = checked_problem(chain, options)
    check_workers(workers, None)
    if storage is None:
        return run_problem(problem, workers, seed is not None)
    problem.check_storage(storage)
    from bethevqe.variational.optimisers.optuna_methods import Store, quiet

    with quiet(), closing(Store(storage)) as store:
        if store.problem:  # what is left open is as the stored study had it
            unset = {"perturb": perturb, "method": method, "seed": seed}
            stored: dict[str, Any] = {name: store.problem.get(name) for name, value in unset.items() if value is None}
            problem = checked_problem(chain, replace(options, **stored))
        return run_problem(problem, workers, True, store)
