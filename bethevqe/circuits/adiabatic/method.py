"""The method adiabatic."""

import numpy as np

from bethevqe.circuits.adiabatic.coupling import coupled_start
from bethevqe.circuits.adiabatic.symmetry import Symmetry
from bethevqe.circuits.two_site.goal import Approximation, Goal
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.circuits.two_site.r_matrices import RMatrices
from bethevqe.errors import NotSupported
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.solver.xxz.labels.bijection import parse_label


def require_supported(chain: Chain, sector: Sector, turns: int | None) -> None:
    """Refuse a chain that has no adiabatic circuit."""
    if not chain.has_spin_multiplets:
        raise NotSupported("the method adiabatic needs SU(2) symmetry; use the method gray or brickwall")


def approximate(goal: Goal) -> Approximation:
    """Return the adiabatic circuit of a solution."""
    chain = goal.solution.chain
    label = parse_label(chain, goal.solution.label)
    start = coupled_start(Symmetry(chain.levels), label, goal.sector)
    for turns in [goal.size] if goal.size else [2**power for power in range(1, 11)]:
        stages = []
        for j in range(2, chain.sites):
            left = np.arange(j, dtype=np.int16)
            turn = np.column_stack([left, left + 1 if chain.has_ends else np.full_like(left, j)])
            pairs = np.tile(np.vstack([turn[::-1], turn]) if chain.has_ends else turn, (turns, 1))
            t = (np.arange(len(pairs)) + 0.5) / len(pairs)
            x = chain.levels / 2 / np.tan(np.pi / 2 * np.sin(np.pi * t / 2) ** 2)
            stages.append(RMatrices(pairs, x, chain.levels, swapped=chain.has_ends))
        program = TwoSiteProgram(goal.sector, start, tuple(stages))
        checked = goal.check(program) if goal.check else None
        if goal.size or checked.fidelity >= goal.fidelity:
            break
    return Approximation(program, checked, (0, 0) + (turns,) * (chain.sites - 2))
