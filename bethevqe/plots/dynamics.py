"""The figure of a dynamical structure factor."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from bethevqe.errors import notice
from bethevqe.plots.style import BLUE, SKY_BLUE, GivenAxes, panels

if TYPE_CHECKING:
    from bethevqe.structure_factor.lines import Dynamics

_SUPERSCRIPTS = {"Sz": "zz", "S+": "-+", "S-": "+-"}  # of S(q, omega), for each operator

# The number of frequencies in the colour map.
_FEWEST_FREQUENCIES = 400  # nearly the pixels of its height
_MOST_FREQUENCIES = 1000  # twice those pixels

# The few brightest points are left above the colour scale, so that a singular edge does not dim the rest.
_TOP_QUANTILE = 0.99
_DARK = 1e-3  # of the brightest point; what is below it is background, and does not count towards that quantile

_VISIBLE_ELASTIC_SHARE = 1e-4  # of the sum rule; the title's percentage could not show a smaller one
_MOST_DOTS = 64  # more would merge into a thick line


def dynamics_figure(found: "Dynamics", ax: GivenAxes = None) -> Figure:
    """Draw the colour map, and beside it the static structure factor. Both leave out the elastic lines."""
    figure, (plane, static) = panels(2, size=(5.0, 4.0), ax=ax)
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    grid.set_width_ratios([3, 2])

    if found.strings is not None and found.strings not in found.shares:
        notice(f"no line has the strings {found.strings}; those found are {', '.join(found.shares) or 'none'}")
    has_elastic_lines = found.elastic_share > _VISIBLE_ELASTIC_SHARE
    colour_map(plane, found)
    if has_elastic_lines:
        _mark_elastic_lines(plane, found)
    _draw_static(static, found, has_elastic_lines)
    figure.suptitle(_title(found, has_elastic_lines))
    return figure


def colour_map(axis: Axes, found: "Dynamics") -> None:
    """Draw the inelastic S(q, omega) from q = 0 to 2 pi, in colours that follow its square root to show a continuum."""
    omegas, values = _sampled(found)
    # The first momentum comes again at 2 pi.
    momenta = np.append(found.momenta, found.momenta[0] + 2 * np.pi) / np.pi
    values = np.vstack([values, values[:1]])

    norm = PowerNorm(gamma=0.5, vmin=0, vmax=_top_of_scale(values))
    mesh = axis.pcolormesh(momenta, omegas, values.T, norm=norm, cmap="magma", rasterized=True)
    axis.figure.colorbar(mesh, ax=axis, label=rf"${_symbol(found)}(q, \omega)$", extend="max")
    axis.set(xlabel=r"$q / \pi$", ylabel=r"$\omega$", xlim=(momenta[0], momenta[-1]))
    axis.set_facecolor("black")
    axis.grid(False)


def _sampled(found: "Dynamics") -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and S(q, omega) at them. They are at most a line's width apart, so that no line is missed."""
    low, high, width = found.window()
    finest = (high - low) / _MOST_FREQUENCIES
    if width < finest:
        if found.broadening is not None:
            notice(f"the picture cannot resolve a broadening of {width:g}, and has {finest:.2g} in its place")
        width = finest
    frequencies = max(_FEWEST_FREQUENCIES, math.ceil((high - low) / width))
    return found.broadened(width, frequencies)


def _top_of_scale(values: np.ndarray) -> float:
    if not values.any():
        return 1
    lit = values[values > _DARK * values.max()]
    return float(np.quantile(lit, _TOP_QUANTILE))


def _mark_elastic_lines(axis: Axes, found: "Dynamics") -> None:
    """Draw each elastic line as a ring. In colours it would outshine the whole band."""
    m, omegas, _ = found.lines[found.elastic].T
    axis.plot(
        found.momenta[m.astype(int)] / np.pi,
        omegas,
        "o",
        color=SKY_BLUE,
        fillstyle="none",
        markeredgewidth=2,
        clip_on=False,
        scalex=False,
        scaley=False,
        label=f"elastic: {found.elastic_share:.1%} of the sum rule",
    )
    axis.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, fontsize="small")


def _draw_static(axis: Axes, found: "Dynamics", has_elastic_lines: bool) -> None:
    """Draw S(q), the summed weight of the inelastic lines at each momentum."""
    m, _, weights = found.shown_lines.T
    values = np.bincount(m.astype(int), weights, minlength=len(found.momenta))
    line_style = ".-" if len(values) <= _MOST_DOTS else "-"
    axis.plot(found.momenta / np.pi, values, line_style, color=BLUE)
    label = f"${_symbol(found)}(q)$"
    if has_elastic_lines:
        label += ", inelastic part"
    axis.set(xlabel=r"$q / \pi$", ylabel=label, xlim=(0, 2), ylim=(0, None))


def _symbol(found: "Dynamics") -> str:
    return f"S^{{{_SUPERSCRIPTS[found.operator]}}}"


def _title(found: "Dynamics", has_elastic_lines: bool) -> str:
    magnons = len(found.solution.roots) + found.lower
    sum_rule = "inelastic sum rule" if has_elastic_lines else "sum rule"
    title = f"{found.solution.chain.title}, k = {magnons}: {found.saturation:.2%} of the {sum_rule}"
    if found.strings is not None:
        title += f";\nshown is the family of strings {found.strings}, with {found.shares.get(found.strings, 0):.2%}"
    elif found.note:
        title += f",\nbut only {found.first_moment:.0%} of the first moment"
    return title
