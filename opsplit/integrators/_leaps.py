"""Telling whether equal steps have followed a solution through a sudden change.

A linearly implicit step can pass over a pole and land on its other side, or soar and come to rest.
With the whole Jacobian it even damps a mode that grows too fast for it. Nothing later shows that,
and half steps may do the same. So where a field leaps, the controller goes the same way again. It
stops at a true pole, and its state replaces one that went astray.
"""

from contextlib import suppress

import numpy as np

from .._advice import advise
from ._control import BlowUpError, Controller
from ._gmres import maxima
from ._march import March, Step
from ._split import Array
from ._stability import StabilityWarning
from ._tolerance import Tolerance, mean_sizes

_SOARS = 100.0  # Growth of a field between two looks.
_JUMPS = 0.15  # A field's mean change in one step, over its size. It doubles with each try.
_SWINGS = 2  # After so many harmless reversals, a field is taken to oscillate.
_AGAINST = -0.1  # The cosine between a step and the rate, below which the step has turned back.
_MOVES = 1e-4  # A smaller change of a field, over its size, has no direction to speak of.
_FAR = 0.5  # Split steps turn back only off a pole, which throws them at least so far.
_MOST_STEPS = 2000  # Of the controller. It needs more only where it chatters about a pole.
_RTOL = 3e-3  # Of the controller. At 1e-1 it would pass over a pole too.
_MENDED = 0.05  # The mean error, over a field's size, from which the controller's state is taken.
_WRONG = 0.1  # The one from which there is a warning too.
_TRACE = 1e-9  # A field under this share of the largest may be rounding.


def _outset(step: Step) -> float:
    """Return the time at which the stretch of equal steps that ends with `step` began."""
    return step.start - (step.taken - 1) * step.length


class Leaps:
    """Takes any stretch of equal steps in which a field changed abruptly again, with step control.

    `unsplit` says that the steps solve with the whole Jacobian. Each of those is looked at alone.
    """

    def __init__(self, march: March, unsplit: bool) -> None:
        self._march, self._unsplit, self._jumps, self._swings = march, unsplit, _JUMPS, 0
        self._watched = unsplit or march.driver.has_poles
        self._fields, self._before = march.driver.fields, march.y.copy()
        self._judged = np.arange(self._fields) < self._fields - march.driver.hidden

    def check(self, step: Step) -> None:
        """Raise, or mend the state and warn, if the steps since `remember` went astray."""
        before, after = (y.reshape(self._fields, -1) for y in (self._before, self._march.y))
        peaks = np.arange(self._fields), np.abs(before).argmax(axis=1)
        sizes = np.abs(before[peaks])
        real = self._judged & (sizes > _TRACE * sizes[self._judged].max())
        if not real.any() and step.taken == 1 and step.end == self._march.legs[-1].end:
            real = self._judged  # One step from nothing to the end gets no later look.
        if not (step.length and real.any()):
            return
        soars = (maxima(after, self._fields) > _SOARS * sizes)[real].any()
        flips = (before[peaks] * after[peaks] < 0)[real].any()
        swings = self._swings < _SWINGS and (flips or self._turned_back(step, sizes, real))
        jumps = step.taken == 1 and (self._moved() > self._jumps * sizes)[real].any()
        if soars or swings or jumps:
            self._swings, self._jumps = self._swings + swings, self._jumps * (1 + jumps)
            self._compare(step, sizes, real, cautious=bool(swings))

    def remember(self) -> None:
        """Keep the present state."""
        self._before[:] = self._march.y

    def _moved(self) -> Array:
        """Return how far each field has moved. A split that the user named may move as it likes."""
        if not (self._unsplit or self._march.driver.on_stall == "raise"):
            return np.zeros(self._fields)
        return mean_sizes(self._march.y - self._before, self._fields)

    def _turned_back(self, step: Step, sizes: Array, real: Array) -> bool:
        """Return whether the steps went against the rate: off a pole, or in a growing mode."""
        if not self._watched:
            return False
        driver, change = self._march.driver, self._march.y - self._before
        least = _MOVES if self._unsplit else _FAR
        if not (maxima(change, self._fields) > least * sizes)[real].any():
            return False
        rate = np.empty_like(change)
        driver.system.rate(_outset(step), self._before, rate, 1.0)
        rate *= 1 if driver.mass is None else driver.mass
        rate, change = (
            one.reshape(self._fields, -1)[real] / (sizes[real, None] + 1e-300)
            for one in (rate, change * (rate != 0))
        )
        with np.errstate(all="ignore"):
            cosine = np.vdot(rate, change).real / np.linalg.norm(rate) / np.linalg.norm(change)
        return bool(cosine < _AGAINST)

    def _compare(self, step: Step, sizes: Array, real: Array, cautious: bool) -> None:
        """Go the way again. A `cautious` controller starts with a short step, not with theirs."""
        driver, y, end = self._march.driver, self._before, step.start + step.length
        t, first_step = _outset(step), None if cautious else step.length
        tolerance = Tolerance(_RTOL, None, y, _RTOL, fields=self._fields, hidden=driver.hidden)
        control = Controller(driver, y, tolerance, step.length, first_step)
        driver.impose(t, y)
        driver.reconcile(t, y)
        control.begin(t, y, [end])
        control.restart(step.method, t, y, end)
        with suppress(BlowUpError):
            for _ in range(_MOST_STEPS):
                if (t := control.advance(step.method, t, y, end)) == end:
                    break
        if t != end:
            raise BlowUpError(t, "shorter steps show that the solution ends")
        if end != step.end:
            driver.impose(step.end, y)
            driver.reconcile(step.end, y)
        sizes, error = np.maximum(sizes, maxima(y, self._fields)) + 1e-300, y - self._march.y
        mean, largest = (
            (one(error, self._fields) / sizes)[real].max() for one in (mean_sizes, maxima)
        )
        if mean < _MENDED and largest < 1:
            return
        self._march.y[:], self._swings = y, 0
        first = step.start == self._march.legs[0].start  # It has only passed an initial layer.
        if not (first or (mean < _WRONG and largest < 1)):
            advise(
                "long steps",
                f"near t = {step.end:.6g} the solution changes faster than steps of "
                f"{step.length:.2g} can follow; take more steps, or give rtol",
                StabilityWarning,
            )
