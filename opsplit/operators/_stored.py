"""Terms as the kernels see them: in memory order, less the axes of one point."""

import math
from typing import NamedTuple

import numpy as np

from ..grids import Grid
from ._band import Array, Band
from ._term import Term


class Stored(NamedTuple):
    """A term's numbers multiplied together, its other factors, and its matrices."""

    scale: float
    factors: list[Array]
    matrices: dict[int, Band]


def stored_axes(grid: Grid) -> list[int]:
    """Return the axes that the kernels walk, from the slowest to the fastest."""
    return [axis for axis in grid.layout if grid.shape[axis] > 1] or [0]


def store(terms: tuple[Term, ...], grid: Grid) -> list[Stored]:
    """Check and copy terms. A factor that several of them share is handled once."""
    axes = stored_axes(grid)
    known: dict[int, Array] = {}
    result = []
    for term in terms:
        scale, factors, matrices = 1.0, [], {}
        for axis, matrix in term.matrices.items():
            if not 0 <= axis < grid.ndim or matrix.size != grid.shape[axis]:
                raise ValueError(f"{term} has a matrix of size {matrix.size}, which misfits {grid}")
            if axis in axes:
                matrices[axes.index(axis)] = matrix
            else:
                scale *= float(matrix.weights.sum())
        for factor in term.factors:
            if factor.size == 1:
                scale *= factor.item()
                continue
            if id(factor) not in known:
                known[id(factor)] = _in_memory_order(term, factor, grid, axes)
            factors.append(known[id(factor)])
        if not math.isfinite(scale):
            raise ValueError(f"{term} has NaN or infinity in its coefficient")
        result.append(Stored(scale, factors, matrices))
    return result


def _in_memory_order(term: Term, factor: Array, grid: Grid, axes: list[int]) -> Array:
    shape = (1,) * (grid.ndim - factor.ndim) + factor.shape
    if factor.ndim > grid.ndim or any(
        n not in (1, m) for n, m in zip(shape, grid.shape, strict=True)
    ):
        raise ValueError(f"{term} has a factor of shape {factor.shape}, which misfits {grid}")
    if not np.isfinite(factor).all():
        raise ValueError(f"{term} has NaN or infinity in its coefficient")
    return factor.reshape(shape).transpose(grid.layout).copy().reshape([shape[i] for i in axes])
