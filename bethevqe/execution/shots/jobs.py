"""Send circuits to a qubit device, within the user's caps, and keep the counts so that none is paid for twice.

`cost.py` says what a batch and a job are, and how circuits are packed into them.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bethevqe.errors import ConvergenceError, InputError, Waiting
from bethevqe.execution.devices.base import Counts, NativeCircuit, Placed, QubitBackend, Ticket, Wire, draw_seed
from bethevqe.execution.shots.cost import Batch, Caps, Cost, Job, Packing
from bethevqe.execution.shots.stored_batch import BatchFiles, Footprint, JobRecord, OpenBatch, Reading
from bethevqe.execution.shots.stored_counts import counts_folder, digest, holds_jobs
from bethevqe.io.text import PathLike
from bethevqe.runtime.progress import say, stage, task


class Order(NamedTuple):
    """One circuit to run.

    Attributes:
        name: Tells its preparation from any other. The file of its counts is named after this.
        placed: Returns the preparation in the device's gates. It is called only if the counts are not stored.
        basis: The letter along which each of the first qubits is read. Any further qubits are ancillas.
    """

    name: str
    placed: Callable[[], Placed]
    basis: str


class _Compiled(NamedTuple):
    """An order on the device's qubits, with the `wires` that it reads."""

    preparation: Placed
    wires: Sequence[Wire]
    basis: str


def _compiled(orders: Sequence[Order]) -> list[_Compiled]:
    compiled = []
    with task("circuits compiled", len(orders)) as advance:
        for order in orders:
            preparation = order.placed()
            compiled.append(_Compiled(preparation, preparation.wires[: len(order.basis)], order.basis))
            advance()
    return compiled


def _footprint(circuit: _Compiled, all_wires: list[Wire]) -> Footprint:
    return Footprint(
        wires=[all_wires.index(wire) for wire in circuit.wires],
        native_gates=circuit.preparation.native_gates,
        qubits=len(circuit.preparation.wires),
    )


def _misread(calibrations: Sequence[Counts], wire: int) -> list[int]:
    """Return in how many shots a wire was misread, in the calibration circuit that prepares 0 and in that for 1."""
    return [
        sum(times for bits, times in counts.items() if bits[wire] != str(prepared))
        for prepared, counts in enumerate(calibrations)
    ]


class Jobs:
    """The jobs of one run on a device, with so many shots for each circuit.

    Attributes:
        spent: What the results so far rest on, stored jobs included.
        surplus_shots: How many more shots than that the user took, if they ran the circuits by hand.
    """

    def __init__(self, backend: QubitBackend, shots: int, caps: Caps) -> None:
        self._backend = backend
        self._shots = shots
        self._caps = caps
        self._folder: Path | None = None
        self._batches_begun = 0
        self.spent = Cost()
        self.surplus_shots = 0

    def cost(self, batches: Iterable[Batch], *, calibrated: bool) -> Cost:
        """Return what some batches of circuits would take."""
        packing = Packing(self._backend, self._shots, calibrated=calibrated)
        return sum(map(packing.cost, batches), Cost())

    def allows(self, cost: Cost) -> bool:
        """Tell whether a cost is within the caps."""
        return self._caps.allow(cost)

    def require(self, cost: Cost) -> None:
        """Refuse a run that the caps do not allow."""
        self._caps.require(cost)

    @contextmanager
    def kept(self, counts: PathLike | None, identity: object, seed: int, seed_is_given: bool) -> Iterator[int]:
        """Keep the counts in a `counts_folder` meanwhile, and yield the seed to run with."""
        with counts_folder(counts, self._backend, identity, seed, seed_is_given) as folder:
            self._folder = folder.path
            yield folder.seed

    def run(self, orders: Sequence[Order], random: Generator, *, calibrated: bool) -> list[Reading]:
        """Return each order's reading. They run in as few batches as the device takes."""
        packing = Packing(self._backend, self._shots, calibrated=calibrated)
        readings = []
        waits = []
        for first in range(0, len(orders), packing.batch_size):
            try:
                readings += self._batch(orders[first : first + packing.batch_size], packing, draw_seed(random))
            except Waiting as wait:  # the user is to get the circuits of all batches at once
                waits.append(wait)
        if waits:
            raise Waiting(waits[0].folder, [name for wait in waits for name in wait.circuits], waits[0].shots)
        return readings

    def _batch(self, orders: Sequence[Order], packing: Packing, seed: int) -> list[Reading]:
        """Return a batch's readings: from its file if it has one, and else from the device."""
        self.spent += packing.batch_cost(len(orders))
        self.require(self.spent)
        self._batches_begun += 1

        circuits = [(order.name, order.basis) for order in orders]
        name = digest([self._backend.name, self._shots, packing.calibrated, seed, circuits])
        files = BatchFiles(self._folder, self._batches_begun, name)
        readings = files.stored_readings(len(orders))
        if readings is None:
            readings = self._send_batch(orders, packing, seed, files.open())
            files.finish(self._backend.name, [order.basis for order in orders], readings)
        return readings

    def _send_batch(self, orders: Sequence[Order], packing: Packing, seed: int, batch: OpenBatch) -> list[Reading]:
        compiled = _compiled(orders)
        all_wires = sorted({wire for circuit in compiled for wire in circuit.wires})
        circuits = self._native_circuits(compiled, all_wires, packing, seed)
        jobs = packing.jobs(len(orders))
        footprints = batch.settle_footprints(
            [str(wire) for wire in all_wires],
            [_footprint(circuit, all_wires) for circuit in compiled],
            jobs=len(jobs),
            calibrated=packing.calibrated,
        )
        counts_by_form = self._run_jobs(circuits, jobs, seed, batch)

        per_form = len(circuits) // packing.forms
        counts = [dict(sum(counts_by_form[place::per_form], Counter())) for place in range(per_form)]
        calibrations = counts[len(orders) :]
        calibration_shots = [sum(calibration.values()) for calibration in calibrations]
        misread = functools.cache(functools.partial(_misread, calibrations))
        readings = []
        for own_counts, footprint in zip(counts, footprints, strict=False):
            own_misread = [misread(wire) for wire in footprint["wires"]]
            size = footprint["native_gates"], footprint["qubits"]
            readings.append(Reading(own_counts, own_misread, *size, calibration_shots))
        return readings

    def _native_circuits(
        self, compiled: Sequence[_Compiled], all_wires: Sequence[Wire], packing: Packing, seed: int
    ) -> list[NativeCircuit]:
        """Return all that a batch sends. For each twirled form, that is the orders' circuits and the calibrations."""
        backend = self._backend
        random = np.random.default_rng(seed)
        # The settings of one preparation share each of its forms, so that a simulator runs that form once.
        preparations = dict.fromkeys(circuit.preparation for circuit in compiled)
        circuits = []
        for _ in range(packing.forms):
            if packing.calibrated:
                form_of = {placed: backend.twirled(placed, draw_seed(random)) for placed in preparations}
            else:
                form_of = {placed: placed for placed in preparations}
            for circuit in compiled:
                circuits.append(backend.measured(form_of[circuit.preparation], circuit.wires, circuit.basis))
            for letter in packing.calibrations:
                circuits.append(backend.measured(None, all_wires, letter * len(all_wires)))
        return circuits

    def _run_jobs(
        self, circuits: Sequence[NativeCircuit], jobs: Sequence[Job], seed: int, batch: OpenBatch
    ) -> list[Counter[str]]:
        """Run the jobs that a batch still lacks, and return each circuit's counts."""
        totals: list[Counter[str]] = [Counter() for _ in circuits]
        earlier_jobs = self.spent.jobs - len(jobs)
        for place, job in enumerate(jobs):
            record = batch.job(place)
            if "counts" not in record:
                title = f"job {earlier_jobs + place + 1} on {self._backend.name}"
                ticket = _ticket(title, record, batch)
                record["counts"] = self._run_job(title, circuits[job.circuits], job.shots, seed + place, ticket)
                if place + 1 < len(jobs):  # the last one's counts are about to be stored with the whole batch
                    batch.save()
            for total, counts in zip(totals[job.circuits], record["counts"], strict=True):
                total.update(counts)
                if self._backend.by_hand:
                    self.surplus_shots += sum(counts.values()) - job.shots
        return totals

    def _run_job(
        self, title: str, circuits: Sequence[NativeCircuit], shots: int, seed: int, ticket: Ticket
    ) -> list[Counts]:
        try:
            with stage(title):
                return self._backend.run(circuits, shots, seed, ticket)
        except (InputError, Waiting, MemoryError):
            raise
        except Exception as error:  # a provider's client may raise anything
            message = f"{title} failed: {error}"
            if holds_jobs(self._folder):
                message += f". What was sent is kept in {self._folder}: run the same again to go on"
            raise ConvergenceError(message) from error


def _ticket(title: str, record: JobRecord, batch: OpenBatch) -> Ticket:
    """Return a job's ticket. It stores the provider's id at once, so that a run that is killed can fetch the job."""

    def keep(job_id: str) -> None:
        record["id"] = job_id
        batch.save()
        say(f"{title} has the id {job_id}", always=True)

    return Ticket(record.get("id"), keep)
