"""`bethevqe dynamics`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import SelectingCommand
from bethevqe.commands.shared.option import REAL, TEXT, Group, Option
from bethevqe.errors import InputError, notice

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row
    from bethevqe.solver.solution import Solution
    from bethevqe.structure_factor.dynamics import DynamicsRequest
    from bethevqe.structure_factor.lines import Dynamics


class DynamicsCommand(SelectingCommand["Dynamics"]):
    """Compute the dynamical structure factor S(q, omega).

    It is that of one solution of a ring, by default the lowest, and is summed from the roots alone.

    Examples:
      bethevqe dynamics -n 64 --plot spinons.png
      bethevqe dynamics -n 40 -k 10 --delta 0.6 --operator S+ --saturation 0.99 --out lines.csv
      bethevqe dynamics -n 32 -k 12 --operator S- --strings 2 --plot strings.png
    """

    name = "dynamics"
    kind = "dynamics"
    sweepable = True
    options = (
        *shared.ONE_SOLUTION,
        *shared.REFUSED_LISTS,
        *shared.SUMS,
        Option("operator", TEXT, Group.SUM, "Sz gives S^zz, S+ gives S^-+, and S- gives S^+-.", "Sz|S+|S-", "Sz"),
        shared.LOWER,
        Option(
            "broadening",
            REAL,
            Group.OUTPUT,
            "The width of a line in the figure.",
            "WIDTH",
            default_text="about the spacing of the levels",
        ),
        Option(
            "strings",
            TEXT,
            Group.OUTPUT,
            "Show one family of strings in the figure: 1 for real roots, 2 for one 2-string, 2+3, ...",
            "LENGTHS",
            default_text="all",
        ),
        shared.SCHEDULER,
        shared.CHECKPOINT,
        shared.UNUSED_SEED,
        *shared.table_outputs("spectral line"),
    )

    @functools.cached_property
    def _request(self) -> "DynamicsRequest":
        from bethevqe.structure_factor.dynamics import check_dynamics

        options = self.pick("operator", "saturation", "max_states", "broadening", "workers", "scheduler", "strings")
        return check_dynamics(self.selection.chain, **options)

    def check(self) -> None:
        from bethevqe.states.request import lowered_sector

        if self.selection.is_list:
            raise InputError("dynamics takes one solution; choose it with --state, not --all or --lowest")
        _ = self._request  # making it checks the options of the sum
        self.selection.check_solvable()
        lowered_sector(self.selection.chain, self.selection.sector, self.values["lower"])

    def run(self) -> "Dynamics":
        from bethevqe.commands.shared.checkpoints import chosen_checkpoint
        from bethevqe.structure_factor.dynamics import structure_factor

        (solution,) = self.selection.solutions().solutions
        self.checkpoint = chosen_checkpoint(self.values["checkpoint"], lambda: self._cached_sum(solution))
        return structure_factor(solution, self.values["lower"], self._request, self.checkpoint)

    def _cached_sum(self, solution: "Solution") -> Path | None:
        from bethevqe.commands.shared.checkpoints import cached_sum

        return None if self.in_study else cached_sum(solution)

    def write_files(self, found: "Dynamics") -> None:
        """Write the files, and then clear the cache of a sum that has no need to go on."""
        from bethevqe.commands.shared.checkpoints import discard_sum

        super().write_files(found)
        is_in_cache = self.values["checkpoint"] is None
        if found.complete and is_in_cache and self.checkpoint is not None:
            discard_sum(self.checkpoint)

    def give_notes(self, found: "Dynamics") -> None:
        if found.note:
            notice(found.note)

    def is_done(self, found: "Dynamics") -> bool:
        return found.complete

    def shortfall(self, found: "Dynamics") -> list[str]:
        from bethevqe.structure_factor.dynamics import default_max_states

        if found.states >= (self.values["max_states"] or default_max_states()):
            way_on = "raise --max-states to go on"
        else:
            way_on = "the rest lies in states that the scan does not reach"
        return [f"the lines reach {found.saturation:.6f} of the sum rule, not {self._request.saturation:g}; {way_on}"]

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        sites = result["sites"]
        has_momentum_pi = sites % 2 == 0
        return {
            "share": result["saturation"],
            "states": result["states"],
            "static_at_pi": result["static"][sites // 2] if has_momentum_pi else None,
            "route": result["solution"].get("route"),
        }


COMMANDS = (DynamicsCommand,)
