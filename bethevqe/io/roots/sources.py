"""Roots from any source: a file, an option's text, a Python sequence or a result."""

import itertools
import re
import reprlib
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Complex
from typing import Any, TypeAlias

import mpmath
import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.files import parse_array, reading
from bethevqe.io.formatting import decimal_text
from bethevqe.io.grammar import Exact, parse_complex
from bethevqe.io.numbers import DOUBLED_SIGN, parse_real, to_mpc, to_mpf
from bethevqe.io.refusals import OtherConvention, reworded
from bethevqe.io.roots.lists import Reading
from bethevqe.io.roots.text import INFINITE_MOMENTUM, text_roots
from bethevqe.io.text import PathLike, names_file, read_bytes, read_text

# Whatever a user passes as roots: a file's name, a text, a number, a sequence or mapping of numbers, texts or pairs
# (re, im), a pandas table, or an object with `roots`. Numbers may be Python's, NumPy's, mpmath's or SymPy's.
RootSource: TypeAlias = Any

_NPY_MARK = b"\x93NUMPY"
_FILE_SUFFIX = re.compile(r"\.[a-zA-Z]{2,5}$")

_SAME_ROOT = 1e-4  # coarse, so that a+bi and the conjugate of a-bi count as one root though their last digits differ
_SYMPY_DIGITS = 50  # to which a symbolic number is evaluated
_FEWEST_DIGITS = 40  # of an mpmath root, so that a short decimal such as 0.1 is held far better than in a double
_GUARD_DIGITS = 10  # beyond the digits that were typed


def exact_roots(source: RootSource, count: int | None = None, *, convention: str = "u") -> list[Exact]:
    """Return the numbers in a file, a text, a sequence or a result, with every digit that they have.

    Args:
        source: The roots.
        count: Their number, if it is known. A notation with two meanings is then read in the one that gives so many.
            It is not checked otherwise.
        convention: What the numbers are expected to be.

    Raises:
        OtherConvention: If they are named as those of another convention.
        NotFinite: If one is infinite or undefined.
        InputError: If they cannot be read.
    """
    source = getattr(source, "precise_roots", None) or getattr(source, "roots", source)
    if names_file(source):
        try:
            with reading("it"):
                return _from_file(source, count, convention)
        except InputError as error:
            raise _with_file_name(source, error) from None

    is_pandas_table = hasattr(source, "columns") and hasattr(source, "to_csv")
    if is_pandas_table:
        source = source.to_csv()
    if isinstance(source, str):
        if _looks_like_file_name(source):
            raise InputError(f"cannot read {source}: there is no such file")
        with reading("the text of the roots"):
            return _from_text(source, count, convention, in_file=False)
    return [root for item in _items(source) for root in _from_item(item, convention)]


def named_convention(source: RootSource) -> str | None:
    """Return the convention that the header or the names of some roots state, if they state one other than u."""
    try:
        exact_roots(source)
    except OtherConvention as error:
        return error.convention
    except InputError:  # whoever reads the roots will say why
        return None
    return None


def to_doubles(roots: Iterable[Exact]) -> np.ndarray:
    """Round exact roots to complex128."""
    return np.array([complex(float(real), float(imag)) for real, imag in roots], dtype=complex)


def to_mpmath(roots: Iterable[Exact]) -> tuple[mpmath.mpc, ...]:
    """Convert exact roots to mpmath numbers that are wide enough for all their digits."""
    roots = list(roots)
    most_typed = max((len(part.as_tuple().digits) for root in roots for part in root), default=0)
    digits = max(most_typed, _FEWEST_DIGITS) + _GUARD_DIGITS
    return tuple(to_mpc(to_mpf(real, digits), to_mpf(imag, digits)) for real, imag in roots)


# Files


def _looks_like_file_name(text: str) -> bool:
    is_julias_number = text.lower().endswith(".im")  # 1.im
    return bool(_FILE_SUFFIX.search(text.strip())) and not is_julias_number


def _with_file_name(path: PathLike, error: InputError) -> InputError:
    """Return the error with the file's name in front, unless its message has the name already."""
    message = str(error)
    if str(path) in message and not isinstance(error, OtherConvention):
        return error
    joint = ", " if message.startswith("line ") else ": "
    return reworded(error, f"{path}{joint}{message}")


def _from_file(path: PathLike, count: int | None, convention: str) -> list[Exact]:
    data = read_bytes(path)
    if zipfile.is_zipfile(path):
        raise InputError("it is an archive or a workbook; save the roots as CSV, or with numpy.save")
    if data.startswith(_NPY_MARK):
        return _from_array(parse_array(data), count, convention)
    return _from_text(read_text(path), count, convention, in_file=True)


def _from_array(array: np.ndarray, count: int | None, convention: str) -> list[Exact]:
    """Read the array of a .npy file: k numbers in a row or a column, or k real pairs (re, im)."""
    has_two_real_columns = array.dtype.kind != "c" and array.shape[1:] == (2,)
    holds_pairs = has_two_real_columns and (len(array) > 1 or count != 2)  # a single row may also be two real roots
    is_row_or_column = array.size == max(array.shape, default=1)
    if array.dtype.kind not in "iufc" or not (holds_pairs or is_row_or_column):
        raise InputError(f"it holds a {array.shape} array of {array.dtype}; save k numbers, or k pairs (re, im)")
    return exact_roots(array if holds_pairs else array.ravel(), convention=convention)


# Texts


def _from_text(text: str, count: int | None, convention: str, *, in_file: bool) -> list[Exact]:
    """Return the usual reading of a text, unless only another one gives `count` roots."""
    roots = text_roots(text, Reading(convention), in_file=in_file)

    plus_minus_choices = [True]
    if DOUBLED_SIGN.search(text):
        # A format string prints a conjugate pair as a+bi and a+-bi. If +- were ±, that would hold a+bi twice.
        with_minus = text_roots(text, Reading(convention, plus_minus=False), in_file=in_file)
        if _repeats(roots) > _repeats(with_minus):
            roots = with_minus
            plus_minus_choices = [False]
        else:
            plus_minus_choices = [True, False]
    if count is None or count == len(roots):
        return roots

    for plus_minus, pair, join in itertools.product(plus_minus_choices, (True, False), (False, True)):
        with suppress(InputError):
            other = text_roots(text, Reading(convention, plus_minus, pair, join), in_file=in_file)
            if len(other) == count:
                return other
    return roots


def _repeats(roots: list[Exact]) -> int:
    """Count the roots that all but equal an earlier one."""
    on_grid = np.rint(to_doubles(roots) / _SAME_ROOT) + 0  # which turns -0.0 into 0.0
    return len(roots) - len(np.unique(on_grid))


# Python objects


def _items(source: RootSource) -> Iterable[object]:
    """Return the items of a sequence or a mapping. A single root, which may be {"re": a, "im": b}, is one item."""
    if isinstance(source, Mapping) and "re" not in source:
        source = source.get("roots", source.values())
    is_scalar_array = getattr(source, "ndim", None) == 0
    if isinstance(source, Mapping) or not isinstance(source, Iterable) or is_scalar_array:
        return [source]
    return source


def _from_item(item: object, convention: str) -> list[Exact]:
    """Read a number, a text or a pair (re, im). Only a text with a ± gives more than one root."""
    if isinstance(item, np.ndarray) and item.size == 1:
        item = item.item()
    if isinstance(item, str | Decimal):
        return parse_complex(str(item))

    if isinstance(item, Complex) and not isinstance(item, bool):
        real = item.real
        imag = item.imag
    elif hasattr(item, "as_real_imag"):  # SymPy's
        real, imag = (part.evalf(_SYMPY_DIGITS) for part in item.as_real_imag())
    elif isinstance(item, Mapping) and "re" in item:
        real = item["re"]
        imag = item.get("im", 0)
    elif isinstance(item, list | tuple | np.ndarray) and len(item) == 2:
        real, imag = item
    else:
        raise InputError(f"{reprlib.repr(item)} is not a root: give a number, a text or a pair [re, im]")
    return [Exact(_as_decimal(real, convention), _as_decimal(imag, convention))]


def _as_decimal(part: object, convention: str) -> Decimal:
    """Return a real number of any library with all its digits. A double gives the shortest text that names it."""
    if isinstance(part, Decimal) and part.is_finite():
        return part
    text = decimal_text(part) if isinstance(part, mpmath.mpf) else str(part)
    if convention == "momenta":
        text = text.replace("inf", INFINITE_MOMENTUM)
    return parse_real(text)
