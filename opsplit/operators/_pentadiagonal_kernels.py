"""Compiled solves with five diagonals, as upwinding gives, in the layouts of the tridiagonal ones.

A factor is five planes: forward, x_i = c_i·r_i − a_i·x_{i−2} − b_i·x_{i−1}; backward,
x_i −= d_i·x_{i+1} + e_i·x_{i+2}. Weights of nodes beyond the line are zero.
"""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.lanes import LANES, gather, load, scatter, splat, store
from ._band import Array
from ._product_kernels import Integers
from ._tridiagonal_kernels import LARGEST_INVERSE, PANEL, panel_starts


@kernel
def factor(diagonals: Array, shift: float, n: int, lanes: int, table: Array) -> bool:
    """Factor I − shift·diagonals into the table, which may be the same array.

    Both are flat, for the shape (5, any, n, lanes). Return False if a pivot all but vanishes.
    """
    plane, failures = table.size // 5, 0
    for row in range(plane // lanes):
        for at in range(row * lanes, (row + 1) * lanes):
            a, b = -shift * diagonals[at], -shift * diagonals[plane + at]
            c, d = 1.0 - shift * diagonals[2 * plane + at], -shift * diagonals[3 * plane + at]
            if row % n > 1:
                b -= a * table[3 * plane + at - 2 * lanes]
                c -= a * table[4 * plane + at - 2 * lanes]
            if row % n > 0:
                c -= b * table[3 * plane + at - lanes]
                d -= b * table[4 * plane + at - lanes]
            inverse = 1.0 / c
            failures += not abs(inverse) < LARGEST_INVERSE
            table[at], table[plane + at], table[2 * plane + at] = a * inverse, b * inverse, inverse
            table[3 * plane + at] = d * inverse
            table[4 * plane + at] = -shift * diagonals[4 * plane + at] * inverse
    return failures == 0


@kernel
def sweep_rows(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    n: int,
    stride: int,
    table: Array,
    table_stride: int,
    lane_stride: int,
    panels: Integers,
) -> None:
    """Solve lines that lie side by side in memory. A panel is (origin, width, table origin)."""
    plane = table.size // 5
    for panel in range(start, stop):
        origin, width, entry = panels[panel, 0], panels[panel, 1], panels[panel, 2]
        whole = width - width % LANES
        for k in range(width):
            x[origin + k] = table[2 * plane + entry + k * lane_stride] * rhs[origin + k]
        for i in range(1, n):
            at, row = origin + i * stride, entry + i * table_stride
            near, far = at - stride, at - min(i, 2) * stride
            a, b = splat(table[row], LANES), splat(table[plane + row], LANES)
            c = splat(table[2 * plane + row], LANES)
            for k in range(0, whole, LANES):
                if lane_stride:
                    a, b = load(table, row + k, LANES), load(table, plane + row + k, LANES)
                    c = load(table, 2 * plane + row + k, LANES)
                value = c * load(rhs, at + k, LANES) - a * load(x, far + k, LANES)
                store(x, at + k, value - b * load(x, near + k, LANES))
            for k in range(whole, width):
                slot = row + k * lane_stride
                rest = table[2 * plane + slot] * rhs[at + k] - table[slot] * x[far + k]
                x[at + k] = rest - table[plane + slot] * x[near + k]
        for i in range(n - 2, -1, -1):
            at, row = origin + i * stride, 3 * plane + entry + i * table_stride
            near, far = at + stride, at + min(n - 1 - i, 2) * stride
            d, e = splat(table[row], LANES), splat(table[plane + row], LANES)
            for k in range(0, whole, LANES):
                if lane_stride:
                    d, e = load(table, row + k, LANES), load(table, plane + row + k, LANES)
                value = load(x, at + k, LANES) - e * load(x, far + k, LANES)
                store(x, at + k, value - d * load(x, near + k, LANES))
            for k in range(whole, width):
                slot = row + k * lane_stride
                x[at + k] = x[at + k] - table[plane + slot] * x[far + k] - table[slot] * x[near + k]


@kernel
def sweep_gathered(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    n: int,
    stride: int,
    table: Array,
    panels: Integers,
) -> None:
    """Solve panels of eight lines that start anywhere: (eight starts, its place in the table)."""
    plane = table.size // 5
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts, entry = panel_starts(panels, p), panels[p, PANEL] * n * PANEL
        near = far = splat(0.0, PANEL)
        for i in range(n):
            row = entry + i * PANEL
            value = load(table, 2 * plane + row, PANEL) * gather(rhs, starts, i * stride)
            value -= load(table, row, PANEL) * far
            near, far = value - load(table, plane + row, PANEL) * near, near
            store(line, i * PANEL, near)
        near = far = splat(0.0, PANEL)
        for i in range(n - 1, -1, -1):
            row = 3 * plane + entry + i * PANEL
            value = load(line, i * PANEL, PANEL) - load(table, plane + row, PANEL) * far
            near, far = value - load(table, row, PANEL) * near, near
            scatter(x, starts, i * stride, near)
