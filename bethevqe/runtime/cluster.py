"""The workers of a Dask cluster as a `Pool`.

Left to itself, Dask waits for ever for a worker, and tries a job that kills its worker four times. So each
job is pinned to one worker, and `workers.py` decides what happens when that worker is gone.

Dask is an optional extra. It is imported only once `connected` has found it.
"""

import asyncio
import logging
import sys
import time
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import TYPE_CHECKING, Any

from bethevqe.errors import InputError, extra, instance_of, notice
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.memory import limited_to
from bethevqe.runtime.pool import Ended
from bethevqe.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

Message = dict[str, Any]  # an answer in Dask's own protocol

# All are in seconds. A longer wait is kinder to a slow network, and a shorter one to a user who has made a mistake.
ANSWER_SECONDS = 8.0  # for the first answer from an address
_CALL_SECONDS = 4 * ANSWER_SECONDS  # for a scheduler that has answered before, and may be busy
WORKER_WAIT_SECONDS = 60.0  # for a worker to join a scheduler that has none
_POLL_INTERVAL = 0.2  # far less than a worker takes to restart

_SILENCED_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")
_EXAMPLE_ADDRESS = "tcp://127.0.0.1:8786"


class Cluster:
    """The workers of one scheduler. A worker is known by its address."""

    def __init__(self, client: "Client", scheduler: str) -> None:
        self._client = client
        self._scheduler = scheduler
        self._alive: set[str] = set()
        self._checked: set[str] = set()  # those found to have our software, whether or not they are still alive
        self._running: dict[str, Future] = {}
        self._last_poll = -_POLL_INTERVAL

    def idle(self) -> list[str]:
        """Return the workers without a call. If there is no worker at all, wait a while for one."""
        self._poll_workers()
        if not self._usable() and not self._running:
            self._wait_for_a_worker()
        return sorted(self._usable() - self._running.keys())

    def start(self, worker: str, call: Callable[[], object]) -> None:
        """Give an idle worker a call."""
        self._running[worker] = self._client.submit(_call_on_worker, call, workers=[worker], pure=False)

    def finished(self) -> Iterator[Ended]:
        """Wait briefly, and yield the calls that have ended."""
        import distributed

        nothing_ended = (TimeoutError, asyncio.CancelledError, distributed.client.FuturesCancelledError)
        with suppress(*nothing_ended), self._client.as_current():
            distributed.wait(list(self._running.values()), _POLL_INTERVAL, return_when="FIRST_COMPLETED")
        self._poll_workers()
        for worker, future in list(self._running.items()):
            ended = self._end_of(worker, future)
            if ended is not None:
                del self._running[worker]
                future.release()  # a future that is still held is computed again when its worker dies
                yield ended

    def _end_of(self, worker: str, future: "Future") -> Ended | None:
        """Return how a worker's call has ended, or None if that is not known yet."""
        import distributed

        if worker not in self._alive or future.cancelled():
            return Ended(worker, died=True)
        if not future.done():
            return None
        try:
            value = self._call(self._client.gather, future, asynchronous=True)
        except distributed.KilledWorker:
            return Ended(worker, died=True)
        except (TimeoutError, distributed.client.FutureCancelledError):
            return None  # the worker died with the value, which the next poll shows
        return Ended(worker, died=False, value=value)

    def _usable(self) -> set[str]:
        return self._alive & self._checked

    def _wait_for_a_worker(self) -> None:
        deadline = time.monotonic() + WORKER_WAIT_SECONDS
        notice(f"the scheduler has no worker; waiting {WORKER_WAIT_SECONDS:g} s for one")
        while not self._usable():
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler has no worker: start one with `dask worker {self._scheduler}`, and run again"
                )
            time.sleep(_POLL_INTERVAL)
            self._poll_workers()

    def _poll_workers(self) -> None:
        """Learn which workers there are, and check the new ones before they get a job."""
        if time.monotonic() < self._last_poll + _POLL_INTERVAL:
            return
        try:
            self._alive = set(self._call(self._client.scheduler.ncores))
            new_workers = sorted(self._alive - self._checked)
            if new_workers:
                self._check_software(new_workers)
        except (OSError, AttributeError, RuntimeError, asyncio.CancelledError):
            # A client that has lost its scheduler raises any of these, according to how far it has shut down.
            raise InputError(f"lost the scheduler at {self._scheduler}; finished work is kept") from None
        self._last_poll = time.monotonic()

    def _check_software(self, workers: list[str]) -> None:
        """Raise InputError unless these workers have our versions of Python, Dask and bethevqe."""
        broadcast = self._client.scheduler.broadcast
        answers = self._call(broadcast, msg={"op": "versions"}, workers=workers, on_error="ignore")
        for worker, versions in answers.items():
            _require_same_software(f"worker at {worker}", versions)
            installed = self._client.run(_installed_version, workers=[worker], on_error="return")[worker]
            if isinstance(installed, OSError):  # it has just died
                log_failure(f"checking the Dask worker at {worker}", installed)
                continue
            if installed != __version__:
                raise InputError(f"every Dask worker needs bethevqe {__version__} installed; {worker} lacks it")
            self._checked.add(worker)

    def _call(self, coroutine: Callable[..., Awaitable[Any]], *arguments: object, **options: object) -> Any:
        """Call one of Dask's coroutines with a time limit. It would wait for ever for a process that hangs."""

        async def call() -> Any:
            return await coroutine(*arguments, **options)

        return self._client.sync(call, callback_timeout=_CALL_SECONDS)


@contextmanager
def connected(scheduler: str) -> Iterator[Cluster]:
    """Yield the cluster at an address. Raise InputError if no scheduler with our software answers there."""
    instance_of("the scheduler", scheduler, str, f"an address such as {_EXAMPLE_ADDRESS}")
    distributed = extra("distributed", "cluster", "a scheduler")
    with _dask_logs_silenced():
        _require_scheduler(scheduler)  # a client that fails to start hangs, so the address is tried by itself first
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            client = distributed.Client(scheduler, timeout=ANSWER_SECONDS, set_as_default=False)
        try:
            yield Cluster(client, scheduler)
        finally:
            with suppress(OSError):
                client.close(timeout=ANSWER_SECONDS)


@contextmanager
def _dask_logs_silenced() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each thing that we report in one line."""
    loggers = [logging.getLogger(name) for name in _SILENCED_LOGGERS]
    levels_before = {logger: logger.level for logger in loggers}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels_before.items():
            logger.setLevel(level)


def _require_scheduler(address: str) -> None:
    try:
        is_scheduler = _ask(address, "identity")["type"] == "Scheduler"
        versions = _ask(address, "versions")
    except Exception as error:  # whatever else listens there may answer anything
        log_failure(f"asking for a scheduler at {address}", repr(error))
        is_scheduler = False
    if not is_scheduler:
        raise InputError(
            f"no Dask scheduler answers at {address}. Give the address that `dask scheduler` prints, such as "
            f"{_EXAMPLE_ADDRESS}, and not its dashboard's or a worker's"
        )
    _require_same_software("scheduler", versions)


def _ask(address: str, question: str) -> Message:
    """Ask a scheduler or a worker something that needs no pickle, so that any Python and Dask can answer."""
    import distributed

    async def ask() -> Message:
        async with distributed.rpc(address, timeout=ANSWER_SECONDS) as other:
            return await getattr(other, question)()

    def ask_in_new_loop() -> Message:
        return asyncio.run(asyncio.wait_for(ask(), ANSWER_SECONDS))

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs a loop
        return thread.submit(ask_in_new_loop).result()


def _require_same_software(who: str, versions: Message) -> None:
    """Raise InputError unless a scheduler or a worker has our Python and Dask, without which pickles may not load."""
    import distributed

    packages = versions["packages"]
    their_major, their_minor, *_ = packages["python"].split(".")
    our_python = f"{sys.version_info.major}.{sys.version_info.minor}"
    for software, theirs, ours in (
        ("Python", f"{their_major}.{their_minor}", our_python),
        ("Dask", packages["distributed"], distributed.__version__),
    ):
        if theirs != ours:
            raise InputError(f"the Dask {who} runs {software} {theirs}, and this is {ours}; they must agree")


# The rest runs on a worker.


def _installed_version() -> str | None:
    try:
        return metadata.version("bethevqe")
    except metadata.PackageNotFoundError:
        return None


def _call_on_worker(call: Callable[[], object]) -> object:
    import distributed

    with limited_to(distributed.get_worker().memory_manager.memory_limit):
        return call()
