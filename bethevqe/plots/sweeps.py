"""The standard figures of a study: how its results depend on one swept option."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bethevqe.plots.style import COLOURS, MARKERS, legend, panels

_SMALLEST = 1e-16
_DECADES = 30  # the ratio of an option's largest value to its least, from which its axis is logarithmic
_SHOWN = (
    "energy",
    "gap",
    "sz",
    "szsz_01",
    "permutations_01",
    "half_chain_entropy",
    "variance",
    "share",
    "static_at_pi",
)
_LABELS = {"sz": "$S^z$ of the lowest level", "szsz_01": r"$\langle S^z_0 S^z_1 \rangle$", "gap": "$E_1 - E_0$"}
_LABELS |= {
    "permutations_01": r"$\langle P_{01} \rangle$",
    "static_at_pi": r"$S(\pi)$",
    "share": "share of the sum rule",
}
_MOST_PANELS = 4


def _name(value: Any) -> str:
    return (
        "none" if value is None or value != value else f"{value:.4g}" if isinstance(value, float) else str(value)[:20]
    )


def _places(table: Any, option: str, axes: list[Any]) -> np.ndarray:
    """Label the x axes, and return each run's place on them: the option's value, if that is a number."""
    column = table[option].infer_objects()
    if option in ("noise", "readout", "zeeman") and column.notna().any():
        column = column.astype(float).fillna(0)
    numeric = column.dtype.kind in "if" and column.notna().all()
    names = list(dict.fromkeys(map(_name, column.sort_values() if column.dtype.kind in "if" else column)))
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, names)) > 28 else {}
    for axis in axes:
        axis.set_xlabel(option)
        if not numeric:
            axis.set_xticks(range(len(names)), names, parse_math=False, **slant)
            axis.set_xlim(-0.6, len(names) - 0.4)
        elif 0 < _DECADES * column.min() <= column.max() and column.median() < column.max() / 4:
            axis.set_xscale("log")
        elif column.dtype.kind == "i":
            axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return column.to_numpy(float) if numeric else np.array([names.index(_name(value)) for value in column])


def sweep_figure(table: Any, option: str) -> Figure:
    """Return the share of a VQE's runs that converged, their errors and their cost, against a table's column."""
    error = "root_error" if table["root_error"].notna().any() else "energy_error"
    figure, (share, *clouds) = panels(3, size=(3.8, 3.6))
    places, converged = _places(table, option, [share, *clouds]), table["converged"].to_numpy(bool)
    share.plot(table["converged"].groupby(places).mean(), "o", color=COLOURS[0])
    share.set(ylabel="share of runs that converged", ylim=(-0.04, 1.04))
    for axis, column in zip(clouds, (error, "evaluations"), strict=True):
        values = np.maximum(table[column].astype(float).abs(), _SMALLEST)
        for own, name, colour in ((converged, "converged", COLOURS[0]), (~converged, "not converged", COLOURS[1])):
            axis.scatter(places[own], values[own], s=14, color=colour, alpha=0.6, linewidths=0, label=name)
        axis.plot(values.groupby(places).median(), "_", color="black", markersize=14, label="median")
        axis.set(ylabel=column.replace("_", " "), yscale="log" if values.notna().any() else "linear")
    legend(figure, clouds[1:], "lower right")
    return figure


def scan_figure(table: Any, option: str, others: list[str]) -> Figure:
    """Return a scan's main results against one option, with a line for each value of the `others`."""
    wanted = [*_SHOWN[:1], *(name for name in table if name.startswith("<")), *_SHOWN[1:]]
    held = [name for name in wanted if name in table and table[name].notna().any()]
    changing = [name for name in held if np.ptp(table[name].dropna().to_numpy(float)) > 1e-12]
    columns = (changing or held or ["converged"])[:_MOST_PANELS]
    figure, axes = panels(len(columns), size=(max(3.7, 6 / len(columns)), 3.7))
    table = table.assign(place=_places(table, option, axes)).sort_values("place")
    names = [", ".join(f"{name} = {_name(row[name])}" for name in others) for _, row in table.iterrows()]
    lines = list(table.groupby(np.array(names), sort=False))
    for axis, column in zip(axes, columns, strict=True):
        for index, (name, runs) in enumerate(lines):
            bars = runs["stderr"].astype(float) if column == "energy" and "stderr" in runs else None
            style = {"marker": MARKERS[index % 8], "markersize": 3.5, "linewidth": 1, "color": COLOURS[index % 8]}
            axis.errorbar(runs["place"], runs[column].astype(float), bars, label=name, **style)
        axis.set_ylabel(_LABELS.get(column, column.replace("_", " ")), parse_math=column in _LABELS)
    if 1 < len(lines) <= len(MARKERS):
        legend(figure, axes[:1], "lower center")
    return figure
