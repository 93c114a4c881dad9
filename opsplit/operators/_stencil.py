"""Turning Kronecker terms into the tables of the matrix-free product.

The fastest axes form a contiguous block, and the others number the rows. Each diagonal of a term
is then a tap: an offset in the flat vector, a scalar per row, and a profile along the block. Taps
with proportional scalars or profiles merge, so the work follows the stencil, not the terms.
"""

import math
from collections import defaultdict
from itertools import accumulate, pairwise

import numpy as np

from .._runtime.tape import foresee, share, spoil
from . import _product_kernels as kernels
from . import _table_kernels as setting_up
from ._band import Array
from ._product_kernels import CHUNK, Integers
from ._stored import Stored
from ._table_kernels import LINE
from ._unrolled import Tables, Unrolling
from ._vectors import Weighted, deliver, readable, writable

_SHORTEST_BLOCK = 112  # Seven chunks: fewer would not repay the set-up of each row.
# Matrices with more diagonals have many profiles in a block of two axes, which leave the cache.
_MANY_DIAGONALS, _SHORTEST_WITH_MANY = 5, 48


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
    """A sum of stored terms under their masks, ready to apply."""

    def __init__(self, stored: Stored, threads: int) -> None:
        self._size, self._threads, shape = math.prod(stored.shape), threads, stored.shape
        shortest = _SHORTEST_WITH_MANY if stored.widest > _MANY_DIAGONALS else _SHORTEST_BLOCK
        cut = len(shape) - 1
        while cut and math.prod(shape[cut:]) < shortest:
            cut -= 1
        self._stored, self._cut, self._rows = stored, cut, math.prod(shape[:cut])
        self._find_families()
        self._tables = self._tabulated()
        self._unrolling = Unrolling(self._tables, self._size)

    def refill(self) -> bool:
        """Put the stored terms' present numbers into the tables, unless the taps have changed."""
        if self._acting != [*map(bool, self._stored.scales)]:
            self._find_families()
        old, new = self._tables, self._tabulated()
        if _layout(new) != _layout(old):
            return False
        old.scalars[:], old.profiles[:] = new.scalars, new.profiles
        return True

    def _find_families(self) -> None:
        """Group the terms. A factor that spans the cut gives a profile per node of slow axes."""
        stored, members = self._stored, defaultdict[int, list[int]](list)
        block = (1 << len(stored.shape)) - (1 << self._cut)
        self._acting = [*map(bool, stored.scales)]
        for term, (acts, varies) in enumerate(zip(self._acting, stored.varies, strict=True)):
            if acts:
                over = block
                for axes in varies:
                    if axes & block:
                        over |= axes
                members[over].append(term)
        self._families = [
            _Family(stored, terms, self._cut, over)
            for over, terms in (members or {block: []}).items()
        ]

    def _tabulated(self) -> Tables:
        tables = [family.tables() for family in self._families]
        return _joined(tables) if len(tables) > 1 else tables[0]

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


class _Family:
    """Terms whose profiles vary over the same axes, with all that their numbers do not decide."""

    def __init__(self, stored: Stored, terms: list[int], cut: int, over: int) -> None:
        self._stored, self._terms = stored, np.array(terms, np.int64)
        self._cut, self._over, self._width = cut, over, math.prod(stored.shape[cut:])
        self._taps: Integers | None = None
        self._starts: Integers | None = None

    def tables(self) -> Tables:
        """Return the kernel's tables for the numbers that are stored now."""
        slow, diagonals = (1 << self._cut) - 1, self._stored.diagonals
        scalars, outer, across = diagonals(self._terms, ~slow, False, slow)
        profiles, inner, along = diagonals(self._terms, ~slow, True, self._over)
        if self._taps is None:
            self._taps = _all_taps(outer.tolist(), across.tolist(), inner.tolist(), along.tolist())
        taps, profiles = _merged(self._taps.copy(), 1, scalars, profiles)
        taps, scalars = _merged(taps, 2, profiles, scalars)
        arranged = setting_up.arrange(taps, scalars, profiles, self._width)
        offsets, ends, everywhere, scalars, kept = arranged
        if self._starts is None or self._starts.shape[1] != ends.size:
            self._starts = self._profile_starts(ends.size, profiles.shape[1])
        return Tables(offsets, ends, everywhere, scalars, self._starts, kept)

    def _profile_starts(self, groups: int, length: int) -> Integers:
        slow, pitch = self._stored.shape[: self._cut], -(-length // LINE) * LINE
        starts = np.empty((*slow, groups), np.int64)
        starts[...] = np.arange(0, pitch * groups, pitch)
        if length > self._width:
            varying = [n if self._over >> i & 1 else 1 for i, n in enumerate(slow)]
            starts += np.arange(0, length, self._width).reshape(*varying, 1)
        return starts.reshape(math.prod(slow), groups)


def _all_taps(outer: list[int], across: list[int], inner: list[int], along: list[int]) -> Integers:
    """Pair each term's rows of scalars with its profiles, as (offset, row, profile)."""
    entries = [
        entry
        for rows, others in zip(pairwise(across), pairwise(along), strict=True)
        for i in range(*rows)
        for j in range(*others)
        for entry in (outer[i] + inner[j], i, j)
    ]
    return np.array(entries, np.int64).reshape(-1, 3)


def _layout(tables: Tables) -> tuple[object, ...]:
    """Return all that a tape or the unrolled code takes for granted of some tables."""
    offsets, ends, everywhere, scalars, starts, profiles = tables
    places = offsets.tobytes(), ends.tobytes(), starts.tobytes()
    return *places, everywhere, profiles.size, scalars.astype(bool).tobytes()


def _merged(taps: Integers, column: int, shared: Array, summed: Array) -> tuple[Integers, Array]:
    sums = np.empty((len(taps), summed.shape[1]))
    count = setting_up.merge(taps, column, shared, summed, sums)
    return taps[:count], sums[:count]


def _joined(families: list[Tables]) -> Tables:
    """Put the families one after the other. Only the last may end on groups that are skipped."""
    offsets, ends, _, scalars, starts, profiles = zip(*families, strict=True)
    taps, origins = (accumulate(map(len, one), initial=0) for one in (offsets, profiles))
    return Tables(
        np.concatenate(offsets),
        np.concatenate([one + before for one, before in zip(ends, taps, strict=False)]),
        sum(map(len, ends[:-1])) + families[-1].everywhere,
        np.concatenate(scalars, axis=1),
        np.concatenate([one + before for one, before in zip(starts, origins, strict=False)], 1),
        np.concatenate(profiles),
    )


def _number(weight: float) -> float:
    return weight if isinstance(weight, float) else float(weight)  # A varying one keeps its mark.
