"""Solving (I − shift·A_i)x = r, where A_i couples the points of each line along one axis.

A factor is stored only over the axes on which it varies, in the order that its kernel reads it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._tape import share
from ..grids import Grid
from . import _pentadiagonal_kernels as pentadiagonal
from . import _periodic_kernels as periodic
from . import _skyline_kernels as skyline
from . import _tridiagonal_kernels as tridiagonal
from ._band import Array, Band
from ._product_kernels import Integers
from ._stored import Stored, stored_axes
from ._tridiagonal_kernels import PANEL

Solve = Callable[[Array, Array], None]

_NARROWEST_ROW = 24
_LONG_LINE = 32  # A shorter one shares much of its cache lines with the next.
_KEPT_AT_ONCE = 2**17  # Diagonals up to this size stay for other shifts. Others become the factor,
_KEPT_IF_REUSED = 2**21  # but up to this size they stay once a second shift has needed them.
_PANEL_POINTS = 32_768  # A panel of this size stays in cache between its two sweeps.


class Lines:
    """One directional part of a split operator, prepared for factoring."""

    def __init__(self, grid: Grid, axis: int, terms: Sequence[Stored], threads: int) -> None:
        axes = stored_axes(grid)
        self._name, self._threads = axis, threads
        self._shape = [grid.shape[i] for i in axes]
        if axis not in axes:  # On an axis of one point, each point is a line.
            self._shape.insert(0, 1)
        self._axis = axes.index(axis) if axis in axes else 0
        self._n = self._shape[self._axis]
        self._stride = math.prod(self._shape[self._axis + 1 :])
        self._terms: list[tuple[list[Array], Band]] = []
        self._varying = {self._axis}
        self._kept: Array | None = None
        self._most_kept = _KEPT_AT_ONCE
        for term in terms:
            factors = term.factors if axis in axes else [f[None] for f in term.factors]
            band = term.matrices.get(self._axis) or Band((0,), np.ones((1, self._n)))
            self._terms.append((factors, Band(band.offsets, term.scale * band.weights)))
            self._varying.update(i for f in factors for i, n in enumerate(f.shape) if n > 1)

        wide = [
            (offset, weights)
            for _, band in self._terms
            for offset, weights in zip(band.offsets, band.weights, strict=True)
            if abs(offset) > 1
        ]
        # The first and the last row may reach further: one node if one-sided, or round the seam.
        on_faces = not any(weights[:: np.sign(offset)][1:].any() for offset, weights in wide)
        spans = {abs(offset) for offset, _ in wide}
        self._reaches = on_faces and self._n > 3 and spans == {2}
        self._wraps = on_faces and self._n > 4 and spans == {self._n - 2}
        self._bands = 3 if not wide or self._reaches or self._wraps else 5 if spans == {2} else 0
        self._side_by_side = bool(self._bands) and self._stride >= _NARROWEST_ROW
        if self._side_by_side:
            self._plan_rows()
        else:
            self._plan_gathered()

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
        planes, middle = np.zeros((self._bands, *self._compact_shape())), self._bands // 2
        for factors, band in self._terms:
            coefficient = math.prod(factors)
            for offset, weights in zip(band.offsets, self._along(band.weights), strict=True):
                # The two entries that reach further go to the free slots of the opposite plane.
                planes[middle + (offset if abs(offset) <= middle else -np.sign(offset))] += (
                    weights * coefficient
                )
        return self._dealt(planes).ravel()

    def _solver(self, kernel: Callable[..., None], *tables: object) -> Solve:
        count, threads, arguments = len(self._panels), self._threads, (*tables, self._panels)
        return lambda rhs, x: share(kernel, count, threads, rhs, x, *arguments)

    def _require(self, sound: bool, shift: float) -> None:
        if not sound:
            raise FloatingPointError(
                f"I − {shift:g}·A has a vanishing pivot along axis {self._name}; take smaller "
                "steps, or leave the terms that make the solution grow explicit"
            )

    def _plan_rows(self) -> None:
        """Cut the lines into panels that are contiguous both in the grid and in the table."""
        shape, run = self._shape, len(self._shape)
        while math.prod(shape[run:]) < _NARROWEST_ROW:
            run -= 1
        self._lane_stride = int(any(i in self._varying for i in range(run, len(shape))))
        while run - 1 > self._axis and (run - 1 in self._varying) == self._lane_stride:
            run -= 1
        if self._lane_stride:
            self._varying.update(range(run, len(shape)))
        compact = self._compact_shape()
        after = math.prod(compact[self._axis + 1 :])
        self._table_shape = (math.prod(compact[: self._axis]), self._n, after)

        others = [i for i in range(run) if i != self._axis]
        width = math.prod(shape[run:])
        pieces = max(1, width // max(256, _PANEL_POINTS // self._n))
        cuts = np.arange(pieces + 1) * width // pieces // PANEL * PANEL
        cuts[-1] = width
        origins = self._positions(others, shape)[:, None]
        panels = np.empty((origins.size, pieces, 3), np.int64)
        panels[..., 0] = origins + cuts[:-1]
        panels[..., 1] = cuts[1:] - cuts[:-1]
        panels[..., 2] = self._positions(others, compact)[:, None] + cuts[:-1] * self._lane_stride
        self._panels = panels.reshape(-1, 3)

    def _plan_gathered(self) -> None:
        """Deal the lines out in eights, so that the same factors recur from sheet to sheet."""
        others = [i for i in range(len(self._shape)) if i != self._axis]
        distinct = self._positions([i for i in others if i in self._varying], self._shape)
        repeats = self._positions([i for i in others if i not in self._varying], self._shape)
        copies = 1
        while (
            copies < repeats.size and -copies * distinct.size % PANEL > copies * distinct.size / 8
        ):
            copies += 1
        lanes = np.arange(-(-copies * distinct.size // PANEL) * PANEL)
        copy, self._lane_lines = np.divmod(lanes, distinct.size)
        repeat = np.arange(0, repeats.size, copies)[:, None] + copy
        spare = (copy >= copies) | (repeat >= repeats.size)
        starts = repeats[np.minimum(repeat, repeats.size - 1)] + distinct[self._lane_lines]
        # A spare lane shadows the first of its panel, whose result is written last.
        starts, spare = (one.reshape(len(repeat), -1, PANEL) for one in (starts, spare))
        panels = np.empty((*starts.shape[:2], PANEL + 1), np.int64)
        panels[..., :PANEL] = np.where(spare, starts[..., :1], starts)
        panels[..., PANEL] = np.arange(panels.shape[1])
        if self._n >= _LONG_LINE:  # Then each lane runs on through memory, and the factors stay.
            panels, spare = panels.swapaxes(0, 1), spare.swapaxes(0, 1)
        self._panels = panels[~spare[..., 0]]
        self._table_shape = (lanes.size // PANEL, self._n, PANEL)

    def _positions(self, axes: list[int], shape: list[int]) -> Integers:
        """Return where the points of these axes lie in an array that broadcasts to the grid."""
        positions = np.zeros(1, np.int64)
        for i in axes:
            step = math.prod(shape[i + 1 :]) if shape[i] > 1 else 0
            positions = (positions[:, None] + step * np.arange(self._shape[i])).ravel()
        return positions

    def _compact_shape(self) -> list[int]:
        return [n if i in self._varying else 1 for i, n in enumerate(self._shape)]

    def _along(self, weights: Array) -> Array:
        ones = (1,) * len(self._shape)
        return weights.reshape(-1, *ones[: self._axis], self._n, *ones[self._axis + 1 :])

    def _dealt(self, diagonals: Array) -> Array:
        """Take diagonals over the varying axes, one after the other, to the table's layout."""
        if self._side_by_side:
            return diagonals
        after = math.prod(diagonals.shape[self._axis + 2 :])
        before, lane = np.divmod(self._lane_lines, after)
        starts = (before * (self._n * after) + lane).reshape(-1, PANEL)
        dealt = np.empty((len(diagonals), *self._table_shape))
        tridiagonal.deal(diagonals.reshape(len(diagonals), -1), starts, after, dealt)
        return dealt

    def _factor_skyline(self, shift: float) -> Solve:
        rows = np.arange(self._n)
        entries: dict[int, Integers] = {0: rows}
        for _, band in self._terms:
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
            diagonal = np.zeros((1, *self._compact_shape()))
            for factors, band in self._terms:
                if offset in band.offsets:
                    weights = self._along(band.weights[band.offsets.index(offset)])
                    diagonal += weights * math.prod(factors)
            slots = base[0, used] + used + offset if offset < 0 else base[1, used + offset] + used
            table[:, slots] -= shift * self._dealt(diagonal)[0][:, used]
        self._require(skyline.factor(table, first, base), shift)
        return self._solver(skyline.sweep, self._stride, first, base, table)
