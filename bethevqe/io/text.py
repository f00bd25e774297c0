"""Decode text files as people save them, and bring typeset characters to ASCII."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import TypeGuard

from bethevqe.errors import InputError, wrong_type
from bethevqe.runtime.memory import require_memory

PathLike = str | os.PathLike[str]

# From a # to the end of the line. What a spreadsheet writes in a cell that failed, such as #N/A, is no comment.
_SPREADSHEET_ERROR = r"DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!"
COMMENT = re.compile(rf"#(?!{_SPREADSHEET_ERROR})(?P<words>.*)")

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Numbers are ASCII, so a wrong guess at a code page cannot change one.
_UNMARKED_ENCODINGS = ("utf-8", "cp1252", "latin-1")
# In UTF-16 half the bytes of ASCII text are zero, and in the encodings above none are. This lies midway.
_ZERO_SHARE_OF_UTF16 = 0.25

_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_IGNORED_LINE_STARTS = ("```", "//")  # the fence of a pasted snippet, and a comment of C or JSON

# What Unicode's own normalisation leaves as it is.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")  # the minus sign, hyphens and dashes
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")  # invisible marks
    | dict.fromkeys("\u00b7\u22c5\u2219\u2217", "*")  # the dots and the star of a typeset product
    | dict.fromkeys("\u2044\u2215\u00f7", "/")  # the slashes of a fraction, and the division sign
)
# Normalisation would turn 10³ into 103.
_SUPERSCRIPTS = frozenset("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺")

_MEMORY_PER_BYTE = 40  # what we allow for a byte of a file once it is parsed into Python objects


def as_path(path: object) -> Path:
    """Return a file's name as a Path, or say that it is none."""
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("a file's name", path, "a text or a Path")
    return Path(path)


def is_file(text: str) -> bool:
    """Tell whether an option's value names an existing file."""
    return os.path.exists(text) and not os.path.isdir(text)


def names_file(source: object) -> TypeGuard[PathLike]:
    """Tell whether an argument that may also be the data itself is a Path, or the name of an existing file."""
    return hasattr(source, "__fspath__") or (isinstance(source, str) and is_file(source))


def read_bytes(path: PathLike) -> bytes:
    """Return a file's contents.

    Raises:
        InputError: If it cannot be read.
        TooLarge: If parsing it would not fit in memory.
    """
    file = as_path(path)
    try:
        require_memory(file.stat().st_size * _MEMORY_PER_BYTE, f"reading {path}")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: PathLike) -> str:
    """Return a file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends.

    Code fences and // comment lines become empty lines, so that the other lines keep their numbers.
    """
    data = read_bytes(path)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            lines = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE).splitlines()
            return "\n".join("" if line.lstrip().startswith(_IGNORED_LINE_STARTS) else line for line in lines)
    raise InputError(f"{path} is not a text file; from a spreadsheet, save it as CSV")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    """Return the encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return (encoding,)
    if data.count(0) <= _ZERO_SHARE_OF_UTF16 * len(data):
        return _UNMARKED_ENCODINGS
    zero_comes_second = data[1::2].count(0) > data[::2].count(0)
    return ("utf-16-le",) if zero_comes_second else ("utf-16-be",)


def plain(text: str) -> str:
    """Replace typographic signs, spaces and digits by their ASCII forms. Superscripts stay."""
    if text.isascii():
        return text.replace(_DOS_END_OF_FILE, "")
    foreign = [character for character in set(text) - _SUPERSCRIPTS if not character.isascii()]
    normal_forms = {ord(character): unicodedata.normalize("NFKC", character) for character in foreign}
    return text.translate(normal_forms).translate(_LOOKALIKES)


def uncommented(text: str) -> str:
    """Return plain text without its # comments."""
    return COMMENT.sub("", plain(text))


def line_ends(text: str) -> str:
    """Return only the line ends of a text. In its place, they let the lines below keep their numbers."""
    return "\n" * text.count("\n")
