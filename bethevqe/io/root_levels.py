"""Nested roots that say their levels: in a column, a JSON field, lines such as `level 2: ...`, or lists of lists."""

import csv
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.numbers import Exact
from bethevqe.io.root_text import OUR_TABLE
from bethevqe.io.roots import exact_roots
from bethevqe.io.text import is_file, plain, read_text

_HEADING = re.compile(r"(?:^|[;\s])level[ _]?(\d+)\s*[:=]", re.IGNORECASE | re.MULTILINE)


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


def _grouped(source: Any, text: str | None, sizes: Sequence[int]) -> list[Any] | None:
    """Return each level's part of the source, if it comes in parts."""
    if text is not None and len(parts := _HEADING.split(text)) > 1:
        named = dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))
        return [named.get(level, "").strip("; \n") or [] for level in range(1, max(len(sizes), *named) + 1)]
    filled = [size for size in sizes if size]
    if text is not None:
        return (
            text.split(";")
            if len(filled) > 1 and text.strip().count(";") == len(filled) - 1 and "\n" not in text.strip()
            else None
        )
    nested = isinstance(source, list | tuple) and all(
        hasattr(part, "__len__") and not isinstance(part, str) for part in source
    )
    return list(source) if nested and [len(part) for part in source] in (filled, list(sizes)) else None


def roots_by_level(source: Any, levels: Sequence[int], convention: str) -> list[Exact]:
    """Return roots in the order of their `levels`. Those that say nothing of it are taken to be in that order."""
    text = source if isinstance(source, str) else None
    if hasattr(source, "__fspath__") or (text and is_file(text)):
        with suppress(InputError):  # it may be no text, and else reading the roots says why
            text = plain(read_text(source))
    sizes = [levels.count(level) for level in range(1, max(levels, default=0) + 1)]
    if groups := _grouped(source, text, sizes):
        counts = [*sizes, *[0] * len(groups)]
        parts = [exact_roots(part, count, convention=convention) for part, count in zip(groups, counts, strict=False)]
        roots, stated = (
            [u for part in parts for u in part],
            [level for level, part in enumerate(parts, 1) for _ in part],
        )
    else:
        roots, stated = (
            exact_roots(source, len(levels), convention=convention),
            (text and _stated(text)) or list(levels),
        )
    if len(roots) == len(levels) and sorted(stated) != list(levels):
        found = [stated.count(level) for level in sorted({*stated, *levels})]
        raise InputError(
            f"the levels of these roots hold {found} of them, and those of the sector {sizes}; set --content to fit"
        )
    return [roots[j] for j in sorted(range(len(roots)), key=stated.__getitem__)] if len(roots) == len(stated) else roots
