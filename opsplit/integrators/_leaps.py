"""Telling whether equal steps have followed a nonlinear solution through a sudden change.

A linearly implicit step can pass over a pole and land on its other side, or soar and come to rest.
Nothing later shows that, and half steps may do the same. So where a field leaps, the controller
goes the same way again. It stops at a true pole, and its state replaces one that went astray.
"""

import numpy as np

from .._advice import advise
from ._control import Controller
from ._gmres import maxima
from ._march import March, Step
from ._split import Array
from ._stability import StabilityWarning
from ._tolerance import Tolerance, mean_sizes

_SOARS = 100.0  # Growth of a field between two looks.
# Of a field's size: its mean change in a step that is looked at alone, as the first is. Where all
# growth is implicit, half its largest change counts too. The bound doubles with each try.
# A split method that the user has named is left to take such steps.
_JUMPS = 0.15
_SWINGS = 2  # After so many harmless changes of sign, a field is taken to oscillate.
_RTOL = 3e-3  # Of the controller. At 1e-1 it would pass over a pole too.
_MENDED, _WRONG = 0.02, 0.1  # Mean errors, over a field's size, that are mended and warned of.
_TRACE = 1e-9  # A field under this share of the largest may be rounding.


class Leaps:
    """Keeps the state of the last look. `implicit` says that the steps take growth implicitly."""

    def __init__(self, march: March, implicit: bool) -> None:
        self._march, self._implicit, self._jumps, self._swings = march, implicit, _JUMPS, 0
        self._fields, self._before = march.driver.fields, march.y.copy()
        self._judged = np.arange(self._fields) < self._fields - march.driver.hidden

    def check(self, step: Step) -> None:
        """Raise, or mend the state and warn, if the steps since `remember` went astray."""
        before, after = (y.reshape(self._fields, -1) for y in (self._before, self._march.y))
        peaks = np.arange(self._fields), np.abs(before).argmax(axis=1)
        sizes = np.abs(before[peaks])
        real = self._judged & (sizes > _TRACE * sizes[self._judged].max()) & (step.length > 0)
        soars = (maxima(after, self._fields) > _SOARS * sizes)[real].any()
        swings = self._swings < _SWINGS and (before[peaks] * after[peaks] < 0)[real].any()
        jumps = False
        if step.taken == 1 and (self._implicit or self._march.driver.on_stall == "raise"):
            change = after - before
            largest = maxima(change, self._fields) / 2 if self._implicit else 0.0
            moved = np.maximum(mean_sizes(change.ravel(), self._fields), largest)
            jumps = bool((moved > self._jumps * sizes)[real].any())
        if soars or swings or jumps:
            self._swings, self._jumps = self._swings + swings, self._jumps * (1 + jumps)
            self._compare(step, sizes, real)

    def remember(self) -> None:
        """Keep the present state."""
        self._before[:] = self._march.y

    def _compare(self, step: Step, sizes: Array, real: Array) -> None:
        driver, y, end = self._march.driver, self._before, step.start + step.length
        t = step.start - (step.taken - 1) * step.length
        tolerance = Tolerance(_RTOL, None, y, _RTOL, fields=self._fields, hidden=driver.hidden)
        control = Controller(driver, y, tolerance, step.length, first_step=step.length)
        driver.impose(t, y)
        driver.reconcile(t, y)
        control.begin(t, y, [end])
        control.restart(step.method, t, y, end)
        while t < end:
            t = control.advance(step.method, t, y, end)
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
