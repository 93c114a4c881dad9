"""Piecewise polynomial interpolation and differentiation on tensor grids."""

import math
from collections.abc import Sequence
from operator import index

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import real
from .._runtime.jit import kernel
from ._axis import Array
from ._grid import Grid

_Rule = tuple[int, Array, int, int]  # An axis, its nodes, the degree and the derivative.

_BATCH = 2**20  # Values gathered at once, so that many points in many dimensions fit in memory.


def lagrange_weights(nodes: ArrayLike, at: ArrayLike, derivative: int = 0) -> Array:
    """Return the weights that give a derivative of the polynomial through values at the nodes.

    `at` holds m points. `nodes` is one stencil for all of them, or m stencils as rows. The result
    has a row per point.
    """
    return _weights(real(at, "a point").reshape(-1, 1) - real(nodes, "a node"), derivative)


def _weights(gaps: Array, derivative: int) -> Array:
    """Return `lagrange_weights` from the distances between each point and its nodes."""
    if gaps.ndim != 2 or (derivative := index(derivative)) < 0:
        raise ValueError("give one row of nodes or one per point, and a derivative from 0")
    weights = np.empty(gaps.shape)
    _lagrange(np.ascontiguousarray(gaps), derivative, np.empty(derivative + 1), weights)
    return weights * math.factorial(derivative) if derivative > 1 else weights


@kernel
def _lagrange(gaps: Array, derivative: int, taylor: Array, weights: Array) -> None:
    """Multiply out each cardinal polynomial around the point, up to the wanted power."""
    for p in range(gaps.shape[0]):
        for j in range(gaps.shape[1]):
            for power in range(derivative + 1):
                taylor[power] = 1.0 if power == 0 else 0.0
            for k in range(gaps.shape[1]):
                if k != j:
                    spacing = gaps[p, k] - gaps[p, j]
                    for power in range(derivative, 0, -1):
                        taylor[power] = (taylor[power] * gaps[p, k] + taylor[power - 1]) / spacing
                    taylor[0] *= gaps[p, k] / spacing
            weights[p, j] = taylor[derivative]


def interpolate(
    grid: Grid,
    values: ArrayLike,
    points: ArrayLike,
    degree: int | Sequence[int] = 1,
    derivative: Sequence[int] | None = None,
) -> Array:
    """Interpolate grid values at points whose coordinates lie along the last axis.

    Degree 1 is multilinear. An axis with too few nodes gets the highest degree that it can carry;
    one with a single node is constant. `derivative` gives the order of differentiation per axis.
    """
    data, where = real(values, "an array on the grid"), real(points, "a point")
    if data.shape != grid.shape or where.shape[-1:] != (grid.ndim,):
        raise ValueError(
            f"expected values of shape {grid.shape} and points of {grid.ndim} coordinates, "
            f"not shapes {data.shape} and {where.shape}"
        )
    flat = where.reshape(-1, grid.ndim)
    degrees = list(degree) if isinstance(degree, Sequence) else [degree] * grid.ndim
    orders = derivative or [0] * grid.ndim
    moving = [axis for axis in range(grid.ndim) if grid.shape[axis] > 1]
    if any(orders[axis] for axis in range(grid.ndim) if axis not in moving):
        return np.zeros(where.shape[:-1])
    data, rules = data.squeeze(), [(i, grid.nodes[i], degrees[i], orders[i]) for i in moving]
    if len(flat) == 1 and moving:
        return _at_one_point(data, flat[0].tolist(), rules).reshape(where.shape[:-1])
    result = np.empty(len(flat))
    batch = max(1, _BATCH // math.prod(min(degrees[i] + 1, grid.shape[i]) for i in moving))
    for start in range(0, len(flat), batch):
        stencils = [_stencil(flat[start : start + batch, rule[0]], *rule) for rule in rules]
        picks = tuple(
            indices.reshape(len(indices), *(-1 if j == i else 1 for j in range(len(stencils))))
            for i, (indices, _) in enumerate(stencils)
        )
        result[start : start + batch] = _contract(data[picks], [one[1] for one in stencils])
    return result.reshape(where.shape[:-1])


def _at_one_point(data: Array, point: list[float], rules: list[_Rule]) -> Array:
    """Interpolate as for many points, but with numbers and slices, which take far less time."""
    windows, weights = [], []
    for axis, nodes, degree, derivative in rules:
        at, (lowest, highest) = point[axis], _bounds(nodes)
        if not lowest <= at <= highest:
            raise _outside(at, axis, nodes)
        count = min(degree + 1, nodes.size)
        first = min(max(int(nodes.searchsorted(at)) - (count + 1) // 2, 0), nodes.size - count)
        windows.append(slice(first, first + count))
        weights.append(_weights(at - nodes[None, windows[-1]], derivative))
    return _contract(data[None, *windows].copy(), weights)


def _stencil(
    at: Array, axis: int, nodes: Array, degree: int, derivative: int
) -> tuple[NDArray[np.intp], Array]:
    lowest, highest = _bounds(nodes)
    if not (inside := (at >= lowest) & (at <= highest)).all():
        raise _outside(at[~inside][0], axis, nodes)
    count = min(degree + 1, nodes.size)
    first = np.minimum(np.maximum(nodes.searchsorted(at) - (count + 1) // 2, 0), nodes.size - count)
    indices = first[:, None] + np.arange(count)
    return indices, lagrange_weights(nodes[indices], at, derivative)


def _bounds(nodes: Array) -> tuple[float, float]:
    """Return the ends of an axis, moved out by what rounding may add to a point."""
    first, last = nodes.item(0), nodes.item(-1)
    slack = 1e-12 * (last - first)
    return first - slack, last + slack


def _outside(at: float, axis: int, nodes: Array) -> ValueError:
    return ValueError(
        f"{at:g} lies outside axis {axis}, which runs from {nodes[0]:g} to {nodes[-1]:g}"
    )


def _contract(block: Array, weights: list[Array]) -> Array:
    for own in reversed(weights):
        block = np.einsum("p...k,pk->p...", block, own)
    return block
