"""A state as a table, with a ditstring and its amplitude in each row."""

import itertools
import re
from collections.abc import Iterator

from bethevqe.errors import InputError
from bethevqe.io.amplitudes.columns import amplitude_columns, column_role, is_head
from bethevqe.io.amplitudes.entry import Entry
from bethevqe.io.nested import spaced_numbers
from bethevqe.io.refusals import in_line
from bethevqe.io.tables import PANDAS_ONE_COLUMN, TableRow, counts_up, read_table

_SAMPLE_ROWS = 12  # which decide whether a table without a header has an index

_DITSTRING = re.compile(r"[0-9][0-9_ .,eE+]*")  # 012 or 0_11_2, or the 1.01E+15 that a spreadsheet has made of one
_REAL_NUMBER = re.compile(r"[-+0-9.,eE]+")
_NUMBER_OR_NOTHING = re.compile(r"\(?[-+]?[0-9.]|$")  # matches at the start of (0.5+0.3j), or of an empty cell
_IMAGINARY_UNIT = re.compile(r"[ijI]")


def table_entries(text: str) -> Iterator[Entry]:
    """Yield the rows of a table one at a time. Without a header its columns are ditstring, re and im."""
    table = read_table(text, is_data=_is_data, is_head=is_head, split=_split_row)
    sample = list(itertools.islice(table.rows, _SAMPLE_ROWS))
    heads = table.heads
    if not heads or heads == PANDAS_ONE_COLUMN:
        heads = ["ditstring", "re", "im"]
        if _has_index(sample):
            heads.insert(0, "index")
    if not any(heads):
        raise InputError("the line above the amplitudes names no column; if it is a row of units, remove it")
    ditstring_place = _ditstring_place(heads)
    columns = amplitude_columns(heads)

    for line_number, cells in itertools.chain(sample, table.rows):
        try:
            if len(cells) > len(heads):
                raise InputError(
                    f"it has {len(cells)} cells, not {len(heads)}; with decimal commas, separate by semicolons"
                )
            amplitude = columns.amplitude(cells)
        except InputError as error:
            raise in_line(line_number, error) from None
        ditstring = cells[ditstring_place] if ditstring_place < len(cells) else ""
        yield Entry(line_number, ditstring, amplitude)


def is_index(column: list[str]) -> bool:
    """Tell whether a first column counts the rows. The ditstrings 01, 02 count up too, but begin with two figures."""
    return len(column) > 1 and len(column[0]) == 1 and counts_up(column)


def _has_index(rows: list[TableRow]) -> bool:
    """Tell whether an index stands before the ditstrings, which takes at least three columns."""
    return is_index([row.cells[0] for row in rows]) and len(rows[0].cells) > 2


def _ditstring_place(heads: list[str]) -> int:
    roles = [column_role(head) for head in heads]
    if "ditstring" in roles:
        return roles.index("ditstring")
    if not heads[0]:  # pandas has the ditstrings as its index, without a name
        return 0
    raise InputError(f"the header is {', '.join(heads)}, with no column `ditstring`")


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, even a damaged one, from a title or a header."""
    if _DITSTRING.fullmatch(cells[0]):
        return True
    if len(cells) == 1 or cells == PANDAS_ONE_COLUMN:
        return False
    has_damaged_ditstring = cells[0][:1].isdigit() and _REAL_NUMBER.fullmatch(cells[1])
    return bool(has_damaged_ditstring) or all(map(_NUMBER_OR_NOTHING.match, cells))


def _split_row(line: str) -> list[str]:
    """Split a row at white space. After the ditstring, `0.5 + 0.3i` is one cell."""
    ditstring, _, rest = line.strip().partition(" ")
    if _IMAGINARY_UNIT.search(rest):
        return [ditstring, *spaced_numbers(rest, join=True)]
    return [ditstring, *rest.split()]
