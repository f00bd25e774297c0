"""Entanglement against the block's size, and what observables and long chains cost."""

import time

import numpy as np

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.plots.style import COLOURS, panels, save
from experiments.commands import measured
from experiments.publish import RESULTS, publish

COMMANDS = [
    ["observe", "-n", "24"],
    ["observe", "-n", "24", "--delta", "0.5", "--fields", "3,0.3"],
    ["observe", "-n", "14", "-s", "1"],
    ["observe", "-n", "200", "-k", "4"],
    ["observe", "-n", "2000", "-k", "4"],
    ["observe", "-n", "40", "-k", "10"],
    *(
        [*command, *sector]
        for sector in (
            ["-n", "200", "--configuration", "3: 20; 1: 5"],
            ["-n", "100", "-s", "1", "-k", "4"],
            ["-n", "60", "--configuration", "3: 4; 2: -3; 1: 2"],
        )
        for command in (["observe"], ["state", "bethe", "--method", "sequential"])
    ),
    *(["state", "bethe", "--method", "sequential", "-n", n, "-k", k] for n, k in (("200", "4"), ("60", "6"))),
]


def entropies() -> None:
    figure, (plain, scaled) = panels(2)
    rows, points = [], []
    for chain, colour in zip((bv.XXX(24), bv.XXX(14, 1)), COLOURS, strict=False):
        n, entropy = chain.sites, bv.observe(bv.solve(chain)).entropy
        sizes, name = np.arange(1, n), f"$s$ = {chain.spin}, $n$ = {n}"
        chords = np.log(n / np.pi * np.sin(np.pi * sizes / n)) / 3
        fitted = np.minimum(sizes, n - sizes) >= 3
        slope, offset = np.polyfit(chords[fitted], entropy[fitted], 1)
        plain.plot(sizes / n, entropy, "o-", color=colour, markersize=4, label=name)
        scaled.plot(chords, entropy, "o", color=colour, markersize=4)
        scaled.plot(chords, slope * chords + offset, color=colour, linewidth=0.8, label=f"$c$ = {slope:.3f}")
        rows.append(
            {
                "sector": str(chain.sector()),
                "c from the entropy": f"{slope:.3f}",
                "3s/(s+1)": float(3 * chain.spin / (chain.spin + 1)),
            }
        )
        points += [
            [n, float(chain.spin), size, value] for size, value in zip(sizes.tolist(), entropy.tolist(), strict=True)
        ]
    plain.set(xlabel=r"block $\ell / n$", ylabel="entanglement entropy")
    scaled.set(xlabel=r"$\frac{1}{3} \ln [(n / \pi) \sin (\pi \ell / n)]$")
    plain.legend(frameon=False)
    scaled.legend(frameon=False)
    save(figure, RESULTS / "entropy.png")
    write_text(RESULTS / "entropy.csv", csv_text(["sites", "spin", "block", "entropy"], points))
    publish("entropy_charge", rows)


def _command(words: list[str]) -> dict[str, object]:
    result, seconds, peak = measured(*words)
    shown = " ".join(f'"{word}"' if " " in word else word for word in words)
    return {"command": f"`{shown}`", "residual": result["residual"], "seconds": seconds, "peak GB": peak / 1e9}


def growth() -> None:
    rows = []
    for sites in (200, 2000):
        solution, began = bv.solve(bv.XXX(sites), quantum_numbers="-3/2..3/2"), time.perf_counter()
        product, built = bv.matrix_product(solution), time.perf_counter()
        found = bv.estimate(solution.chain, product)
        seconds = {"seconds for the state": built - began, "for its circuit, simulated": time.perf_counter() - built}
        rows.append({"sector": str(solution.sector), **seconds, "the circuit's residual": found.variance**0.5})
    publish("product_growth", rows)


def main() -> None:
    bv.prepare(bv.solve(bv.XXX(150), 3), method="sequential")  # compiles the kernels
    bv.solve(bv.XXX(200), configuration="3: 20; 1: 5")
    bv.observe(bv.solve(bv.XXZ(6, delta=0.5, fields=(3, 0.3))))
    publish("observables", list(map(_command, COMMANDS)))
    growth()
    entropies()
