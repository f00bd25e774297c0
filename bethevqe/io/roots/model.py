"""What a file of roots says of the chain that they belong to: in our own fields and columns, or in a title."""

import csv
import json
import re
from contextlib import suppress
from typing import Any, TypeAlias

from bethevqe.errors import InputError
from bethevqe.io.nested import Pairs, parse_nested
from bethevqe.io.notation import bare
from bethevqe.io.numbers import parse_angle, parse_half_integer, parse_number
from bethevqe.io.text import names_file, plain, read_text, uncommented

# Values by the names in `_STATED_NAMES`, which are those of the commands' options.
Statements: TypeAlias = dict[str, Any]

_STATED_NAMES = ("sites", "magnons", "spin", "delta", "twist", "fields", "label", "model", "content")
# Our own files leave these out for the XXX ring. Other people's files state nothing by leaving them out.
_XXX_RING: Statements = {"delta": 1, "twist": 0, "fields": None}

# How a title may call a setting, in upper or lower case. But a capital S is a total spin, and not that of a site.
_SETTING_NAMES = {"delta": r"\\?delta|Δ|anisotropy", "twist": r"twist|\\?phi|φ", "spin": "spin|(?-i:s)"}
SETTING_NAME = "|".join(_SETTING_NAMES.values())
_SETTING_VALUE = r"""
    [ \t$]* [=:] [ \t$]*                    # LaTeX may have its dollars on either side
    (?P<value>
        [^\s,;:$"']+                        # 0.5, 1/2 or cos(pi/5)
        (?: , [0-9]+ (?![0-9./]) )?         # the rest of 0,5. In `1,0.3` the comma ends the value
    )
"""

# The heading of what one of our commands has printed.
_SECTOR = re.compile(r"sector \(n,k,s\) = \((?P<sites>\d+),(?P<magnons>\d+),(?P<spin>[\d/]+)\)")
_OPEN_ENDS = re.compile(r"open ends(?: in the fields (?P<left>\S+) and (?P<right>[^\s,]+))?")
_LABEL = re.compile(r"^label +(r[0-9_]+)", re.MULTILINE)
_IZERGIN_KOREPIN = re.compile(r"^Izergin-Korepin ring", re.MULTILINE)
_SU_RING = re.compile(
    r"""
    ^ SU\( (?P<colours> \d ) \) [ ] ring, [ ] n[ ]=[ ]\d+       # SU(3) ring, n = 6
    (?: ,[ ]twists[ ] (?P<twists> .+ ) )?                       # , twists 0.1, 0, -0.1
    \s+ .* of[ ]content[ ] \( (?P<content> [\d,]+ ) \)          # ... of content (2,2,2)
    """,
    re.VERBOSE | re.MULTILINE,
)

_NOTHING = ("null", "None", "nothing")  # in JSON, Python and Julia
_SEVERAL_NUMBERS = re.compile(r"\d [\d-]")  # `0.1 0 -0.1`, as a cell of our CSV holds the twists of SU(N)

# What the readers of our own files raise on any other text.
_NOT_OUR_FILE = (ValueError, AttributeError, TypeError, KeyError, RecursionError, csv.Error)


def stated_model(source: object) -> Statements:
    """Return what a file of roots states of its model, its sector and its label.

    Returns:
        Those of `model`, `sites`, `magnons`, `content`, `spin`, `delta`, `twist`, `fields` and `label` that it states.
        A ring has the `fields` None. Any source that is no text file states nothing.

    Raises:
        InputError: If it states a value that cannot be read.
    """
    if not names_file(source):
        return {}
    try:
        text = plain(read_text(source))
    except InputError:  # reading the roots will say why
        return {}
    written = _written_statements(text)
    try:
        return {name: _parsed(name, value) for name, value in written.items()}
    except (InputError, TypeError) as error:
        raise InputError(f"{source}: {error}") from None


def _written_statements(text: str) -> Statements:
    """Return the values as they are written, in JSON, in our CSV, or else in a dictionary or the titles."""
    for reader in (_in_json, _in_our_csv):
        with suppress(*_NOT_OUR_FILE):
            return reader(text)
    return _in_dictionary(text) | _in_our_heading(text) | _in_titles(text)


def _in_json(text: str) -> Statements:
    data = json.loads(text)
    (solution,) = data.get("solutions") or [data.get("solution") or {}]
    defaults = _XXX_RING if "format" in data else {}
    return {name: value for name, value in (defaults | data | solution).items() if name in _STATED_NAMES}


def _in_dictionary(text: str) -> Statements:
    """Read a dictionary that is not strict JSON, such as Python's, or one with a comma after its last item."""
    body = uncommented(text).strip()
    if not body.startswith(("{", "Dict")):
        return {}
    try:
        fields = parse_nested(bare(body))
    except InputError:  # reading the roots will say why
        return {}
    if not isinstance(fields, Pairs):
        return {}
    if any(name in ("format", "solutions") for name, _ in fields):  # ours, but damaged or with several solutions
        return {}
    return {name: None if value in _NOTHING else value for name, value in fields if name in _STATED_NAMES}


def _in_our_csv(text: str) -> Statements:
    """Read the first row. The columns that describe the chain are the same in all."""
    lines = [line for line in text.split("\n") if line.strip()]
    start = next((place for place, line in enumerate(lines) if "sites" in line and "magnons" in line), None)
    if start is None:
        raise ValueError("it has no header of ours")
    separator = max(",;\t", key=lines[start].count)
    row = next(csv.DictReader(lines[start:], delimiter=separator, skipinitialspace=True), None)
    if row is None:
        raise ValueError("it has no row")

    cells = {head.strip().replace(" ", "_"): cell.strip() for head, cell in row.items() if head and cell}
    found = _XXX_RING | {name: cells[name] for name in _STATED_NAMES if name in cells}
    found["fields"] = [cells["left_field"], cells["right_field"]] if "left_field" in cells else None
    return found


def _in_our_heading(text: str) -> Statements:
    """Read what our commands print above their tables. Its delta and twist are left to `_in_titles`."""
    found: Statements = {}
    sector = _SECTOR.search(text)
    if sector:
        found = _XXX_RING | sector.groupdict()
        if ends := _OPEN_ENDS.search(text):
            found["fields"] = [ends["left"] or 0, ends["right"] or 0]
        if label := _LABEL.search(text):
            found["label"] = label[1]
        if _IZERGIN_KOREPIN.search(text):
            found["model"] = "ik"

    ring = _SU_RING.search(text)
    if ring:
        found["model"] = f"su{ring['colours']}"
        found["content"] = ring["content"].split(",")
        found["twist"] = ring["twists"].split(", ") if ring["twists"] else None
    return found


def _in_titles(text: str) -> Statements:
    """Read settings such as `Delta = 0.5`, wherever they stand. The s of `(n,k,s) =` is none."""
    found: Statements = {}
    for name, spellings in _SETTING_NAMES.items():
        setting = re.search(rf"(?<![\w,]) (?:{spellings}) {_SETTING_VALUE}", text, re.VERBOSE | re.IGNORECASE)
        if setting:
            found[name] = setting["value"].rstrip(".")  # it may end a sentence
    return found


def _parsed(name: str, value: Any) -> object:
    """Turn a value, as JSON or a text has it, into what the option of that name takes."""
    if value is None or name in ("label", "model"):
        return value
    if name in ("sites", "magnons"):
        return int(parse_number(name, value))
    if name == "content":
        return [int(number) for number in _parsed_list(name, value)]
    if name == "spin":
        return str(parse_half_integer(name, value))
    if name == "fields":
        return [parse_number("a field", field) for field in value]
    if name == "twist":
        one_for_each_colour = isinstance(value, list) or _SEVERAL_NUMBERS.search(str(value))
        return _parsed_list(name, value) if one_for_each_colour else parse_angle(name, value)
    return parse_number(name, value)


def _parsed_list(name: str, value: str | list[object]) -> list[float]:
    items = value.split() if isinstance(value, str) else value
    return [parse_angle(name, item) for item in items]
