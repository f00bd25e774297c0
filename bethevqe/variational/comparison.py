"""Compare the VQE's best run with the solver or with exact diagonalisation, once the optimiser is done."""

from typing import NamedTuple

import numpy as np

from bethevqe.circuits.pairs import run_program
from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError, TooLarge
from bethevqe.execution.executor import ENERGY
from bethevqe.execution.simulators.noise_names import is_known_noise
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.matching import match_roots, root_distance
from bethevqe.solver.select import nearest_solution
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import bethe_state
from bethevqe.variational.exact_levels import heaviest_level, lowest_level
from bethevqe.variational.problem import Problem
from bethevqe.variational.runs import Outcome

_MOST_LOOKED_UP = 100  # solutions among which a singular one of a chain other than the XXX ring is found
_LARGEST_DIAGONALISED = 3_000_000  # the dimension past which the comparison would cost more than the VQE
_INFINITE_ROOT = 1e6  # the size of a root from which Newton's method is not tried
_SAME_ENERGY = 1e-20  # of two solutions, which the solver gives to more digits than that
_AT_THRESHOLD = 1e-12  # the size of a root that counts as 0
_LEAST_RESEMBLANCE = 0.5  # the fidelity past which a state is nearer to one solution than to all others together


class Comparison(NamedTuple):
    """The fields of a VQEResult that need the exact answer."""

    status: str  # the run's own, unless the comparison shows that it has not converged after all
    refined: Solution | None = None
    solver_roots: np.ndarray | None = None
    solver_energy: float | None = None
    root_error: float | None = None
    energy_error: float | None = None
    exact_level: int | None = None
    exact_energy: float | None = None
    fidelity: float | None = None


def is_reachable(solution: Solution) -> bool:
    """Tell whether a solution's state is one of the ansatz, or a limit of them that fixes the roots."""
    chain = solution.chain
    # On an open chain, a root at 0 is one that an end is about to bind.
    at_threshold = chain.has_ends and np.abs(solution.to_numpy()).min(initial=1) < _AT_THRESHOLD
    merged_roots = solution.repeated and not chain.repeats_roots
    is_limit = solution.singular or at_threshold or merged_roots
    return not solution.infinite and (is_limit or not solution.special)


def against_solver(problem: Problem, best: Outcome, aimed_at: Solution | None) -> Comparison:
    """Compare with the solution aimed at. It is None if any will do, or if the solver does not reach it."""
    refined = _refined(problem, best)
    status = best.run.status
    reference = _reference(problem, refined, aimed_at)
    if reference is None:
        if best.converged and not _lies_on(refined, problem, best):
            status = _off_target(problem, best, distance=None)
        return Comparison(status, refined)

    roots = best.point.roots
    root_error = root_distance(roots, reference.to_numpy(), problem.chain)
    if best.converged and root_error > best.tolerance:
        if _lies_on(refined, problem, best):
            status = "the roots are another solution than the one aimed at"
        else:
            status = _off_target(problem, best, root_error)
    return Comparison(
        status,
        refined,
        solver_roots=match_roots(roots, reference.to_numpy(), problem.chain),
        solver_energy=float(reference.energy),
        root_error=root_error,
        energy_error=best.estimate.energy - float(reference.energy),
    )


def _refined(problem: Problem, best: Outcome) -> Solution | None:
    """Return the finite solution that Newton's method finds from a run's roots, if there is one."""
    chain = problem.chain
    roots = best.point.roots
    if not np.abs(roots).max(initial=0) < _INFINITE_ROOT:  # so written that NaN fails
        return None
    look_up = best.converged and chain.solution_count(len(roots)) <= _MOST_LOOKED_UP
    # On a long chain a string's gap may be far below what doubles hold.
    precise = best.point.precise_roots() if problem.target.dilute else None
    # These roots are not the user's, so where the solver refuses them as input, that too says that no solution is near.
    with may_fail("refining the VQE's roots", ConvergenceError, InputError):
        solution = nearest_solution(chain, precise or roots.tolist(), LEAST_DIGITS, search=look_up)
        if not solution.infinite:
            return solution
    return None


def _reference(problem: Problem, refined: Solution | None, aimed_at: Solution | None) -> Solution | None:
    """Return the solution from which the run's errors are measured, if one is known."""
    target = problem.target
    if aimed_at is None:
        # Where a particular solution is wanted, the one beside the run's own roots cannot vouch for that.
        return None if target.is_one_state else refined
    seeks_lowest = target.objective == ENERGY or problem.start.is_random
    if refined is None or not seeks_lowest:
        return aimed_at
    # The lowest level may be degenerate, and then any of its solutions is the one aimed at.
    same_energy = abs(refined.energy - aimed_at.energy) < _SAME_ENERGY
    if same_energy and target.selectors.get("momentum", refined.momentum) == refined.momentum:
        return refined
    return aimed_at


def _lies_on(solution: Solution | None, problem: Problem, best: Outcome) -> bool:
    """Tell whether a run's roots are those of a solution, within the run's tolerance."""
    if solution is None:
        return False
    return root_distance(best.point.roots, solution.to_numpy(), problem.chain) <= best.tolerance


def _off_target(problem: Problem, best: Outcome, distance: float | None) -> str:
    """Return the status of a run that passed its own tests, but lies on no solution."""
    if distance is None:
        where = "near no solution"
    else:
        where = f"{distance:.2g} from the solution, where {best.tolerance:.2g} is allowed"
    if is_known_noise(problem.executor.noise_model):
        return f"the noise biases the roots: the noisy circuit's optimum lies {where}; lower the noise"
    return f"the optimiser came to rest {where}"


def _has_strayed(problem: Problem, state: np.ndarray, aimed_at: Solution | None) -> bool:
    """Tell whether a state has little left of the solution that was named, whose level it was to follow."""
    if aimed_at is None or not problem.target.selectors:
        return False
    return abs(np.vdot(bethe_state(aimed_at).amplitudes, state)) ** 2 < _LEAST_RESEMBLANCE


def against_diagonalisation(problem: Problem, best: Outcome, aimed_at: Solution | None) -> Comparison:
    """Compare with the lowest level. The variance aims at no level, so its run is compared with the one it reached."""
    sector = problem.target.sector
    uncompared = Comparison(best.run.status)
    if problem.executor.bonds.space_of(sector).dimension > _LARGEST_DIAGONALISED:
        return uncompared
    program = problem.family.program(best.point)
    state = run_program(program) if program else np.full(sector.dimension, np.nan)
    find_level = lowest_level if problem.target.objective == ENERGY else heaviest_level
    energy_level = None
    with may_fail("exact diagonalisation", TooLarge):  # which must not cost the user the run
        energy_level = find_level(sector, problem.executor.bonds, state)
    if energy_level is None:
        return uncompared
    status = best.run.status
    if best.converged and _has_strayed(problem, state, aimed_at):
        status = "the roots have left the state that was named, for another"
    return Comparison(
        status,
        exact_level=energy_level.states_below,
        exact_energy=energy_level.energy,
        energy_error=best.estimate.energy - energy_level.energy,
        fidelity=energy_level.weight,
    )
