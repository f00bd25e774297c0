"""The files of one batch in a folder of counts.

    job-0001-DIGEST.json        the readings of a batch that is done
    job-0001-DIGEST.open.json   the jobs of one that is under way

The number counts the run's batches, and the digest names all that decides the counts. The names of the fields here
are those in the files.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from bethevqe.errors import notice
from bethevqe.execution.devices.base import Counts
from bethevqe.io.files import XXZ_FORMAT, document, read_document, reading, write_json


@dataclass(frozen=True)
class Reading:
    """What one circuit gave.

    Attributes:
        counts: Its outcomes.
        misread: For each qubit that it reads, the shots in which the batch's calibration misread a 0, and those in
            which it misread a 1. These lists are empty if the batch was not calibrated.
        native_gates: The number of its two-qubit gates after routing.
        qubits: The number of its qubits.
        calibration_shots: The shots of those two calibrations. In older files it is None: they had the circuit's own.
    """

    counts: Counts
    misread: list[list[int]]
    native_gates: int
    qubits: int
    calibration_shots: list[int] | None = None

    @property
    def shots(self) -> int:
        """The number of the circuit's shots."""
        return sum(self.counts.values())


class Footprint(TypedDict):
    """Where one circuit lies: the `wires` that it reads, as places among the batch's qubits, and its size."""

    wires: list[int]
    native_gates: int
    qubits: int


class JobRecord(TypedDict, total=False):
    """A job has its provider's `id` once it is sent, if there is one, and its circuits' `counts` once it is done."""

    id: str
    counts: list[Counts]


class OpenBatch:
    """The jobs of a batch that is under way. It begins with what an earlier run left at `path`."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._qubits: list[str] = []
        self._footprints: list[Footprint] = []
        self._jobs: list[JobRecord] = []
        if path and path.exists():
            with reading(path):
                stored = read_document(path, "open jobs")
                self._qubits = stored["qubits"]
                self._footprints = stored["layout"]
                self._jobs = stored["jobs"]

    def settle_footprints(
        self, qubits: list[str], footprints: list[Footprint], *, jobs: int, calibrated: bool
    ) -> list[Footprint]:
        """Return where the circuits lie for the counts of this batch, which has so many `jobs`.

        The arguments say where they would be placed now. A new calibration of the device may have moved them since the
        earlier jobs were sent.
        """
        all_were_sent = len(self._jobs) == jobs and all(self._jobs)
        if all_were_sent:
            return self._footprints
        if calibrated and self._jobs and self._qubits != qubits:
            notice("the circuits now lie on other qubits, which have other readout errors; their batch starts again")
            self._jobs = []
        self._qubits = qubits
        self._footprints = footprints
        return footprints

    def job(self, place: int) -> JobRecord:
        """Return a job's record, to read and to add to."""
        while len(self._jobs) <= place:
            self._jobs.append({})
        return self._jobs[place]

    def save(self) -> None:
        """Write what is known so far."""
        if self._path:
            fields = {"format": XXZ_FORMAT, "qubits": self._qubits, "layout": self._footprints, "jobs": self._jobs}
            write_json(self._path, document("open jobs", fields))


class BatchFiles:
    """The place of one batch in a folder of counts. Without a folder, nothing is stored or found."""

    def __init__(self, folder: Path | None, number: int, digest: str) -> None:
        self._done = folder and folder / f"job-{number:04d}-{digest}.json"
        self._open = self._done and self._done.with_suffix(".open.json")

    def stored_readings(self, circuits: int) -> list[Reading] | None:
        """Return the readings of the batch's circuits, if an earlier run has finished it."""
        if not (self._done and self._done.exists()):
            return None
        with reading(self._done):
            stored = read_document(self._done, "counts")["circuits"]
            if len(stored) != circuits:
                raise ValueError(f"it holds the counts of {len(stored)} circuits, not of {circuits}")
            return [Reading(**fields) for fields in stored]

    def open(self) -> OpenBatch:
        """Begin the batch, or go on with it."""
        return OpenBatch(self._open)

    def finish(self, device: str, bases: Sequence[str], readings: Sequence[Reading]) -> None:
        """Store the batch's readings, and only then forget its jobs."""
        if not (self._done and self._open):
            return
        circuits = [vars(circuit) for circuit in readings]
        fields = {"format": XXZ_FORMAT, "device": device, "bases": bases, "circuits": circuits}
        write_json(self._done, document("counts", fields))
        self._open.unlink(missing_ok=True)
