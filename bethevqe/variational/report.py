"""Compare the VQE's best run with the solver or with exact diagonalisation, once the optimiser is done."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bethevqe.circuits.pairs import run_program
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.execution.executor import ENERGY
from bethevqe.execution.simulators.noise_names import is_known_noise
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.matching import match_roots, root_distance
from bethevqe.solver.select import nearest_solution
from bethevqe.solver.solution import LEAST_DIGITS, Solution
from bethevqe.variational.exact_levels import heaviest_level, lowest_level
from bethevqe.variational.problem import Problem
from bethevqe.variational.result import Run, VQEResult, library_versions
from bethevqe.variational.runs import CONVERGED, Outcome

_MOST_LOOKED_UP = 100  # solutions among which a singular one of a chain other than the XXX ring is found
_PATH_POINTS = 400
_MEASURED = (
    *("energy", "stderr", "variance", "variance_stderr", "spin_squared", "spin_squared_stderr", "kept"),
    *("qubits", "native_gates", "outside", "mitigated_energy", "mitigated_stderr"),
)
_METHOD_NAMES = {
    "bfgs": "SciPy's BFGS, with last steps of our own by the gradient alone",
    "l-bfgs-b": "SciPy's L-BFGS-B, with last steps of our own by the gradient alone",
    "cobyla": "SciPy's COBYLA",
    "nelder-mead": "SciPy's Nelder-Mead",
    "powell": "SciPy's Powell",
    "linear": "bethevqe's linear method",
    "cmaes": "Optuna's CMA-ES",
    "tpe": "Optuna's TPE",
}
_DIAGONALISED = 3_000_000  # the largest dimension


def formula_energy(chain: Chain, roots: Sequence[Any] | np.ndarray) -> float | None:
    """Return the real part of the energy formula at any roots; None at its poles.

    It is summed in multiple precision, since the poles of a nearly singular string cancel.
    """
    with precision(60):
        couplings = Couplings(chain)
        energy = float(couplings.energy([couplings.wave(to_flint(u)) for u in chain.carrying(roots)]).real.mid())
    return energy if np.isfinite(energy) else None


def is_reachable(solution: Solution) -> bool:
    """Tell whether a solution's state is one of the ansatz, or a limit of them that fixes the roots."""
    chain = solution.chain
    at_threshold = chain.has_ends and np.abs(solution.to_numpy()).min(initial=1) < 1e-12  # an end is about to bind it
    limit = solution.singular or at_threshold or (solution.repeated and not chain.six_vertex)
    return not solution.infinite and (limit or not solution.special)


def _off_target(error: float | None, tolerance: float, *, noisy: bool) -> str:
    where = "near no solution" if error is None else f"{error:.2g} from the solution, where {tolerance:.2g} is allowed"
    if noisy:
        return f"the noise biases the roots: the noisy circuit's optimum lies {where}; lower the noise"
    return f"the optimiser came to rest {where}"


def _against_solver(problem: Problem, best: Outcome, target: Solution | None) -> dict[str, Any]:
    chain, roots, status = problem.chain, best.run.roots, best.run.status
    noisy = is_known_noise(problem.executor.noise_model)
    try:
        short = best.converged and chain.solution_count(len(roots)) <= _MOST_LOOKED_UP
        given: Any = best.point.precise_roots() if problem.target.dilute and best.point.links else roots.tolist()
        finite = np.abs(roots).max(initial=0) < 1e6
        refined = nearest_solution(chain, given, LEAST_DIGITS, search=short) if finite else None
    except (ConvergenceError, InputError):
        refined = None
    refined = None if refined and refined.infinite else refined
    # The lowest level may be degenerate, and then any of its solutions is the one aimed at.
    lowest = problem.target.objective == ENERGY or problem.start.kind == "random"
    level = refined and target and lowest and abs(refined.energy - target.energy) < 1e-20
    level = level and refined and problem.target.chosen.get("momentum", refined.momentum) == refined.momentum
    if target is None and (problem.target.objective == ENERGY or problem.target.chosen):
        # A particular solution is aimed at, and the one beside the run's own roots cannot vouch for that.
        solved = refined is not None and root_distance(roots, refined.to_numpy(), chain) <= best.tolerance
        lost = status == CONVERGED and not solved
        return {"status": _off_target(None, best.tolerance, noisy=noisy) if lost else status, "refined": refined}
    reference = refined if level or target is None else target
    error = None if reference is None else root_distance(roots, reference.to_numpy(), chain)
    if status == CONVERGED and (error is None or error > best.tolerance):
        solved = refined is not None and root_distance(roots, refined.to_numpy(), chain) <= best.tolerance
        if solved:
            status = "the roots are another solution than the one aimed at"
        else:
            status = _off_target(error, best.tolerance, noisy=noisy)
    if reference is None:
        return {"status": status, "refined": refined}
    return {
        "status": status,
        "refined": refined,
        "solver_roots": match_roots(roots, reference.to_numpy(), chain),
        "solver_energy": float(reference.energy),
        "root_error": error,
        "energy_error": best.estimate.energy - float(reference.energy),
    }


def _against_diagonalisation(problem: Problem, best: Outcome) -> dict[str, Any]:
    """Compare with the lowest level. The variance aims at no level, so its run is compared with the one it reached."""
    sector = problem.target.sector
    if sector.dimension > _DIAGONALISED:
        return {}
    program = problem.family.program(best.point)
    state = run_program(program) if program else np.full(sector.dimension, np.nan)
    find = lowest_level if problem.target.objective == ENERGY else heaviest_level
    try:
        level = find(problem.chain, sector, problem.executor.bonds.bulk, state)
    except InputError:  # it does not fit, and that must not cost the user the run
        return {}
    if level is None:
        return {}
    return {
        "exact_level": level.states_below,
        "exact_energy": level.energy,
        "energy_error": best.estimate.energy - level.energy,
        "fidelity": level.weight,
    }


def _method_name(method: Any) -> str:
    if not isinstance(method, str):
        return f"Optuna's {type(method).__name__}"
    return _METHOD_NAMES[method]


def provenance(problem: Problem, methods: Sequence[Any] = ()) -> dict[str, Any]:
    """Return the fields of a result that say what ran the circuits, under which noise, and what chose the steps.

    `methods` are the optimisers that a run went through; by default those that the problem asks for.
    """
    methods = methods or [each for each in (problem.optimiser.method, problem.optimiser.finish) if each is not None]
    return {
        "simulated_by": problem.executor.simulator,
        "optimized_by": "; then ".join(map(_method_name, methods)),
        "noise_model": problem.executor.noise_model,
    }


def _path(problem: Problem, best: Outcome) -> np.ndarray:
    """Return the points that improved on all before them (with shots: every point), thinned evenly."""
    path = best.path if problem.executor.shots else best.path[best.values <= np.minimum.accumulate(best.values)]
    return path[:: 1 + len(path) // _PATH_POINTS]


def report(problem: Problem, best: Outcome, runs: Sequence[Run], seconds: float, target: Solution | None) -> VQEResult:
    """Return the result of `best`, which counts as converged only if it also passes the checks here."""
    optional = (
        "bethe_energy",
        "solver_roots",
        "solver_energy",
        "root_error",
        "refined",
        "exact_energy",
        "energy_error",
    )
    checks: dict[str, Any] = dict.fromkeys(optional) | {"status": best.run.status}
    precise = best.point.precise_roots()
    if problem.target.integrable:
        checks["bethe_energy"] = formula_energy(problem.chain, precise or best.run.roots)
        checks |= _against_solver(problem, best, target)
    else:
        checks |= _against_diagonalisation(problem, best)
    return VQEResult(
        chain=problem.chain,
        roots=best.run.roots,
        start_roots=best.run.start_roots,
        converged=checks["status"] == CONVERGED,
        root_stderr=best.root_stderr,
        evaluations=sum(run.evaluations for run in runs),
        seconds=seconds,
        seed=problem.seed,
        history=best.values,
        path=_path(problem, best),
        runs=tuple(runs),
        inputs=problem.inputs,
        versions=dict(library_versions()),
        **{name: getattr(best.estimate, name) for name in _MEASURED},
        **checks,
        **provenance(problem, best.methods),
        precise_roots=precise,
        jobs=problem.executor.jobs_spent,
    )
