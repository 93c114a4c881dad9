"""Formulas as one pass over a grid.

A pass is compiled, and reads its leaves. A leaf is an input that the caller gives, a part that
never changes, or a part in t. If the last is small, as on a line or a face, a tape evaluates it for
many steps at once. Else it is evaluated for each time: by a pass of its own if it fills a large
grid, and otherwise by NumPy. Formulas that are too long to compile are left to NumPy as a whole.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._runtime.native import available
from ..._runtime.tape import share, spoil, varying, varying_array
from .._codegen import Kind, compiled, cut, per_point
from .._symbolic import (
    ARRAY,
    CHANGING,
    FOREIGN,
    INPUT,
    RAMP,
    SPACE,
    TIME,
    Array,
    Bundle,
    Call,
    Expression,
    Input,
)
from ._data import Data

Bound = tuple[Kind, list[Any]]

_WORTH_A_PASS = 10_000  # Points. Some hundred steps on so many repay the compiler.
_SMALL, _SMALL_SHARE = 1024, 8  # A leaf is small up to so many points, or this part of the grid.


class Pass:
    """Sets some vectors to the values of formulas in t, the variables and some inputs.

    With `whole`, it also computes the slow functions that fill the grid.

    Attributes:
        replayable: Whether a tape can repeat a call.
    """

    def __init__(self, data: Data, formulas: Bundle, threads: int, whole: bool = False) -> None:
        self._data, self._formulas, self._threads = data, formulas, threads
        self._grid = grid = data.meshes.grid
        self._shape = tuple(grid.shape[axis] for axis in grid.layout)
        computed = (lambda node: per_point(node) or self._fills(node)) if whole else per_point
        found = data.meshes.form.derived((formulas, whole), lambda: cut(formulas, computed))
        self._leaves, self._program = found if found and available() else ([], None)
        self._kernels: dict[tuple[Kind, ...], Any] = {}
        self._recent: dict[float, dict[Expression, Any]] = {}
        constant = (leaf for leaf in self._leaves if not leaf._has(CHANGING))
        self._fixed = {leaf: self._bound(data.scope(0.0).unchecked(leaf)) for leaf in constant}
        timed = [leaf for leaf in self._leaves if leaf._has(TIME) and not leaf._has(INPUT)]
        self._gains = {x: partial(data.in_time, x) for x in timed if not x._has(SPACE | FOREIGN)}
        small = {leaf: shape for leaf in timed if (shape := self._small(leaf))}
        self._tables = {x: self.timetable(partial(data.in_time, x), small[x]) for x in small}
        self._large = {
            leaf: Pass(data, Bundle(of=[leaf]), threads, True) if self._fills(leaf) else None
            for leaf in timed
            if leaf not in self._gains and leaf not in small
        }
        self._by_numpy = [x for x in self._leaves if x._has(INPUT) and not isinstance(x, Input)]
        self.replayable = self._program is not None and not (self._large or self._by_numpy)

    def __call__(self, t: float, inputs: Mapping[Expression, Any], *results: Array) -> bool:
        """Fill flat vectors. Return whether the parts in t that it had to evaluate were finite.

        An input is a number, a flat vector, an array with an axis per variable, or a `timetable`.
        """
        if self._program is None:
            spoil()
            values = [*map(np.array, self._evaluated(t, inputs, self._formulas))]
            for result, own in zip(results, values, strict=True):
                self._grid.unflatten(result)[...] = own
            return all(np.isfinite(result).all() for result in results)
        timed = {leaf: varying(gain, t) for leaf, gain in self._gains.items()}
        fresh = [*timed, *self._tables, *(() if t in self._recent else self._large)]
        timed |= self._large and (self._recent.get(t) or self._large_at(t))
        given = {**inputs, **self._tables, **timed}
        if self._by_numpy:
            values = self._evaluated(t, inputs, Bundle(of=self._by_numpy))
            given.update(zip(self._by_numpy, values, strict=True))
        bound = {x: self._fixed.get(x) or self._bound(given[x], t) for x in self._leaves}
        if (kinds := tuple(kind for kind, _ in bound.values())) not in self._kernels:
            self._kernels[kinds] = compiled(self._program, kinds)
        rows, width = math.prod(self._shape[:-1]), self._shape[-1]
        words = (word for _, own in bound.values() for word in own)
        share(self._kernels[kinds], rows, self._threads, width, *words, *results)
        return all(np.isfinite(bound[leaf][1][0]).all() for leaf in fresh)

    def timetable(self, function: Callable[[Array], Array], shape: tuple[int, ...]) -> "_Timetable":
        """Return the input that has some shape, and a function's values at the time of a call."""
        return _Timetable(function, shape, self._grid.layout)

    def _evaluated(self, t: float, inputs: Mapping[Expression, Any], formulas: Bundle) -> Any:
        shaped = {}
        for one, given in inputs.items():
            given = given.at(t) if isinstance(given, _Timetable) else np.float64(given)
            shaped[one] = (
                self._grid.unflatten(given) if given.shape == (self._grid.size,) else given
            )
        with np.errstate(all="ignore"):
            return self._data.scope(t, inputs=shaped).value(formulas)

    def _large_at(self, t: float) -> dict[Expression, Any]:
        """Keep the values at two times, since a step asks for each of them twice."""
        self._recent, scope, found = dict([*self._recent.items()][-1:]), self._data.scope(t), {}
        for leaf, own in self._large.items():
            found[leaf] = np.empty(self._grid.size) if own else self._spread(scope.unchecked(leaf))
            if own:
                own(t, {}, found[leaf])
        return self._recent.setdefault(t, found)

    def _small(self, leaf: Expression) -> tuple[int, ...] | None:
        """Return the shape of a leaf in t and in space, if it is known and small."""
        sizes = zip(self._data.meshes.names, self._grid.shape, strict=True)
        shape = tuple(
            n if name in leaf._variables or leaf._has(ARRAY | RAMP) else 1 for name, n in sizes
        )
        small = math.prod(shape) <= max(_SMALL, self._grid.size / _SMALL_SHARE)
        return shape if small and leaf._has(SPACE) and not leaf._has(FOREIGN) else None

    def _fills(self, node: Expression) -> bool:
        """Return whether a node is a slow function of t and of every variable of a large grid."""
        slow = isinstance(node, Call) and isinstance(node.row.code, str) and node._has(TIME)
        return slow and self._grid.size >= _WORTH_A_PASS and len(node._variables) == self._grid.ndim

    def _spread(self, values: Any) -> Array:
        return np.array(values, float, ndmin=self._grid.ndim, copy=None)

    def _bound(self, values: Any, t: float = 0.0) -> Bound:
        """Return the kind of a leaf's values, and the kernel's arguments for them."""
        if isinstance(values, _Timetable):
            shape, flat = values.stored, varying_array(values, t)
        elif isinstance(values, float) or values.size == 1:
            return "number", [values if isinstance(values, float) else float(values.item())]
        elif (
            values.shape == (self._grid.size,)
            and values.flags.c_contiguous
            and values.dtype == float
        ):
            return "vector", [values]
        else:
            stored = self._spread(values).transpose(self._grid.layout)
            shape, flat = stored.shape, stored.ravel()
        if shape == self._shape:
            return "vector", [flat]
        return "along rows" if shape[-1] > 1 else "per row", [flat, _row_starts(shape, self._shape)]


class _Timetable:
    """An array that broadcasts to the grid, as a function of time that a tape can call."""

    def __init__(self, function: Any, shape: tuple[int, ...], layout: tuple[int, ...]) -> None:
        self._function, self._shape, self._layout = function, shape, [1 + axis for axis in layout]
        self.stored = tuple(shape[axis] for axis in layout)

    def at(self, t: float) -> Array:
        return self._function(np.full((1,) * (1 + len(self._shape)), t))[0]

    def __call__(self, times: Array) -> Array:
        values = np.empty((times.size, *self.stored))
        found = self._function(times.reshape(-1, *[1] * len(self._shape)))
        values[...] = found.transpose(0, *self._layout)
        return values.reshape(times.size, -1)


@lru_cache(maxsize=32)
def _row_starts(own: tuple[int, ...], grid: tuple[int, ...]) -> Any:
    """Return where each row of a grid starts in an array that broadcasts to it."""
    starts = np.arange(0, math.prod(own), own[-1]).reshape(own[:-1])
    return np.broadcast_to(starts, grid[:-1]).flatten()
