"""Read a table's cell or an option's value in the grammar of grammar.py, as the type of number that is wanted."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

import mpmath

from bethevqe.errors import InputError, real_number, wrong_type
from bethevqe.io.grammar import (
    DECIMAL,
    LONGEST_PLAIN,
    PLAIN_DECIMAL,
    PLAIN_REAL,
    Exact,
    parse_complex,
    with_decimal_point,
    with_values,
)
from bethevqe.io.text import plain

_PYTHON_COMPLEX = re.compile(  # 0.3j, 0.5-0.3j or (0.5-0.3j)
    rf"""
    (?P<bracket> \( )?
    [+-]? {PLAIN_DECIMAL} (?: [+-] {PLAIN_DECIMAL} )? j
    (?(bracket) \) )
    """,
    re.VERBOSE,
)
# The format string "{}+{}i" prints 0.5+-0.3i for a negative imaginary part.
DOUBLED_SIGN = re.compile(r"(?<=[0-9.])\+-")

_SIMPLE_ANGLE = re.compile(  # -2π/3, 2*π or 1/3
    rf"""
    (?P<sign> [+-]? ) (?P<numerator> {DECIMAL} )? (?P<pi> \*? π )?
    (?: / (?P<denominator> {DECIMAL} ) )?
    """,
    re.VERBOSE,
)

_RANGE_DOTS = re.compile(r"\s*\.\.+\s*")  # -3 ... 3
_LIST_ITEM = re.compile(r"""[^\s,;\[\]{}()"']+""")  # whatever stands between separators, brackets and quotes
_LONGEST_RANGE = 100_000  # steps. No chain has more sites, and a mistyped end must not fill the memory


# The cells of tables


def parse_cell(cell: str) -> list[Exact]:
    """Read a table's cell, in which a comma can only be a decimal comma. With a ± it holds several numbers."""
    return parse_complex(with_decimal_point(cell))


def parse_real(cell: str) -> Decimal:
    """Read a table's cell that holds one real number."""
    values = parse_cell(cell)
    if len(values) != 1 or values[0].imag:
        raise InputError(f"{cell!r} is not a real number")
    return values[0].real


def parse_double(cell: str) -> complex:
    """Read a table's cell that holds one number, to a double's digits. Here a+-bi can only mean a-bi."""
    if len(cell) < LONGEST_PLAIN and (PLAIN_REAL.fullmatch(cell) or _PYTHON_COMPLEX.fullmatch(cell)):
        return complex(cell)
    values = parse_cell(DOUBLED_SIGN.sub("-", cell))
    if len(values) != 1:
        raise InputError(f"{cell!r} is not one number")
    return complex(float(values[0].real), float(values[0].imag))


# The values of options and arguments. Each may be a text or a Python number, and `name` is what a message calls it.


def parse_number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """Read a real number from `least` to `most`, such as 0.5, 0,5, -1/2, 1/sqrt(2) or cos(pi/5)."""
    number = value
    if isinstance(value, str):
        try:
            number = float(parse_real(value))
        except InputError:
            raise InputError(f"{name} must be a number such as 0.5, -1/2, 2pi/3 or cos(pi/5), not {value!r}") from None
    return real_number(name, number, least, most) + 0.0  # which turns -0.0 into 0.0


def parse_angle(name: str, value: object) -> float:
    """Read an angle in radians.

    2pi/3 gives Python's 2 * math.pi / 3 to the last bit, and not the double that is nearest to it. The names of the
    points in stored studies depend on that bit.
    """
    nearest = parse_number(name, value)
    text = "".join(with_values(plain(str(value))).split())
    simple = _SIMPLE_ANGLE.fullmatch(text)
    if not simple:
        return nearest
    angle = float(simple["sign"] + (simple["numerator"] or "1"))
    if simple["pi"]:
        angle *= math.pi
    return angle / float(simple["denominator"] or 1)


def parse_numbers(name: str, values: object, least: float, most: float) -> list[float]:
    """Read real numbers from a sequence, or from a text with commas, semicolons or spaces between them."""
    items = _split_numbers(values) if isinstance(values, str) else values
    if not isinstance(items, Iterable) or isinstance(items, Mapping):
        raise wrong_type(name, values, "a pair of numbers")
    return [parse_number(f"each of {name}", item, least, most) for item in items]


def _split_numbers(text: str) -> list[str]:
    text = with_values(text).strip("[] ")
    if ";" in text:  # then commas are decimal commas
        return re.split(r"\s*;\s*", text)
    return re.split(r"\s*[,\s]\s*", text)


def parse_half_integer(name: str, value: object) -> Fraction:
    """Read an integer or half-integer, such as 3/2, 1.5 or 2."""
    try:
        number = value if isinstance(value, Fraction) else Fraction(parse_real(str(value)))
    except InputError:
        number = None
    if number is None or number.denominator > 2:
        raise InputError(f"{name} must be an integer or half-integer such as 1/2, 1 or 1.5, not {value}")
    return number


def parse_half_integers(source: object) -> list[Fraction]:
    """Read quantum numbers such as `-1/2, 1/2` or `-3..3`, from a text, a sequence or one number."""
    if isinstance(source, str):
        source = _LIST_ITEM.findall(_RANGE_DOTS.sub("..", source))
    items = source if isinstance(source, Iterable) else [source]
    return [number for item in items for number in _half_integer_range(str(item))]


def _half_integer_range(text: str) -> list[Fraction]:
    """Read `-3/2..3/2`, which includes both ends, or one number."""
    first, _, last = text.partition("..")
    low = parse_half_integer("a quantum number", first)
    high = parse_half_integer("a quantum number", last or first)
    steps = high - low
    if not 0 <= steps <= _LONGEST_RANGE or steps.denominator != 1:
        raise InputError(f"the range {text} must rise in whole steps, at most {_LONGEST_RANGE:,} of them")
    return [low + step for step in range(int(steps) + 1)]


# From what was read to mpmath, whatever its working precision


def to_mpf(number: Decimal, digits: int) -> mpmath.mpf:
    """Round a decimal to the nearest mpmath number of `digits` digits."""
    if not number.is_finite():
        return mpmath.mpf(str(number).lower().replace("infinity", "inf"))
    # mpmath's own parser goes through `int`, which Python limits to texts of 4300 digits.
    numerator, denominator = number.as_integer_ratio()
    bits = mpmath.libmp.dps_to_prec(digits)
    # This is mpmath's `from_rational` at a third of its cost. The quotient has spare bits, and a last one that says
    # whether anything was left over, so that it rounds as the exact one would.
    shift = max(0, bits + 2 + denominator.bit_length() - numerator.bit_length())
    quotient, remainder = divmod(numerator << shift, denominator)
    mantissa = 2 * quotient + bool(remainder)
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, -shift - 1, bits, mpmath.libmp.round_nearest))


def to_mpc(real: mpmath.mpf, imag: mpmath.mpf) -> mpmath.mpc:
    """Join two parts without rounding them to the working precision."""
    return mpmath.mp.make_mpc((real._mpf_, imag._mpf_))
