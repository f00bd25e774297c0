"""Roots in a text: drop its titles, and decide whether the rest is a list or a table."""

import csv
import itertools
import re
from decimal import Decimal, localcontext

from bethevqe.errors import InputError
from bethevqe.io.files import parse_json
from bethevqe.io.grammar import Exact
from bethevqe.io.nested import spaced_numbers
from bethevqe.io.notation import bare
from bethevqe.io.numbers import DOUBLED_SIGN, parse_cell
from bethevqe.io.roots.columns import is_list, looks_complex, table_roots
from bethevqe.io.roots.lists import Reading, list_roots, looks_real
from bethevqe.io.roots.model import SETTING_NAME
from bethevqe.io.roots.names import as_named, is_head, meaning
from bethevqe.io.tables import PANDAS_ONE_COLUMN, PANDAS_TWO_COLUMNS, TableRow, head_name, read_table
from bethevqe.io.text import line_ends, uncommented

# The momenta of the roots ±is are infinite. The grammar has no infinity, so this finite number stands for it.
INFINITE_MOMENTUM = "1e300"
_INFINITY = re.compile(r"(?<![a-z])inf(?=[ij]?\b)")  # inf or infj

# What our own commands print and save.
OUR_TABLE = re.compile(
    r"""
    ^ [ ]* j [ ]+ (?: level [ ]+ )? (?: Re[ ]u | VQE[ ]root ) .* \n     # the header
    [- ]+                                                               # the rule under it
    (?: \n .+ )*                                                        # the rows, up to an empty line
    """,
    re.VERBOSE | re.MULTILINE,
)
_OUR_LINE_OF_ROOTS = re.compile(r"^(?:roots read|refined to)  +(.*)", re.MULTILINE)
_OUR_VQE_CSV = re.compile(r"^energy,.*,roots,root_stderr,.*format$", re.MULTILINE)  # its header
_OUR_JSON_START = re.compile(r'\s*\{\s*"format"')

# What MATLAB and pandas print.
_MATLAB_FOLD = re.compile(r"^ *Columns? [0-9]+(?: (?:through|and) [0-9]+)?:? *$", re.MULTILINE)  # Columns 1 through 4
_MATLAB_FACTOR = re.compile(r"^ *1\.0+e(?P<exponent>[+-][0-9]+) +\* *$", re.MULTILINE)  # 1.0e+03 *
_PANDAS_NUMBERED_HEADS = re.compile(r"\A +0(?P<second> +1)? *\n(?=0 +\S)")  # `   0   1` above the row with the index 0

_WORDS = re.compile(  # matches at the start of a line of words, and not of numbers
    r"""
    (?!                                     # It does not begin like a number:
        [\s"'\[({+±√≈¬-]*                   #   after any quotes, brackets and signs,
        (?: [0-9.π] | nan\b | inf           #   with a figure,
          | [ij] \b (?! .* [a-z]{2} )       #   or with an i that no word follows.
        )
    )
    (?= .* [^\W\dij_] )                     # And it has a letter other than i and j.
    """,
    re.VERBOSE | re.IGNORECASE,
)

_ASSIGNMENT = r"[^\W\d]\w*[ \t]*[=:]"  # `u1 =` or `roots:`
_NAMED_LINE = re.compile(rf"\s*(?P<name>{_ASSIGNMENT})\s*(?P<value>.*)")
_NAME_ABOVE = re.compile(rf"(?P<name>{_ASSIGNMENT})\s*\n(?!\s*[\[{{(])")  # alone in its line, and no bracket follows
_LIST_START = re.compile(
    rf"""
    \s*
    (?: {_ASSIGNMENT}               # u = ...
      | [\[{{]                      # [0.5, ...
      | \( [^()]* [,(\[]            # (0.5, ... but not (0.5+0.3j), which may begin a column
    )
    """,
    re.VERBOSE,
)
_BREAK_BEFORE_NAME = re.compile(  # between `u1 = 0.5` and a next line `u2 = -0.5`, if no comma parts them
    rf"(?<=[^\s,;\[{{(]) [ \t]* \n (?= \s* {_ASSIGNMENT} )",
    re.VERBOSE,
)
_SETTING_LINE = re.compile(rf"^[ \t]*(?:{SETTING_NAME})[ \t]*[=:].*", re.MULTILINE | re.IGNORECASE)  # Delta = 0.5
_MAGNON_COUNT = re.compile(r"\s*k\s*=\s*[0-9]+\b(?![./])")  # k = 2. But k = 2.1 or k = 2/3 is a momentum
_LIST_IN_ONE_CELL = re.compile(r'"(?P<list>[\[{(].*[\]})])"[,;]*')  # "[0.5, -0.5]",,
_FIRST_INDEX = re.compile(r"[01]\b(?![./])")  # 0 or 1, but not 0.5 or 1/2

_HEAD_LETTER = re.compile("[a-zλ]")
_DECIMAL_FRACTION = re.compile(r"-?\d*\.\d+")  # -0.25
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d\d+")  # -0,25
_SPACED_SIGN = re.compile(r"\s*[+±-]\s")  # what follows the 1 of `1 + 0.5i`


def text_roots(text: str, reading: Reading, *, in_file: bool) -> list[Exact]:
    """Return the roots in a text.

    Args:
        text: A file's text, or an option's.
        reading: How to take it.
        in_file: Whether it is a file's. One line of an option is always a list. That of a file may be a table's row.
    """
    text = _only_our_roots(bare(text))
    text = re.sub(r"\+[ \t]+-", "- ", text)  # with a space between, these are two signs and no ±
    if reading.convention == "momenta":
        text = _INFINITY.sub(INFINITE_MOMENTUM, text)
    if not reading.plus_minus:
        text = DOUBLED_SIGN.sub("-", text)

    common_factor = _MATLAB_FACTOR.search(text)
    text = _unfolded(_MATLAB_FACTOR.sub("", text))
    roots = _from_list_or_table(text, reading, in_file)
    if not common_factor:
        return roots
    with localcontext(prec=len(text)):  # no number that was typed has more digits
        factor = Decimal(10) ** int(common_factor["exponent"])
        return [Exact(root.real * factor, root.imag * factor) for root in roots]


def _only_our_roots(text: str) -> str:
    """Cut what one of our commands has printed or saved down to its roots. Any other text stays as it is."""
    vqe_header = _OUR_VQE_CSV.search(text)
    if vqe_header:
        return _roots_of_vqe(text[vqe_header.start() :])
    table = OUR_TABLE.search(text)
    if table:
        return line_ends(text[: table.start()]) + table[0]
    lines = _OUR_LINE_OF_ROOTS.findall(text)
    return lines[-1] if lines else text  # the refined roots come after those that were read


def _roots_of_vqe(table: str) -> str:
    """Return the roots in a VQE's CSV as a list. They stand in one cell, with spaces between them."""
    runs = list(csv.DictReader(table.split("\n")))
    if len(runs) != 1:
        raise InputError(f"the table holds {len(runs)} results of a VQE; it must have the row of one")
    if runs[0]["format"] is None:
        raise InputError("the row of its VQE is cut short")
    return f"[{runs[0]['roots']}]"


def _unfolded(text: str) -> str:
    """Join the pieces of a row that MATLAB has folded to the width of its window, as one list."""
    title, *pieces = _MATLAB_FOLD.split(text)
    if not pieces:
        return text
    return f"{title.strip()} [{' '.join(pieces)}]"


def _from_list_or_table(text: str, reading: Reading, in_file: bool) -> list[Exact]:
    lines = [line for line in uncommented(text).split("\n") if line.strip(' \t",;')]
    if in_file and not lines:
        raise InputError("the file is empty")
    if _OUR_JSON_START.match(text):
        parse_json(text, "its text")  # only to name the line of any damage, which our lenient parser does not
    body = _below_titles(lines)

    name_above = _NAME_ABOVE.match(body)
    if name_above:
        # MATLAB prints `u =` above its numbers. A row is a list, and a column is left to the reader of tables.
        name = name_above["name"]
        below = body[name_above.end() :]
        if name.endswith("=") and "\n" not in below:
            return as_named(name.rstrip("=: "), list_roots(below, reading), reading.convention)
    elif _LIST_START.match(body):
        return list_roots(_BREAK_BEFORE_NAME.sub(",", body), reading)

    if len(lines) <= 1 and (not in_file or _is_line_of_complex_numbers(body)):
        return list_roots(body.replace("&", ","), reading)  # & parts the cells of a row in LaTeX
    return _from_table(_SETTING_LINE.sub("", text), reading)


def _below_titles(lines: list[str]) -> str:
    """Return the text below the titles, or all of it if every line looks like a title."""
    below = list(itertools.dropwhile(_is_title, lines))
    body = "\n".join(below or lines).strip()
    in_one_cell = _LIST_IN_ONE_CELL.fullmatch(body)
    return in_one_cell["list"] if in_one_cell else body


def _is_title(line: str) -> bool:
    """Tell a line of words, or of settings such as `n = 4, k = 2`, from one that begins the roots."""
    brackets = ("[", "{", "(")
    named = _NAMED_LINE.match(line)
    if named is None:
        return bool(_WORDS.match(line)) and not line.lstrip().startswith(brackets)
    if named["value"].startswith(brackets):
        return False
    if _MAGNON_COUNT.match(line) or meaning(head_name(named["name"])) is None:
        return True
    first_value = named["value"].partition(",")[0]
    return bool(_WORDS.match(first_value))  # as in `Roots: the ground state`


def _is_line_of_complex_numbers(line: str) -> bool:
    return looks_complex(line) and not _WORDS.match(line) and not _FIRST_INDEX.match(line)


# Tables


def _from_table(text: str, reading: Reading) -> list[Exact]:
    text = _PANDAS_NUMBERED_HEADS.sub(lambda heads: "j re im\n" if heads["second"] else "j u\n", text)
    table = read_table(text, is_data=_is_data, is_head=is_head, split=_split_row)
    rows = list(table.rows)
    if not rows:
        raise InputError("it has a header or a title, but no rows of roots under it")

    heads = [] if _is_title_and_no_header(table.heads, text) else table.heads
    if not heads and len(rows) > 1:
        _refuse_unclear_commas(text, rows)
    if not heads and len(rows) == 1 and not _holds_one_root(rows[0].cells, reading):
        return [root for cell in rows[0].cells for root in parse_cell(cell)]
    return table_roots(heads, rows, convention=reading.convention, may_have_index=True)


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, even a damaged one, from a title or a header."""
    if any(map(is_list, cells)):
        return True
    if cells in (PANDAS_ONE_COLUMN, PANDAS_TWO_COLUMNS):
        return False
    line = " ".join(cells)
    if line in ("i", "-i", "j", "-j"):  # the root ±i, though it is also the head of an index
        return True
    if _HEAD_LETTER.search(line) and all(is_head(head_name(cell)) for cell in cells):
        return False
    # A row such as `n/a, 0.3` must be refused, and not skipped as a title.
    is_damaged = len(cells) in (2, 3) and _DECIMAL_FRACTION.fullmatch(cells[-1]) and "=" not in line
    return bool(is_damaged) or not _WORDS.match(line)


def _split_row(line: str) -> list[str]:
    """Split a row at white space. A whole number in front may be an index, and is not joined to what follows."""
    first, _, rest = line.strip().partition(" ")
    if first.isdigit() and not _SPACED_SIGN.match(rest):
        return [first, *spaced_numbers(rest, join=True)]
    return spaced_numbers(line, join=True)


def _is_title_and_no_header(heads: list[str], text: str) -> bool:
    """Tell whether words such as `My roots` were taken for a header, because as many columns stand below them."""
    if not heads or heads[-1] not in ("roots", "rapidities"):
        return False
    has_separator = any(separator in text for separator in ",;\t")
    return not has_separator and not all(map(is_head, heads))


def _refuse_unclear_commas(text: str, rows: list[TableRow]) -> None:
    """Refuse a table in which every row looks like 0,25."""
    lines = text.split("\n")
    written = [lines[row.line_number - 1].strip() for row in rows]
    if all(map(_DECIMAL_COMMA.fullmatch, written)):
        raise InputError(
            f"line {rows[0].line_number}: {written[0]!r} may be one number with a decimal comma or two columns; "
            "use decimal points, or add the header `re,im`"
        )


def _holds_one_root(cells: list[str], reading: Reading) -> bool:
    """Tell whether a table's only row is one root, in two parts or beside its index, and not a list of roots."""
    if len(cells) == 1:
        return True
    if len(cells) > 2 or not reading.pair:
        return False
    has_index = cells[0] in ("0", "1") and "±" not in cells[1]
    return has_index or all(map(looks_real, cells))
