"""The file that keeps a scan's solved states.

It is a NumPy .npz. `start` names the initial solution. A family such as "6x1+ 1x2+", which is six real roots and one
string of two, has the arrays "slots 6x1+ 1x2+" and "lines 6x1+ 1x2+", with a row for each state. A minus marks an
outer kind. The search is not stored: it runs again, and finds its states here.
"""

import json
import time
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bethevqe.errors import InputError, notice
from bethevqe.io.files import MODELS_FORMAT, atomic_file, check_format, reading
from bethevqe.io.text import PathLike
from bethevqe.models.base import chain_fields
from bethevqe.solver.solution import Solution
from bethevqe.structure_factor.scan.families import Family
from bethevqe.structure_factor.scan.weights import COLUMNS
from bethevqe.version import __version__

# The whole file is written each time. So the writes get rarer as it grows, and take a fixed share of the time.
_LEAST_SECONDS_BETWEEN_WRITES = 2.0
_WORK_PER_WRITE = 30  # seconds of solving for each second of writing


class _Solved(NamedTuple):
    """Some states of one family: their `Family.packed` rows, and their lines."""

    slots: np.ndarray
    lines: np.ndarray


def _start_text(solution: Solution) -> str:
    """Return what names the initial solution. Stored files are compared with this very text."""
    fields = chain_fields(solution.chain, solution.sector)
    fields |= {"energy": f"{solution.energy:.12f}", "momentum": solution.momentum, "label": solution.label}
    return json.dumps(fields)


class ScanCheckpoint:
    """The states that were solved from one solution. Without a path, nothing is read or kept.

    Raises:
        InputError: If the file is damaged, or belongs to another solution.
    """

    def __init__(self, path: PathLike | None, solution: Solution) -> None:
        self._path = path
        self._start = _start_text(solution)
        self._name_suffix = ""
        # By the name of a family. What was read comes first in its list.
        self._solved: dict[str, list[_Solved]] = defaultdict(list)
        self._stored_rows: dict[str, dict[int, int]] = {}  # of each state that was read, until it is recalled
        self._has_changed = False
        self._next_write = time.monotonic() + _LEAST_SECONDS_BETWEEN_WRITES
        if path is not None and Path(path).exists():
            with reading(path):
                self._read(path)

    def name_states_at(self, delta: float) -> None:
        """Take the quantum numbers as those of another anisotropy. The chain's own would name other states."""
        self._name_suffix = f" at {delta}"

    def _name(self, family: Family) -> str:
        strings = (f"{count}x{kind.length}{'-' if kind.is_outer else '+'}" for kind, count in family.content)
        return " ".join(strings) + self._name_suffix

    def _read(self, path: PathLike) -> None:
        try:
            with np.load(path, allow_pickle=False) as data:
                check_format(data["format"].item(), path)
                stored_start = data["start"].item()
                if stored_start != self._start:
                    raise InputError(
                        f"the checkpoint {path} belongs to another state: {stored_start}. Name another file"
                    )
                names = [key.removeprefix("slots ") for key in data if key.startswith("slots ")]
                for name in names:
                    slots = data[f"slots {name}"]
                    lines = data[f"lines {name}"].reshape(len(slots), COLUMNS)
                    self._solved[name].append(_Solved(slots, lines))
                    states = (int.from_bytes(packed.tobytes(), "little") for packed in slots)
                    self._stored_rows[name] = {state: row for row, state in enumerate(states)}
        except (OSError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(error) from None  # which `reading` reports as a damaged file

    def recall(self, family: Family, states: Sequence[int]) -> tuple[np.ndarray, list[int]]:
        """Return a line for each state, and the places of those that are not stored, whose lines mean nothing."""
        name = self._name(family)
        stored_rows = self._stored_rows.get(name)
        if not stored_rows:
            return np.zeros((len(states), COLUMNS)), list(range(len(states)))
        rows = np.array([stored_rows.pop(state, -1) for state in states], dtype=int)
        stored = self._solved[name][0]
        return stored.lines[rows], np.flatnonzero(rows < 0).tolist()

    def add(self, family: Family, states: Sequence[int], lines: np.ndarray) -> None:
        """Take note of some solved states."""
        if self._path is not None:
            self._solved[self._name(family)].append(_Solved(family.packed(states), lines))
            self._has_changed = True

    def write_if_due(self) -> None:
        """Write the file if the last time is long enough ago."""
        if time.monotonic() >= self._next_write:
            self.write()

    def write(self) -> None:
        """Write the file, if there are new states."""
        if self._path is None or not self._has_changed:
            return
        began = time.monotonic()
        entries: dict[str, Any] = {"format": MODELS_FORMAT, "version": __version__, "start": self._start}
        for name, parts in self._solved.items():
            entries[f"slots {name}"] = np.concatenate([part.slots for part in parts])
            entries[f"lines {name}"] = np.concatenate([part.lines for part in parts])
        try:
            with atomic_file(self._path) as stream:
                np.savez(stream, **entries)
        except InputError as failure:  # a full disk must not cost the result
            notice(f"{failure}; the work goes on without a checkpoint")
            self._path = None
        self._has_changed = False
        ended = time.monotonic()
        self._next_write = ended + max(_LEAST_SECONDS_BETWEEN_WRITES, _WORK_PER_WRITE * (ended - began))
