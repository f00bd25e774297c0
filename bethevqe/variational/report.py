"""Make the result of a VQE from its best run, and from that run's comparison with the exact answer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from bethevqe.execution.fidelity_bound import fidelity_bound
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.variational.arguments import Method
from bethevqe.variational.comparison import against_diagonalisation, against_solver
from bethevqe.variational.convergence import CONVERGED
from bethevqe.variational.optimisers.dispatch import method_in_words
from bethevqe.variational.problem import Problem
from bethevqe.variational.problem_base import BaseProblem
from bethevqe.variational.result import Run, VQEResult, library_versions
from bethevqe.variational.runs import Outcome

_FORMULA_DIGITS = 60  # more than doubles, since the poles of a nearly singular string cancel in the sum
_PATH_POINTS = 400  # the most that a result keeps, so that its file stays small
_MEASURED = (  # the fields that a result takes from its last estimate
    *("energy", "stderr", "variance", "variance_stderr", "spin_squared", "spin_squared_stderr", "kept"),
    *("qubits", "native_gates", "outside", "mitigated_energy", "mitigated_stderr"),
)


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


def provenance(problem: BaseProblem, methods: Sequence[Method] = ()) -> Provenance:
    """Say what made a result. `methods` are the optimisers that ran; by default those that the problem asks for."""
    names = [method_in_words(method) for method in methods or problem.optimiser.stages]
    return Provenance(problem.executor.simulator, "; then ".join(names), problem.executor.noise_model)


def bound_on_fidelity(problem: BaseProblem, sector: Sector, estimate: Estimate, *, conserves: bool) -> float | None:
    """Return the least weight in a sector's lowest level that a measured energy allows. Noise leaves the sector."""
    executor = problem.executor
    in_sector = conserves and not executor.noisy
    return fidelity_bound(problem.chain, sector, executor.bonds, estimate.energy, estimate.stderr, in_sector=in_sector)


def shared_fields(problem: BaseProblem, estimate: Estimate, runs: Sequence[Run], seconds: float) -> dict[str, Any]:
    """Return the fields that the result of every ansatz fills in alike."""
    return {
        "chain": problem.chain,
        "ansatz": problem.inputs["ansatz"],
        "parameters": problem.parameters,
        # What was measured at the end.
        **{name: getattr(estimate, name) for name in _MEASURED},
        # The way there.
        "evaluations": sum(run.evaluations for run in runs),
        "seconds": seconds,
        "jobs": problem.executor.jobs_spent,
        "total_shots": problem.executor.total_shots,
        "runs": tuple(runs),
        # What repeats it.
        "seed": problem.seed,
        "inputs": problem.inputs,
        "versions": dict(library_versions()),
    }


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
        bethe_energy = formula_energy(problem.chain, precise_roots or best.point.roots)
        comparison = against_solver(problem, best, aimed_at)
    else:
        bethe_energy = None
        comparison = against_diagonalisation(problem, best, aimed_at)

    sector = problem.target.sector
    return VQEResult(
        **shared_fields(problem, best.estimate, runs, seconds),
        **provenance(problem, best.methods)._asdict(),
        **comparison._asdict(),
        magnons=sector.magnons,
        roots=best.point.roots,
        precise_roots=precise_roots,
        start_roots=best.run.start_roots,
        root_stderr=best.root_stderr,
        converged=comparison.status == CONVERGED,
        bethe_energy=bethe_energy,
        history=best.values,
        path=_thinned_path(problem, best),
        cnots=problem.cnots if problem.executor.jobs_spent is None else None,  # a device has counted its own
        fidelity_bound=bound_on_fidelity(problem, sector, best.estimate, conserves=True),
    )
