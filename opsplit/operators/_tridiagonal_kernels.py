"""Compiled tridiagonal solves, many lines at once.

A factor is three planes over the lines: forward, x_i = pivot_i·r_i − lower_i·x_{i−1}; backward,
x_i −= upper_i·x_{i+1}. One-sided boundary rows reach one node further. Their weights use the two
slots that would stay empty: lower_0 for x_2 in the first row, upper_{n−1} for x_{n−3} in the last.
"""

import numpy as np

from .._runtime.jit import helper, kernel
from .._runtime.lanes import (
    LANES,
    gather,
    gather_two,
    less_product,
    load,
    scatter,
    scatter_two,
    splat,
    store,
)
from ._band import Array
from ._product_kernels import Integers

PANEL = 8  # Lines that are solved together: two vectors, so that one works while the other waits.
LARGEST_INVERSE = 1e13  # Pivots are near 1 or above, so one with a larger inverse has cancelled.


@kernel
def factor(diagonals: Array, shift: float, n: int, lanes: int, reaches: bool, table: Array) -> bool:
    """Factor I − shift·diagonals into the table, which may be the same array.

    Both are flat, for the shape (3, any, n, lanes). Return False if a pivot all but vanishes.
    """
    plane = table.size // 3
    one = splat(1.0, LANES)
    for line in range(0, plane, n * lanes):
        for i in range(n):
            start = line + i * lanes
            plain = i > 0 and not (reaches and (i == 1 or i == n - 1))
            whole = start + (lanes - lanes % LANES if plain else 0)
            for at in range(start, whole, LANES):
                lowers = -shift * load(diagonals, at, LANES)
                pivots = one - shift * load(diagonals, plane + at, LANES)
                inverses = one / (pivots - lowers * load(table, 2 * plane + at - lanes, LANES))
                store(table, at, lowers * inverses)
                store(table, plane + at, inverses)
                uppers = -shift * load(diagonals, 2 * plane + at, LANES)
                store(table, 2 * plane + at, uppers * inverses)
            for at in range(whole, start + lanes):
                lower, upper = -shift * diagonals[at], -shift * diagonals[2 * plane + at]
                pivot = 1.0 - shift * diagonals[plane + at]
                if reaches and i == n - 1:
                    lower -= upper * table[2 * plane + at - 2 * lanes]
                if i > 0:
                    pivot -= lower * table[2 * plane + at - lanes]
                if reaches and i == 1:
                    upper -= lower * table[at - lanes]
                inverse = 1.0 / pivot
                table[at], table[plane + at] = lower * inverse, inverse
                table[2 * plane + at] = upper * inverse
    failures = 0
    for inverse in table[plane : 2 * plane]:
        failures += not abs(inverse) < LARGEST_INVERSE
    return failures == 0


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
        whole = width - width % LANES
        for k in range(0, whole, LANES):
            if lane_stride:
                pivots = load(table, plane + entry + k, LANES)
            else:
                pivots = splat(table[plane + entry], LANES)
            store(x, origin + k, pivots * load(rhs, origin + k, LANES))
        for k in range(whole, width):
            x[origin + k] = table[plane + entry + k * lane_stride] * rhs[origin + k]
        for i in range(1, n):
            at, row = origin + i * stride, entry + i * table_stride
            if lane_stride:
                for k in range(0, whole, LANES):
                    value = load(table, plane + row + k, LANES) * load(rhs, at + k, LANES)
                    value -= load(table, row + k, LANES) * load(x, at - stride + k, LANES)
                    store(x, at + k, value)
            else:
                lower, pivot = table[row], table[plane + row]
                for k in range(0, whole, LANES):
                    value = pivot * load(rhs, at + k, LANES)
                    store(x, at + k, value - lower * load(x, at - stride + k, LANES))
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
                for k in range(0, whole, LANES):
                    change = load(table, row + k, LANES) * load(x, at + stride + k, LANES)
                    store(x, at + k, load(x, at + k, LANES) - change)
            else:
                upper = table[row]
                for k in range(0, whole, LANES):
                    change = upper * load(x, at + stride + k, LANES)
                    store(x, at + k, load(x, at + k, LANES) - change)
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
    """Solve panels of eight lines that start anywhere: (eight starts, its place in the table)."""
    plane, paired = table.size // 3, paired_nodes(n, stride)
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts, entry = panel_starts(panels, p), panels[p, PANEL] * n * PANEL
        sweep_forward(rhs, starts, n, stride, table, entry, line)
        uppers, value = 2 * plane + entry, load(line, (n - 1) * PANEL, PANEL)
        if reaches:
            weight = load(table, uppers + (n - 1) * PANEL, PANEL)
            value -= weight * load(line, (n - 3) * PANEL, PANEL)
        scatter(x, starts, (n - 1) * stride, value)
        for i in range(n - 2, paired - 1, -1):
            value = load(line, i * PANEL, PANEL) - load(table, uppers + i * PANEL, PANEL) * value
            scatter(x, starts, i * stride, value)
        for i in range(paired - 1, 0, -2):
            last = load(line, i * PANEL, PANEL) - load(table, uppers + i * PANEL, PANEL) * value
            at = (i - 1) * PANEL
            value = load(line, at, PANEL) - load(table, uppers + at, PANEL) * last
            scatter_two(x, starts, i - 1, value, last)
        if reaches:
            scatter(x, starts, 0, value - load(table, entry, PANEL) * gather(x, starts, 2 * stride))


@helper
def paired_nodes(n: int, stride: int) -> int:
    """Return how many nodes of a line move two at a time: neighbours in memory, but the last."""
    return (n - 1) // 2 * 2 if stride == 1 else 0


@helper
def sweep_forward(
    rhs: Array, starts: tuple[int, ...], n: int, stride: int, table: Array, entry: int, line: Array
) -> None:
    """Eliminate along the lines of a panel, and leave them interleaved in `line`."""
    pivots, paired, value = table.size // 3 + entry, paired_nodes(n, stride), splat(0.0, PANEL)
    for i in range(0, paired, 2):
        at = i * PANEL
        this, following = gather_two(rhs, starts, i)
        scaled = load(table, pivots + at, PANEL) * this
        value = less_product(scaled, load(table, entry + at, PANEL), value)
        store(line, at, value)
        scaled = load(table, pivots + at + PANEL, PANEL) * following
        value = less_product(scaled, load(table, entry + at + PANEL, PANEL), value)
        store(line, at + PANEL, value)
    for i in range(paired, n):
        scaled = load(table, pivots + i * PANEL, PANEL) * gather(rhs, starts, i * stride)
        value = less_product(scaled, load(table, entry + i * PANEL, PANEL), value)
        store(line, i * PANEL, value)


@helper
def panel_starts(panels: Integers, p: int) -> tuple[int, ...]:
    """Return the starts of a panel's lines as a tuple, which stays in registers."""
    row = panels[p]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@kernel
def deal(diagonals: Array, panels: Integers, stride: int, out: Array) -> None:
    """Interleave the lines of each panel, for each of some flat diagonals."""
    for k in range(diagonals.shape[0]):
        for p in range(panels.shape[0]):
            starts, source, target = panel_starts(panels, p), diagonals[k], out[k, p]
            for i in range(out.shape[2]):
                store(target, i * PANEL, gather(source, starts, i * stride))
