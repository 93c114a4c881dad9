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
from ._patterns import Pattern, Skyline, pattern_of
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

        self._pattern = pattern_of(self._matrices, n)
        self._side_by_side = bool(self._pattern.bands) and self._stride >= NARROWEST_ROW

        sets = {axes << extra for term in terms for axes in stored.varies[term]}
        varying = {i for i in range(len(shape)) for axes in sets if axes >> i & 1} | {place}
        make: Any = _remembered if math.prod(shape) <= _SMALL else call
        self._plan = plan = make(
            side_by_side if self._side_by_side else gathered, shape, place, frozenset(varying)
        )
        self._over = sum(1 << i for i in plan.varying) >> extra
        self._spacing = math.prod(shape[i] for i in plan.varying if i > place)

    def factor(self, shift: float) -> Solve:
        """Return a function of (r, x) that solves for x. The two may be one vector."""
        plan, pattern = self._plan, self._pattern
        if not pattern.bands:
            return self._factor_skyline(shift)
        diagonals = self._planes() if self._kept is None else self._kept
        if diagonals.size <= self._most_kept:
            self._kept = diagonals
        self._most_kept = _KEPT_IF_REUSED
        table = diagonals if self._kept is None else np.empty_like(diagonals)
        n, lanes = plan.table_shape[1:]
        if pattern.bands == 5:
            sound = pentadiagonal.factor(diagonals, float(shift), n, lanes, table)
            require_pivots(sound, shift, self._name)
            common = plan, self._threads, n, self._stride, table
            if self._side_by_side:
                return _solver(pentadiagonal.sweep_rows, *common, lanes, plan.lane_stride)
            return _solver(pentadiagonal.sweep_gathered, *common)
        sound = tridiagonal.factor(diagonals, float(shift), n, lanes, pattern.reaches, table)
        require_pivots(sound, shift, self._name)
        spikes = np.empty(table.size // 3 * 2 * pattern.wraps)
        reach = np.empty(len(plan.panels), np.int64)
        if pattern.wraps:
            reach[:] = periodic.spikes(table, n, lanes, spikes)
            require_pivots(reach[0] >= 0, shift, self._name)
        return tridiagonal_solve(plan, pattern, self._stride, self._threads, table, spikes, reach)

    def _planes(self) -> Array:
        """Return the diagonals of A_i, flat, in the table's layout."""
        offsets = {0, *(k for band in self._matrices for k in band.offsets if abs(k) < self._n)}
        return self._sums({k: self._pattern.plane(k) for k in offsets}, self._pattern.bands).ravel()

    def _sums(self, slots: dict[int, int], count: int) -> Array:
        """Add the diagonals with some offsets into so many planes, in the table's layout."""
        sums = self._stored.sums(self._terms, self._name, self._over, slots, count)
        if self._plan.sources is None:
            return sums
        dealt = np.empty((count, *self._plan.table_shape))
        tridiagonal.deal(sums, self._plan.sources, self._spacing, dealt)
        return dealt

    def _factor_skyline(self, shift: float) -> Solve:
        nodes = np.arange(self._n)
        entries: dict[int, Integers] = {0: nodes}
        for band in self._matrices:
            for offset, weights in zip(band.offsets, band.weights, strict=True):
                entries[offset] = np.union1d(entries.get(offset, nodes[:0]), weights.nonzero()[0])
        columns = np.concatenate([used + offset for offset, used in entries.items()])
        profile = Skyline(self._n, np.concatenate([*entries.values()]), columns)
        table = np.zeros((self._plan.table_shape[0], profile.size, PANEL))
        table[:, profile.diagonal] = 1.0
        for offset, used in entries.items():
            slots = profile.slots(used, used + offset)
            table[:, slots] -= shift * self._sums({offset: 0}, 1)[0][:, used]
        require_pivots(skyline.factor(table, profile.first, profile.base), shift, self._name)
        tables = self._stride * nodes, profile.first, profile.base, table
        return _solver(skyline.sweep, self._plan, self._threads, *tables)


def tridiagonal_solve(
    plan: Panels,
    pattern: Pattern,
    stride: int,
    threads: int,
    table: Array,
    spikes: Array,
    reach: Integers,
) -> Solve:
    """Return the solve with a tridiagonal factor. Only periodic lines use spikes and a reach."""
    n, lanes = plan.table_shape[1:]
    line, layout = (plan, threads, n, stride), (lanes, plan.lane_stride)
    if plan.sources is not None:
        if pattern.wraps:
            return _solver(periodic.sweep_gathered, *line, table, spikes, reach)
        return _solver(tridiagonal.sweep_gathered, *line, pattern.reaches, table)
    sweep = _solver(tridiagonal.sweep_rows, *line, pattern.reaches, table, *layout)
    if not pattern.wraps:
        return sweep
    correction = n, stride, spikes, reach, *layout, plan.panels

    def solve(rhs: Array, x: Array) -> None:
        sweep(rhs, x)
        share(periodic.correct_rows, len(plan.panels), threads, x, *correction)

    return solve


def _solver(kernel: Callable[..., None], plan: Panels, threads: int, *tables: object) -> Solve:
    count, arguments = len(plan.panels), (*tables, plan.panels)
    return lambda rhs, x: share(kernel, count, threads, rhs, x, *arguments)


def require_pivots(sound: bool, shift: float, axis: int) -> None:
    """Raise `FloatingPointError` unless the factoring of an axis's lines was sound."""
    if not sound:
        raise FloatingPointError(
            f"I − {shift:g}·A has a vanishing pivot along axis {axis}; take smaller "
            "steps, or leave the terms that make the solution grow explicit"
        )
