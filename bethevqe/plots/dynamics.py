"""The figure of a dynamical structure factor."""

from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from bethevqe.plots.style import COLOURS, panels
from bethevqe.response.lines import Dynamics

_NAMES = {"Sz": "zz", "S+": "-+", "S-": "+-"}


def colour_map(axis: Any, found: Dynamics) -> None:
    """Draw S(q, omega) from q = 0 to 2 pi. The colours follow its square root, so that the continuum shows."""
    omegas, values = found.broadened()
    momenta, values = np.append(found.momenta, found.momenta[0] + 2 * np.pi) / np.pi, np.vstack([values, values[:1]])
    top = np.quantile(values[values > 1e-3 * values.max()], 0.99) if values.any() else 1
    mesh = axis.pcolormesh(momenta, omegas, values.T, norm=PowerNorm(0.5, 0, top), cmap="magma", rasterized=True)
    axis.figure.colorbar(mesh, ax=axis, label=rf"$S^{{{_NAMES[found.operator]}}}(q, \omega)$", extend="max")
    axis.set(xlabel=r"$q / \pi$", ylabel=r"$\omega$", xlim=momenta[[0, -1]])
    axis.set_facecolor("black")
    axis.grid(False)


def dynamics_figure(found: Dynamics, ax: Any = None) -> Figure:
    """Draw the colour map, and beside it the static structure factor. Both leave out a line at omega = 0."""
    figure, (plane, static) = panels(2, size=(5.0, 4.0), ax=ax)
    figure.axes[0].get_gridspec().set_width_ratios([3, 2])  # type: ignore[union-attr]
    colour_map(plane, found)
    moving = found.lines[found.lines[:, 1] != 0]
    values = np.bincount(moving[:, 0].astype(int), moving[:, 2], len(found.momenta))
    static.plot(found.momenta / np.pi, values, ".-" if len(values) <= 64 else "-", color=COLOURS[0])
    static.set(xlabel=r"$q / \pi$", ylabel=f"$S^{{{_NAMES[found.operator]}}}(q)$", xlim=(0, 2), ylim=(0, None))
    solution = found.solution
    figure.suptitle(
        f"{solution.chain.title}, k = {len(solution.roots) + found.lower}: {found.saturation:.2%} of the sum rule"
    )
    return figure
