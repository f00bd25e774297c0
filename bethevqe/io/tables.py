"""Split a table, as people save and print it, into its header and its rows.

A table may have titles above it, comments, empty rows and empty columns on its left. `read_table` finds the separator,
the first row of data and the header from the first lines. The other rows are split only as they are asked for.

A column's name in the header is called its head. `head_name` brings all spellings of a head to one.
"""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bethevqe.errors import InputError
from bethevqe.io.text import COMMENT


class TableRow(NamedTuple):
    """One row of data. It has no empty cells at its end, so it may be shorter than the header."""

    line_number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table that was found in a text.

    Attributes:
        heads: The names of the columns, as `head_name` spells them. It is empty if there is no header.
        rows: The rows of data. They can be gone through once.
    """

    heads: list[str]
    rows: Iterator[TableRow]


class _Line(NamedTuple):
    number: int
    content: str
    comment: str


INDEX_HEADS = frozenset({"", "j", "i", "n", "a", "no", "nr", "id", "idx", "index", "row", "number", "unnamed 0"})
REAL_WORDS = frozenset({"re", "real"})
IMAGINARY_WORDS = frozenset({"im", "imag", "imaginary"})

# The headers that pandas writes over its index and one or two columns without names. They look like data.
PANDAS_ONE_COLUMN = ["", "0"]
PANDAS_TWO_COLUMNS = ["", "0", "1"]

SAMPLE_LINES = 200  # which decide on the layout. Titles and the header must lie within them

# In order of preference. The comma is last, since beside any other it may be a decimal comma.
_SEPARATORS = ";\t|&,"

_SPELLED_OUT = str.maketrans({"λ": "lambda", "μ": "mu", "\u03bd": "nu", "γ": "gamma ", "π": "pi", "°": " deg"})
_MODULUS = re.compile(r"\|(\w+)\|")  # |u|
_SCALING = re.compile(  # the operator of u/2 or Re(u)*2, but not of k/2pi, which has a unit
    r"""
    (?<=[a-z)]) \s* [/*] \s*
    (?= [0-9]+ (?! [0-9] | \W* pi ) )
    """,
    re.VERBOSE,
)
_HEAD_WORD = re.compile(r"[^\W_]+|[\^²]")  # letters and digits, or the sign of a power
_HEAD_WITH_PART = re.compile(
    r"""
      \b (?:re|im|real|imag|imaginary) \s (?! im | re\b ) \S+       # `Re u` is one head, but `re im` are two
    | \S+
    """,
    re.VERBOSE | re.IGNORECASE,
)

_ANY_LINE = re.compile(r"^.*", re.MULTILINE)
_NO_ROW = re.compile(
    r"""
      [\s|:+=-]* (?:--|==) [\s|:+=-]*       # a rule, such as |---|:--:| under a header
    | [sS][eE][pP]= .*                      # `sep=;` tells Excel the separator
    """,
    re.VERBOSE,
)
_QUOTED = re.compile(r'"[^"]*"')
_LIST_AFTER_COMMA = re.compile(r"(?<=,) *([\[{].*[\]}])")  # in `ground,{0.5, -0.5}`


def head_name(cell: str) -> str:
    """Bring `Re(u)`, `re_u` and `Re u` to one spelling: words in lower case, with single spaces.

    Signs that change the meaning become words, so that they are not lost: `|u|` is `abs u`, and `u/2` is
    `u scaled by 2`.
    """
    name = cell.lower().translate(_SPELLED_OUT)
    name = _MODULUS.sub(r"abs \1", name)
    name = _SCALING.sub(" scaled by ", name)
    return " ".join(_HEAD_WORD.findall(name))


def counts_up(cells: list[str]) -> bool:
    """Tell whether a column reads 0, 1, 2, ... or 1, 2, 3, ..., as an index does."""
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    if not numbers or numbers[0] not in (0, 1):
        return False
    return numbers == [numbers[0] + step for step in range(len(numbers))]


def read_table(
    text: str,
    *,
    is_data: Callable[[list[str]], bool],
    is_head: Callable[[str], bool],
    split: Callable[[str], list[str]] = str.split,
) -> Table:
    """Return a text's table, without titles, comments, empty rows and empty outer columns.

    Args:
        text: The table, after `notation.bare`.
        is_data: Tells the cells of a row of data from those of a title or a header. The table begins at the first
            such row. It should accept a damaged row too, which would otherwise be skipped as a title.
        is_head: Tells whether a name, as `head_name` spells it, is one that this kind of table has.
        split: Divides a row that has no separator but white space.
    """
    lines = _lines(text)
    sample = list(itertools.islice(lines, SAMPLE_LINES))
    splitter = _Splitter(_separator(sample), split)
    sample_cells = [splitter.cells(line.content, line.number) for line in sample]

    start = next((place for place, cells in enumerate(sample_cells) if cells and is_data(cells)), len(sample))
    data = [cells for cells in sample_cells[start:] if cells]
    margin = min(map(_leading_empty_cells, data), default=0)
    width = len(data[0]) - margin if data else 0

    heads = _find_header(sample[:start], splitter, margin, width, is_head)
    return Table(heads, _rows(itertools.chain(sample[start:], lines), splitter, margin))


@dataclass(frozen=True)
class _Splitter:
    """Divides the lines of one table into cells."""

    separator: str | None  # None stands for white space
    split_at_spaces: Callable[[str], list[str]]

    def cells(self, line: str, line_number: int) -> list[str]:
        """Return a line's cells, without quotes, and without the empty ones at its end."""
        try:
            raw_cells = self._divide(line)
        except csv.Error as error:
            raise InputError(f"line {line_number}: {error}") from None
        # A spreadsheet keeps the zeros of a ditstring if it is written ="012".
        cells = [cell.strip().removeprefix("=").strip("\"'").strip() for cell in raw_cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _divide(self, line: str) -> list[str]:
        if self.separator is None:
            is_one_cell = _QUOTED.fullmatch(line.strip())
            return [line] if is_one_cell else self.split_at_spaces(line)
        if self.separator == "," and '"' not in line and line.rstrip().endswith(("}", "]")):
            line = _LIST_AFTER_COMMA.sub(r'"\1"', line, count=1)  # so that the list's own commas part no cells
        if '"' in line:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)


def _lines(text: str) -> Iterator[_Line]:
    """Yield the lines that hold cells or a comment."""
    for number, match in enumerate(_ANY_LINE.finditer(text), 1):  # str.split would copy a large text whole
        content = match[0]
        comment = ""
        if "#" in content and (found := COMMENT.search(content)):
            content = content[: found.start()]
            comment = found["words"]
        if _NO_ROW.fullmatch(content):
            content = ""
        if content.strip() or comment:
            yield _Line(number, content.strip(" "), comment.strip())


def _separator(sample: list[_Line]) -> str | None:
    """Return the first of `_SEPARATORS` that at least half the lines with digits hold, or None for white space."""
    lines = [_QUOTED.sub("", line.content).strip() for line in sample if re.search(r"[0-9]", line.content)]
    if not lines:
        return None
    for separator in _SEPARATORS:
        if 2 * sum(separator in line for line in lines) >= len(lines):
            return separator
    return None


def _leading_empty_cells(cells: list[str]) -> int:
    return next(place for place, cell in enumerate(cells) if cell)


def _find_header(
    above: list[_Line], splitter: _Splitter, margin: int, width: int, is_head: Callable[[str], bool]
) -> list[str]:
    """Return the heads of a table, or an empty list if the lines above its data are all titles.

    The header is the nearest line above the data, or a comment between the two. Either is a header if it has a known
    name and about as many names as there are columns. A line that is no comment also is one if it has exactly as
    many, whatever they are: unknown names are then refused by the caller, and not ignored.

    Args:
        above: The lines before the first row of data.
        splitter: That of the table.
        margin: The number of empty columns on the left of the data.
        width: The number of cells in the first row of data, without the margin.
        is_head: As in `read_table`.
    """
    spaced = splitter.separator is None
    for line in reversed(above):
        names = _names_in(line, splitter, margin, width)
        if names is None:
            continue
        # A header may leave out the index's name, as pandas prints it, or name columns that the first row lacks.
        lacks_index = len(names) == width - 1
        has_spare_names = not spaced and len(names) > max(width, 1)
        about_fits = len(names) == width or lacks_index or has_spare_names
        has_known_name = any(name and is_head(name) for name in names)
        is_title = not line.content or (len(names) == 1 and " " in names[0])

        if (about_fits and has_known_name) or (len(names) == width and not is_title):
            return ["", *names] if spaced and lacks_index else names
        if line.content:
            break
    return []


def _names_in(line: _Line, splitter: _Splitter, margin: int, width: int) -> list[str] | None:
    """Return the heads that a line, or its comment, would give as a header. None stands for an empty row."""
    separator = splitter.separator
    cells = splitter.cells(line.content, line.number)
    if not cells and not line.comment:
        return None
    if separator is None or (not cells and separator not in line.comment):
        cells = _spaced_heads(line.content or line.comment, width)
    elif not cells:
        cells = splitter.cells(line.comment, line.number)
    if line.content and separator:
        cells = cells[margin:]
    return [head_name(cell) for cell in cells]


def _spaced_heads(line: str, width: int) -> list[str]:
    """Split a header at white space, though a head may hold a space, as in `j  Re u  Im u`.

    Of three ways to split it, the first is taken that gives `width` heads, or else one fewer.
    """
    at_wide_gaps = re.split(r"\s{2,}", line.strip())
    with_parts_joined = _HEAD_WITH_PART.findall(line)
    at_every_gap = line.split()
    for wanted in (width, width - 1):
        for heads in (at_wide_gaps, with_parts_joined, at_every_gap):
            if len(heads) == wanted:
                return heads
    return at_every_gap


def _rows(lines: Iterator[_Line], splitter: _Splitter, margin: int) -> Iterator[TableRow]:
    for line_number, content, _ in lines:
        cells = splitter.cells(content, line_number)
        if not cells:
            continue
        if margin:
            if any(cells[:margin]):
                raise InputError(f"line {line_number}: it begins further left than the rows above it")
            cells = cells[margin:]
        yield TableRow(line_number, cells)
