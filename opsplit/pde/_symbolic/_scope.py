"""The values of formulas, by NumPy.

A formula is laid out once as a straight program. Its parts fall into three tiers: those in
constants alone, those with a parameter or a user's function, and those that change during a solve.
The program computes the parts of its own tier, and takes those of lower tiers from caches.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import real, unmasked
from ...grids import positive_part
from ._differences import NOISE, centred_difference, forward_difference
from ._graph import CHANGING, FOREIGN, PARAMETER
from ._nodes import (
    Bundle,
    Call,
    Column,
    Constant,
    Entries,
    Expression,
    Gradient,
    OnMesh,
    Partial,
    Ramp,
    Slot,
    Time,
    Variable,
)
from ._traversal import walk
from ._values import Label, Values

Array = NDArray[np.float64]
Cache = dict[Expression, Any]

_NO_VALUES = Values()


class Scope:
    """The variables on a grid or on one of its faces, at one time.

    Args:
        coordinates: Those of each variable, shaped to broadcast against each other.
        t: The time, or an array of times.
        values: What fills the slots.
        caches: One for each of the two lower tiers. They may outlive the scope.
        inputs: The values of any unknowns and inputs.
        mesh: It gives the order of the differences, which a ramp must match, and evaluates
            `OnMesh`.
    """

    def __init__(
        self,
        coordinates: Mapping[str, Array],
        t: Any = 0.0,
        values: Values = _NO_VALUES,
        caches: tuple[Cache, Cache] | None = None,
        inputs: Mapping[Expression, Any] | None = None,
        mesh: Any = None,
    ) -> None:
        self.coordinates, self.t, self.values, self.mesh = coordinates, np.float64(t), values, mesh
        self._caches = (*(caches or ({}, {})), dict(inputs or ()))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes of each variable."""
        return tuple(x.size for x in self.coordinates.values())

    def checked(self, formula: Expression, owner: Label) -> Array:
        """Return finite values with one axis per variable, or say what is wrong with `owner`."""
        try:
            value = self.unchecked(formula)
        except _MisfitError as misfit:
            raise misfit.of(owner.text(self.values)) from None
        if not (math.isfinite(value.item()) if value.size == 1 else np.isfinite(value).all()):
            inside = value[tuple(slice(1, -1) if n > 2 else slice(None) for n in value.shape)]
            divides = any(node._applies(np.divide) for node in walk([formula]))
            cure = "; for the centre of a cylinder or a sphere, make that face Symmetric()"
            raise ValueError(
                f"{owner.text(self.values)} has NaN or infinity on the grid at t = {self.t:g}"
                + cure * bool(divides and np.isfinite(inside).all())
            )
        return value.reshape((1,) * (len(self.coordinates) - value.ndim) + value.shape)

    def unchecked(self, formula: Expression) -> Array:
        """Return the values of a formula, finite or not. Nobody may write to them."""
        with np.errstate(all="ignore"):
            return np.asarray(self.value(formula), float)

    def value(self, node: Expression) -> Any:
        """Return the values in any NumPy type, or for a bundle a tuple of them."""
        cache = self._caches[_tier(node)]
        if (found := cache.get(node)) is None:
            found = cache[node] = self._leaf(node) if _is_leaf(node) else self._run(node)
        return found

    def _run(self, formula: Expression) -> Any:
        leaves, steps, count = formula._program = formula._program or _program(formula)
        registers = [self, *map(self.value, leaves), *[None] * count]
        for function, places, target in steps:
            registers[target] = function(*[registers[i] for i in places])
        return registers[target]

    def _leaf(self, node: Any) -> Any:
        if isinstance(node, Slot):
            return self._fitting(self.values.numbers[node.index])
        if isinstance(node, Constant):
            return self._fitting(node.value)
        if isinstance(node, Variable):
            return self.coordinates[node.name]
        if isinstance(node, Time):
            return self.t
        if isinstance(node, OnMesh):
            return self.mesh.evaluate(node, self)
        parts = [*map(_OffGrid({}, 0.0, self.values).value, node._arguments)]
        if isinstance(node, Entries):
            return self._fitting(node._picked(*parts))
        return np.array(parts, float) if node.stacked else parts[0]

    def _fitting(self, value: Any) -> Any:
        if value.ndim:
            sizes = zip(value.shape[::-1], self.shape[::-1], strict=False)
            if value.ndim > len(self.shape) or any(have not in (1, need) for have, need in sizes):
                raise _MisfitError.between(value.shape, self.shape)
        return value

    def call(self, node: Call, *arguments: Any) -> Any:
        """Return the values of a user's function, or of its derivative."""
        return self._fitting(foreign_function(node)(*arguments))

    def ramp(self, name: str, values: Any) -> Any:
        """Return the positive part of some values, with its kinks along a variable smoothed."""
        nodes, order = self.coordinates[name], self.mesh.order if self.mesh else 2
        return positive_part(values + 0 * nodes, nodes.ravel(), self._axis(name), order)

    def gradient(self, name: str, values: Any) -> Any:
        """Return the derivative of an array along a variable."""
        nodes, axis = self.coordinates[name].ravel(), self._axis(name)
        if values.ndim < -axis or values.shape[axis] == 1:
            return np.float64(0)
        return np.gradient(values, nodes, axis=axis, edge_order=2 if nodes.size > 2 else 1)

    def _axis(self, name: str) -> int:
        return [*self.coordinates].index(name) - len(self.coordinates)


class _OffGrid(Scope):
    """For arrays that are indexed or are a table, and so need not fit the grid."""

    def _fitting(self, value: Any) -> Any:
        return value


def foreign_function(node: Call) -> Callable[..., Any]:
    """Return a user's function, guarded: it gets copies, and must return real numbers."""

    def guarded(*arguments: Any) -> Any:
        name = f"the result of {getattr(node.function, '__name__', 'a function')}"
        if (result := node.function(*(one.copy() for one in arguments))) is None:
            raise ValueError(f"{name} is None; it must return its values")
        values = unmasked(result, name)
        return values.copy() if values.dtype.kind in "biu" else real(values, name).copy()

    function: Callable[..., Any] = guarded
    places = [*node.places] if isinstance(node, Partial) else []
    while places:
        place, precise = first = places.pop(0)
        noisy = {"noise": NOISE} if precise and function is not guarded else {}
        difference: Any = centred_difference if precise else forward_difference
        function = partial(difference, function, place, **noisy)
        if precise and first in places:  # A difference of differences would amplify their noise.
            places.remove(first)
            function = partial(function, order=2)
    return function


class _MisfitError(ValueError):
    """Values whose shape does not broadcast to the grid."""

    @classmethod
    def between(cls, shape: tuple[int, ...], grid: tuple[int, ...]) -> "_MisfitError":
        return cls(f"a formula has values of shape {shape}, which do not broadcast to {grid}")

    def of(self, owner: str) -> ValueError:
        return ValueError(str(self).replace("a formula", owner, 1))


class _Program(NamedTuple):
    """Register 0 holds the scope, and the next ones the leaves. Others are used over and over."""

    leaves: list[Expression]
    steps: list[tuple[Callable[..., Any], list[int], int]]
    registers: int


def _tier(node: Expression) -> int:
    return 2 if node._flags & CHANGING else 1 if node._flags & (PARAMETER | FOREIGN) else 0


def _is_leaf(node: Expression) -> bool:
    return isinstance(node, OnMesh | Entries | Column) or not (
        node._arguments or isinstance(node, Call | Bundle)
    )


def _program(formula: Expression) -> _Program:
    tier = _tier(formula)

    def computed(node: Expression) -> bool:
        return _tier(node) == tier and not _is_leaf(node)

    nodes = walk([formula], lambda node: node._arguments if computed(node) else ())
    leaves = [node for node in nodes if not computed(node)]
    last_use = {one: node for node in nodes if computed(node) for one in node._arguments}
    places, steps, count = {leaf: i for i, leaf in enumerate(leaves, 1)}, [], 0
    free: list[int] = []
    for node in filter(computed, nodes):
        function, needs_scope = _operation(node)
        sources = [0] * needs_scope + [places[one] for one in node._arguments]
        free += {places[one] for one in node._arguments if last_use[one] is node}
        count += not free
        places[node] = free.pop() if free else len(leaves) + count
        steps.append((function, sources, places[node]))
    return _Program(leaves, steps, count)


def _operation(node: Expression) -> tuple[Callable[..., Any], bool]:
    """Return what computes a node from its arguments, and whether it takes the scope first."""
    if isinstance(node, Ramp | Gradient):
        name, method = node.along, "ramp" if isinstance(node, Ramp) else "gradient"
        return lambda scope, values: getattr(scope, method)(name, values), True
    if not isinstance(node, Call):
        return (lambda *parts: parts) if isinstance(node, Bundle) else (lambda one: one), False
    if node.foreign:
        return lambda scope, *arguments: scope.call(node, *arguments), True
    function = node.row.numpy or node.function
    if node._applies(np.multiply, np.where) or all(map(_is_float, node._arguments)):
        return function, False
    return lambda *arguments: function(*(1.0 * one for one in arguments)), False


def _is_float(node: Expression) -> bool:
    """Return whether a node's values are surely floats. A condition must count as 0 or 1."""
    if isinstance(node, Call):
        passes_on = node._applies(np.where, np.multiply) and node._has(FOREIGN)
        return not (node._is_condition or passes_on)
    return not node._arguments or isinstance(node, Column)
