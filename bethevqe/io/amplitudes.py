"""Ditstrings with their amplitudes in a text: a table, a dictionary or a sum of kets."""

import cmath
import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from bethevqe.errors import InputError, notice
from bethevqe.io.files import check_format, parse_json
from bethevqe.io.nested import Pairs, parse_nested, spaced_numbers
from bethevqe.io.notation import bare
from bethevqe.io.numbers import parse_angle, parse_double
from bethevqe.io.tables import IMAGINARY_WORDS, INDEX_HEADS, REAL_WORDS, counts_up, head_name, read_table
from bethevqe.io.text import uncommented

Entry = tuple[int, str, complex]  # its line, its ditstring as written, its amplitude

_ROLES = {
    "ditstring": {"ditstring", "bitstring", "string", "digits", "bits", "ket", "state", "basis", "configuration"},
    "re": REAL_WORDS,
    "im": IMAGINARY_WORDS,
    "probability": {"probability", "prob", "^", "²"},
    "magnitude": {"magnitude", "mag", "abs", "modulus", "r"},
    "phase": {"phase", "arg", "argument", "angle", "phi", "theta"},
    "amplitude": {"amplitude", "amplitudes", "amp", "coefficient", "coeff", "value", "psi", "c"},
}
_PHASE_UNITS = {"deg": math.pi / 180, "degree": math.pi / 180, "degrees": math.pi / 180, "pi": math.pi}
_FILLERS = {"part", "of", "in", "units", "rad", "radians", "2", *_PHASE_UNITS}
_STARTS_LIKE_DATA = re.compile(r"[0-9][0-9_ .,eE+]*")
_KET = re.compile(r"\|([0-9][0-9_, ]*)[>⟩]")
_SPIN = r"(?:[uU][pP]|(?i:down|dn)|[uUdD↑↓])"
_SPINS = re.compile(  # in a ket, in quotes, or in a cell that a number follows
    rf"(?<=\|){_SPIN}(?:[ ,_]*{_SPIN})+(?=[>⟩])|(?<=[\"']){_SPIN}(?:[ _-]?{_SPIN})+(?=[\"'])"
    rf"|(?<![^\s,;]){_SPIN}(?:[ _-]?{_SPIN})+(?=[ \t,;:]+[\"(]?[-+]?[0-9.√≈π])"
)


def column_role(head: str) -> str | None:
    """Return what a column holds: the first role that one of its words has, if all its words are known."""
    words = set(head.split())
    if not words <= _FILLERS.union(*_ROLES.values()):
        return None
    return next((role for role, names in _ROLES.items() if words & names), None)


def _real(cell: str) -> float:
    value = parse_double(cell)
    if value.imag:
        raise InputError(f"{cell!r} is not a real number")
    return value.real


def _cartesian(real: str, imag: str = "") -> complex:
    if not real and not imag:
        raise InputError("it has no amplitude; the columns are ditstring, re and im")
    return complex(_real(real), _real(imag)) if imag else parse_double(real)


def amplitude_reader(heads: list[str]) -> tuple[list[int], Callable[..., complex]]:
    """Return the columns of the amplitude, and the function that makes it of their cells."""
    roles = [column_role(head) for head in heads]
    place = {role: roles.index(role) for role in roles if role and roles.count(role) == 1}
    unknown = [head for head, role in zip(heads, roles, strict=True) if not role and head not in INDEX_HEADS]
    unknown = [head for head in unknown if head != "format"]
    size = next((role for role in ("magnitude", "amplitude", "probability") if role in place), None)
    real = place.get("re", place.get("amplitude"))
    if "im" in place and real is not None:
        if unknown:
            notice(f"the amplitudes are read from the real and imaginary parts; the column {unknown[0]!r} is not used")
        return [real, place["im"]], _cartesian
    if not unknown and "im" not in roles and "phase" in place and size:
        unit = next((_PHASE_UNITS[word] for word in heads[place["phase"]].split() if word in _PHASE_UNITS), None)

        def polar(length: str, phase: str) -> complex:
            in_pi = re.search("pi|π", phase.lower())
            angle = parse_angle("the phase", phase) if in_pi else _real(phase or "0") * (unit or 1)
            if unit is None and abs(angle) > 4 * math.pi:
                raise InputError(f"the phase {phase} may be in degrees; name the column `phase (deg)` or `phase (rad)`")
            if _real(length) < 0 and size != "amplitude":
                raise InputError(f"the {size} {length} is negative")
            return cmath.rect(math.sqrt(_real(length)) if size == "probability" else _real(length), angle)

        unit = 1.0 if unit is None and "rad" in heads[place["phase"]] else unit
        return [place[size], place["phase"]], polar
    if not unknown and real is not None and not {"im", "phase"} & set(roles):
        return [real], _cartesian
    trouble = f"the column {unknown[0]!r} is not understood" if unknown else "the columns do not fix the amplitudes"
    raise InputError(
        f"{trouble}: the header is {', '.join(heads)}. Name them ditstring, and re and im or magnitude and phase"
    )


def _is_data(cells: list[str]) -> bool:
    damaged = len(cells) > 1 and cells[0][:1].isdigit() and re.fullmatch(r"[-+0-9.,eE]+", cells[1])
    numbered = any(_STARTS_LIKE_DATA.fullmatch(cell) for cell in cells[:1]) or (
        len(cells) > 1 and all(re.match(r"\(?[-+]?[0-9.]|$", cell) for cell in cells) and cells != ["", "0"]
    )
    return bool(damaged or numbered)


def _split(line: str) -> list[str]:
    first, _, rest = line.strip().partition(" ")
    return [first, *(spaced_numbers(rest, join=True) if re.search("[ijI]", rest) else rest.split())]


def _table_entries(text: str) -> Iterator[Entry]:
    table = read_table(text, is_data=_is_data, is_head=lambda head: column_role(head) is not None, split=_split)
    heads, first = table.heads, list(itertools.islice(table.rows, 12))
    if heads == ["", "0"]:  # a pandas Series without names
        heads = []
    if not heads:
        indexed = len(first) > 1 and len(first[0][1]) > 2 and counts_up([cells[0] for _, cells in first])
        indexed = indexed and len(first[0][1][0]) == 1  # the ditstrings 01 and 02 count up too
        heads = ["index"] * indexed + ["ditstring", "re", "im"]
    roles = [column_role(head) for head in heads]
    if "ditstring" not in roles and heads[0]:
        raise InputError(f"the header is {', '.join(heads)}, with no column `ditstring`")
    own = roles.index("ditstring") if "ditstring" in roles else 0
    columns, amplitude = amplitude_reader(heads)
    for number, cells in itertools.chain(first, table.rows):
        try:
            if len(cells) > len(heads):
                raise InputError(
                    f"it has {len(cells)} cells, not {len(heads)}; with decimal commas, separate by semicolons"
                )
            cells += [""] * (len(heads) - len(cells))
            yield number, cells[own], amplitude(*(cells[i] for i in columns))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None


def _ket_entries(text: str) -> Iterator[Entry]:
    """Read a sum such as 0.6|01> - 0.8i|10>, perhaps with a name before it and a common factor around it."""
    start = text.rfind("=", 0, next(_KET.finditer(text)).start()) + 1
    end, common = len(text.rstrip().rstrip(".")), 1 + 0j
    if after := re.search(r"[>⟩]\s*(\))\s*(/[^|()]+)?$", text[max(0, end - 200) : end]):
        opening = text.index("(", start)
        before = text[start:opening].strip().rstrip("*")
        common = parse_double((before if before.strip("+- ") else f"{before}1") + (after[2] or ""))
        start, end = opening + 1, max(0, end - 200) + after.start(1)
    line = 1 + text.count("\n", 0, start)
    for count, ket in enumerate(_KET.finditer(text, start, end)):
        written = text[start : ket.start()]
        line, start = line + written.count("\n"), ket.end()
        sign, size = re.fullmatch(r"\s*([+-]?)\s*(.*?)[\s*]*", written, re.DOTALL).groups()  # type: ignore[union-attr]
        try:
            if count and not sign and "\n" not in written:
                raise InputError(f"a + or - is missing before {ket[0]}")
            bracketed = re.fullmatch(r"\(([^()]*)\)", size)
            value = (
                parse_double(bracketed[1]) * (-1 if sign == "-" else 1)
                if bracketed
                else parse_double(sign + (size or "1"))
            )
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        yield line, ket[1].replace(",", " "), common * value
    if text[start:end].strip():
        raise InputError(f"line {line}: {text[start:end].strip()[:40]!r} stands after the last ket")


def _field_amplitude(value: Any) -> complex:
    if isinstance(value, Pairs):
        fields = [(head_name(name), str(cell)) for name, cell in value if column_role(head_name(name)) != "ditstring"]
        columns, amplitude = amplitude_reader([name for name, _ in fields])
        return amplitude(*(fields[i][1] for i in columns))
    cells = value if isinstance(value, list) else [value]
    if len(cells) not in (1, 2) or not all(isinstance(cell, str) for cell in cells):
        raise InputError(f"{value!r} is not an amplitude; give a finite number or [re, im]")
    return _cartesian(*cells)


def _field_entries(text: str, items: Any) -> Iterator[Entry]:
    """Read a dictionary from ditstrings to amplitudes, or a list of rows or of records."""
    # Each entry's line is found in one pass over the names in quotes.
    quoted, line, position = re.finditer(r"""["']([0-9][0-9_ ]*)["']""", text), 1, 0
    for item in items:
        if isinstance(item, Pairs):
            name, value = next((cell for head, cell in item if column_role(head_name(head)) == "ditstring"), None), item
        else:
            name, value = item[0], item[1] if len(item) == 2 else item[1:]
        if name is None or isinstance(item, str):
            raise InputError('each amplitude needs its ditstring; write them like {"01": 0.6, "10": -0.8}')
        name = "_".join(name) if isinstance(name, list) else _KET.sub(r"\1", name)
        if found := next((match for match in quoted if match[1] == name), None):
            line, position = line + text.count("\n", position, found.start()), found.start()
        try:
            yield line, name, _field_amplitude(value)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None


def read_amplitudes(text: str) -> tuple[Iterator[Entry], dict[str, Any]]:
    """Return a text's entries, one at a time, and the fields that stand beside them in JSON. Arrows mean spin 1/2."""
    text, arrows = _SPINS.subn(_digits, bare(text))
    entries, header = _entries(text)
    return entries, ({"spin": "1/2"} if arrows else {}) | header


def _digits(spins: re.Match[str]) -> str:
    return "".join("0" if spin[0] in "uU↑" else "1" for spin in re.findall(_SPIN, spins[0]))


def _entries(text: str) -> tuple[Iterator[Entry], dict[str, Any]]:
    start = re.match(r"(?:\s*(?:#.*|[^\W\d][^\n\[{(=|]*)\n)*\s*(?:\w+\s*=\s*)?(?=[\[{]|\([\"'])", text)
    if start:
        body = "\n" * start[0].count("\n") + text[start.end() :]
        try:
            data = parse_nested(uncommented(body) if "#" in body else body)
        except InputError:
            if '"' in body:
                parse_json(body, "its text")  # which names the line
            raise
        named = isinstance(data, Pairs) and any(name == "amplitudes" for name, _ in data)
        header = dict(data) if named else {}
        if "format" in header:
            check_format(header["format"], "the file")
        items = header.get("amplitudes", data)
        if "digits" in header:
            items = zip(header["digits"], items, strict=True)
        return _field_entries(body, items), header
    if (ket := _KET.search(text)) is None:
        return _table_entries(text), {}
    line = text[text.rfind("\n", 0, ket.start()) + 1 :].partition("\n")[0]
    if re.fullmatch(r"""[\s"']*\|[^|]*[>⟩]["']?[\s,;:]+[^|]*[0-9][^|]*""", line):  # a ket heads a row
        return _table_entries(re.sub(rf"{_KET.pattern}:?", lambda m: re.sub("[, ]+", "_", m[1]), text)), {}
    titles = re.match(r"(?:[^\W\d][^\n|=]*\n|\s*\n)*", text := uncommented(text))[0]  # type: ignore[index]
    return _ket_entries("\n" * titles.count("\n") + text[len(titles) :]), {}
