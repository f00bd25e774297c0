"""`bethevqe thermo`."""

import functools
from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import FLAG, WHOLE, Group, Option, Reader, parse_real, unchanged
from bethevqe.errors import InputError

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Row
    from bethevqe.thermodynamics.chain import InfiniteChain
    from bethevqe.thermodynamics.result import Thermodynamics
    from bethevqe.thermodynamics.thermo import ThermoRequest

_MOST_REASONS = 3  # that are printed for points without values. The JSON has all


def _number_or_range(name: str, value: object) -> object:
    """Give a single number one spelling, for the names of a study's points. The command's check reads the rest."""
    try:
        return parse_real(name, value)
    except InputError:
        return value


_VALUES = Reader(unchanged, _number_or_range)
_DELTA = next(option for option in shared.COUPLINGS if option.name == "delta")


class ThermoCommand(Command["Thermodynamics"]):
    """Compute the infinite XXZ chain in a field, at any temperature.

    All quantities are for one site, and each point carries its error.

    Examples:
      bethevqe thermo -s 1 --zeeman 1 --temperature 0.2
      bethevqe thermo --delta 2 --zeeman 0..7 --plot magnetisation.png
      bethevqe thermo --temperature 0.01..100 --log --points 9 --csv
    """

    name = "thermo"
    kind = "thermo"
    sweepable = True
    options = (
        shared.SPIN,
        _DELTA,
        Option("zeeman", _VALUES, Group.CHAIN, "A uniform field, which adds -H S^z. It may be a range a..b.", "H", 0.0),
        Option("temperature", _VALUES, Group.STATE, "The temperature. It may be a range a..b.", "T", 0.0, short="-T"),
        Option("points", WHOLE, Group.STATE, "The number of values in a range.", "N", default_text="41"),
        Option("log", FLAG, Group.STATE, "Give a range equal ratios, not equal steps."),
        shared.UNUSED_SEED,
        *shared.table_outputs("point"),
    )

    @functools.cached_property
    def chain(self) -> "InfiniteChain":
        """The infinite chain."""
        from bethevqe.thermodynamics.chain import infinite_chain

        return infinite_chain(self.values["spin"], self.values["delta"])

    @functools.cached_property
    def _request(self) -> "ThermoRequest":
        from bethevqe.thermodynamics.thermo import check_thermo

        return check_thermo(self.chain, **self.pick("zeeman", "temperature", "points", "log"))

    def check(self) -> None:
        _ = self._request  # making it checks the options

    def run(self) -> "Thermodynamics":
        from bethevqe.thermodynamics.thermo import compute

        return compute(self._request)

    def header(self) -> "Json":
        return self.chain.fields()

    def is_done(self, found: "Thermodynamics") -> bool:
        return found.complete

    def shortfall(self, found: "Thermodynamics") -> list[str]:
        failed = [point for point in found if point.failure][:_MOST_REASONS]
        return [f"no values at T = {each.temperature:g} and h = {each.zeeman:g}: {each.failure}" for each in failed]

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        points = result["points"]
        row = {name: result[name] for name in ("lower_critical_field", "saturation_field")}
        if len(points) == 1:
            row |= points[0]
            row["free_energy_error"] = row.pop("error")  # a summary's `error` is the message of a run that failed
            return row

        # A whole curve does not fit into a row. It is in the run's file.
        for name in ("specific_heat", "susceptibility"):
            values = [point[name] for point in points if point[name] is not None]
            row[f"largest_{name}"] = max(values, default=None)
        return row


COMMANDS = (ThermoCommand,)
