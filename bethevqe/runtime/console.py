"""The standard streams where they fall short: a console that lacks some characters, or a full disk."""

import codecs
import os
import sys
import unicodedata

_ASCII = {"±": "+/-", "∓": "-/+", "−": "-", "×": "x", "π": "pi", "⟩": ">", "²": "^2"}


def can_show(text: str) -> bool:
    """Tell whether the standard output's encoding has all these characters."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        return False
    return True


def plus_minus() -> str:
    """Return ±, or +/- where that cannot be shown."""
    return "±" if can_show("±") else "+/-"


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _ASCII.get(character) or plain or ascii(character).strip("'"), error.start + 1


def fall_back_to_ascii() -> None:
    """Make the standard streams spell out what their encoding lacks."""
    codecs.register_error("bethevqe.ascii", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="bethevqe.ascii")


def discard_unwritten_output() -> None:
    """Drop what the standard output could not take. Python would try again as it exits, and print a second error."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
