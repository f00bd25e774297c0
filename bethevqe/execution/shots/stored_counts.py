"""The folder that keeps a run's counts, so that none is paid for twice.

It holds `run.json` with the run's seed, device and noise, a `lock`, and the files of each batch (`stored_batch.py`).
The user may name the folder. Otherwise it lies in their cache, under a digest of the run, until the run has ended well.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from bethevqe.errors import InputError, notice
from bethevqe.execution.devices.base import QubitBackend
from bethevqe.io.files import XXZ_FORMAT, cache_path, check_target, document, read_document, reading, write_json
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import say

_DIGEST_DIGITS = 16  # hexadecimal. The names of stored files have this many
_RUN_FILE = "run.json"
_RUN_KIND = "device run"
_LOCK_FILE = "lock"
_BATCH_FILES = "job-*"
_OUR_OTHER_FILES = re.compile(rf"{_LOCK_FILE}|job-\d+-[0-9a-f]{{{_DIGEST_DIGITS}}}(\.open)?\.json")


class HeldFolder(NamedTuple):
    """A run's folder, or None if its counts cannot be stored, and the seed that goes with those counts."""

    path: Path | None
    seed: int


class _Source(NamedTuple):
    """What counts come from. Those of two sources are never mixed."""

    device: str
    noise_key: str

    def __str__(self) -> str:
        if self.noise_key:
            return f"{self.device} with the noise {self.noise_key}"
        return f"{self.device} with no noise of ours"


def digest(value: object) -> str:
    """Return a short name for some JSON values. Stored files are found by it, so it must never change."""
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]


def holds_jobs(folder: Path | None) -> bool:
    """Tell whether there is anything to go on from."""
    return folder is not None and any(folder.glob(_BATCH_FILES))


def _is_ours(folder: Path) -> bool:
    run_file = folder / _RUN_FILE
    if not run_file.exists():
        return False
    with suppress(InputError):  # it is the user's own file of that name, or it is damaged
        read_document(run_file, _RUN_KIND)
        return True
    return holds_jobs(folder)  # then it is ours but damaged, and reading it again will say how


def foreign_files(counts: PathLike | None) -> list[str]:
    """Return the names in a folder that no run of ours has claimed. Hidden files are the system's, and do not count."""
    if counts is None:
        return []
    folder = as_path(counts)
    if not folder.is_dir() or _is_ours(folder):
        return []
    names = (path.name for path in folder.iterdir())
    return sorted(name for name in names if not name.startswith(".") and not _OUR_OTHER_FILES.fullmatch(name))


def refuse_foreign(counts: PathLike | None, foreign: list[str]) -> None:
    """Refuse a folder with `foreign_files`: if they are counts, a fresh run would pass for their result."""
    if foreign:
        raise InputError(
            f"{counts} is not a folder of counts that bethevqe stored: it holds {foreign[0]}. Your own counts cannot "
            "be read from it. To keep this run's counts, name a new or empty folder"
        )


def _other_source(run_file: Path, source: _Source) -> _Source | None:
    """Return the source of a folder's counts, if that is known to be another than this one."""
    folder = run_file.parent
    if not holds_jobs(folder) or not run_file.exists():
        return None
    with reading(run_file):
        record = read_document(run_file, _RUN_KIND)
        if "device" in record:
            stored = _Source(record["device"], record["noise"])
        else:  # an older folder names the device in its batches, and the noise nowhere
            first_batch = read_document(min(folder.glob(_BATCH_FILES)), "counts")
            stored = _Source(first_batch["device"], source.noise_key)
    if stored == source:
        return None
    return stored


def _run_file_in_cache(source: _Source, identity: list[object]) -> Path | None:
    """Return the run's file in the user's cache, or None if that cannot be written.

    Older releases named the folder without the noise. So the noise enters the name only if that folder is taken.
    """
    run_file = cache_path(f"counts-{digest([source.device, *identity])}/{_RUN_FILE}")
    if run_file is not None and _other_source(run_file, source):
        return cache_path(f"counts-{digest([source.device, source.noise_key, *identity])}/{_RUN_FILE}")
    return run_file


def _run_file_in_folder(source: _Source, counts: PathLike) -> Path:
    run_file = as_path(counts) / _RUN_FILE
    other = _other_source(run_file, source)
    if other:
        raise InputError(f"{counts} holds the counts of {other}, and this run is on {source}; take another folder")
    return run_file


def _lock(run_file: Path, held: ExitStack) -> bool:
    """Make the run's folder and lock it until `held` closes. Return False if another process has it."""
    check_target(run_file)
    run_file.parent.mkdir(parents=True, exist_ok=True)
    try:
        held.enter_context(FileLock(run_file.with_name(_LOCK_FILE), timeout=0))
    except Timeout:
        return False
    return True


def _resume(run_file: Path, backend: QubitBackend, given_seed: int | None) -> int:
    """Say that stored counts are used, and return their seed unless one is given."""
    with reading(run_file):
        record = read_document(run_file, _RUN_KIND)
        seed = int(record["seed"]) if given_seed is None else given_seed
    if holds_jobs(run_file.parent):
        say("going on with the stored counts", always=not backend.offline)
        if "device" not in record and backend.noise_key:
            notice(f"the stored counts do not record their noise, and are taken to be from {backend.noise_key}")
    return seed


@contextmanager
def counts_folder(
    counts: PathLike | None, backend: QubitBackend, identity: object, seed: int, seed_is_given: bool
) -> Iterator[HeldFolder]:
    """Hold a run's folder while the run lasts.

    Args:
        counts: The folder that the user named, if any.
        backend: The device.
        identity: JSON values that tell this run from others. They name its folder in the cache.
        seed: The run's seed.
        seed_is_given: Whether the user chose it. If not, the seed of a stored run takes its place.
    """
    source = _Source(backend.name, backend.noise_key)
    given_seed = seed if seed_is_given else None
    if counts is None:
        run_file = _run_file_in_cache(source, [identity, given_seed])
    else:
        run_file = _run_file_in_folder(source, counts)

    folder = None
    ended_well = False
    try:
        with ExitStack() as held:
            if run_file is not None and _lock(run_file, held):
                folder = run_file.parent
                if run_file.exists():
                    seed = _resume(run_file, backend, given_seed)
                fields = {"format": XXZ_FORMAT, "seed": seed, "device": source.device, "noise": source.noise_key}
                write_json(run_file, document(_RUN_KIND, fields))
            elif counts is not None:
                raise InputError(f"another process is storing its counts in {counts}; wait, or take another folder")
            yield HeldFolder(folder, seed)
            ended_well = True
    finally:
        if counts is None and folder and (ended_well or not holds_jobs(folder)):
            shutil.rmtree(folder, ignore_errors=True)
