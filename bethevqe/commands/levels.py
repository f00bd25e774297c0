"""`bethevqe levels`."""

import functools
from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.columns import energy_columns
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import REAL, WHOLE, Group, Option
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row
    from bethevqe.models.base import Chain
    from bethevqe.solver.level_list import Levels

_MOST_REASONS = 3  # that are printed for missing levels. The JSON has all


class LevelsCommand(Command["Levels"]):
    """List the chain's lowest levels over all sectors.

    Each level comes with its spin, momentum and degeneracy.

    Examples:
      bethevqe levels -n 8 -s 1
      bethevqe levels -n 12 --delta 0.5 --zeeman 1.5 --plot levels.png
    """

    name = "levels"
    kind = "levels"
    sweepable = True
    options = (
        *shared.CHAIN,
        shared.DIGITS,
        shared.LIMIT,
        Option("lowest", WHOLE, Group.STATE, "The number of levels.", "M", default=10),
        Option("zeeman", REAL, Group.CHAIN, "A uniform field, which adds -H S^z to each energy.", "H"),
        shared.CONTENT._replace(hidden=True),
        shared.WORKERS,
        shared.UNUSED_SEED,
        *shared.table_outputs("level"),
    )

    @functools.cached_property
    def chain(self) -> "Chain":
        """The chain."""
        from bethevqe.models.registry import chain_of

        return chain_of(self.values)

    @property
    def _zeeman(self) -> float:
        return self.values["zeeman"] or 0

    def check(self) -> None:
        from bethevqe.solver.low_spectrum import check_levels

        if self.values["content"]:
            raise InputError(
                "`levels` compares all contents; give -n, or take `solve --content ... --lowest M` for one"
            )
        check_levels(self.chain, zeeman=self._zeeman, **self.pick("lowest", "digits", "limit"))

    def run(self) -> "Levels":
        from bethevqe.solver.low_spectrum import levels

        return levels(self.chain, zeeman=self._zeeman, **self.pick("lowest", "digits", "limit", "workers"))

    def header(self) -> "Json":
        from bethevqe.models.base import chain_fields

        return chain_fields(self.chain, self.chain.sector()) | {"magnons": None}

    def is_done(self, found: "Levels") -> bool:
        return found.complete

    def shortfall(self, found: "Levels") -> list[str]:
        return [f"levels may be missing: {reason}" for reason in found.shortfall[:_MOST_REASONS]]

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        levels = result["levels"]
        row = energy_columns(levels, ("sz", "total_spin", "momentum", "degeneracy"))
        row["route"] = levels[0]["solution"].get("route") if levels else None
        return row


COMMANDS = (LevelsCommand,)
