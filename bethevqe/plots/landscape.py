"""The landscape that a VQE walks: the circuit's energy over the plane of one root."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bethevqe.plots.style import COLOURS, legend, panels
from bethevqe.variational.ansatz.landscape import Landscape


def landscape_figure(found: Landscape, ax: Any = None) -> Figure:
    """Return a contour map, with the root that moves and those that are held."""
    figure, (axis,) = panels(1, (6.2, 4.6), ax)
    contours = axis.contourf(found.real, found.imag, found.energies, 24, cmap="viridis")
    axis.figure.colorbar(contours, ax=axis, label=r"$\langle H \rangle$")
    held, own = np.delete(found.roots, found.index), found.roots[found.index]
    axis.plot(held.real, held.imag, "o", color="white", markeredgecolor="black", label="roots that are held")
    axis.plot(own.real, own.imag, "*", color=COLOURS[1], markersize=11, label="the given root")
    axis.set(xlabel="Re $u$", ylabel="Im $u$", xlim=found.real[[0, -1]], ylim=found.imag[[0, -1]])
    axis.grid(visible=False)
    legend(figure, [axis], "lower center")
    figure.suptitle(f"{found.chain.title}\nthe energy as root {found.index} moves")
    return figure
