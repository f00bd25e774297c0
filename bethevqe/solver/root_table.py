"""The CSV table of solutions. It has a row for each root, with all its digits."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from bethevqe.io.files import csv_text
from bethevqe.io.results import Row

# Programs read these columns by their place, so each format's additions stand after those of the one before.
_FORMAT_1_COLUMNS = ("label", "energy", "momentum", "residual", "singular", "repeated", "strings", "near_exact")
_FORMAT_2_COLUMNS = ("heisenberg_energy", "boundary", "infinite", "special", "delta", "twist")
_FORMAT_3_COLUMNS = ("model", "content")
_DEFAULT_MODEL = "xxz"  # which a table does not name, as those of formats 1 and 2 did not

_NO_ROOT = ["", ""]  # the state without magnons gets one row, with these cells


def _cell(value: Any) -> Any:
    """Write a list, such as the twists of SU(N), in one cell."""
    return " ".join(map(str, value)) if isinstance(value, list) else value


def _rows(state: int, entry: Mapping[str, Any], sizes: Row) -> Iterator[Row]:
    """Yield the rows of one solution. Its `entry` also has the fields of the object that holds it."""
    left_field, right_field = entry["fields"] or (None, None)
    roots = entry["roots"] or [_NO_ROOT]
    momenta = entry["momenta"] or [_NO_ROOT]
    for place, (root, momentum) in enumerate(zip(roots, momenta, strict=True)):
        row: Row = {"state": state, "re": root[0], "im": root[1]}
        row |= {name: entry[name] for name in _FORMAT_1_COLUMNS}
        row |= sizes
        row |= {"re_p": momentum[0], "im_p": momentum[1]}
        row |= {name: _cell(entry[name]) for name in _FORMAT_2_COLUMNS}
        row |= {"left_field": left_field, "right_field": right_field}
        if entry.get("model", _DEFAULT_MODEL) != _DEFAULT_MODEL:
            row |= {name: _cell(entry[name]) for name in _FORMAT_3_COLUMNS if name in entry}
        if "root_levels" in entry:
            row["level"] = entry["root_levels"][place] if entry["roots"] else ""
        yield row


def solutions_csv(data: Mapping[str, Any]) -> str:
    """Return the table of a JSON object that has a list `solutions`."""
    sizes = {"sites": data["sites"], "magnons": data["magnons"], "spin": float(Fraction(data["spin"]))}
    rows = [row for state, entry in enumerate(data["solutions"]) for row in _rows(state, {**data, **entry}, sizes)]
    columns = list(rows[0]) if rows else ["state", "re", "im"]
    return csv_text(columns, (list(row.values()) for row in rows), data["format"])
