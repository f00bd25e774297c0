"""Try several ways to a result in order, and log each one that fails.

Much of the package has a quick way that may fail, and a slower one behind it. Without a record, a broken quick way
would show only as slowness. So every failure that is passed over goes to the logger `bethevqe`, at the level INFO.
"""

import logging
from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Generic, NamedTuple, TypeVar

from bethevqe.errors import ConvergenceError

Value = TypeVar("Value")
Errors = type[Exception] | tuple[type[Exception], ...]

logger = logging.getLogger("bethevqe")


class Attempt(NamedTuple, Generic[Value]):
    """One way to a result. `run` returns the result, returns None if this way does not apply, or raises."""

    name: str
    run: Callable[[], Value | None]


class Success(NamedTuple, Generic[Value]):
    """A result, with the name of the attempt that gave it."""

    name: str
    value: Value


def first_success(
    goal: str, attempts: Iterable[Attempt[Value]], *, passing_over: Errors = ConvergenceError
) -> Success[Value]:
    """Run the attempts in order, and return the result of the first that gives one.

    Args:
        goal: What is sought, for the log, such as "the state of a solution".
        attempts: The ways to it, the best first. A generator's later ones are made only if they are needed.
        passing_over: The errors after which the next attempt is made. Any other is raised at once.

    Raises:
        Exception: If no attempt succeeds, the error of the last one that raised. If none applied, ConvergenceError.
    """
    last_error: Exception | None = None
    for attempt in attempts:
        try:
            value = attempt.run()
        except passing_over as error:
            logger.info("%s: %s failed: %s", goal, attempt.name, error)
            last_error = error
            continue
        if value is not None:
            logger.debug("%s: %s succeeded", goal, attempt.name)
            return Success(attempt.name, value)
        logger.debug("%s: %s does not apply", goal, attempt.name)
    raise last_error or ConvergenceError(f"no way to {goal} applies")


class may_fail:
    """A block whose failure the caller can do without. It is `contextlib.suppress`, but logs the failure.

    Args:
        step: What the block does, for the log, such as "rechecking a stored solution".
        errors: The errors to pass over. Name the narrowest that the block can raise.
    """

    def __init__(self, step: str, *errors: type[Exception]) -> None:
        self._step = step
        self._errors = errors

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if not isinstance(error, self._errors):
            return False
        log_failure(self._step, error)
        return True


def log_failure(step: str, reason: object) -> None:
    """Record that a step failed and that the work goes on, where the caller has an `except` clause of its own."""
    logger.info("%s failed: %s", step, reason)
