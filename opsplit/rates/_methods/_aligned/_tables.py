"""A solution and its derivatives at the states of paths, by local cubics.

A table has the axes (y, x, S): log V, the slope of the curve, and the shifted swap rate. An axis
has one node, or at least four. The coefficients of a generator come in the order SS, Sy, y, and
then xx, Sx, xy, x if there is a slope. Four neighbours along S fill the lanes of one vector.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._runtime.jit import kernel
from ...._runtime.lanes import load, splat, store, total
from ....grids import Grid
from ..._checks import Array

COEFFICIENTS = 8  # Of a node in a table of them, with zeros to fill two vectors.


class Axes(NamedTuple):
    """The nodes of y, x and S, and Lagrange's polynomials for each run of four of them."""

    nodes: tuple[Array, ...]
    powers: tuple[Array, ...]

    @classmethod
    def of(cls, grid: Grid) -> "Axes":
        """Return the axes of the tables on a grid of (S, x, y)."""
        return cls(grid.nodes[::-1], tuple(map(_cubics, grid.nodes[::-1])))


def _cubics(nodes: Array) -> Array:
    """Return coefficients by run, power and node, about each run's second node."""
    if nodes.size == 1:
        return np.eye(1, 16).reshape(1, 4, 4)
    runs = np.lib.stride_tricks.sliding_window_view(nodes, 4) - nodes[1:-2, None]
    a, b, c = (np.roll(runs, by, axis=1) for by in (1, 2, 3))
    powers = [-a * b * c, a * b + c * (a + b), -(a + b + c), np.ones(runs.shape)]
    return np.stack(powers, axis=1) / ((runs - a) * (runs - b) * (runs - c))[:, None]


class Located:
    """States (y, x, S), with a column each, and the runs of nodes around them."""

    def __init__(self, count: int) -> None:
        self.states, self._runs = np.zeros((3, count)), np.empty((3, count), np.int64)

    def within(self, axes: Axes) -> "Located":
        """Find the runs of the states as they are now."""
        self._axes = axes
        _locate(axes.nodes, self.states, self._runs)
        return self

    def values(self, table: Array) -> Array:
        """Return a table's values. Beyond its ends, it goes on linearly in S."""
        out = np.empty(self.states.shape[1])
        _interpolate(table, *self._axes, self.states, self._runs, out)
        return out

    def defect(self, table: Array, tabulated: Array, own: Array, sigma: float, out: Array) -> None:
        """Set (L − L_table)w, given the coefficients of both generators.

        `own` has a column per state. `tabulated` has the axes (x, S, coefficient); without a slope
        the first may be y. Beyond the ends of S the table is linear and has no defect, and beyond
        those of x it is constant in x.
        """
        _defect(table, *self._axes, self.states, self._runs, tabulated, own, sigma, out)


@kernel
def _locate(nodes: tuple[Array, ...], states: Array, runs: NDArray[np.int64]) -> None:
    """Bisect for all states in step, which needs no branch."""
    for axis in range(3):
        own, at, first, length = nodes[axis], states[axis], runs[axis], nodes[axis].size - 3
        for p in range(at.size):
            first[p] = 0
        while length > 1:
            half = length // 2
            for p in range(at.size):
                first[p] += half * (own[np.uint64(first[p] + half + 1)] <= at[p])
            length -= half


@kernel
def _weights(nodes: Array, powers: Array, run: int, at: float) -> tuple[Any, Any, Any]:
    """Return the weights of a run's nodes in the value and in two derivatives, within the axis."""
    last = np.uint64(nodes.size - 1)
    s = min(max(at, nodes[0]), nodes[last]) - nodes[min(np.uint64(run + 1), last)]
    a, b = load(powers, 16 * run, 4), load(powers, 16 * run + 4, 4)
    c, d = load(powers, 16 * run + 8, 4), s * load(powers, 16 * run + 12, 4)
    return a + s * (b + s * (c + d)), b + s * (2.0 * c + 3.0 * d), 2.0 * c + 6.0 * d


@kernel
def _interpolate(
    table: Array,
    nodes: tuple[Array, ...],
    powers: tuple[Array, ...],
    states: Array,
    runs: NDArray[np.int64],
    out: Array,
) -> None:
    (_, across, along), rates, weights = table.shape, nodes[2], np.empty(8)
    for p in range(out.size):
        for axis in range(2):
            own = _weights(nodes[axis], powers[axis], runs[axis, p], states[axis, p])[0]
            store(weights, 4 * axis, own)
        line, at = splat(0.0, 4), states[2, p]
        for i in range(min(table.shape[0], 4)):
            for j in range(min(across, 4)):
                start = ((runs[0, p] + i) * across + runs[1, p] + j) * along + runs[2, p]
                line += weights[i] * weights[4 + j] * load(table, start, 4)
        value, slope, _ = _weights(rates, powers[2], runs[2, p], at)
        out[p] = total(line * (value + (at - min(max(at, rates[0]), rates[-1])) * slope))


@kernel
def _defect(
    table: Array,
    nodes: tuple[Array, ...],
    powers: tuple[Array, ...],
    states: Array,
    runs: NDArray[np.int64],
    tabulated: Array,
    own: Array,
    sigma: float,
    out: Array,
) -> None:
    """Names such as `w_xy` are derivatives along y and x, at each of the four nodes of S."""
    (log_vols, slopes, rates), (depth, across, along) = nodes, table.shape
    of_y, of_x, of_s = powers
    (y0, y1, x0, x1, x2, s0), usual = np.empty((6, 4)), np.empty(COEFFICIENTS)
    for p in range(out.size):
        y, x, rate = states[0, p], states[1, p], states[2, p]
        if not rates[0] < rate < rates[-1]:
            out[p] = 0.0
            continue
        value, slope, _ = _weights(log_vols, of_y, runs[0, p], y)
        store(y0, 0, value), store(y1, 0, slope)
        value, slope, curvature = _weights(rates, of_s, runs[2, p], rate)
        store(s0, 0, value)
        node, v = runs[1, p] * along + runs[2, p], math.exp(min(y, log_vols[-1]))
        w = w_y = w_x = w_xy = w_xx = splat(0.0, 4)
        coefficients = splat(0.0, 8)
        if across == 1:
            lines = min(tabulated.shape[0], 4)
            for i in range(lines):
                start, weight = ((runs[0, p] + i) * along, y0[i]) if lines > 1 else (0, 1.0)
                for k in range(4):
                    coefficients += weight * s0[k] * load(tabulated, 8 * (start + node + k), 8)
            for i in range(min(depth, 4)):
                row = load(table, (runs[0, p] + i) * along + node, 4)
                w, w_y = w + y0[i] * row, w_y + y1[i] * row
        else:
            a, b, c = _weights(slopes, of_x, runs[1, p], x)
            store(x0, 0, a), store(x1, 0, b), store(x2, 0, c)
            for j in range(4):
                for k in range(4):
                    coefficients += x0[j] * s0[k] * load(tabulated, 8 * (node + j * along + k), 8)
                line = line_y = splat(0.0, 4)
                for i in range(min(depth, 4)):
                    row = load(table, ((runs[0, p] + i) * across + j) * along + node, 4)
                    line, line_y = line + y0[i] * row, line_y + y1[i] * row
                w, w_x, w_xx = w + x0[j] * line, w_x + x1[j] * line, w_xx + x2[j] * line
                w_y, w_xy = w_y + x0[j] * line_y, w_xy + x1[j] * line_y
        store(usual, 0, coefficients)
        second = (own[0, p] - usual[0]) / 2 * w * curvature
        lean = w_y * ((own[1, p] - usual[1]) * slope + (own[2, p] - usual[2]) * value)
        if across > 1:
            inside = 1.0 * (slopes[0] <= x <= slopes[-1])
            second += (inside * own[3, p] - usual[3]) / 2 * w_xx * value
            second += (inside * own[4, p] - usual[4]) * w_x * slope
            second += (inside * own[6, p] - usual[6]) * w_x * value
            lean += (inside * own[5, p] - usual[5]) * w_xy * value
        out[p] = v * total(v * second + sigma * lean)
