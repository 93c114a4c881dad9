"""Solving (I − shift·A_i)x = r, where A_i couples the points of each line along one axis.

A factor is stored only over the axes on which it varies, in the order that its kernel reads it.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from operator import call
from typing import Any

import numpy as np

from .._runtime.tape import share
from . import _pentadiagonal_kernels as pentadiagonal
from . import _periodic_kernels as periodic
from . import _skyline_kernels as skyline
from . import _tridiagonal_kernels as tridiagonal
from ._band import Array, Band
from ._panels import NARROWEST_ROW, Panels, gathered, side_by_side
from ._product_kernels import Integers
from ._stored import Stored
from ._tridiagonal_kernels import PANEL

Solve = Callable[[Array, Array], None]

_KEPT_AT_ONCE = 2**17  # Diagonals up to this size stay for other shifts. Others become the factor,
_KEPT_IF_REUSED = 2**21  # but up to this size they stay once a second shift has needed them.
_SMALL = 2**16  # Points. On larger grids, planning the panels takes no time beside the work.


@lru_cache(maxsize=512)
def _remembered(plan: Callable[..., Panels], *arguments: Any) -> Panels:
    return plan(*arguments)


class Lines:
    """One directional part of a split operator, prepared for factoring.

    `terms` maps the number of each stored term of the part to its matrix, if it has one.
    """

    def __init__(
        self, stored: Stored, axis: int, terms: Mapping[int, Band | None], threads: int
    ) -> None:
        self._stored, self._name, self._terms, self._threads = stored, axis, [*terms], threads
        extra = int(axis not in stored.axes)  # On an axis of one point, each point is a line.
        shape = (1,) * extra + stored.shape
        place = 0 if extra else stored.axes.index(axis)
        self._n = n = shape[place]
        self._stride = math.prod(shape[place + 1 :])
        self._kept: Array | None = None
        self._most_kept = _KEPT_AT_ONCE
        self._matrices = [band for band in terms.values() if band is not None and n > 1]

        wide = [
            (offset, band.weights[k])
            for band in self._matrices
            for k, offset in enumerate(band.offsets)
            if 1 < abs(offset) < n
        ]
        # The first and the last row may reach further: one node if one-sided, or round the seam.
        on_faces = not any(weights[:: np.sign(offset)][1:].any() for offset, weights in wide)
        spans = {abs(offset) for offset, _ in wide}
        self._reaches = on_faces and n > 3 and spans == {2}
        self._wraps = on_faces and n > 4 and spans == {n - 2}
        self._bands = 3 if not wide or self._reaches or self._wraps else 5 if spans == {2} else 0
        self._side_by_side = bool(self._bands) and self._stride >= NARROWEST_ROW

        sets = {axes << extra for term in terms for axes in stored.varies[term]}
        varying = {i for i in range(len(shape)) for axes in sets if axes >> i & 1} | {place}
        make: Any = _remembered if math.prod(shape) <= _SMALL else call
        plan = make(
            side_by_side if self._side_by_side else gathered, shape, place, frozenset(varying)
        )
        self._panels, _, self._table_shape, self._lane_stride, self._sources = plan
        self._over = sum(1 << i for i in plan.varying) >> extra
        self._spacing = math.prod(shape[i] for i in plan.varying if i > place)

    def factor(self, shift: float) -> Solve:
        """Return a function of (r, x) that solves for x. The two may be one vector."""
        if not self._bands:
            return self._factor_skyline(shift)
        diagonals = self._planes() if self._kept is None else self._kept
        if diagonals.size <= self._most_kept:
            self._kept = diagonals
        self._most_kept = _KEPT_IF_REUSED
        table = diagonals if self._kept is None else np.empty_like(diagonals)
        n, lanes = self._table_shape[1:]
        if self._bands == 5:
            self._require(pentadiagonal.factor(diagonals, float(shift), n, lanes, table), shift)
            if not self._side_by_side:
                return self._solver(pentadiagonal.sweep_gathered, n, self._stride, table)
            layout = lanes, self._lane_stride
            return self._solver(pentadiagonal.sweep_rows, n, self._stride, table, *layout)
        sound = tridiagonal.factor(diagonals, float(shift), n, lanes, self._reaches, table)
        self._require(sound, shift)
        if self._wraps:
            return self._periodic(table, shift)
        common = (n, self._stride, self._reaches, table)
        if self._side_by_side:
            return self._solver(tridiagonal.sweep_rows, *common, lanes, self._lane_stride)
        return self._solver(tridiagonal.sweep_gathered, *common)

    def _periodic(self, table: Array, shift: float) -> Solve:
        (n, lanes), spikes = self._table_shape[1:], np.empty(table.size // 3 * 2)
        reach = periodic.spikes(table, n, lanes, spikes)
        self._require(reach >= 0, shift)
        if not self._side_by_side:
            return self._solver(periodic.sweep_gathered, n, self._stride, table, spikes, reach)
        line, layout = (n, self._stride), (lanes, self._lane_stride)
        sweep = self._solver(tridiagonal.sweep_rows, *line, False, table, *layout)
        correction = (*line, spikes, reach, *layout, self._panels)

        def solve(rhs: Array, x: Array) -> None:
            sweep(rhs, x)
            share(periodic.correct_rows, len(self._panels), self._threads, x, *correction)

        return solve

    def _planes(self) -> Array:
        """Return the diagonals of A_i, flat, in the table's layout."""
        middle = self._bands // 2
        # The two entries that reach further go to the free slots of the opposite plane.
        slots = {
            k: middle + (k if abs(k) <= middle else 1 if k < 0 else -1) for k in self._offsets()
        }
        return self._sums(slots, self._bands).ravel()

    def _offsets(self) -> set[int]:
        return {0, *(k for band in self._matrices for k in band.offsets if abs(k) < self._n)}

    def _sums(self, slots: dict[int, int], count: int) -> Array:
        """Add the diagonals with some offsets into so many planes, in the table's layout."""
        sums = self._stored.sums(self._terms, self._name, self._over, slots, count)
        if self._side_by_side:
            return sums
        dealt = np.empty((count, *self._table_shape))
        tridiagonal.deal(sums, self._sources, self._spacing, dealt)
        return dealt

    def _solver(self, kernel: Callable[..., None], *tables: object) -> Solve:
        count, threads, arguments = len(self._panels), self._threads, (*tables, self._panels)
        return lambda rhs, x: share(kernel, count, threads, rhs, x, *arguments)

    def _require(self, sound: bool, shift: float) -> None:
        if not sound:
            raise FloatingPointError(
                f"I − {shift:g}·A has a vanishing pivot along axis {self._name}; take smaller "
                "steps, or leave the terms that make the solution grow explicit"
            )

    def _factor_skyline(self, shift: float) -> Solve:
        rows = np.arange(self._n)
        entries: dict[int, Integers] = {0: rows}
        for band in self._matrices:
            for offset, weights in zip(band.offsets, band.weights, strict=True):
                entries[offset] = np.union1d(entries.get(offset, rows[:0]), weights.nonzero()[0])
        first = np.stack([rows, rows])
        for offset, used in entries.items():
            np.minimum.at(first[int(offset > 0)], used + max(offset, 0), used + min(offset, 0))
        lengths = rows - first + [[0], [1]]
        base = lengths.cumsum().reshape(2, -1) - lengths - first
        table = np.zeros((self._table_shape[0], int(lengths.sum()), PANEL))
        table[:, base[1] + rows] = 1.0
        for offset, used in entries.items():
            slots = base[0, used] + used + offset if offset < 0 else base[1, used + offset] + used
            table[:, slots] -= shift * self._sums({offset: 0}, 1)[0][:, used]
        self._require(skyline.factor(table, first, base), shift)
        return self._solver(skyline.sweep, self._stride, first, base, table)
