"""Roots in a text: a printed list or dictionary, or a table."""

import itertools
import re
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from bethevqe.errors import InputError
from bethevqe.io.files import check_format, parse_json
from bethevqe.io.nested import Pairs, parse_nested, spaced_numbers
from bethevqe.io.notation import bare
from bethevqe.io.numbers import Exact, parse_cell, parse_complex, parse_real
from bethevqe.io.root_columns import MARKS_COMPLEX, Meaning, as_named, is_head, is_list, meaning, table_roots
from bethevqe.io.root_model import SETTINGS
from bethevqe.io.tables import head_name, read_table
from bethevqe.io.text import uncommented

# A line of words: it has a letter that no number has, and does not start like a number.
_WORDS = re.compile(
    r"(?![\s\"'\[({+±√≈¬-]*(?:[0-9.π]|[ij]\b(?!.*[a-z]{2})|nan\b|inf))(?=.*[^\W\dijIJ_]).*", re.IGNORECASE
)
_NAME = r"[^\W\d]\w*[ \t]*[=:]"
_LIST_START = re.compile(rf"\s*(?:{_NAME}\s*)?(?:[\[{{]|\([^()]*[,(\[])|\s*{_NAME}")
_SETTING = re.compile(rf"^[ \t]*(?:{SETTINGS})[ \t]*[=:].*", re.MULTILINE | re.IGNORECASE)
_MATLAB_BLOCK = re.compile(r"^ *Columns? [0-9]+( (through|and) [0-9]+)?:? *$", re.MULTILINE)
_MATLAB_SCALE = re.compile(r"^ *1\.0+e([+-][0-9]+) +\* *$", re.MULTILINE)
_OUR_FACT = re.compile(r"^(?:roots read|refined to)  +(.*)", re.MULTILINE)
OUR_TABLE = re.compile(r"^ *j +(?:level +)?(?:Re u|VQE root).*\n[- ]+(?:\n.+)*", re.MULTILINE)


@dataclass(frozen=True)
class Reading:
    """How to take a text. The last three choose among the meanings of notations that have two."""

    convention: str = "u"  # what the numbers are, and may be named as
    plus_minus: bool = True  # a+-bi is a ± bi, not the a - bi of a careless format string
    pair: bool = True  # two real numbers alone in a file or in round brackets are one root, not two
    join: bool = False  # `0.3 +0.5i` is one root, not two


def _is_real(value: Any) -> bool:
    return isinstance(value, str) and not MARKS_COMPLEX.search(value)


def _names_roots(value: Any) -> bool:
    """Tell whether a value is a whole solution as rules, such as {u1 -> a, u2 -> b}."""
    if not isinstance(value, Pairs) or len(value) < 2:
        return False
    meanings = [meaning(head_name(str(name))) for name, _ in value]
    return all(found and found[0] == "whole" for found in meanings)


def _column(value: Any) -> list[Any]:
    if isinstance(value, Pairs):  # pandas writes a column as {index: cell}
        return [cell for _, cell in value]
    return value if isinstance(value, list) else [value]


def _from_fields(fields: Pairs, reading: Reading) -> list[Exact]:
    """Read a dictionary: one of our own files, a root's two parts, columns, or named roots."""
    named = dict(fields) if all(isinstance(name, str) for name, _ in fields) else {}
    if "format" in named:
        check_format(named["format"], "it")
    if "solutions" in named and len(named["solutions"]) != 1:
        raise InputError(f"it holds {len(named['solutions'])} solutions; give the roots of one")
    if inner := named.get("solutions", [None])[0] or named.get("solution"):
        return _from_value(inner, reading)
    for name in ("momenta", "roots") if reading.convention == "momenta" else ("precise_roots", "roots", "given_roots"):
        if isinstance(named.get(name), list):
            return _from_list(named[name], reading, ours=True)
    heads = [head_name(str(name)) for name, _ in fields]
    meanings = [meaning(head) for head in heads]
    if any(found and found[0] != "whole" for found in meanings):
        columns = [_column(value) for _, value in fields]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"the lists {', '.join(heads)} differ in length")
        rows = [(number, list(map(str, cells))) for number, cells in enumerate(zip(*columns, strict=True), 1)]
        return table_roots(heads, rows, convention=reading.convention, written_index=False)
    for head, found in zip(heads, meanings, strict=True):
        if found is None and not head.isdigit() and (len(fields) > 1 or isinstance(fields[0][1], str)):
            raise InputError(f"the name {head!r} is not understood; call the roots `roots`, or u1, u2 and so on")
    if len(fields) == 1 and not heads[0][-1:].isdigit():
        return as_named(heads[0], _from_value(fields[0][1], reading), reading.convention)
    named_by = max(heads, key=lambda head: (meaning(head) or Meaning("", None, "1"))[1:] != (None, "1"))
    return as_named(named_by, _from_list([value for _, value in fields], reading), reading.convention)


def _from_list(items: list[Any], reading: Reading, *, ours: bool = False) -> list[Exact]:
    """Read a list of numbers, of pairs (re, im), or of the rows of a matrix."""
    if len(items) > 1 and all(map(_names_roots, items)):
        raise InputError(f"it holds {len(items)} solutions; give the roots of one")
    rows = [item for item in items if type(item) is list and all(isinstance(cell, str) for cell in item)]
    if rows and len(rows) == len(items) and not ours:
        if len(rows) > 1:
            if min(map(len, rows)) > 1 and not any(_is_real(row[0]) for row in rows):
                raise InputError(f"it holds {len(rows)} lists of roots; give the roots of one solution")
            return table_roots([], list(enumerate(rows, 1)), convention=reading.convention, written_index=False)
        if not reading.pair:
            return _from_list(rows[0], reading)
    roots: list[Exact] = []
    for item in items:
        if type(item) is list and len(item) == 2 and all(map(_is_real, item)):
            roots.append((parse_real(item[0]), parse_real(item[1])))
        else:
            roots += _from_value(item, reading)
    return roots


def _from_value(value: Any, reading: Reading) -> list[Exact]:
    if isinstance(value, Pairs):
        return _from_fields(value, reading) if value else []
    if isinstance(value, list):
        return _from_list(value, reading)
    if not isinstance(value, str):
        raise InputError(f"{value!r} is not a root: give a number, a text or a pair [re, im]")
    return parse_complex(value)


def _from_line(line: str, reading: Reading) -> list[Exact]:
    """Read a list that has no brackets around it, or any that has."""
    if ";" in line and not re.search(r"[.\[{(=]", line):  # the commas are decimal commas
        return [root for item in line.split(";") if item.strip() for root in parse_cell(item)]
    if re.fullmatch(r"\([^()]*\)", line) and reading.pair:
        return _from_list([parse_nested(line)], reading)
    return _from_value(parse_nested(line, join=reading.join or "[" in line), reading)


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, even a damaged one, from a title or a header."""
    if any(map(is_list, cells)):
        return True
    line = " ".join(cells)
    if cells in (["", "0"], ["", "0", "1"]) or (
        re.search("[a-zλ]", line) and all(is_head(head_name(c)) for c in cells)
    ):
        return line in ("i", "-i", "j", "-j")
    damaged = len(cells) in (2, 3) and re.fullmatch(r"-?\d*\.\d+", cells[-1]) and "=" not in line
    return bool(damaged) or not _WORDS.match(line)


def _split_row(line: str) -> list[str]:
    first, _, rest = line.strip().partition(" ")
    if first.isdigit() and not re.match(r"\s*[+±-]\s", rest):  # perhaps an index, which is no real part
        return [first, *spaced_numbers(rest, join=True)]
    return spaced_numbers(line, join=True)


def _from_table(text: str, reading: Reading) -> list[Exact]:
    # pandas prints the heads 0 and 1 over columns without names.
    text = re.sub(r"\A +0( +1)? *\n(?=0 +\S)", lambda match: "j re im\n" if match[1] else "j u\n", text)
    table = read_table(text, is_data=_is_data, is_head=is_head, split=_split_row)
    heads, rows = table.heads, list(table.rows)
    if not rows:
        raise InputError("it has a header or a title, but no rows of roots under it")
    if heads[-1:] in (["roots"], ["rapidities"]) and not all(map(is_head, heads)) and not re.search("[,;\t]", text):
        heads = []  # a title of two words
    lines = text.split("\n")
    if len(rows) > 1 and not heads and all(re.fullmatch(r"[+-]?\d+,\d\d+", lines[n - 1].strip()) for n, _ in rows):
        raise InputError(
            f"line {rows[0][0]}: {lines[rows[0][0] - 1].strip()!r} may be one number with a decimal "
            "comma or two columns; use decimal points, or add the header `re,im`"
        )
    cells = rows[0][1]
    indexed = cells[0] in ("0", "1") and "±" not in cells[-1]
    one_root = len(cells) == 1 or (len(cells) == 2 and reading.pair and (indexed or all(map(_is_real, cells))))
    if len(rows) == 1 and not heads and not one_root:
        return [root for cell in cells for root in parse_cell(cell)]
    return table_roots(heads, rows, convention=reading.convention, written_index=True)


def _is_title(line: str) -> bool:
    """Tell a line of words, or of settings such as `n = 4, k = 2`, from one that begins the roots."""
    named = re.match(rf"\s*({_NAME})\s*(.?)", line)
    if named is None:
        return bool(_WORDS.match(line)) and not re.match(r"\s*[\[{(]", line)
    if named[2] in ("[", "{", "("):
        return False
    if re.match(r"\s*k\s*=\s*[0-9]+\b(?![./])", line) or meaning(head_name(named[1])) is None:
        return True
    return bool(_WORDS.match(line[named.start(2) :].partition(",")[0]))


def _from_body(text: str, reading: Reading, in_file: bool) -> list[Exact]:
    """Decide whether what stands under the titles is a list or a table, and read it."""
    lines = [line for line in uncommented(text).split("\n") if line.strip(' \t",;')]
    if not lines and in_file:
        raise InputError("the file is empty")
    if re.match(r'\s*\{\s*"format"', text):
        parse_json(text, "its text")  # one of our own files; this names the line of any damage
    body = "\n".join(list(itertools.dropwhile(_is_title, lines)) or lines).strip()
    if re.fullmatch(r'"[\[{(].*[\]})]"[,;]*', body):  # a whole list in one cell of a CSV file
        body = body.rstrip(",;")[1:-1]
    if head := re.match(rf"({_NAME})\s*\n(?!\s*[\[{{(])", body):  # such as MATLAB's `u =` above a row or a column
        if head[1].endswith("=") and "\n" not in body[head.end() :]:
            return as_named(head[1].rstrip("=: "), _from_line(body[head.end() :], reading), reading.convention)
    elif _LIST_START.match(body):
        return _from_line(re.sub(rf"(?<=[^\s,;\[{{(])[ \t]*\n(?=\s*{_NAME})", ",", body), reading)
    listed = MARKS_COMPLEX.search(body) and not _WORDS.match(body) and not re.match(r"[01]\b(?![./])", body)
    if len(lines) <= 1 and (listed or not in_file):
        return _from_line(body.replace("&", ","), reading)
    return _from_table(_SETTING.sub("", text), reading)


def text_roots(text: str, reading: Reading, *, in_file: bool) -> list[Exact]:
    """Return the roots in a file's text or an option's."""
    text = bare(text)
    if ours := OUR_TABLE.search(text):  # the table that one of our commands printed
        text = "\n" * text.count("\n", 0, ours.start()) + ours[0]
    elif facts := _OUR_FACT.findall(text):
        text = facts[-1]
    text = re.sub(r"\+[ \t]+-", "- ", text)  # with a space between, these are two signs
    if reading.convention == "momenta":  # those of the roots ±is are infinite
        text = re.sub(r"(?<![a-z])inf(?=[ij]?\b)", "1e300", text)
    if not reading.plus_minus:
        text = re.sub(r"(?<=[0-9.])\+-", "-", text)
    scale = _MATLAB_SCALE.search(text)
    text = _MATLAB_SCALE.sub("", text)
    if _MATLAB_BLOCK.search(text):  # one row, folded
        title, *blocks = _MATLAB_BLOCK.sub("\0", text).split("\0")
        text = f"{title.strip()} [{' '.join(blocks)}]"
    roots = _from_body(text, reading, in_file)
    if scale:
        with localcontext(prec=len(text)):
            return [(real * Decimal(10) ** int(scale[1]), imag * Decimal(10) ** int(scale[1])) for real, imag in roots]
    return roots
