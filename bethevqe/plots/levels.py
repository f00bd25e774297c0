"""The figure of a chain's lowest levels."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, MARKERS, GivenAxes, legend, panels

if TYPE_CHECKING:
    from bethevqe.solver.level_list import Level, Levels


def levels_figure(found: "Levels", ax: GivenAxes = None) -> Figure:
    """Draw energy against momentum, or on an open chain against S^z."""
    figure, (axis,) = panels(1, size=(6.4, 4.2), ax=ax)
    if found.chain.has_ends:
        _draw_levels(axis, found, np.array([level.sz for level in found]))
        axis.set_xlabel("$S^z$")
        axis.xaxis.set_major_locator(MaxNLocator(steps=[1, 5, 10], nbins=5))
    else:
        momenta = np.array([level.momentum or 0 for level in found])
        _draw_levels(axis, found, 2 * momenta / found.chain.sites)
        axis.set_xlabel(r"momentum $/\,\pi$")
        axis.set_xlim(-0.08, 2.08)
    axis.set_ylabel("energy $E$")
    axis.ticklabel_format(axis="y", useOffset=False)
    legend(figure, [axis], "right center")
    figure.suptitle(f"{found.title}\nthe {len(found)} lowest levels")
    return figure


def _draw_levels(axis: Axes, found: "Levels", positions: np.ndarray) -> None:
    """Give each set of quantum numbers a marker. They are hollow and grow, so that coinciding levels all show."""
    names = [_quantum_numbers(level, in_field=bool(found.zeeman)) for level in found]
    for index, name in enumerate(dict.fromkeys(names)):
        chosen = np.array(names) == name
        style = index % len(MARKERS)
        axis.scatter(
            positions[chosen],
            found.energies[chosen],
            s=34 + 14 * style,
            marker=MARKERS[style],
            edgecolors=COLOURS[style],
            facecolors="none",
            label=name,
        )


def _quantum_numbers(level: "Level", in_field: bool) -> str:
    """Return a level's entry in the legend: its content, its total spin or its S^z."""
    content = level.solution.sector.fields().get("content")
    if content:
        return f"content {','.join(map(str, content))}"
    if level.total_spin is not None and not in_field:
        return f"$S$ = {Fraction(level.total_spin)}"
    sign = "±" if level.degeneracy == 2 else ""
    return f"$S^z$ = {sign}{Fraction(level.sz)}"
