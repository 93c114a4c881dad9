"""Turning Kronecker terms into the tables of the matrix-free product.

The fastest axes form a contiguous block, and the others number the rows. Each diagonal of a term
is then a tap: an offset in the flat vector, a scalar per row, and a profile along the block. Taps
with proportional scalars or profiles merge, so the work follows the stencil, not the terms.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._tape import foresee, share, spoil
from ..grids import Grid
from . import _product_kernels as kernels
from ._band import Array
from ._product_kernels import CHUNK, END, Integers
from ._stored import Stored, stored_axes
from ._unrolled import Tables, Unrolling
from ._vectors import Weighted, deliver, readable, writable

_SHORTEST_BLOCK = 112  # Seven chunks: fewer would not repay the set-up of each row.


def combine(out: Array, terms: Weighted, size: int, threads: int) -> None:
    """Set `out` to a weighted sum of vectors, of which it may be any."""
    result = writable(out, size)
    left = [(_number(a), readable(x, size, result, i < 3)) for i, (a, x) in enumerate(terms)]
    if not left:
        raise ValueError("a sum needs at least one (weight, vector) pair")
    while left:
        first, second, third = (*left, *[(0.0, left[0][1])] * 2)[:3]
        share(kernels.combine, -(-size // CHUNK), threads, result, *first, *second, *third)
        left = left[3:] and [(1.0, result), *left[3:]]
    deliver(result, out)


class Stencil:
    """A sum of terms, ready to apply. The factors of `mask` multiply all of them."""

    def __init__(self, grid: Grid, terms: Sequence[Stored], mask: Stored, threads: int) -> None:
        self._size, self._threads = grid.size, threads
        self._shape = shape = [grid.shape[axis] for axis in stored_axes(grid)]
        self._strides = [math.prod(shape[i + 1 :]) for i in range(len(shape))]
        long_enough = (i for i in range(len(shape)) if math.prod(shape[i:]) >= _SHORTEST_BLOCK)
        self._cut = cut = max(long_enough, default=0)
        self._rows, self._at_ends = math.prod(shape[:cut]), 0

        # A factor that spans the cut gives its term a profile per node of some slow axes.
        families: dict[tuple[int, ...], list[Stored]] = defaultdict(list)
        for term in terms:
            if term.scale * mask.scale:
                spanning = [f.shape for f in term.factors if max(f.shape[cut:]) > 1]
                slow = {i for sizes in spanning for i in range(cut) if sizes[i] > 1}
                families[tuple(sorted(slow))].append(term)
        self._tables = self._join([self._family(*family, mask) for family in families.items()])
        self._unrolling = Unrolling(self._tables, grid.size)

    def apply(self, x: Array, out: Array, scale: float, plus: Weighted) -> None:
        """Set `out` to scale·A·x plus weighted vectors."""
        size = self._size
        result = writable(out, size)
        x = readable(x, size, result, may_be_out=False)
        if len(plus) > 2:
            combine(result, plus, size, self._threads)
            plus = [(1.0, result)]
        (a, first), (b, second), extras = (0.0, x), (0.0, x), len(plus)
        if extras:
            a, first = _number(plus[0][0]), readable(plus[0][1], size, result)
        if extras > 1:
            b, second = _number(plus[1][0]), readable(plus[1][1], size, result)
        if size < CHUNK:
            spoil()
            padded = np.zeros((4, CHUNK))
            padded[:3, :size] = x, first, second
            x, first, second, result = padded
        arguments = (x, result, _number(scale), extras, a, first, b, second)
        foresee(self._unrolling.expect)
        tables = *self._tables, self._unrolling.plan
        share(kernels.product, self._rows, self._threads, *arguments, *tables)
        deliver(result[:size] if size < CHUNK else result, out)

    def _diagonals(self, term: Stored, in_block: bool) -> tuple[list[int], Any]:
        """Return the offsets and the weights of a term's diagonals on one side of the cut."""
        cut, ones, offsets = self._cut, (1,) * len(self._shape), [0]
        weights: Any = None if in_block else term.scale
        for factor in term.factors:
            if (max(factor.shape[cut:]) > 1) == in_block:
                weights = factor if weights is None else weights * factor
        for axis, band in term.matrices.items():
            if (axis >= cut) == in_block:
                along = band.weights.reshape(-1, *ones[:axis], band.size, *ones[axis + 1 :])
                if len(offsets) > 1:
                    weights = weights[:, None] * along
                    weights = weights.reshape(-1, *weights.shape[2:])
                else:
                    weights = along if weights is None else weights * along
                offsets = [o + k * self._strides[axis] for o in offsets for k in band.offsets]
        return offsets, 1.0 if weights is None else weights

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
        width = self._size // self._rows
        at_ends: Any = ~profiles.reshape(-1, profiles.shape[1] // width, width)[..., END:-END].any(
            axis=(1, 2)
        )
        order = np.lexsort((taps[:, 0], taps[:, 1], at_ends[taps[:, 1]]))
        members = np.bincount(taps[:, 1], minlength=len(profiles))
        used = members.nonzero()[0]
        used = used[at_ends[used].argsort(kind="stable")]
        self._at_ends = int(at_ends[used].sum())  # The groups that the last family ends on.
        origins = np.empty(row_shape[: self._cut], np.int64)
        origins[...] = np.arange(0, profiles.shape[1], width).reshape(block_shape[: self._cut])
        starts = origins.reshape(-1, 1) + profiles.shape[1] * np.arange(used.size)
        return taps[order, 0], members[used], scalars[order].T, starts, profiles[used].ravel()

    def _join(self, parts: list[tuple[Integers, Integers, Array, Integers, Array]]) -> Tables:
        nothing, no_columns = np.zeros(0, np.int64), np.zeros((self._rows, 0), np.int64)
        empty = (nothing, nothing, no_columns.astype(float), no_columns, np.zeros(CHUNK))
        offsets, members, scalars, starts, profiles = zip(*parts, empty, strict=True)
        origins = np.cumsum([0, *(profile.size for profile in profiles[:-1])])
        moved = [start + origin for start, origin in zip(starts, origins, strict=True)]
        return Tables(
            np.concatenate(offsets),
            np.concatenate(members).cumsum(),
            sum(map(len, members)) - self._at_ends,
            np.ascontiguousarray(np.concatenate(scalars, axis=1)),
            np.ascontiguousarray(np.concatenate(moved, axis=1)),
            np.concatenate(profiles),
        )


def _number(weight: float) -> float:
    return weight if isinstance(weight, float) else float(weight)  # A varying one keeps its mark.


def _merged(taps: Integers, shared: Array, summed: Array) -> tuple[Integers, Array]:
    sums = np.empty((len(taps), summed.shape[1]))
    count = kernels.merge(taps, shared, summed, sums)
    return taps[:count], sums[:count]
