"""Turning Kronecker terms into the tables of the matrix-free product.

The fastest axes form a contiguous block, and the others number the rows. Each diagonal of a term
is then a tap: an offset in the flat vector, a scalar per row, and a profile along the block. Taps
with proportional scalars or profiles merge, so the work follows the stencil, not the terms.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..grids import Grid
from . import _product_kernels as kernels
from ._band import Array
from ._product_kernels import CHUNK, Integers
from ._term import Stored, Term, store, stored_axes
from ._threads import share

Weighted = Sequence[tuple[float, Array]]

_SHORTEST_BLOCK = 112


def combine(out: Array, terms: Weighted, threads: int = 1) -> None:
    """Set `out` to a weighted sum of vectors. It may be among the first three."""
    chunks = -(-out.size // CHUNK)
    (a, x), (b, y), (c, z) = [*terms, (0.0, terms[0][1]), (0.0, terms[0][1])][:3]
    share(kernels.combine, chunks, threads, out, float(a), x, float(b), y, float(c), z)
    if len(terms) > 3:
        combine(out, [(1.0, out), *terms[3:]], threads)


class Stencil:
    """A sum of terms, ready to apply. `masks` holds per axis the factor that zeroes its rows."""

    def __init__(self, grid: Grid, terms: Sequence[Term], masks: Mapping[int, Array]) -> None:
        axes = stored_axes(grid)
        self._size = grid.size
        self._shape = shape = [grid.shape[axis] for axis in axes]
        self._strides = [math.prod(shape[i + 1 :]) for i in range(len(shape))]
        self._cut = len(shape) - 1
        while self._cut > 0 and math.prod(shape[self._cut :]) < _SHORTEST_BLOCK:
            self._cut -= 1
        self._rows = math.prod(shape[: self._cut])
        mask = store(Term({}, *(grid.along(*item) for item in masks.items())), grid)

        # A factor that spans the cut gives its term a profile per node of some slow axes.
        families: dict[tuple[int, ...], list[Stored]] = defaultdict(list)
        for term in terms if mask else ():
            if stored := store(term, grid):
                spanning = [f for f in stored.factors if self._touches_block(f)]
                slow = (i for i in range(self._cut) if any(f.shape[i] > 1 for f in spanning))
                families[tuple(slow)].append(stored)
        parts = [self._family(*family, mask) for family in families.items() if mask]
        self._tables = self._join(parts)

    def apply(self, x: Array, out: Array, scale: float, plus: Weighted, threads: int) -> None:
        """Set `out` to scale·A·x plus weighted vectors. `out` may be one of those, but not x."""
        if len(plus) > 2:
            combine(out, plus, threads)
            plus = [(1.0, out)]
        (a, first), (b, second) = [*plus, (0.0, x), (0.0, x)][:2]
        if not self._size == x.size == out.size == first.size == second.size:
            raise ValueError(f"the operator acts on vectors of {self._size} entries")
        result = out
        if self._size < CHUNK:
            x, result, first, second = (np.resize(v, CHUNK) for v in (x, out, first, second))
        arguments = (x, result, float(scale), len(plus), float(a), first, float(b), second)
        share(kernels.product, self._rows, threads, *arguments, *self._tables)
        if result is not out:
            out[:] = result[: self._size]

    def _touches_block(self, factor: Array) -> bool:
        return max(factor.shape[self._cut :]) > 1

    def _diagonals(self, term: Stored, in_block: bool) -> tuple[list[int], Array]:
        """Return the offsets and the weights of a term's diagonals on one side of the cut."""
        ones = [1] * len(self._shape)
        offsets = [0]
        weights = np.full([1, *ones], 1.0 if in_block else term.scale)
        for factor in term.factors:
            if self._touches_block(factor) == in_block:
                weights = weights * factor
        for axis, band in term.matrices.items():
            if (axis >= self._cut) == in_block:
                along = band.weights.reshape(-1, *ones[:axis], band.size, *ones[axis + 1 :])
                weights = weights[:, None] * along
                weights = weights.reshape(-1, *weights.shape[2:])
                offsets = [o + k * self._strides[axis] for o in offsets for k in band.offsets]
        return offsets, weights

    def _table(
        self, terms: list[Stored], mask: Stored, in_block: bool, shape: list[int]
    ) -> tuple[list[list[tuple[int, int]]], Array]:
        """Return (offset, row) for each diagonal of each term, and the table of those rows."""
        diagonals = [self._diagonals(term, in_block) for term in terms]
        table = np.empty((sum(len(offsets) for offsets, _ in diagonals), *shape))
        entries, row = [], 0
        for offsets, weights in diagonals:
            table[row : row + len(offsets)] = weights
            entries.append([(offset, row + k) for k, offset in enumerate(offsets)])
            row += len(offsets)
        if mask.factors:
            table *= self._diagonals(mask, in_block)[1]
        return entries, table.reshape(row, -1)

    def _family(
        self, slow: tuple[int, ...], terms: list[Stored], mask: Stored
    ) -> tuple[Integers, Integers, Array, Integers, Array]:
        """Return the kernel's tables for terms whose profiles vary along the same slow axes."""
        row_shape = [n if i < self._cut else 1 for i, n in enumerate(self._shape)]
        block_shape = [n if i >= self._cut or i in slow else 1 for i, n in enumerate(self._shape)]
        across, scalars = self._table(terms, mask, False, row_shape)
        along, profiles = self._table(terms, mask, True, block_shape)
        taps = np.array(
            [
                (outer + inner, scalar, profile)
                for outers, inners in zip(across, along, strict=True)
                for outer, scalar in outers
                for inner, profile in inners
            ],
            np.int64,
        )
        taps, profiles = _merged(taps, scalars, profiles)
        taps, scalars = _merged(np.ascontiguousarray(taps[:, (0, 2, 1)]), profiles, scalars)
        order = np.lexsort((taps[:, 0], taps[:, 1]))
        members = np.bincount(taps[:, 1], minlength=len(profiles))
        used = members.nonzero()[0]
        origins = np.empty(row_shape[: self._cut], np.int64)
        width = self._size // self._rows
        origins[...] = np.arange(0, profiles.shape[1], width).reshape(block_shape[: self._cut])
        starts = origins.reshape(-1, 1) + profiles.shape[1] * np.arange(used.size)
        return taps[order, 0], members[used], scalars[order].T, starts, profiles[used].ravel()

    def _join(
        self, parts: list[tuple[Integers, Integers, Array, Integers, Array]]
    ) -> tuple[Integers, Integers, Array, Integers, Array]:
        nothing, no_columns = np.zeros(0, np.int64), np.zeros((self._rows, 0), np.int64)
        empty = (nothing, nothing, no_columns.astype(float), no_columns, np.zeros(CHUNK))
        offsets, members, scalars, starts, profiles = zip(*parts, empty, strict=True)
        origins = np.cumsum([0, *(profile.size for profile in profiles[:-1])])
        moved = [start + origin for start, origin in zip(starts, origins, strict=True)]
        return (
            np.concatenate(offsets),
            np.concatenate(members).cumsum(),
            np.ascontiguousarray(np.concatenate(scalars, axis=1)),
            np.ascontiguousarray(np.concatenate(moved, axis=1)),
            np.concatenate(profiles),
        )


def _merged(taps: Integers, shared: Array, summed: Array) -> tuple[Integers, Array]:
    sums = np.empty((len(taps), summed.shape[1]))
    count = kernels.merge(taps, shared, summed, sums)
    return taps[:count], sums[:count]
