"""The nested roots of SU(N), which may say which level each belongs to.

They say so root by root, in a table's column `level` or our JSON's field `root_levels`, or they come in one group for
each level:

    level 1: a, b       lambda = [a, b]       [[a, b], [c]]       a, b; c
    level 2: c          mu = [c]

Throughout, `sizes` holds the number of roots that the sector has on each level, from level 1 on.
"""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from bethevqe.errors import InputError
from bethevqe.io.grammar import Exact
from bethevqe.io.nested import Pairs, parse_nested
from bethevqe.io.notation import bare
from bethevqe.io.roots.names import meaning
from bethevqe.io.roots.sources import RootSource, exact_roots, named_convention
from bethevqe.io.roots.text import OUR_TABLE
from bethevqe.io.tables import head_name
from bethevqe.io.text import names_file, plain, read_text, uncommented

_LEVEL_HEADING = re.compile(r"(?:^|[;\s])level[ _]?(\d+)\s*[:=]", re.IGNORECASE | re.MULTILINE)  # `Level 2:`
_NAME_OF_LIST = re.compile(  # `mu =`, `"mu":` or `u^(2) =`
    r"""
    ["']? \b ( [^\W\d] \w* )
    (?: \^ [({]* \d [)}]* )?        # its level, which is not used
    ["']? [ \t]* [=:]
    """,
    re.VERBOSE,
)
_FIRST_BRACKET = re.compile(r"[\[{]|\(\s*[(\[]")  # a round one only if another follows, as in ((a, b), (c,))
_IN_SQUARE_BRACKETS = re.compile(r"^\[([^\[\]]*)\]$")
_WHOLE_NUMBER = re.compile(r"\d+(\.0*)?")  # 2 or 2.0


def roots_by_level(source: RootSource, root_levels: Sequence[int], convention: str) -> list[Exact]:
    """Return nested roots in the order of their levels.

    Args:
        source: As in `exact_roots`. Roots that say nothing of their levels are taken to be in order.
        root_levels: The level of each root of the sector, in rising order, such as (1, 1, 2).
        convention: What the numbers are expected to be.

    Raises:
        InputError: As `exact_roots` does, and if the right number of roots is spread otherwise over the levels.
    """
    sizes = [root_levels.count(level) for level in range(1, max(root_levels, default=0) + 1)]
    text = _text_of(source)
    groups = _groups(source, text, sizes)
    if groups:
        roots: list[Exact] = []
        stated_levels: list[int] = []
        for level, group in enumerate(groups, 1):
            group_roots = exact_roots(group, root_levels.count(level), convention=convention)
            roots += group_roots
            stated_levels += [level] * len(group_roots)
    else:
        roots = exact_roots(source, len(root_levels), convention=convention)
        stated_levels = _levels_root_by_root(text or "") or list(root_levels)

    # A wrong number of roots is left to the caller, who refuses it alike for all models.
    if len(roots) == len(root_levels) and sorted(stated_levels) != list(root_levels):
        stated_sizes = [stated_levels.count(level) for level in sorted({*stated_levels, *root_levels})]
        raise InputError(
            f"the levels of these roots hold {stated_sizes} of them, and those of the sector {sizes}; "
            "set --content to fit"
        )
    if len(roots) != len(stated_levels):
        return roots
    order = sorted(range(len(roots)), key=lambda j: stated_levels[j])
    return [roots[j] for j in order]


def _text_of(source: RootSource) -> str | None:
    """Return the text of a file or an option, or None for any other source."""
    if names_file(source):
        with suppress(InputError):  # it may be a .npy file. Any real trouble shows when the roots are read
            return plain(read_text(source))
    return source if isinstance(source, str) else None


# A level for each root


def _levels_root_by_root(text: str) -> list[int] | None:
    """Return the level that a JSON field or a table's column gives each root, if there is one."""
    with suppress(ValueError, AttributeError, TypeError, KeyError, RecursionError):  # it is not our JSON
        data = json.loads(text)
        solutions = data.get("solutions") or [data.get("solution") or data]
        return list(solutions[0]["root_levels"])
    our_table = OUR_TABLE.search(text)
    return _level_column(our_table[0] if our_table else text)


def _level_column(text: str) -> list[int] | None:
    """Return the whole numbers below the first head `level` that stands beside others."""
    lines = [line for line in text.split("\n") if line.strip(",; \t")]
    single_spaced = [re.sub(" +", " ", line.strip()) for line in lines]
    for start, line in enumerate(lines):
        rows = csv.reader(single_spaced[start:], delimiter=_likely_separator(line))
        heads = [head.strip("# ").lower() for head in next(rows)]
        if "level" in heads and len(heads) > 1:
            place = heads.index("level")
            cells = [row[place].strip() for row in rows if len(row) > place]
            return [int(float(cell)) for cell in cells if _WHOLE_NUMBER.fullmatch(cell)]
    return None


def _likely_separator(line: str) -> str:
    commonest = max(",;\t", key=line.count)
    return commonest if commonest in line else " "


# A group for each level


def _groups(source: RootSource, text: str | None, sizes: Sequence[int]) -> Sequence[RootSource] | None:
    """Return each level's part of the source, if it comes in such parts."""
    if text is None:
        return list(source) if _is_list_for_each_level(source, sizes) else None
    under_headings = _by_heading(text, sizes)
    if under_headings:
        return under_headings
    if _levels_root_by_root(text):
        return None
    text = uncommented(bare(text))
    return _by_name(text, sizes) or _by_brackets(text, sizes) or _by_semicolon(text, sizes)


def _by_heading(text: str, sizes: Sequence[int]) -> list[RootSource] | None:
    """Split at headings such as `level 2:`. A level without a heading is empty."""
    _, *pieces = _LEVEL_HEADING.split(text)  # then each heading's number, and the text below it
    if not pieces:
        return None
    below = {int(level): part.strip("; \n") for level, part in zip(pieces[::2], pieces[1::2], strict=True)}
    last_level = max(len(sizes), *below)
    return [below.get(level) or [] for level in range(1, last_level + 1)]


def _by_name(text: str, sizes: Sequence[int]) -> list[str] | None:
    """Split lists that have a name each, such as `lambda = [...]` and `mu = [...]`, also in a dictionary."""
    body = text.strip()
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1]
    _, *pieces = _NAME_OF_LIST.split(body)  # then each name, and the text after it
    groups = []
    for name, value in zip(pieces[::2], pieces[1::2], strict=True):
        found = meaning(head_name(name))
        if found and found.part == "whole" and found.convention != "momenta":  # `k = 3` is a setting
            groups.append(f"{name} = {value.strip().rstrip(',;')}")
    if len(groups) != len(sizes):
        return None
    # No level has more roots than the one before, which orders the lists where their names do not.
    return sorted(groups, key=_number_of_roots, reverse=True)


def _number_of_roots(text: str) -> int:
    return len(exact_roots(text, convention=named_convention(text) or "u"))


def _by_brackets(text: str, sizes: Sequence[int]) -> list[RootSource] | None:
    """Split a printed list of lists, or one list on each line."""
    bracket = _FIRST_BRACKET.search(text)
    if not bracket:
        return None
    try:
        lists = parse_nested(text[bracket.start() :], join=True)
    except InputError:
        return None
    return list(lists) if _is_list_for_each_level(lists, sizes) else None


def _by_semicolon(text: str, sizes: Sequence[int]) -> list[str] | None:
    """Split one line at its semicolons. In MATLAB it has square brackets around it."""
    line = text.strip()
    if "\n" in line:
        return None
    groups = _IN_SQUARE_BRACKETS.sub(r"\1", line).split(";")
    return groups if len(groups) == len(sizes) else None


def _is_list_for_each_level(lists: RootSource, sizes: Sequence[int]) -> bool:
    """Tell the lists of the levels' roots from a list of pairs (re, im)."""
    if not isinstance(lists, list | tuple) or isinstance(lists, Pairs):
        return False
    if any(isinstance(group, str | Pairs | Mapping) or not hasattr(group, "__len__") for group in lists):
        return False
    lengths = [len(group) for group in lists]
    could_be_pairs = set(lengths) == {2}
    if len(lengths) == len(sizes) and not could_be_pairs:
        return True
    # Otherwise the lengths must be the sector's. Its last levels may be empty, and are then not in `sizes`.
    return lengths[: len(sizes)] == list(sizes) and not any(lengths[len(sizes) :])
