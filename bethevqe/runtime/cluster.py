"""A Dask cluster as a set of places to run jobs, each of which is watched.

Left to itself, Dask waits for ever for a worker, and tries a job that kills its worker four times. So each
job is pinned to one worker, and `workers.py` decides what happens when that worker is gone.
"""

import asyncio
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

from bethevqe.errors import InputError, extra, instance_of, notice
from bethevqe.runtime.memory import limited_to
from bethevqe.version import __version__

ANSWER_SECONDS = 8.0
WORKER_WAIT_SECONDS = 60.0
_LOOK_INTERVAL = 0.2  # seconds; far less than a worker takes to restart
_QUIET_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")


def _installed_version() -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("bethevqe")
    return None


def _on_worker(call: Callable[[], Any]) -> Any:
    import distributed

    with limited_to(distributed.get_worker().memory_manager.memory_limit):
        return call()


@contextmanager
def _logs_held() -> Iterator[None]:
    """Dask logs a traceback for each thing that we report in one line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _QUIET_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _ask(address: str, question: str) -> Any:
    """Ask a scheduler or a worker something that needs no pickle, so that any Python and Dask can answer."""
    import distributed

    async def ask() -> Any:
        async with distributed.rpc(address, timeout=ANSWER_SECONDS) as other:
            return await getattr(other, question)()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs a loop
        return thread.submit(lambda: asyncio.run(asyncio.wait_for(ask(), ANSWER_SECONDS))).result()


def _require_same_software(name: str, versions: dict[str, Any]) -> None:
    import distributed

    ours = {"Python": "{}.{}".format(*sys.version_info), "Dask": distributed.__version__}
    theirs = {
        "Python": ".".join(versions["packages"]["python"].split(".")[:2]),
        "Dask": versions["packages"]["distributed"],
    }
    for software, version in ours.items():
        if theirs[software] != version:
            raise InputError(
                f"the Dask {name} runs {software} {theirs[software]}, and this is {version}; they must agree"
            )


class Cluster:
    """The workers of one scheduler. A place is a worker's address."""

    def __init__(self, client: Any, scheduler: str) -> None:
        self._client, self._scheduler = client, scheduler
        self._checked: set[str] = set()
        self._alive: set[str] = set()
        self._running: dict[str, Any] = {}
        self._looked = -_LOOK_INTERVAL

    def _call(self, method: Any, *arguments: Any, **options: Any) -> Any:
        """Call one of Dask's coroutines, which would wait for ever for a process that hangs."""

        async def call() -> Any:
            return await method(*arguments, **options)

        return self._client.sync(call, callback_timeout=4 * ANSWER_SECONDS)

    def _look(self) -> None:
        """Learn which workers there are, and check the new ones before they get a job."""
        if time.monotonic() < self._looked + _LOOK_INTERVAL:
            return
        try:
            self._alive = set(self._call(self._client.scheduler.ncores))
            if new := sorted(self._alive - self._checked):
                self._check(new)
        except (OSError, AttributeError, RuntimeError, asyncio.CancelledError):
            raise InputError(f"lost the scheduler at {self._scheduler}; finished work is kept") from None
        self._looked = time.monotonic()

    def _check(self, workers: list[str]) -> None:
        broadcast = self._client.scheduler.broadcast
        for worker, versions in self._call(
            broadcast, msg={"op": "versions"}, workers=workers, on_error="ignore"
        ).items():
            _require_same_software(f"worker at {worker}", versions)
            found = self._client.run(_installed_version, workers=[worker], on_error="return")[worker]
            if not isinstance(found, OSError):  # else it has just died
                if found != __version__:
                    raise InputError(f"every Dask worker needs bethevqe {__version__} installed; {worker} lacks it")
                self._checked.add(worker)

    def idle(self) -> list[str]:
        """Return the workers without a job. If there is no worker at all, wait a while for one."""
        deadline = None
        self._look()
        while not self._alive & self._checked and not self._running:
            if deadline is None:
                deadline = time.monotonic() + WORKER_WAIT_SECONDS
                notice(f"the scheduler has no worker; waiting {WORKER_WAIT_SECONDS:g} s for one")
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler has no worker: start one with `dask worker {self._scheduler}`, and run again"
                )
            time.sleep(_LOOK_INTERVAL)
            self._look()
        return sorted(self._alive & self._checked - self._running.keys())

    def start(self, place: str, call: Callable[[], Any]) -> None:
        """Give a worker a job."""
        self._running[place] = self._client.submit(_on_worker, call, workers=[place], pure=False)

    def finished(self) -> Iterator[tuple[str, bool, Any]]:
        """Wait briefly, and yield (place, whether its worker died, value) for each job that has ended."""
        import distributed

        with (
            suppress(TimeoutError, asyncio.CancelledError, distributed.client.FuturesCancelledError),
            self._client.as_current(),
        ):
            distributed.wait(list(self._running.values()), _LOOK_INTERVAL, return_when="FIRST_COMPLETED")
        self._look()
        for place, future in list(self._running.items()):
            died, value = place not in self._alive or future.cancelled(), None
            if not died:
                if not future.done():
                    continue
                try:
                    value = self._call(self._client.gather, future, asynchronous=True)
                except distributed.KilledWorker:
                    died = True
                except (TimeoutError, distributed.client.FutureCancelledError):
                    continue  # the worker died with the value, which the next look shows
            # A future that is still held is computed again when its worker dies.
            self._running.pop(place).release()
            yield place, died, value


@contextmanager
def connected(scheduler: str) -> Iterator[Cluster]:
    """Yield the cluster at an address, or say what is there instead."""
    instance_of("the scheduler", scheduler, str, "an address such as tcp://127.0.0.1:8786")
    distributed = extra("distributed", "cluster", "a scheduler")
    with _logs_held():
        # A client that fails to start hangs, so the address is tried by itself first.
        try:
            kind, versions = _ask(scheduler, "identity")["type"], _ask(scheduler, "versions")
        except Exception:  # whatever else listens there may answer anything
            kind = None
        if kind != "Scheduler":
            raise InputError(
                f"no Dask scheduler answers at {scheduler}. Give the address that `dask scheduler` prints, such as "
                "tcp://127.0.0.1:8786, and not its dashboard's or a worker's"
            )
        _require_same_software("scheduler", versions)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            client = distributed.Client(scheduler, timeout=ANSWER_SECONDS, set_as_default=False)
        try:
            yield Cluster(client, scheduler)
        finally:
            with suppress(OSError):
                client.close(timeout=ANSWER_SECONDS)
