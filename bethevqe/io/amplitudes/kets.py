"""A state as a sum of kets, such as `psi = (|01> - i|10>)/sqrt(2)`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bethevqe.errors import InputError
from bethevqe.io.amplitudes.entry import Entry
from bethevqe.io.numbers import parse_double
from bethevqe.io.refusals import in_line

KET = re.compile(r"\|(?P<digits>[0-9][0-9_, ]*)[>⟩]")  # |012>, |0, 11, 2⟩

_CLOSED_SUM = re.compile(  # the end of `(|01> - |10>)/√2`
    r"""
    [>⟩] \s* (?P<bracket> \) )
    \s* (?P<divisor> / [^|()]+ )? $
    """,
    re.VERBOSE,
)
_COEFFICIENT = re.compile(  # what stands between two kets, such as ` - 0.8i * `. Any text matches
    r"\s* (?P<sign> [+-]? ) \s* (?P<size> .*? ) [\s*]*",
    re.VERBOSE | re.DOTALL,
)
_IN_BRACKETS = re.compile(r"\(([^()]*)\)")

_LONGEST_ENDING = 200  # characters in which the closing bracket is looked for, so that a long sum is not searched whole
_LONGEST_QUOTE = 40  # characters of the text that a message shows


class _Sum(NamedTuple):
    """Where the terms stand in a text, and the factor outside their brackets."""

    start: int
    end: int
    common_factor: complex


def ket_entries(text: str) -> Iterator[Entry]:
    """Yield the terms of a sum of at least one ket. It may have a name before it, a common factor, and a full stop."""
    position, end, common_factor = _find_sum(text)
    line_number = 1 + text.count("\n", 0, position)
    for count, ket in enumerate(KET.finditer(text, position, end)):
        before_ket = text[position : ket.start()]
        line_number += before_ket.count("\n")
        position = ket.end()
        needs_sign = count > 0 and "\n" not in before_ket  # terms on lines of their own are added without one
        try:
            coefficient = _coefficient(before_ket, ket[0], needs_sign)
        except InputError as error:
            raise in_line(line_number, error) from None
        yield Entry(line_number, ket["digits"].replace(",", " "), common_factor * coefficient)

    rest = text[position:end].strip()
    if rest:
        raise InputError(f"line {line_number}: {rest[:_LONGEST_QUOTE]!r} stands after the last ket")


def _find_sum(text: str) -> _Sum:
    first_ket = KET.search(text)
    assert first_ket is not None
    start = text.rfind("=", 0, first_ket.start()) + 1
    end = len(text.rstrip().rstrip("."))
    closing = _CLOSED_SUM.search(text, max(0, end - _LONGEST_ENDING), end)
    if not closing:
        return _Sum(start, end, 1 + 0j)

    opening = text.index("(", start)
    multiplier = text[start:opening].strip().rstrip("*")
    if not multiplier.strip("+- "):  # nothing, or only a sign
        multiplier += "1"
    common_factor = parse_double(multiplier + (closing["divisor"] or ""))
    return _Sum(opening + 1, closing.start("bracket"), common_factor)


def _coefficient(written: str, ket: str, needs_sign: bool) -> complex:
    """Read what stands before a ket: a sign, a number, both or nothing."""
    match = _COEFFICIENT.fullmatch(written)
    assert match is not None
    sign, size = match.groups()
    if needs_sign and not sign:
        raise InputError(f"a + or - is missing before {ket}")
    in_brackets = _IN_BRACKETS.fullmatch(size)
    if in_brackets:  # the sign of -(0.5+0.3i) belongs to both parts
        return parse_double(in_brackets[1]) * (-1 if sign == "-" else 1)
    return parse_double(sign + (size or "1"))
