"""Ditstrings as text: site 1 first, and underscores between the digits where one can exceed 9."""

import re
from collections.abc import Iterable

from bethevqe.errors import InputError


def format_ditstring(digits: Iterable[int], levels: int) -> str:
    """Write 0120, or 0_11_2 if a site has more than ten levels."""
    return ("_" if levels > 10 else "").join(str(int(digit)) for digit in digits)


def parse_ditstring(text: str) -> tuple[int, ...]:
    """Read 0120, 0_11_2, `0 11 2` or |0120>."""
    body = text.strip().lstrip("|").rstrip(">⟩").strip()
    if re.fullmatch(r"[0-9]+", body):
        return tuple(map(int, body))
    if re.fullmatch(r"[0-9]{1,9}([_ ]+[0-9]{1,9})+", body):
        return tuple(map(int, re.split(r"[_ ]+", body)))
    rounded = re.fullmatch(r"[0-9.,]+[eE]\+?[0-9]+", body)
    hint = "; a spreadsheet has rounded it, so format that column as text" if rounded else ""
    raise InputError(f"{text!r} is not a ditstring such as 0120 or 0_11_2{hint}")
