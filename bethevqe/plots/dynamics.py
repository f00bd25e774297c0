"""The figure of a dynamical structure factor."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from bethevqe.errors import notice
from bethevqe.plots.style import COLOURS, panels
from bethevqe.structure_factor.lines import Dynamics

_NAMES = {"Sz": "zz", "S+": "-+", "S-": "+-"}
_FEWEST_ROWS = 400  # frequencies of the colour map
_MOST_ROWS = 1000  # twice the pixels of its height
_VISIBLE = 1e-4  # share of the sum rule from which elastic lines are marked


def _sampled(found: Dynamics) -> tuple[np.ndarray, np.ndarray]:
    """Return S(q, omega) at frequencies that are no more than a line's width apart, so that none is lost between."""
    low, high, width = found.window()
    finest = (high - low) / _MOST_ROWS
    if width < finest and found.broadening is not None:
        notice(f"the picture cannot resolve a broadening of {width:g}, and has {finest:.2g} in its place")
    width = max(width, finest)
    return found.broadened(width, max(_FEWEST_ROWS, math.ceil((high - low) / width)))


def _mark_elastic(axis: Any, found: Dynamics) -> None:
    """Draw each elastic line as a ring. In colours it would outshine the whole band."""
    m, omegas, _ = found.lines[found.elastic].T
    label = f"elastic: {found.elastic_share:.1%} of the sum rule"
    axis.plot(
        found.momenta[m.astype(int)] / np.pi,
        omegas,
        "o",
        color=COLOURS[5],
        fillstyle="none",
        markeredgewidth=2,
        clip_on=False,
        scalex=False,
        scaley=False,
        label=label,
    )
    axis.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, fontsize="small")


def colour_map(axis: Any, found: Dynamics) -> None:
    """Draw the inelastic S(q, omega) from q = 0 to 2 pi, in colours that follow its square root to show a continuum."""
    omegas, values = _sampled(found)
    # The first momentum comes again at 2 pi.
    momenta = np.append(found.momenta, found.momenta[0] + 2 * np.pi) / np.pi
    values = np.vstack([values, values[:1]])
    # The few brightest points are left above the scale, so that a singular edge does not dim the rest.
    top = np.quantile(values[values > 1e-3 * values.max()], 0.99) if values.any() else 1
    mesh = axis.pcolormesh(momenta, omegas, values.T, norm=PowerNorm(0.5, 0, top), cmap="magma", rasterized=True)
    axis.figure.colorbar(mesh, ax=axis, label=rf"$S^{{{_NAMES[found.operator]}}}(q, \omega)$", extend="max")
    axis.set(xlabel=r"$q / \pi$", ylabel=r"$\omega$", xlim=momenta[[0, -1]])
    axis.set_facecolor("black")
    axis.grid(False)


def dynamics_figure(found: Dynamics, ax: Any = None) -> Figure:
    """Draw the colour map, and beside it the static structure factor. Both leave out the elastic lines."""
    figure, (plane, static) = panels(2, size=(5.0, 4.0), ax=ax)
    figure.axes[0].get_gridspec().set_width_ratios([3, 2])  # type: ignore[union-attr]
    colour_map(plane, found)
    m, _, weights = found.lines[~found.elastic].T
    values = np.bincount(m.astype(int), weights, len(found.momenta))
    static.plot(found.momenta / np.pi, values, ".-" if len(values) <= 64 else "-", color=COLOURS[0])

    label = f"$S^{{{_NAMES[found.operator]}}}(q)$"
    sum_rule = "sum rule"
    if found.elastic_share > _VISIBLE:
        _mark_elastic(plane, found)
        label += ", inelastic part"
        sum_rule = "inelastic sum rule"
    static.set(xlabel=r"$q / \pi$", ylabel=label, xlim=(0, 2), ylim=(0, None))
    magnons = len(found.solution.roots) + found.lower
    title = f"{found.solution.chain.title}, k = {magnons}: {found.saturation:.2%} of the {sum_rule}"
    if found.note:
        title += f",\nbut only {found.first_moment:.0%} of the first moment"
    figure.suptitle(title)
    return figure
