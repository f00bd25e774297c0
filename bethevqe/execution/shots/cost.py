"""How circuits are packed into batches and jobs, what that takes, and the user's caps on it.

A *batch* is the circuits that are sent and stored together. It is one *job*, unless the provider's limits make several
of it. A batch for error mitigation is *calibrated*: its circuits run in several twirled forms, and two more circuits
measure the readout errors.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from bethevqe.errors import TooLarge, whole_number
from bethevqe.execution.devices.base import FLIP, QubitBackend

_MOST_SHOTS_IN_A_BATCH = 10**7  # a Cirq sampler returns every single shot, so this bounds the memory
_MOST_TWIRLS = 8  # random forms of a circuit, which share its shots. Near an eigenstate their energies differ little
_CALIBRATIONS = ("Z", FLIP)  # what the two calibration circuits do to each qubit: leave it at 0, or flip it to 1


class Batch(NamedTuple):
    """So many circuits or preparations that are sent together, and how often such a batch is sent."""

    size: int
    times: int


@dataclass(frozen=True)
class Cost:
    """What a run takes: the circuits and the jobs that the provider sees, and the shots of them all."""

    circuits: int = 0
    jobs: int = 0
    shots: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.circuits + other.circuits, self.jobs + other.jobs, self.shots + other.shots)

    def __mul__(self, times: int) -> "Cost":
        return Cost(self.circuits * times, self.jobs * times, self.shots * times)

    def __str__(self) -> str:
        return f"{self.circuits:,} circuits in {self.jobs:,} job(s), with {self.shots:,} shots in all"


class Caps:
    """The most jobs and shots that the user allows. None is no cap."""

    def __init__(self, max_jobs: int | None, max_shots: int | None) -> None:
        self._jobs = math.inf if max_jobs is None else whole_number("max_jobs", max_jobs, 0)
        self._shots = math.inf if max_shots is None else whole_number("max_shots", max_shots, 0)

    def allow(self, cost: Cost) -> bool:
        """Tell whether a cost is within both caps."""
        return cost.jobs <= self._jobs and cost.shots <= self._shots

    def require(self, cost: Cost) -> None:
        """Refuse a run that the caps do not allow."""
        if self.allow(cost):
            return
        cap = f"{self._jobs:,} job(s)" if cost.jobs > self._jobs else f"{self._shots:,} shots"
        raise TooLarge(f"the run needs {cost}, and the cap is {cap}; raise the cap, or take fewer shots")


class Job(NamedTuple):
    """Which of a batch's circuits one job runs, and with how many shots each."""

    circuits: slice
    shots: int


class Packing:
    """How circuits of so many shots are packed for one device. Both the sending and its announced cost follow this.

    Attributes:
        calibrated: Whether the batches are for error mitigation.
        calibrations: The letter of each calibration circuit that a batch holds.
        forms: The number of twirled forms that share a circuit's shots equally. It is 1 without mitigation.
        batch_size: The most circuits in a batch, not counting their forms or the calibrations.
    """

    def __init__(self, backend: QubitBackend, shots: int, *, calibrated: bool) -> None:
        self._backend = backend
        self._shots = shots
        self.calibrated = calibrated
        self.calibrations = _CALIBRATIONS if calibrated else ()
        self.forms = self._twirls() if calibrated else 1
        room = min(backend.circuits_in_a_batch // self.forms, _MOST_SHOTS_IN_A_BATCH // shots)
        self.batch_size = max(1, room - len(self.calibrations))

    def _twirls(self) -> int:
        """Return the most forms that divide the shots, and leave a batch room for one circuit and its calibrations."""
        room = self._backend.circuits_in_a_batch // (1 + len(_CALIBRATIONS))
        most = max(1, min(_MOST_TWIRLS, room))
        return max(forms for forms in range(1, most + 1) if self._shots % forms == 0)

    def _circuits_sent(self, size: int) -> int:
        return (size + len(self.calibrations)) * self.forms

    def jobs(self, size: int) -> list[Job]:
        """Return the jobs of one batch of `size` circuits. Their slices count all forms and calibrations."""
        backend = self._backend
        circuits = self._circuits_sent(size)
        shots = self._shots // self.forms

        # A circuit with more shots than the provider takes is sent several times, with nearly equal shares of them.
        most_shots = min(backend.shots_of_a_circuit, backend.shots_in_a_job)
        rounds = max(1, math.ceil(shots / most_shots))
        jobs = []
        for this_round in range(rounds):
            share = (shots + this_round) // rounds
            per_job = int(min(circuits, backend.circuits_in_a_job, backend.shots_in_a_job / share))
            jobs += [Job(slice(first, first + per_job), share) for first in range(0, circuits, per_job)]
        return jobs

    def batch_cost(self, size: int) -> Cost:
        """Return what one batch of up to `batch_size` circuits takes."""
        shots = (size + len(self.calibrations)) * self._shots
        return Cost(self._circuits_sent(size), len(self.jobs(size)), shots)

    def cost(self, batch: Batch) -> Cost:
        """Return what any number of circuits takes, in as few batches as hold them."""
        full_batches, rest = divmod(batch.size, self.batch_size)
        once = Cost()
        if full_batches:
            once += self.batch_cost(self.batch_size) * full_batches
        if rest:
            once += self.batch_cost(rest)
        return once * batch.times
