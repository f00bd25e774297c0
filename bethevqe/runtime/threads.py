"""Share a kernel's work among threads. The shares are independent, so no result depends on their number.

numba's own thread pools abort when a user's threads or a forked child enter them, so this is a pool of Python
threads, and the kernels release the GIL.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bethevqe.runtime.workers import in_job

MOST_THREADS = 8
_SMALLEST_SHARE = 8_000  # amplitudes; a smaller one is done before a thread has woken


@functools.cache
def _cores() -> int:
    import loky

    return min(loky.cpu_count(), MOST_THREADS)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """A forked child inherits no thread, and so makes a pool of its own."""
    return ThreadPoolExecutor(MOST_THREADS - 1, "bethevqe")


def threads_for(amplitudes: int) -> int:
    """Return the threads that work on so many amplitudes is worth: one inside a job, and at most NUMBA_NUM_THREADS."""
    if amplitudes < 2 * _SMALLEST_SHARE or in_job():
        return 1
    allowed = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(int(allowed) if allowed.isdigit() else _cores(), MOST_THREADS, amplitudes // _SMALLEST_SHARE))


def together(work: Callable[[int], object], threads: int) -> None:
    """Call `work` with each thread's number. A call that has not begun by the time that ours is done, we make too."""
    helpers = [_pool(os.getpid()).submit(work, share) for share in range(1, threads)]
    try:
        work(0)
    finally:
        for share, helper in enumerate(helpers, 1):
            if helper.cancel():
                work(share)
            else:
                helper.result()
