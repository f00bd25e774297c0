"""The figure of a state's observables."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.observables.measured import Observables
from bethevqe.plots.style import panels


def _correlation(axis: Any, values: np.ndarray, errors: Any, line: str, label: str) -> None:
    sites = np.arange(1, len(values))
    (drawn,) = axis.plot(sites, values[1:], line, label=label)
    if np.any(errors):
        axis.fill_between(sites, (values - errors)[1:], (values + errors)[1:], color=drawn.get_color(), alpha=0.2, lw=0)


def _content_figure(found: Observables, ax: Any = None) -> Figure:
    figure, (densities, pairs, entropy) = panels(3, size=(3.5, 3.3), ax=ax)
    sites = np.arange(found.sector.sites)
    for digit, column in enumerate(found.densities.T):
        densities.plot(sites, column, "o+xs^v"[digit] + "-", fillstyle="none", label=f"digit {digit}")
    densities.set(xlabel="site $j$", ylabel="density", ylim=(0, 1))
    densities.legend(frameon=False, ncols=2)
    pairs.plot(sites[1:], found.permutations[0, 1:], ".-")
    pairs.set(xlabel="site $j$", ylabel=r"$\langle P_{0j} \rangle$")
    entropy.plot(sites[1:], found.entropy, ".-")
    entropy.set(xlabel="sites in the block", ylabel="entanglement entropy", ylim=(0, None))
    figure.suptitle(_title(found))
    return figure


def _title(found: Observables) -> str:
    chain, energy = f"{found.chain.title}: a state" if found.chain else "State", found.energy
    return f"{chain} in the sector {found.sector}" + ("" if energy is None else f", E = {energy:.10g}")


def observables_figure(found: Observables, ax: Any = None) -> Figure:
    """Draw the magnetisation, the correlations with the first site, the structure factor and the entropy."""
    if found.densities is not None:
        return _content_figure(found, ax)
    figure, (profile, pairs, factor, *entropy) = panels(4 if found.spectra else 3, size=(3.3, 3.3), ax=ax)
    sites = np.arange(n := found.sector.sites)
    line = ".-" if n <= 60 else "-"
    profile.plot(sites, found.sz, line)
    profile.update_datalim([(0, found.sz.mean() - 0.05), (0, found.sz.mean() + 0.05)])  # or rounding would fill it
    profile.autoscale_view()
    profile.set(xlabel="site $j$", ylabel=r"$\langle S^z_j \rangle$")
    if found.szsz is not None:
        _correlation(
            pairs,
            found.szsz[0] - found.sz[0] * found.sz,
            found.errors.get("szsz", 0),
            line,
            r"$S^z_0 S^z_j$, connected",
        )
        factor.plot(2 * sites[1:] / n, found.structure_factor[1:], line)  # at q = 0 it only restates the total S^z
    if found.spsm is not None:
        _correlation(pairs, found.spsm[0].real / 2, found.errors.get("spsm", 0) / 2, line[:-1] + "--", r"$S^x_0 S^x_j$")
    pairs.set(xlabel="site $j$", ylabel="correlation" + ", and its error bound" * bool(found.errors))
    if pairs.lines:
        pairs.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=9, columnspacing=1)
    factor.set(xlabel=r"$q / \pi$", ylabel="$S(q)$" + ", truncated" * bool(found.errors), xlim=(0, 2), ylim=(0, None))
    for axis in entropy:
        axis.plot(sites[1:], found.entropy, line)
        axis.set(
            xlabel="sites in the block", ylabel="entanglement entropy", ylim=(0, 0.01 + 1.05 * found.entropy.max())
        )
    for axis in (profile, pairs, *entropy):
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.suptitle(_title(found))
    return figure
