"""Formulas as one compiled pass over a grid.

A formula is cut into a program and its leaves. A leaf is a vector that the caller gives, a part
that never changes, a number that depends on t alone, or else a part that is evaluated once for each
time: by a pass of its own if it fills a large grid, and otherwise by NumPy.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._runtime.tape import share, varying
from ._evaluate import Array, at_times
from ._expressions import (
    Call,
    Constant,
    Expression,
    Key,
    Placed,
    Time,
    Unknown,
    has_opaque,
    in_space,
    variables_in,
)
from ._machine import QUICK, SLOW, Kind, Program, compiled
from ._mesh import Mesh
from ._pointwise import opaque

Bound = tuple[Kind, list[Any]]

_LARGEST_POWER = 16  # Up to here, whole and half powers are products.
_WORTH_A_PASS = 10_000  # Points. Some hundred steps on so many repay the compiler.


class Fused:
    """Sets some vectors to the values of formulas, in which each `Unknown` stands for an input.

    Attributes:
        replayable: Whether NumPy has no part in a call.
    """

    def __init__(
        self, mesh: Mesh, formulas: Sequence[Expression], threads: int, own_pass: bool = False
    ) -> None:
        self._mesh, self._threads, grid = mesh, threads, mesh.grid
        self._leaves, self._program = _cut(
            tuple(formulas), lambda node: _per_point(node) or (own_pass and self._fills(node))
        )
        self._shape = [grid.shape[axis] for axis in grid.layout]
        self._recent: dict[float, tuple[dict[Expression, Bound], bool]] = {}
        self._starts: dict[tuple[int, ...], Any] = {}
        self._fixed: dict[Expression, Bound] = {}
        self._clocks: dict[Expression, Callable[[Any], Any]] = {}
        for leaf in self._leaves:
            if leaf._kinds.isdisjoint((Time, Unknown)):
                self._fixed[leaf] = self._bound(mesh.scope(0.0).unchecked(leaf))
            elif not in_space(leaf) and not has_opaque(leaf):
                self._clocks[leaf] = partial(at_times, leaf)
        known = self._fixed.keys() | self._clocks.keys()
        others = [x for x in self._leaves if x not in known and not isinstance(x, Unknown)]
        self._moving = [leaf for leaf in others if not leaf._has(Unknown)]
        self._opaque = [leaf for leaf in others if leaf._has(Unknown)]
        self._passes = {x: Fused(mesh, [x], threads, True) for x in self._moving if self._fills(x)}
        self.replayable = not others

    def __call__(self, t: float, inputs: Mapping[Key, Any], *results: Array) -> bool:
        """Take flat vectors and numbers. Return whether the parts in t without u were finite."""
        bound, finite = dict(self._fixed), True
        for leaf, function in self._clocks.items():
            bound[leaf] = "number", [value := varying(function, t)]
            finite &= math.isfinite(value)
        if self._moving:
            fields, sound = self._recent.get(t) or self._evaluated(t)
            bound, finite = bound | fields, finite and sound
        if self._opaque:
            unflatten = self._mesh.grid.unflatten
            unknowns = {k: unflatten(v) for k, v in inputs.items() if isinstance(v, np.ndarray)}
            scope = self._mesh.scope(t, unknowns)
            bound |= {leaf: self._bound(scope.unchecked(leaf)) for leaf in self._opaque}
        kinds, arguments = [], [self._shape[-1]]
        for leaf in self._leaves:
            if isinstance(leaf, Unknown):
                given = inputs[leaf.key]
                bound[leaf] = ("vector" if isinstance(given, np.ndarray) else "number"), [given]
            kinds.append(bound[leaf][0])
            arguments += bound[leaf][1]
        kernel = compiled(self._program, tuple(kinds))
        share(kernel, math.prod(self._shape[:-1]), self._threads, *arguments, *results)
        return finite

    def _evaluated(self, t: float) -> tuple[dict[Expression, Bound], bool]:
        """Keep the values at two times, since a step asks for each of them twice."""
        self._recent = dict([*self._recent.items()][-1:])
        scope = self._mesh.scope(t)
        values = {x: scope.unchecked(x) for x in self._moving if x not in self._passes}
        for leaf, own in self._passes.items():
            own(t, {}, vector := np.empty(self._mesh.grid.size))
            values[leaf] = self._mesh.grid.unflatten(vector)
        finite = all(np.isfinite(one).all() for one in values.values())
        found = self._recent[t] = {leaf: self._bound(one) for leaf, one in values.items()}, finite
        return found

    def _fills(self, node: Expression) -> bool:
        """Return whether a node is a slow function of t and of every variable of a large grid."""
        if not (_among(node, SLOW) and node._has(Time) and self._mesh.grid.size >= _WORTH_A_PASS):
            return False
        return len(variables_in(node)) == self._mesh.grid.ndim

    def _bound(self, values: Array) -> Bound:
        if values.size == 1:
            return "number", [values.item()]
        grid = self._mesh.grid
        stored = values.reshape((1,) * (grid.ndim - values.ndim) + values.shape).transpose(
            grid.layout
        )
        flat = np.ascontiguousarray(stored).ravel()
        if stored.size == grid.size:
            return "vector", [flat]
        if stored.shape not in self._starts:
            starts = np.arange(0, stored.size, stored.shape[-1]).reshape(stored.shape[:-1])
            self._starts[stored.shape] = np.broadcast_to(starts, self._shape[:-1]).flatten()
        return "along rows" if stored.shape[-1] > 1 else "per row", [
            flat,
            self._starts[stored.shape],
        ]


def _cut(
    formulas: tuple[Expression, ...], computed: Callable[[Expression], bool]
) -> tuple[list[Expression], Program]:
    """Return the leaves and the program. Each value is computed once, however often it is used."""
    leaves: list[Expression] = []
    steps: dict[tuple[Any, tuple[int, ...]], int] = {}
    places: dict[Any, int] = {}  # Leaves count down from -1 at first.

    def emit(function: Any, *operands: int) -> int:
        return steps.setdefault((function, operands), len(steps))

    def power(base: int, exponent: float) -> int:
        if exponent in (0.5, 1):
            return base if exponent == 1 else emit(np.sqrt, base)
        if rest := exponent % 1 or exponent % 2:
            return emit(np.multiply, power(base, exponent - rest), power(base, rest))
        return emit(np.square, power(base, exponent / 2))

    def place(node: Expression) -> int:
        key: Any = node.key if isinstance(node, Unknown) else node
        if isinstance(node, Constant) and not node.value.ndim and node.value in (-1, 0, 1):
            key = repr(node)  # Derivatives are full of these, and registers are few.
        if key not in places:
            if isinstance(node, Placed):
                places[key] = place(node._arguments[0])
            elif (exponent := _plain_exponent(node)) and computed(node):
                value = power(place(node._arguments[0]), abs(exponent))
                places[key] = value if exponent > 0 else emit(np.divide, place(_ONE), value)
            elif isinstance(node, Call) and computed(node):
                places[key] = emit(node.function, *map(place, node._arguments))
            else:
                leaves.append(node)
                places[key] = -len(leaves)
        return places[key]

    def final(at: int) -> int:
        return -1 - at if at < 0 else len(leaves) + at

    results = [place(formula) for formula in formulas]
    instructions = tuple((function, tuple(map(final, operands))) for function, operands in steps)
    return leaves, Program(instructions, tuple(map(final, results)))


_ONE = Constant(np.ones(()))


def _per_point(node: Expression) -> bool:
    """Return whether the program computes a node.

    A slow function without u is better left out. It is then evaluated only along the axes that it
    varies on, and once for each time.
    """
    if node._has(Unknown):
        return quick(node) or _among(node, SLOW)
    return quick(node) and node._has(Time) and in_space(node)


def quick(node: Expression) -> bool:
    """Return whether the outermost function of a formula takes a few vector instructions."""
    return _among(node, QUICK) or bool(_plain_exponent(node))


def _among(node: Expression, functions: Mapping[Any, Any]) -> bool:
    return isinstance(node, Call) and not opaque(node.function) and node.function in functions


def _plain_exponent(node: Expression) -> float:
    """Return the exponent of a whole or half power, and 0 for anything else."""
    if isinstance(node, Call) and node.function is np.power:
        exponent = node._arguments[1]
        if isinstance(exponent, Constant) and not exponent.value.ndim:
            value = float(exponent.value)
            return value if abs(value) <= _LARGEST_POWER and (2 * value).is_integer() else 0.0
    return 0.0
