"""The figure of a chain's low spectrum."""

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, MARKERS, legend, panels
from bethevqe.solver.level_list import Level, Levels


def _name(level: Level, in_field: bool) -> str:
    if content := level.solution.sector.fields().get("content"):
        return f"content {','.join(map(str, content))}"
    if level.total_spin is not None and not in_field:
        return f"$S$ = {Fraction(level.total_spin)}"
    return f"$S^z$ = {'±' * (level.degeneracy == 2)}{Fraction(level.sz)}"


def levels_figure(found: Levels, ax: Any = None) -> Figure:
    """Return energy against momentum, or on an open chain against S^z."""
    figure, (axis,) = panels(1, (6.4, 4.2), ax)
    names = [_name(level, bool(found.zeeman)) for level in found]
    places = np.array(
        [each.sz if found.chain.has_ends else 2 * (each.momentum or 0) / found.chain.sites for each in found]
    )
    for index, name in enumerate(dict.fromkeys(names)):
        own, style = np.array(names) == name, {"marker": MARKERS[index % 8], "edgecolors": COLOURS[index % 8]}
        axis.scatter(places[own], found.energies[own], s=34 + 14 * (index % 8), facecolors="none", label=name, **style)
    axis.set(xlabel="$S^z$" if found.chain.has_ends else r"momentum $/\,\pi$", ylabel="energy $E$")
    if found.chain.has_ends:
        axis.xaxis.set_major_locator(MaxNLocator(steps=[1, 5, 10], nbins=5))
    else:
        axis.set_xlim(-0.08, 2.08)
    axis.ticklabel_format(axis="y", useOffset=False)
    legend(figure, [axis], "right center")
    figure.suptitle(f"{found.title}\nthe {len(found)} lowest levels")
    return figure
