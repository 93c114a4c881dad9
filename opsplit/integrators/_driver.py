"""What the stepping loop asks of a system whose data are known beforehand."""

from abc import ABC, abstractmethod
from typing import Any

from ._method import Method, Workspace
from ._schedule import Schedule
from ._split import Array
from ._system import System, as_system


class Driver:
    """Takes the steps of a system. This one knows nothing of its data.

    Attributes:
        halvings: If not None, equal steps keep to the schedule's knots, and each is halved so
            often. Then the steps of one run lie inside those of another, as extrapolation needs.
    """

    halvings: int | None = None

    def __init__(self, system: System) -> None:
        self.system = system

    def schedule(self, start: float, end: float) -> Schedule:
        """Return how the data change over the span that is about to be stepped."""
        return Schedule()

    def outpaces(self, dt: float) -> float | None:
        """Return a time in that span at which the data swing within such a step, if any."""
        return None

    def impose(self, t: float, y: Array) -> None:
        """Set the entries of y that the data prescribe."""

    def step(self, method: Method, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y in place."""
        method.step(self.system, t, y, dt, work)


class Driven(ABC):
    """A system that brings its own driver."""

    @abstractmethod
    def _driver(self) -> Driver: ...


def as_driver(system: Any) -> Driver:
    """Return the driver for anything that `integrate` takes."""
    if isinstance(system, Driver):
        return system
    return system._driver() if isinstance(system, Driven) else Driver(as_system(system))
