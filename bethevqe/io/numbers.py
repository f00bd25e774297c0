"""Numbers as physicists type them: the one grammar of all options, files and studies. No digit is rounded away."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation, localcontext
from fractions import Fraction
from typing import Any

import mpmath

from bethevqe.errors import InputError, real_number, wrong_type
from bethevqe.io.text import plain

_MAX_RANGE = 100_000
Exact = tuple[Decimal, Decimal]  # real and imaginary part

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
# What Python reads by itself, and far more quickly.
_PLAIN = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"
_PLAIN_REAL = re.compile(rf"[+-]?{_PLAIN}")
_PLAIN_COMPLEX = re.compile(rf"(\()?[+-]?{_PLAIN}(?:[+-]{_PLAIN})?j(?(1)\))")
_SIGN = re.compile(r"[+±-]?")
# A function's value is written ≈0.5, or ≈¬0.5 if it is negative, so that it holds no bracket and no sign.
_FACTOR = re.compile(rf"([*/]?)(?:({_REAL})|(i)|√({_REAL})|(π|≈¬?{_REAL}))")
_PI = re.compile(r"\\pi(?![a-zA-Z])|(?<![a-zA-Z])(?:(?:np|numpy|math)\.)?(?:pi|Pi|PI)(?![a-zA-Z])")
_FUNCTIONS = "sqrt|√|exp|log|ln|(?:a|arc)?(?:cos|sin|tan)h?"
_CALL = re.compile(rf"(?<![a-z])(?:(?:np|numpy|math)\.|\\)?({_FUNCTIONS}) ?[(\[]([^()\[\]\n]*)[)\]]", re.IGNORECASE)
_GROUP = re.compile(r"(?<=[*/])\(([^(),|\n]*)\)|(?<![\w√])\(([^(),|\n]*)\)(?=[*/])|(?<=\()\(([^(),|\n]*)\)(?=\))")
_MATHS = mpmath.MPContext()  # our own, since the precision of mpmath's belongs to the user
_MATHS.dps = 70
_DEEPEST = 20
_LARGEST_EXPONENT = 100_000
_QUOTIENT_DIGITS = 1000


def _value_text(name: str, argument: str, written: str) -> str:
    """Return a real function's value in the form that `_FACTOR` takes, or what was written if it has none."""
    try:
        ((real, imag),) = parse_complex(argument if "." in argument else argument.replace(",", "."), sums=True)
    except (InputError, ValueError):
        return written
    name = {"√": "sqrt", "ln": "log", "": "mpf"}.get(name, name.lower().replace("arc", "a"))
    if imag or abs(real) > 1e300 or (abs(real) > 700 and name in ("exp", "cosh", "sinh")):
        return written
    value = getattr(_MATHS, name)(_MATHS.mpf(f"{real:.75e}"))
    if value.imag or not _MATHS.isfinite(value):
        return written
    size = 0 if name in ("cos", "sin", "tan") and abs(value) < 1e-60 * abs(float(real)) else abs(value)
    return f"≈{'¬' * (value < 0 < size)}{_MATHS.nstr(size, 60)}"


def with_values(text: str) -> str:
    """Write pi as π, and put the values of real functions and of brackets in their places."""
    text = _PI.sub("π", text) if "pi" in text.lower() else text
    for _ in range(_DEEPEST if "(" in text or "[" in text else 0):
        before = text
        text = _CALL.sub(lambda call: _value_text(call[1], call[2], call[0]), text)
        if "*" in text or "/" in text:
            text = _GROUP.sub(lambda group: _value_text("", group[1] or group[2] or group[3] or "", group[0]), text)
        if text == before:
            break
    return text


def _tidy(text: str) -> str:
    """Bring the notations of Python, Mathematica, Fortran and Julia to one."""
    text = with_values(plain(text)).lower().strip()
    text = re.sub(r"`+[0-9.]*", "", text)  # Mathematica's precision marks
    text = re.sub(r"\*\^|\s*[*×x]\s*10\^|(?<=[0-9.])[df](?=[+-]?[0-9])", "e", text)
    text = re.sub(r"\+/-|\\pm|\\\[plusminus\]|∓|\+-", "±", text)
    text = re.sub(r"\\\[imaginaryi\]|im\b|j", "i", text).replace("//", "/").replace("×", "*")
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
        operator, size, unit, radicand, known = factor.groups()
        doubled = (unit and imaginary) or (size and value is not None and not operator)
        if doubled or (operator and position == start) or (unit and operator == "/"):
            break
        position, imaginary = factor.end(), imaginary or bool(unit)
        if not unit:
            known = known and (str(_MATHS.pi) if known == "π" else known[1:].replace("¬", "-"))
            number = Decimal(size or known) if size or known else Decimal(radicand).sqrt()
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


def parse_complex(text: str, *, sums: bool = False) -> list[Exact]:
    """Read one complex number, or the two (or four) that a ± stands for.

    Two plain real terms are taken for a slip, unless `sums` are expected.
    """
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
        summed = sums or re.search("[π√≈]", body)
        if (imaginary in parts and not summed) or (parts and not sign):
            raise InputError(f"cannot read {text.strip()!r} as a number; write it like 0.5+0.3i")
        values = {"-": [value.copy_negate()], "±": [value, value.copy_negate()]}.get(sign, [value])
        with localcontext(prec=_QUOTIENT_DIGITS):
            parts[imaginary] = (
                [old + new for old in parts[imaginary] for new in values] if imaginary in parts else values
            )
        if len(parts[imaginary]) > 2:
            raise InputError(f"{text.strip()!r} has too many signs ±")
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
        number = value if isinstance(value, Fraction) else Fraction(parse_real(str(value)))
    except InputError:
        number = None
    if number is None or number.denominator > 2:
        raise InputError(f"{name} must be an integer or half-integer such as 1/2, 1 or 1.5, not {value}")
    return number


def parse_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Read a real number, as text too: 0.5, 0,5, -1/2, 1/sqrt(2) or cos(pi/5)."""
    try:
        number = float(parse_real(value)) if isinstance(value, str) else value
    except InputError:
        raise InputError(f"{name} must be a number such as 0.5, -1/2, 2pi/3 or cos(pi/5), not {value!r}") from None
    return real_number(name, number, least, most) + 0.0  # which turns -0.0 into 0.0


def parse_angle(name: str, value: Any) -> float:
    """Read an angle in radians. 2pi/3 is Python's 2 * math.pi / 3 to the last bit, as stored studies have it."""
    number, text = parse_number(name, value), "".join(with_values(plain(str(value))).split())
    if simple := re.fullmatch(rf"([+-]?)({_REAL})?(\*?π)?(?:/({_REAL}))?", text):
        return float(simple[1] + (simple[2] or "1")) * (math.pi if simple[3] else 1) / float(simple[4] or 1)
    return number


def parse_numbers(name: str, values: Any, least: float, most: float) -> list[float]:
    """Read real numbers from a sequence, or from a text with commas, semicolons or spaces between them."""
    items = values
    if isinstance(values, str):  # beside a semicolon, commas are decimal commas
        text = with_values(values).strip("[] ")
        items = re.split(r"\s*;\s*" if ";" in text else r"\s*[,\s]\s*", text)
    if not isinstance(items, Iterable) or isinstance(items, Mapping):
        raise wrong_type(name, values, "a pair of numbers")
    return [parse_number(f"each of {name}", item, least, most) for item in items]


def parse_half_integers(source: Any) -> list[Fraction]:
    """Read `-1/2, 1/2`, with ranges such as `-3..3`, from a text, a sequence or one number."""
    if isinstance(source, str):
        source = re.findall(r"[^\s,;\[\]{}()\"']+", re.sub(r"\s*\.\.+\s*", "..", source))
    numbers = []
    for item in source if isinstance(source, Iterable) else [source]:
        first, _, last = str(item).partition("..")
        low, high = (parse_half_integer("a quantum number", end) for end in (first, last or first))
        if not 0 <= high - low <= _MAX_RANGE or (high - low).denominator != 1:
            raise InputError(f"the range {item} must rise in whole steps, at most {_MAX_RANGE:,} of them")
        numbers += [low + step for step in range(int(high - low) + 1)]
    return numbers
