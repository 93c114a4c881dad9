"""A formula as a function of time, at some of the points on which it varies."""

import math
from typing import Any

import numpy as np

from ._evaluate import Array, Scope
from ._expressions import Call, Expression, Ramp, Time, Unknown, has_opaque, in_space
from ._pointwise import Function, applied, opaque

_POINTS = 512  # A larger grid is sampled, so that watching a formula costs less than a step.
_TIMES, _TIMES_IN_SPACE = 2049, 257  # Even samples of a span, for one point and for many.
_GOLDEN = (math.sqrt(5) - 1) / 2


class UnreadableError(Exception):
    """A user's function does not work on our sample of points."""


class Course:
    """Values have a row per time and a column per point. `stand_in` takes the place of u.

    Attributes:
        points: How many points there are.
        complete: Whether they are all on which the formula varies.
        opaque: Whether it calls a user's function, once for each time.
    """

    def __init__(self, formula: Expression, scope: Scope, stand_in: float) -> None:
        self.formula, self.opaque = formula, has_opaque(formula)
        leaves, waiting = {}, [formula]
        while waiting:
            node = waiting.pop()
            if node._kinds.isdisjoint((Time, Unknown)):
                leaves[node] = np.asarray(scope.kept(node))
            elif isinstance(node, Unknown):
                leaves[node] = np.asarray(stand_in)
            else:
                waiting.extend(node._arguments)
        shape = np.broadcast_shapes((1,), *(one.shape for one in leaves.values()))
        size = math.prod(shape)
        self.points, self.complete = min(size, _POINTS), size <= _POINTS
        flat = np.arange(size) if self.complete else np.arange(_POINTS) * _GOLDEN % 1 * size
        picks = np.unravel_index(flat.astype(int), shape)
        self._leaves = {
            node: np.broadcast_to(one, shape)[picks] if one.size > 1 else one.reshape(1)
            for node, one in leaves.items()
        }
        self._scanned: tuple[bytes, Array] | None = None

    def even_times(self, start: float, end: float) -> Array:
        """Return as many even times as are cheap to look at."""
        return np.linspace(start, end, _TIMES if self.points == 1 else _TIMES_IN_SPACE)

    def values(self, times: Array, points: Any = None) -> Array:
        """Return the formula at all points, or at one for each time. NaN stands for infinity."""
        if points is None and self._scanned and self._scanned[0] == times.tobytes():
            return self._scanned[1]
        [values] = self._evaluate((self.formula,), times, points)
        values = np.where(np.isfinite(values), values, np.nan)
        if points is None:
            self._scanned = times.tobytes(), values
        return values

    def of_arguments(self, function: Function, times: Array, points: Any = None) -> Array:
        """Return another function of the formula's arguments, likewise."""
        arguments = self._evaluate(self.formula._arguments, times, points)
        return np.asarray(function(*(1.0 * one for one in arguments)))

    def _evaluate(self, nodes: tuple[Expression, ...], times: Array, points: Any) -> list[Array]:
        known: dict[Expression, Array] = {}

        def value(node: Expression) -> Array:
            if (leaf := self._leaves.get(node)) is not None:
                return leaf[None] if points is None or leaf.size == 1 else leaf[points, None]
            if isinstance(node, Time):
                return times[:, None]
            if node not in known:
                known[node] = _apply(node, [value(one) for one in node._arguments], times.size)
            return known[node]

        shape = times.size, self.points if points is None else 1
        return [np.broadcast_to(value(node), shape) for node in nodes]


def _apply(node: Expression, arguments: list[Array], count: int) -> Array:
    if not isinstance(node, Call):
        return np.maximum(arguments[0], 0.0) if isinstance(node, Ramp) else arguments[0]
    if not opaque(node.function):
        return applied(node.function, arguments)
    # As in a solve, the function gets one time at a time, and arrays only for what is in space.
    width, columns = max(one.shape[1] for one in arguments), []
    for formula, one in zip(node._arguments, arguments, strict=True):
        rows = np.broadcast_to(one, (count, width))
        columns.append(rows.copy() if in_space(formula) else rows[:, 0])
    try:
        results = [np.array(node.function(*row), float) for row in zip(*columns, strict=True)]
        if width == 1:  # A function of t alone may return a whole field.
            return np.array([one.item() if one.size == 1 else one.mean() for one in results])[
                :, None
            ]
        return np.array([np.broadcast_to(one, width) for one in results])
    except Exception as error:
        raise UnreadableError from error
