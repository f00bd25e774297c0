"""The program's entry, which turns our errors into one message and an exit code."""

import atexit
import errno
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, TextIO

from bethevqe.cli.invoke import ExitCode
from bethevqe.cli.parser import parse_and_invoke
from bethevqe.errors import ConvergenceError, InputError, Notice
from bethevqe.runtime.console import discard_unwritten_output, fall_back_to_ascii
from bethevqe.runtime.progress import show_progress


def main(arguments: list[str] | None = None) -> None:
    """Run a command line, by default the process's own, and exit."""
    fall_back_to_ascii()
    # As Python exits it searches all of numba's and Cirq's objects for garbage, which takes up to a second.
    atexit.register(gc.freeze)
    try:
        with show_progress(), _notices_printed():
            try:
                parse_and_invoke(sys.argv[1:] if arguments is None else arguments)
            finally:
                sys.stdout.flush()  # a full disk must show here, and not as Python exits
    except InputError as error:
        _fail(str(error), ExitCode.BAD_INPUT)
    except ConvergenceError as error:
        _fail(str(error), ExitCode.NOT_DONE)
    except MemoryError:
        _fail("the machine ran out of memory; take a smaller sector", ExitCode.BAD_INPUT)
    except BrokenPipeError:  # the reader has all that it wants, as `head` does
        discard_unwritten_output()
        sys.exit(ExitCode.NOT_DONE.value)
    except OSError as error:
        discard_unwritten_output()
        _fail(_system_failure(error), ExitCode.BAD_INPUT)


def _fail(message: str, code: ExitCode) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code.value)


def _system_failure(error: OSError) -> str:
    """Say what the operating system refused. Our own files are reported where they are written."""
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return f"cannot write the output: {error.strerror}"
    return str(error)


@contextmanager
def _notices_printed() -> Iterator[None]:
    """Print each notice once, as a line of its own. Other warnings look as they always do."""
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning
        printed: set[str] = set()

        def show(
            message: Warning | str,
            category: type[Warning],
            filename: str,
            lineno: int,
            file: TextIO | None = None,
            line: str | None = None,
        ) -> None:
            if category is not Notice:
                show_as_usual(message, category, filename, lineno, file, line)
            elif str(message) not in printed:
                printed.add(str(message))
                print(f"note: {message}", file=sys.stderr, flush=True)

        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield
