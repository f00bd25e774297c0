"""Nested roots that say their levels: in a column, a JSON field, headings, named lists, or a list of lists."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.nested import Pairs, parse_nested
from bethevqe.io.notation import bare
from bethevqe.io.numbers import Exact
from bethevqe.io.root_columns import meaning
from bethevqe.io.root_text import OUR_TABLE
from bethevqe.io.roots import exact_roots, named_convention
from bethevqe.io.tables import head_name
from bethevqe.io.text import is_file, plain, read_text, uncommented

_HEADING = re.compile(r"(?:^|[;\s])level[ _]?(\d+)\s*[:=]", re.IGNORECASE | re.MULTILINE)
_NAME = re.compile(r"""["']?\b([^\W\d]\w*)(?:\^[({]*\d[)}]*)?["']?[ \t]*[=:]""")  # perhaps with its level: u^(2)


def _stated(text: str) -> list[Any] | None:
    """Return the level that a JSON field or a table's column gives each root."""
    with suppress(ValueError, AttributeError, TypeError, KeyError, RecursionError):
        data = json.loads(text)
        return list((data.get("solutions") or [data.get("solution") or data])[0]["root_levels"])
    text = printed[0] if (printed := OUR_TABLE.search(text)) else text
    lines = [line for line in text.split("\n") if line.strip(",; \t")]
    for place, line in enumerate(lines):
        separator = max(",;\t", key=line.count)
        separator = separator if separator in line else " "
        rows = list(csv.reader((re.sub(" +", " ", each.strip()) for each in lines[place:]), delimiter=separator))
        if "level" in (heads := [head.strip("# ").lower() for head in rows[0]]) and len(heads) > 1:
            cells = [row[heads.index("level")].strip() for row in rows[1:] if len(row) > heads.index("level")]
            return [int(float(cell)) for cell in cells if re.fullmatch(r"\d+(\.0*)?", cell)]
    return None


def _by_heading(text: str, sizes: Sequence[int]) -> list[Any] | None:
    """Split at headings such as `level 2:`."""
    _, *pieces = _HEADING.split(text)
    if not pieces:
        return None
    named = dict(zip(map(int, pieces[::2]), pieces[1::2], strict=True))
    return [named.get(level, "").strip("; \n") or [] for level in range(1, max(len(sizes), *named) + 1)]


def _by_name(text: str, sizes: Sequence[int]) -> list[str] | None:
    """Split lists with a name each, such as `lambda = [...]` and `mu = [...]`, also in a dictionary."""
    body = text.strip()
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1]
    _, *pieces = _NAME.split(body)
    parts = []
    for name, value in zip(pieces[::2], pieces[1::2], strict=True):
        found = meaning(head_name(name))
        if found and found.part == "whole" and found.convention != "momenta":
            parts.append(f"{name} = {value.strip().rstrip(',;')}")
    if len(parts) != len(sizes):
        return None
    # No level has more roots than the one before, which orders the lists where their names do not.
    return sorted(parts, key=lambda part: -len(exact_roots(part, convention=named_convention(part) or "u")))


def _by_brackets(text: str, sizes: Sequence[int]) -> list[Any] | None:
    """Split a printed list of lists, or one list on each line."""
    start = re.search(r"[\[{]|\(\s*[(\[]", text)
    with suppress(InputError):
        if start and _fits(lists := parse_nested(text[start.start() :], join=True), sizes):
            return list(lists)
    return None


def _by_separator(text: str, sizes: Sequence[int]) -> list[str] | None:
    """Split one line at its semicolons."""
    parts = re.sub(r"^\[([^\[\]]*)\]$", r"\1", text.strip()).split(";")  # MATLAB has brackets around it
    return parts if len(parts) == len(sizes) and "\n" not in text.strip() else None


def _fits(lists: Any, sizes: Sequence[int]) -> bool:
    """Tell whether these are lists of the levels' roots, and not pairs (re, im). Empty levels may be left out."""
    if not isinstance(lists, list | tuple) or isinstance(lists, Pairs):
        return False
    if any(isinstance(part, str | Pairs | Mapping) or not hasattr(part, "__len__") for part in lists):
        return False
    lengths = [len(part) for part in lists]
    if len(lengths) == len(sizes) and set(lengths) != {2}:
        return True
    return lengths[: len(sizes)] == list(sizes) and not any(lengths[len(sizes) :])


def _grouped(source: Any, text: str | None, sizes: Sequence[int]) -> list[Any] | None:
    """Return each level's part of the source, if it comes in parts."""
    if text is None:
        return list(source) if _fits(source, sizes) else None
    if parts := _by_heading(text, sizes):
        return parts
    if _stated(text):
        return None
    text = uncommented(bare(text))
    return _by_name(text, sizes) or _by_brackets(text, sizes) or _by_separator(text, sizes)


def roots_by_level(source: Any, levels: Sequence[int], convention: str) -> list[Exact]:
    """Return roots in the order of their `levels`. Those that say nothing of it are taken to be in that order."""
    text = source if isinstance(source, str) else None
    if hasattr(source, "__fspath__") or (text and is_file(text)):
        with suppress(InputError):  # it may be no text, and else reading the roots says why
            text = plain(read_text(source))
    sizes = [levels.count(level) for level in range(1, max(levels, default=0) + 1)]
    if groups := _grouped(source, text, sizes):
        roots: list[Exact] = []
        stated: list[int] = []
        for level, group in enumerate(groups, 1):
            part = exact_roots(group, levels.count(level), convention=convention)
            roots += part
            stated += [level] * len(part)
    else:
        roots = exact_roots(source, len(levels), convention=convention)
        stated = (text and _stated(text)) or list(levels)
    if len(roots) == len(levels) and sorted(stated) != list(levels):
        found = [stated.count(level) for level in sorted({*stated, *levels})]
        raise InputError(
            f"the levels of these roots hold {found} of them, and those of the sector {sizes}; set --content to fit"
        )
    return [roots[j] for j in sorted(range(len(roots)), key=stated.__getitem__)] if len(roots) == len(stated) else roots
