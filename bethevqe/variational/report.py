"""Make the result of a VQE from its best run, and from that run's comparison with the exact answer."""

from collections.abc import Sequence
from typing import NamedTuple

import mpmath
import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.variational.arguments import Method
from bethevqe.variational.comparison import against_diagonalisation, against_solver
from bethevqe.variational.convergence import CONVERGED
from bethevqe.variational.problem import Problem
from bethevqe.variational.result import Run, VQEResult, library_versions
from bethevqe.variational.runs import Outcome

_FORMULA_DIGITS = 60  # more than doubles, since the poles of a nearly singular string cancel in the sum
_PATH_POINTS = 400  # the most that a result keeps, so that its file stays small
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


class Provenance(NamedTuple):
    """The fields of a result that say what ran the circuits, what chose the steps, and under which noise."""

    simulated_by: str
    optimized_by: str
    noise_model: str | None


def formula_energy(chain: Chain, roots: Sequence[complex | mpmath.mpc] | np.ndarray) -> float | None:
    """Return the real part of the energy formula at any roots; None at its poles.

    For the XXX ring it is E = -sum_j 2s / (u_j^2 + s^2). That equals <H> only where the roots solve the Bethe
    equations, which makes it a check that the optimiser never sees.
    """
    with precision(_FORMULA_DIGITS):
        couplings = Couplings(chain)
        waves = [couplings.wave(to_flint(u)) for u in chain.carrying(roots)]
        energy = float(couplings.energy(waves).real.mid())
    return energy if np.isfinite(energy) else None


def _method_name(method: Method) -> str:
    if isinstance(method, str):
        return _METHOD_NAMES[method]
    return f"Optuna's {type(method).__name__}"


def provenance(problem: Problem, methods: Sequence[Method] = ()) -> Provenance:
    """Say what made a result. `methods` are the optimisers that ran; by default those that the problem asks for."""
    names = [_method_name(method) for method in methods or problem.optimiser.stages]
    return Provenance(problem.executor.simulator, "; then ".join(names), problem.executor.noise_model)


def _thinned_path(problem: Problem, best: Outcome) -> np.ndarray:
    """Return the points that improved on all before them (with shots: every point), thinned evenly."""
    path = best.path
    if not problem.executor.shots:
        lowest_so_far = np.minimum.accumulate(best.values)
        path = path[best.values <= lowest_so_far]
    stride = 1 + len(path) // _PATH_POINTS
    return path[::stride]


def report(
    problem: Problem, best: Outcome, runs: Sequence[Run], seconds: float, aimed_at: Solution | None
) -> VQEResult:
    """Return the result of `best`, which counts as converged only if it also passes the comparison."""
    precise_roots = best.point.precise_roots()
    if problem.target.integrable:
        bethe_energy = formula_energy(problem.chain, precise_roots or best.run.roots)
        comparison = against_solver(problem, best, aimed_at)
    else:
        bethe_energy = None
        comparison = against_diagonalisation(problem, best)

    estimate = best.estimate
    return VQEResult(
        chain=problem.chain,
        roots=best.run.roots,
        precise_roots=precise_roots,
        start_roots=best.run.start_roots,
        root_stderr=best.root_stderr,
        converged=comparison.status == CONVERGED,
        bethe_energy=bethe_energy,
        **comparison._asdict(),
        # What was measured at the end.
        energy=estimate.energy,
        stderr=estimate.stderr,
        variance=estimate.variance,
        variance_stderr=estimate.variance_stderr,
        spin_squared=estimate.spin_squared,
        spin_squared_stderr=estimate.spin_squared_stderr,
        kept=estimate.kept,
        qubits=estimate.qubits,
        native_gates=estimate.native_gates,
        outside=estimate.outside,
        mitigated_energy=estimate.mitigated_energy,
        mitigated_stderr=estimate.mitigated_stderr,
        # The way there.
        evaluations=sum(run.evaluations for run in runs),
        seconds=seconds,
        jobs=problem.executor.jobs_spent,
        history=best.values,
        path=_thinned_path(problem, best),
        runs=tuple(runs),
        # What repeats it.
        seed=problem.seed,
        inputs=problem.inputs,
        versions=dict(library_versions()),
        **provenance(problem, best.methods)._asdict(),
    )
