"""The standard figure of each kind of result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.errors import wrong_type
from bethevqe.io.text import PathLike
from bethevqe.plots.style import COLOURS, complex_plane, panels, save
from bethevqe.solver.solution import Solution, Spectrum
from bethevqe.variational.result import SearchResult, VQEResult


def _solutions(solutions: Sequence[Solution], title: str) -> Figure:
    figure, (plane, dispersion) = panels(2)
    size = 28 if len(solutions) <= 30 else 9
    kinds = (("real roots", "o", False, False), ("with strings", "s", True, False), ("singular", "x", True, True))
    for (name, marker, strings, singular), colour in zip(kinds, (COLOURS[0], COLOURS[2], COLOURS[1]), strict=True):
        chosen = [each for each in solutions if (each.strings, each.singular) == (strings, singular)]
        if chosen:
            style = {"s": size, "marker": marker, "color": colour, "alpha": 0.75, "linewidths": float(singular)}
            roots = np.concatenate([each.to_numpy() for each in chosen])
            plane.scatter(roots.real, roots.imag, zorder=2 if strings else 3, **style)
            dispersion.scatter([e.momentum for e in chosen], [float(e.energy) for e in chosen], label=name, **style)
    complex_plane(plane)
    dispersion.set(xlabel=r"momentum $q$, in units of $2\pi/n$", ylabel="energy $E$")
    dispersion.xaxis.set_major_locator(MaxNLocator(integer=True))
    if solutions:
        dispersion.set_xlim(np.array([-0.04, 1]) * solutions[0].chain.sites)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title)
    return figure


def _convergence(axis: Any, result: VQEResult) -> None:
    by_variance = result.inputs["objective"] == "variance"
    floor = 0 if by_variance else next((e for e in (result.solver_energy, result.exact_energy) if e is not None), None)
    points = np.arange(1, len(result.history) + 1)
    if floor is None or not len(points):
        axis.plot(points, result.history, ".-")
        axis.set_ylabel("objective")
    else:
        axis.semilogy(points, np.maximum(np.abs(result.history - floor), 1e-16), ".-", markersize=3, linewidth=0.6)
        axis.set_ylabel("variance and guard" if by_variance else r"$|\,\mathrm{objective} - E_\mathrm{exact}|$")
    error = result.variance_stderr if by_variance else result.stderr
    if floor is not None and error > 0:
        axis.axhline(error, color=COLOURS[1], linestyle="--", label="one standard error")
        axis.legend(frameon=False)
    axis.set_xlabel("point of the best run")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def _vqe(result: VQEResult) -> Figure:
    figure, (history, plane) = panels(2)
    _convergence(history, result)
    for trail in np.vstack([result.start_roots, result.path, result.roots]).T:
        plane.plot(trail.real, trail.imag, color=COLOURS[5], linewidth=0.7)
    plane.plot(result.start_roots.real, result.start_roots.imag, "s", color="0.55", markersize=4, label="start")
    if result.solver_roots is not None:
        exact = result.solver_roots
        plane.plot(exact.real, exact.imag, "o", color=COLOURS[1], markersize=11, fillstyle="none", label="exact")
    errors = None if result.root_stderr is None else result.root_stderr / 2**0.5
    plane.errorbar(
        result.roots.real, result.roots.imag, errors, errors, "o", color=COLOURS[0], markersize=4, label="VQE"
    )
    complex_plane(plane)
    figure.legend(*plane.get_legend_handles_labels(), loc="outside lower right", ncols=3, frameon=False)
    figure.suptitle(f"VQE in the sector {result.sector}: {result.verdict}", wrap=True)
    return figure


def plot(result: Solution | Spectrum | VQEResult | SearchResult, path: PathLike | None = None) -> Figure:
    """Return a result's figure, and save it if `path` (.png, .pdf or .svg) is given.

    Solutions are drawn as roots in the complex plane and energy against momentum; a VQE as its
    convergence and the paths of its roots.
    """
    if isinstance(result, VQEResult):
        figure = _vqe(result)
    elif isinstance(result, Solution):
        figure = _solutions([result], f"A solution in the sector {result.sector}")
    elif isinstance(result, Spectrum | SearchResult):
        found = list(result) if isinstance(result, Spectrum) else [r.refined for r in result.found if r.refined]
        figure = _solutions(found, f"{len(found)} of the {result.expected} solutions in the sector {result.sector}")
    else:
        raise wrong_type("what is plotted", result, "a solution, a spectrum or the result of a VQE")
    if path is not None:
        save(figure, path)
    return figure
