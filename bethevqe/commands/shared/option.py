"""What an option is, and how its value is read from the command line or from a study's file."""

import re
import sys
from collections.abc import Callable, Mapping
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from bethevqe.errors import InputError, whole_number

# The values of some options, by their names. Each has the type that its option's `Reader` gives, or is None.
Values = Mapping[str, Any]

_THOUSANDS = re.compile(r"[0-9]{1,3}(,[0-9]{3})+")


class Group(Enum):
    """The sections of `--help`, in their order."""

    CHAIN = "Chain"
    STATE = "State"
    PATH = "Path"
    START = "Start"
    OPTIMISER = "Optimiser"
    SUM = "Sum over states"
    CIRCUIT = "Circuit"
    MEASUREMENT = "Measurement"
    DEVICE = "Device"
    COMPUTATION = "Computation"
    OUTPUT = "Output"


class Reader(NamedTuple):
    """How a kind of value is read. It checks the form alone; the range is a matter for the command's check.

    Attributes:
        parse: Takes the option's name and what the user gave, a text or any TOML value, and returns the value.
        normalise: For a study, whose points are named by their values: brings a parsed value to one spelling.
        takes_list: Whether one value may be a list.
        is_numbers: Whether one value is a list of numbers. In a grid, such a list is then not swept.
    """

    parse: Callable[[str, Any], Any]
    normalise: Callable[[str, Any], Any] | None = None
    takes_list: bool = False
    is_numbers: bool = False


def unchanged(name: str, value: object) -> object:
    """Leave a value to the function that gets it, such as a model, which knows best what it may be."""
    return value


def parse_text(name: str, value: object) -> str:
    """Return a value that must be a text."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be a text in quotes, not {value!r}")
    return value


def parse_real(name: str, value: object) -> float:
    """Read a real number, in any notation that a file may have."""
    from bethevqe.io.numbers import parse_number

    return parse_number(name, value)


def parse_whole(name: str, value: object) -> int:
    """Read a whole number, which may be written 6, 6.0, 1e4 or 10,000."""
    if isinstance(value, str):
        value = _number_in(name, value)
    return whole_number(name, value, -sys.maxsize)


def _number_in(name: str, text: str) -> float:
    if _THOUSANDS.fullmatch(text):  # a whole number has no decimal comma
        return int(text.replace(",", ""))
    try:
        return int(text)  # and not through a float, since a seed may have more digits
    except ValueError:
        pass
    try:
        return parse_real(name, text)
    except InputError:
        raise InputError(f"{name} must be a whole number, not {text!r}") from None


def _parse_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def _parse_texts(name: str, value: object) -> list[str]:
    entries = value if isinstance(value, list | tuple) else [value]
    return [str(entry) for entry in entries]


def _parse_path(name: str, value: object) -> Path:
    return Path(parse_text(name, value))


TEXT = Reader(parse_text)
WHOLE = Reader(parse_whole)
REAL = Reader(parse_real)
FLAG = Reader(_parse_flag)
PATH = Reader(_parse_path)
TEXTS = Reader(_parse_texts, takes_list=True)  # on the command line, the option is repeated
WORD_OR_ROOTS = Reader(unchanged, takes_list=True)  # a study reads the roots at once; see studies/starts.py


class Option(NamedTuple):
    """One option of a command.

    Attributes:
        name: Its name in a study and in `Command.values`. The command line spells `max_states` as `--max-states`.
        reader: How its value is read.
        group: Its section in `--help`.
        text: Its description there.
        metavar: What stands for its value there.
        default: Its value if it is not given. A flag's is False unless this says True.
        default_text: What `--help` says of a default that is None, because it depends on other options.
        short: Its short flag, such as "-n".
        required: Whether it must be given.
        positional: Whether the command line takes it by its place, without a flag.
        hidden: Whether `--help` leaves it out, because it is there only to be refused with a helpful message.
        suffixes: If it names a file to write, the endings that the name may have.
        not_in_study: Why a study cannot set it, or None if one can.
        per_run: If it names a place to keep work, a study takes that as a folder. This is then the name of each run's
            own place in it, with {} for the run's name.
    """

    name: str
    reader: Reader
    group: Group
    text: str
    metavar: str | None = None
    default: object = None
    default_text: str | None = None
    short: str | None = None
    required: bool = False
    positional: bool = False
    hidden: bool = False
    suffixes: tuple[str, ...] = ()
    not_in_study: str | None = None
    per_run: str | None = None

    @property
    def flag(self) -> str:
        """Its long name on the command line."""
        return "--" + self.name.replace("_", "-")

    @property
    def default_value(self) -> object:
        """The value that it has if it is not given."""
        return bool(self.default) if self.reader is FLAG else self.default

    def parse(self, given: object) -> Any:
        """Return the value of what a user gave, or raise InputError."""
        return self.reader.parse(self.name, given)
