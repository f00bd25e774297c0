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
NEWEST_FORMAT = 3  # which has the other models, and what follows from the roots alone
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_target(path: PathLike, suffixes: Collection[str] = ()) -> None:
    """Refuse an output path before the work starts, so that no result is lost to it."""
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is a folder")
    parent = next(folder for folder in target.absolute().parents if os.path.exists(folder))
    try:
        require_writable(parent)
    except OSError:
        raise InputError(f"cannot write {path}: {parent} is not a folder that can be written to") from None


def cache_path(name: str) -> Path | None:
    """Return a file's place in the user's cache, if that can be written."""
    path = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "bethevqe" / name
    try:
        check_target(path)
    except (InputError, OSError):
        return None
    return path


def check_targets(*outputs: tuple[PathLike | None, Collection[str]]) -> None:
    """Check each output path that was given against its suffixes, and that no two are the same."""
    paths = [os.path.realpath(path) for path, _ in outputs if path is not None]
    for path, suffixes in outputs:
        if path is not None:
            check_target(path, suffixes)
            if paths.count(os.path.realpath(path)) > 1:
                raise InputError(f"two outputs would both be written to {path}")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a stream whose contents replace `path` only once they are whole and on disk."""
    target = Path(os.path.realpath(as_path(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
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
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as stream:
        stream.write(text.encode())


def document(kind: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Put the header that every stored object carries in front of `fields`, which may raise its format."""
    return {"format": FORMAT, "version": __version__, "kind": kind, **fields}


def write_json(path: PathLike, data: Mapping[str, Any]) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(data, allow_nan=False) + "\n")


def check_format(stored: Any, source: PathLike) -> None:
    """Refuse a file of a format version that this release does not know."""
    if not re.fullmatch(r"[0-9]+(\.0)?", str(stored)):
        raise InputError(f"{source} is damaged: its format version is {stored!r}")
    if not FORMAT <= float(stored) <= NEWEST_FORMAT:
        raise InputError(
            f"{source} has format {stored}, and this release reads up to {NEWEST_FORMAT}: upgrade bethevqe"
        )


def parse_json(text: str, source: PathLike, **hooks: Any) -> Any:
    """Parse JSON, naming the line of a mistake."""
    try:
        return json.loads(text, **hooks)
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


def read_document(path: PathLike, kind: str | None = None) -> dict[str, Any]:
    """Read one of our JSON files, checking its format version and its kind."""
    data = parse_json(read_text(path), path)
    if not isinstance(data, dict) or "format" not in data or "kind" not in data:
        raise InputError(f"{path} is not a bethevqe file: it has no `format` and `kind`")
    check_format(data["format"], path)
    if kind and data["kind"] != kind:
        raise InputError(f"{path} holds a {data['kind']!r}, not a {kind!r}")
    return data


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Report a missing or mistyped field of a stored file as bad input."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (AttributeError, IndexError, TypeError, ValueError, ArithmeticError) as error:
        cause = "a field is null that must have a value" if "NoneType" in str(error) else error
        raise InputError(f"{path} is damaged: {cause}") from None


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        try:
            float(value)
        except ValueError:
            return "'" + value  # a spreadsheet would take it for a formula
    return value


def csv_text(columns: Sequence[str], records: Iterable[Sequence[Any]], version: int = FORMAT) -> str:
    """Return a CSV table whose last column is the format version."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*columns, "format"])
    writer.writerows([*map(_cell, record), version] for record in records)
    return stream.getvalue()
