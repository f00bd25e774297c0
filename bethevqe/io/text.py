"""Decode text files as people save them."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from bethevqe.errors import InputError, wrong_type
from bethevqe.runtime.memory import require_memory

PathLike = str | os.PathLike[str]

# A spreadsheet's error, such as #N/A, is no comment.
COMMENT = re.compile(r"#(?!DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)(.*)")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict.fromkeys("\u00b7\u22c5\u2219\u2217", "*")  # the dots and the star of a typeset product
    | dict.fromkeys("\u2044\u2215\u00f7", "/")
)
_SUPERSCRIPTS = frozenset("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺")
_BYTES_PER_CHARACTER = 40  # a parsed file, as Python objects


def as_path(path: Any) -> Path:
    """Return a file's name as a Path, or say that it is none."""
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("a file's name", path, "a text or a Path")
    return Path(path)


def read_bytes(path: PathLike) -> bytes:
    """Return a file's contents, or say why it cannot be read."""
    try:
        require_memory(as_path(path).stat().st_size * _BYTES_PER_CHARACTER, f"reading {path}")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: PathLike) -> str:
    """Return a file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends.

    Code fences from a pasted snippet and // comment lines become empty lines.
    """
    data = read_bytes(path)
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:  # UTF-16 without a mark
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    # Numbers are ASCII, so a wrong guess at a code page cannot change one.
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            lines = text.lstrip("\ufeff").rstrip("\x1a").splitlines()
            return "\n".join("" if line.lstrip().startswith(("```", "//")) else line for line in lines)
    raise InputError(f"{path} is not a text file; from a spreadsheet, save it as CSV")


def plain(text: str) -> str:
    """Replace typographic signs, spaces and digits by their ASCII forms. Superscripts stay."""
    if text.isascii():
        return text.replace("\x1a", "")
    foreign = {c for c in set(text) - _SUPERSCRIPTS if not c.isascii()}
    return text.translate({ord(c): unicodedata.normalize("NFKC", c) for c in foreign}).translate(_LOOKALIKES)


def uncommented(text: str) -> str:
    """Return plain text without its # comments."""
    return COMMENT.sub("", plain(text))


def is_file(text: str) -> bool:
    """Tell whether an option's value names an existing file."""
    return os.path.exists(text) and not os.path.isdir(text)
