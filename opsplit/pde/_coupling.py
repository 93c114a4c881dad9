"""Where the slopes of the nonlinear terms go in the split.

Those without a derivative form a small block at each point, which is one more factor. Stiff ones
along one axis join that axis's line solves. The rest join A₀.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from operator import is_
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._runtime.threads import useful_threads
from ..operators import KroneckerSum, SplitOperator, Term
from ..operators._internal import implicit_terms
from ._crossed import CrossedLines
from ._elimination import eliminated
from ._evaluate import Array
from ._expressions import Key, Unknown
from ._fused import Fused
from ._nonlinear import SCALE, Pointwise, balanced_sum, so_far
from ._slopes import Entry, Slopes, pointwise


class Coupling:
    """Where each slope of N goes, and the passes that use them.

    Attributes:
        along: The slopes that the lines of each axis hold.
        crossed: Whether fields drive each other along an axis. Their lines are then solved as one.
        refactors: Whether the lines must be factored anew for each state.
    """

    def __init__(self, terms: Pointwise, workers: int, all_implicit: bool) -> None:
        self.terms, self.workers, self.count = terms, workers, len(terms.meshes)
        self.threads = useful_threads(workers, terms.meshes.size)
        self.slopes = Slopes(terms)
        self._slopes = self.slopes.formulas
        self._block = {
            (row, terms.column(key)): (row, key) for row, key in self._slopes if pointwise(key)
        }
        stiff = {e: axis for e in self._slopes if (axis := self._axis(e, all_implicit)) is not None}
        foreign = {entry for entry in stiff if entry[0] != terms.column(entry[1])}
        self.crossed = any(
            self._has_cycle([entry for entry in foreign if stiff[entry] == axis])
            for axis in set(stiff.values())
        )
        self.along: dict[int, list[Entry]] = defaultdict(list)
        for entry, axis in stiff.items():
            if self.crossed or entry not in foreign:
                self.along[axis].append(entry)
        self._in_lines = {entry for entries in self.along.values() for entry in entries}
        self.refactors = any(self._slopes[entry]._has(Unknown) for entry in self._in_lines)
        self.replayable = not (self.refactors or self.crossed)
        self._matrices: dict[Key, Any] = {}
        self._directional: dict[int, tuple[Sequence[SplitOperator], Any]] = {}

    def _axis(self, entry: Entry, all_implicit: bool) -> int | None:
        """Return the axis of a slope that is stiff: of a flux, a face, or a system's diffusion."""
        mesh, unknown = self.terms.mesh_of(entry[1]), self.terms.unknowns[entry[1]]
        axes, diffusion = mesh.axes_of(unknown), self.count > 1 and len(unknown.names) == 2
        stiff = all_implicit or diffusion or unknown.place is not None
        return axes[0] if stiff and len(axes) == 1 and mesh.problem.axes[axes[0]].bounded else None

    def _has_cycle(self, entries: Collection[Entry]) -> bool:
        graph = np.zeros((self.count, self.count))
        for row, key in entries:
            graph[row, self.terms.column(key)] = 1
        return bool(connected_components(graph, connection="strong")[0] < self.count)

    @cached_property
    def lines(self) -> list[CrossedLines]:
        """Those of each axis, for fields that are crossed."""
        return [
            CrossedLines(self.terms.meshes, axis) for axis in range(self.terms.meshes.grid.ndim)
        ]

    def matrix(self, key: Key) -> Any:
        """Return the SciPy array that gives an unknown from its field."""
        if key not in self._matrices:
            operator = KroneckerSum(self.terms.meshes.grid, [Term(self.terms.matrices(key))])
            self._matrices[key] = operator.tosparse().tocoo()
        return self._matrices[key]

    def directional(self, operators: Sequence[SplitOperator], axis: int) -> Any:
        """Return the parts along an axis of each field's operator, as one SciPy array."""
        if axis not in self._directional or not all(
            map(is_, self._directional[axis][0], operators)
        ):
            own = [
                KroneckerSum(mesh.grid, implicit_terms(one).get(axis, ()), held=mesh.held())
                for mesh, one in zip(self.terms.meshes, operators, strict=True)
            ]
            blocks = scipy.sparse.block_diag([one.tosparse() for one in own], "coo")
            self._directional[axis] = operators, blocks
        return self._directional[axis][1]

    def _products(self, slopes: dict[Entry, Any]) -> Fused:
        rows: list[list[Any]] = [[] for _ in range(self.count)]
        for (row, key), slope in slopes.items():
            rows[row].append(slope * self.terms.unknowns[key])
        return self.terms.adding([balanced_sum(row) for row in rows])

    @cached_property
    def whole(self) -> Fused:
        """The pass that adds scale·N′·x."""
        return self._products(self._slopes)

    @cached_property
    def explicit(self) -> Fused:
        """The same for what the factors leave out."""
        factored = self._in_lines | set(self._block.values())
        left = {entry: slope for entry, slope in self._slopes.items() if entry not in factored}
        if self.count == 1:
            left |= {entry: np.maximum(self._slopes[entry], 0) for entry in self._block.values()}
        return self._products(left)

    @cached_property
    def block_solve(self) -> Fused | None:
        """The pass that solves with I − scale·(the block).

        A single field has only its decay there, so that the factor cannot vanish.
        """
        if not self._block:
            return None
        if self.count == 1:
            decay = np.minimum(self._slopes[self._block[0, 0]], 0)
            return self.terms.fuse([so_far(0) / (1 - SCALE * decay)])
        return self.terms.fuse(self._eliminated[0])

    @cached_property
    def _eliminated(self) -> tuple[list[Any], Any]:
        matrix = {place: -SCALE * self._slopes[entry] for place, entry in self._block.items()}
        matrix |= {(i, i): 1 + matrix.get((i, i), 0 * SCALE) for i in range(self.count)}
        return eliminated(matrix, [so_far(i) for i in range(self.count)])

    @cached_property
    def _determinant(self) -> Fused:
        return self.terms.fuse([self._eliminated[1]])

    def outgrows(self, t: float, y: Array, dt: float) -> bool:
        """Return whether a system's kinetics surely grow by a factor e within dt, anywhere."""
        if self.count == 1 or not self._block:
            return False
        inputs, signs = (
            self.slopes.at(t, y, {}) | {SCALE.key: dt},
            np.empty(self.terms.meshes.grid.size),
        )
        self._determinant(t, inputs, signs)
        return bool(signs.min() < 0)
