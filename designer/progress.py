"""Progress of long work, on standard error. Silent unless a command has switched it on.

Any code may mark a `stage`, without knowing who watches. A terminal then gets bars, a log gets a line now and
then, and a program that uses the library gets nothing.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from edge_runtime.errors import printable

_QUIET_SECONDS = 2.0  # work that ends sooner is not worth a line
_LOG_SECONDS = 10.0  # between lines, when standard error is not a terminal

_display: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show every `stage` entered inside this block. Print results after it."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    display = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    token, done = _display.set(display), threading.Event()
    if display.disable:
        threading.Thread(target=_log, args=(display, done), daemon=True).start()
    else:
        display.start()
    try:
        yield
    finally:
        done.set()
        _display.reset(token)
        if not display.disable:
            display.stop()


@contextmanager
def stage(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """One piece of work. Call the yielded function with each further amount done, out of `total`.

    >>> with stage("Reading", total=2) as advance:
    ...     advance(1)
    ...     advance(1)
    """
    display = _display.get()
    if display is None:
        yield lambda amount: None
        return
    task = display.add_task(printable(description), total=total)
    try:
        yield lambda amount: display.advance(task, amount)
    finally:
        display.remove_task(task)


def _log(display: Progress, done: threading.Event) -> None:
    wait = _QUIET_SECONDS
    while not done.wait(wait):
        for task in display.tasks:
            share = f" {task.percentage:.0f}%" if task.total else ""
            print(f"{task.description}…{share}", file=sys.stderr, flush=True)
            wait = _LOG_SECONDS
