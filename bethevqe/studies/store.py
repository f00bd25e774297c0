"""A study's folder: `study.json` lists its points, and `runs/` has one file for each finished run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bethevqe.errors import InputError
from bethevqe.io.files import check_target, document, read_document, reading, write_json
from bethevqe.io.results import Json
from bethevqe.io.text import PathLike, as_path

_INDEX = "study.json"
_OTHER_ENTRIES = ("runs", "summary.csv", "figures")  # that a study writes, and must not overwrite if they are a user's
_LOCK_SECONDS = 3  # long enough for a process that is ending to let go, and short enough to wait for a refusal


def run_path(folder: PathLike, name: str) -> Path:
    """Return the file of one run."""
    return Path(folder) / "runs" / f"{name}.json"


def stored_names(folder: PathLike) -> set[str]:
    """Return the names of the runs that have finished. The folder need not exist."""
    return {path.stem for path in as_path(folder).glob("runs/*.json")}


def listed_names(folder: PathLike) -> list[str]:
    """Return the names of all points that the folder's study has had, finished or not."""
    path = as_path(folder) / _INDEX
    with reading(path):
        names = list(read_document(path, "study")["runs"])
        if not all(name.isalnum() for name in names):  # each becomes part of a path
            raise ValueError("in the list of runs")
        return names


def stored_run(folder: PathLike, name: str) -> Json | None:
    """Return a run's record, or None if it has not finished."""
    path = run_path(folder, name)
    if not path.exists():
        return None
    record = read_document(path, "run")
    if not {"options", "result", "error"} <= record.keys():
        raise InputError(f"{path} is damaged; delete it to run that point again")
    return record


@contextmanager
def claimed(folder: PathLike, names: list[str]) -> Iterator[None]:
    """Hold a folder for the study with these points, unless it is another study's or in use."""
    root = as_path(folder)
    index = root / _INDEX
    check_target(index)
    if not index.exists():
        _refuse_foreign_entries(root)

    root.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(root / ".lock").acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise InputError(f"another process is running a study in {folder}") from None

    with lock:
        earlier = listed_names(root) if index.exists() else []
        if earlier and set(earlier).isdisjoint(names):
            raise InputError(
                f"{folder} holds another study: none of its {len(earlier)} points is in this one. Choose another "
                "folder, or keep the old values in the grid beside the new ones"
            )
        for draft in root.glob("runs/.*.part"):  # left by a process that was killed as it wrote
            draft.unlink()
        write_json(index, document("study", {"runs": list(dict.fromkeys(names + earlier))}))
        yield


def _refuse_foreign_entries(root: Path) -> None:
    for entry in _OTHER_ENTRIES:
        if (root / entry).exists():
            raise InputError(f"{root} already holds {entry}, which is not from a study; choose another folder")
