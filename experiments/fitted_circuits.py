"""Fidelity against CNOTs for ground states on a line of qubits."""

import time

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import COLOURS, panels, save
from experiments.publish import RESULTS, publish

CHAINS = {bv.XXX(6): 4, bv.XXX(8): 4, bv.XXX(4, 1): 4, bv.XXX(12): 3}  # with how many of the fidelities each is given
FIDELITIES = (0.9, 0.97, 0.99, 0.999)


def main() -> None:
    figure, (axis,) = panels(1, size=(6.4, 4))
    bv.prepare(bv.solve(bv.XXX(4)), fidelity=0.9, seed=1)  # compiles the kernels
    rows, points = [], []
    for (chain, count), colour in zip(CHAINS.items(), COLOURS, strict=False):
        solution, curve = bv.solve(chain), []
        exact = bv.prepare(solution, device="ibm:fake_kingston")
        for wanted in FIDELITIES[:count]:
            began = time.perf_counter()
            fit = bv.prepare(solution, fidelity=wanted, seed=1)
            curve.append((fit.cnots, 1 - fit.fidelity))
            points.append(
                [
                    str(solution.sector),
                    wanted,
                    fit.reached,
                    fit.fidelity,
                    fit.cnots,
                    round(time.perf_counter() - began, 1),
                ]
            )
            if wanted == 0.99:
                counts = {"exact": exact.cnots, "exact, routed for Kingston": exact.native_gates, "fitted": fit.cnots}
                rows.append({"ground state": str(solution.sector), **counts, "seconds": points[-1][-1]})
        axis.loglog(*zip(*curve, strict=True), "o-", color=colour, label=str(solution.sector))
        axis.axvline(exact.native_gates, color=colour, linestyle=":")
    axis.plot([], [], ":", color="0.3", label="exact and routed")
    axis.set(xlabel="CNOTs between neighbours", ylabel="1 - fidelity")
    axis.legend(frameon=False, loc="upper right", bbox_to_anchor=(0.93, 1))
    save(figure, RESULTS / "fidelity.png")
    write_text(
        RESULTS / "fidelity.csv", csv_text(["sector", "wanted", "reached", "fidelity", "cnots", "seconds"], points)
    )
    publish("fitted_circuits", rows)
