"""A solution and its derivatives at the states of paths, by local cubics. Compiled.

A table has the axes (y, x, S): log V, the slope of the curve, and the shifted swap rate. An axis
has one node, or at least four. The coefficients of a generator come in the order SS, Sy, y, and
then xx, Sx, xy, x if there is a slope.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..._checks import Array


@kernel
def _stencils(nodes: Array, at: Array, first: NDArray[np.int64], weights: Array) -> None:
    """Set each point's first node, and the weights of four nodes in three derivatives from 0.

    A point beyond the axis is moved to its end.
    """
    if nodes.size == 1:
        for p in range(at.size):
            first[p] = 0
            weights[p, 0, 0], weights[p, 1, 0], weights[p, 2, 0] = 1.0, 0.0, 0.0
        return
    for p in range(at.size):
        first[p] = 0
    length = nodes.size - 3
    while length > 1:  # Bisect for all points in step, which needs no branch.
        half = length // 2
        for p in range(at.size):
            first[p] += half * (nodes[np.uint64(first[p] + half + 1)] <= at[p])
        length -= half
    for p in range(at.size):
        x, i = min(max(at[p], nodes[0]), nodes[-1]), np.uint64(first[p])
        one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
        a, b, c, d = x - nodes[i], x - nodes[i + one], x - nodes[i + two], x - nodes[i + three]
        for j in range(4):
            scale = 1 / ((b - a) * (c - a) * (d - a))
            weights[p, 0, j] = scale * b * c * d
            weights[p, 1, j] = scale * (b * c + d * (b + c))
            weights[p, 2, j] = scale * 2 * (b + c + d)
            a, b, c, d = b, c, d, a


@kernel
def locate(
    axes: tuple[Array, Array, Array], states: Array, first: NDArray[np.int64], weights: Array
) -> None:
    """Set the stencils of states (y, x, S), which have a column each."""
    for axis in range(3):
        _stencils(axes[axis], states[axis], first[axis], weights[axis])


@kernel
def interpolate(
    table: Array, rates: Array, states: Array, first: NDArray[np.int64], weights: Array, out: Array
) -> None:
    """Set the values at located states. Beyond its ends, a table goes on linearly in S."""
    for p in range(out.size):
        at = states[2, p]
        beyond, total = at - min(max(at, rates[0]), rates[-1]), 0.0
        for i in range(min(table.shape[0], 4)):
            for j in range(min(table.shape[1], 4)):
                line = 0.0
                for k in range(4):
                    value = table[first[0, p] + i, first[1, p] + j, first[2, p] + k]
                    line += value * (weights[2, p, 0, k] + beyond * weights[2, p, 1, k])
                total += line * weights[0, p, 0, i] * weights[1, p, 0, j]
        out[p] = total


@kernel
def defect(
    table: Array,
    axes: tuple[Array, Array, Array],
    tabulated: Array,
    own: Array,
    states: Array,
    first: NDArray[np.int64],
    weights: Array,
    sigma: float,
    out: Array,
) -> None:
    """Set (L − L_table)w at located states, given the coefficients of both generators.

    `own` has a column per state, and `tabulated` the axes (x, S, coefficient). Beyond the ends
    of S the table is linear and has no defect, and beyond those of x it is constant in x.
    """
    log_vols, slopes, rates = axes
    u, gap, sloped = np.uint64, np.empty(7), slopes.size > 1
    values, across, along = table.ravel(), slopes.size, rates.size
    for p in range(out.size):
        if not rates[0] < states[2, p] < rates[-1]:
            out[p] = 0.0
            continue
        w_y = w_x = w_ss = w_sy = w_xx = w_sx = w_xy = 0.0
        for i in range(min(log_vols.size, 4)):
            w = s = ss = x = xx = sx = 0.0
            for j in range(4 if sloped else 1):
                start = ((first[0, p] + i) * across + first[1, p] + j) * along + first[2, p]
                d0 = d1 = d2 = 0.0
                for k in range(4):
                    value = values[u(start + k)]
                    d0 += value * weights[2, p, 0, k]
                    d1 += value * weights[2, p, 1, k]
                    d2 += value * weights[2, p, 2, k]
                a, b, c = weights[1, p, 0, j], weights[1, p, 1, j], weights[1, p, 2, j]
                w, s, ss = w + a * d0, s + a * d1, ss + a * d2
                x, xx, sx = x + b * d0, xx + c * d0, sx + b * d1
            a, b = weights[0, p, 0, i], weights[0, p, 1, i]
            w_ss, w_x, w_xx, w_sx = w_ss + a * ss, w_x + a * x, w_xx + a * xx, w_sx + a * sx
            w_y, w_sy, w_xy = w_y + b * w, w_sy + b * s, w_xy + b * x

        inside = slopes[0] <= states[1, p] <= slopes[-1]
        for m in range(own.shape[0]):
            total = own[m, p] if m < 3 or inside else 0.0
            for j in range(4 if sloped else 1):
                line = 0.0
                for k in range(4):
                    value = tabulated[u(first[1, p] + j), u(first[2, p] + k), m]
                    line += value * weights[2, p, 0, k]
                total -= line * weights[1, p, 0, j]
            gap[m] = total
        second, lean = gap[0] * w_ss / 2, gap[1] * w_sy + gap[2] * w_y
        if sloped:
            second += gap[3] * w_xx / 2 + gap[4] * w_sx + gap[6] * w_x
            lean += gap[5] * w_xy
        v = math.exp(min(states[0, p], log_vols[-1]))
        out[p] = v * (v * second + sigma * lean)
