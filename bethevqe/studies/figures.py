"""The figures of a study: its results against each option that it sweeps."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bethevqe.commands.shared.definition import Command
from bethevqe.errors import InputError, one_of
from bethevqe.plots.style import GivenAxes, save
from bethevqe.studies.points import command_of, study_defaults

# A command chooses these by itself, so they may differ between runs without being swept.
_MAY_FOLLOW = ("perturb", "method", "restarts", "objective", "optimizer", "wall", "magnons", "content", "start")
# Against one of these costs, the runs that differ in the options which set it lie on one line.
_SET_BY = {"parameters": ("layers",), "cnots": ("layers",), "total_shots": ("shots", "max_shots", "max_evaluations")}


def draw_figures(table: pd.DataFrame, folder: Path, file_format: str) -> None:
    """Write a figure for each swept option into a folder."""
    for option in _axes_of(table):
        save(table_figure(table, option), folder / f"{option}.{file_format}")


def table_figure(table: pd.DataFrame, against: str | None = None, ax: GivenAxes = None) -> Figure:
    """Draw some rows of a study against one column, by default the first swept option. `plot` calls this."""
    if table.empty or not {"run", "failed"} <= set(table.columns):
        raise InputError("of all tables, only a study's can be plotted: some rows of `load_study`, with all columns")
    if against is None:
        against = _axes_of(table)[0]
    one_of("column", against, [str(column) for column in table.columns])
    along_a_line = (against, *_SET_BY.get(against, ()))
    others = [name for name in _swept_options(table) if name not in along_a_line]
    figure = _command_of(table).study_figure(table, against, others, ax)
    figure.suptitle(table.attrs.get("title", _command_of(table).name))
    return figure


def _command_of(table: pd.DataFrame) -> type[Command]:
    return command_of(table.iloc[0].to_dict())


def _axes_of(table: pd.DataFrame) -> list[str]:
    """Return the swept options or, if there are none, what stands in for one."""
    if swept := _swept_options(table):
        return swept
    if _command_of(table).is_random:
        return ["seed"]
    return ["sites" if "sites" in table else "temperature"]


def _swept_options(table: pd.DataFrame) -> list[str]:
    """Return the options that take several values, but for the seed, whose runs are repeats.

    One that only follows from the others, as the magnons do from the sites, is left out.
    """
    options = [name for name in study_defaults(_command_of(table)) if name != "seed" and name in table]
    # A failed run has chosen nothing, and would seem to differ from its neighbours in that.
    texts = table[options].map(str)
    finished = texts[~table["failed"].to_numpy(bool)]
    swept = [name for name in options if (finished if name in _MAY_FOLLOW else texts)[name].nunique() > 1]
    for name in _MAY_FOLLOW:
        others = [other for other in swept if other != name]
        if name in swept and others and finished.groupby(others)[name].nunique().max() == 1:
            swept.remove(name)
    return swept
