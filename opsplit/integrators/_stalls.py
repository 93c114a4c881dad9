"""Noticing that a split has stalled.

Where two factors are stiff in the same mode, their product is far larger than I − θΔt·F′, and the
mode hardly moves. Half steps stall alike, so no comparison of steps sees it. The residual of a
stage's own system does. Rough data leave a large residual too, but in modes that matter little. So
the residual is turned into the error that it stands for, and that is held against the motion.
"""

import math
from collections.abc import Sequence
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
_ABSURD = 1e6  # Times a field's size. A residual so large needs no closer look.
_STIFF = 5.0  # A mode is stiff if a solve shrinks it so many times.
_LOUD = 5.0  # Ringing counts from so many times the least error on, since any kink rings a little.
_FELT = 2e-4  # With equal steps, an error counts from this share of a field's size on.
_FEW = 0.3  # With n of them it must also pass this share over n², which few steps err by anyway.
_TOLERANCES = 20.0  # With controlled steps, it counts from so many tolerances on.
_VISIBLE, _LEAST = 0.01, 0.1  # Or from this share of the field's range and of one tolerance.
_FLAT = 1e-5  # A field's range counts as this share of its size at least, to stay above rounding.
_SWITCHES = 32  # A look precedes so many switches of the data, after which a stall would not show.
_AHEAD = 1500  # Controlled steps crawl if so many lie ahead, and they have stopped growing.
_ADDS_UP = 150  # With so many ahead, a stall counts from one tolerance on, since its errors add up.
_LONGER = 48  # A step with the whole system repays its cost if it is so many times as long.
_PATIENCE = 32  # Steps before one such is tried,
_POINTS_PER_STEP = 2000  # and one more for each so many points, since the try costs more then.
_ROUGH = 1e-4  # The error of that step's iterated solves.


class StalledError(Exception):
    """The split does not solve its stages, and the caller can do without it."""


class Stalls:
    """Looks at a run now and then, and raises `StalledError` or warns, as the driver says."""

    def __init__(
        self,
        driver: Driver,
        y: Array,
        end: float,
        tolerance: Tolerance | None,
        steps: int = 1,
        switches: Sequence[float] = (),
    ) -> None:
        self._driver, self._y, self._end, self._tolerance = driver, y, end, tolerance
        self._fields, self._share = driver.fields, max(_FELT, _FEW / steps**2)
        self._sample = y.reshape(self._fields, -1)[:, :: y.size // self._fields // _SAMPLE | 1]
        self._due, self._kept = _EVERY if driver.on_stall and y.size else math.inf, False
        self._length, self._trial = 0.0, _PATIENCE + y.size / _POINTS_PER_STEP
        self._since, self._before = 0, self._sample.copy()
        self._ends = {end, *sorted(switches)[:_SWITCHES]}
        self._history: Any = None  # Each field's least and greatest value, and its largest size.

    def check(self, taken: int, step: Step, kept: bool) -> None:
        """Look at the state after so many steps, if that is due. Some states are `kept`."""
        first, self._kept = kept and not self._kept, self._kept or kept
        if self._due == math.inf or not (taken >= self._due or first or step.end in self._ends):
            return
        if step.work and (stage := step.work.stage()) and taken > self._since:
            with np.errstate(all="ignore"):
                self._look(taken, step, *stage)
            if self._tolerance and self._driver.on_stall == "raise" and self._crawls(taken, step):
                raise StalledError
        self._since, self._before[...] = taken, self._sample

    def _felt(self, values: Array) -> tuple[Array, Array]:
        """Note some values of each field. Return its size, and the least error that counts in it.

        A constant background adds to a field's size, but makes no error matter less. So the range
        that its values have had counts, where that is smaller.
        """
        if self._history is None:
            self._history = np.repeat([[np.inf], [-np.inf], [0.0]], self._fields, axis=1)
            self._felt(self._before)
        low, high, sizes = self._history
        np.minimum(low, values.real.min(axis=1), out=low)
        np.maximum(high, values.real.max(axis=1), out=high)
        np.maximum(sizes, mean_sizes(values.ravel(), self._fields), out=sizes)
        ranges = high - low
        if self._tolerance:
            allowed = self._tolerance.usual(sizes)
            return sizes, np.minimum(_VISIBLE * ranges + _LEAST * allowed, _TOLERANCES * allowed)
        return sizes, self._share * np.minimum(ranges + _FLAT * sizes, sizes)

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
        [rate] = step.work.vectors(1)
        self._driver.system.rate(t, y, rate, dt)
        self._due, motion = taken + _EVERY, motion / 2 if self._tolerance else motion
        lag = mean_sizes(rate, self._fields) - _LAGS * motion
        if step.end == self._end and lag.max() <= 0:  # No later look needs the history.
            return
        if not (lag > self._felt(self._sample)[1]).any():
            return
        self._due = taken + max(2 * _EVERY, taken // 4)
        sizes, felt = self._felt(y.reshape(self._fields, -1))
        stage = _Stage(jacobian, shift, solve, step.work.vectors(3), self._fields)
        rings = not self._tolerance and stage.rings(np.maximum(_LOUD * felt, _STALLED * motion))
        unsolved = stage.left > np.maximum(stage.given / 2, _ABSURD * sizes)
        error = stage.error()
        if self._tolerance and self._end - t > _ADDS_UP * step.length:
            felt = felt / _TOLERANCES
        stalls = (error > _STALLED * np.maximum(motion, stage.moved)) & (error > felt) | unsolved
        if not (rings or stalls.any()):
            return
        if self._driver.on_stall == "raise":
            raise StalledError
        self._due = math.inf
        advise(
            "stall",
            f"near t = {t:.6g} the split stalls, since two of its factors are stiff in the same "
            "field. Use method=opsplit.WHOLE_W4, which solves the whole system"
            if stalls.any()
            else f"near t = {t:.6g} the fastest modes still ring, since the steps are far longer "
            "than they last. Give damping=2, or use method=opsplit.WHOLE_W4",
        )


class _Stage:
    """One stage (I − shift·F′)·K = r, solved by the split. The first of three vectors holds r.

    Attributes:
        given: Each field's mean size in r.
        moved: That in K.
        left: That in the residual.
    """

    def __init__(
        self, jacobian: Any, shift: float, solve: Any, vectors: list[Array], fields: int
    ) -> None:
        self._jacobian, self._shift, self._solve, self._fields = jacobian, shift, solve, fields
        self._vectors = residual, spare, k = vectors
        self.given, spare[:] = mean_sizes(residual, fields), residual
        solve(spare, k)
        jacobian.apply(k, residual, shift, [(1.0, residual), (-1.0, k)])
        self.moved, self.left = mean_sizes(k, fields), mean_sizes(residual, fields)

    def rings(self, least: Array) -> bool:
        """Return whether K is over some size, and made of modes that should have died out."""
        _, spare, k = self._vectors
        if not (large := (self.moved > least) & (self.given > _STIFF * self.moved)).any():
            return False
        self._solve(k, spare)
        return bool((_STIFF * mean_sizes(spare, self._fields) < self.moved)[large].any())

    def error(self) -> Array:
        """Return each field's mean error in K.

        The factors smooth the residual, which leaves the shape of the slowest mode that stalls.
        Each field's amount of that shape follows from Galerkin's condition.
        """
        (residual, spare, k), fields = self._vectors, self._fields
        spare[:] = residual
        self._solve(spare, k)
        shapes, sizes = k.reshape(fields, -1), mean_sizes(k, fields)
        shapes /= sizes[:, None] + 1e-300
        matrix = np.empty((fields, fields), k.dtype)
        for field in range(fields):
            alone = k if fields == 1 else (shapes * (np.arange(fields) == field)[:, None]).ravel()
            self._jacobian.apply(alone, spare, -self._shift, [(1.0, alone)])
            matrix[:, field] = np.vecdot(shapes, spare.reshape(fields, -1))
        # No mode decays less than not at all. A flow, or a graded axis, could make it seem so.
        own = np.diag_indices(fields)
        matrix[own] = np.maximum(np.abs(matrix[own]), np.vecdot(shapes, shapes).real + 1e-300)
        try:
            return np.abs(np.linalg.solve(matrix, np.vecdot(shapes, residual.reshape(fields, -1))))
        except np.linalg.LinAlgError:
            return sizes
