"""A progress bar, on a terminal or in a notebook."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._reporting import listener

_QUIET_SECONDS = 1.0  # Quicker work needs no bar.


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float], None]]:
    """Yield a report that shows a bar once the work has lasted a second."""
    started, bar = time.monotonic(), None

    def report(done: float, total: float) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - started < _QUIET_SECONDS:
                return
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task("solving")
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show how far the one component that runs inside has come."""
    with progress_bar() as report:
        token = listener.set(lambda fraction: report(fraction, 1.0))
        try:
            yield
        finally:
            listener.reset(token)
