"""The figures of a study: its results against each option that it sweeps."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bethevqe.commands.shared.option import Values
from bethevqe.models.registry import chain_of
from bethevqe.plots.style import save
from bethevqe.studies.points import command_of, study_defaults

# The title comes from a sample of the points, since making each one's chain would be slow on a large grid. The number
# is a prime, so that the sample is unlikely to fall in step with an axis of the grid.
_POINTS_FOR_TITLE = 199
_MOST_CHAINS_NAMED = 2


def draw_figures(summary: pd.DataFrame, points: Sequence[Values], folder: Path) -> None:
    """Write a figure for each swept option into a folder. `points` has the recorded options of the summary's runs."""
    command = command_of(points[0])
    swept = _swept_options(summary, points)
    only_axis = "seed" if command.is_random else "sites"  # if nothing else is swept
    title = f"{command.name}: {_shared_title(points)}"
    for option in swept or [only_axis]:
        others = [name for name in swept if name != option]
        figure = command.study_figure(summary, option, others)
        figure.suptitle(title)
        save(figure, folder / f"{option}.png")


def _swept_options(summary: pd.DataFrame, points: Sequence[Values]) -> list[str]:
    """Return the options that take several values, but for the seed, whose runs are repeats."""
    swept = []
    for name in study_defaults(command_of(points[0])):
        if name == "seed" or len({str(point[name]) for point in points}) == 1:
            continue
        is_sector = name in ("magnons", "content")
        only_follows_size = is_sector and summary.groupby(["sites", "spin"])[name].nunique().max() == 1
        if not only_follows_size:
            swept.append(name)
    return swept


def _shared_title(points: Sequence[Values]) -> str:
    """Return the chains' names, and the other parts of their titles that all share, such as "n = 6"."""
    stride = max(1, len(points) // _POINTS_FOR_TITLE)
    sample = [*points[::stride], points[-1]]
    titles = [chain_of(point).title.split(", ") for point in sample]

    names = list(dict.fromkeys(title[0] for title in titles))
    chains = " and ".join(names) if len(names) <= _MOST_CHAINS_NAMED else "several chains"
    shared_parts = [part for part in titles[0][1:] if all(part in title for title in titles)]
    return ", ".join([chains, *shared_parts])
