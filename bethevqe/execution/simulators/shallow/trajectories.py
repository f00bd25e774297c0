"""Shots of a shallow noisy circuit, each from a trajectory of its own.

A trajectory is a pure state that takes one Kraus operator of each block at random, with its Born probability. The
shots are independent and have exactly the density matrix's distribution, so their error bars are plain shot noise.

Shot j always takes the same stretch of one stream of random numbers. So no result depends on who runs which shots.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.execution.simulators.shallow import kernels
from bethevqe.execution.simulators.shallow.channels import Channel, Wire, fused, kraus_operators, side_by_side
from bethevqe.execution.simulators.shallow.sweep import SECONDS_PER_PRODUCT, Work, sweep
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, check_workers, compiled_jobs

_RANDOMS_AT_ONCE = 2**18  # 2 MB, which stay in the cache
_JOBS_IN_A_ROUND = 64  # enough to keep a small cluster busy, and few enough for a progress bar to move
# A job is long enough to outweigh the cost of handing it out, and short enough to be interrupted.
_SHORTEST_JOB_SECONDS = 0.01
_LONGEST_JOB_SECONDS = 1.0
_BYTES_PER_AMPLITUDE = 32  # the state, and its image under a move

_run_jobs: ContextVar[Callable[..., list["np.ndarray | Lost"]] | None] = ContextVar("run_jobs", default=None)


@contextmanager
def on_workers(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Run the trajectories of a block on so many threads, or on a Dask cluster. By default they take every core."""
    check_workers(workers, scheduler)
    with compiled_jobs(workers, scheduler) as run:
        token = _run_jobs.set(run)
        try:
            yield
        finally:
            _run_jobs.reset(token)


class _Tables(NamedTuple):
    """A circuit as `kernels.run_shots` takes it. Its shots have a spare column for the wires that are not `read`."""

    moves: np.ndarray
    kraus: np.ndarray
    levels: int
    read: int
    work: Work


class _Job(NamedTuple):
    tables: _Tables
    seed: int
    shots: range


def _on_two_wires(block: Channel) -> Channel:
    """Give a block of one wire an idle partner, so that the kernel has one case only."""
    if len(block.wires) == 2:
        return block
    (wire,) = block.wires
    return Channel((wire, ("partner of", wire)), side_by_side(block.matrix, np.eye(len(block.matrix))))


def _tables(blocks: Sequence[Channel], read: Sequence[Wire]) -> _Tables:
    d = blocks[0].levels
    steps = sweep([block.wires for block in blocks])
    work = Work.of_steps(steps, d)
    work.require_feasible(passes=1)
    column_of = {wire: column for column, wire in enumerate(read)}

    window: list[Wire] = []  # the wire at the place p has the stride d^p
    moves = []
    kraus: list[np.ndarray] = []
    for step in steps:
        for wire in step.opened:
            moves.append((kernels.OPEN, d ** len(window), 0, 0, 0, 0))
            window.append(wire)

        block = blocks[step.block]
        if window.index(block.wires[0]) < window.index(block.wires[1]):
            block = block.reversed()
        upper, lower = (d ** window.index(wire) for wire in block.wires)
        first = len(kraus)
        kraus.extend(kraus_operators(block))
        moves.append((kernels.APPLY, d ** len(window), upper, lower, first, len(kraus)))

        for wire in step.closed:
            column = column_of.get(wire, len(read))
            moves.append((kernels.READ, d ** len(window), d ** window.index(wire), 0, column, 0))
            window.remove(wire)
    return _Tables(np.array(moves, dtype=np.int64), np.array(kraus), d, len(read), work)


def _run_job(job: _Job) -> np.ndarray:
    tables = job.tables
    moves = len(tables.moves)
    stream = np.random.PCG64(job.seed)
    stream.advance(job.shots.start * moves)  # a double takes one step of it
    random = np.random.Generator(stream)

    digits = np.zeros((len(job.shots), tables.read + 1), dtype=np.int8)
    levels = tuple(range(tables.levels))
    vectors = np.empty((2, tables.work.amplitudes), dtype=complex)
    at_once = max(1, _RANDOMS_AT_ONCE // moves)
    for first in range(0, len(digits), at_once):
        part = digits[first : first + at_once]
        randoms = random.random((len(part), moves))
        kernels.run_shots(tables.moves, tables.kraus, levels, vectors, randoms, part)
    return digits[:, :-1]


def _run_all(tables: _Tables, shots: int, seed: int) -> np.ndarray:
    run = _run_jobs.get()
    assert run is not None
    shot_seconds = tables.work.products * SECONDS_PER_PRODUCT
    job_seconds = np.clip(shots * shot_seconds / _JOBS_IN_A_ROUND, _SHORTEST_JOB_SECONDS, _LONGEST_JOB_SECONDS)
    size = max(1, int(job_seconds / shot_seconds))
    jobs = [_Job(tables, seed, range(shots)[first : first + size]) for first in range(0, shots, size)]

    parts = []
    with task("shots", shots) as advance:
        for first in range(0, len(jobs), _JOBS_IN_A_ROUND):
            some = jobs[first : first + _JOBS_IN_A_ROUND]
            for part in run(_run_job, some, len(some) * size * shot_seconds):
                if isinstance(part, Lost):
                    raise ConvergenceError(f"some trajectories could not be run: {part.reason}")
                parts.append(part)
                advance(len(part))
    return np.concatenate(parts)


def sample(channels: Iterable[Channel], read: Sequence[Wire], shots: int, seed: int) -> np.ndarray:
    """Return the digits [shot, wire] of the wires that are `read`, after some channels on wires that start at 0."""
    blocks = [_on_two_wires(block) for block in fused(channels)]
    if not blocks:
        return np.zeros((shots, len(read)), dtype=np.int8)
    tables = _tables(blocks, read)
    needed = 2 * shots * len(read) + _BYTES_PER_AMPLITUDE * tables.work.amplitudes
    require_memory(needed, f"{shots:,} shots of {len(read)} wires")
    with ExitStack() as cleanup:
        if _run_jobs.get() is None:
            cleanup.enter_context(on_workers(None, None))
        return _run_all(tables, shots, seed)
