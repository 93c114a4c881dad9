"""Stepping along the legs of a span, with equal steps or with those of a controller."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ._adi import DampedStep
from ._control import Controller
from ._driver import Driver
from ._method import Method, Workspace
from ._needs import needs
from ._schedule import Leg
from ._split import Array
from ._tableau import FOUR_STAGE
from ._w_method import WMethod

_DAMPED = DampedStep()
_DAMPED_AFTER_JUMP = 2  # Steps, as Rannacher takes for a jump in the initial data.


class Step(NamedTuple):
    """The last step's start and length, the time that it reaches, and how many steps were taken.

    They took the `method`, and left their factors in `work`.
    """

    start: float
    length: float
    end: float
    taken: int = 1
    method: Method = _DAMPED
    work: Workspace | None = None


@dataclass(frozen=True)
class March:
    """Each way to march changes y in place, and yields after each step or run of steps."""

    driver: Driver
    method: Method
    y: Array
    legs: Sequence[Leg]
    damping: int = 0

    def fixed(self, usual: float, run: int = 1) -> Iterator[Step]:
        """Divide each leg into equal steps of at most the usual length. A run is so many."""
        step, y, parts = self.driver.step, self.y, 2 ** (self.driver.halvings or 0)
        damped = self.damping
        work = self._workspace(damped)
        for leg in self.legs:
            if leg.after_jump:
                work = self._workspace(damped := self._after_jump(leg))
            if leg.stop <= leg.start:
                yield Step(leg.start, 0.0, self._arrive(leg))
                continue
            count = max(1, math.ceil((leg.stop - leg.start) / (leg.longest or usual) - 1e-9))
            count *= 1 if leg.longest else parts
            dt = (leg.stop - leg.start) / count
            if leg.stop == leg.end and math.isclose(dt, usual / parts, rel_tol=1e-12):
                dt = usual / parts  # Then the legs share their factors.
            done = 0
            while done < count:
                most = count - done
                if most > run + work.lasting * (run // 2):  # A short rest joins the last run.
                    most = run
                if damped > 0:
                    most = min(most, damped) if work.lasting else 1
                method, used = self._method(damped), work
                done += (taken := step(method, leg.start + done * dt, y, dt, work, most))
                if damped > 0 and (damped := damped - taken) == 0:
                    work = self._workspace(damped)
                end = self._arrive(leg) if done == count else leg.start + done * dt
                yield Step(leg.start + (done - 1) * dt, dt, end, taken, method, used)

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
                yield Step(t, 0.0, self._arrive(leg))
                continue
            if fresh:
                control.restart(self._method(damped), t, y, leg.stop)
                fresh = False
            while t != leg.stop:
                method = self._method(damped)
                start, t, damped = t, control.advance(method, t, y, leg.stop), damped - 1
                end = self._arrive(leg) if t == leg.stop else t
                yield Step(start, t - start, end, 1, method, control.work)
                if damped < 0 and t != leg.stop:
                    count, dt = control.step_plainly(t, y, leg.stop)
                    if count:
                        t += count * dt
                        yield Step(t - dt, dt, t, count, method, control.work)

    def _method(self, damped: int) -> Method:
        """Return the method for a step, if so many are still to be damped."""
        return self._damping if damped > 0 else self.method

    @cached_property
    def _damping(self) -> Method:
        """A method that removes the stiffest modes, and uses a split only if the main one does."""
        if needs(self.method).whole:
            return WMethod(FOUR_STAGE, self.method.w)  # type: ignore[attr-defined]
        return _DAMPED

    def _workspace(self, damped: int) -> Workspace:
        """Return the workspace for damped steps, which need two factors, if any are left."""
        role, factors = ("damped", 2) if damped else ("plain", 1)
        return self.driver.workspace(role, self.y, factors)

    def _after_jump(self, leg: Leg) -> int:
        """Take the data from beyond the jump, and return how many steps to damp."""
        self.driver.impose(leg.start, self.y)
        self.driver.reconcile(leg.start, self.y)
        return max(self.damping, _DAMPED_AFTER_JUMP)

    def _arrive(self, leg: Leg) -> float:
        if leg.stop != leg.end:
            self.driver.impose(leg.end, self.y)
            self.driver.reconcile(leg.end, self.y)
        return leg.end
