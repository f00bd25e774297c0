"""The VQE: starts, restarts, and the choice among their runs."""

from contextlib import closing
from typing import Any

from bethevqe.errors import ConvergenceError, InputError, notice
from bethevqe.io.text import PathLike
from bethevqe.measurement.settings import ENERGY
from bethevqe.models.base import Chain, file_format
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import check_workers, one_thread
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import off_shell_amplitudes
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.report import is_reachable, report
from bethevqe.variational.restarts import Restarts
from bethevqe.variational.result import VQEResult
from bethevqe.variational.runs import Runner
from bethevqe.variational.spending import paid_for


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
    if problem.start.roots is not None:
        off_shell_amplitudes(problem.chain, problem.start.roots.tolist())  # refuses a start whose state vanishes
    if store:
        store.claim(problem.identity(), file_format(problem.chain))
    with paid_for(problem, seeded) as problem:
        runner = Runner(problem, store)
        with task("evaluations") as advance, one_thread():
            best, outcomes = Restarts(runner, None if target is None else target.to_numpy()).best(advance)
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
    seed: int | None = None,
    workers: int | None = None,
) -> VQEResult:
    """Recover Bethe roots by optimising the simulated circuit over them. Check `.converged`.

    Args:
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
        method: the circuit of the ansatz: "gray" (the default), "sequential", or on a device "best" (its default).
        backend, shots, noise, readout, postselect, device, mitigate, encoding, counts: as in `estimate`.
        max_jobs, max_shots: caps on all that a device is sent. The optimiser takes as many steps as they allow.
        bond: a two-site matrix that conserves S^z, to minimise in place of h.
        seed: fixes the result. By default one is drawn, or taken from the storage, and recorded.
        workers: the processes that the solver may use to find the solution aimed at.
    """
    options = {name: value for name, value in locals().items() if name not in ("storage", "workers")}
    problem = checked_problem(**options)
    check_workers(workers, None)
    if storage is None:
        return run_problem(problem, workers, seed is not None)
    problem.check_storage(storage)
    from bethevqe.variational.optuna_methods import Store, quiet

    with quiet(), closing(Store(storage)) as store:
        if perturb is None and store.problem:
            problem = checked_problem(**options | {"perturb": store.problem["perturb"]})
        if seed is None and store.problem:
            problem = problem.with_seed(store.problem["seed"])
        return run_problem(problem, workers, True, store)
