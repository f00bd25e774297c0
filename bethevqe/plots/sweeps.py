"""The standard figures of a study: how its results depend on one swept option.

Both take the study's table, which has a row for each run, and a column for each option and each result.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import BLUE, COLOURS, ERROR_FLOOR, MARKERS, VERMILION, legend, panels

if TYPE_CHECKING:
    import pandas as pd

# The results that a scan shows, in the order of their claim to a panel. The values of a user's own operators come
# between the energy and these.
_FURTHER_RESULTS = (
    "gap",
    "sz",
    "szsz_01",
    "permutations_01",
    "half_chain_entropy",
    "variance",
    "share",
    "static_at_pi",
)
_LABELS = {
    "gap": "$E_1 - E_0$",
    "sz": "$S^z$ of the lowest level",
    "szsz_01": r"$\langle S^z_0 S^z_1 \rangle$",
    "permutations_01": r"$\langle P_{01} \rangle$",
    "share": "share of the sum rule",
    "static_at_pi": r"$S(\pi)$",
}
_MOST_PANELS = 4  # that fit side by side on a page
_ROUNDING = 1e-12  # a result that varies by no more than this counts as constant

_ZERO_IF_UNSET = ("noise", "readout", "zeeman")
_LONGEST_TEXT = 20  # characters of an option's value, past which it is cut
_MOST_LEVEL_CHARACTERS = 28  # of all tick labels together; more would overlap unless they are slanted

# An option's axis is logarithmic if its values span a wide range and crowd at its low end.
_WIDE_RATIO = 30  # of the largest value to the least
_LOW_MEDIAN = 1 / 4  # of the largest value


def sweep_figure(table: "pd.DataFrame", option: str) -> Figure:
    """Draw the share of a VQE's runs that converged, their errors and their cost, against one option."""
    figure, axes = panels(3, size=(3.8, 3.6))
    share_axis, error_axis, cost_axis = axes
    positions = _lay_out_option(table, option, axes)

    share_axis.plot(table["converged"].groupby(positions).mean(), "o", color=BLUE)
    share_axis.set(ylabel="share of runs that converged", ylim=(-0.04, 1.04))
    error_column = "root_error" if _has_values(table, "root_error") else "energy_error"
    _draw_runs(error_axis, table, error_column, positions)
    _draw_runs(cost_axis, table, "evaluations", positions)
    legend(figure, [cost_axis], "lower right")
    return figure


def _draw_runs(axis: Axes, table: "pd.DataFrame", column: str, positions: np.ndarray) -> None:
    """Draw the modulus of one result for each run, and its median at each position."""
    values = table[column].astype(float).abs().clip(lower=ERROR_FLOOR)
    converged = table["converged"].to_numpy(bool)
    for chosen, label, colour in ((converged, "converged", BLUE), (~converged, "not converged", VERMILION)):
        axis.scatter(positions[chosen], values[chosen], s=14, color=colour, alpha=0.6, linewidths=0, label=label)
    axis.plot(values.groupby(positions).median(), "_", color="black", markersize=14, label="median")
    scale = "log" if values.notna().any() else "linear"
    axis.set(ylabel=column.replace("_", " "), yscale=scale)


def scan_figure(table: "pd.DataFrame", option: str, others: list[str]) -> Figure:
    """Draw a scan's main results against one option, with a line for each set of values of the `others`."""
    columns = _columns_to_show(table)
    panel_width = max(3.7, 6 / len(columns))
    figure, axes = panels(len(columns), size=(panel_width, 3.7))
    positions = _lay_out_option(table, option, axes)
    table = table.assign(position=positions).sort_values("position")

    labels = [_settings_text(run, others) for _, run in table.iterrows()]
    lines = list(table.groupby(np.array(labels), sort=False))
    for axis, column in zip(axes, columns, strict=True):
        for index, (label, runs) in enumerate(lines):
            _draw_line(axis, runs, column, str(label), style=index % len(MARKERS))
        if column in _LABELS:
            axis.set_ylabel(_LABELS[column])
        else:
            axis.set_ylabel(column.replace("_", " "), parse_math=False)
    if 1 < len(lines) <= len(MARKERS):  # past that the styles repeat, and a legend would mislead
        legend(figure, axes[:1], "lower center")
    return figure


def _draw_line(axis: Axes, runs: "pd.DataFrame", column: str, label: str, style: int) -> None:
    errors = None
    if column == "energy" and "stderr" in runs:
        errors = runs["stderr"].astype(float)
    axis.errorbar(
        runs["position"],
        runs[column].astype(float),
        errors,
        label=label,
        marker=MARKERS[style],
        color=COLOURS[style],
        markersize=3.5,
        linewidth=1,
    )


def _columns_to_show(table: "pd.DataFrame") -> list[str]:
    """Return the results that change along the scan, or else those that there are, or else whether runs converged."""
    operators = [column for column in table.columns if column.startswith("<")]
    present = [column for column in ("energy", *operators, *_FURTHER_RESULTS) if _has_values(table, column)]
    changing = [column for column in present if np.ptp(table[column].dropna().to_numpy(float)) > _ROUNDING]
    return (changing or present or ["converged"])[:_MOST_PANELS]


def _has_values(table: "pd.DataFrame", column: str) -> bool:
    return column in table and bool(table[column].notna().any())


def _lay_out_option(table: "pd.DataFrame", option: str, axes: list[Axes]) -> np.ndarray:
    """Make the horizontal axes those of an option, and return each run's position on them."""
    for axis in axes:
        axis.set_xlabel(option)
    values = table[option].infer_objects()
    if option in _ZERO_IF_UNSET and _has_values(table, option):
        values = values.astype(float).fillna(0)
    if _holds_numbers(values) and values.notna().all():
        return _lay_out_numbers(values, axes)
    return _lay_out_categories(values, axes)


def _holds_numbers(values: "pd.Series") -> bool:
    return values.dtype.kind in "if"


def _lay_out_numbers(values: "pd.Series", axes: list[Axes]) -> np.ndarray:
    """Place each run at its value."""
    is_wide = 0 < _WIDE_RATIO * values.min() <= values.max()
    crowds_low = values.median() < _LOW_MEDIAN * values.max()
    for axis in axes:
        if is_wide and crowds_low:
            axis.set_xscale("log")
        elif values.dtype.kind == "i":
            axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return values.to_numpy(float)


def _lay_out_categories(values: "pd.Series", axes: list[Axes]) -> np.ndarray:
    """Give each distinct value a tick, and place each run at its tick."""
    in_order = values.sort_values() if _holds_numbers(values) else values
    ticks = list(dict.fromkeys(map(_value_text, in_order)))
    slant: dict[str, Any] = {}
    if sum(map(len, ticks)) > _MOST_LEVEL_CHARACTERS:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    for axis in axes:
        axis.set_xticks(range(len(ticks)), ticks, parse_math=False, **slant)
        axis.set_xlim(-0.6, len(ticks) - 0.4)
    return np.array([ticks.index(_value_text(value)) for value in values])


def _settings_text(run: "pd.Series", options: list[str]) -> str:
    return ", ".join(f"{option} = {_value_text(run[option])}" for option in options)


def _value_text(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return "none" if np.isnan(value) else f"{value:.4g}"  # pandas keeps an unset number as NaN
    return str(value)[:_LONGEST_TEXT]
