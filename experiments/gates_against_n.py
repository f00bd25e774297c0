"""The gates that prepare a state of the Heisenberg ring at half filling, against its length."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import BLUE, GREY, VERMILION, panels, save
from experiments.approximate import load_kernels, timed
from experiments.publish import RESULTS, publish

RANDOM = "median of 5 random labels"
SITES = {"ground state": range(6, 23, 2), "lowest triplet": range(6, 21, 2), RANDOM: range(6, 19, 2)}
MOST_SITES_OF_A_RANDOM_WALL = 12  # past which its fit takes minutes
COLOURS = {"exact": GREY, "adiabatic": BLUE, "brickwall": VERMILION}
LEAST_FITTED_SITES = 8


def solutions(states: str, sites: int) -> list[bv.Solution]:
    """Return the solutions of one point of the figure."""
    chain = bv.XXX(sites)
    if states != RANDOM:
        return [bv.solve(chain, sites // 2 - (states == "lowest triplet"))]
    singlets = bv.solve_all(chain, workers=1)
    return [singlets[int(index)] for index in np.random.default_rng(sites).choice(len(singlets), 5, replace=False)]


def point(states: str, method: str, sites: int) -> dict[str, Any]:
    """Return the median CNOTs of the circuits. The exact one is the shortest that we have."""
    options = {"multiplex": True} if method == "exact" else {"method": method}
    circuits = [timed(solution, **options).prepared for solution in solutions(states, sites)]
    row = {
        "states": states,
        "method": method,
        "sites": sites,
        "cnots": int(statistics.median(circuit.cnots for circuit in circuits)),
        "reached": sum(circuit.reached for circuit in circuits),
        "of": len(circuits),
    }
    print(row, flush=True)
    return row


def draw(axis: Axes, method: str, points: Sequence[dict[str, Any]]) -> str:
    """Draw one curve with its fit, and return that fit: an exponential for the exact circuit, and else a power."""
    sites = np.array([each["sites"] for each in points])
    cnots = np.array([each["cnots"] for each in points])
    fitted = sites >= LEAST_FITTED_SITES
    abscissa = sites if method == "exact" else np.log(sites)
    slope, offset = np.polyfit(abscissa[fitted], np.log(cnots[fitted]), 1)
    growth = f"{np.exp(slope):.1f}^n" if method == "exact" else f"n^{slope:.1f}"
    base, exponent = growth.split("^")
    name = method.replace("brickwall", "brick wall")
    axis.loglog(sites, cnots, "o", color=COLOURS[method], label=f"{name}: ${base}^{{{exponent}}}$")
    axis.loglog(sites[fitted], np.exp(offset + slope * abscissa[fitted]), color=COLOURS[method], linewidth=1)
    missed = np.array([each["reached"] < each["of"] for each in points])
    if missed.any():
        axis.loglog(sites[missed], cnots[missed], "kx", markersize=10, label="not all reached 0.99")
    return growth


def main() -> None:
    load_kernels()
    figure, axes = panels(3, size=(3.9, 3.7))
    everything = []
    fits = []
    for axis, (states, lengths) in zip(axes, SITES.items(), strict=True):
        fits.append({"states": states, "sites": f"{LEAST_FITTED_SITES} to {lengths[-1]}"})
        for method in COLOURS:
            longest = MOST_SITES_OF_A_RANDOM_WALL if (states, method) == (RANDOM, "brickwall") else lengths[-1]
            if method == "exact":
                longest = min(longest, 18)  # the count is a power of 2 in any case, and takes long
            points = [point(states, method, sites) for sites in lengths if sites <= longest]
            fits[-1][method] = draw(axis, method, points)
            everything += points
        axis.set(title=states, xlabel="sites $n$", ylim=(10, 1e6))
        axis.set_xticks(list(lengths), labels=map(str, lengths))
        axis.set_xticks([], minor=True)
        axis.legend(frameon=False, loc="upper left")
    axes[0].set(ylabel="CNOTs at a fidelity of 0.99")
    save(figure, RESULTS / "gates_against_n.png")
    write_text(
        RESULTS / "gates_against_n.csv", csv_text(list(everything[0]), [list(row.values()) for row in everything])
    )
    publish("gate_growth", fits)
