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
from ._product_kernels import Integers
from ._term import Term, alike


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
        self._terms, self._given_masks = terms, masks
        self._pack(shared=True)

    def _pack(self, shared: bool) -> None:
        """Copy all parts into the pool. Unless `shared`, each use of a factor gets its own copy."""
        self._values: list[Array] = []
        self._parts: list[tuple[int, ...]] = []
        self._offsets, self._known = [0], dict[object, int]()
        self._shared, terms = shared, self._terms
        self.scales, self._members = [], []
        for term in terms:
            scale, parts = self._taken(term)
            self.scales.append(scale)
            self._members.append(parts)
        members = self._members
        self.varies = [[self._parts[part][kernels.AXES] for part in own] for own in members]
        self.widest = max([part[kernels.COUNT] for part in self._parts], default=1)
        self._masks = {axis: self._factor(mask, None) for axis, mask in self._given_masks.items()}
        self._all_masks = np.array([*self._masks.values()], np.int64)

        pool = np.concatenate([np.zeros(0), *self._values], axis=None)
        if not self._finite(pool):
            for term, scale, own in zip(terms, self.scales, members, strict=True):
                finite = all(np.isfinite(self._values[part]).all() for part in own)
                if not (finite and math.isfinite(scale)):
                    raise ValueError(f"{term} has NaN or infinity in its coefficient")
        self._starts = [0, *accumulate([values.size for values in self._values])]
        self._packed = (
            pool,
            np.array(
                [(*x, at) for x, at in zip(self._parts, self._starts, strict=False)] or [(0,)],
                np.int64,
            ),
            np.array(self._offsets, np.int64),
            np.array([part for own in members for part in own], np.int64),
            np.array([0, *accumulate(map(len, members))], np.int64),
            np.array(self.scales, float),
            np.array(self.shape, np.int64),
        )
        del self._values, self._known

    def _finite(self, pool: Array) -> bool:
        finite = np.count_nonzero(np.isfinite(pool)) == pool.size
        return bool(finite) and all(map(math.isfinite, self.scales))

    def refill(self, terms: Sequence[Term]) -> bool:
        """Take the numbers of terms that differ from the stored ones in nothing else.

        Return False if they do differ, or if a number is not finite.
        """
        if len(terms) != len(self._terms) or not all(map(alike, terms, self._terms)):
            return False
        self._terms = terms
        if self._shared:  # Factors that were one array may now be two.
            try:
                self._pack(shared=False)
            except ValueError:
                return False
            return True
        pool, starts, self.scales = self._packed[0], self._starts, []
        for term, members in zip(terms, self._members, strict=True):
            scale, parts = 1.0, iter(members)
            for factor in term.factors:
                if factor.size == 1:
                    scale *= factor.item()
                else:
                    part = next(parts)
                    values = self._in_memory(factor, self._parts[part][kernels.AXES])
                    pool[starts[part] : starts[part + 1]] = values.ravel()
            for matrix in term.matrices.values():
                if _is_number(matrix):
                    scale *= float(matrix.weights.sum())
            self.scales.append(scale)
        self._packed[5][:] = self.scales
        return self._finite(pool)

    def size(self, axes: int) -> int:
        """Return the number of points of some axes."""
        return _points(self.shape, axes)

    def diagonals(
        self, terms: Integers, block: int, in_block: bool, over: int
    ) -> tuple[Array, Integers, Integers]:
        """Multiply out the parts of masked terms that vary on some axes, or else the others.

        Return a row for each diagonal with its values `over` some axes, each row's offset in a
        flat vector, and where each term's rows begin. The numbers count among the others.
        """
        return kernels.diagonals(
            *self._packed, terms, self._all_masks, block, in_block, over, self.size(over)
        )

    def targets(self, slots: Mapping[int, int]) -> Integers:
        """Return what tells `sums` to add the diagonal with an offset to sum `slots[offset]`."""
        return np.array([slots.get(offset, -1) for offset in self._offsets], np.int64)

    def sums(self, terms: Integers, axis: int, over: int, targets: Integers, count: int) -> Array:
        """Return so many sums of diagonals of terms along one axis, under the mask of that axis."""
        mask, sums = self._masks.get(axis, -1), np.zeros((count, self.size(over)))
        kernels.add_diagonals(*self._packed, terms, mask, over, targets, sums)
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
            if _is_number(matrix):
                scale *= float(matrix.weights.sum())
            else:
                parts.append(self._matrix(matrix, self.axes.index(axis)))
        return scale, parts

    def _in_memory(self, factor: Array, axes: int) -> Array:
        """Return a view of a factor that varies on some axes, with those in the memory's order."""
        if not axes & (axes - 1):  # Along one axis, any order is the order of the memory.
            return factor
        return factor[(None,) * (self._grid.ndim - factor.ndim)].transpose(self._grid.layout)

    def _factor(self, factor: Array, term: Term | None) -> int:
        if (part := self._known.get(id(factor))) is None or not self._shared:
            grid = self._grid
            if (axes := _axes_of(factor.shape, grid.shape, grid.layout)) is None:
                raise ValueError(
                    f"{term} has a factor of shape {factor.shape}, which misfits {grid}"
                )
            part = self._known[id(factor)] = len(self._parts)
            self._values.append(self._in_memory(factor, axes))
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


def _is_number(matrix: Band) -> bool:
    return matrix.weights.size <= len(matrix.offsets)


@lru_cache(maxsize=4096)
def _points(shape: tuple[int, ...], axes: int) -> int:
    return math.prod(n for i, n in enumerate(shape) if axes >> i & 1)


@lru_cache(maxsize=4096)
def _axes_of(own: tuple[int, ...], shape: tuple[int, ...], layout: tuple[int, ...]) -> int | None:
    """Return the stored axes on which an array varies, if it broadcasts to the grid."""
    own = (1,) * (len(shape) - len(own)) + own
    if len(own) > len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
        return None
    stored = (axis for axis in layout if shape[axis] > 1)
    return sum(1 << i for i, axis in enumerate(stored) if own[axis] > 1)
