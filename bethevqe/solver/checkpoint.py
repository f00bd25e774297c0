"""The file that keeps a list's finished solutions."""

import time
from collections.abc import Callable
from pathlib import Path

from bethevqe.errors import InputError, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import read_document, reading, write_json
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution, Spectrum
from bethevqe.solver.storage import solutions_from_dict

_WORK_PER_WRITE = 30  # seconds of solving for each second of writing


class Checkpoint:
    """`stored` holds what the file had, unchecked. Without a path, nothing is read or written."""

    def __init__(self, path: PathLike | None, chain: Chain, sector: Sector) -> None:
        self._path, self._due = path, 0.0
        self.stored: tuple[Solution, ...] = ()
        if path is not None and Path(path).exists():
            data = read_document(path, "spectrum")
            with reading(path):
                found = solutions_from_dict(data)
            assert isinstance(found, Spectrum)
            if found.sector != sector:
                raise InputError(f"the checkpoint {path} belongs to the sector {found.sector}, not to {sector}")
            if found.chain != chain:
                raise InputError(f"the checkpoint {path} belongs to the chain {found.chain}, not to {chain}")
            self.stored = found.solutions

    def keep(self, result: Callable[[], Spectrum], *, last: bool = False) -> None:
        """Write the list so far, if it is time to or this is the last chance, and if it has changed."""
        if self._path is None or not (last or time.monotonic() >= self._due):
            return
        started = time.monotonic()
        spectrum = result()
        if spectrum.solutions != self.stored:
            try:
                write_json(self._path, spectrum.to_dict())
            except InputError as failure:  # a full disk must not cost the result
                notice(f"{failure}; the work goes on without a checkpoint")
                self._path = None
                return
            self.stored = spectrum.solutions
        self._due = started + _WORK_PER_WRITE * (time.monotonic() - started)
