"""Progress of long work, on standard error. It is silent unless a caller turns it on with `show_progress`.

Work describes itself as a `task`, whose steps it counts, or as a `stage`, which has only a name. A terminal shows a
task as a bar, and a file or a pipe gets a line now and then. A thread reports on work that has been silent for long.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from rich.progress import Progress

# All are in seconds.
_BAR_DELAY = 0.5  # quick work shows nothing
_REDRAW_INTERVAL = 0.05  # a quick loop must not spend its time on the bar
_LINE_INTERVAL = 5.0  # between plain lines, so that a log file stays short
_UNNAMED_SILENCE = 15.0  # allowed outside all tasks and stages, where most work is over sooner
_LOOK_INTERVAL = 0.5  # between two looks of the watching thread

_SILENT_SHARE = 0.1  # a silence may last this share of the time so far, so that long work reports less and less often


class Advance(Protocol):
    """What a task calls when it has finished some steps."""

    def __call__(self, steps: int = 1, /) -> None: ...


class _Display:
    """What is on show inside one `show_progress` block.

    Attributes:
        stage: The title of the innermost stage.
        meter: That of the outermost task.
        closed: Set at the end of the block, to stop `watch`.
    """

    def __init__(self) -> None:
        self.stage: str | None = None
        self.meter: _Meter | None = None
        self.closed = threading.Event()
        self._began = time.monotonic()
        self._last_output = self._began

    def say(self, line: str) -> None:
        self._last_output = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def watch(self) -> None:
        """Report on work that does not return to count its steps. This runs in a thread of its own."""
        while not self.closed.wait(_LOOK_INTERVAL):
            now = time.monotonic()
            meter = self.meter  # read once, since the working thread may clear it
            if meter and meter.has_bar:
                self._last_output = now
                continue

            title = meter.line() if meter else self.stage
            elapsed = now - self._began
            usual_silence = _LINE_INTERVAL if title else _UNNAMED_SILENCE
            allowed_silence = max(usual_silence, _SILENT_SHARE * elapsed, _LOOK_INTERVAL)
            if now - self._last_output > allowed_silence:
                self.say(f"{title or 'working'} ({elapsed:.0f} s)")


class _Meter:
    """The count of a task's steps, shown as a bar or in lines. `cleanup` takes the bar away when the task ends."""

    def __init__(self, display: _Display, title: str, total: int | None, done: int, cleanup: ExitStack) -> None:
        self._display = display
        self._title = title
        self._total = total
        self._done = done
        self._cleanup = cleanup
        self._on_terminal = sys.stderr.isatty()
        self._next_output = time.monotonic() + (_BAR_DELAY if self._on_terminal else _LINE_INTERVAL)
        self._bar: Progress | None = None

    @property
    def has_bar(self) -> bool:
        return self._bar is not None

    def line(self) -> str:
        if self._total:
            return f"{self._title}: {self._done} of {self._total}"
        return f"{self._title}: {self._done}"

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        now = time.monotonic()
        if now < self._next_output:
            return
        if self._on_terminal:
            self._next_output = now + _REDRAW_INTERVAL
            self._draw_bar()
        else:
            self._next_output = now + _LINE_INTERVAL
            self._display.say(self.line())

    def _draw_bar(self) -> None:
        if self._bar is None:
            self._bar = self._cleanup.enter_context(_new_bar())
            self._bar.add_task(self._title, total=self._total, completed=self._done)
        else:
            self._bar.update(self._bar.task_ids[0], completed=self._done)


def _new_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    return Progress(*columns, console=Console(stderr=True), transient=True)


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Show progress on standard error for the work done inside a `with` block.

    A terminal gets a bar, and a file or a pipe gets a line now and then. Quick work shows nothing.

    Args:
        shown: False turns progress off inside the block, even within another block that shows it.

    Returns:
        A context manager.

    Raises:
        Nothing of its own. An error inside the block passes through.

    Example:
        >>> import bethevqe as bv
        >>> with bv.show_progress():
        ...     singlets = bv.solve_all(bv.XXX(6))
        >>> len(singlets)
        5
    """
    with ExitStack() as cleanup:
        display = _display.get() if shown else None
        if shown and display is None:
            display = _Display()
            threading.Thread(target=display.watch, daemon=True).start()
            cleanup.callback(display.closed.set)
        token = _display.set(display)
        cleanup.callback(_display.reset, token)
        yield


def _ignore_steps(steps: int = 1) -> None:
    """Stand in for `advance` in a task that is not shown."""


@contextmanager
def task(title: str, total: int | None = None, done: int = 0, shown: bool = True) -> Iterator[Advance]:
    """Yield a function that counts finished steps. Only the outermost task is shown.

    Args:
        title: What the steps are, such as "solutions".
        total: Their number, if it is known.
        done: How many were finished earlier.
        shown: False hides this task, so that one inside it can be shown.
    """
    display = _display.get()
    if not shown or display is None or display.meter is not None:
        yield _ignore_steps
        return
    with ExitStack() as cleanup:
        display.meter = _Meter(display, title, total, done, cleanup)
        try:
            yield display.meter.advance
        finally:
            display.meter = None


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Name work that has no steps to count. Tasks inside it are still shown."""
    display = _display.get()
    if display is None:
        yield
        return
    outer_stage = display.stage
    display.stage = title
    try:
        yield
    finally:
        display.stage = outer_stage


def say(line: str, *, always: bool = False) -> None:
    """Print a line on standard error if progress is shown. With `always`, print it in any case."""
    if always or _display.get():
        print(line, file=sys.stderr, flush=True)


# Set once the user has heard that kernels are being compiled, or where another process is the one to say it.
compilation_announced = threading.Event()


def announce_compilation() -> None:
    """Say once that kernels are being compiled, even without progress, since the wait takes seconds."""
    if not compilation_announced.is_set():  # numba's lock keeps other threads out
        compilation_announced.set()
        say("compiling numerical kernels for this machine; later runs load them from a cache", always=True)
