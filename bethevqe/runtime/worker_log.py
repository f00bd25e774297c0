"""Carry what a job logs in a worker back to the process that started it, where the user's handlers are.

The lines travel with the job's value. So they appear when the job ends, and are lost if it raises or its worker dies.
"""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from bethevqe.runtime.attempts import logger


class LogLine(NamedTuple):
    """A record of the log, as text. Its arguments might not survive pickling."""

    level: int
    message: str


def wanted_level() -> int | None:
    """Return the level from which this process wants the log, or None if it wants nothing that we log."""
    if logger.isEnabledFor(logging.INFO):
        return logger.getEffectiveLevel()
    return None


@contextmanager
def collected(level: int | None) -> Iterator[list[LogLine]]:
    """Yield a list that takes what this thread logs from `level` up, in place of any handler. None keeps nothing."""
    lines: list[LogLine] = []
    if level is None:
        yield lines
        return

    own_thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if threading.get_ident() != own_thread:  # the other threads of a Dask worker have jobs of their own
            return True
        lines.append(LogLine(record.levelno, record.getMessage()))
        return False

    level_before = logger.level
    logger.setLevel(max(level, logging.DEBUG))  # a level of 0 would defer to the worker's root logger
    logger.addFilter(passes)
    try:
        yield lines
    finally:
        logger.removeFilter(passes)
        logger.setLevel(level_before)


def replay(job_name: str, lines: Iterable[LogLine]) -> None:
    """Log here what a job has logged in its worker."""
    for line in lines:
        logger.log(line.level, "%s: %s", job_name, line.message)
