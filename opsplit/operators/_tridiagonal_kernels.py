"""Compiled tridiagonal solves, many lines at once.

A factor is three planes over the lines: forward, x_i = pivot_i·r_i − lower_i·x_{i−1}; backward,
x_i −= upper_i·x_{i+1}. One-sided boundary rows reach one node further. Their weights use the two
slots that would stay empty: lower_0 for x_2 in the first row, upper_{n−1} for x_{n−3} in the last.
"""

import numpy as np

from .._jit import kernel
from ._band import Array
from ._lanes import gather, load, scatter, splat, store
from ._product_kernels import Integers

PANEL = 8
_LANES = 4


@kernel
def factor(table: Array) -> bool:
    """Overwrite the diagonals `table[3, :, n, :]` with their factor. Fail on a tiny pivot."""
    n, lanes = table.shape[2:]
    sound = True
    for p in range(table.shape[1]):
        for i in range(n):
            for k in range(lanes):
                lower, pivot, upper = table[0, p, i, k], table[1, p, i, k], table[2, p, i, k]
                size = abs(lower) + abs(pivot) + abs(upper)
                if i == n - 1 and n > 3:
                    lower -= upper * table[2, p, n - 3, k]
                if i > 0:
                    pivot -= lower * table[2, p, i - 1, k]
                if i == 1 and n > 3:
                    upper -= lower * table[0, p, 0, k]
                sound &= abs(pivot) > 1e-14 * size
                inverse = 1.0 / pivot
                table[0, p, i, k] = lower * inverse
                table[1, p, i, k] = inverse
                table[2, p, i, k] = upper * inverse
    return sound


@kernel
def sweep_rows(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    n: int,
    stride: int,
    reaches: bool,
    table: Array,
    table_stride: int,
    lane_stride: int,
    panels: Integers,
) -> None:
    """Solve lines that lie side by side in memory. A panel is (origin, width, table origin).

    The lines of a panel share one factor if `lane_stride` is 0, and have one each if it is 1.
    """
    plane = table.size // 3
    for panel in range(start, stop):
        origin, width, entry = panels[panel, 0], panels[panel, 1], panels[panel, 2]
        whole = width - width % _LANES
        for k in range(width):
            x[origin + k] = table[plane + entry + k * lane_stride] * rhs[origin + k]
        for i in range(1, n):
            at, row = origin + i * stride, entry + i * table_stride
            if lane_stride:
                for k in range(0, whole, _LANES):
                    value = load(table, plane + row + k, _LANES) * load(rhs, at + k, _LANES)
                    value -= load(table, row + k, _LANES) * load(x, at - stride + k, _LANES)
                    store(x, at + k, value)
            else:
                lower, pivot = table[row], table[plane + row]
                for k in range(0, whole, _LANES):
                    value = pivot * load(rhs, at + k, _LANES)
                    store(x, at + k, value - lower * load(x, at - stride + k, _LANES))
            for k in range(whole, width):
                slot = row + k * lane_stride
                x[at + k] = table[plane + slot] * rhs[at + k] - table[slot] * x[at - stride + k]
        if reaches:
            at, row = origin + (n - 1) * stride, 2 * plane + entry + (n - 1) * table_stride
            for k in range(width):
                x[at + k] -= table[row + k * lane_stride] * x[at - 2 * stride + k]
        for i in range(n - 2, -1, -1):
            at, row = origin + i * stride, 2 * plane + entry + i * table_stride
            if lane_stride:
                for k in range(0, whole, _LANES):
                    change = load(table, row + k, _LANES) * load(x, at + stride + k, _LANES)
                    store(x, at + k, load(x, at + k, _LANES) - change)
            else:
                upper = table[row]
                for k in range(0, whole, _LANES):
                    change = upper * load(x, at + stride + k, _LANES)
                    store(x, at + k, load(x, at + k, _LANES) - change)
            for k in range(whole, width):
                x[at + k] -= table[row + k * lane_stride] * x[at + stride + k]
        if reaches:
            for k in range(width):
                x[origin + k] -= table[entry + k * lane_stride] * x[origin + 2 * stride + k]


@kernel
def sweep_gathered(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    n: int,
    stride: int,
    reaches: bool,
    table: Array,
    panels: Integers,
) -> None:
    """Solve panels of eight lines that start anywhere. Panels cycle through the table's."""
    plane = table.size // 3
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts = panel_starts(panels, p)
        entry = p * n * PANEL % plane
        value = splat(0.0, PANEL)
        for i in range(n):
            row = entry + i * PANEL
            scaled = load(table, plane + row, PANEL) * gather(rhs, starts, i * stride)
            value = scaled - load(table, row, PANEL) * value
            store(line, i * PANEL, value)
        uppers = 2 * plane + entry
        if reaches:
            weight = load(table, uppers + (n - 1) * PANEL, PANEL)
            value -= weight * load(line, (n - 3) * PANEL, PANEL)
        scatter(x, starts, (n - 1) * stride, value)
        for i in range(n - 2, -1, -1):
            value = load(line, i * PANEL, PANEL) - load(table, uppers + i * PANEL, PANEL) * value
            scatter(x, starts, i * stride, value)
        if reaches:
            scatter(x, starts, 0, value - load(table, entry, PANEL) * gather(x, starts, 2 * stride))


@kernel
def panel_starts(panels: Integers, p: int) -> tuple[int, ...]:
    """Return the starts of a panel's lines as a tuple, which stays in registers."""
    row = panels[p]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]
