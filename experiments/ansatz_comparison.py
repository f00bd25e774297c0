"""The roots against the brick wall, on the Heisenberg ring and under one noise model."""

from typing import Any

from matplotlib.lines import Line2D

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import BLUE, GREY, VERMILION, panels, save
from experiments.publish import RESULTS, publish

NOISE = 0.002  # on each qubit, after each CZ and each one-qubit gate, and at the readout
MARKERS = {4: "o", 6: "s", 8: "^"}  # by the sites
LAYERS = (1, 2, 3)
SHOTS = (1000, 10_000)  # for each setting
LEAST_ERROR = 1e-5  # a smaller one is drawn here, since the axis is logarithmic
COSTS = {"parameters": "real parameters", "cnots": "CNOTs", "total_shots": "shots in all"}


def run(sites: int, layers: int | None, shots: int) -> dict[str, Any]:
    """Run one VQE: of the roots if there are no `layers`. Its errors are relative to the Bethe energy."""
    chain = bv.XXX(sites)
    ansatz = {"ansatz": "brickwall", "layers": layers} if layers else {}
    result = bv.vqe(chain, device="qubits", noise=NOISE, shots=shots, seed=1, **ansatz)
    noiseless = result.noiseless_energy if layers else bv.Ansatz(chain).energy(result.roots)
    row = {
        "sites": sites,
        "ansatz": f"wall of {layers}" if layers else "roots",
        "shots": shots,
        **{cost: getattr(result, cost) for cost in COSTS},
        "error": result.energy_error / abs(result.solver_energy),
        "noiseless_error": (noiseless - result.solver_energy) / abs(result.solver_energy),
    }
    print(row, flush=True)
    return row


def draw(rows: list[dict[str, Any]]) -> None:
    figure, axes = panels(3, size=(3.8, 4.0))
    for axis, (cost, label) in zip(axes, COSTS.items(), strict=True):
        for row in rows:
            if cost == "total_shots" or row["shots"] == max(SHOTS):
                style = {"marker": MARKERS[row["sites"]], "color": BLUE if row["ansatz"] == "roots" else VERMILION}
                axis.plot(row[cost], row["error"], **style)
                axis.plot(row[cost], max(row["noiseless_error"], LEAST_ERROR), fillstyle="none", **style)
        axis.set(xlabel=label, yscale="log", xscale="linear" if cost == "parameters" else "log")
    axes[0].set(ylabel="relative error of the energy")

    entries = {"roots": ("s", BLUE, "full"), "walls of 1 to 3 layers": ("s", VERMILION, "full")}
    entries |= {"as measured": ("D", GREY, "full"), "the same parameters without noise": ("D", GREY, "none")}
    entries |= {f"n = {sites}": (marker, GREY, "full") for sites, marker in MARKERS.items()}
    handles = [
        Line2D([], [], ls="", marker=marker, color=color, fillstyle=fill) for marker, color, fill in entries.values()
    ]
    figure.legend(handles, list(entries), loc="outside lower center", ncols=len(entries), frameon=False)
    save(figure, RESULTS / "ansatz_comparison.png")


def main() -> None:
    rows = [run(sites, layers, shots) for sites in MARKERS for layers in (None, *LAYERS) for shots in SHOTS]
    write_text(RESULTS / "ansatz_comparison_runs.csv", csv_text(list(rows[0]), [list(row.values()) for row in rows]))
    draw(rows)
    table = [
        {
            "sites": row["sites"],
            "ansatz": row["ansatz"],
            **{label: row[cost] for cost, label in COSTS.items()},
            "as measured": f"{row['error']:.1%}",
            "without noise": f"{row['noiseless_error']:.2%}",
        }
        for row in rows
        if row["shots"] == max(SHOTS)
    ]
    publish("ansatz_comparison", table)
