"""The base of every command."""

import functools
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

from bethevqe.commands.shared.option import Option, Values
from bethevqe.commands.shared.options import ON_EVERY_COMMAND

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bethevqe.commands.shared.selection import Selection
    from bethevqe.io.results import Json, Result, Row
    from bethevqe.plots.style import GivenAxes

Found = TypeVar("Found")  # what a command's `run` returns. Unless it is a `Result`, the command has its own `to_json`


class Command(ABC, Generic[Found]):
    """A command with the values of its options. The docstring of a subclass is its `--help`.

    The command line (cli/invoke.py) calls `check_outputs`, `check`, `run`, `write_files` and `give_notes`. It then
    prints the result, through `to_json` with --json, and asks `is_done` for the exit code. A study calls `check`, `run`
    and `to_json`, and makes its summary from the stored JSON with `columns`.

    Attributes:
        name: Its name on the command line, and that of its table in a study. "state aklt" is in the group "state".
        options: Its options, without --json and --verbose, which all have. A study's summary keeps this order.
        kind: The field `kind` of the JSON object that it prints if it ends without a result.
        sweepable: Whether a study can run it. It then has `main_columns`.
        is_random: Whether its result depends on the seed. A study then sets the seed 0 unless told otherwise.
        values: The value of every option, by its name, with the defaults filled in.
        in_study: Whether this is a run of a study. Such a run does not use the user's cache, and gives no notes.
        checkpoint: The file in which `run` keeps unfinished work, once it has chosen one.
    """

    name: ClassVar[str]
    options: ClassVar[tuple[Option, ...]]
    kind: ClassVar[str]
    sweepable: ClassVar[bool] = False
    is_random: ClassVar[bool] = False

    def __init__(self, given: Values, *, in_study: bool = False) -> None:
        self.values: Values = {**self.defaults(), **given}
        self.in_study = in_study
        self.checkpoint: Path | None = None

    @classmethod
    def all_options(cls) -> tuple[Option, ...]:
        """Return the command's own options, and those that every command has."""
        return (*cls.options, *ON_EVERY_COMMAND)

    @classmethod
    @functools.cache
    def defaults(cls) -> Values:
        """Return the value that each option has if it is not given."""
        return {option.name: option.default_value for option in cls.all_options()}

    def pick(self, *names: str) -> dict[str, Any]:
        """Return the values of some options, to be passed on as keyword arguments."""
        return {name: self.values[name] for name in names}

    # The work.

    @abstractmethod
    def check(self) -> None:
        """Raise the InputError that `run` would, as far as that shows without solving anything."""

    @abstractmethod
    def run(self) -> Found:
        """Do the work. Raise ConvergenceError if it gives no result at all."""

    @abstractmethod
    def header(self) -> "Json":
        """Return the JSON fields that say what is computed, such as the chain and the sector, without solving anything.

        If `run` gives no result, --json prints these with the error.
        """

    def to_json(self, found: Found) -> "Json":
        """Return the object that --json prints, and that a study stores."""
        return cast("Result", found).to_dict()

    # For the command line.

    def check_outputs(self) -> None:
        """Refuse a file that could not be written, so that no result is lost to it."""
        from bethevqe.io.files import check_targets

        outputs = [option for option in self.options if option.suffixes]
        check_targets(*((self.values[option.name], option.suffixes) for option in outputs))

    def write_files(self, found: Found) -> None:
        """Write the files that --out and --plot name."""
        if self.values.get("out"):
            cast("Result", found).save(self.values["out"])
        if self.values.get("plot"):
            from bethevqe.plots.figures import plot

            plot(found, self.values["plot"])

    def give_notes(self, found: Found) -> None:
        """Warn the user, through `notice`, of anything in the result that could be misread."""

    def is_done(self, found: Found) -> bool:
        """Tell whether the result is all that was asked for. If not, the exit code is 1."""
        return True

    def shortfall(self, found: Found) -> list[str]:
        """Return lines for standard error that say why `is_done` is false. None is needed if the table says why."""
        return []

    def how_to_resume(self) -> str | None:
        """Return what to tell a user who has interrupted `run`."""
        if self.checkpoint is not None and self.checkpoint.exists():
            return f"the same command goes on from {self.checkpoint}"
        return None

    # For studies.

    def settled_options(self) -> Values:
        """Return the values that the command chooses for options that were left open, such as `vqe`'s `perturb`.

        A study records them, and they enter the name of the run (studies/points.py).
        """
        return {}

    def formerly_settled_options(self) -> Values:
        """Return the `settled_options` that earlier releases chose. A run that is stored with these is not repeated."""
        return {}

    @classmethod
    def main_columns(cls, result: "Json") -> "Row":
        """Return a run's columns in a study's summary, from its `to_json`. An earlier release may have stored that."""
        raise NotImplementedError

    @classmethod
    def columns(cls, result: "Json | None") -> "Row":
        """Return all of a result's columns in a study's summary. A run that failed has no result."""
        if result is None:
            return {"converged": False}
        return cls.main_columns(result) | {
            "magnons": result.get("magnons"),
            "certified": result.get("certified"),
            "converged": bool(result.get("complete", True)),
        }

    @staticmethod
    def study_figure(
        summary: "pd.DataFrame", option: str, other_options: list[str], ax: "GivenAxes" = None
    ) -> "Figure":
        """Return the figure of a study's results against one of the options that it sweeps."""
        from bethevqe.plots.sweeps import scan_figure

        return scan_figure(summary, option, other_options, ax)


class SelectingCommand(Command[Found]):
    """A command that begins with solutions. Its options include `ONE_SOLUTION`, and may include `LISTS`."""

    @functools.cached_property
    def selection(self) -> "Selection":
        """The chain, the sector and the solutions that the options select."""
        from bethevqe.commands.shared.selection import Selection

        return Selection(self.values, in_study=self.in_study)

    def header(self) -> "Json":
        """Return the fields of the chain and of the selected sector."""
        from bethevqe.models.base import chain_fields

        return chain_fields(self.selection.chain, self.selection.sector)
