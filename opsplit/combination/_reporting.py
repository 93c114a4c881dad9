"""How a running component reports its progress to its runner."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


class Abandoned(BaseException):
    """Ends a component whose run has failed or was interrupted."""


def report_progress(fraction: float) -> None:
    """Call this now and then inside a long component, with the share of it that is done.

    It moves the progress report, and ends the component if its run is over.
    """
    if report := listener.get():
        report(fraction)


pulse = report_progress  # Its released name.


@contextmanager
def portion(start: float, stop: float) -> Iterator[None]:
    """Make the reports inside count for this part of the component."""
    outer = listener.get()
    token = listener.set(outer and (lambda fraction: outer(start + fraction * (stop - start))))
    try:
        yield
    finally:
        listener.reset(token)
