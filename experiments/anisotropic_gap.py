"""The gap of the anisotropic spin-1 chain to S^z = 1. It closes like 1 / n up to delta = 1, and stays open above."""

import numpy as np

import bethevqe as bv
from bethevqe.plots.style import COLOURS, panels, save
from experiments.publish import RESULTS, publish

SITES = (8, 16, 32, 64, 128)
DELTAS = (0.3, 0.6, 0.9, 1.2, 1.6, 2.0)


def _gap(chain: bv.XXZ) -> float:
    return float(bv.solve(chain, chain.sites - 1).energy - bv.solve(chain).energy)


def main() -> None:
    figure, (gap_axis, exponent_axis) = panels(2)
    rows = []
    for delta, colour in zip(DELTAS, COLOURS, strict=False):
        gaps, exact, dimension = np.array([_gap(bv.XXZ(n, 1, delta=delta)) for n in SITES]), None, None
        gap_axis.loglog(SITES, gaps, "o-", color=colour, markersize=4, label=rf"$\Delta$ = {delta}")
        if delta < 1:
            # v = pi sin g / g. The level is the Ising spin field, 1/8, times a vertex operator of the boson.
            g = np.arccos(delta)
            dimensions, exact = gaps * SITES * g / (2 * np.pi**2 * np.sin(g)), 1 / 8 + (np.pi - 2 * g) / (4 * np.pi)
            exponent_axis.plot(SITES, dimensions, "o-", color=colour, markersize=4)
            exponent_axis.axhline(exact, color=colour, linestyle=":")
            dimension = dimensions[-1]
        cells = {f"n = {n}": f"{gap:.6f}" for n, gap in zip(SITES, gaps, strict=True)}
        rows.append({"delta": delta, **cells, f"x at n = {SITES[-1]}": dimension, "exact x": exact})
    gap_axis.set(xlabel="sites $n$", ylabel="gap to $S^z = 1$")
    exponent_axis.set(xlabel="sites $n$", ylabel=r"$x = n\,\Delta E / 2\pi v$; dotted: exact")
    for axis in (gap_axis, exponent_axis):
        axis.set_xscale("log", base=2)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle("Gap of the integrable spin-1 XXZ ring")
    save(figure, RESULTS / "anisotropic_gap.png")
    publish("anisotropic_gap", rows)
