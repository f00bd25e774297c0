"""Send circuits to a qubit device in jobs, within the user's caps, and keep the counts so that none is paid twice."""

import hashlib
import json
import math
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.random import Generator

from bethevqe.devices.base import Counts, Placed, QubitBackend
from bethevqe.errors import ConvergenceError, InputError, whole_number
from bethevqe.io.files import NEWEST_FORMAT, cache_path, check_target, document, read_document, reading, write_json
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import say, stage, task

_SHOTS_IN_A_JOB = 10**7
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
    """A circuit's counts, and from the same job how often each of its qubits misread a 0 and a 1."""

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
    """A `calibrated` job twirls its circuits, and also holds two that measure the readout errors."""

    def __init__(self, backend: QubitBackend, shots: int, max_jobs: Any, max_shots: Any) -> None:
        self._backend, self._shots = backend, shots
        room = max(1, min(_TWIRLS, backend.most_circuits // (1 + len(_CALIBRATIONS))))
        self._twirls = max(count for count in range(1, room + 1) if shots % count == 0)
        self._max_jobs, self._max_shots = (
            math.inf if cap is None else whole_number(name, cap, 0)
            for name, cap in (("max_jobs", max_jobs), ("max_shots", max_shots))
        )
        self._folder: Path | None = None
        self.spent = Cost(0, 0, 0)  # what the results so far rest on, stored jobs included

    def _forms(self, calibrated: bool) -> int:
        return self._twirls if calibrated else 1

    def _size(self, calibrated: bool) -> int:
        """Return the most orders in one job."""
        most = min(self._backend.most_circuits // self._forms(calibrated), _SHOTS_IN_A_JOB // self._shots)
        return max(1, most - len(_CALIBRATIONS) * calibrated)

    def cost(self, batches: Sequence[tuple[int, int, bool]]) -> Cost:
        """Return what batches take, each as its number of circuits, how often it is sent, and if it is calibrated."""
        total = Cost(0, 0, 0)
        for size, times, calibrated in batches:
            jobs = times * math.ceil(size / self._size(calibrated))
            circuits = size * times + jobs * len(_CALIBRATIONS) * calibrated
            total += Cost(circuits * self._forms(calibrated), jobs, circuits * self._shots)
        return total

    def allows(self, cost: Cost) -> bool:
        """Tell whether a cost is within the caps."""
        return cost.jobs <= self._max_jobs and cost.shots <= self._max_shots

    def require(self, cost: Cost) -> None:
        """Refuse a run that the caps do not allow."""
        if not self.allows(cost):
            cap = f"{self._max_jobs:,} job(s)" if cost.jobs > self._max_jobs else f"{self._max_shots:,} shots"
            raise InputError(f"the run needs {cost}, and the cap is {cap}; raise it, or take fewer shots")

    @contextmanager
    def kept(self, counts: PathLike | None, identity: Any, seed: int, given: bool) -> Iterator[int]:
        """Keep the counts in a folder, and yield the seed: one that was `given`, or else that of the stored run.

        Without a folder they go to the user's cache, and are deleted once the run has ended well.
        """
        name = _digest([self._backend.name, identity, seed if given else None])
        first = cache_path(f"counts-{name}/run.json") if counts is None else as_path(counts) / "run.json"
        with ExitStack() as stack:
            if first is not None:
                check_target(first)
                first.parent.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(FileLock(first.with_name("lock"), timeout=0))
                    self._folder = first.parent
                except Timeout:
                    if counts is not None:
                        raise InputError(f"another process is storing its counts in {counts}") from None
            if self._folder and first:
                if first.exists():
                    with reading(first):
                        seed = seed if given else int(read_document(first, "device run")["seed"])
                    say(f"going on with the counts that are stored in {self._folder}", always=not self._backend.offline)
                write_json(first, document("device run", {"format": NEWEST_FORMAT, "seed": seed}))
            try:
                yield seed
            except BaseException:
                if counts is None and self._folder and not any(self._folder.glob("job-*")):
                    stack.push(lambda *_: shutil.rmtree(self._folder, ignore_errors=True))  # type: ignore[arg-type]
                raise
        if counts is None and self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _sent(self, orders: Sequence[Order], calibrated: bool, seed: int) -> list[Reading]:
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
        try:
            parts = list(map(Counter, backend.run(circuits, self._shots // forms, seed)))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a client may raise anything
            advice = f". The earlier counts are in {self._folder}: run the same again to go on" * bool(self._folder)
            raise ConvergenceError(f"job {self.spent.jobs} on {backend.name} failed: {error}{advice}") from error
        size = len(circuits) // forms
        counts = [dict(sum(parts[first::size], Counter())) for first in range(size)]
        misread = {
            wire: [
                sum(n for bits, n in each.items() if bits[j] != str(true))
                for true, each in enumerate(counts[len(orders) :])
            ]
            for j, wire in enumerate(every)
        }
        return [
            Reading(found, [misread[wire] for wire in own], each.native_gates, len(each.wires))
            for found, own, each in zip(counts, wires, placed, strict=False)
        ]

    def _job(self, orders: Sequence[Order], calibrated: bool, seed: int) -> list[Reading]:
        self.spent += self.cost([(len(orders), 1, calibrated)])
        self.require(self.spent)
        name = _digest(
            [self._backend.name, self._shots, calibrated, seed, [(each.name, each.basis) for each in orders]]
        )
        path = self._folder and self._folder / f"job-{self.spent.jobs:04d}-{name}.json"
        if path and path.exists():
            with reading(path):
                return [
                    Reading(**each) for each, _ in zip(read_document(path, "counts")["circuits"], orders, strict=True)
                ]
        with stage(f"job {self.spent.jobs} on {self._backend.name}"):
            readings = self._sent(orders, calibrated, seed)
        if path:
            fields = {"format": NEWEST_FORMAT, "device": self._backend.name, "bases": [each.basis for each in orders]}
            write_json(path, document("counts", fields | {"circuits": list(map(vars, readings))}))
        return readings

    def run(self, orders: Sequence[Order], calibrated: bool, random: Generator) -> list[Reading]:
        """Run a batch, in as few jobs as the device takes."""
        size = self._size(calibrated)
        parts = (orders[first : first + size] for first in range(0, len(orders), size))
        return [each for part in parts for each in self._job(part, calibrated, int(random.integers(2**31)))]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
