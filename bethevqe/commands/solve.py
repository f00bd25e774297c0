"""`bethevqe solve`. The work is in `self.selection` (shared/selection.py), which reads the options that select."""

from typing import TYPE_CHECKING, TypeAlias

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.columns import energy_columns
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import FLAG, Group, Option
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row
    from bethevqe.solver.solution import Solution
    from bethevqe.solver.solution_lists import Spectrum

Solved: TypeAlias = "Solution | Spectrum"


class SolveCommand(SelectingCommand[Solved]):
    """Solve the Bethe equations.

    By default this gives the lowest solution of the sector. It can also give a chosen one, the lowest few, or all.

    Examples:
      bethevqe solve -n 8 -s 1
      bethevqe solve -n 6 -s 1 --all --plot roots.png
      bethevqe solve -n 20 -s 1 -k 19 --lowest 5
      bethevqe solve -n 8 -s 1 --configuration "2: -1, 0, 1; 1: 0"
      bethevqe solve -n 6 --delta 0.5 --twist 2pi/3 --all
      bethevqe solve -n 4 -s 1 -k 2 --roots "0.333+/-0.471i" --digits 50
    """

    name = "solve"
    kind = "solution"
    sweepable = True
    options = (
        *shared.ONE_SOLUTION,  # the chain, the sector, --digits, and each way to name one solution
        *shared.LISTS,  # --lowest and --all
        Option("doubles", FLAG, Group.COMPUTATION, "Stop at double precision: 10 digits or more, and far quicker."),
        shared.SCHEDULER,
        shared.CHECKPOINT,
        shared.UNUSED_SEED,  # --seed is accepted, and changes nothing
        *shared.table_outputs("root"),  # --out, --plot, and --csv with a row for each root
    )

    def check(self) -> None:
        if self.values["scheduler"] is not None and not self.selection.is_list:
            raise InputError("--scheduler spreads a list over a cluster, so it needs --all or --lowest")
        self.selection.check_solvable()

    def run(self) -> Solved:
        from bethevqe.commands.shared.checkpoints import chosen_checkpoint

        self.checkpoint = chosen_checkpoint(self.values["checkpoint"], self.selection.cached_list)
        if self.selection.is_list:
            return self.selection.solve_list(self.checkpoint, self.values["scheduler"])
        return self.selection.solve(self.checkpoint)

    def header(self) -> "Json":
        return super().header() | {"solutions": []}

    def moved(self, found: Solved) -> float | None:
        """Return the largest distance between one of the --roots and the solution's root that it was refined to.

        It is None without --roots, and where a distance in u means nothing: with a root at infinity, or at delta = -1.
        """
        from bethevqe.runtime.arithmetic import rounded_roots
        from bethevqe.solver.matching import root_distance
        from bethevqe.solver.solution import Solution

        given = self.selection.given_roots
        if given is None or not isinstance(found, Solution):
            return None
        if found.infinite or found.chain.delta == -1:  # there only the momenta tell the roots apart
            return None
        return root_distance(rounded_roots(given.roots), found.to_numpy(), found.chain)

    def to_json(self, found: Solved) -> "Json":
        if self.selection.given_roots is None:
            return found.to_dict()
        return found.to_dict() | self.selection.given_fields() | {"moved": self.moved(found)}

    def give_notes(self, found: Solved) -> None:
        self.selection.give_notes(found)

    def is_done(self, found: Solved) -> bool:
        return not self.shortfall(found)

    def shortfall(self, found: Solved) -> list[str]:
        from bethevqe.solver.solution_lists import Spectrum

        if isinstance(found, Spectrum) and not found.complete:
            return [f"the list is incomplete: {found.shortfall}"]
        return []

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        solutions = result["solutions"]
        row = energy_columns(solutions, ("heisenberg_energy", "momentum", "label", "residual"))
        if row["heisenberg_energy"] is not None:
            row["heisenberg_energy"] = float(row["heisenberg_energy"])  # the JSON has a decimal text
        row["route"] = solutions[0].get("route") if solutions else None
        return row


COMMANDS = (SolveCommand,)
