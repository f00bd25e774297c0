"""Write files atomically, and read and write our versioned JSON and CSV."""

import csv
import io
import json
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.text import PathLike, as_path, read_text
from bethevqe.runtime.folders import require_writable
from bethevqe.version import __version__

# A file has the oldest format that can hold it, so that older releases open all that they understand.
FORMAT = 1
XXZ_FORMAT = 2  # which has anisotropy, twists and open ends
MODELS_FORMAT = 3  # which has the other models, and what follows from the roots alone
CIRCUITS_FORMAT = 4  # which has prepared circuits, a VQE's other ansatzes and added terms, and the infinite chain
NEWEST_FORMAT = CIRCUITS_FORMAT

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")

_FORMAT_NUMBER = re.compile(r"[0-9]+(\.0)?")  # 2, or 2.0 from a program that has only floats
_FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet evaluates a cell that begins with one of these


# Where to write


def check_target(path: PathLike, suffixes: Collection[str] = ()) -> None:
    """Refuse an output path before the work starts, so that no result is lost to it.

    Args:
        path: The file to be written. Its folder need not exist yet.
        suffixes: The endings that its name may have, in lower case. By default it may have any.
    """
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is a folder")
    nearest_existing = next(folder for folder in target.absolute().parents if os.path.exists(folder))
    try:
        require_writable(nearest_existing)
    except OSError:
        raise InputError(f"cannot write {path}: {nearest_existing} is not a folder that can be written to") from None


def check_targets(*outputs: tuple[PathLike | None, Collection[str]]) -> None:
    """Check several outputs as `check_target` does, and that no two are the same file.

    Args:
        outputs: Pairs of a path, or None for an output that was not asked for, and its suffixes.
    """
    wanted = [(path, suffixes) for path, suffixes in outputs if path is not None]
    real_paths = [os.path.realpath(path) for path, _ in wanted]
    for path, suffixes in wanted:
        check_target(path, suffixes)
        if real_paths.count(os.path.realpath(path)) > 1:
            raise InputError(f"two outputs would both be written to {path}")


def cache_path(name: str) -> Path | None:
    """Return a file's place in the user's cache, or None if that cannot be written."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    path = Path(cache) / "bethevqe" / name
    try:
        check_target(path)
    except (InputError, OSError):
        return None
    return path


# Writing


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a stream whose contents replace `path` only once they are whole and on disk."""
    target = Path(os.path.realpath(as_path(path)))  # a link stays a link, and its file is replaced
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")  # renaming is atomic only within one file system
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):  # after a success there is no draft
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as stream:
        stream.write(text.encode())


def write_json(path: PathLike, data: Mapping[str, Any]) -> None:
    """Write JSON atomically. It is strict: NaN and infinity, which other languages do not read, are errors."""
    write_text(path, json.dumps(data, allow_nan=False) + "\n")


def document(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Put the header that every stored object carries in front of `fields`, which may state a later `format`."""
    return {"format": FORMAT, "version": __version__, "kind": kind, **fields}


def csv_text(columns: Sequence[str], records: Iterable[Sequence[object]], version: int = FORMAT) -> str:
    """Return a CSV table whose last column is the format version."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*columns, "format"])
    for record in records:
        writer.writerow([*map(_without_formula, record), version])
    return stream.getvalue()


def _without_formula(cell: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would take for a formula. A signed number is none."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(_FORMULA_STARTS):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


# Reading


def read_document(path: PathLike, kind: str | None = None) -> dict[str, Any]:
    """Read one of our JSON files. Check its format version and, if one is given, its kind."""
    data = parse_json(read_text(path), path)
    if not isinstance(data, dict) or "format" not in data or "kind" not in data:
        raise InputError(f"{path} is not a bethevqe file: it has no `format` and `kind`")
    check_format(data["format"], path)
    if kind and data["kind"] != kind:
        raise InputError(f"{path} holds a {data['kind']!r}, not a {kind!r}")
    return data


def check_format(stored: object, source: PathLike) -> None:
    """Refuse a format version that this release does not know. `source` is what the message calls the file."""
    if not _FORMAT_NUMBER.fullmatch(str(stored)):
        raise InputError(f"{source} is damaged: its format version is {stored!r}")
    if not FORMAT <= float(str(stored)) <= NEWEST_FORMAT:
        raise InputError(
            f"{source} has format {stored}, and this release reads up to {NEWEST_FORMAT}: upgrade bethevqe"
        )


def parse_json(text: str, source: PathLike) -> Any:
    """Parse JSON, or name the line of its mistake. `source` is what the message calls the text."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{source}: the JSON is nested too deeply") from None


def parse_array(data: bytes) -> np.ndarray:
    """Return the array in the bytes of a .npy file. A pickled one is refused."""
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except (OSError, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"it is not a readable NumPy file of plain arrays ({error})") from None


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Report a missing or mistyped field of a stored file as bad input.

    Code in this block may use the file's fields without checking each. What Python then raises becomes an
    `InputError` that names the file.
    """
    try:
        yield
    except InputError:  # which is a ValueError, but has its message already
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (AttributeError, IndexError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged: {_cause_in_words(error)}") from None


def _cause_in_words(error: Exception) -> str:
    """Return Python's own message, unless it speaks of None, which is null to the reader of a JSON file."""
    message = str(error)
    return "a field is null that must have a value" if "NoneType" in message else message
