"""The look that all figures share, and how they are saved."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bethevqe.io.files import FIGURE_SUFFIXES, atomic_file, check_target
from bethevqe.io.text import PathLike

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#000000")


def panels(columns: int, size: tuple[float, float] = (4.4, 3.7)) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, side by side."""
    figure = Figure(figsize=(size[0] * columns, size[1]), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False).flat)
    for axis in axes:
        axis.set_prop_cycle(color=COLOURS)
        axis.grid(color="0.92")
        axis.set_axisbelow(True)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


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
