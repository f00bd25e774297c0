"""Numbers as physicists type them. Nothing is evaluated, and no digit is rounded away."""

import math
import re
from decimal import Decimal, InvalidOperation, localcontext
from fractions import Fraction
from typing import Any

from bethevqe.errors import InputError, real_number
from bethevqe.io.text import plain

Exact = tuple[Decimal, Decimal]  # real and imaginary part

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_TERM = re.compile(rf"([+±-]?)(i\*?)?({_REAL})?(?:/({_REAL}))?(\*?i)?(?:/({_REAL}))?")
_LARGEST_EXPONENT = 100_000
_QUOTIENT_DIGITS = 1000


def _tidy(text: str) -> str:
    """Bring the notations of Python, Mathematica, Fortran, Julia and LaTeX to one."""
    text = plain(text).lower().strip()
    text = re.sub(r"`+[0-9.]*", "", text)  # Mathematica's precision marks
    text = re.sub(r"\*\^|\s*[*×x]\s*10\^|(?<=[0-9.])d(?=[+-]?[0-9])", "e", text)
    text = re.sub(r"\+/-|\\pm|\\\[plusminus\]|∓|\+-", "±", text)
    text = re.sub(r"\\\[imaginaryi\]|im\b|j", "i", text)
    if re.search(r"[0-9.]\s+[0-9.]", text):
        return text  # two numbers side by side must not be run together
    text = re.sub(r"\s+", "", text)
    if re.fullmatch(rf"\({_REAL}\)", text):
        raise InputError(f"{text} may be a spreadsheet's way to write a negative number; write its sign instead")
    return text.strip("()")


def parse_complex(text: str) -> list[Exact]:
    """Read one complex number, or the two (or four) that a ± stands for."""
    body = _tidy(text)
    if not body:
        raise InputError("a number is missing")
    if re.search(r"nan|inf|∞|indeterminate", body) and len(body) < 24:
        raise InputError(f"{text.strip()!r} is not a finite number")
    parts: dict[bool, list[Decimal]] = {}
    position = 0
    while position < len(body) or not parts:
        term = _TERM.match(body, position)
        assert term is not None  # every group is optional
        sign, before, size, divisor, after, last_divisor = term.groups()
        imaginary = bool(before or after)
        malformed = (before and after) or (divisor and last_divisor) or not (size or imaginary)
        if malformed or imaginary in parts or (position and not sign):
            raise InputError(f"cannot read {text.strip()!r} as a number; write it like 0.5+0.3i")
        value = _decimal(size or "1", divisor or last_divisor, text)
        signs = {"-": [value.copy_negate()], "±": [value, value.copy_negate()]}
        parts[imaginary] = signs.get(sign, [value])
        position = term.end()
    zero = [Decimal(0)]
    return [(real, imag) for real in parts.get(False, zero) for imag in parts.get(True, zero)]


def _decimal(size: str, divisor: str | None, text: str) -> Decimal:
    try:
        value = Decimal(size)
        if divisor:
            with localcontext(prec=_QUOTIENT_DIGITS):
                value /= Decimal(divisor)
    except (InvalidOperation, ArithmeticError):
        raise InputError(f"{text.strip()!r} is not a finite number") from None
    if abs(value.adjusted()) > _LARGEST_EXPONENT or math.isinf(float(value)):
        raise InputError(f"{text.strip()!r} is out of range")
    return value


def parse_cell(cell: str) -> list[Exact]:
    """Read a table's cell, in which a comma can only be a decimal comma."""
    return parse_complex(cell if "." in cell else cell.replace(",", "."))


def parse_real(cell: str) -> Decimal:
    """Read a table's cell that holds one real number."""
    values = parse_cell(cell)
    if len(values) != 1 or values[0][1]:
        raise InputError(f"{cell!r} is not a real number")
    return values[0][0]


def parse_half_integer(name: str, value: Any) -> Fraction:
    """Read 3/2, 1.5 or 2, as text or as a number."""
    try:
        number = Fraction(parse_real(str(value)))
    except InputError:
        number = None
    if number is None or number.denominator > 2:
        raise InputError(f"{name} must be an integer or half-integer such as 1/2, 1 or 1.5, not {value}")
    return number


def parse_angle(name: str, value: Any) -> float:
    """Read an angle in radians: -0.3, -pi/4, 0.1pi or 3*pi/8."""
    if not isinstance(value, str):
        return real_number(name, value)
    text = re.sub(r"\s+", "", plain(value).lower().replace("π", "pi"))
    match = re.fullmatch(rf"([+-]?)({_REAL})?(\*?pi)?(?:/({_REAL}))?", text)
    if not match or not (match[2] or match[3]) or float(match[4] or 1) == 0:
        raise InputError(f"{name} must be an angle in radians such as -0.3 or -pi/4, not {value!r}")
    angle = float(match[1] + (match[2] or "1")) * (math.pi if match[3] else 1) / float(match[4] or 1)
    return real_number(name, angle)
