"""Worker processes on this machine. They ignore Ctrl-C, which is for their parent, and they never outlive it."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import NamedTuple

import loky

from bethevqe.runtime.pool import Ended
from bethevqe.runtime.progress import compilation_announced

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_PARENT_CHECK_INTERVAL = 0.2  # seconds; the longest that a worker outlives its parent


class _Reply(NamedTuple):
    """What a call returned, and whether its worker has told the user that it compiles kernels."""

    value: object
    announced: bool


class Processes:
    """The local `Pool`. Each worker is an executor of one process, so that a crash spares the others' calls."""

    def __init__(self, count: int) -> None:
        # loky replaces a worker whose memory has grown, which suits us, and warns that this may be a leak.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
        self._idle = [_new_worker() for _ in range(count)]
        self._running: dict[Future[_Reply], loky.ProcessPoolExecutor] = {}
        self._announcer = self._idle[0]  # all workers compile the same kernels, so only one says it

    def idle(self) -> list[loky.ProcessPoolExecutor]:
        """Return the workers without a call."""
        return list(self._idle)

    def start(self, worker: loky.ProcessPoolExecutor, call: Callable[[], object]) -> None:
        """Give an idle worker a call. Its process starts at the first one."""
        may_announce = worker is self._announcer and not compilation_announced.is_set()
        with _interrupt_held():
            future = worker.submit(_call_in_worker, call, may_announce)
            self._running[future] = worker
            self._idle.remove(worker)

    def finished(self) -> Iterator[Ended]:
        """Wait for a call to end, and yield all that have. A worker that has died is replaced."""
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            worker = self._running.pop(future)
            if isinstance(future.exception(), loky.BrokenProcessPool):
                self._idle.append(_new_worker())
                yield Ended(worker, died=True)
                continue

            self._idle.append(worker)
            reply = future.result()
            if reply.announced:
                compilation_announced.set()
            yield Ended(worker, died=False, value=reply.value)

    def close(self) -> None:
        """End all workers, without waiting for their calls."""
        for worker in self._idle:
            worker.shutdown()
        for worker in self._running.values():
            worker.shutdown(kill_workers=True)


def _new_worker() -> loky.ProcessPoolExecutor:
    environment = dict.fromkeys(_THREAD_VARIABLES, "1")
    return loky.ProcessPoolExecutor(1, env=environment, initializer=_prepare_worker, initargs=(os.getpid(),))


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Hold Ctrl-C back while a worker is started. It inherits that, and so cannot be hit while it imports."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    mask_before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask_before)


# The rest runs in a worker.


def _prepare_worker(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and exit when it is gone, even by kill -9."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent_id,), daemon=True).start()


def _exit_after(parent_id: int) -> None:
    """End this process once another is gone. `os.getppid` would not tell: on Windows it keeps a dead parent's id."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_CHECK_INTERVAL)
    os._exit(1)


def _call_in_worker(call: Callable[[], object], may_announce: bool) -> _Reply:
    if not may_announce:
        compilation_announced.set()
    value = call()
    return _Reply(value, announced=may_announce and compilation_announced.is_set())
