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

_BATCH = 2**20  # Values gathered at once, so that many points in many dimensions fit in memory.


def lagrange_weights(nodes: ArrayLike, at: ArrayLike, derivative: int = 0) -> Array:
    """Return the weights that give a derivative of the polynomial through values at the nodes.

    `at` holds m points. `nodes` is one stencil for all of them, or m stencils as rows. The result
    has a row per point.
    """
    gaps = real(at, "a point").reshape(-1, 1) - real(nodes, "a node")
    if gaps.ndim != 2 or (derivative := index(derivative)) < 0:
        raise ValueError("give one row of nodes or one per point, and a derivative from 0")
    weights = np.empty(gaps.shape)
    _lagrange(np.ascontiguousarray(gaps), derivative, np.empty(derivative + 1), weights)
    return weights * math.factorial(derivative)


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
    result = np.zeros(len(flat))
    if not any(orders[axis] for axis in range(grid.ndim) if axis not in moving):
        data = data.squeeze()
        batch = max(1, _BATCH // math.prod(min(degrees[i] + 1, grid.shape[i]) for i in moving))
        for start in range(0, len(flat), batch):
            part = flat[start : start + batch]
            stencils = [
                _stencil(i, grid.nodes[i], part[:, i], degrees[i], orders[i]) for i in moving
            ]
            result[start : start + batch] = _contract(data, stencils)
    return result.reshape(where.shape[:-1])


def _stencil(
    axis: int, nodes: Array, at: Array, degree: int, derivative: int
) -> tuple[NDArray[np.intp], Array]:
    slack = 1e-12 * (nodes[-1] - nodes[0])
    inside = (at >= nodes[0] - slack) & (at <= nodes[-1] + slack)
    if not inside.all():
        raise ValueError(
            f"{at[~inside][0]:g} lies outside axis {axis}, "
            f"which runs from {nodes[0]:g} to {nodes[-1]:g}"
        )
    count = min(degree + 1, nodes.size)
    first = np.minimum(np.maximum(nodes.searchsorted(at) - (count + 1) // 2, 0), nodes.size - count)
    indices = first[:, None] + np.arange(count)
    return indices, lagrange_weights(nodes[indices], at, derivative)


def _contract(data: Array, stencils: list[tuple[NDArray[np.intp], Array]]) -> Array:
    picks = tuple(
        indices.reshape(len(indices), *(-1 if j == i else 1 for j in range(len(stencils))))
        for i, (indices, _) in enumerate(stencils)
    )
    block = data[picks]
    for _, weights in reversed(stencils):
        block = np.einsum("p...k,pk->p...", block, weights)
    return block
