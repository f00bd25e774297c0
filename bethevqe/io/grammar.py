"""The one grammar of numbers, for all options, files and studies. No typed digit is rounded away.

`parse_complex` reads a number in three steps:

1. `with_values` puts values in the places of functions and brackets, from the inside out: cos(pi/3)/2 becomes ≈0.5/2.
   Such a value is written ≈0.5, or ≈¬0.5 if it is negative. It holds no bracket and no sign, so the readers of lists
   and of kets do not take it apart.
2. `_one_notation` respells what Python, Mathematica, Fortran and Julia write differently: 1.2*^-3 I becomes 1.2e-3i.
3. What is left has no brackets, and is read from left to right:

       number = [sign] term {sign term}             0.5±0.3i
       term   = factor {["*" | "/"] factor}         3i/10, 2π/3, 1/√2
       factor = decimal | i | √decimal | π | ≈value
       sign   = "+" | "-" | "±"
"""

import math
import re
from decimal import Decimal, localcontext
from typing import NamedTuple

import mpmath

from bethevqe.errors import InputError
from bethevqe.io.refusals import NotFinite
from bethevqe.io.text import plain


class Exact(NamedTuple):
    """A complex number with every digit that was typed."""

    real: Decimal
    imag: Decimal


class _Term(NamedTuple):
    """A product such as 3i/10, without its sign."""

    value: Decimal  # without the factor i
    imaginary: bool
    end: int  # the position after it in the text


MANTISSA = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"  # 5, 5., 0.5 or .5
DECIMAL = rf"{MANTISSA}(?:e[+-]?[0-9]+)?"  # 1.2e-3, in lower case

# Python reads these by itself, and far more quickly. With an exponent of two figures, and fewer characters than
# `LONGEST_PLAIN`, none can overflow a double.
PLAIN_DECIMAL = rf"{MANTISSA}(?:[eE][+-]?[0-9]{{1,2}})?"
PLAIN_REAL = re.compile(rf"[+-]?{PLAIN_DECIMAL}")
LONGEST_PLAIN = 200

_FACTOR = re.compile(
    rf"""
    (?P<operator> [*/]? )
    (?: (?P<decimal> {DECIMAL} )
      | (?P<unit> i )
      | √ (?P<radicand> {DECIMAL} )
      | (?P<pi> π )
      | ≈ (?P<value> ¬? {DECIMAL} )
    )
    """,
    re.VERBOSE,
)

_MODULE = r"(?:np|numpy|math)\."
_PI = re.compile(
    rf"""
      \\pi (?![a-zA-Z])                                         # LaTeX
    | (?<![a-zA-Z]) (?:{_MODULE})? (?:pi|Pi|PI) (?![a-zA-Z])    # 2pi or np.pi, but not the letters in `spin`
    """,
    re.VERBOSE,
)
_INNERMOST_CALL = re.compile(  # np.sqrt(2), \cos(π/5) or ArcTanh[0.5]
    rf"""
    (?<![a-z]) (?: {_MODULE} | \\ )?
    (?P<function> sqrt | √ | exp | log | ln | (?:a|arc)? (?:cos|sin|tan) h? )
    [ ]? [(\[] (?P<argument> [^()\[\]\n]* ) [)\]]
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Round brackets that belong to arithmetic. Those of a pair or around kets hold a comma or a bar, and stay.
_BRACKETS = r"\( ([^(),|\n]*) \)"
_INNERMOST_BRACKETS = re.compile(
    rf"""
      (?<=[*/])  {_BRACKETS}            # 2*(1+√5)
    | (?<![\w√]) {_BRACKETS} (?=[*/])   # (1+√5)/2
    | (?<=\()    {_BRACKETS} (?=\))     # the inner pair of ((1+√5))
    """,
    re.VERBOSE,
)

_PRECISION_MARK = re.compile(r"`+[0-9.]*")  # Mathematica's 0.5`20.
_EXPONENT_MARK = re.compile(
    r"""
      \*\^                                  # Mathematica: 1.2*^-3
    | \s* [*×x] \s* 10\^                    # by hand: 1.2 x 10^-3
    | (?<=[0-9.]) [df] (?=[+-]?[0-9])       # Fortran and Julia: 1.2d-3, 1.2f-3
    """,
    re.VERBOSE,
)
_PLUS_MINUS = re.compile(r"\+/- | \\pm | \\\[plusminus\] | ∓ | \+-", re.VERBOSE)
_IMAGINARY_UNIT = re.compile(r"\\\[imaginaryi\] | im\b | j", re.VERBOSE)
_TWO_NUMBERS = re.compile(r"[0-9.]\s+[0-9.]")  # 0.5 0.3
_ACCOUNTANTS_NEGATIVE = re.compile(rf"\({DECIMAL}\)")  # (0.3)
_NOT_FINITE = re.compile(r"nan|inf|∞|indeterminate")
_IRRATIONAL = re.compile(r"[π√≈]")

# Functions and π are computed in a context of our own, since the precision of mpmath's belongs to the user. Their
# values are written with fewer digits than were computed, so that those written are right.
_VALUE_DIGITS = 60
_MATHS = mpmath.MPContext()
_MATHS.dps = _VALUE_DIGITS + 10
_ARGUMENT_DIGITS = _MATHS.dps + 5
_MPMATH_NAMES = {"√": "sqrt", "ln": "log"}
_NO_FUNCTION = "mpf"  # which leaves a number as it is

# Both keep a function's argument and its value in the range of a double, which ends near 1.8e308 = exp(709.8).
_LARGEST_ARGUMENT = 1e300
_LARGEST_EXPONENTIAL_ARGUMENT = 700
# cos(π/2) is not 0, since π is rounded. A circular function below this share of its argument is taken to be 0.
_ROUNDING_OF_ANGLE = 1e-60

_DEEPEST_BRACKETS = 20  # each level costs a pass over the whole text
_LARGEST_EXPONENT = 100_000  # of ten. A number is later turned into a ratio of integers, with that many digits
_ARITHMETIC_DIGITS = 1000  # of quotients, roots and sums. A number without arithmetic keeps all its digits
_LONGEST_NOT_FINITE = 48  # characters. A longer text with `inf` in it is more likely a sentence than a number

_ZERO = Decimal(0)
_ONE = Decimal(1)


def parse_complex(text: str, *, sums: bool = False) -> list[Exact]:
    """Read one complex number, or the two (or four) that a ± stands for.

    Args:
        text: The number, such as 0.5+0.3i, 1/2 ± 3I/10 or (1+sqrt(5))/4.
        sums: Whether to add two plain real terms. By default 0.5+0.3 is refused, as its i was probably forgotten.

    Raises:
        NotFinite: If it is infinite or undefined.
        InputError: If it is no number.
    """
    if len(text) < LONGEST_PLAIN and PLAIN_REAL.fullmatch(text):
        return [Exact(Decimal(text), _ZERO)]

    body = _one_notation(text)
    if not body:
        raise InputError("a number is missing")
    if _NOT_FINITE.search(body) and len(body) < _LONGEST_NOT_FINITE:
        raise _not_finite(text)
    with localcontext(prec=_ARITHMETIC_DIGITS):
        return _read_sum(body, text, may_add=sums or bool(_IRRATIONAL.search(body)))


def with_decimal_point(text: str) -> str:
    """Turn the commas of one number into points, unless it has a point already."""
    return text if "." in text else text.replace(",", ".")


def with_values(text: str) -> str:
    """Write pi as π, and put the values of real functions and of brackets in their places.

    The text may hold anything else too, such as a whole list. What has no real value stays as it is.
    """
    if "pi" in text.lower():
        text = _PI.sub("π", text)
    if "(" not in text and "[" not in text:
        return text
    for _ in range(_DEEPEST_BRACKETS):
        before = text
        text = _INNERMOST_CALL.sub(_value_of_call, text)
        if "*" in text or "/" in text:
            text = _INNERMOST_BRACKETS.sub(_value_of_brackets, text)
        if text == before:
            break
    return text


def _value_of_call(call: re.Match[str]) -> str:
    name = call["function"].lower().replace("arc", "a")
    return _value_text(_MPMATH_NAMES.get(name, name), call["argument"]) or call[0]


def _value_of_brackets(brackets: re.Match[str]) -> str:
    inside = "".join(brackets.groups(""))  # only one of the alternatives has matched
    return _value_text(_NO_FUNCTION, inside) or brackets[0]


def _value_text(function: str, argument: str) -> str | None:
    """Return the value of one of mpmath's functions as ≈0.5 or ≈¬0.5, or None if it has no finite real value."""
    try:
        numbers = parse_complex(with_decimal_point(argument), sums=True)
    except InputError:
        return None
    if len(numbers) != 1 or numbers[0].imag:
        return None
    x = numbers[0].real
    largest = _LARGEST_EXPONENTIAL_ARGUMENT if function in ("exp", "cosh", "sinh") else _LARGEST_ARGUMENT
    if abs(x) > largest:
        return None

    value = getattr(_MATHS, function)(_MATHS.mpf(f"{x:.{_ARGUMENT_DIGITS}e}"))
    if value.imag or not _MATHS.isfinite(value):
        return None
    if function in ("cos", "sin", "tan") and abs(value) < _ROUNDING_OF_ANGLE * abs(float(x)):
        return "≈0"
    sign = "¬" if value < 0 else ""
    return f"≈{sign}{_MATHS.nstr(abs(value), _VALUE_DIGITS)}"


def _one_notation(text: str) -> str:
    """Bring the notations of Python, Mathematica, Fortran and Julia to one, in lower case and without spaces."""
    text = with_values(plain(text)).lower().strip()
    text = _PRECISION_MARK.sub("", text)
    text = _EXPONENT_MARK.sub("e", text)
    text = _PLUS_MINUS.sub("±", text)
    text = _IMAGINARY_UNIT.sub("i", text)
    text = text.replace("//", "/")  # Julia's fractions
    text = text.replace("×", "*")
    if _TWO_NUMBERS.search(text):
        return text  # they must not be run together. The space that stays gets them refused

    text = "".join(text.split())
    text = text.replace("+-", "-")  # this was `+ -`, which is two signs and no ±
    if _ACCOUNTANTS_NEGATIVE.fullmatch(text):
        raise InputError(f"{text} may be a spreadsheet's way to write a negative number; write its sign instead")
    return text.strip("()")


def _read_sum(body: str, written: str, *, may_add: bool) -> list[Exact]:
    """Read the terms of `body`, which is `written` in our one notation."""
    # Each part is empty until it has a term. Then it holds one value, or the two of a ±.
    reals: list[Decimal] = []
    imags: list[Decimal] = []
    position = 0
    while position < len(body):
        sign = body[position] if body[position] in "+-±" else ""
        try:
            term = _read_term(body, position + len(sign), written)
        except ArithmeticError:  # such as 1/0
            raise _not_finite(written) from None

        part = imags if term.imaginary else reals
        lacks_sign = position > 0 and not sign
        if lacks_sign or (part and not may_add):
            raise _unreadable(written)
        values = _signed(term.value, sign)
        if part:
            values = [earlier + value for earlier in part for value in values]
        if len(values) > 2:
            raise InputError(f"{written.strip()!r} has too many signs ±")
        part[:] = values
        position = term.end
    return [Exact(real, imag) for real in reals or [_ZERO] for imag in imags or [_ZERO]]


def _signed(value: Decimal, sign: str) -> list[Decimal]:
    negative = value.copy_negate()  # -value would round it
    if sign == "±":
        return [value, negative]
    return [negative] if sign == "-" else [value]


def _read_term(body: str, start: int, written: str) -> _Term:
    """Read the product that begins at `start`, as far as it goes."""
    product: Decimal | None = None  # until there is a factor other than i
    imaginary = False
    position = start
    while factor := _FACTOR.match(body, position):
        operator = factor["operator"]
        if operator and position == start:
            break
        if factor["unit"]:
            if imaginary or operator == "/":
                break
            imaginary = True
        else:
            if factor["decimal"] and product is not None and not operator:  # 2π is a product, but π2 is not
                break
            product = _combined(product, operator, _value_of_factor(factor))
        position = factor.end()

    if position == start:
        raise _unreadable(written)
    value = _ONE if product is None else product
    if abs(value.adjusted()) > _LARGEST_EXPONENT or math.isinf(float(value)):
        raise InputError(f"{written.strip()!r} is out of range")
    return _Term(value, imaginary, position)


def _value_of_factor(factor: re.Match[str]) -> Decimal:
    if factor["decimal"]:
        return Decimal(factor["decimal"])
    if factor["radicand"]:
        return Decimal(factor["radicand"]).sqrt()
    if factor["pi"]:
        return Decimal(str(_MATHS.pi))
    return Decimal(factor["value"].replace("¬", "-"))


def _combined(product: Decimal | None, operator: str, factor: Decimal) -> Decimal:
    """Multiply or divide a product by its next factor."""
    if operator == "/":
        return (_ONE if product is None else product) / factor
    # Multiplication rounds, so a factor 1 is left out. Then 0.5*1j keeps every digit too.
    if product is None:
        return factor
    return product if factor == 1 else product * factor


def _unreadable(written: str) -> InputError:
    return InputError(f"cannot read {written.strip()!r} as a number; write it like 0.5+0.3i")


def _not_finite(written: str) -> NotFinite:
    return NotFinite(f"{written.strip()!r} is not a finite number")
