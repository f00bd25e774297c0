"""Figures of one solution, and of a list of them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, MARKERS, complex_plane, legend, panels
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.branch import Branch
from bethevqe.solver.xxz.strings.configurations import content_of, vacancies

_MOST_ROWS = 60  # states that each get a row for their roots
_MOST_NUMBERED = 16
_WIDE = 8  # roots further out than this are drawn on a scale that compresses them


def _spread(axis: Any, roots: np.ndarray) -> None:
    if np.abs(roots.real[np.isfinite(roots)]).max(initial=0) > _WIDE:
        axis.set_xscale("asinh")


def _poles(axis: Any, solution: Solution) -> None:
    spin = float(solution.chain.root_spin)
    axis.plot([0, 0], [spin, -spin], "+", color="0.5", markersize=9, label=r"$\pm is$")
    complex_plane(axis)


def _slots(axis: Any, solution: Solution, free: dict[int, int]) -> None:
    """Draw each string length's quantum numbers among all that it could have."""
    lengths = np.array(content_of(solution.configuration or ()))
    numbers = np.array([float(number) for _, number in solution.configuration or ()])
    counts = Counter(lengths.tolist())
    size = min(36.0, (230 / max(free[length] + count for length, count in counts.items())) ** 2 + 3)
    for row, (length, count) in enumerate(reversed(counts.items())):
        slots = np.arange(free[length] + count) - (free[length] + count - 1) / 2
        holes = np.setdiff1d(slots, taken := numbers[lengths == length])
        names = ("vacancy", "string") if row == 0 else (None, None)
        axis.scatter(holes, [row] * len(holes), s=size, facecolors="none", edgecolors=COLOURS[1], label=names[0])
        axis.scatter(taken, [row] * count, s=size, color=COLOURS[0], label=names[1])
    axis.set_yticks(range(len(counts)), sorted(counts))
    axis.set(xlabel="quantum number $I$", ylabel="string length", ylim=(-0.7, len(counts) - 0.3))


def solution_figure(solution: Solution, ax: Any = None) -> Figure:
    """Return the roots in the complex plane and, where there is more than one slot, their configuration."""
    free = vacancies(solution.chain, content_of(solution.configuration or ()))
    with_slots = len(solution.configuration or ()) + sum(free.values()) > 1
    figure, axes = panels(1 + with_slots, size=(4.4 if with_slots else 5.6, 3.7), ax=ax)
    roots = solution.to_numpy()
    for level in (levels := sorted(set(solution.root_levels))):
        own, name = roots[np.equal(solution.root_levels, level)], "root" if len(levels) == 1 else f"level {level}"
        style = {"color": COLOURS[(1 + level) % 6], "marker": MARKERS[level - 1], "zorder": 3}
        axes[0].scatter(own.real, own.imag, s=(28 if len(roots) < 40 else 8) / level**0.5, label=name, **style)
    _poles(axes[0], solution)
    _spread(axes[0], roots)
    if with_slots:
        _slots(axes[1], solution, free)
    legend(figure, axes, "lower center")
    momentum = "" if solution.momentum is None else f", $q$ = {solution.momentum}"
    unseen = f"\n{np.sum(~np.isfinite(roots))} of its roots are at infinity" * solution.infinite
    figure.suptitle(f"{solution.chain.title}\nsector {solution.sector}: $E$ = {solution.energy:.8g}{momentum}{unseen}")
    return figure


def _levels(axis: Any, solutions: Sequence[Solution]) -> tuple[np.ndarray, np.ndarray]:
    """Label the panel of the energies, and return their places in it."""
    energies, momenta = np.array([float(each.energy) for each in solutions]), np.array([e.momentum for e in solutions])
    sites = solutions[0].chain.sites
    if len(set(momenta)) == 1:
        places, name = np.arange(len(solutions)), "state" if momenta[0] is None else f"state, at $q$ = {momenta[0]}"
    else:
        # The low levels of a long chain gather around 0 and n/2, so there the axis is cut between the two.
        first = -(sites // 4) if np.abs(momenta % (sites / 2) - sites / 4).min() > sites / 8 else 0
        places, name = (momenta - first) % sites + first, r"momentum $q$, in units of $2\pi/n$"
    axis.set(xlabel=name, ylabel="energy $E$")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.margins(0.08)
    numbers: dict[tuple[int, float], list[str]] = {}
    for state, point in enumerate(zip(places.tolist(), energies.round(9).tolist(), strict=True)):
        numbers.setdefault(point, []).append(str(state))
    for point, states in numbers.items() if len(solutions) <= _MOST_NUMBERED else ():
        axis.annotate(", ".join(states), point, xytext=(5, 2), textcoords="offset points", fontsize=8)
    return places, energies


def _by_marker(axes: list[Any], solutions: Sequence[Solution]) -> None:
    plane, levels = axes
    for state, (solution, *point) in enumerate(zip(solutions, *_levels(levels, solutions), strict=True)):
        roots = solution.to_numpy()
        style: dict[str, Any] = {"marker": MARKERS[state], "facecolors": "none", "edgecolors": COLOURS[state]}
        plane.scatter(roots.real, roots.imag, s=26 + 9 * state, **style)
        levels.scatter(*point, label=f"state {state}", **style)
    _poles(plane, solutions[0])


def _by_row(axes: list[Any], solutions: Sequence[Solution], roots: np.ndarray, states: np.ndarray) -> None:
    rows, levels = axes
    order = np.argsort(-np.abs(roots.imag))
    heights = np.abs(roots.imag)[order]
    # A string's roots share a real part, so the outer ones are drawn larger and behind.
    sizes = min(14, 300 / len(solutions)) * (1 + 3 * heights / max(heights.max(initial=0), 1))
    dots = rows.scatter(roots.real[order], states[order], c=heights, s=sizes, cmap="viridis", linewidths=0)
    rows.set(xlabel="Re $u$", ylabel="state")
    rows.yaxis.set_major_locator(MaxNLocator(integer=True))
    if heights.any():
        rows.figure.colorbar(dots, ax=rows, label="|Im $u$|")
    levels.scatter(*_levels(levels, solutions), s=16, color=COLOURS[0])


def _by_colour(axes: list[Any], solutions: Sequence[Solution], roots: np.ndarray, states: np.ndarray) -> None:
    plane, levels = axes
    plane.scatter(roots.real[::-1], roots.imag[::-1], c=states[::-1], s=6, cmap="viridis", linewidths=0)
    complex_plane(plane)
    dots = levels.scatter(*_levels(levels, solutions), c=range(len(solutions)), s=9, cmap="viridis", linewidths=0)
    levels.figure.colorbar(dots, ax=levels, label="state")


def list_figure(solutions: Sequence[Solution], title: str, ax: Any = None) -> Figure:
    """Return the roots, told apart by state as far as their number allows, and energy against momentum."""
    if len(solutions) == 1:
        return solution_figure(solutions[0], ax)
    figure, axes = panels(2, size=(4.8, 4.0), ax=ax)
    figure.suptitle(f"{solutions[0].chain.title}\n{title}" if solutions else title)
    if solutions:
        roots = np.concatenate([each.to_numpy() for each in solutions])
        states = np.repeat(np.arange(len(solutions)), len(solutions[0].roots))
        roots, states = roots[np.isfinite(roots)], states[np.isfinite(roots)]
        if len(solutions) <= len(MARKERS):
            _by_marker(axes, solutions)
            legend(figure, axes, "lower center")
        else:
            (_by_row if len(solutions) <= _MOST_ROWS else _by_colour)(axes, solutions, roots, states)
        _spread(axes[0], roots)
    return figure


def branch_figure(branch: Branch, ax: Any = None) -> Figure:
    """Return the real and imaginary parts of the roots, and the energy, against the parameter that changes."""
    figure, (real, imaginary, levels) = panels(3, size=(3.9, 3.6), ax=ax)
    values, roots = branch.values, np.where(np.isfinite(branch.roots), branch.roots, np.nan * (1 + 1j))
    for axis, parts, name in ((real, roots.real, "Re $u$"), (imaginary, roots.imag, "Im $u$")):
        # No lines: a root that passes through infinity comes back somewhere else.
        for column, part in enumerate(parts.T):
            style: dict[str, Any] = {"marker": MARKERS[column % len(MARKERS)], "markersize": 4, "fillstyle": "none"}
            axis.plot(values, part, linestyle="none", **style)
        axis.set(xlabel=branch.parameter, ylabel=name)
        if np.nanmax(np.abs(parts), initial=0) > _WIDE:
            axis.set_yscale("asinh")
    levels.plot(values, branch.energies, ".-", color=COLOURS[-1])
    levels.set(xlabel=branch.parameter, ylabel="energy $E$")
    special = np.array([each.special or each.infinite for each in branch])
    if special.any():
        name = "a limit of regular solutions, or a root at infinity"
        levels.plot(values[special], branch.energies[special], "o", color=COLOURS[1], fillstyle="none", label=name)
        legend(figure, [levels], "lower right")
    figure.suptitle(branch.title.replace(": ", "\n", 1))
    return figure
