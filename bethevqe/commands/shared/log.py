"""Listen to the package's log of failed attempts, for --verbose."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from bethevqe.runtime.attempts import logger


@contextmanager
def logged_to(handler: logging.Handler) -> Iterator[None]:
    """Send what is logged at the level INFO inside the block to a handler."""
    level_before = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level_before)
