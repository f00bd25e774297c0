"""What `workers.py` asks of a set of workers. `processes.py` and `cluster.py` each provide one."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

Worker = TypeVar("Worker", bound=Hashable)  # whatever a pool knows a worker by


class Ended(NamedTuple):
    """The end of a call.

    Attributes:
        worker: The one that had it.
        died: Whether that worker died before it returned a value.
        value: What the call returned, or None if the worker died.
    """

    worker: Hashable
    died: bool
    value: Any = None


class Pool(Protocol[Worker]):
    """Workers that take one call at a time, so that a death is pinned on one call."""

    def idle(self) -> Sequence[Worker]:
        """Return the workers without a call."""

    def start(self, worker: Worker, call: Callable[[], object]) -> None:
        """Give an idle worker a call."""

    def finished(self) -> Iterator[Ended]:
        """Wait, and yield the calls that have ended. There may be none. An error of a call is raised here."""
