"""Plain steps between two of the controller's trials.

A trial costs half as much again as its two half steps, and on a smooth problem the next one will
say much the same. So a run of half steps follows unchecked but for the largest second difference
of the state in time. That stands for Δt²·y″, and is what an embedded Euler step would measure.
While it stays near that of the trial, so does the local error. Else the run is undone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._runtime.jit import kernel
from .._runtime.lanes import LANES, larger, load, splat, store
from .._runtime.tape import share
from ._driver import Driver
from ._method import Method, Workspace
from ._split import Array

_LONGEST = 16  # Pairs of half steps in a run.
_MOST_GROWTH = 3.0  # Of the second difference, however small the trial's error was.
_MARGIN = 1.2  # A run goes on to a little beyond the tolerance, as undoing it is dear.
_BLOCK = 4096  # Points that one thread looks at together.


class PlainSteps:
    """It borrows three vectors from the controller, in which a trial has left its results.

    Args:
        driver: Takes the steps.
        spare: Any vector.
        middle: The state halfway through the trial.
        end: The state after it.
    """

    def __init__(self, driver: Driver, spare: Array, middle: Array, end: Array) -> None:
        self._driver, self._change, self._previous, self._start = driver, spare, middle, end
        self._maxima = np.zeros((driver.fields, -(-end.size // driver.fields // _BLOCK) * LANES))
        self._allowed, self.pairs, self._next = np.zeros(driver.fields), 0, 1
        self._looking = np.zeros(1, np.int64)

    def plan(self, before: Array, error: float, order: int, harmless: Array, kept: bool) -> None:
        """Learn from an accepted trial from `before`, and from whether its step size is kept."""
        if not kept:
            self.pairs, self._next = 0, 2
            return
        np.subtract(self._previous, before, out=self._change)
        self._maxima[:], self._looking[0] = 0, True
        self.look(self._start)
        self._looking[0] = False
        growth = min(max(error, 1e-9) ** (-2 / (order + 1)) * _MARGIN, _MOST_GROWTH)
        self._allowed = np.maximum(growth * self._maxima.max(axis=1), harmless)
        self.pairs, self._next = self._next, min(2 * self._next or 1, _LONGEST)

    def run(self, method: Method, t: float, y: Array, dt: float, work: Workspace) -> bool:
        """Take the planned pairs of steps of length dt, or leave y as it was and return False.

        The workspace must call `look` after each step.
        """
        done, count, self.pairs = 0, 2 * self.pairs, 0
        self._maxima[:], self._looking[0] = 0, True
        try:
            while done < count:
                done += self._driver.step(method, t + done * dt, y, dt, work, count - done)
            if np.all(self._maxima.max(axis=1) <= self._allowed) and math.isfinite(y.sum()):
                return True
        except FloatingPointError:
            pass
        finally:
            self._looking[0] = False
        y[:], self._next = self._start, 0
        return False

    def look(self, y: Array) -> None:
        """Note a new state of a run. It is idle outside one, so that trials can share its tape."""
        fields = (one.reshape(len(self._maxima), -1) for one in (y, self._previous, self._change))
        for *vectors, maxima in zip(*fields, self._maxima, strict=True):
            share(_second_differences, maxima.size // LANES, 1, self._looking, *vectors, maxima)


@kernel
def _second_differences(
    start: int,
    stop: int,
    looking: NDArray[np.int64],
    y: Array,
    previous: Array,
    change: Array,
    maxima: Array,
) -> None:
    for block in range(start, stop if looking[0] else start):
        first, last = block * _BLOCK, min((block + 1) * _BLOCK, y.size)
        whole, most = last - (last - first) % LANES, splat(0.0, LANES)
        for i in range(first, whole, LANES):
            state = load(y, i, LANES)
            step = state - load(previous, i, LANES)
            second = step - load(change, i, LANES)
            most = larger(larger(second, most), -1.0 * second)
            store(previous, i, state)
            store(change, i, step)
        store(maxima, block * LANES, larger(most, load(maxima, block * LANES, LANES)))
        for i in range(whole, last):
            rest = y[i] - previous[i]
            maxima[block * LANES] = max(maxima[block * LANES], abs(rest - change[i]))
            previous[i], change[i] = y[i], rest
