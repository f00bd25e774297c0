"""Read the counts of one circuit from a user's file, as Qiskit's `get_counts` gives them: the first bit comes last."""

import json
import re
import reprlib
from collections import Counter
from pathlib import Path

from bethevqe.errors import InputError
from bethevqe.execution.devices.base import Counts
from bethevqe.io.files import parse_json
from bethevqe.io.text import plain, read_text

_FORM = 'It should hold what Qiskit\'s get_counts gives, such as {"0110": 512, "1001": 488}'
_BINARY = re.compile(r"[01]+")
_WITH_BASE = re.compile(r"0x[0-9a-f]+|0b[01]+")  # as in a result's raw data. These do not show their width
_NUMPY_NUMBER = re.compile(r"np\.u?(?:int|float)\d+\(([^()]*)\)")  # as Python prints a count of NumPy's
_MOST_SHOTS = 10**15  # counts up to here are exact in doubles


def _parsed(path: Path) -> object:
    """Return a file's JSON, or the dictionary that Python's `print` wrote there."""
    text = plain(read_text(path))
    if not text.strip():
        raise InputError(f"{path} is empty. {_FORM}")
    if '"' not in text:
        text = _NUMPY_NUMBER.sub(r"\1", text.replace("'", '"'))
    parse_json(text, path)  # which names the line of a mistake

    def without_repeats(entries: list[tuple[str, object]]) -> dict[str, object]:
        for key, times in Counter(key for key, _ in entries).most_common(1):
            if times > 1:
                raise InputError(f"{path} lists {key!r} twice; add up its counts")
        return dict(entries)

    return json.loads(text, object_pairs_hook=without_repeats)


def _unwrapped(data: object, path: Path) -> dict[str, object]:
    """Take the counts out of a list of one result, or out of a field "counts". A "name" beside that must be right."""
    if isinstance(data, list) and len(data) == 1:
        (data,) = data
    if isinstance(data, dict) and "counts" in data:
        name = str(data.get("name", path.stem))
        if name.startswith("round") and name.removesuffix(".qasm") != path.stem:
            raise InputError(f"{path} holds the counts of another circuit, {name}; store those of {path.stem}.qasm")
        data = data["counts"]
    if not isinstance(data, dict) or not data:
        raise InputError(f"{path} holds no counts of one circuit. {_FORM}")
    return data


def _bits(outcome: str, width: int, path: Path) -> str:
    """Return an outcome with its first bit first."""
    bits = outcome.replace(" ", "").lower()  # Qiskit puts a space between two registers
    if _WITH_BASE.fullmatch(bits):
        bits = f"{int(bits, 0):0{width}b}"
    if not _BINARY.fullmatch(bits):
        raise InputError(f"{path}: the outcome {reprlib.repr(outcome)} is no string of bits. {_FORM}")
    if len(bits) != width:
        raise InputError(
            f"{path}: the outcome {reprlib.repr(outcome)} has {len(bits)} bits, and its circuit measures {width}. "
            f"Run {path.stem}.qasm as it is; it has its measurements already"
        )
    return bits[::-1]


def _times(outcome: str, value: object, path: Path) -> int:
    if isinstance(value, str) and value.strip().isdecimal():
        value = float(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= _MOST_SHOTS and value % 1 == 0:
        return int(value)
    raise InputError(
        f"{path}: the outcome {reprlib.repr(outcome)} has the count {reprlib.repr(value)}, which is no number of "
        "shots. Store the raw counts, and not probabilities"
    )


def read_counts(path: Path, width: int) -> Counts:
    """Return the counts of a circuit that measures so many bits, with the first bit first.

    Raises:
        InputError: With the file's name, if it holds anything else.
    """
    counts: Counter[str] = Counter()
    for outcome, value in _unwrapped(_parsed(path), path).items():
        counts[_bits(outcome, width, path)] += _times(outcome, value, path)
    if counts.total() < 2:
        raise InputError(f"{path} holds {counts.total()} shot(s), and an error bar takes at least 2")
    # In a fixed order, the same counts give the same result however they were listed.
    return {bits: times for bits, times in sorted(counts.items()) if times}
