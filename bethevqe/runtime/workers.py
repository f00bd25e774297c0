"""Run independent jobs here, in local processes or on a Dask cluster, with one thread each."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from bethevqe.errors import InputError, whole_number
from bethevqe.version import __version__

Job = TypeVar("Job")
Value = TypeVar("Value")

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
# The working precision of mpmath and flint belongs to the process, and a Dask worker has several threads.
_one_at_a_time = threading.RLock()
_in_job: ContextVar[bool] = ContextVar("in_job", default=False)


@dataclass(frozen=True)
class Lost:
    """Stands in for the value of a job whose worker died each time that it was tried."""

    reason: str = "the worker process died; it may have run out of memory"


def _run(function: Callable[[Job], Value], job: Job) -> Value:
    from threadpoolctl import threadpool_limits

    # One BLAS thread also fixes the order of its sums, so that results do not depend on where they ran.
    with _one_at_a_time, threadpool_limits(1):
        token = _in_job.set(True)
        try:
            return function(job)
        finally:
            _in_job.reset(token)


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Hold Ctrl-C back while a worker is started. It inherits that, and so cannot be hit while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit when it is gone, even by kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    function: Callable[[Job], Value], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Value | Lost]]:
    import loky

    # A pool for each worker, so that a crash is pinned on one job and spares the others.
    def new_pool() -> Any:
        threads = dict.fromkeys(_THREAD_VARIABLES, "1")
        return loky.ProcessPoolExecutor(1, env=threads, initializer=_follow_parent, initargs=(os.getpid(),))

    waiting = [(job, False) for job in reversed(jobs)]
    idle = [new_pool() for _ in range(workers)]
    running: dict[Future[Value], tuple[Any, Job, bool]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                pool, (job, retried) = idle.pop(), waiting.pop()
                with _interrupt_held():
                    running[pool.submit(_run, function, job)] = pool, job, retried
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                pool, job, retried = running.pop(future)
                crashed = isinstance(future.exception(), loky.BrokenProcessPool)
                idle.append(new_pool() if crashed else pool)
                if crashed and not retried:
                    waiting.append((job, True))
                else:
                    yield job, Lost() if crashed else future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        for pool, _, _ in running.values():
            pool.shutdown(kill_workers=True)


def _installed_version() -> str | None:
    from importlib import metadata

    try:
        return metadata.version("bethevqe")
    except metadata.PackageNotFoundError:
        return None


def _on_cluster(
    function: Callable[[Job], Value], jobs: Sequence[Job], scheduler: str
) -> Iterator[tuple[Job, Value | Lost]]:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: run pip install ".[cluster]" in the checkout') from None
    try:
        # A client that fails to start hangs on closing, so the address is tried by itself first.
        socket.create_connection(distributed.comm.get_address_host_port(scheduler), _CONNECT_SECONDS).close()
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            versions = set(client.run(_installed_version).values())
        except TimeoutError:
            raise InputError(f"the scheduler has no worker: start one with `dask worker {scheduler}`") from None
        except ImportError:
            versions = {None}
        if versions - {__version__}:
            raise InputError(f"every Dask worker needs bethevqe {__version__} installed")
        futures = {client.submit(_run, function, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], Lost()
            except distributed.client.FutureCancelledError:
                raise InputError(f"lost the scheduler at {scheduler}; finished work is kept") from None


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a choice of workers that cannot be met."""
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if workers is not None:
        whole_number("workers", workers, 1)


def run_jobs(
    function: Callable[[Job], Value],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    isolate: bool = False,
) -> Iterator[tuple[Job, Value | Lost]]:
    """Yield each job with its value as it finishes.

    `workers` defaults to all cores, or to one inside another job.
    A single worker runs in this process, unless `isolate` is set.
    """
    check_workers(workers, scheduler)
    if not jobs:
        return iter(())
    if scheduler is not None:
        return _on_cluster(function, jobs, scheduler)
    if workers is None and len(jobs) > 1 and not _in_job.get():
        import loky

        workers = loky.cpu_count()
    workers = min(workers or 1, len(jobs))
    if workers == 1 and not isolate:
        return ((job, _run(function, job)) for job in jobs)
    return _in_processes(function, jobs, workers)
