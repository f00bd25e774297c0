"""What the columns of a table of roots, or the names in a dictionary of them, mean."""

import re
from decimal import localcontext
from typing import NamedTuple

from bethevqe.errors import InputError, notice
from bethevqe.io.nested import Pairs, parse_nested
from bethevqe.io.numbers import Exact, parse_cell, parse_real
from bethevqe.io.tables import IMAGINARY_WORDS, INDEX_HEADS, REAL_WORDS, Row, counts_up, head_name

MARKS_COMPLEX = re.compile(r"[ij±∓]|\+/-", re.IGNORECASE)

_ROOT_WORDS = frozenset(
    [
        "u",
        "v",
        "x",
        "z",
        "lambda",
        "lam",
        "l",
        "mu",
        "nu",
        "w",
        "root",
        "roots",
        "rapidity",
        "rapidities",
        "value",
        "values",
        "ans",
        "sol",
        "solution",
    ]
)
_MOMENTUM_WORDS = frozenset({"p", "k", "momenta", "momentum", "quasimomentum", "quasimomenta"})
_FILLERS = frozenset({"part", "of", "bethe", "vqe", "j", "i", "the"})
# The other columns of our own tables.
_OURS = frozenset(
    [
        "state",
        "label",
        "energy",
        "momentum",
        "residual",
        "singular",
        "repeated",
        "strings",
        "near exact",
        "sites",
        "magnons",
        "spin",
        "format",
        "heisenberg energy",
        "boundary",
        "infinite",
        "special",
        "delta",
        "twist",
        "left field",
        "right field",
        "certified",
        "error bar",
        "solver s root",
        "distance",
        "level",
        "model",
        "content",
    ]
)

_UNITS = {"pi": "π", "2pi": "2π", "deg": "π/180", "degree": "π/180", "degrees": "π/180", "rad": "1", "radians": "1"}
_UNIT = re.compile(r" (?:in )?(?:units? (?:of )?)?(2 ?pi|pi|deg(?:rees?)?|rad(?:ians)?)$")
_SCALED = re.compile(r"\b(2|i|gamma) ?(?:u|lambda)\b|^(?:exp|e \^) i ?[pk]\b")


class Meaning(NamedTuple):
    """What a name says of its numbers."""

    part: str  # "re", "im" or "whole"
    convention: str | None  # None for a name that roots have in every convention
    unit: str


class OtherConvention(InputError):
    """The numbers are named as those of another convention than was asked for."""

    def __init__(self, message: str, convention: str = "") -> None:
        super().__init__(message)
        self.convention = convention


def meaning(head: str) -> Meaning | None:
    """Return what a column's head, or a name such as u1, says that its numbers are."""
    unit, scaled = _UNIT.search(head), _SCALED.search(head)
    text = _SCALED.sub("u", _UNIT.sub("", head))
    text = re.sub(r"^(re|im)(?=(?:u|p|lambda)$)", r"\1 ", re.sub(r"(?<=[a-z]) ?[0-9]+$", "", text))
    words = set(text.split()) - _FILLERS
    part = "re" if words & REAL_WORDS else "im" if words & IMAGINARY_WORDS else "whole"
    rest = words - (REAL_WORDS if part == "re" else IMAGINARY_WORDS)
    if not words or len(rest) > 1 or not rest <= _ROOT_WORDS | _MOMENTUM_WORDS:
        return None
    convention = scaled and {"2": "2u", "i": "iu", "gamma": "gamma-u", None: "z"}[scaled[1]]
    size = _UNITS[unit[1].replace(" ", "")] if unit else "1"
    return Meaning(part, "momenta" if rest & _MOMENTUM_WORDS else convention, size)


def is_head(name: str) -> bool:
    """Tell whether a name is one that a table of roots has. One such as u/2 is, though it is not understood."""
    return meaning(name.partition(" scaled by ")[0]) is not None or name in INDEX_HEADS or name in _OURS


def as_named(name: str, roots: list[Exact], convention: str) -> list[Exact]:
    """Return the numbers under a name without its unit. Refuse them if it says that they are of another convention."""
    found = meaning(head_name(name))
    if found and found.convention not in (None, convention):
        advice = f"not {convention}; leave out the convention"
        raise OtherConvention(f"the name {name!r} says that these are {found.convention}, {advice}", found.convention)
    if not found or found.unit == "1":
        return roots
    with localcontext(prec=60):
        return [(real * parse_real(found.unit), imag * parse_real(found.unit)) for real, imag in roots]


def _column(rows: list[Row], place: int) -> list[str]:
    return [cells[place] if place < len(cells) else "" for _, cells in rows]


def is_list(cell: str) -> bool:
    """Tell whether a cell holds a whole list of numbers, as Python, Julia or Mathematica export one."""
    return bool(re.fullmatch(r"[\[{].*[0-9].*[\]}]", cell))


def _list_column(heads: list[str], rows: list[Row]) -> int | None:
    """Return the place of the one column that holds lists. The others then describe the solution."""
    places = [place for place in range(len(heads)) if all(map(is_list, _column(rows, place)))]
    if len(places) > 1:
        places = [place for place in places if meaning(heads[place])]
    if len(places) != 1 or (meaning(heads[places[0]]) or ("",))[0] != "whole":
        return None
    if len(rows) > 1 and len(heads) > 1:
        raise InputError(f"the table holds {len(rows)} lists of roots; keep the row of one solution")
    return places[0]


def _named_columns(heads: list[str], rows: list[Row], convention: str) -> list[int]:
    """Return the places of the real and imaginary parts, or of the whole numbers."""
    if "state" in heads and len(set(_column(rows, heads.index("state")))) > 1:
        raise InputError("the table holds several solutions; keep the rows of one")
    if (listed := _list_column(heads, rows)) is not None:
        return [listed]
    index = [i for i, head in enumerate(heads) if head in INDEX_HEADS or (head == "k" and counts_up(_column(rows, i)))]
    ours = [i for i, head in enumerate(heads) if head in _OURS and (head != "momentum" or len(heads) > 2)]
    meanings = {i: meaning(head) for i, head in enumerate(heads) if i not in index + ours}
    unknown = [heads[i] for i, found in meanings.items() if found is None]
    known = {i: found for i, found in meanings.items() if found}
    known = {
        i: found for i, found in known.items() if (found.convention == "momenta") == (convention == "momenta")
    } or known
    parts = [found.part for found in known.values()]
    if parts.count("re") == parts.count("im") == 1:
        if unknown:
            notice(f"the roots are read from the real and imaginary parts; the column {unknown[0]!r} is not used")
        places = [next(i for i in known if known[i][0] == part) for part in ("re", "im")]
    elif not unknown and (parts == ["re"] or set(parts) == {"whole"}):
        places = list(known)
        if len(places) > 1 and not (len(rows) == 1 and all(heads[i][-1].isdigit() for i in places)):
            raise InputError(
                f"the columns {', '.join(heads[i] for i in places)} all hold roots; keep those of one solution"
            )
    else:
        trouble = f"the column {unknown[0]!r} is not understood" if unknown else "it is not clear where the roots are"
        raise InputError(
            f"{trouble}: the header is {', '.join(heads)}. Name the roots `u`, or their parts `re` and `im`"
        )
    return places


def _without_index(rows: list[Row], written_index: bool) -> list[Row]:
    """Drop a first column that counts the rows."""
    first, widths = _column(rows, 0), {len(cells) for _, cells in rows}
    if min(widths) < 2 or not counts_up(first):
        return rows
    complex_values = any(MARKS_COMPLEX.search(cell) for _, cells in rows for cell in cells)
    if len(rows) == 1 and (widths != {2} or complex_values) and not first[0].isdigit():
        return rows
    if widths == {2} and not complex_values and not (written_index and len(rows) > 1 and first[0].isdigit()):
        if len(rows) == 1 and not first[0].isdigit():
            return rows
        raise InputError(
            f"line {rows[0][0]}: the first column, {', '.join(first[:3])}, may be an index or the real parts; "
            "add the header `j,u` or `re,im`"
        )
    return [(number, cells[1:]) for number, cells in rows]


def _row_roots(cells: list[str]) -> list[Exact]:
    if len(cells) == 1 or any(MARKS_COMPLEX.search(cell) for cell in cells):
        return [root for cell in cells for root in parse_cell(cell)]
    if len(cells) > 2:
        raise InputError(f"it has {len(cells)} columns; give two, or a header that names `re` and `im`")
    return [(parse_real(cells[0]), parse_real(cells[1]))]


def _cell_roots(cell: str) -> list[Exact]:
    """Read a cell, which may hold a whole list."""
    items = parse_nested(cell, join=True) if cell[:1] in "[{" and cell else [cell]
    if len(items) == 1 and isinstance(items[0], list):  # a list of one solution
        items = items[0]
    if isinstance(items, Pairs):  # Mathematica's rules, {u1 -> a, u2 -> b}
        items = [value for _, value in items]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{cell!r} is no plain list of roots")
    return [root for item in items for root in parse_cell(item)]


def table_roots(heads: list[str], rows: list[Row], *, convention: str, written_index: bool) -> list[Exact]:
    """Return one root a row. With `written_index`, whole numbers that count the rows need no header."""
    if heads and [head for head in heads if head] in (["0"], ["0", "1"]):  # pandas numbers unnamed columns
        heads = [{"0": "re" if "1" in heads else "u", "1": "im", "": ""}[head] for head in heads]
    places = _named_columns(heads, rows, convention) if heads else None
    roots: list[Exact] = []
    for number, cells in rows if heads else _without_index(rows, written_index):
        try:
            if places is not None:
                if len(cells) > len(heads):
                    raise InputError(f"it has {len(cells)} cells under {len(heads)} titles")
                cells = [cells[i] if i < len(cells) else "" for i in places]
                if (meaning(heads[places[-1]]) or ("whole",))[0] == "im":
                    roots.append((parse_real(cells[0]), parse_real(cells[1] or "0")))
                else:
                    roots += [root for cell in cells for root in _cell_roots(cell)]
            else:
                roots += _row_roots(cells)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return as_named(heads[places[0]], roots, convention) if places else roots
