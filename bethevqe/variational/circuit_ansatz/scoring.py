"""Compare a circuit's best run with the exact answer, once all runs are over.

The answer is the lowest level of the circuit's sector. If the circuit has none, it is the lowest level of all.
"""

import warnings
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, Notice, TooLarge
from bethevqe.execution.fidelity_bound import lowest_two
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.low_spectrum import levels
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import matrix_product
from bethevqe.variational.circuit_ansatz.base import Output
from bethevqe.variational.circuit_ansatz.problem import CircuitProblem
from bethevqe.variational.exact_levels import lowest_level

_SAME_LEVEL = 1e-8
_LARGEST_DIAGONALISED = 1_000_000  # the dimension past which the comparison would cost more than the VQE


class Score(NamedTuple):
    """The fields of a VQEResult that need the exact answer."""

    sector: Sector  # that of the level
    solver_energy: float | None = None
    exact_energy: float | None = None
    fidelity: float | None = None

    @property
    def energy(self) -> float | None:
        """The level's energy, from wherever it is known."""
        return self.exact_energy if self.solver_energy is None else self.solver_energy


def _lowest_solution(problem: CircuitProblem, workers: int | None) -> Solution | None:
    """Return the solution of the lowest level, if H has solutions and the solver reaches that one."""
    if not problem.options.integrable:
        return None
    chain = problem.chain
    sector = problem.ansatz.sector
    # What the solver refuses or notes here is not about anything that the user asked for.
    with may_fail("solving for the VQE's comparison", InputError, ConvergenceError), warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        if sector is None:
            found = levels(chain, lowest=1, workers=workers)
            return found[0].solution if found.complete else None
        magnons = sector.magnons
        if chain.su2:  # a sector of negative S^z holds the descendants of its mirror image's solutions
            magnons = min(magnons, chain.most_magnons - magnons)
        return solve(chain, magnons, workers=workers)
    return None


def _by_diagonalisation(problem: CircuitProblem, amplitudes: dict[Sector, np.ndarray]) -> Score | None:
    """Return the lowest level of some sectors, and the state's weight in it. Several of them may share that level."""
    bonds = problem.executor.bonds
    if max(bonds.space_of(sector).dimension for sector in amplitudes) > _LARGEST_DIAGONALISED:
        return None
    with may_fail("exact diagonalisation", TooLarge, ConvergenceError):  # which must not cost the user the run
        found = {sector: lowest_level(sector, bonds, part) for sector, part in amplitudes.items()}
        lowest = min(level.energy for level in found.values())
        sharing = [sector for sector, level in found.items() if level.energy < lowest + _SAME_LEVEL]
        weight = sum(found[sector].weight for sector in sharing)
        return Score(sharing[0], exact_energy=lowest, fidelity=min(weight, 1.0))
    return None


def _long_fidelity(solution: Solution, output: Output) -> float | None:
    """Return the fidelity of a matrix product with a solution's state, if that can be held and has the same sector."""
    state = output.long_state
    if state is None or state.sector != solution.sector or not solution.chain.has_ends:
        return None  # a long ring's state would take longer than the VQE, and may share its level with others
    with may_fail("the reference state of the VQE's fidelity", InputError, ConvergenceError):
        return matrix_product(solution).fidelity(state)
    return None


def scored(problem: CircuitProblem, output: Output | None, workers: int | None) -> Score:
    """Compare with the solver and with exact diagonalisation, as far as each reaches. `output` is without noise."""
    solution = _lowest_solution(problem, workers)
    score = None
    if output is not None and output.amplitudes is not None:
        score = _by_diagonalisation(problem, output.amplitudes)

    if score is not None:
        # A descendant may lie below a sector's lowest solution, and is then the level that counts.
        assert score.exact_energy is not None
        if solution is not None and abs(solution.float_energy - score.exact_energy) < _SAME_LEVEL:
            return score._replace(solver_energy=solution.float_energy, exact_energy=None)
        return score
    if solution is not None:
        fidelity = None if output is None else _long_fidelity(solution, output)
        return Score(problem.ansatz.sector or solution.sector, solver_energy=solution.float_energy, fidelity=fidelity)
    if problem.ansatz.sector is None:
        return Score(problem.executor.sector)
    gap = lowest_two(problem.chain, problem.ansatz.sector, problem.executor.bonds)
    return Score(problem.ansatz.sector, exact_energy=gap and gap.lowest)
