"""Refuse work that cannot fit, before anything is allocated. All sizes are in bytes."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bethevqe.errors import InputError, TooLarge

_LIMIT_VARIABLE = "BETHEVQE_MEMORY_GB"
_GIGABYTE = 10**9
_USABLE_PER_CENT = 90  # the rest is left to Python itself and to the system
_LARGEST_MACHINE = 2000 * _GIGABYTE  # past this, it is no use to suggest a larger machine
_MOST_DIGITS_IN_FULL = 15  # a longer count is easier to read as a power of ten

_worker_limit: ContextVar[int | None] = ContextVar("worker_limit", default=None)


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """Yield the memory limits of this process's control group and of those above it.

    Containers and batch systems on Linux set their limits so. Both versions of the interface are read.

    Args:
        membership: The file that lists the process's groups, in lines of the form `id:controllers:path`.
        root: The folder at which the groups are mounted.
    """
    version_2_group = ""
    version_1_group = ""
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                version_2_group = path.strip("/")
            elif "memory" in controllers.split(","):
                version_1_group = path.strip("/")
    yield from _limits_upwards(root, Path(version_2_group), "memory.max")
    yield from _limits_upwards(root / "memory", Path(version_1_group), "memory.limit_in_bytes")


def _limits_upwards(root: Path, group: Path, file_name: str) -> Iterator[int]:
    for ancestor in (group, *group.parents):
        with suppress(OSError, ValueError):  # the file may be absent, or hold "max"
            yield int((root / ancestor / file_name).read_text())


@functools.cache
def _machine_memory() -> int:
    """Return the machine's memory, or what a container or a batch job is given of it."""
    import psutil

    installed = int(psutil.virtual_memory().total)
    group_limits = cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return min([installed, *group_limits])


def _usable(size: int) -> int:
    return size * _USABLE_PER_CENT // 100


@contextmanager
def limited_to(size: int | None) -> Iterator[None]:
    """Count on no more than `size` bytes inside this block, as on a Dask worker with a limit."""
    token = _worker_limit.set(size)
    try:
        yield
    finally:
        _worker_limit.reset(token)


def memory_limit() -> int:
    """Return the bytes that one computation may take: the user's setting, or most of what the process may have."""
    setting = os.environ.get(_LIMIT_VARIABLE)
    if setting:
        return _parse_limit(setting)
    available = _machine_memory()
    worker_limit = _worker_limit.get()
    if worker_limit:
        available = min(available, worker_limit)
    return _usable(available)


def _parse_limit(setting: str) -> int:
    with suppress(ValueError, OverflowError):
        gigabytes = float(setting)
        if gigabytes > 0:
            return int(gigabytes * _GIGABYTE)
    raise InputError(f"{_LIMIT_VARIABLE} must be a positive number of gigabytes, not {setting!r}")


def count_text(count: int) -> str:
    """Write a count of any size: in full like 73,789, or if it is very long like 1.3e24."""
    if count < 10**_MOST_DIGITS_IN_FULL:
        return f"{count:,}"
    exponent, fraction = divmod(math.log10(count), 1)
    return f"{10**fraction:.1f}e{int(exponent)}"


def _size_text(size: int) -> str:
    if size < 1000 * _GIGABYTE:
        return f"{size / _GIGABYTE:.3g} GB"
    return f"{count_text(size // _GIGABYTE)} GB"  # in whole numbers, since it may be past the range of doubles


def _way_to_more_memory(size: int) -> str:
    """Return the clause that tells how to get so much memory, or nothing if there is no way."""
    on_this_machine = _usable(_machine_memory())
    if os.environ.get(_LIMIT_VARIABLE) and size < on_this_machine:
        return f", or set {_LIMIT_VARIABLE}={on_this_machine / _GIGABYTE:.3g}, which this machine has"
    if size < _LARGEST_MACHINE:
        return ", or a machine with more memory"
    return ""


def require_memory(size: int, what: str, smaller: str = "Take a smaller request") -> None:
    """Raise TooLarge if some work needs more memory than the limit.

    Args:
        size: The bytes that it needs.
        what: The work, as the subject of "would need".
        smaller: A sentence, without its full stop, that says what would fit.
    """
    limit = memory_limit()
    if size > limit:
        raise TooLarge(
            f"{what} would need about {_size_text(size)} of memory, and the limit is {_size_text(limit)}. "
            f"{smaller}{_way_to_more_memory(size)}"
        )
