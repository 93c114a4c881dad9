"""Formulas as one pass over a grid.

A pass is compiled, and reads its leaves. A leaf is an input that the caller gives, a part that
never changes, a number that depends on t alone, or else a part that is evaluated for each time: by
a pass of its own if it fills a large grid, and otherwise by NumPy. Formulas that are too long to
compile are left to NumPy as a whole.
"""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._runtime.native import available
from ..._runtime.tape import share, spoil, varying
from .._codegen import Kind, compiled, cut, per_point
from .._symbolic import (
    CHANGING,
    FOREIGN,
    INPUT,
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


class Pass:
    """Sets some vectors to the values of formulas in t, the variables and some inputs.

    With `whole`, it also computes the slow functions that fill the grid. `constants` gives the
    inputs that never change.

    Attributes:
        replayable: Whether NumPy has no part in a call.
    """

    def __init__(
        self,
        data: Data,
        formulas: Bundle,
        threads: int,
        whole: bool = False,
        constants: Mapping[Any, Array] | None = None,
    ) -> None:
        self._data, self._formulas, self._threads = data, formulas, threads
        self._grid = grid = data.meshes.grid
        self._shape = tuple(grid.shape[axis] for axis in grid.layout)
        computed = (lambda node: per_point(node) or self._fills(node)) if whole else per_point
        found = data.meshes.form.derived((formulas, whole), lambda: cut(formulas, computed))
        self._leaves, self._program = found if found and available() else ([], None)
        self._kernels: dict[tuple[Kind, ...], Any] = {}
        self._recent: dict[float, tuple[dict[Expression, Bound], bool]] = {}
        self._fixed: dict[Expression, Bound] = {}
        self._inputs, self._gains, self._timed, self._by_numpy = ([] for _ in range(4))  # type: ignore[var-annotated]
        scope, self._constants = data.scope(0.0), dict(constants or {})
        for leaf in self._leaves:
            if leaf in self._constants:
                self._fixed[leaf] = self._bound(self._constants[leaf])
            elif not leaf._has(CHANGING):
                self._fixed[leaf] = self._bound(scope.unchecked(leaf))
            elif leaf._has(INPUT):
                (self._inputs if isinstance(leaf, Input) else self._by_numpy).append(leaf)
            else:
                (self._timed if leaf._has(SPACE | FOREIGN) else self._gains).append(leaf)
        self._passes = {
            leaf: Pass(data, Bundle(of=[leaf]), threads, True)
            for leaf in self._timed
            if self._fills(leaf)
        }
        self.replayable = self._program is not None and not (self._timed or self._by_numpy)

    def __call__(self, t: float, inputs: Mapping[Expression, Any], *results: Array) -> bool:
        """Fill flat vectors. Return whether the parts in t that hold no input were finite.

        An input is a number, a flat vector, or an array that has an axis for each variable.
        """
        if self._program is None:
            spoil()
            values = self._evaluated(t, inputs, self._formulas)
            for result, own in zip(results, [np.array(one) for one in values], strict=True):
                self._grid.unflatten(result)[...] = own
            return all(np.isfinite(result).all() for result in results)
        bound, finite = dict(self._fixed), True
        for leaf in self._gains:
            bound[leaf] = "number", [value := varying(partial(self._data.in_time, leaf), t)]
            finite &= math.isfinite(value)
        if self._timed:
            timed, sound = self._recent.get(t) or self._at(t)
            bound, finite = bound | timed, finite and sound
        if self._by_numpy:
            values = self._evaluated(t, inputs, Bundle(of=self._by_numpy))
            bound.update(zip(self._by_numpy, map(self._bound, values), strict=True))
        for leaf in self._inputs:
            if isinstance(given := inputs[leaf], float):
                bound[leaf] = "number", [given]
            else:
                bound[leaf] = ("vector", [given]) if self._is_flat(given) else self._bound(given)
        kinds, arguments = (
            zip(*map(bound.__getitem__, self._leaves), strict=True) if bound else ((), ())
        )
        if kinds not in self._kernels:
            self._kernels[kinds] = compiled(self._program, kinds)
        rows, width = math.prod(self._shape[:-1]), self._shape[-1]
        words = (word for argument in arguments for word in argument)
        share(self._kernels[kinds], rows, self._threads, width, *words, *results)
        return finite

    def _is_flat(self, given: Any) -> bool:
        return np.shape(given) == (self._grid.size,)

    def _evaluated(self, t: float, inputs: Mapping[Expression, Any], formulas: Bundle) -> Any:
        shaped = {
            one: self._grid.unflatten(given) if self._is_flat(given) else np.float64(given)
            for one, given in (self._constants | {**inputs}).items()
        }
        with np.errstate(all="ignore"):
            return self._data.scope(t, inputs=shaped).value(formulas)

    def _at(self, t: float) -> tuple[dict[Expression, Bound], bool]:
        """Keep the values at two times, since a step asks for each of them twice."""
        self._recent = dict([*self._recent.items()][-1:])
        scope = self._data.scope(t)
        values = {leaf: scope.unchecked(leaf) for leaf in self._timed if leaf not in self._passes}
        for leaf, own in self._passes.items():
            own(t, {}, vector := np.empty(self._grid.size))
            values[leaf] = self._grid.unflatten(vector)
        finite = all(np.isfinite(one).all() for one in values.values())
        found = self._recent[t] = {leaf: self._bound(one) for leaf, one in values.items()}, finite
        return found

    def _fills(self, node: Expression) -> bool:
        """Return whether a node is a slow function of t and of every variable of a large grid."""
        slow = isinstance(node, Call) and isinstance(node.row.code, str) and node._has(TIME)
        return slow and self._grid.size >= _WORTH_A_PASS and len(node._variables) == self._grid.ndim

    def _bound(self, values: Any) -> Bound:
        if values.size == 1:
            return "number", [float(values.item())]
        stored = np.array(values, float, ndmin=self._grid.ndim, copy=None).transpose(
            self._grid.layout
        )
        if stored.shape == self._shape:
            return "vector", [stored.ravel()]
        kind: Kind = "along rows" if stored.shape[-1] > 1 else "per row"
        return kind, [stored.ravel(), _row_starts(stored.shape, self._shape)]


@lru_cache(maxsize=32)
def _row_starts(own: tuple[int, ...], grid: tuple[int, ...]) -> Any:
    """Return where each row of a grid starts in an array that broadcasts to it."""
    starts = np.arange(0, math.prod(own), own[-1]).reshape(own[:-1])
    return np.broadcast_to(starts, grid[:-1]).flatten()
