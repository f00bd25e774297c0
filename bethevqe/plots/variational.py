"""The figure of a VQE run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, complex_plane, legend, panels
from bethevqe.variational.result import VQEResult


def _convergence(axis: Any, result: VQEResult) -> None:
    by_variance = result.inputs["objective"] == "variance"
    floor = 0 if by_variance else next((e for e in (result.solver_energy, result.exact_energy) if e is not None), None)
    points = np.arange(1, len(result.history) + 1)
    if floor is None or not len(points):
        axis.plot(points, result.history, ".-")
        axis.set_ylabel("objective")
    else:
        axis.semilogy(points, np.maximum(np.abs(result.history - floor), 1e-16), ".-", markersize=3, linewidth=0.6)
        axis.set_ylabel("variance and penalty" if by_variance else r"$|\,\mathrm{objective} - E_\mathrm{exact}|$")
    error = result.variance_stderr if by_variance else result.stderr
    if floor is not None and error > 0:
        axis.axhline(error, color=COLOURS[1], linestyle="--", label="one standard error")
        if result.mitigated_energy is not None and not by_variance:
            off, last = abs(result.mitigated_energy - floor), len(points) + 1
            axis.errorbar(last, off, result.mitigated_stderr, fmt="D", color=COLOURS[2], label="mitigated, at the end")
        axis.legend(frameon=False)
    axis.set_xlabel("point of the best run")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def _deviations(axis: Any, result: VQEResult) -> None:
    """Draw each root's distance from the exact one, on the scale of its error bar."""
    assert result.root_stderr is not None
    off = result.roots - (result.roots if result.solver_roots is None else result.solver_roots)
    places, bars = np.arange(1, len(off) + 1), result.root_stderr / 2**0.5
    axis.errorbar(places - 0.08, off.real, bars, fmt="o", capsize=3, color=COLOURS[0], label="Re")
    axis.errorbar(places + 0.08, off.imag, bars, fmt="s", capsize=3, color=COLOURS[2], label="Im")
    axis.axhline(0, color=COLOURS[1], linewidth=0.8)
    axis.set(xlabel="root", ylabel="error bar" if result.solver_roots is None else "VQE root less exact root")
    axis.set(xlim=(0.5, len(off) + 0.5), xticks=places)
    axis.legend(frameon=False, ncols=2)


def _short_verdict(result: VQEResult) -> str:
    if not result.converged:
        return "not converged"
    if "biased" in result.verdict:
        return "roots converged, energy biased"
    return "converged" if "converged" in result.verdict else result.verdict


def vqe_figure(result: VQEResult, ax: Any = None) -> Figure:
    """Return the convergence of the best run, and the paths of its roots."""
    measured = result.root_stderr is not None and bool(np.isfinite(result.root_stderr).all())
    figure, (history, plane, *close) = panels(2 + measured, (4.0 if measured else 4.4, 3.7), ax)
    _convergence(history, result)
    for trail in np.vstack([result.start_roots, result.path, result.roots]).T:
        plane.plot(trail.real, trail.imag, color=COLOURS[5], linewidth=0.7)
    plane.plot(result.start_roots.real, result.start_roots.imag, "s", color="0.55", markersize=4, label="start")
    if result.solver_roots is not None:
        exact = result.solver_roots
        plane.plot(exact.real, exact.imag, "o", color=COLOURS[1], markersize=11, fillstyle="none", label="exact")
    plane.plot(result.roots.real, result.roots.imag, "o", color=COLOURS[0], markersize=4, label="VQE")
    complex_plane(plane)
    legend(figure, [plane], "lower center")
    for axis in close:
        _deviations(axis, result)
    figure.suptitle(f"{result.title}\nVQE in the sector {result.sector}: {_short_verdict(result)}")
    return figure
