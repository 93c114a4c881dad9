"""Telling whether equal steps have followed a nonlinear solution through a sudden change.

A linearly implicit step can pass over a pole and land on its other side, or soar and come to rest.
Nothing later shows that. So the steps in which a field leapt are taken again, in halves.
"""

import numpy as np

from .._advice import advise
from ._control import BlowUpError
from ._gmres import maxima
from ._march import March, Step
from ._method import Workspace
from ._stability import StabilityWarning

_SOARS = 100.0  # Growth of a field between two looks.
_JUMPS = 0.3  # Of a field's size, in one step with the whole Jacobian, whose growth is implicit.
_SWINGS = 2  # After so many harmless changes of sign, a field is taken to oscillate.
_WRONG, _ABSURD = 0.1, 0.5  # Of a field's size: how far the halves may differ.
_TRACE = 1e-9  # A field under this share of the largest may be rounding.


class Leaps:
    """Keeps the state of the last look. `each_step` says that every step gets one."""

    def __init__(self, march: March, each_step: bool) -> None:
        self._march, self._each_step, self._swings = march, each_step, 0
        self._fields, self._before = march.driver.fields, march.y.copy()
        self._judged = slice(self._fields - march.driver.hidden)

    def check(self, step: Step) -> None:
        """Raise or warn if the steps since `remember` leapt, and their halves go elsewhere."""
        if not step.length:
            return
        before, after = (y.reshape(self._fields, -1) for y in (self._before, self._march.y))
        peaks = np.arange(self._fields), np.abs(before).argmax(axis=1)
        sizes, now = np.abs(before[peaks]), maxima(self._march.y, self._fields)
        real = sizes > _TRACE * sizes.max()
        leaps = now > _SOARS * sizes
        if self._each_step:
            leaps |= maxima(after - before, self._fields) > _JUMPS * sizes
        swings = (before[peaks] * after[peaks] < 0) & (self._swings < _SWINGS)
        if ((leaps | swings) & real)[self._judged].any():
            self._swings += bool(swings.any())
            self._compare(step, np.where(real, sizes, np.inf), now)

    def remember(self) -> None:
        """Keep the present state."""
        self._before[:] = self._march.y

    def _compare(self, step: Step, sizes: np.ndarray, now: np.ndarray) -> None:
        march, halves, dt = self._march, self._before, step.length / 2
        start, done, work = step.start - (step.taken - 1) * step.length, 0, Workspace(halves, 2)
        march.driver.impose(start, halves)
        with np.errstate(all="ignore"):
            while (left := 2 * step.taken - done) > 0:
                done += march.driver.step(step.method, start + done * dt, halves, dt, work, left)
            march.driver.impose(step.end, halves)
            sizes = np.maximum(sizes, np.minimum(now, maxima(halves, self._fields)))
            apart = np.abs(halves - march.y).reshape(self._fields, -1).mean(axis=1) / sizes
            worst = maxima(halves - march.y, self._fields) / sizes
        if not (worst[self._judged].max() < 2 * _ABSURD and apart[self._judged].max() < _ABSURD):
            raise BlowUpError(step.end, "the solution leapt, and shorter steps take it elsewhere,")
        if apart[self._judged].max() > _WRONG:
            advise(
                "leap",
                f"near t = {step.end:.6g} the solution changes faster than steps of "
                f"{step.length:.2g} can follow; take more steps, or give rtol",
                StabilityWarning,
            )
