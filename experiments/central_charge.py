"""The central charge from ground energies: E = -n [digamma(s + 1/2) - digamma(1/2)] - pi^2 c / (6n)."""

import mpmath
import numpy as np

import bethevqe as bv
from bethevqe.plots.style import COLOURS, panels, save
from experiments.publish import RESULTS, publish

SITES = (8, 16, 32, 64, 128, 256, 512)


def _charge(chain: bv.XXX) -> float:
    with mpmath.workdps(30):
        bulk = mpmath.digamma(float(chain.spin) + 0.5) - mpmath.digamma(0.5)
        return float(-6 * chain.sites * (bv.solve(chain).energy + chain.sites * bulk) / mpmath.pi**2)


def main() -> None:
    figure, (values, excess) = panels(2)
    rows = []
    for spin, colour in zip(("1/2", "1", "3/2", "2"), COLOURS, strict=False):
        charges, s = np.array([_charge(bv.XXX(n, spin)) for n in SITES]), float(bv.XXX(2, spin).spin)
        limit = 3 * s / (s + 1)
        values.semilogx(SITES, charges, "o-", color=colour, markersize=4, label=f"$s$ = {spin}", base=2)
        values.axhline(limit, color=colour, linestyle=":")
        excess.loglog(SITES, charges - limit, "o-", color=colour, markersize=4)
        rows.append(
            {
                "2s": int(2 * s),
                "3s/(s+1)": limit,
                **{f"n = {n}": f"{c:.4f}" for n, c in zip(SITES, charges, strict=True)},
            }
        )
    values.set(xlabel="sites $n$", ylabel="$c(n)$; dotted: $3s/(s+1)$")
    excess.set(xlabel="sites $n$", ylabel="$c(n) - 3s/(s+1)$")
    excess.set_xscale("log", base=2)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, RESULTS / "central_charge.png")
    publish("central_charge", rows)
