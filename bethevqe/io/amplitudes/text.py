"""Decide whether a text holds a state as a dictionary, a table or a sum of kets."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bethevqe.io.amplitudes.dictionary import dictionary_entries
from bethevqe.io.amplitudes.entry import Entry
from bethevqe.io.amplitudes.kets import KET, ket_entries
from bethevqe.io.amplitudes.table import table_entries
from bethevqe.io.nested import Value
from bethevqe.io.notation import bare
from bethevqe.io.text import line_ends, uncommented

# Two or more spins, as ↑↓, ud or `up down`. Letters count only where a ditstring can stand, since `dud` is a word too.
_SPIN = r"(?:[uU][pP]|(?i:down|dn)|[uUdD↑↓])"
_SPINS = re.compile(
    rf"""
      (?<=\|)       {_SPIN} (?: [ ,_]* {_SPIN} )+  (?=[>⟩])       # in a ket
    | (?<=["'])     {_SPIN} (?: [ _-]? {_SPIN} )+  (?=["'])       # in quotes
    | (?<![^\s,;])  {_SPIN} (?: [ _-]? {_SPIN} )+                 # as a cell
      (?= [ \t,;:]+ ["(]? [-+]? [0-9.√≈π] )                       #   that a number follows
    """,
    re.VERBOSE,
)

_BEFORE_DICTIONARY = re.compile(
    r"""
    (?: \s* (?: \#.* | [^\W\d] [^\n\[{(=|]* ) \n )*     # comments, and titles without brackets
    \s* (?: \w+ \s* = \s* )?                            # psi =
    (?= [\[{] | \( ["'] )                               # the opening bracket. A round one needs a quote after it
    """,
    re.VERBOSE,
)
_ROW_WITH_KET = re.compile(  # `|01>, 0.6, 0` or `|01>: 0.6`, where a sum would have the number first
    r"""
    [\s"']* \| [^|]* [>⟩] ["']?
    [\s,;:]+
    [^|]* [0-9] [^|]*               # a number, and no further ket
    """,
    re.VERBOSE,
)
_KET_AS_CELL = re.compile(rf"{KET.pattern}:?")
_TITLES = re.compile(  # above a sum of kets. Any text matches
    r"""
    (?: [^\W\d] [^\n|=]* \n         # a line that begins with a letter, and has no ket and no =
      | \s* \n
    )*
    """,
    re.VERBOSE,
)


class WrittenState(NamedTuple):
    """A state as a text has it.

    Attributes:
        entries: Its terms. Most are read, and refused, only as they are asked for.
        fields: What else it states, such as `sites` and `spin`. Numbers are still texts.
    """

    entries: Iterator[Entry]
    fields: dict[str, Value]


def read_amplitudes(text: str) -> WrittenState:
    """Return the ditstrings and amplitudes in a text. Spins written up and down are 0 and 1, and state spin 1/2."""
    text, spins_found = _SPINS.subn(_as_digits, bare(text))
    fields: dict[str, Value] = {"spin": "1/2"} if spins_found else {}

    preamble = _BEFORE_DICTIONARY.match(text)
    if preamble:
        entries, outer_fields = dictionary_entries(_blanked(preamble, text))
        return WrittenState(entries, fields | outer_fields)

    first_ket = KET.search(text)
    if first_ket is None:
        return WrittenState(table_entries(text), fields)
    if _ROW_WITH_KET.fullmatch(_line_at(text, first_ket.start())):
        return WrittenState(table_entries(_KET_AS_CELL.sub(_as_cell, text)), fields)

    without_comments = uncommented(text)
    if not KET.search(without_comments):
        return WrittenState(table_entries(text), fields)
    titles = _TITLES.match(without_comments)
    assert titles is not None
    return WrittenState(ket_entries(_blanked(titles, without_comments)), fields)


def _as_digits(spins: re.Match[str]) -> str:
    return "".join("0" if spin[0] in "uU↑" else "1" for spin in re.findall(_SPIN, spins[0]))


def _as_cell(ket: re.Match[str]) -> str:
    """Write |0, 11, 2> as 0_11_2, which no separator divides."""
    return re.sub("[, ]+", "_", ket["digits"])


def _blanked(beginning: re.Match[str], text: str) -> str:
    """Return a text with empty lines in the place of its beginning."""
    return line_ends(beginning[0]) + text[beginning.end() :]


def _line_at(text: str, position: int) -> str:
    start = text.rfind("\n", 0, position) + 1
    return text[start:].partition("\n")[0]
