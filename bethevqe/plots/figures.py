"""The standard figure of each kind of result."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.errors import instance_of
from bethevqe.io.text import PathLike
from bethevqe.plots.solutions import branch_figure, list_figure, solution_figure
from bethevqe.plots.style import COLOURS, complex_plane, panels, save
from bethevqe.solver.branch import Branch
from bethevqe.solver.solution import Solution, Spectrum
from bethevqe.variational.result import SearchResult, VQEResult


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
    figure.suptitle(f"{result.chain.title}\nVQE in the sector {result.sector}: {result.verdict}", wrap=True)
    return figure


def plot(result: Any, path: PathLike | None = None) -> Figure:
    """Return a result's figure, and save it if `path` (.png, .pdf or .svg) is given.

    A solution is drawn as its roots and its configuration; a list as its roots and energy against
    momentum; a branch as its roots and energy against the parameter; a VQE as its convergence
    and the paths of its roots; observables as profiles along the chain; S(q, omega) as a colour map.
    """
    if isinstance(result, VQEResult):
        figure = _vqe(result)
    elif isinstance(result, Solution):
        figure = solution_figure(result)
    elif isinstance(result, Spectrum):
        figure = list_figure(result, result.description.capitalize())
    elif isinstance(result, Branch):
        figure = branch_figure(result)
    elif isinstance(result, SearchResult):
        found = [each.refined for each in result.found if each.refined]
        figure = list_figure(found, f"{len(found)} of {result.expected} solutions in the sector {result.sector}")
    else:
        # These bring in numba and SciPy, which the other figures need not wait for.
        from bethevqe.plots.dynamics import dynamics_figure
        from bethevqe.plots.observables import observables_figure
        from bethevqe.response.lines import Dynamics
        from bethevqe.states.observables import Observables

        wanted = "a solution, a spectrum, observables, a structure factor or the result of a VQE"
        if isinstance(result, Dynamics):
            figure = dynamics_figure(result)
        else:
            figure = observables_figure(instance_of("what is plotted", result, Observables, wanted))
    if path is not None:
        save(figure, path)
    return figure
