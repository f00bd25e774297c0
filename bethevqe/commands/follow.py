"""`bethevqe follow`."""

from typing import TYPE_CHECKING, Any

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import TEXT, WHOLE, Group, Option
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.io.results import Json
    from bethevqe.solver.xxz.branch import Branch


class FollowCommand(SelectingCommand["Branch"]):
    """Follow one solution as the couplings change.

    The anisotropy, the twist or the fields on the ends go in equal steps from the chain's values to the given ones.

    Examples:
      bethevqe follow -n 6 --state 2 --to-delta 0.2 --steps 8 --plot roots.png
      bethevqe follow -n 4 --delta 0.5 --open --to-fields 3,0 --steps 6
    """

    name = "follow"
    kind = "branch"
    options = (
        *shared.ONE_SOLUTION,
        *shared.REFUSED_LISTS,
        Option("to_delta", TEXT, Group.PATH, "The anisotropy at the end.", "D"),
        Option("to_twist", TEXT, Group.PATH, "The twist at the end.", "PHI"),
        Option("to_fields", TEXT, Group.PATH, "The two fields at the end.", "BL,BR"),
        Option("steps", WHOLE, Group.PATH, "The number of equal steps.", "N", default=20),
        shared.UNUSED_SEED,
        *shared.table_outputs("root"),
    )

    @property
    def _final_couplings(self) -> dict[str, Any]:
        return {name: self.values[f"to_{name}"] for name in ("delta", "twist", "fields")}

    def check(self) -> None:
        from bethevqe.solver.xxz.branch import chains_towards

        if self.selection.is_list:
            raise InputError("`follow` takes one solution; select it by --state, a name or its roots")
        chains_towards(self.selection.chain, self._final_couplings, self.values["steps"])
        self.selection.check_solvable()

    def run(self) -> "Branch":
        from bethevqe.solver.xxz.branch import follow

        first = self.selection.solve(self.selection.cached_list())
        return follow(first, **self._final_couplings, steps=self.values["steps"])

    def header(self) -> "Json":
        return super().header() | {"solutions": []}

    def is_done(self, found: "Branch") -> bool:
        return found.complete

    def shortfall(self, found: "Branch") -> list[str]:
        return [f"the solution was lost past the {found.parameter} {found.values[-1]:.10g}"]


COMMANDS = (FollowCommand,)
