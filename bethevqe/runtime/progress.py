"""Progress of long work, on standard error. Silent unless a caller turns it on."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_BAR_DELAY = 0.5  # seconds; quick work shows nothing
_LINE_INTERVAL = 5.0  # seconds between plain lines, where standard error is a file
_UNNAMED_SILENCE = 15.0  # seconds; outside all tasks, where most work is over sooner
_LOOK_INTERVAL = 0.5


class _Display:
    """What is on show. A thread speaks for work that does not return to count its steps."""

    def __init__(self) -> None:
        self.began = self.spoke = time.monotonic()
        self.stage: str | None = None
        self.meter: _Meter | None = None
        self.closed = threading.Event()

    def say(self, line: str) -> None:
        self.spoke = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def watch(self) -> None:
        while not self.closed.wait(_LOOK_INTERVAL):
            meter, now = self.meter, time.monotonic()
            title = meter.line() if meter else self.stage
            # Long work speaks less and less often.
            patience = max(_LINE_INTERVAL if title else _UNNAMED_SILENCE, (now - self.began) / 10, _LOOK_INTERVAL)
            if meter and meter.redraw:
                self.spoke = now
            elif now - self.spoke > patience:
                self.say(f"{title or 'working'} ({now - self.began:.0f} s)")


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
    with ExitStack() as stack:
        display = _display.get() if shown else None
        if shown and display is None:
            display = _Display()
            threading.Thread(target=display.watch, daemon=True).start()
            stack.callback(display.closed.set)
        stack.callback(_display.reset, _display.set(display))
        yield


class _Meter:
    def __init__(self, display: _Display, title: str, total: int | None, done: int, stack: ExitStack) -> None:
        self.display, self.title, self.total, self.done, self.stack = display, title, total, done, stack
        self.terminal = sys.stderr.isatty()
        self.due = time.monotonic() + (_BAR_DELAY if self.terminal else _LINE_INTERVAL)
        self.redraw: Callable[[], None] | None = None

    def line(self) -> str:
        return f"{self.title}: {self.done}" + (f" of {self.total}" if self.total else "")

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if time.monotonic() < self.due:
            return
        if self.terminal:
            self.due = time.monotonic() + _BAR_DELAY / 10
            (self.redraw or self._open_bar)()
        else:
            self.due = time.monotonic() + _LINE_INTERVAL
            self.display.say(self.line())

    def _open_bar(self) -> None:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        bar = self.stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
        handle = bar.add_task(self.title, total=self.total, completed=self.done)
        self.redraw = lambda: bar.update(handle, completed=self.done)


@contextmanager
def task(title: str, total: int | None = None, done: int = 0, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Yield a function that counts finished steps. Only the outermost task is shown."""
    display = _display.get()
    if not shown or display is None or display.meter:
        yield lambda steps=1: None
        return
    with ExitStack() as stack:
        display.meter = _Meter(display, title, total, done, stack)
        stack.callback(setattr, display, "meter", None)
        yield display.meter.advance


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Name work that has no steps to count. Tasks inside it are still shown."""
    with ExitStack() as stack:
        if display := _display.get():
            stack.callback(setattr, display, "stage", display.stage)
            display.stage = title
        yield


def say(line: str, *, always: bool = False) -> None:
    """Print a line on standard error, where progress is shown or else only if it must `always` be seen."""
    if always or _display.get():
        print(line, file=sys.stderr, flush=True)


# Set once the user has heard that kernels are being compiled, or where another process is the one to say it.
compilation_announced = threading.Event()


def announce_compilation() -> None:
    """Say once that kernels are being compiled. A program hears it too, since it would wait for seconds in silence."""
    if not compilation_announced.is_set():  # numba's lock keeps other threads out
        compilation_announced.set()
        say("compiling numerical kernels for this machine; later runs load them from a cache", always=True)
