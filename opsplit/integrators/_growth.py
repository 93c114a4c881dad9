"""Telling a solution that grows from steps that are unstable."""

import math

import numpy as np

from .._advice import advise
from .._arrays import extremes
from ._control import BlowUpError
from ._march import March, Step
from ._method import Workspace
from ._split import Array
from ._stability import StabilityWarning

_STEPS_PER_CHECK = 8  # A look at the state's size costs a pass over it.
_SUSPECT, _ABSURD = 1e3, 1e30  # Growth that is looked into at the end of a run, and at once.


def largest(y: Array) -> float:
    """Return about the largest |y|, without a temporary array."""
    return float(max(map(abs, extremes(y))))


class Growth:
    """Follows a state's size from its first. With equal steps, only this notices instability."""

    def __init__(self, march: March, size: float, controlled: bool) -> None:
        self._march, self._controlled, self._sizes = march, controlled, [(0, size)]
        self._trusted, self._due = size, _STEPS_PER_CHECK

    def check(self, taken: int, step: Step, last: bool) -> None:
        """Raise or warn if the state after so many steps is not to be believed."""
        if taken < self._due and not last:
            return
        self._due = taken + _STEPS_PER_CHECK
        size, t = largest(self._march.y), step.end
        if not math.isfinite(size):
            raise BlowUpError(t)
        if self._controlled:
            return
        self._trusted = self._trusted or size
        if size > _ABSURD * self._trusted:
            if self._unstable(taken, step, size):
                raise BlowUpError(t)
            self._trusted = size
        elif last and self._unstable(taken, step, size):
            if self._march.driver.strict:
                raise BlowUpError(t, f"unstable steps grew the solution to {size:.3g}")
            advise(
                "growth",
                f"the solution grew to {size:.3g}, but half as long a step would grow it "
                "differently; take more steps, or give rtol",
                StabilityWarning,
            )
        if size and (size > 2 * self._sizes[-1][1] or size < self._sizes[-1][1]):
            self._sizes = [*(one for one in self._sizes if 0 < one[1] < size), (taken, size)]

    def _unstable(self, taken: int, step: Step, size: float) -> bool:
        """Return whether the state has soared, and halved steps would change that by a factor e."""
        since = [then for then, small in self._sizes if 0 < _SUSPECT * small < size]
        if not since:
            return False
        (t, dt, *_), march = step, self._march
        whole, halves, work = march.y.copy(), march.y.copy(), Workspace(march.y)
        with np.errstate(all="ignore"):
            march.driver.step(march.method, t, whole, dt, work)
            for start in (t, t + dt / 2):
                march.driver.step(march.method, start, halves, dt / 2, work)
            ratio = np.linalg.norm(whole / size) / np.linalg.norm(halves / size)
            return not abs(np.log(ratio)) * (taken - since[-1]) < 1
