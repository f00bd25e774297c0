"""The function `vqe`, from its arguments to its result.

1. problem.py checks the arguments.
2. The solver gives the solution aimed at, if there is one.
3. restarts.py, or on a long chain xxz/growth.py, runs the optimiser from one start after another (runs.py).
4. report.py compares the best run with that solution, and makes the result.

Another ansatz than the Bethe state has its own files for these steps, in circuit_ansatz/, and the solver comes last.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from numpy.typing import ArrayLike

from bethevqe.errors import ConvergenceError, InputError, NotSupported, notice
from bethevqe.execution.options import Device, Measuring
from bethevqe.hilbert.added_terms import Added
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, in_sector
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.progress import task
from bethevqe.runtime.randomness import Seed
from bethevqe.runtime.threads import one_thread
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.builder import builder_of
from bethevqe.variational.arguments import BETHE, Inputs, Method, Options
from bethevqe.variational.circuit_ansatz.problem import CircuitProblem, checked_circuit_problem
from bethevqe.variational.circuit_ansatz.report import circuit_report
from bethevqe.variational.circuit_ansatz.runs import AngleRunner
from bethevqe.variational.comparison import is_reachable
from bethevqe.variational.cost_function import Callback
from bethevqe.variational.problem import Problem, checked_problem
from bethevqe.variational.report import report
from bethevqe.variational.restarts import Restarts
from bethevqe.variational.result import VQEResult
from bethevqe.variational.runs import Runner
from bethevqe.variational.xxz.growth import grown, runs_from

if TYPE_CHECKING:  # Cirq and Optuna are imported only by a VQE that uses them
    import cirq
    from qiskit import QuantumCircuit

    from bethevqe.variational.optimisers.optuna_storage import Store

AnyProblem = TypeVar("AnyProblem", Problem, CircuitProblem)


def problem_of(chain: Chain, options: Options) -> Problem | CircuitProblem:
    """Return the problem that the options describe, or raise an InputError for the first that is wrong."""
    if options.varies_roots:
        return checked_problem(chain, options)
    return checked_circuit_problem(chain, options)


def _solution_aimed_at(problem: Problem, workers: int | None) -> Solution | None:
    """Return the solution that the run aims at, if there is one and the solver reaches it."""
    target = problem.target
    starts_from_it = problem.start.kind == "solver"
    required = starts_from_it or (bool(target.selectors) and not problem.start.is_random)
    compared_with_it = target.integrable and target.is_one_state
    if not (required or compared_with_it):
        return None
    try:
        solution = solve(problem.chain, target.sector.magnons, **target.selectors, workers=workers)
    except (InputError, ConvergenceError) as error:  # past the solver's limits, or no solution has that momentum
        if required:
            raise
        log_failure("solving for the VQE's comparison", error)
        return None  # the VQE can run without it, and its verdict then says that it was not compared

    # For another Hamiltonian the solution is a mere start, and any finite roots will do for that.
    if not is_reachable(solution) and (target.integrable or (solution.infinite and starts_from_it)):
        why = "has a root at infinity" if solution.infinite else "holds a complete string, whose centre no state fixes"
        raise NotSupported(
            f"the solution aimed at in {target.sector} {why}, so no VQE over finite roots reaches it. "
            "`bethevqe state bethe` prepares it exactly; for the VQE take another --state or -k"
        )
    return solution


def run_problem(
    problem: Problem | CircuitProblem, workers: int | None, *, seeded: bool, store: "Store | None" = None
) -> VQEResult:
    """Run the VQE of a checked problem. Unless it is `seeded`, it may take the seed of a device's stored counts."""
    if isinstance(problem, CircuitProblem):
        return _vary_angles(problem, workers, seeded, store)
    return _vary_roots(problem, workers, seeded, store)


def _claim(store: "Store | None", problem: Problem | CircuitProblem) -> None:
    if store is not None:
        store.claim(problem.study_identity(store.problem), problem.chain.file_format)


def _vary_angles(problem: CircuitProblem, workers: int | None, seeded: bool, store: "Store | None") -> VQEResult:
    _claim(store, problem)
    with _budgeted(problem, seeded) as problem, task("evaluations") as advance, one_thread():
        runner = AngleRunner(problem, store, advance)
        best, outcomes = runner.best()
    return circuit_report(problem, best, [outcome.run for outcome in outcomes], runner.seconds, workers)


def _vary_roots(problem: Problem, workers: int | None, seeded: bool, store: "Store | None") -> VQEResult:
    if problem.start.hint:
        notice(problem.start.hint)
    aimed_at = _solution_aimed_at(problem, workers)
    if problem.start.roots is not None and not problem.target.dilute:
        # This refuses a start whose state vanishes.
        builder_of(problem.chain).off_shell_amplitudes(problem.start.roots.tolist())
    _claim(store, problem)

    with _budgeted(problem, seeded) as problem, task("evaluations") as advance, one_thread():
        runner = Runner(problem, store)
        growth = None
        if problem.grows:
            growth = grown(problem, advance)
            best, outcomes = runs_from(growth.start, runner, advance)
        else:
            solver_roots = None if aimed_at is None else aimed_at.to_numpy()
            best, outcomes = Restarts(runner, solver_roots).best(advance)
        if problem.executor.shots and len(outcomes) > 1:
            best = runner.remeasured(best)
        runs = [outcome.run for outcome in outcomes]
        result = report(problem, best, runs, runner.seconds, aimed_at)

    if problem.executor.jobs_spent is not None:
        from bethevqe.variational.spending import device_cnots

        return replace(result, cnots=device_cnots(problem))
    if growth is None:
        return result
    return replace(
        result,
        sizes=growth.sizes,
        evaluations=result.evaluations + growth.evaluations,
        seconds=result.seconds + growth.seconds,
        total_shots=problem.executor.total_shots + growth.shots,
    )


def _budgeted(problem: AnyProblem, seeded: bool) -> AbstractContextManager[AnyProblem]:
    """Return a context that holds the problem to a qubit device's caps. On any other back end it does nothing."""
    if problem.executor.jobs_spent is None:
        return nullcontext(problem)
    from bethevqe.variational.spending import budgeted

    return budgeted(problem, seeded)


def _resumed(options: Options, stored: Inputs) -> Options:
    """Return the options with a stored study's values for the defaults that could now come out otherwise."""
    left_open = [name for name in ("perturb", "method", "seed") if getattr(options, name) is None]
    values: Inputs = {name: stored.get(name) for name in left_open}
    return replace(options, **values)


def vqe(
    chain: Chain,
    magnons: int | None = None,
    *,
    content: Sequence[int] | str | None = None,
    state: int | None = None,
    momentum: int | None = None,
    configuration: object = None,
    start: object = "solver",
    convention: str | None = None,
    perturb: float | None = None,
    restarts: int | None = None,
    objective: str | None = None,
    optimizer: Method | None = None,
    finish: str | None = None,
    max_evaluations: int | None = None,
    storage: PathLike | None = None,
    method: str | None = None,
    backend: "str | cirq.Sampler" = "sector",
    shots: int | None = None,
    noise: "float | cirq.NoiseModel | None" = None,
    readout: float | None = None,
    postselect: bool = False,
    device: Device = None,
    mitigate: bool = False,
    encoding: str | None = None,
    max_jobs: int | None = None,
    max_shots: int | None = None,
    counts: PathLike | None = None,
    bond: ArrayLike | None = None,
    seed: Seed = None,
    workers: int | None = None,
    ansatz: "str | cirq.AbstractCircuit | QuantumCircuit" = BETHE,
    layers: int | None = None,
    wall: str | None = None,
    add: Added = None,
    callback: Callback | None = None,
    scheduler: str | None = None,
) -> VQEResult:
    """Recover Bethe roots by a variational quantum eigensolver whose parameters are those roots.

    A circuit prepares the Bethe state B(u_1) ... B(u_k) |0> for any roots u. The optimiser moves the roots to minimise
    the energy <H>, or the variance <H^2> - <H>^2, as measured in the circuit's output. The method is that of Raveh and
    Nepomechie, "Estimating Bethe roots with VQE", arXiv:2404.18244.

    Another `ansatz` has real angles as its parameters. Its energy is minimised in the same way, and compared with the
    exact one afterwards.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number k of roots. By default it is that of `configuration` or of the roots in `start`, or else
            as in `solve`.
        content: The sector of an SU(N) ring, whose roots of all levels are then the parameters.
        state: The index of the solution to recover, as in `solve`. By default it is the lowest.
        momentum: The momentum of that solution, as in `solve`.
        configuration: The strings and quantum numbers of that solution, as in `solve`.
        start: "solver" for the solver's roots, each moved by `perturb`; "random"; or roots as numbers, text or a file.
            Another ansatz never starts from the solver. It takes "random"; "noiseless", for the end of a classical
            optimisation with exact values; its angles; or an earlier result. A brick wall's default is "plain".
        convention: What the numbers of such a start are, as in `solve`.
        perturb: How far each root of a start is moved. By default 0.05, or less where solutions lie close together.
            For another ansatz it is how far a restart moves each angle, by default 0.3.
        restarts: The most runs after the first. They stop once a run passes checks that need no solver.
        objective: "energy", or "variance". That is the default if `state`, `momentum` or `configuration` is given.
        optimizer: "bfgs", "l-bfgs-b", "cobyla", "nelder-mead", "powell", "linear", "quadratic", "spsa", "cmaes",
            "tpe", an Optuna sampler, or a function in the form of a custom method of `scipy.optimize.minimize`. For
            the roots, the default is the linear method; with exact energies it is BFGS for another Hamiltonian, and
            for a short ring's lowest state where that is known to have no tight string. For another ansatz it is BFGS,
            and with shots or noise "quadratic", or "spsa" past 12 angles.
        finish: One of the first eight optimizers, which goes on from where `optimizer` ended.
        max_evaluations: The most evaluations of the objective by each optimizer in each run.
        storage: An Optuna journal file or database URL, from which a stopped run resumes.
        method: The circuit of the ansatz: "gray", "sequential", or on a device "best" (its default). Elsewhere the
            default is "gray", but for up to six roots on a chain so long that matrix products are quicker.
        backend: What simulates the circuits: "sector", which is bethevqe's own simulator; "cirq"; or a Cirq sampler.
        shots: The shots for each measurement setting, at least 2. By default expectation values are exact.
        noise: The probability of depolarising after each gate, or a Cirq noise model.
        readout: The probability of depolarising before the measurement, if it differs from `noise`.
        postselect: Whether to discard the shots whose total S^z is wrong.
        device: A qubit device that takes the place of `backend`, as in `estimate`.
        mitigate: Whether to mitigate a device's errors in the final energy, as in `estimate`.
        encoding: How a device's qubits hold a spin, as in `estimate`.
        max_jobs: A cap on all jobs that a device is sent. The optimiser takes as many steps as it allows.
        max_shots: The same for all shots.
        counts: A folder that keeps a device's counts, from which a stopped run resumes.
        bond: A two-site matrix that conserves S^z, to minimise in place of the chain's own.
        seed: A whole number that fixes the result, or a NumPy Generator from which one is drawn. By default one is
            drawn, or taken from the storage, and recorded.
        workers: The processes that the solver may use to find the solution aimed at, and the cores for trajectories.
        ansatz: "bethe"; "brickwall", for singlets and then layers of conserving gates on neighbours; or a Cirq circuit
            with symbols, or a Qiskit circuit with parameters, whose wire j is site j. That need not conserve S^z.
        layers: Those of a brick wall, by default 2. Each has a gate on every bond.
        wall: "free" if each gate of a brick wall has its own angles, or "uniform" if those of a half layer share
            theirs. The default is "free" with exact values, and "uniform" with shots or noise.
        add: Terms to add to H, as text such as "0.4 S[j].S[j+2]". They must conserve S^z.
        callback: A function `callback(parameters, value)`, which gets the roots or the angles of each step, and the
            objective there. If it raises StopIteration, the VQE ends and returns what it has reached.
        scheduler: The address of a Dask cluster that simulates the trajectories of a wide, noisy circuit.

    Returns:
        The best run, beside the exact answer. A run that fails is returned too, so check `converged`.

    Raises:
        InputError: If an argument is wrong or contradicts another, the work is past a limit, no finite roots reach
            the solution aimed at, or the storage holds another problem.
        ConvergenceError: If the solver fails on a solution that the start needs, or that was named.

    Example:
        >>> import bethevqe as bv
        >>> result = bv.vqe(bv.XXX(4), seed=1)
        >>> result.converged
        True
        >>> print(f"{result.energy:.6f}")
        -6.000000
        >>> sorted(round(float(u.real), 4) for u in result.roots)
        [-0.2887, 0.2887]
        >>> wall = bv.vqe(bv.XXX(4), ansatz="brickwall", layers=1, seed=1)
        >>> wall.parameters, wall.cnots, round(wall.fidelity, 6)
        (4, 14, 1.0)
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
        workers=workers,
        scheduler=scheduler,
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
        ansatz=ansatz,
        layers=layers,
        wall=wall,
        add=add,
        callback=callback,
    )
    problem = problem_of(chain, options)
    check_workers(workers, scheduler)
    if storage is None:
        return run_problem(problem, workers, seeded=seed is not None)

    problem.check_storage(storage)
    from bethevqe.variational.optimisers.optuna_storage import Store, quiet

    with quiet(), closing(Store(storage)) as store:
        if store.problem:
            problem = problem_of(chain, _resumed(options, store.problem))
        return run_problem(problem, workers, seeded=True, store=store)
