"""The momentum that a line takes from the initial state."""

from bethevqe.solver.solution import Solution


def momentum_transfer(initial: Solution, momentum: int, *, lowerings: int) -> int:
    """Return the m of a line, from the momentum q of its final state.

    Lowering keeps the total momentum (2 pi q + k twist) / n, so each of the twist's whole turns takes 1 from q.

    Args:
        initial: The solution that the operator acts on.
        momentum: The q of the final state's solution.
        lowerings: How much more often that solution is lowered than the initial one.
    """
    chain = initial.chain
    return (momentum - (initial.momentum or 0) - lowerings * chain.twist_turns) % chain.sites
