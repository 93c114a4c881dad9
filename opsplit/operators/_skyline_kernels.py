"""Compiled solves for lines of any other pattern, such as periodic upwinding or order 4.

Row i of L starts in column `first[0, i]` and column j of U in row `first[1, j]`. Elimination
without pivoting stays inside this skyline. Entry (i, j) has slot `base[0, i] + j` below the
diagonal, and `base[1, j] + i` on and above it.
"""

import numpy as np

from .._runtime.jit import helper, kernel
from .._runtime.lanes import gather, less_product, load, scatter, splat, store, total
from ._band import Array
from ._product_kernels import Integers
from ._tridiagonal_kernels import LARGEST_INVERSE, PANEL, panel_starts

# The fill of a periodic line dies out away from the seam. In rows and columns longer than any band,
# adding and subtracting a tiny number takes it to zero before it gets denormal, which is slow.
_LONG, _ROUNDER = 32, 1e-130


@helper
def are_adjacent(panels: Integers, p: int) -> bool:
    """Return whether a panel's lines lie side by side and in order, so that one load reads all."""
    adjacent = True
    for lane in range(1, PANEL):
        adjacent &= panels[p, lane] == panels[p, 0] + lane
    return adjacent


@helper
def eliminate(table: Array, entry: int, first: Integers, base: Integers) -> bool:
    """Overwrite one panel, from slot `entry` on, with L and U, the pivots inverted.

    Return False if a pivot all but vanishes.
    """
    squares, rounder = splat(0.0, PANEL), splat(_ROUNDER, PANEL)
    for i in range(first.shape[1]):
        left, top, row, column = first[0, i], first[1, i], entry + base[0, i], entry + base[1, i]
        for j in range(left, i):
            value = load(table, (row + j) * PANEL, PANEL)
            other = entry + base[1, np.uint64(j)]
            for k in range(max(left, first[1, np.uint64(j)]), j):
                weight = load(table, (other + k) * PANEL, PANEL)
                value = less_product(value, weight, load(table, (row + k) * PANEL, PANEL))
            value = value * load(table, (other + j) * PANEL, PANEL)
            if i - left > _LONG:
                value = (rounder + value) - rounder
            store(table, (row + j) * PANEL, value)
        value = before = load(table, (column + i) * PANEL, PANEL)
        for j in range(top, i + 1):
            value = load(table, (column + j) * PANEL, PANEL)
            other = entry + base[0, np.uint64(j)]
            for k in range(max(top, first[0, np.uint64(j)]), j):
                weight = load(table, (other + k) * PANEL, PANEL)
                value = less_product(value, weight, load(table, (column + k) * PANEL, PANEL))
            if i - top > _LONG:
                value = (rounder + value) - rounder
            store(table, (column + j) * PANEL, value)
        inverse = 1.0 / value
        store(table, (column + i) * PANEL, inverse)
        cancelled = before * inverse
        squares += inverse * inverse + cancelled * cancelled
    return bool(total(squares) < LARGEST_INVERSE * LARGEST_INVERSE)


@kernel
def factor(table: Array, first: Integers, base: Integers) -> bool:
    """Overwrite `table[:, slots, 8]` with L and U, the pivots inverted. Fail on a tiny pivot."""
    sound = True
    for p in range(table.shape[0]):
        sound &= eliminate(table, p * table.shape[1], first, base)
    return sound


@kernel
def sweep(
    start: int,
    stop: int,
    rhs: Array,
    x: Array,
    places: Integers,
    first: Integers,
    base: Integers,
    table: Array,
    panels: Integers,
) -> None:
    """Solve panels of eight lines that start anywhere: (eight starts, its place in the table).

    Unknown i of a line lies `places[i]` after its start.
    """
    n = first.shape[1]
    line = np.empty(n * PANEL, np.float64)
    for p in range(start, stop):
        starts, entry = panel_starts(panels, p), panels[p, PANEL] * table.shape[1]
        adjacent = are_adjacent(panels, p)
        for i in range(n):
            if adjacent:
                value = load(rhs, starts[0] + places[i], PANEL)
            else:
                value = gather(rhs, starts, places[i])
            row = entry + base[0, i]
            for j in range(first[0, i], i):
                weight = load(table, (row + j) * PANEL, PANEL)
                value = less_product(value, weight, load(line, j * PANEL, PANEL))
            store(line, i * PANEL, value)
        for j in range(n - 1, -1, -1):
            column, place = entry + base[1, np.uint64(j)], places[np.uint64(j)]
            value = load(table, (column + j) * PANEL, PANEL) * load(line, j * PANEL, PANEL)
            if adjacent:
                store(x, starts[0] + place, value)
            else:
                scatter(x, starts, place, value)
            for i in range(first[1, np.uint64(j)], j):
                weight = load(table, (column + i) * PANEL, PANEL)
                store(line, i * PANEL, less_product(load(line, i * PANEL, PANEL), weight, value))
