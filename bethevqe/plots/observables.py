"""The figure of a state's observables."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import GivenAxes, panels

if TYPE_CHECKING:
    from bethevqe.observables.result import Observables

_MOST_DOTS = 60  # sites; more dots would merge into a thick line
_LEAST_PROFILE_REACH = 0.05  # to each side of the mean. Otherwise a flat profile's rounding errors would fill its panel
_DIGIT_MARKERS = "o+xs^v"  # these can be told apart where they lie on each other


def observables_figure(found: "Observables", ax: GivenAxes = None) -> Figure:
    """Draw a state's profile, its correlations with the first site, and its entropy."""
    draw = _spins_figure if found.densities is None else _densities_figure
    figure = draw(found, ax)
    figure.suptitle(_title(found))
    return figure


def _title(found: "Observables") -> str:
    subject = f"{found.chain.title}: a state" if found.chain else "State"
    title = f"{subject} in the sector {found.sector}"
    if found.energy is not None:
        title += f", E = {found.energy:.10g}"
    return title


def _densities_figure(found: "Observables", ax: GivenAxes) -> Figure:
    """Draw each digit's density, <P_0j> and the entropy."""
    entropies = found.entropy
    assert found.densities is not None and found.permutations is not None and entropies is not None
    figure, (densities, permutations, entropy) = panels(3, size=(3.5, 3.3), ax=ax)
    sites = np.arange(found.sector.sites)
    for digit, density in enumerate(found.densities.T):
        densities.plot(sites, density, marker=_DIGIT_MARKERS[digit], ls="-", fillstyle="none", label=f"digit {digit}")
    densities.set(xlabel="site $j$", ylabel="density", ylim=(0, 1))
    densities.legend(frameon=False, ncols=2)

    permutations.plot(sites[1:], found.permutations[0, 1:], ".-")
    permutations.set(xlabel="site $j$", ylabel=r"$\langle P_{0j} \rangle$")

    _draw_entropy(entropy, entropies, ".", top=None)
    return figure


def _spins_figure(found: "Observables", ax: GivenAxes) -> Figure:
    """Draw the magnetisation, the correlations, the structure factor and, if it is known, the entropy."""
    assert found.sz is not None
    entropies = found.entropy if found.spectra else None  # a single site has no cut
    figure, axes = panels(3 if entropies is None else 4, size=(3.3, 3.3), ax=ax)
    profile, correlations, structure_factor = axes[:3]
    dot = "." if found.sector.sites <= _MOST_DOTS else ""
    _draw_magnetisation(profile, found.sz, dot)
    _draw_correlations(correlations, found, dot)
    _draw_structure_factor(structure_factor, found, dot)
    if entropies is not None:
        _draw_entropy(axes[3], entropies, dot, top=0.01 + 1.05 * entropies.max())
    for axis in (profile, correlations, *axes[3:]):
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def _draw_magnetisation(axis: Axes, sz: np.ndarray, dot: str) -> None:
    axis.plot(np.arange(len(sz)), sz, f"{dot}-")
    axis.update_datalim([(0, sz.mean() - _LEAST_PROFILE_REACH), (0, sz.mean() + _LEAST_PROFILE_REACH)])
    axis.autoscale_view()
    axis.set(xlabel="site $j$", ylabel=r"$\langle S^z_j \rangle$")


def _draw_correlations(axis: Axes, found: "Observables", dot: str) -> None:
    if found.szsz is not None and found.sz is not None:
        connected = found.szsz[0] - found.sz[0] * found.sz
        _draw_correlation(axis, connected, found.errors.get("szsz", 0), f"{dot}-", r"$S^z_0 S^z_j$, connected")
    if found.spsm is not None:
        # In a state of one S^z, <Sx_i Sx_j> = Re <S+_i S-_j> / 2.
        sxsx = found.spsm[0].real / 2
        _draw_correlation(axis, sxsx, found.errors.get("spsm", 0) / 2, f"{dot}--", r"$S^x_0 S^x_j$")
    label = "correlation, and its error bound" if found.errors else "correlation"
    axis.set(xlabel="site $j$", ylabel=label)
    if axis.lines:
        axis.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=9, columnspacing=1)


def _draw_correlation(axis: Axes, values: np.ndarray, errors: np.ndarray | float, line_style: str, label: str) -> None:
    """Draw a correlation from the distance 1 on, in a band of its error bounds."""
    distances = np.arange(1, len(values))
    (line,) = axis.plot(distances, values[1:], line_style, label=label)
    if np.any(errors):
        lower = values - errors
        upper = values + errors
        axis.fill_between(distances, lower[1:], upper[1:], color=line.get_color(), alpha=0.2, linewidth=0)


def _draw_structure_factor(axis: Axes, found: "Observables", dot: str) -> None:
    values = found.structure_factor
    if values is not None:
        m = np.arange(1, found.sector.sites)  # at q = 0 it would only restate the total S^z
        axis.plot(2 * m / found.sector.sites, values[1:], f"{dot}-")
    label = "$S(q)$, truncated" if found.errors else "$S(q)$"
    axis.set(xlabel=r"$q / \pi$", ylabel=label, xlim=(0, 2), ylim=(0, None))


def _draw_entropy(axis: Axes, entropies: np.ndarray, dot: str, top: float | None) -> None:
    axis.plot(np.arange(1, len(entropies) + 1), entropies, f"{dot}-")
    axis.set(xlabel="sites in the block", ylabel="entanglement entropy", ylim=(0, top))
