"""Stepping along the legs of a span, with equal steps or with those of a controller."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ._adi import DampedStep
from ._control import Controller
from ._driver import Driver
from ._method import Method, Workspace
from ._schedule import Leg
from ._split import Array

_DAMPED = DampedStep()
_DAMPED_AFTER_JUMP = 2

Step = tuple[float, float, float]
"""The start of a step, its length, and the time that it reaches."""


@dataclass(frozen=True)
class March:
    """Each way to march changes y in place, and yields after every step."""

    driver: Driver
    method: Method
    y: Array
    legs: Sequence[Leg]
    damping: int = 0

    def fixed(self, usual: float) -> Iterator[Step]:
        """Divide each leg into equal steps of at most the usual length."""
        step, y, parts = self.driver.step, self.y, 2 ** (self.driver.halvings or 0)
        work, damped = Workspace(y, factors=2 if self.damping else 1), self.damping
        for leg in self.legs:
            if leg.after_jump:
                work, damped = Workspace(y, factors=2), self._after_jump(leg)
            if leg.stop <= leg.start:
                yield leg.start, 0.0, self._arrive(leg)
                continue
            count = parts * max(1, math.ceil((leg.stop - leg.start) / usual - 1e-9))
            dt = (leg.stop - leg.start) / count
            if leg.stop == leg.end and math.isclose(dt, usual / parts, rel_tol=1e-12):
                dt = usual / parts  # Then the legs share their factors.
            for i in range(count):
                t = leg.start + i * dt
                step(_DAMPED if damped > 0 else self.method, t, y, dt, work)
                if (damped := damped - 1) == 0:
                    work = Workspace(y)
                yield t, dt, self._arrive(leg) if i == count - 1 else leg.start + (i + 1) * dt

    def controlled(self, control: Controller) -> Iterator[Step]:
        """Let the controller divide each leg."""
        y, damped, fresh = self.y, self.damping, True
        if self.legs:
            control.begin(self.legs[0].start, y, [leg.stop for leg in self.legs])
        for leg in self.legs:
            t, direction = leg.start, self.legs[-1].end - self.legs[0].start
            if leg.after_jump:
                damped, fresh = self._after_jump(leg), True
            if (leg.stop - t) * direction <= 0:
                yield t, 0.0, self._arrive(leg)
                continue
            if fresh:
                control.restart(_DAMPED if damped > 0 else self.method, t, y, leg.stop)
                fresh = False
            while t != leg.stop:
                start, t = (
                    t,
                    control.advance(_DAMPED if damped > 0 else self.method, t, y, leg.stop),
                )
                damped -= 1
                yield start, t - start, self._arrive(leg) if t == leg.stop else t

    def _after_jump(self, leg: Leg) -> int:
        """Take the data from beyond the jump, and return how many steps to damp."""
        self.driver.impose(leg.start, self.y)
        return max(self.damping, _DAMPED_AFTER_JUMP)

    def _arrive(self, leg: Leg) -> float:
        if leg.stop != leg.end:
            self.driver.impose(leg.end, self.y)
        return leg.end
