"""The gap of long chains and its exponent, and the low spectrum of spin 1 against momentum."""

import numpy as np

import bethevqe as bv
from bethevqe.plots.style import COLOURS, panels, save
from experiments.publish import RESULTS, publish

SITES = (8, 16, 32, 64, 128)
_SPECTRUM_SITES, _LEVELS = 24, 6


def _gaps(chain: bv.XXX) -> tuple[float, float]:
    """Return the gaps to the lowest triplet, and to the lowest singlet of the same momentum."""
    ground, triplet = bv.solve(chain), bv.solve(chain, chain.spin * chain.sites - 1)
    singlet = bv.solve(chain, momentum=triplet.momentum)
    return float(triplet.energy - ground.energy), float(singlet.energy - ground.energy)


def _exponents() -> None:
    figure, (gap_axis, exponent_axis) = panels(2)
    rows = []
    for spin, colour in zip(("1/2", "1", "3/2"), COLOURS, strict=False):
        triplet, singlet = np.array([_gaps(bv.XXX(n, spin)) for n in SITES]).T
        # A gap is 2 pi v x / n with v = pi. The logarithmic corrections of the two levels are as -1 to 3.
        scale, limit = np.array(SITES) / (2 * np.pi**2), 3 / (4 * (float(bv.XXX(2, spin).spin) + 1))
        bare, mean = triplet * scale, (3 * triplet + singlet) / 4 * scale
        gap_axis.loglog(SITES, triplet, "o-", color=colour, markersize=4, label=f"$s$ = {spin}")
        exponent_axis.plot(SITES, bare, "o--", color=colour, markersize=4, fillstyle="none")
        exponent_axis.plot(SITES, mean, "o-", color=colour, markersize=4)
        exponent_axis.axhline(limit, color=colour, linestyle=":")
        for name, values in (("gap", triplet), ("x of the triplet", bare), ("x of (3 triplet + singlet) / 4", mean)):
            cells = {f"n = {n}": f"{value:.5f}" for n, value in zip(SITES, values, strict=True)}
            rows.append(
                {"2s": bv.XXX(2, spin).levels - 1, "quantity": name, **cells, "limit": 0 if name == "gap" else limit}
            )
    gap_axis.set(xlabel="sites $n$", ylabel="gap to the lowest triplet")
    exponent_axis.set(xlabel="sites $n$", ylabel=r"$x = n\,\Delta E / 2\pi^2$; dotted: $3/(4(s+1))$")
    exponent_axis.plot([], [], "o--", color="0.3", markersize=4, fillstyle="none", label="triplet")
    exponent_axis.plot([], [], "o-", color="0.3", markersize=4, label="(3 triplet + singlet) / 4")
    for axis in (gap_axis, exponent_axis):
        axis.set_xscale("log", base=2)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    save(figure, RESULTS / "gaps.png")
    publish("gaps", rows)


def _dispersion() -> None:
    n, (figure, (axis,)) = _SPECTRUM_SITES, panels(1, size=(6.4, 4.2))
    chain, rows = bv.XXX(n, 1), []
    ground = float(bv.solve(chain).energy)
    for spin, marker in enumerate("xo+"):
        lists = [bv.solve_all(chain, n - spin, lowest=_LEVELS, momentum=q) for q in range(n // 2 + 1)]
        points = [(each.momentum, float(each.energy) - ground) for found in lists for each in found]
        axis.plot(*np.array(points).T, marker, fillstyle="none", markersize=5, label=f"total spin {spin}")
        rows += [{"total spin": spin, "q": q, "E - E0": excess} for q, excess in points]
    q = np.linspace(0, n / 2, 200)
    axis.plot(q, np.pi * np.sin(2 * np.pi * q / n), color="0.4", linewidth=1, label=r"$\pi\,|\sin(2\pi q/n)|$")
    axis.set(xlabel=r"momentum $q$, in units of $2\pi/n$", ylabel="$E - E_0$", title=f"Spin 1 on {n} sites")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, RESULTS / "dispersion.png")
    publish("dispersion", rows)


def main() -> None:
    _exponents()
    _dispersion()
