"""Terms as the kernels see them: in memory order, less the axes of one point, in a few arrays.

A part is a factor of a coefficient or a 1-D matrix. A set of axes is one bit for each.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from ..grids import Grid
from . import _table_kernels as kernels
from ._band import Array, Band
from ._term import Term


class Stored:
    """Checked copies of some terms, and of a mask for some axes. Shared parts are held once.

    Attributes:
        axes: The axes that the kernels walk, from the slowest to the fastest.
        shape: Their sizes.
        scales: The product of each term's numbers.
        varies: For each term, the set of axes of each of its parts.
        widest: The most diagonals of any matrix.
    """

    def __init__(self, grid: Grid, terms: Sequence[Term], masks: Mapping[int, Array]) -> None:
        self._grid = grid
        self.axes = [axis for axis in grid.layout if grid.shape[axis] > 1] or [0]
        self.shape = tuple(grid.shape[axis] for axis in self.axes)
        self._values: list[Array] = []
        self._parts: list[tuple[int, ...]] = []
        self._offsets, self._known = [0], dict[object, int]()
        self.scales, members = [], []
        for term in terms:
            scale, parts = self._taken(term)
            self.scales.append(scale)
            members.append(parts)
        self.varies = [[self._parts[part][kernels.AXES] for part in own] for own in members]
        self.widest = max([part[kernels.COUNT] for part in self._parts], default=1)
        self._masks = {axis: self._factor(mask, None) for axis, mask in masks.items()}

        pool = np.concatenate([np.zeros(0), *self._values], axis=None)
        if not np.isfinite(pool).all() or not all(map(math.isfinite, self.scales)):
            for term, scale, own in zip(terms, self.scales, members, strict=True):
                finite = all(np.isfinite(self._values[part]).all() for part in own)
                if not (finite and math.isfinite(scale)):
                    raise ValueError(f"{term} has NaN or infinity in its coefficient")
        starts = accumulate((values.size for values in self._values), initial=0)
        self._packed = (
            pool,
            np.array(
                [(*x, at) for x, at in zip(self._parts, starts, strict=False)] or [(0,)], np.int64
            ),
            np.array(self._offsets, np.int64),
            np.array([part for own in members for part in own], np.int64),
            np.array([0, *accumulate(map(len, members))], np.int64),
            np.array(self.scales, float),
            np.array(self.shape, np.int64),
        )
        del self._values, self._known

    def size(self, axes: int) -> int:
        """Return the number of points of some axes."""
        return math.prod(n for i, n in enumerate(self.shape) if axes >> i & 1)

    def diagonals(
        self, terms: list[int], block: int, in_block: bool, over: int
    ) -> tuple[Array, list[int], list[int]]:
        """Multiply out the parts of masked terms that vary on some axes, or else the others.

        Return a row for each diagonal with its values `over` some axes, each row's offset in a
        flat vector, and where each term's rows begin. The numbers count among the others.
        """
        chosen, masks = np.array(terms, np.int64), np.array([*self._masks.values()], np.int64)
        table, offsets, firsts = kernels.diagonals(
            *self._packed, chosen, masks, block, in_block, over, self.size(over)
        )
        return table, offsets.tolist(), firsts.tolist()

    def sums(
        self, terms: list[int], axis: int, over: int, slots: dict[int, int], count: int
    ) -> Array:
        """Return so many sums of diagonals of terms along one axis, under the mask of that axis.

        The diagonal with an offset is added to sum number `slots[offset]`, if there is one.
        """
        mask, sums = self._masks.get(axis, -1), np.zeros((count, self.size(over)))
        targets = np.array([slots.get(offset, -1) for offset in self._offsets], np.int64)
        kernels.add_diagonals(*self._packed, np.array(terms, np.int64), mask, over, targets, sums)
        return sums

    def _taken(self, term: Term) -> tuple[float, list[int]]:
        grid, scale, parts = self._grid, 1.0, []
        for factor in term.factors:
            if factor.size == 1:
                scale *= factor.item()
            else:
                parts.append(self._factor(factor, term))
        for axis, matrix in term.matrices.items():
            if not 0 <= axis < grid.ndim or matrix.size != grid.shape[axis]:
                raise ValueError(f"{term} has a matrix of size {matrix.size}, which misfits {grid}")
            if matrix.size > 1 and matrix.offsets:
                parts.append(self._matrix(matrix, self.axes.index(axis)))
            else:
                scale *= float(matrix.weights.sum())
        return scale, parts

    def _factor(self, factor: Array, term: Term | None) -> int:
        if (part := self._known.get(id(factor))) is None:
            grid = self._grid
            if (axes := _axes_of(factor.shape, grid.shape, grid.layout)) is None:
                raise ValueError(
                    f"{term} has a factor of shape {factor.shape}, which misfits {grid}"
                )
            part = self._known[id(factor)] = len(self._parts)
            if axes & (axes - 1):  # Along one axis, any order is the order of the memory.
                factor = factor[(None,) * (grid.ndim - factor.ndim)].transpose(grid.layout)
            self._values.append(factor)
            self._parts.append((axes, 0, 1, 0, 0))
        return part

    def _matrix(self, matrix: Band, place: int) -> int:
        if (part := self._known.get((matrix, place))) is None:
            part = self._known[matrix, place] = len(self._parts)
            stride = math.prod(self.shape[place + 1 :])
            self._values.append(matrix.weights)
            count = len(matrix.offsets)
            self._parts.append((1 << place, stride, count, len(self._offsets), matrix.size))
            self._offsets += matrix.offsets
        return part


@lru_cache(maxsize=4096)
def _axes_of(own: tuple[int, ...], shape: tuple[int, ...], layout: tuple[int, ...]) -> int | None:
    """Return the stored axes on which an array varies, if it broadcasts to the grid."""
    own = (1,) * (len(shape) - len(own)) + own
    if len(own) > len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
        return None
    stored = (axis for axis in layout if shape[axis] > 1)
    return sum(1 << i for i, axis in enumerate(stored) if own[axis] > 1)
