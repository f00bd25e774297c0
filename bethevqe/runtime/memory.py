"""Refuse work that cannot fit, before anything is allocated."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

from bethevqe.errors import InputError

_VARIABLE = "BETHEVQE_MEMORY_GB"


@functools.cache
def _installed() -> int:
    import psutil

    total = int(psutil.virtual_memory().total)
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # a container or batch job may be given less than the host has
            total = min(total, int(Path(name).read_text()))
    return total


def memory_limit() -> int:
    """Return the bytes that one computation may take: nine tenths of the machine's, unless set."""
    text = os.environ.get(_VARIABLE)
    if not text:
        return _installed() * 9 // 10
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


def require_memory(size: int, what: str) -> None:
    """Raise InputError if `what` needs more than the limit."""
    limit = memory_limit()
    if size > limit:
        raise InputError(
            f"{what} would need about {_size_text(size)} of memory, and the limit is {_size_text(limit)}. "
            f"Take fewer sites or magnons, or set {_VARIABLE} if the machine has more"
        )
