"""Send circuits to a qubit device in jobs, within the user's caps, and keep the counts so that none is paid twice."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from bethevqe.errors import ConvergenceError, InputError, TooLarge, whole_number
from bethevqe.execution.devices.base import Counts, Placed, QubitBackend, Ticket
from bethevqe.execution.shots.stored_counts import OpenBatch, counts_folder, digest, holds_jobs
from bethevqe.io.files import XXZ_FORMAT, document, read_document, reading, write_json
from bethevqe.io.text import PathLike
from bethevqe.runtime.progress import say, stage, task

_SHOTS_IN_A_BATCH = 10**7
_TWIRLS = 8  # random forms of a circuit, which share its shots. Near an eigenstate their energies differ little
_CALIBRATIONS = "Z1"  # all qubits left at 0, and all flipped


@dataclass(frozen=True)
class Order:
    """One circuit to run. It is compiled only if its counts are not stored."""

    name: str  # tells it from any other circuit
    placed: Callable[[], Placed]
    basis: str


@dataclass(frozen=True)
class Reading:
    """A circuit's counts, and from the same batch how often each of its qubits misread a 0 and a 1."""

    counts: Counts
    misread: list[list[int]]
    native_gates: int
    qubits: int


@dataclass(frozen=True)
class Cost:
    """What a run takes."""

    circuits: int
    jobs: int
    shots: int

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.circuits + other.circuits, self.jobs + other.jobs, self.shots + other.shots)

    def __str__(self) -> str:
        return f"{self.circuits:,} circuits in {self.jobs:,} job(s), with {self.shots:,} shots in all"


class Jobs:
    """A batch is one job, unless the provider's limits make several of it.

    A `calibrated` batch twirls its circuits, and also holds two that measure the readout errors.
    """

    def __init__(self, backend: QubitBackend, shots: int, max_jobs: Any, max_shots: Any) -> None:
        self._backend, self._shots = backend, shots
        room = max(1, min(_TWIRLS, backend.most_circuits // (1 + len(_CALIBRATIONS))))
        self._twirls = max(count for count in range(1, room + 1) if shots % count == 0)
        self._max_jobs, self._max_shots = (
            math.inf if cap is None else whole_number(name, cap, 0)
            for name, cap in (("max_jobs", max_jobs), ("max_shots", max_shots))
        )
        self._folder: Path | None = None
        self._batches = 0
        self.spent = Cost(0, 0, 0)  # what the results so far rest on, stored jobs included

    def _forms(self, calibrated: bool) -> int:
        return self._twirls if calibrated else 1

    def _size(self, calibrated: bool) -> int:
        """Return the most orders in one batch."""
        most = min(self._backend.most_circuits // self._forms(calibrated), _SHOTS_IN_A_BATCH // self._shots)
        return max(1, most - len(_CALIBRATIONS) * calibrated)

    def _jobs(self, circuits: int, shots: int) -> list[tuple[slice, int]]:
        """Return the circuits and the shots of each job of a batch."""
        backend, jobs = self._backend, []
        pieces = max(1, math.ceil(shots / min(backend.shots_of_a_circuit, backend.shots_in_a_job)))
        for piece in range(pieces):
            own = (shots + piece) // pieces
            size = int(min(circuits, backend.circuits_in_a_job, backend.shots_in_a_job / own))
            jobs += [(slice(first, first + size), own) for first in range(0, circuits, size)]
        return jobs

    def cost(self, batches: Sequence[tuple[int, int, bool]]) -> Cost:
        """Return what batches take, each as its number of circuits, how often it is sent, and if it is calibrated."""
        total = Cost(0, 0, 0)
        for size, times, calibrated in batches:
            forms, (whole, rest) = self._forms(calibrated), divmod(size, self._size(calibrated))
            for orders, count in ((self._size(calibrated), times * whole), (rest, times * bool(rest))):
                circuits = orders + len(_CALIBRATIONS) * calibrated
                jobs = len(self._jobs(circuits * forms, self._shots // forms)) if count else 0
                total += Cost(count * circuits * forms, count * jobs, count * circuits * self._shots)
        return total

    def allows(self, cost: Cost) -> bool:
        """Tell whether a cost is within the caps."""
        return cost.jobs <= self._max_jobs and cost.shots <= self._max_shots

    def require(self, cost: Cost) -> None:
        """Refuse a run that the caps do not allow."""
        if not self.allows(cost):
            cap = f"{self._max_jobs:,} job(s)" if cost.jobs > self._max_jobs else f"{self._max_shots:,} shots"
            raise TooLarge(f"the run needs {cost}, and the cap is {cap}; raise it, or take fewer shots")

    @contextmanager
    def kept(self, counts: PathLike | None, identity: Any, seed: int, given: bool) -> Iterator[int]:
        """Keep the counts in a `counts_folder` meanwhile, and yield the seed."""
        with counts_folder(counts, self._backend, identity, seed, given) as (self._folder, seed):
            yield seed

    def _finished(self, circuits: Sequence[Any], shots: int, seed: int, batch: OpenBatch) -> list[Counter[str]]:
        """Run the jobs that a batch still lacks, and return each circuit's counts."""
        backend, jobs = self._backend, self._jobs(len(circuits), shots)
        totals: list[Counter[str]] = [Counter() for _ in circuits]
        for place, (part, own) in enumerate(jobs):
            job, name = batch.job(place), f"job {self.spent.jobs - len(jobs) + place + 1} on {backend.name}"

            def keep(job_id: str, job: dict[str, Any] = job, name: str = name) -> None:
                job["id"] = job_id
                batch.save()
                say(f"{name} has the id {job_id}", always=True)

            if "counts" not in job:
                try:
                    with stage(name):
                        job["counts"] = backend.run(circuits[part], own, seed + place, Ticket(job.get("id"), keep))
                except (InputError, MemoryError):
                    raise
                except Exception as error:  # a client may raise anything
                    advice = f". What was sent is kept in {self._folder}: run the same again to go on"
                    raise ConvergenceError(f"{name} failed: {error}{advice * holds_jobs(self._folder)}") from error
                if place + 1 < len(jobs):
                    batch.save()
            for total, counts in zip(totals[part], job["counts"], strict=True):
                total.update(counts)
        return totals

    def _sent(self, orders: Sequence[Order], calibrated: bool, seed: int, batch: OpenBatch) -> list[Reading]:
        backend, placed = self._backend, []
        with task("circuits compiled", len(orders)) as advance:
            for order in orders:
                placed.append(order.placed())
                advance()
        wires = [each.wires[: len(order.basis)] for each, order in zip(placed, orders, strict=True)]
        every = sorted({wire for each in wires for wire in each})
        circuits, forms, random = [], self._forms(calibrated), np.random.default_rng(seed)
        for _ in range(forms):
            form = {
                p: backend.twirled(p, int(random.integers(2**31))) if calibrated else p for p in dict.fromkeys(placed)
            }
            circuits += [
                backend.measured(form[p], own, o.basis) for p, own, o in zip(placed, wires, orders, strict=True)
            ]
            circuits += [backend.measured(None, every, letter * len(every)) for letter in _CALIBRATIONS * calibrated]
        layout: list[dict[str, Any]] = [
            {"wires": [every.index(wire) for wire in own], "native_gates": each.native_gates, "qubits": len(each.wires)}
            for own, each in zip(wires, placed, strict=True)
        ]
        jobs = len(self._jobs(len(circuits), self._shots // forms))
        layout = batch.placed(list(map(str, every)), layout, jobs, calibrated)
        parts, size = self._finished(circuits, self._shots // forms, seed, batch), len(circuits) // forms
        counts = [dict(sum(parts[first::size], Counter())) for first in range(size)]

        def misread(wire: int) -> list[int]:
            calibrations = enumerate(counts[len(orders) :])
            return [sum(n for bits, n in each.items() if bits[wire] != str(true)) for true, each in calibrations]

        return [
            Reading(found, list(map(misread, own["wires"])), own["native_gates"], own["qubits"])
            for found, own in zip(counts, layout, strict=False)
        ]

    def _batch(self, orders: Sequence[Order], calibrated: bool, seed: int) -> list[Reading]:
        self.spent += self.cost([(len(orders), 1, calibrated)])
        self.require(self.spent)
        self._batches += 1
        name = digest([self._backend.name, self._shots, calibrated, seed, [(each.name, each.basis) for each in orders]])
        path = self._folder and self._folder / f"job-{self._batches:04d}-{name}.json"
        if path and path.exists():
            with reading(path):
                return [
                    Reading(**each) for each, _ in zip(read_document(path, "counts")["circuits"], orders, strict=True)
                ]
        batch = OpenBatch(path and path.with_suffix(".open.json"))
        readings = self._sent(orders, calibrated, seed, batch)
        if path:
            fields = {"format": XXZ_FORMAT, "device": self._backend.name, "bases": [each.basis for each in orders]}
            write_json(path, document("counts", fields | {"circuits": list(map(vars, readings))}))
        batch.close()
        return readings

    def run(self, orders: Sequence[Order], calibrated: bool, random: Generator) -> list[Reading]:
        """Run some circuits, in as few batches as the device takes."""
        size = self._size(calibrated)
        parts = (orders[first : first + size] for first in range(0, len(orders), size))
        return [each for part in parts for each in self._batch(part, calibrated, int(random.integers(2**31)))]
