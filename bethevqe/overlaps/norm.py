"""The norm of a solution's product of B operators."""

import math

from bethevqe.errors import InputError, instance_of, whole_number
from bethevqe.models.base import require_capability
from bethevqe.models.capabilities import Capability
from bethevqe.overlaps.determinants.evaluation import evaluate, twice_total_spin
from bethevqe.overlaps.determinants.formulas import BetheRoots, descendant_norm
from bethevqe.runtime.arithmetic import decades
from bethevqe.solver.solution import Solution
from bethevqe.states.request import lowered_sector


def log_norm(solution: Solution, *, lower: int = 0) -> float:
    """Return ln <u|u> for the unnormalised Bethe state |u> = B(u_1) ... B(u_k)|0>, by Gaudin's determinant.

    B is the entry (0, 1) of the monodromy matrix. On the XXX ring that is the product of the Lax operators
    L(u) = [[u + i S^z, i S^-], [i S^+, u - i S^z]]; docs/models.md has the other chains. No state vector is built.

    Args:
        solution: A solution of an XXX or XXZ chain.
        lower: How many times to apply the total S^- to |u> first.

    Returns:
        The natural logarithm of the squared norm.

    Raises:
        InputError: If the solution is singular, infinite or special, belongs to another model, or cannot be lowered
            so often.

    Example:
        One magnon of spin 1/2 has <u|u> = n (u^2 + 1/4)^(n - 1). On four sites the lowest has u = 0.

        >>> import bethevqe as bv
        >>> import math
        >>> magnon = bv.solve(bv.XXX(4), magnons=1)
        >>> round(math.exp(bv.log_norm(magnon)), 6)
        0.0625
    """
    instance_of("the solution", solution, Solution, "a solution from bv.solve")
    lower = whole_number("lower", lower, 0)
    lowered_sector(solution.chain, solution.sector, lower)  # which checks that it can be lowered so often
    require_capability(solution.chain, Capability.DETERMINANTS, "log_norm")
    if solution.singular or solution.infinite or solution.special:
        raise InputError("the product of B's vanishes or diverges at a singular, infinite or special solution")
    norm = evaluate(BetheRoots.norm, solution, allow_limit=True)
    of_lowering = descendant_norm(max(twice_total_spin(solution), 0), lower)
    return decades(norm) * math.log(10) + math.log(of_lowering)
