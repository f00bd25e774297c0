"""The table of `follow`."""

from bethevqe.cli.printing import heisenberg_text, print_columns, print_heading, short_roots_text
from bethevqe.commands.follow import FollowCommand
from bethevqe.solver.xxz.branch import Branch


def print_result(command: FollowCommand, branch: Branch) -> None:
    """Print a row for each step."""
    print_heading("A solution followed from there", command.header())
    print_columns(
        {
            branch.parameter: [f"{value:.10g}" for value in branch.values],
            "energy": [f"{solution.energy:.12f}" for solution in branch],
            "Heisenberg": [heisenberg_text(solution.chain, solution.float_energy) for solution in branch],
            "residual": [f"{solution.residual:.0e}" for solution in branch],
            "kind": [solution.kind for solution in branch],
            "roots": map(short_roots_text, branch),
        }
    )
