"""The figure of a state's observables."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import panels
from bethevqe.states.observables import Observables


def observables_figure(found: Observables) -> Figure:
    """Draw the magnetisation, the correlations with the first site, the structure factor and the entropy."""
    figure, (profile, pairs, factor, entropy) = panels(4, size=(3.3, 3.3))
    sites = np.arange(n := found.sector.sites)
    line = ".-" if n <= 60 else "-"
    profile.plot(sites, found.sz, line)
    profile.update_datalim([(0, found.sz.mean() - 0.05), (0, found.sz.mean() + 0.05)])  # or rounding would fill it
    profile.autoscale_view()
    profile.set(xlabel="site $j$", ylabel=r"$\langle S^z_j \rangle$")
    pairs.plot(sites[1:], (found.szsz[0] - found.sz[0] * found.sz)[1:], line, label=r"$S^z_0 S^z_j$, connected")
    pairs.plot(sites[1:], found.spsm[0, 1:].real / 2, line[:-1] + "--", label=r"$S^x_0 S^x_j$")
    pairs.set(xlabel="site $j$", ylabel="correlation")
    pairs.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=9, columnspacing=1)
    factor.plot(2 * sites[1:] / n, found.structure_factor[1:], line)  # at q = 0 it only restates the total S^z
    factor.set(xlabel=r"$q / \pi$", ylabel="$S(q)$", xlim=(0, 2), ylim=(0, None))
    entropy.plot(sites[1:], found.entropy, line)
    entropy.set(xlabel="sites in the block", ylabel="entanglement entropy", ylim=(0, 0.01 + 1.05 * found.entropy.max()))
    for axis in (profile, pairs, entropy):
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.suptitle(
        f"State in the sector {found.sector}" + ("" if found.energy is None else f", E = {found.energy:.10g}")
    )
    return figure
