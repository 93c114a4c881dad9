"""A formula as a function of time, at some of the points on which it varies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._symbolic import (
    CHANGING,
    FOREIGN,
    SPACE,
    Array,
    Bundle,
    Call,
    Expression,
    Scope,
    foreign_function,
    walk,
    within,
)

_POINTS = 512  # A larger grid is sampled, so that watching a formula costs less than a step.
_TIMES, _TIMES_IN_SPACE = 2049, 257  # Even samples of a span, for one point and for many.
_GOLDEN = (math.sqrt(5) - 1) / 2


class UnreadableError(Exception):
    """A user's function does not work on our sample of points."""


class Samples:
    """A formula's values, with a row per time and a column per point. `stand_in` stands for u.

    Attributes:
        points: How many points there are.
        complete: Whether they are all on which the formula varies.
        foreign: Whether it calls a user's function, once for each time.
    """

    def __init__(self, formula: Expression, scope: Scope, stand_in: float) -> None:
        self._formula, self.foreign = formula, formula._has(FOREIGN)
        self._arguments = Bundle(of=formula._arguments)
        constant = (node for node in walk([formula], within(CHANGING)) if not node._has(CHANGING))
        leaves = {node: np.asarray(scope.value(node)) for node in constant}
        self._unknowns = dict.fromkeys(formula._unknowns, np.full((1, 1), stand_in))
        shape = np.broadcast_shapes(
            (1,), *(x.shape for node, x in leaves.items() if _on_grid(node))
        )
        size = math.prod(shape)
        self.points, self.complete = min(size, _POINTS), size <= _POINTS
        flat = np.arange(size) if self.complete else np.arange(_POINTS) * _GOLDEN % 1 * size
        picks = np.unravel_index(flat.astype(int), shape)
        self._numbers = {node: x for node, x in leaves.items() if not _on_grid(node)}
        self._numbers |= {
            x: one.reshape(()) for x, one in leaves.items() if _on_grid(x) and one.size == 1
        }
        self._arrays = {
            node: np.broadcast_to(one, shape)[picks]
            for node, one in leaves.items()
            if node not in self._numbers
        }
        self._scanned: tuple[bytes, Array] | None = None

    def even_times(self, start: float, end: float) -> Array:
        """Return as many even times as are cheap to look at."""
        return np.linspace(start, end, _TIMES if self.points == 1 else _TIMES_IN_SPACE)

    def values(self, times: Array, points: Any = None) -> Array:
        """Return the formula at all points, or at one for each time. NaN stands for infinity."""
        if points is None and self._scanned and self._scanned[0] == times.tobytes():
            return self._scanned[1]
        values = self._spread(self._scope(times, points).value(self._formula), times, points)
        values = np.where(np.isfinite(values), values, np.nan)
        if points is None:
            self._scanned = times.tobytes(), values
        return values

    def of_arguments(self, function: Callable[..., Any], times: Array, points: Any = None) -> Array:
        """Return another function of the formula's arguments, likewise."""
        arguments = self._scope(times, points).value(self._arguments)
        return self._spread(function(*(1.0 * one for one in arguments)), times, points)

    def _spread(self, values: Any, times: Array, points: Any) -> Array:
        return np.broadcast_to(values, (times.size, self.points if points is None else 1))

    def _scope(self, times: Array, points: Any) -> Scope:
        index = None if points is None else (points, None)
        known = self._numbers | {node: one[index] for node, one in self._arrays.items()}
        return _Sampled({}, times[:, None], caches=(known, known), inputs=self._unknowns)


def _on_grid(node: Expression) -> bool:
    return node._has(SPACE | FOREIGN)


class _Sampled(Scope):
    """Scattered points have no neighbours, and a user's function gets one time at a time."""

    def ramp(self, name: str, values: Any) -> Any:
        return np.maximum(values, 0.0)

    def gradient(self, name: str, values: Any) -> Any:
        return values

    def call(self, node: Call, *arguments: Any) -> Any:
        width, columns = max(np.shape(one)[-1] if np.ndim(one) else 1 for one in arguments), []
        for formula, one in zip(node._arguments, arguments, strict=True):
            rows = np.broadcast_to(one, (self.t.size, width))
            columns.append(rows if formula._has(SPACE) else rows[:, 0])
        try:
            function = foreign_function(node)
            results = [np.array(function(*row), float) for row in zip(*columns, strict=True)]
            if width == 1:  # A function of t alone may return a whole field.
                return np.array([[one.item() if one.size == 1 else one.mean()] for one in results])
            return np.array([np.broadcast_to(one, width) for one in results])
        except Exception as error:
            raise UnreadableError from error
