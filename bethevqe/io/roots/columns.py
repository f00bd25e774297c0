"""Find the columns of a table that hold the roots, by their heads or else by their shape, and read them."""

import re

from bethevqe.errors import InputError, notice
from bethevqe.io.grammar import Exact
from bethevqe.io.nested import Pairs, parse_nested
from bethevqe.io.numbers import parse_cell, parse_real
from bethevqe.io.refusals import in_line
from bethevqe.io.roots.names import OUR_OTHER_HEADS, Meaning, as_named, meaning, part_named
from bethevqe.io.tables import INDEX_HEADS, TableRow, counts_up

_COMPLEX_MARK = re.compile(r"[ij±∓]|\+/-", re.IGNORECASE)
_LIST = re.compile(r"[\[{].*[0-9].*[\]}]")  # [0.5, -0.5] or {0.5, -0.5}


def looks_complex(text: str) -> bool:
    """Tell whether a text has an i or a ±, so that it cannot be one part of a root."""
    return _COMPLEX_MARK.search(text) is not None


def is_list(cell: str) -> bool:
    """Tell whether a cell holds a whole list of numbers, as Python, Julia or Mathematica export one."""
    return _LIST.fullmatch(cell) is not None


def table_roots(heads: list[str], rows: list[TableRow], *, convention: str, may_have_index: bool) -> list[Exact]:
    """Return the roots in the rows of a table.

    Args:
        heads: The names of its columns, or an empty list.
        rows: Its rows. Each holds one root, unless a cell has a ± or a whole list.
        convention: What the numbers are expected to be.
        may_have_index: Whether, without a header, whole numbers that count the rows are an index even beside a single
            real column. They are in a table that was written as one, but not in a printed list of pairs.

    Raises:
        OtherConvention: If the header names another convention.
        InputError: If it is not clear which columns hold the roots, or a cell is no number.
    """
    if not heads:
        return _roots_without_header(rows, may_have_index)

    heads = _name_pandas_columns(heads)
    places = _root_places(heads, rows, convention)
    in_two_parts = part_named(heads[places[-1]]) == "im"
    roots: list[Exact] = []
    for line_number, cells in rows:
        try:
            if len(cells) > len(heads):
                raise InputError(f"it has {len(cells)} cells, but the header has {len(heads)}")
            chosen = [_cell_at(cells, place) for place in places]
            if in_two_parts:
                real, imag = chosen
                roots.append(Exact(parse_real(real), parse_real(imag or "0")))
            else:
                roots += [root for cell in chosen for root in _cell_roots(cell)]
        except InputError as error:
            raise in_line(line_number, error) from None
    return as_named(heads[places[0]], roots, convention)


def _cell_at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _column(rows: list[TableRow], place: int) -> list[str]:
    return [_cell_at(row.cells, place) for row in rows]


def _cell_roots(cell: str) -> list[Exact]:
    """Read a cell, which may hold a whole list."""
    if not cell.startswith(("[", "{")):
        return parse_cell(cell)
    items = parse_nested(cell, join=True)
    if len(items) == 1 and isinstance(items[0], list):  # a list of one solution
        items = items[0]
    if isinstance(items, Pairs):  # Mathematica's rules, {u1 -> a, u2 -> b}
        items = [value for _, value in items]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{cell!r} is not a plain list of roots")
    return [root for item in items for root in parse_cell(item)]


# Tables with a header


def _name_pandas_columns(heads: list[str]) -> list[str]:
    """Give names to the one or two columns that pandas has only numbered."""
    named = [head for head in heads if head]
    if named == ["0"]:
        names = {"0": "u"}
    elif named == ["0", "1"]:
        names = {"0": "re", "1": "im"}
    else:
        return heads
    return [names.get(head, head) for head in heads]


def _root_places(heads: list[str], rows: list[TableRow], convention: str) -> list[int]:
    """Return the places of the real and the imaginary parts, in that order, or else those of the whole numbers."""
    if "state" in heads and len(set(_column(rows, heads.index("state")))) > 1:
        raise InputError("the table holds several solutions; keep the rows of one")
    list_place = _place_of_lists(heads, rows)
    if list_place is not None:
        return [list_place]

    known: dict[int, Meaning] = {}
    unknown: list[str] = []
    for place, head in enumerate(heads):
        if _holds_no_roots(heads, rows, place):
            continue
        found = meaning(head)
        if found:
            known[place] = found
        else:
            unknown.append(head)
    known = _roots_or_momenta(known, convention)

    places = list(known)
    parts = [found.part for found in known.values()]
    if parts.count("re") == parts.count("im") == 1:
        if unknown:
            notice(f"the roots are read from the real and imaginary parts; the column {unknown[0]!r} is not used")
        return [places[parts.index("re")], places[parts.index("im")]]

    # Beside a single column, an unknown one might be the imaginary parts. So it cannot be passed over.
    if unknown:
        raise _unclear_header(f"the column {unknown[0]!r} is not understood", heads)
    if parts != ["re"] and set(parts) != {"whole"}:
        raise _unclear_header("it is not clear where the roots are", heads)
    names = [heads[place] for place in places]
    if len(names) > 1 and not _is_numbered_row(names, rows):
        raise InputError(f"the columns {', '.join(names)} all hold roots; keep those of one solution")
    return places


def _place_of_lists(heads: list[str], rows: list[TableRow]) -> int | None:
    """Return the place of the one column that holds lists of roots. The others then describe the solution."""
    places = [place for place in range(len(heads)) if all(map(is_list, _column(rows, place)))]
    if len(places) > 1:
        places = [place for place in places if meaning(heads[place])]
    if len(places) != 1 or part_named(heads[places[0]]) != "whole":
        return None
    if len(rows) > 1 and len(heads) > 1:
        raise InputError(f"the table holds {len(rows)} lists of roots; keep the row of one solution")
    return places[0]


def _holds_no_roots(heads: list[str], rows: list[TableRow], place: int) -> bool:
    """Tell whether a column is an index, or one of the others that our own tables have."""
    head = heads[place]
    if head == "k":  # an index, or the momenta
        return counts_up(_column(rows, place))
    if head == "momentum":  # in our wide tables that of the state. Alone, or beside an index, those of the roots
        return len(heads) > 2
    return head in INDEX_HEADS or head in OUR_OTHER_HEADS


def _roots_or_momenta(columns: dict[int, Meaning], convention: str) -> dict[int, Meaning]:
    """Of a table that has both the roots and their momenta, as ours do, keep those that `convention` asks for."""
    wants_momenta = convention == "momenta"
    wanted = {place: found for place, found in columns.items() if (found.convention == "momenta") == wants_momenta}
    return wanted or columns


def _is_numbered_row(names: list[str], rows: list[TableRow]) -> bool:
    """Tell whether the table is one solution, as a single row under u1, u2 and so on."""
    return len(rows) == 1 and all(name[-1].isdigit() for name in names)


def _unclear_header(trouble: str, heads: list[str]) -> InputError:
    return InputError(f"{trouble}: the header is {', '.join(heads)}. Name the roots `u`, or their parts `re` and `im`")


# Tables without a header


def _roots_without_header(rows: list[TableRow], may_have_index: bool) -> list[Exact]:
    first_place = 1 if _begins_with_index(rows, may_have_index) else 0
    roots: list[Exact] = []
    for line_number, cells in rows:
        try:
            roots += _row_roots(cells[first_place:])
        except InputError as error:
            raise in_line(line_number, error) from None
    return roots


def _begins_with_index(rows: list[TableRow], may_have_index: bool) -> bool:
    """Tell whether the first column counts the rows. Refuse the table if it could as well be the real parts."""
    first_column = _column(rows, 0)
    widths = {len(row.cells) for row in rows}
    if min(widths) < 2 or not counts_up(first_column):
        return False
    written_as_integer = first_column[0].isdigit()  # 1, and not 1.0
    if len(rows) == 1 and not written_as_integer:
        return False

    may_be_two_parts = widths == {2} and not any(looks_complex(cell) for row in rows for cell in row.cells)
    surely_an_index = may_have_index and written_as_integer and len(rows) > 1
    if may_be_two_parts and not surely_an_index:
        raise InputError(
            f"line {rows[0].line_number}: the first column, {', '.join(first_column[:3])}, "
            "may be an index or the real parts; add the header `j,u` or `re,im`"
        )
    return True


def _row_roots(cells: list[str]) -> list[Exact]:
    """Read a row of whole numbers, or of the two parts of one."""
    if len(cells) == 1 or any(map(looks_complex, cells)):
        return [root for cell in cells for root in parse_cell(cell)]
    if len(cells) > 2:
        raise InputError(f"it has {len(cells)} columns; give two, or a header that names `re` and `im`")
    return [Exact(parse_real(cells[0]), parse_real(cells[1]))]
