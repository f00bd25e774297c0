"""Read the fields or the temperatures of a request: one number, a list, or a range `a..b`."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from bethevqe.errors import InputError, real_number, wrong_type
from bethevqe.io.numbers import parse_number, parse_numbers
from bethevqe.io.text import plain

Values: TypeAlias = float | str | Iterable[float | str]

_DOTS = re.compile(r"\.{2,}|…")
_PLACES = 15  # significant ones, to which a range's values are rounded, so that 0.30000000000000004 is 0.3


def is_range(given: object) -> bool:
    """Tell whether the values are written as a range."""
    return isinstance(given, str) and bool(_DOTS.search(given))


def read_values(name: str, given: object, bounds: tuple[float, float], points: int, *, log: bool) -> list[float]:
    """Return the numbers that a user has given, which must lie within `bounds`.

    A range has `points` values, and includes both ends. Their differences are equal, or with `log` their ratios.
    """
    if isinstance(given, str) and is_range(given):
        return _range(name, given, bounds, points, log=log)
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Mapping | bytes):
        raise wrong_type(name, given, 'a number, a list of numbers, or a range such as "0..2"')
    if isinstance(given, str):
        return [real_number(name, number, *bounds) for number in _numbers_in(name, given)]
    if not isinstance(given, Iterable):
        return [parse_number(name, given, *bounds)]

    numbers = [parse_number(name, number, *bounds) for number in given]
    if not numbers:
        raise InputError(f"{name} is an empty list; give at least one value")
    return numbers


def _numbers_in(name: str, text: str) -> list[float]:
    """Read one number, in which a comma is a decimal comma, or else a list."""
    try:
        return [parse_number(name, text)]
    except InputError:
        pass
    try:
        return parse_numbers(name, text, -np.inf, np.inf)
    except InputError:
        wanted = "a number, a list such as 0.1,0.5,2 or a range such as 0..2"
        raise InputError(f"{name} must be {wanted}, not {text!r}") from None


def _range(name: str, text: str, bounds: tuple[float, float], points: int, *, log: bool) -> list[float]:
    ends = [end.strip() for end in _DOTS.split(plain(text))]
    if len(ends) != 2 or not all(ends):
        raise InputError(f"a range of {name} has two ends, as in 0..2, and --points sets its steps; not {text!r}")
    first, last = (parse_number(name, end, *bounds) for end in ends)
    if log and not min(first, last) > 0:
        raise InputError(f"with --log both ends of a range must be above 0, and {name} is {text}")

    if log:
        inner = np.geomspace(first, last, points)[1:-1]
    else:  # in this form the middle of -a..a is exactly 0
        steps = np.arange(1, points - 1)
        inner = (first * (points - 1 - steps) + last * steps) / (points - 1)
    return [first, *(float(f"{value:.{_PLACES}g}") + 0.0 for value in inner), last]
