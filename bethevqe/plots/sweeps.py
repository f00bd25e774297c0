"""The standard figures of a study: how its results depend on one swept option.

Both take the study's table, which has a row for each run, and a column for each option and each result.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, ERROR_FLOOR, MARKERS, GivenAxes, legend, panels

if TYPE_CHECKING:
    import pandas as pd

# The results that a scan shows, in the order of their claim to a panel. The values of a user's own operators come
# between the energy and these.
_FURTHER_RESULTS = (
    *("circuit_fidelity", "cnots", "two_site_gates"),
    *("magnetisation", "specific_heat", "susceptibility", "luttinger_parameter"),
    *("largest_specific_heat", "largest_susceptibility"),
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
    "circuit_fidelity": "fidelity",
    "cnots": "CNOTs",
    "two_site_gates": "two-site gates",
    "gap": "$E_1 - E_0$",
    "sz": "$S^z$ of the lowest level",
    "szsz_01": r"$\langle S^z_0 S^z_1 \rangle$",
    "permutations_01": r"$\langle P_{01} \rangle$",
    "share": "share of the sum rule",
    "static_at_pi": r"$S(\pi)$",
}
_MOST_IN_A_LEGEND = 24
_MOST_PANELS = 4  # that fit side by side on a page
_ROUNDING = 1e-12  # a result that varies by no more than this counts as constant

_ZERO_IF_UNSET = ("noise", "readout", "zeeman")
_OF_ONE_ANSATZ = ("layers", "wall")
_LONGEST_TEXT = 40  # characters of an option's value, past which it is cut
_MOST_LEVEL_CHARACTERS = 28  # of all tick labels together; more would overlap unless they are slanted

# An option's axis is logarithmic if its values span a wide range and crowd at its low end.
_WIDE_RATIO = 30  # of the largest value to the least
_LOW_MEDIAN = 1 / 4  # of the largest value


class _Series(NamedTuple):
    """The runs that agree in all options but the one on the axis and the seed, and how they are drawn."""

    label: str
    runs: "pd.DataFrame"  # in the order of their column `position` on the axis
    colour: str
    marker: str


def _series_of(table: "pd.DataFrame", positions: np.ndarray, others: list[str]) -> list[_Series]:
    """Split the runs by the values of the `others`. Of several, the first sets the colour and the rest the marker."""
    table = table.assign(position=positions)
    groups: dict[tuple[str, str], list[int]] = {}
    for row, (_, run) in enumerate(table.iterrows()):
        groups.setdefault((_settings_text(run, others[:1]), _settings_text(run, others[1:])), []).append(row)
    firsts = list(dict.fromkeys(first for first, _ in groups))
    rests = list(dict.fromkeys(rest for _, rest in groups))

    series = []
    for (first, rest), rows in groups.items():
        colour = firsts.index(first)
        # Past the last colour, the marker tells apart what the colour no longer does.
        marker = rests.index(rest) if len(rests) > 1 else colour + colour // len(COLOURS)
        label = ", ".join(filter(None, (first, rest)))
        runs = table.iloc[rows].sort_values("position")
        series.append(_Series(label, runs, COLOURS[colour % len(COLOURS)], MARKERS[marker % len(MARKERS)]))
    return series


def _explain(figure: Figure, axis: Axes, series: list[_Series]) -> None:
    """Add a legend, unless there is nothing to tell apart, or so much that it would mislead."""
    styles = {(each.colour, each.marker) for each in series}
    if 1 < len(series) == len(styles) <= _MOST_IN_A_LEGEND:
        legend(figure, [axis], "right center")


def sweep_figure(table: "pd.DataFrame", option: str, others: list[str], ax: GivenAxes = None) -> Figure:
    """Draw a VQE's errors, its cost and the share of its runs that converged, against one column.

    There is a line for each set of values of the `others`, through the medians over the seeds.
    """
    figure, axes = panels(3, size=(4.6 if others else 3.8, 3.7), ax=ax)
    error_axis, cost_axis, share_axis = axes
    series = _series_of(table, _lay_out_option(table, option, axes), others)

    # Only the energy's error is common to all ansätze and Hamiltonians.
    has_roots = table["root_error"].notna() | table["energy_error"].isna()
    error_column = "root_error" if _has_values(table, "root_error") and has_roots.all() else "energy_error"
    has_shots = "total_shots" in table and (table["total_shots"].astype(float) > 0).all()
    cost_column = "total_shots" if has_shots and option != "total_shots" else "evaluations"
    for each in series:
        _draw_runs(error_axis, each, error_column)
        _draw_runs(cost_axis, each, cost_column)
        shares = each.runs["converged"].groupby(each.runs["position"]).mean()
        share_axis.plot(shares, color=each.colour, marker=each.marker, markersize=4, linewidth=1)
    for axis, column in ((error_axis, error_column), (cost_axis, cost_column)):
        axis.set(ylabel=column.replace("_", " "), yscale="log" if _has_values(table, column) else "linear")
    share_axis.set(ylabel="share of runs that converged", ylim=(-0.04, 1.04))
    cost_axis.set_title("hollow: not converged", fontsize="small")
    _explain(figure, error_axis, series)
    return figure


def _draw_runs(axis: Axes, series: _Series, column: str) -> None:
    """Draw the modulus of one result for each run, and a line through its median at each position."""
    runs = series.runs
    values = runs[column].astype(float).abs().clip(lower=ERROR_FLOOR)
    fills = np.where(runs["converged"].to_numpy(bool), series.colour, "none")
    axis.scatter(runs["position"], values, 20, facecolors=fills, edgecolors=series.colour, marker=series.marker)
    medians = values.groupby(runs["position"]).median()
    # This line's marker shows in the legend alone.
    axis.plot(medians, color=series.colour, linewidth=1, marker=series.marker, markevery=[], label=series.label)


def scan_figure(table: "pd.DataFrame", option: str, others: list[str], ax: GivenAxes = None) -> Figure:
    """Draw a scan's main results against one option, with a line for each set of values of the `others`."""
    columns = _columns_to_show(table)
    width = max(3.7 * len(columns), 6) + 2 * bool(others)
    figure, axes = panels(len(columns), size=(width / len(columns), 3.7), ax=ax)
    series = _series_of(table, _lay_out_option(table, option, axes), others)
    for axis, column in zip(axes, columns, strict=True):
        for each in series:
            _draw_line(axis, each, column)
        if column in _LABELS:
            axis.set_ylabel(_LABELS[column])
        else:
            axis.set_ylabel(column.replace("_", " "), parse_math=False)
    _explain(figure, axes[0], series)
    return figure


def _draw_line(axis: Axes, series: _Series, column: str) -> None:
    runs = series.runs
    errors = None
    if column == "energy" and "stderr" in runs:
        errors = runs["stderr"].astype(float)
    axis.errorbar(
        runs["position"],
        runs[column].astype(float),
        errors,
        label=series.label,
        marker=series.marker,
        color=series.colour,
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
        axis.set_xlabel(_LABELS.get(option, option.replace("_", " ")))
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
    """Name a run's values. An option that it leaves unset, such as the layers of the Bethe state, is left out."""
    values = {option: _value_text(run[option]) for option in options}
    shown = {option: text for option, text in values.items() if text != "none" or option not in _OF_ONE_ANSATZ}
    return ", ".join(f"{option} = {text}" for option, text in shown.items())


def _value_text(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return "none" if np.isnan(value) else f"{value:.6g}"  # pandas keeps an unset number as NaN
    return str(value)[:_LONGEST_TEXT]
