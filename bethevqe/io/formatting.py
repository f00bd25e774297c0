"""mpmath numbers that take a format, as in f"{energy:.6f}". mpmath's own do so only from its release 1.4."""

import re
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import mpmath

from bethevqe.runtime.arithmetic import DIGITS_PER_BIT

_ROUND_TRIP_DIGITS = 17  # which tell any two doubles apart
_GUARD_DIGITS = 3  # beyond those that a mantissa holds, so that the text reads back as the same number

_FORMAT_SPEC = re.compile(  # *>+20.6f. Any text matches
    r"""
    (?P<alignment> .? [<>^] )?      # with its fill character
    (?P<sign> [-+ ] )?
    (?P<width> [0-9]* )
    (?P<digits> .* )                # the precision and the type
    """,
    re.VERBOSE | re.DOTALL,
)
_NOT_SIGNIFICANT = re.compile(  # all of -0.00120 but 120
    r"""
      ^ \D* [0.]*       # the sign and the leading zeros
    | \D                # the point, and any other character that is no digit
    """,
    re.VERBOSE,
)
_BEFORE_SHORT_EXPONENT = re.compile(r"(?<=[eE][+-])(?=[0-9]\b)")  # a Decimal writes e-5 where a float writes e-05


def mantissa_bits(number: mpmath.mpf) -> int:
    """Return the length of a number's mantissa. An infinity has none, and mpmath 1.4 refuses to be asked for it."""
    return int(number.bc) if mpmath.isfinite(number) else 0


def decimal_text(number: mpmath.mpf) -> str:
    """Write all the digits that a number holds, whatever the working precision."""
    digits = int(mantissa_bits(number) * DIGITS_PER_BIT) + _GUARD_DIGITS
    return str(mpmath.nstr(number, max(digits, _ROUND_TRIP_DIGITS)))


def _formatted(number: mpmath.mpf, spec: str) -> str:
    """Format as a float would, but with true digits beyond a double's."""
    as_double = format(float(number), spec)
    digits_shown = len(_NOT_SIGNIFICANT.sub("", as_double))
    underflows = bool(number) and not float(number)
    if digits_shown <= sys.float_info.dig and not underflows:
        return as_double
    as_decimal = format(Decimal(decimal_text(number)), spec)
    return _BEFORE_SHORT_EXPONENT.sub("0", as_decimal)


class Real(mpmath.mpf):
    """An mpmath real that takes a format, as do the results of arithmetic with it."""

    def __format__(self, spec: str) -> str:
        return _formatted(self, spec) if spec else str(self)


class Complex(mpmath.mpc):
    """An mpmath complex number that takes a format, as do its parts."""

    @property
    def real(self) -> Real:
        return _real_of(self._mpc_[0])

    @property
    def imag(self) -> Real:
        return _real_of(self._mpc_[1])

    def __repr__(self) -> str:
        return repr(_mpmaths_own(self))

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        match = _FORMAT_SPEC.fullmatch(spec)
        assert match is not None
        alignment, sign, width, digits = match.groups("")
        real = _formatted(self.real, sign + digits)
        imag = _formatted(self.imag, "+" + digits)
        return format(f"{real}{imag}j", f"{alignment or '>'}{width}")


# These two take mpmath's inner representation of a number. The constructors would round to the working precision.


def _real_of(representation: tuple[int, ...]) -> Real:
    number = object.__new__(Real)
    number._mpf_ = representation
    return number


def _complex_of(representation: tuple[tuple[int, ...], ...]) -> Complex:
    number = object.__new__(Complex)
    number._mpc_ = representation
    return number


def formattable(number: Any) -> Any:
    """Return an mpmath number, with all its digits, as one that takes a format. Anything else stays as it is."""
    if type(number) is mpmath.mpf:
        return _real_of(number._mpf_)
    if type(number) is mpmath.mpc:
        return _complex_of(number._mpc_)
    return number


def _mpmaths_own(number: object) -> object:
    """Undo `formattable`."""
    if isinstance(number, Real):
        return mpmath.mp.make_mpf(number._mpf_)
    if isinstance(number, Complex):
        return mpmath.mp.make_mpc(number._mpc_)
    return number


def _keeping_format(operation: Callable[..., object]) -> Callable[..., object]:
    """Wrap one of mpmath's operators, which return mpmath's own classes, so that it returns ours."""

    def wrapped(*operands: object) -> object:
        return formattable(operation(*map(_mpmaths_own, operands)))

    return wrapped


_OPERATORS = ("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "rtruediv", "pow", "rpow", "neg", "pos", "abs")

for _class in (Real, Complex):
    for _operator in _OPERATORS:
        _method = f"__{_operator}__"
        setattr(_class, _method, _keeping_format(getattr(_class, _method)))
