"""The landscape that a VQE walks: the circuit's energy over the plane of one root."""

import numpy as np
from matplotlib.figure import Figure

from bethevqe.plots.style import VERMILION, GivenAxes, legend, panels
from bethevqe.variational.ansatz.landscape import Landscape


def landscape_figure(found: Landscape, ax: GivenAxes = None) -> Figure:
    """Draw a contour map, with the root that moves and those that are held."""
    figure, (axis,) = panels(1, size=(6.2, 4.6), ax=ax)
    contours = axis.contourf(found.real, found.imag, found.energies, levels=24, cmap="viridis")
    axis.figure.colorbar(contours, ax=axis, label=r"$\langle H \rangle$")

    held = np.delete(found.roots, found.index)
    moving = found.roots[found.index]
    axis.plot(held.real, held.imag, "o", color="white", markeredgecolor="black", label="roots that are held")
    axis.plot(moving.real, moving.imag, "*", color=VERMILION, markersize=11, label="the given root")

    axis.set(xlabel="Re $u$", xlim=(found.real[0], found.real[-1]))
    axis.set(ylabel="Im $u$", ylim=(found.imag[0], found.imag[-1]))
    axis.grid(visible=False)
    legend(figure, [axis], "lower center")
    figure.suptitle(f"{found.chain.title}\nthe energy as root {found.index} moves")
    return figure
