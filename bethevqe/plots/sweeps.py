"""The standard figure of a study: how its runs depend on one swept option."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bethevqe.plots.style import COLOURS, panels

_SMALLEST = 1e-16


def sweep_figure(table: Any, option: str) -> Figure:
    """Return the share of converged runs, their errors and their cost, for each value of a table's column."""
    groups = [(value, runs) for value, runs in table.groupby(option, dropna=False, sort=True)]
    names = [
        "none" if value != value else f"{value:.4g}" if isinstance(value, float) else str(value)[:20]
        for value, _ in groups
    ]
    error = "root_error" if table["root_error"].notna().any() else "energy_error"
    figure, (share, *clouds) = panels(3, size=(3.8, 3.5))
    share.bar(range(len(groups)), [runs["converged"].mean() for _, runs in groups], width=0.6)
    share.set(ylabel="share of runs that converged", ylim=(0, 1.04))
    for axis, column in zip(clouds, (error, "evaluations"), strict=True):
        medians = []
        for place, (_, runs) in enumerate(groups):
            values = np.maximum(runs[column].astype(float).abs(), _SMALLEST)
            colours = np.where(runs["converged"], COLOURS[0], COLOURS[1])
            axis.scatter(
                place + np.linspace(-0.2, 0.2, len(runs) + 2)[1:-1], values, s=12, c=colours, alpha=0.6, linewidths=0
            )
            medians.append(values.median() if values.notna().any() else np.nan)
        axis.plot(medians, "_", color="black", markersize=18, label="median")
        axis.set(ylabel=column.replace("_", " "), yscale="log" if np.isfinite(medians).any() else "linear")
    for name, colour in (("converged", COLOURS[0]), ("not converged", COLOURS[1])):
        clouds[1].scatter([], [], s=12, color=colour, label=name)
    figure.legend(*clouds[1].get_legend_handles_labels(), loc="outside lower right", ncols=3, frameon=False)
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, names)) > 28 else {}
    for axis in (share, *clouds):
        axis.set_xticks(range(len(names)), names, parse_math=False, **slant)
        axis.set(xlabel=option, xlim=(-0.6, len(names) - 0.4))
    return figure
