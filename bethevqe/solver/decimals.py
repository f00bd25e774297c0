"""The numbers of a solution as decimals. What is checked is what is written, and a file gives back the same bits."""

import functools
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

import flint
import mpmath

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.io.formatting import mantissa_bits
from bethevqe.io.numbers import to_mpc, to_mpf
from bethevqe.runtime.arithmetic import decades

SPARE_DIGITS = 4  # written beyond those promised, so that rounding the roots does not spoil their residual

# A decimal is held in binary with so many more digits. Printing all but `_NOISY_DIGITS` of them gives it back, with
# trailing zeros that mpmath drops.
_GUARD_DIGITS = 14
_NOISY_DIGITS = 8

_DOUBLE_RANGE = 300  # decades, within which a double holds a number's size


def written_places(number: mpmath.mpf) -> int:
    """Return the digits of the decimal that a number was made from, or a few more."""
    binary_digits = int(mantissa_bits(number) * math.log10(2))
    return max(LEAST_DIGITS, binary_digits - _NOISY_DIGITS)


def number_text(number: mpmath.mpf) -> str:
    """Return the shortest decimal that `stored_number` turns back into this number."""
    return str(mpmath.nstr(number, written_places(number))).removeprefix("+")


def stored_number(text: str) -> mpmath.mpf:
    """Read a decimal with all its digits."""
    if text.startswith("-"):  # mpmath's own minus would round to the working precision
        return mpmath.mp.make_mpf(mpmath.libmp.mpf_neg(_unsigned_number(text[1:])._mpf_))
    return _unsigned_number(text)


@functools.lru_cache(maxsize=4096)  # roots come in conjugate and mirrored pairs, which share their decimals
def _unsigned_number(text: str) -> mpmath.mpf:
    decimal = Decimal(text)
    if not decimal.is_finite():
        return to_mpf(decimal, LEAST_DIGITS)
    mantissa, _, _ = text.lower().partition("e")
    significant = len(mantissa.replace(".", "").strip("+0"))
    return to_mpf(decimal, max(significant, LEAST_DIGITS) + _GUARD_DIGITS)


def complex_texts(numbers: Iterable[mpmath.mpc]) -> list[list[str]]:
    """Write complex numbers as JSON holds them: each as the decimals of its real and its imaginary part."""
    return [[number_text(number.real), number_text(number.imag)] for number in numbers]


def stored_roots(pairs: Iterable[Sequence[str]]) -> tuple[mpmath.mpc, ...]:
    """Read the complex numbers that `complex_texts` wrote."""
    return tuple(to_mpc(stored_number(real), stored_number(imag)) for real, imag in pairs)


def rounded(number: flint.arb, digits: int) -> mpmath.mpf:
    """Round to `digits` decimal digits, and to 0 what is too small to be more than rounding error."""
    smallest_kept = -(digits + 3)  # in decades
    size = abs(float(number))
    if 10.0**-_DOUBLE_RANGE < size < 10.0**_DOUBLE_RANGE:  # the usual case, and much quicker than `decades`
        negligible = size <= 10.0**smallest_kept
    else:
        negligible = not decades(number) > smallest_kept
    if negligible:
        return mpmath.mp.zero
    return stored_number(number.mid().str(digits, radius=False))


def rounded_complex(number: flint.acb, digits: int) -> mpmath.mpc:
    """Round the real and the imaginary part, as `rounded` does."""
    return to_mpc(rounded(number.real, digits), rounded(number.imag, digits))


def reported_residual(log10_residual: float) -> float:
    """Return a residual to two digits. One that is below 1e-300, but not 0, is reported as 1e-300."""
    if log10_residual == -math.inf:
        return 0.0
    residual = 10 ** max(log10_residual, -_DOUBLE_RANGE)
    return float(f"{residual:.1e}")
