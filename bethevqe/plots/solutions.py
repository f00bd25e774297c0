"""Figures of one solution, and of a branch of solutions along a coupling."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bethevqe.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    MARKERS,
    VERMILION,
    GivenAxes,
    complex_plane,
    legend,
    panels,
    reaches_far,
)
from bethevqe.solver.configuration import vacancies

if TYPE_CHECKING:
    from bethevqe.models.base import Chain
    from bethevqe.solver.solution import Solution
    from bethevqe.solver.xxz.branch import Branch

_MANY_ROOTS = 40  # from here on they get small markers, so as not to merge
_LEVEL_COLOURS = (*COLOURS[2:6], *COLOURS[:2])  # of the nested levels of roots, from the first
_SLOT_ROW_WIDTH = 230  # points that a row of slots has for its markers


class _Slots(NamedTuple):
    """The quantum numbers of the strings of one length: all that they could have, and those that they have."""

    length: int
    allowed: np.ndarray
    taken: np.ndarray


def solution_figure(solution: "Solution", ax: GivenAxes = None) -> Figure:
    """Draw the roots in the complex plane and, where there is more than one slot, their configuration."""
    rows = _slots_of(solution)
    if sum(len(row.allowed) for row in rows) > 1:
        figure, axes = panels(2, size=(4.4, 3.7), ax=ax)
        _draw_slots(axes[1], rows)
    else:
        figure, axes = panels(1, size=(5.6, 3.7), ax=ax)
    _draw_roots(axes[0], solution)
    legend(figure, axes, "lower center")
    figure.suptitle(_title(solution))
    return figure


def _title(solution: "Solution") -> str:
    title = f"{solution.chain.title}\nsector {solution.sector}: $E$ = {solution.energy:.8g}"
    if solution.momentum is not None:
        title += f", $q$ = {solution.momentum}"
    if solution.infinite:
        unseen = np.sum(~np.isfinite(solution.to_numpy()))
        title += f"\n{unseen} of its roots are at infinity"
    return title


def _draw_roots(axis: Axes, solution: "Solution") -> None:
    """Draw the roots. Those of each nested level are smaller than the last's, on which they may lie."""
    roots = solution.to_numpy()
    root_levels = sorted(set(solution.root_levels))
    area = 28 if len(roots) < _MANY_ROOTS else 8
    for root_level in root_levels:
        chosen = roots[np.equal(solution.root_levels, root_level)]
        axis.scatter(
            chosen.real,
            chosen.imag,
            s=area / root_level**0.5,
            color=_LEVEL_COLOURS[root_level - 1],
            marker=MARKERS[root_level - 1],
            zorder=3,
            label="root" if len(root_levels) == 1 else f"level {root_level}",
        )
    mark_poles(axis, solution.chain)
    complex_plane(axis)
    compress_far_roots(axis, roots)


def mark_poles(axis: Axes, chain: "Chain") -> None:
    """Mark the points ±is, at which a root's energy diverges."""
    spin = float(chain.root_spin)
    axis.plot([0, 0], [spin, -spin], "+", color="0.5", markersize=9, label=r"$\pm is$")


def compress_far_roots(axis: Axes, roots: np.ndarray) -> None:
    """If a finite root lies far out, give the axis of Re u a scale that compresses large values."""
    if reaches_far(roots.real[np.isfinite(roots)]):
        axis.set_xscale("asinh")


def _slots_of(solution: "Solution") -> list[_Slots]:
    """Return the slots of each string length, from the shortest. There are none without a configuration.

    The m strings of a length with P vacancies have P + m slots, in steps of 1 around 0.
    """
    configuration = solution.configuration or ()
    lengths = np.array([length for length, _ in configuration])
    numbers = np.array([float(number) for _, number in configuration])
    rows = []
    for length, vacant in sorted(vacancies(solution.chain, lengths.tolist()).items()):
        taken = numbers[lengths == length]
        count = vacant + len(taken)
        rows.append(_Slots(length, np.arange(count) - (count - 1) / 2, taken))
    return rows


def _draw_slots(axis: Axes, rows: list[_Slots]) -> None:
    """Draw each string length's quantum numbers among all that it could have."""
    diameter = _SLOT_ROW_WIDTH / max(len(row.allowed) for row in rows)
    area = min(36.0, diameter**2 + 3)
    for height, row in enumerate(rows):
        holes = np.setdiff1d(row.allowed, row.taken)
        hollow = axis.scatter(holes, [height] * len(holes), s=area, facecolors="none", edgecolors=VERMILION)
        filled = axis.scatter(row.taken, [height] * len(row.taken), s=area, color=BLUE)
        if height == 0:
            hollow.set_label("vacancy")
            filled.set_label("string")
    axis.set_yticks(range(len(rows)), [str(row.length) for row in rows])
    axis.set(xlabel="quantum number $I$", ylabel="string length", ylim=(-0.7, len(rows) - 0.3))


def branch_figure(branch: "Branch", ax: GivenAxes = None) -> Figure:
    """Draw the real and imaginary parts of the roots, and the energy, against the parameter that changes."""
    figure, (real, imaginary, energy) = panels(3, size=(3.9, 3.6), ax=ax)
    roots = np.where(np.isfinite(branch.roots), branch.roots, complex(np.nan, np.nan))
    _draw_parts(real, branch, roots.real, "Re $u$")
    _draw_parts(imaginary, branch, roots.imag, "Im $u$")

    energy.plot(branch.values, branch.energies, ".-", color=BLACK)
    energy.set(xlabel=branch.parameter, ylabel="energy $E$")
    marked = np.array([solution.special or solution.infinite for solution in branch])
    if marked.any():
        label = "a limit of regular solutions, or a root at infinity"
        energy.plot(branch.values[marked], branch.energies[marked], "o", color=VERMILION, fillstyle="none", label=label)
        legend(figure, [energy], "lower right")
    figure.suptitle(branch.title.replace(": ", "\n", 1))
    return figure


def _draw_parts(axis: Axes, branch: "Branch", parts: np.ndarray, label: str) -> None:
    """Draw one part of each root. No lines join them: a root that passes through infinity comes back elsewhere."""
    for index, of_one_root in enumerate(parts.T):
        marker = MARKERS[index % len(MARKERS)]
        axis.plot(branch.values, of_one_root, linestyle="none", marker=marker, markersize=4, fillstyle="none")
    axis.set(xlabel=branch.parameter, ylabel=label)
    if reaches_far(parts):
        axis.set_yscale("asinh")
