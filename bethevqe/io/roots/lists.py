"""Roots in a printed list or dictionary, as `nested.parse_nested` has split it."""

import re
from dataclasses import dataclass

from bethevqe.errors import InputError
from bethevqe.io.files import check_format
from bethevqe.io.grammar import Exact, parse_complex
from bethevqe.io.nested import Pairs, Value, parse_nested
from bethevqe.io.numbers import parse_cell, parse_real
from bethevqe.io.roots.columns import looks_complex, table_roots
from bethevqe.io.roots.names import as_named, meaning, part_named, states_convention_or_unit
from bethevqe.io.tables import TableRow, head_name

# The fields of our own JSON that hold roots, in order of preference.
_ROOT_FIELDS = ("precise_roots", "roots", "given_roots")
_MOMENTUM_FIELDS = ("momenta", "roots")

_POINT_BRACKET_OR_NAME = re.compile(r"[.\[{(=]")
_IN_ROUND_BRACKETS = re.compile(r"\([^()]*\)")  # (0.5, 0.3)


@dataclass(frozen=True)
class Reading:
    """How to take a text. The three flags choose between the meanings of notations that have two.

    Attributes:
        convention: What the numbers are, and may be named as.
        plus_minus: a+-bi is a ± bi, and not the a - bi that a format string prints so.
        pair: Two real numbers, alone in a file or in round brackets, are one root and not two.
        join: `0.3 +0.5i` is one root, and not two.
    """

    convention: str = "u"
    plus_minus: bool = True
    pair: bool = True
    join: bool = False


def list_roots(text: str, reading: Reading) -> list[Exact]:
    """Return the roots in a list or a dictionary, which need not have brackets around it."""
    if ";" in text and not _POINT_BRACKET_OR_NAME.search(text):  # `0,5; -0,5` has decimal commas
        return [root for item in text.split(";") if item.strip() for root in parse_cell(item)]
    if reading.pair and _IN_ROUND_BRACKETS.fullmatch(text):
        return _from_list([parse_nested(text)], reading)
    is_array = "[" in text  # NumPy pads the real parts of an array: [0.3 +0.5j]
    return _from_value(parse_nested(text, join=reading.join or is_array), reading)


def looks_real(value: Value) -> bool:
    """Tell whether a value could be the real or the imaginary part of a root."""
    return isinstance(value, str) and not looks_complex(value)


def _from_value(value: Value, reading: Reading) -> list[Exact]:
    if isinstance(value, Pairs):
        return _from_dictionary(value, reading) if value else []
    if isinstance(value, list):
        return _from_list(value, reading)
    if isinstance(value, str):
        return parse_complex(value)
    raise InputError(f"{value!r} is not a root: give a number, a text or a pair [re, im]")


# Lists


def _from_list(items: list[Value], reading: Reading) -> list[Exact]:
    """Read a list that another program has printed. It may be a matrix, whose rows are read as those of a table."""
    _refuse_list_of_solutions(items)
    is_matrix = bool(items) and all(map(_is_flat_list, items))
    if is_matrix and len(items) > 1:
        return _from_matrix(items, reading)
    if is_matrix and not reading.pair:
        return _from_list(items[0], reading)
    return _from_items(items, reading)


def _from_items(items: list[Value], reading: Reading) -> list[Exact]:
    """Read each item of a list by itself. A list of two real numbers is one root."""
    roots: list[Exact] = []
    for item in items:
        if _is_flat_list(item) and len(item) == 2 and all(map(looks_real, item)):
            roots.append(Exact(parse_real(item[0]), parse_real(item[1])))
        else:
            roots += _from_value(item, reading)
    return roots


def _from_matrix(rows: list[list[str]], reading: Reading) -> list[Exact]:
    if all(len(row) > 1 and looks_complex(row[0]) for row in rows):
        raise InputError(f"it holds {len(rows)} lists of roots; give the roots of one solution")
    table_rows = [TableRow(number, cells) for number, cells in enumerate(rows, 1)]
    return table_roots([], table_rows, convention=reading.convention, may_have_index=False)


def _is_flat_list(value: Value) -> bool:
    return type(value) is list and all(isinstance(cell, str) for cell in value)  # `Pairs` are a subclass of list


def _refuse_list_of_solutions(items: list[Value]) -> None:
    """Refuse what Mathematica's Solve returns for several: {{u1 -> a, u2 -> b}, {u1 -> c, u2 -> d}}."""
    if len(items) > 1 and all(map(_is_whole_solution, items)):
        raise InputError(f"it holds {len(items)} solutions; give the roots of one")


def _is_whole_solution(value: Value) -> bool:
    if not isinstance(value, Pairs) or len(value) < 2:
        return False
    return all(part_named(head_name(str(name))) == "whole" for name, _ in value)


# Dictionaries


def _from_dictionary(fields: Pairs, reading: Reading) -> list[Exact]:
    """Read one of our own files, the real and imaginary parts under their names, or named roots."""
    roots = _from_our_fields(fields, reading)
    if roots is not None:
        return roots
    heads = [head_name(str(name)) for name, _ in fields]
    values = [value for _, value in fields]
    if any(part_named(head) in ("re", "im") for head in heads):
        return _from_columns(heads, values, reading)
    return _from_named_roots(heads, values, reading)


def _from_our_fields(fields: Pairs, reading: Reading) -> list[Exact] | None:
    """Read the fields that our JSON has, or return None if there are none of them."""
    if not all(isinstance(name, str) for name, _ in fields):
        return None
    named = dict(fields)
    if "format" in named:
        check_format(named["format"], "it")

    solutions = named.get("solutions", [None])
    if len(solutions) != 1:
        raise InputError(f"it holds {len(solutions)} solutions; give the roots of one")
    solution = solutions[0] or named.get("solution")
    if solution:
        return _from_value(solution, reading)

    for name in _MOMENTUM_FIELDS if reading.convention == "momenta" else _ROOT_FIELDS:
        if isinstance(named.get(name), list):
            # Our pairs are always [re, im], even where the real parts look like an index.
            _refuse_list_of_solutions(named[name])
            return _from_items(named[name], reading)
    return None


def _from_columns(heads: list[str], values: list[Value], reading: Reading) -> list[Exact]:
    """Read {"re": [...], "im": [...]} as a table, and {"re": 0.5, "im": 0.3} as one of a single row."""
    columns = [_as_column(value) for value in values]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the lists {', '.join(heads)} differ in length")
    rows = [TableRow(number, list(map(str, cells))) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return table_roots(heads, rows, convention=reading.convention, may_have_index=False)


def _as_column(value: Value) -> list[Value]:
    if isinstance(value, Pairs):  # pandas writes a column as {index: cell}
        return [cell for _, cell in value]
    return value if isinstance(value, list) else [value]


def _from_named_roots(heads: list[str], values: list[Value], reading: Reading) -> list[Exact]:
    """Read {u1: a, u2: b}, or a whole list under one name."""
    # A single list may have any name, since it is that of the user's variable.
    is_one_list = len(values) == 1 and not isinstance(values[0], str)
    unknown = [head for head in heads if meaning(head) is None and not head.isdigit()]
    if unknown and not is_one_list:
        raise InputError(f"the name {unknown[0]!r} is not understood; call the roots `roots`, or u1, u2 and so on")

    is_numbered = heads[0][-1:].isdigit()
    if len(heads) == 1 and not is_numbered:
        return as_named(heads[0], _from_value(values[0], reading), reading.convention)
    deciding_name = next(filter(states_convention_or_unit, heads), heads[0])
    return as_named(deciding_name, _from_list(values, reading), reading.convention)
