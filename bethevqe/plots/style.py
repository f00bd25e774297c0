"""The look that all figures share, and how they are saved."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bethevqe.errors import instance_of
from bethevqe.io.files import FIGURE_SUFFIXES, atomic_file, check_target
from bethevqe.io.text import PathLike

# The argument `ax` of `plot`: a user's own axes, a list or an array of them, or None.
GivenAxes: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None

# Okabe and Ito's colours, which readers with colour blindness can tell apart. Grey stands in for their yellow.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY_BLUE = "#56B4E9"
GREY = "#555555"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, GREY, BLACK)
MARKERS = "os^Dv<P>"  # one for each colour

ERROR_FLOOR = 1e-16  # the rounding of doubles. Smaller errors are drawn here, since a logarithmic axis has no zero

_PLANE_REACH = 0.6  # the plane of the roots always shows the points ±i/2, with some room
_FAR_ROOT = 8  # roots further out than this would squeeze the others together on a linear scale
_LEGEND_COLUMNS = 5  # below the panels
_DOTS_PER_INCH = 150


def users_axes(ax: GivenAxes) -> list[Axes]:
    """Return the argument `ax` as a list."""
    if ax is None:
        return []
    given = np.ravel(np.array(ax, dtype=object)).tolist()
    return [instance_of("ax", each, Axes, "matplotlib's axes, or a list of them") for each in given]


def panels(columns: int, size: tuple[float, float] = (4.4, 3.7), ax: GivenAxes = None) -> tuple[Figure, list[Axes]]:
    """Return a new figure, and `columns` axes side by side. `size` is the width and the height of each.

    A user's axes `ax` take the place of the first ones, and keep their own style. The new figure then holds only what
    does not go into them.
    """
    width, height = size
    figure = Figure(figsize=(width * columns, height), layout="constrained")
    given = users_axes(ax)[:columns]
    ours = list(figure.subplots(1, columns, squeeze=False).flat[len(given) :])
    for axis in ours:
        axis.set_prop_cycle(color=COLOURS)
        axis.grid(color="0.92")
        axis.set_axisbelow(True)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, given + ours


def legend(figure: Figure, axes: Sequence[Axes], place: Literal["lower center", "lower right", "right center"]) -> None:
    """Explain the marks of some axes. Ours share one legend outside them, and a user's each get one inside."""
    handles = []
    labels = []
    for axis in axes:
        own_handles, own_labels = axis.get_legend_handles_labels()
        if axis.figure is figure:
            handles += own_handles
            labels += own_labels
        elif own_handles:
            axis.legend(frameon=False)
    if handles:
        columns = _LEGEND_COLUMNS if place.startswith("lower") else 1
        figure.legend(handles, labels, loc=f"outside {place}", ncols=columns, frameon=False)  # type: ignore[call-overload]


def complex_plane(axis: Axes) -> None:
    """Label an axis as the plane of the roots."""
    axis.set(xlabel="Re $u$", ylabel="Im $u$")
    axis.update_datalim([(-_PLANE_REACH, -_PLANE_REACH), (_PLANE_REACH, _PLANE_REACH)])
    axis.margins(0.08)


def reaches_far(parts: np.ndarray) -> bool:
    """Tell whether these real or imaginary parts of roots need a scale that compresses the large ones."""
    return bool(np.nanmax(np.abs(parts), initial=0) > _FAR_ROOT)


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that its name ends in."""
    check_target(path, FIGURE_SUFFIXES)
    file_format = Path(path).suffix.removeprefix(".").lower()
    with atomic_file(path) as stream:
        figure.savefig(stream, format=file_format, dpi=_DOTS_PER_INCH)
