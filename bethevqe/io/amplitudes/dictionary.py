"""A state as a dictionary or a list, in JSON or as Python, Julia or Mathematica print it.

{"01": 0.6, "10": [0, -0.8]}                    a dictionary, with numbers or pairs [re, im]
[["01", 0.6], ["10", 0, -0.8]]                  a list of rows
[{"ditstring": "01", "re": 0.6}, ...]           a list of records
{"spin": "1/2", "amplitudes": ...}              any of those, beside other fields
{"digits": [[0, 1], ...], "amplitudes": [...]}  two lists, as our .npz has them
"""

import re
from collections.abc import Iterable, Iterator

from bethevqe.errors import InputError
from bethevqe.io.amplitudes.columns import amplitude_columns, cartesian, column_role
from bethevqe.io.amplitudes.entry import Entry
from bethevqe.io.amplitudes.kets import KET
from bethevqe.io.files import check_format, parse_json
from bethevqe.io.nested import Pairs, Value, parse_nested
from bethevqe.io.refusals import in_line
from bethevqe.io.tables import head_name
from bethevqe.io.text import uncommented

_QUOTED_DITSTRING = re.compile(r"""["']([0-9][0-9_ ]*)["']""")


def dictionary_entries(text: str) -> tuple[Iterator[Entry], dict[str, Value]]:
    """Return the entries, and all the outer fields if the entries stand under `amplitudes`."""
    data = _parsed(text)
    has_outer_fields = isinstance(data, Pairs) and any(name == "amplitudes" for name, _ in data)
    if not has_outer_fields:
        return _entries(text, data), {}

    fields = dict(data)
    if "format" in fields:
        check_format(fields["format"], "the file")
    items = fields["amplitudes"]
    if "digits" in fields:
        items = zip(fields["digits"], items, strict=True)
    return _entries(text, items), fields


def _parsed(text: str) -> Value:
    try:
        return parse_nested(uncommented(text) if "#" in text else text)
    except InputError:
        if '"' in text:  # it is probably JSON, whose own parser names the line of the mistake
            parse_json(text, "its text")
        raise


def _entries(text: str, items: Iterable[Value]) -> Iterator[Entry]:
    # The parser keeps no positions. So each entry's line is found in one pass over the ditstrings in quotes.
    quoted = _QUOTED_DITSTRING.finditer(text)
    line_number = 1
    position = 0
    for item in items:
        ditstring, value = _ditstring_and_value(item)
        found = next((match for match in quoted if match[1] == ditstring), None)
        if found:
            line_number += text.count("\n", position, found.start())
            position = found.start()
        try:
            amplitude = _amplitude(value)
        except InputError as error:
            raise in_line(line_number, error) from None
        yield Entry(line_number, ditstring, amplitude)


def _ditstring_and_value(item: Value) -> tuple[str, Value]:
    """Divide a record, a row or a dictionary's item into its ditstring and what holds its amplitude."""
    if isinstance(item, Pairs):
        name = next((cell for head, cell in item if _names_ditstring(head)), None)
        value = item
    else:
        name = item[0]
        value = item[1] if len(item) == 2 else item[1:]
    if name is None or isinstance(item, str):
        raise InputError('each amplitude needs its ditstring; write them like {"01": 0.6, "10": -0.8}')
    if isinstance(name, list):  # of digits
        return "_".join(name), value
    return KET.sub(r"\g<digits>", name), value


def _names_ditstring(name: str) -> bool:
    return column_role(head_name(name)) == "ditstring"


def _amplitude(value: Value) -> complex:
    """Read a number, a pair [re, im], or a record whose names are those of a table's columns."""
    if isinstance(value, Pairs):
        record = [(name, cell) for name, cell in value if not _names_ditstring(name)]
        columns = amplitude_columns([head_name(name) for name, _ in record])
        return columns.amplitude([str(cell) for _, cell in record])
    parts = value if isinstance(value, list) else [value]
    if len(parts) not in (1, 2) or not all(isinstance(part, str) for part in parts):
        raise InputError(f"{value!r} is not an amplitude; give a finite number or [re, im]")
    return cartesian(*parts)
