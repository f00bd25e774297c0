"""Split lists and dictionaries, as any language prints them, into texts, lists and `Pairs`.

The three kinds of bracket are alike. Within a pair of them, semicolons separate rows, commas separate a row's items,
and = or : follows a name. Numbers stay texts, so that they lose no digit:

    [0.5, [1, 2]]       ["0.5", ["1", "2"]]
    [1 2; 3 4]          [["1", "2"], ["3", "4"]]
    {u1 = 0.5}          Pairs([("u1", "0.5")])
"""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from bethevqe.errors import InputError
from bethevqe.io.grammar import MANTISSA

# A text, a list of such values, or `Pairs`; from JSON also True, False or None. Which it is depends on the user's
# input, so readers ask as they go, inside `files.reading`.
Value: TypeAlias = Any

_Item = list[Value]  # what stands between two commas: texts and groups in brackets, side by side
_Items = list[_Item]  # what stands between two semicolons


class Pairs(list[tuple[Value, Value]]):
    """The names and values of a dictionary, a list of rules or a JSON object. A repeated name is kept."""


_TOKEN = re.compile(
    r"""
      [\[\]{}(),;=:]            # a bracket or a separator
    | "[^"]*" | '[^']*'         # a text in quotes, which may hold those
    | [^\[\]{}(),;=:"']+        # any other text
    | ["']                      # a quote that is never closed
    """,
    re.VERBOSE,
)
_CLOSING_BRACKET = {"[": "]", "{": "}", "(": ")"}
_DEEPEST = 20  # far more than data needs, and far less than Python's limit on recursion

_UNIT = r"(?:[ijIJ]|im)"
_DECIMAL = rf"{MANTISSA}(?:[eE][+-]?[0-9]+)?"
_REAL_PART = re.compile(rf"[+-]?{_DECIMAL}")  # 0.5
_IMAGINARY_PART = re.compile(rf"[+-]{_DECIMAL}{_UNIT}")  # +0.3j
_BOTH_PARTS = re.compile(rf"[+-]?{_DECIMAL}[+-]{_DECIMAL}{_UNIT}")  # 0.5+0.3j
_SPACED_OPERATOR = re.compile(r"\s*([+±*/-])\s+")  # in `0.5 + 0.3i`, but not in `0.5 +0.3i`
_SPACE_BEFORE_UNIT = re.compile(rf"(?<=[0-9.])[ \t]+(?={_UNIT}\b)")  # in `0.3 I`


def spaced_numbers(text: str, *, join: bool = False) -> list[str]:
    """Split numbers at white space, except around the sign and the i of one number.

    `0.3 +0.5j` may be two numbers, or one whose short real part NumPy has padded. Such halves are joined if every
    number then has both parts, and if one had both anyway, as NumPy's longest has.

    Args:
        text: The numbers.
        join: Whether to join the halves even if no number had both parts.
    """
    text = _SPACED_OPERATOR.sub(r"\1", text.replace("+/-", "±"))
    words = _SPACE_BEFORE_UNIT.sub("", text).split()

    joined: list[str] = []
    for word in words:
        if joined and _REAL_PART.fullmatch(joined[-1]) and _IMAGINARY_PART.fullmatch(word):
            joined[-1] += word
        else:
            joined.append(word)

    if all(map(_BOTH_PARTS.fullmatch, joined)) and (join or any(map(_BOTH_PARTS.fullmatch, words))):
        return joined
    return words


def parse_nested(text: str, *, join: bool = False) -> Value:
    """Return the list or `Pairs` that a text prints. It need not have brackets around it.

    Args:
        text: The list or dictionary, after `notation.bare`.
        join: As in `spaced_numbers`.

    Raises:
        InputError: If its brackets do not match, or its names and values do not.
    """
    as_json = _json_group(text)
    if as_json is not None:
        return as_json

    # The whole text is read as if it stood in brackets. That may add a list of one group, which is taken off again.
    tokens = (token[0] for token in _TOKEN.finditer(text))
    values = _read_group(tokens, closing=None, join=join, depth=0)
    if not isinstance(values, Pairs):
        return _unwrapped(values)
    if len(values) > 1:
        return values
    name, value = values[0]
    return Pairs([(name, _unwrapped(value))])


def _unwrapped(values: list[Value]) -> Value:
    """Take off a list that holds nothing but another list or dictionary."""
    if len(values) == 1 and isinstance(values[0], list):
        return values[0]
    return values


def _json_group(text: str) -> list[Value] | None:
    """Return the list or `Pairs` of a text that is JSON. Python's own parser is far quicker than ours."""
    try:
        data = json.loads(text, object_pairs_hook=Pairs, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, list) else None


def _read_group(tokens: Iterator[str], closing: str | None, join: bool, depth: int) -> Value:
    """Read tokens up to the `closing` bracket, or to the end if that is None."""
    if depth > _DEEPEST:
        raise InputError("the brackets are nested too deeply")
    rows: list[_Items] = [[[]]]
    names: list[Value] = []
    for token in tokens:
        item = rows[-1][-1]
        if token in _CLOSING_BRACKET:
            item.append(_read_group(tokens, _CLOSING_BRACKET[token], join, depth + 1))
        elif token == closing:
            break
        elif token in ("]", "}", ")"):
            raise InputError(f"the brackets do not match: there is a {token} too many")
        elif token == ",":
            rows[-1].append([])
        elif token == ";":
            rows.append([[]])
        elif token in ("=", ":"):
            name = _stripped(item)
            if len(name) != 1:
                raise InputError(f"there must be one name before each {token}")
            names.append(name[0])
            item.clear()
        else:
            item.append(token.strip("\"'"))
    else:
        if closing:
            raise InputError(f"the brackets do not match: a {closing} is missing")

    if names:
        return _named_values(names, rows, join, in_brackets=closing is not None)
    values = _values(rows, join)
    only_groups = closing == ")" and len(values) == 1 and len(rows[0]) == 1  # as in Python: (a) is no list, (a,) is
    if not only_groups:
        return values
    # A number keeps its brackets, since the grammar refuses (0.3), which a spreadsheet writes for -0.3.
    return f"({values[0]})" if isinstance(values[0], str) else values[0]


def _named_values(names: list[Value], rows: list[_Items], join: bool, *, in_brackets: bool) -> Pairs:
    """Give each name its value. A single name may stand for a whole list, as in `u = 0.5, -0.5`."""
    items = [item for row in rows for item in _filled(row)]
    if len(names) == 1 and (len(items) > 1 or not in_brackets):
        return Pairs([(names[0], _values(rows, join))])
    if len(items) != len(names) or any(len(item) != 1 for item in items):
        raise InputError("each name needs one value, with commas between")
    return Pairs((name, item[0]) for name, item in zip(names, items, strict=True))


def _values(rows: list[_Items], join: bool) -> list[Value]:
    """Return the rows if they make a matrix, as in MATLAB, and else all their values in one list."""
    table = [_row_values(row, join) for row in rows]
    table = [row for row in table if row]
    widths = {len(row) for row in table}
    if len(table) > 1 and len(widths) == 1 and len(table[0]) > 1:
        return table
    return [value for row in table for value in row]


def _row_values(row: _Items, join: bool) -> list[Value]:
    """Return a row's values. White space separates numbers only in a row where no comma does."""
    items = _filled(row)
    if len(items) != 1:
        return [part for item in items for part in item]
    values: list[Value] = []
    for part in items[0]:
        if isinstance(part, str):
            values += spaced_numbers(part, join=join)
        else:
            values.append(part)
    return values


def _filled(row: _Items) -> _Items:
    """Return those items of a row that hold more than white space."""
    return [item for item in map(_stripped, row) if item]


def _stripped(item: _Item) -> _Item:
    """Return an item without the white space around its parts."""
    parts = (part.strip() if isinstance(part, str) else part for part in item)
    return [part for part in parts if part != ""]
