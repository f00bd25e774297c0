"""Share a kernel's work among threads, and keep to one thread where each core has a job of its own.

The shares are independent, so no result depends on the number of threads. numba's own thread pools abort when a user's
threads or a forked child enter them. So this is a pool of Python threads, and the kernels release the GIL.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController, threadpool_limits

MOST_THREADS = 8  # for one kernel; each further one costs a waking and shares the same memory bus
_SMALLEST_SHARE = 8_000  # amplitudes; a smaller one is done before a thread has woken

_in_job: ContextVar[bool] = ContextVar("in_job", default=False)

# Each limit on BLAS restores what it found. Threads may leave `one_thread` in any order, so whichever leaves lifts
# the limit that was set last. The last to leave then restores the user's own setting.
_blas_limits: list["threadpool_limits"] = []
_blas_limits_lock = threading.Lock()


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> "ThreadpoolController":
    """Find the libraries that have threads.

    That takes milliseconds. The argument is only the key of the cache, so that the search is repeated after an import.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain nothing on vectors, and their order of summation would change results."""
    with _blas_limits_lock:
        _blas_limits.append(_thread_pools(len(sys.modules)).limit(limits=1))
    try:
        yield
    finally:
        with _blas_limits_lock:
            _blas_limits.pop().restore_original_limits()


@contextmanager
def as_job() -> Iterator[None]:
    """Run a block as one of many jobs, which have a core each: BLAS and our kernels keep to one thread."""
    with one_thread():
        token = _in_job.set(True)
        try:
            yield
        finally:
            _in_job.reset(token)


def in_job() -> bool:
    """Tell whether this code runs inside `as_job`."""
    return _in_job.get()


def core_count() -> int:
    """Return the cores that this process may use. A container or a batch job may have fewer than its machine."""
    import loky

    return loky.cpu_count()


# Counting reads files, which is too slow to do before each call of a kernel.
_cores_at_first_call = functools.cache(core_count)


def threads_for(amplitudes: int) -> int:
    """Return the threads that work on so many amplitudes is worth: one inside a job, and at most NUMBA_NUM_THREADS."""
    shares = amplitudes // _SMALLEST_SHARE
    if shares <= 1 or in_job():
        return 1
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    allowed = int(setting) if setting.isdigit() else _cores_at_first_call()
    return max(1, min(shares, allowed, MOST_THREADS))


@functools.cache
def _pool_of(process_id: int) -> ThreadPoolExecutor:
    """Return the threads that help the calling one. A forked child inherits no thread, and so gets a new pool."""
    return ThreadPoolExecutor(MOST_THREADS - 1, "bethevqe")


def together(work: Callable[[int], object], threads: int) -> None:
    """Call work(0), ..., work(threads - 1) side by side, and return when all are done.

    This thread makes the first call. It then also makes those that no other thread has begun, rather than wait.
    """
    futures = {share: _pool_of(os.getpid()).submit(work, share) for share in range(1, threads)}
    try:
        work(0)
    finally:
        for share, future in futures.items():
            if future.cancel():
                work(share)
            else:
                future.result()
