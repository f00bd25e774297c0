"""The file that keeps a list's finished solutions."""

import time
from collections.abc import Callable
from pathlib import Path

from bethevqe.errors import InputError, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import read_document, reading, write_json
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum

_WORK_PER_WRITE = 30  # seconds of solving for each second of writing, so that a checkpoint costs about 3%


def _stored_solutions(path: PathLike, chain: Chain, sector: Sector) -> tuple[Solution, ...]:
    data = read_document(path, Spectrum.file_kind)
    with reading(path):
        stored = Spectrum.from_dict(data)
    if stored.sector != sector:
        raise InputError(f"the checkpoint {path} belongs to the sector {stored.sector}, not to {sector}")
    if stored.chain != chain:
        raise InputError(f"the checkpoint {path} belongs to the chain {stored.chain}, not to {chain}")
    return stored.solutions


class Checkpoint:
    """A list's file, which is an ordinary saved `Spectrum`. Without a path, nothing is read or written.

    Attributes:
        stored: The solutions that the file holds. They have not been checked since they were read.
    """

    def __init__(self, path: PathLike | None, chain: Chain, sector: Sector) -> None:
        self._path = path
        self._next_write = 0.0  # on the monotonic clock
        self.stored: tuple[Solution, ...] = ()
        if path is not None and Path(path).exists():
            self.stored = _stored_solutions(path, chain, sector)

    def keep(self, list_so_far: Callable[[], Spectrum], *, last: bool = False) -> None:
        """Write the list if it has changed, and if it is time to or this is the `last` chance."""
        started = time.monotonic()
        if self._path is None or (started < self._next_write and not last):
            return
        spectrum = list_so_far()
        if spectrum.solutions != self.stored:
            try:
                write_json(self._path, spectrum.to_dict())
            except InputError as failure:  # a full disk must not cost the result
                notice(f"{failure}; the work goes on without a checkpoint")
                self._path = None
                return
            self.stored = spectrum.solutions
        self._next_write = started + _WORK_PER_WRITE * (time.monotonic() - started)
