"""Tables as people save and print them: titles, a header, and rows that are split one at a time."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bethevqe.errors import InputError
from bethevqe.io.text import COMMENT

Row = tuple[int, list[str]]  # a line's number, and its cells

INDEX_HEADS = frozenset({"", "j", "i", "n", "a", "no", "nr", "id", "idx", "index", "row", "number", "unnamed 0"})
REAL_WORDS, IMAGINARY_WORDS = frozenset({"re", "real"}), frozenset({"im", "imag", "imaginary"})

_SPELLED = str.maketrans({"λ": "lambda", "μ": "mu", "\u03bd": "nu", "γ": "gamma ", "π": "pi", "°": " deg"})
_SAMPLE = 200  # lines that decide on the separator
_RULE = re.compile(r"[\s|:+=-]*(?:--|==)[\s|:+=-]*")  # under a header


@dataclass(frozen=True)
class Table:
    """`heads` names the columns, in lower case with single spaces, and is empty if there is no header."""

    heads: list[str]
    rows: Iterator[Row]


def head_name(cell: str) -> str:
    """Bring `Re(u)`, `re_u` and `Re u` to one spelling. `|u|` becomes `abs u`."""
    cell = re.sub(r"\|(\w+)\|", r"abs \1", cell.lower().translate(_SPELLED))
    cell = re.sub(r"(?<=[a-z)])\s*[/*]\s*(?=[0-9]+(?![0-9]|\W*pi))", " scaled by ", cell)
    return " ".join(re.findall(r"[^\W_]+|[\^²]", cell))


def _lines(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number, what it holds, and its comment."""
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        line, comment = match[0], ""
        if "#" in line and (found := COMMENT.search(line)):
            line, comment = line[: found.start()], found[1]
        if line.lower().startswith("sep=") or _RULE.fullmatch(line):
            line = ""
        if line.strip() or comment:
            yield number, line.strip(" "), comment.strip()


def _separator(lines: list[str]) -> str | None:
    """Return a semicolon, tab, bar or ampersand if most lines hold one, else a comma, else None for white space."""
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    return next((mark for mark in ";\t|&," if 2 * sum(mark in line.strip() for line in unquoted) >= len(lines)), None)


def _cells(number: int, line: str, separator: str | None, split: Callable[[str], list[str]]) -> list[str]:
    if separator == "," and '"' not in line and line.rstrip().endswith(("}", "]")):
        line = re.sub(r"(?<=,) *([\[{].*[\]}])", r'"\1"', line, count=1)  # a list's own commas part no cells
    try:
        if separator is None:
            cells = [line.strip()] if re.fullmatch(r'\s*"[^"]*"\s*', line) else split(line)
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    cells = [cell.strip().removeprefix("=").strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _spaced_heads(line: str, width: int) -> list[str]:
    """Split a header at white space, though a head may hold a space: `j  Re u  Im u`."""
    words = line.split()
    paired = re.findall(r"(?i)\b(?:re|im|real|imag|imaginary)\s(?!im|re\b)\S+|\S+", line)
    choices = (re.split(r"\s{2,}", line.strip()), paired, words)
    return next((heads for wanted in (width, width - 1) for heads in choices if len(heads) == wanted), words)


def read_table(
    text: str,
    *,
    is_data: Callable[[list[str]], bool],
    is_head: Callable[[str], bool],
    split: Callable[[str], list[str]] = str.split,
) -> Table:
    """Return a text's table, without comments, empty rows and empty outer columns.

    The table begins at the first row that `is_data`. The line above is its header if it has as many cells,
    or, like a comment there, if it holds a name that `is_head`. All lines before that are titles.
    `split` divides a row that has no separator but white space.
    """
    lines = _lines(text)
    sample = list(itertools.islice(lines, _SAMPLE))
    separator = _separator([line for _, line, _ in sample if re.search(r"[0-9]", line)] or [" "])
    parsed = [_cells(number, line, separator, split) for number, line, _ in sample]
    first = next((place for place, cells in enumerate(parsed) if cells and is_data(cells)), len(sample))
    data = [cells for cells in parsed[first:] if cells]
    margin = min((next(i for i, cell in enumerate(cells) if cell) for cells in data), default=0)
    width = len(data[0]) - margin if data else 0
    heads: list[str] = []
    for (number, line, comment), cells in reversed(list(zip(sample[:first], parsed, strict=False))):
        if not cells and not comment:
            continue
        if separator is None or not cells:
            spaced = separator is None or separator not in comment
            cells = _spaced_heads(line or comment, width) if spaced else _cells(number, comment, separator, split)
        names = [head_name(cell) for cell in cells[margin if line and separator else 0 :]]
        # A header may leave out the index's name, as pandas prints it, or name columns that the first row lacks.
        fits = len(names) in (width, width - 1) or (separator is not None and len(names) > max(width, 1))
        titled = not line or (len(names) == 1 and " " in names[0])
        if (fits and any(name and is_head(name) for name in names)) or (len(names) == width and not titled):
            heads = [""] * (separator is None and len(names) == width - 1) + names
        if heads or line:
            break

    def rows() -> Iterator[Row]:
        for number, line, _ in itertools.chain(sample[first:], lines):
            if cells := _cells(number, line, separator, split):
                if any(cells[:margin]):
                    raise InputError(f"line {number}: it begins further left than the rows above it")
                yield number, cells[margin:]

    return Table(heads, rows())


def counts_up(cells: list[str]) -> bool:
    """Tell whether a column reads 0, 1, 2, ... or 1, 2, 3, ..., as an index does."""
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    return bool(numbers) and numbers[0] in (0, 1) and numbers == [numbers[0] + j for j in range(len(numbers))]
