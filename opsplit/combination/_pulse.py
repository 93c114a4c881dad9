"""A line from a running component to its runner."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


class Abandoned(BaseException):
    """Ends a component whose run has failed or was interrupted."""


def pulse(fraction: float) -> None:
    """Call this now and then inside a long component, with the share of it that is done.

    It moves the progress report, and ends the component if its run is over.
    """
    if report := listener.get():
        report(fraction)
