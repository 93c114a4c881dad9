"""Compiled factoring of lines whose coefficients are read from vectors, eight lines at a time.

The vectors lie at known distances from `memory`. Where a pivot vanishes, the kernels clear the
panel's entry in `sound` and put NaN into its factor, since a replay can raise nothing.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._runtime.jit import helper, kernel
from .._runtime.lanes import gather, less_product, load, splat, store, total
from ._band import Array
from ._product_kernels import Integers
from ._skyline_kernels import are_adjacent, eliminate
from ._tridiagonal_kernels import LARGEST_INVERSE, PANEL, panel_starts

_ROUNDER = 1e-14  # Adding and subtracting it rounds to 1e-30, and so avoids slow denormal numbers.
_NEGLIGIBLE = 1e-25  # A spike below this is far below rounding, yet above the rounder's residue.


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be brought into the second-level cache. No index can fault."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        operands = [
            builder.bitcast(address, ir.IntType(8).as_pointer()),
            *map(ir.IntType(32), (0, 2, 1)),
        ]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        module, name = builder.module, "llvm.prefetch.p0"
        builder.call(module.globals.get(name) or ir.Function(module, kind, name), operands)

    return types.none(array, types.int64), generate


@helper
def _extent(panels: Integers, p: int, n: int) -> tuple[int, int]:
    """Return a panel's place in the table and its width, be it side by side or gathered."""
    if panels.shape[1] > PANEL:
        return panels[p, PANEL] * n * PANEL, PANEL
    return panels[p, 2], panels[p, 1]


@kernel
def tridiagonal(
    start: int,
    stop: int,
    memory: Array,
    sources: Integers,
    weights: Array,
    stride: int,
    reaches: bool,
    table: Array,
    sound: Array,
    n: int,
    lanes: int,
    panels: Integers,
) -> None:
    """Factor lines whose row i is `weights[i, 0]` + Σ_e vector_e·`weights[i, 1 + e]`.

    The table is that of `_tridiagonal_kernels`, with a factor for each line.
    """
    plane, scattered, one = table.size // 3, panels.shape[1] > PANEL, splat(1.0, PANEL)
    for p in range(start, stop):
        (entry, width), squares = _extent(panels, p, n), splat(0.0, PANEL)
        origin = panels[p, 0]
        starts: tuple[int, ...] = (0, 0, 0, 0, 0, 0, 0, 0)
        if scattered:
            starts = panel_starts(panels, p)
        for i in range(n):
            for chunk in range(0, width, PANEL):
                k = min(chunk, width - PANEL)  # The last chunk overlaps the one before.
                lower, pivot = splat(weights[i, 0, 0], PANEL), splat(weights[i, 0, 1], PANEL)
                upper, at = splat(weights[i, 0, 2], PANEL), entry + i * lanes + k
                for e in range(sources.size):
                    if scattered:
                        values = gather(memory, starts, sources[e] + i * stride)
                    else:
                        values = load(memory, sources[e] + i * stride + origin + k, PANEL)
                    lower += weights[i, e + 1, 0] * values
                    pivot += weights[i, e + 1, 1] * values
                    upper += weights[i, e + 1, 2] * values
                if i > 0:
                    if reaches and i == n - 1:
                        lower -= upper * load(table, 2 * plane + at - 2 * lanes, PANEL)
                    if reaches and i == 1:
                        upper -= lower * load(table, at - lanes, PANEL)
                    pivot = less_product(pivot, lower, load(table, 2 * plane + at - lanes, PANEL))
                inverse = one / pivot
                squares += inverse * inverse
                store(table, at, lower * inverse)
                store(table, plane + at, inverse)
                store(table, 2 * plane + at, upper * inverse)
        sound[p] = total(squares) < LARGEST_INVERSE * LARGEST_INVERSE
        if not sound[p]:
            table[plane + entry] = np.nan


@kernel
def spikes(
    start: int,
    stop: int,
    table: Array,
    out: Array,
    reach: Integers,
    sound: Array,
    n: int,
    lanes: int,
    panels: Integers,
) -> None:
    """Find the spikes of `_periodic_kernels` for lines with a factor each, and the reaches."""
    plane, zero, rounder = table.size // 3, splat(0.0, PANEL), splat(_ROUNDER, PANEL)
    ps, qs = np.empty(n * PANEL, np.float64), np.empty(n * PANEL, np.float64)
    for panel in range(start, stop):
        (entry, width), furthest = _extent(panels, panel, n), 2
        for chunk in range(0, width, PANEL):
            first = entry + min(chunk, width - PANEL)
            p, q = (
                load(table, first, PANEL),
                load(table, 2 * plane + first + (n - 1) * lanes, PANEL),
            )
            store(ps, 0, p)
            store(qs, (n - 1) * PANEL, q)
            for i in range(1, n):
                p = less_product(rounder, load(table, first + i * lanes, PANEL), p) - rounder
                store(ps, i * PANEL, p)
            for i in range(n - 2, -1, -1):
                upper = load(table, 2 * plane + first + i * lanes, PANEL)
                p = less_product(load(ps, i * PANEL, PANEL) + rounder, upper, p) - rounder
                q = less_product(rounder, upper, q) - rounder
                store(ps, i * PANEL, p)
                store(qs, i * PANEL, q)
            a, b = 1.0 + load(ps, (n - 2) * PANEL, PANEL), load(qs, (n - 2) * PANEL, PANEL)
            c, d = load(ps, PANEL, PANEL), 1.0 + load(qs, PANEL, PANEL)
            inverse = 1.0 / (a * d - b * c)
            a, b, c, d = a * inverse, b * inverse, c * inverse, d * inverse
            if not total(a * a + b * b + c * c + d * d) < LARGEST_INVERSE * LARGEST_INVERSE:
                sound[panel], table[plane + entry] = 0.0, np.nan
            for i in range(n):
                p, q = load(ps, i * PANEL, PANEL), load(qs, i * PANEL, PANEL)
                store(out, first + i * lanes, d * p - c * q)
                store(out, plane + first + i * lanes, a * q - b * p)
                depth = min(i + 1, n - i)
                if depth > furthest and total(p * p + q * q) > _NEGLIGIBLE * _NEGLIGIBLE:
                    furthest = depth
        reach[panel] = furthest
        for chunk in range(0, width, PANEL):
            first = entry + min(chunk, width - PANEL)
            store(table, first, zero)
            store(table, 2 * plane + first + (n - 1) * lanes, zero)


@kernel
def general(
    start: int,
    stop: int,
    memory: Array,
    constant: Array,
    additions: Integers,
    weights: Array,
    sound: Array,
    first: Integers,
    base: Integers,
    table: Array,
    panels: Integers,
) -> None:
    """Fill the skylines of gathered panels, and factor them.

    A slot starts from its `constant`. An addition is (read, slot, ahead): its weight times the
    value at the distance `read` from the line's start goes to the slot. The next panel will read
    the value at the distance `ahead`.
    """
    for p in range(start, stop):
        starts, entry = panel_starts(panels, p), panels[p, PANEL] * table.shape[1]
        adjacent = are_adjacent(panels, p)
        for slot in range(constant.size):
            store(table, (entry + slot) * PANEL, splat(constant[slot], PANEL))
        values, latest = splat(0.0, PANEL), np.iinfo(np.int64).min
        for k in range(weights.size):
            read, at = additions[k, 0], (entry + additions[k, 1]) * PANEL
            if read != latest:
                latest = read
                _prefetch(memory, starts[0] + additions[k, 2])
                if adjacent:
                    values = load(memory, starts[0] + read, PANEL)
                else:
                    values = gather(memory, starts, read)
            store(table, at, load(table, at, PANEL) + weights[k] * values)
        sound[p] = eliminate(table, entry, first, base)
        if not sound[p]:
            store(table, (entry + base[1, 0]) * PANEL, splat(np.nan, PANEL))
