"""Lists and dictionaries as any language prints them, read into texts, lists and Pairs."""

import json
import re
from collections.abc import Iterator
from typing import Any

from bethevqe.errors import InputError

_TOKEN = re.compile(r"""[\[\]{}(),;=:]|"[^"]*"|'[^']*'|[^\[\]{}(),;=:"']+|["']""")
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_DEEPEST = 20
_IMAGINARY = r"(?:[ijIJ]|im)"
_SIZE = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_REAL_ONLY = re.compile(rf"[+-]?{_SIZE}")
_SIGNED_IMAGINARY = re.compile(rf"[+-]{_SIZE}{_IMAGINARY}")
_BOTH_PARTS = re.compile(rf"[+-]?{_SIZE}[+-]{_SIZE}{_IMAGINARY}")


class Pairs(list[tuple[Any, Any]]):
    """A dictionary, a list of rules or a JSON object, with its repeated names kept."""


def spaced_numbers(text: str, *, join: bool = False) -> list[str]:
    """Split numbers at white space, except around the sign and the i of one number.

    NumPy pads a short real part, as in `0.  +0.j`. Such halves are joined if every number then has both
    parts, and one had them anyway, as NumPy's longest has; with `join`, also if none had.
    """
    text = re.sub(r"\s*([+±*/-])\s+", r"\1", text.replace("+/-", "±"))
    words = re.sub(rf"(?<=[0-9.])[ \t]+(?={_IMAGINARY}\b)", "", text).split()
    joined: list[str] = []
    for word in words:
        if joined and _REAL_ONLY.fullmatch(joined[-1]) and _SIGNED_IMAGINARY.fullmatch(word):
            joined[-1] += word
        else:
            joined.append(word)
    whole = all(map(_BOTH_PARTS.fullmatch, joined)) and (join or any(map(_BOTH_PARTS.fullmatch, words)))
    return joined if whole else words


def _item(parts: list[Any]) -> list[Any]:
    """Return what stands between two commas: groups side by side, or one number, whose parts may be in brackets."""
    parts = [part for part in parts if not isinstance(part, str) or part.strip()]
    return [part.strip() if isinstance(part, str) else part for part in parts]


def _row(items: list[list[Any]], join: bool) -> list[Any]:
    """Return a row's values. White space separates numbers only where no comma does."""
    items = [item for item in map(_item, items) if item]
    if len(items) == 1:
        return [
            value
            for part in items[0]
            for value in (spaced_numbers(part, join=join) if isinstance(part, str) else [part])
        ]
    return [part for item in items for part in item]


def _group(tokens: Iterator[str], closing: str | None, join: bool, depth: int) -> Any:
    """Read up to the closing bracket. Semicolons separate rows, as in MATLAB."""
    if depth > _DEEPEST:
        raise InputError("the brackets are nested too deeply")
    rows: list[list[list[Any]]] = [[[]]]
    names: list[Any] = []
    for token in tokens:
        parts = rows[-1][-1]
        if token in _CLOSING:
            parts.append(_group(tokens, _CLOSING[token], join, depth + 1))
        elif token == closing:
            break
        elif token in "]})":
            raise InputError(f"the brackets do not match: there is a {token} too many")
        elif token == ",":
            rows[-1].append([])
        elif token == ";":
            rows.append([[]])
        elif token in "=:":
            name = _item(parts)
            if len(name) != 1:
                raise InputError(f"there must be one name before each {token}")
            names.append(name[0])
            parts.clear()
        else:
            parts.append(token.strip("\"'"))
    else:
        if closing:
            raise InputError(f"the brackets do not match: a {closing} is missing")
    if names:
        items = [item for row in rows for item in map(_item, row) if item]
        if len(names) == 1 and (len(items) > 1 or closing is None):  # one name for a whole list
            return Pairs([(names[0], _values(rows, join))])
        if len(items) != len(names) or any(len(item) != 1 for item in items):
            raise InputError("each name needs one value, with commas between")
        return Pairs((name, item[0]) for name, item in zip(names, items, strict=True))
    values = _values(rows, join)
    if closing == ")" and len(values) == 1 and len(rows[0]) == 1:  # round brackets without a comma only group
        return f"({values[0]})" if isinstance(values[0], str) else values[0]
    return values


def _values(rows: list[list[list[Any]]], join: bool) -> list[Any]:
    table = [row for row in (_row(items, join) for items in rows) if row]
    if len(table) > 1 and len(set(map(len, table))) == 1 and len(table[0]) > 1:
        return table
    return [value for row in table for value in row]


def parse_nested(text: str, *, join: bool = False) -> Any:
    """Return the list or Pairs that a text prints. Numbers stay texts; `join` is that of `spaced_numbers`."""
    try:
        data = json.loads(text, object_pairs_hook=Pairs, parse_float=str, parse_int=str, parse_constant=str)
        if isinstance(data, list):
            return data
    except (ValueError, RecursionError):
        pass
    values = _group((token[0] for token in _TOKEN.finditer(text)), None, join, 0)
    if isinstance(values, Pairs):
        (name, value), *others = values
        return values if others or len(value) != 1 or isinstance(value[0], str) else Pairs([(name, value[0])])
    return values[0] if len(values) == 1 and isinstance(values[0], list) else values
