"""Lists of roots, from an option, a file or a Python sequence."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Complex
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.files import check_format, parse_json, reading
from bethevqe.io.numbers import Exact, parse_cell, parse_complex, parse_real
from bethevqe.io.text import is_file, plain, read_text, rows, uncommented

REAL_HEADS = {"re", "real", "re(u)", "re_u", "re u", "real part"}
IMAGINARY_HEADS = {"im", "imag", "imaginary", "im(u)", "im_u", "im u", "imaginary part"}
_MARKS_COMPLEX = re.compile(r"[ij±∓]|\+/-", re.IGNORECASE)
# A line of words: it has a letter that no number has, and does not start like a number.
_WORDS = re.compile(r"(?![\s\"'\[({+±-]*(?:[0-9.]|[ij]\b(?!.*[a-z]{2})|nan\b|inf))(?=.*[^\W\dijIJ_]).*", re.IGNORECASE)


def exact_roots(source: Any) -> list[Exact]:
    """Return the roots in a file, a text, a sequence or a result, with every digit that they have."""
    source = getattr(source, "roots", source)
    if hasattr(source, "__fspath__") or (isinstance(source, str) and is_file(source)):
        return _from_text(read_text(source), f"{source}, ", in_file=True)
    if isinstance(source, str):
        if re.search(r"\.[a-zA-Z]{2,5}$", source.strip()) and not source.lower().endswith(".im"):
            raise InputError(f"cannot read {source}: there is no such file")
        return _from_text(source, "", in_file=False)
    if not isinstance(source, Iterable):
        source = [source]
    return [root for item in source for root in _from_item(item)]


def to_doubles(roots: Iterable[Exact]) -> np.ndarray:
    """Round exact roots to complex128."""
    return np.array([complex(float(real), float(imag)) for real, imag in roots], dtype=complex)


def to_mpmath(roots: Iterable[Exact]) -> tuple[mpmath.mpc, ...]:
    """Convert exact roots to mpmath numbers wide enough for all their digits."""
    roots = list(roots)
    digits = max((len(part.as_tuple().digits) for root in roots for part in root), default=0)
    with mpmath.workdps(max(digits + 10, 50)):
        return tuple(mpmath.mpc(str(real), str(imag)) for real, imag in roots)


def _decimal_text(value: Any) -> str:
    if isinstance(value, mpmath.mpf):
        return str(mpmath.nstr(value, max(int(value.bc * 0.302) + 3, 17)))
    return str(value)


def _from_item(item: Any) -> list[Exact]:
    if isinstance(item, str | Decimal):
        return parse_complex(str(item))
    if isinstance(item, Complex) and not isinstance(item, bool):
        item = (item.real, item.imag)
    elif isinstance(item, dict) and "re" in item:
        item = (item["re"], item.get("im", 0))
    if isinstance(item, list | tuple | np.ndarray) and len(item) == 2:
        return [(parse_real(_decimal_text(item[0])), parse_real(_decimal_text(item[1])))]
    raise InputError(f"{item!r} is not a root: give a number, a text or a pair [re, im]")


def _from_json(text: str, where: str) -> list[Exact]:
    source = where.rstrip(", ") or "the roots"
    data = parse_json(text, source, parse_float=str, parse_constant=str)
    with reading(source):
        if "format" in data:
            check_format(data["format"], source)
        if "solutions" in data:
            if len(data["solutions"]) != 1:
                raise InputError(f"{source} holds {len(data['solutions'])} solutions; give the roots of one")
            data = data["solutions"][0]
        if "roots" not in data:
            raise InputError(f"{source} has no field `roots`")
        return [root for item in data["roots"] for root in _from_item(item)]


def _from_text(text: str, where: str, *, in_file: bool) -> list[Exact]:
    body = uncommented(text).replace("\\\n", "").strip()
    if in_file and not body:
        raise InputError(f"{where}the file is empty")
    if re.match(r'\{\s*"', body):
        return _from_json(plain(text), where)
    bracketed = re.search(r"^\s*(?:\w+\s*=\s*)?(?:array\()?([\[{].*[\]}])\)?[;\s]*\Z", body, re.DOTALL | re.MULTILINE)
    if bracketed and all(_WORDS.match(line) for line in body[: bracketed.start()].split("\n") if line.strip()):
        return _from_list(re.sub(r"[\"']", "", bracketed[1]))
    if "\n" in body or (in_file and not _MARKS_COMPLEX.search(body)):
        return _from_table(text, where)
    return _from_list(body)


def _from_list(text: str) -> list[Exact]:
    """Read `a, b`, `a b`, `{a, b}`, `{u1 -> a, u2 -> b}`, `[[re, im], ...]` or `(re, im), ...`."""
    if sum(map(text.count, "[{(")) != sum(map(text.count, "]})")):
        raise InputError(f"the brackets of {text.strip()!r} do not match")
    text = re.sub(r"\w+(\[\w+\])?\s*->", "", text).replace("\\[ImaginaryI]", "I").strip()
    if text.startswith(("[", "{")):
        text = text[1:-1]
    pair = r"[\[{(]([^\[\]{}(),]+),([^\[\]{}(),]+)[\]})]"
    if text.strip() and not re.sub(pair, "", text).strip(", ;\n\t"):
        return [(parse_real(real), parse_real(imag)) for real, imag in re.findall(pair, text)]
    if ";" in text and "." not in text:
        return [root for item in text.split(";") if item.strip() for root in parse_cell(item)]
    if re.search("[,;]", text):
        items = re.split("[,;]", text)
    else:  # white space separates numbers, except around the sign and the i of one number
        items = re.sub(r"\s*([+±*-])\s+|\s+(?=[ijIJ]\b)", r"\1", text.replace("+/-", "±")).split()
    return [root for item in items if item.strip() for root in parse_complex(item)]


def _from_table(text: str, where: str) -> list[Exact]:
    """Read one root a row, as one complex number or as the columns re and im, under any titles."""
    table = rows(text)
    heads: list[str] = []
    while table and _WORDS.match(" ".join(table[0][1])) and IMAGINARY_HEADS.isdisjoint(heads):
        # A row as wide as the next, with a decimal in it, is damaged data rather than a title.
        if table[1:] and len(table[0][1]) == len(table[1][1]) and re.search(r"(^|\s)-?\d*\.\d", " ".join(table[0][1])):
            break
        heads = [cell.lower() for cell in table.pop(0)[1]]
    if not table:
        raise InputError(f"{where}there are titles, but no roots")
    columns = [i for names in (REAL_HEADS, IMAGINARY_HEADS) for i, head in enumerate(heads) if head in names]
    if "state" in heads and len({cells[heads.index("state")] for _, cells in table}) > 1:
        raise InputError(f"{where}the table holds several solutions; keep the rows of one")
    lines = plain(text).split("\n")
    if len(table) > 1 and not columns and all(re.fullmatch(r"[+-]?\d+,\d\d+", lines[n - 1].strip()) for n, _ in table):
        raise InputError(
            f"{where}line {table[0][0]}: {lines[table[0][0] - 1].strip()!r} may be one number with a decimal "
            "comma or two columns; use decimal points, or add the header `re,im`"
        )
    roots: list[Exact] = []
    for number, cells in table:
        try:
            if len(columns) == 2:
                if len(cells) > len(heads):
                    raise InputError(f"it has {len(cells)} cells under {len(heads)} titles")
                real, imag = (cells[i] if i < len(cells) else "" for i in columns)
                cells = [real, imag or "0"]
            roots += _from_row(cells, alone=len(table) == 1)
        except InputError as error:
            raise InputError(f"{where}line {number}: {error}") from None
    return roots


def _from_row(cells: list[str], *, alone: bool) -> list[Exact]:
    if len(cells) == 1:
        return parse_cell(cells[0])
    if any(_MARKS_COMPLEX.search(cell) for cell in cells) or (alone and len(cells) > 2):
        signs_apart = any(cell in ("+", "-", "±", "i", "I", "j") for cell in cells)
        return _from_list(" ".join(cells)) if signs_apart else [r for cell in cells for r in parse_cell(cell)]
    if len(cells) > 2:
        raise InputError(f"it has {len(cells)} columns; give two, or a header that names `re` and `im`")
    return [(parse_real(cells[0]), parse_real(cells[1]))]
