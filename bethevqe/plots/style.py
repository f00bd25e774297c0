"""The look that all figures share, and how they are saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bethevqe.errors import instance_of
from bethevqe.io.files import FIGURE_SUFFIXES, atomic_file, check_target
from bethevqe.io.text import PathLike

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#000000")
MARKERS = "os^Dv<P>"


def users_axes(ax: Any) -> list[Axes]:
    """Return the argument `ax` as a list."""
    given = [] if ax is None else np.ravel(np.array(ax, dtype=object)).tolist()
    return [instance_of("ax", each, Axes, "matplotlib's axes, or a list of them") for each in given]


def panels(columns: int, size: tuple[float, float] = (4.4, 3.7), ax: Any = None) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, side by side.

    A user's axes `ax` take the place of the first ones. The figure then takes what does not go into them.
    """
    figure = Figure(figsize=(size[0] * columns, size[1]), layout="constrained")
    given = users_axes(ax)
    axes = [*given[:columns], *figure.subplots(1, columns, squeeze=False).flat[len(given) :]]
    for axis in axes[len(given) :]:
        axis.set_prop_cycle(color=COLOURS)
        axis.grid(color="0.92")
        axis.set_axisbelow(True)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(figure: Any, axes: Sequence[Any], place: str) -> None:
    """Explain the marks of some axes: outside them, or for a user's axes inside."""
    own = [axis for axis in axes if axis.figure is figure]
    for axis in axes:
        if axis not in own and axis.get_legend_handles_labels()[0]:
            axis.legend(frameon=False)
    entries = [entry for axis in own for entry in zip(*axis.get_legend_handles_labels(), strict=True)]
    if entries:
        columns = 5 if place.startswith("lower") else 1
        figure.legend(*map(list, zip(*entries, strict=True)), loc=f"outside {place}", ncols=columns, frameon=False)


def complex_plane(axis: Any) -> None:
    """Label an axis as the plane of the roots."""
    axis.set(xlabel="Re $u$", ylabel="Im $u$")
    axis.update_datalim([(-0.6, -0.6), (0.6, 0.6)])
    axis.margins(0.08)


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that its name ends in."""
    check_target(path, FIGURE_SUFFIXES)
    with atomic_file(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=150)
