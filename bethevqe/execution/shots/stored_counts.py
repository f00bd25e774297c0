"""The folder that keeps a device's counts, so that none is paid for twice."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bethevqe.errors import InputError, notice
from bethevqe.execution.devices.base import QubitBackend
from bethevqe.io.files import XXZ_FORMAT, cache_path, check_target, document, read_document, reading, write_json
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import say

_OUR_FILES = re.compile(r"lock|job-\d+-[0-9a-f]{16}(\.open)?\.json")  # beside run.json


def digest(value: Any) -> str:
    """Return a short name for some JSON values."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def holds_jobs(folder: Path | None) -> bool:
    """Tell whether there is anything to go on from."""
    return folder is not None and any(folder.glob("job-*"))


def foreign_files(counts: PathLike | None) -> list[str]:
    """Return the names in a folder that no run of ours has claimed. Hidden files are the system's, and do not count."""
    if counts is None or not (folder := as_path(counts)).is_dir():
        return []
    if (first := folder / "run.json").exists():
        with suppress(InputError):  # it is the user's own file of that name, or it is damaged
            read_document(first, "device run")
            return []
        if holds_jobs(folder):  # ours after all; reading it again will say what is wrong with it
            return []
    names = (path.name for path in folder.iterdir())
    return sorted(name for name in names if not name.startswith(".") and not _OUR_FILES.fullmatch(name))


def refuse_foreign(counts: PathLike | None, foreign: list[str]) -> None:
    """Refuse a folder with `foreign_files`: if they are counts, a fresh run would pass for their result."""
    if foreign:
        raise InputError(
            f"{counts} is not a folder of counts that bethevqe stored: it holds {foreign[0]}. Your own counts cannot "
            "be read from it. To keep this run's counts, name a new or empty folder"
        )


def _device(name: str, noise: str) -> str:
    return f"{name} with the noise {noise}" if noise else f"{name} with no noise of ours"


def _other_device(first: Path, backend: QubitBackend) -> str | None:
    """Return the device that a folder's counts are from, if that is known to be another."""
    if not holds_jobs(first.parent) or not first.exists():
        return None
    with reading(first):
        record = read_document(first, "device run")
        if "device" in record:
            stored = record["device"], record["noise"]
        else:
            stored = read_document(min(first.parent.glob("job-*")), "counts")["device"], backend.noise
    return None if stored == (backend.name, backend.noise) else _device(*stored)


def _first_file(counts: PathLike | None, backend: QubitBackend, identity: list[Any]) -> Path | None:
    if counts is None:
        first = cache_path(f"counts-{digest([backend.name, *identity])}/run.json")
        taken = first is not None and _other_device(first, backend)
        return cache_path(f"counts-{digest([backend.name, backend.noise, *identity])}/run.json") if taken else first
    if other := _other_device(first := as_path(counts) / "run.json", backend):
        raise InputError(
            f"{counts} holds the counts of {other}, and this run is on {_device(backend.name, backend.noise)}; "
            "take another folder"
        )
    return first


def _resumed(first: Path, backend: QubitBackend, seed: int | None) -> int:
    """Say that stored counts are used, and return their seed unless one is given."""
    with reading(first):
        record = read_document(first, "device run")
        seed = int(record["seed"]) if seed is None else seed
    if holds_jobs(first.parent):
        say("going on with the stored counts", always=not backend.offline)
        if "device" not in record and backend.noise:
            notice(f"the stored counts do not record their noise, and are taken to be from {backend.noise}")
    return seed


@contextmanager
def counts_folder(
    counts: PathLike | None, backend: QubitBackend, identity: Any, seed: int, given: bool
) -> Iterator[tuple[Path | None, int]]:
    """Hold a run's folder, and yield it with the seed: one that was `given`, or else that of the stored run.

    Without a folder the counts go to the user's cache, and are deleted once the run has ended well.
    """
    first, folder, ended = _first_file(counts, backend, [identity, seed if given else None]), None, False
    try:
        with ExitStack() as stack:
            if first is not None:
                check_target(first)
                first.parent.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(FileLock(first.with_name("lock"), timeout=0))
                    folder = first.parent
                except Timeout:
                    if counts is not None:
                        raise InputError(f"another process is storing its counts in {counts}") from None
            if folder and first:
                seed = _resumed(first, backend, seed if given else None) if first.exists() else seed
                fields = {"format": XXZ_FORMAT, "seed": seed, "device": backend.name, "noise": backend.noise}
                write_json(first, document("device run", fields))
            yield folder, seed
            ended = True
    finally:
        if counts is None and folder and (ended or not holds_jobs(folder)):
            shutil.rmtree(folder, ignore_errors=True)


class OpenBatch:
    """The jobs of a batch that is under way: the `id` of each that was sent, and the `counts` of each that is done."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._record: dict[str, Any] = {"format": XXZ_FORMAT, "qubits": [], "layout": [], "jobs": []}
        if path and path.exists():
            with reading(path):
                stored = read_document(path, "open jobs")
                self._record = {name: stored[name] for name in self._record}

    def placed(
        self, qubits: list[str], layout: list[dict[str, Any]], jobs: int, calibrated: bool
    ) -> list[dict[str, Any]]:
        """Return where the circuits lie. A new calibration may have moved them since the earlier jobs were sent."""
        record = self._record
        if len(record["jobs"]) == jobs and all(record["jobs"]):
            return record["layout"]
        if calibrated and record["jobs"] and record["qubits"] != qubits:
            notice("the circuits now lie on other qubits, which have other readout errors; their batch starts again")
            record["jobs"] = []
        record |= {"qubits": qubits, "layout": layout}
        return layout

    def job(self, place: int) -> dict[str, Any]:
        """Return a job's entry, to read and to add to."""
        jobs = self._record["jobs"]
        jobs += [{} for _ in range(place + 1 - len(jobs))]
        return jobs[place]

    def save(self) -> None:
        """Write what is known so far."""
        if self._path:
            write_json(self._path, document("open jobs", self._record))

    def close(self) -> None:
        """Forget it, now that the batch's counts are stored."""
        if self._path:
            self._path.unlink(missing_ok=True)
