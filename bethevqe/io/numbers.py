"""Numbers as physicists type them. Nothing is evaluated, and no digit is rounded away."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation, localcontext
from fractions import Fraction
from typing import Any

import mpmath

from bethevqe.errors import InputError, real_number, wrong_type
from bethevqe.io.text import plain

Exact = tuple[Decimal, Decimal]  # real and imaginary part

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
# What Python reads by itself, and far more quickly.
_PLAIN = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"
_PLAIN_REAL = re.compile(rf"[+-]?{_PLAIN}")
_PLAIN_COMPLEX = re.compile(rf"(\()?[+-]?{_PLAIN}(?:[+-]{_PLAIN})?j(?(1)\))")
_SIGN = re.compile(r"[+±-]?")
_FACTOR = re.compile(rf"([*/]?)(?:({_REAL})|(i)|√({_REAL}))")
_LARGEST_EXPONENT = 100_000
_QUOTIENT_DIGITS = 1000


def _tidy(text: str) -> str:
    """Bring the notations of Python, Mathematica, Fortran and Julia to one."""
    text = plain(text).lower().strip()
    text = re.sub(r"`+[0-9.]*", "", text)  # Mathematica's precision marks
    text = re.sub(r"\*\^|\s*[*×x]\s*10\^|(?<=[0-9.])[df](?=[+-]?[0-9])", "e", text)
    text = re.sub(r"\+/-|\\pm|\\\[plusminus\]|∓|\+-", "±", text)
    text = re.sub(r"\\\[imaginaryi\]|im\b|j", "i", text).replace("//", "/")
    if re.search(r"[0-9.]\s+[0-9.]", text):
        return text  # two numbers side by side must not be run together
    text = re.sub(r"\s+", "", text).replace("+-", "-")  # with a space between, these are two signs
    if re.fullmatch(rf"\({_REAL}\)", text):
        raise InputError(f"{text} may be a spreadsheet's way to write a negative number; write its sign instead")
    return text.strip("()")


def _term(body: str, position: int, text: str) -> tuple[Decimal, bool, int]:
    """Read a product such as 3i/10 or 1/√2. Return its size, whether it is imaginary, and where it ends."""
    value: Decimal | None = None
    imaginary, start = False, position
    while factor := _FACTOR.match(body, position):
        operator, size, unit, radicand = factor.groups()
        doubled = (unit and imaginary) or (size and value is not None and not operator)
        if doubled or (operator and position == start) or (unit and operator == "/"):
            break
        position, imaginary = factor.end(), imaginary or bool(unit)
        if not unit:
            number = Decimal(size) if size else Decimal(radicand).sqrt()
            if operator == "/":
                value = (Decimal(1) if value is None else value) / number
            elif value is None or number != 1:  # a lone factor keeps every digit, in 0.5*1j too
                value = number if value is None else value * number
    if position == start:
        raise InputError(f"cannot read {text.strip()!r} as a number; write it like 0.5+0.3i")
    value = Decimal(1) if value is None else value
    if abs(value.adjusted()) > _LARGEST_EXPONENT or math.isinf(float(value)):
        raise InputError(f"{text.strip()!r} is out of range")
    return value, imaginary, position


def parse_complex(text: str) -> list[Exact]:
    """Read one complex number, or the two (or four) that a ± stands for."""
    if len(text) < 200 and _PLAIN_REAL.fullmatch(text):
        return [(Decimal(text), Decimal(0))]
    body = _tidy(text)
    if not body:
        raise InputError("a number is missing")
    if re.search(r"nan|inf|∞|indeterminate", body) and len(body) < 48:
        raise InputError(f"{text.strip()!r} is not a finite number")
    parts: dict[bool, list[Decimal]] = {}
    position = 0
    while position < len(body):
        sign = _SIGN.match(body, position)[0]  # type: ignore[index]  # it may be empty, so it matches
        try:
            with localcontext(prec=_QUOTIENT_DIGITS):
                value, imaginary, position = _term(body, position + len(sign), text)
        except (InvalidOperation, ArithmeticError):
            raise InputError(f"{text.strip()!r} is not a finite number") from None
        if imaginary in parts or (parts and not sign):
            raise InputError(f"cannot read {text.strip()!r} as a number; write it like 0.5+0.3i")
        parts[imaginary] = {"-": [value.copy_negate()], "±": [value, value.copy_negate()]}.get(sign, [value])
    zero = [Decimal(0)]
    return [(real, imag) for real in parts.get(False, zero) for imag in parts.get(True, zero)]


def parse_cell(cell: str) -> list[Exact]:
    """Read a table's cell, in which a comma can only be a decimal comma."""
    return parse_complex(cell if "." in cell else cell.replace(",", "."))


def parse_real(cell: str) -> Decimal:
    """Read a table's cell that holds one real number."""
    values = parse_cell(cell)
    if len(values) != 1 or values[0][1]:
        raise InputError(f"{cell!r} is not a real number")
    return values[0][0]


def parse_double(cell: str) -> complex:
    """Read a table's cell that holds one number, to a double's digits. Here a+-bi can only mean a-bi."""
    if len(cell) < 200 and (_PLAIN_REAL.fullmatch(cell) or _PLAIN_COMPLEX.fullmatch(cell)):
        return complex(cell)
    values = parse_cell(re.sub(r"(?<=[0-9.])\+-", "-", cell))
    if len(values) != 1:
        raise InputError(f"{cell!r} is not one number")
    return complex(float(values[0][0]), float(values[0][1]))


def to_mpf(number: Decimal, digits: int) -> mpmath.mpf:
    """Round a decimal to an mpmath number of `digits` digits.

    mpmath's own parser goes through `int`, which Python limits to 4300 digits.
    """
    if not number.is_finite():
        return mpmath.mpf(str(number).lower().replace("infinity", "inf"))
    bits = mpmath.libmp.dps_to_prec(digits)
    return mpmath.mp.make_mpf(mpmath.libmp.from_rational(*number.as_integer_ratio(), bits, "n"))


def to_mpc(real: mpmath.mpf, imag: mpmath.mpf) -> mpmath.mpc:
    """Join two parts without rounding them to the working precision."""
    return mpmath.mp.make_mpc((real._mpf_, imag._mpf_))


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


def parse_number(name: str, value: Any, least: float, most: float) -> float:
    """Read a real number, as text too: 0.5, -1/2 or 1/sqrt(2)."""
    try:
        number = float(parse_real(re.sub(r"sqrt\(([0-9.]+)\)", r"√\1", value))) if isinstance(value, str) else value
    except InputError:
        raise InputError(f"{name} must be a number such as 0.5 or -1/2, not {value!r}") from None
    return real_number(name, number, least, most) + 0.0  # which turns -0.0 into 0.0


def parse_numbers(name: str, values: Any, least: float, most: float) -> list[float]:
    """Read real numbers from a sequence, or from a text with commas or spaces between them."""
    items = re.split(r"\s*[,;\s]\s*", values.strip("[] ")) if isinstance(values, str) else values
    if not isinstance(items, Iterable) or isinstance(items, Mapping):
        raise wrong_type(name, values, "a pair of numbers")
    return [parse_number(f"each of {name}", item, least, most) for item in items]
