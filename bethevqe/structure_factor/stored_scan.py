"""The file that keeps a scan's solved states: a NumPy .npz with each family's slots and lines."""

import json
import time
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bethevqe.errors import InputError, notice
from bethevqe.io.files import NEWEST_FORMAT, atomic_file, check_format, reading
from bethevqe.io.text import PathLike
from bethevqe.structure_factor.families import Family
from bethevqe.structure_factor.kernels import COLUMNS
from bethevqe.version import __version__

_FIRST_WRITE, _WORK_PER_WRITE = 2.0, 30  # seconds; and those of solving for each second of writing


class StoredScan:
    """The states solved from one `start`, which is any JSON value. Without a path, nothing is read or kept."""

    def __init__(self, path: PathLike | None, start: Any) -> None:
        self._path, self._start, self._new = path, json.dumps(start), False
        self._parts: dict[str, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        self._rows: dict[str, dict[int, int]] = {}
        self._due = time.monotonic() + _FIRST_WRITE
        self._suffix = ""
        if path is not None and Path(path).exists():
            with reading(path):
                self._read(path)

    def name_states_at(self, delta: float) -> None:
        """Take the quantum numbers as those of another anisotropy. The chain's own would name other states."""
        self._suffix = f" at {delta}"

    def _name(self, family: Family) -> str:
        strings = (f"{count}x{length}{'+-'[line]}" for (length, line), count in family.content)
        return " ".join(strings) + self._suffix

    def _read(self, path: PathLike) -> None:
        try:
            with np.load(path, allow_pickle=False) as data:
                check_format(data["format"].item(), path)
                if data["start"].item() != self._start:
                    raise InputError(f"the checkpoint {path} belongs to another state: {data['start'].item()}")
                for name in (name.removeprefix("slots ") for name in data if name.startswith("slots ")):
                    slots, lines = data[f"slots {name}"], data[f"lines {name}"]
                    self._parts[name].append((slots, lines.reshape(len(slots), COLUMNS)))
                    self._rows[name] = {int.from_bytes(row.tobytes(), "little"): at for at, row in enumerate(slots)}
        except (OSError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(error) from None

    def recall(self, family: Family, states: Sequence[int]) -> tuple[np.ndarray, list[int]]:
        """Return a line for each state, and the places of those that are not stored."""
        lines = np.zeros((len(states), COLUMNS))
        if not self._rows or not (known := self._rows.get(self._name(family))):
            return lines, list(range(len(states)))
        rows = np.array([known.pop(state, -1) for state in states], dtype=int)
        return self._parts[self._name(family)][0][1][rows], np.flatnonzero(rows < 0).tolist()

    def add(self, family: Family, states: Sequence[int], lines: np.ndarray) -> None:
        """Take note of some solved states."""
        if self._path is not None:
            self._parts[self._name(family)].append((family.packed(states), lines))
            self._new = True

    def keep(self, *, last: bool = False) -> None:
        """Write the file, if it has changed and it is time to, or this is the last chance."""
        if self._path is None or not self._new or not (last or time.monotonic() >= self._due):
            return
        began, arrays = time.monotonic(), dict[str, Any]()
        for name, parts in self._parts.items():
            arrays[f"slots {name}"], arrays[f"lines {name}"] = map(np.concatenate, zip(*parts, strict=True))
        try:
            with atomic_file(self._path) as stream:
                np.savez(stream, format=NEWEST_FORMAT, version=__version__, start=self._start, **arrays)
        except InputError as failure:  # a full disk must not cost the result
            notice(f"{failure}; the work goes on without a checkpoint")
            self._path = None
        self._new, self._due = False, time.monotonic() + max(_FIRST_WRITE, _WORK_PER_WRITE * (time.monotonic() - began))
