"""The exact lowest levels of a sector, from the solver, and the bound that they put on a state's error.

Let E0 be the lowest level and E1 the next. A state with the weight w outside the lowest level has an energy E of at
least (1 - w) E0 + w E1. So

    w <= (E - E0) / (E1 - E0).

With SU(2) symmetry a sector also holds the descendants of solutions with r fewer roots, and one of those may lie below
the lowest solution, as on odd chains of spin 1. H + penalty S^- S^+ leaves the solutions where they are, and lifts
such a descendant by penalty r (2 S^z + r + 1). The bound then holds for that operator.
"""

from typing import NamedTuple

from bethevqe.errors import ConvergenceError, InputError, TooLarge
from bethevqe.solver.comparing import SAME_LEVEL
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.states.mps import mpo
from bethevqe.states.mps.matrix_product import MatrixProduct

_DIGITS = 15  # of the levels, since a state's energy is a double
_ENERGY_ROUNDING = 1e-14  # of a state's energy, relative to it
_DOUBLET_SHARE = 0.1  # two levels are a doublet if their splitting is below this share of the gap to the third
_LEAST_DESCENDANT_SHARE = 0.25  # of the gap to the next solution. A descendant that lies lower is worth a penalty


class LowLevels(NamedTuple):
    """The levels around a solution that is the lowest of its sector.

    Attributes:
        solution: That solution.
        lowest: The two lowest solutions, if they are a doublet, and else only the first.
        penalty: The factor of S^- S^+.
        first_gap: E1 - E0, with that penalty.
        outer_gap: The gap from E0 to the first level that is not in `lowest`.
    """

    solution: Solution
    lowest: tuple[Solution, ...]
    penalty: float
    first_gap: float
    outer_gap: float

    @property
    def energy(self) -> float:
        """E0."""
        return self.lowest[0].float_energy

    def excess(self, state: MatrixProduct) -> float:
        """Return E - E0 for a state of the solution's sector, or a descendant of one, rounded up.

        Raises:
            ConvergenceError: If it is negative, so that the solver has missed a level.
        """
        chain = self.solution.chain
        energy = float(mpo.energy_matrix(state.sector, state.blocks, chain.bonds())[0, 0].real)
        if self.penalty:  # S^- S^+ = S^2 - S^z (S^z + 1) before any lowering, which leaves S^2 as it is
            top = chain.most_magnons / 2 - self.solution.sector.magnons
            spin = state.total_spin()
            energy += self.penalty * (spin * (spin + 1) - top * (top + 1))
        if energy < self.energy - SAME_LEVEL:
            raise ConvergenceError(
                f"the DMRG reached the energy {energy:.10g} in the sector {state.sector}, below the solver's lowest "
                f"level {self.energy:.10g}. So the solver has missed a level, and this solution is an excited one"
            )
        return abs(energy - self.energy) + _ENERGY_ROUNDING * abs(energy)


def _lowest_solutions(solution: Solution, magnons: int, count: int) -> Spectrum:
    """Return the lowest solutions of a sector of the same chain, or raise TooLarge."""
    try:
        found = solve_all(solution.chain, magnons, lowest=count, digits=_DIGITS, workers=1)
    except (InputError, ConvergenceError) as error:
        raise TooLarge(f"the levels that would bound its error were not found: {error}") from None
    if not found.complete:
        raise TooLarge(f"the levels that would bound its error were not found: {found.shortfall}")
    return found


def _descendant_levels(solution: Solution) -> dict[int, float]:
    """Return, by r, the lowest level with r fewer roots. The energy dips at every 2s-th k, and rises from there on."""
    chain = solution.chain
    if not chain.has_spin_multiplets:
        return {}
    magnons = solution.sector.magnons
    reach = min(max(2, chain.levels - 1), magnons)
    return {r: _lowest_solutions(solution, magnons - r, 1)[0].float_energy for r in range(1, reach + 1)}


def low_levels(solution: Solution) -> LowLevels:
    """Return the levels around a solution. Raise TooLarge if it is not the lowest, or they cannot be had."""
    magnons = solution.sector.magnons
    least = _lowest_solutions(solution, magnons, 1)[0].float_energy
    if abs(solution.float_energy - least) > SAME_LEVEL:
        raise TooLarge(
            f"the DMRG gives only the lowest solution of a sector, here at the energy {least:.10g}, and this one has "
            f"{solution.float_energy:.10g}. Take the lowest of any k, or a state of up to ten roots"
        )

    solutions = _lowest_solutions(solution, magnons, 3)
    gaps = [other.float_energy - least for other in solutions]
    gaps += [gaps[-1] + 1] * (3 - len(gaps))  # a tiny sector has no more levels, so any number bounds them
    count = 2 if gaps[1] < _DOUBLET_SHARE * gaps[2] else 1
    outer_gap = gaps[count]

    twice_sz = solution.chain.most_magnons - 2 * magnons
    descendants = [(level - least, r * (twice_sz + r + 1)) for r, level in _descendant_levels(solution).items()]
    penalty = 0.0
    if any(gap < _LEAST_DESCENDANT_SHARE * outer_gap for gap, _ in descendants):
        penalty = max((outer_gap - gap) / lift for gap, lift in descendants)
    outer_gap = min([outer_gap, *(gap + penalty * lift for gap, lift in descendants)])
    return LowLevels(solution, tuple(solutions[:count]), penalty, min(gaps[1], outer_gap), outer_gap)
