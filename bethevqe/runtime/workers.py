"""Run independent jobs here, in local processes or on a Dask cluster, with one thread each."""

import functools
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from bethevqe.errors import InputError, whole_number
from bethevqe.runtime.progress import compilation_announced

Job = TypeVar("Job")
Value = TypeVar("Value")

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_limited: list[
    Any
] = []  # the limits on BLAS, which threads may set and lift in any order, so the last set is lifted first
_WORTH_THREADS, _WORTH_A_CLUSTER = 2e-3, 0.05  # seconds of work
_counting = threading.Lock()
_in_job: ContextVar[bool] = ContextVar("in_job", default=False)


@dataclass(frozen=True)
class Lost:
    """Stands in for the value of a job whose worker died each time that it was tried."""

    reason: str = "the worker process died; it may have run out of memory"


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain nothing on vectors, and their order of summation would change results."""
    from threadpoolctl import threadpool_limits

    with _counting:
        _limited.append(threadpool_limits(1))
    try:
        yield
    finally:
        with _counting:
            _limited.pop().restore_original_limits()


def in_job() -> bool:
    """Tell whether this is one of many jobs, which have a core each."""
    return _in_job.get()


def _run(function: Callable[[Job], Value], job: Job) -> Value:
    with one_thread():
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


def _exit_after(parent: int) -> None:
    """End this process once another is gone. `os.getppid` would not tell: on Windows it keeps a dead parent's id."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit when it is gone, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _in_worker(call: Callable[[], Value], may_announce: bool) -> tuple[Value, bool]:
    """Return a call's value, and whether this worker has told the user that it compiles kernels."""
    if not may_announce:
        compilation_announced.set()
    value = call()
    return value, may_announce and compilation_announced.is_set()


class _Processes:
    """Local workers. A place is a pool of one, so that a crash is pinned on one job and spares the others."""

    def __init__(self, workers: int) -> None:
        # loky replaces a worker whose memory has grown, which suits us, and warns that this may be a leak.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
        self._idle = [self._new_pool() for _ in range(workers)]
        self._first = self._idle[0]
        self._running: dict[Future[Any], Any] = {}

    @staticmethod
    def _new_pool() -> Any:
        import loky

        threads = dict.fromkeys(_THREAD_VARIABLES, "1")
        return loky.ProcessPoolExecutor(1, env=threads, initializer=_prepare_worker, initargs=(os.getpid(),))

    def idle(self) -> list[Any]:
        return list(self._idle)

    def start(self, place: Any, call: Callable[[], Any]) -> None:
        # All workers compile the same kernels, so only the first one says it.
        may_announce = place is self._first and not compilation_announced.is_set()
        with _interrupt_held():
            self._running[place.submit(_in_worker, call, may_announce)] = place
            self._idle.remove(place)

    def finished(self) -> Iterator[tuple[Any, bool, Any]]:
        import loky

        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            pool, died = self._running.pop(future), isinstance(future.exception(), loky.BrokenProcessPool)
            self._idle.append(self._new_pool() if died else pool)
            value, announced = (None, False) if died else future.result()
            if announced:
                compilation_announced.set()
            yield pool, died, value

    def close(self) -> None:
        for pool in self._idle:
            pool.shutdown()
        for pool in self._running.values():
            pool.shutdown(kill_workers=True)


def _spread(
    function: Callable[[Job], Value], jobs: Sequence[Job], workers: AbstractContextManager[Any]
) -> Iterator[tuple[Job, Value | Lost]]:
    """Keep each place, of `_Processes` or a `Cluster`, busy with one job. If its worker dies, it is tried once more."""
    waiting = [(job, False) for job in reversed(jobs)]
    running: dict[Any, tuple[Job, bool]] = {}
    with workers as places:
        while waiting or running:
            for place in places.idle()[: len(waiting)]:
                running[place] = waiting.pop()
                places.start(place, functools.partial(_run, function, running[place][0]))
            for place, died, value in places.finished():
                job, retried = running.pop(place)
                if died and not retried:
                    waiting.append((job, True))
                else:
                    yield job, Lost() if died else value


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
        from bethevqe.runtime.cluster import connected

        return _spread(function, jobs, connected(scheduler))
    if multiprocessing.current_process().daemon:  # a worker of a user's pool may not have children
        workers, isolate = 1, False
    if workers is None and len(jobs) > 1 and not _in_job.get():
        import loky

        workers = loky.cpu_count()
    workers = min(int(workers or 1), len(jobs))
    if workers == 1 and not isolate:
        return ((job, _run(function, job)) for job in jobs)
    return _spread(function, jobs, closing(_Processes(workers)))


@contextmanager
def compiled_jobs(workers: int | None, scheduler: str | None) -> Iterator[Callable[..., list[Any]]]:
    """Yield run(function, jobs, seconds), for many rounds of jobs that release the GIL. It returns their values.

    Here they run in threads, which need no start. A round too short to be worth sending stays off the cluster.
    """
    import loky

    threads = workers or (1 if in_job() else loky.cpu_count())
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(threads)
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.enter_context(one_thread())
        if scheduler is not None:
            from bethevqe.runtime.cluster import connected

            cluster = stack.enter_context(connected(scheduler))

        def run(function: Callable[[Job], Value], jobs: Sequence[Job], seconds: float) -> list[Any]:
            if scheduler is not None and seconds > _WORTH_A_CLUSTER:
                values = {id(job): value for job, value in _spread(function, jobs, nullcontext(cluster))}
                return [values[id(job)] for job in jobs]
            return list(pool.map(function, jobs) if threads > 1 and seconds > _WORTH_THREADS else map(function, jobs))

        yield run
