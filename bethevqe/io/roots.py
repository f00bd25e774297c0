"""Lists of roots, from an option, a file or a Python sequence."""

import itertools
import re
import reprlib
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Complex
from typing import Any

import mpmath
import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.files import parse_array, reading
from bethevqe.io.formatting import decimal_text
from bethevqe.io.numbers import Exact, parse_complex, parse_real, to_mpc, to_mpf
from bethevqe.io.root_columns import OtherConvention
from bethevqe.io.root_text import Reading, text_roots
from bethevqe.io.text import PathLike, is_file, read_bytes, read_text

_NPY_MARK = b"\x93NUMPY"
_SAME_ROOT = 1e-4


def exact_roots(source: Any, count: int | None = None, *, convention: str = "u") -> list[Exact]:
    """Return the numbers in a file, a text, a sequence or a result, with every digit that they have.

    A notation with two meanings is read in the one that gives `count` roots, if that is known.
    Numbers that are named as those of another `convention` raise OtherConvention.
    """
    source = getattr(source, "precise_roots", None) or getattr(source, "roots", source)
    if hasattr(source, "__fspath__") or (isinstance(source, str) and is_file(source)):
        try:
            with reading("it"):
                return _from_file(source, count, convention)
        except OtherConvention as error:
            raise OtherConvention(f"{source}: {error}", error.convention) from None
        except InputError as error:
            message = str(error)
            joint = ", " if message.startswith("line ") else ": "
            raise InputError(message if str(source) in message else f"{source}{joint}{message}") from None
    if hasattr(source, "columns") and hasattr(source, "to_csv"):  # a pandas table
        source = source.to_csv()
    if isinstance(source, str):
        if re.search(r"\.[a-zA-Z]{2,5}$", source.strip()) and not source.lower().endswith(".im"):
            raise InputError(f"cannot read {source}: there is no such file")
        with reading("the text of the roots"):
            return _from_text(source, count, convention, in_file=False)
    if isinstance(source, Mapping) and "re" not in source:
        source = source.get("roots", source.values())
    if isinstance(source, Mapping) or not isinstance(source, Iterable) or getattr(source, "ndim", 1) == 0:
        source = [source]
    return [root for item in source for root in _from_item(item, convention == "momenta")]


def named_convention(source: Any) -> str | None:
    """Return the convention that the header or the names of some roots state, if they state one other than u."""
    try:
        exact_roots(source)
    except InputError as error:
        return error.convention if isinstance(error, OtherConvention) else None
    return None


def to_doubles(roots: Iterable[Exact]) -> np.ndarray:
    """Round exact roots to complex128."""
    return np.array([complex(float(real), float(imag)) for real, imag in roots], dtype=complex)


def to_mpmath(roots: Iterable[Exact]) -> tuple[mpmath.mpc, ...]:
    """Convert exact roots to mpmath numbers wide enough for all their digits."""
    roots = list(roots)
    digits = max(40, *(len(part.as_tuple().digits) for root in roots for part in root), 0) + 10
    return tuple(to_mpc(to_mpf(real, digits), to_mpf(imag, digits)) for real, imag in roots)


def _decimal(value: Any, momenta: bool) -> Decimal:
    if isinstance(value, Decimal) and value.is_finite():
        return value
    text = decimal_text(value) if isinstance(value, mpmath.mpf) else str(value)
    return parse_real(text.replace("inf", "1e300") if momenta else text)


def _from_item(item: Any, momenta: bool) -> list[Exact]:
    if isinstance(item, np.ndarray) and item.size == 1:
        item = item.item()
    if isinstance(item, str | Decimal):
        return parse_complex(str(item))
    if isinstance(item, Complex) and not isinstance(item, bool):
        item = (item.real, item.imag)
    elif hasattr(item, "as_real_imag"):  # sympy's
        item = [part.evalf(50) for part in item.as_real_imag()]
    elif isinstance(item, Mapping) and "re" in item:
        item = (item["re"], item.get("im", 0))
    if isinstance(item, list | tuple | np.ndarray) and len(item) == 2:
        return [(_decimal(item[0], momenta), _decimal(item[1], momenta))]
    raise InputError(f"{reprlib.repr(item)} is not a root: give a number, a text or a pair [re, im]")


def _from_file(path: PathLike, count: int | None, convention: str) -> list[Exact]:
    data = read_bytes(path)
    if zipfile.is_zipfile(path):
        raise InputError("it is an archive or a workbook; save the roots as CSV, or with numpy.save")
    if not data.startswith(_NPY_MARK):
        return _from_text(read_text(path), count, convention, in_file=True)
    array = parse_array(data)
    pairs = array.dtype.kind != "c" and array.shape[1:] == (2,) and (len(array) > 1 or count != 2)
    if array.dtype.kind not in "iufc" or not (pairs or array.size == max(array.shape, default=1)):
        raise InputError(f"it holds a {array.shape} array of {array.dtype}; save k numbers, or k pairs (re, im)")
    return exact_roots(array if pairs else array.ravel(), convention=convention)


def _repeats(roots: list[Exact]) -> int:
    """Count the roots that all but equal another."""
    return len(roots) - len(np.unique(np.rint(to_doubles(roots) / _SAME_ROOT) + 0))


def _from_text(text: str, count: int | None, convention: str, *, in_file: bool) -> list[Exact]:
    """Return the usual reading of a text, unless only another one fits."""
    roots = text_roots(text, Reading(convention), in_file=in_file)
    signs = [True]
    if re.search(r"[0-9.]\+-", text):
        # A format string prints a+bi and a+-bi. As ± that would hold a+bi twice.
        minus = text_roots(text, Reading(convention, plus_minus=False), in_file=in_file)
        roots, signs = (minus, [False]) if _repeats(roots) > _repeats(minus) else (roots, [True, False])
    if count not in (None, len(roots)):
        for choices in itertools.product(signs, (True, False), (False, True)):
            with suppress(InputError):
                if len(other := text_roots(text, Reading(convention, *choices), in_file=in_file)) == count:
                    return other
    return roots
