"""mpmath numbers that take a format, as in f"{energy:.6f}". mpmath's own do so only from its release 1.4."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import mpmath

_ARITHMETIC = "add radd sub rsub mul rmul truediv rtruediv pow rpow neg pos abs"
_SPEC = re.compile(r"(?P<field>.?[<>^])?(?P<sign>[-+ ])?(?P<width>[0-9]*)(?P<digits>.*)", re.DOTALL)


def mantissa_bits(number: mpmath.mpf) -> int:
    """Return the length of a number's mantissa. An infinity has none, and mpmath 1.4 refuses to be asked for it."""
    return int(number.bc) if mpmath.isfinite(number) else 0


def decimal_text(number: mpmath.mpf) -> str:
    """Write all the digits that a number holds, whatever the working precision."""
    return str(mpmath.nstr(number, max(int(mantissa_bits(number) * 0.302) + 3, 17)))


def _formatted(number: mpmath.mpf, spec: str) -> str:
    """Format as a float would, but with true digits beyond a double's."""
    text = format(float(number), spec)
    if len(re.sub(r"^\D*[0.]*|\D|e.*", "", text)) <= 15 and (float(number) or not number):
        return text
    return re.sub(r"(?<=[eE][+-])(?=[0-9]\b)", "0", format(Decimal(decimal_text(number)), spec))


class Real(mpmath.mpf):
    """An mpmath real that takes a format, as do the results of arithmetic with it."""

    def __format__(self, spec: str) -> str:
        return _formatted(self, spec) if spec else str(self)


class Complex(mpmath.mpc):
    """An mpmath complex number that takes a format, as do its parts."""

    real = property(lambda self: _made(Real, "_mpf_", self._mpc_[0]))
    imag = property(lambda self: _made(Real, "_mpf_", self._mpc_[1]))

    def __repr__(self) -> str:
        return repr(_plain(self))

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        field, sign, width, digits = _SPEC.fullmatch(spec).groups("")  # type: ignore[union-attr]  # it takes any text
        text = f"{_formatted(self.real, sign + digits)}{_formatted(self.imag, '+' + digits)}j"
        return format(text, f"{field or '>'}{width}")


def _made(kind: type, field: str, value: tuple) -> Any:
    """Make a number from mpmath's own representation. Its constructors would round to the working precision."""
    number: Any = object.__new__(kind)
    setattr(number, field, value)
    return number


def formattable(number: Any) -> Any:
    """Return an mpmath number, with all its digits, as one that takes a format. Anything else stays as it is."""
    if type(number) is mpmath.mpf:
        return _made(Real, "_mpf_", number._mpf_)
    return _made(Complex, "_mpc_", number._mpc_) if type(number) is mpmath.mpc else number


def _plain(number: Any) -> Any:
    if isinstance(number, Real | Complex):
        return mpmath.mp.make_mpf(number._mpf_) if isinstance(number, Real) else mpmath.mp.make_mpc(number._mpc_)
    return number


def _keeping_format(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: formattable(operation(*map(_plain, operands)))


for _kind in (Real, Complex):
    for _name in _ARITHMETIC.split():
        setattr(_kind, f"__{_name}__", _keeping_format(getattr(_kind, f"__{_name}__")))
