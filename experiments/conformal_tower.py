"""The conformal tower of the XXZ ring of spin 1/2, against the dimensions of the free boson.

With delta = cos g, E - E0 = 2 pi v x / n, where v = pi sin g / g. The level with S^z = m, a winding w and descendants
at level N has x = m^2 (pi - g) / 2 pi + w^2 pi / 2 (pi - g) + N.
"""

import numpy as np

import bethevqe as bv
from bethevqe.plots.style import COLOURS, panels, save
from experiments.publish import RESULTS, publish

SITES = (16, 32, 64, 128, 256, 512)
DELTAS = (-0.5, 0.2, 0.6)
LEVELS = ((1, 0, 0), (2, 0, 0), (3, 0, 0), (2, 0, 1), (3, 0, 2), (4, 1, 0))  # m, w, N


def _dimension(chain: bv.XXZ, level: tuple[int, int, int], ground: float) -> float:
    """Return x of a level with real roots, or NaN if its last root is not real at this delta."""
    (m, winding, raised), g = level, np.arccos(chain.delta)
    numbers = np.arange(count := chain.sites // 2 - m) - (count - 1) / 2 + winding
    numbers[len(numbers) - raised :] += 1
    try:
        energy = float(bv.solve(chain, quantum_numbers=numbers).energy)
    except bv.InputError:
        return np.nan
    return (energy - ground) * chain.sites * g / (2 * np.pi**2 * np.sin(g))


def _tower(chain: bv.XXZ) -> list[float]:
    """Return x for the LEVELS, then for the phonon: the lowest level of momentum 1 at S^z = 0."""
    ground, g = float(bv.solve(chain).energy), np.arccos(chain.delta)
    phonon = (float(bv.solve(chain, momentum=1).energy) - ground) * chain.sites * g / (2 * np.pi**2 * np.sin(g))
    return [*(_dimension(chain, level, ground) for level in LEVELS), phonon]


def main() -> None:
    figure, axes = panels(len(DELTAS), size=(3.6, 3.8))
    rows, levels = [], (*LEVELS, (0, 0, 1))
    for axis, delta in zip(axes, DELTAS, strict=True):
        share, found = 1 - np.arccos(delta) / np.pi, np.array([_tower(bv.XXZ(n, delta=delta)) for n in SITES]).T
        for (m, w, raised), values, colour in zip(levels, found, (*COLOURS, "0.3"), strict=False):
            exact = m * m * share / 2 + w * w / (2 * share) + raised
            axis.semilogx(SITES, values, "o-", color=colour, markersize=4, base=2, label=f"({m}, {w}, {raised})")
            if np.isfinite(values[-1]):
                axis.axhline(exact, color=colour, linestyle=":")
                cells = {f"n = {n}": f"{x:.5f}" for n, x in zip(SITES[1::2], values[1::2], strict=True)}
                rows.append({"delta": delta, "(m, w, N)": str((m, w, raised)), **cells, "exact": f"{exact:.5f}"})
        axis.set(xlabel="sites $n$", title=rf"$\Delta$ = {delta}")
    axes[0].set_ylabel("dimension $x$; dotted: exact")
    names = axes[-1].get_legend_handles_labels()
    figure.legend(*names, loc="outside lower center", ncols=7, frameon=False, title="($S^z$, winding, level)")
    figure.suptitle("Conformal tower of the spin-1/2 XXZ ring")
    save(figure, RESULTS / "conformal_tower.png")
    publish("conformal_tower", rows)
