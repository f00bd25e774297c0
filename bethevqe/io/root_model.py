"""What a file of roots says of the chain that they belong to: in our own fields and columns, or in a title."""

import csv
import json
import re
from contextlib import suppress
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.numbers import parse_angle, parse_half_integer, parse_number
from bethevqe.io.text import is_file, plain, read_text

_WORDS = {"delta": r"\\?delta|Δ|anisotropy", "twist": r"twist|\\?phi|φ", "spin": "spin|(?-i:s)"}
SETTINGS = "|".join(_WORDS.values())
_OURS = ("sites", "magnons", "spin", "delta", "twist", "fields", "label", "model", "content")
_VALUE = r"([^\s,;:$\"']+(?:,[0-9]+(?![0-9./]))?)"
_SECTOR = re.compile(r"sector \(n,k,s\) = \((\d+),(\d+),([\d/]+)\)")
_CONTENT = re.compile(r"^SU\((\d)\) ring, n = \d+(?:, twists (.+))?\s+.*of content \(([\d,]+)\)", re.MULTILINE)
_XXX_RING = {"delta": 1, "twist": 0, "fields": None}


def _of_json(text: str) -> dict[str, Any]:
    data = json.loads(text)
    (entry,) = data.get("solutions") or [data.get("solution") or {}]
    ring = _XXX_RING if "format" in data else {}
    return {name: value for name, value in (ring | data | entry).items() if name in _OURS}


def _of_csv(text: str) -> dict[str, Any]:
    lines = [line for line in text.split("\n") if line.strip()]
    head = next(place for place, line in enumerate(lines) if "sites" in line and "magnons" in line)
    separator = max(",;\t", key=lines[head].count)
    row = next(csv.DictReader(lines[head:], delimiter=separator, skipinitialspace=True))
    cells = {name.strip().replace(" ", "_"): cell.strip() for name, cell in row.items() if name and cell}
    fields = [cells["left_field"], cells["right_field"]] if "left_field" in cells else None
    return _XXX_RING | {name: cells[name] for name in _OURS if name in cells} | {"fields": fields}


def _of_titles(text: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if ours := _SECTOR.search(text):  # the heading of what a command printed
        found = _XXX_RING | {"sites": ours[1], "magnons": ours[2], "spin": ours[3]}
        if ends := re.search(r"open ends(?: in the fields (\S+) and ([^\s,]+))?", text):
            found["fields"] = [ends[1] or 0, ends[2] or 0]
        if label := re.search(r"^label +(r[0-9_]+)", text, re.MULTILINE):
            found["label"] = label[1]
        if re.search("^Izergin-Korepin ring", text, re.MULTILINE):
            found["model"] = "ik"
    if ours := _CONTENT.search(text):
        found |= {"model": f"su{ours[1]}", "content": ours[3].split(","), "twist": ours[2] and ours[2].split(", ")}
    for name, words in _WORDS.items():
        if setting := re.search(rf"(?<![\w,])(?:{words})[ \t$]*[=:][ \t$]*{_VALUE}", text, re.IGNORECASE):
            found[name] = setting[1].rstrip(".")
    return found


def _value(name: str, value: Any) -> Any:
    if value is None or name in ("label", "model"):
        return value
    if name == "content" or (name == "twist" and (isinstance(value, list) or re.search(r"\d [\d-]", str(value)))):
        parts = [parse_angle(name, each) for each in (value.split() if isinstance(value, str) else value)]
        return list(map(int, parts)) if name == "content" else parts
    if name == "fields":
        return [parse_number("a field", each) for each in value]
    if name == "spin":
        return str(parse_half_integer(name, value))
    number = parse_angle(name, value) if name == "twist" else parse_number(name, value)
    return int(number) if name in ("sites", "magnons") else number


def stated_model(source: Any) -> dict[str, Any]:
    """Return what a file of roots states of its model, its sector and its label."""
    if not (hasattr(source, "__fspath__") or (isinstance(source, str) and is_file(source))):
        return {}
    try:
        text = plain(read_text(source))
    except InputError:  # reading the roots will say why
        return {}
    for reader in (_of_json, _of_csv):
        with suppress(ValueError, AttributeError, TypeError, KeyError, StopIteration, RecursionError, csv.Error):
            found = reader(text)
            break
    else:
        found = _of_titles(text)
    try:
        return {name: _value(name, value) for name, value in found.items()}
    except (InputError, TypeError) as error:
        raise InputError(f"{source}: {error}") from None
