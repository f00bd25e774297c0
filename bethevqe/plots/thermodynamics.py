"""The figure of the infinite chain: its quantities against the temperature, or against the field."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bethevqe.plots.style import COLOURS, GREY, GivenAxes, legend, panels

if TYPE_CHECKING:
    from bethevqe.thermodynamics.result import Thermodynamics

LABELS = {
    "temperature": "temperature $T$",
    "zeeman": "field $h$",
    "entropy": "entropy",
    "specific_heat": "specific heat $C$",
    "magnetisation": "magnetisation $m$",
    "susceptibility": r"susceptibility $\chi$",
    "luttinger_parameter": "Luttinger parameter $K$",
}
_SYMBOLS = {"temperature": "$T$", "zeeman": "$h$"}

_MOST_MARKED = 12  # points of a curve. With more, it is a plain line
_WIDE_RATIO = 30  # of the largest value to the least. If they also crowd at the low end, the axis is logarithmic


def thermodynamics_figure(found: "Thermodynamics", ax: GivenAxes = None) -> Figure:
    """Draw three quantities against whichever of T and h takes more values, with a curve for each of the other's."""
    along, across = sorted(("temperature", "zeeman"), key=lambda name: -len(set(found.column(name))))
    positions = found.column(along)
    others = found.column(across)
    names = _quantities(found, along)
    figure, axes = panels(len(names), size=(3.8, 3.6), ax=ax)

    curves = np.unique(others)
    shades = ScalarMappable(Normalize(curves[0], curves[-1]), colormaps["viridis"])
    has_legend = len(curves) <= len(COLOURS)
    for index, value in enumerate(curves):
        chosen = np.flatnonzero(others == value)
        chosen = chosen[positions[chosen].argsort()]
        colour = COLOURS[index] if has_legend else shades.to_rgba(value)
        marker = "o" if len(chosen) <= _MOST_MARKED else None
        label = f"{_SYMBOLS[across]} = {value:.4g}"
        for axis, name in zip(axes, names, strict=True):
            axis.plot(positions[chosen], found.column(name)[chosen], color=colour, marker=marker, ms=4, label=label)

    for axis, name in zip(axes, names, strict=True):
        axis.set(xlabel=LABELS[along], ylabel=LABELS[name])
        if 0 < _WIDE_RATIO * positions.min() <= positions.max() and np.median(positions) < positions.max() / 4:
            axis.set_xscale("log")
        if along == "zeeman":
            _mark_critical_fields(axis, found, positions)
    if has_legend:
        legend(figure, axes[:1], "lower center")
    else:
        figure.colorbar(shades, ax=axes[-1], label=LABELS[across])
    figure.suptitle(found.title)
    return figure


def _quantities(found: "Thermodynamics", along: str) -> tuple[str, ...]:
    """Return the three quantities that say most about these points."""
    if not found.column("temperature").any():
        return ("magnetisation", "susceptibility", "luttinger_parameter")
    if along == "zeeman":
        return ("magnetisation", "susceptibility", "specific_heat")
    return ("specific_heat", "susceptibility", "magnetisation" if found.column("zeeman").any() else "entropy")


def _mark_critical_fields(axis: Axes, found: "Thermodynamics", fields: np.ndarray) -> None:
    """Draw a dotted line at each critical field within the range."""
    for size in (found.lower_critical_field, found.saturation_field):
        for critical in (-size, size):
            if size and fields.min() <= critical <= fields.max():
                axis.axvline(critical, color=GREY, linestyle=":", linewidth=1)
