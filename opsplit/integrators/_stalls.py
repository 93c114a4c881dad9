"""Noticing that a split has stalled.

Where two factors are stiff in the same mode, their product is far larger than I − θΔt·F′, and the
mode hardly moves. Half steps stall alike, so no comparison of steps sees it. The residual of a
stage's own system does. Rough data leave a large residual too, but in modes that matter little. So
the residual is turned into the error that it stands for, and that is held against the motion.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from .._advice import advise
from ._control import Controller
from ._driver import Driver
from ._march import Step
from ._split import Array
from ._tableau import FOUR_STAGE
from ._tolerance import Tolerance, mean_sizes
from ._w_method import WMethod
from ._whole import Whole

_EVERY = 16  # Steps between two looks, each of which costs a sixth of a step.
_SAMPLE = 256  # About so many entries of each field stand for its motion.
_LAGS = 2.0  # A field whose rate is so many times its speed gets a closer look.
_STALLED = 0.25  # Of a step's motion. Such an error is that of a method of order 1.
# With n equal steps, an error counts from this share of a field's size on, or from the second over
# n², which few steps err by anyway. With controlled ones it counts from so many tolerances on.
_FELT, _FEW, _TOLERANCES = 2e-4, 0.3, 20.0
# Controlled steps crawl if so many lie ahead, and they have stopped growing. Then one so many times
# as long is tried with the whole system, which repays its cost. A large system waits longer for that.
_AHEAD, _LONGER, _PATIENCE, _POINTS_PER_STEP = 1500, 48, 32, 2000
_ROUGH = 1e-4  # The error of that step's iterated solves.


class StalledError(Exception):
    """The split does not solve its stages, and the caller can do without it."""


class Stalls:
    """Looks at a run now and then, and raises `StalledError` or warns, as the driver says."""

    def __init__(
        self, driver: Driver, y: Array, end: float, tolerance: Tolerance | None, steps: int = 1
    ) -> None:
        self._driver, self._y, self._end, self._tolerance = driver, y, end, tolerance
        self._felt = max(_FELT, _FEW / steps**2)
        self._fields, points = driver.fields, y.size // driver.fields
        self._sample = y.reshape(self._fields, -1)[:, :: points // _SAMPLE | 1]
        self._due, self._kept = _EVERY if driver.on_stall else math.inf, False
        self._length, self._trial = 0.0, _PATIENCE + y.size / _POINTS_PER_STEP
        self._since, self._before = 0, self._sample.copy()
        self._sizes = np.abs(self._before).sum(axis=1) / max(self._before.shape[1], 1)

    def check(self, taken: int, step: Step, kept: bool) -> None:
        """Look at the state after so many steps, if that is due. Some states are `kept`."""
        first, self._kept = kept and not self._kept, self._kept or kept
        if self._due == math.inf or not (taken >= self._due or first or step.end == self._end):
            return
        if step.work and (stage := step.work.stage()) and taken > self._since:
            with np.errstate(all="ignore"):
                self._look(taken, step, *stage)
            if self._tolerance and self._driver.on_stall == "raise" and self._crawls(taken, step):
                raise StalledError
        self._since, self._before[...] = taken, self._sample

    def _crawls(self, taken: int, step: Step) -> bool:
        """Return whether the whole system would take far longer steps, to the same tolerance."""
        assert self._tolerance
        grew, self._length, t = step.length > 2 * self._length, step.length, step.end
        if grew or taken < self._trial or self._end - t < _AHEAD * step.length:
            return False
        self._trial, end = 4 * taken, t + _LONGER * step.length
        control = Controller(self._driver, self._y, self._tolerance, math.inf)
        with suppress(MemoryError):
            return control.accepts(WMethod(FOUR_STAGE, Whole(_ROUGH)), t, self._y, end)
        return False

    def _look(self, taken: int, step: Step, jacobian: Any, shift: float, solve: Any) -> None:
        assert step.work
        y, t, count = self._y, step.start + step.length, self._before.shape[1]
        dt = step.length / 2 if self._tolerance else step.length
        motion = np.abs(self._sample - self._before).sum(axis=1) / count / (taken - self._since)
        self._sizes = np.maximum(self._sizes, np.abs(self._sample).sum(axis=1) / count)
        [rate] = step.work.vectors(1)
        self._driver.system.rate(t, y, rate, dt)
        self._due, felt = taken + _EVERY, self._felt * self._sizes
        if self._tolerance:
            motion, felt = motion / 2, _TOLERANCES * self._tolerance.usual(self._sizes)
        if not (mean_sizes(rate, self._fields) > _LAGS * motion + felt).any():
            return
        self._due = taken + max(2 * _EVERY, taken // 4)
        moved, error = _stage_error(jacobian, shift, solve, step.work.vectors(3), self._fields)
        motion = np.maximum(motion, moved)
        if np.any((error > _STALLED * motion) & (error > felt)):
            if self._driver.on_stall == "raise":
                raise StalledError
            self._due = math.inf
            advise(
                "stall",
                f"near t = {t:.6g} the split stalls, since two of its factors are stiff in the "
                f"same field, and a step errs by {error.max():.1g} or more. Use "
                "method=opsplit.WHOLE_W4, which solves the whole system",
            )


def _stage_error(
    jacobian: Any, shift: float, solve: Any, vectors: list[Array], fields: int
) -> tuple[Array, Array]:
    """Return each field's mean size in a stage K, and in its error. The first vector holds Δt·F.

    The factors smooth the residual, which leaves the shape of the slowest mode that stalls. Each
    field's amount of that shape follows from Galerkin's condition.
    """
    residual, spare, k = vectors
    spare[:] = residual
    solve(spare, k)
    moved = mean_sizes(k, fields)
    jacobian.apply(k, residual, shift, [(1.0, residual), (-1.0, k)])
    spare[:] = residual
    solve(spare, k)
    shapes, sizes = k.reshape(fields, -1), mean_sizes(k, fields)
    shapes /= sizes[:, None] + 1e-300
    matrix = np.empty((fields, fields), k.dtype)
    for field in range(fields):
        alone = k if fields == 1 else (shapes * (np.arange(fields) == field)[:, None]).ravel()
        jacobian.apply(alone, spare, -shift, [(1.0, alone)])
        matrix[:, field] = np.vecdot(shapes, spare.reshape(fields, -1))
    # No mode decays less than not at all. A flow, or a graded axis, could make it seem so.
    own = np.diag_indices(fields)
    matrix[own] = np.maximum(np.abs(matrix[own]), np.vecdot(shapes, shapes).real + 1e-300)
    try:
        amounts = np.linalg.solve(matrix, np.vecdot(shapes, residual.reshape(fields, -1)))
    except np.linalg.LinAlgError:
        amounts = sizes
    return moved, np.abs(amounts)
