"""Progress of long work, on standard error. Silent unless a caller turns it on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_shown: ContextVar[bool] = ContextVar("shown", default=False)
_BAR_DELAY = 0.5  # seconds; quick work shows nothing
_LINE_INTERVAL = 5.0  # seconds between plain lines, where standard error is a file


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Show progress on standard error for the work done inside this `with` block."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


class _Meter:
    def __init__(self, title: str, total: int | None, done: int, stack: ExitStack) -> None:
        self.title, self.total, self.done, self.stack = title, total, done, stack
        self.terminal = sys.stderr.isatty()
        self.due = time.monotonic() + (_BAR_DELAY if self.terminal else _LINE_INTERVAL)
        self.redraw: Callable[[], None] | None = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if self.redraw:
            self.redraw()
        elif time.monotonic() >= self.due:
            if self.terminal:
                self._open_bar()
            else:
                self.due = time.monotonic() + _LINE_INTERVAL
                whole = f" of {self.total}" if self.total else ""
                print(f"{self.title}: {self.done}{whole}", file=sys.stderr, flush=True)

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
    if not (shown and _shown.get()):
        yield lambda steps=1: None
        return
    with ExitStack() as stack, show_progress(False):
        yield _Meter(title, total, done, stack).advance
