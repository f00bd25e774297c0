"""Run the studies in experiments/studies afresh, and publish their tables and figures."""

import shutil
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bethevqe as bv
from bethevqe.plots.style import COLOURS, complex_plane, panels, save
from bethevqe.studies.summary import write_summary
from experiments.publish import RESULTS, publish

HERE = Path(__file__).parent
RUNS = HERE / "runs"


def _run(name: str) -> pd.DataFrame:
    shutil.rmtree(RUNS / name, ignore_errors=True)
    table = bv.run_study(HERE / "studies" / f"{name}.toml", RUNS / name)
    write_summary(table.dropna(axis=1, how="all"), RESULTS / "studies" / f"{name}.csv")
    return table.assign(
        sector=[f"({n},{k},{Fraction(s)})" for n, k, s in table[["sites", "magnons", "spin"]].itertuples(index=False)]
    )


def _spread(axis: Any, runs: pd.DataFrame, x: str, y: str, label: str, colour: str) -> None:
    """Draw every run as a dot, a cross if it did not converge, and a line through the medians."""
    for converged, marker in ((True, "."), (False, "x")):
        chosen = runs[runs.converged == converged]
        axis.plot(chosen[x], chosen[y], marker, color=colour, alpha=0.45, markersize=4)
    axis.loglog(runs.groupby(x)[y].median(), color=colour, label=label)


def roots() -> None:
    table = _run("roots")
    figure, axes = panels(4, size=(3.0, 3.9))
    for axis, (sector, runs) in zip(axes, table.groupby("sector", sort=False), strict=False):
        for row in runs[~runs.failed].iloc[::-1].itertuples():
            result, first = bv.load(RUNS / "roots" / "runs" / f"{row.run}.json"), row.state == 0
            exact, found = result.solver_roots, result.roots
            axis.plot(
                exact.real,
                exact.imag,
                "o",
                color="0.3",
                fillstyle="none",
                markersize=7,
                markeredgewidth=0.6,
                label="exact",
            )
            name = "VQE, ground state" if first else "VQE, excited states"
            axis.plot(found.real, found.imag, ".", color=COLOURS[first], markersize=6, label=name)
        complex_plane(axis)
        axis.set_title(f"$(n,k,s)$ = {sector}\nlargest error {runs.root_error.max():.0e}", fontsize=10)
    handles = dict(zip(*axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)
    save(figure, RESULTS / "roots.png")
    rows = [
        {
            "sector": sector,
            "solutions": len(runs),
            "recovered to 1e-6": int((runs.converged & (runs.root_error < 1e-6)).sum()),
            "largest root error": runs.root_error.max(),
            "most starts": int(runs.starts.max()),
        }
        for sector, runs in table.groupby("sector", sort=False)
    ]
    publish("excited", rows)


def blind() -> None:
    groups = _run("blind").fillna({"shots": 0}).groupby(["sector", "shots", "optimizer"], sort=False)
    rows = [
        {
            "sector": sector,
            "shots": int(shots) or None,
            "optimiser": optimizer,
            "converged, of 10": int(runs.converged.sum()),
            "largest root error": runs.root_error.max(),
            "largest energy error": runs.energy_error.abs().max(),
            "median evaluations": int(runs.evaluations.median()),
        }
        for (sector, shots, optimizer), runs in groups
    ]
    publish("blind", rows)


def optimizers() -> None:
    table = _run("optimizers")
    figure, (share, error, cost) = panels(3, size=(3.8, 3.8))
    for colour, (name, runs) in zip(COLOURS, table.groupby("optimizer", sort=False), strict=False):
        shift = 1.03 ** (COLOURS.index(colour) - 3)  # apart, so that equal values stay visible
        runs = runs.assign(distance=runs.perturb * shift, root_error=runs.root_error.clip(1e-16))
        share.semilogx(runs.groupby("distance").converged.mean(), "o-", color=colour, markersize=4, label=name)
        _spread(error, runs, "distance", "root_error", name, colour)
        _spread(cost, runs, "distance", "evaluations", name, colour)
    for axis, label in ((share, "share of runs converged to 1e-6"), (error, "root error"), (cost, "evaluations")):
        axis.set(xlabel="distance of the start", ylabel=label)
    figure.legend(*share.get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    save(figure, RESULTS / "optimizers.png")


def shots_and_noise() -> None:
    figure, (left, right, energy) = panels(3, size=(3.8, 3.7))
    for colour, (sector, runs) in zip(COLOURS, _run("shots").groupby("sector", sort=False), strict=False):
        _spread(left, runs, "shots", "root_error", sector, colour)
        left.plot(runs.groupby("shots").root_stderr.median(), ":", color=colour, label="its error bar")
    for colour, (kept, runs) in zip(COLOURS[2:], _run("noise").groupby("postselect"), strict=False):
        _spread(right, runs, "noise", "root_error", "post-selected" if kept else "all shots", colour)
        _spread(energy, runs.assign(bias=runs.energy_error.abs()), "noise", "bias", "", colour)
    left.set(xlabel="shots for each setting", ylabel="root error", title="without noise")
    right.set(xlabel="noise probability", ylabel="root error", title="(4,4,1), 100,000 shots")
    energy.set(xlabel="noise probability", ylabel="energy error", title="the same runs")
    left.legend(frameon=False)
    right.legend(frameon=False)
    save(figure, RESULTS / "shots_and_noise.png")


def effective() -> None:
    table = _run("effective")
    table = table.assign(angle=table.biquadratic / np.pi, error=table.energy_error / table.exact_energy.abs())
    figure, (axis,) = panels(1, size=(6.4, 4))
    for sites, runs in table.groupby("sites"):
        axis.plot(runs.angle, 100 * runs.error, ".-", label=f"$n$ = {sites}")
    if len(stuck := table[~table.converged]):
        axis.plot(stuck.angle, 100 * stuck.error, "kx", label="not converged")
    marks = axis.secondary_xaxis("top")
    marks.set_xticks([-0.25, 0, np.arctan(1 / 3) / np.pi], ["integrable", "Heisenberg", "AKLT"])
    axis.set(xlabel=r"bilinear-biquadratic angle, in units of $\pi$", ylabel="energy above the ground state (%)")
    axis.legend(frameon=False)
    save(figure, RESULTS / "effective.png")


def main() -> None:
    for study in (roots, blind, optimizers, shots_and_noise, effective):
        study()
