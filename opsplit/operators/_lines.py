"""Solving (I − shift·A_i)x = r, where A_i couples the points of each line along one axis.

A factor is stored only over the axes on which it varies, in the order that its kernel reads it.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from operator import call
from typing import Any
from weakref import ref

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
        self._stored, self._name, self._threads = stored, axis, threads
        self._terms = np.array([*terms], np.int64)
        self._factors: dict[tuple[float, int], list[ref[Any]]] = {}
        extra = int(axis not in stored.axes)  # On an axis of one point, each point is a line.
        shape = (1,) * extra + stored.shape
        place = 0 if extra else stored.axes.index(axis)
        self._n = n = shape[place]
        self._stride = math.prod(shape[place + 1 :])
        self._kept: Array | None = None
        self._most_kept = _KEPT_AT_ONCE
        self._matrices = [band for band in terms.values() if band is not None and n > 1]

        self._pattern = pattern = pattern_of(self._matrices, n)
        self._offsets = [*{0, *[k for band in self._matrices for k in band.offsets if abs(k) < n]}]
        self._targets = stored.targets(
            {k: pattern.plane(k) if pattern.bands else i for i, k in enumerate(self._offsets)}
        )

        sets = {axes << extra for term in terms for axes in stored.varies[term]}
        varying = {i for i in range(len(shape)) for axes in sets if axes >> i & 1} | {place}
        make: Any = _remembered if math.prod(shape) <= _SMALL else call
        self._plan = plan = make(
            side_by_side if pattern.bands and self._stride >= NARROWEST_ROW else gathered,
            shape,
            place,
            frozenset(varying),
        )
        self._over = sum(1 << i for i in plan.varying) >> extra
        self._spacing = math.prod(shape[i] for i in plan.varying if i > place)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factors": {}}  # The solves stay behind.

    def factor(self, shift: float) -> Solve:
        """Return a function of (r, x) that solves for x. The two may be one vector."""
        plan, pattern, (sheets, n, lanes) = self._plan, self._pattern, self._plan.table_shape
        if not pattern.bands:
            profile = self._skyline[0]
            table = np.empty((sheets, profile.size, PANEL))
            self._fill_first(shift, self._planes(), table)
            tables = self._stride * np.arange(n), profile.first, profile.base, table
            return _solver(skyline.sweep, plan, self._threads, *tables)
        diagonals = self._planes() if self._kept is None else self._kept
        if diagonals.size <= self._most_kept:
            self._kept = diagonals
        self._most_kept = _KEPT_IF_REUSED
        table = diagonals if self._kept is None else np.empty_like(diagonals)
        seam = (
            (np.empty(table.size // 3 * 2), np.empty(len(plan.panels), np.int64))
            if pattern.wraps
            else ()
        )
        self._fill_first(shift, diagonals, table, *seam)
        if pattern.bands == 3:
            return tridiagonal_solve(plan, pattern, self._stride, self._threads, table, *seam)
        common = plan, self._threads, n, self._stride, table
        if plan.sources is None:
            return _solver(pentadiagonal.sweep_rows, *common, lanes, plan.lane_stride)
        return _solver(pentadiagonal.sweep_gathered, *common)

    def refill(self) -> bool:
        """Factor the stored terms' present numbers into every table that a solve or a tape holds.

        Return False if a pivot vanishes.
        """
        if not (alive := self._alive()):
            self._kept = None
            return True
        diagonals = self._planes()
        if self._kept is not None:
            self._kept = diagonals
        return all(self._fill(shift, diagonals, *arrays) for shift, arrays in alive)

    def _alive(self) -> list[tuple[float, list[Any]]]:
        """Return the shift and the arrays of each factor that is in use, and forget the others."""
        alive = []
        for key, references in [*self._factors.items()]:
            if (arrays := [*map(call, references)])[0] is None:
                self._factors.pop(key, None)
            else:
                alive.append((key[0], arrays))
        return alive

    def _fill_first(self, shift: float, diagonals: Array, *arrays: Any) -> None:
        require_pivots(self._fill(float(shift), diagonals, *arrays), shift, self._name)
        self._alive()
        self._factors[float(shift), id(arrays[0])] = [*map(ref, arrays)]

    def _fill(self, shift: float, diagonals: Array, table: Array, *seam: Any) -> bool:
        """Factor into a table, and a periodic line's spikes and reach. Say if the pivots hold."""
        (_, n, lanes), (bands, reaches, _) = self._plan.table_shape, self._pattern
        if bands == 5:
            return pentadiagonal.factor(diagonals, shift, n, lanes, table)
        if not bands:
            profile, entries = self._skyline
            table[:] = 0.0
            table[:, profile.diagonal] = 1.0
            for plane, (rows, slots) in zip(diagonals, entries, strict=True):
                table[:, slots] -= shift * plane[:, rows]
            return skyline.factor(table, profile.first, profile.base)
        sound = tridiagonal.factor(diagonals, shift, n, lanes, reaches, table)
        if sound and seam:
            spikes, reach = seam
            reach[:] = furthest = periodic.spikes(table, n, lanes, spikes)
            return furthest >= 0
        return sound

    def _planes(self) -> Array:
        """Return the diagonals of A_i in the table's layout: flat, unless they are a skyline's."""
        plan, bands = self._plan, self._pattern.bands
        count = bands or len(self._offsets)
        sums = self._stored.sums(self._terms, self._name, self._over, self._targets, count)
        if plan.sources is None:
            return sums.ravel()
        dealt = np.empty((count, *plan.table_shape))
        tridiagonal.deal(sums, plan.sources, self._spacing, dealt)
        return dealt.ravel() if bands else dealt

    @cached_property
    def _skyline(self) -> tuple[Skyline, list[tuple[Integers, Integers]]]:
        """The factors' profile, and for each diagonal the rows that have it and their slots."""
        used = np.zeros((len(self._offsets), self._n), bool)
        used[self._offsets.index(0)] = True
        for band in self._matrices:
            for offset, weights in zip(band.offsets, band.weights, strict=True):
                if abs(offset) < self._n:
                    used[self._offsets.index(offset)] |= weights != 0
        diagonals, rows = used.nonzero()
        profile = Skyline(self._n, rows, rows + np.array(self._offsets)[diagonals])
        entries = zip(self._offsets, map(np.flatnonzero, used), strict=True)
        return profile, [(own, profile.slots(own, own + offset)) for offset, own in entries]


def tridiagonal_solve(
    plan: Panels, pattern: Pattern, stride: int, threads: int, table: Array, *seam: Any
) -> Solve:
    """Return the solve with a tridiagonal factor. Periodic lines add their spikes and reach."""
    n, lanes = plan.table_shape[1:]
    line, layout = (plan, threads, n, stride), (lanes, plan.lane_stride)
    if plan.sources is not None:
        if pattern.wraps:
            return _solver(periodic.sweep_gathered, *line, table, *seam)
        return _solver(tridiagonal.sweep_gathered, *line, pattern.reaches, table)
    sweep = _solver(tridiagonal.sweep_rows, *line, pattern.reaches, table, *layout)
    if not pattern.wraps:
        return sweep
    correction = n, stride, *seam, *layout, plan.panels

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
