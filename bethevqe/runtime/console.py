"""The standard streams where they fall short: a console that lacks some characters, or a full disk."""

import codecs
import os
import sys
import unicodedata

_ERROR_HANDLER = "bethevqe.ascii"  # its name in Python's registry of codecs
_ASCII_SPELLINGS = {"±": "+/-", "∓": "-/+", "−": "-", "×": "x", "π": "pi", "⟩": ">", "²": "^2"}


def can_show(text: str) -> bool:
    """Tell whether the standard output's encoding has all these characters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def plus_minus() -> str:
    """Return ±, or +/- where that cannot be shown."""
    return "±" if can_show("±") else _ASCII_SPELLINGS["±"]


def _in_ascii(character: str) -> str:
    """Return our spelling of a character, or else its letter without accents, or else its escape sequence."""
    if character in _ASCII_SPELLINGS:
        return _ASCII_SPELLINGS[character]
    without_accents = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return without_accents or ascii(character).strip("'")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Serve as a codec's error handler: return what replaces a character, and the position at which to go on."""
    assert isinstance(error, UnicodeEncodeError)
    return _in_ascii(error.object[error.start]), error.start + 1


def fall_back_to_ascii() -> None:
    """Make the standard streams spell out what their encoding lacks."""
    codecs.register_error(_ERROR_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_ERROR_HANDLER)


def discard_unwritten_output() -> None:
    """Drop what the standard output could not take. Python would try again as it exits, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError:
        null_device = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null_device, sys.stdout.fileno())
