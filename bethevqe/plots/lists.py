"""The figure of a list of solutions: their roots in one panel, and their energies in another.

The more states there are, the less the figure can tell them apart. A few each get a marker, some dozens each get a row
for their roots, and more are only coloured by their place in the list.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.solutions import compress_far_roots, mark_poles, solution_figure
from bethevqe.plots.style import BLUE, COLOURS, MARKERS, GivenAxes, complex_plane, legend, panels

if TYPE_CHECKING:
    from bethevqe.solver.solution import Solution
    from bethevqe.solver.solution_lists import Spectrum
    from bethevqe.variational.search_result import SearchResult

_MOST_ROWS = 60  # states; with more, their rows would be too thin to tell apart
_MOST_NUMBERED = 16  # states; with more, the numbers beside their energies would run into each other
_ENERGY_DECIMALS = 9  # states whose energies agree so far share one point, with all their numbers


class _Roots(NamedTuple):
    """The finite roots of all the solutions, and for each root its solution's place in the list."""

    values: np.ndarray
    states: np.ndarray


class _Points(NamedTuple):
    """Where each solution stands in the panel of the energies, and what the horizontal axis shows."""

    positions: np.ndarray
    energies: np.ndarray
    label: str


def spectrum_figure(spectrum: "Spectrum", ax: GivenAxes = None) -> Figure:
    """Draw the solutions of a sector."""
    return _list_figure(spectrum, spectrum.description.capitalize(), ax)


def search_figure(search: "SearchResult", ax: GivenAxes = None) -> Figure:
    """Draw the solutions that a VQE's search has found."""
    solutions = [each.refined for each in search.found if each.refined]
    title = f"{len(solutions)} of {search.expected} solutions in the sector {search.sector}"
    return _list_figure(solutions, title, ax)


def _list_figure(solutions: Sequence["Solution"], title: str, ax: GivenAxes) -> Figure:
    if len(solutions) == 1:
        return solution_figure(solutions[0], ax)
    figure, (root_axis, energy_axis) = panels(2, size=(4.8, 4.0), ax=ax)
    if not solutions:
        figure.suptitle(title)
        return figure

    roots = _finite_roots(solutions)
    points = _points_of(solutions)
    _label_energies(energy_axis, points)
    if len(solutions) <= len(MARKERS):
        _draw_with_markers(root_axis, energy_axis, solutions, points)
        legend(figure, [root_axis, energy_axis], "lower center")
    elif len(solutions) <= _MOST_ROWS:
        _draw_in_rows(root_axis, energy_axis, roots, points)
    else:
        _draw_in_colours(root_axis, energy_axis, roots, points)
    compress_far_roots(root_axis, roots.values)
    figure.suptitle(f"{solutions[0].chain.title}\n{title}")
    return figure


def _finite_roots(solutions: Sequence["Solution"]) -> _Roots:
    values = np.concatenate([solution.to_numpy() for solution in solutions])
    states = np.repeat(np.arange(len(solutions)), len(solutions[0].roots))
    finite = np.isfinite(values)
    return _Roots(values[finite], states[finite])


def _points_of(solutions: Sequence["Solution"]) -> _Points:
    """Place the solutions by their momenta, or in their order if they have no momentum or all the same."""
    energies = np.array([solution.float_energy for solution in solutions])
    momenta = np.array([solution.momentum for solution in solutions])
    if len(set(momenta)) == 1:
        label = "state" if momenta[0] is None else f"state, at $q$ = {momenta[0]}"
        return _Points(np.arange(len(solutions)), energies, label)

    # The low levels of a long chain gather around q = 0 and n/2. Then the axis starts between the two, at -n/4.
    sites = solutions[0].chain.sites
    from_quarter = np.abs(momenta % (sites / 2) - sites / 4)
    first = -(sites // 4) if from_quarter.min() > sites / 8 else 0
    positions = (momenta - first) % sites + first
    return _Points(positions, energies, r"momentum $q$, in units of $2\pi/n$")


def _label_energies(axis: Axes, points: _Points) -> None:
    """Label the panel of the energies and, if the states are few, write their numbers beside their points."""
    axis.set(xlabel=points.label, ylabel="energy $E$")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.margins(0.08)
    if len(points.energies) > _MOST_NUMBERED:
        return

    states_at = defaultdict(list)
    rounded_energies = points.energies.round(_ENERGY_DECIMALS)
    for state, point in enumerate(zip(points.positions.tolist(), rounded_energies.tolist(), strict=True)):
        states_at[point].append(str(state))
    for point, states in states_at.items():
        axis.annotate(", ".join(states), point, xytext=(5, 2), textcoords="offset points", fontsize=8)


def _draw_with_markers(root_axis: Axes, energy_axis: Axes, solutions: Sequence["Solution"], points: _Points) -> None:
    """Give each state a marker. They are hollow and grow, so that a root that several states share shows in all."""
    for state, solution in enumerate(solutions):
        roots = solution.to_numpy()
        style: dict[str, Any] = {"marker": MARKERS[state], "facecolors": "none", "edgecolors": COLOURS[state]}
        root_axis.scatter(roots.real, roots.imag, s=26 + 9 * state, **style)
        energy_axis.scatter(points.positions[state], points.energies[state], label=f"state {state}", **style)
    mark_poles(root_axis, solutions[0].chain)
    complex_plane(root_axis)


def _draw_in_rows(root_axis: Axes, energy_axis: Axes, roots: _Roots, points: _Points) -> None:
    """Give each state a row, with its roots at their real parts and coloured by |Im u|."""
    # A string's roots share a real part, so the outer ones are drawn larger and behind.
    heights = np.abs(roots.values.imag)
    outer_first = np.argsort(-heights)
    heights = heights[outer_first]
    area_of_real_root = min(14, 300 / len(points.energies))
    areas = area_of_real_root * (1 + 3 * heights / heights.max(initial=1))

    real_parts = roots.values.real[outer_first]
    dots = root_axis.scatter(real_parts, roots.states[outer_first], c=heights, s=areas, cmap="viridis", linewidths=0)
    root_axis.set(xlabel="Re $u$", ylabel="state")
    root_axis.yaxis.set_major_locator(MaxNLocator(integer=True))
    if heights.any():
        root_axis.figure.colorbar(dots, ax=root_axis, label="|Im $u$|")
    energy_axis.scatter(points.positions, points.energies, s=16, color=BLUE)


def _draw_in_colours(root_axis: Axes, energy_axis: Axes, roots: _Roots, points: _Points) -> None:
    """Colour the states by their place in the list. The roots of the first are drawn last, and so lie on top."""
    values = roots.values[::-1]
    root_axis.scatter(values.real, values.imag, c=roots.states[::-1], s=6, cmap="viridis", linewidths=0)
    complex_plane(root_axis)
    states = range(len(points.energies))
    dots = energy_axis.scatter(points.positions, points.energies, c=states, s=9, cmap="viridis", linewidths=0)
    energy_axis.figure.colorbar(dots, ax=energy_axis, label="state")
