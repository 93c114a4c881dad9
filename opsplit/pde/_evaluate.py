"""The values of formulas on a grid."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grids import positive_part
from ._expressions import Call, Constant, Expression, Key, OnMesh, Ramp, Time, Unknown, Variable
from ._pointwise import applied, opaque

Array = NDArray[np.float64]

_MOVING = (Time, Unknown)


class Scope:
    """The variables on a grid or on one of its faces, at one time, perhaps with the unknown.

    `steady` keeps, from one time to the next, the parts of moving formulas that hold no t or u.
    `order` is that of the differences, which a ramp must match. Only on a whole `mesh` do its
    cells have values.
    """

    def __init__(
        self,
        names: Sequence[str],
        coordinates: Sequence[Array],
        t: float,
        steady: dict[Expression, Any],
        unknowns: Mapping[Key, Array] | None = None,
        order: int = 2,
        mesh: Any = None,
    ) -> None:
        self._coordinates = dict(zip(names, coordinates, strict=True))
        self.shape = tuple(x.size for x in coordinates)
        self._t, self._unknowns = np.float64(t), unknowns or {}
        self._known: dict[Expression, Array] = {}
        self._steady, self._order, self._mesh = steady, order, mesh
        self._moving: dict[Expression, Any] = {}

    def checked(self, formula: Expression, owner: object) -> Array:
        """Return finite values with one axis per variable, or say what is wrong with `owner`."""
        if (
            isinstance(formula, Constant)
            and not formula.value.ndim
            and math.isfinite(formula.value)
        ):
            return np.asarray(formula.value).reshape((1,) * len(self.shape))
        if formula not in self._known:
            try:
                value = self.unchecked(formula)
            except _MisfitError as misfit:
                raise ValueError(
                    f"{owner} has values of shape {misfit}, which do not broadcast to {self.shape}"
                ) from None
            if not np.isfinite(value).all():
                inside = value[tuple(slice(1, -1) if n > 2 else slice(None) for n in value.shape)]
                cure = "; for the centre of a cylinder or a sphere, make that face Symmetric()"
                raise ValueError(
                    f"{owner} has NaN or infinity on the grid at t = {self._t:g}"
                    + cure * bool(np.isfinite(inside).all() and " / " in repr(formula))
                )
            self._known[formula] = value.reshape(
                (1,) * (len(self.shape) - value.ndim) + value.shape
            )
        return self._known[formula]

    def unchecked(self, formula: Expression) -> Array:
        """Return the values, finite or not."""
        with np.errstate(all="ignore"):
            return np.asarray(self._value(formula), float)

    def _value(self, node: Expression) -> Any:
        if isinstance(node, Variable):
            return self._coordinates[node.name]
        if isinstance(node, Constant):
            return self._fitting(node.value)
        if isinstance(node, Time):
            return self._t
        if isinstance(node, Unknown):
            return self._unknowns[node.key]
        if isinstance(node, OnMesh):
            if node not in self._steady:
                self._steady[node] = node.rule(self._mesh, node._arguments[0])
            return self._steady[node]
        if node._kinds.isdisjoint(_MOVING):
            return self._apply(node, [self._value(argument) for argument in node._arguments])
        if node not in self._moving:
            self._moving[node] = self._apply(node, [self.kept(one) for one in node._arguments])
        return self._moving[node]

    def kept(self, node: Expression) -> Any:
        """Return the values, and keep them for later times if they hold no t or u."""
        if not node._kinds.isdisjoint(_MOVING):
            return self._value(node)
        if node not in self._steady:
            self._steady[node] = self._value(node)
        return self._steady[node]

    def _apply(self, node: Expression, arguments: list[Any]) -> Any:
        if isinstance(node, Call):
            values = applied(node.function, arguments)
            return self._fitting(values) if opaque(node.function) else values
        if isinstance(node, Ramp):
            nodes = self._coordinates[node.along]
            axis = list(self._coordinates).index(node.along)
            return positive_part(arguments[0] + 0 * nodes, nodes.ravel(), axis, self._order)
        return arguments[0]

    def _fitting(self, value: Array) -> Array:
        sizes = zip(value.shape[::-1], self.shape[::-1], strict=False)
        if value.ndim > len(self.shape) or any(have not in (1, need) for have, need in sizes):
            raise _MisfitError(value.shape)
        return value


def at_times(formula: Expression, times: Any) -> Array:
    """Return a formula in t alone, which calls no function of the user's, at one time or many."""
    return Scope((), (), times, {}).unchecked(formula)


class _MisfitError(ValueError):
    """Values whose shape does not broadcast to the grid."""
