"""Read the configuration, or the quantum numbers, by which a user names a solution.

Arguments of the type `Any` here are as the user gave them, and have not been checked.
"""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from bethevqe.errors import InputError, whole_number, wrong_type
from bethevqe.io.numbers import parse_half_integers
from bethevqe.io.text import is_file, read_text, uncommented
from bethevqe.models.base import Chain
from bethevqe.solver.xxz.strings.configurations import Riggings, checked_riggings

_EXAMPLE = '"2: -1, 0, 1; 1: 0"'

_STARTS_A_LIST_OF_PAIRS = re.compile(r"\s*[\[(]\s*[\[(\])]")  # "[[", "((" or an empty list
_PRINTED_FRACTION = re.compile(r"Fraction\((-?\d+), (\d+)\)")
_PAIR = re.compile(r"[\[(]\s*([^\s,\[\]()]+)\s*,([^\[\]()]+)[\])]")  # "(2, -1/2)" or "[2, -0.5]"
_LENGTH_AND_COLON = re.compile(r"(?<![\w./+-])[\"']?([0-9]+)[\"']?\s*:")  # "2:", but not the end of "1/2:"
_DIGITS_LOOKED_AT = 9  # of a length, to tell whether it is written as a whole number


class _Group(NamedTuple):
    """A length, and the quantum numbers of its strings, both as they were given."""

    length: Any
    numbers: Any


def _text(source: str) -> str:
    """Return a text, or that of the file which it names, without comments."""
    if is_file(source):
        source = read_text(source)
    return uncommented(source)


def parse_quantum_numbers(chain: Chain, source: Any) -> list[Fraction]:
    """Read the quantum numbers of a spin-1/2 state with real roots, from a text, a file or a sequence."""
    if chain.levels != 2:
        raise InputError(f"quantum numbers select states of spin 1/2, not of spin {chain.spin}; give a configuration")
    if not isinstance(source, str):
        return sorted(parse_half_integers(source))
    numbers = parse_half_integers(_text(source))
    if not numbers:
        raise InputError("the list of quantum numbers is empty")
    return sorted(numbers)


def _groups_in_text(text: str) -> list[_Group]:
    """Split "2: -1..1; 1: 0", or a configuration as JSON or Python prints it."""
    if text.strip() == "none":
        return []
    if ":" not in text and _STARTS_A_LIST_OF_PAIRS.match(text):
        text = _PRINTED_FRACTION.sub(r"\1/\2", text)
        return [_Group(length, number) for length, number in _PAIR.findall(text)]

    before_first_length, *parts = _LENGTH_AND_COLON.split(text)
    if before_first_length.strip("{ \t\n") or not parts:
        raise InputError(f"cannot read {text.strip()!r} as a configuration; write lengths and numbers like {_EXAMPLE}")
    return [_Group(length, numbers) for length, numbers in zip(parts[::2], parts[1::2], strict=True)]


def _groups(source: Any) -> list[_Group]:
    """Split a configuration in any of its forms."""
    if isinstance(source, str):
        return _groups_in_text(_text(source))
    pairs = source.items() if isinstance(source, Mapping) else source
    try:
        return [_Group(length, numbers) for length, numbers in pairs]
    except (TypeError, ValueError):
        raise wrong_type("the configuration", source, f"a text such as {_EXAMPLE}, or pairs (length, I)") from None


def _length(given: Any) -> int:
    """Return a string's length, which may be written as a text."""
    if str(given)[:_DIGITS_LOOKED_AT].isdigit():
        given = int(given)
    return whole_number("a string's length", given, 1)


def parse_configuration(chain: Chain, source: Any) -> Riggings:
    """Read `2: -1..1; 1: 0` from a text or a file, a mapping from lengths to numbers, or pairs (length, I)."""
    strings = []
    for group in _groups(source):
        length = _length(group.length)
        numbers = parse_half_integers(group.numbers)
        if not numbers:
            raise InputError(f"the configuration gives the length {length} no quantum number")
        strings += [(length, number) for number in numbers]
    return checked_riggings(chain, strings)
