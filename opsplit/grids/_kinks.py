"""Sampling max(f, 0) so that it does not matter where the kink falls between nodes."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from .._runtime.jit import kernel
from ._axis import Array, checked_nodes


def positive_part(values: ArrayLike, nodes: ArrayLike, axis: int = 0, order: int = 2) -> Array:
    """Return max(values, 0), corrected next to each change of sign along an axis.

    A kink between nodes adds an error of order h² that jumps about as the grid is refined, and
    so defeats extrapolation. This replaces it by a blend of kinks on the six nearest nodes, with
    the weights of interpolation. The error then expands in h², as for a kink on a node.
    For differences of `order` 4, the h² term is removed as well, after Euler and Maclaurin.
    """
    if order not in (2, 4):
        raise ValueError(f"order must be 2 or 4, not {order!r}")
    lines = np.array(real(values, "an array on the grid").swapaxes(axis, -1), order="C")
    x = checked_nodes(nodes)
    if lines.shape[-1] != x.size:
        raise ValueError(f"axis {axis} has {lines.shape[-1]} values but there are {x.size} nodes")
    result = np.maximum(lines, 0.0)
    weights = np.empty(min(6, x.size))
    _blend_kinks(lines.reshape(-1, x.size), x, result.reshape(-1, x.size), weights, order == 4)
    return result.swapaxes(-1, axis)


@kernel
def _blend_kinks(lines: Array, x: Array, result: Array, weights: Array, lifted: bool) -> None:
    count = weights.size
    for line in range(lines.shape[0]):
        for i in range(x.size - 1):
            left, right = lines[line, i], lines[line, i + 1]
            if (left > 0) == (right > 0):
                continue
            first = min(max(i + 1 - count // 2, 0), x.size - count)
            low, high = x[first + 1] - x[first], x[first + count - 1] - x[first + count - 2]
            if max(low, high) > 10 * min(low, high):  # No polynomial can be trusted on such nodes.
                continue
            slope = (right - left) / (x[i + 1] - x[i])
            root = x[i] - left / slope
            for _ in range(8):  # The chord method, on the interpolant.
                value = 0.0
                for j in range(count):
                    weights[j] = 1.0
                    for k in range(count):
                        if k != j:
                            weights[j] *= (root - x[first + k]) / (x[first + j] - x[first + k])
                    value += weights[j] * lines[line, first + j]
                kink = root
                root = min(max(root - value / slope, x[i]), x[i + 1])
            for j in range(max(first, 1), min(first + count, x.size - 1)):
                # The values are (x − kink) times a smooth factor, which each blended kink keeps.
                near = abs(x[j] - kink) < 1e-3 * (x[i + 1] - x[i])
                factor = slope if near else lines[line, j] / (x[j] - kink)
                if near and lifted:  # The chord's slope would cost an order.
                    factor = 0.0
                    for k in range(first, first + count):
                        share = (lines[line, k] - lines[line, j]) / (x[k] - x[j]) if k != j else 0.0
                        for m in range(first, first + count):
                            share *= (x[j] - x[m]) / (x[k] - x[m]) if m != j and m != k else 1.0
                        factor += share
                blend = weights[j - first] * (x[j + 1] - x[j - 1]) / 24 if lifted else 0.0
                if first < j < first + count - 1:
                    blend -= max(x[j] - kink, 0.0)
                    for k in range(first, j):
                        blend += weights[k - first] * (x[j] - x[k])
                result[line, j] += (factor if slope > 0 else -factor) * blend
