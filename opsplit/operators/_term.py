"""One Kronecker term, and how its factors lie in memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..grids import Grid
from ._band import Array, Band


class Term:
    """diag(c) · (M₁ ⊗ … ⊗ M_N), with the identity on the axes that `matrices` does not name.

    The coefficient c is the product of `factors`: numbers, and arrays that broadcast to the
    grid. Keep it in factors of one axis each where you can: then it is never multiplied out.
    """

    def __init__(self, matrices: Mapping[int, Any], *factors: ArrayLike) -> None:
        self.matrices = {axis: Band.of(matrix) for axis, matrix in matrices.items()}
        self.factors = tuple(np.array(factor, dtype=float) for factor in factors)

    def __repr__(self) -> str:
        return f"Term(on axes {sorted(self.matrices)})"


def check(term: Term, grid: Grid) -> None:
    """Refuse a term that does not fit the grid."""
    for axis, matrix in term.matrices.items():
        if not 0 <= axis < grid.ndim or matrix.size != grid.shape[axis]:
            raise ValueError(f"{term} has a matrix of size {matrix.size} that {grid} cannot take")
    for factor in term.factors:
        sizes = zip(factor.shape[::-1], grid.shape[::-1], strict=False)
        if factor.ndim > grid.ndim or any(have not in (1, need) for have, need in sizes):
            raise ValueError(f"{term} has a factor of shape {factor.shape}, which misfits {grid}")
        if not np.isfinite(factor).all():
            raise ValueError(f"{term} has NaN or infinity in its coefficient")


def coefficient(term: Term, grid: Grid) -> Array:
    """Return the term's coefficient as a flat vector."""
    return grid.flatten(reduce(np.multiply, term.factors, np.ones(())))


def assemble(term: Term, grid: Grid) -> scipy.sparse.csr_array:
    """Return the term as a matrix, by `kron`."""
    product: Any = scipy.sparse.eye_array(1)
    for axis in grid.layout:
        matrix = term.matrices.get(axis)
        block = matrix.tosparse() if matrix else scipy.sparse.eye_array(grid.shape[axis])
        product = scipy.sparse.kron(product, block, format="csr")
    return scipy.sparse.csr_array(scipy.sparse.diags_array(coefficient(term, grid)) @ product)


@dataclass(frozen=True)
class Stored:
    """A term with its axes in memory order, less the axes of one point."""

    scale: float
    factors: list[Array]
    matrices: dict[int, Band]


def stored_axes(grid: Grid) -> list[int]:
    """Return the axes that the kernels walk, from the slowest to the fastest."""
    return [axis for axis in grid.layout if grid.shape[axis] > 1] or [0]


def store(term: Term, grid: Grid) -> Stored | None:
    """Return the term as the kernels see it, or None if its numbers multiply to zero."""
    axes = stored_axes(grid)
    numbers, factors, matrices = [], [], {}
    for axis, matrix in term.matrices.items():
        if axis in axes:
            matrices[axes.index(axis)] = matrix
        else:
            numbers.append(matrix.weights.sum())
    for factor in term.factors:
        if factor.size == 1:
            numbers.append(factor.item())
        else:
            full = factor.reshape((1,) * (grid.ndim - factor.ndim) + factor.shape)
            factors.append(full.transpose(grid.layout).reshape([full.shape[i] for i in axes]))
    scale = math.prod(numbers)
    return Stored(scale, factors, matrices) if scale else None
