"""Compiled solves for periodic lines, which are tridiagonal but for two corners.

Row 0 reaches node n − 2, and row n − 1 reaches node 1. By Woodbury's formula, x = y − p·y_{n−2} −
q·y_1, where y solves the system without its corners. The spikes p and q have the layout of that
system's factor. They die out away from the seam, so only some nodes at each end are corrected:
a panel's reach.
"""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.lanes import LANES, load, scatter, scatter_two, splat, store
from ._band import Array
from ._product_kernels import Integers
from ._tridiagonal_kernels import PANEL, panel_starts, sweep_forward

_NEGLIGIBLE = 1e-30  # Far below rounding, and far above the denormal numbers, which are slow.


@kernel
def spikes(table: Array, n: int, lanes: int, out: Array) -> int:
    """Find p and q from a factor whose free slots hold the corners over their rows' pivots.

    Clear those slots. Return the reach, or −1 if the system is singular.
    """
    plane, reach = table.size // 3, 2
    p, q = np.empty(n), np.empty(n)
    for line in range(plane // n):
        first = line // lanes * n * lanes + line % lanes
        last = first + (n - 1) * lanes
        p[0], q[n - 1] = table[first], table[2 * plane + last]
        table[first] = table[2 * plane + last] = 0.0
        for i in range(1, n):
            p[i] = _unless_negligible(-table[first + i * lanes] * p[i - 1])
        for i in range(n - 2, -1, -1):
            upper = table[2 * plane + first + i * lanes]
            p[i] = _unless_negligible(p[i] - upper * p[i + 1])
            q[i] = _unless_negligible(-upper * q[i + 1])
        a, b, c, d = 1 + p[n - 2], q[n - 2], p[1], 1 + q[1]
        determinant = a * d - b * c
        if not abs(determinant) > 1e-14 * (abs(a * d) + abs(b * c)):
            return -1
        for i in range(n):
            out[first + i * lanes] = (d * p[i] - c * q[i]) / determinant
            out[plane + first + i * lanes] = (a * q[i] - b * p[i]) / determinant
            if p[i] != 0.0 or q[i] != 0.0:
                reach = max(reach, min(i + 1, n - i))
    return reach


@kernel
def _unless_negligible(value: float) -> float:
    return 0.0 if abs(value) < _NEGLIGIBLE else value


@kernel
def correct_rows(
    start: int,
    stop: int,
    x: Array,
    n: int,
    stride: int,
    spikes: Array,
    reaches: Integers,
    table_stride: int,
    lane_stride: int,
    panels: Integers,
) -> None:
    """Turn y into x on lines that lie side by side, in the panels of `sweep_rows`."""
    plane = spikes.size // 2
    for panel in range(start, stop):
        origin, width, entry = panels[panel, 0], panels[panel, 1], panels[panel, 2]
        reach = reaches[panel]
        whole, high, low = width - width % LANES, np.empty(width), np.empty(width)
        for k in range(width):
            high[k], low[k] = x[origin + (n - 2) * stride + k], x[origin + stride + k]
        for i in range(n):
            if reach <= i < n - reach:
                continue
            at, row = origin + i * stride, entry + i * table_stride
            p, q = splat(spikes[row], LANES), splat(spikes[plane + row], LANES)
            for k in range(0, whole, LANES):
                if lane_stride:
                    p, q = load(spikes, row + k, LANES), load(spikes, plane + row + k, LANES)
                value = load(x, at + k, LANES) - p * load(high, k, LANES)
                store(x, at + k, value - q * load(low, k, LANES))
            for k in range(whole, width):
                slot = row + k * lane_stride
                x[at + k] = x[at + k] - spikes[slot] * high[k] - spikes[plane + slot] * low[k]


@kernel
def sweep_gathered(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    n: int,
    stride: int,
    table: Array,
    spikes: Array,
    reaches: Integers,
    panels: Integers,
) -> None:
    """Solve panels of eight lines that start anywhere: (eight starts, its place in the table)."""
    plane = table.size // 3
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts, entry = panel_starts(panels, p), panels[p, PANEL] * n * PANEL
        sweep_forward(rhs, starts, n, stride, table, entry, line)
        uppers, value, i, reach = 2 * plane + entry, splat(0.0, PANEL), n - 1, reaches[p]
        while i >= 0:
            value = load(line, i * PANEL, PANEL) - load(table, uppers + i * PANEL, PANEL) * value
            if not reach <= i < n - reach:
                store(line, i * PANEL, value)
            elif stride == 1 and i > reach:
                last, i = value, i - 1
                value = load(line, i * PANEL, PANEL) - load(table, uppers + i * PANEL, PANEL) * last
                scatter_two(x, starts, i, value, last)
            else:
                scatter(x, starts, i * stride, value)
            i -= 1
        high, low = load(line, (n - 2) * PANEL, PANEL), load(line, PANEL, PANEL)
        for i in range(n):
            if not reach <= i < n - reach:
                row = entry + i * PANEL
                value = load(line, i * PANEL, PANEL) - load(spikes, row, PANEL) * high
                scatter(x, starts, i * stride, value - load(spikes, plane + row, PANEL) * low)
