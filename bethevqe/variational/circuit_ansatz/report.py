"""Make the result of a VQE over a circuit's angles, from its best run and that run's score."""

import math
from collections.abc import Sequence
from typing import Any

from bethevqe.errors import InputError
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Quantity, Values
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.attempts import may_fail
from bethevqe.variational.circuit_ansatz.base import Output
from bethevqe.variational.circuit_ansatz.problem import CircuitProblem
from bethevqe.variational.circuit_ansatz.runs import AngleOutcome
from bethevqe.variational.circuit_ansatz.scoring import scored
from bethevqe.variational.circuit_ansatz.starts import NOISELESS
from bethevqe.variational.convergence import CONVERGED
from bethevqe.variational.report import bound_on_fidelity, provenance, shared_fields
from bethevqe.variational.result import ROOT_FIELDS, Run, VQEResult

_NOISELESS_START = "a noiseless classical optimisation, for the start; then "


def _noiseless_output(problem: CircuitProblem, best: AngleOutcome) -> Output | None:
    """Return what the best angles give without noise or shots, unless that is out of reach."""
    if problem.executor.exact:
        return problem.ansatz.output(best.angles)
    with may_fail("simulating the best angles without noise", InputError):
        return problem.ansatz.output(best.angles)
    return None


def _exact_estimate(values: Values, sector: Sector) -> Estimate:
    """Report exact values. The total spin is S^2 = S^- S^+ + S^z (S^z + 1)."""
    unknown = Quantity(math.nan, math.nan)
    raising, raising_stderr = values.get(SPIN, unknown)
    spin_squared = raising + diagonal_spin_squared(sector)
    return Estimate(*values[ENERGY], *values.get(VARIANCE, unknown), spin_squared, raising_stderr)


def _cnots(problem: CircuitProblem, best: AngleOutcome) -> int | None:
    with may_fail("counting the CNOTs", InputError):
        return problem.ansatz.cnots(best.angles, problem.options.measuring.encoding)
    return None


def circuit_report(
    problem: CircuitProblem, best: AngleOutcome, runs: Sequence[Run], seconds: float, workers: int | None
) -> VQEResult:
    """Return the result of `best`. The exact answer adds its errors, and has no say in whether it has converged."""
    ansatz = problem.ansatz
    executor = problem.executor
    output = _noiseless_output(problem, best)
    score = scored(problem, output, workers)

    made_by = provenance(problem)
    noiseless_energy = None
    if best.estimate is None:
        assert output is not None
        estimate = _exact_estimate(output.values, executor.sector)
        made_by = made_by._replace(simulated_by=ansatz.simulator)
    else:
        estimate = best.estimate
        noiseless_energy = output and output.values[ENERGY].value
        if problem.start.kind == NOISELESS:
            made_by = made_by._replace(optimized_by=_NOISELESS_START + made_by.optimized_by)

    no_roots: dict[str, Any] = dict.fromkeys(ROOT_FIELDS)
    return VQEResult(
        **no_roots,
        **shared_fields(problem, estimate, runs, seconds),
        **made_by._asdict(),
        magnons=score.sector.enclosing.magnons,
        conserves_sz=ansatz.sector is not None,
        angles=best.angles,
        start_angles=best.start,
        angle_names=ansatz.angle_names,
        converged=best.run.status == CONVERGED,
        status=best.run.status,
        history=best.values,
        cnots=_cnots(problem, best),
        noiseless_energy=noiseless_energy,
        # The comparison.
        solver_energy=score.solver_energy,
        exact_energy=score.exact_energy,
        exact_level=None if score.exact_energy is None else 0,
        energy_error=None if score.energy is None else estimate.energy - score.energy,
        fidelity=score.fidelity,
        fidelity_bound=bound_on_fidelity(problem, score.sector, estimate, conserves=ansatz.sector is not None),
    )
