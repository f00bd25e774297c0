"""Refuse work that cannot fit, before anything is allocated."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bethevqe.errors import InputError, TooLarge

_VARIABLE = "BETHEVQE_MEMORY_GB"
_LARGEST_MACHINE = 2 * 10**12  # bytes, that a user can hope for
_worker_limit: ContextVar[int | None] = ContextVar("worker_limit", default=None)


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """Yield the memory limits of this process's control group and of those above it, in either version."""
    groups = {"memory.max": root, "memory.limit_in_bytes": root / "memory"}
    own = dict.fromkeys(groups, "")
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in membership.read_text().splitlines()):
            if not controllers or "memory" in controllers.split(","):
                own["memory.limit_in_bytes" if controllers else "memory.max"] = path.strip("/")
    for name, top in groups.items():
        for group in (Path(own[name]), *Path(own[name]).parents):
            with suppress(OSError, ValueError):  # it may be absent, or hold "max"
                yield int((top / group / name).read_text())


@functools.cache
def _installed() -> int:
    """Return the machine's memory, or what a container or a batch job is given of it."""
    import psutil

    return min([int(psutil.virtual_memory().total), *cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


@contextmanager
def limited_to(size: int | None) -> Iterator[None]:
    """Count on no more than `size` bytes inside this block, as on a Dask worker with a limit."""
    token = _worker_limit.set(size)
    try:
        yield
    finally:
        _worker_limit.reset(token)


def memory_limit() -> int:
    """Return the bytes that one computation may take: nine tenths of what the process may have, unless set."""
    text = os.environ.get(_VARIABLE)
    if not text:
        return min(_installed(), _worker_limit.get() or _installed()) * 9 // 10
    with suppress(ValueError, OverflowError):
        if float(text) > 0:
            return int(float(text) * 1e9)
    raise InputError(f"{_VARIABLE} must be a positive number of gigabytes, not {text!r}")


def count_text(count: int) -> str:
    """Write a count of any size: in full up to 15 digits, then as a power of ten."""
    if count < 10**15:
        return f"{count:,}"
    exponent = math.log10(count)
    return f"{10 ** (exponent % 1):.1f}e{int(exponent)}"


def _size_text(size: int) -> str:
    return f"{size / 1e9:.3g} GB" if size < 10**12 else f"{count_text(size // 10**9)} GB"


def require_memory(size: int, what: str, smaller: str = "Take a smaller request") -> None:
    """Raise TooLarge if `what` needs more than the limit. `smaller` says what would fit."""
    limit = memory_limit()
    if size <= limit:
        return
    other = ""
    if os.environ.get(_VARIABLE) and size < _installed() * 9 // 10:
        other = f", or set {_VARIABLE}={_installed() * 0.9e-9:.3g}, which this machine has"
    elif size < _LARGEST_MACHINE:
        other = ", or a machine with more memory"
    raise TooLarge(
        f"{what} would need about {_size_text(size)} of memory, and the limit is {_size_text(limit)}. {smaller}{other}"
    )
