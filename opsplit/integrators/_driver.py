"""What the stepping loop asks of a system whose data are known beforehand."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal

from ._method import Method, Workspace
from ._replaying import advance
from ._schedule import Schedule
from ._split import Array
from ._system import System, as_system


class Driver:
    """Takes the steps of a system. This one knows nothing of its data.

    Attributes:
        fields: Into how many equal parts the state falls, each with units of its own.
        hidden: How many of those, at the end, only serve the others, and so have no tolerance.
        mass: If the system is M·y′ = F, the diagonal of M: 0 in a constraint's row, and else 1.
        nonlinear: Whether F is known to be nonlinear.
        has_poles: Whether it is known to divide by the state.
        on_stall: What a split that stalls should do, if anything.
        strict: Whether unstable steps are an error, and no mere warning.
        graded: Whether a given number of steps should grow in length from the start.
        halvings: If not None, equal steps keep to the schedule's knots, and each is halved so
            often. Then the steps of one run lie inside those of another, as extrapolation needs.
        watch: Called with the time and the state now and then. Unlike a hook, it lets many steps
            pass in compiled code.
    """

    fields = 1
    hidden = 0
    mass: Array | None = None
    nonlinear = has_poles = strict = graded = False
    on_stall: Literal["raise", "warn", None] = "warn"
    halvings: int | None = None
    watch: Callable[[float, Array], None] | None = None

    def __init__(self, system: System) -> None:
        self._system = system

    @property
    def system(self) -> System:
        """The system that is stepped."""
        return self._system

    def schedule(self, start: float, end: float) -> Schedule:
        """Return how the data change over the span that is about to be stepped."""
        return Schedule()

    def foresees(self) -> bool:
        """Return whether the data are known to be smooth between the times of the schedule."""
        return False

    def outpaces(self, dt: float) -> float | None:
        """Return a time in that span at which the data oscillate within such a step, if any."""
        return None

    def impose(self, t: float, y: Array) -> None:
        """Set the entries of y that the data prescribe."""

    def reconcile(self, t: float, y: Array) -> None:
        """Make y meet the constraints again, after a jump of the data or of y itself."""

    def workspace(self, role: str, like: Array, factors: int) -> Workspace:
        """Return the workspace for one role in a run of equal steps, with room for so many factors.

        A driver that returns the same one for a role in the next run keeps its factors and tapes.
        It should make that one `lasting`, so that a step that comes once in a run is recorded too.
        """
        return Workspace(like, factors=factors)

    def step(
        self, method: Method, t: float, y: Array, dt: float, work: Workspace, most: int = 1
    ) -> int:
        """Advance y in place by one equal step or more, up to so many, and return how many."""
        return advance(method, self._system, t, y, dt, work, most)


class Driven(ABC):
    """A system that brings its own driver."""

    @abstractmethod
    def _driver(self) -> Driver: ...


def watched(system: Any, watch: Callable[[float, Array], None]) -> Driver:
    """Return the driver of a system, which calls `watch` as it goes."""
    driver = as_driver(system)
    driver.watch = watch
    return driver


def as_driver(system: Any) -> Driver:
    """Return the driver for anything that `integrate` takes."""
    if isinstance(system, Driver):
        return system
    return system._driver() if isinstance(system, Driven) else Driver(as_system(system))
