"""Ditstrings as text: site 1 first, and underscores between the digits where one can exceed 9."""

import re
from collections.abc import Iterable

from bethevqe.errors import InputError

_DECIMAL_DIGITS = 10  # up to this site dimension, each digit is one character

_JOINED = re.compile(r"[0-9]+")  # 0120
_SEPARATED = re.compile(r"[0-9]{1,9}([_ ]+[0-9]{1,9})+")  # 0_11_2 or 0 11 2. Nine figures fit a 32-bit integer
_ROUNDED_BY_SPREADSHEET = re.compile(r"[0-9.,]+[eE]\+?[0-9]+")  # 1.01E+15


def format_ditstring(digits: Iterable[int], levels: int) -> str:
    """Write 0120, or 0_11_2 if a site has more than ten levels."""
    separator = "_" if levels > _DECIMAL_DIGITS else ""
    return separator.join(str(int(digit)) for digit in digits)


def parse_ditstring(text: str) -> tuple[int, ...]:
    """Read 0120, 0_11_2, `0 11 2` or |0120>."""
    body = text.strip().lstrip("|").rstrip(">⟩").strip()
    if _JOINED.fullmatch(body):
        return tuple(map(int, body))
    if _SEPARATED.fullmatch(body):
        return tuple(map(int, body.replace("_", " ").split()))

    message = f"{text!r} is not a ditstring such as 0120 or 0_11_2"
    if _ROUNDED_BY_SPREADSHEET.fullmatch(body):
        message += "; a spreadsheet has rounded it, so format that column as text"
    raise InputError(message)
