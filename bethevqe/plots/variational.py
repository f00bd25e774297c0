"""The figure of a VQE run."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import BLUE, ERROR_FLOOR, GREEN, SKY_BLUE, VERMILION, GivenAxes, complex_plane, legend, panels

if TYPE_CHECKING:
    from bethevqe.variational.result import VQEResult


def vqe_figure(result: "VQEResult", ax: GivenAxes = None) -> Figure:
    """Draw the convergence of the best run, the paths of its roots and, if they have them, the roots' error bars."""
    if result.roots is None:
        return _angles_figure(result, ax)
    if result.root_stderr is not None and np.isfinite(result.root_stderr).all():
        figure, axes = panels(3, size=(4.0, 3.7), ax=ax)
        _draw_deviations(axes[2], result, result.root_stderr)
    else:
        figure, axes = panels(2, size=(4.4, 3.7), ax=ax)
    _draw_convergence(axes[0], result)
    _draw_paths(axes[1], result)
    legend(figure, [axes[1]], "lower center")
    figure.suptitle(f"{result.title}\nVQE in the sector {result.sector}: {_short_verdict(result)}")
    return figure


def _angles_figure(result: "VQEResult", ax: GivenAxes) -> Figure:
    """Draw the convergence of another ansatz, and its angles at the start and at the end."""
    figure, (convergence, angles) = panels(2, size=(4.4, 3.7), ax=ax)
    _draw_convergence(convergence, result)
    angles.plot(np.asarray(result.start_angles), "s", color="0.55", markersize=3, label="start")
    angles.plot(np.asarray(result.angles), "o", color=BLUE, markersize=3, label="VQE")
    angles.set(xlabel="parameter", ylabel="angle")
    angles.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, [angles], "lower center")
    place = f" in the sector {result.sector}" if result.conserves_sz else ""
    figure.suptitle(f"{result.title}\nVQE of the {result.ansatz} ansatz{place}: {_short_verdict(result)}")
    return figure


def _minimises_variance(result: "VQEResult") -> bool:
    return result.inputs["objective"] == "variance"


def _exact_minimum(result: "VQEResult") -> float | None:
    """Return the objective's value at the solution, if that is known."""
    if _minimises_variance(result):
        return 0
    if result.solver_energy is not None:
        return result.solver_energy
    return result.exact_energy


def _draw_convergence(axis: Axes, result: "VQEResult") -> None:
    """Draw the objective's distance from its minimum at each point of the run, or else the objective itself."""
    minimum = _exact_minimum(result)
    points = np.arange(1, len(result.history) + 1)
    if minimum is None or len(points) == 0:
        axis.plot(points, result.history, ".-")
        axis.set_ylabel("objective")
    else:
        distances = np.maximum(np.abs(result.history - minimum), ERROR_FLOOR)
        axis.semilogy(points, distances, ".-", markersize=3, linewidth=0.6)
        if _minimises_variance(result):
            axis.set_ylabel("variance and penalty")
        else:
            axis.set_ylabel(r"$|\,\mathrm{objective} - E_\mathrm{exact}|$")
    if minimum is not None:
        _draw_shot_noise(axis, result, minimum)
    axis.set_xlabel("point of the best run")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_shot_noise(axis: Axes, result: "VQEResult", minimum: float) -> None:
    """For a run from shots, draw the objective's standard error, and after the last point the mitigated energy."""
    stderr = result.variance_stderr if _minimises_variance(result) else result.stderr
    if not stderr > 0:  # it is NaN where it was not measured
        return
    axis.axhline(stderr, color=VERMILION, linestyle="--", label="one standard error")
    if result.mitigated_energy is not None and not _minimises_variance(result):
        point = len(result.history) + 1
        distance = abs(result.mitigated_energy - minimum)
        axis.errorbar(point, distance, result.mitigated_stderr, fmt="D", color=GREEN, label="mitigated, at the end")
    axis.legend(frameon=False)


def _draw_paths(axis: Axes, result: "VQEResult") -> None:
    """Draw each root's way through the complex plane, and the exact roots if they are known."""
    start = result.start_roots
    assert start is not None and result.path is not None and result.roots is not None
    for path in np.vstack([start, result.path, result.roots]).T:
        axis.plot(path.real, path.imag, color=SKY_BLUE, linewidth=0.7)
    axis.plot(start.real, start.imag, "s", color="0.55", markersize=4, label="start")
    exact = result.solver_roots
    if exact is not None:
        axis.plot(exact.real, exact.imag, "o", color=VERMILION, markersize=11, fillstyle="none", label="exact")
    axis.plot(result.roots.real, result.roots.imag, "o", color=BLUE, markersize=4, label="VQE")
    complex_plane(axis)


def _draw_deviations(axis: Axes, result: "VQEResult", root_stderr: np.ndarray) -> None:
    """Draw each root's distance from the exact one, with its error bar. Without exact roots, draw the bars alone."""
    assert result.roots is not None
    if result.solver_roots is None:
        deviations = np.zeros_like(result.roots)
        label = "error bar"
    else:
        deviations = result.roots - result.solver_roots
        label = "VQE root less exact root"
    numbers = np.arange(1, len(deviations) + 1)
    bars = root_stderr / 2**0.5  # the two parts of a root share its variance
    axis.errorbar(numbers - 0.08, deviations.real, bars, fmt="o", capsize=3, color=BLUE, label="Re")
    axis.errorbar(numbers + 0.08, deviations.imag, bars, fmt="s", capsize=3, color=GREEN, label="Im")
    axis.axhline(0, color=VERMILION, linewidth=0.8)
    axis.set(xlabel="root", ylabel=label)
    axis.set(xlim=(0.5, len(numbers) + 0.5), xticks=numbers)
    axis.legend(frameon=False, ncols=2)


def _short_verdict(result: "VQEResult") -> str:
    """Return the verdict without the details for which a title has no room."""
    if not result.converged:
        return "not converged"
    if "biased" in result.verdict:
        return "roots converged, energy biased"
    if "converged" in result.verdict:
        return "converged"
    return result.verdict
