"""Run independent jobs here, in local processes or on a Dask cluster, with one thread each.

`run_jobs` serves one batch of jobs in Python. `compiled_jobs` serves many short rounds of jobs that are kernels.
"""

import functools
import multiprocessing
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from bethevqe.errors import InputError, instance_of, whole_number
from bethevqe.runtime import worker_log
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.pool import Pool
from bethevqe.runtime.threads import as_job, core_count, in_job, one_thread

Job = TypeVar("Job")
Value = TypeVar("Value")

# The seconds of work in a round from which it outweighs the cost of handing its jobs out.
_WORTH_THREADS = 2e-3
_WORTH_A_CLUSTER = 0.05


@dataclass(frozen=True)
class Lost:
    """Stands in for the value of a job whose worker died each time that it was tried."""

    reason: str = "the worker process died; it may have run out of memory"


class _Report(NamedTuple, Generic[Value]):
    """What a worker sends back for a job."""

    value: Value
    log: list[worker_log.LogLine]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a choice of workers that cannot be met."""
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if scheduler is not None:
        instance_of("the scheduler", scheduler, str, "the address of a Dask cluster, such as tcp://host:8786")
    if workers is not None:
        whole_number("workers", workers, 1)


def run_jobs(
    function: Callable[[Job], Value],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    isolate: bool = False,
    name_of: Callable[[Job], str] | None = None,
) -> Iterator[tuple[Job, Value | Lost]]:
    """Yield each job with its value, in the order in which they finish.

    A job whose worker dies is tried once more, and after a second death its value is `Lost`. An error that a job
    raises is raised here. What a job logs in a worker is logged here when it ends.

    Args:
        function: What is called on each job.
        jobs: Its arguments.
        workers: The number of local processes. The default is all cores, or one inside another job.
        scheduler: The address of a Dask scheduler, whose workers take the place of the local ones.
        isolate: Whether a single worker gets a process of its own too. Otherwise it is this process.
        name_of: Gives the name that heads a worker's lines in the log. By default the jobs are numbered.
    """
    check_workers(workers, scheduler)
    if not jobs:
        return iter(())
    if scheduler is not None:
        return _run_in_pool(function, jobs, _cluster_at(scheduler), name_of)

    may_have_children = not multiprocessing.current_process().daemon  # a worker of a user's pool may not
    if may_have_children:
        count = _process_count(workers, len(jobs))
        if count > 1 or isolate:
            from bethevqe.runtime.processes import Processes

            return _run_in_pool(function, jobs, closing(Processes(count)), name_of)
    return ((job, _run_here(function, job)) for job in jobs)


def _process_count(workers: int | None, job_count: int) -> int:
    if workers is not None:
        return min(int(workers), job_count)
    if job_count == 1 or in_job():
        return 1
    return min(core_count(), job_count)


def _cluster_at(scheduler: str) -> AbstractContextManager[Pool[Any]]:
    from bethevqe.runtime.cluster import connected  # it brings in asyncio

    return connected(scheduler)


def _run_here(function: Callable[[Job], Value], job: Job) -> Value:
    with as_job():
        return function(job)


def _run_in_worker(function: Callable[[Job], Value], job: Job, log_level: int | None) -> _Report[Value]:
    with worker_log.collected(log_level) as log:
        value = _run_here(function, job)
    return _Report(value, log)


def _run_in_pool(
    function: Callable[[Job], Value],
    jobs: Sequence[Job],
    opening: AbstractContextManager[Pool[Any]],
    name_of: Callable[[Job], str] | None,
) -> Iterator[tuple[Job, Value | Lost]]:
    """Open a pool, yield each job with its value, and close the pool even if the caller stops early."""
    with opening as pool:
        for index, value in _hand_out(function, jobs, pool, name_of):
            yield jobs[index], value


def _hand_out(
    function: Callable[[Job], Value],
    jobs: Sequence[Job],
    pool: Pool[Any],
    name_of: Callable[[Job], str] | None = None,
) -> Iterator[tuple[int, Value | Lost]]:
    """Keep each worker busy with one job, and yield the index of each job that ends with its value."""
    log_level = worker_log.wanted_level()
    waiting = list(reversed(range(len(jobs))))  # a stack, so that a job to be retried goes first
    running: dict[Hashable, int] = {}
    retried: set[int] = set()

    while waiting or running:
        for worker in pool.idle()[: len(waiting)]:
            index = waiting.pop()
            running[worker] = index
            pool.start(worker, functools.partial(_run_in_worker, function, jobs[index], log_level))

        for ended in pool.finished():
            index = running.pop(ended.worker)
            name = name_of(jobs[index]) if name_of else f"job {index + 1} of {len(jobs)}"
            if not ended.died:
                report: _Report[Value] = ended.value
                worker_log.replay(name, report.log)
                yield index, report.value
            elif index in retried:
                log_failure(name, "its worker died again, so it is given up")
                yield index, Lost()
            else:
                log_failure(name, "its worker died, so it is tried once more")
                retried.add(index)
                waiting.append(index)


@contextmanager
def compiled_jobs(workers: int | None, scheduler: str | None) -> Iterator[Callable[..., list[Any]]]:
    """Yield run(function, jobs, seconds), for many rounds of jobs that release the GIL.

    `run` returns the values in the order of the jobs. On this machine they run in threads, which need no start.
    `seconds` is the expected work of the whole round: a short round stays off the cluster, and a very short one stays
    in this thread. On a cluster a value may be `Lost`.
    """
    thread_count = workers or (1 if in_job() else core_count())
    with ExitStack() as cleanup:
        threads = ThreadPoolExecutor(thread_count)
        cleanup.callback(threads.shutdown, cancel_futures=True)
        cleanup.enter_context(one_thread())
        cluster = None
        if scheduler is not None:
            cluster = cleanup.enter_context(_cluster_at(scheduler))

        def run(function: Callable[[Job], Value], jobs: Sequence[Job], seconds: float) -> list[Value | Lost]:
            if cluster is not None and seconds > _WORTH_A_CLUSTER:
                values = dict(_hand_out(function, jobs, cluster))
                return [values[index] for index in range(len(jobs))]
            if thread_count > 1 and seconds > _WORTH_THREADS:
                return list(threads.map(function, jobs))
            return [function(job) for job in jobs]

        yield run
