"""Compiled solves for lines of any other pattern, such as periodic upwinding or order 4.

Row i of L starts in column `first[0, i]` and column j of U in row `first[1, j]`. Elimination
without pivoting stays inside this skyline. Entry (i, j) has slot `base[0, i] + j` below the
diagonal, and `base[1, j] + i` on and above it.
"""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.lanes import gather, load, scatter, store
from ._band import Array
from ._product_kernels import Integers
from ._tridiagonal_kernels import PANEL, panel_starts


@kernel
def factor(table: Array, first: Integers, base: Integers) -> bool:
    """Overwrite `table[:, slots, 8]` with L and U, the pivots inverted. Fail on a tiny pivot."""
    sound = True
    for p in range(table.shape[0]):
        for lane in range(PANEL):
            a = table[p, :, lane]
            for i in range(first.shape[1]):
                for j in range(first[0, i], i):
                    for k in range(max(first[0, i], first[1, j]), j):
                        a[base[0, i] + j] -= a[base[0, i] + k] * a[base[1, j] + k]
                    a[base[0, i] + j] *= a[base[1, j] + j]
                size = abs(a[base[1, i] + i])
                for j in range(first[1, i], i + 1):
                    for k in range(max(first[0, j], first[1, i]), j):
                        a[base[1, i] + j] -= a[base[0, j] + k] * a[base[1, i] + k]
                sound &= abs(a[base[1, i] + i]) > 1e-14 * size
                a[base[1, i] + i] = 1.0 / a[base[1, i] + i]
    return sound


@kernel
def sweep(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    stride: int,
    first: Integers,
    base: Integers,
    table: Array,
    panels: Integers,
) -> None:
    """Solve panels of eight lines that start anywhere: (eight starts, its place in the table)."""
    n = first.shape[1]
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts = panel_starts(panels, p)
        entry = panels[p, PANEL] * table.shape[1]
        for i in range(n):
            value = gather(rhs, starts, i * stride)
            for j in range(first[0, i], i):
                weight = load(table, (entry + base[0, i] + j) * PANEL, PANEL)
                value -= weight * load(line, j * PANEL, PANEL)
            store(line, i * PANEL, value)
        for j in range(n - 1, -1, -1):
            column = entry + base[1, j]
            value = load(table, (column + j) * PANEL, PANEL) * load(line, j * PANEL, PANEL)
            scatter(x, starts, j * stride, value)
            for i in range(first[1, j], j):
                change = load(table, (column + i) * PANEL, PANEL) * value
                store(line, i * PANEL, load(line, i * PANEL, PANEL) - change)
